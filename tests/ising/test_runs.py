"""The methods that read a matrix, with the features of the run loop."""

import itertools
import subprocess
import sys
import threading
import time
import tracemalloc
from dataclasses import dataclass

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import LinearConstraint, NonlinearConstraint

import qframework as qf
from qframework._plugins import registry
from qframework.testing import cases
from qframework_ising._metropolis import Metropolis
from support import MATRIX_METHODS, marked

every_method = pytest.mark.parametrize("method", MATRIX_METHODS)
SHORT = {"sweeps": 300}


def glass(n=300, **keywords):
    rng = np.random.default_rng(n)
    J = sparse.coo_array((rng.normal(size=4 * n), rng.integers(n, size=(2, 4 * n))), shape=(n, n))
    return qf.Ising(None, J, **keywords)


@pytest.fixture
def clock(monkeypatch):
    """A clock on which only sweeps take time: a millisecond each for 2,000 spins."""
    now, advance = [0.0], Metropolis.advance

    def timed(replicas, progress):
        now[0] += 2e-8 * replicas._model.work * len(progress)
        now.append(progress[-1])
        advance(replicas, progress)

    monkeypatch.setattr(Metropolis, "advance", timed)
    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    return now


@pytest.mark.parametrize("case", marked(cases(*MATRIX_METHODS)))
def test_conformance(case):
    case()


@every_method
def test_a_seed_repeats_a_run_of_sweeps_whatever_the_workers(method):
    first, again, other = (
        qf.minimize(glass(), method=method, options={"sweeps": 20}, seed=seed, workers=workers)
        for seed, workers in ((1, None), (1, 3), (2, None))
    )
    assert first.x.tolist() == again.x.tolist() != other.x.tolist()
    assert first.fun == glass()(first.x)
    assert first.history.sweeps.sum() == 2 * 20


def test_workers_are_threads_that_anneal_side_by_side(monkeypatch):
    both, advance = threading.Barrier(2, timeout=60), Metropolis.advance

    def together(replicas, progress):
        both.wait()
        advance(replicas, progress)

    monkeypatch.setattr(Metropolis, "advance", together)
    assert qf.minimize(glass(), method="spin_annealing", options=SHORT, workers=2).success


@pytest.mark.parametrize("method", ["auto", "spin_annealing"])
@pytest.mark.parametrize("seconds", [1, 8])
def test_the_schedule_fits_the_time(clock, method, seconds):
    result = qf.minimize(glass(2000), method=method, max_time=seconds, seed=1)
    assert 0.85 * seconds <= result.seconds <= 1.01 * seconds
    assert clock[-1] == 1  # the last anneal reached its end


def test_sweeps_end_a_run_before_its_time(clock):
    assert qf.minimize(glass(), max_time=100, options=SHORT).history.sweeps.sum() == 300


def test_a_target_ends_the_run_early(clock):
    target = 0.95 * qf.minimize(glass(), options=SHORT, seed=1).fun
    result = qf.minimize(glass(), target=target, max_time=3600, seed=1)
    assert result.stop == "target" and result.fun <= target and result.seconds < 1


def test_a_long_anneal_reports_as_it_goes_and_ctrl_c_keeps_its_best(clock, monkeypatch, capsys):
    advance = Metropolis.advance

    def interrupted(replicas, progress):
        if clock[0] > 3:
            raise KeyboardInterrupt
        advance(replicas, progress)

    monkeypatch.setattr(Metropolis, "advance", interrupted)
    with pytest.raises(qf.Interrupted) as caught:
        qf.minimize(glass(2000), method="spin_annealing", max_time=3600, progress=True)
    result = caught.value.result
    assert result.nfev >= 5 and result.fun == glass(2000)(result.x) < 0
    assert "spin_annealing: " in capsys.readouterr().err


@pytest.mark.parametrize("max_evals", [1, 2, 3])
def test_a_small_budget_still_gets_the_final_state(max_evals):
    free, held = (qf.minimize(glass(), seed=1, max_evals=limit) for limit in (None, max_evals))
    assert held.nfev <= max_evals and held.fun == free.fun


def test_an_interrupted_run_of_sweeps_resumes_to_the_same_end(tmp_path):
    def press_ctrl_c(x):
        raise KeyboardInterrupt

    call = {"options": SHORT, "seed": 1, "checkpoint": tmp_path / "run.db"}
    with pytest.raises(qf.Interrupted):
        qf.minimize(glass(), callback=press_ctrl_c, **call)
    resumed, whole = qf.minimize(glass(), **call), qf.minimize(glass(), options=SHORT, seed=1)
    assert (resumed.nfev, resumed.x.tolist()) == (whole.nfev, whole.x.tolist())


