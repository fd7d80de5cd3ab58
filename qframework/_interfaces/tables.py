"""The one reader of the caller's points and values: `x0`, `evaluated` and `tell`.

Whatever has names is read by name, or refused. Unnamed variables go by "x[0]" and so on, as in the
tables that we write, and by position in a table with other headings.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from qframework._interfaces.cells import Options, cell_reader, inert, read_number
from qframework._space.labels import Labelled, labelled_columns, labelled_row, row_labels
from qframework._space.space import Space
from qframework._space.variables import Permutation
from qframework._types import Array


def read_rows(space: Space, X: Any, what: str) -> Array:
    """Full points (n, D) from a table, from a list of rows, or from one row."""
    return _Reader(space, what).points(X)


def read_start(space: Space, x0: Any) -> Array:
    """`x0` as a full point. A table's row may have other entries, but in a dict they are slips."""
    if isinstance(x0, Mapping):
        return space.read_point(x0, "x0")
    if labelled_columns(x0) is None:
        return _Reader(space, "x0").point(x0)
    points = read_rows(space, x0, "x0")
    if len(points) != 1:
        raise ValueError(f"x0 is a table of {len(points)} rows. Give one, such as table.iloc[0].")
    return np.array(points[0])


def read_results(part: Any, letter: str, X: Any) -> Any:
    """F, G or H, as `letter` says, in the order of the rows of `X` and of its own numbering."""
    if isinstance(part, Mapping) and part and all(_number(name, letter) for name in part):
        columns: Labelled | None = list(part.items())
    else:
        columns = labelled_columns(part)
    if columns:
        if all(_number(name, letter) for name, _ in columns):
            columns.sort(key=lambda column: _number(column[0], letter))
        return list(zip(*(read_results(column, letter, X) for _, column in columns), strict=True))
    if (labels := row_labels(part)) is not None:
        _check_order(labels, _row_labels_of(X), letter)
        if isinstance(part, Mapping) and labels != _row_labels_of(X):
            return part  # no column of that table, so it is refused as any other dict is
        if all(_number(name, letter) for name in labels):  # one row of a table
            part = [part[name] for name in sorted(labels, key=lambda name: _number(name, letter))]
        return read_results(_cells(part), letter, None)
    if isinstance(part, list | tuple):
        return [read_results(entry, letter, None) for entry in part]
    return read_number(part)


