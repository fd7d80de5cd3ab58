"""A study's progress against evaluations: on one problem, and as an ECDF over all."""

from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.figure import Figure

from qframework._plots.style import literal, method_style, tidy
from qframework._study import statistics
from qframework._study.analysis import Analysis
from qframework._study.budgets import shares
from qframework._study.figures.scales import as_recorded, measure_label, on_scale
from qframework._study.outcomes import Contest
from qframework._study.recorded import is_numeric, values_at
from qframework._types import Array

_TICKS = {"evaluations": "{x:,.0f}", "CPU seconds": "{x:g}"}
_AXIS_LABELS = {"evaluations": "Evaluations", "CPU seconds": "CPU seconds"}
_QUARTILES = [0.25, 0.5, 0.75]


def ecdf_figure(analysis: Analysis) -> Figure:
    figure = Figure((9.6, max(3.8, 0.22 * len(analysis.methods))), layout="constrained")
    draw_ecdf(figure.subplots(), analysis)
    return figure


def draw_ecdf(ax: Any, analysis: Analysis) -> None:
    budgets = {(contest.unit, contest.checkpoints[-1]) for contest in analysis.shared}
    alike = len(budgets) == 1
    x = analysis.shared[0].checkpoints if alike else shares(analysis.job)
    curves = {method: analysis.ecdf(method) for method in analysis.order}
    # Leave out the first evaluations, in which no method has gained anything yet.
    best = np.max(list(curves.values()), axis=0)
    start = min(max(int(np.argmax(best > best[0] + 0.03)) - 1, 0), len(x) // 3)
    x, curves = x[start:], {method: curve[start:] for method, curve in curves.items()}
    lines, labels = [], []
    for method in sorted(curves, key=lambda method: -curves[method][-1]):
        lines.append(_draw_line(ax, x, curves[method], analysis.methods.index(method)))
        labels.append(literal(method))
    ax.legend(lines, labels, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)
    unit = analysis.shared[0].unit
    _evaluations_axis(ax, x, _TICKS[unit] if alike else "{x:g}")
    ax.set_xlabel(_AXIS_LABELS[unit] if alike else "Share of each problem's budget")
    ax.set_ylabel("Targets reached")
    ax.set_ylim(0, min(1.02, 1.1 * max(curve[-1] for curve in curves.values()) + 0.02))
    ax.yaxis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_formatter(ticker.PercentFormatter(1))


def convergence_figure(contest: Contest, methods: list[str], alone: bool = False) -> Figure:
    """One that stands `alone` has the legend and the labels that the report gives all at once."""
    shown = shares(contest.job) >= 0.0099  # the start of a run says little
    bands = {
        method: statistics.quantile(sample.curves[:, shown], _QUARTILES)
        for method, sample in contest.samples.items()
    }
    figure, ax = _panel(list(bands), alone)
    x = contest.checkpoints[shown]
    lines = _draw_bands(ax, x, on_scale(ax.yaxis, contest, bands), methods)
    _evaluations_axis(ax, x, _TICKS[contest.unit])
    if alone:
        _explain(ax, lines, _AXIS_LABELS[contest.unit], measure_label(contest))
    return figure


def numeric_series(contest: Contest) -> list[str]:
    """The names under which methods have recorded single numbers, and nothing else."""
    trials = [trial for sample in contest.samples.values() for trial in sample.trials]
    every = [entry for trial in trials for entry in trial.recorded.items()]
    others = {name for name, series in every if not is_numeric(series)}
    return [name for name in dict(every) if name not in others]


def recorded_figure(contest: Contest, name: str, methods: list[str], alone: bool = False) -> Figure:
    """A run's last value stands until the longest run ends."""
    runs = {
        method: own
        for method, sample in contest.samples.items()
        if (own := [trial.recorded[name] for trial in sample.trials if name in trial.recorded])
    }
    last = max(series[-1][0] for own in runs.values() for series in own)
    x = np.linspace(0, max(last, 1), 101)
    bands = {}
    for method, own in runs.items():
        values = np.array([values_at(series, x) for series in own])
        bands[method] = np.quantile(
            np.where(np.isfinite(values), values, np.nan), _QUARTILES, axis=0
        )
    figure, ax = _panel(list(bands), alone)
    lines = _draw_bands(ax, x, as_recorded(ax.yaxis, bands), methods)
    tidy(ax)
    ax.xaxis.set_major_locator(ticker.MaxNLocator(4, steps=[1, 2, 5, 10], integer=True))
    ax.xaxis.set_major_formatter("{x:,.0f}")
    if alone:
        _explain(ax, lines, "Evaluations", literal(name))
    return figure


def _panel(legend: list[str], alone: bool) -> tuple[Figure, Any]:
    if not alone:
        figure = Figure((3.9, 2.7))
        return figure, figure.add_axes((0.13, 0.1, 0.81, 0.87))
    # In inches. A layout engine would take as long again as the drawing.
    width = 4.5 + 0.068 * max(len(literal(method, 80)) for method in legend)
    height = max(2.9, 0.18 * len(legend) + 0.3)
    figure = Figure((width, height))
    return figure, figure.add_axes((0.75 / width, 0.5 / height, 3.1 / width, 1 - 0.6 / height))


def _explain(ax: Any, lines: dict[str, Any], across: str, upwards: str) -> None:
    ax.set(xlabel=across, ylabel=upwards)
    ax.legend(
        lines.values(), [literal(method, 80) for method in lines], loc="upper left",
        bbox_to_anchor=(1.01, 1), frameon=False, fontsize=8,
    )  # fmt: skip


def _draw_bands(ax: Any, x: Any, bands: dict[str, Array], methods: list[str]) -> dict[str, Any]:
    """Each method's median, within a band between its quartiles. Return the medians' lines."""
    lines = {}
    for method, band in bands.items():
        low, median, high = np.where(np.isfinite(band), band, np.nan)
        index = methods.index(method)
        ax.fill_between(
            x, low, high, color=method_style(index).colour, linewidth=0,
            alpha=0.18 if len(bands) < 5 else 0.08, gid=f"series method-{index} band",
        )  # fmt: skip
        lines[method] = _draw_line(ax, x, median, index)
    return lines


def _draw_line(ax: Any, x: Any, y: Array, index: int) -> Any:
    style = method_style(index)
    # Each method's markers start elsewhere, so that lines that coincide both show.
    step = max(len(x) // 4, 1)
    (line,) = ax.plot(
        x, y, color=style.colour, linestyle=style.dashes, linewidth=1.4, marker=style.marker,
        markersize=6.5 if style.marker in "*P" else 4.5, markeredgewidth=0,
        markevery=slice(len(x) - 1 - 3 * index % step, None, -step), gid=f"series method-{index}",
    )  # fmt: skip
    return line


def _evaluations_axis(ax: Any, x: Any, form: str) -> None:
    tidy(ax)
    ax.set_xscale("log")
    ax.set_xlim(x[0] / 1.05, x[-1] * 1.08)
    ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1,) if x[-1] > 200 * x[0] else (1, 3)))
    ax.xaxis.set_major_formatter(ticker.StrMethodFormatter(form))
    ax.xaxis.set_minor_locator(ticker.NullLocator())
