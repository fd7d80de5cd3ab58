"""Tables 2 to 4 of the MFPOA paper.

It also writes the measured blocks of docs/methods/mfpoa.md, and MQHOA's of mqhoa.md.
"""

from typing import NamedTuple

import numpy as np

import qframework as qf
from common import markdown_table, write_block
from papers import spread
from qframework_mfpoa import MFPOA

NAMES = qf.get_suite("mfpoa").problems
SUCCESS = 1e-5
#: Success rates within so many points of each other agree.
CLOSE = 30

# The paper's figures. For f1 to f14: four success rates in percent, then four best values.
POP_SIZES = (1, 5, 10, 30)
TABLE_2 = """
    100 100 100 100  2.26e-13 1.28e-13 9.87e-14 7.3e-14
    100 100 100 100  3.98e-13 2.05e-13 1.22e-13 1.84e-13
    100 100 100 100  1.53e-12 9.13e-13 8.92e-13 5.2e-13
    100 100 100 100  3.67e-13 2.99e-13 1.42e-13 1.33e-13
      7  33  67  97  2.85e-13 1.64e-13 8.68e-14 1.11e-13
     47  97 100 100  6.72e-07 4.35e-07 4.73e-07 3.96e-07
      0   0   0   7  1.97e-02 9.86e-03 7.39e-03 3.73e-14
      0   0   7  13  6.52e-03 1.68e-03 1.32e-07 1.00e-07
      0   0   0   0  1.79e+01 5.96e+00 5.96e+00 5.96e+00
     90 100 100  93  1.26e-07 1.23e-07 1.22e-07 1.29e-07
      0  17  23  83  6.67e-01 3.84e-11 3.63e-11 2.94e-11
    100 100 100 100  1.14e-11 1.11e-11 7.63e-12 7.41e-14
    100 100 100 100  1.85e-13 1.9e-13  1.69e-13 7.29e-14
    100 100 100 100  4.97e-10 2.84e-10 1.54e-10 2.37e-10
"""
PATIENCES = (2, 10, 30, 100)
TABLE_3 = """
    0 100 100 100  3.00e+00 3.08e-13 1.37e-13 1.20e-13
    0  30 100 100  1.23e+01 2.30e-09 1.17e-12 1.61e-13
    0 100 100 100  3.16e+01 1.17e-11 9.82e-13 6.50e-13
    0  87 100 100  3.54e+01 2.23e-11 5.50e-13 2.40e-13
    0   3  63  97  1.51e+00 3.65e-10 3.45e-13 1.06e-13
    0  47 100 100  4.89e+00 8.38e-07 5.44e-07 3.38e-07
    0  27  20   3  1.87e-01 1.02e-13 5.65e-14 7.47e-14
    0   0   3   7  2.31e+00 1.25e-01 7.27e-07 1.31e-07
    0   0   0   0  4.36e+01 7.96e+00 3.98e+00 4.97e+00
    0   0  93 100  4.96e+02 8.17e-02 8.20e-07 1.32e-07
    0   0  47  77  8.33e+01 7.70e-04 1.10e-10 3.02e-11
    0 100 100 100  2.81e+02 2.59e-11 9.86e-12 5.68e-12
    0 100 100 100  1.16e+01 3.44e-13 2.34e-13 1.05e-13
    0  67 100 100  2.71e+01 2.02e-06 4.44e-09 2.12e-10
"""
# The success rates of the three methods, in each dimension.
METHODS, DIMS = ("mfpoa", "mqhoa", "bbfwa"), (2, 10, 30, 60)
TABLE_4 = """
    100 100 100  100 100 100  100 100 100    0  40 100
    100 100 100  100 100 100  100 100 100    0   0   0
    100 100 100  100 100 100  100 100 100  100  50   0
    100 100 100  100 100 100  100 100 100  100 100   0
    100 100 100   37 100  67    0  73   0    0   0   0
    100 100 100  100 100  97   80  97  77    0  13   0
    100 100  87   17 100   0  100 100   3  100 100  50
    100 100 100   20   7   3    0   0   0    0   0   0
    100 100 100    0  30   0    0   0   0    0   0   0
    100 100 100  100  97   0    3   0   0    0   0   0
    100 100 100   70   0   0    0   0   0    0   0   0
    100 100 100  100 100 100  100 100 100  100 100   0
    100 100 100  100 100 100    0   0   0    0   0   0
    100 100 100  100 100 100  100 100 100  100 100 100
"""

