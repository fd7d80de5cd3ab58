"""The MHQEA paper's Tables 1 and 2, and a knapsack for QMEA.

It also writes the measured block of docs/methods/mhqea.md.
"""

import numpy as np

import qframework as qf
from common import markdown_table, write_block
from papers import spread
from qframework.indicators import coverage, hypervolume, igd_plus, m1, spacing
from qframework_mhqea import MHQEA, QMEA
from qframework_problems._mhqea import viennet_front

RUNS, BUDGET = 10, 27_000
# QMEA's own paper has 100 individuals, observed 10 times in each of 100 generations.
LONG_BUDGET, LARGE_QMEA = 100_000, "QMEA, N = 100, r = 10"
METHODS = {
    "MHQEA": MHQEA.as_published(),
    "MHQEA, Gray": MHQEA(),
    "QMEA": QMEA.as_published(),
    "QMEA, Gray": QMEA(),
    LARGE_QMEA: QMEA(pop_size=100, observations=10),
    "Random search": "random",
}

PROBLEMS = {"zdt1": "ZDT1", "zdt2": "ZDT2", "zdt3": "ZDT3", "viennet": "Viennet"}
PAPER = {
    ("MHQEA", "M1"): (0.0075, 0.0097, 0.0021, 0.0093),
    ("MHQEA", "SP"): (0.0053, 0.0069, 0.0046, 0.0173),
    ("QMEA", "M1"): (0.0079, 0.0085, 0.0023, 0.0105),
    ("QMEA", "SP"): (0.0083, 0.0096, 0.0056, 0.0199),
}
PAPER_COVERAGE = {
    ("MHQEA", "QMEA"): (0.16, 0.10, 0.13, 0.09),
    ("QMEA", "MHQEA"): (0.13, 0.13, 0.12, 0.06),
}
#: A figure within this factor of the paper's counts as reproduced.
CLOSE = 1.5

PEERS = ("MHQEA", "MHQEA, Gray", "QMEA", "NSGA-II")
MOVED = ("zdt1", "shifted:zdt1")
KNAPSACK = [(m, BUDGET) for m in ("Random search", "QMEA", "MHQEA", "NSGA-II")] + [
    (m, LONG_BUDGET) for m in ("Random search", LARGE_QMEA)
]


def measure(method: str, name: str, budget: int) -> list[np.ndarray]:
    """The runs' fronts. A moved problem and a knapsack differ from run to run."""
    problems = [instance(name, seed) for seed in range(RUNS)]
    if method == "NSGA-II":
        return [nsga2(problem, budget, seed) for seed, problem in enumerate(problems)]
    return [
        qf.pareto(problem, method=METHODS[method], max_evals=budget, seed=seed).F
        for seed, problem in enumerate(problems)
    ]


def instance(name: str, seed: int) -> qf.Problem:
    return qf.get_problem(name, instance=0 if name in PROBLEMS else seed + 10)


def nsga2(problem: qf.Problem, budget: int, seed: int) -> np.ndarray:
    """pymoo's defaults, or for 0/1 variables the operators that its manual gives for them."""
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem
    from pymoo.operators.crossover.pntx import TwoPointCrossover
    from pymoo.operators.mutation.bitflip import BitflipMutation
    from pymoo.operators.sampling.rnd import BinaryRandomSampling
    from pymoo.optimize import minimize

    class Hosted(Problem):
        def _evaluate(self, X, out, *args, **kwargs):
            out["F"], out["G"], *_ = problem.evaluate(X)

    hosted = Hosted(
        problem.dim, problem.n_obj, n_ieq_constr=problem.n_ineq, xl=problem.lower, xu=problem.upper
    )
    algorithm = NSGA2()
    if problem.integrality is not None:
        algorithm = NSGA2(
            sampling=BinaryRandomSampling(),
            crossover=TwoPointCrossover(),
            mutation=BitflipMutation(),
        )
    return minimize(hosted, algorithm, ("n_eval", budget), seed=seed).F


def section(workers: int) -> str:
    tasks = [(method, name, BUDGET) for method in PEERS for name in PROBLEMS]
    tasks += [(method, name, BUDGET) for method in (*PEERS, "QMEA, Gray") for name in MOVED]
    tasks += [(method, "knapsack", budget) for method, budget in KNAPSACK]
    tasks = list(dict.fromkeys(tasks))
    fronts = dict(zip(tasks, spread(measure, tasks, workers), strict=True))
    write_block("methods/mhqea.md", "bias", bias(fronts))
    return "\n\n".join(
        [
            "## MHQEA",
            'Shen Xiao-ning, "一种新型的多目标优化混合量子进化算法" (A new hybrid quantum '
            "evolutionary algorithm for multi-objective optimisation). Each figure, the paper's "
            f"and ours, is the mean of {RUNS} runs of {BUDGET:,} evaluations. MHQEA and QMEA are "
            "`as_published()`, in plain binary, unless marked Gray. The "
            "[method's page](methods/mhqea.md) has the readings of unclear steps, and the results "
            "with the optimum moved. The command is `make tables ONLY=mhqea`.",
            *table_1(fronts),
            *table_2(fronts),
            *beside_nsga2(fronts),
            *knapsack(fronts),
        ]
    )


def judged(paper: float, values: list[float]) -> list[str]:
    """The paper's figure, ours, and the verdict."""
    mean = np.mean(values)
    verdict = "reproduced" if paper / CLOSE <= mean <= paper * CLOSE else "not reproduced"
    return [f"{paper:g}", f"{mean:.3g} ({np.std(values, ddof=1):.2g})", verdict]


