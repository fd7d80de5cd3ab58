"""pymoo's wrappers of problems, and operators that read the caller's problem."""

import numpy as np
import pytest
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.algorithms.soo.nonconvex.g3pcx import G3PCX
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.algorithms.soo.nonconvex.pso import PSO
from pymoo.constraints.as_obj import ConstraintsAsObjective
from pymoo.constraints.as_penalty import ConstraintsAsPenalty
from pymoo.constraints.from_bounds import ConstraintsFromBounds
from pymoo.core import mixed, variable
from pymoo.core.problem import ElementwiseProblem, Problem
from pymoo.core.repair import Repair
from pymoo.problems import get_problem

import qframework as qf
from qframework_pymoo import as_problem
from support import CALLS, answer

WRAPPERS = {
    "objective": ConstraintsAsObjective,
    "only_violation": lambda problem: ConstraintsAsObjective(problem, append=False),
    "penalty": ConstraintsAsPenalty,
    "from_bounds": ConstraintsFromBounds,
}


def ours_in_pymoo():
    def fun(X):
        return X.sum(axis=1), 1 - X[:, :1], None

    return as_problem(qf.Problem(fun, [(0, 2)] * 2, n_ineq=1))


@pytest.mark.parametrize("inner", [lambda: get_problem("g5"), ours_in_pymoo])
@pytest.mark.parametrize("wrapper", WRAPPERS)
def test_a_wrapped_problem_has_the_values_that_pymoo_gives_it(wrapper, inner):
    wrapped = WRAPPERS[wrapper](inner())
    problem = qf.get_problem(wrapped)
    assert (problem.n_obj, problem.n_ineq) == (wrapped.n_obj, wrapped.n_ieq_constr)
    X, F = answer(CALLS[problem.job](wrapped, method="random", max_evals=20, seed=1))
    out = wrapped.evaluate(X, return_values_of=["F", "G", "H"], return_as_dictionary=True)
    np.testing.assert_allclose(F.ravel(), out["F"].ravel())


def test_the_constrained_answer_is_not_taken_for_the_wrappers():
    assert qf.get_problem(ConstraintsAsObjective(get_problem("g1"))).front is None
    assert qf.get_problem(ConstraintsAsPenalty(get_problem("g1"))).optimum is None


class Blend(Problem):
    """The second share is fixed, and only a repair makes the shares weigh `total`."""

    def __init__(self, n_obj=1):
        bounds = {"xl": np.array([0, 0.5, 0]), "xu": np.array([9, 0.5, 9])}
        super().__init__(n_var=3, n_obj=n_obj, n_ieq_constr=1, total=4.0, **bounds)
        self.weights, self.seen = np.array([1.0, 2, 3]), []

    def _evaluate(self, X, out):
        self.seen.extend(X @ self.weights)
        out["F"], out["G"] = X[:, [0, 2][: self.n_obj]], 0.1 - X[:, 0]


class Weigh(Repair):
    def _do(self, problem, X, **keywords):
        assert isinstance(problem, Blend)
        free = X[:, ::2] + 1e-9
        X[:, ::2] = free * (problem.data["total"] - 1) / (free @ problem.weights[::2])[:, None]
        return X


@pytest.mark.parametrize(("kind", "job"), [(GA, "minimize"), (DE, "minimize"), (NSGA2, "pareto")])
def test_every_point_is_repaired_with_the_problems_own_data(kind, job):
    problem = Blend(n_obj=1 if job == "minimize" else 2)
    result = CALLS[job](problem, method=kind(pop_size=8, repair=Weigh()), max_evals=30, seed=1)
    assert result.success
    np.testing.assert_allclose(problem.seen, np.full(30, 4.0))


def test_a_repair_sees_the_problem_in_ask_and_tell_and_in_a_study():
    method, problem = GA(pop_size=8, repair=Weigh()), Blend()
    with qf.Optimizer(method, problem, max_evals=9, seed=1) as optimizer:
        np.testing.assert_allclose(optimizer.ask() @ problem.weights, 4)
    study = qf.compare([method], [problem], runs=1, max_evals=20)
    assert [run["status"] for run in study.runs] == ["ok"]


def test_a_repair_that_cannot_see_the_problem_is_told_why():
    class Reading(Repair):
        def _do(self, problem, X, **keywords):
            return X * problem.weights

    with pytest.raises(AttributeError, match=r"no 'weights'.*pass a pymoo Problem"):
        qf.minimize(lambda x: 1 / 0, bounds=[(0, 1)], method=GA(repair=Reading()))


def test_a_repair_of_mixed_variables_sees_their_names_and_options():
    seen = []

    class Alloy(ElementwiseProblem):
        def _evaluate(self, x, out):
            seen.append(x)
            out["F"], out["G"] = x["size"] + x["on"], 0.1 - x["size"]

    class NoTin(Repair):
        def _do(self, problem, X, **keywords):
            return np.array([{**x, "metal": x["metal"].replace("tin", "iron")} for x in X])

    variables = {
        "on": variable.Binary(),
        "fixed": variable.Integer(bounds=(3, 3)),
        "metal": variable.Choice(options=["tin", "zinc", "iron"]),
        "size": variable.Real(bounds=(0, 2)),
    }
    distinct = mixed.MixedVariableDuplicateElimination()
    mating = mixed.MixedVariableMating(repair=NoTin(), eliminate_duplicates=distinct)
    method = mixed.MixedVariableGA(pop_size=10, repair=NoTin(), mating=mating)
    qf.minimize(Alloy(vars=variables, n_ieq_constr=1), method=method, max_evals=40, seed=1)
    assert {(x["metal"], x["fixed"]) for x in seen} == {("zinc", 3), ("iron", 3)}


@pytest.mark.parametrize("kind", [PSO, G3PCX])
def test_pymoos_own_operators_cope_with_a_fixed_variable(kind):
    result = qf.minimize(Blend(), method=kind(pop_size=10), max_evals=40, seed=1)
    assert (result.nfev, result.x[1]) == (40, 0.5)
