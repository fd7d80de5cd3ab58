"""The summary of one point: the best of a run, or the best of its optima."""

from typing import Any

import numpy as np

from qframework._explanation import constraints
from qframework._explanation.evidence import LAST_SHARE, Evidence
from qframework._explanation.variables import variables_section
from qframework._summary import Section, shown

# A run was still improving if its last part gained more than this share of the value.
_GAIN = 1e-4


def point_sections(result: Any, evidence: Evidence, opening: list[str]) -> list[Section]:
    table = result.table()
    sentences = [*opening, _confirmation(result), *_improvement(result)]
    sections = [Section(_heading(result, evidence), sentences)]
    if result.job == "find_optima":
        note = f"The run found {len(result.X):,}. What follows is about the best of them."
        rows = list(zip(*table.values(), strict=True))
        sections.append(Section("Optima", [note], list(table), rows))
    variables = list(table.items())[: len(evidence.space.variables)]
    point = {name: column[0] for name, column in variables}
    sections.append(variables_section(evidence, point, bool(result.converged)))
    if evidence.answer.C.size:
        sections.append(_constraints(evidence))
    if outputs := result.get("outputs"):
        outputs = outputs[0] if isinstance(outputs, list) else outputs
        sections.append(Section("Outputs", [], ["name", "value"], list(outputs.items())))
    return sections


def _heading(result: Any, evidence: Evidence) -> str:
    named = zip(evidence.objectives, evidence.answer.F[0], strict=True)
    values = ", ".join(f"{name} = {shown(value)}" for name, value in named)
    if "standard_error" in result:
        values += f" ± {result.standard_error:.2g}"
    if evidence.answer.feasible[0]:
        return f"The best point has {values}"
    return f"The answer is not feasible. It has {values}"


def _confirmation(result: Any) -> str:
    if result.converged:
        return "A test confirmed that the point is a local optimum. A better one may lie elsewhere."
    return "No test of ours has confirmed that the point is a local optimum."


def _improvement(result: Any) -> list[str]:
    nfev, best = result.history.nfev, result.history.fun
    if "standard_error" in result:
        return ["Under noise the run cannot tell whether it was still improving."]
    if result.stop == "outage":
        return ["The run cannot tell whether it was still improving, as its last points failed."]
    if not len(nfev) or not np.isfinite(best[-1]):
        return []
    before = best[nfev <= (1 - LAST_SHARE) * result.nfev]
    if not len(before):
        return [] if result.converged else ["The run has too few good points to show a trend."]
    gain = abs(best[-1] - before[-1])
    if not gain:
        return [f"The run had stopped improving: its last gain was at evaluation {nfev[-1]:,}."]
    if result.converged or gain <= _GAIN * abs(best[-1]):
        return [f"The run had settled. Its last fifth gained {gain:.2g}."]
    return [f"The run was still improving: its last fifth gained {gain:.2g}."]


def _constraints(evidence: Evidence) -> Section:
    c, limits = evidence.answer.C[0], constraints.limits(evidence)
    distances = constraints.distances_to_limits(evidence)
    is_broken = np.where(evidence.is_equality, np.abs(c), c) > evidence.tolerances
    binds = evidence.is_equality | (distances <= constraints.BINDS) | (c >= 0)
    states = np.select(
        [np.isnan(c), is_broken, binds, distances <= constraints.NEARLY_BINDS],
        ["not known", "broken", "binds", "nearly binds"],
        "slack" if len(evidence.counts) else "met",
    )
    multipliers = np.full(len(c), np.nan)
    if evidence.answer.feasible[0] and np.isfinite(c).all():
        multipliers[binds] = constraints.multipliers(evidence, binds)
    rows = []
    for name, columns in constraints.columns_by_name(limits).items():
        nearest = columns[c[columns].argmax()]
        _, bound, sign, _ = limits[nearest]
        per_unit = -evidence.signs[0] * sign * multipliers[nearest]
        multiplier = float(f"{per_unit:.4g}") if np.isfinite(per_unit) else None
        lower, upper = constraints.ends(evidence, [(i, limits[i]) for i in columns])
        rows.append(
            [name, bound + sign * c[nearest], lower, upper, str(states[nearest]), multiplier]
        )
    sentences = []
    if np.isfinite(multipliers).any():
        sentences.append(
            "A multiplier is the change in the best value per unit that the limit rises."
        )
    if np.isnan(multipliers[binds]).any() and not is_broken.any():
        sentences.append(
            "Where a binding constraint has no multiplier, the run cannot tell it. That takes a "
            "smooth optimum, and points near it at which the constraint has other values."
        )
    header = ["name", "value", "lower", "upper", "state", "multiplier"]
    return Section("Constraints", sentences, header, rows)
