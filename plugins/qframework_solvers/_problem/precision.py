"""The size of a function's own errors, from noise, rounding or a solver's tolerance.

This is ECnoise: Moré and Wild, "Estimating computational noise" (2011).
"""

import math

import numpy as np

import qframework as qf
from qframework.stages import Stage
from qframework_solvers._numerics import EPS, Mask
from qframework_solvers._problem.feasible_axes import around
from qframework_solvers._problem.knowledge import SPACING
from qframework_solvers._problem.view import Point, View

# Differences should be so many times the noise, but they go no further than this share of a unit.
_CLEARANCE, _WIDEST_SPACING = 1e3, 1e-2
# Third differences above this share of the first ones are reason to measure the noise.
_SUSPECT = 1e-4
# In units. The shortest that shows so many changes in value is used.
_SPACINGS = (1e-10, 1e-7, 1e-5, 1e-3, 3e-3)
_ORDER, _CHANGES, _JUMP = 4, 2, 30
_MOST_LEVELS = 64


def along_a_line(view: View, at: Point, spacing: float, n: int) -> Stage[tuple[qf.Array, float]]:
    """The view's table at equal steps in a random direction.

    Parameters
    ----------
    view : View
    at : Point
        Where the line starts.
    spacing : float
        The longest step in each variable, in units.
    n : int
        The number of steps.

    Returns
    -------
    table : ndarray (n, columns)
    length : float
        Of one step, in units.

    Examples
    --------
    >>> run_stage(lambda view, at: along_a_line(view, at, 1e-3, 4), np.sum, [1, 2])[0].shape
    (4, 1)
    """
    x, view = at.x, around(view, at, n * spacing)
    step = _direction(view, x, spacing)
    table = yield from view.table(x + np.arange(1, n + 1)[:, None] * (step * view.units(x)))
    return table, math.sqrt(step @ step)


def line_through(view: View, at: Point, spacing: float) -> Stage[tuple[qf.Array, float]]:
    """`along_a_line` for four steps that the noise allows, with the point's own row first."""
    assert at.row is not None
    table, length = yield from along_a_line(view, at, max(spacing, view.known.least_spacing), 4)
    table = np.vstack([at.row, table])
    view.known.has_plateaus |= bool((table[1:, 0] == table[:-1, 0]).any() and spacing >= SPACING)
    return table, length


def check_for_noise(view: View, at: Point, line: qf.Array, spacing: float) -> Stage[None]:
    """Measure the noise if a `line_through` the point is uneven, as few digits make it."""
    assert at.row is not None
    view.known.noise_checked = bool(np.isfinite(line).all())
    steps, jitter = (np.abs(np.diff(line, order, axis=0)).max(axis=0) for order in (1, 3))
    uneven = jitter > _SUSPECT * steps + 1e3 * EPS * np.abs(at.row)
    uneven[1:] &= ~view.known.two_valued
    if view.known.noise_checked and uneven.any():
        yield from measure_noise(view, at)
        share = (view.noise(at.row)[uneven] / steps[uneven]).max()
        view.known.least_spacing = min(_CLEARANCE * share * spacing, _WIDEST_SPACING)


def measure_noise(view: View, at: Point, points: int = 7) -> Stage[float]:
    """Measure the errors of each objective and constraint near a point, for all later stages.

    Parameters
    ----------
    view : View
        Its `noise` gives the result from now on.
    at : Point
        Where to measure.
    points : int
        Evaluations for each spacing tried, at least 5. One spacing serves unless the values
        are coarsely rounded.

    Returns
    -------
    float
        The standard deviation of the errors in the view's value.

    Examples
    --------
    >>> rng = np.random.default_rng(1)
    >>> 1e-4 < run_stage(measure_noise, lambda x: x @ x + rng.normal(0, 1e-3), [1.0]) < 1e-2
    True
    """
    noise = level = waiting = row = None
    for spacing in _SPACINGS if len(view.real) else ():
        table, _ = yield from along_a_line(view, at, spacing, points)
        F = np.column_stack([part for part in view.run.raw[:3] if part is not None])
        if not np.isfinite(F).all():
            continue
        if noise is None or waiting is None:
            noise, level, waiting, row = 0 * F[0], F[0], np.ones(F.shape[1], bool), table[0]
            waiting[F.shape[1] - len(view.known.two_valued) :] = ~view.known.two_valued
            if view.run.is_confined:  # the probes hold these constraints, or keep clear of them
                waiting[F.shape[1] - len(view.known.two_valued) + view.run.known_columns()] = False
        steps = np.abs(np.diff(F, axis=0))
        resolved = waiting & (np.count_nonzero(steps, axis=0) >= _CHANGES)
        largest, second = np.sort(steps, axis=0)[:-3:-1]
        resolved &= largest < _JUMP * second  # one step across a jump is no noise
        deviation = _deviations(F)
        if spacing > _SPACINGS[0]:  # the values form stairs, which equal steps can hit evenly
            resolved &= deviation > 1e-6 * steps.max(axis=0)
        noise[resolved], waiting = deviation[resolved], waiting & ~resolved
        if not waiting.any():
            break
    if noise is None or level is None or row is None:
        return 0.0
    view.known.noise, view.known.noise_level, view.known.noise_checked = noise, level, True
    return float(view.noise(row)[0])


