"""From a search and the Jacobian at its end to the result: scipy's fields, and the errors."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import OptimizeResult

from qframework._fit.differences import Slopes
from qframework._fit.measurement import Measurement, variance_of_data
from qframework._fit.parameters import Parameters
from qframework._fit.problem import FitProblem
from qframework._fit.result import Fit, Workings
from qframework._fit.search import CONFIRMED, FAILED, UNCONFIRMED, Found
from qframework._fit.uncertainty import Spread, information_criteria, spread_of
from qframework._types import Array

# The fields of a run that mean the same for a fit.
_OF_THE_RUN = (
    "converged", "stop", "nit", "failures", "exceptions", "history", "job", "method", "seed",
    "versions", "seconds",
)  # fmt: skip
_VAST = 1e3


def assess(problem: FitProblem, found: Found, measured: Measurement) -> Fit:
    parameters, run = problem.parameters, found.run
    count = len(parameters.labels)
    x = np.full(count, np.nan) if found.x is None else found.x
    residuals = np.full(1, np.nan) if measured.residuals is None else measured.residuals
    cost = run.fun if measured.residuals is None else problem.loss.cost(residuals)
    evaluations = run.nfev + measured.nfev
    fit = Fit(
        message=found.message,
        success=found.status > 0,
        status=found.status,
        x=None if found.x is None else parameters.present(x),
        cost=cost,
        fun=residuals,
        nfev=evaluations,
        njev=run.get("njev", 0) + measured.njev if problem.model.jac else None,
        evaluations=evaluations,
        names=parameters.labels,
        bounds=np.column_stack([parameters.low, parameters.high]),
        **{name: run[name] for name in _OF_THE_RUN},
    )
    dof, variance = variance_of_data(problem, residuals)
    sides = _sides(parameters, x, measured.slopes, np.sqrt(2 * cost / len(residuals)))
    slopes = None if found.sparse else _add_derivatives(fit, problem, measured.slopes, sides)
    aic, bic = information_criteria(
        2 * cost, len(residuals), parameters.space.dim, problem.absolute_sigma
    )
    fit.update(
        chi_square=2 * cost, reduced_chi_square=2 * cost / dof if dof > 0 else np.nan, dof=dof,
        aic=aic, bic=bic, absolute_sigma=problem.absolute_sigma,
    )  # fmt: skip

    spread = None if slopes is None else spread_of(slopes)
    fit.no_errors = _why_no_errors(fit, found, spread, variance, sides, parameters.smooth)
    spread = None if fit.no_errors else spread
    if found.sparse:
        _add_no_errors(fit, parameters, sides)
    else:
        _add_errors(fit, parameters, x, spread, variance, sides)
    rivals = zip(run["X"][1:], run["F"][1:], strict=True) if "X" in run else ()
    fit.alternatives = [OptimizeResult(x=point, cost=float(value)) for point, value in rivals]
    fit.update(found.fields)
    object.__setattr__(fit, "_workings", Workings(problem, x, spread, np.sqrt(variance)))
    object.__setattr__(fit, "_evidence", run._evidence)
    return fit


def _sides(parameters: Parameters, x: Array, slopes: Slopes | None, scatter: float) -> Any:
    """-1 for a parameter on its lower bound, 1 for one on its upper bound, and otherwise 0.

    A solver may stop just inside, so a gap that no residual would feel counts as none.
    """
    low, high = parameters.walls()
    gap, sensitivity = np.minimum(x - low, high - x), np.full(len(x), np.inf)
    if slopes is not None:
        sensitivity[parameters.smooth] = np.linalg.norm(slopes.jacobian, axis=0)
    with np.errstate(invalid="ignore"):
        unfelt = (sensitivity > 0) & (gap * sensitivity <= 1e-3 * scatter)
    tiny = gap <= 1e-6 * np.maximum(np.abs(x), parameters.typical)
    touches = ((gap <= 1e-13 * np.abs(x)) | (tiny & unfelt)) & parameters.space.free
    return np.where(touches, np.where(x - low <= high - x, -1, 1), 0)


def _add_derivatives(fit: Fit, problem: FitProblem, slopes: Slopes | None, sides: Any) -> Any:
    """scipy's jac, grad, optimality and active_mask. Returns the slopes under the loss."""
    smooth = problem.parameters.smooth
    jac, grad = np.zeros((len(fit.fun), len(smooth))), np.zeros(len(smooth))
    if slopes is None:
        jac[:, smooth] = grad[smooth] = np.nan
    else:
        grad[smooth], jac[:, smooth] = problem.loss.linearised(fit.fun, slopes.jacobian)
        slopes = Slopes(jac if smooth.all() else jac[:, smooth], slopes.errors)
    held_back = sides * grad < 0
    optimality = float(np.abs(np.where(held_back, 0, grad)).max())
    fit.update(jac=jac, grad=grad, optimality=optimality, active_mask=sides)
    return slopes


