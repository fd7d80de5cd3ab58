"""Each variable's unit, learnt from how the objective and the constraints respond to it.

A start or a range can be off by many orders. As in Gill, Murray, Saunders and Wright's choice of
intervals (1983), a probe must be long enough to rise above rounding, and short enough for a
parabola to fit. A unit is 1 / SPACING such probes.
"""

import numpy as np

import qframework as qf
from qframework.stages import Stage
from qframework_solvers._numerics import EPS, Mask
from qframework_solvers._problem.differences import Derivatives, along_axes
from qframework_solvers._problem.knowledge import SPACING
from qframework_solvers._problem.precision import check_for_noise, line_through
from qframework_solvers._problem.view import Point, View

# Each round changes a probe's length so many times at most. More rounds reach further, at two
# evaluations each for a variable that has no effect or a kink.
_FACTOR, _ROUNDS = 100.0, 8
# A variable with less than this share of the greatest effect has too small a unit.
_FAINT = 1e-3
# No unit is so many times both the variable's value and the step that doubles the objective.
# The second number holds under constraints.
_VAST, _WIDE = 1e6, 1e3
# A slope that is so many times steeper over the next longer probe has met a jump.
_CLIFF = 1e6
# A response that first shows at so many times the usual probe, and is at most so many times the
# rounding of the value, may be rounding inside the objective. Shifts of these shares tell.
_SUSPECT, _JITTER = 1e4, 1e-7 * np.sqrt([2, 3, 5, 7, 11])
# Such rounding is at least so many times as rough far away as it is nearby.
_CALM = 30
# A variable that has no effect at a smaller unit is tried at this one next.
_ROUNDED_ZERO = 1e-3
# exp() of this is still far from the limits of floating point.
_EXPONENT = 500


def measure_axes(view: View, at: Point, spacing: float = SPACING) -> Stage[Derivatives]:
    """The derivatives along the real variables. The view's units are corrected on the way.

    Parameters
    ----------
    view : View
    at : Point
        Where to measure. It must have its `row`.
    spacing : float
        The first differences' share of a unit.

    Returns
    -------
    slopes, curvatures : ndarray (real variables, columns of the table)

    Examples
    --------
    >>> run_stage(measure_axes, lambda x: (1e-9 * x[0] - 1) ** 2, [1.0]).slopes.round(12)
    array([[-2.e-09]])
    """
    known = view.known
    found = yield from _measure(view, at, max(spacing, known.least_spacing))
    if not known.noise_checked:  # only now, as wrong units would pass for noise
        line, _ = yield from line_through(view, at, spacing)
        yield from check_for_noise(view, at, line, spacing)
        if known.least_spacing > spacing:
            return (yield from _measure(view, at, known.least_spacing))
    return found


def _measure(view: View, at: Point, spacing: float) -> Stage[Derivatives]:
    assert at.row is not None
    axes = view.real
    error = np.maximum(100 * EPS * np.abs(at.row), 10 * view.noise(at.row)) + 1e-300
    guess = view.units(at.x)[axes]
    found = yield from along_axes(view, at, axes, spacing * guess)
    units = yield from _lengthen(view, at, found, guess.copy(), spacing, error)
    h, kinked = yield from _shorten(view, at, found, spacing * units, error)
    units = np.where(h < spacing * units, np.minimum(units, _FACTOR**2 * h), units)
    units = np.fmin(units, _largest(view, at, found))
    changed = units != guess
    view.known.set_units(axes[changed], units[changed], at.x)
    found.curvatures[np.isnan(found.curvatures)] = 0
    view.set_floor(at, *(np.where(kinked, 0, part[:, 0]) for part in found))
    return found


def _largest(view: View, at: Point, found: Derivatives) -> qf.Array:
    """A true parabola fits at any length, but a unit beyond measure would blunt the last steps."""
    assert at.row is not None
    x0, axes = view.run.x0, view.real
    reach = np.sqrt(abs(at.row[0]) / (np.abs(found.curvatures[:, 0]) + 1e-300))
    size = np.maximum(reach, np.abs(at.x[axes]))
    largest = np.maximum(_VAST * size, 1)  # or units would follow a minimum at zero to underflow
    if x0 is None or not view.run.constrained:
        return largest
    # SQP's differences are a share of a unit, and a start of zero has only suggested a unit of 1.
    size = np.maximum(size, np.abs(x0[axes]))
    return np.where((size > 0) & (x0[axes] == 0), np.minimum(largest, _WIDE * size), largest)


