"""Whether differences show a slope worth following, or a kink."""

import math

import numpy as np

import qframework as qf
from qframework.stages import Stage
from qframework_solvers._problem.feasible_axes import around
from qframework_solvers._problem.knowledge import SPACING
from qframework_solvers._problem.precision import check_for_noise, line_through
from qframework_solvers._problem.scaling import measure_axes
from qframework_solvers._problem.view import Point, View

# Third differences above this share of the first ones are noise or kinks.
_JITTER = 0.03
# A ripple bends over so many times as sharply as one bowl that would fill the box.
_RIPPLE = 200
# No smooth function rises so many times more over a step that is ten times as long.
_WALL = 1e10


def has_slopes(
    view: View, at: Point, spacing: float = SPACING, relief: float = math.inf
) -> Stage[bool]:
    """Whether a descent by differences can start from a point. It takes about four evaluations.

    Heavy noise and plateaus show no slopes. The first call also measures any slight noise.

    Parameters
    ----------
    view : View
    at : Point
    spacing : float
        The differences' share of a unit.
    relief : float, optional
        The range of the values in a sample of the box. If given, ripples show no slopes either.

    Returns
    -------
    bool

    Examples
    --------
    >>> run_stage(has_slopes, lambda x: x @ x, [1.5]), run_stage(has_slopes, np.floor, [1.5])
    (True, False)
    """
    if not len(view.real) or at.f == math.inf:
        return False
    if view.has_gradient:
        return True
    at = yield from view.start(at)
    if not len((view := around(view, at, 4 * spacing)).real):
        return False
    table, length = yield from line_through(view, at, spacing)
    is_smooth = _is_smooth(view, table[:, 0], relief * length**2)
    if view.known.noise_checked:
        return is_smooth
    guess = view.known.units.copy()
    if is_smooth or (guess == view.run.width).all():
        yield from check_for_noise(view, at, table, spacing)
    else:  # the units were guessed from x0, and may be to blame
        yield from measure_axes(view, at)
    if is_smooth:
        return True
    if (guess != view.known.units).any():  # a shortened unit is only just short enough
        spacing, relief = spacing / 30, math.inf
    table, length = yield from line_through(view, at, spacing)
    if _is_smooth(view, table[:, 0], relief * length**2):
        return True
    view.known.units = np.maximum(view.known.units, guess)  # noise passes for sharp bends
    return False


def _is_smooth(view: View, F: qf.Array, bowl: float) -> bool:
    """`bowl` is the second difference of a function that has a single basin."""
    # Neither a failure nor a constant objective under constraints speaks against a descent.
    if not np.isfinite(F).all() or (view.run.constrained and not np.ptp(F)):
        return True
    slope, bend, jitter = (np.abs(np.diff(F, order)).max() for order in (1, 2, 3))
    return bool(jitter < _JITTER * slope and bend * min(view.run.dim, 40) < _RIPPLE * bowl)


def is_kinked(view: View, at: Point, step: qf.Array) -> Stage[bool]:
    """Whether a kink or a wall lies at a point, where a descent can stall short of the minimum.

    Over a step ten times as long, a parabola bends a hundred times as much and a kink ten.
    """
    assert at.row is not None
    room = np.minimum(at.x - view.lower, view.upper - at.x)
    step = np.where(room < np.abs(step), 0, step)
    if not step.any():
        return False
    rises = (yield from view.table(at.x + np.outer([1, -1, 0.1, -0.1], step))) - at.row
    if not np.isfinite(rises[2:]).all():
        return True
    errors = np.maximum(1e-13 * np.abs(at.row), 10 * view.noise(at.row))
    errors[0] += view.floor
    if errors[0] < np.abs(rises[2:, 0]).max() < rises[:2, 0].max() / _WALL:
        return True
    wide, narrow = np.abs(rises[0] + rises[1]), np.abs(rises[2] + rises[3])
    return bool(((narrow > wide / 30) & (narrow > errors + 1e-4 * np.ptp(rises, axis=0))).any())
