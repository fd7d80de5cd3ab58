"""Tables as terminal text and Markdown. Whatever a name holds, it stays text."""

import re
import shutil
import textwrap
import unicodedata
from collections.abc import Iterator

import numpy as np

from qframework._study.output.tables import Cell, Table


def printable(text: str) -> str:
    """Without line breaks, escape sequences and the like."""
    return "".join(character if character.isprintable() else " " for character in text)


def legend(table: Table, best: str, close: str) -> str:
    """The caption, and what the marks in this table mean."""
    tones = {cell.tone for row in table.rows for cell in row}
    marks = [f"{best} the best"] if "best" in tones else []
    marks += [f"{close} not significantly worse"] if "close" in tones else []
    return f"{table.caption} {'; '.join(marks)}." if marks else table.caption


def terminal(verdict: list[str], tables: list[Table]) -> str:
    width = max(shutil.get_terminal_size((120, 24)).columns, 60)
    blocks = ["\n".join(_wrapped(sentence, width) for sentence in verdict)]
    for table in tables:
        marked = any(cell.tone in ("best", "close") for row in table.rows for cell in row)
        marks = {"best": " *", "close": " ~"} if marked else {}
        grid = [[printable(name) + "  " * marked for name in table.header]] + [
            [cell_text(cell) + marks.get(cell.tone, "  " * marked) for cell in row]
            for row in table.rows
        ]
        parts = [grid] if table.prose else _side_by_side(grid, width)
        body = "\n\n".join(_aligned(part, table.prose) for part in parts)
        blocks.append(f"{table.title}\n{body}\n{_wrapped(legend(table, '*', '~'), width)}")
    return "\n\n".join(blocks)


def markdown(verdict: list[str], tables: list[Table]) -> str:
    def marked(cell: Cell) -> str:
        text = _escape_markdown(cell_text(cell))
        return f"**{text}**" if cell.tone == "best" else text + " ≈" * (cell.tone == "close")

    blocks = ["## Verdict", " ".join(map(_escape_markdown, verdict))]
    for table in tables:
        rule = ["---"] + ["---" if table.prose else "---:"] * (len(table.header) - 1)
        rows = [map(_escape_markdown, table.header), rule, *(map(marked, r) for r in table.rows)]
        lines = "\n".join(f"| {' | '.join(row)} |" for row in rows)
        blocks += [f"## {table.title}", lines, legend(table, "Bold:", "≈")]
    return "\n\n".join(blocks) + "\n"


def cell_text(cell: Cell) -> str:
    detail = f"({cell.detail})" if cell.detail else ""
    return printable(" ".join(filter(None, [cell.text, detail, cell.mark])))


def _wrapped(text: str, width: int) -> str:
    return textwrap.fill(printable(text), min(width, 100), break_on_hyphens=False)


def _width(text: str) -> int:
    return sum(1 + (unicodedata.east_asian_width(character) in "WF") for character in text)


def column_groups(widths: list[int], limit: int) -> list[list[int]]:
    """The columns after the first, in even groups that each fit beside it."""
    columns = np.arange(1, len(widths))
    for count in range(1, len(columns)):
        groups = [group.tolist() for group in np.array_split(columns, count)]
        if all(widths[0] + sum(widths[i] + 2 for i in group) <= limit for group in groups):
            return groups
    return [[column] for column in columns.tolist()]


def _side_by_side(grid: list[list[str]], limit: int) -> Iterator[list[list[str]]]:
    widths = [max(map(_width, column)) for column in zip(*grid, strict=True)]
    for group in column_groups(widths, limit):
        yield [[row[i] for i in [0, *group]] for row in grid]


def _aligned(grid: list[list[str]], to_left: bool) -> str:
    widths = [max(map(_width, column)) for column in zip(*grid, strict=True)]
    lines = []
    for row in [grid[0], ["-" * min(width, 60) for width in widths], *grid[1:]]:
        gaps = [" " * (width - _width(text)) for text, width in zip(row, widths, strict=True)]
        cells = [t + gaps[i] if to_left or not i else gaps[i] + t for i, t in enumerate(row)]
        lines.append("  ".join(cells).rstrip())
    return "\n".join(lines)


def _escape_markdown(text: str) -> str:
    text = printable(text).replace("&", "&amp;").replace("<", "&lt;")
    return re.sub(r"[\\`*\[\]|$~#>]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", text)
