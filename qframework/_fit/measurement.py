"""The evaluations after a search: what the errors need that the search did not leave."""

import math

import numpy as np

from qframework._fit.differences import Differences, Slopes, least_singular_value, lost_in_rounding
from qframework._fit.problem import Evaluate, FitProblem, Task
from qframework._fit.search import FAILED, Found
from qframework._types import Array

# A search's Jacobian comes with no measure of its error. It is taken to have this one, and is
# measured again unless its columns are so far from dependent that the error cannot matter.
_ASSUMED_ERROR, _SAFELY_INDEPENDENT = 1e-6, 0.01
# The caller's jac may itself be an approximation.
_ERROR_OF_A_FORMULA = 1e-10


class _CannotEvaluateError(Exception):
    pass


class Measurement:
    """It holds the best that is known at each moment, since a budget may end it at any."""

    def __init__(self, problem: FitProblem, found: Found) -> None:
        self._problem, self._found = problem, found
        self.residuals = found.residuals
        self.slopes: Slopes | None = None
        self._take_the_searchs()
        self.nfev, self.njev, self.seconds = 0, 0, 0.0

    def take(self, max_evals: float, max_time: float | None) -> None:
        found = self._found
        if found.x is None or found.status == FAILED or found.sparse:
            return
        try:  # most fits need nothing more, and so no second run
            self._work(_refuse)
            return
        except _CannotEvaluateError:
            if max_evals < 1:
                return
        limit = None if max_evals == math.inf else max_evals
        run = self._problem.carry_out(Task(self._work), found.x, max_evals=limit, max_time=max_time)
        self.nfev, self.seconds = run.nfev, run.seconds
        if self.residuals is None:  # with no smooth parameter, the loop evaluates its one point
            self.residuals = run.get("residuals")

    def _work(self, evaluate: Evaluate) -> None:
        problem, parameters, full = self._problem, self._problem.parameters, self._found.x
        assert full is not None
        smooth = parameters.smooth
        x, typical = full[smooth], parameters.typical[smooth]
        if self.residuals is None:
            self.residuals = evaluate(x[None])[0]
            self._take_the_searchs()
        if not (len(x) and np.isfinite(self.residuals).all()):
            return
        low, high = (side[smooth] for side in parameters.walls())
        differences = Differences(evaluate, x, self.residuals, low, high)
        if self.slopes is None and problem.model.jac:
            self.njev += 1
            self._take(problem.jacobian(full, len(self.residuals)), _ERROR_OF_A_FORMULA)
        if self.slopes is None or not (problem.model.jac or _is_safe(self.slopes.jacobian, x)):
            self.slopes = differences.first(typical)
            differences.refine(self.slopes, typical)
        self.slopes.errors[lost_in_rounding(self.slopes.jacobian, x, typical)] = 1
        _, variance = variance_of_data(problem, self.residuals)
        self.slopes.errors[differences.plateaus(self.slopes.jacobian, math.sqrt(variance))] = 1

    def _take_the_searchs(self) -> None:
        problem, folded = self._problem, self._found.jacobian
        if folded is None or self.residuals is None or len(folded) != len(self.residuals):
            return
        if (jacobian := problem.loss.unfold(self.residuals, folded)) is not None:
            self._take(jacobian, _ERROR_OF_A_FORMULA if problem.model.jac else _ASSUMED_ERROR)

    def _take(self, jacobian: Array, error: float) -> None:
        finite = np.isfinite(jacobian).all(axis=0)
        self.slopes = Slopes(np.where(finite, jacobian, 0), np.where(finite, error, 1))


def _is_safe(jacobian: Array, x: Array) -> bool:
    """Where a term has vanished, a search may have taken long steps to see any slope in it."""
    effects = np.linalg.norm(jacobian, axis=0) * np.abs(x)
    has_vanished = effects.min() <= _ASSUMED_ERROR * effects.max()
    return not has_vanished and least_singular_value(jacobian) > _SAFELY_INDEPENDENT


def _refuse(X: Array) -> Array:
    raise _CannotEvaluateError


def variance_of_data(problem: FitProblem, residuals: Array) -> tuple[int, float]:
    """The degrees of freedom, and the variance of one residual: NaN if the data cannot give it."""
    dof = len(residuals) - problem.parameters.space.dim
    if problem.absolute_sigma:
        return dof, 1.0 if dof >= 0 else np.nan
    return dof, 2 * problem.loss.cost(residuals) / dof if dof > 0 else np.nan
