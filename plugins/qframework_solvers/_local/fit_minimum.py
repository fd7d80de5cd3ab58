"""The test of a minimum where the value is a sum of squares, whose residuals make it cheap.

It measures its own Jacobian, with steps that it fits to each variable. The Hessian is JᵀJ plus the
residuals' own bend. A few probes show whether that bend matters, and if so it is measured too.
Newton's step must then promise no real gain. Wherever the curvature is not clearly positive, a
fresh descent from far along that direction must end no lower.
"""

import math

import numpy as np

import qframework as qf
from qframework.stages import Stage
from qframework_solvers._local.gauss_newton import Descent
from qframework_solvers._numerics import EPS, Mask
from qframework_solvers._numerics.least_squares_step import LinearFit
from qframework_solvers._problem.jacobian import (
    Fit,
    Jacobian,
    measured_jacobian,
    start_fit,
    visit_fit,
)
from qframework_solvers._problem.view import Point, View

# The residuals' bend is ignored if it changes the curvature by under this share in a few probes.
# Those are as many as the variables and so many more, up to the last number.
_SLIGHT, _MORE_PROBES, _MOST_PROBES = 0.3, 3, 12
# Otherwise it is measured along so many of the softest directions at most.
_MOST_MEASURED = 16
# The probes reach so many of the Jacobian's steps, but no more than the second number of units.
_REACH, _FARTHEST = 100, 0.02
# Fresh descents start so many times the probes' reach away, but within the second number of units.
_AWAY, _FARTHEST_START = 100, 0.1
# A valley is not taken for level once it has led to so many times the size of the start.
_FAR_OUT = 1e3
# At an isolated minimum, the Jacobian's columns at unit length have no lower singular value.
_LEAST_SINGULAR = 1e-6
# Errors in an ill-conditioned Jacobian may blur the minimum by this share of the value at most.
_MOST_BLUR = 1e-8
# A point within this share of its minimum's value is moved there, and the test goes on.
_LAST_DIGITS = 1e-8


def confirm_fit(view: View, start: Point) -> Stage[tuple[Point, qf.Array]]:
    """`reach_of_minimum` for a view with residuals."""
    run, at = view.run, (yield from start_fit(view, start))
    if at.f == math.inf:
        return at.point(), np.zeros(run.dim)
    test = _Test(view, (yield from measured_jacobian(view, at, doubts_noise=True)))
    lowest = at
    if test.promises_a_gain():
        descent = Descent(view, at)
        yield from descent.run(test.jacobian)
        lowest, last = descent.at, descent.jacobian
        if last is None or at.f - lowest.f > max(_LAST_DIGITS * at.f, test.accuracy):
            return lowest.point(), np.zeros(run.dim)
        test = _Test(view, last)
    is_passed, tested = (yield from test.is_passed()), test.jacobian
    lowest = min(lowest, test.lowest, key=lambda fit: fit.f)
    if not is_passed or tested.at.f - lowest.f > test.accuracy:
        return lowest.point(), np.zeros(run.dim)
    if view.tol <= (run.tol or 0):  # a coarser test than the caller's does not count
        view.report_minimum(tested.at.f, test.accuracy)
    if len(view.real) == run.dim and not tested.null.size:
        run.report_jacobian(tested.at.x, tested.slopes.T)
    return lowest.point(converged=True), tested.h * test.is_isolated()


