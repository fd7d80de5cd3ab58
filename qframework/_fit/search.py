"""The search for the best fit by one of our methods, and what it reports on its way."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from qframework._driver import solve
from qframework._fit.model import dense
from qframework._fit.problem import FitProblem
from qframework._fit.settings import Settings
from qframework._interfaces.result import Result
from qframework._introspection import wants_result
from qframework._loop.plan import real_number, whole_number
from qframework._types import Array

# The most of a budget that is kept back for the errors: a share, and evaluations per parameter.
_SHARE_FOR_ERRORS, _MOST_PER_PARAMETER = 0.1, 10

#: The result's `status`. All but the last have scipy's meanings.
STOPPED, FAILED, OUT_OF_EVALUATIONS, CONFIRMED, UNCONFIRMED = -2, -1, 0, 1, 5


@dataclass
class Found:
    """What a search leaves for the result."""

    run: Result
    #: None if nothing was evaluated.
    x: Array | None
    status: int
    message: str
    #: Without any loss, and None where the search does not have them.
    residuals: Array | None = None
    #: For the smooth parameters, with any loss folded in.
    jacobian: Array | None = None
    #: The Jacobian is sparse, and a dense one may not fit in memory.
    sparse: bool = False
    #: Fields of a solver of scipy's, which take the place of ours.
    fields: dict[str, Any] = field(default_factory=dict)


def evaluation_limit(problem: FitProblem, settings: Settings) -> float:
    """The most calls of the function, for the search and the errors together."""
    max_evals = problem.shared.get("max_evals")
    limit = math.inf if max_evals in (None, math.inf) else whole_number("max_evals", max_evals)
    # scipy's own solvers count max_nfev in their own way.
    return limit if settings.is_scipys else min(limit, settings.max_nfev or math.inf)


def search(problem: FitProblem, settings: Settings) -> Found:
    parameters, model, keywords = problem.parameters, problem.model, dict(problem.shared)
    limit = evaluation_limit(problem, settings)
    for_search = limit - _kept_for_errors(problem, limit)
    if keywords.get("max_evals") is not None:
        keywords["max_evals"] = for_search
    elif limit < math.inf:  # a limit of scipy's is there to be stayed under, not to be spent
        keywords["options"] = {"maxfev": for_search}
    if keywords.get("max_time") is not None:
        seconds = real_number("max_time", keywords["max_time"], 0)
        keywords["max_time"] = (1 - _SHARE_FOR_ERRORS) * seconds

    if all(keywords.get(name) is None for name in ("seed", "rng", "checkpoint")):
        keywords["seed"] = 0  # a fit repeats, as scipy's do. A checkpoint keeps its own seed.

    objective = problem.objective(fold=_folds(problem, settings))
    if keywords.get("evaluated") is not None:
        keywords["evaluated"] = _with_costs(keywords["evaluated"], objective.of_output)
    # Folding a loss into a Jacobian takes the residuals at its point, which only the loop holds.
    uses_jac = model.jac is not None and not problem.loss.robust
    starts = parameters.has_start or not parameters.space.bounded
    run = solve(
        "minimize", objective, parameters.bounds, settings.method, args=(), constraints=(),
        x0=parameters.present(parameters.start) if starts else None,
        jac=(lambda x: dense(model.derivatives(x))) if uses_jac else None,
        callback=_Watcher(problem, settings) if settings.callback or settings.verbose > 1 else None,
        tol=settings.tol, residuals=True, **keywords,
    )  # fmt: skip
    return found_by(run, problem, settings)


def found_by(run: Result, problem: FitProblem, settings: Settings) -> Found:
    x = None if run.x is None else problem.parameters.read(run.x)
    found = Found(run, x, *_verdict(run, problem, settings))
    if not _folds(problem, settings):
        found.residuals = run.get("residuals")
    if "jac" in run and not (problem.loss.robust and problem.model.jac):
        found.jacobian = run["jac"][:, problem.parameters.smooth]
    return found


def _folds(problem: FitProblem, settings: Settings) -> bool:
    """The plain residuals then cost one more evaluation, which a budget of 1 does not have."""
    return (
        problem.loss.robust and not settings.is_scipys and evaluation_limit(problem, settings) > 1
    )


def _kept_for_errors(problem: FitProblem, limit: float) -> int:
    """A small budget goes to the search, which has a Jacobian of its own once it has converged."""
    if limit == math.inf:
        return 0
    count = int(problem.parameters.smooth.sum())
    share = min(int(_SHARE_FOR_ERRORS * limit), _MOST_PER_PARAMETER * count)
    for_jacobian = share if share >= 2 * count and problem.model.jac is None else 0
    return for_jacobian + (problem.loss.robust and limit > 1)


def _verdict(run: Result, problem: FitProblem, settings: Settings) -> tuple[int, str]:
    if run.stop == "callback":
        return STOPPED, run.message
    if not run.success:
        return FAILED, run.message
    if run.converged:
        return CONFIRMED, run.message
    max_evals = problem.shared.get("max_evals") or math.inf
    is_own_budget = evaluation_limit(problem, settings) == max_evals < math.inf
    if run.stop == "budget" and not is_own_budget:
        return OUT_OF_EVALUATIONS, (
            "The maximum number of function evaluations is reached before a minimum. It counts "
            "every call, those for differences too. Raise max_nfev or maxfev, or set max_evals."
        )
    return UNCONFIRMED, run.message


def _with_costs(evaluated: Any, cost_and_residuals: Any) -> tuple[Any, list[Any]]:
    form = "For a fit, evaluated is (X, R), where R has the function's vector for each point of X."
    if not isinstance(evaluated, tuple | list) or len(evaluated) != 2:
        raise ValueError(form)
    X, outputs = evaluated
    if hasattr(outputs, "columns") or not all(map(np.iterable, outputs)):
        raise ValueError(f"{form} Give R as an array (n, m) or a list of vectors.")
    return X, [cost_and_residuals(output) for output in outputs]


class _Watcher:
    """The loop's callback: it prints for ``verbose=2``, and calls the caller's in scipy's form."""

    def __init__(self, problem: FitProblem, settings: Settings) -> None:
        self._callback, self._prints = settings.callback, settings.verbose > 1
        self._has_residuals, self._lowest = not problem.loss.robust, np.inf

    def __call__(self, intermediate_result: Result) -> Any:
        run = intermediate_result
        if self._prints and run.fun < self._lowest:
            if self._lowest == np.inf:
                print(f"{'Evaluations':>11}  Cost")
            print(f"{run.nfev:11d}  {run.fun:.8e}")
            self._lowest = run.fun
        if self._callback is None:
            return None
        if not wants_result(self._callback):
            return self._callback(run.x)
        shown = OptimizeResult(x=run.x, cost=run.fun, nfev=run.nfev, nit=run.nit)
        if self._has_residuals:
            shown.fun = run.get("residuals")
        return self._callback(intermediate_result=shown)
