"""Quasi-Newton descent within bounds, with the caller's gradient or by finite differences.

Nocedal and Wright, Numerical Optimization (2006), algorithms 6.1 and 7.5.
"""

import contextlib
import math
from functools import partial

import numpy as np

import qframework as qf
from qframework.stages import Stage
from qframework_solvers._local.bfgs import Curvature, FullMemory, LimitedMemory
from qframework_solvers._local.line_search import Trial, line_search
from qframework_solvers._local.projection import project
from qframework_solvers._numerics import EPS, MOST_DENSE
from qframework_solvers._problem.differences import along_columns
from qframework_solvers._problem.knowledge import SPACING
from qframework_solvers._problem.precision import measure_noise
from qframework_solvers._problem.probes import is_led_by_gradients
from qframework_solvers._problem.scaling import measure_axes
from qframework_solvers._problem.view import Point, View

# BFGS soon corrects steps that are too long, but not those too short, so it starts with long ones.
_BOLDNESS = 30
# What is left to gain is taken to be at most so many times the last three steps' gain. More finds
# minima beyond a plateau, and less leaves a poor basin sooner.
_PATIENCE = 10
# A line search goes no further than so many units.
_LONGEST = 1e3
# A step that is cut to this share of the model's suggests that noise spoils the differences.
_MISLED = 0.03
# A descent of this many more steps than variables is in a curved valley. Fewer probes for linear
# variables where BFGS was about to finish, and more crawls for longer.
_SLOW = 8


def quasi_newton(
    view: View,
    start: Point | qf.Array,
    curvature: Curvature | None = None,
    spacing: float = SPACING,
) -> Stage[Point]:
    """Descend by BFGS in the real variables, until nothing is left to gain or the view gives up.

    Parameters
    ----------
    view : View
        What to minimise. Constraints are seen only as a wall: `sqp` follows them.
    start : Point or ndarray (D,)
        Where to begin.
    curvature : Curvature, optional
        An earlier descent's model to begin with. It is kept current.
    spacing : float
        The first differences' share of a unit.

    Returns
    -------
    Point
        The end of the descent.

    Examples
    --------
    >>> run_stage(quasi_newton, lambda x: np.cosh(x[0] - 3), [1.0]).x.round(4)
    array([3.])
    """
    point = yield from view.start(start, gradient=True)
    if not len(view.real) or not view.feasible(point.f):
        return point
    noise = _noise_at(view, point)
    curvature = curvature or Curvature()
    with contextlib.suppress(np.linalg.LinAlgError):
        model = yield from _first_model(view, point, curvature, spacing, noise)
        trail, failures = [point.f], 0.0
        for steps in range(100 + 10 * len(view.real) if model else 0):
            assert model is not None
            x, f = point.x, point.f
            d, slope, longest = model.direction(x)
            if not math.isfinite(slope + d.sum()):
                break
            slight = len(trail) > 2 and max(trail[-3] - f, -slope) < view.tol
            if slight or _is_settled(view, point, d, slope, noise):
                return point._replace(converged=True)
            if steps == _SLOW + len(view.real) and (rest := (yield from project(view, point))):
                assert curvature.factor is not None
                end = yield from quasi_newton(rest, x, Curvature(rest.reduced(curvature.factor)))
                return end if end.f < f else point
            step = yield from _search_along(view, point, d, slope, longest)
            gradient = None
            if step:
                (point, gradient), failures = step.found, max(failures - 0.25, 0)
                trail.append(point.f)
                noise = _noise_at(view, point) if gradient is not None else noise
                recent = max(trail[-4] - point.f, -slope) if len(trail) > 3 else math.inf
                if view.gives_up(point, _PATIENCE * recent):
                    break
            else:
                failures += 1
                if failures >= 3 or view.has_gradient:
                    return point._replace(converged=-slope < 100 * max(view.negligible(f), noise))
            is_misled = not step or (steps > 2 and step.t < _MISLED)
            if is_misled and not (view.has_gradient or len(view.known.noise)):
                noise = yield from measure_noise(view, point)
            # After a failure the differences are to blame, so they become central and wider.
            h = _probe_length(point.f, f - point.f or -slope * 300**failures, noise)
            yield from model.learn(point, step.t if step else 0, gradient, h, failures > 0.9)
    return point


