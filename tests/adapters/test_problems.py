"""Problems from pymoo, and ours in pymoo."""

import pickle
import urllib.request

import numpy as np
import pytest
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.core import variable
from pymoo.core.problem import ElementwiseProblem, Problem
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from pymoo.util.remote import Remote
from scipy.optimize import LinearConstraint

import qframework as qf
from qframework_pymoo import as_algorithm, as_problem
from support import BOX, Spy, bowl


@pytest.fixture
def downloads(monkeypatch, tmp_path):
    """The addresses that pymoo tried to fetch, starting from an empty data folder."""
    asked = []
    monkeypatch.setattr(Remote.get_instance(), "folder", tmp_path)
    monkeypatch.setattr(urllib.request, "urlretrieve", lambda url, path: asked.append(url))
    return asked


class Mixed(ElementwiseProblem):
    def __init__(self, n_obj=1):
        variables = {
            "on": variable.Binary(),
            "metal": variable.Choice(options=["tin", "zinc", "iron"]),
            "count": variable.Integer(bounds=(0, 5)),
            "size": variable.Real(bounds=(0, 2)),
        }
        super().__init__(vars=variables, n_obj=n_obj)

    def _evaluate(self, x, out):
        assert [type(value) for value in x.values()] == [bool, str, int, float]
        cost = (not x["on"]) + (x["metal"] != "zinc") + abs(x["count"] - 4) + (x["size"] - 1) ** 2
        out["F"] = [cost, x["size"]][: self.n_obj]


@pytest.mark.parametrize("name", ["g5", "bnh", "ackley"])
def test_values_agree_there_and_back(name):
    theirs = get_problem(name)
    ours = qf.get_problem(theirs)
    X = np.random.default_rng(1).uniform(ours.lower, ours.upper, (7, ours.dim))
    F, G, H = theirs.evaluate(X, return_values_of=["F", "G", "H"])
    values = pickle.loads(pickle.dumps(ours)).evaluate(X)
    np.testing.assert_array_equal(values.F.reshape(F.shape), F)
    assert ours.constrained == theirs.has_constraints()
    again = as_problem(ours).evaluate(X, return_values_of=["F", "G", "H"])
    for mine, original in zip(again, (F, G, H), strict=True):
        np.testing.assert_array_equal(mine, original)
    assert qf.get_problem(as_problem(ours)) is ours


def test_known_answers_carry_over():
    assert qf.get_problem(get_problem("g1")).optimum == -15
    front = qf.get_problem(get_problem("zdt1")).front
    np.testing.assert_allclose(front[:, 1], 1 - np.sqrt(front[:, 0]))
    exported = as_problem(qf.Problem(bowl("minimize"), BOX, optimum=0, optima=[[0.7, 0.7]]))
    assert exported.pareto_front().tolist() == [[0]]
    assert exported.pareto_set().tolist() == [[0.7, 0.7]]
    assert as_problem("zdt1").pareto_front().shape == qf.get_problem("zdt1").front.shape


def test_a_front_is_computed_only_when_wanted_and_ignores_pymoos_cache():
    problem = get_problem("zdt1")
    problem.pareto_front(n_pareto_points=3)
    spy = Spy(lambda _: np.eye(2))
    problem._calc_pareto_front = lambda: spy(np.zeros(1))
    qf.pareto(problem, method="random", max_evals=10)
    assert not spy.points
    assert len(qf.get_problem(problem).front) == 2


def test_a_sampled_front_is_always_the_same():
    def sampled():
        problem = get_problem("wfg4", n_var=6, n_obj=2)
        compute = problem._calc_pareto_front
        problem._calc_pareto_front = lambda: compute(n_iterations=1)
        return qf.get_problem(problem).front

    assert len(sampled()) == 100
    np.testing.assert_array_equal(sampled(), sampled())


@pytest.mark.parametrize("name", ["dtlz7", "kursawe", "tnk"])
def test_nothing_is_downloaded(name, downloads, tmp_path, capsys):
    is_computed = name == "dtlz7"
    assert (qf.get_problem(get_problem(name)).front is not None) == is_computed
    minimize(get_problem(name), as_algorithm("random"), ("n_gen", 2), verbose=True)
    assert "n_nds" in capsys.readouterr().out
    assert not downloads
    assert not list(tmp_path.iterdir())
    with pytest.raises(FileNotFoundError):  # pymoo itself still tries
        get_problem(name).pareto_front()
    assert len(downloads) == 1


def test_mixed_variables_by_both_routes():
    own = qf.minimize(Mixed(), method="qpso", max_evals=400, seed=1)
    assert own.x == {"on": True, "metal": "zinc", "count": 4, "size": pytest.approx(1, abs=0.01)}
    assert own.x == minimize(Mixed(), as_algorithm("qpso"), ("n_eval", 400), seed=1).X
    front = qf.pareto(Mixed(2), method="mhqea", max_evals=200, seed=1)
    assert list(minimize(Mixed(2), as_algorithm("mhqea"), ("n_eval", 200), seed=1).X) == front.X


@pytest.mark.parametrize("vtype", [int, bool])
def test_whole_variables_arrive_in_their_type(vtype):
    class Count(Problem):
        def _evaluate(self, X, out):
            assert X.dtype == vtype
            out["F"] = -X.sum(axis=1)

    problem = Count(n_var=4, xl=0, xu=1, vtype=vtype)
    assert qf.minimize(problem, method="qpso", max_evals=200, seed=1).fun == -4
    assert minimize(problem, as_algorithm("qpso"), ("n_eval", 200), seed=1).X.tolist() == [1] * 4


def test_a_problem_without_bounds_needs_x0():
    problem = get_problem("sphere", n_var=2)
    problem.xl = problem.xu = None
    assert minimize(problem, as_algorithm(x0=[3, 3]), ("n_eval", 300), seed=1).F[0] < 1e-8
    with pytest.raises(ValueError, match="qpso needs finite bounds"):
        minimize(problem, as_algorithm("qpso"))


def test_scipys_constraints_change_sign_and_cost_no_evaluation():
    spy = Spy(bowl("minimize"))
    constraints = [{"type": "ineq", "fun": lambda x: x[0] - 1}, LinearConstraint([0, 1], 2, 2)]
    problem = as_problem(qf.Problem(spy, BOX, constraints=constraints, vectorized=False))
    assert not spy.points
    _, G, H = problem.evaluate(np.array([3.0, 3.0]))
    assert (G.tolist(), H.tolist()) == ([-2], [1])


def test_named_variables_are_arrays_in_pymoo():
    variables = {
        "rate": qf.Real(1e-6, 1, log=True),
        "n": qf.Integer(1, 9),
        "k": qf.Choice(["a", "b"]),
    }

    def cost(x):
        return abs(np.log10(x["rate"]) + 3) + abs(x["n"] - 4) + (x["k"] != "a")

    problem = qf.Problem(cost, variables, vectorized=False)
    result = minimize(as_problem(problem), DE(pop_size=10), ("n_gen", 15), seed=1)
    assert result.X[1:].round().tolist() == [4, 0]
    hosted = minimize(as_problem(problem), as_algorithm("qpso"), ("n_eval", 200), seed=1)
    assert hosted.F[0] == qf.minimize(problem, method="qpso", max_evals=200, seed=1).fun
