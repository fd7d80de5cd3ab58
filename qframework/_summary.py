"""Sentences and tables for people to read: as text, and as HTML in a notebook."""

import html
import textwrap
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any, NamedTuple, Self

_WIDTH, _LONGEST_CELL = 100, 60
# A table shows so many rows and columns at most. `Summary.tables` has them all.
_MOST_ROWS, _MOST_COLUMNS = 40, 14
# These classes keep a notebook from reading dollar signs as the start of a formula.
_FRAME = '<div class="tex2jax_ignore mathjax_ignore" style="max-width:60em">{}</div>'


class Section(NamedTuple):
    """A heading, a table if there are rows, and then sentences."""

    heading: str
    sentences: Sequence[str] = ()
    header: Sequence[str] = ()
    #: A cell is a number, None for a blank, or anything else, which is shown as text.
    rows: Sequence[Sequence[object]] = ()


class Summary(str):
    """The text of some sections. A notebook shows them as HTML."""

    sections: tuple[Section, ...]

    def __new__(cls, sections: Sequence[Section]) -> Self:
        summary = super().__new__(cls, "\n\n".join(map(_as_text, sections)))
        summary.sections = tuple(sections)
        return summary

    @property
    def tables(self) -> dict[str, dict[str, list[object]]]:
        """By its heading, each table as columns by name."""
        return {
            heading: dict(zip(header, map(list, zip(*rows, strict=True)), strict=True))
            for heading, _, header, rows in self.sections
            if rows
        }

    def __repr__(self) -> str:
        return str(self)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.sections,)

    def _repr_html_(self) -> str:
        return _FRAME.format("".join(map(_as_html, self.sections)))


def shown(cell: object) -> str:
    """A cell on one line. A number has six digits."""
    if cell is None:
        return ""
    if isinstance(cell, Real) and not isinstance(cell, Integral):
        return f"{float(cell) + 0.0:.6g}"  # adding 0 turns -0 into 0
    text = _printable(str(cell))
    return text if len(text) <= _LONGEST_CELL else f"{text[: _LONGEST_CELL - 3]}..."


def _is_blank(cell: object) -> bool:
    return cell is None or cell is ... or (isinstance(cell, str) and not cell)


def _is_number(cell: object) -> bool:
    return isinstance(cell, Real) and not isinstance(cell, bool)


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)


def _table(section: Section) -> tuple[list[list[str]], list[bool]]:
    """The header and the rows as text, and which columns hold only numbers.

    A column that is all blank is left out.
    """
    rows = _cut([section.header, *section.rows], _MOST_ROWS + 1, [...] * len(section.header))
    filled = [column for column in zip(*rows, strict=True) if not all(map(_is_blank, column[1:]))]
    header, *body = zip(*_cut(filled, _MOST_COLUMNS, [...] * len(rows)), strict=True)
    lines = [["..." if cell is ... else shown(cell) for cell in row] for row in (header, *body)]
    columns = ([cell for cell in column if cell is not ...] for column in zip(*body, strict=True))
    return lines, [all(cell is None or _is_number(cell) for cell in column) for column in columns]


def _cut(entries: Sequence[Any], most: int, gap: Any) -> list[Any]:
    """With `gap` in place of the middle, if there are too many."""
    if len(entries) <= most:
        return list(entries)
    return [*entries[: most // 2], gap, *entries[-(most // 2) :]]


def _as_text(section: Section) -> str:
    lines = []
    if section.rows:
        cells, numeric = _table(section)
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        for row in cells:
            padded = (
                cell.rjust(width) if is_numeric else cell.ljust(width)
                for cell, width, is_numeric in zip(row, widths, numeric, strict=True)
            )
            lines.append("  ".join(padded).rstrip())
    for sentence in section.sentences:
        lines += textwrap.wrap(_printable(sentence), _WIDTH - 2, break_on_hyphens=False)
    return "\n  ".join([_printable(section.heading), *lines])


def _as_html(section: Section) -> str:
    parts = [f"<h4>{html.escape(_printable(section.heading))}</h4>"]
    if section.rows:
        (header, *rows), numeric = _table(section)
        body = "".join(_html_row("td", row, numeric) for row in rows)
        head = _html_row("th", header, numeric)
        parts.append(f"<table><thead>{head}</thead><tbody>{body}</tbody></table>")
    parts += [f"<p>{html.escape(_printable(sentence))}</p>" for sentence in section.sentences]
    return "".join(parts)


def _html_row(tag: str, cells: list[str], numeric: list[bool]) -> str:
    sides = ("right" if is_numeric else "left" for is_numeric in numeric)
    marked = (
        f'<{tag} style="text-align:{side}">{html.escape(cell)}</{tag}>'
        for cell, side in zip(cells, sides, strict=True)
    )
    return f"<tr>{''.join(marked)}</tr>"
