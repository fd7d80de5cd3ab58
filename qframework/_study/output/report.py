"""report.html: one file that needs no network and runs no script."""

import html
import re
from collections import defaultdict
from collections.abc import Iterable
from importlib import resources
from typing import Any

from qframework._plots.style import method_style
from qframework._study.analysis import Analysis
from qframework._study.control import rankings
from qframework._study.figures import answers, boxes, progress, ranks, svg, sweeps
from qframework._study.figures.scales import measure_label
from qframework._study.outcomes import Contest
from qframework._study.output.formats import legend, printable
from qframework._study.output.reproduce import commands
from qframework._study.output.tables import Cell, Table, units
from qframework._study.output.verdict import count, verdict
from qframework._study.scores import DRAWN_ACCURACY

_JOBS = {"minimize": "One optimum", "find_optima": "Many optima", "pareto": "Pareto front"}
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
# The sections, by the part of their names before any hyphen.
_ORDER = (
    "summary", "failures", "means", "posthoc", "differences", "sweeps", "ecdf", "results", "boxes",
    "answers", "convergence", "recorded", "pairs", "effects", "success", "igd", "hypervolume",
    "returned", "bias", "setup",
)  # fmt: skip
_TARGETS = {
    "error": "51 errors from 100 down to the precision, evenly spaced on a log scale",
    "fun": "41 values over eight decades, from a typical first value to the best found",
    "peak_ratio": "50 peak ratios from 0.02 to 1",
    "igd_plus": "31 values of IGD+ from 1 down to 0.001, evenly spaced on a log scale",
}


def report(analysis: Analysis, tables: list[Table], folder: str) -> str:
    headline, *evidence = verdict(analysis)
    made = {table.name: (table.title, _table(table, analysis)) for table in tables}
    made |= _figures(analysis)
    if "failures" in made:
        made["failures"] = (made["failures"][0], made["failures"][1] + _tracebacks(analysis))
    made["setup"] = "Set-up", _setup(analysis, folder)
    in_order = sorted(made, key=lambda name: _ORDER.index(name.partition("-")[0]))
    sections = [(name, *made[name]) for name in in_order]
    style = (resources.files(__package__) / "report.css").read_text("utf-8")
    return "\n".join(
        [
            '<!doctype html><html lang="en"><head><meta charset="utf-8">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{_text(folder)}: a comparison of optimisers</title>",
            f"<style>{style}{_highlighting(analysis)}</style></head><body>",
            f'<header><p class="kicker">Verdict</p><h1>{_text(headline)}</h1>',
            f"<ul>{''.join(f'<li>{_text(sentence)}</li>' for sentence in evidence)}</ul>",
            f'<p class="facts">{_text(_facts(analysis))}</p></header><nav>',
            *(f'<a href="#{name}">{_text(title)}</a>' for name, title, _ in sections),
            "</nav>",
            *(f'<section id="{n}"><h2>{_text(t)}</h2>{body}</section>' for n, t, body in sections),
            "</body></html>\n",
        ]
    )


def _text(text: object) -> str:
    return html.escape(printable(str(text)))


def _name(label: str) -> str:
    """A label that may break after its punctuation, to keep columns narrow."""
    return "<wbr>".join(map(_text, re.split(r"(?<=[:_(=])", label)))


def _span(values: list[Any], unit: str) -> str:
    low, high = min(values), max(values)
    return count(low, unit) if low == high else f"{low:,} to {high:,} {unit}s"


def _facts(analysis: Analysis) -> str:
    facts = [_JOBS[analysis.job]]
    if definitions := [contest.definition for contest in analysis.contests]:
        facts += [
            count(len(analysis.methods), "method"),
            count(len(definitions), "problem"),
            _span([definition["dim"] for definition in definitions], "variable"),
            _span(analysis.run_counts, "run"),
            _budgets(analysis.contests) + " a run",
        ]
        moves = [contest.entry["moves"] for contest in analysis.contests]
        if None not in moves:
            facts.append(f"{sum(moves)} shifted in each run" if any(moves) else "none shifted")
    return " · ".join(facts)


def _budgets(contests: list[Contest]) -> str:
    by_unit = defaultdict(list)
    for contest in contests:
        budget = contest.checkpoints[-1].item()
        by_unit[contest.unit].append(round(budget) if budget % 1 == 0 else round(budget, 6))
    return " or ".join(_span(budgets, unit.removesuffix("s")) for unit, budgets in by_unit.items())


