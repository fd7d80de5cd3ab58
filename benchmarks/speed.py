"""CPU per evaluation of our methods, beside the floor and beside peers called directly."""

import time
from functools import partial

import cma
import minionpy
import numpy as np
import pygmo
from pymoo.algorithms.soo.nonconvex.pso import PSO
from pymoo.optimize import minimize as pymoo_minimize
from pymoo.problems.functional import FunctionalProblem
from scipy.optimize import differential_evolution

import qframework as qf
from common import few, machine, markdown_table, write_block

DIM, POPULATION, BUDGET, ROUNDS = 30, 40, 40_000, few(range(5))
BOUNDS = [(-5.12, 5.12)] * DIM
SHIFT = np.random.default_rng(0).uniform(-4, 4, DIM)


class Rastrigin:
    """Counts its points, since peers round or overrun their budgets."""

    def __init__(self):
        self.count = 0

    def rows(self, X):
        Z = np.asarray(X) - SHIFT
        self.count += len(Z)
        return (Z * Z - 10 * np.cos(2 * np.pi * Z)).sum(axis=1) + 10 * DIM

    def point(self, x):
        z = x - SHIFT
        self.count += 1
        return (z * z - 10 * np.cos(2 * np.pi * z)).sum() + 10 * DIM


def floor(f, seed, batch):
    rng = np.random.default_rng(seed)
    for _ in range(BUDGET // POPULATION):
        X = rng.random((2, POPULATION, DIM))[0]
        f.rows(X) if batch else [f.point(x) for x in X]


def ours(method, f, seed, batch):
    qf.minimize(
        f.rows if batch else f.point,
        bounds=BOUNDS,
        method=method,
        options={} if method == "auto" else {"pop_size": POPULATION},
        vectorized=batch and "rows",
        max_evals=BUDGET,
        seed=seed,
    )


def minion_pso(f, seed, batch):
    options = {"population_size": POPULATION}
    minionpy.PSO(f.rows, BOUNDS, maxevals=BUDGET, seed=seed, options=options).optimize()


def scipy_de(f, seed, batch):
    differential_evolution(
        lambda X: f.rows(X.T),
        BOUNDS,
        init=np.random.default_rng(seed).uniform(-5.12, 5.12, (POPULATION, DIM)),
        maxiter=BUDGET // POPULATION // 2,
        tol=0,
        polish=False,
        vectorized=True,
        updating="deferred",
        rng=seed,
    )


def pycma(f, seed, batch):
    options = {"bounds": list(BOUNDS[0]), "maxfevals": BUDGET // 10, "seed": seed + 1}
    options |= {"verbose": -9}
    cma.fmin2(None, np.zeros(DIM), 2, options, parallel_objective=lambda X: f.rows(X).tolist())


def pymoo_pso(f, seed, batch):
    problem = FunctionalProblem(DIM, [], xl=-5.12, xu=5.12)
    problem.n_obj, problem.elementwise = 1, False
    problem._evaluate = lambda X, out, *_, **__: out.update(F=f.rows(X))
    pymoo_minimize(problem, PSO(POPULATION), ("n_eval", BUDGET // 20), seed=seed)


def pygmo_pso(f, seed, batch):
    class Problem:
        def fitness(self, x):
            return (f.point(x),)

        def get_bounds(self):
            return np.transpose(BOUNDS)

    population = pygmo.population(Problem(), POPULATION, seed=seed)
    pygmo.algorithm(pygmo.pso(gen=BUDGET // POPULATION - 1, seed=seed)).evolve(population)


# Name, runner, and whether the objective takes a batch.
ENTRIES = [
    ("Floor: the objective and the random numbers", floor, True),
    *((f"`{m}`", partial(ours, m), True) for m in ("qpso", "mfpoa", "mqhoa", "bbfwa", "auto")),
    ("minionpy's PSO (C++)", minion_pso, True),
    ("scipy's vectorised DE", scipy_de, True),
    ("pycma", pycma, True),
    ("pymoo's PSO", pymoo_pso, True),
    ("Floor", floor, False),
    ("`qpso`", partial(ours, "qpso"), False),
    ("pygmo's PSO (C++)", pygmo_pso, False),
]


def microseconds(runner, seed, batch):
    f, started = Rastrigin(), time.process_time()
    runner(f, seed, batch)
    return 1e6 * (time.process_time() - started) / f.count


def write():
    rounds = [[microseconds(e[1], seed, e[2]) for e in ENTRIES] for seed in ROUNDS]
    rows, lowest = [], None
    for (name, runner, batch), costs in zip(ENTRIES, np.transpose(rounds), strict=True):
        lowest = costs if runner is floor else lowest
        # Ratios within a round, since the machine's speed drifts between rounds.
        cost, ratio = np.median(costs), np.median(costs / lowest)
        rows.append([name, "batch" if batch else "point", f"{cost:.2f}", f"{ratio:.2f}"])
    table = markdown_table(["Method", "Objective", "µs per evaluation", "Over the floor"], rows)
    versions = machine("scipy", "pymoo", "cma", "minionpy", "pygmo")
    write_block("benchmarks.md", "speed", f"{table}\n\n{versions}.")