def _noise_at(view: View, at: Point) -> float:
    assert at.row is not None
    return float(view.noise(at.row)[0])


def _first_model(
    view: View, at: Point, curvature: Curvature, spacing: float, noise: float
) -> Stage[FullMemory | LimitedMemory | None]:
    """None if there is no slope: a plateau or a saddle looks the same as a minimum."""
    axes, given = view.real, view.gradient(at.x)
    if (Z := curvature.factor) is not None:
        if given is not None:
            return FullMemory(view, curvature, Z, given @ Z)
        h = max(_probe_length(at.f, view.tol, noise), 1e-8 / np.abs(Z.T / view.units(at.x)).max())
        return FullMemory(view, curvature, Z, (yield from along_columns(view, at, Z, h, False)))
    if given is None:
        found = yield from measure_axes(view, at, spacing)
        units, slopes = view.units(at.x)[axes], found.slopes[:, 0]
        bends = np.abs(found.curvatures[:, 0]) * units * units
        bends = np.maximum(bends, max(4 * EPS * abs(at.f), noise) / spacing**2)
        # Where the function is nearly straight, its slope sets the longest step that is of use.
        longest = np.minimum(view.run.width[axes] / units, 10)
        bends = np.maximum(bends, np.abs(slopes) * units / longest)
    else:
        units, slopes = view.units(at.x)[axes], given[axes]
        bends = np.full(len(axes), 10 * _BOLDNESS * np.abs(slopes * units).max())
    if not slopes.any():
        return None
    shares = 1 / np.sqrt(np.maximum(bends, 1e-12 * bends.max() + 1e-300))
    # A full matrix pays in the last digits, which a run with tol does not ask for.
    if len(axes) > MOST_DENSE or (view.run.tol and is_led_by_gradients(view)):
        return LimitedMemory(view, at.x, units * shares, slopes * units * shares)
    # The axes' curvatures say little about a rotated function, so they get half of their say.
    lengths = units * np.sqrt(_BOLDNESS * shares) * np.sqrt(np.median(shares))
    return FullMemory(view, curvature, np.eye(len(at.x))[:, axes] * lengths, slopes * lengths)


def _search_along(
    view: View, at: Point, d: qf.Array, slope: float, longest: float
) -> Stage[Trial[tuple[Point, qf.Array | None]] | None]:
    units = view.units(at.x)
    reach = np.abs(d / units)
    # Far out in a wide range, many objectives overflow. Only success leads there.
    first = 1 / max(2 * reach[units < view.run.width].max(initial=0), 1)
    trial = partial(_trial, view, at, d, slope)
    return line_search(trial, at.f, slope, first, min(longest, _LONGEST / reach.max()))


def _trial(
    view: View, at: Point, d: qf.Array, slope: float, t: float
) -> Stage[Trial[tuple[Point, qf.Array | None]]]:
    """Where trials are as dear as a gradient, Wolfe's or Goldstein's conditions are sufficient."""
    point = yield from view.visit(at.x + t * d)
    gradient = view.gradient(point.x) if point.f < at.f else None
    wolfe = gradient is not None and abs(gradient @ d) < 0.9 * -slope
    goldstein = view.projected and 0.15 < (point.f - at.f) / (t * slope) < 0.8
    return Trial(t, point.f, bool(wolfe or goldstein), (point, gradient))


def _is_settled(view: View, at: Point, d: qf.Array, slope: float, noise: float) -> bool:
    """Whether the step `d` is too slight to tell from rounding or noise."""
    if -slope <= max(10 * EPS * abs(at.f), noise, view.floor):
        return True
    return bool((np.abs(d) <= 10 * view.resolution(at.x)).all())


def _probe_length(f: float, gain: float, noise: float) -> float:
    """Where the curvature is 1: a sliver of the step that gained `gain`, yet clear of errors."""
    return max(1e-5 * math.sqrt(gain), 10 * math.sqrt(max(EPS * abs(f), noise)), 1e-150)
