"""What evaluating a batch gives."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from qframework._types import Array, Indices


class Values(NamedTuple):
    """Objectives and constraints of n points, as the functions returned them.

    Attributes
    ----------
    F : ndarray
        (n,) for one objective, (n, m) for more. NaN where an evaluation failed.
    G, H : ndarray or None
        Inequalities (n, k), met when G <= 0, and equalities (n, j), met when H = 0. None if the
        problem has no constraints.
    gradient : ndarray or None
        (n, D), if the objective returns its gradient.

    Examples
    --------
    >>> qf.get_problem("sphere", dim=2).evaluate([[3, 4]])
    Values(F=array([25.]), G=None, H=None, gradient=None)
    """

    F: Array
    G: Array | None = None
    H: Array | None = None
    gradient: Array | None = None

    @property
    def details(self) -> NDArray[np.object_] | None:
        """What else each evaluation gave: a vector of residuals, or a dict of named outputs.

        An entry is None if there is nothing to tell of its point. `Run.raw` has no details.
        """
        return None


class _DetailedValues(Values):
    """The details are no fifth item of the tuple, since programs unpack it as four."""

    details: Any = None

    def _replace(self, **parts: Any) -> Values:  # type: ignore[override]
        return with_details(without_details(self)._replace(**parts), self.details)


class Evaluated(NamedTuple):
    """The points that were evaluated before a search, or beside it: `Run.evaluated`.

    Examples
    --------
    >>> data = Evaluated(np.eye(2), np.array([5.0, 3.0]), Values(np.array([5.0, 3.0])), [])
    >>> data.X[data.F.argmin()]
    array([0., 1.])
    """

    #: Search points (n, run.dim), oldest first.
    X: Array
    #: Their values, as a batch of them would be answered: (n,), or (n, m) for a front.
    F: Array
    #: Their objectives and constraints, as in `Run.raw`.
    raw: Values
    #: The rows that an earlier search kept as its optima or its front.
    kept: Indices


#: For each part of `Values`, its shape at one point.
Layout: TypeAlias = tuple[tuple[int, ...] | None, ...]


def with_details(values: Values, details: Iterable[Any]) -> Values:
    detailed = _DetailedValues(*values)
    detailed.details = np.fromiter(details, object, len(values.F))
    return detailed


def without_details(values: Values) -> Values:
    return values if values.details is None else Values(*values)


def details_of(values: Values) -> list[Any]:
    """An entry for each point, also where there are no details."""
    return [None] * len(values.F) if values.details is None else list(values.details)


def take(values: Values, rows: Any) -> Values:
    taken = Values._make(None if part is None else part[rows] for part in values)
    return taken if values.details is None else with_details(taken, values.details[rows])


def concatenate(parts: Sequence[Values]) -> Values:
    if len(parts) == 1:
        return parts[0]
    fields = zip(*parts, strict=True)
    joined = Values._make(None if field[0] is None else np.concatenate(field) for field in fields)
    if all(part.details is None for part in parts):
        return joined
    return with_details(joined, (entry for part in parts for entry in details_of(part)))


def failed_like(values: Values, n: int) -> Values:
    """The values of n failed points."""
    return Values._make(
        None if part is None else np.full((n, *part.shape[1:]), np.nan) for part in values
    )


def layout(values: Values) -> Layout:
    """The shape of one point's values, which must not change within a run."""
    return tuple(None if part is None else part.shape[1:] for part in values)


def pack(values: Values) -> Array:
    """All the parts side by side, one row per point. The details are left out."""
    return np.column_stack([part for part in values if part is not None])


def unpack(packed: Array, shapes: Layout) -> Values:
    parts: list[Array | None] = []
    start = 0
    for shape in shapes:
        if shape is None:
            parts.append(None)
        else:
            end = start + math.prod(shape)
            parts.append(packed[:, start:end].reshape(len(packed), *shape).copy())
            start = end
    return Values._make(parts)
