"""``qframework show``: the state of a run from its journal, live or not, or that of a study."""

import argparse
import shlex
from pathlib import Path
from typing import Any

from qframework._cli.run_summary import answer_columns, evaluation_columns, summary
from qframework._interfaces.columns import write_csv
from qframework._interfaces.result import Result
from qframework._journal.reader import journal_path, load_with_notes
from qframework._study.study import Study

_EXAMPLE = """example:
  qframework show run.db --table evaluations.csv --plot run.png
  qframework show study --control qpso --figures figures --coco exdata

It only reads, so the run may go on meanwhile."""
_PICTURES = (".png", ".svg", ".pdf", ".eps", ".jpg", ".jpeg")
_FOR_STUDIES = ("control", "figures", "coco")
_STORED = (".db", ".db-wal", ".json", ".jsonl")


def add_parser(subparsers: Any) -> None:
    purpose = "show the state of a run from its checkpoint, or of a study from its folder"
    parser = subparsers.add_parser(
        "show", help=purpose, description=f"{purpose.capitalize()}.", epilog=_EXAMPLE,
        formatter_class=argparse.RawDescriptionHelpFormatter, allow_abbrev=False,
    )  # fmt: skip
    add = parser.add_argument
    add("path", metavar="PATH", help="a run's checkpoint, such as run.db, or a study's folder")
    add("--table", metavar="FILE", help="write every evaluation as CSV; - for standard output")
    add("--answer", metavar="FILE", help="the same for the best point, the optima or the front")
    add("--plot", metavar="FILE", help="draw the convergence, optima or front: .png, .svg or .pdf")
    add("--control", metavar="NAME", help="set a study's other methods against this one")
    add("--figures", metavar="DIR", help="write each figure of a study as a PDF and an SVG file")
    add("--coco", metavar="DIR", help="export a study in COCO's format, for cocopp or IOHinspector")


def run(arguments: argparse.Namespace) -> int:
    source, table, answer = Path(arguments.path).expanduser(), arguments.table, arguments.answer
    _check_outputs(source, table, answer, arguments.plot)
    shown: Result | Study
    if (source / "study.json").is_file():
        if answer:
            raise ValueError("A study has no one answer. Use --table for a row per run.")
        shown = Study(source, control=arguments.control)
        text = "\n\n".join([repr(shown), *_export(shown, arguments.figures, arguments.coco)])
        if table:
            runs = shown.runs
            write_csv(table, list(runs[0]) if runs else [], (row.values() for row in runs))
    else:
        shown, notes = load_with_notes(source)
        if given := [name for name in _FOR_STUDIES if getattr(arguments, name) is not None]:
            raise ValueError(f"--{given[0]} is for a study's folder, but {source} is a single run.")
        text = summary(journal_path(source), shown, notes)
        for name, make in ((table, evaluation_columns), (answer, answer_columns)):
            if name:
                header, columns = zip(*make(shown, notes), strict=True)
                write_csv(name, header, zip(*columns, strict=True))
    if "-" not in (table, answer):
        print(text)
    if arguments.plot:
        _draw(shown, Path(arguments.plot).expanduser())
    return 0


def _export(study: Study, figures: str | None, coco: str | None) -> list[str]:
    """Write what was asked for, and return a sentence on each."""
    if "" in (figures, coco):
        raise ValueError("--figures and --coco each need the name of a folder.")
    said = []
    if coco:
        folders = shlex.join(map(str, study.write_coco(coco)))
        said.append(f"Wrote COCO's format to {coco}. To read it: python -m cocopp {folders}")
    if figures:
        said.append(f"Wrote {len(study.write_figures(figures))} files to {figures}.")
    return said


def _check_outputs(source: Path, table: str | None, answer: str | None, plot: str | None) -> None:
    if plot and Path(plot).suffix.lower() not in _PICTURES:
        raise ValueError(f"--plot takes a file that ends in {', '.join(_PICTURES)}, not {plot!r}.")
    if table and table == answer:
        raise ValueError("--table and --answer name the same file. Give two.")
    for name in filter(None, (table, answer, plot)):
        path = Path(name).expanduser()
        if name.lower().endswith((".xls", ".xlsx", ".parquet")):
            raise ValueError(f"A table is written as CSV. Give {path.with_suffix('.csv')}.")
        if name.lower().endswith(_STORED) or path.resolve() == source.resolve():
            raise ValueError(f"{name} may hold a run. Give another file, such as table.csv.")
        if not path.parent.is_dir():
            raise ValueError(f"There is no folder {path.parent} for {path.name}. Make it first.")


def _draw(shown: Result | Study, path: Path) -> None:
    from matplotlib.figure import Figure

    solid = isinstance(shown, Result) and shown.job == "pareto" and shown.F.shape[1:] == (3,)
    figure = Figure(layout="constrained")  # no window, so it needs no screen
    shown.plot(figure.add_subplot(projection="3d" if solid else None))
    figure.savefig(path, dpi=150)