def noise_in_residuals(view: View, at: Point, spacing: float) -> Stage[float]:
    """The deviation of the errors in one of a fit's residuals. NaN if a point fails."""
    step = _direction(view, at.x, spacing) * view.units(at.x)
    _, R = yield from view.residuals(at.x + np.outer(np.arange(1, _ORDER + 4), step))
    return math.sqrt(np.mean(_deviations(R) ** 2))


def _direction(view: View, x: qf.Array, spacing: float) -> qf.Array:
    """A random step away from the bounds, in units."""
    return spacing * view.inward(x) * view.run.rng.uniform(0.2, 1, len(x)) * ~view.run.integer


def _deviations(F: qf.Array) -> qf.Array:
    """Of the errors in each column of values at equal steps (Eq. 2.5)."""
    high = np.abs(np.diff(F, _ORDER, axis=0))
    return np.hypot.reduce(high) / math.sqrt(len(high) * math.comb(2 * _ORDER, _ORDER))


def noise_from_repeats(gaps: qf.Array, spreads: qf.Array) -> qf.Array:
    """Each column's noise now, from rows of `gaps` between two values at one point, oldest first.

    Noise may stay, or shrink with the `spreads` of the values around those points. The less counts.
    """
    steady = np.hypot.reduce(gaps, initial=0)
    relative = np.hypot.reduce(gaps / (spreads + 1e-3 * gaps + 1e-300), initial=0)
    shrunk = np.where(spreads[-1] > 0, relative * spreads[-1], np.inf)
    return np.minimum(steady, shrunk) / math.sqrt(2 * len(gaps))


class NoiseByLevel:
    """What `measure_noise` has found at several values, for a search that visits many minima.

    Parameters
    ----------
    view : View

    Examples
    --------
    >>> def at_twice_the_value(view, at):
    ...     noise = NoiseByLevel(view)
    ...     yield from noise.measure(at, 1e-12)
    ...     return noise.at(2 * at.f)
    >>> rng = np.random.default_rng(1)
    >>> bool(run_stage(at_twice_the_value, lambda x: x @ x + rng.normal(0, 1e-3), [1.0]) > 1e-4)
    True
    """

    def __init__(self, view: View) -> None:
        self._view, self._table = view, dict[float, float]()
        #: Whether noise has been looked for, and whether any was found.
        self.was_measured = self.found = False

    def at(self, F: qf.Array | float) -> qf.Array:
        """The deviation of the errors in such values."""
        if not self.found:
            return np.zeros(np.shape(F))
        return np.asarray(np.interp(F, *np.transpose(sorted(self._table.items()))))

    def is_known(self, F: qf.Array) -> Mask:
        """Whether it has been measured at such values, or found alike above and below them."""
        if not self.found:
            return np.ones(len(F), bool)
        levels, noise = np.transpose(list(self._table.items()))
        between = (levels.min() <= F) & (levels.max() >= F) & (noise.max() < 10 * noise.min())
        return between | (np.abs(F[:, None] - levels) < 100 * noise).any(axis=1)

    def measure(self, at: Point, rounding: float) -> Stage[bool]:
        """Returns whether the errors there are far from those assumed, `rounding` included."""
        assumed, self.was_measured = self.at(at.f), True
        noise = yield from measure_noise(self._view, at, 10 if self.found else 6)
        surprise = bool(noise > 5 * (assumed + rounding) or noise < assumed / 10)
        if surprise and not self.found:  # so few points gave only a rough figure
            noise = max(noise, (yield from measure_noise(self._view, at, 10)))
        has_room = len(self._table) < _MOST_LEVELS
        if (surprise or self.found) and self._view.feasible(at.f) and has_room:
            self.found, self._table[at.f] = True, noise
        return surprise
