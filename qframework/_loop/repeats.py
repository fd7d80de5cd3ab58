"""Finding the rows of a told table that the run has on record already."""

import numpy as np
from numpy.typing import NDArray

from qframework._interfaces.values import Values
from qframework._loop.record import Record
from qframework._types import Array

# Numbers that went through a spreadsheet or a CSV reader agree to this share of their size.
_SAME_NUMBER = 1e-11
# More than the size of any float's logarithm.
_BEYOND = 800.0


def told_before(record: Record, points: Array, told: Values) -> tuple[NDArray[np.bool_], bool]:
    """Which full points are on record with the same values, and whether all evaluations are there.

    Each recorded evaluation accounts for one row, the first that fits it.
    """
    from scipy.spatial import KDTree

    assert record.memory is not None
    space, (nfev, X, known) = record.plan.space, record.memory.contents()
    old, unused = np.zeros(len(points), bool), np.ones(len(X), bool)
    recorded = _comparable(space.expand(X), known, told)
    rows = _comparable(np.clip(points, space.low, space.high), told, told)
    if not len(X) or recorded.shape[1] != rows.shape[1]:
        return old, False
    for row, equals in enumerate(KDTree(recorded).query_ball_point(rows, _SAME_NUMBER, p=np.inf)):
        latest = max((other for other in equals if unused[other]), default=None)
        if latest is not None:
            old[row], unused[latest] = True, False
    return old, bool(old.any() and not unused[nfev > 0].any())


def _comparable(points: Array, values: Values, told: Values) -> Array:
    """Points and those values that the caller tells, on a scale where gaps are relative."""
    columns = [values.F]
    for part, own in ((values.G, told.G), (values.H, told.H)):
        if part is not None and own is not None:
            columns.append(part[:, : own.shape[1]])
    outputs = np.column_stack(columns)
    outputs[~np.isfinite(outputs).all(axis=1)] = np.nan  # all failures are alike
    table = np.hstack([points, outputs])
    scaled = np.sign(table) * (np.log(np.where(table == 0, 1, np.abs(table))) + _BEYOND)
    return np.asarray(np.nan_to_num(scaled, nan=3 * _BEYOND))
