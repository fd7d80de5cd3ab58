"""An outage stops a run and costs it no budget. A region where the objective fails does not."""

import itertools
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import qframework as qf
from support import BOX, Spy, assert_same_run, bowl, solve

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "ignore:An evaluation raised")


class Licensed(Spy):
    """It raises from the call after `working` on."""

    def __init__(self, job="minimize", working=np.inf):
        super().__init__(bowl(job))
        self.working = working

    def __call__(self, x):
        if len(self.points) >= self.working:
            raise OSError("no licence")
        return super().__call__(x)


@pytest.fixture
def run(tmp_path):
    return {"on_error": "skip", "checkpoint": tmp_path / "run.db", "recheck": False}


@pytest.mark.parametrize("cache", [False, True])
@pytest.mark.parametrize(
    ("method", "job"), [("auto", "minimize"), ("qpso", "minimize"), ("auto", "pareto")]
)
def test_a_run_that_outages_stopped_ends_as_if_there_had_been_none(method, job, cache, run):
    fun, run = Licensed(job), run | {"cache": cache}
    for fun.working in (10, 10, 70):
        stopped = solve(method, job, fun, **run)
        assert (stopped.stop, stopped.status, stopped.success) == ("outage", 4, False)
        assert not stopped.converged
        assert stopped.nfev < 300
        assert "OSError" in stopped.message
        stored = qf.load(run["checkpoint"])
        assert (stored.nfev, stored.message) == (stopped.nfev, stopped.message)
    fun.working = np.inf
    resumed = solve(method, job, fun, **run)
    assert (resumed.success, resumed.failures, len(fun.points)) == (True, {}, 300)
    assert_same_run(resumed, solve(method, job, cache=cache))
    assert_same_run(resumed, qf.load(run["checkpoint"]))


def test_an_outage_in_a_small_budget_leaves_some_of_it():
    result = solve("auto", "minimize", Licensed(working=10), max_evals=60, on_error="skip")
    assert result.stop == "outage"
    assert result.nfev < 40


def test_workers_do_not_change_a_run_with_streaks_of_exceptions():
    def sometimes(x):
        if x[0] > -1.5:
            raise ValueError
        return x @ x

    alone = solve("qpso", "minimize", sometimes, on_error="skip")
    with ThreadPoolExecutor(3) as threads:
        assert_same_run(
            alone, solve("qpso", "minimize", sometimes, on_error="skip", workers=threads)
        )


@pytest.mark.parametrize("workers", [1, 2])
def test_an_asynchronous_run_keeps_what_is_still_out_and_gets_its_budget_back(workers, run):
    fun, calls = Licensed(working=20), itertools.count()
    checks, outage_is_known = [], threading.Event()

    def simulate(x):
        call = next(calls)
        if any(np.array_equal(x, known) for known in fun.points):
            checks.append(call)
        value = fun(x)
        if call == 5 and workers == 2:  # this one is slow, and the other worker does the rest
            outage_is_known.wait(60)
        return value

    def watch(intermediate_result):
        if checks and intermediate_result.nfev >= checks[0]:
            outage_is_known.set()

    with ThreadPoolExecutor(workers) as threads:
        run |= {"workers": threads, "asynchronous": True, "max_evals": 200}
        stopped = solve("random", "minimize", simulate, callback=watch, **run)
        assert (stopped.stop, stopped.nfev) == ("outage", next(calls))
        fun.working = np.inf
        resumed = solve("random", "minimize", fun, **run)
    assert (resumed.success, resumed.failures, len(fun.points)) == (True, {}, 200)
    assert len(qf.load(run["checkpoint"]).history.F) == 200


@pytest.mark.parametrize(("working", "budget"), [(0, 5), (15, 30)])
def test_an_outage_that_took_the_end_of_the_budget_is_found_out_on_resume(working, budget, run):
    fun, run = Licensed(working=working), run | {"max_evals": budget, "recheck": True}
    assert solve("qpso", "minimize", fun, **run).stop == "budget"
    with warnings.catch_warnings(action="ignore"):  # the usual recheck cannot be made either
        assert solve("qpso", "minimize", fun, **run).failures == {"exception": budget - working}
    mended = solve("qpso", "minimize", **run)
    assert mended.failures == {}
    assert_same_run(mended, solve("qpso", "minimize", max_evals=budget))


class IntoTheRegion(qf.Algorithm):
    """A few points where the objective works, and then only points where it does not."""

    def search(self, run):
        yield run.uniform(5) * [0, 1]
        while True:
            yield run.uniform(1) * [0, 1] + [2, 0]


@pytest.mark.parametrize("cache", [False, True])
def test_a_failing_region_costs_a_few_checks_and_stops_nothing(cache, run):
    spy = Spy(lambda x: 1 / int(x[0] < 1))
    first = solve(IntoTheRegion(), "minimize", spy, cache=cache, **run)
    assert (first.stop, first.success, first.nfev, len(spy.points)) == ("budget", True, 300, 300)
    assert 5 < len(spy.values) <= 8
    assert (len(np.unique(spy.X, axis=0)) == 300) == cache
    assert_same_run(first, solve(IntoTheRegion(), "minimize", spy, cache=cache, **run))
    assert len(spy.points) == 300


def test_frequent_random_exceptions_are_no_outage():
    rng = np.random.default_rng(0)
    result = solve(
        "auto", "minimize", lambda x: x @ x + 1 / int(rng.random() > 0.8), on_error="skip"
    )
    assert result.stop == "budget"


def test_an_objective_that_never_worked_stops_half_way_and_can_be_mended(run):
    stopped = solve("qpso", "minimize", lambda x: {}["cots"], max_evals=1000, **run)
    assert (stopped.stop, stopped.status, stopped.nfev) == ("outage", 1, 500)
    assert "KeyError" in stopped.message
    mended = solve("qpso", "minimize", max_evals=1000, **run)
    assert_same_run(mended, solve("qpso", "minimize", max_evals=1000))


def test_earlier_data_give_the_point_to_check():
    past = np.array(BOX).T
    result = solve(
        "auto", "minimize", Licensed(working=0), on_error="skip", evaluated=(past, [1.0, 2.0])
    )
    assert result.stop == "outage"
    assert result.nfev < 100
