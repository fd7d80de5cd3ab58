"""Cheap looks beyond a minimum: at other scales, and at whether the variables are separable."""

import math

import numpy as np

from qframework.stages import Stage
from qframework_auto._minimize.region import best, draw, is_loose
from qframework_solvers import Point, View, around

# Moves that must gain nothing at a minimum: in units, and as multiples of x itself.
_OTHER_SCALES = np.array([1e-9, 1e-6, 1e-3, 0.1, 1, 10])
_OTHER_SIZES = np.array([0.3, 1e-2, 1e-4, 1e-7, 1e-10, 1e-15])
# With more variables, such moves along each would cost more than a descent.
_MOST_PROBED = 100


def try_other_scales(view: View) -> Stage[None]:
    """A variable may be on a plateau, or matter only at a scale that no descent has tried."""
    x, axes = best(view).x, view.real
    if is_loose(view):  # then not even the order of magnitude is known
        yield from view.values(np.where(view.run.integer, x, np.outer(_OTHER_SIZES, x)))
    if len(axes) > _MOST_PROBED or not view.run.allows(x[None])[0]:
        return
    view = around(view, Point(x, view.run.best_f))
    axes = view.real
    steps = np.outer(np.append(_OTHER_SCALES, -_OTHER_SCALES), view.units(x))
    to = np.vstack([x + steps, np.outer(_OTHER_SIZES[: 3 * is_loose(view)], x)])
    to = np.sort(np.clip(to, view.lower, view.upper)[:, axes], axis=0)
    new = (to != x[axes]) & (np.diff(to, axis=0, prepend=np.nan) != 0)
    yield from view.vary(x, axes[new.nonzero()[1]], to[new])


def is_separable(view: View, a: Point) -> Stage[bool]:
    """Whether two points keep the sum of their values when they swap half of their variables."""
    run = view.run
    if run.constrained or not (run.bounded and len(view.real)) or a.f == math.inf:
        return False
    if run.dim == 1:
        return True
    b = draw(view, 1)[0]
    swap = run.rng.permutation(run.dim) % 2 == 0
    F = yield from view.values(np.array([b, np.where(swap, a.x, b), np.where(swap, b, a.x)]))
    rise = F - a.f
    return bool(abs(rise[0] - rise[1] - rise[2]) < 1e-6 * np.abs(rise).max())
