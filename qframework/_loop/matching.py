"""Which of the points that wait a told point is, if it was copied, rounded or dialled."""

from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from qframework._space.space import Space
from qframework._types import Array, Indices

# A point that went through text with 15 digits, as in a spreadsheet, is the same point.
_SAME_POINT = 1e-13
# Shares of a variable's range. Rounding may move a value by the first. A number of few digits may
# be off by the second for any reason, such as a dial with steps of 0.25. More would take other
# experiments for the ones asked.
_ROUNDED, _DIALLED = 0.0501, 0.02
_FEW_DIGITS = 6


def match(
    space: Space, told: Array, asked: Array, coarse: bool = False
) -> tuple[Indices, NDArray[np.bool_]]:
    """For each full point told, its row of the search points `asked` or -1, and if it is exact.

    With `coarse`, rounding to whole numbers or to decimals counts however far it moves a point.
    """
    full, rows = space.expand(asked), np.full(len(told), -1)
    if len(told) == 1 and len(equal := np.flatnonzero((full == told).all(axis=1))):
        return equal[:1], np.ones(1, bool)  # the usual tell of an asynchronous run
    places: dict[bytes, list[int]] = {}
    for row in reversed(range(len(full))):
        places.setdefault((full[row] + 0.0).tobytes(), []).append(row)
    for i, point in enumerate(told + 0.0):
        if same := places.get(point.tobytes()):
            rows[i] = same.pop()
    exact = rows >= 0
    left = np.flatnonzero(~exact)
    free = np.setdiff1d(np.arange(len(full)), rows) if len(left) else left
    if len(free):
        from scipy.optimize import linear_sum_assignment

        gaps = np.array(
            [_gaps(space, point, full[free], asked[free], coarse) for point in told[left]]
        )
        mine, theirs = linear_sum_assignment(np.minimum(gaps, 1e3))
        fits = gaps[mine, theirs] < np.inf
        mine, theirs = left[mine[fits]], free[theirs[fits]]
        rows[mine] = theirs
        # A number of few digits was rounded on purpose, however little that moved it.
        is_copy = np.isclose(told[mine], full[theirs], _SAME_POINT, 0) & ~_is_short(told[mine])
        exact[mine] = (is_copy | (told[mine] == full[theirs])).all(axis=1)
    return rows, exact


def _is_short(X: Array) -> NDArray[np.bool_]:
    rounded = [float(f"{value:.{_FEW_DIGITS}g}") for value in X.ravel().tolist()]
    return np.reshape(rounded, X.shape) == X


def _gaps(space: Space, point: Array, full: Array, asked: Array, coarse: bool) -> Array:
    """How far a told point is from each asked one, or inf if it cannot stand for it."""
    digits = [Decimal(repr(value)).normalize().as_tuple() for value in point.tolist()]
    last_place = 10.0 ** np.array([number.exponent for number in digits], float)
    short = np.array([len(number.digits) <= _FEW_DIGITS for number in digits])
    width = space.upper - space.lower
    searched = space.reduce(np.clip(point, space.low, space.high))
    shares = np.zeros(full.shape)
    shares[:, space.free] = np.abs(asked - searched) / np.where(width < np.inf, width, 1e300)
    countless, open_ended = np.zeros((2, len(point)), bool)
    countless[space.free] = space.unordered | space.keys
    open_ended[space.free] = (width == np.inf) | space.whole

    with np.errstate(over="ignore"):
        same = np.isclose(point, full, _SAME_POINT, 0) | (point == full.astype(np.float32))
    rounded = (np.abs(point - full) <= 0.5001 * last_place) & (shares <= _ROUNDED)
    if coarse:
        rounded |= np.abs(point - full) <= 0.5001 * np.minimum(last_place, 1)
    inside = (space.low <= point) & (point <= space.high)
    dialled = short & inside & ~open_ended & (shares <= _DIALLED)
    fits = (same | ((rounded | dialled) & ~countless)).all(axis=1)
    return np.where(fits, (shares**2).mean(axis=1), np.inf)