#: The cells of Table 4 that get the most runs: function and dimension.
CLOSELY_RUN = {
    (7, 2), (9, 2), *((f, 10) for f in (1, 5, 6, 7, 9, 10, 11)), *((f, 30) for f in (5, 6, 7))
}  # fmt: skip

#: MFPOA takes millions of evaluations to end on these, so they get few runs, by patience.
SLOW, SLOW_RUNS = (10, 14), {2: 30, 10: 5, 30: 3, 100: 2}
#: Where Table 3 tells the printed pseudocode from our reading: function and patience.
TELLING = ((1, 2), (5, 10), (5, 100), (11, 100))
MOVED, MOVED_RUNS = (1, 7, 9), 20
SHORT, SHORT_BUDGET = (1, 6, 9, 10), 10_000
SHORT_METHODS = {
    "`mfpoa`": "mfpoa",
    "`mfpoa`, `fit_budget=False`": MFPOA(fit_budget=False),
    "`bbfwa`": "bbfwa",
    "`mqhoa`": "mqhoa",
    "`qpso`": "qpso",
}

FUNCTIONS = """\
| | Function | How sure | Why |
| --- | --- | --- | --- |
| f1 to f4 | Sphere, Quadric, Sum Squares, Zakharov | certain | Printed. |
| f5 | Levy | certain | Only the name is printed; this is the usual form. |
| f6 | Ackley | nearly certain | The paper's Figure 1 uses it, and its best values are near 5e-7. |
| f7 | Griewank | nearly certain | 7.39e-3 and 9.86e-3 are values of its local minima. |
| f8 | Alpine 1 | likely | Rare successes, which end near 1e-7. |
| f9 | Rastrigin | nearly certain | The best values are multiples of 0.995. |
| f10 | Rosenbrock | very likely | Solved only with much patience, and then to 1e-7. |
| f11 | Dixon-Price | nearly certain | It has a trap at 0.667. |
| f12 | Hyper-ellipsoid on ±65.536 | **a guess** | Only Table 3's column c = 2 points to it. |
| f13 | Σ (xᵢ − i)² | likely | As easy as Sphere, until its optimum leaves the box beyond 10-D. |
| f14 | Sum of different powers | likely | Best values near 1e-10 that vary little with k. |"""


class Cell(NamedTuple):
    method: qf.Algorithm | str
    function: int
    runs: int
    max_evals: int | None
    dim: int = 10
    target: float | None = None
    moved: bool = False


def measure(*fields) -> np.ndarray:
    """For each run of a cell, the final value and the evaluations."""
    cell, ends = Cell(*fields), []
    for seed in range(cell.runs):
        problem = qf.get_problem(NAMES[cell.function - 1], cell.dim, (seed + 1) * cell.moved)
        result = qf.minimize(
            problem, method=cell.method, max_evals=cell.max_evals, target=cell.target, seed=seed
        )
        ends.append((result.fun, result.nfev))
    return np.array(ends)


def mfpoa_cell(function: int, k: int = 30, c: int = 100, printed: bool = False) -> Cell | None:
    if function in SLOW and k != 30:
        return None
    method = MFPOA.as_published(pop_size=k, patience=c, copy_best="sweep" if printed else "halving")
    runs = SLOW_RUNS[c] if function in SLOW else 30 if k == 30 else 10
    return Cell(method, function, runs, 10**7 if function == 10 else 10**6)


def comparison_cell(method: str, function: int, dim: int) -> Cell | None:
    if (method, dim) == ("mfpoa", 10):
        return mfpoa_cell(function)
    if (function, dim) in CLOSELY_RUN:
        runs = 30 if dim <= 10 else 10
    elif dim <= 10:
        runs = 10
    elif function == 1 or (dim == 30 and function in (3, 9, 13)):
        runs = 4
    else:
        return None
    budget = {
        "mfpoa": 10**6,
        "mqhoa": 200_000 if dim == 2 else 10_000 * dim,
        "bbfwa": max(300_000, 10_000 * dim),
    }[method]
    algorithm = mfpoa_cell(1).method if method == "mfpoa" else qf.get_method(method).as_published()
    return Cell(algorithm, function, runs, budget, dim, SUCCESS)


def moved_cell(method: str, function: int, moved: bool) -> Cell:
    return Cell(method, function, MOVED_RUNS, None, moved=moved)


def short_cell(method: qf.Algorithm | str, function: int) -> Cell:
    return Cell(method, function, MOVED_RUNS, SHORT_BUDGET, moved=True)


