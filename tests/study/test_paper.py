"""What a control adds: a paper's statistics, tables and figures."""

import re
import shutil
import statistics as plain_statistics
import subprocess
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy import stats

import qframework as qf
from qframework._cli import main
from qframework._study import statistics
from qframework._study.control import Ranking, signs_against
from qframework._study.figures.boxes import box_figure
from qframework._study.figures.ranks import difference_figure
from qframework._study.figures.sweeps import sweep_figure
from qframework._study.output.file_names import file_names
from qframework._study.output.latex import latex
from qframework._study.output.paper import paper_tables
from qframework._study.output.tables import Cell, Table
from support import BOX

# The medians of four methods on eight problems.
MEDIANS = [
    [1, 2, 3, 4], [1, 3, 2, 4], [2, 1, 4, 3], [1, 2, 4, 3],
    [2, 1, 3, 4], [1, 3, 4, 2], [1, 2, 3, 4], [1, 4, 2, 3],
]  # fmt: skip
ODD = r"<b>=50% & $x_1$ \a{#} ^~|[*] -- `é α 方"


def ranking(medians):
    methods = list("abcdefghij"[: len(medians[0])])
    samples = (
        {m: SimpleNamespace(median=value) for m, value in zip(methods, row, strict=True)}
        for row in medians
    )
    return Ranking(methods, [SimpleNamespace(samples=own) for own in samples])


def test_the_critical_difference_follows_demsars_table():
    table = [1.960, 2.343, 2.569, 2.728, 2.850, 2.949, 3.031, 3.102, 3.164]
    for methods, q_alpha in enumerate(table, 2):
        wanted = q_alpha * np.sqrt(methods * (methods + 1) / (6 * 14))
        assert statistics.critical_difference(methods, 14) == pytest.approx(wanted, rel=4e-4)


def test_the_post_hoc_test_agrees_with_scikit_posthocs():
    """The values are from posthoc_siegel_friedman in its version 0.19."""
    tests = ranking(MEDIANS).against("a")
    p = [0.121335250, 0.00367561212, 0.000994649337]
    assert [tests[m].p for m in "bcd"] == pytest.approx(p)
    assert [tests[m].holm_p for m in "bcd"] == pytest.approx([p[0], 2 * p[1], 3 * p[2]])
    assert [tests[m].sign for m in "bcd"] == [0, -1, -1]
    assert ranking(MEDIANS).against("d")["a"].sign == 1


def test_the_diagram_joins_the_pairs_that_scikit_posthocs_does_not_separate():
    """Its posthoc_nemenyi_friedman gives p < 0.05 only for a against c and a against d."""
    [ax] = difference_figure(ranking(MEDIANS), "a").axes
    bars = [line.get_xdata() for line in ax.lines if line.get_linewidth() > 2]
    assert np.allclose(bars, [[1.25, 2.25], [2.25, 3.375]], atol=0.03)
    assert [text.get_text() for text in ax.texts if text.get_weight() == "bold"] == ["a (1.25)"]


def test_nothing_is_significant_after_a_friedman_test_that_is_not():
    """The first method leads the last by much, and those between are level."""
    inner = [2, 3, 4, 5, 6, 7, 8, 9]
    level = ranking(
        [[1, *np.roll(inner, 2 * k), 10] for k in range(4)] + [[10, *inner[::-1], 1]] * 1
    )
    assert level.friedman[1] > 0.05 > level.against("a")["j"].holm_p
    assert {test.sign for test in level.against("a").values()} == {0}
    assert level.cliques() == [(0, 9)]


def test_cliques_are_the_longest_stretches_and_have_two_members_at_least():
    assert statistics.cliques(np.array([1, 1.5, 1.9, 2.6, 4, 6, 6]), 1) == [(0, 2), (2, 3), (5, 6)]


