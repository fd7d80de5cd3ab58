"""How much each variable matters at the best point, and which form a flat valley.

A variable's *effect* is how much the value changes when it alone moves by a tenth of its range.
A Choice or an ordering has no range, and counts the mean change from its other options.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qframework._explanation.evidence import Evidence
from qframework._explanation.lines import Lines
from qframework._explanation.models import by_models
from qframework._explanation.regression import Estimates
from qframework._types import Array, Indices

_SHARE = 0.1
# Points nearer than this share of the ranges tell of an effect only by extrapolation. It is
# believed unless the points further away change so many times more or less than it says.
_NEAR, _IMPLAUSIBLE = 0.01, 100
# An effect below this share of the largest counts as none.
_NONE = 1e-9
# Along a flat valley the value changes by less than this share of what the effects would give.
_FLAT = 1e-6


class Effects(NamedTuple):
    """An entry for each search variable."""

    sizes: Array
    #: inf where the run cannot tell.
    errors: Array
    known: NDArray[np.bool_]
    #: Which variables changed neither the value nor a constraint.
    inert: NDArray[np.bool_]


def effects(evidence: Evidence, is_smooth: bool) -> Effects:
    """`is_smooth` says that the probes of a slope can be trusted, as at a confirmed minimum."""
    moves, lines = _moves(evidence), Lines(evidence)
    found = by_models(evidence, moves, 0).or_else(lines.effects(moves, 0 if is_smooth else _NEAR))
    if not _is_plausible(evidence, found):
        found = by_models(evidence, moves, _NEAR).or_else(lines.effects(moves, _NEAR))
    largest, idle = found.sizes.max(initial=0, where=found.known), lines.idle_steps()
    # An objective of few digits hides a short step in any variable.
    would_show = evidence.resolution * _SHARE**2 < 1e3 * _NONE * largest * idle**2
    inert = would_show | (idle >= _SHARE)
    if not evidence.sample.C.size:
        inert |= found.sizes + found.errors < _NONE * largest
    return Effects(found.sizes, found.errors, found.known & ~inert, inert)


def flat_valley(evidence: Evidence, found: Effects) -> Indices:
    """The variables that can move together at almost no cost, though each matters alone."""
    steps = np.where(found.known, evidence.steps / evidence.ranges, 0)
    parts = np.where(found.known, found.sizes, 0) * (steps / _SHARE) ** 2
    expected, costs = parts.sum(axis=1), np.maximum(np.abs(evidence.rises), evidence.resolution)
    # At a flat bottom every short step costs less than expected, which makes no valley.
    order = expected.argsort()
    expected[order] = np.minimum(expected[order], np.maximum.accumulate(costs[order]))
    is_level = evidence.sample.feasible & (costs < _FLAT * expected)
    is_level &= ~evidence.steps[:, evidence.space.integer & ~found.inert].any(axis=1)
    # A level point that is far away, or alone, may be another minimum.
    distances = np.abs(steps).max(axis=1)
    rows = np.flatnonzero(is_level & (distances > 1e-6) & (distances < _SHARE))
    if not len(rows) or distances[rows].max() < 3 * distances[rows].min():
        return rows[:0]
    shares = parts[rows] / parts[rows].sum(axis=1, keepdims=True)
    together = shares[(shares > 0.01).sum(axis=1) > 1]
    return np.flatnonzero((together > 0.01).any(axis=0))


def _moves(evidence: Evidence) -> Array:
    """As shares of the ranges: a row down and a row up, or twice the one way that is open."""
    space, x = evidence.space, evidence.answer.X[0]
    shares = np.where(space.integer, np.maximum(_SHARE, 1 / evidence.ranges), _SHARE)
    down = (x - shares * evidence.ranges >= space.lower) | space.periodic
    up = (x + shares * evidence.ranges <= space.upper) | space.periodic
    return np.where([down, up], [-shares, shares], [shares, -shares])


def _is_plausible(evidence: Evidence, found: Estimates) -> bool:
    steps = np.abs(evidence.steps / evidence.ranges)[:, found.known]
    distances = steps.max(axis=1, initial=0)
    rows = np.flatnonzero(distances > _NEAR)
    rows = rows[np.abs(np.log(distances[rows] / _SHARE)).argsort()[:20]]
    expected = (steps[rows] / _SHARE) ** 2 @ found.sizes[found.known]
    if not len(rows):
        return True
    ratio = np.quantile(np.abs(evidence.rises[rows]) / expected, 0.75)
    return bool(1 / _IMPLAUSIBLE < ratio < _IMPLAUSIBLE)
