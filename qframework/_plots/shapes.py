"""Fronts and landscapes, as a single result and a study's report both draw them."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection

from qframework._types import Array


def draw_front(
    ax: Any, F: Array, colour: str, size: float, as_lines: bool = False, **more: Any
) -> None:
    """Points if the axes have as many dimensions as `F`, and otherwise a line for each point."""
    count = F.shape[1]
    if count == (3 if ax.name == "3d" else 2) and not as_lines:
        ax.plot(*F.T, linestyle="", marker="o", color=colour, ms=size, markeredgewidth=0, **more)
        return
    places = np.arange(1, count + 1)
    lines = np.stack([np.broadcast_to(places, F.shape), F], axis=2)
    ax.add_collection(LineCollection(list(lines), colors=colour, lw=size / 6, alpha=0.6, **more))
    ax.set_xticks(places, [f"f{place}" for place in places])
    ax.autoscale_view()


def landscape(
    objective: Callable[[Array], Array], bounds: Array, points: int
) -> tuple[list[Array], Array]:
    """The objective on a grid of about so many points, over one or two variables."""
    side = int(points ** (1 / len(bounds)))
    ticks = [np.linspace(low, high, side) for low, high in bounds]
    grid = np.meshgrid(*ticks)
    values = objective(np.column_stack([axis.ravel() for axis in grid]))
    return ticks, np.where(np.isfinite(values), values, np.nan).reshape(grid[0].shape)
