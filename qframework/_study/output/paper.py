"""The tables that a paper prints, which set each method against the control."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qframework._study import statistics
from qframework._study.analysis import Analysis, in_dimension
from qframework._study.control import Ranking, rankings, signs_against
from qframework._study.outcomes import Contest
from qframework._study.output.tables import (
    MEASURE_NAMES,
    Cell,
    Table,
    lack,
    number,
    scoring_rule,
    spread,
)
from qframework._study.output.verdict import p_value
from qframework._study.statistics import ALPHA
from qframework._types import Array

_MARKS = {1: "+", 0: "=", -1: "-"}


@dataclass(frozen=True)
class _Measure:
    """What a table of means shows."""

    #: The table's name.
    key: str
    title: str
    higher_is_better: bool
    #: Each method's runs on a problem: less is better, and inf is no answer.
    losses: Callable[[Contest], dict[str, Array]]
    #: A mean loss as the table gives it.
    text: Callable[[Contest, float], str]


_IGD = _Measure("means-igd", "IGD", False, lambda contest: _front_losses(contest, "igd", 1), number)
_HYPERVOLUME = _Measure(
    "means-hypervolume",
    "share of the hypervolume",
    True,
    lambda contest: _front_losses(contest, "hypervolume", -1),
    lambda _, loss: f"{abs(loss):.4f}",
)


def paper_tables(analysis: Analysis) -> list[Table]:
    if (control := analysis.control) is None:
        return []
    tables = []
    for measure in _measures(analysis):
        measured = [contest for contest in analysis.contests if measure.losses(contest)]
        for dim, contests in analysis.by_dimension(measured).items():
            tables.append(_means(analysis, control, measure, contests, dim))
    return tables + [_post_hoc(control, ranking) for ranking in rankings(analysis)]


def _measures(analysis: Analysis) -> list[_Measure]:
    ranked = _Measure(
        "means",
        " or ".join(dict.fromkeys(MEASURE_NAMES[c.measure] for c in analysis.contests)),
        analysis.job == "find_optima",
        lambda contest: {method: sample.losses for method, sample in contest.samples.items()},
        lambda contest, loss: number(contest, contest.value(loss)),
    )
    return [ranked, _IGD, _HYPERVOLUME] if analysis.job == "pareto" else [ranked]


def _front_losses(contest: Contest, name: str, sign: int) -> dict[str, Array]:
    """A method is left out if some of its runs are from a release that lacked this measure."""
    losses = {}
    for method, sample in contest.samples.items():
        values = np.array([contest.front_measure(trial, name) for trial in sample.trials], float)
        own = np.where(sample.losses < np.inf, sign * values, np.inf)
        if not np.isnan(own).any():
            losses[method] = own
    return losses


def _means(
    analysis: Analysis, control: str, measure: _Measure, contests: list[Contest], dim: int | None
) -> Table:
    methods = [control, *(method for method in analysis.methods if method != control)]
    rows, signs = [], []
    for contest in contests:
        losses = measure.losses(contest)
        signs.append(signs_against(control, losses))
        cells = _mean_cells(contest, measure, losses, signs[-1])
        rows.append([Cell(contest.label), *(cells.get(method, Cell()) for method in methods)])

    better = "Higher" if measure.higher_is_better else "Lower"
    caption = f"The mean over the runs, with the standard deviation. {better} is better."
    if any(contest.measure == "error" for contest in contests):
        caption += f" An error up to {analysis.manifest['precision']:g} counts as 0."
    caption += scoring_rule(analysis)
    if any(" of " in cell.detail for row in rows for cell in row[1:]):
        caption += " Where only some runs gave an answer, the cell counts them and averages them."
    totals = []
    if any(signs):
        counts = [[own[method] for own in signs if method in own] for method in methods]
        tallies = [
            "/".join(str(own.count(sign)) for sign in _MARKS) if own else "" for own in counts
        ]
        totals = [[Cell("+/=/-"), *map(Cell, tallies)]]
        caption += (
            f" + marks a method that is significantly better than {control}, - one that is "
            "significantly worse, and = neither, by Wilcoxon's rank-sum test at the level "
            f"{ALPHA} with Holm's correction in each row."
        )
    elif len(methods) > 1:
        needed = statistics.runs_needed(len(methods) - 1)
        caption += f" The test against {control} needs {needed} runs of each method."
    name, title = in_dimension(measure.key, f"Mean {measure.title}", dim)
    return Table(name, title, caption, ["Problem", *methods], rows + totals, totals=len(totals))


def _mean_cells(
    contest: Contest, measure: _Measure, losses: dict[str, Array], signs: dict[str, int]
) -> dict[str, Cell]:
    complete = [own for own in losses.values() if (own < np.inf).all()]
    best = min((statistics.mean_and_deviation(own)[0] for own in complete), default=None)
    cells = {}
    for method, own in losses.items():
        mark, answered = _MARKS[signs[method]] if method in signs else "", own[own < np.inf]
        if not len(answered):
            cells[method] = Cell(lack(contest.samples[method]), tone="bad", mark=mark)
            continue
        mean, deviation = statistics.mean_and_deviation(answered)
        details = [] if deviation is None else [spread(contest, deviation)]
        is_complete = len(answered) == len(own)
        details += [] if is_complete else [f"{len(answered)} of {len(own)}"]
        text = measure.text(contest, mean)
        cells[method] = Cell(
            text, ", ".join(details), "best" if is_complete and mean == best else "", mark
        )
    return cells


def _post_hoc(control: str, ranking: Ranking) -> Table:
    tests, rows = ranking.against(control), []
    for method, rank in ranking.ranks.items():
        texts = ["", "", "", "control"]
        if test := tests.get(method):
            p_values = [p_value(p).removeprefix("= ") for p in (test.p, test.holm_p)]
            texts = [f"{test.z:.2f}", *p_values, ("not significant", "better", "worse")[test.sign]]
        rows.append([Cell(method), Cell(f"{rank:.2f}"), *map(Cell, texts)])
    caption = f"Mean ranks by the medians on {ranking.problems} problems."
    if ranking.friedman:
        chi2, p = ranking.friedman
        caption += f" Friedman's test gives chi-squared {chi2:.1f} and p {p_value(p)}."
    deciding = "both Friedman's p and Holm's" if ranking.friedman else "Holm's p"
    caption += (
        f" z is a method's lead in rank over {control}, in standard errors. A difference is "
        f"significant with {deciding} below {ALPHA}."
    )
    name, title = in_dimension("posthoc", "Post-hoc test against the control", ranking.dim)
    return Table(
        name, title, caption, ["Method", "Mean rank", "z", "p", "Holm's p", "Finding"], rows
    )
