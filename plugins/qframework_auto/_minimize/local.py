"""Which local search finishes a point, and when a descent takes over from CMA-ES."""

from collections import deque

import numpy as np

import qframework as qf
from qframework.stages import Stage
from qframework_solvers import (
    Point,
    Progress,
    View,
    cmaes,
    descend,
    has_slopes,
    pattern_search,
    sqp,
)

# The first differences' share of a unit, and that for a rough objective under constraints.
_SPACING, _WIDE_SPACING = 1e-4, 1e-2
# Each of these moves of an integer costs a descent.
_MOST_MOVES = 20
# CMA-ES tries a descent when it has shrunk to this share of a unit, and after each further factor.
_FIRST_TRY, _BETWEEN_TRIES = 0.01, 30


def polish(view: View, start: Point, spacing: float = _SPACING) -> Stage[Point]:
    """Descend in the integers, and in the real variables too if those have slopes."""
    point = yield from view.start((yield from pattern_search(view, start)))
    if (yield from has_slopes(view, point, spacing)):
        return (yield from descend_in_all_variables(view, point, spacing))
    # An equality leaves no other stage any room.
    return (yield from sqp(view, point, None, _WIDE_SPACING)) if view.run.constrained else point


def descend_in_all_variables(view: View, point: Point, spacing: float = _SPACING) -> Stage[Point]:
    while True:
        start = point
        settled = yield from descend(view, start, None, min(max(spacing, 1e-8), _SPACING))
        point = yield from pattern_search(view, settled)
        # A descent moves inside the linear constraints, and earlier data may lead back out.
        if point is settled or np.array_equal(point.x, start.x):
            break
    promising = (point.converged or view.run.constrained) and not view.gives_up(point)
    return (yield from step_and_descend(view, point)) if promising else point


def step_and_descend(view: View, best: Point) -> Stage[Point]:
    """Change an integer by 1 and let the real variables follow, as a constraint may demand.

    A move that gains is repeated at once.
    """
    run, whole = view.run, view.run.integer
    every = [(axis, sign) for axis in np.flatnonzero(whole) for sign in (1, -1)]
    moves = deque(every[k] for k in run.rng.permutation(len(every))[:_MOST_MOVES])
    tried, idle = {best.x[whole].tobytes()}, 0
    while idle < len(moves) and view.feasible(best.f):
        (axis, sign), x = moves[0], best.x.copy()
        x[axis] += sign
        if run.lower[axis] < x[axis] < run.upper[axis] and x[whole].tobytes() not in tried:
            tried.add(x[whole].tobytes())
            end = yield from descend(view.against(best.f), x)
            if view.gains(best.f, end.f):
                best, idle = end, 0
                continue
        moves.rotate(-1)
        idle += 1
    return best


def evolve(view: View, mean: qf.Array, deviations: qf.Array, size: int) -> Stage[Point]:
    """One run of CMA-ES. Once it has shrunk into a smooth basin, a descent finishes far sooner."""
    next_try = min(_FIRST_TRY, float(np.median(deviations / view.units(mean))) / 3)

    def interlude(progress: Progress) -> Stage[Point | None]:
        nonlocal next_try
        width = float(np.median(progress.state.deviations() / view.units(progress.state.mean)))
        if width >= next_try:
            return None
        next_try = width / _BETWEEN_TRIES
        end = yield from polish(view, progress.best, 0.3 * width)
        return end if end.converged else None

    end = yield from cmaes(view, mean, deviations, max(size, view.run.workers // 2), interlude)
    unfinished = not end.converged and (view.run.constrained or view.run.integer.any())
    return (yield from polish(view, end)) if unfinished else end