def _lengthen(
    view: View, at: Point, found: Derivatives, units: qf.Array, spacing: float, error: qf.Array
) -> Stage[qf.Array]:
    """Enlarge the units of variables that show no curvature and next to no effect."""
    assert at.row is not None
    width, first = view.run.width[view.real], units.copy()
    width[np.isin(view.real, list(view.known.fences))] = 0
    if (units < width).any() and _falls_steeply(view, at, found, units):
        # What drowns the others is about to go. Until then, only tiny starts are doubted.
        width = np.minimum(width, np.maximum(units, 1))
    # An exponential that cancels out must be found before a probe makes it underflow.
    safe = _EXPONENT - np.abs(at.x[view.real])
    for _ in range(_ROUNDS if (units < width).any() else 0):
        h, slopes = spacing * units[:, None], np.abs(found.slopes)
        curvatures = np.abs(found.curvatures)
        effects = units[:, None] * (slopes + curvatures * units[:, None] / 2)
        usual = np.maximum(np.nan_to_num(effects).max(axis=0), 0.01 * np.abs(at.row))
        share = np.where(slopes * h > error, effects / (usual + 1e-300), 0).max(axis=1)
        straight = (curvatures * h * h <= error).all(axis=1)
        rows = np.flatnonzero(straight & (share < _FAINT) & (units < width))
        if not len(rows):
            break
        growth = np.minimum(0.1 / (share[rows] + 1e-300), _FACTOR)
        due = (units > first) & (h[:, 0] < safe) & (safe < np.minimum(_FACTOR * h[:, 0], width / 4))
        for row in rows[(due & (slopes + curvatures).any(axis=1))[rows]]:
            if (yield from _fence_if_it_cancels(view, at, view.real[row], safe[row], error / 25)):
                found.slopes[row] = found.curvatures[row] = width[row] = 0
        rows, growth = rows[width[rows] > 0], growth[width[rows] > 0]
        if not len(rows):
            break
        # A start such as 1e-17 is more likely a rounded zero than a hint at the size.
        is_silent = ~(found.slopes[rows].any(axis=1) | found.curvatures[rows].any(axis=1))
        longer = np.maximum(growth * units[rows], np.where(is_silent, _ROUNDED_ZERO, 0))
        units[rows] = np.minimum(longer, width[rows])
        wider = yield from along_axes(view, at, view.real[rows], spacing * units[rows])
        found.slopes[rows], found.curvatures[rows] = wider
    for row in np.flatnonzero(units >= _SUSPECT * first):
        probe = spacing * units[row]
        rise = (np.abs(found.slopes[row]) + np.abs(found.curvatures[row]) * probe) * probe
        probe = min(_FACTOR * probe, width[row] / 4, safe[row] if probe < safe[row] else np.inf)
        slight = rise.any() and (rise < _SUSPECT * error).all()
        if slight and (yield from _fence_if_it_cancels(view, at, view.real[row], probe, error)):
            found.slopes[row] = found.curvatures[row] = 0
    return np.where(found.slopes.any(axis=1) | np.nan_to_num(found.curvatures).any(1), units, first)


