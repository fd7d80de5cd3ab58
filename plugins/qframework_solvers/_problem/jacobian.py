"""The Jacobian of a fit's residuals, by differences whose steps suit each variable.

A step must rise above the residuals' errors, and be short enough for them to be nearly straight
(Gill, Murray, Saunders and Wright 1983). The second difference of the whole vector shows both.
"""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

import qframework as qf
from qframework.stages import Stage
from qframework_solvers._numerics import EPS, Mask
from qframework_solvers._numerics.least_squares_step import null_directions
from qframework_solvers._problem.differences import parabolas
from qframework_solvers._problem.precision import measure_noise, noise_in_residuals
from qframework_solvers._problem.probes import drop_gradient
from qframework_solvers._problem.view import Point, View

#: The steps of forward and of central differences, as shares of a variable's size.
FORWARD, CENTRAL = 1e-7, 1e-5
# A variable near zero is taken to have at least this share of its unit as its size.
_LEAST_SIZE = 0.03
# A step is too long if the second difference exceeds this share of the first, and is also so many
# times the errors.
_BENT, _CLEAR_BEND = 1e-3, 1e3
# A step is too short if the first and the second difference are under so many times the errors.
_FAINT, _HIDDEN_BEND = 1e9, 20
# Under noise, a first difference of so many times the errors is enough.
_CLEAR_OF_NOISE = 1e4
# Each round changes a step so many times at most.
_FACTOR, _ROUNDS = 1e3, 5
# A unit is cut if it is so many times the step that changes the residuals by their own size.
_VAST = 1e6
# Noise is measured over steps that change the residuals so many times as much, up to this share of
# a unit.
_ABOVE_NOISE, _WIDEST_SPACING = 300, 3e-3
# The caller's Jacobian is wrong if it is off by this share, besides the differences' own errors.
_WRONG = 1e-3


class Fit(NamedTuple):
    """An evaluated point with its residuals."""

    x: qf.Array
    f: float
    r: qf.Array

    def point(self, converged: bool = False) -> Point:
        return Point(self.x, self.f, converged, np.array([self.f]))


def visit_fit(view: View, x: qf.Array) -> Stage[Fit]:
    X = x[None].copy()
    F, R = yield from view.residuals(X)
    return Fit(X[0], F.item(), R[0])


def start_fit(view: View, start: Point | qf.Array) -> Stage[Fit]:
    """`start` with its residuals. It is evaluated unless the run still holds them."""
    if not isinstance(start, Point):
        return (yield from visit_fit(view, start))
    r = view.run.residuals(start.x[None])[0]
    if start.f == math.inf or (r.size and np.isfinite(r).all()):
        return Fit(start.x, start.f, r)
    return (yield from visit_fit(view, start.x))


@dataclass
class Jacobian:
    at: Fit
    #: The derivatives (variables, residuals), and the steps that gave them.
    slopes: qf.Array
    h: qf.Array
    #: For each variable, the share of its slopes that truncation may have added.
    truncation: qf.Array
    #: The deviation of each residual's errors.
    errors: qf.Array
    #: The variables along which no step was straight, as at a kink, a wall or on a plateau.
    rough: Mask

    @functools.cached_property
    def cost_error(self) -> float:
        """What those errors do to the cost."""
        return float(_norm(self.errors * self.at.r) + self.errors @ self.errors)

    @functools.cached_property
    def null(self) -> qf.Array:
        """The directions (variables, k) along which the residuals do not change."""
        return null_directions(self.slopes, self.errors, self.h, self.truncation)


def quick_jacobian(view: View, at: Fit) -> Stage[Jacobian]:
    """The caller's, or one by forward differences."""
    dim = view.run.dim
    h, none = _steps(view, at.x, FORWARD), np.zeros(dim, bool)
    if (given := _given(view, at.x)) is not None:
        return Jacobian(
            at, given, _steps(view, at.x, 1e-2), np.zeros(dim), _errors(view, at, given), none
        )
    axes, slopes = view.real, np.zeros((dim, len(at.r)))
    rises, taken = yield from _rises(view, at, axes, (h * view.inward(at.x))[axes])
    if (failed := ~np.isfinite(rises[:, 0])).any():  # try the other side
        again = axes[failed]
        rises[failed], taken[failed] = yield from _rises(view, at, again, -taken[failed])
    works = np.isfinite(rises[:, 0]) & (taken != 0)
    slopes[axes[works]] = rises[works] / taken[works, None]
    return Jacobian(at, slopes, h, np.full(dim, FORWARD / 10), _errors(view, at, slopes), none)


