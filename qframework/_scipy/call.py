"""From the arguments of `minimize` to a run of scipy's solver, and back to scipy's answer."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from qframework._driver import as_problem, solve
from qframework._interfaces.algorithm import Algorithm
from qframework._interfaces.result import Result
from qframework._plugins.lookup import names
from qframework._plugins.registry import registry
from qframework._scipy.as_given import DIFFERENCE_IN_BATCHES
from qframework._scipy.constraints import LoopConstraints
from qframework._scipy.evidence import as_called
from qframework._scipy.functions import Call, InItsPrecision
from qframework._scipy.signs import with_callers_signs
from qframework._scipy.solver import Solver
from qframework._scipy_solver.names import SCIPY_METHODS
from qframework._space.variables import Variable

# What counts as feasible when our limits end the run. SLSQP's own default is the same.
_CONSTRAINT_TOL = 1e-6


def is_scipys(method: Any, fun: Any, x0: Any, bounds: Any, integrality: Any) -> bool:
    """Whether `scipy.optimize.minimize` could be given this call. Registered names go first."""
    if isinstance(method, str):
        if method.lower() not in SCIPY_METHODS or method.lower() in names():
            return False
        variables = bounds if isinstance(bounds, list | tuple) else ()
        ours = isinstance(bounds, Mapping) or any(isinstance(v, Variable) for v in variables)
        return not (ours or x0 is None or np.any(integrality) or as_problem(fun, bounds))
    if isinstance(method, Algorithm) or Algorithm in getattr(method, "__mro__", ()):
        return False
    return callable(method) and registry().manager.hook.adapt(foreign=method) is None


def run_scipy(call: Call, shared: dict[str, Any]) -> Result:
    if call.x0 is None:
        raise ValueError("A custom method in scipy's form starts from x0. Give one.")
    x0 = np.atleast_1d(np.asarray(call.x0))
    if x0.ndim != 1:
        raise ValueError(f"x0 has shape {x0.shape}, but a point is a vector. Pass np.ravel(x0).")
    if not isinstance(call.options, Mapping | None):
        raise TypeError(f"options must be a dict such as {{'maxiter': 50}}, not {call.options!r}.")
    options = dict(call.options or {})
    name = call.name
    if name in DIFFERENCE_IN_BATCHES and "workers" in options:
        shared.setdefault("workers", options.pop("workers"))
    bounds = list(call.bounds) if isinstance(call.bounds, Iterator) else call.bounds
    fun = InItsPrecision(call.fun, x0) if callable(call.fun) else call.fun
    tolerance = shared.pop("constraint_tol", None)
    in_batches = shared.get("workers") is not None or bool(shared.get("vectorized"))
    call = call._replace(
        fun=fun, x0=x0, bounds=bounds, options=options, constraint_tol=tolerance,
        in_batches=in_batches,
    )  # fmt: skip
    constraints = LoopConstraints(name, call.constraints, bounds, len(x0))
    solver = Solver(call, constraints)

    if shared.get("on_error") == "skip" and shared.get("max_time") is None:
        # Should everything fail, the loop would go on seeking a point that shows the constraints.
        shared["max_evals"] = shared.get("max_evals") or (
            10_000 * len(x0) if constraints.for_loop else None
        )
    # The solver sees to the bounds itself. Were the loop to clip, it would solve another problem.
    result = solve(
        "minimize", call.fun, None, solver, x0=x0, args=call.args, callback=None,
        constraints=constraints.for_loop,
        jac=call.jac if callable(call.jac) or call.jac is True else None,
        maximize=call.maximize, constraint_tol=_CONSTRAINT_TOL if tolerance is None else tolerance,
        scipy_solver=name or getattr(call.method, "__name__", type(call.method).__name__), **shared,
    )  # fmt: skip
    for columns in "GH":  # they hold more than the constraints
        result.history.pop(columns, None)
    _take_verdict(result, solver, call)
    if result._evidence is not None:
        object.__setattr__(result, "_evidence", as_called(result._evidence, constraints, result))
    return result


def _take_verdict(result: Result, solver: Solver, call: Call) -> None:
    if (posed := solver.posed) is None:
        return
    result.nfev += posed.complex_steps
    if solver.answer is not None and result.stop in ("finished", "budget", "time"):
        answer = with_callers_signs(solver.answer) if call.maximize else solver.answer
        if "x" in answer and posed.is_barred(np.ravel(answer.x)):  # its value is another's
            answer = type(answer)(answer, x=result.x, fun=result.fun, maxcv=result.maxcv)
        _take_answer(result, answer)
    elif result.success and (fault := posed.unguarded_fault(result.x)):
        result.update(success=False, status=2, message=f"{fault} {result.message}")
    else:
        return
    if not np.isnan(posed.violation):
        result.maxcv = posed.violation


def _take_answer(result: Result, answer: Any) -> None:
    """scipy's fields in place of ours, but for `nfev`, which counts every call that was made."""
    stop = "callback" if answer.get("status") == 99 else "finished"
    result.update(answer, nfev=result.nfev, stop=stop, message=str(answer.message))
