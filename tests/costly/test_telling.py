"""Ask and tell as a laboratory does it: rounded points, growing sheets, and work reopened."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import qframework as qf
from support import BOX, bowl


def values(job, X):
    return bowl(job)(np.transpose(X)).T


@pytest.mark.parametrize("digits", [0, 2])
@pytest.mark.parametrize("job", ["minimize", "find_optima", "pareto"])
def test_rounded_points_told_one_by_one_keep_ask_going(job, digits):
    lab, told = qf.Optimizer("auto", [(-5, 5)] * 3, job=job, max_evals=120, seed=1), 0
    while not lab.done:
        X = lab.ask(3).round(digits)
        assert len(X)
        for x in X:
            lab.tell([x], values(job, [x]))
            told += 1
    assert lab.result().nfev == told


@pytest.mark.parametrize("as_sheet", [False, True])
@pytest.mark.parametrize("method", ["auto", "cmaes"])
def test_rounding_that_repeats_points_neither_stalls_nor_loses_any(method, as_sheet):
    lab, told = qf.Optimizer(method, [(0, 3), (0, 1)], max_evals=60, seed=1), []
    while not lab.done:
        X = lab.ask(4).round()
        assert len(X)
        for x in X:
            told.append(x)
            rows = told if as_sheet else [x]
            lab.tell(rows, values("minimize", rows))
    assert lab.result().nfev == len(told)


def test_points_too_changed_to_recognise_keep_ask_going():
    lab = qf.Optimizer("qpso", [(0, 1)] * 3, max_evals=50, seed=1)
    while not lab.done:
        X = lab.ask(4) * 0.9
        assert len(X)
        lab.tell(X, X.sum(axis=1))
    assert (lab.result().nfev, lab.result().success) == (50, True)


def test_ask_waits_for_points_that_are_really_out():
    lab = qf.Optimizer("qpso", BOX, seed=1)
    X = lab.ask(1000)
    lab.tell([*X[2:], [0.123456789, 0.5]], np.ones(len(X) - 1))
    assert (len(lab.ask(5)), lab.ask().tolist()) == (0, X[:2].tolist())


@pytest.mark.parametrize("digits", [1, 17])
@pytest.mark.parametrize("workers", [None, 2])
@pytest.mark.parametrize("keywords", [{}, {"noisy": True}, {"job": "pareto"}], ids=str)
def test_a_growing_sheet_counts_each_row_once(keywords, workers, digits, tmp_path):
    def reopen():
        return qf.Optimizer(
            "auto", space, workers=workers, max_evals=24, seed=1, history="full",
            checkpoint=tmp_path / "lab.db", **keywords,
        )  # fmt: skip

    space = {"dose": qf.Real(1, 9, log=True), "time": (0, 5)}
    job, rows, lab = keywords.get("job", "minimize"), [], reopen()
    while not lab.done:
        for point in lab.ask(2):
            x = np.round(list(point.values()), digits)
            f = values(job, x) * (np.nan if len(rows) == 3 else 1)
            rows.append([*x, *np.ravel(f)])
        text = pd.DataFrame(rows).rename(columns=dict(enumerate(space))).to_csv(index=False)
        sheet = pd.read_csv(io.StringIO(text))
        lab.tell(sheet, sheet.iloc[:, 2:])
        assert lab.result().nfev == len(rows)
        if len(rows) in (10, 11):
            lab.close()
            lab = reopen()
    assert len(rows) == 24


def test_old_rows_answer_no_point_that_is_still_out():
    lab = qf.Optimizer("random", [(0, 1)], workers=50, seed=1)
    X = lab.ask(50)
    for count in (2, 4, 6):
        lab.tell(X[:count].round(2), np.arange(count))
    assert (lab.result().nfev, len(lab.ask())) == (6, 44)
    with pytest.raises(ValueError, match="told already"):
        lab.tell(X[:6].round(2), np.arange(6))


def test_earlier_data_and_part_of_a_sheet_are_not_counted_again():
    past = np.array([[0.5, 0.5], [1.0, 2.0]])
    lab = qf.Optimizer("qpso", BOX, evaluated=(past, [7, 8]), workers=2, seed=1)
    X = lab.ask(6)
    lab.tell([*past, *X[:4]], [7, 8, 0, 1, 2, 3])
    lab.tell(X[2:], [2, 3, 4, 5])
    assert lab.result().nfev == 6


AT_MOST_1 = {"constraints": LinearConstraint([1, 0], ub=1)}


def work(path, budget, job="minimize", **keywords):
    with qf.Optimizer("random", BOX, job=job, max_evals=budget, checkpoint=path, **keywords) as lab:
        while not lab.done:
            X = lab.ask()
            lab.tell(X, values(job, X))
        return lab.result()


@pytest.mark.parametrize("job", ["minimize", "pareto"])
@pytest.mark.parametrize(
    "changed",
    [
        {"constraints": LinearConstraint([1, 0], ub=0.5)},
        {"constraints": LinearConstraint([1, 0], 1, 1)},
        {"constraints": [AT_MOST_1["constraints"]] * 2},
        {"constraints": NonlinearConstraint(lambda x: x[0] + (0 < x[1] < 1), -np.inf, 1)},
        {"n_eq": 1},
        AT_MOST_1 | {"n_ineq": 1},
    ],
)
def test_a_reopened_optimizer_refuses_other_constraints(changed, job, tmp_path):
    path, same = tmp_path / "lab.db", NonlinearConstraint(lambda x: x[0], -np.inf, 1)
    work(path, 60, job, seed=1, **AT_MOST_1)
    with pytest.raises(ValueError, match="journal of another problem"):
        work(path, 80, job, **changed)
    assert work(path, 80, job, constraints=same).nfev == 80


def test_constraints_are_checked_against_earlier_data_unless_recheck_is_off(tmp_path):
    keywords = {"bounds": BOX, "checkpoint": tmp_path / "lab.db"}
    qf.Optimizer(evaluated=([[0.5, 0.5]], [1]), **AT_MOST_1, **keywords).close()
    keywords["constraints"] = LinearConstraint([1, 0], ub=0)
    with pytest.raises(ValueError, match=r"gave -0\.5, and now gives 0\.5"):
        qf.Optimizer(**keywords)
    with qf.Optimizer(recheck=False, **keywords) as lab:
        assert lab.result().fun == 1


def test_minimize_sees_an_inequality_that_became_an_equality(tmp_path):
    keywords = {"bounds": BOX, "max_evals": 30, "checkpoint": tmp_path / "run.db"}
    qf.minimize(bowl("minimize"), **AT_MOST_1, **keywords)
    with pytest.raises(ValueError, match="had 1 inequalities and 0 equalities"):
        qf.minimize(bowl("minimize"), constraints=LinearConstraint([1, 0], 1, 1), **keywords)


@pytest.mark.parametrize(("height", "stays"), [(1e-13, True), (1e-5, False)])
@pytest.mark.parametrize("job", ["minimize", "pareto"])
def test_a_longer_budget_keeps_an_answer_that_is_off_only_by_rounding(job, height, stays, tmp_path):
    class Narrowing(qf.Algorithm):
        capabilities = qf.Capabilities(jobs=("minimize", "pareto"))

        def search(self, run):
            if len(run.evaluated.X):
                run.tolerate(0, 1e-15)
            yield np.array([[run.budget, height], [1, 1], [0, height], [1, height]])[: run.budget]

    objective = np.sum if job == "minimize" else lambda x: (x[0], -x[0])
    keywords = {"constraints": LinearConstraint([0, 1], 0, 0), "checkpoint": tmp_path / "run.db"}
    first, second = (
        getattr(qf, job)(
            objective, bounds=[(0, 9)] * 2, method=Narrowing(), max_evals=n, **keywords
        )
        for n in (4, 6)
    )
    assert (first.success, second.success) == (True, stays)
    assert second.nfev > first.nfev
    if stays and job == "pareto":
        assert {*first.X[:, 0]} <= {*second.X[:, 0]}