def measured_jacobian(view: View, at: Fit, doubts_noise: bool = False) -> Stage[Jacobian]:
    """By central differences. It corrects the view's units and noise, and checks the caller's.

    If it `doubts_noise`, any that was found elsewhere is measured again.
    """
    known, guess = view.known, _steps(view, at.x, CENTRAL)
    probes = _Probes(view, at, guess.copy())
    yield from probes.take(view.real, guess[view.real])
    if doubts_noise and known.residual_noise:
        yield from probes.measure_noise_again()
    yield from probes.adjust()
    if probes.is_bent().any():
        probes = yield from _allowing_for_noise(view, probes)
    rough, h = probes.is_rough(), probes.h
    if known.residual_noise:
        known.least_steps = np.where(~rough & (probes.first > 0), h, known.least_steps)
    else:
        is_sound = ~rough & (probes.first > 10 * (probes.second + probes.error))
        units = np.minimum(np.where(h == guess, view.units(at.x), h / CENTRAL), view.run.width)
        # A linear variable is straight over any step, so only its effect shows a vast unit.
        enough = np.abs(at.x) + probes.error / EPS * h / (probes.first + 1e-300)
        units = np.where(units > _VAST * enough, enough, units)
        axes = np.flatnonzero(is_sound & (units != view.units(at.x)))
        known.set_units(axes, units[axes], at.x)
    known.has_measured_steps = True
    bends = np.minimum(probes.second / (probes.first + 1e-300), 1)
    found = Jacobian(at, probes.slopes, h, bends**2 / 3, _errors(view, at, probes.slopes), rough)
    return _checked_against_given(view, found, probes)


def _allowing_for_noise(view: View, probes: "_Probes") -> Stage["_Probes"]:
    """Longer steps must straighten a bent variable. If none do, what was seen is no noise."""
    known, assumed, was_bent = view.known, view.known.residual_noise, probes.is_bent()
    wider = probes.copy()
    if (yield from wider.find_noise()):
        yield from wider.adjust()
        if (was_bent & ~wider.is_rough()).any():
            return wider
    known.residual_noise = assumed
    return probes


def _checked_against_given(view: View, found: Jacobian, probes: "_Probes") -> Jacobian:
    given = _given(view, found.at.x)
    if given is None:
        return found
    misfit = _norm((given - found.slopes) * found.h[:, None])
    allowed = _WRONG * probes.first + probes.second + 100 * probes.error
    if ((misfit > allowed) & ~found.rough).any():
        drop_gradient(view)
        return found
    # One that is only nearly right would hide the last gains.
    if (misfit > 10 * (found.truncation * probes.first + probes.error)).any():
        return found
    return Jacobian(found.at, given, found.h, 0 * found.h, found.errors, found.rough)


