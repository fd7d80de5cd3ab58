"""The steps of every fit: search, measure, assess."""

import time

from qframework._fit.assessment import assess
from qframework._fit.measurement import Measurement
from qframework._fit.problem import FitProblem
from qframework._fit.result import Fit
from qframework._fit.scipy_methods import run_scipy
from qframework._fit.search import Found, evaluation_limit, found_by, search
from qframework._fit.settings import Settings
from qframework._interfaces.result import Result


def make_fit(problem: FitProblem, settings: Settings) -> Fit:
    started, found = time.monotonic(), None
    try:
        found = (run_scipy if settings.is_scipys else search)(problem, settings)
        measured = Measurement(problem, found)
        if found.status > 0 or not settings.is_scipys:
            left = evaluation_limit(problem, settings) - found.run.nfev
            measured.take(left, _seconds_left(problem, started))
    except BaseException as error:
        if isinstance(run := getattr(error, "result", None), Result) and not isinstance(run, Fit):
            so_far = found or found_by(run, problem, settings)
            vars(error)["result"] = assess(problem, so_far, Measurement(problem, so_far))
        raise
    fit = assess(problem, found, measured)
    fit.seconds = found.run.seconds + measured.seconds
    _refuse_if_never_finite(problem, found, fit)
    if settings.verbose and not settings.is_scipys:
        print(fit.message)
        print(
            f"Function evaluations {fit.nfev}, final cost {fit.cost:.4e}, "
            f"first-order optimality {fit.optimality:.2e}."
        )
    return fit


def _seconds_left(problem: FitProblem, started: float) -> float | None:
    limit = problem.shared.get("max_time")
    return None if limit is None else max(limit - (time.monotonic() - started), 0)


def _refuse_if_never_finite(problem: FitProblem, found: Found, fit: Fit) -> None:
    """scipy refuses a start that fails. We search round it, and refuse only if all of that does."""
    run = found.run
    if problem.parameters.has_start and run.nfev and run.failures.get("nonfinite") == run.nfev:
        error = ValueError(
            f"Residuals are not finite in the initial point, nor in any of the {run.nfev - 1} "
            "others that were tried. Look for NaN or inf in the data, and check the start."
        )
        vars(error)["result"] = fit
        raise error
