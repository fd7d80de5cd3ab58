"""The P-MQHOA paper's double well and Tables 1 to 4.

It also writes P-MQHOA's measured blocks of docs/methods/mqhoa.md.
"""

import math
from functools import partial

import numpy as np
from scipy.spatial import KDTree

import qframework as qf
from common import markdown_table, write_block
from papers import spread
from qframework.indicators import peak_ratio
from qframework_mqhoa import PMQHOA
from qframework_problems._multimodal import double_well

WELL_RUNS = 100
#: Half the distance between the minima.
WELLS = (1, 0.5, 0.1, 0.05, 0.01, 0.005, 0.001)

# Resolution: our runs, our M, then for one and for two levels the paper's count.
TABLE_1 = {
    0.1: (10, 200, 3.9, 4.0),
    0.01: (10, 200, 13.9, 11.9),
    1e-3: (10, 200, 47.7, 41.6),
    1e-4: (3, 200, 157.0, 144.2),
    1e-5: (3, 200, 493.2, 461.0),
    1e-6: (1, 200, 1515.0, 1419.6),
}
TABLE_2 = {
    20: (10, 200, 75.7, 40.3),
    10: (5, 200, 307.8, 231.2),
    5: (2, 200, 1049.2, 617.5),
    2: (1, 200, 1333.4, 670.2),
    1: (1, 50, 1340.5, 783.0),
    0.5: (1, 50, 1353.1, 1924.1),
}
#: The printed steps are run beside the default down to these resolutions.
FINEST_PRINTED = {"oscillation": 1e-5, "griewank": 2}
#: A returned point this near to one of Griewank's minima has found it. They are 4.4 or more apart.
NEAR = 1e-3
PEAK_RUNS = 20
# For f1 to f14: our runs, ε, and the paper's mean count.
TABLE_4 = [
    (10, 0.05, 1), (10, 0.05, 1), (10, 1e-6, 2), (10, 1e-6, 5), (10, 1e-6, 1),
    (10, 1e-6, 5), (10, 1e-6, 1), (10, 5e-4, 4), (10, 1e-6, 2), (4, 1e-6, 1),
    (5, 0.05, 17.5), (10, 0.05, 6), (10, 1e-3, 35.6), (3, 1e-3, 163.56),
]  # fmt: skip
#: By dimension, for Table 4. Each dimension has as many levels.
CUTS = {1: 100, 2: 6, 3: 3}
#: A count within this share of the paper's is the same.
CLOSE = 0.1

MOVED, MOVED_RUNS = {"ripples": 0.142, "griewank": 10}, 5
VARIABLES, VARIABLES_RUNS = (3, 6, 10, 30), 5

FUNCTIONS = """\
The paper only cites its fourteen functions, so their formulas and boxes are reconstructed from its
counts of optima and dimensions, as the classic niching set. We did not see the cited source.

| Functions | How sure |
| --- | --- |
| f3, f4, f7, f8, f11, f13, f14 | Nearly certain. They equal ioh's CEC 2013 niching functions. |
| f6, f12 | Very likely. f6 is f7 without its envelope, and f12 is f13 in one variable. |
| f9 | Very likely. It is CEC 2013's times 4; the factor is from memory, and affects only ε. |
| f1, f2, f5, f10 | Likely. The usual forms, not compared with a second source. |"""


def search(problem: qf.Problem, method: PMQHOA, runs: int) -> list[tuple]:
    results = (qf.find_optima(problem, method=method, seed=seed) for seed in range(runs))
    return [(result.X, result.F, result.nfev) for result in results]


def hits(X: np.ndarray, optima: np.ndarray, near: float) -> int:
    return int((KDTree(X).query(optima, p=np.inf)[0] < near).sum())


def effort(runs: int, nfev: float) -> str:
    return f"{runs} × " + (f"{nfev / 1e6:.1f}M" if nfev >= 1e6 else f"{nfev / 1e3:.0f}k")


def against(ours: float, paper: float) -> str:
    if math.isclose(ours, paper, rel_tol=CLOSE):
        return "reproduced"
    return "exceeded" if ours > paper else "**not reached**"


def wells_found(a: float, tilt: float) -> tuple[list[int], int]:
    problem = qf.Problem(partial(double_well, a=a, tilt=tilt), [(-1.5, 1.5)], radius=a)
    runs = search(problem, PMQHOA(resolution=0.1), WELL_RUNS)
    return [hits(X, np.array([[-a], [a]]), a / 10) for X, _, _ in runs], runs[0][2]


