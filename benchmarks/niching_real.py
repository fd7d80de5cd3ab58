"""`find_optima` beside shgo and multistart on the real tasks that are held out of tuning."""

import contextlib
import functools
import warnings

import numpy as np
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

import qframework as qf
from cache import our_runs, peer_runs
from common import OPTIMA_PAGE, few, machine, markdown_table, write_block
from qframework_problems import noisy

#: Evaluations per variable.
BUDGETS = (250, 1500)
NOISE = 1e-6
#: A minimum is found by a point so near in each variable, as a share of its range.
NEAR = {"smooth": 1e-3, "kinked": 1e-3, "constrained": 1e-3, "noisy": 1e-2}
#: Multistart runs once with each of these, and the better counts.
SOLVERS = {
    "smooth": ("L-BFGS-B", "SLSQP"),
    "kinked": ("SLSQP", "Nelder-Mead"),
    "constrained": ("SLSQP",),
    "noisy": ("L-BFGS-B", "Nelder-Mead"),
}
# Lower seeds have served in tuning.
SEEDS = few(range(1001, 1004))

exact = functools.cache(qf.get_problem)


def tasks(suite):
    """Each problem with its kind. The smooth ones come again with noise."""
    for name in qf.get_suite(suite).problems:
        if exact(name).constrained:
            yield "constrained", name
        elif name.endswith("_abs"):
            yield "kinked", name
        else:
            yield from (("smooth", name), ("noisy", name))


def posed(kind, name, seed):
    return noisy(exact(name), NOISE, seed) if kind == "noisy" else exact(name)


def matches(kind, name, X):
    """Which points (rows) find which of the listed minima (columns)."""
    problem = exact(name)
    width = problem.upper - problem.lower
    near = cdist(X / width, problem.optima / width, "chebyshev") < NEAR[kind]
    return near & (cdist(X, problem.optima) < problem.radius)


def descent(problem, start, solver, options, spend=lambda: None):
    """The end of one of scipy's solvers. It sees the unit cube, and pays once for a point."""
    width = problem.upper - problem.lower

    @functools.lru_cache(maxsize=4 * problem.dim)
    def values(*u):
        spend()
        return problem.evaluate(problem.lower + width * np.array([u]))

    constraints = []
    if problem.n_ineq:
        constraints.append({"type": "ineq", "fun": lambda u: -values(*u).G[0]})
    if problem.n_eq:
        constraints.append({"type": "eq", "fun": lambda u: values(*u).H[0]})
    with warnings.catch_warnings(action="ignore"):
        end = minimize(
            lambda u: values(*u).F.item(),
            start,
            method=solver,
            bounds=[(0, 1)] * problem.dim,
            constraints=constraints,
            options=options,
        )
    return problem.lower + width * end.x


def multistart(solver, kind, name, seed):
    """The minima found within each budget. Every end counts, converged or not."""
    problem, rng = posed(kind, name, seed), np.random.default_rng(seed)
    calls = iter(range(BUDGETS[-1] * problem.dim))
    found_at = np.full(len(problem.optima), np.inf)
    options = {
        "SLSQP": {"ftol": 1e-9},
        "L-BFGS-B": {"eps": 1e-4} if kind == "noisy" else {},
        "Nelder-Mead": {"xatol": NEAR[kind] / 10, "fatol": np.inf, "adaptive": True},
    }[solver]
    spent = []

    def spend():
        spent.append(next(calls))

    with contextlib.suppress(StopIteration):
        while np.isinf(found_at).any():
            x = descent(problem, rng.random(problem.dim), solver, options, spend)
            found_at[matches(kind, name, x[None])[0] & np.isinf(found_at)] = len(spent)
    return [int((found_at <= budget * problem.dim).sum()) for budget in BUDGETS]


def answer(method, kind, name, seed, budget):
    problem = posed(kind, name, seed)
    result = qf.find_optima(problem, method=method, max_evals=budget * problem.dim, seed=seed)
    return result.X[:0] if "No optimum is confirmed" in result.message else result.X


def peer(method, kind, name, seed):
    """The listed minima found within each budget."""
    if method != "shgo":
        return multistart(method, kind, name, seed)
    answers = (answer("scipy:shgo", kind, name, seed, budget) for budget in BUDGETS)
    return [int(matches(kind, name, X).any(axis=0).sum()) for X in answers]


def is_false(kind, name, x):
    """Whether a solver that starts beside an unlisted point goes away from it, and downhill."""
    problem = exact(name)
    width = problem.upper - problem.lower
    u = (x - problem.lower) / width
    steps = 1e-4 * np.eye(problem.dim + 1, problem.dim, -1) * np.where(u < 0.5, 1, -1)
    if problem.constrained:
        end = descent(
            problem, u + steps.T @ np.linspace(1, 2, len(steps)), "SLSQP", {"ftol": 1e-12}
        )
    else:
        options = {"initial_simplex": u + steps, "xatol": 1e-7, "fatol": np.inf, "adaptive": True}
        end = descent(problem, u, "Nelder-Mead", options)
    before, after = problem.evaluate(np.array([x, end])).F.ravel()
    margin = 10 * NOISE if kind == "noisy" else 1e-8 * (1 + abs(before))
    return (np.abs(end - x) / width).max() > NEAR[kind] and after < before - margin


def ours(kind, name, seed, budget):
    """The listed minima found, and the points that are false or repeat another."""
    X = answer("auto", kind, name, seed, budget)
    near, width = matches(kind, name, X), exact(name).upper - exact(name).lower
    close = cdist(X / width, X / width, "chebyshev") < 1e-3
    repeats = np.triu(close | (near @ near.T), 1).any(axis=0).sum()
    return near.any(axis=0).sum(), repeats + sum(is_false(kind, name, x) for x in X[~near.any(1)])


def compare(kind, name):
    """For each budget: the mean share found by auto, shgo and multistart, and auto's faults."""
    shgo, *starts = (
        np.mean(peer_runs("scipy", peer, [(method, kind, name, seed) for seed in SEEDS]), axis=0)
        for method in ("shgo", *SOLVERS[kind])
    )
    runs = np.array([our_runs(ours, [(kind, name, seed, n) for n in BUDGETS]) for seed in SEEDS])
    found = np.column_stack([runs[..., 0].mean(axis=0), shgo, np.max(starts, axis=0)])
    faults, listed = runs[..., 1].sum(axis=0), len(exact(name).optima)
    return np.column_stack([found / listed, faults])


def table(kinds, figures):
    rows = []
    for kind in NEAR:
        for k, budget in enumerate(BUDGETS if kind in kinds else ()):
            shares, faults = np.split(figures[kinds == kind, k], [3], axis=1)
            behind = (shares[:, 0] < shares.max(axis=1)).sum()
            means = (f"{share:.2f}" for share in shares.mean(axis=0))
            rows.append(
                [kind, f"{budget:,}", *means, f"{behind} of {len(shares)}", int(faults.sum())]
            )
    header = ["Tasks", "Evaluations per variable", "`auto`", "shgo", "Multistart"]
    return markdown_table([*header, "`auto` behind on", "False or repeated"], rows)


def write():
    chosen = few(tasks("real-optima-held-out"))
    text = table(np.array([kind for kind, _ in chosen]), np.array([compare(*t) for t in chosen]))
    write_block(OPTIMA_PAGE, "real-optima-held-out", f"{text}\n\n{machine('scipy')}.")
