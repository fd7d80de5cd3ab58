"""Tables in LaTeX. Whatever a name holds, it stays text and the file compiles."""

import math
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from qframework._study.output.formats import cell_text, column_groups, legend, printable
from qframework._study.output.tables import Cell, Table

_ESCAPES = {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "`": r"\textasciigrave{}",
    "µ": r"$\mu$", "≈": r"$\approx$",
    # At the start of a row, the row before would read these as its own arguments.
    "[": "{[}", "]": "{]}", "*": "{*}",
    **{special: f"\\{special}" for special in "&%$#_{}"},
    **{
        letter: f"$\\{unicodedata.name(letter).split()[-1].lower().replace('lamda', 'lambda')}$"
        for letter in "αβγδεζηθικλμνξπρστυφχψω"
    },
}  # fmt: skip
# Beyond ASCII, what pdfLaTeX can set with no package: Latin letters with common accents, and these.
_SET_BY_PDFLATEX = "ßæÆøØœŒłŁ±°×–—"
_ACCENTED = re.compile("[A-Za-z][\u0300-\u0304\u0306-\u0308\u030a-\u030c\u0327]")
# What fits in an article's line and page, in \footnotesize.
_CHARACTERS, _LINES = 84, 42


def latex(tables: list[Table]) -> str:
    floats = (part for table in tables for part in _floats(table))
    return "\n\n".join([r"% Needs \usepackage{booktabs}.", *floats]) + "\n"


def _floats(table: Table) -> Iterator[str]:
    """A table that is too wide has its details on lines of their own, and may then be cut up."""
    header, rows = [list(map(Cell, table.header))], [[row] for row in table.rows]
    groups = [[1, 2, 3]] if table.prose else _groups(header, rows)
    if len(groups) > 1:
        rows = [_stacked(row) for row in table.rows]
        groups = _groups(header, rows)
    pages = np.array_split(np.arange(len(rows)), math.ceil(sum(map(len, rows)) / _LINES))
    for number, (group, page) in enumerate((g, p) for g in groups for p in pages):
        body = []
        for index in page:
            body += [r"\midrule"] if index == len(rows) - table.totals else []
            body += _lines(rows[index], group)
        caption = "continued." if number else legend(table, "Bold:", "≈")
        columns = r"lllp{0.4\linewidth}" if table.prose else "l" + "r" * len(group)
        yield "\n".join(
            [
                r"\begin{table}[!htp]\centering\footnotesize\setlength{\tabcolsep}{3pt}",
                r"\setlength{\belowcaptionskip}{4pt}",
                rf"\caption{{{_escape(table.title)}{',' if number else '.'} {_escape(caption)}}}",
                rf"\label{{tab:{table.name}{f'-{number + 1}' if number else ''}}}",
                rf"\begin{{tabular}}{{{columns}}}",
                *(r"\toprule", *_lines(header, group), r"\midrule", *body, r"\bottomrule"),
                r"\end{tabular}",
                r"\end{table}",
            ]
        )


def _groups(header: list[list[Cell]], rows: list[list[list[Cell]]]) -> list[list[int]]:
    columns = zip(*header, *(line for row in rows for line in row), strict=True)
    widths = [max(len(cell_text(cell)) for cell in column) for column in columns]
    return column_groups(widths, _CHARACTERS)


def _stacked(row: list[Cell]) -> list[list[Cell]]:
    if not any(cell.detail for cell in row):
        return [row]
    return [[replace(cell, detail="") for cell in row], [Cell("", cell.detail) for cell in row]]


def _lines(lines: list[list[Cell]], group: list[int]) -> list[str]:
    return [" & ".join(_cell(line[column]) for column in [0, *group]) + r" \\" for line in lines]


def _cell(cell: Cell) -> str:
    text = _escape(cell_text(replace(cell, mark="")))
    text = rf"\textbf{{{text}}}" if cell.tone == "best" else text
    return text + r"$^{\approx}$" * (cell.tone == "close") + f" ${cell.mark}$" * bool(cell.mark)


def _escape(text: str) -> str:
    escaped = "".join(map(_character, unicodedata.normalize("NFC", printable(text))))
    return re.sub("-(?=-)", "-{}", escaped)  # two hyphens would become a dash


def _character(character: str) -> str:
    if character in _ESCAPES:
        return _ESCAPES[character]
    is_accented = character < "\u0180" and _ACCENTED.fullmatch(
        unicodedata.normalize("NFD", character)
    )
    if character.isascii() or is_accented or character in _SET_BY_PDFLATEX:
        return character
    # XeLaTeX and LuaLaTeX read any character. pdfLaTeX would stop, so it gets the code point.
    return rf"{{\ifdefined\Umathcode {character}\else(U+{ord(character):04X})\fi}}"
