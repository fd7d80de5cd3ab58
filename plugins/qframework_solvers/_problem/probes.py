"""Steps along each variable that raise the objective by a wanted amount, measured afresh.

The same probes show whether the caller's gradient is right.
"""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import qframework as qf
from qframework.stages import Stage
from qframework_solvers._problem.differences import Derivatives, along_axes
from qframework_solvers._problem.knowledge import SPACING
from qframework_solvers._problem.precision import measure_noise
from qframework_solvers._problem.scaling import measure_axes
from qframework_solvers._problem.view import Point, View

# From so many variables on, a gradient stands in for the probes along each of them.
_MANY_VARIABLES = 40
# The steps raise the objective by so many times the accuracy, which is asked for only once the
# probes have measured the view's floor.
_RISE = 30
# Each round changes a probe's length so many times at most.
_FACTOR, _ROUNDS = 100.0, 10
# Points close to x lie so many of its last digits away. They may cut the units so many times.
_CLOSE, _SHORTENINGS = 4e9, 3
# Descents leave a variable that a bound holds up to this share of a unit away from it.
_ON_THE_BOUND = 1e-11
# A unit is at least so many times the step that first changes the objective noticeably.
_STEPS_PER_UNIT = 30
# Where a bound or a constraint holds a variable on a slope, it may rise so many times as much.
_ON_A_SLOPE = 1e5
_WRONG_GRADIENT = (
    "jac disagrees with the objective's own values, so finite differences took its place. "
    "Check jac, for example with scipy.optimize.check_grad."
)


class Probes(NamedTuple):
    #: For each real variable: the step, and the second derivative if it is known.
    steps: qf.Array
    curvatures: qf.Array | None


def is_led_by_gradients(view: View) -> bool:
    return view.has_gradient and len(view.real) >= _MANY_VARIABLES and not view.run.constrained


def probe_variables(view: View, at: Point, accuracy: Callable[[], float]) -> Stage[Probes | None]:
    """None if no variable has any effect. Units that prove wrong are corrected."""
    if is_led_by_gradients(view):
        probes = yield from _by_gradients(view, at, accuracy)
        if view.has_gradient:
            return probes
    return (yield from _by_values(view, at, accuracy))


def _by_values(view: View, at: Point, accuracy: Callable[[], float]) -> Stage[Probes | None]:
    axes, given = view.real, view.gradient(at.x)
    found = yield from _measure_closely(view, at)
    if not (found.slopes.any() or found.curvatures.any()):
        return None
    units, rise = view.units(at.x)[axes], _RISE * accuracy()
    h = max(SPACING, view.known.least_spacing) * units
    slopes, curvatures = found.slopes[:, 0], np.abs(found.curvatures[:, 0])
    if given is not None:
        slack = np.maximum(np.abs(slopes), np.abs(given[axes])) / 2 + curvatures * h + rise / h
        if (doubted := np.abs(slopes - given[axes]) > slack).any():
            closer = yield from along_axes(view, at, axes[doubted], h[doubted] / _FACTOR)
            doubt = np.abs(closer.slopes[:, 0] - slopes[doubted])
            if (np.abs(slopes - given[axes])[doubted] > _FACTOR * doubt).any():
                drop_gradient(view)
    for _ in range(_ROUNDS):
        changes = np.abs(slopes) * h + curvatures * h * h / 2
        short = (changes > 0) & (changes < rise) & (h < view.run.width[axes] / 4)
        if not short.any():
            break
        h[short] *= np.minimum(np.sqrt(4 * rise / changes[short]), _FACTOR)
        longer = yield from along_axes(view, at, axes[short], h[short])
        slopes[short] = longer.slopes[:, 0]
        curvatures[short] = np.abs(np.nan_to_num(longer.curvatures[:, 0]))
    least_units = np.minimum(_STEPS_PER_UNIT * h, view.run.width[axes])
    too_small = units < least_units
    view.known.set_units(axes[too_small], least_units[too_small], at.x)
    steps = np.minimum(h, np.sqrt(2 * rise / (curvatures + 1e-300)))
    steps = np.minimum(steps, _ON_A_SLOPE * rise / (np.abs(slopes) + 1e-300))
    return Probes(steps, np.maximum(curvatures, (np.abs(slopes) + rise / h) / h))


