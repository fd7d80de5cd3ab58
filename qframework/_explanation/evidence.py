"""What a result keeps of its run, beyond the answer."""

import json
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qframework._space.description import describe_variables, described_space
from qframework._space.space import Space
from qframework._types import Array, Indices

#: Whether a run was still improving is judged by this last share of its evaluations.
LAST_SHARE = 0.2


class Declared(NamedTuple):
    """A constraint as the caller gave it: ``lower <= value <= upper``."""

    name: str
    lower: Array
    upper: Array
    #: If not, its one pair of limits holds for however many values it has.
    is_sized: bool = True
    #: Its place among the caller's, if the columns are in another order.
    place: int | None = None


class Limit(NamedTuple):
    """A column of the constraints G or H, which holds ``sign * (value - bound)``."""

    name: str
    bound: float
    #: -1 for a lower limit, and otherwise 1.
    sign: int
    #: The constraint's place among the caller's, and the value's place in it.
    place: tuple[int, int] = (0, 0)


class Points(NamedTuple):
    """Evaluated search points. `F` has a column for each objective, in the caller's sign."""

    X: Array
    F: Array
    #: The inequalities G <= 0, and then the equalities H = 0.
    C: Array
    feasible: NDArray[np.bool_]

    def take(self, rows: Any) -> "Points":
        return Points._make(part[rows] for part in self)


@dataclass(frozen=True, eq=False)
class Evidence:
    space: Space
    #: The points of the answer, best first. Their `C` is NaN if the run no longer held it.
    answer: Points
    #: Points that did not fail, and the count of evaluations at each.
    sample: Points
    counts: Indices
    #: Whether the sample has all such points of the run.
    is_complete: bool
    #: Each objective's name, and -1 if it is maximised or else 1.
    objectives: list[str]
    signs: Array
    #: How many columns of `C` are inequalities, and how far each column may be from being met.
    n_ineq: int
    tolerances: Array
    declared: tuple[Declared, ...]

    @property
    def names(self) -> list[str]:
        """Of the caller's variables."""
        return list(self.space.names or (f"x[{i}]" for i in range(len(self.space.first_axes))))

    @property
    def is_equality(self) -> NDArray[np.bool_]:
        return np.arange(len(self.tolerances)) >= self.n_ineq

    @cached_property
    def ranges(self) -> Array:
        """Of each search variable. One with no finite range counts its own size, or 1."""
        widths = self.space.upper - self.space.lower - self.space.integer
        return np.where(np.isfinite(widths), widths, np.maximum(np.abs(self.answer.X[0]), 1))

    @cached_property
    def sizes(self) -> Array:
        """What a distance is small against. Very loose bounds must not make all distances so."""
        return np.minimum(self.ranges, np.maximum(np.abs(self.answer.X[0]), 1))

    @cached_property
    def steps(self) -> Array:
        """From the best point to each point of the sample."""
        steps, space = self.sample.X - self.answer.X[0], self.space
        periods = self.ranges[space.periodic]
        steps[:, space.periodic] = (steps[:, space.periodic] + periods / 2) % periods - periods / 2
        return steps

    @cached_property
    def rises(self) -> Array:
        """By how much each point of the sample is worse than the best, in the first objective."""
        return self.signs[0] * (self.sample.F[:, 0] - self.answer.F[0, 0])

    @cached_property
    def resolution(self) -> float:
        """The least change in that objective that could show. Some print only a few digits."""
        gaps = np.diff(np.unique(np.append(self.rises, 0)))
        rounding = 4 * np.spacing(abs(self.answer.F[0, 0]))
        return float(max(gaps.min() if len(gaps) else 0, rounding))

    def on_bounds(self, X: Array) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """Which coordinates of search points lie on their lower bound, and which on their upper."""
        return self.space.on_bounds(X, self.sizes)

    def __reduce__(self) -> tuple[Any, ...]:
        space, *rest = (getattr(self, field.name) for field in fields(self))
        if not space.numeric:  # an option may be an object that cannot be pickled
            variables = json.loads(json.dumps(describe_variables(space), default=str))
            space = described_space(variables, space.names)
        return type(self), (space, *rest)