def wells(workers: int) -> list[str]:
    tasks = [(a, tilt) for a in WELLS for tilt in (0, 1)]
    rows = []
    for (a, tilt), (found, nfev) in zip(tasks, spread(wells_found, tasks, workers), strict=True):
        both, one = np.mean(np.equal(found, 2)), np.mean(np.greater(found, 0))
        resolved = a >= 0.05
        holds = one == 1 and (both >= 0.97 if resolved else both > 0)
        ours = [f"{both:.2f}", f"{one:.2f}", effort(WELL_RUNS, nfev)]
        verdict = "reproduced" if holds else "**not reproduced**"
        rows.append([a, tilt, "both" if resolved else "one, often both", *ours, verdict])
    header = ["a", "δ", "Paper", "Both found", "One or both", "Runs", "Verdict"]
    return [
        "### Figures 5 and 6: the double well",
        "Two minima lie 2a apart, tilted by δ, and the resolution is 0.1. Our copy lacks the "
        "figures, so the paper's column is from its prose. We ran no value of a below 0.001.",
        markdown_table(header, rows),
    ]


def counts(name: str, resolution: float, levels: int, samples: int, printed: bool, runs: int):
    """The means of the points returned, the known minima among them, and the evaluations."""
    problem, base = qf.get_problem(f"pmqhoa:{name}"), PMQHOA.as_published() if printed else PMQHOA()
    method = base.with_options(resolution=resolution, levels=levels, samples=samples)
    each = [(len(X), hits(X, problem.optima, NEAR), n) for X, _, n in search(problem, method, runs)]
    return np.mean(each, axis=0)


def count_table(name: str, table: dict, workers: int) -> str:
    tasks = {
        (resolution, levels, printed): (name, resolution, levels, samples, printed, runs)
        for resolution, (runs, samples, *_) in table.items()
        for levels in (1, 2)
        for printed in (False, True)
        if not printed or resolution >= FINEST_PRINTED[name]
    }
    means = dict(zip(tasks, spread(counts, tasks.values(), workers), strict=True))
    rows = []
    for levels in (1, 2):
        for resolution, (runs, _, *columns) in table.items():
            paper, cells = columns[levels - 1], []
            for printed in (True, False):
                if (resolution, levels, printed) not in means:
                    cells.append("not run")
                    continue
                returned, known, nfev = means[resolution, levels, printed]
                count = known if name == "griewank" else returned
                shown = f"{known:.1f} of {returned:.1f}" if name == "griewank" else f"{count:.1f}"
                cells.append(f"{shown} ({effort(runs, nfev)})")
            verdict = against(count, paper)  # the default came last
            rows.append([levels, f"{resolution:g}", paper, *cells, verdict])
    header = ["Levels", "λ0", "Paper", "As printed", "Default", "Verdict"]
    return markdown_table(header, rows)


def table_2(workers: int) -> list[str]:
    exist = len(qf.get_problem("pmqhoa:griewank").optima)
    return [
        "### Table 2: the minima of Griewank",
        f"**The paper counts 1369 in [−100, 100]², but there are {exist} inside the box**, "
        "and more on its boundary. Its 1924.1 is more than exist. A cell gives the distinct "
        "interior minima found, of the points returned. The rest are minima on the boundary, or "
        "repeats. M is 50 at λ0 = 1 and 0.5, to save time.",
        count_table("griewank", TABLE_2, workers),
    ]


def peaks(samples: int) -> list[tuple[int, float, int]]:
    """For each run: the points returned, the worst distance from a peak to one, the evaluations."""
    problem = qf.get_problem("pmqhoa:ripples")
    runs = search(problem, PMQHOA(resolution=0.142, samples=samples), PEAK_RUNS)
    return [(len(X), KDTree(X).query(problem.optima)[0].max(), nfev) for X, _, nfev in runs]


def table_3(workers: int) -> list[str]:
    claims, rows = {200: "36, within 5e-7", 20: "36"}, []
    for (samples, claim), runs in zip(
        claims.items(), spread(peaks, [(m,) for m in claims], workers), strict=True
    ):
        returned, errors, nfev = np.transpose(runs)
        exact = ((returned == 36) & (errors < NEAR)).sum()
        holds = exact == PEAK_RUNS and (samples != 200 or errors.max() < 5e-7)
        ours = [f"{exact} of {PEAK_RUNS}", f"{errors.max():.1e}", effort(PEAK_RUNS, nfev.mean())]
        verdict = "reproduced" if holds else "**not reproduced**"
        rows.append([samples, claim, *ours, verdict])
    header = ["M", "Paper", "Runs with exactly the 36", "Worst distance", "Runs", "Verdict"]
    return [
        "### Table 3: the 36 peaks",
        "The peaks are the maxima of x² + y² − cos 18x − cos 18y. The resolution λ0 is 0.142, "
        "which makes 15 × 15 cells.",
        markdown_table(header, rows),
    ]


def global_peaks(name: str, runs: int, accuracy: float) -> tuple[float, float]:
    problem = qf.get_problem(name)
    resolution = (problem.upper - problem.lower) / CUTS[problem.dim] ** problem.dim
    known = {"optimum": problem.optimum, "count": len(problem.optima), "radius": problem.radius}
    each = [
        (round(known["count"] * peak_ratio(X, F, accuracy=accuracy, **known)), nfev)
        for X, F, nfev in search(problem, PMQHOA(resolution=resolution, levels=problem.dim), runs)
    ]
    return np.mean(each, axis=0)