def _measure_closely(view: View, at: Point) -> Stage[Derivatives]:
    """A quartic fits a parabola over any long probe, with far too steep a curvature. That would
    pass real gains off as rounding, so a pair of points close to x must bear it out."""
    assert at.row is not None
    # Beside a bound the probes go one way only, and if they are far too long they see no bend.
    room = np.minimum(at.x - view.lower, view.upper - at.x)
    sizes = np.maximum(np.abs(at.x), room)
    units = view.units(at.x)
    is_guessed = (units < view.run.width) & ~view.run.integer
    is_blind = is_guessed & (room > _ON_THE_BOUND * units) & (sizes < SPACING * units)
    view.known.set_units(np.flatnonzero(is_blind), _FACTOR * sizes[is_blind], at.x)
    found = yield from measure_axes(view, at)
    ulps = np.zeros(view.run.dim)
    ulps[view.real] = view.resolution(at.x)[view.real]
    for _ in range(_SHORTENINGS):
        if not 1e6 * view.floor > view.rounding(at.row[0]):
            break
        step = _CLOSE * ulps * view.inward(at.x) * view.run.rng.uniform(0.2, 1, len(ulps))
        near, far = (yield from view.table(at.x + np.outer([1, 2], step)))[:, 0] - at.row[0]
        floor = abs(near) / _CLOSE / 10 + abs(far - 2 * near) * (1e3 / _CLOSE) ** 2
        if not view.floor > _FACTOR * len(view.real) * floor:
            break
        view.known.set_units(view.real, view.units(at.x)[view.real] / _FACTOR, at.x)
        found = yield from measure_axes(view, at)
    return found


def _by_gradients(view: View, at: Point, accuracy: Callable[[], float]) -> Stage[Probes | None]:
    axes, given = view.real, view.gradient(at.x)
    if given is None:
        drop_gradient(view)
        return None
    h = SPACING * view.units(at.x)[axes]
    there, bends = yield from _change_in_gradient(view, at, given, h)
    if _spread((np.abs(given[axes]) + np.abs(bends)) * h) > _FACTOR**2:
        # The units are far from right. Equilibrate the Hessian (Bradley and Murray 2011).
        for _ in range(_ROUNDS):
            changes = (1e-9 * np.abs(given[axes]) + np.abs(bends)) * h
            factors = np.sqrt(np.median(changes) / np.where(changes > 0, changes, np.inf))
            h *= np.where(factors > 0, factors.clip(1 / _FACTOR, _FACTOR), 1)
            h = np.minimum(h, view.run.width[axes] / 4)
            there, bends = yield from _change_in_gradient(view, at, given, h)
        view.known.set_units(axes, h / SPACING, at.x)
    step = view.between(at.x, there.x)[axes]
    change = (np.abs(given[axes]) + np.abs(bends)) @ h
    if not (change > 0 and there.f < np.inf):
        return None
    expected = (given[axes] + bends / 2) @ step  # the trapezoidal rule
    misfit = abs(there.f - at.f - expected) - (np.abs(bends) @ h + abs(expected)) / 2
    if misfit > view.accuracy(at.f):
        yield from measure_noise(view, at)
    if misfit > view.accuracy(at.f):
        drop_gradient(view)
    view.set_floor(at, given[axes], bends / h)
    return Probes(h * np.sqrt(_RISE * accuracy() / change), None)


def _change_in_gradient(
    view: View, at: Point, given: qf.Array, h: qf.Array
) -> Stage[tuple[Point, qf.Array]]:
    """The point that steps `h` of random signs lead to, and how its gradient differs."""
    axes, x = view.real, at.x.copy()
    has_room = np.minimum(x - view.lower, view.upper - x)[axes] > h
    x[axes] += h * np.where(has_room, view.run.rng.choice([-1, 1], len(h)), view.inward(x)[axes])
    there = yield from view.visit(x)
    other = view.gradient(there.x)
    return there, 0 * h if other is None else (other - given)[axes]


def _spread(values: qf.Array) -> float:
    """The greatest factor by which a positive value differs from their median."""
    logs = np.log(values[values > 0])
    return float(np.exp(np.abs(logs - np.median(logs)).max())) if len(logs) else 1.0


def drop_gradient(view: View) -> None:
    view.known.gradient = False
    view.run.remark(_WRONG_GRADIENT)
    warnings.warn(_WRONG_GRADIENT, UserWarning, stacklevel=1)
