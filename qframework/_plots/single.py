"""The figure of one result: its convergence, its front, or its optima."""

from collections.abc import Callable, Mapping
from typing import Any

import matplotlib.pyplot as plt
import numpy as np

from qframework._plots.shapes import draw_front, landscape
from qframework._plots.style import literal, method_style, tidy
from qframework._types import Array

_COLOUR = method_style(0).colour
# A contour costs evaluations. It gets as many as fit in this time, or is left out.
_LANDSCAPE_SECONDS = 2.0
_FEWEST_GRID_POINTS, _MOST_GRID_POINTS = 400, 14_400

Evaluate = Callable[[Array], Array]


def plot_result(result: Any, ax: Any, objective: Evaluate | None) -> Any:
    if "job" not in result:
        raise ValueError("A callback's result has no history. Plot the one that the call returns.")
    if ax is None:
        solid = result.job == "pareto" and result.F.shape[1] == 3
        ax = plt.figure(layout="constrained").add_subplot(projection="3d" if solid else None)
    named = [
        literal(name) for name, goal in result.get("goals", {}).items() if isinstance(goal, str)
    ]
    if result.job == "minimize":
        _convergence(ax, result, named[0] if named else "value")
    elif result.job == "pareto":
        _front(ax, result.F, named or [f"f{i + 1}" for i in range(result.F.shape[1])])
    else:
        _optima(ax, result, objective, named[0] if named else "Value")
    return ax


def _convergence(ax: Any, result: Any, name: str) -> None:
    nfev, best = result.history.nfev, result.history.fun
    if len(nfev):  # the last value holds to the end of the run
        nfev, best = np.append(nfev, result.nfev), np.append(best, best[-1])
    ax.step(nfev, best, where="post", label=literal(result.method))
    positive = best[(best > 0) & np.isfinite(best)]
    if len(positive) and best.min() >= 0 and positive.max() > 100 * positive.min():
        if best.min() > 0:
            ax.set_yscale("log")
        else:
            ax.set_yscale("symlog", linthresh=max(positive.min(), 1e-200))
    ax.set(xlabel="Evaluations", ylabel=f"Best {name}")
    ax.legend(frameon=False)
    tidy(ax)


def _front(ax: Any, F: Array, names: list[str]) -> None:
    if F.shape[1] == (3 if ax.name == "3d" else 2):
        ax.set(**{f"{axis}label": name for axis, name in zip("xyz", names, strict=False)})
    elif len(F):
        span = np.ptp(F, axis=0)
        F = (F - F.min(axis=0)) / np.where(span > 0, span, 1)
        ax.set_ylabel("Share of the objective's range")
    if len(F):
        draw_front(ax, F, f"C{len(ax.lines) + len(ax.collections)}", 4.5)
        if len(names) != (3 if ax.name == "3d" else 2):
            ax.set_xticklabels(names)
    if ax.name == "3d":
        ax.view_init(25, 45)
    else:
        tidy(ax)


def _optima(ax: Any, result: Any, objective: Evaluate | None, name: str) -> None:
    bounds, points = result.bounds, result.X
    named = len(points) and isinstance(points[0], Mapping)
    names = list(points[0]) if named else [f"x[{i}]" for i in range(len(bounds))]
    rows = [list(point.values()) if named else list(point) for point in points]
    free = np.flatnonzero(bounds[:, 0] < bounds[:, 1]).tolist() or [0]
    columns = [[row[i] for row in rows] for i in free[:2]]
    # Whole numbers and choices have no contour, and a choice is drawn by its name.
    smooth = all(isinstance(x, float) for column in columns for x in column)
    columns = [[x if isinstance(x, float | int) else literal(x) for x in c] for c in columns]
    if objective is not None and smooth and len(free) <= 2:
        _draw_landscape(ax, result, objective, free, name)
    dots = {"s": 36 if len(rows) < 100 else 12, "zorder": 3, "clip_on": False}
    if len(free) > 2:
        # The best last, since the projection may put others in the same place.
        shown = ax.scatter(columns[0][::-1], columns[1][::-1], c=result.F[::-1], **dots)
        ax.figure.colorbar(shown, ax=ax, label=name)
    else:
        heights = columns[1] if len(free) == 2 else result.F
        ax.scatter(columns[0], heights, color="#e8710a", edgecolors="white", linewidths=0.7, **dots)
    ax.set_xlabel(literal(names[free[0]]))
    ax.set_ylabel(literal(names[free[1]]) if len(free) > 1 else name)
    ax.set_title(f"{len(rows)} {'optimum' if len(rows) == 1 else 'optima'}")


def _draw_landscape(ax: Any, result: Any, objective: Evaluate, free: list[int], name: str) -> None:
    affordable = _LANDSCAPE_SECONDS * result.nfev / max(result.seconds, 1e-9)
    bounds = result.bounds[free]
    if affordable < _FEWEST_GRID_POINTS or not np.isfinite(bounds).all():
        return

    def with_fixed(points: Array) -> Array:
        full = np.tile(result.bounds[:, 0], (len(points), 1))
        full[:, free] = points
        with np.errstate(all="ignore"):
            return objective(full)

    size = int(min(affordable, _MOST_GRID_POINTS if len(free) == 2 else 2000))
    try:
        ticks, values = landscape(with_fixed, bounds, size)
    except Exception:  # the run may have skipped such errors, and the optima still show
        return
    if len(free) == 1:
        ax.plot(ticks[0], values, color=_COLOUR, linewidth=1)
    elif np.isfinite(values).any():
        # Levels that enclose equal areas show shallow basins as well as deep ones.
        levels = np.unique(np.nanquantile(values, np.linspace(0, 1, 16) ** 1.5))
        if len(levels) > 1:
            colours = plt.get_cmap("Blues_r")(np.linspace(0.15, 1, len(levels) - 1))
            filled = ax.contourf(*ticks, values, levels, colors=colours)
            ax.figure.colorbar(filled, ax=ax, label=name, format="%.3g")
