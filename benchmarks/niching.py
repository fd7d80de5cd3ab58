"""`find_optima` on functions with many minima, and on the CEC 2013 niching suite."""

import functools
import itertools

import numpy as np
from scipy.optimize import brentq
from scipy.spatial import KDTree
from scipy.stats import sem

import qframework as qf
from cache import our_runs, peer_runs
from common import OPTIMA_PAGE, few, machine, markdown_table, write_block
from studies import column, runs

# Lower seeds have served in tuning.
SEEDS = few(range(1001, 1004))
# Scored from the competitions' submissions in github.com/mikeagn/CEC2013 (5ffda55): 50 runs each.
RECORDS = {
    "HillVallEA19": [1] * 7 + [0.975, 0.972] + [1] * 4
    + [0.923, 0.750, 0.723, 0.750, 0.667, 0.593, 0.480],
    "RS-CMSA-ESII": [1] * 7 + [0.996, 0.985, 1, 1, 1, 0.977]
    + [0.847, 0.750, 0.833, 0.748, 0.667, 0.708, 0.617],
}  # fmt: skip


def lattice(coordinates, dim):
    return np.array([*itertools.product(coordinates, repeat=dim)])


def warped_griewank():
    """Griewank seen through a smooth, invertible map, so that no step between minima repeats."""
    plain = qf.get_problem("pmqhoa:griewank")

    def warp(X):
        return X + 0.15 * (100 - X * X / 100) * np.sin(X[:, ::-1] / 23 + [1, 2])

    minima = plain.optima
    for _ in range(3000):
        minima = minima + 0.2 * (plain.optima - warp(minima))
    assert np.allclose(warp(minima), plain.optima)
    return qf.Problem(lambda X: plain(warp(X)), plain.bounds, optima=minima)


def rastrigin():
    def slope(x):
        return 2 * x + 20 * np.pi * np.sin(2 * np.pi * x)

    roots = [brentq(slope, k - 0.2, k + 0.2) for k in range(-4, 6)]
    return qf.Problem(
        lambda X: (X * X - 10 * np.cos(2 * np.pi * X)).sum(axis=1),
        [(-4.4, 5.3)] * 3,
        optima=lattice(roots, 3),
    )


def styblinski_tang():
    return qf.Problem(
        lambda X: (X**4 - 16 * X**2 + 5 * X).sum(axis=1),
        [(-5, 5)] * 6,
        optima=lattice(np.sort(np.roots([4, 0, -32, 5]))[::2], 6),
    )


def random_wells(dim, count, power):
    """The lowest of `count` wells of random place, depth and shape. A power of 1 makes cones."""
    rng = np.random.default_rng(dim)
    centres, depths = rng.uniform(0.05, 0.95, (count, dim)), rng.uniform(0, 0.1, count) ** power
    turns = np.linalg.qr(rng.standard_normal((count, dim, dim)))[0]
    shapes = turns * rng.uniform(1, 4, (count, 1, dim))

    def height(X):
        offsets = (X - centres[:, None]) @ shapes
        return (depths[:, None] + np.linalg.norm(offsets, axis=2) ** power).min(axis=0)

    return qf.Problem(height, [(0, 1)] * dim, optima=centres[height(centres) == depths])


COUNTS = {
    "Griewank": (functools.partial(qf.get_problem, "pmqhoa:griewank"), 60_000),
    "Griewank, warped": (warped_griewank, 60_000),
    "Himmelblau": (functools.partial(qf.get_problem, "pmqhoa:himmelblau"), 300),
    "Rastrigin": (rastrigin, 30_000),
    "Styblinski-Tang": (styblinski_tang, 20_000),
    "Random bowls": (functools.partial(random_wells, 5, 50, 2), 20_000),
    "Random cones": (functools.partial(random_wells, 2, 30, 1), 10_000),
}


def count(method, name, seed):
    """Of the points returned off the boundary: true minima, and false or repeated ones."""
    build, budget = COUNTS[name]
    problem = build()
    result = qf.find_optima(problem, method=method, max_evals=budget, seed=seed)
    width = problem.upper - problem.lower
    distance, nearest = KDTree(problem.optima / width).query(result.X[~result.on_boundary] / width)
    found = len(set(nearest[distance < 1e-4]))
    return [found, len(distance) - found]


def found_and_wrong(figures):
    found, wrong = np.transpose(figures)
    span = f"{found.min()}" + (f"–{found.max()}" if np.ptp(found) else "")
    return span + (f" (+{wrong.mean():.3g})" if wrong.any() else "")


def write_counts():
    rows = []
    for name, (build, budget) in few(COUNTS.items()):
        ours, pmqhoa = (
            our_runs(count, [(method, name, seed) for seed in SEEDS])
            for method in ("auto", "pmqhoa")
        )
        shgo = peer_runs("scipy", count, [("scipy:shgo", name, SEEDS[0])])
        cells, problem = map(found_and_wrong, (ours, shgo, pmqhoa)), build()
        rows.append([name, problem.dim, len(problem.optima), f"{budget:,}", *cells])
    header = ["Function", "D", "Minima", "Evaluations", "`auto`", "`scipy:shgo`", "`pmqhoa`"]
    write_block(OPTIMA_PAGE, "counts", f"{markdown_table(header, rows)}\n\n{machine('scipy')}.")


def write_cec2013():
    names, rows, ratios = few(qf.get_suite("cec2013").problems), [], []
    for name, *published in zip(names, *RECORDS.values(), strict=False):
        problem = qf.get_problem(name)
        study = runs("auto(global_only=True)", name, problem.max_evals, 1)
        ratios.append([*column(study, "peak_ratio", unanswered=0), *published])
        cells = [f"{ratio:.3f}" for ratio in ratios[-1]]
        rows.append([name.removeprefix("cec2013:"), problem.dim, len(problem.optima), *cells])
    ours, *entries = np.transpose(ratios)
    leads = [f"{np.mean(ours - theirs):+.3f} ± {sem(ours - theirs):.3f}" for theirs in entries]
    rows.append(["Mean", "", "", *(f"{mean:.3f}" for mean in np.mean(ratios, axis=0))])
    rows.append(["Lead of `auto`", "", "", "", *leads])
    header = ["Problem", "D", "Optima", "`auto`", *(f"{name}, published" for name in RECORDS)]
    text = f"{markdown_table(header, rows)}\n\n{machine('scipy', 'ioh')}."
    write_block(OPTIMA_PAGE, "cec2013", text)
