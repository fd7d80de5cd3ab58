"""CPU per evaluation of the methods for fronts, beside pymoo's NSGA-II called directly."""

import time

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.optimize import minimize
from pymoo.problems import get_problem

import qframework as qf
from common import few, machine, markdown_table, write_block

BUDGETS, ROUNDS = few((200, 1_000, 27_000)), few(range(3))
PEER = "pymoo's NSGA-II"
METHODS = ("auto", "mhqea", "qmea", PEER)


def microseconds(method, budget, seed):
    problem = get_problem("zdt1")  # the same objective for all
    started = time.process_time()
    if method == PEER:
        nfev = minimize(problem, NSGA2(), ("n_eval", budget), seed=seed).algorithm.evaluator.n_eval
    else:
        bounds = list(zip(problem.xl, problem.xu, strict=True))
        nfev = qf.pareto(
            problem.evaluate, bounds, method=method, vectorized="rows", max_evals=budget, seed=seed
        ).nfev
    return 1e6 * (time.process_time() - started) / nfev


def write():
    for method in METHODS:  # imports are not part of the cost
        microseconds(method, 100, 0)
    # The methods take turns, so that a change in the machine's load meets all of them.
    rounds = [[[microseconds(m, n, seed) for n in BUDGETS] for m in METHODS] for seed in ROUNDS]
    rows = [
        [method if method == PEER else f"`{method}`", *(f"{cost:,.0f}" for cost in costs)]
        for method, costs in zip(METHODS, np.median(rounds, axis=0), strict=True)
    ]
    table = markdown_table(["µs per evaluation, in a run of", *(f"{n:,}" for n in BUDGETS)], rows)
    write_block("benchmarks.md", "speed-fronts", f"{table}\n\n{machine('scipy', 'pymoo')}.")
