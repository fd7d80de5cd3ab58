"""A checkpoint loses no evaluation, and repeats none."""

import functools
import time
import warnings
from dataclasses import dataclass

import numpy as np
import pytest

import qframework as qf
import support
import victims
from qframework.indicators import hypervolume
from support import BOX, Spy, assert_same_run, bowl, method_jobs
from victims import Logged, start, wait_until

# These tests count every call. test_recheck.py counts those that check the objective.
solve = functools.partial(support.solve, recheck=False)
solve_logged = functools.partial(victims.solve_logged, recheck=False)

OURS = method_jobs(lambda able: able.library is None)
ONE_PER_JOB = [("qpso", "minimize"), ("auto", "find_optima"), ("mhqea", "pareto")]


@pytest.fixture
def path(tmp_path):
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)  # a replay that stops matching warns
        yield tmp_path / "run.db"


def interrupted_at(call, job):
    def fun(x):
        if len(spy.points) == call:
            raise KeyboardInterrupt
        return bowl(job)(x)

    spy = Spy(fun)
    return spy


@pytest.mark.parametrize(("method", "job"), OURS)
@pytest.mark.unshifted
def test_killed_at_random_moments_a_run_ends_as_an_undisturbed_one(method, job, path):
    whole = solve(method, job, max_evals=120)
    objective, rng = Logged(job, path.with_name("log"), 0.003), np.random.default_rng(0)
    keywords = {"max_evals": 120, "checkpoint": path}
    for calls in np.sort(rng.integers(1, whole.nfev, 2)):
        process = start(solve_logged, method, objective, **keywords)
        wait_until(lambda calls=calls: len(objective) >= calls)
        time.sleep(rng.uniform(0, 0.004))
        process.kill()
        process.join()
    assert_same_run(whole, solve_logged(method, objective, **keywords))
    assert whole.nfev <= len(objective) <= whole.nfev + 2


@pytest.mark.parametrize(("method", "job"), method_jobs())
def test_every_method_resumes_within_a_batch_without_its_seed(method, job, path):
    spy = interrupted_at(38, job)
    with pytest.raises(qf.Interrupted) as caught:
        solve(method, job, spy, seed=3, checkpoint=path)
    resumed = solve(method, job, spy, seed=None, checkpoint=path)
    assert resumed.seed == caught.value.result.seed
    assert_same_run(solve(method, job, seed=3), resumed)
    assert len(spy.values) == resumed.nfev


@pytest.mark.unshifted
def test_cheap_points_are_saved_while_the_next_one_hangs(path):
    objective = Logged("minimize", path.with_name("log"), hang_at=50)
    process = start(solve_logged, "qpso", objective, checkpoint=path)
    try:
        wait_until(lambda: len(objective) == 50)
        wait_until(lambda: qf.load(path).nfev == 49)
        assert qf.load(path).stop == "running"
        with pytest.raises(BlockingIOError, match="in use by another run"):
            solve_logged("qpso", objective, checkpoint=path)
    finally:
        process.kill()
        process.join()
    assert_same_run(solve("qpso", "minimize"), solve_logged("qpso", objective, checkpoint=path))
    assert len(objective) == 301


@pytest.mark.parametrize(("method", "job"), ONE_PER_JOB)
def test_a_finished_run_is_read_back_and_not_run_again(method, job, path):
    spy = Spy(bowl(job))
    first = solve(method, job, spy, checkpoint=path)
    for again in (solve(method, job, spy, checkpoint=path), qf.load(path)):
        assert_same_run(first, again)
        assert (again.success, again.message) == (True, first.message)
    np.testing.assert_array_equal(again.history.X, spy.X)
    np.testing.assert_array_equal(again.history.F, spy.values)
    assert [file.name for file in path.parent.iterdir()] == ["run.db"]


@pytest.mark.parametrize(("method", "job"), OURS)
def test_a_larger_budget_continues(method, job, path):
    spy = Spy(bowl(job))
    first = solve(method, job, spy, max_evals=250, checkpoint=path)
    second = solve(method, job, spy, max_evals=600, checkpoint=path)
    assert second.nfev == len(spy.points) <= 600
    # P-MQHOA fits its grid to the budget, so it finishes and yet has a use for more.
    assert (second.nfev > first.nfev) == (first.stop != "finished" or method == "pmqhoa")
    if job == "pareto":
        assert hypervolume(second.F, [9, 9]) > (0.995 * hypervolume(first.F, [9, 9]))
    else:
        assert second.fun == min(spy.values)
    assert_same_run(second, solve(method, job, spy, max_evals=600, checkpoint=path))
    assert len(spy.points) == second.nfev


def test_a_continued_run_starts_from_the_best_and_can_be_resumed_in_turn(path):
    other = path.with_name("other.db")
    spy = interrupted_at(450, "minimize")
    solve("qpso", "minimize", spy, checkpoint=path)
    with pytest.raises(qf.Interrupted):
        solve("qpso", "minimize", spy, max_evals=900, checkpoint=path)
    resumed = solve("qpso", "minimize", spy, max_evals=900, checkpoint=path)
    solve("qpso", "minimize", checkpoint=other)
    assert_same_run(resumed, solve("qpso", "minimize", max_evals=900, checkpoint=other))
    assert len(spy.values) == len(np.unique(spy.X, axis=0)) == 900


