"""Demšar's (2006) critical-difference diagram."""

from typing import Any

from matplotlib import ticker
from matplotlib.figure import Figure

from qframework._plots.style import literal
from qframework._study.control import Ranking

_INK, _LINE = "#1c2330", "#5c6675"
# Inches. Heights in the picture are counted in rows of text.
_AXIS, _ROW, _CHARACTER = 3.4, 0.21, 0.075
_BAR_SPACING = 0.45


def difference_figure(ranking: Ranking, control: str | None) -> Figure:
    ranks, cliques = list(ranking.ranks.values()), ranking.cliques()
    count, difference = len(ranks), ranking.critical_difference()
    labels = [f"{literal(method, 80)} ({rank:.2f})" for method, rank in ranking.ranks.items()]
    on_left = (count + 1) // 2
    left, right = (
        _CHARACTER * max(map(len, side)) + 0.2 for side in (labels[:on_left], labels[on_left:])
    )
    first_row = 1 + _BAR_SPACING * len(cliques)
    depth = first_row + on_left - 0.4
    width, height = left + _AXIS + right, _ROW * (depth + 3.2)
    figure = Figure((width, height))
    ax = figure.add_axes((left / width, 0, _AXIS / width, _ROW * depth / height))
    _rank_axis(ax, count, depth)

    margin = 0.03 * (count - 1)
    for place, (method, label) in enumerate(zip(ranking.ranks, labels, strict=True)):
        is_left = place < on_left
        row = first_row + (place if is_left else count - 1 - place)
        edge = 1 - margin if is_left else count + margin
        ax.plot([ranks[place]] * 2 + [edge], [0, row, row], color=_LINE, lw=0.8, clip_on=False)
        ax.text(
            edge - margin / 2 if is_left else edge + margin / 2, row, label, color=_INK,
            ha="right" if is_left else "left", va="center",
            weight="bold" if method == control else "normal",
        )  # fmt: skip
    for level, (first, last) in enumerate(cliques, 1):
        ends = [ranks[first] - margin / 4, ranks[last] + margin / 4]
        ax.plot(
            ends,
            [_BAR_SPACING * level] * 2,
            color=_INK,
            lw=2.6,
            solid_capstyle="butt",
            clip_on=False,
        )
    ax.plot([1, 1 + difference], [-1.8, -1.8], color=_INK, lw=1, marker="|", clip_on=False)
    ax.text(1 + difference / 2, -2.1, f"CD = {difference:.2f}", color=_INK, ha="center")
    return figure


def _rank_axis(ax: Any, methods: int, depth: float) -> None:
    ax.set(xlim=(1, methods), ylim=(depth, 0), yticks=[])
    ax.spines[["left", "right", "bottom"]].set_visible(False)
    ax.xaxis.tick_top()
    ax.xaxis.set_major_locator(ticker.MaxNLocator(12, integer=True))
