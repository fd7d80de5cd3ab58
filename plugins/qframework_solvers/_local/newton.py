"""Trust-region Newton searches by finite differences, many to a batch.

Nocedal and Wright, Numerical Optimization (2006), algorithm 4.1. Lengths are shares of the box.
"""

import functools

import numpy as np

import qframework as qf
from qframework.stages import Stage
from qframework_solvers._local.bfgs import Curvature
from qframework_solvers._numerics import EPS, Mask
from qframework_solvers._problem.differences import parabolas
from qframework_solvers._problem.view import View

# What a search measures at a new point: slopes, also curvatures, or the whole Hessian.
_FORWARD, _CENTRAL, _FULL = range(3)
# The error left in x; the error from which a whole Hessian pays; and the longest probe.
_ACCURACY, _NEAR, _LONGEST = 2e-8, 1e-3, 0.02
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
        self.gradient, self.downhill, self.step, self.curvatures = np.zeros((4, n, dim))
        # The curvatures and axes are the Hessian's, without the variables held on a bound.
        self.hessian, self.axes = np.zeros((n, dim, dim)), np.tile(np.eye(dim), (n, 1, 1))
        self.order, self.due = np.full(n, _FULL if dim <= 2 else _CENTRAL), np.ones(n, bool)
        # By what share the Hessian has changed, and how long a step a bound's hold survives.
        self.change, self.leeway, self.stride = np.full((3, n), np.inf)
        self.gain, self.failures, self.rise, self.lowest, self.probe = np.zeros((5, n))
        self.closing, self.certified, self.measured = np.zeros((3, n), bool)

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
        """Two batches: new models for the searches that moved, then one trial point each."""
        view = self._view
        if self.due.any():
            yield from self._measure(np.flatnonzero(self.due))
        step, inside = _trust_step(-self.downhill, self.curvatures, self.axes, self.radius)
        trial = self.X.copy()
        trial[:, view.real] += step * self._width
        step = view.between(self.X, view.run.clip(trial))[:, view.real] / self._width
        self._judge(trial, (yield from view.values(trial)), step, inside)

    def _judge(self, trial: qf.Array, F: qf.Array, step: qf.Array, inside: Mask) -> None:
        gain, stride = self.F - F, np.sqrt(np.vecdot(step, step))
        promised = -np.vecdot(self.gradient + _times(self.hessian, step) / 2, step)
        # Cancellation inside the objective makes errors that its value does not show.
        error = 8 * EPS * np.abs(self.F) + 2 * self.noise + 1e-6 * self.rise
        faint = (np.abs(promised) <= error) & (np.abs(gain) <= 4 * error)
        self.closing = inside & ((np.abs(gain - promised) <= 0.3 * promised) | faint)
        rate, agrees = stride / np.maximum(self.stride, 1e-100), self.change < _AGREEMENT
        change = np.minimum(self.change, 1)
        # In a box far wider than x is large, the digits of x are what counts.
        size = (100 * np.abs(trial / self._view.run.width).max(axis=1)).clip(1e-4, 1)
        accurate = (change * rate < 1e-3) & (stride * np.maximum(rate, change) < _ACCURACY * size)
        lowest = (np.minimum(F, self.F) <= self.lowest + error) & (2 * stride < self.leeway)
        self.certified = self.closing & agrees & lowest & (accurate | faint)

        good, poor = gain > 0.7 * np.abs(promised), ~((gain > 0.25 * np.abs(promised)) | faint)
        longer = np.maximum(self.radius, stride * np.where(faint, 10, 2 * good))
        self.radius = np.where(poor, stride.clip(self.radius / 10, self.radius) / 3, longer)
        self.failures += faint + poor * np.where(self.measured, 1, 0.4)
        self.failures -= good & inside & ~faint & (self.failures > 0)
        moved = (gain > 0) | faint
        self.X[moved], self.F[moved], self.gain[moved] = trial[moved], F[moved], gain[moved]
        self.step[moved], self.stride[moved] = step[moved], stride[moved]

        # Slopes will do until a minimum is near, or fail twice. A whole Hessian is then checked.
        doubted = ~moved & (~(self.due | self.measured) | (stride < self.probe / 10))
        near = faint | doubted | (self.closing & (stride * rate < _NEAR)) | (step.shape[1] <= 2)
        check = self.measured & self.closing & (agrees | (self.order == _FULL))
        self.order, self.due = np.where(check, _CENTRAL, near * _FULL), moved | doubted

    def _measure(self, rows: qf.Indices) -> Stage[None]:
        """Take differences along the model's own axes, where they stay exact in a narrow valley."""
        basis, h, ratio = self._probes(rows)
        dim, order, self.probe[rows] = h.shape[1], self.order[rows, None], np.abs(h).max(axis=1)
        i, j, needs = _stencil(dim, self.order[rows].max() == _FULL)
        along, wanted = basis.mT * h[..., None] * self._width, needs <= order
        steps = np.hstack([along, along * ratio[..., None], along[:, i] + along[:, j]])
        probes, rises = np.repeat(self.X[rows], wanted.sum(axis=1), axis=0), np.zeros(wanted.shape)
        probes[:, self._view.real] += steps[wanted]
        rises[wanted] = yield from self._view.values(probes)
        rises -= self.F[rows, None] * wanted
        broken = ~(np.abs(rises).max(axis=1) < 1e250) | ~rises.any(axis=1)
        self.lowest[rows] = np.where(broken, -np.inf, self.F[rows] + rises.min(axis=1))
        rises[broken], self.failures[rows[broken]] = 0, np.inf

        near, far, mixed = rises[:, :dim], rises[:, dim : 2 * dim], rises[:, 2 * dim :]
        H, k, areas = basis.mT @ self.hessian[rows] @ basis, np.arange(dim), h[:, i] * h[:, j]
        bends = np.where(order, parabolas(near, far, ratio).curvatures, H[:, k, k] * h * h)
        mixed = np.where(order == _FULL, (mixed - near[:, i] - near[:, j]) / areas, H[:, i, j])
        H[:, k, k], H[:, i, j], H[:, j, i] = bends / h / h, mixed, mixed
        g, H = _times(basis, (near - bends / 2) / h), basis @ H @ basis.mT
        if not order.all():
            y, convex = g - self.gradient[rows], self.curvatures[rows, 0] > 0
            H = np.where(order[..., None], H, _secant(H, self.step[rows], y, convex))
        self._adopt(rows, g, H)

    def _probes(self, rows: qf.Indices) -> tuple[qf.Array, qf.Array, qf.Array]:
        """The directions (columns), each one's first probe, and the second as a multiple of it."""
        view, X, last, basis = self._view, self.X[rows], self.rise[rows], self.axes[rows]
        above = (view.upper - X)[:, view.real] / self._width
        room = np.minimum((X - view.lower)[:, view.real] / self._width, above)
        # Probes should rise far less than the last gain, far more than errors, and unlike before.
        floor = 1e4 * EPS * np.abs(self.F[rows]) + _CLEARANCE * self.noise[rows] + 1e-300
        rise = np.maximum(1e-4 * np.maximum(self.gain[rows], last), floor)
        alike = self.measured[rows] & (rise > last / _UNLIKE) & (rise < _UNLIKE * last)
        unlike = last * np.where(last < _UNLIKE * floor, _UNLIKE, 1 / _UNLIKE)
        rise = self.rise[rows] = np.where(alike, unlike, rise)
        usual = np.minimum(self.radius[rows, None] / 100, _NEAR)
        least = 1e3 * EPS * (np.abs(X / view.run.width).max(axis=1, keepdims=True) + 1e-20)

        def lengths(curvatures: qf.Array) -> qf.Array:
            unit = 1 / np.sqrt(np.abs(curvatures) + 1e-300)
            longest = np.maximum(usual, unit * np.sqrt(_UNLIKE * floor[:, None]))
            h = np.minimum(unit * np.sqrt(rise[:, None]), longest)
            return np.maximum(np.minimum(np.where(last[:, None], h, usual), _LONGEST), least)

        h = lengths(self.curvatures[rows])
        walled = room.min(axis=1) < 2 * h.max(axis=1)
        if walled.any():  # beside a bound, both probes of a variable go inwards
            basis[walled] = np.eye(h.shape[1])
            h[walled] = lengths(np.diagonal(self.hessian[rows], 0, 1, 2))[walled]
            self.order[rows[walled & self.measured[rows] & (self.order[rows] > 0)]] = _FULL
        return basis, np.where(above < h, -h, h), np.where(room < h, 2.0, -1.0)

    def _adopt(self, rows: qf.Indices, g: qf.Array, H: qf.Array) -> None:
        """A bound holds a variable only if errors in the others cannot have turned its slope."""
        view, X, eye = self._view, self.X[rows], np.eye(g.shape[1])
        inward = ((view.lower == X) * 1.0 - (view.upper == X))[:, view.real]
        leeway = g * inward / (np.abs(H * (1 - eye)).sum(axis=2) + np.abs(g) + 1e-300)
        free = leeway < 10 * _ACCURACY
        both = free[:, None] & free[..., None]
        stiff = (np.abs(H).max(axis=(1, 2)) + np.abs(g).max(axis=1) + 1e-280)[:, None]
        curvatures, axes = np.linalg.eigh(H * both + (stiff * ~free)[:, None] * eye)
        curvatures = np.where(np.abs(curvatures) < 1e-15 * stiff, -1e-15 * stiff, curvatures)
        scaled = axes / np.sqrt(np.abs(curvatures))[:, None]
        change = np.abs(scaled.mT @ ((H - self.hessian[rows]) * both) @ scaled).max(axis=(1, 2))
        again = self.measured[rows] & (self.order[rows] > _FORWARD)
        self.change[rows] = np.where(again, change, np.inf)
        self.measured[rows] = again | (self.order[rows] == _FULL)
        self.leeway[rows] = leeway.min(axis=1, where=~free, initial=np.inf)
        self.gradient[rows], self.downhill[rows], self.hessian[rows] = g, -g * free, H
        self.curvatures[rows], self.axes[rows] = curvatures, axes