@pytest.mark.filterwarnings("error")
def test_a_timed_run_goes_on_from_its_checkpoint(clock, tmp_path):
    first, second = (
        qf.minimize(glass(), max_time=seconds, checkpoint=tmp_path / "run.db")
        for seconds in (1, 0.1)
    )
    assert second.nfev > first.nfev and second.fun <= first.fun


def test_compare_takes_them_and_auto_reads_the_matrix():
    study = qf.compare(["auto", "random"], glass(), runs=2, max_evals=20)
    values = {run["method"]: run["fun"] for run in study.runs}
    assert values["auto"] < 2 * values["random"] < 0


def test_a_sparse_problem_of_100_000_variables_needs_little_memory():
    n, one = 100_000, {"sweeps": 1, "groups": 1}
    qf.minimize(glass(30), options=one)
    tracemalloc.start()
    try:
        half = LinearConstraint(sparse.eye_array(n // 2, n), 1, 1)
        free, held = (qf.minimize(glass(n, constraints=c), options=one) for c in ((), half))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert free.success and held.success and peak < 300e6


@pytest.mark.parametrize(
    "keywords", [{"constraints": NonlinearConstraint(lambda X: X[:, 0], 1, 1)}, {"noisy": True}]
)
def test_what_the_matrix_methods_cannot_do_falls_to_the_black_box_default(keywords):
    assert qf.minimize(glass(6), max_evals=30, **keywords).method == "auto"
    with pytest.raises(ValueError, match=r"a method that can: .*auto"):
        qf.minimize(glass(6), method="spin_annealing", **keywords)


@every_method
def test_a_plain_function_is_refused(method):
    with pytest.raises(ValueError, match=r"needs a qf\.QUBO"):
        qf.minimize(sum, bounds=[qf.Integer(0, 1)] * 3, method=method)


def test_a_third_partys_default_comes_first_where_it_fits(monkeypatch):
    @dataclass(frozen=True)
    class AllUp(qf.Algorithm):
        capabilities = qf.Capabilities(matrix=True, constraints=False)

        def search(self, run):
            yield np.ones((1, run.dim))

    class Plugin:
        @qf.hookimpl
        def default_method(self, problem):
            return AllUp()

    monkeypatch.setattr(registry, "_registry", None)
    qf.register(Plugin())
    balanced = LinearConstraint(np.ones(6), 0, 0)
    assert qf.minimize(glass(6)).method == "AllUp"
    assert qf.minimize(glass(6), constraints=balanced).method == "spin_auto"
    assert qf.minimize(sum, bounds=[(0, 1)], max_evals=3).method == "auto"


def test_without_numba_the_user_learns_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "numba", None)
    with pytest.raises(ImportError, match=r"qframework\[qubo\]"):
        qf.minimize(glass(30), method="bifurcation")
    with pytest.warns(UserWarning, match=r"qframework\[qubo\]"):
        assert qf.minimize(glass(30), max_evals=5).method == "auto"


def test_numba_is_imported_only_when_needed():
    code = (
        "import sys, qframework as qf; qf.minimize(qf.QUBO([[1]])); print('numba' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


def test_ask_and_tell():
    problem = glass(30, labels=list(itertools.product(range(5), range(6))))
    with qf.Optimizer("auto", problem, options=SHORT, seed=1) as optimizer:
        while not optimizer.done:
            X = optimizer.ask()
            optimizer.tell(X, [problem(x) for x in X])
    assert optimizer.result().x == qf.minimize(problem, options=SHORT, seed=1).x


@pytest.mark.filterwarnings("ignore:keep_feasible has no effect")
@pytest.mark.parametrize("call", [qf.minimize, qf.find_optima])
def test_a_run_with_equalities_may_end_with_nothing_evaluated(call):
    A = np.random.default_rng(0).integers(0, 3, (3, 21))
    never = LinearConstraint(A, [4, 4, -np.inf], [4, 4, -1], keep_feasible=True)
    result = call(qf.QUBO(np.eye(21), constraints=never), max_time=0, seed=1)
    assert (result.success, result.nfev) == (False, 0)
    assert "No feasible point was found" in result.message