def table_1(fronts: dict) -> list[str]:
    # M1 is a distance to the nearest reference point, so a coarse reference would inflate it.
    references = {name: qf.get_problem(name).front for name in PROBLEMS}
    references["viennet"] = viennet_front(step=0.005)
    rows = []
    for (method, indicator), figures in PAPER.items():
        for (name, label), paper in zip(PROBLEMS.items(), figures, strict=True):
            reference, units = references[name], {label: 1}
            if name == "viennet":
                units[f"{label}, scaled"] = np.ptp(reference, axis=0)
            for shown, unit in units.items():
                values = [
                    m1(F / unit, reference / unit) if indicator == "M1" else spacing(F / unit)
                    for F in fronts[method, name, BUDGET]
                ]
                cells = judged(paper, values)
                rows.append([method, indicator, shown, *cells])
    header = ["Method", "Measure", "Problem", "Paper", "Ours (SD)", "Verdict"]
    return [
        "### Table 1: distance to the front (M1) and spacing (SP)",
        f'Less is better. "Reproduced" means within a factor of {CLOSE} of the paper. '
        "SP uses city-block distances. "
        '"Scaled" divides each objective by the range of the true front: the paper does not say '
        "that it does so, but only then are its Viennet figures of our order. We did not repeat "
        "its timings in MATLAB. [The benchmarks](benchmarks.md) have our own.",
        markdown_table(header, rows),
        "The paper gives no inertia ω, and our 0.7 was chosen for its fit to M1 on ZDT1, so that "
        "cell is no independent confirmation. We found no reading that gives its spacing on ZDT2 "
        "and ZDT3. On ZDT2 the archive ends short of its 100 points, so crowding has nothing to "
        "choose from. QMEA, as its own paper describes it, does not get near the ZDT fronts.",
    ]


def table_2(fronts: dict) -> list[str]:
    rows = []
    for (first, second), figures in PAPER_COVERAGE.items():
        for (name, label), paper in zip(PROBLEMS.items(), figures, strict=True):
            values = list(map(coverage, fronts[first, name, BUDGET], fronts[second, name, BUDGET]))
            cells = judged(paper, values)
            rows.append([f"C({first}, {second})", label, *cells])
    return [
        "### Table 2: coverage",
        "C(A, B) is the share of B's points that a point of A dominates or equals. Since QMEA "
        "stays far from the ZDT fronts, the paper's near tie on them does not appear.",
        markdown_table(["Measure", "Problem", "Paper", "Ours (SD)", "Verdict"], rows),
    ]


def scores(fronts: dict, method: str, name: str, budget: int = BUDGET) -> np.ndarray:
    """For each run, IGD+ and the share of the true front's hypervolume."""
    pairs = []
    for seed, F in enumerate(fronts[method, name, budget]):
        true = instance(name, seed).front
        corner = true.max(axis=0) + 0.1 * np.ptp(true, axis=0)
        pairs.append((igd_plus(F, true), hypervolume(F, corner) / hypervolume(true, corner)))
    return np.array(pairs)


def beside_nsga2(fronts: dict) -> list[str]:
    rows = []
    for name, label in PROBLEMS.items():
        means = {method: scores(fronts, method, name).mean(axis=0) for method in PEERS}
        cells = [f"{distance:.2g} / {volume:.3f}" for distance, volume in means.values()]
        rows.append([label, *cells, min(means, key=lambda method: means[method][0])])
    return [
        "### Beside NSGA-II",
        "The paper has no such table. A cell is IGD+ / the share of the true front's hypervolume, "
        "taken up to 10% of its range beyond its worst values. NSGA-II is pymoo's, with its "
        "defaults.",
        markdown_table(["Problem", *PEERS, "Least IGD+"], rows),
    ]


def knapsack(fronts: dict) -> list[str]:
    rows, distances = [], {}
    for method, budget in KNAPSACK:
        each = scores(fronts, method, "knapsack", budget)
        distances[method, budget] = each[:, 0]
        distance, volume = each.mean(axis=0)
        rows.append([method, f"{budget:,}", f"{distance:.3g}", f"{volume:.3f}"])
    wins = {
        other: (distances["QMEA", BUDGET] < distances[other, BUDGET]).sum()
        for other in ("Random search", "MHQEA", "NSGA-II")
    }
    return [
        "### QMEA on a two-objective knapsack",
        f"QMEA was made for knapsacks. Each of the {RUNS} runs has its own: 50 items with two "
        "profits and one weight, and an exact front from dynamic programming. No method repairs "
        "an overfull sack; it ranks behind all that fit. NSGA-II has two-point crossover and "
        "bit-flip mutation. N = 100 with r = 10 is the setting of QMEA's own paper, whose "
        "instances and tables are not run.",
        markdown_table(["Method", "Evaluations", "IGD+", "Share of the hypervolume"], rows),
        f"At {BUDGET:,} evaluations QMEA's IGD+ is less than random search's on "
        f"{wins['Random search']} of the {RUNS} knapsacks, less than MHQEA's on {wins['MHQEA']}, "
        f"and less than NSGA-II's on {wins['NSGA-II']}.",
    ]


def bias(fronts: dict) -> str:
    rows = []
    for method in ("MHQEA", "MHQEA, Gray", "QMEA", "QMEA, Gray", "NSGA-II"):
        before, after = (scores(fronts, method, name)[:, 0].mean() for name in MOVED)
        label = f"{method}, binary" if method in ("MHQEA", "QMEA") else method
        rows.append([label, f"{before:.2g}", f"{after:.2g}", f"{after / before:.2g}"])
    table = markdown_table(["Method", "Optimum on the bound", "Optimum moved", "Ratio"], rows)
    return (
        f"{table}\n\nMean IGD+ of {RUNS} runs of {BUDGET:,} evaluations, on `zdt1` and on "
        "`shifted:zdt1`, which has the same front."
    )
