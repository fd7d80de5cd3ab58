"""The evaluations of a fit: a cost, with the vector of residuals that it sums."""

from typing import Any

import numpy as np

from qframework._interfaces.outputs import BadReturnError, one_per_point, several_per_point
from qframework._interfaces.values import Values, concatenate, details_of, with_details
from qframework._types import Vectorized


def read_residuals(output: tuple[Any, Any], n: int, vectorized: Vectorized) -> Values:
    """From ``(cost, residuals)`` of n points. A point that failed keeps no vector."""
    cost = one_per_point(output[0], n, vectorized, "The cost")
    sound = np.isfinite(cost)
    if not sound.any():
        return Values(cost)
    rows = several_per_point(output[1], n, vectorized, "The function of residuals")
    # Copies, or one vector that is kept would keep its whole batch in memory.
    vectors = (row.copy() if keep else None for row, keep in zip(rows, sound, strict=True))
    return with_details(Values(cost), vectors)


def read_earlier_residuals(entries: Any) -> Values | None:
    """From a list with ``(cost, residuals)`` for each point. None if it is anything else."""
    if not isinstance(entries, list) or not entries:
        return None
    if not all(isinstance(entry, tuple) and len(entry) == 2 for entry in entries):
        return None
    return concatenate([read_residuals(entry, 1, False) for entry in entries])


def count_residuals(values: Values, before: int | None) -> int | None:
    """The length of the vectors, which must be what it was `before`, if that is known."""
    for vector in details_of(values):
        if vector is None:
            continue
        if before not in (None, len(vector)):
            raise BadReturnError(
                f"The function gave {before:,} residuals at earlier points, but {len(vector):,} "
                "now. Return as many at every point, with NaN where the model is not defined."
            )
        before = len(vector)
    return before
