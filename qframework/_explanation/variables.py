"""The summary's section on the variables of the best point."""

from typing import Any

import numpy as np

from qframework._explanation.effects import Effects, effects, flat_valley
from qframework._explanation.evidence import Evidence
from qframework._explanation.models import is_tied
from qframework._messages import listing
from qframework._space.variables import Integer, Real
from qframework._summary import Section

# The variables that matter most are those with at least this share of the largest effect.
_MATTERS = 0.1


def variables_section(evidence: Evidence, point: dict[str, Any], is_smooth: bool) -> Section:
    """`point` has the value of each variable, by name."""
    space, names = evidence.space, list(point)
    found = effects(evidence, is_smooth) if len(evidence.counts) and space.dim else None
    at_lower, at_upper = evidence.on_bounds(evidence.answer.X[0])
    rows = []
    for name, variable, axis in zip(names, space.variables, space.first_axes, strict=True):
        has_range = isinstance(variable, Real | Integer)
        ends = [variable.low, variable.high] if isinstance(variable, Real | Integer) else [None] * 2
        notes, effect = ["fixed"] if axis < 0 else [], None
        if axis >= 0 and has_range and not space.binary[axis]:
            notes += ["on its lower bound"] * int(at_lower[axis])
            notes += ["on its upper bound"] * int(at_upper[axis])
        if axis >= 0 and found is not None:
            effect = float(f"{found.sizes[axis]:.2g}") if found.known[axis] else None
            notes += _about_effect(found, axis)
        rows.append([str(name), point[name], *ends, effect, ", ".join(notes)])
    by_axis = {axis: str(k) for axis, k in zip(space.first_axes, names, strict=True) if axis >= 0}
    header = ["name", "value", "lower", "upper", "effect", "note"]
    return Section("Variables", _sentences(evidence, found, by_axis), header, rows)


def _about_effect(found: Effects, axis: int) -> list[str]:
    if found.inert[axis]:
        return ["no effect"]
    if found.known[axis] or not found.known.any():
        return []
    bound = found.sizes[axis] + found.errors[axis]
    is_telling = bound < found.sizes[found.known].max()
    return [f"effect below {bound:.2g}" if is_telling else "effect not known"]


def _sentences(evidence: Evidence, found: Effects | None, names: dict[int, str]) -> list[str]:
    if not names:
        return []
    if found is None:
        return ["The run cannot tell which variables matter, since it kept no points to compare."]
    sentences = []
    axes = np.array(list(names))
    known = axes[found.known[axes]]
    if len(known):
        ranked = known[np.argsort(-found.sizes[known], kind="stable")]
        largest = found.sizes[ranked[0]]
        most = [names[axis] for axis in ranked if found.sizes[axis] >= _MATTERS * largest]
        rivals = [a for a in axes if a not in known and found.sizes[a] + found.errors[a] > largest]
        among = "Of those whose effect is known, " if rivals else ""
        if len(names) > 1:
            order = "" if len(most) == 1 else ", in that order"
            verb = "matters" if len(most) == 1 else "matter"
            sentences.append(f"{among}{listing(most)} {verb} most{order}.")
        others = "the others give way to an equality" if is_tied(evidence) else "the others stay"
        sentences.append(
            "An effect estimates how much the value changes when the variable moves by a tenth of "
            f"its range, or to another option, while {others}. It holds near this point only."
        )
    elif not found.inert[axes].all():
        sentences.append("The run cannot tell which variables matter from the points it evaluated.")
    if inert := [names[axis] for axis in axes if found.inert[axis]]:
        sentences.append(
            f"Moving {listing(inert, 'or')} changed nothing wherever the run tried it."
        )
    if len(valley := flat_valley(evidence, found)):
        together = listing([names[axis] for axis in valley])
        sentences.append(
            f"There is a flat valley: {together} can move together at almost no cost, so other "
            "combinations of them are just as good."
        )
    return sentences
