"""The tables that a result gives: columns by name, which print, show as HTML and save as CSV."""

import contextlib
import csv
import os
import sys
from collections.abc import Iterable, Sequence
from numbers import Real
from pathlib import Path
from typing import Any

from qframework._interfaces.cells import inert
from qframework._summary import Section, Summary


class Table(dict[str, list[Any]]):
    """A dict of lists, as ``pandas.DataFrame`` takes it."""

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write a CSV file, in which a spreadsheet takes no name or text for a formula."""
        write_csv(path, list(self), zip(*self.values(), strict=True))

    def __str__(self) -> str:
        return str(self._shown())

    def _repr_html_(self) -> str:
        return self._shown()._repr_html_()

    def _shown(self) -> Summary:
        rows = [(i, *row) for i, row in enumerate(zip(*self.values(), strict=True))]
        heading = f"{len(rows):,} row{'s' * (len(rows) != 1)}"
        return Summary([Section(heading, [], ["", *self], rows)])


def write_csv(
    path: str | os.PathLike[str], header: Sequence[str], rows: Iterable[Iterable[Any]]
) -> None:
    """The path "-" is standard output."""
    table = [[inert(_as_written(cell)) for cell in row] for row in (header, *rows)]
    # Excel reads UTF-8 only after a byte-order mark, which some programs take for part of a name.
    marked = any(isinstance(cell, str) and not cell.isascii() for row in table for cell in row)
    with contextlib.ExitStack() as opened:
        file = sys.stdout
        if path != "-":
            encoding = "utf-8-sig" if marked else "utf-8"
            file = opened.enter_context(open(Path(path).expanduser(), "w", encoding=encoding))
        csv.writer(file, lineterminator="\n").writerows(table)


def _as_written(cell: Any) -> Any:
    """An object is written as its text, which may look like a formula too."""
    return cell if isinstance(cell, Real | None) else str(cell)
