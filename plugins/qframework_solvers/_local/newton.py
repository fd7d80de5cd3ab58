"""Trust-region Newton searches by finite differences, many to a batch.

Nocedal and Wright, Numerical Optimization (2006), algorithm 4.1. Lengths are shares of the box.
"""

import numpy as np

import qframework as qf
from qframework.stages import Stage
from qframework_solvers._local.bfgs import Curvature
from qframework_solvers._numerics import EPS, Mask
from qframework_solvers._numerics.bfgs import updated_hessians
from qframework_solvers._numerics.quadratic import from_stencil, stencil
from qframework_solvers._numerics.trust_region_step import step_in_ball
from qframework_solvers._problem.view import View

# What a search measures next: nothing, slopes, also curvatures, or the whole Hessian.
_NOTHING, _FORWARD, _CENTRAL, _FULL = range(4)
# The error left in x; the error from which a whole Hessian pays; and the longest probe.
_ACCURACY, _NEAR, _LONGEST = 2e-8, 1e-3, 0.02
# A step is poor below the first share of the predicted gain, and good above the second.
_POOR, _GOOD = 0.25, 0.7
# Probes rise by so many deviations of the noise. More gives surer Hessians, of a wider region.
_CLEARANCE = 50
# Two Hessians of a smooth minimum differ by at most this share, though one's probes rise _UNLIKE
# times more. Those of a kink differ by more.
_AGREEMENT, _UNLIKE = 0.4, 8