@pytest.mark.parametrize("unit", [1, 1e300, 1e-300])
def test_the_mean_and_deviation_agree_with_pythons_at_any_size(unit):
    values = [unit * value for value in (2, 4, 4, 4, 5, 5, 7, 9)]
    wanted = plain_statistics.mean(values), plain_statistics.stdev(values)
    assert statistics.mean_and_deviation(np.array(values)) == pytest.approx(
        wanted, rel=1e-12, abs=0
    )


def test_the_marks_are_scipys_rank_sum_test_with_holms_correction():
    base = np.arange(8.0)
    losses = {"mine": base, "better": base - 9, "worse": base + 9, "near": base + 3, "same": base}
    assert 0.025 < stats.mannwhitneyu(losses["near"], base).pvalue < 0.05
    assert signs_against("mine", losses) == {"better": 1, "worse": -1, "near": 0, "same": 0}
    assert signs_against("mine", {"mine": base, "near": losses["near"]}) == {"near": -1}
    assert signs_against("mine", {"mine": base[:3], "worse": base[:3] + 9}) == {}


@pytest.fixture(scope="module")
def study():
    problems = "sphere,levy,ackley,rastrigin,griewank"
    methods = "random,qpso(pop_size=8|200)"
    return qf.compare(
        methods, problems, dim=3, runs=6, max_evals=400, control="QPSO( pop_size = 8 )"
    )


def test_the_table_of_means_shows_the_rows_and_counts_its_marks(study):
    means, post_hoc = paper_tables(study._analysis)
    assert means.header == ["Problem", "qpso(pop_size=8)", "random", "qpso(pop_size=200)"]
    *rows, totals = means.rows
    for problem, *cells in rows:
        for method, cell in zip(means.header[1:], cells, strict=True):
            own = [r for r in study.runs if (r["problem"], r["method"]) == (problem.text, method)]
            errors = [row["error"] * (row["error"] > 1e-8) for row in own]
            assert float(cell.text) == pytest.approx(np.mean(errors), rel=0.01)
            assert float(cell.detail) == pytest.approx(np.std(errors, ddof=1), rel=0.1)
    marks = [row[2].mark for row in rows]
    assert marks[0] == "-"
    assert totals[2].text == "/".join(str(marks.count(mark)) for mark in "+=-")
    assert {row[0].text: float(row[1].text) for row in post_hoc.rows} == pytest.approx(study.ranks)
    assert "the control qpso(pop_size=8) is better than" in study.verdict


def test_fronts_have_means_of_three_measures_in_each_dimension():
    study = qf.compare(
        "random,pymoo:nsga2(pop_size=10)",
        "zdt1",
        dim=[3, 4],
        runs=4,
        max_evals=300,
        control="random",
    )
    tables = {table.name: table for table in paper_tables(study._analysis)}
    for name, column in [
        ("means", "igd_plus"),
        ("means-igd", "igd"),
        ("means-hypervolume", "hypervolume"),
    ]:
        for dim in (3, 4):
            [_, _, cell], _ = tables[f"{name}-{dim}d"].rows
            own = [r[column] for r in study.runs if r["dim"] == dim and r["method"] != "random"]
            assert float(cell.text) == pytest.approx(np.mean(own), rel=0.01)
        assert (cell.mark, cell.tone) == ("+", "best")


def test_a_box_spans_the_quartiles_of_the_runs(study):
    errors = [r["error"] for r in study.runs if (r["problem"], r["method"]) == ("sphere", "random")]
    [ax] = box_figure(study._analysis.contests[0], study._analysis.methods).axes
    box, whisker = ax.patches[0].get_bbox().intervalx, ax.collections[0].get_segments()[0][:, 0]
    assert np.allclose(10**box, np.quantile(errors, [0.25, 0.75]))
    assert np.allclose(10**whisker, [min(errors), max(errors)])


