"""Folders that earlier releases wrote. Never write them again: they stand for users' own."""

import csv
import json
import shutil
from pathlib import Path

import pytest

import qframework as qf

FIXTURES = Path(__file__).parent.parent / "fixtures"
#: The methods, the problems and dim of each folder, which holds two runs of 30 evaluations.
STUDIES = {
    "study-3e38976/minimize": ("qpso,mqhoa", "sphere,rastrigin", 2),
    "study-3e38976/find_optima": ("pmqhoa", "cec2013:f2", None),
    "study-3e38976/pareto": ("mhqea", "zdt1,dtlz2", 3),
    "study-a598c92/minimize": ("qpso,random", "sphere,real:chemical_equilibrium", 2),
    "study-a598c92/find_optima": ("pmqhoa", "real:muller_brown", None),
    "study-a598c92/pareto": ("random", "zdt1,real:re21", 3),
    "study-a598c92/many_objectives": ("random", "pymoo:dtlz2(n_obj=5)", None),
}

pytestmark = pytest.mark.usefixtures("no_report")


def go_on(name, tmp_path, **changes):
    folder = shutil.copytree(FIXTURES / name, tmp_path / "study")
    call = dict(zip(("methods", "problems", "dim"), STUDIES[name], strict=True))
    return qf.compare(**call | changes, runs=3, max_evals=30, out=folder)


@pytest.mark.parametrize("name", STUDIES)
def test_it_opens_with_the_figures_that_it_had(name):
    with open(FIXTURES / name / "runs.csv") as file:
        rows = list(zip(csv.DictReader(file), qf.Study(FIXTURES / name).runs, strict=True))
    assert rows
    for old, new in rows:
        if old["status"] == "infeasible":
            assert old.pop("error") and new["error"] is None
        for column, value in old.items():
            assert value in ("", str(new[column])) or float(value) == pytest.approx(new[column])


@pytest.mark.parametrize("name", STUDIES)
def test_it_goes_on_in_format_2_and_keeps_its_runs(name, tmp_path, finished):
    lines = (FIXTURES / name / "runs.jsonl").read_text().splitlines()
    folder = go_on(name, tmp_path).path
    assert len(finished) == len(lines) / 2
    assert (folder / "runs.jsonl").read_text().splitlines()[: len(lines)] == lines
    assert json.loads((folder / "study.json").read_text())["format"] == 2
    assert len(qf.Study(folder).runs) == 1.5 * len(lines)


def test_its_fronts_keep_their_rule_and_a_new_problem_gets_the_new_one(tmp_path):
    study = go_on("study-a598c92/pareto", tmp_path, problems="zdt1,zdt2")
    for row in study.runs:
        assert (row["igd_plus_returned"] is not None) == (row["problem"] == "zdt2")
    assert "on the returned set for zdt1, real:re21" in " ".join(repr(study).split())


def test_it_can_grow_to_several_sizes(tmp_path, finished):
    study = go_on("study-3e38976/minimize", tmp_path, problems="sphere", dim=[2, 3])
    assert {row["problem"] for row in study.runs} == {"sphere", "rastrigin", "sphere 3D"}
    assert len(finished) == 2 + 6


def test_format_2_with_several_sizes_opens_and_goes_on(tmp_path, finished):
    folder = shutil.copytree(FIXTURES / "study-format-2", tmp_path / "study")
    assert [row["nfev"] for row in qf.Study(folder).runs] == [20, 20, 30, 30]
    qf.compare("random", "sphere", dim=[2, 3], runs=3, max_evals="10D", out=folder)
    assert len(finished) == 2
