"""The value against each variable, at the points that a run evaluated."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.ticker import MaxNLocator

from qframework._plots.style import GREY, literal, method_style, tidy
from qframework._types import Array

_PER_ROW, _MOST_OPTIONS_NAMED = 4, 12
# The axis leaves out this share of the points, the worst, which would flatten all the rest.
_CUT = 0.05


def plot_variables(
    columns: dict[str, tuple[list[Any], list[Any]]],
    logs: set[str],
    name: str,
    sign: float,
    values: Array,
    feasible: Any,
    answer: Array,
) -> Any:
    """`columns` has each variable at the evaluated points, and at those of the answer."""
    across = min(len(columns), _PER_ROW if len(columns) != _PER_ROW else 2)
    down = -(-len(columns) // across)
    figure, grid = plt.subplots(
        down, across, sharey=True, squeeze=False, layout="constrained",
        figsize=(1.2 + 2.5 * max(across, 1.8), 0.5 + 2.2 * down),
    )  # fmt: skip
    for ax, (variable, (seen, chosen)) in zip(grid.flat, columns.items(), strict=False):
        x, best = _places(ax, seen, chosen)
        dots = {"s": 9, "linewidths": 0}
        if not feasible.all():
            ax.scatter(x[~feasible], values[~feasible], color=GREY, label="infeasible", **dots)
        colour = method_style(0).colour
        ax.scatter(
            x[feasible], values[feasible], color=colour, alpha=0.5, label="evaluated", **dots
        )
        ax.scatter(
            best, answer, s=45, color=method_style(1).colour, edgecolors="white", label="answer"
        )
        ax.set(xlabel=literal(variable), **({"xscale": "log"} if variable in logs else {}))
        tidy(ax)
    for ax in grid.flat[len(columns) :]:
        ax.remove()
    _frame_the_best(
        grid[0, 0], np.append(values[feasible] if feasible.any() else values, answer), answer, sign
    )
    figure.supylabel(literal(name), fontsize="medium")
    figure.legend(
        *grid[0, 0].get_legend_handles_labels(), loc="outside upper right", ncols=3, frameon=False
    )
    return figure


def _places(ax: Any, seen: list[Any], chosen: list[Any]) -> tuple[Array, Array]:
    """Numbers stand as they are, and other options side by side under their names."""
    entries = [*seen, *chosen]
    if all(isinstance(entry, int | float) and not isinstance(entry, bool) for entry in entries):
        places = np.array(entries, float)
        if all(isinstance(entry, int) for entry in entries):
            ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    else:
        options, places = np.unique([literal(entry, 14) for entry in entries], return_inverse=True)
        named = options if len(options) <= _MOST_OPTIONS_NAMED else options[:0]
        ax.set_xticks(range(len(named)), named, rotation=45 * (len(named) > 3))
        ax.set_xlim(-0.5, len(options) - 0.5)
    return places[: len(seen)], places[len(seen) :]


def _frame_the_best(ax: Any, values: Array, answer: Array, sign: float) -> None:
    ranks, answer = sign * values, sign * answer
    distinct = np.unique(np.round(ranks / (np.abs(ranks).max() or 1), 6), return_index=True)[1]
    best, worst = ranks.min(), max(np.quantile(ranks[distinct], 1 - _CUT), answer.max())
    if worst > best:
        ends = sign * (np.array([best, worst]) + np.array([-0.12, 0.05]) * (worst - best))
        ax.set_ylim(np.sort(ends))
