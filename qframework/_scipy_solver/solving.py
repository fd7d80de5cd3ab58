"""The call of `scipy.optimize.minimize`, and the rule for its success."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from qframework._interfaces.verdict import GAVE_UP, Verdict
from qframework._scipy_solver.interleaving import interleaved
from qframework._scipy_solver.names import DERIVATIVE_FREE
from qframework._scipy_solver.posing import Evaluate, Posed


def solve_posed(name: str | None, pose: Callable[[Evaluate], Posed], evaluate: Evaluate) -> Any:
    """scipy's OptimizeResult, whose message is a `Verdict`. A custom method has no `name`.

    It is a success only if the solver says so, its value is finite, its point meets the
    bounds and the constraints, and it was not failed evaluations that brought it to a halt.
    """
    return interleaved(name, partial(_solve, name, pose), evaluate)


def _solve(name: str | None, pose: Callable[[Evaluate], Posed], evaluate: Evaluate) -> Any:
    from scipy.optimize import OptimizeResult

    # Not scipy.optimize.minimize, which a program may have replaced by ours.
    from scipy.optimize._minimize import minimize

    posed = pose(evaluate)
    try:
        answer = minimize(**posed.arguments())
    except StopIteration:  # TNC lets the callback's through
        answer = {"success": False, "status": 99, "message": "`callback` raised `StopIteration`."}
    if not isinstance(answer, dict):
        raise TypeError(f"A custom method must return an OptimizeResult, not {answer!r:.80}.")
    answer = OptimizeResult(answer)
    message = str(answer.get("message", "The method has finished."))
    success = bool(answer.get("success", True))
    if (objection := _objection(name, posed, answer)) and success:
        answer.status, reason = objection
        answer.success, success, message = False, False, f"{reason} The solver said: {message}"
    answer.message = Verdict(message, success)
    return answer


def _objection(name: str | None, posed: Posed, answer: Any) -> tuple[int, str] | None:
    """The status and the reason, if the answer is no success whatever the solver says."""
    if "x" not in answer:
        return None
    fault = posed.fault(answer)
    if not np.isfinite(np.asarray(answer.get("fun", 0), float)).all():
        return 1, "The solver ended where the objective is not finite."
    if fault:
        return 2, fault
    # A line search shrinks its step to nothing at a failed point, and takes that for convergence.
    if name not in (None, *DERIVATIVE_FREE) and posed.halted_by_failure(answer.x):
        return GAVE_UP, "Failed evaluations stopped the solver, so x may not be a minimum."
    return None
