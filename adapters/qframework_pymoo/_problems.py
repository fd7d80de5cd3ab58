"""A pymoo Problem as one of ours."""

import sys
import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

import qframework as qf
from qframework_pymoo._isolation import Sandbox, no_downloads

# pymoo's own problems on orderings, which declare themselves as integers.
_ORDERINGS = (
    ("traveling_salesman", "TravelingSalesman"),
    ("flowshop_scheduling", "FlowshopScheduling"),
)
# Fewer integers have an ordering's range mostly by chance.
_FEWEST_ORDERED = 4
# pymoo gives these the front of their unconstrained parent, which their constraints cut away.
_WRONG_FRONTS = {"C3DTLZ1", "DC1DTLZ1", "DC1DTLZ3", "DC3DTLZ1", "DC3DTLZ3"}
# These wrappers report the constrained answer, which points that break a constraint may beat.
_WRONG_FRONTS |= {"ConstraintsAsObjective", "ConstraintsAsPenalty"}


def from_pymoo(problem: Any) -> qf.Problem:
    from pymoo.core.meta import Meta

    original = getattr(problem, "qframework_problem", None)
    # A wrapper has the attributes of the problem inside it, but other values.
    if isinstance(original, qf.Problem) and not isinstance(problem, Meta):
        return original
    return Imported(
        Evaluation(problem),
        variables(problem),
        name=problem.name() if callable(problem.name) else problem.name,
        n_obj=problem.n_obj,
        n_ineq=problem.n_ieq_constr,
        n_eq=problem.n_eq_constr,
    )


def variables(problem: Any) -> Any:
    """The problem's variables, as our `bounds`."""
    if hasattr(problem, "qframework_variables") and _keeps_our_bounds(problem):
        return problem.qframework_variables
    if getattr(problem, "vars", None):
        return {name: _variable(name, variable) for name, variable in problem.vars.items()}
    if problem.n_var < 1:
        raise ValueError(f"{type(problem).__name__} has n_var={problem.n_var}. Set n_var or vars.")
    if _is_ordering(problem):
        return qf.Permutation(problem.n_var)
    kind = _dtype(problem).kind
    widest = (0, 1) if kind == "b" else (-np.inf, np.inf)
    lower, upper = (
        np.broadcast_to(default if end is None else end, problem.n_var).tolist()
        for end, default in zip((problem.xl, problem.xu), widest, strict=True)
    )
    if kind == "i" and problem.vtype is not qf.Integer:
        _check_not_an_ordering(problem, set(zip(lower, upper, strict=True)))
    return list(map(qf.Real if kind == "f" else qf.Integer, lower, upper))


def _keeps_our_bounds(problem: Any) -> bool:
    ours = problem.qframework_problem
    return np.array_equal(problem.xl, ours.lower) and np.array_equal(problem.xu, ours.upper)


def _is_ordering(problem: Any) -> bool:
    known = (
        getattr(sys.modules.get(f"pymoo.problems.single.{module}"), name, ())
        for module, name in _ORDERINGS
    )
    return problem.vtype is qf.Permutation or isinstance(problem, tuple(known))


def _check_not_an_ordering(problem: Any, ranges: set[tuple[float, float]]) -> None:
    """In pymoo only an algorithm's operators tell an ordering from integers, so the user must."""
    n = problem.n_var
    if n < _FEWEST_ORDERED or ranges not in ({(0, n - 1)}, {(1, n)}, {(0, n)}):
        return
    [(low, high)] = ranges
    message = (
        f"{type(problem).__name__} has {n} integers from {low:g} to {high:g}, which may be meant "
        f"as an ordering. Set its vtype to qframework.Permutation for an ordering of 0 to {n - 1}, "
        "or to qframework.Integer for integers that may repeat."
    )
    if high - low < n:
        raise ValueError(message)
    warnings.warn(f"{message} They are taken as integers.", stacklevel=2)


def as_given(problem: Any, X: Any) -> Any:
    """Our points, an array or a list of dicts, in the type that the problem declares."""
    return X.astype(_dtype(problem)) if isinstance(X, np.ndarray) else np.array(X, object)