class NewtonBatch:
    """One search from each row of `X`, in the real variables of a finite box.

    Parameters
    ----------
    view : View
        What to minimise. Constraints are seen only as a wall.
    X, F, radius, noise : ndarray
        The starts, their values, the first trust radii, and the deviations of errors in `F`.

    Attributes
    ----------
    certified : ndarray of bool
        Which have ended where the Hessian is positive definite and the same at two spacings.
    closing, stride, gain, failures : ndarray
        Whether the last step reached the minimum of a model that held; its length and decrease;
        and how often the model has been wrong lately, which is inf on a plateau.

    Examples
    --------
    >>> def newton(view, start):
    ...     X = start.x + np.array([[0.0], [-3.0]])
    ...     batch = NewtonBatch(view, X, (yield from view.values(X)), np.full(2, 0.1), np.zeros(2))
    ...     while len(batch.F):
    ...         yield from batch.advance()
    ...         minima.extend(batch.X[batch.certified, 0].round(6).tolist())
    ...         batch.retain(~batch.certified)
    >>> minima = []
    >>> run_stage(newton, lambda x: (x[0] ** 2 - 1) ** 2, [1.4], bounds=[(-2, 2)])
    >>> sorted(minima)
    [-1.0, 1.0]
    """

    def __init__(
        self, view: View, X: qf.Array, F: qf.Array, radius: qf.Array, noise: qf.Array
    ) -> None:
        n, dim = len(X), len(view.real)
        self._view, self._width = view, view.run.width[view.real]
        self.X, self.F, self.radius, self.noise = X.copy(), F.copy(), radius.copy(), noise
        self.certified, self.closing = np.zeros((2, n), bool)
        self.step, self.stride = np.zeros((n, dim)), np.full(n, np.inf)
        self.gain, self.failures = np.zeros((2, n))
        self.gradient, self.hessian = np.zeros((n, dim)), np.zeros((n, dim, dim))
        # The model along the Hessian's eigenvectors, without the variables held on a bound.
        self.axes = np.tile(np.eye(dim), (n, 1, 1))
        self.slopes, self.curvatures = np.zeros((2, n, dim))
        # What to measure next, and whether a whole Hessian has been measured.
        self.order = np.full(n, _FULL if dim <= 2 else _CENTRAL)
        self.measured = np.zeros(n, bool)
        # By what share the Hessian has changed, and how long a step a bound's hold survives.
        self.change, self.leeway = np.full((2, n), np.inf)
        # Of the last probes: the rise that they aimed at, the lowest value, and the longest.
        self.rise, self.lowest, self.probe = np.zeros((3, n))

    def retain(self, rows: Mask) -> None:
        """Keep only some of the searches."""
        vars(self).update({name: a[rows] for name, a in vars(self).items() if name[0] != "_"})

    def reach(self) -> qf.Array:
        """How far from a certified minimum its model was seen to hold."""
        probe = np.sqrt(self.rise / np.abs(self.curvatures[:, 0]))
        return np.maximum(self.stride, np.minimum(probe, np.where(self.noise, _LONGEST, _NEAR)))

    def bend(self) -> qf.Array:
        """The greatest curvature, which is inf where a bound holds a variable."""
        return np.where(self.leeway < np.inf, np.inf, self.curvatures[:, -1])

    def curvature(self, row: int) -> Curvature:
        """A search's model for `quasi_newton` to go on from, with steps within the trust radius."""
        bends = np.maximum(
            np.abs(self.curvatures[row]), np.abs(self.gradient[row]).max() / self.radius[row]
        )
        Z = np.zeros((self.X.shape[1], len(bends)))
        Z[self._view.real] = self._width[:, None] * self.axes[row] / np.sqrt(bends)
        return Curvature(Z if self.failures[row] < np.inf else None)

    def assume(self, row: int, curvature: Curvature) -> None:
        """Begin a search near a minimum, with a Hessian that it need only measure and confirm."""
        if curvature.factor is None:
            return
        axes, lengths, _ = np.linalg.svd(curvature.factor[self._view.real] / self._width[:, None])
        bends = lengths**-2
        self.axes[row], self.curvatures[row], self.hessian[row] = axes, bends, axes * bends @ axes.T
        self.order[row], self.measured[row] = _FULL, True
        self.stride[row], self.rise[row] = _NEAR, bends[0] * (_NEAR / 10) ** 2

    def advance(self) -> Stage[None]:
        """Two batches: new models for the searches that need them, then one trial point each."""
        view = self._view
        if self.order.any():
            yield from self._measure(np.flatnonzero(self.order))
        step = _times(self.axes, step_in_ball(self.slopes, self.curvatures, self.radius)[0])
        interior = (self.curvatures[:, 0] > 0) & (np.vecdot(step, step) < 0.99 * self.radius**2)
        trial = self.X.copy()
        trial[:, view.real] += step * self._width
        step = view.between(self.X, view.run.clip(trial))[:, view.real] / self._width
        F = yield from view.probe(trial)
        self._judge(trial, F, step, interior)

    def _judge(self, trial: qf.Array, F: qf.Array, step: qf.Array, interior: Mask) -> None:
        """Take or reject the steps. An `interior` one went to the minimum of its model."""
        actual, stride = self.F - F, np.sqrt(np.vecdot(step, step))
        predicted = -np.vecdot(self.gradient + _times(self.hessian, step) / 2, step)
        # Cancellation inside the objective makes errors that its value does not show.
        error = 8 * EPS * np.abs(self.F) + 2 * self.noise + 1e-6 * self.rise
        faint = (np.abs(predicted) <= error) & (np.abs(actual) <= 4 * error)
        foretold = np.abs(actual - predicted) <= 0.3 * predicted
        self.closing = interior & (foretold | faint)

        rate = stride / np.maximum(self.stride, 1e-100)
        agrees = self.change < _AGREEMENT
        accurate = faint | self._is_accurate(trial, stride, rate)
        below_probes = np.minimum(F, self.F) <= self.lowest + error
        bounds_hold = 2 * stride < self.leeway
        self.certified = self.closing & agrees & accurate & below_probes & bounds_hold

        good = ~faint & (actual > _GOOD * np.abs(predicted))
        poor = ~faint & ~(actual > _POOR * np.abs(predicted))
        self.radius[good] = np.maximum(self.radius, 2 * stride)[good]
        self.radius[faint] = np.maximum(self.radius, 10 * stride)[faint]
        self.radius[poor] = stride.clip(self.radius / 10, self.radius)[poor] / 3
        self.failures[faint] += 1
        self.failures[poor] += np.where(self.measured[poor], 1, 0.4)
        self.failures[good & interior & (self.failures > 0)] -= 1

        moved = (actual > 0) | faint
        self.X[moved], self.F[moved], self.gain[moved] = trial[moved], F[moved], actual[moved]
        self.step[moved], self.stride[moved] = step[moved], stride[moved]

        # Slopes will do until a minimum is near, or fail twice. A whole Hessian is then checked.
        failed_twice = (self.order == _NOTHING) & ~self.measured
        doubted = ~moved & (failed_twice | (stride < self.probe / 10))
        near = faint | (self.closing & (stride * rate < _NEAR))
        to_check = self.measured & self.closing & (agrees | (self.order == _FULL))
        self.order[:] = _FULL if step.shape[1] <= 2 else _FORWARD
        self.order[near | doubted] = _FULL
        self.order[to_check] = _CENTRAL
        self.order[~moved & ~doubted] = _NOTHING

    def _is_accurate(self, X: qf.Array, stride: qf.Array, rate: qf.Array) -> Mask:
        """Whether the next step would be negligible, if steps go on shrinking at this `rate`."""
        change = np.minimum(self.change, 1)
        # In a box far wider than x is large, the digits of x are what counts.
        size = (100 * np.abs(X / self._view.run.width).max(axis=1)).clip(1e-4, 1)
        return (change * rate < 1e-3) & (stride * np.maximum(rate, change) < _ACCURACY * size)

    def _measure(self, rows: qf.Indices) -> Stage[None]:
        """Take differences along the model's own axes, where they stay exact in a narrow valley."""
        axes, h, ratio = self._probes(rows)
        dim, order = h.shape[1], self.order[rows, None]
        steps, inverse = axes.mT * h[..., None], axes / h[:, None]
        needs = np.repeat([_FORWARD, _CENTRAL, _FULL], [dim, dim, dim * (dim - 1) // 2])
        rises = yield from self._rises(rows, stencil(steps, ratio), needs <= order)

        # In units of the steps. The entries that were not probed stay as they were.
        probed = np.where(np.eye(dim), _CENTRAL, _FULL) <= order[..., None]
        H = np.where(
            probed, from_stencil(rises, dim, ratio).H, steps @ self.hessian[rows] @ steps.mT
        )
        g = _times(inverse, rises[:, :dim] - np.diagonal(H, axis1=1, axis2=2) / 2)
        H = inverse @ H @ inverse.mT
        forward = self.order[rows] == _FORWARD
        if forward.any():
            y, convex = g - self.gradient[rows], self.curvatures[rows, 0] > 0
            H[forward] = updated_hessians(H, self.step[rows], y, convex)[forward]
        self.probe[rows] = np.abs(h).max(axis=1)
        self._adopt(rows, g, H)

    def _rises(self, rows: qf.Indices, offsets: qf.Array, wanted: Mask) -> Stage[qf.Array]:
        """Evaluate the wanted offsets of each search. A plateau or a failure ends that search."""
        X = np.repeat(self.X[rows], wanted.sum(axis=1), axis=0)
        X[:, self._view.real] += offsets[wanted] * self._width
        rises = np.zeros(wanted.shape)
        rises[wanted] = yield from self._view.probe(X)
        np.subtract(rises, self.F[rows, None], out=rises, where=wanted)
        broken = ~(np.abs(rises).max(axis=1) < 1e250) | ~rises.any(axis=1)
        self.lowest[rows] = np.where(broken, -np.inf, self.F[rows] + rises.min(axis=1))
        rises[broken], self.failures[rows[broken]] = 0, np.inf
        return rises

    def _probes(self, rows: qf.Indices) -> tuple[qf.Array, qf.Array, qf.Array]:
        """The directions (columns), each one's first probe, and the second as a multiple of it."""
        view, X, last, axes = self._view, self.X[rows], self.rise[rows], self.axes[rows]
        # Probes should rise far less than the last gain, far more than errors, and unlike before.
        floor = 1e4 * EPS * np.abs(self.F[rows]) + _CLEARANCE * self.noise[rows] + 1e-300
        rise = np.maximum(1e-4 * np.maximum(self.gain[rows], last), floor)
        alike = self.measured[rows] & (rise > last / _UNLIKE) & (rise < _UNLIKE * last)
        unlike = np.where(last < _UNLIKE * floor, last * _UNLIKE, last / _UNLIKE)
        rise = self.rise[rows] = np.where(alike, unlike, rise)
        usual = np.minimum(self.radius[rows, None] / 100, _NEAR)
        shortest = 1e3 * EPS * (np.abs(X / view.run.width).max(axis=1, keepdims=True) + 1e-20)

        def lengths(curvatures: qf.Array) -> qf.Array:
            unit = 1 / np.sqrt(np.abs(curvatures) + 1e-300)
            longest = np.maximum(usual, unit * np.sqrt(_UNLIKE * floor[:, None]))
            h = np.minimum(unit * np.sqrt(rise[:, None]), longest)
            h = np.where(last[:, None] > 0, h, usual)  # no curvature is known at first
            return np.maximum(np.minimum(h, _LONGEST), shortest)

        h = lengths(self.curvatures[rows])
        above = (view.upper - X)[:, view.real] / self._width
        room = np.minimum((X - view.lower)[:, view.real] / self._width, above)
        walled = room.min(axis=1) < 2 * h.max(axis=1)
        if walled.any():  # beside a bound, both probes of a variable go inwards
            axes[walled] = np.eye(h.shape[1])
            h[walled] = lengths(np.diagonal(self.hessian[rows], axis1=1, axis2=2))[walled]
            self.order[rows[walled & self.measured[rows] & (self.order[rows] == _CENTRAL)]] = _FULL
        # Probes that can shrink no further would give the same Hessian twice, even on a kink.
        self.measured[rows[(h <= shortest).any(axis=1)]] = False
        return axes, np.where(above < h, -h, h), np.where(room < h, 2.0, -1.0)

    def _adopt(self, rows: qf.Indices, g: qf.Array, H: qf.Array) -> None:
        """A bound holds a variable only if errors in the others cannot have turned its slope."""
        view, X, eye = self._view, self.X[rows], np.eye(g.shape[1])
        inward = np.where((view.lower == X) | (view.upper == X), view.inward(X), 0)[:, view.real]
        coupling = np.abs(H * (1 - eye)).sum(axis=2)
        leeway = g * inward / (coupling + np.abs(g) + 1e-300)
        free = leeway < 10 * _ACCURACY
        both_free = free[:, None] & free[..., None]
        # A held variable gets a great curvature. A flat axis counts as a way down, to be tried.
        stiff = (np.abs(H).max(axis=(1, 2)) + np.abs(g).max(axis=1) + 1e-280)[:, None]
        curvatures, axes = np.linalg.eigh(np.where(both_free, H, stiff[..., None] * eye))
        curvatures = np.where(np.abs(curvatures) < 1e-15 * stiff, -1e-11 * stiff, curvatures)

        whiten = axes / np.sqrt(np.abs(curvatures))[:, None]
        change = whiten.mT @ np.where(both_free, H - self.hessian[rows], 0) @ whiten
        again = self.measured[rows] & (self.order[rows] > _FORWARD)
        self.change[rows] = np.where(again, np.abs(change).max(axis=(1, 2)), np.inf)
        self.measured[rows] = again | (self.order[rows] == _FULL)
        self.leeway[rows] = leeway.min(axis=1, where=~free, initial=np.inf)
        self.gradient[rows], self.hessian[rows] = g, H
        self.axes[rows], self.curvatures[rows] = axes, curvatures
        self.slopes[rows] = _times(axes.mT, np.where(free, g, 0))


def _times(A: qf.Array, v: qf.Array) -> qf.Array:
    return np.vecdot(A, v[:, None])
