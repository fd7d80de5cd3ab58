"""Box plots of the runs on one problem."""

import numpy as np
from matplotlib.figure import Figure

from qframework._plots.style import literal, method_style, tidy
from qframework._study.figures.scales import measure_label, on_scale
from qframework._study.outcomes import Contest

_INK = "#1c2330"


def box_figure(contest: Contest, methods: list[str]) -> Figure:
    """The whiskers end at the best and the worst run, so they mean the same on any scale."""
    names, answered = [], {}
    for method, sample in contest.samples.items():
        answered[method] = sample.losses[sample.losses < np.inf]
        runs, kept = len(sample.losses), len(answered[method])
        names.append(literal(method, 80) + (f" ({kept} of {runs})" if kept < runs else ""))
    left, height = 0.065 * max(map(len, names)) + 0.25, 0.27 * len(names) + 0.6
    figure = Figure((left + 2.9, height))
    ax = figure.add_axes(
        (left / (left + 2.9), 0.5 / height, 2.65 / (left + 2.9), 1 - 0.55 / height)
    )

    levels = [0, 0.25, 0.5, 0.75, 1]
    quartiles = {m: np.quantile(own, levels) for m, own in answered.items() if len(own)}
    boxes = on_scale(ax.xaxis, contest, quartiles, ticks=4)
    rows = [list(contest.samples).index(method) for method in boxes]
    colours = [method_style(methods.index(method)).colour for method in boxes]
    lowest, lower, median, upper, highest = np.reshape(list(boxes.values()), (-1, 5)).T
    ax.use_sticky_edges = False
    ax.hlines(rows, lowest, highest, colours, linewidth=1)
    ax.barh(rows, upper - lower, 0.56, lower, color=colours, alpha=0.45, linewidth=0)
    ax.plot([*lowest, *highest], rows * 2, "|", color=_INK, markersize=4, markeredgewidth=0.7)
    ax.plot(median, rows, "|", color=_INK, markersize=11, markeredgewidth=1.5)
    tidy(ax)
    ax.grid(False, axis="y")
    ax.set_yticks(range(len(names)), names)
    ax.set(ylim=(len(names) - 0.5, -0.5), xlabel=measure_label(contest))
    return figure
