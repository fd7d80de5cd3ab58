"""Rows and tables whose entries have names, recognised without importing pandas."""

from collections.abc import Mapping
from typing import Any

import numpy as np

#: Entries after their names. A table may use a name twice, so this is no dict.
Labelled = list[tuple[Any, Any]]


def labelled_row(row: Any) -> Labelled | None:
    """The entries of a dict, a Series, a named tuple or a record. None for anything else."""
    if isinstance(row, Mapping):
        return list(row.items())
    if hasattr(row, "_fields"):
        return list(zip(row._fields, row, strict=True))
    if fields := _fields(row):
        return None if row.ndim else list(zip(fields, row.item(), strict=True))
    if hasattr(row, "keys") and not hasattr(row, "columns"):  # a Series, or a database's row
        return list(zip(row.keys(), row, strict=True))
    return None


def labelled_columns(table: Any) -> Labelled | None:
    """The columns of a data frame or a record array. None for anything else."""
    if fields := _fields(table):
        return [(name, table[name]) for name in fields] if table.ndim else None
    if hasattr(table, "column_names"):  # Arrow's `columns` are the data
        return list(table.to_pydict().items())
    if hasattr(table, "columns") and hasattr(table, "items"):
        return list(table.items())
    if hasattr(table, "columns"):
        return [(name, table[name]) for name in table.columns]
    return None


def row_labels(column: Any) -> list[Any] | None:
    """The index of a Series or a data frame, or the keys of a column from ``to_dict()``."""
    if isinstance(column, Mapping):
        return list(column)
    index = getattr(column, "index", None)
    return list(index) if np.iterable(index) else None


def _fields(thing: Any) -> tuple[str, ...] | None:
    return thing.dtype.names if isinstance(thing, np.ndarray | np.void) else None