class _Probes:
    """Central differences at a point, and the sizes of the first and second ones."""

    def __init__(self, view: View, at: Fit, h: qf.Array) -> None:
        self._view, self._at, self.h = view, at, h
        self.slopes = np.zeros((len(h), len(at.r)))
        self.first, self.second = np.zeros((2, len(h)))
        #: The size of the residuals' errors, as a vector.
        self.error = 0.0

    def take(self, axes: qf.Indices, h: qf.Array) -> Stage[None]:
        view, x = self._view, self._at.x
        ratio = np.where(np.minimum(x - view.lower, view.upper - x)[axes] < h, 2.0, -1.0)
        step = h * view.inward(x)[axes]
        rises, taken = yield from _rises(
            view, self._at, np.tile(axes, 2), np.r_[step, ratio * step]
        )
        (near, far), (step, far_step) = np.split(rises, 2), np.split(taken, 2)
        has_failed = ~np.isfinite(near[:, 0] + far[:, 0])
        ratio = far_step / step
        slopes, bends = parabolas(near, far, ratio[:, None])
        lone = np.where(np.isfinite(near), near, far / ratio[:, None])[has_failed]
        slopes[has_failed] = np.nan_to_num(lone, posinf=0, neginf=0)
        self.h[axes], self.slopes[axes] = h, slopes / step[:, None]
        self.first[axes] = _norm(slopes)
        self.second[axes] = np.where(has_failed, np.inf, _norm(bends))

    def is_bent(self) -> Mask:
        return self.second > np.maximum(_BENT * self.first, _CLEAR_BEND * self.error)

    def is_rough(self) -> Mask:
        """Under noise a variable must also stand clear of it, or it may be its cause."""
        is_unclear = self.first < np.maximum(10 * self.error, 3 * self.second)
        has_effect = self.first + self.second > 0
        return self.is_bent() | (is_unclear & has_effect & (self._view.known.residual_noise > 0))

    def copy(self) -> "_Probes":
        other = _Probes(self._view, self._at, self.h.copy())
        other.slopes[:], other.first[:], other.second[:] = self.slopes, self.first, self.second
        other.error = self.error
        return other

    def adjust(self) -> Stage[None]:
        yield from self._shorten()
        yield from self._lengthen()

    def find_noise(self) -> Stage[bool]:
        """Whether the residuals prove to have far greater errors than were assumed."""
        noise = yield from measure_noise(self._view, self._at.point())
        # The deviation of each residual that would give the cost so much noise.
        deviation = noise / (math.sqrt(2 * self._at.f) + math.sqrt(noise) + 1e-300)
        if not deviation * math.sqrt(len(self._at.r)) > 3 * self.error:
            return False
        self._view.known.residual_noise = deviation
        yield from self.measure_noise_again()
        return True

    def measure_noise_again(self) -> Stage[None]:
        """Over steps that change all of the residuals. Shorter ones miss most rounded values."""
        view, at = self._view, self._at
        size = view.known.residual_noise * math.sqrt(len(at.r))
        signal = float(_norm(self.first / self.h * view.units(at.x))) + 1e-300
        spacing = min(_ABOVE_NOISE * size / signal, _WIDEST_SPACING)
        if (noise := (yield from noise_in_residuals(view, at.point(), spacing))) > 0:
            view.known.residual_noise = noise

    def _judge_errors(self) -> None:
        straight = np.where((self.second < self.first)[:, None], self.slopes, 0)
        self.error = float(_norm(_errors(self._view, self._at, straight)))

    def _lengthen(self) -> Stage[None]:
        view, longest = self._view, self._view.run.width / 4
        is_open = np.isin(np.arange(len(self.h)), view.real)
        for _ in range(_ROUNDS):
            is_faint = (self.first < _FAINT * self.error) & (self.h < longest)
            is_open &= is_faint & (self.second < _HIDDEN_BEND * self.error)
            if not is_open.any():
                return
            if view.known.residual_noise:
                is_open &= self.first < _CLEAR_OF_NOISE * self.error
                growth = np.sqrt(3 * _HIDDEN_BEND * self.error / (self.second + self.error))
            else:
                growth = np.minimum(10 * _FAINT * self.error / (self.first + 1e-300), _FACTOR)
            axes = np.flatnonzero(is_open)
            if len(axes):
                yield from self.take(axes, np.minimum(growth * self.h, longest)[axes])
                yield from self._shorten(is_open)

    def _shorten(self, among: Mask | bool = True) -> Stage[None]:
        """A variable whose steps never come straight keeps the differences that it had."""
        self._judge_errors()
        axes = np.flatnonzero(self.is_bent() & among)
        before = [part[axes] for part in (self.h, self.slopes, self.first, self.second)]
        shortest, going = 100 * self._view.resolution(self._at.x), axes
        for _ in range(_ROUNDS):
            if not len(going):
                break
            first, second = self.first[going], np.minimum(self.second[going], 1e300)
            factor = np.maximum(CENTRAL * first / second, np.sqrt(100 * self.error / second))
            h = self.h[going] * factor.clip(1 / _FACTOR, 0.3)
            yield from self.take(going, np.maximum(h, shortest[going]))
            self._judge_errors()
            going = going[(self.is_bent() & (self.h > shortest))[going]]
        # At a kink the second difference shrinks only as the step does, until the errors hide it.
        first, second, shrinkage = self.first[axes], self.second[axes], self.h[axes] / before[0]
        has_faded = (second < 0.5 * shrinkage * before[3]) & (first + second > 30 * self.error)
        has_unbent = second < 0.1 * first * np.minimum(before[3] / (before[2] + 1e-300), 1)
        is_straight = (has_unbent | has_faded) & ~self.is_bent()[axes]
        for part, old in zip((self.h, self.slopes, self.first, self.second), before, strict=True):
            part[axes[~is_straight]] = old[~is_straight]
        self._judge_errors()


def _rises(view: View, at: Fit, axes: qf.Indices, h: qf.Array) -> Stage[tuple[qf.Array, qf.Array]]:
    """How the residuals change over one step along each of the axes, and the steps as taken."""
    X, rows = np.tile(at.x, (len(axes), 1)), np.arange(len(axes))
    X[rows, axes] += h
    asked = view.run.clip(X).copy()
    _, R = yield from view.residuals(X)
    R -= at.r
    # A stand-in for a failed point serves only if it differs in the last digits.
    R[(np.abs(view.between(asked, X)) > 30 * view.resolution(asked)).any(axis=1)] = np.nan
    return R, view.between(at.x, X)[rows, axes]


def _steps(view: View, x: qf.Array, share: float) -> qf.Array:
    units = view.units(x)
    h = np.maximum(share * np.abs(x).clip(_LEAST_SIZE * units, units), view.known.least_steps)
    return np.minimum(np.maximum(h, 100 * view.resolution(x)), view.run.width / 4)


def _given(view: View, x: qf.Array) -> qf.Array | None:
    if not view.has_gradient:
        return None
    given, slopes = view.run.jacobian(x).T, np.zeros((len(x), 1))
    slopes = np.where(np.isin(np.arange(len(x)), view.real)[:, None], given, slopes)
    return slopes if np.isfinite(slopes).all() else None


def _errors(view: View, at: Fit, slopes: qf.Array) -> qf.Array:
    """Rounding in the residuals is about what a change in the last digit of x does to them."""
    errors = EPS * (np.abs(at.x) @ np.abs(slopes) + np.abs(at.r)) + view.known.residual_noise
    return errors + 1e-12 * errors.max() + 1e-150


def _norm(vectors: qf.Array) -> qf.Array:
    return np.sqrt(np.vecdot(vectors, vectors))
