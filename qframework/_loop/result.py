"""From the record of a run to its result."""

import functools
from importlib import metadata
from typing import Any

import numpy as np

from qframework._interfaces.result import History, Result
from qframework._interfaces.values import details_of
from qframework._interfaces.verdict import GAVE_UP, Verdict
from qframework._loop.answers import answer_set, on_boundary
from qframework._loop.estimate import remark
from qframework._loop.evidence import gather
from qframework._loop.failures import NEVER_WORKED, OUTAGE, all_failed, many_failed
from qframework._loop.named import outputs_at_answer, outputs_at_set, outputs_of
from qframework._loop.plan import Plan
from qframework._loop.ranking import largest_violation, signed
from qframework._loop.record import Record
from qframework._scipy_solver.once import Once
from qframework._types import Array

_MESSAGES = {
    "budget": "The budget of evaluations is spent.",
    "time": "The time is up.",
    "target": "The target is reached.",
    "converged": "The values have converged to within tol.",
    "finished": "The method has finished.",
    "exhausted": "Every point of the search space has been evaluated.",
    "outside": (
        "The search kept proposing points that break a constraint, and these may not be evaluated. "
        "Give an x0 that meets the constraints, tighter bounds, or another method."
    ),
    "unbounded": "The objective is infinitely good at x. Return NaN where it is not defined.",
    "callback": "`callback` raised `StopIteration`.",
    "interrupted": "The run was interrupted.",
    "error": "The run was ended by an error.",
    "outage": OUTAGE,
    "running": "The run has not ended.",
}
_RUNAWAY = (
    "The problem looks unbounded: the objective keeps {} as x heads to infinity. "
    "Check its sign, and give bounds or constraints that hold x."
)
_NONE_INSIDE = (
    "No feasible point was found, so nothing was evaluated: this one violates least. Check the "
    "constraints, or give an x0 that meets them."
)
_STATUS = {"unbounded": 3, "interrupted": 4, "error": 4, "running": 4, "callback": 99}


def brief_result(record: Record, quick: bool = False) -> Result:
    """The answer and the counts: what a callback gets."""
    return _brief_result(record, quick)[0]


