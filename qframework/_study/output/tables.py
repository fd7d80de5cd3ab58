"""The content of each table, apart from how it is set."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from qframework._study import statistics
from qframework._study.analysis import BIASED_ABOVE, Analysis, Duel, bias_ratio
from qframework._study.control import Ranking
from qframework._study.front_archive import SCORED_POINTS
from qframework._study.outcomes import GOOD_FRONT, Contest, Sample
from qframework._study.output.verdict import p_value
from qframework._study.scores import MOST_OBJECTIVES_FOR_EXACT_VOLUME
from qframework._study.statistics import ALPHA
from qframework._types import Array

MEASURE_NAMES = {"error": "error", "fun": "value", "peak_ratio": "peak ratio", "igd_plus": "IGD+"}


@dataclass(frozen=True)
class Cell:
    text: str = "-"
    detail: str = ""
    #: "best" is bold, and "close" is marked as not significantly worse than the best.
    tone: Literal["", "best", "close", "good", "bad"] = ""
    #: "+", "=" or "-", for the outcome of a test against the control.
    mark: str = ""


@dataclass(frozen=True)
class Table:
    name: str
    title: str
    caption: str
    #: The first column names the rows.
    header: list[str]
    rows: list[list[Cell]]
    #: Its cells are sentences, not numbers.
    prose: bool = False
    #: So many rows at its end sum up the others.
    totals: int = 0


def main_tables(analysis: Analysis) -> list[Table]:
    makers = _summary, _results, _hypervolume, _bias, _failures
    return [table for make in makers if (table := make(analysis)).rows]


def every_table(analysis: Analysis) -> list[Table]:
    makers: tuple[Callable[[Analysis], Table], ...]
    makers = _summary, _results, _pairs, _effects, _success, _igd, _hypervolume, _returned
    makers += _bias, _failures
    return [table for make in makers if (table := make(analysis)).rows]


def _summary(analysis: Analysis) -> Table:
    early = analysis.mean_ranks(0.1)
    by_dimension = {
        dim: Ranking(analysis.methods, contests)
        for dim, contests in analysis.by_dimension(analysis.shared).items()
        if dim is not None
    }

    def rank_in(ranking: Ranking, method: str) -> Cell:
        return _cell(ranking.ranks[method], ".2f")

    def against_leader(method: str, describe: Callable[[str, str], Cell]) -> Cell:
        leader = analysis.order[0]
        return describe(method, leader) if (method, leader) in analysis.overall else Cell()

    def significance(method: str, leader: str) -> Cell:
        duel = analysis.overall[method, leader]
        return Cell() if duel.p is None else Cell(p_value(duel.p).removeprefix("= "))

    def microseconds(method: str) -> Cell:
        seconds = analysis.cpu_per_evaluation(method, "method_cpu")
        return _cell(seconds and seconds * 1e6, ",.1f")

    columns: dict[str, Callable[[str], Cell]] = {
        "Mean rank": lambda m: _cell(analysis.ranks.get(m), ".2f"),
        **{f"Rank {dim}D": partial(rank_in, ranking) for dim, ranking in by_dimension.items()},
        "Early rank": lambda m: _cell(early.get(m), ".2f"),
        "Success": lambda m: _cell(analysis.success_rate(m), ".0%"),
        "Targets": lambda m: _cell(analysis.ecdf(m)[-1] if analysis.shared else None, ".0%"),
        "W/T/L": lambda m: against_leader(m, lambda *pair: Cell(_tally(analysis, *pair) or "-")),
        "A12": lambda m: against_leader(m, lambda *p: _cell(analysis.overall[p].effect, ".2f")),
        "p": lambda m: against_leader(m, significance),
        "Bias": lambda m: _ratio(analysis.bias(m)),
        "CPU µs/eval": microseconds,
    }
    cells = {name: [make(m) for m in analysis.order] for name, make in columns.items()}
    cells = {name: column for name, column in cells.items() if set(column) != {Cell()}}
    rows = [list(row) for row in zip(map(Cell, analysis.order), *cells.values(), strict=True)]
    notes = {
        "Mean rank": "Ranks are by each problem's median; the early one at a tenth of the budget.",
        "Success": f"A success is {_goal(analysis)}.",
        "Targets": "Targets: the share reached, where the ECDF ends.",
        "W/T/L": "W/T/L: problems significantly won, tied and lost against the first row.",
        "A12": "A12: the chance that a run beats one of the first row's.",
        "p": "p: Wilcoxon's test against the first row, with Holm's correction.",
        "Bias": "Bias: shifted over unshifted error.",
        "CPU µs/eval": "CPU leaves out the objective.",
    }
    caption = " ".join(note for name, note in notes.items() if name in cells)
    return Table("summary", "Summary", caption, ["Method", *cells], rows)


def _results(analysis: Analysis) -> Table:
    def cell(contest: Contest, method: str) -> Cell:
        sample, best = contest.samples[method], _best(analysis, contest)
        if sample.median == np.inf:
            return Cell(lack(sample), tone="bad")
        low, high = statistics.quantile(sample.losses, [0.25, 0.75])
        text, iqr = number(contest, contest.value(sample.median)), spread(contest, high - low)
        duel = analysis.on_problem[contest.label].get((method, best), Duel(0.5))
        if sample.median == contest.samples[best].median and duel.sign >= 0:
            return Cell(text, iqr, "best")
        return Cell(text, iqr, "close" if duel.p is not None and duel.sign >= 0 else "")

    measures = " or ".join(dict.fromkeys(MEASURE_NAMES[c.measure] for c in analysis.contests))
    better = "Higher" if analysis.job == "find_optima" else "Lower"
    caption = f"At the end of a run, with the interquartile range. {better} is better."
    if any(contest.measure == "error" for contest in analysis.contests):
        caption += f" An error up to {analysis.manifest['precision']:g} counts as 0."
    caption += scoring_rule(analysis)
    return _by_problem(analysis, "results", f"Median {measures}", caption, cell)


def scoring_rule(analysis: Analysis) -> str:
    if analysis.job != "pareto":
        return ""
    returned = [c.label for c in analysis.contests if c.entry["scored"] == "returned"]
    if len(returned) == len(analysis.contests):
        return " Each run is scored on the set that its method returned."
    rule = f" Each run is scored on the best {SCORED_POINTS} of all the points that it evaluated"
    return f"{rule}, but on the returned set for {', '.join(returned)}." if returned else f"{rule}."


def units(contests: list[Contest]) -> str:
    """What their budgets count."""
    return " or ".join(dict.fromkeys(contest.unit for contest in contests))


def _pairs(analysis: Analysis) -> Table:
    def cell(one: str, other: str) -> Cell:
        if one == other:
            return Cell("")
        duel = analysis.overall[one, other]
        details = [] if duel.p is None else [f"p {p_value(duel.p)}"]
        details += filter(None, [_tally(analysis, one, other)])
        tone: Literal["", "good", "bad"] = ("", "good", "bad")[duel.sign]
        return Cell(f"{duel.effect:.2f}", ", ".join(details), tone)

    test = "rank-sum test" if len(analysis.shared) == 1 else "signed-rank test across problems"
    caption = (
        "Row against column. A12 is the chance that a run of the row beats one of the column, "
        f"averaged over problems: 0.5 is no effect. Then p of Wilcoxon's {test}, with Holm's "
        "correction, and the problems significantly won, tied and lost. A test is left out where "
        "there are too few runs or problems."
    )
    order = analysis.order if analysis.overall else []
    rows = [[Cell(one), *(cell(one, other) for other in order)] for one in order]
    return Table("pairs", "Each pair of methods", caption, ["Method", *order], rows)


def _effects(analysis: Analysis) -> Table:
    def cell(contest: Contest, method: str) -> Cell:
        if method == (best := _best(analysis, contest)):
            return Cell("best", tone="best")
        duel = analysis.on_problem[contest.label][method, best]
        if duel.p is None:
            return Cell(f"{duel.effect:.2f}")
        return Cell(f"{duel.effect:.2f}", f"p {p_value(duel.p)}", "" if duel.sign < 0 else "close")

    caption = (
        "A12 against the problem's best method, and p of Wilcoxon's rank-sum test, with Holm's "
        f"correction over all pairs on that problem. The level is {ALPHA}."
    )
    wanted = [contest for contest in analysis.contests if len(contest.samples) > 1]
    return _by_problem(analysis, "effects", "Effect sizes on each problem", caption, cell, wanted)


def _success(analysis: Analysis) -> Table:
    def cell(contest: Contest, method: str) -> Cell:
        rate = (contest.samples[method].losses <= (contest.goal or 0)).mean()
        runtime = float(f"{contest.expected_runtime(method):.2g}")
        text = f"{runtime:,.0f}" if contest.unit == "evaluations" else f"{runtime:g}"
        return Cell(f"{rate:.0%}", text if rate else "", "good" if rate == 1 else "")

    caption = (
        f"The share of runs that end with {_goal(analysis)}, and the expected "
        f"{units(analysis.contests)} to get there with restarts."
    )
    wanted = [contest for contest in analysis.contests if contest.goal is not None]
    return _by_problem(analysis, "success", "Success rate", caption, cell, wanted)


def _igd(analysis: Analysis) -> Table:
    caption = (
        "Median and interquartile range of plain IGD, on the same points as IGD+. Lower is better. "
        "It may name another winner, since it also counts distance where a point dominates."
    )
    return _front_table(analysis, "igd", "igd", "Median IGD", caption)


def _returned(analysis: Analysis) -> Table:
    caption = (
        "Median and interquartile range of IGD+ for the set that each method itself returned, such "
        "as its last population. Lower is better. This favours a method that keeps an archive."
    )
    title = "Median IGD+ of the returned set"
    return _front_table(analysis, "igd_plus_returned", "returned", title, caption)


def _hypervolume(analysis: Analysis) -> Table:
    caption = (
        "Median share of the hypervolume of the true front, or else of all the runs' front, and "
        "interquartile range. That front spans the unit cube, and the reference point is 1.1. "
        "Higher is better."
    )
    answers = (t.answer["F"] for t in analysis.trials if analysis.job == "pareto" and t.answer)
    if any(F and len(F[0]) > MOST_OBJECTIVES_FOR_EXACT_VOLUME for F in answers):
        caption += f" Beyond {MOST_OBJECTIVES_FOR_EXACT_VOLUME} objectives it is an estimate."
    return _front_table(analysis, "hypervolume", "hypervolume", "Hypervolume", caption)


def _front_table(analysis: Analysis, measure: str, name: str, title: str, caption: str) -> Table:
    """A run without an answer counts as worst. A method with runs that lack it gets no cell."""
    is_volume = measure == "hypervolume"
    worst, best_of = (0.0, max) if is_volume else (np.inf, min)
    quartiles: dict[str, dict[str, Array]] = {}
    for contest in analysis.contests:
        measured = {
            method: [
                contest.front_measure(trial, measure) if np.isfinite(loss) else worst
                for trial, loss in zip(sample.trials, sample.losses, strict=True)
            ]
            for method, sample in contest.samples.items()
        }
        trials = (trial for sample in contest.samples.values() for trial in sample.trials)
        if any(contest.front_measure(trial, measure) is not None for trial in trials):
            quartiles[contest.label] = {
                method: statistics.quantile(np.array(values, float), [0.25, 0.5, 0.75])
                for method, values in measured.items()
                if None not in values
            }

    def cell(contest: Contest, method: str) -> Cell:
        if method not in quartiles[contest.label]:
            return Cell()
        low, median, high = quartiles[contest.label][method]
        if median == np.inf:
            return Cell(lack(contest.samples[method]), tone="bad")
        best = best_of(own[1] for own in quartiles[contest.label].values())
        tone: Literal["", "best"] = "best" if median == best != worst else ""
        if is_volume:
            return Cell(f"{median:.4f}", f"{high - low:.4f}", tone)
        return Cell(number(contest, median), spread(contest, high - low), tone)

    wanted = [contest for contest in analysis.contests if contest.label in quartiles]
    return _by_problem(analysis, name, title, caption, cell, wanted)


def _bias(analysis: Analysis) -> Table:
    def cell(contest: Contest, method: str) -> Cell:
        if (ratio := bias_ratio(contest, method)) is None:
            return Cell()
        medians = contest.samples[method].median, contest.unshifted[method].median
        shown = _ratio(ratio)
        return Cell(shown.text, " / ".join(spread(contest, m) for m in medians), shown.tone)

    caption = (
        "The ratio of the median errors with the optimum shifted and unshifted, and the two "
        f"errors. A geometric mean above {BIASED_ABOVE} shows a bias to the centre."
    )
    wanted = [contest for contest in analysis.contests if contest.unshifted]
    table = _by_problem(analysis, "bias", "Centre bias", caption, cell, wanted)
    if wanted:
        table.rows.append(
            [Cell("Geometric mean"), *map(_ratio, map(analysis.bias, analysis.order))]
        )
    return table


def _failures(analysis: Analysis) -> Table:
    failed = [trial for trial in analysis.trials if trial.status == "failed"]
    first = {trial.method: trial for trial in reversed(failed)}
    rows = [
        [Cell(method), Cell(str(n)), Cell(first[method].problem), Cell(first[method].message[:300])]
        for method, n in Counter(trial.method for trial in failed).items()
    ]
    header = ["Method", "Runs", "First on", "Cause"]
    return Table("failures", "Failed runs", "runs.csv gives each cause.", header, rows, prose=True)


def _by_problem(
    analysis: Analysis,
    name: str,
    title: str,
    caption: str,
    cell: Callable[[Contest, str], Cell],
    wanted: list[Contest] | None = None,
) -> Table:
    rows = [
        [Cell(c.label), *(cell(c, m) if m in c.samples else Cell() for m in analysis.order)]
        for c in (analysis.contests if wanted is None else wanted)
    ]
    return Table(name, title, caption, ["Problem", *analysis.order], rows)


def _best(analysis: Analysis, contest: Contest) -> str:
    """By the median, and among equals by the chance of beating the others."""
    duels = analysis.on_problem[contest.label]
    medians = {method: sample.median for method, sample in contest.samples.items()}
    level = [m for m in analysis.order if medians.get(m) == min(medians.values())]
    return max(level, key=lambda m: sum(duels[m, other].effect for other in level if other != m))


def _goal(analysis: Analysis) -> str:
    return {
        "minimize": f"an error up to {analysis.manifest['precision']:g}",
        "find_optima": "every optimum found to 1e-5",
        "pareto": f"an IGD+ up to {GOOD_FRONT[0]} ({GOOD_FRONT[1]} beyond two objectives)",
    }[analysis.job]


def lack(sample: Sample) -> str:
    statuses = Counter(trial.status for trial in sample.trials if trial.status != "ok")
    return statuses.most_common(1)[0][0] if statuses else "no answer"


def _tally(analysis: Analysis, one: str, other: str) -> str:
    tally = analysis.tally(one, other)
    return "/".join(map(str, tally)) if tally else ""


def _cell(value: float | None, form: str) -> Cell:
    return Cell() if value is None else Cell(format(value, form))


def _ratio(ratio: float | None) -> Cell:
    if ratio is None:
        return Cell()
    text = f"{ratio:.0f}" if 10 <= ratio < 1e4 else f"{ratio:.2g}"
    return Cell(text, tone="bad" if ratio > BIASED_ABOVE else "")


def number(contest: Contest, value: float) -> str:
    if contest.measure == "fun":  # the differences may lie far behind the first digit
        return f"{value:.7g}"
    return f"{value:.3f}" if contest.job == "find_optima" else f"{value:.2e}" if value else "0"


def spread(contest: Contest, value: float) -> str:
    return f"{value:.3f}" if contest.job == "find_optima" else f"{value:.1e}" if value else "0"
