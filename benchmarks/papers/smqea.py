"""The SM-QEA paper's Table 2. It also writes the measured blocks of docs/methods/smqea.md."""

import numpy as np

import qframework as qf
from common import markdown_table, write_block
from papers import spread
from qframework_smqea import QEA, SMQEA

RUNS = 10
METHODS = {
    "QEA": QEA(),
    "QEA as published": QEA.as_published(),
    "SM-QEA as published": SMQEA.as_published(),
    "SM-QEA": SMQEA(),
}
# At its own budget the default QEA is the published one.
COMPARED = ("QEA", "SM-QEA as published", "SM-QEA")

DIMS = (10, 20, 30)
PAPER = {
    "rosenbrock": (3.84e-12, 5.19e-10, 9.36e-7),
    "ackley": (2.17e-22, 1.97e-10, 9.46e-9),
    "rastrigin": (2.89e-9, 5.68e-7, 1.8861e-4),
    "griewank": (1.61e-3, 0.0491, 0.0189),
}
#: Where the optimum is put, as a share of each range. The pair repeats along the axes.
PLACES = {"20%": (0.2, 0.2), "20% and 80% in turn": (0.2, 0.8), "80%": (0.8, 0.8)}
MOVED = ("ackley", "rastrigin")
SHORT_BUDGET = 4000


def measure(method: str, function: str, dim: int, place: str | None, budget: int | None):
    """The final errors of the runs, and their mean number of evaluations."""
    published = problem = qf.get_problem(f"smqea:{function}", dim)
    if place:
        target = problem.lower + np.resize(PLACES[place], dim) * (problem.upper - problem.lower)
        offset = target - problem.optima[0]
        problem = qf.Problem(lambda X: published.fun(X - offset), problem.bounds)
    results = [
        qf.minimize(problem, method=METHODS[method], max_evals=budget, seed=seed)
        for seed in range(RUNS)
    ]
    return np.array([r.fun for r in results]), np.mean([r.nfev for r in results])


def section(workers: int) -> str:
    tasks = [(m, f, dim, None, None) for m in COMPARED for f in PAPER for dim in DIMS]
    tasks += [(m, f, 10, place, None) for m in COMPARED for f in MOVED for place in PLACES]
    tasks += [(m, f, 10, None, SHORT_BUDGET) for m in METHODS for f in PAPER]
    cells = dict(zip(tasks, spread(measure, tasks, workers), strict=True))
    write_block("methods/smqea.md", "bias", bias(cells))
    write_block("methods/smqea.md", "short-budget", short_budget(cells))
    return "\n\n".join(
        [
            "## SM-QEA",
            'Zhang Wei-feng, "Segmented Quantum-simplex Evolutionary Algorithm and Function '
            "Optimization\". The [method's page](methods/smqea.md) has the readings of unclear "
            "steps, and the results with the optimum moved. "
            "The command is `make tables ONLY=smqea`.",
            *table_2(cells),
        ]
    )


def table_2(cells: dict) -> list[str]:
    rows, reached = [], {method: np.zeros(2, int) for method in COMPARED[1:]}
    for function, figures in PAPER.items():
        for dim, paper in zip(DIMS, figures, strict=True):
            row = [function.title(), dim, f"{paper:.3g}"]
            for method in COMPARED:
                errors, nfev = cells[method, function, dim, None, None]
                mean, median = errors.mean(), np.median(errors)
                row.append(f"{mean:.3g} / {median:.3g} ({nfev / 1000:.0f}k)")
                if method in reached:
                    reached[method] += mean <= paper, median <= paper
            rows.append(row)
    literal, repaired = reached.values()
    header = ["Function", "D", "Paper", "QEA", "SM-QEA as published", "SM-QEA, default"]
    return [
        "### Table 2: final error",
        f"Ours are the mean / median of {RUNS} runs, with the mean number of evaluations in "
        "brackets. The paper gives the mean of 10 runs of 2000 iterations with 40 individuals, "
        "which is at most about 80,000 evaluations. We did not run the methods that it "
        "compares with, QEA_GC and SCDE.",
        markdown_table(header, rows),
        f"**As published, the method reaches {literal[0]} of the paper's {len(rows)} means.** "
        "Eight vertices span at most seven dimensions, so its simplexes cannot converge in ten or "
        f"more. The default, whose simplexes are full and may run for longer, reaches "
        f"{repaired[0]} by the mean and {repaired[1]} by the median. The paper's figure for Ackley "
        "in 10 dimensions cannot arise in double precision, in which its formula gives 4.4e-16 "
        "at the optimum.",
    ]


def bias(cells: dict) -> str:
    rows = [
        [function.title(), place or "the centre"]
        + [f"{cells[method, function, 10, place, None][0].mean():.2g}" for method in COMPARED]
        for function in MOVED
        for place in (None, *PLACES)
    ]
    table = markdown_table(["Function", "Optimum along each range", *COMPARED], rows)
    return f"{table}\n\nMean final error of {RUNS} runs in 10 dimensions, each to its own end."


def short_budget(cells: dict) -> str:
    rows = [
        [method] + [f"{np.median(cells[method, f, 10, None, SHORT_BUDGET][0]):.3g}" for f in PAPER]
        for method in METHODS
    ]
    table = markdown_table(["Method", *map(str.title, PAPER)], rows)
    return f"{table}\n\nMedian error of {RUNS} runs of {SHORT_BUDGET} evaluations in 10 dimensions."
