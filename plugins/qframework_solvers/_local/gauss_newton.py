"""Gauss-Newton in a trust region, for fits (Nocedal and Wright 2006, section 10.3).

Between two Jacobians it steps on a model of each residual, at one evaluation a step, for as long
as those steps pay. The model's second-order terms bend the step along a curved valley (Transtrum
and Sethna 2012), and add the curvature that Gauss-Newton misses where the residuals are large
(Dennis, Gay and Welsch 1981).
"""

import enum
import math
from typing import NamedTuple

import numpy as np

import qframework as qf
from qframework.stages import Stage
from qframework_solvers._numerics import EPS
from qframework_solvers._numerics.least_squares_step import DampedStep, LinearFit
from qframework_solvers._numerics.residual_model import ResidualModel, SlopeData
from qframework_solvers._problem.jacobian import (
    FORWARD,
    Fit,
    Jacobian,
    measured_jacobian,
    quick_jacobian,
    start_fit,
    visit_fit,
)
from qframework_solvers._problem.view import Point, View

# The trust region's first radius, in units, and its largest as a multiple of the last step.
_FIRST_RADIUS, _MOST_SLACK = 0.5, 10
# Ratios of the actual to the predicted gain. The last is the miss that counts as none.
_POOR, _GOOD, _EXACT = 0.1, 0.7, 0.02
# A trial that multiplies the cost by more than this would mislead the model.
_WILD = 10
# A step is bent by at most this share of its length.
_MOST_BEND = 0.5
# Second-order terms join the cost's model only while a step gains less than this share of it.
_SLOW = 0.2
# A new Jacobian is due once so many steps have gained this share of the mean for an evaluation
# since the last one, or after so many steps for each variable.
_RECENT, _STALE, _MOST_STEPS = 3, 0.3, 3
# Forward differences cannot show gains below this share of the cost.
_FORWARD_PRECISION = 1e-10
# So many failed steps in a row end a descent, with forward and with central differences.
_FAILURES_FORWARD, _FAILURES_CENTRAL = 8, 30
# A descent expects to gain at most so many times what its last Jacobian brought.
_HOPE = 10
# With more variables or more slopes, fitting the models costs more than it saves.
_MOST_MODELLED, _MOST_SLOPES = 50, 10**6
# A descent that needs more Jacobians is most likely on its way to infinity.
_MOST_JACOBIANS = 200


def gauss_newton(view: View, start: Point | qf.Array) -> Stage[Point]:
    """Descend on a sum of squares, within bounds, by the caller's Jacobian or by differences.

    Parameters
    ----------
    view : View
        It must have residuals. Its `tol` is relative to the value, as scipy's ftol is.
    start : Point or ndarray (D,)

    Returns
    -------
    Point
        The end. It is `converged` if a Gauss-Newton step promises no more.

    Examples
    --------
    >>> import qframework as qf
    >>> class Local(qf.Algorithm):
    ...     def search(self, run):
    ...         yield from gauss_newton(View(run), run.x0)
    >>> qf.least_squares(lambda x: x**2 - 4, [1.0], bounds=(0, 5), method=Local()).x.round(6)
    array([2.])
    """
    if not view.has_residuals:
        raise ValueError("gauss_newton needs residuals. Use it in least_squares or curve_fit.")
    at = yield from start_fit(view, start)
    if at.f == math.inf or not len(view.real):
        return at.point()
    return (yield from Descent(view, at).run())


class _End(enum.Enum):
    CONVERGED = enum.auto()
    STALLED = enum.auto()
    NEEDS_JACOBIAN = enum.auto()


class _Proposal(NamedTuple):
    x: qf.Array
    #: Of the step, in units.
    length: float
    #: The gain that Gauss-Newton predicts, with the second-order terms, and by the one in use.
    linear_gain: float
    curved_gain: float
    gain: float