def _fence_if_it_cancels(
    view: View, at: Point, axis: int, probe: float, error: qf.Array
) -> Stage[bool]:
    """Hold a variable within the probe's reach, if slight shifts make its whole effect erratic.

    It then cancels out of the objective, and far away the rounding errors would pass for a minimum.
    """
    x, inward = at.x[axis], view.inward(at.x) * np.isin(np.arange(len(at.x)), view.real)
    near = at.x + np.outer(_JITTER, inward * view.units(at.x))
    far = near.copy()
    far[:, axis] = x + inward[axis] * probe * (1 - _JITTER)
    away, here = np.split((yield from view.table(np.vstack([far, near]))), 2)
    size, scatter = np.abs(away - here).max(axis=0), np.ptp(away - here, axis=0)
    # Noise is erratic at the point itself too.
    line = np.outer((_JITTER - _JITTER[0]) / np.ptp(_JITTER), here[-1] - here[0])
    rounding = _SUSPECT * EPS * np.abs(here[0])
    calm = np.ptp(here - here[0] - line, axis=0) <= np.maximum(scatter / _CALM, rounding)
    erratic = calm & (scatter > size / 4)
    cancels = bool((size > error).any() and erratic[size > error].all())
    if cancels:
        view.known.fences[int(axis)] = x - probe, x + probe
    return cancels


def _falls_steeply(view: View, at: Point, found: Derivatives, units: qf.Array) -> bool:
    """Whether a move along one axis promises to remove much of the objective's value."""
    assert at.row is not None
    if view.run.constrained and view.known.has_floor:
        return False
    slopes, curvatures = found.slopes[:, 0], np.abs(found.curvatures[:, 0])
    room = np.where(slopes > 0, (at.x - view.lower)[view.real], (view.upper - at.x)[view.real])
    steps = np.fmin(np.abs(slopes) / (curvatures + 1e-300), np.minimum(room, units))
    return bool((np.abs(slopes) * steps).max() > abs(at.row[0]) / 4)


def _shorten(
    view: View, at: Point, found: Derivatives, h: qf.Array, error: qf.Array
) -> Stage[tuple[qf.Array, Mask]]:
    """Shorten the probes `h` that bend, until two in a row give the same parabola.

    At a kink or a jump they never do, and the first is kept. Returns the probes, and those axes.
    """
    best, trial = h.copy(), h.copy()
    kinked = _bends(found, h, error, 0.3)
    rows = np.flatnonzero(kinked)
    coarse = Derivatives(found.slopes[rows], found.curvatures[rows])
    for _ in range(_ROUNDS):
        longer = trial[rows] > 1e3 * _FACTOR * view.resolution(at.x)[view.real[rows]]
        rows, coarse = rows[longer], Derivatives(*(part[longer] for part in coarse))
        if not len(rows):
            break
        trial[rows] /= _FACTOR
        fine = yield from along_axes(view, at, view.real[rows], trial[rows])
        step = trial[rows, None]
        misfit = np.abs(fine.curvatures - coarse.curvatures) * step
        misfit += np.abs(fine.slopes - coarse.slopes)
        allowed = 0.3 * (np.abs(fine.slopes) + np.abs(fine.curvatures) * step) + error / step
        agree = (misfit <= allowed).all(axis=1)
        # A bottom flatter than a parabola would lead on to ever shorter probes.
        flatter = (np.abs(fine.curvatures) <= np.abs(coarse.curvatures)).all(axis=1)
        cliff = (np.abs(coarse.slopes) / _CLIFF > np.abs(fine.slopes)) & (fine.slopes != 0)
        agree |= (
            flatter & ~cliff.any(axis=1) & (trial[rows] < SPACING * np.abs(at.x[view.real[rows]]))
        )
        sloping = ~agree & ~_bends(fine, trial[rows], error, 0.03) & fine.slopes.any(axis=1)
        for settled, source, length in ((agree, coarse, _FACTOR), (sloping, fine, 1.0)):
            best[rows[settled]] = length * trial[rows[settled]]
            found.slopes[rows[settled]] = source.slopes[settled]
            found.curvatures[rows[settled]] = source.curvatures[settled]
        kinked[rows] = going = ~(agree | sloping)
        rows, coarse = rows[going], Derivatives(*(part[going] for part in fine))
    return np.where(best > h / 2, h, best), kinked


def _bends(found: Derivatives, h: qf.Array, error: qf.Array, share: float) -> Mask:
    """The axes on which a probe failed, or the curvature has over this `share` of the effect."""
    bend = np.abs(found.curvatures) * h[:, None] ** 2
    return ~np.all(bend <= np.maximum(share * np.abs(found.slopes) * h[:, None], error), axis=1)
