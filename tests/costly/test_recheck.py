"""Recorded values are used only while the objective still gives them."""

import itertools
import os
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import qframework as qf
from qframework._journal.recheck import Witness, find_change
from support import BOX, Spy, assert_same_run, bowl, solve

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

f = bowl("minimize")
EDITS = {
    "moved": lambda x: f(x - 0.01),
    "floor near the optimum": lambda x: max(f(x), 0.05),
    "cap far from it": lambda x: min(f(x), 3),
    "other units": lambda x: 1e-20 * f(x),
    "fails now": lambda x: np.nan,
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.db"


def resume(path, fun, job="minimize", **keywords):
    return solve("random" if job == "pareto" else "qpso", job, fun, checkpoint=path, **keywords)


def extend(folder, problem, runs=1, **keywords):
    problem = problem if isinstance(problem, qf.Problem) else (problem, BOX)
    method = "random" if keywords.get("job") else "qpso"
    return qf.compare(method, {"p": problem}, runs=runs, max_evals=300, out=folder, **keywords)


@pytest.fixture(autouse=True)
def no_reports(monkeypatch):
    monkeypatch.setattr(qf.Study, "write", lambda *arguments: None)


@pytest.mark.parametrize("edit", EDITS)
def test_a_journal_refuses_an_edit_wherever_it_shows(path, edit):
    first = resume(path, f)
    with pytest.raises(ValueError, match=r"another problem.*now gives.*recheck=False"):
        resume(path, EDITS[edit])
    spy = Spy(EDITS[edit])
    assert_same_run(first, resume(path, spy, recheck=False))
    assert not spy.points


@pytest.mark.parametrize("edit", EDITS)
def test_a_study_refuses_an_edit_wherever_it_shows(tmp_path, edit):
    extend(tmp_path, f)
    edited = EDITS[edit]
    with pytest.raises(ValueError, match=r"the problem 'p' gave .* now gives.*--no-recheck"):
        extend(tmp_path, edited, runs=2)
    spy = Spy(edited)
    assert len(extend(tmp_path, spy, recheck=False).runs) == 1
    assert not spy.points


def test_an_edit_to_a_file_that_the_objective_reads_is_seen(path):
    data = path.with_name("load.txt")

    def fun(x):
        return sum((v - float(data.read_text())) ** 2 for v in x)

    data.write_text("1.0")
    resume(path, fun, max_evals=20)
    data.write_text("3.0")
    with pytest.raises(ValueError, match="another problem"):
        resume(path, fun, max_evals=20)


def test_an_edit_at_one_end_of_a_front_is_seen(path):
    def floored(x):
        return np.maximum(bowl("pareto")(x), [0, 0.5])

    resume(path, bowl("pareto"), "pareto")
    with pytest.raises(ValueError, match="another problem"):
        resume(path, floored, "pareto")
    extend(path.with_name("study"), bowl("pareto"), job="pareto")
    with pytest.raises(ValueError, match="now gives"):
        extend(path.with_name("study"), floored, job="pareto")


def test_a_loosened_constraint_is_seen(path):
    def problem(limit):
        constraint = {"type": "ineq", "fun": lambda x: limit - x[0]}
        return qf.Problem(f, BOX, constraints=constraint, vectorized=False)

    for use in (
        lambda given: resume(path, given, bounds=None),
        lambda given: extend(path.with_name("study"), given),
    ):
        use(problem(2)), use(problem(2))
        with pytest.raises(ValueError, match="now gives"):
            use(problem(2.5))


@pytest.mark.parametrize(("recheck", "calls"), [(True, 2), (1, 1), (0, 0), (12, 12), (10**9, 300)])
def test_the_points_are_recorded_ones_outside_the_budget(path, recheck, calls):
    first, spy = resume(path, f, history="full"), Spy(f)
    assert_same_run(first, resume(path, spy, recheck=recheck))
    assert len(spy.values) == calls
    assert spy.values[:2] == [first.fun, first.history.F.max()][:calls]


@pytest.mark.parametrize("recheck", [-1, 1.5, "no", None])
def test_recheck_is_checked(path, recheck):
    with pytest.raises(ValueError, match="recheck must be"):
        resume(path, f, recheck=recheck)


def test_a_repair_of_failures_and_another_rounding_are_no_other_problem(path):
    first = resume(path, lambda x: f(x) if x[0] < 2 else np.nan)
    assert_same_run(first, resume(path, lambda x: (f(x) + 1) * (1 + 2e-16) - 1))
    with pytest.warns(UserWarning, match="may be rounding"):
        resume(path, lambda x: f(x) * (1 + 1e-7))


def test_an_objective_that_raises_or_fails_once_leaves_a_doubt(path):
    first, calls = resume(path, f), itertools.count()
    with pytest.warns(UserWarning, match="raised ZeroDivisionError"):
        assert_same_run(first, resume(path, lambda x: 1 / 0))
    with pytest.warns(UserWarning, match="Cannot be sure"):
        assert_same_run(first, resume(path, lambda x: f(x) if next(calls) else np.nan))


def test_noise_gets_a_warning_and_an_edit_far_beyond_it_an_error(path):
    noise = itertools.cycle([0.01, -0.02, 0.003, 0.015, -0.007, 0.0, -0.012])
    first = resume(path, lambda x: f(x) + next(noise))
    with pytest.warns(UserWarning, match="it is noisy"):
        assert_same_run(first, resume(path, lambda x: f(x) + 1e-3 + next(noise)))
    with pytest.raises(ValueError, match="another problem"):
        resume(path, lambda x: f(x) + 16 + next(noise))


def test_the_luckiest_of_many_noisy_values_is_rarely_taken_for_an_edit():
    rng = np.random.default_rng()
    lucky = Witness("it", np.array([-4.0]), lambda: rng.normal(size=1))
    with warnings.catch_warnings(action="ignore"):
        refused = [find_change([lucky], np.ones(1), "a run") for _ in range(500)]
    assert sum(change is not None for change in refused) <= 3


def test_the_check_runs_on_the_workers_and_under_the_timeout(path):
    caller = os.getpid()

    def hangs(x):
        assert os.getpid() != caller
        time.sleep(600)

    first = resume(path, f)
    with pytest.warns(UserWarning, match="ran out of time"):
        assert_same_run(first, resume(path, hangs, timeout=0.05, recheck=1))
    with ThreadPoolExecutor(1) as threads:
        for workers in (threads, threads.map):
            with pytest.raises(ValueError, match="another problem"):
                resume(path, EDITS["moved"], workers=workers)


def noisy_objective(kind, seed):
    rng = np.random.default_rng(seed)
    return {
        "0 or 1": lambda x: float(rng.random() < 0.2 + 0.1 * f(x)),
        "rarely 1": lambda x: float(rng.random() < 0.05),
        "high outliers": lambda x: f(x) + 100 * (rng.random() < 0.03),
        "low outliers": lambda x: f(x) + rng.normal(0, 0.01) - 50 * (rng.random() < 0.03),
        "heavy tails": lambda x: f(x) + 0.1 * rng.standard_cauchy(),
    }[kind]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "kind", ["0 or 1", "rarely 1", "high outliers", "low outliers", "heavy tails"]
)
def test_an_unchanged_noisy_objective_is_no_other_problem(path, kind, seed):
    fun = noisy_objective(kind, seed)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Cannot be sure")
        assert_same_run(resume(path, fun), resume(path, fun))
        extend(path.with_name("study"), fun)
        assert len(extend(path.with_name("study"), fun, runs=2).runs) == 2


@pytest.mark.parametrize("kind", ["0 or 1", "high outliers", "heavy tails"])
def test_an_edit_shows_through_such_noise(path, kind):
    fun = noisy_objective(kind, 0)
    resume(path, fun)
    with pytest.raises(ValueError, match="another problem"):
        resume(path, lambda x: fun(x) + 1e5)


def test_an_edit_to_an_exact_count_is_seen(path):
    resume(path, lambda x: float(f(x) > 1))
    with pytest.raises(ValueError, match="another problem"):
        resume(path, lambda x: float(f(x - 2) > 1))