class _Reader:
    def __init__(self, space: Space, what: str) -> None:
        self._space, self._what = space, what
        self._count = len(space.low) if space.alone else len(space.variables)

    def points(self, X: Any) -> Array:
        space = self._space
        if (columns := labelled_columns(X)) is not None:
            return self._from_columns(columns)
        if isinstance(X, Mapping):
            return self._from_dict(X)
        if self._is_the_only_column(X):
            return self._from_columns([(self._names[0], _cells(X))])
        if _as_row(X) is not None:
            return self.point(X)[None]
        X = list(X) if isinstance(X, Iterator) else X
        if isinstance(X, list | tuple) and any(_as_row(row) is not None for row in X):
            try:
                return self._each(self.point, X)
            except ValueError as error:
                try:  # the entries of one point may be options that have names of their own
                    return space.read_point(X, self._what)[None]
                except ValueError:
                    raise error from None
        if self._count == 1 and space.names is None and not space.alone and _is_flat(X):
            X = [[entry] for entry in X]
        return space.read_points(X, self._what)

    def point(self, row: Any) -> Array:
        if (entries := _as_row(row)) is None:
            return self._space.read_point(row, self._what)
        return self._from_cells(self._select(entries, ordered=not isinstance(row, Mapping)))

    @cached_property
    def _names(self) -> list[str]:
        return self._space.names or [f"x[{i}]" for i in range(self._count)]

    def _is_the_only_column(self, X: Any) -> bool:
        """Whether `X` is a Series with many values of the one variable, and so no row."""
        if self._count > 1 or (labels := row_labels(X)) is None or self._names[0] in labels:
            return False
        return self._space.names is None or getattr(X, "name", None) == self._names[0]

    def _from_dict(self, X: Mapping[Any, Any]) -> Array:
        """One point, columns by name, or rows by label as from ``to_dict("index")``."""
        first = self._names[0]
        if X and first not in X and all(isinstance(r, Mapping) and first in r for r in X.values()):
            return self.points(list(X.values()))
        entries = self._select(list(X.items()), ordered=False)
        try:  # the entries of one point may be lists too: orderings, or options
            return self._from_cells(entries)[None]
        except ValueError:
            if not all(np.iterable(entry) and not isinstance(entry, str) for entry in entries):
                raise
        return self._from_columns(list(X.items()))

    def _from_columns(self, labelled: Labelled) -> Array:
        columns = self._select(labelled, ordered=True)
        if len({len(column) for column in columns}) > 1:
            raise ValueError(f"{self._what} has columns of different lengths. Fill in every row.")
        indexes = [labels for labels in map(row_labels, columns) if labels is not None]
        if any(labels != indexes[0] for labels in indexes[1:]):
            raise ValueError(
                f"{self._what} has columns whose rows are labelled differently. Join them in one "
                "data frame first."
            )
        if self._space.numeric and len(columns) == self._count and all(map(_is_numeric, columns)):
            return np.column_stack(columns).astype(float)
        return self._each(self._from_cells, zip(*map(_cells, columns), strict=True))

    def _each(self, read: Callable[[Any], Array], rows: Iterable[Any]) -> Array:
        points: list[Array] = []
        try:
            for row in rows:
                points.append(read(row))
        except ValueError as error:
            error.add_note(f"That is in row {len(points)}, counting from 0.")
            raise
        return np.reshape(points, (len(points), len(self._space.low)))

    def _select(self, entries: Labelled, ordered: bool) -> list[Any]:
        """The variables' entries. Unless the variables are named, `ordered` ones need no names."""
        found: dict[Any, list[Any]] = {}
        for label, entry in entries:
            found.setdefault(label, []).append(entry)
        matches = [found.get(name) or found.get(inert(name), []) for name in self._names]
        if ordered and self._space.names is None and not any(matches):
            return [entry for _, entry in entries]
        for name, match in zip(self._names, matches, strict=True):
            if len(match) > 1:
                raise ValueError(f"{self._what} has {len(match)} columns {name!r}. Keep one.")
            if not match:
                raise ValueError(
                    f"{self._what} has no column {name!r}: its names are {list(found)!r:.200}. "
                    "Give each variable a value under its own name."
                )
        return [entry for [entry] in matches]

    def _from_cells(self, cells: Any) -> Array:
        if len(cells) == self._count:  # or else `read_point` says what is amiss
            cells = [read(cell) for read, cell in zip(self._readers, cells, strict=True)]
        return self._space.read_point(cells, self._what)

    @cached_property
    def _readers(self) -> list[Callable[[Any], Any]]:
        variables = self._space.variables
        if self._space.alone:  # a column for each place
            assert isinstance(variables[0], Permutation)
            return [Options(variables[0].items, self._what).read] * self._count
        return [
            cell_reader(variable, f"The column {name!r} of {self._what}")
            for name, variable in zip(self._names, variables, strict=True)
        ]


def _as_row(row: Any) -> Labelled | None:
    """``iterrows()`` gives each row after its label."""
    if type(row) is tuple and len(row) == 2 and hasattr(row[1], "iloc") and row[1].name == row[0]:
        row = row[1]
    return labelled_row(row)


def _cells(column: Any) -> list[Any]:
    return list(column.values() if isinstance(column, Mapping) else column)


def _is_numeric(column: Any) -> bool:
    array = np.asarray(column) if hasattr(column, "dtype") else None
    return array is not None and array.ndim == 1 and array.dtype.kind in "fiub"


def _is_flat(X: Any) -> bool:
    return np.iterable(X) and all(isinstance(x, str) or not np.iterable(x) for x in X)


def _number(name: Any, letter: str) -> int:
    """2 for the heading "f2", and 0 for one of another form."""
    found = re.fullmatch(rf"{letter.lower()}(\d+)_*", name) if isinstance(name, str) else None
    return int(found[1]) if found else 0


def _row_labels_of(X: Any) -> list[Any] | None:
    if not isinstance(X, Mapping):
        return row_labels(X)
    return next(filter(None, map(row_labels, X.values())), None)


def _check_order(labels: list[Any], of_points: list[Any] | None, letter: str) -> None:
    """After a sort of one of the two, either the labels or the order is wrong, but which?"""
    if of_points is not None and labels != of_points and set(labels) == set(of_points):
        raise ValueError(
            f"X and {letter} have the same row labels in different orders. Take both from one "
            f"table, or give {letter}.to_numpy() to pair them by position."
        )
