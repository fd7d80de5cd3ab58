"""`Fit.plot`: the data, the curve with its confidence band, and the residuals."""

import contextlib
from typing import Any

import matplotlib.pyplot as plt
import numpy as np

from qframework._fit.curve import Curve
from qframework._fit.differences import Differences
from qframework._fit.model import numbers, stacked
from qframework._fit.result import Fit, Workings
from qframework._fit.uncertainty import quantile
from qframework._plots.style import method_style, tidy
from qframework._types import Array

_GRID_POINTS, _MOST_DRAWN, _MOST_WITH_BARS = 400, 5000, 300
_INK = method_style(9).colour


def plot_fit(fit: Fit, workings: Workings | None, ax: Any, level: float) -> Any:
    if not np.isfinite(fit.fun).all():
        raise ValueError(f"There is no fit to draw. {fit.message}")
    reach = quantile(level, fit.dof, fit.absolute_sigma)
    if ax is None:
        ax = plt.figure(layout="constrained").add_subplot()
    if workings is None or not isinstance(curve := workings.problem.model, Curve):
        _residuals(ax, np.arange(len(fit.fun)), fit.fun, _INK)
        ax.set(xlabel="Number of the residual", ylabel="Residual")
        return ax

    data, parts = curve.data, 2 if np.iscomplexobj(curve.data.y) else 1
    count = len(fit.fun) // parts
    has_axis = np.shape(data.x) == (count,) and np.asarray(data.x).dtype.kind in "fiu"
    places = np.asarray(data.x, float) if has_axis else np.arange(count, dtype=float)
    grid, values, errors = _curve(curve, workings, places, has_axis)
    measured = stacked(np.broadcast_to(data.y.ravel(), count))
    below = _panel_below(ax)
    for part, name in enumerate([", real part", ", imaginary part"] if parts == 2 else [""]):
        y, line, error, residuals = (
            np.split(array, parts)[part] for array in (measured, values, errors, fit.fun)
        )
        colour = method_style(part).colour
        ink = colour if parts == 2 else _INK
        _data(ax, places, y, data.sigma, ink, f"Data{name}")
        ax.plot(grid, line, color=colour, label=f"Fit{name}", zorder=3)
        if workings.spread is not None:
            label = None if part else f"{100 * level:g}% confidence band"
            band = line - reach * error, line + reach * error
            ax.fill_between(grid, *band, color=colour, alpha=0.25, linewidth=0, label=label)
        _residuals(below, places, -residuals, ink)
    ax.set_ylabel("y")
    ax.tick_params(labelbottom=False)
    ax.legend(frameon=False)
    tidy(ax)
    below.set_xlabel("x" if has_axis else "Number of the point")
    below.set_ylabel("y − fit" if data.sigma is None else "(y − fit) / σ")
    return ax


def _panel_below(ax: Any) -> Any:
    """It takes the lowest quarter of the place that `ax` had."""
    if ax.get_subplotspec() is None:
        return ax.inset_axes([0, -0.4, 1, 0.33], sharex=ax)
    rows = ax.get_subplotspec().subgridspec(2, 1, height_ratios=(3, 1), hspace=0.05)
    ax.set_subplotspec(rows[0])
    return ax.figure.add_subplot(rows[1], sharex=ax)


def _curve(
    curve: Curve, workings: Workings, places: Array, has_axis: bool
) -> tuple[Array, Array, Array]:
    """Places in order, the model there, and its standard error."""
    if has_axis and len(places) < _MOST_DRAWN:
        grid = np.union1d(np.linspace(places.min(), places.max(), _GRID_POINTS), places)
        # A model may work only at its own data: one that convolves them, say.
        with contextlib.suppress(Exception):
            values, errors = _predicted(curve, workings, grid, len(grid))
            at_data = _model(curve, workings, curve.data.x, len(places), workings.x)
            on_grid = values.reshape(-1, len(grid))[:, grid.searchsorted(places)].ravel()
            if np.allclose(on_grid, at_data, rtol=0, atol=1e-3 * np.abs(at_data).max()):
                return grid, values, errors
    order = _thinned(np.argsort(places))
    values, errors = (
        array.reshape(-1, len(places))[:, order].ravel()
        for array in _predicted(curve, workings, curve.data.x, len(places))
    )
    return places[order], values, errors


def _model(curve: Curve, workings: Workings, xdata: Any, count: int, x: Array) -> Array:
    output = curve.at(xdata, workings.problem.parameters.present(x), curve.fun)
    values = np.broadcast_to(numbers(output, "The model", f"({count},)").ravel(), count)
    return stacked(values.astype(curve.data.y.dtype))


def _predicted(curve: Curve, workings: Workings, xdata: Any, count: int) -> tuple[Array, Array]:
    """The band is the covariance carried through the model's slopes: the delta method."""
    parameters, x, spread = workings.problem.parameters, workings.x, workings.spread
    values, smooth = _model(curve, workings, xdata, count, x), parameters.smooth
    if spread is None:
        return values, np.zeros_like(values)

    def evaluate(X: Array) -> Array:
        points = np.tile(x, (len(X), 1))
        points[:, smooth] = X
        return np.array([_model(curve, workings, xdata, count, point) for point in points])

    steps = spread.steps(workings.deviation, x[smooth], parameters.typical[smooth])
    low, high = parameters.low[smooth], parameters.high[smooth]
    slopes = Differences(evaluate, x[smooth], values, low, high).along(np.arange(len(steps)), steps)
    return values, workings.deviation * np.linalg.norm(slopes.jacobian @ spread.factor, axis=1)


def _thinned(rows: Any) -> Any:
    return rows[:: -(-len(rows) // _MOST_DRAWN)]


def _dots(count: int, colour: str) -> dict[str, Any]:
    few = count <= _MOST_WITH_BARS
    return {"color": colour, "markersize": 3.5 if few else 1.5, "alpha": 0.9 if few else 0.4}


def _data(ax: Any, places: Array, y: Array, sigma: Array | None, colour: str, label: str) -> None:
    bars = None if sigma is None or len(y) > _MOST_WITH_BARS else np.broadcast_to(sigma, len(y))
    dots = _dots(len(y), colour)
    ax.errorbar(_thinned(places), _thinned(y), bars, fmt="o", elinewidth=0.7, label=label, **dots)


def _residuals(ax: Any, places: Any, residuals: Array, colour: str) -> None:
    ax.axhline(0, color=_INK, linewidth=0.7)
    ax.plot(_thinned(places), _thinned(residuals), "o", **_dots(len(places), colour))
    tidy(ax)