@pytest.mark.parametrize("spread", [0, 1e-9, 0.1, 4, 400])
def test_the_axis_of_a_box_plot_has_distinct_ticks_however_close_the_runs(spread):
    problem = qf.Problem(lambda X: 181 + spread * X[:, 0], [(0, 1)], optimum=0.0)
    analysis = qf.compare("random", problem, runs=4, max_evals=1)._analysis
    [ax] = box_figure(analysis.contests[0], analysis.methods).axes
    low, high = ax.get_xlim()
    shown = [tick for tick in ax.get_xticks() if low <= tick <= high]
    assert len(set(ax.xaxis.get_major_formatter().format_ticks(shown))) == len(shown) >= 2


def test_a_sweep_is_drawn_against_its_setting_beside_the_other_methods(study):
    [sweep] = study._analysis.sweeps
    swept, rival = sweep_figure(study._analysis, sweep).axes[0].lines
    wanted = [[size, study.ranks[f"qpso(pop_size={size})"]] for size in (8, 200)]
    assert swept.get_xydata().tolist() == wanted
    assert rival.get_ydata()[0] == study.ranks["random"]


def test_a_mean_over_some_of_the_runs_says_so_and_is_never_the_best():
    def corner(X):
        return X[:, 0], 4 - X[:, :1], None

    problem = qf.Problem(corner, [(-5, 5)], n_ineq=1)
    study = qf.compare("random", problem, runs=12, max_evals=5, control="random")
    feasible = [row["fun"] for row in study.runs if row["status"] == "ok"]
    [[_, cell]] = paper_tables(study._analysis)[0].rows
    assert float(cell.text) == pytest.approx(np.mean(feasible))
    assert cell.detail.endswith(f", {len(feasible)} of 12")
    assert cell.tone == ""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("paper")
    methods = {ODD: "qpso(record_diversity=true)", "random": "random"}
    qf.compare(methods, {f"../{ODD}": "sphere"}, dim=2, runs=4, max_evals=100, control=ODD, out=out)
    return out


def test_each_figure_is_a_pdf_and_an_svg_file_in_which_names_stay_text(folder):
    stems = [f"{kind}-b-50-x_1-a" for kind in ("boxes", "convergence", "recorded-diversity")]
    for stem in [*stems, "targets"]:
        assert (folder / "figures" / f"{stem}.pdf").read_bytes().startswith(b"%PDF")
        assert ODD in ElementTree.parse(folder / "figures" / f"{stem}.svg").getroot().itertext()
    page = (folder / "report.html").read_text("utf-8")
    assert {"means", "boxes", "recorded"} <= set(re.findall(r'<section id="(\w+)"', page))
    assert "<b>" not in page


def test_file_names_are_plain_and_distinct():
    labels = ["f:1", "F/1", "f-1-2", "方法", "NUL", "x" * 300]
    assert file_names(labels) == ["f-1", "F-1-2", "f-1-2-2", "unnamed", "NUL-2", "x" * 80]


def test_a_long_and_wide_table_is_stacked_and_cut_with_every_cell_kept():
    rows = [[Cell(f"f{i}"), *[Cell("1.00e+00", "2.0e+00", mark="+")] * 5] for i in range(30)]
    text = latex([Table("t", "T", "", ["Problem", *"abcde"], rows)])
    assert text.count(r"\begin{tabular}{lrrrrr}") == text.count(r"\begin{table}") == 2
    assert text.count("1.00e+00 $+$") == text.count("(2.0e+00)") == 150


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_the_tables_compile_whatever_the_names(folder):
    source = r"\documentclass{article}\usepackage{booktabs}\begin{document}\input{tables}"
    (folder / "paper.tex").write_text(source + r"\end{document}")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "paper"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout


def test_the_control_is_saved_and_another_can_be_shown(folder, capsys):
    assert f"better than {ODD}" in " ".join(str(qf.Study(folder)).split())
    assert main(["show", str(folder), "--control", "random"]) == 0
    assert "significantly better than random, -" in " ".join(capsys.readouterr().out.split())


def test_an_unknown_control_is_refused_before_any_run(finished):
    with pytest.raises(ValueError, match=r"Unknown control 'qpos'\. Did you mean 'qpso'"):
        qf.compare("qpso,random", (sum, BOX), max_evals=10, control="qpos")
    assert not finished
