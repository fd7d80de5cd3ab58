"""One point of a front, chosen by the caller's weights or at the knee."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from qframework._messages import unknown_name
from qframework._space.labels import labelled_row
from qframework._types import Array
from qframework.fronts import extremes, normalised, proper

# A knee bulges beyond the plane through the front's ends by at least this much.
_BULGE = 0.05
# The sum's small share settles ties (Steuer and Choo 1983).
_AUGMENTATION = 1e-6


def choose(F: Array, names: list[str], weights: Any) -> tuple[int, str]:
    """A row of `F`, in which less is better, and a sentence that says how it was chosen."""
    weights = None if weights is None else _read_weights(weights, names)
    rows = proper(F)  # a point that gives up much for almost nothing would distort the scale
    U = normalised(F[rows])
    if weights is not None:
        reason = "It has the least weighted shortfall in its worst objective."
        return int(rows[_chebyshev(U * weights).argmin()]), reason
    sums = U.sum(axis=1)
    if sums[extremes(U)].min() - sums.min() > _BULGE:  # Das (1999)
        reason = "It is the knee, where the front bulges most towards the best of every objective."
        return int(rows[sums.argmin()]), reason
    reason = "The front has no knee, so this is the point whose worst objective is best."
    return int(rows[_chebyshev(U).argmin()]), reason


def _chebyshev(U: Array) -> Array:
    return U.max(axis=1) + _AUGMENTATION * U.sum(axis=1)


def _read_weights(weights: Any, names: list[str]) -> Array:
    if (labelled := labelled_row(weights)) is not None:
        weights = dict(labelled)
    if isinstance(weights, Mapping):
        for name in weights:
            if name not in names:
                raise ValueError(unknown_name("objective", name, names))
        if missing := [name for name in names if name not in weights]:
            raise ValueError(f"weights has none for {missing[0]!r}. Give 0 if it does not matter.")
        weights = [weights[name] for name in names]
    numbers = np.asarray(weights)
    is_vector = numbers.shape == (len(names),) and numbers.dtype.kind in "fiub"
    if not (is_vector and np.isfinite(numbers).all() and numbers.min() >= 0 < numbers.max()):
        raise ValueError(
            f"weights is {weights!r:.80}. Give a number of 0 or more for each of "
            f"{', '.join(names)}, and not 0 for all."
        )
    return numbers / numbers.max()
