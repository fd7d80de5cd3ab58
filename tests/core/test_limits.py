"""Requests past the stated limits are refused with the remedy, before any work."""

import itertools
from pathlib import Path

import numpy as np
import pytest

import qframework as qf
from qframework import _limits
from qframework._cli import main
from support import BOX, CALLS, bowl

TOO_MANY = _limits.MOST_VARIABLES + 1


def never(x):
    pytest.fail("evaluated")


@pytest.mark.parametrize("job", CALLS)
@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"bounds": [(0, 1)] * TOO_MANY}, "bounds asks for more than the limit of 500,000"),
        ({"bounds": itertools.repeat((0, 1))}, "500,000 variables"),
        ({"bounds": np.broadcast_to([0, 1], (10**9, 2))}, "500,000 variables"),
        ({"bounds": [qf.Permutation(1000)] * 501}, "500,000 variables"),
        ({"x0": np.broadcast_to(0.0, 10**9)}, "x0 asks for more"),
        ({"bounds": BOX, "max_evals": 10**12}, "100,000,000,000 evaluations.*max_time"),
        ({"bounds": BOX, "workers": 10**5}, "1,024 processes"),
    ],
)
def test_the_calls_refuse(job, keywords, words):
    with pytest.raises(ValueError, match=words):
        CALLS[job](never, **keywords)


def test_the_largest_size_starts():
    bounds = [(0, 1)] * _limits.MOST_VARIABLES
    method = qf.get_method("random", pop_size=2)
    assert qf.minimize(np.sum, bounds=bounds, method=method, max_evals=2).nfev == 2


def test_a_budget_that_stands_for_no_limit_is_taken_with_another_rule():
    result = qf.minimize(bowl("minimize"), bounds=BOX, method="qpso", max_evals=2**63, target=1)
    assert result.stop == "target"


@pytest.mark.parametrize("method", ["mqhoa", "sqp", "BFGS"])
def test_a_vast_budget_is_taken_by_a_method_that_ends_by_itself(method):
    bounds = None if method == "BFGS" else BOX
    result = qf.minimize(
        bowl("minimize"), [1, 1], method=method, bounds=bounds, max_evals=10**15, seed=1
    )
    assert result.fun < 1e-6


def test_a_vast_budget_is_taken_where_the_points_run_out():
    assert qf.minimize(np.sum, bounds=[qf.Integer(2, 6)] * 2, max_evals=10**15).fun == 4


def test_a_study_takes_a_vast_budget_for_a_method_that_ends_by_itself():
    assert len(qf.compare("sqp", "sphere", dim=2, runs=1, max_evals=10**12).runs) == 1


@pytest.mark.parametrize("method", ["random", "qpso", "spso", "cmaes", "shade", "bayes"])
def test_an_endless_method_refuses_a_vast_budget(method):
    with pytest.raises(ValueError, match="above the limit"):
        qf.minimize(never, bounds=BOX, method=method, max_evals=10**12)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--runs 1000000000", "1,000,000 runs in a study. Lower runs"),
        ("--runs 400000 --problems levy", "2 problem(s) with runs=400,000"),
        ("--dim 1000000000", "500,000 variables"),
        ("--max-evals 1e15", "100,000,000,000 evaluations"),
        ("--workers 100000", "1,024 processes"),
    ],
)
def test_the_command_refuses_and_writes_nothing(capsys, tmp_path, flags, words):
    command = f"compare --methods qpso,random --problems sphere {flags}"
    assert main([*command.split(), "--out", str(tmp_path / "study")]) == 2
    assert words in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_the_manual_states_each_limit():
    page = (Path(__file__).parents[2] / "docs" / "limits.md").read_text(encoding="utf-8")
    limits = [value for name, value in vars(_limits).items() if name.startswith("MOST_")]
    assert len(limits) >= 4
    assert all(f"| {limit:,} |" in page for limit in limits)
