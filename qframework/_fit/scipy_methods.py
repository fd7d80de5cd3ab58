"""A fit by scipy's "trf", "dogbox" or "lm": that solver, run once, with its calls on our loop."""

import functools
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import scipy
from scipy.optimize import OptimizeResult, leastsq

# Not scipy.optimize.least_squares, which a program may have replaced by ours.
from scipy.optimize._lsq import least_squares

from qframework._fit.problem import Evaluate, FitProblem, Task
from qframework._fit.search import FAILED, OUT_OF_EVALUATIONS, Found, evaluation_limit, found_by
from qframework._fit.settings import Settings
from qframework._interfaces.settings import plain
from qframework._introspection import wants_result
from qframework._types import Array

_HAS_WORKERS = np.lib.NumpyVersion(scipy.__version__) >= "1.16.0"


def run_scipy(problem: FitProblem, settings: Settings) -> Found:
    _check(problem, settings)
    parameters, solver = problem.parameters, _Solver(problem, settings)
    identity = {"class": settings.method, "loss": plain([problem.loss.given, problem.loss.scale])}
    run = problem.carry_out(
        Task(solver.solve, identity), parameters.start, x0=parameters.present(parameters.start),
        scipy_solver=settings.method, **problem.shared,
    )  # fmt: skip
    run.nfev += solver.complex_steps
    if (answer := solver.answer) is None:
        return found_by(run, problem, settings)
    x, residuals = solver.full(answer.pop("x")), np.asarray(answer.pop("fun"), float)
    status, message = answer.pop("status"), answer.pop("message")
    if not np.isfinite(residuals).all():
        status, message = FAILED, "The solver ended where the residuals are not finite."
    answer.pop("success", None)
    is_plain = isinstance(answer.get("jac"), np.ndarray) and not problem.loss.robust
    jacobian = answer["jac"] if is_plain else None
    sparse = "jac" in answer and not isinstance(answer["jac"], np.ndarray)
    if not (parameters.smooth.all() or sparse):  # its other fields lack the fixed parameters
        answer = {name: answer[name] for name in ("nfev", "njev") if name in answer}
    return Found(run, x, status, message, residuals, jacobian, sparse, dict(answer))


def _check(problem: FitProblem, settings: Settings) -> None:
    parameters, method = problem.parameters, settings.method
    if (parameters.smooth != parameters.space.free).any() or not parameters.smooth.any():
        raise ValueError(
            f"scipy's {method} needs real parameters, and one or more that are not fixed. Leave "
            "out the method and its settings, such as x_scale."
        )
    if settings.leastsq and np.isfinite(np.array(parameters.walls())[:, parameters.smooth]).any():
        raise ValueError("Method 'lm' cannot keep to bounds. Leave it out, or use 'trf'.")
    if settings.leastsq and (problem.loss.robust or settings.callback or settings.verbose):
        raise ValueError(
            "Method 'lm' has no loss, callback or verbose. Leave it out, or use 'trf'."
        )
    if settings.jac == "cs" and evaluation_limit(problem, settings) < np.inf:
        raise ValueError("max_evals cannot count the complex steps of jac='cs'. Use max_nfev.")


class _Solver:
    def __init__(self, problem: FitProblem, settings: Settings) -> None:
        self._problem, self._settings = problem, settings
        self._parameters, self._model = problem.parameters, problem.model
        self.answer: Any = None
        #: Calls of the function at complex points, which no batch can hold.
        self.complex_steps = 0

    def full(self, x: Array) -> Array:
        if not np.iscomplexobj(x):  # scipy may carry a periodic parameter past its range
            x = self._parameters.space.wrap(x.copy())
        point = self._parameters.start.astype(x.dtype)
        point[self._parameters.smooth] = x
        return point

    def solve(self, evaluate: Evaluate) -> None:
        self._evaluate = evaluate
        problem, settings, smooth = self._problem, self._settings, self._parameters.smooth
        start, own = self._parameters.start[smooth], {**settings.tolerances, **settings.tuning}
        if settings.leastsq:
            self.answer = self._leastsq(start, own)
            return
        if settings.callback is not None:
            own["callback"] = self._callback()
        if _HAS_WORKERS and (problem.shared.get("workers") or problem.shared.get("vectorized")):
            own["workers"] = self._map
        jac = self._jacobian if self._model.jac else settings.jac or "2-point"
        bounds = [side[smooth] for side in self._parameters.walls()]
        self.answer = least_squares(
            self._residuals, start, jac, bounds, settings.method,
            loss=problem.loss.given, f_scale=problem.loss.scale, max_nfev=settings.max_nfev,
            verbose=settings.verbose, **own,
        )  # fmt: skip

    def _leastsq(self, start: Array, own: dict[str, Any]) -> Any:
        jac = _without_repeats(self._jacobian) if self._model.jac else None
        x, _, info, message, status = leastsq(
            _without_repeats(self._residuals), start, Dfun=jac,
            full_output=True, maxfev=self._settings.max_nfev or 0, **own,
        )  # fmt: skip
        status = status if status in (1, 2, 3, 4) else OUT_OF_EVALUATIONS
        return OptimizeResult(info, x=x, fun=info["fvec"], status=status, message=message)

    def _residuals(self, x: Array) -> Any:
        if np.iscomplexobj(x):
            self.complex_steps += 1
            return self._model.complex_step(self._shown(x))
        if not np.isfinite(x).all():
            raise ValueError(
                f"scipy's {self._settings.method} lost its way where the function is not finite. "
                "Give another start, or leave out the method."
            )
        # scipy chooses its differences by the type of the residuals.
        return self._evaluate(x[None])[0].astype(self._model.precision)

    def _map(self, function: Callable[[Array], Any], points: Iterable[Array]) -> list[Any]:
        X = np.array(list(points))
        return [function(x) for x in X] if np.iscomplexobj(X) else list(self._evaluate(X))

    def _jacobian(self, x: Array) -> Any:
        jacobian, smooth = self._model.derivatives(self._shown(x)), self._parameters.smooth
        return jacobian if smooth.all() else jacobian[:, smooth]

    def _shown(self, x: Array) -> Any:
        return self._parameters.present(self.full(x))

    def _callback(self) -> Callable[[Any], Any]:
        callback = self._settings.callback

        def with_all_parameters(intermediate_result: Any) -> Any:
            x = self._shown(intermediate_result.x)
            if wants_result(callback):
                return callback(intermediate_result=OptimizeResult(intermediate_result, x=x))
            return callback(x)

        return with_all_parameters


def _without_repeats(function: Callable[[Array], Any]) -> Callable[[Array], Any]:
    """leastsq asks for its start three times."""
    remembering = functools.lru_cache(maxsize=1)(lambda key: function(np.frombuffer(key)))
    return lambda x: remembering(x.tobytes()).copy()
