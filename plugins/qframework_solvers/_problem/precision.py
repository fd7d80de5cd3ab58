"""The size of a function's own errors, from noise, rounding or a solver's tolerance.

This is ECnoise: Moré and Wild, "Estimating computational noise" (2011).
"""

import math

import numpy as np

import qframework as qf
from qframework.stages import Stage
from qframework_solvers._problem.view import Point, View

# In units. The shortest that shows a change at most steps is used.
_SPACINGS = (1e-10, 1e-7, 1e-5, 1e-3)
_ORDER = 4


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
    x, run = at.x, view.run
    step = spacing * view.inward(x) * run.rng.uniform(0.2, 1, len(x)) * ~run.integer
    table = yield from view.table(x + np.arange(1, n + 1)[:, None] * (step * view.units(x)))
    return table, math.sqrt(step @ step)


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
        resolved = waiting & ((np.diff(F, axis=0) != 0).mean(axis=0) > 0.6)
        high = np.abs(np.diff(F, _ORDER, axis=0))  # Eq. 2.5
        deviation = np.hypot.reduce(high) / math.sqrt(len(high) * math.comb(2 * _ORDER, _ORDER))
        resolved &= (deviation > 0) | (spacing == _SPACINGS[0])  # stairs can be hit evenly
        noise[resolved], waiting = deviation[resolved], waiting & ~resolved
        if not waiting.any():
            break
    if noise is None or level is None or row is None:
        return 0.0
    view.known.noise, view.known.noise_level = noise, level
    return float(view.noise(row)[0])
