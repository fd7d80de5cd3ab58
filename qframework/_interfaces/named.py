"""Reading named outputs: the dict that an objective returns, and the tables that a caller tells."""

import contextlib
import math
from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from qframework._interfaces.cells import inert, read_number
from qframework._interfaces.goals import Goals, Outputs
from qframework._interfaces.outputs import BadReturnError
from qframework._interfaces.tables import read_results
from qframework._interfaces.values import Values
from qframework._space.labels import labelled_columns, labelled_row
from qframework._types import Vectorized


def read_returned(goals: Goals, output: Any, n: int, vectorized: Vectorized) -> Values:
    """What the objective returned for n points: a dict, of columns if it is vectorized."""
    source = "The objective's result"
    if vectorized is True and isinstance(output, Mapping):  # the points are along the last axis
        output = {name: _points_first(column) for name, column in output.items()}
    rows = _rows(output, n, source) if vectorized else [output]
    return goals.values([_checked(goals, _as_dict(goals, row, source), source) for row in rows])


def read_told(
    goals: Goals, told: Any, X: Any, n: int, variables: Sequence[str], source: str
) -> Values:
    """The outputs of the caller's n points `X`, as a table, a list of dicts, or one dict."""
    if _is_one_row(goals, told):
        told = [told]
    else:
        for name, column in _columns(told) or ():
            if name in goals.declared:
                read_results(column, "F", X)  # refuses rows that are sorted unlike those of X
    same_table = told is X or (isinstance(told, list) and len(told) == 1 and told[0] is X)
    rows = []
    for row in _rows(told, n, source):
        outputs = _from_cells(goals, _as_dict(goals, row, source), variables, same_table)
        rows.append(_checked(goals, outputs, source))
    return goals.values(rows)


def _points_first(column: Any) -> Any:
    is_matrix = isinstance(column, np.ndarray) and column.ndim > 1
    return np.moveaxis(column, -1, 0) if is_matrix else column


def _is_column(entry: Any) -> bool:
    return np.iterable(entry) and not isinstance(entry, str)


def _is_one_row(goals: Goals, told: Any) -> bool:
    if (entries := labelled_row(told)) is None:
        return labelled_columns(told) is None and not _is_column(told)
    if getattr(told, "dtype", None) == "O" and all(isinstance(e, Mapping) for _, e in entries):
        return False  # a Series of dicts, as from a data frame's apply
    return not any(_is_column(entry) for name, entry in entries if name in goals.declared)


def _columns(table: Any) -> list[tuple[Any, Any]] | None:
    return list(table.items()) if isinstance(table, Mapping) else labelled_columns(table)


def _rows(table: Any, n: int, source: str) -> list[Any]:
    """The n rows of a table. In a dict of columns, a lone value stands for every row."""

    def entries(column: Any, what: str) -> list[Any]:
        if not _is_column(column):
            return [column] * n
        cells = list(column.values() if isinstance(column, Mapping) else column)
        if len(cells) != n:
            raise BadReturnError(
                f"{source} has {len(cells)} {what} for {n} point(s). Give one for each point."
            )
        return cells

    if (columns := _columns(table)) is None:
        return entries(table, "entries")
    cells = {name: entries(column, f"values of {name!r}") for name, column in columns}
    return [{name: column[row] for name, column in cells.items()} for row in range(n)]


def _as_dict(goals: Goals, row: Any, source: str) -> Outputs:
    if (entries := labelled_row(row)) is not None:
        return {str(name): entry for name, entry in entries}
    if isinstance(row, Real) and not math.isfinite(row):
        return goals.bare()
    raise BadReturnError(
        f"{source} is {row!r:.80}, but outputs= asks for a dict with the keys "
        f"{list(goals.declared)}. Give that, or NaN for a point that failed."
    )


def _from_cells(goals: Goals, row: Outputs, variables: Sequence[str], with_points: bool) -> Outputs:
    """A row that may have been through a CSV file, and may hold its point too."""
    for name in goals.declared:
        # Our tables add "_" to a name that is taken, and an apostrophe to one like a formula.
        if f"{name}_" in row and name in (*variables, "evaluation"):
            row[name] = row.pop(f"{name}_")
        elif name not in row and inert(name) in row:
            row[name] = row.pop(inert(name))
        if name in row:
            row[name] = math.nan if row[name] is None else read_number(row[name])
    others = {*variables, "evaluation"} - set(goals.declared) if with_points else ()
    return {name: entry for name, entry in row.items() if name not in others}


def _checked(goals: Goals, row: Outputs, source: str) -> Outputs:
    """A copy in plain Python, in which every declared output is a number."""
    outputs = {name: _plain(entry) for name, entry in row.items()}
    for name in goals.declared:
        if name in row:
            outputs[name] = _number(outputs[name], name, source)
    failed = any(math.isnan(outputs.get(name, 0)) for name in goals.objectives)
    for name in goals.declared:
        if name not in row and not failed:
            raise BadReturnError(
                f"{source} has no {name!r}, which outputs= names. Its keys are "
                f"{list(row)!r:.200}. Add that key, or correct outputs=."
            )
        outputs.setdefault(name, math.nan)
    return outputs


def _number(entry: Any, name: str, source: str) -> float:
    if isinstance(entry, list) and len(entry) == 1:
        return _number(entry[0], name, source)
    if isinstance(entry, int | float):
        return entry
    raise BadReturnError(
        f"{source} has {entry!r:.80} for {name!r}. An objective or an output with limits must be "
        "one number, or NaN if the point failed."
    )


def _plain(entry: Any) -> Any:
    """The same before and after a checkpoint, which holds JSON. Other objects become text."""
    if entry is None or type(entry) in (float, int, str, bool):
        return entry
    if np.ma.isMaskedArray(entry):
        entry = np.ma.filled(entry.astype(float), np.nan)
    if hasattr(entry, "tolist"):  # an array or a scalar of NumPy, or of a library like it
        entry = entry.tolist()
    if isinstance(entry, Mapping):
        return {str(key): _plain(item) for key, item in entry.items()}
    if isinstance(entry, list | tuple):
        return [_plain(item) for item in entry]
    if entry is None or isinstance(entry, bool):
        return entry
    if isinstance(entry, Integral):
        return int(entry)
    if not isinstance(entry, str | bytes):
        with contextlib.suppress(TypeError, ValueError):
            return float(entry)
    return str(entry)