class _Test:
    def __init__(self, view: View, jacobian: Jacobian) -> None:
        self._view, self.jacobian, self._at = view, jacobian, jacobian.at
        at, units = jacobian.at, view.units(jacobian.at.x)
        self.lowest = at
        # In a fit tol is relative, as scipy's ftol is.
        self.accuracy = max(1e4 * EPS, view.tol) * at.f + 5 * jacobian.cost_error
        #: The test works in these units, over which the residuals are close to parabolas.
        self._reach = np.minimum(_REACH * jacobian.h, np.maximum(_FARTHEST * units, jacobian.h))
        self._reach = np.minimum(self._reach, view.run.width / 8)
        self._lower = (view.lower - at.x) / self._reach
        self._upper = (view.upper - at.x) / self._reach
        self._slopes = jacobian.slopes * self._reach[:, None]
        self._fit = LinearFit.of(self._slopes, at.r).without(jacobian.null / self._reach[:, None])

    def promises_a_gain(self) -> bool:
        """Whether a Gauss-Newton step does, before the residuals' bend is known."""
        return self._fit.gain(self._newton_step(self._fit)) > self.accuracy

    def is_isolated(self) -> bool:
        """Whether the residuals change along every direction."""
        R = self._fit.R[:, self._view.real]
        columns = R / (np.linalg.norm(R, axis=0) + 1e-300)
        return not self.jacobian.null.size and bool(np.linalg.norm(columns, -2) > _LEAST_SINGULAR)

    def is_passed(self) -> Stage[bool]:
        jacobian, fit = self.jacobian, self._fit
        if self._at.f == 0:
            return True
        if jacobian.rough.any():
            return False
        if self._at.f <= 10 * jacobian.errors @ jacobian.errors:  # no sum of squares is lower
            self.accuracy = max(self.accuracy, self._at.f)
            yield from self._try_step(fit)
            return True
        if not (free := self._free()).any():
            return (yield from self._try_step(fit))
        _, singular, axes = np.linalg.svd(fit.R[:, free], full_matrices=False)
        basis = np.zeros((len(singular), len(free)))
        basis[:, free] = axes
        rank = np.count_nonzero(singular > 100 * EPS * np.linalg.norm(self._slopes))
        if self._has_run_away(basis[rank:]):
            return False
        self._allow_for_blur(basis[:rank], singular[:rank])
        if rank and (yield from self._bends_slightly(basis[:rank], singular[:rank])):
            return (yield from self._is_lowest(fit, doubtful=basis[rank:]))
        soft = basis[-_MOST_MEASURED:]
        bends = yield from self._bends(soft)
        if not (np.isfinite(bends).all() and (rank or bends.any())):  # a wall, or a plateau
            return False
        curvatures, directions = np.linalg.eigh(np.diag(singular[-len(soft) :] ** 2) + bends)
        if curvatures[0] < 0:
            doubtful = directions.T[:1] @ soft
        else:
            doubtful = basis if len(soft) < len(basis) else basis[rank:]
        return (yield from self._is_lowest(fit.with_hessian(soft.T @ bends @ soft), doubtful))

    def _is_lowest(self, fit: LinearFit, doubtful: qf.Array) -> Stage[bool]:
        return (yield from self._try_step(fit)) and (yield from self._stays_level(doubtful))

    def _free(self) -> Mask:
        """The variables that no bound clearly holds."""
        slope, error = self._fit.z @ self._fit.R, self.jacobian.cost_error * _REACH
        is_held = (self._lower > -1e-9) & (slope > error) | (self._upper < 1e-9) & (slope < -error)
        return ~is_held & np.isin(np.arange(len(slope)), self._view.real)

    def _has_run_away(self, null: qf.Array) -> bool:
        """Far out along a valley that falls towards infinity, the errors hide its slope."""
        run, x = self._view.run, self._at.x
        if run.x0 is None:
            return False
        is_far = np.abs(x) > _FAR_OUT * np.where(run.x0 == 0, 1, np.abs(run.x0))
        is_open = np.isinf(np.where(x > 0, run.upper, run.lower))
        return bool((is_far & is_open & (np.linalg.norm(null, axis=0) > 0.01)).any())

    def _allow_for_blur(self, basis: qf.Array, singular: qf.Array) -> None:
        """Errors in the Jacobian promise false gains, above all along its softest directions."""
        jacobian, at = self.jacobian, self._at
        truncation = np.hypot.reduce(self._fit.R, initial=0) * math.sqrt(2 * at.f / len(at.r))
        errors = jacobian.cost_error * self._reach / jacobian.h + jacobian.truncation * truncation
        blur = float((basis**2 @ errors**2 / singular**2).sum())
        self.accuracy += min(3 * blur, max(_MOST_BLUR * at.f, 3 * self.accuracy))

    def _bends_slightly(self, basis: qf.Array, singular: qf.Array) -> Stage[bool]:
        """Whether Gauss-Newton's curvature is nearly right along a few random directions."""
        view, at, error = self._view, self._at, self.jacobian.cost_error
        count = min(len(basis) + _MORE_PROBES, _MOST_PROBES) if len(basis) > 1 else 1
        mixtures = view.run.rng.standard_normal((count, len(basis)))
        mixtures *= math.sqrt(len(basis)) / np.linalg.norm(mixtures, axis=1, keepdims=True)
        # Along each direction, Gauss-Newton expects a rise of size² / 2.
        size = singular[-1] / 3
        if _SLIGHT * size**2 < 10 * error:
            return False
        steps = size * (mixtures / singular) @ basis
        steps[((steps < self._lower) | (steps > self._upper)).any(axis=1)] *= -1
        if ((steps < self._lower) | (steps > self._upper)).any():
            return False
        X = at.x + steps * self._reach
        _, R = yield from view.residuals(X)
        bends = 2 * (R - at.r - view.between(at.x, X) @ self.jacobian.slopes) @ at.r
        return bool(np.sqrt(np.mean(bends**2)) < _SLIGHT * size**2)

    def _bends(self, basis: qf.Array) -> Stage[qf.Array]:
        """The sum of the residuals' Hessians, each times its residual, in the basis."""
        view, at, k = self._view, self._at, len(basis)
        reach = 1.5 * self._reach * np.linalg.norm(basis, axis=0)
        centre = np.clip(at.x, view.lower + reach, view.upper - reach)
        middle = at if (centre == at.x).all() else (yield from visit_fit(view, centre))
        sums = np.zeros((k, k))
        for row in range(k):  # one batch for all would hold k² vectors of residuals
            steps = (basis[row] + basis[: row + 1]) * self._reach
            steps[row] /= 2
            _, R = yield from view.residuals(centre + np.vstack([steps, -steps]))
            ahead, behind = np.split((R - middle.r) @ at.r, 2)
            sums[row, : row + 1] = sums[: row + 1, row] = ahead + behind
        along = sums.diagonal().copy()
        bends = (sums - along - along[:, None]) / 2
        np.fill_diagonal(bends, along)
        return np.where(np.abs(bends) < 10 * self.jacobian.cost_error, 0, bends)

    def _newton_step(self, fit: LinearFit) -> qf.Array:
        return fit.step(1 / EPS, self._lower, self._upper).p

    def _try_step(self, fit: LinearFit) -> Stage[bool]:
        """Whether Newton's step neither promises a real gain nor makes one."""
        view, at = self._view, self._at
        p = self._newton_step(fit)
        if fit.gain(p) > view.tol * at.f:
            self._note((yield from visit_fit(view, at.x + p * self._reach)))
        return max(fit.gain(p), at.f - self.lowest.f) <= self.accuracy

    def _stays_level(self, directions: qf.Array) -> Stage[bool]:
        """Whether descents from both ways along a mixture of the directions end no lower."""
        if not len(directions):
            return True
        view, at = self._view, self._at
        step = view.run.rng.standard_normal(len(directions)) @ directions * self._reach
        step *= min(_AWAY, _FARTHEST_START / np.abs(step / view.units(at.x)).max())
        for x in (at.x + step, at.x - step):
            start = yield from visit_fit(view, x)
            if start.f < math.inf:
                descent = Descent(view, start, _FARTHEST_START)
                yield from descent.run()
                self._note(descent.at)
            if at.f - self.lowest.f > self.accuracy:
                return False
        return True

    def _note(self, fit: Fit) -> None:
        if fit.f < self.lowest.f:
            self.lowest = fit
