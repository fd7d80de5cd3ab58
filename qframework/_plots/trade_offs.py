"""A front in parallel coordinates (Inselberg 1985), from which to choose a point."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np

from qframework._plots.shapes import draw_front
from qframework._plots.style import GREY, literal, method_style
from qframework._types import Array
from qframework.fronts import normalised

_TICKS = np.linspace(0, 1, 5)


def plot_trade_offs(
    ax: Any, F: Array, names: list[str], signs: Array, marked: dict[int, list[str]]
) -> Any:
    """Each objective has an axis in its own units, with its best value on top.

    `marked` has the rows to bring out, each with its labels.
    """
    if ax is None:
        size = (max(7.5, 3 + 1.3 * len(names)), 4.5)
        ax = plt.figure(layout="constrained", figsize=size).add_subplot()
    heights, places = 1 - normalised(signs * F), np.arange(1, len(names) + 1)
    draw_front(ax, heights, GREY, 5, as_lines=True)
    for index, (row, labels) in enumerate(marked.items()):
        style = method_style(index)
        ax.plot(
            places, heights[row], color=style.colour, marker=style.marker, ms=5,
            linewidth=3 if index == 0 else 1.3, zorder=4 if index == 0 else 3,
            label=f"Row {row}: {literal(', '.join(labels), 50)}",
        )  # fmt: skip
    for place, sign, column in zip(places, signs, F.T, strict=True):
        ax.plot([place, place], [0, 1], color="black", linewidth=0.8, zorder=2)
        worst, best = sign * np.sort(sign * column)[[-1, 0]]
        for height in _TICKS if worst != best else [1]:
            ax.annotate(
                f"{worst + height * (best - worst):.4g}", (place, height), (-7, 0),
                textcoords="offset points", ha="right", va="center", fontsize="small", zorder=5,
                bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.75, "pad": 1},
            )  # fmt: skip
    ax.set_xticks(places, [literal(name, 18) for name in names])
    ax.set(xlim=(0.6, len(names) + 0.1), yticks=[], ylabel="Higher on an axis is better")
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1), fontsize="small")
    return ax
