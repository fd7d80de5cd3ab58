"""A short tour: one function by three routes, then a comparison for each job.

It replaces the studies in demo-output/.
"""

import os
import shutil
from pathlib import Path

import numpy as np
import pymoo.optimize
import scipy.optimize
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.problems.functional import FunctionalProblem

import qframework as qf
from qframework_pymoo import as_algorithm
from qframework_scipy import as_method

OUT = Path("demo-output")


def ackley(x):
    """Many local minima, and the lowest, 0, at (1.5, ..., 1.5)."""
    z = x - 1.5
    ripples = np.exp(np.cos(2 * np.pi * z).mean())
    return 20 + np.e - 20 * np.exp(-0.2 * np.sqrt((z**2).mean())) - ripples


def three_routes(budget=4000, seed=1):
    """With one seed, one budget and one start, the routes evaluate the same points."""
    x0, bounds = np.full(5, -4.0), [(-10, 10)] * 5
    problem = FunctionalProblem(5, ackley, xl=-10, xu=10)
    ours = qf.minimize(ackley, x0, method="qpso", bounds=bounds, max_evals=budget, seed=seed)
    method = as_method("qpso", max_evals=budget, seed=seed)
    scipys = scipy.optimize.minimize(ackley, x0, bounds=bounds, method=method)
    rows = [("QPSO by qf.minimize", ours.fun, ours.nfev)]
    rows += [("QPSO by scipy.optimize.minimize", scipys.fun, scipys.nfev)]
    for name, algorithm in (
        ("QPSO by pymoo.optimize.minimize", as_algorithm("qpso", x0=x0)),
        ("pymoo's own DE", DE()),
    ):
        result = pymoo.optimize.minimize(problem, algorithm, ("n_eval", budget), seed=seed)
        rows.append((name, result.F[0], result.algorithm.evaluator.n_eval))
    print(f"{'':32}{'Best value':>12}{'Evaluations':>13}")
    for name, value, evaluations in rows:
        print(f"{name:32}{value:12.3e}{evaluations:13,}")


def comparison(name, title, methods, problems, **settings):
    announce(title)
    shutil.rmtree(OUT / name, ignore_errors=True)
    workers = min(os.cpu_count() or 1, 4)
    study = qf.compare(methods, problems, workers=workers, out=OUT / name, **settings)
    print(study)
    return study


def announce(title):
    print(f"\n{title}\n{'=' * len(title)}", flush=True)


def main():
    announce("Ackley's function in 5-D, by three routes")
    three_routes()
    best = comparison(
        "optimum",
        "One optimum: the papers' methods and the default against DE",
        ["qpso", "mbqpso", "mfpoa", "mqhoa", "smqea", "auto", "scipy:differential_evolution"],
        ["sphere", "rosenbrock", "rastrigin", "ackley", "griewank", "levy"],
        dim=5,
        runs=5,
        max_evals=1000,
    )
    optima = comparison(
        "optima",
        "Many optima: P-MQHOA against the default",
        ["pmqhoa", "auto"],
        [f"pmqhoa:{name}" for name in ("himmelblau", "vincent_2d")],
        runs=5,
        max_evals=5000,
    )
    front = comparison(
        "front",
        "A Pareto front: MHQEA against NSGA-II",
        ["mhqea", "pymoo:nsga2"],
        ["zdt1", "viennet"],
        runs=5,
        max_evals=3000,
    )

    ax = best.plot()
    ax.set_title("6 shifted functions in 5-D, 5 runs each", loc="left")
    ax.figure.set_size_inches(7.2, 3.6)
    ax.figure.savefig(OUT / "targets.png", dpi=100)
    announce("Reports")
    for study in (best, optima, front):
        print((study.path / "report.html").resolve())


if __name__ == "__main__":
    main()
