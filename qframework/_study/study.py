"""A finished or partly finished comparison."""

import functools
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from qframework._study.analysis import Analysis
from qframework._study.folder import Manifest, read_study, replace_report
from qframework._study.methods import find_control
from qframework._study.output import formats, rows, tables
from qframework._study.output.coco import write_coco
from qframework._study.output.latex import latex
from qframework._study.output.paper import paper_tables
from qframework._study.output.verdict import verdict
from qframework._study.trial import Key, Trial

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_REPORT = "report.html"


class Study:
    """A comparison, as `compare` returns it. Printing it gives the verdict and the main tables.

    Parameters
    ----------
    path : str or path
        The folder of a saved one. It may still be running.
    control : str, optional
        The method that a paper's tables set the others against, in place of the saved one.

    Examples
    --------
    >>> study = qf.compare("random", "sphere", dim=2, runs=3, max_evals=50, out="baseline")
    >>> [row["nfev"] for row in study.runs]
    [50, 50, 50]
    >>> len(qf.Study("baseline").runs)
    3
    """

    def __init__(self, path: str | os.PathLike[str], *, control: str | None = None) -> None:
        #: The folder, or None if `compare` was given none.
        self.path: Path | None = Path(path).expanduser()
        self._manifest, self._trials = read_study(self.path)
        if control is not None:
            self._manifest["control"] = find_control(control, self._manifest["methods"])

    @classmethod
    def _of(cls, manifest: Manifest, trials: dict[Key, Trial], path: Path | None) -> Self:
        study = cls.__new__(cls)
        study.path, study._manifest, study._trials = path, manifest, trials
        return study

    @functools.cached_property
    def _analysis(self) -> Analysis:
        return Analysis(self._manifest, self._trials.values())

    @property
    def runs(self) -> list[dict[str, Any]]:
        """The rows of runs.csv, as ``pandas.DataFrame`` takes them."""
        return rows.run_rows(self._analysis)

    @property
    def records(self) -> list[dict[str, Any]]:
        """What the methods recorded, such as their diversity: the rows of records.csv."""
        return rows.record_rows(self._analysis)

    @property
    def ranks(self) -> dict[str, float]:
        """Each method's mean rank over the problems, best first."""
        ranks = self._analysis.ranks
        return dict(sorted(ranks.items(), key=lambda entry: entry[1]))

    @property
    def verdict(self) -> str:
        """Which methods lead, and whether the statistics bear that out, in a few sentences."""
        return " ".join(verdict(self._analysis))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the share of targets reached against evaluations, and return matplotlib's Axes."""
        import matplotlib.pyplot as plt

        from qframework._study.figures.progress import draw_ecdf

        if not self._analysis.shared:
            raise ValueError("No problem has runs of every method yet, so there is no ECDF.")
        ax = ax or plt.subplots(layout="constrained")[1]
        draw_ecdf(ax, self._analysis)
        return ax

    def write(self, folder: str | os.PathLike[str]) -> Path:
        """Write runs.csv, tables.md, tables.tex and report.html, and return the report's path.

        With a control, the figures are also written as files, in the folder `figures` there.
        """
        from qframework._study.output.report import report

        path, analysis = Path(folder).expanduser(), self._analysis
        path.mkdir(parents=True, exist_ok=True)
        replace_report(path / "runs.csv", rows.as_csv(self.runs))
        if records := self.records:
            replace_report(path / "records.csv", rows.as_csv(records))
        every = paper_tables(analysis) + tables.every_table(analysis)
        replace_report(path / "tables.md", formats.markdown(verdict(analysis), every))
        replace_report(path / "tables.tex", latex(every))
        replace_report(path / _REPORT, report(analysis, every, (self.path or path).resolve().name))
        if analysis.control is not None:
            self.write_figures(path / "figures")
        return path / _REPORT

    def write_figures(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write each figure as a PDF and as an SVG file, and return their paths."""
        from qframework._study.figures.files import write_figures

        return write_figures(self._analysis, Path(folder).expanduser())

    def write_coco(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Export the runs for cocopp or IOHinspector, and return the folder of each method."""
        return write_coco(self._analysis, Path(folder).expanduser())

    def __repr__(self) -> str:
        shown = tables.main_tables(self._analysis) + paper_tables(self._analysis)
        return formats.terminal(verdict(self._analysis), shown)