def all_cells() -> list[Cell]:
    functions = range(1, len(NAMES) + 1)
    cells = [mfpoa_cell(f, c=c) for f in functions for c in PATIENCES]
    cells += [comparison_cell(m, f, dim) for dim in DIMS for f in functions for m in METHODS]
    cells += [mfpoa_cell(f, k=k) for f in functions for k in POP_SIZES]
    cells += [mfpoa_cell(f, c=c, printed=True) for f, c in TELLING]
    cells += [moved_cell(m, f, moved) for m in METHODS for f in MOVED for moved in (False, True)]
    cells += [short_cell(m, f) for m in SHORT_METHODS.values() for f in SHORT]
    return [cell for cell in dict.fromkeys(cells) if cell]


def section(workers: int) -> str:
    cells = all_cells()
    ends = dict(zip(cells, spread(measure, cells, workers), strict=True))
    write_block("methods/mfpoa.md", "bias", bias(ends, ("mfpoa", "bbfwa")))
    write_block("methods/mqhoa.md", "bias", bias(ends, ("mqhoa",)))
    write_block("methods/mfpoa.md", "short-budget", short_budget(ends))
    return "\n\n".join(
        [
            "## MFPOA",
            '"Multi-scale Free Particle Optimization Algorithm", with its comparators MQHOA and '
            f"BBFWA. The success rate (SR) is the percentage of runs that end below {SUCCESS:g}. "
            f'The paper made 30 runs. Two rates "agree" if they are within {CLOSE} points. '
            "MFPOA is "
            '`as_published(copy_best="halving")`, a reading that was chosen for its fit to these '
            "tables, so they are no independent confirmation of it. The pages of "
            "[MFPOA](methods/mfpoa.md) and [MQHOA](methods/mqhoa.md) have the readings, and the "
            "results with the optimum moved. The command is `make tables ONLY=mfpoa`.",
            "### Table 1: the functions",
            "Our copy of the paper breaks off after the name of f5. The other nine are "
            "reconstructed from the figures in its tables. The box [−10, 10] is stated only for "
            "its Figure 1.",
            FUNCTIONS,
            "### Table 2: the number of particles k",
            "These runs are in 10-D, with c = 100. A cell has three lines: the SR, the best value, "
            "and our number of runs × their mean evaluations. In the first two, the paper's figure "
            "comes before the slash and ours after it. The paper calls its values means, but they "
            "can only be the best values: with an SR of 7, no mean is 2.85e-13. The best of fewer "
            'runs tends to be higher. "Cut" marks runs that our limit on evaluations ended.',
            sweep(ends, TABLE_2, "k", POP_SIZES),
            "### Table 3: the patience c",
            "These runs are in 10-D, with k = 30. The cells are as in Table 2.",
            sweep(ends, TABLE_3, "c", PATIENCES),
            "### The pseudocode as printed",
            "Line 7 copies the best particle over the worst after every sweep. Our reading does "
            "so only when the window halves. This table repeats some cells of Table 3 in both "
            "ways. It gives the SR, and in brackets the runs × their evaluations.",
            printed_form(ends),
            "### Table 4: MFPOA, MQHOA and BBFWA",
            "A cell gives the paper's SR, then ours, and in brackets our runs × their mean "
            "evaluations. A run ends at its first "
            "success, except MFPOA's in 10-D, which are those of Table 3. The paper gives no "
            "settings here. MQHOA has 10,000 evaluations per variable, but 200,000 in 2-D; BBFWA "
            "has 300,000, but 600,000 in 60-D. These two exceptions and BBFWA's budget were chosen "
            "for their fit to the table.",
            *comparison(ends),
        ]
    )


def figures(table: str) -> np.ndarray:
    return np.array(table.split(), float).reshape(len(NAMES), -1)


def label(function: int) -> str:
    return f"f{function} {NAMES[function - 1].removeprefix('mfpoa:')}"


def rate(ends: np.ndarray) -> float:
    """In whole percent, as the paper's are given."""
    return round(100 * np.mean(ends[:, 0] < SUCCESS))


def effort(ends: np.ndarray) -> str:
    mean = ends[:, 1].mean()
    return f"{len(ends)} × " + (f"{mean / 1e6:.1f}M" if mean >= 1e6 else f"{mean / 1e3:.0f}k")


