"""Each figure of a study as a PDF and an SVG file, with the legend and the labels that it needs."""

import io
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

from qframework._study.analysis import Analysis, in_dimension
from qframework._study.control import rankings
from qframework._study.figures import answers, boxes, progress, ranks, svg, sweeps
from qframework._study.folder import replace_report
from qframework._study.output.file_names import file_names

# Without a date, the same study gives the same files.
_UNDATED = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


def write_figures(analysis: Analysis, folder: Path) -> list[Path]:
    figures = list(_figures(analysis))
    folder.mkdir(parents=True, exist_ok=True)
    paths = []
    for stem, (_, make) in zip(file_names(name for name, _ in figures), figures, strict=True):
        with svg.own_look():
            figure = make()
            for form, metadata in _UNDATED.items():
                data = io.BytesIO()
                figure.savefig(data, format=form, dpi=300, metadata=metadata)
                paths.append(folder / f"{stem}.{form}")
                replace_report(paths[-1], data.getvalue())
    return paths


def _figures(analysis: Analysis) -> Iterator[tuple[str, Callable[[], Figure]]]:
    methods = analysis.methods
    if analysis.shared:
        yield "targets", partial(progress.ecdf_figure, analysis)
    for ranking in rankings(analysis):
        name, _ = in_dimension("critical-difference", "", ranking.dim)
        yield name, partial(ranks.difference_figure, ranking, analysis.control)
    for sweep in analysis.sweeps:
        yield f"sweep-{sweep.method}-{sweep.setting}", partial(sweeps.sweep_figure, analysis, sweep)
    for contest in analysis.contests:
        label = contest.label
        yield f"boxes-{label}", partial(boxes.box_figure, contest, methods)
        yield f"convergence-{label}", partial(progress.convergence_figure, contest, methods, True)
        if analysis.job != "minimize":
            name = "fronts" if analysis.job == "pareto" else "optima"
            yield f"{name}-{label}", partial(answers.answers_figure, contest, analysis.order)
        for name in progress.numeric_series(contest):
            make = partial(progress.recorded_figure, contest, name, methods, True)
            yield f"recorded-{name}-{label}", make
