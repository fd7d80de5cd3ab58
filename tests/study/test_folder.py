"""A study's folder: resuming, extending, refusing, and the format that must stay readable."""

import csv
import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import qframework as qf
from qframework._study.folder import open_folder
from support import BOX

FORMAT_1 = Path(__file__).parent.parent / "fixtures" / "study-format-1"
USUAL = {"methods": "a=qpso,random", "problems": "sphere", "dim": 2, "runs": 2, "max_evals": 100}

KILLED = """
import os, qframework as qf

class Killer:
    batches = 0

    @qf.hookimpl
    def batch_evaluated(self):
        self.batches += 1
        if self.batches == 33:
            os.kill(os.getpid(), 9)

qf.register(Killer())
qf.compare("qpso,spso", "sphere,levy", runs=3, max_evals=100, out="killed")
"""

METHOD = """
import qframework as qf

class Mine(qf.Algorithm):
    def search(self, run):
        yield run.uniform({size})  {comment}
"""

pytestmark = pytest.mark.usefixtures("no_report")


def compare(out, **changes):
    return qf.compare(**(USUAL | changes), out=out)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.unshifted
def test_a_killed_study_ends_as_one_left_alone(tmp_path, finished, untimed):
    killed = subprocess.run([sys.executable, "-c", KILLED], cwd=tmp_path)
    assert abs(killed.returncode) == 9
    saved = len(qf.Study(tmp_path / "killed").runs)
    assert 0 < saved < 12
    for name in ("killed", "alone"):
        qf.compare("qpso,spso", "sphere,levy", runs=3, max_evals=100, out=tmp_path / name)
    assert len(finished) == 24 - saved
    assert untimed(tmp_path / "killed") == untimed(tmp_path / "alone")


def test_a_last_line_that_was_cut_short_is_done_again(tmp_path, finished, untimed):
    compare(tmp_path)
    whole, log = untimed(tmp_path), tmp_path / "runs.jsonl"
    log.write_bytes(log.read_bytes()[:-40])
    assert len(qf.Study(tmp_path).runs) == 3
    compare(tmp_path)
    assert (untimed(tmp_path), len(finished), len(qf.Study(tmp_path).runs)) == (whole, 5, 4)


@pytest.mark.parametrize(
    "save",
    [
        lambda text: (text + "\n").encode(),
        lambda text: ("\n" + text.replace("\n", " \n\t\n")).encode(),
        lambda text: text.rstrip().encode(),
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.encode() + bytes(300),
    ],
)
def test_runs_that_an_editor_saved_again_are_all_kept(tmp_path, finished, save):
    before = compare(tmp_path).runs
    log = tmp_path / "runs.jsonl"
    log.write_bytes(save(log.read_text()))
    assert qf.Study(tmp_path).runs == before
    compare(tmp_path, runs=3)
    assert len(finished) == len(qf.Study(tmp_path).runs) == 6


def test_ctrl_c_keeps_the_finished_runs_and_frees_the_folder(tmp_path):
    budget = iter(range(250))

    def tiring(x):
        if next(budget, None) is None:
            raise KeyboardInterrupt
        return x @ x

    with pytest.raises(KeyboardInterrupt, match="holds 2 finished runs"):
        compare(tmp_path, problems={"f": (tiring, BOX)}, dim=None)
    assert len(compare(tmp_path, problems={"f": (lambda x: x @ x, BOX)}, dim=None).runs) == 4


def test_more_runs_methods_and_problems_extend_a_study(tmp_path, finished, untimed):
    compare(tmp_path / "grown")
    compare(tmp_path / "grown")
    assert len(finished) == 4
    partial = compare(tmp_path / "grown", methods="spso", problems="sphere,levy")
    assert set(partial.ranks) == {"a", "random", "spso"}
    assert "leave out 1 problem" in partial.verdict
    more = {"methods": "spso,a=qpso,random", "problems": "sphere,levy", "runs": 3}
    compare(tmp_path / "grown", **more)
    assert len(finished) == 18
    compare(tmp_path / "fresh", **more)
    assert untimed(tmp_path / "grown") == untimed(tmp_path / "fresh")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 2}, "has seed 1, not 2"),
        ({"dim": 3}, "'sphere' has dim = 2, not 3"),
        ({"max_evals": 200}, "has max_evals = 100, not 200"),
        ({"shift": False}, "has shifted = True, not False"),
        ({"methods": "a=qpso(pop_size=5)"}, "'a' has pop_size = the default, not 5"),
        ({"methods": "a=spso"}, "'a' has class = 'QPSO', not 'SPSO'"),
        ({"methods": "random", "problems": "zdt1"}, "has job minimize, not pareto"),
    ],
)
def test_a_clash_is_refused_by_name(tmp_path, change, message):
    compare(tmp_path)
    before = contents(tmp_path)
    with pytest.raises(ValueError, match=message):
        compare(tmp_path, **change)
    assert contents(tmp_path) == before