def sweep(ends: dict, table: str, symbol: str, settings: tuple[int, ...]) -> str:
    rows = []
    for function, printed in enumerate(figures(table), 1):
        row, other_rate, other_best = [label(function)], [], []
        for setting, paper_rate, paper_best in zip(settings, *printed.reshape(2, -1), strict=True):
            cell = mfpoa_cell(function, **{symbol: setting})
            if cell is None:
                row.append(f"{paper_rate:.0f} / not run<br>{paper_best:.2g}")
                continue
            ours = ends[cell]
            best, cut = ours[:, 0].min(), ", cut" * bool(ours[:, 1].max() == cell.max_evals)
            row.append(
                f"{paper_rate:.0f} / {rate(ours):.0f}<br>{paper_best:.2g} / {best:.2g}<br>"
                f"{effort(ours)}{cut}"
            )
            if abs(rate(ours) - paper_rate) > CLOSE:
                other_rate.append(str(setting))
            if not paper_best / 10 <= best <= paper_best * 10:
                other_best.append(str(setting))
        differences = [
            f"{what} at {symbol} = {', '.join(where)}"
            for what, where in [("**SR differs**", other_rate), ("best 10× off", other_best)]
            if where
        ]
        rows.append([*row, "; ".join(differences) or "agrees"])
    return markdown_table(["Function", *(f"{symbol} = {s}" for s in settings), "Verdict"], rows)


def printed_form(ends: dict) -> str:
    rows = []
    for function, c in TELLING:
        paper = figures(TABLE_3)[function - 1, PATIENCES.index(c)]
        both = [ends[mfpoa_cell(function, c=c, printed=printed)] for printed in (False, True)]
        gaps = [abs(rate(ours) - paper) for ours in both]
        nearer = "neither" if gaps[0] == gaps[1] else ("our reading", "printed")[np.argmin(gaps)]
        cells = [f"{rate(ours):.0f} ({effort(ours)})" for ours in both]
        rows.append([label(function), c, f"{paper:.0f}", *cells, nearer])
    return markdown_table(["Function", "c", "Paper", "Our reading", "As printed", "Nearer"], rows)


def comparison(ends: dict) -> list[str]:
    paper, rows, agreements = figures(TABLE_4).reshape(len(NAMES), len(DIMS), -1), [], []
    for dim, columns in zip(DIMS, paper.swapaxes(0, 1), strict=True):
        for function, rates in enumerate(columns, 1):
            cells = [comparison_cell(method, function, dim) for method in METHODS]
            if not any(cells):
                rows.append([dim, label(function), *(f"{r:.0f}" for r in rates), "not run"])
                continue
            pairs = [(r, ends[cell]) for r, cell in zip(rates, cells, strict=True)]
            agree = [abs(rate(ours) - r) <= CLOSE for r, ours in pairs]
            others = [method.upper() for method, ok in zip(METHODS, agree, strict=True) if not ok]
            shown = [f"{r:.0f} / {rate(ours):.0f} ({effort(ours)})" for r, ours in pairs]
            verdict = f"**differs** for {', '.join(others)}" if others else "agrees"
            rows.append([dim, label(function), *shown, verdict])
            agreements += agree
    return [
        markdown_table(["D", "Function", *map(str.upper, METHODS), "Verdict"], rows),
        f"{sum(agreements)} of the {len(agreements)} cells that were run agree. The table "
        "conflicts with the rest of the paper: MFPOA's SR on f5 in 10-D is 37 here and 97 in "
        "Tables 2 and 3, and in 60-D it fails on f1 but solves the harder f3. MQHOA's lead on f7 "
        "depends on the optimum lying at the centre of the box. In 2-D, f8 and f11 have "
        "several equal minima, and MQHOA's scale cannot shrink while particles sit in two of them.",
    ]


def bias(ends: dict, methods: tuple[str, ...]) -> str:
    rows = []
    for method in methods:
        for function in MOVED:
            both = [ends[moved_cell(method, function, moved)] for moved in (False, True)]
            cells = [f"{np.median(ours[:, 0]):.2g} ({rate(ours):.0f}%)" for ours in both]
            rows.append([f"`{method}`", f"`{NAMES[function - 1]}`", *cells])
    return (
        markdown_table(["Method", "Problem", "Optimum at the centre", "Optimum moved"], rows)
        + f"\n\nA cell gives the median final value of {MOVED_RUNS} runs in 10-D with the default "
        f"settings and budget, and the share that end below {SUCCESS:g}. Each moved run has its "
        "own optimum, in the middle 80% of the box."
    )


def short_budget(ends: dict) -> str:
    rows = [
        [name, *(f"{np.median(ends[short_cell(method, f)][:, 0]):.2g}" for f in SHORT)]
        for name, method in SHORT_METHODS.items()
    ]
    return (
        markdown_table(["Method", *(f"`{NAMES[f - 1]}`" for f in SHORT)], rows)
        + f"\n\nA cell gives the median final value of {MOVED_RUNS} runs of {SHORT_BUDGET:,} "
        "evaluations in 10-D, with the optimum moved."
    )
