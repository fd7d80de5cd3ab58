"""Failed evaluations show in a warning, the result, its message and the checkpoint."""

import itertools
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import qframework as qf
from qframework._cli import main

RUN = {"bounds": [(0, 1)] * 2, "max_evals": 60, "on_error": "skip", "seed": 1}
TEXTS = {"KeyError": "KeyError: 'cots'", "OSError": "OSError: no licence"}


def fails_in_two_ways(x):
    if x[0] > 0.7:
        raise OSError("no licence")
    return {"cost": x @ x}["cots" if x[1] > 0.7 else "cost"]


def down_after(working):
    calls = itertools.count()

    def simulate(x):
        if next(calls) >= working:
            raise OSError("no licence")
        return x @ x

    return simulate


@pytest.mark.parametrize("route", ["serial", "batches", "map", "threads", "asynchronous"])
def test_each_kind_of_exception_is_kept_and_warned_of_once(route):
    fun = fails_in_two_ways
    if route == "batches":
        fun = lambda X: [fails_in_two_ways(x) for x in X]  # noqa: E731
    with ThreadPoolExecutor(2) as threads, pytest.warns(UserWarning) as caught:
        keywords = {
            "batches": {"vectorized": "rows"},
            "map": {"workers": map},
            "threads": {"workers": threads},
            "asynchronous": {"workers": threads, "asynchronous": True},
        }.get(route, {})
        result = qf.minimize(fun, method="random", **RUN, **keywords)
    assert result.exceptions == TEXTS
    for text in TEXTS.values():
        [warning] = [warning for warning in caught if text in str(warning.message)]
        assert warning.filename == __file__


def test_a_typo_is_named_when_every_evaluation_fails():
    with pytest.warns(UserWarning, match="KeyError: 'cots'"):
        result = qf.minimize(lambda x: {"cost": x @ x}["cots"], **RUN)
    assert not result.success
    assert "KeyError" in result.message


@pytest.mark.parametrize(("working", "is_said"), [(41, True), (45, True), (46, False)])
def test_the_message_says_when_a_quarter_of_the_run_failed(working, is_said):
    with pytest.warns(UserWarning, match="no licence"):
        result = qf.minimize(down_after(working), **RUN)
    assert (f"{60 - working} of 60 evaluations failed" in result.message) == is_said


def test_nan_counts_towards_that_quarter():
    result = qf.minimize(lambda x: x[0] if x[0] < 0.3 else np.nan, method="random", **RUN)
    assert f"{result.failures['nonfinite']} of 60 evaluations failed" in result.message
    assert result.exceptions == {}


def test_a_checkpoint_keeps_the_texts(tmp_path, capsys):
    run = RUN | {"method": "random", "checkpoint": tmp_path / "run.db", "recheck": False}
    with pytest.warns(UserWarning, match="on_error"):
        qf.minimize(fails_in_two_ways, **run)
    mended = qf.minimize(lambda x: x @ x, **run | {"max_evals": 70})
    assert mended.exceptions == qf.load(run["checkpoint"]).exceptions == TEXTS
    main(["show", str(run["checkpoint"])])
    assert "OSError: no licence" in capsys.readouterr().out


def test_a_warning_that_is_an_error_loses_no_evaluation():
    with warnings.catch_warnings(action="error"), pytest.raises(UserWarning) as caught:
        qf.minimize(down_after(10), **RUN)
    assert (caught.value.result.nfev, caught.value.result.failures) == (11, {"exception": 1})
