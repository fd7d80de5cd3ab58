"""Mixtures against COBYQA, and fronts under one-hot constraints against NSGA-II with a repair.

    python benchmarks/known_constraints.py [--runs 2] [--write]

No setting of `auto` was chosen on these problems.
"""

import argparse

import moocore
import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.core.repair import Repair
from pymoo.operators.crossover.pntx import TwoPointCrossover
from pymoo.operators.mutation.bitflip import BitflipMutation
from pymoo.operators.sampling.rnd import BinaryRandomSampling
from pymoo.optimize import minimize as pymoo_minimize
from scipy import optimize

import qframework as qf
from common import machine, markdown_table, write_block

WEIGHTS, FOR_A_MIXTURE, FOR_A_FRONT = (6, 9, 12), 100, 5000
# COBYQA leaves the simplex, so only its points within this of a sum of 1 count.
ON_THE_SIMPLEX = 1e-6
# Smaller shares of the first gap count as this one.
SOLVED = 1e-10


def portfolio(rng, n):
    factors, returns = rng.normal(size=(n, n)), rng.uniform(0, 1, n)
    return lambda x: np.sum((factors @ x) ** 2) - returns @ x


def colour_match(rng, n):
    """Kubelka and Munk's reflectance of a mix of pigments, at 16 wavelengths."""
    absorption, scattering = rng.lognormal(0, 1, (2, 16, n))

    def reflectance(x):
        ratio = absorption @ x / (scattering @ x + 1e-12)
        return 1 + ratio - np.sqrt(ratio * (ratio + 2))

    wanted = reflectance(rng.dirichlet(np.ones(n)))
    return lambda x: np.sum((reflectance(x) - wanted) ** 2)


def free_energy(rng, n):
    potentials = rng.normal(0, 0.7, n)
    return lambda x: potentials @ x + x @ np.log(x + 1e-3)


def growth(rng, n):
    """Minus the mean logarithm of the wealth in 30 scenarios."""
    prices = rng.lognormal(0, 0.8, (30, n))
    return lambda x: -np.mean(np.log(prices @ x + 1e-12))


def mixture_gaps(make, n, seed):
    """The share of the gap at even weights that each solver leaves, and its worst sum."""
    fun, even = make(np.random.default_rng([seed, n]), n), np.full(n, 1 / n)
    posed = {"bounds": [(0, 1)] * n, "constraints": optimize.LinearConstraint(np.ones(n), 1, 1)}
    solvers = [
        lambda f: qf.minimize(f, max_evals=FOR_A_MIXTURE, seed=seed, **posed),
        lambda f: qf.minimize(f, even, max_evals=FOR_A_MIXTURE, seed=seed, **posed),
        lambda f: optimize.minimize(
            f, even, method="COBYQA", options={"maxfev": FOR_A_MIXTURE}, **posed
        ),
    ]
    bests, misses = [], []
    for solve in solvers:
        seen = []
        solve(lambda x, seen=seen: seen.append((abs(x.sum() - 1), fun(x))) or seen[-1][1])
        bests.append(min(value for miss, value in seen if miss <= ON_THE_SIMPLEX))
        misses.append(max(miss for miss, _ in seen))
    exact = optimize.minimize(fun, even, method="SLSQP", tol=1e-15, **posed).fun
    lowest = min(exact, *bests)
    return np.maximum((np.array(bests) - lowest) / (fun(even) - lowest), SOLVED), misses


def mixture_table(runs):
    rows, worst = [], np.zeros(3)
    for make in (portfolio, colour_match, free_energy, growth):
        cases = [mixture_gaps(make, n, seed) for n in WEIGHTS for seed in range(runs)]
        gaps, misses = map(np.array, zip(*cases, strict=True))
        worst = np.maximum(worst, misses.max(axis=0))
        means = np.exp(np.log(gaps).mean(axis=0))
        rows.append([make.__name__.replace("_", " "), *(f"{mean:.0e}" for mean in means)])
    rows.append(["Largest miss of the sum", *(f"{miss:.0e}" for miss in worst)])
    return markdown_table(["Mixture", "`auto`", "`auto` from even weights", "COBYQA"], rows)


def choices(rng, groups, options, coupling):
    """Two costs in conflict for one option from each group, with costs for pairs of them too."""
    n = groups * options
    first = rng.random(n)
    costs = np.column_stack([first, 1 - first + 0.5 * rng.random(n)])
    pairs = coupling * rng.normal(size=(2, n, n))
    return lambda X: X @ costs + np.einsum("ni,kij,nj->nk", X, pairs, X, optimize=True)


def nsga2_front(fun, groups, options, seed):
    rng = np.random.default_rng(seed)

    class Costs(Problem):
        def _evaluate(self, X, out, **_):
            out["F"] = fun(X.astype(float))

    class OneOfEach(Repair):
        """Keeps one of a group's chosen options at random, or picks one if it has none."""

        def _do(self, problem, X, **_):
            keys = (X + rng.random(X.shape)).reshape(len(X), groups, options)
            return (keys == keys.max(axis=2, keepdims=True)).reshape(X.shape)

    method = NSGA2(
        sampling=BinaryRandomSampling(),
        crossover=TwoPointCrossover(),
        mutation=BitflipMutation(),
        repair=OneOfEach(),
    )
    problem = Costs(n_var=groups * options, n_obj=2, xl=0, xu=1, vtype=bool)
    return pymoo_minimize(problem, method, ("n_eval", FOR_A_FRONT), seed=seed).F


def front_volumes(groups, options, coupling, seed):
    """Each front's hypervolume, as a share of that of both together."""
    fun = choices(np.random.default_rng([seed, groups]), groups, options, coupling)
    one_each = optimize.LinearConstraint(np.kron(np.eye(groups), np.ones(options)), 1, 1)
    bits, keywords = [qf.Integer(0, 1)] * (groups * options), {"vectorized": "rows", "seed": seed}
    ours = qf.pareto(fun, bounds=bits, constraints=one_each, max_evals=FOR_A_FRONT, **keywords)
    fronts = ours.F, nsga2_front(fun, groups, options, seed)
    both = np.vstack(fronts)
    corner = both.max(axis=0) + 0.1 * np.ptp(both, axis=0)
    return [
        moocore.hypervolume(F, ref=corner) / moocore.hypervolume(both, ref=corner) for F in fronts
    ]


def front_table(runs):
    rows = []
    for groups, options, coupling in ((10, 5, 0), (12, 8, 0.03), (25, 4, 0.02)):
        volumes = [front_volumes(groups, options, coupling, seed) for seed in range(runs)]
        name = f"{groups} groups of {options}, {'quadratic' if coupling else 'linear'}"
        rows.append([name, *(f"{share:.3f}" for share in np.mean(volumes, axis=0))])
    return markdown_table(["Front", "`auto`", "NSGA-II with a repair"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=2, help="instances of each problem and size")
    parser.add_argument("--write", action="store_true", help="fill the block in the manual")
    arguments = parser.parse_args()
    parts = []
    for table in (mixture_table, front_table):
        parts.append(table(arguments.runs))
        print(parts[-1], end="\n\n", flush=True)
    note = f"{arguments.runs} instances of each problem and size. {machine('scipy', 'pymoo')}."
    if arguments.write:
        write_block("constraints.md", "known-constraints", "\n\n".join([*parts, note]))