def _why_no_errors(
    fit: Fit, found: Found, spread: Spread | None, variance: float, sides: Any, smooth: Any
) -> str | None:
    if found.status == FAILED:
        return "The search did not end with a fit."
    if not smooth.any():
        return "Every parameter is fixed or discrete."
    if found.sparse:
        return "The Jacobian is sparse, and errors would need a dense one."
    if spread is None:
        return (
            "The budget left too little for the Jacobian, which takes "
            f"{2 * smooth.sum()} evaluations. Raise it."
        )
    if np.isnan(variance):
        count = len(fit.fun)
        return f"{count} data are too few to give errors for {count - fit.dof} parameters."
    # What a Gauss-Newton step would gain, in chi-square. Errors mean something only at a minimum.
    pull = np.where(sides * fit.grad < 0, 0, fit.grad)[smooth]
    gain = np.sum((pull @ spread.factor) ** 2)
    has_settled = found.run.converged or CONFIRMED <= found.status < UNCONFIRMED
    if not has_settled and gain > 0.25 * variance:
        return "The search ended before it had reached a minimum. Let it go on from x."
    return None


def _add_errors(
    fit: Fit, parameters: Parameters, x: Array, spread: Spread | None, variance: float, sides: Any
) -> None:
    smooth, fixed = parameters.smooth, ~parameters.space.free
    unit = np.full((len(smooth), len(smooth)), np.nan)
    undetermined = np.zeros(len(smooth), bool)
    if spread is not None:
        unit[np.ix_(smooth, smooth)] = spread.factor @ spread.factor.T
        errors = np.sqrt(variance * np.diag(unit))[smooth]
        undetermined[smooth] = spread.undetermined | _is_vast(errors, parameters, x, spread)
    on_bound = sides != 0
    _blank(unit, undetermined | on_bound, np.nan)
    roots = np.sqrt(np.diag(unit))
    correlations = np.clip(unit / roots / roots[:, None], -1, 1)
    covariance = variance * unit
    _blank(covariance, fixed, 0.0)
    covariance[undetermined, undetermined] = np.inf
    fit.update(covariance=covariance, correlations=correlations)
    _name_cases(fit, parameters, np.sqrt(np.diag(covariance)), undetermined, on_bound)


def _is_vast(errors: Array, parameters: Parameters, x: Array, spread: Spread) -> Any:
    """An error beyond the bounds, or one far beyond the value because others can make up for it."""
    smooth, (low, high) = parameters.smooth, parameters.walls()
    size = np.maximum(np.abs(x), parameters.typical)[smooth]
    inflation = np.linalg.norm(spread.factor, axis=1) * spread.sensitivity
    return (errors > (high - low)[smooth]) | ((errors > _VAST * size) & (inflation > _VAST))


def _add_no_errors(fit: Fit, parameters: Parameters, sides: Any) -> None:
    """Its matrices take no memory, however many parameters there are."""
    count = len(sides)
    fit.covariance = fit.correlations = np.broadcast_to(np.nan, (count, count))
    fit.active_mask = sides
    _name_cases(fit, parameters, np.full(count, np.nan), np.zeros(count, bool), sides != 0)


def _name_cases(
    fit: Fit, parameters: Parameters, errors: Array, undetermined: Any, on_bound: Any
) -> None:
    labels = np.array(parameters.labels, object)
    fit.update(
        standard_errors=parameters.keyed(errors.tolist()) if parameters.named else errors,
        undetermined=labels[undetermined].tolist(),
        on_bound=labels[on_bound].tolist(),
        fixed=labels[~parameters.space.free].tolist(),
    )


def _blank(matrix: Array, which: NDArray[np.bool_], value: float) -> None:
    matrix[which] = matrix[:, which] = value