def test_a_smaller_budget_returns_all_that_was_paid_for(path):
    spy = Spy(bowl("minimize"))
    first = solve("qpso", "minimize", spy, checkpoint=path)
    second = solve("qpso", "minimize", spy, max_evals=50, checkpoint=path)
    assert (second.nfev, second.fun, len(spy.points)) == (300, first.fun, 300)
    assert_same_run(first, solve("qpso", "minimize", spy, checkpoint=path))


def test_a_replay_that_stops_matching_warns_and_goes_on_from_the_best(path):
    release = {"step": 0.5}

    @dataclass(frozen=True)
    class Walk(qf.Algorithm):
        def search(self, run):
            release["start"] = run.x0
            yield run.initial_points(5)
            while True:
                yield run.best_x + release["step"] * run.rng.standard_normal((5, run.dim))

    spy = interrupted_at(103, "minimize")
    with pytest.raises(qf.Interrupted) as caught:
        solve(Walk(), "minimize", spy, checkpoint=path)
    release["step"] = 0.4
    with pytest.warns(UserWarning, match="stopped matching after 5 of 102"):
        result = solve(Walk(), "minimize", spy, checkpoint=path)
    np.testing.assert_array_equal(release["start"], caught.value.result.x)
    assert result.nfev == len(spy.values) == qf.load(path).nfev == 300
    assert result.fun == min(spy.values)


@pytest.mark.parametrize(("method", "job"), ONE_PER_JOB)
def test_failures_and_constraints_are_replayed(method, job, path):
    def fun(x):
        if x[0] < 0 or len(spy.points) <= 110:
            raise ValueError
        return bowl(job)(x) * (np.nan if x[1] > 3 else 1)

    keywords = {"constraints": {"type": "ineq", "fun": lambda x: x[0] - 1}, "on_error": "skip"}
    spy = Spy(fun)
    with pytest.warns(UserWarning, match="on_error='skip'.*ValueError"):
        first = solve(method, job, spy, checkpoint=path, **keywords)
    assert set(first.failures) == {"exception", "nonfinite"}
    for again in (solve(method, job, spy, checkpoint=path, **keywords), qf.load(path)):
        assert_same_run(first, again)
        assert (again.failures, again.exceptions) == (first.failures, first.exceptions)
    assert len(spy.points) == len(again.history.G) == 300


def test_gradients_are_replayed_too(path):
    jac = Spy(lambda x: 2 * (x - 0.7))
    first = solve("auto", "minimize", jac=jac, checkpoint=path)
    assert first.njev == len(jac.points) > 0
    assert_same_run(first, solve("auto", "minimize", jac=jac, checkpoint=path))
    assert first.njev == len(jac.points)


@pytest.mark.parametrize(("method", "job"), ONE_PER_JOB)
def test_ask_and_tell_may_be_optimizers_apart(method, job, path):
    def reopened():
        return qf.Optimizer(method, BOX, job=job, max_evals=130, checkpoint=path)

    while not (optimizer := reopened()).done:
        X = optimizer.ask()[::-1][:30]
        del optimizer
        with reopened() as optimizer:
            optimizer.tell(X, [bowl(job)(x) for x in X])
    result = optimizer.result()
    assert_same_run(solve(method, job, max_evals=130, seed=result.seed), result)


def test_named_variables_and_the_cache_survive(path):
    bounds = {"n": qf.Integer(1, 30), "kind": qf.Choice(["a", "b", None])}
    spy = Spy(lambda p: (p["n"] - 7) ** 2 + (p["kind"] != "b"))
    solve("qpso", "minimize", spy, bounds, max_evals=40, cache=True, checkpoint=path)
    result = solve("qpso", "minimize", spy, bounds, cache=True, checkpoint=path)
    assert result.nfev == len(spy.points) == len({tuple(p.values()) for p in spy.points}) == 90
    assert qf.load(path).x == {"n": 7, "kind": "b"}


def test_costly_points_are_saved_with_their_constraints_and_gradients(path):
    def fun(x):
        time.sleep(0.003)
        return x @ x, 2 * x

    constraints = [
        {"type": "ineq", "fun": lambda x: [x[0] - 1, 5 - x[1]]},
        {"type": "eq", "fun": lambda x: x[0] - 2 * x[1]},
    ]
    keywords = {"jac": True, "constraints": constraints, "max_evals": 40, "checkpoint": path}
    keywords["history"] = "full"
    spy = Spy(fun)
    first = solve("auto", "minimize", spy, **keywords)
    for part in "XFGH":
        np.testing.assert_array_equal(qf.load(path).history[part], first.history[part])
    assert_same_run(first, solve("auto", "minimize", spy, **keywords))
    assert len(spy.points) == 40
