"""Values in the cells of a table, which may have been through a CSV file.

A file holds only text, and its reader guesses the types: pandas reads "None" as NaN and "007" as 7.
So a cell is matched to the one option that could have become it.
"""

import ast
import contextlib
import enum
import json
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from qframework._interfaces.settings import plain
from qframework._space.variables import Choice, Permutation, Variable, position

# What pandas.read_csv takes for a missing value, and what such values print as.
_MISSING = frozenset({
    "", "None", "nan", "NaN", "-nan", "-NaN", "NA", "<NA>", "N/A", "n/a", "#N/A", "#NA", "NULL",
    "null",
})  # fmt: skip


def inert(value: Any) -> Any:
    """With an apostrophe before any text that a spreadsheet would take for a formula."""
    if isinstance(value, str) and (value.lstrip().startswith(tuple("=+-@")) or value < " "):
        return f"'{value}" if value else value
    return value


def stored_options(options: Sequence[Any]) -> list[Any]:
    """Options as JSON data. Objects that would be stored alike get names that tell them apart."""
    stored = json.loads(json.dumps(plain(list(options))))
    counts = Counter(map(str, stored))
    for place, option in enumerate(options):
        if counts[str(stored[place])] > 1 and not isinstance(option, str | int | float | None):
            numbered = f"{stored[place]} #{place + 1}"
            stored[place] = str(option) if isinstance(option, enum.Enum) else numbered
    return list(stored)


def read_number(cell: Any) -> Any:
    """A numeral as its number, and an empty cell as NaN. Anything else stays as it is."""
    if not isinstance(cell, str):
        return np.nan if _is_na(cell) else cell
    with contextlib.suppress(ValueError):
        return np.nan if cell.strip() in _MISSING else float(cell)
    return cell


def cell_reader(variable: Variable, where: str) -> Callable[[Any], Any]:
    """Maps a cell to the variable's value. A cell that fits none is left for the usual checks."""
    if isinstance(variable, Choice):
        return Options(variable.options, where).read
    if isinstance(variable, Permutation):
        return Options(variable.items, where).read_ordering
    return read_number


class Options:
    """The options of a Choice, or the items of a Permutation. `where` names them in messages."""

    def __init__(self, options: Sequence[Any], where: str) -> None:
        self._options, self._where = options, where

    def read(self, cell: Any) -> Any:
        text = str(cell)
        by_text, by_meaning = self._places
        places = by_text.get(text, ()) if isinstance(cell, str) else ()
        if len(places) != 1:
            if not _is_na(cell) and self._is_an_option(cell):
                return cell
            places = places or by_meaning.get(_meaning(text), ())
        options = [self._options[place] for place in places]
        if any(position(other, options[:1]) is None for other in options):
            raise ValueError(
                f"{self._where} has {cell!r:.80}, which may stand for any of {options!r:.200}. "
                "Read the file with dtype=str and keep_default_na=False, or give the options."
            )
        return options[0] if options else cell

    def read_ordering(self, cell: Any) -> Any:
        if not isinstance(cell, str):
            return [self.read(item) for item in cell] if isinstance(cell, list) else cell
        with contextlib.suppress(SyntaxError, ValueError, TypeError):
            listed = list(ast.literal_eval(cell))
            return [self.read(item) for item in listed]
        # Objects print as something that cannot be parsed, but can be looked for.
        ordered = sorted(self._options, key=lambda item: cell.find(repr(item)))
        if str(ordered) == cell:
            return ordered
        words = cell.strip("[]() ").replace(",", " ").split()  # as NumPy prints, or a person types
        return [self.read(word) for word in words] if len(words) == len(ordered) else cell

    def _is_an_option(self, cell: Any) -> bool:
        if isinstance(self._options, range):
            return isinstance(cell, int) and cell in self._options
        return position(cell, self._options) is not None

    @cached_property
    def _places(self) -> tuple[dict[str, set[int]], dict[str, set[int]]]:
        """The options' places by each way of writing them, and by what a reader makes of that."""
        by_text, by_meaning = defaultdict(set), defaultdict(set)
        for place, forms in enumerate(
            zip(self._options, stored_options(self._options), strict=True)
        ):
            for text in {str(written) for form in forms for written in (form, inert(form))}:
                by_text[text].add(place)
                by_meaning[_meaning(text)].add(place)
        return by_text, by_meaning


def _is_na(cell: Any) -> bool:
    """pandas' NA is no number, and raises if it is compared."""
    return type(cell).__name__ == "NAType"


def _meaning(text: str) -> str:
    """The same for all texts that a CSV reader or a spreadsheet turns into one value."""
    text = text.strip()
    if text in _MISSING:
        return ""
    if text.lower() in ("true", "false"):
        return text.lower()
    try:
        number = float(text)
    except ValueError:
        return text
    return f"{number:.0f}" if number.is_integer() else f"{number:.12g}"  # parsers lose last digits