def _swatch(analysis: Analysis, method: str) -> str:
    style = method_style(analysis.methods.index(method))
    return f'<span class="swatch" style="color:{style.colour}">{style.glyph}</span>'


def _table(table: Table, analysis: Analysis) -> str:
    def heading(label: str, is_method: bool) -> str:
        return (_swatch(analysis, label) if is_method else "") + _name(label)

    def cell(cell: Cell) -> str:
        details = "".join(f"<small>{_text(part)}</small>" for part in cell.detail.split(", "))
        text = _text(f"{cell.text} {cell.mark}".rstrip())
        return f'<td class="{cell.tone}">{text}{details if cell.detail else ""}</td>'

    across = sorted(table.header[1:]) == sorted(analysis.order)
    head = "".join(f"<th>{heading(x, across and i > 0)}</th>" for i, x in enumerate(table.header))
    rows = "\n".join(
        f"<tr><th>{heading(first.text, table.header[0] == 'Method')}</th>"
        f"{''.join(map(cell, rest))}</tr>"
        for first, *rest in table.rows
    )
    kind = "prose" if table.prose else "numbers across" if across else "numbers"
    caption = legend(table, "Bold on green:", "pale green:")
    if table.name == "pairs":
        caption += " Green: the row is significantly better; red: worse."
    return (
        f'<p class="caption">{_text(caption)}</p><div class="scroll">'
        f'<table class="{kind}"><thead><tr>{head}</tr></thead>'
        f"<tbody>{rows}</tbody></table></div>"
    )


def _figures(analysis: Analysis) -> dict[str, tuple[str, str]]:
    figures = {}
    if analysis.shared:
        targets = ", or ".join(dict.fromkeys(_TARGETS[c.measure] for c in analysis.shared))
        caption = (
            "The share of all pairs of run and target that a method has reached: an ECDF of "
            f"runtimes. Higher is better. The targets are {targets}."
        )
        picture = svg.drawn(progress.ecdf_figure, analysis)
        figures["ecdf"] = "Targets reached", f'<p class="caption">{caption}</p>{picture}'
    if analysis.contests:
        figures["convergence"] = "Convergence", _convergence(analysis)
    if analysis.contests and analysis.job != "minimize":
        title = "Fronts" if analysis.job == "pareto" else "Optima found"
        figures["answers"] = title, _answers(analysis)
    if analysis.control is not None:
        figures["differences"] = "Critical differences", _differences(analysis)
        figures["boxes"] = "Box plots", _boxes(analysis)
    figures["sweeps"] = "Sweeps", _sweeps(analysis)
    figures["recorded"] = "What the methods recorded", _recorded(analysis)
    return {name: (title, body) for name, (title, body) in figures.items() if body}


def _figure(title: str, note: str, picture: str) -> str:
    caption = f"{_text(title)} <small>{_text(note)}</small>"
    return f"<figure><figcaption>{caption}</figcaption>{picture}</figure>"


def _panels(caption: str, figures: Iterable[str], between: str = "") -> str:
    panels = "\n".join(figures)
    return f'<p class="caption">{caption}</p>{between}<div class="panels">{panels}</div>'


def _convergence(analysis: Analysis) -> str:
    choices = "".join(
        f'<label><input type="radio" name="only" id="only-{analysis.methods.index(method)}">'
        f"{_swatch(analysis, method)}{_text(method)}</label>"
        for method in analysis.order
    )
    figures = (
        _figure(
            c.label, measure_label(c), svg.drawn(progress.convergence_figure, c, analysis.methods)
        )
        for c in analysis.contests
    )
    return _panels(
        f"The median over the runs against {units(analysis.contests)}, with a band between the "
        "quartiles. Choose a method to bring it forward.",
        figures,
        '<div class="legend"><label><input type="radio" name="only" checked>All</label>'
        f"{choices}</div>",
    )


def _recorded(analysis: Analysis) -> str:
    figures = [
        _figure(c.label, name, svg.drawn(progress.recorded_figure, c, name, analysis.methods))
        for c in analysis.contests
        for name in progress.numeric_series(c)
    ]
    recording = dict.fromkeys(trial.method for trial in analysis.trials if trial.recorded)
    caption = (
        "The median over the runs against evaluations, with a band between the quartiles. "
        "records.csv has the values. "
    )
    key = " ".join(_swatch(analysis, method) + _text(method) for method in recording)
    return _panels(caption + key, figures) if figures else ""


