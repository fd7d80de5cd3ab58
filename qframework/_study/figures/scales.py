"""The axis of a study's measure."""

from typing import Any

import numpy as np
from matplotlib import ticker

from qframework._study.outcomes import Contest
from qframework._study.output.tables import MEASURE_NAMES
from qframework._types import Array

# In decades, so that an axis has room for ticks even if all its values are the same.
_MARGIN = 0.001


def measure_label(contest: Contest) -> str:
    name = (
        "above the best value found" if contest.measure == "fun" else MEASURE_NAMES[contest.measure]
    )
    return name[0].upper() + name[1:]


def on_scale(
    axis: Any, contest: Contest, losses: dict[str, Array], ticks: int = 6
) -> dict[str, Array]:
    """Set up `axis` for the measure, and return where each method's `losses` lie on it."""
    if contest.job != "find_optima":
        return _as_exponents(axis, losses, contest.floor, ticks)
    axis.axes.set(**{f"{axis.axis_name}lim": (-0.03, 1.03)})
    return {method: 1 - own for method, own in losses.items()}


def as_recorded(axis: Any, values: dict[str, Array]) -> dict[str, Array]:
    """The same for what methods record. The scale is logarithmic if it spans two decades."""
    every = np.concatenate([own[np.isfinite(own)] for own in values.values()])
    positive = every[every > 0]
    is_wide = len(positive) and every.min() >= 0 and positive.max() > 100 * positive.min()
    return _as_exponents(axis, values, 0, 6) if is_wide else values


def _as_exponents(
    axis: Any, bands: dict[str, Array], floor: float, most_ticks: int
) -> dict[str, Array]:
    """For a log scale whose lowest level stands for zero."""
    values = np.concatenate([[], *(band.ravel() for band in bands.values())])
    floor = floor or min(values[(values > 0) & np.isfinite(values)], default=1) / 10
    finite = np.maximum(values[np.isfinite(values)], floor)
    if (finite > floor).any():
        low, high = np.log10(finite.min()) - _MARGIN, np.log10(finite.max()) + _MARGIN
        axis.set_major_locator(ticker.FixedLocator(_log_ticks(low, high, most_ticks)))
        axis.set_major_formatter(lambda exponent, _: _power(exponent))
        is_across = axis.axis_name == "x"
        axis.axes.update_datalim([(low, low), (high, high)], is_across, not is_across)
    else:  # every run is solved, or has no answer
        axis.set_ticks([np.log10(floor)], ["0"])
    return {method: np.log10(np.maximum(band, floor)) for method, band in bands.items()}


def _log_ticks(low: float, high: float, most: int) -> Any:
    """The exponents of round numbers. A linear axis of exponents is much the quicker to draw."""
    if high - low > 2.5:
        return ticker.MaxNLocator(most, integer=True, steps=[1, 2, 4, 5, 10]).tick_values(low, high)
    if high - low > 0.7:
        decades = np.arange(np.floor(low), high + 1)
        return (decades[:, None] + np.log10([1, 3] if high - low > 1.5 else [1, 2, 5])).ravel()
    values = np.array(ticker.MaxNLocator(4).tick_values(10**low, 10**high))
    return np.log10(values[values > 0])


def _power(exponent: float) -> str:
    if -3.01 < exponent < 3.99:
        return f"{10**exponent:.6g}"
    whole = np.floor(exponent + 1e-9)
    return f"{10 ** (exponent - whole):.5g}e{whole:.0f}"
