"""Type names shared by the whole core."""

from collections.abc import Generator, Iterable, Mapping, Sequence
from typing import Any, Literal, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

#: An array of floats.
Array: TypeAlias = NDArray[np.float64]
#: An array of row numbers.
Indices: TypeAlias = NDArray[np.intp]
Job: TypeAlias = Literal["minimize", "find_optima", "pareto"]
#: What counts as met, for inequalities and for equalities: one number for all, or one for each.
Tolerance: TypeAlias = tuple[float | Array, float | Array]
#: For all the objectives, or for each.
Maximize: TypeAlias = bool | tuple[bool, ...]
Vectorized: TypeAlias = bool | Literal["rows"]

#: Yields points (n, D), and is sent their values: (n,), or (n, m) for a Pareto front.
Search: TypeAlias = Generator[Array, Array, Any]

JOBS: tuple[Job, ...] = ("minimize", "find_optima", "pareto")
#: In a constrained run, a value at or above this belongs to an infeasible or failed point.
INFEASIBLE = 1e110


class HasLimits(Protocol):
    """scipy's Bounds and its constraint classes, which are slow to import."""

    lb: Any
    ub: Any


class DaskClient(Protocol):
    def get_executor(self, **keywords: Any) -> object: ...


Point: TypeAlias = ArrayLike | Mapping[str, object]
Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | np.random.RandomState | None
BoundsLike: TypeAlias = HasLimits | Iterable[object] | Mapping[str, object]
Constraint: TypeAlias = Mapping[str, object] | HasLimits
Constraints: TypeAlias = Constraint | Sequence[Constraint] | None