def _boxes(analysis: Analysis) -> str:
    caption = (
        "The runs' results. A box spans the quartiles, its bar is the median, and its whiskers "
        "end at the best and the worst run. Runs without an answer are left out, and counted."
    )
    return _panels(
        caption,
        (
            _figure(c.label, "", svg.drawn(boxes.box_figure, c, analysis.methods))
            for c in analysis.contests
        ),
    )


def _differences(analysis: Analysis) -> str:
    figures = "".join(
        _figure(
            "All problems" if ranking.dim is None else f"{ranking.dim} dimensions",
            count(ranking.problems, "problem"),
            svg.drawn(ranks.difference_figure, ranking, analysis.control),
        )
        for ranking in rankings(analysis)
    )
    caption = (
        "Mean ranks, with the best on the left. A bar joins methods that do not differ "
        "significantly: they are closer than Nemenyi's critical difference (CD), or Friedman's "
        "test finds no difference at all."
    )
    return figures and f'<p class="caption">{caption}</p><div class="strips">{figures}</div>'


def _sweeps(analysis: Analysis) -> str:
    figures = "".join(
        _figure(sweep.method, sweep.setting, svg.drawn(sweeps.sweep_figure, analysis, sweep))
        for sweep in analysis.sweeps
    )
    caption = "The result against each setting that varies. Dashed lines are the other methods."
    return figures and f'<p class="caption">{caption}</p><div class="strips">{figures}</div>'


def _highlighting(analysis: Analysis) -> str:
    return "".join(
        f"#convergence:has(#only-{i}:checked) .series:not(.method-{i}){{opacity:.12}}"
        f"#convergence:has(#only-{i}:checked) .method-{i}.band *{{fill-opacity:.3!important}}"
        for i in range(len(analysis.methods))
    )


def _answers(analysis: Analysis) -> str:
    if analysis.job == "pareto":
        caption = (
            "Each method's median run, over the true front in grey. Each picture has its own "
            "scale. Beyond three objectives, a point is a line."
        )
    else:
        caption = (
            f"Each method's median run. Blue dots are optima found to {DRAWN_ACCURACY:g}, red "
            "rings are optima missed, and small crosses are other points that it returned, such "
            "as local optima that the problem does not count. Of many variables, the first three."
        )
    figures = []
    for contest in analysis.contests:
        note = "" if contest.known else "against the best of all runs"
        picture = svg.drawn(answers.answers_figure, contest, analysis.order)
        figures.append(_figure(contest.label, note, picture))
    layout = "strips" if len(analysis.methods) > 2 else "strips pairs"
    return f'<p class="caption">{caption}</p><div class="{layout}">{"".join(figures)}</div>'


def _tracebacks(analysis: Analysis) -> str:
    first = {trial.method: trial for trial in reversed(analysis.trials) if trial.traceback}
    return "".join(
        f"<details><summary>Traceback of {_text(method)}</summary>"
        f"<pre>{html.escape(trial.traceback[-4000:])}</pre></details>"
        for method, trial in first.items()
    )


def _setup(analysis: Analysis, folder: str) -> str:
    versions: dict[str, set[str]] = defaultdict(set)
    for trial in analysis.trials:
        versions[trial.method].update(map(" ".join, trial.versions.items()))
    rows = []
    for method in analysis.order:
        settings = dict(analysis.manifest["methods"][method]["settings"])
        kind = settings.pop("class", "")
        changed = ", ".join(f"{name}={value!r}" for name, value in settings.items())
        seconds = analysis.cpu_per_evaluation(method, "objective_cpu")
        cells = [method, f"{kind}({changed:.400})", ", ".join(sorted(versions[method]))]
        rows.append(list(map(Cell, [*cells, "-" if seconds is None else f"{seconds * 1e6:,.1f}"])))
    header = ["Method", "Settings that differ from the defaults", "Versions", "Objective µs/eval"]
    caption = (
        "In each run all methods get the same budget, seed and instance, and one counter counts "
        "their evaluations."
    )
    lines = "\n".join(commands(analysis, folder))
    return (
        _table(Table("setup", "", caption, header, rows, prose=True), analysis)
        + f"<h3>To reproduce this study</h3><pre>{html.escape(lines)}</pre>"
    )