class Descent:
    def __init__(self, view: View, at: Fit, radius: float = _FIRST_RADIUS) -> None:
        self._view, self.at, self._radius, run = view, at, radius, view.run
        is_small = run.dim <= _MOST_MODELLED and run.dim * len(at.r) <= _MOST_SLOPES
        self._data = SlopeData(run.dim, len(at.r), keeps_history=is_small)
        # With the caller's Jacobian, or workers for the differences, a new one is cheap.
        self._interpolates = is_small and not view.has_gradient and run.workers == 1
        self._is_central = self._is_curved = False
        #: The latest, which need not be at the end.
        self.jacobian: Jacobian | None = None

    def run(self, measured: Jacobian | None = None) -> Stage[Point]:
        """Forward differences serve until they stall, unless it starts from a `measured` one."""
        view, jacobian, self._is_central = self._view, measured, measured is not None
        for _ in range(_MOST_JACOBIANS):
            before = self.at
            if jacobian is None:
                take = measured_jacobian if self._is_central else quick_jacobian
                jacobian = yield from take(view, before)
            self._data.add_jacobian(before.x, jacobian.slopes, jacobian.h)
            self.jacobian = jacobian
            end = yield from self._follow(jacobian)
            if self.at.f < before.f / 10:
                yield from self._try_zeros()
            if not self._is_central and self._doubts(jacobian, end):
                self._is_central, self._radius = True, _FIRST_RADIUS
            elif end is not _End.NEEDS_JACOBIAN:
                return self.at.point(converged=end is _End.CONVERGED)
            elif view.gives_up(self.at.point(), _HOPE * (before.f - self.at.f)):
                break
            jacobian = None
        return self.at.point()

    def _try_zeros(self) -> Stage[None]:
        """Towards a root at zero, rounding would never end the descent."""
        x = self.at.x
        zeroed = np.where(np.abs(x) < self._view.known.zero, 0, x)
        if (zeroed != x).any() and (
            trial := (yield from visit_fit(self._view, zeroed))
        ).f < self.at.f:
            self.at = trial

    def _doubts(self, jacobian: Jacobian, end: _End) -> bool:
        """Whether the steps of the differences may be to blame for this end."""
        if end is _End.CONVERGED and not self._view.known.has_measured_steps:
            return not jacobian.slopes.any()
        is_crawling = end is _End.NEEDS_JACOBIAN and self._radius < _MOST_SLACK * FORWARD
        is_exact = self._view.has_gradient or self.at.f <= 10 * jacobian.cost_error
        return end is _End.STALLED or (is_crawling and not is_exact)

    def _follow(self, jacobian: Jacobian) -> Stage[_End]:
        """Take the steps that one Jacobian is good for."""
        is_exact = self._is_central or self._view.has_gradient
        precision = max(1e3 * EPS if is_exact else _FORWARD_PRECISION, self._view.tol)
        most_failures = _FAILURES_CENTRAL if self._is_central else _FAILURES_FORWARD
        gains, failures, earned_radius = list[float](), 0, self._radius
        while True:
            at, is_fresh = self.at, self.at is jacobian.at
            proposal = self._propose(jacobian)
            if not proposal.gain > precision * at.f + jacobian.cost_error:
                if not is_fresh:
                    return _End.NEEDS_JACOBIAN
                if proposal.length < 0.9 * self._radius:
                    if proposal.gain > jacobian.cost_error and not self._view.tol:
                        yield from self._try(proposal)  # it may still add a digit
                    return _End.CONVERGED
                if failures or self._radius > 1 / EPS:
                    return _End.STALLED
                self._radius *= 100  # the region is too small to show any gain
                continue
            succeeded = yield from self._try(proposal)
            gains.append(1 - self.at.f / at.f)
            failures = 0 if succeeded else failures + 1
            if failures > 2:
                self._radius /= 2
            if succeeded or is_fresh:  # a stale model's failure says little of the region
                earned_radius = self._radius
            if self.at is jacobian.at:
                if failures > most_failures:
                    return _End.STALLED
            elif not self._still_pays(gains):
                self._radius = earned_radius
                return _End.NEEDS_JACOBIAN

    def _still_pays(self, gains: list[float]) -> bool:
        """Whether to go on without a new Jacobian, after steps with these relative gains."""
        dim, recent = self._view.run.dim, gains[-_RECENT:]
        if not self._interpolates or len(gains) > _MOST_STEPS * (dim + 1):
            return False
        return sum(recent) / len(recent) >= _STALE * sum(gains) / (dim + len(gains))

    def _propose(self, jacobian: Jacobian) -> _Proposal:
        view, at, units = self._view, self.at, self._view.units(self.at.x)
        spacing = max(FORWARD, (view.known.least_steps / units).max() / 10)
        model = ResidualModel(self._data, at.x, units, spacing)
        slopes = jacobian.slopes * units[:, None] if at is jacobian.at else model.slopes()
        linear = LinearFit.of(slopes, at.r).without(jacobian.null / units[:, None])
        hessian = model.weighted_hessian(at.r)
        fit = linear.with_hessian(hessian) if self._is_curved else linear
        step = fit.step(self._radius, (view.lower - at.x) / units, (view.upper - at.x) / units)
        p, linear_gain = step.p, linear.gain(step.p)
        x = at.x + units * _accelerated(step, slopes @ model.bend(p))
        curved_gain = linear_gain - float(p @ hessian @ p) / 2
        return _Proposal(x, math.sqrt(p @ p), linear_gain, curved_gain, fit.gain(p))

    def _try(self, proposal: _Proposal) -> Stage[bool]:
        """Evaluate a step, learn from it, and return whether it gained about as predicted."""
        at, length = self.at, proposal.length
        trial = yield from visit_fit(self._view, proposal.x)
        step, actual = self._view.between(at.x, trial.x), at.f - trial.f
        is_wild = not trial.f < _WILD * at.f
        if step.any() and not is_wild:
            self._data.add_step(at.x, step, trial.r - at.r)
            is_closer = abs(proposal.curved_gain - actual) < abs(proposal.linear_gain - actual) / 2
            self._is_curved = is_closer and actual < _SLOW * at.f
        if actual > 0:
            self.at = trial
        ratio = actual / proposal.gain
        if not ratio > _POOR:
            self._radius = length / (4 if is_wild else 2)
            return False
        if ratio > _GOOD:
            growth = 4 if abs(ratio - 1) < _EXACT else 2
            self._radius = max(self._radius, growth * length)
        self._radius = min(self._radius, _MOST_SLACK * length)
        return True


def _accelerated(step: DampedStep, pull: qf.Array) -> qf.Array:
    """The step with its geodesic acceleration. `pull` is Jᵀ times the residuals' bend over it."""
    correction = np.zeros(len(pull))
    correction[step.free] = -step.inverse @ pull[step.free]
    is_slight = correction @ correction < _MOST_BEND**2 * (step.p @ step.p)
    return step.p + correction if is_slight else step.p
