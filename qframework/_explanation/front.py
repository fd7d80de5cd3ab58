"""The summary of a Pareto front."""

from typing import Any

import numpy as np

from qframework._explanation import constraints
from qframework._explanation.evidence import LAST_SHARE, Evidence
from qframework._summary import Section

# A run was still improving if its last part moved the front by this share of its extent.
_GAIN = 0.01
# A point is at a limit if it is within this share of the spread of the constraint's values.
_AT_A_LIMIT = 1e-3


def front_sections(result: Any, evidence: Evidence, opening: list[str]) -> list[Section]:
    count, chosen = len(evidence.answer.F), result.compromise()
    sentences = [*opening, "No test confirms that a front is the true one."]
    sentences.append(_improvement(evidence, result.nfev))
    sections = [
        Section(f"The front has {count:,} point{'s' * (count > 1)}", sentences),
        _objectives(evidence, chosen.row, chosen.message),
        _variables(evidence, result.table(), chosen.row),
    ]
    if evidence.answer.C.size:
        sections.append(_constraints(evidence, chosen.row))
    return sections


def _improvement(evidence: Evidence, nfev: int) -> str:
    is_early = evidence.sample.feasible & (evidence.counts <= (1 - LAST_SHARE) * nfev)
    front, early = evidence.signs * evidence.answer.F, evidence.signs * evidence.sample.F[is_early]
    extent = np.ptp(front, axis=0)
    if len(early) and extent.all():
        # The additive epsilon indicator (Zitzler et al. 2003), but of the typical point.
        gain = np.median([((early - point) / extent).max(axis=1).min() for point in front])
        if gain <= _GAIN:
            return "The front had settled: the run's last fifth moved it by under 1% of its extent."
        if evidence.is_complete:
            return f"The run was still improving: its last fifth moved the front by {gain:.0%}."
    return "The run cannot tell whether the front was still improving."


def _objectives(evidence: Evidence, chosen: int, reason: str) -> Section:
    rows = []
    for name, sign, F in zip(evidence.objectives, evidence.signs, evidence.answer.F.T, strict=True):
        goal, ends = (
            ("minimize", (F.min(), F.max())) if sign > 0 else ("maximize", (F.max(), F.min()))
        )
        rows.append([name, goal, *ends, F[chosen]])
    sentences = [
        f"The compromise is row {chosen} of result.table(). {reason}",
        "result.compromise(weights) chooses by your own weights.",
    ]
    return Section("Objectives", sentences, ["name", "goal", "best", "worst", "compromise"], rows)


def _variables(evidence: Evidence, table: dict[str, list[Any]], chosen: int) -> Section:
    space, rows = evidence.space, []
    at_lower, at_upper = np.array(evidence.on_bounds(evidence.answer.X)).min(axis=1)
    for (name, column), axis in zip(table.items(), space.first_axes, strict=False):
        ends, note = [None, None], ""
        if axis < 0:
            note = "fixed"
        elif space.unordered[axis] or space.keys[axis]:
            note = f"{len(set(map(str, column)))} different"
        else:
            ends = [min(column), max(column)]
            if at_lower[axis] or at_upper[axis]:
                note = f"always on its {'lower' if at_lower[axis] else 'upper'} bound"
        rows.append([name, *ends, column[chosen], note])
    return Section("Variables", [], ["name", "least", "most", "compromise", "note"], rows)


def _constraints(evidence: Evidence, chosen: int) -> Section:
    seen = evidence.sample.C if len(evidence.counts) else evidence.answer.C
    spread = np.ptp(np.quantile(seen, [0.25, 0.75], axis=0), axis=0)
    at_limit = evidence.is_equality | (-_AT_A_LIMIT * spread <= evidence.answer.C)
    columns, rows = constraints.columns_by_name(constraints.limits(evidence)), []
    for name, values in constraints.values(evidence).items():
        count = int(at_limit[:, columns[name]].any(axis=1).sum())
        rows.append([name, np.fmin.reduce(values), np.fmax.reduce(values), values[chosen], count])
    header = ["name", "least", "most", "compromise", "points at a limit"]
    return Section("Constraints", [], header, rows)