def _times(A: qf.Array, v: qf.Array) -> qf.Array:
    return np.vecdot(A, v[:, None])


@functools.cache
def _stencil(dim: int, full: bool) -> tuple[qf.Indices, qf.Indices, qf.Indices]:
    """The pairs of axes, and for each probe the least order that takes it."""
    i, j = np.triu_indices(dim * full, 1)
    return i, j, np.repeat([_FORWARD, _CENTRAL, _FULL], [dim, dim, len(i)])


def _secant(H: qf.Array, s: qf.Array, y: qf.Array, convex: Mask) -> qf.Array:
    """BFGS (Eq. 6.19) where it applies, else the symmetric rank-one update (Eqs. 6.24, 6.26)."""

    def term(v: qf.Array) -> qf.Array:
        vs = np.vecdot(v, s)
        safe = np.abs(vs) > 1e-6 * np.abs(v * s).sum(axis=1)
        return v[..., None] * (v / np.where(safe, vs, np.inf)[:, None])[:, None]

    Hs, convex = _times(H, s), convex & (np.vecdot(s, y) > 0)
    return H + np.where(convex[:, None, None], term(y) - term(Hs), term(y - Hs))


def _trust_step(
    gradient: qf.Array, curvatures: qf.Array, axes: qf.Array, radius: qf.Array
) -> tuple[qf.Array, Mask]:
    """The model's lowest point within the radius, and whether that is its minimum."""
    size = np.abs(curvatures).max(axis=1, keepdims=True) + np.abs(gradient).max(axis=1)[:, None]
    g, c, convex = _times(axes.mT, gradient / size), curvatures / size, curvatures[:, 0] > 0
    c = c - np.minimum(c[:, :1], 0) * (1 + 1e-9)
    step = -g / c
    inside = np.vecdot(step, step) <= radius**2
    if not inside.all():
        g, c, limit = g[~inside], c[~inside], radius[~inside]
        for _ in range(4):  # Algorithm 4.3: Newton's method on the shift of the eigenvalues
            squares = np.vecdot(p := g / c, p)
            c = c + ((np.sqrt(squares) / limit - 1) * squares / np.vecdot(p, p / c))[:, None]
        step[~inside] = -g / c * (limit / np.linalg.norm(g / c, axis=1))[:, None]
    # On a saddle the gradient vanishes, and the way down is along the negative curvature.
    spare = np.sqrt(np.maximum(radius**2 - np.vecdot(step, step), 0))
    step[:, 0] += np.copysign(spare, step[:, 0]) * (inside & ~convex)
    return _times(axes, step), inside & convex
