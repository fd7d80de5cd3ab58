"""The scoreboard of `minimize` on discrete and mixed spaces. The cases are for tuning."""

import itertools
from functools import cache, partial

import ioh
import numpy as np
from scipy.optimize import LinearConstraint, nnls

import qframework as qf
from discrete import PROBLEMS, annealer, by_chance
from scores import Figure, Row, Switch, skipped

TARGETS = 10.0 ** np.arange(0, -6.1, -0.5)
BIT, ITEMS, CHOSEN = qf.Integer(0, 1), 12, 4
SUBSETS = np.array(list(itertools.combinations(range(ITEMS), CHOSEN)))
COUNT = LinearConstraint(np.repeat([1, 0], ITEMS), CHOSEN, CHOSEN)


def pure(budget, name, seed):
    """The gain over a random point, as a share of the plain annealer's."""
    result = qf.minimize(qf.get_problem(name, instance=1), max_evals=budget, seed=seed)
    chance = by_chance(name, 1)
    return (chance - result.fun) / (chance - annealer(name, budget, 1)), result.nfev


def regression(rng, counted=True):
    """Choose columns, by a count or at a price, and weigh them."""
    A = rng.normal(size=(30, ITEMS)) + rng.normal(size=(30, 1))
    y = A @ rng.random(ITEMS) + rng.normal(size=30)
    price = 0 if counted else 10
    subsets = SUBSETS if counted else np.array(list(np.ndindex((2,) * ITEMS))[1:], bool)
    optimum = min(nnls(A[:, s], y)[1] ** 2 + price * s.sum() for s in subsets)

    def misfit(X):
        chosen, weights = np.hsplit(X, 2)
        return ((chosen * weights @ A.T - y) ** 2).sum(axis=1) + price * chosen.sum(axis=1)

    bounds = [BIT] * ITEMS + [(0, 5)] * ITEMS
    return qf.Problem(misfit, bounds, constraints=[COUNT] * counted, optimum=optimum)


def portfolio(rng, linked):
    """The least variance of four assets. A weight is held below its bit, or multiplied by it."""
    loadings = rng.normal(0.1, 0.08, (ITEMS, 3))
    S = loadings @ loadings.T + np.diag(rng.uniform(0.01, 0.06, ITEMS))
    roots = np.linalg.cholesky(S[SUBSETS[:, :, None], SUBSETS[:, None]])
    best = (nnls(L.T, np.linalg.solve(L, np.ones(CHOSEN)))[0].sum() for L in roots)

    def risk(X):
        chosen, weights = np.hsplit(X, 2)
        held = weights if linked else chosen * weights
        excess = weights - chosen if linked else None
        return (held @ S * held).sum(axis=1), excess, held.sum(axis=1, keepdims=True) - 1

    bounds, counts = [BIT] * ITEMS + [(0, 1)] * ITEMS, {"n_ineq": ITEMS * linked, "n_eq": 1}
    return qf.Problem(risk, bounds, constraints=COUNT, optimum=1 / max(best), **counts)


def parts(rng, kinked=False):
    """Each of four parts has a price, and shifts the best values of four settings."""
    prices, shifts, slots = rng.random((4, 5)), rng.normal(size=(4, 5, 4)), np.arange(4)
    turn = rng.normal(size=(4, 4))

    def cost(X):
        chosen = X[:, :4].astype(int)
        errors = (X[:, 4:] - shifts[slots, chosen].sum(axis=1)) @ turn
        return prices[slots, chosen].sum(axis=1) + (np.abs(errors) ** (2 - kinked)).sum(axis=1)

    bounds = [qf.Choice(range(5))] * 4 + [(-10, 10)] * 4
    return qf.Problem(cost, bounds, optimum=prices.min(axis=1).sum())


def bbob(function, kinds, rng):
    """Four discrete variables, of which one setting is the optimum's, and four real ones."""
    f = ioh.get_problem(function, int(rng.integers(1, 999)), 8)
    count = 2 if kinds is BIT else 5
    offsets = rng.uniform(-3, 3, (4, count))
    offsets[range(4), rng.integers(count, size=4)] = 0

    def value(X):
        X = np.hstack([f.optimum.x[:4] + offsets[range(4), X[:, :4].astype(int)], X[:, 4:]])
        return np.array(f(X)) - f.optimum.y + 100

    return qf.Problem(value, [kinds] * 4 + [(-5, 5)] * 4, optimum=100)


def design(name, rng):
    return qf.get_problem(f"real:{name}")


MIXED = {
    "subset": regression,
    "priced subset": partial(regression, counted=False),
    "portfolio": partial(portfolio, linked=False),
    "linked portfolio": partial(portfolio, linked=True),
    "parts": parts,
    "kinked parts": partial(parts, kinked=True),
    "process_synthesis": partial(design, "process_synthesis"),
    **{f"f{k}, bits": partial(bbob, k, BIT) for k in (3, 10, 17)},
    **{f"f{k}, choices": partial(bbob, k, qf.Choice(range(5))) for k in (8, 15, 21)},
}


@cache
def mixed_problem(name, seed):
    return MIXED[name](np.random.default_rng(seed))


def mixed(budget, name, seed):
    """The share of the relative errors from 1 to 1e-6 that the run reaches."""
    problem = mixed_problem(name, seed)
    target = problem.optimum * (1 + TARGETS[-1])
    result = qf.minimize(problem, max_evals=budget, target=target, seed=seed)
    return result.success * np.mean(result.fun <= problem.optimum * (1 + TARGETS)), result.nfev


def easy(bits, seed):
    """Bits that each count alone, under a large budget: their number over the evaluations taken."""
    wanted = np.random.default_rng(seed).integers(2, size=bits)
    problem = qf.Problem(lambda X: np.abs(X - wanted).sum(axis=1), [BIT] * bits)
    result = qf.minimize(problem, max_evals=100_000, target=0, seed=seed)
    return bits / result.nfev, result.nfev


FIGURES = {
    "pure, 1,000": Figure(partial(pure, 1_000), PROBLEMS, 6),
    "pure, 10,000": Figure(partial(pure, 10_000), PROBLEMS, 2),
    "mixed, 3,000": Figure(partial(mixed, 3_000), list(MIXED), 6),
    "mixed and rugged, 3,000": Figure(partial(mixed, 3_000), ["f3, bits", "f17, bits"], 8),
    "easy bits, to the optimum": Figure(easy, [300], 8),
}

STAGES = {
    "discrete": Switch("qframework_auto._discrete.search", skipped(), "pure, 1,000"),
    "screening": Switch(
        "qframework_solvers._discrete.move_model.MoveModel.unlikeliness",
        lambda _, features: np.zeros(len(features)),
        "pure, 1,000",
    ),
    "repair": Switch("qframework_auto._discrete.Linearity.probe", skipped(), "pure, 1,000"),
    "first-descent": Row("first-descent", "easy bits, to the optimum"),
    "refit": Row("refit", "mixed, 3,000"),
    "evolve": Row("evolve", "mixed and rugged, 3,000"),
}
