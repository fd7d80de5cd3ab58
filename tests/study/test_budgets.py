"""Several sizes, budgets for each variable, and equal CPU time."""

import itertools
import time

import pytest

import qframework as qf
from qframework._cli import main
from qframework._study.output.reproduce import commands

pytestmark = pytest.mark.usefixtures("no_report")


def test_each_size_is_a_problem_with_its_own_budget_and_a_fixed_one_runs_once():
    study = qf.compare("random", "sphere,real:bard", dim=[2, 5], runs=1, max_evals="10D")
    assert [(row["problem"], row["dim"], row["nfev"]) for row in study.runs] == [
        ("sphere 2D", 2, 20), ("real:bard", 3, 30), ("sphere 5D", 5, 50),
    ]  # fmt: skip


def test_a_run_does_not_depend_on_the_other_sizes_and_is_made_once(tmp_path, finished):
    alone = qf.compare("qpso", "levy", dim=3, runs=2, max_evals=60).runs
    both = qf.compare("qpso", "levy", dim=(2, 3), runs=2, max_evals="20D", out=tmp_path).runs
    assert [row["fun"] for row in both[2:]] == [row["fun"] for row in alone]
    finished.clear()
    assert qf.compare("qpso", "levy", dim=3, runs=2, max_evals=60, out=tmp_path).runs == both
    assert not finished


@pytest.mark.parametrize("budget", ["--max-evals 10D", "--max-cpu 0.001D"])
def test_the_command_line_takes_them_and_the_report_repeats_it(budget, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    line = f"compare --methods random --suite zdt --dim 2,3 --runs 1 {budget} --seed 1 --job pareto"
    assert main([*line.split(), "--out", "s"]) == 0
    assert commands(qf.Study("s")._analysis, "s") == [f"qframework {line} --out s"]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [({"dim": []}, "empty"), ({"dim": [2, 0]}, "dim must"), ({"max_evals": "lots"}, "1000D"),
     ({"max_evals": "0D"}, "max_evals must"), ({"max_evals": "1e12D"}, "above the limit"),
     ({"max_cpu": 0}, "positive"), ({"max_cpu": "nanD"}, "positive"),
     ({"max_cpu": 1, "max_evals": 10}, "not both")],
)  # fmt: skip
def test_a_wrong_size_or_budget_is_refused(keywords, message):
    with pytest.raises(ValueError, match=message):
        qf.compare("random", "sphere", **keywords)


@pytest.fixture
def clock(monkeypatch):
    """CPU time that passes only when the test says so, in seconds."""
    now = [0.0]
    monkeypatch.setattr(time, "thread_time", lambda: now[0])
    return now


def test_equal_cpu_time_charges_the_method_and_the_objective(clock):
    planned, values = {}, itertools.count(0, -1)

    class Thinker(qf.Algorithm):
        seconds = 3

        def search(self, run):
            planned[self.seconds] = run.budget
            while True:
                clock[0] += self.seconds
                yield run.uniform(1)

    class Hasty(Thinker):
        seconds = 0

    def objective(x):
        clock[0] += 1
        return next(values)

    study = qf.compare([Thinker, Hasty], (objective, [(0, 1)] * 2), runs=1, max_cpu="100D")
    assert [(row["status"], row["nfev"]) for row in study.runs] == [("ok", 50), ("ok", 200)]
    assert planned == {3: 50, 0: 200}
    [contest] = study._analysis.contests
    # Each evaluation gains 1, so the curve shows how many were still to come.
    curve = contest.samples["Thinker"].curves[0]
    assert (curve - curve[-1])[[60, 90]].tolist() == [45, 0]
    assert contest.checkpoints[[60, 90]].tolist() == [20, 200]


def test_a_folder_refuses_another_kind_of_budget(tmp_path):
    qf.compare("random", "sphere", dim=2, runs=1, max_evals=10, out=tmp_path)
    with pytest.raises(ValueError, match="has max_evals = 10"):
        qf.compare("random", "sphere", dim=2, runs=1, max_cpu=0.01, out=tmp_path)
