"""The result of a sweep against the setting that it varies."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.figure import Figure

from qframework._plots.style import literal, method_style, tidy
from qframework._plugins.specs import show_value
from qframework._study.analysis import Analysis
from qframework._study.figures.scales import measure_label, on_scale
from qframework._study.sweeps import Sweep

# A legend of more would be taller than the picture.
_MOST_NAMED = 14


def sweep_figure(analysis: Analysis, sweep: Sweep) -> Figure:
    """Two panels: the mean rank, or on one problem the median result, and the targets reached."""
    figure = Figure((9.6, 3.2), layout="constrained")
    first, second = figure.subplots(1, 2)
    if len(analysis.shared) == 1:
        [contest] = analysis.shared
        medians = {method: np.array([own.median]) for method, own in contest.samples.items()}
        heights = {m: own[0] for m, own in on_scale(first.yaxis, contest, medians).items()}
        _draw(first, analysis, sweep, heights)
        first.set_ylabel(f"{measure_label(contest)}, median")
    else:
        _draw(first, analysis, sweep, analysis.ranks)
        first.set(ylabel="Mean rank", ylim=(len(analysis.methods) + 0.2, 0.8))
    named = _draw(second, analysis, sweep, {m: analysis.ecdf(m)[-1] for m in analysis.methods})
    second.set_ylabel("Targets reached")
    second.yaxis.set_major_formatter(ticker.PercentFormatter(1))
    lines, labels = zip(*named[:_MOST_NAMED], strict=True)
    figure.legend(lines, labels, loc="outside right upper", frameon=False, fontsize=8)
    return figure


def _draw(
    ax: Any, analysis: Analysis, sweep: Sweep, heights: Mapping[str, float]
) -> list[tuple[Any, str]]:
    """A line for each choice of the other settings, and a level for each rival. For the legend."""
    values = {label: value for line in sweep.lines.values() for label, value in line.items()}
    places = _setting_axis(ax, values)
    named = []
    for others, line in sweep.lines.items():
        labels = sorted(line, key=places.__getitem__)
        style = method_style(analysis.methods.index(labels[0]))
        x, y = [places[label] for label in labels], [heights[label] for label in labels]
        (drawn,) = ax.plot(x, y, color=style.colour, marker=style.marker, markersize=5, lw=1.4)
        named.append((drawn, literal(f"{sweep.method}({others})" if others else sweep.method, 80)))
    for index, method in enumerate(analysis.methods):
        if method not in values:
            level = ax.axhline(heights[method], color=method_style(index).colour, ls="--", lw=1)
            named.append((level, literal(method, 80)))
    tidy(ax)
    ax.set_xlabel(literal(sweep.setting, 60))
    return named


def _setting_axis(ax: Any, values: dict[str, Any]) -> dict[str, float]:
    """Each method's place. Numbers keep their distances, and other values stand in a row."""
    texts = {label: literal(show_value(value), 24) for label, value in values.items()}
    if all(type(value) in (int, float) for value in values.values()):
        places = {label: float(value) for label, value in values.items()}
        if 0 < 8 * min(places.values()) <= max(places.values()):
            ax.set_xscale("log")
            ax.xaxis.set_minor_locator(ticker.NullLocator())
    else:
        in_order = list(dict.fromkeys(texts.values()))
        places = {label: in_order.index(text) for label, text in texts.items()}
    ticks = {places[label]: text for label, text in texts.items()}
    slant = {"rotation": 40, "ha": "right"} if sum(map(len, ticks.values())) > 32 else {}
    ax.set_xticks(list(ticks), list(ticks.values()), **slant)
    return places