def table_4(workers: int) -> list[str]:
    names, rows = qf.get_suite("pmqhoa").problems[-len(TABLE_4) :], []
    tasks = [(name, *row[:2]) for name, row in zip(names, TABLE_4, strict=True)]
    for i, (found, nfev) in enumerate(spread(global_peaks, tasks, workers)):
        (runs, accuracy, paper), exist = TABLE_4[i], len(qf.get_problem(names[i]).optima)
        label = f"f{i + 1} {names[i].removeprefix('pmqhoa:')}"
        ours = [f"{found:.4g}", effort(runs, nfev)]
        verdict = against(found, paper)
        rows.append([label, exist, f"{accuracy:g}", paper, *ours, verdict])
    header = ["Function", "Peaks", "ε", "Paper", "Ours", "Runs", "Verdict"]
    return [
        "### Table 4: global peaks",
        "The table gives the mean number of distinct peaks whose value is within ε of the best. "
        "The paper gives "
        "no λ0: ours is 100 cells in 1-D, two levels of 6 × 6 in 2-D, and three of 3 × 3 × 3 in "
        "3-D. It gives no budget either, and f14 takes far more than the 400,000 evaluations that "
        "CEC 2013 allows. It lists 218 peaks for f14, which has 6³.",
        markdown_table(header, rows),
        FUNCTIONS,
    ]


def share_found(name: str, resolution: float, moved: bool) -> float:
    shares = []
    for seed in range(MOVED_RUNS):
        problem = qf.get_problem(f"pmqhoa:{name}", instance=(seed + 1) * moved)
        X = qf.find_optima(problem, method=PMQHOA(resolution=resolution), seed=seed).X
        shares.append(hits(X, problem.optima, NEAR) / len(problem.optima))
    return np.mean(shares)


def moved_grid(workers: int) -> str:
    tasks = [(*item, moved) for item in MOVED.items() for moved in (False, True)]
    shares = np.reshape(spread(share_found, tasks, workers), (-1, 2))
    rows = [
        [f"`pmqhoa:{name}`", resolution, *(f"{share:.1%}" for share in pair)]
        for (name, resolution), pair in zip(MOVED.items(), shares, strict=True)
    ]
    return (
        markdown_table(["Problem", "Resolution", "As published", "Optima moved"], rows)
        + f"\n\nThe share of the minima in the box that are found, over {MOVED_RUNS} runs."
    )


def sphere_error(dim: int, shrink: float | None) -> float:
    problems = (qf.get_problem("mfpoa:sphere", dim, seed + 1) for seed in range(VARIABLES_RUNS))
    method = PMQHOA(shrink=shrink)
    return np.median([qf.minimize(p, method=method, seed=i).fun for i, p in enumerate(problems)])


def variables(workers: int) -> str:
    forms = {"Default": None, "`shrink=0.5`": 0.5}
    tasks = [(dim, shrink) for shrink in forms.values() for dim in VARIABLES]
    errors = np.reshape(spread(sphere_error, tasks, workers), (len(forms), -1))
    rows = [[form, *(f"{e:.2g}" for e in row)] for form, row in zip(forms, errors, strict=True)]
    return (
        markdown_table(["", *(f"{dim}-D" for dim in VARIABLES)], rows)
        + f"\n\nMedian final value of {VARIABLES_RUNS} runs on a moved `mfpoa:sphere`, with the "
        "default budget."
    )


def section(workers: int) -> str:
    write_block("methods/mqhoa.md", "moved-grid", moved_grid(workers))
    write_block("methods/mqhoa.md", "variables", variables(workers))
    return "\n\n".join(
        [
            "## P-MQHOA",
            'The paper is Lu, An and Wang, "Partition-based MQHOA for Multimodal Optimization". We '
            'use the default settings, except in the columns "As printed". The '
            "[method's page](methods/mqhoa.md) has the differences. λ0 is the resolution, and M is "
            "the number of samples. The paper gives no M, and we chose 200 for its fit to the "
            "digits of Table 3. The paper's counts are means of 50 runs. Beside ours stand the "
            'number of runs × their mean evaluations. "Reproduced" means that the default is '
            f"within {CLOSE:.0%} of the paper. We did not repeat its timings, or run its rival "
            "methods. The command is `make tables ONLY=pmqhoa`.",
            *wells(workers),
            "### Table 1: the minima of x sin(1/x)",
            "The table counts the points returned. The function has infinitely many minima, which "
            "crowd towards 0. At "
            "λ0 = 1e-6 a cell is no wider than the accuracy, so each searcher has one round, and "
            "the probes lie a whole cell away, on other waves.",
            count_table("oscillation", TABLE_1, workers),
            *table_2(workers),
            *table_3(workers),
            *table_4(workers),
        ]
    )
