"""Points as the caller knows them, and as *full points*: rows of numbers.

A full point has a column for each variable, with an index for a Choice. A Permutation has a
column for each place, which holds the index of the item there.
"""

import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from qframework._space.bounds import Bounds, label
from qframework._space.labels import labelled_row
from qframework._space.variables import (
    Choice,
    Integer,
    Permutation,
    Real,
    Variable,
    position,
    positions,
)
from qframework._types import Array


class Points:
    def __init__(self, bounds: Bounds) -> None:
        self._bounds, self.names, self.alone = bounds, bounds.names, bounds.alone
        self._counts = np.ones(len(bounds.low), np.intp)
        for i, variable in bounds.special.items():
            if isinstance(variable, Permutation):
                self._counts[i] = len(variable.items)
        #: Each variable's first column.
        self._starts = self._counts.cumsum() - self._counts
        #: The limits of each column.
        self.low, self.high = bounds.low.repeat(self._counts), bounds.high.repeat(self._counts)
        #: Whether every variable is a number, and none a Choice or an ordering.
        self.numeric = all(isinstance(variable, Real) for variable in bounds.special.values())
        self._as_given = self.names is None and self.numeric

    @functools.cached_property
    def variables(self) -> list[Variable]:
        low, high, integer, special = self._bounds[:4]
        plain = zip(low.tolist(), high.tolist(), integer.tolist(), strict=True)
        return [
            special.get(i) or (Integer if whole else Real)(lowest, highest)
            for i, (lowest, highest, whole) in enumerate(plain)
        ]

    def label(self, column: int) -> str:
        """For messages, the variable that a column belongs to."""
        return label(self.names, int(self._starts.searchsorted(column, side="right")) - 1)

    def choices(self) -> list[tuple[int, Choice]]:
        """Each Choice, after its column."""
        special = self._bounds.special.items()
        return [(int(self._starts[i]), v) for i, v in special if isinstance(v, Choice)]

    def present(self, full: Array) -> Any:
        """Full points (n, D) as the caller knows them: an array, or a list of dicts or lists."""
        if self._as_given:
            return full
        columns = [self._column(i, full) for i in range(len(self._starts))]
        if self.alone:
            return columns[0].tolist() if columns[0].dtype == object else columns[0]
        # An ordering of numbers stays an array, to index with.
        listed = [list(c) if c.ndim == 2 and c.dtype != object else c.tolist() for c in columns]
        rows = zip(*listed, strict=True)
        if self.names is None:
            return [list(row) for row in rows]
        return [dict(zip(self.names, row, strict=True)) for row in rows]

    def present_batch(self, full: Array, rows: bool) -> Any:
        """A copy for a vectorised objective, with a point in each row or else in each column."""
        # A transposed view keeps each point contiguous, so sums round as they do for rows.
        if self.names is not None:
            return {k: v if rows else v.T for k, v in self.present_columns(full).items()}
        batch = self._column(0, full) if self.alone else full.copy()
        return batch if rows else batch.T

    def present_columns(self, full: Array) -> dict[str, Any]:
        """Named variables as a dict of arrays, each with an entry or a row for each point."""
        return {name: self._column(i, full) for i, name in enumerate(self.names or ())}

    def _column(self, index: int, full: Array) -> Any:
        variable, start = self.variables[index], self._starts[index]
        if isinstance(variable, Permutation):
            order = full[:, start : start + len(variable.items)].astype(int)
            counted = isinstance(variable.items, range)
            return order if counted else np.fromiter(variable.items, object)[order]
        numbers = full[:, start]
        if isinstance(variable, Choice):
            return np.fromiter(variable.options, object)[numbers.astype(int)]
        return numbers.copy() if isinstance(variable, Real) else numbers.astype(int)

    @functools.cached_property
    def _has_plain_columns(self) -> bool:
        """Whether rows of numbers are full points. Under a Choice of numbers they are options."""
        options = (option for _, choice in self.choices() for option in choice.options)
        ordered = any(isinstance(v, Permutation) for v in self._bounds.special.values())
        return not (
            ordered or any(isinstance(option, int | float | np.number) for option in options)
        )

    def read_points(self, points: Any, what: str) -> Array:
        """One point from the caller, or several, as full points (n, D)."""
        rows_of_numbers = isinstance(points, np.ndarray) and points.dtype.kind in "fiub"
        if rows_of_numbers and points.shape[1:] == self.low.shape and self._has_plain_columns:
            return np.asarray(points, float)
        if isinstance(points, Mapping) or not np.iterable(points):
            return self.read_point(points, what)[None]
        points = list(points)
        if not all(map(np.iterable, points)):
            return self.read_point(points, what)[None]
        try:
            full = [self.read_point(point, what) for point in points]
        except ValueError as error:
            try:  # the entries of one point may be names or orderings, which look like points
                return self.read_point(points, what)[None]
            except ValueError:
                raise error from None
        return np.reshape(full, (len(full), len(self.low)))

    def read_point(self, point: Any, what: str) -> Array:
        """A point from the caller as a full point: the inverse of `present`."""
        if self.alone:
            return self._numbers(0, point, what)
        count = len(self._starts)
        if self.names is not None and (labelled := labelled_row(point)) is not None:
            point = dict(labelled)
        if isinstance(point, Mapping):
            if set(point) != set(self.names or ()):
                raise ValueError(
                    f"{what} has the names {list(point)}, but the variables are "
                    f"{self.names or 'unnamed'}. Give a value for each variable."
                )
            point = [point[name] for name in self.names or ()]
        entries: Any = point
        if type(point) is not np.ndarray or not point.ndim:
            entries = list(point) if np.iterable(point) else [point]
        if len(entries) != count:
            if len(entries) < count:
                cause = f"{label(self.names, len(entries))} has no value"
            else:
                cause = f"{label(None, count)} has no bounds"
            raise ValueError(
                f"{what} has {len(entries)} values, but bounds has {count} variables: "
                f"{cause}. Give one value and one (low, high) pair per variable."
            )
        if self.numeric and (numbers := _finite_numbers(entries)) is not None:
            return numbers
        return np.concatenate([self._numbers(i, entry, what) for i, entry in enumerate(entries)])

    def _numbers(self, index: int, entry: Any, what: str) -> Array:
        variable = self._bounds.special.get(index)
        if isinstance(variable, Permutation):
            order = positions(entry, variable.items) if np.iterable(entry) else []
            if None not in order and len(set(order)) == len(order) == len(variable.items):
                return np.array(order, float)
            remedy = f"Give each item of {variable!r:.200} once."
        elif isinstance(variable, Choice):
            if (chosen := position(entry, variable.options)) is not None:
                return np.array([chosen], float)
            remedy = f"Choose from {variable.options}."
        else:
            try:
                if np.ndim(entry) == 0 and np.isrealobj(entry) and math.isfinite(entry):
                    return np.array([float(entry)])
            except TypeError:
                pass
            remedy = "Give a finite number."
        name = "the ordering" if self.alone else label(self.names, index)
        raise ValueError(f"{what} has {entry!r:.200} for {name}. {remedy}")


def _finite_numbers(entries: Any) -> Array | None:
    try:
        numbers = np.asarray(entries)
    except ValueError:
        return None
    plain = numbers.ndim == 1 and numbers.dtype.kind in "fiub" and np.isfinite(numbers).all()
    return numbers.astype(float) if plain else None