def test_another_function_under_the_same_name_is_refused(tmp_path):
    def study(offset):
        return compare(tmp_path, problems=(lambda x: x @ x + offset, BOX), dim=None)

    study(1), study(1)
    with pytest.raises(ValueError, match=r"the problem 'function' gave .* now gives"):
        study(2)


def test_an_edited_method_is_refused_but_a_new_comment_is_not(tmp_path, monkeypatch):
    def study(module, size, comment=""):
        (tmp_path / f"{module}.py").write_text(METHOD.format(size=size, comment=comment))
        monkeypatch.syspath_prepend(tmp_path)
        return compare(tmp_path / "study", methods=__import__(module).Mine)

    study("first_draft", 5), study("commented_draft", 5, "# enough")
    with pytest.raises(ValueError, match="'Mine' was run before its code changed"):
        study("edited_draft", 6)


def test_failed_runs_are_tried_again_and_bind_to_nothing(tmp_path):
    def front(x):
        return [x[0], -x[0]]

    mistaken = {"methods": "random", "problems": (front, BOX), "dim": None}
    assert "No run gave an answer" in compare(tmp_path, **mistaken).verdict
    compare(tmp_path, **mistaken, job="pareto")
    assert [row["status"] for row in qf.Study(tmp_path).runs] == ["ok", "ok"]


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("study.json", '"format": 2', '"format": 3', "has format 3.*Upgrade"),
        ("study.json", '"seed"', '"sown"', "damaged"),
        ("study.json", "{", "", "not JSON"),
        ("study.json", "qframework study", "survey", "another program's"),
        ("runs.jsonl", '"nfev": 100', '"nfev": 101', "line 1 of runs.jsonl"),
    ],
)
def test_a_damaged_or_newer_study_is_left_untouched(tmp_path, name, old, new, message):
    compare(tmp_path)
    (tmp_path / name).write_text((tmp_path / name).read_text().replace(old, new, 1))
    before = contents(tmp_path)
    for use in (qf.Study, compare):
        with pytest.raises(ValueError, match=message):
            use(tmp_path)
    assert contents(tmp_path) == before


def test_other_files_are_not_overwritten(tmp_path):
    (tmp_path / "runs.csv").write_text("mine")
    with pytest.raises(ValueError, match=r"not a study: it holds runs\.csv"):
        compare(tmp_path)
    with pytest.raises(ValueError, match="is a file"):
        compare(tmp_path / "runs.csv")
    assert contents(tmp_path) == {"runs.csv": b"mine"}


def test_a_second_writer_is_refused_but_a_reader_is_not(tmp_path):
    compare(tmp_path)
    with open_folder(tmp_path):
        with pytest.raises(ValueError, match="Another comparison is writing"):
            compare(tmp_path)
        assert len(qf.Study(tmp_path).runs) == 4


def test_the_files_are_strict_json_also_with_failures(tmp_path):
    compare(tmp_path, problems=(lambda x: -float("inf"), [(0, 1)]), dim=None)
    texts = [
        (tmp_path / "study.json").read_text(),
        *(tmp_path / "runs.jsonl").read_text().splitlines(),
    ]
    assert all(json.loads(text, parse_constant=pytest.fail) for text in texts)


@pytest.mark.parametrize("job", ["minimize", "find_optima", "pareto"])
def test_format_1_opens_whole(job, tmp_path):
    """Never write these folders again: they stand for those that users hold."""
    qf.Study(FORMAT_1 / job).write(tmp_path)
    with open(FORMAT_1 / job / "runs.csv") as then, open(tmp_path / "runs.csv") as now:
        rows = list(zip(csv.DictReader(then), csv.DictReader(now), strict=True))
    assert len(rows) >= 4
    for old, new in rows:
        for name, value in old.items():
            assert new[name] == value or float(new[name]) == pytest.approx(float(value))


def test_format_1_can_be_extended(tmp_path, finished):
    folder = shutil.copytree(FORMAT_1 / "minimize", tmp_path / "study")
    before = qf.Study(folder).runs
    after = qf.compare("qpso,random", "sphere", dim=2, runs=3, max_evals=100, out=folder).runs
    assert len(finished) == 2
    assert all(row in after for row in before)