def _dtype(problem: Any) -> np.dtype[Any]:
    if problem.vtype in (qf.Integer, qf.Permutation):
        return np.dtype(int)
    try:
        return np.dtype({"b": bool, "i": int, "u": int, "f": float}[np.dtype(problem.vtype).kind])
    except (KeyError, TypeError):
        raise ValueError(
            f"{type(problem).__name__} has vtype={problem.vtype!r}, which only operators of its "
            "own can search. Use float, int, bool or qframework.Permutation, or give vars."
        ) from None


def _variable(name: str, variable: Any) -> Any:
    from pymoo.core.variable import Binary, Choice, Integer, Real

    if isinstance(variable, Binary):
        return qf.Choice([False, True])
    if isinstance(variable, Choice):
        return qf.Choice(variable.options)
    if not isinstance(variable, Real | Integer):
        raise TypeError(f"{name!r} is {variable!r}. Give a Real, Integer, Binary or Choice.")
    low, high = variable.bounds
    ends = -np.inf if low is None else low, np.inf if high is None else high
    return qf.Real(*ends) if isinstance(variable, Real) else qf.Integer(*ends)


@dataclass(frozen=True)
class Evaluation:
    """Holds the problem itself: a copy would lose the pool of an elementwise runner."""

    problem: Any

    def __call__(self, X: Any) -> Any:
        if isinstance(X, dict):
            rows = zip(*(column.tolist() for column in X.values()), strict=True)
            X = [dict(zip(X, row, strict=True)) for row in rows]
        # pymoo's wrappers need all three to be asked for, and may return only F.
        out = self.problem.evaluate(
            as_given(self.problem, X), return_values_of=["F", "G", "H"], return_as_dictionary=True
        )
        F = out["F"].reshape(len(X)) if self.problem.n_obj == 1 else out["F"]
        return (F, out.get("G"), out.get("H")) if self.problem.has_constraints() else F


class Imported(qf.Problem):
    """Asks pymoo for the known answer only when it is wanted, since that may take seconds."""

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("optimum", "front"):
            if vars(self)[name] is None:
                del vars(self)[name]

    def __repr__(self) -> str:
        return f"<pymoo's {self.name} as a Problem>"

    @cached_property
    def optimum(self) -> float | None:
        best = self._best_values() if self.n_obj == 1 else None
        return None if best is None else float(best.min())

    @cached_property
    def front(self) -> qf.Array | None:
        return self._best_values() if self.n_obj > 1 else None

    def _best_values(self) -> qf.Array | None:
        if not isinstance(self.fun, Evaluation):
            return None
        if any(kind.__name__ in _WRONG_FRONTS for kind in type(self.fun.problem).__mro__):
            return None
        problem = self.fun.problem
        F = _pymoos_front(problem)
        if F is None and type(problem).__module__.startswith("pymoo.") and self.n_obj > 1:
            F = _dtlz_front(problem)
        usable = F is not None and np.shape(F)[1:] == (self.n_obj,) and len(F)
        return np.array(F, float) if usable else None


def _pymoos_front(problem: Any, *arguments: Any) -> Any:
    # WFG's fronts are random samples, and pymoo's cache ignores what they were asked with.
    with no_downloads(), Sandbox(1).entered():
        try:
            return problem.pareto_front(*arguments, use_cache=False, set_cache=False)
        except Exception:  # pymoo raises a bare one for a front that it cannot compute
            return None


def _dtlz_front(problem: Any) -> Any:
    """pymoo needs directions beyond three objectives, and a download for DTLZ5 to 7."""
    name = type(problem).__name__.lower()
    if "dtlz" not in name:
        return None
    if name in ("dtlz5", "dtlz6", "dtlz7"):
        return qf.get_problem(f"qframework:{name}(n_obj={problem.n_obj})").front
    plane = qf.get_problem(f"qframework:dtlz1(n_obj={problem.n_obj})").front
    assert plane is not None
    return _pymoos_front(problem, 2 * plane)