def _brief_result(record: Record, quick: bool) -> tuple[Result, Array, Array]:
    """With the answer's search points and their values."""
    plan, (x, best, _) = record.plan, record.answer()
    nit = min(record.nit, -(-record.nfev // plan.iteration)) if plan.iteration else record.nit
    result = Result(nfev=record.nfev, nit=nit)
    result.maxcv = np.nan if best is None else float(largest_violation(best)[0])
    if plan.job != "pareto":
        result.x = None if x is None else _present(record, x[None])[0]
        result.fun = np.nan if best is None else float(best.F[0])
    if plan.goals:
        result.goals = dict(plan.goals.declared)
    if plan.goals and plan.job == "minimize":
        result.outputs = outputs_at_answer(plan.goals, record)
    if plan.residuals:
        vector = None if best is None else details_of(best)[0]
        result.residuals = None if vector is None else vector.copy()
    if plan.noisy:
        result.standard_error = record.estimate.standard_error if record.estimate else np.nan
    if plan.job == "minimize":
        X = np.empty((0, plan.space.dim)) if x is None else x[None]
        F = np.empty(0) if best is None else best.F
    else:
        X, F = answer_set(record, quick, plan.returned_points)
        if len(X) and plan.constrained:
            result.maxcv = float(record.tolerated)
        if len(X) or record.best_x is None or best is None or record.best_rank == np.inf:
            F = signed(F, plan.maximize)
        else:
            X, F = record.best_x[None], best.F
        result.X, result.F = _present(record, X), F
        if plan.goals:
            result.outputs = outputs_at_set(plan.goals, record, X, F)
        if plan.job == "find_optima":
            result.on_boundary = on_boundary(plan.space, X)
    return result, X, F


def full_result(record: Record, stop: str, message: str | None, seconds: float) -> Result:
    plan, (result, X, F) = record.plan, _brief_result(record, quick=False)
    evaluated = record.best_x is not None
    if stop == "finished" and plan.tol is not None and record.has_settled:
        stop = "converged"
    status, message = _STATUS.get(stop, 0), message or _MESSAGES[stop]
    if stop == "exhausted" and record.barrier.is_active:
        message = "No point was found that meets the constraints and is not evaluated already."
    if stop == "budget" and plan.iteration and record.nfev % plan.iteration == 0:
        message = f"{message[:-1]}: maxiter counts {plan.iteration} of them as an iteration."
    elif stop == "outage":
        status, message = (4, OUTAGE) if record.best_rank < np.inf else (1, NEVER_WORKED)
    elif stop == "unbounded" and record.best_rank > -np.inf:
        message = _RUNAWAY.format("rising" if plan.maximize else "falling")
    elif stop in ("budget", "time") and not isinstance(message, Verdict) and _runs_once(plan):
        message += f" {plan.method} had not converged, so x is the best point it tried."
    gave_up = isinstance(message, Verdict) and not message.success
    if evaluated and record.best_rank == np.inf:
        status = status or 1
        message = f"{all_failed(record.failures, record.exceptions)} {message}"
    elif evaluated and record.best_rank >= record.feasible_below:
        status = status or 2
        message = f"No feasible point was found: this one violates least. {message}"
    elif record.estimate and record.answer()[2] >= record.feasible_below:
        status = status or 2
        message = f"On average the recommended point breaks a constraint, or fails. {message}"
    elif evaluated and plan.job == "find_optima" and not len(answer_set(record)[0]):
        message += " No optimum is confirmed yet, so X holds the best point seen."
    elif not evaluated and record.barrier.nearest is not None and stop != "running":
        _show_nearest_miss(record, result)
        status, ending = status or 2, "" if stop == "outside" else f" {message}"
        message = f"{_NONE_INSIDE}{ending}"
    elif not evaluated:
        status, message = status or 1, f"Nothing was evaluated. {message}"
    elif gave_up and not status:
        status, message = GAVE_UP, f"{plan.method} did not converge. {message}"
    if record.best_rank < np.inf:
        counts = many_failed(record.failures, record.exceptions, record.nfev, stop)
        message = " ".join([message, *counts])
    estimated = plan.noisy and abs(record.best_rank) < np.inf
    message = " ".join([message, *[remark(record.estimate)] * estimated, *record.remarks])
    result.update(
        success=status == 0,
        converged=record.converged and stop not in ("unbounded", "outage"),
        status=status,
        message=message,
        stop=stop,
        failures=dict(record.failures),
        exceptions=dict(record.exceptions),
        job=plan.job,
        method=plan.method,
        seed=plan.seed,
        seconds=seconds,
        bounds=np.column_stack([plan.space.low, plan.space.high]),
        versions=versions(plan),
        history=_history(record),
    )
    if record.njev:
        result.njev = record.njev
    if plan.residuals and result.converged:
        result.update(_reports_of_a_fit(record))
    object.__setattr__(result, "_evidence", gather(record, X, F))
    return result


def _show_nearest_miss(record: Record, result: Result) -> None:
    """The point that came nearest to being evaluated stands in for an answer. It has no value."""
    assert record.barrier.nearest is not None
    X = record.barrier.nearest[None]
    result.maxcv = record.barrier.known.largest_violation(X)
    if "x" in result:
        result.x = _present(record, X)[0]
    if "X" in result:
        result.X, result.F = _present(record, X), record.failed(1).F
    if "on_boundary" in result:
        result.on_boundary = on_boundary(record.plan.space, X)
    if "X" in result and "outputs" in result:
        result.outputs = [None]


def _reports_of_a_fit(record: Record) -> dict[str, Any]:
    reports: dict[str, Any] = {}
    if record.jacobian and record.jacobian.holds_at(record.best_x, record.best_rank):
        reports["jac"] = record.jacobian.by_full_variables(record.plan.space)
    if record.kept:
        reports["X"], reports["F"] = _present(record, record.kept[0]), record.kept[1].copy()
    return reports


def summary(result: Result) -> str:
    """What scipy's disp prints."""
    found = f"Current function value: {result.fun:g}" if "fun" in result else None
    lines = [
        result.message,
        found or f"Points on the front: {len(result.F)}",
        f"Iterations: {result.nit}",
        f"Function evaluations: {result.nfev}",
    ]
    return "\n         ".join(lines)


def versions(plan: Plan) -> dict[str, str]:
    libraries = ("qframework", plan.algorithm.capabilities.library)
    return {name: _version(name) for name in libraries if name}


def _runs_once(plan: Plan) -> bool:
    return plan.scipy_solver or isinstance(plan.algorithm, Once)


def _history(record: Record) -> History:
    nfev, best = np.array(record.trace).reshape(-1, 2).T
    history = History({name: np.array(series) for name, series in record.series.items()})
    history.update(nfev=nfev.astype(int), fun=-best if record.plan.maximize else best)
    if record.batches:
        X, values = record.joined(record.batches)
        history.update(X=_present(record, X), F=values.F, earlier=record.n_earlier)
        if goals := record.plan.goals:
            history.update(outputs=outputs_of(goals, values), goals=dict(goals.declared))
        if values.G is not None:
            history.update(G=values.G, H=values.H)
    return history


def _present(record: Record, X: Array) -> Any:
    return record.plan.space.present(record.plan.space.expand(X.copy()))


@functools.cache
def _version(distribution: str) -> str:
    try:
        return metadata.version(distribution)
    except metadata.PackageNotFoundError:
        return "unknown"
