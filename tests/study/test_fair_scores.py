"""Figures that could mislead: fronts, infeasible runs and the word "shifted"."""

import moocore
import numpy as np
import pytest

import qframework as qf
from qframework._study.output.report import _facts
from qframework.indicators import hypervolume, igd, igd_plus


class Forgetful(qf.Algorithm):
    """It evaluates what `Sampling` does, but returns only its last batch."""

    capabilities = qf.Capabilities(jobs="pareto")

    def search(self, run):
        while True:
            X = run.uniform(20)
            run.keep(X, (yield X))


class Sampling(Forgetful):
    def search(self, run):
        while True:
            yield run.uniform(20)


@pytest.mark.parametrize(
    ("problem", "prefix"), [("dtlz2", ""), ("pymoo:bnh", ""), ("real:re21", "pooled_")]
)
def test_methods_that_evaluate_the_same_points_get_the_same_score(problem, prefix):
    study = qf.compare([Forgetful, Sampling], problem, runs=1, max_evals=600)
    forgetful, sampling = study.runs
    for measure in ("igd_plus", "igd", "hypervolume"):
        assert forgetful[prefix + measure] == sampling[prefix + measure] >= 0
    assert forgetful[f"{prefix}igd_plus_returned"] > sampling[f"{prefix}igd_plus_returned"]
    assert study.ranks == {"Forgetful": 1.5, "Sampling": 1.5}


def test_the_scored_front_is_that_of_the_feasible_points():
    front = np.array([[0.5, 0.5], [1, 0]])
    line = qf.Problem(
        lambda X: np.hstack([X, 1 - X]), [(0, 1)], n_obj=2, front=front,
        constraints={"type": "ineq", "fun": lambda X: X[:, 0] - 0.5},
    )  # fmt: skip
    [row] = qf.compare(Sampling, line, runs=1, max_evals=60).runs
    F = qf.pareto(line, method=Sampling, max_evals=60, seed=row["seed"]).F
    assert row["points"] == len(F) < 60
    scaled = (F - [0.5, 0]) * 2, (front - [0.5, 0]) * 2
    assert (row["igd"], row["igd_plus"]) == pytest.approx((igd(*scaled), igd_plus(*scaled)))


def test_igd_is_moocores_and_can_disagree_with_igd_plus():
    """The example of Ishibuchi et al. (2015): `better` dominates `worse`."""
    front = np.array([[0, 10], [1, 6], [2, 2], [6, 1], [10, 0]])
    better, worse = np.array([[2, 4], [3, 3], [4, 2]]), np.array([[2, 8], [4, 4], [8, 2]])
    assert igd(better, front) == pytest.approx(moocore.igd(better, ref=front))
    assert igd(better, front) > igd(worse, front)
    assert igd_plus(better, front) < igd_plus(worse, front)


def test_beyond_four_objectives_the_hypervolume_is_a_close_estimate():
    F = qf.get_problem("dtlz2(n_obj=6)").front[::60]
    assert hypervolume(F, 1.1, samples=2**14) == pytest.approx(hypervolume(F, 1.1), rel=0.01)
    study = qf.compare(Sampling, "dtlz2(n_obj=6)", dim=6, runs=1, max_evals=100)
    assert 0.2 < study.runs[0]["hypervolume"] < 1
    assert "it is an estimate" in " ".join(repr(study).split())


def test_an_infeasible_run_has_no_error():
    problem = qf.Problem(lambda X: (X[:, 0], 1 + X, None), [(0, 1)], n_ineq=1, optimum=5)
    [row] = qf.compare("random", problem, runs=1, max_evals=10).runs
    assert (row["status"], row["error"], row["success"]) == ("infeasible", None, False)


def moving(dim, instance):
    return qf.Problem(lambda X: (X[:, 0] - instance / 9) ** 2, [(0, 1)])


def fixed(dim, instance):
    return moving(dim, 0)


def fixed_but_noisy(dim, instance):
    return qf.Problem(lambda X: np.random.default_rng().random(len(X)), [(0, 1)])


@pytest.mark.parametrize(
    ("problems", "said"),
    [([moving, fixed, "sphere"], "2 shifted in each run"), (fixed_but_noisy, "none shifted"),
     (qf.Suite("Fixed", ("real:bard",)), "none shifted")],
)  # fmt: skip
def test_only_problems_that_move_are_called_shifted(problems, said):
    assert _facts(qf.compare("random", problems, runs=2, max_evals=5)._analysis).endswith(said)
