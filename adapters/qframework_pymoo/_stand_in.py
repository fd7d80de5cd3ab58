"""The pymoo Problem that a guest algorithm is given, whose evaluations go through our loop."""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from pymoo.core.problem import Problem
from pymoo.core.variable import Binary, Choice, Integer, Real

import qframework as qf
from qframework.stages import finite_ranks
from qframework_pymoo._operators import breeds_orderings, is_one_ordering
from qframework_pymoo._problems import Evaluation

Evaluate = Callable[[qf.Array], qf.Array]

# The highest value that `finite_ranks` gives, and small enough to be squared.
_FAILED = 1e120
# The relative width that the range of a fixed variable is shown with.
_SLIVER = 1e-14
# MOEA/D refuses constraints, and CMA-ES gives every infeasible point the same value.
_WITHOUT_CONSTRAINTS = (
    ("moo.moead", "MOEAD"),
    ("soo.nonconvex.cmaes", "CMAES"),
    ("soo.nonconvex.cmaes", "SimpleCMAES"),
)


class RunAsProblem(Problem):  # type: ignore[misc]
    def __init__(self, run: qf.Run, evaluate: Evaluate, algorithm: Any) -> None:
        self._run, self._spend = run, evaluate
        self.was_evaluated = False
        self._takes_constraints = run.constrained and not any(
            isinstance(algorithm, getattr(sys.modules.get(f"pymoo.algorithms.{module}"), name, ()))
            for module, name in _WITHOUT_CONSTRAINTS
        )
        known = self._takes_constraints and run.raw.G is not None
        n_constraints = self._excesses().shape[1] if known else int(self._takes_constraints)
        lower, upper = run.lower + run.integer / 2, run.upper - run.integer / 2
        super().__init__(run.dim, run.n_obj or 2, n_constraints, xl=lower, xu=upper)
        #: For the algorithms that work on mixed variables.
        self.vars = {f"x{i}": _variable(run, i) for i in range(run.dim)}
        self._of_orderings = is_one_ordering(run) and breeds_orderings(algorithm)

    def __deepcopy__(self, memo: dict[int, Any]) -> "RunAsProblem":
        return self  # a callback may copy its algorithm, and there is only one run

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(
            f"The problem that pymoo's operators are given has no {name!r}. They see your own "
            "attributes if you pass a pymoo Problem, and fix no variable through bounds=."
        )

    def _evaluate(self, X: Any, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        self.was_evaluated = True
        out["F"], out["G"] = self.translate(self._spend(self.points(X)))
        # These were guesses if nothing had been evaluated before.
        self.n_obj, self.n_ieq_constr = out["F"].shape[1], out["G"].shape[1]

    def points(self, X: Any) -> qf.Array:
        if isinstance(X[0], dict):
            X = [[x[name] for name in self.vars] for x in X]
        return np.array(np.argsort(X) if self._of_orderings else X, float)

    def like(self, model: Any, x: qf.Array) -> Any:
        """Our point in the form of one of the algorithm's."""
        x = self._run.snap(x)
        if isinstance(model, dict):
            return dict(zip(self.vars, x, strict=True))
        return (x.argsort() if self._of_orderings else x).astype(model.dtype)

    def translate(self, ranks: qf.Array) -> tuple[qf.Array, qf.Array]:
        """F and G of the last batch, with no NaN: in pymoo it can win."""
        ranks = ranks.reshape(len(ranks), -1)
        if not self._takes_constraints:
            return finite_ranks(ranks), np.empty((len(ranks), 0))
        F, G = self._run.raw.F.reshape(ranks.shape), self._excesses().clip(-_FAILED, _FAILED)
        # A point that failed, or that keep_feasible turned away, has only its rank.
        unknown = (ranks[:, :1] == np.inf) | np.isnan(F[:, :1])
        ranks = finite_ranks(ranks)
        return np.where(unknown, ranks, finite_ranks(F)), np.where(unknown, ranks[:, :1], G)

    def _excesses(self) -> qf.Array:
        """Both kinds as inequalities. pymoo sums the same violation, with our tolerances."""
        _, G, H, _ = self._run.raw
        assert G is not None and H is not None
        slack = self._run.constraint_tol
        return np.hstack([G - slack[0], np.abs(H) - slack[1]])


class RunAsCallersProblem(RunAsProblem):
    """For the caller's own operators, which expect the variables and the data of their problem."""

    xl: qf.Array
    xu: qf.Array

    def __init__(self, run: qf.Run, evaluate: Evaluate, algorithm: Any) -> None:
        super().__init__(run, evaluate, algorithm)
        assert run.problem is not None and isinstance(run.problem.fun, Evaluation)
        self._original = original = run.problem.fun.problem
        self._free = _free(run, run.problem)
        self.data, self.vtype = original.data, original.vtype
        self._fixed = run.problem.lower
        self.n_var, self.xl, self.xu = run.problem.dim, self._whole(self.xl), self._whole(self.xu)
        # PSO and others divide by each range. Away from zero, an integer still truncates to itself.
        sliver = _SLIVER * np.maximum(np.abs(self._fixed), 1) * ~self._free
        self.xl -= sliver * (self._fixed < 0)
        self.xu += sliver * (self._fixed >= 0)
        searched, own = iter(self.vars.values()), getattr(original, "vars", None)
        own = own or {f"x{i}": Real(bounds=(x, x)) for i, x in enumerate(self._fixed)}
        self.vars = dict(own)
        for name in np.array(list(own), object)[self._free]:
            narrowed = next(searched)
            if not isinstance(own[name], Binary | Choice):
                self.vars[name] = narrowed

    @property  # type: ignore[misc]
    def __class__(self) -> Any:
        """So that an operator's isinstance test passes."""
        return type(vars(self).get("_original", self))

    def __getattr__(self, name: str) -> Any:
        if name == "_original":  # not set yet
            raise AttributeError(name)
        return getattr(self._original, name)

    def points(self, X: Any) -> qf.Array:
        if isinstance(X[0], dict):
            X = [[_number(kind, x[name]) for name, kind in self.vars.items()] for x in X]
        return super().points(X)[:, self._free]

    def like(self, model: Any, x: qf.Array) -> Any:
        if self._of_orderings:
            return super().like(model, x)
        x = self._whole(self._run.snap(x))
        if isinstance(model, dict):
            return dict(zip(self.vars, map(_value, self.vars.values(), x), strict=True))
        return x.astype(model.dtype)

    def _whole(self, x: qf.Array) -> qf.Array:
        whole = self._fixed.copy()
        whole[self._free] = x
        return whole


def stand_in(run: qf.Run, evaluate: Evaluate, algorithm: Any, own_operators: bool) -> RunAsProblem:
    problem = run.problem
    if not (own_operators and problem and isinstance(problem.fun, Evaluation)):
        return RunAsProblem(run, evaluate, algorithm)
    # If the call's bounds fix other variables, the problem's data would not match the points.
    matches = _free(run, problem).sum() == run.dim
    return (RunAsCallersProblem if matches else RunAsProblem)(run, evaluate, algorithm)


def _free(run: qf.Run, problem: qf.Problem) -> Any:
    """Which of the problem's variables the run searches."""
    return (problem.lower < problem.upper) | (problem.dim == run.dim)


def _number(variable: Any, value: Any) -> Any:
    """A value of a mixed variable as the run searches it: an option is its index."""
    if not isinstance(variable, Choice):
        return value
    options = list(variable.options)
    if value in options:
        return options.index(value)
    # pymoo draws options from an array, which turns numbers among strings into strings.
    return list(map(str, options)).index(str(value))


def _value(variable: Any, number: float) -> Any:
    if isinstance(variable, Choice):
        return variable.options[int(number)]
    if isinstance(variable, Binary):
        return bool(number)
    return int(number) if isinstance(variable, Integer) else number


def _variable(run: qf.Run, axis: int) -> Any:
    low, high = run.lower[axis], run.upper[axis]
    if run.unordered[axis]:
        return Choice(options=list(range(int(high - low))))
    if not run.integer[axis] or any(keys.start <= axis < keys.stop for keys in run.orderings):
        return Real(bounds=(low, high))
    return Integer(bounds=(int(low + 0.5), int(high - 0.5)))
