"""Variable projection (Golub and Pereyra 1973), from the objective's values alone.

A sum of squares is exactly quadratic in the parameters that enter its model linearly, such as
amplitudes and offsets. Solving for those at every step takes the long curved valleys out of a fit.
"""

import numpy as np

import qframework as qf
from qframework.stages import Stage
from qframework_solvers._numerics import EPS
from qframework_solvers._numerics.qp import nearest
from qframework_solvers._numerics.quadratic import from_stencil, stencil
from qframework_solvers._problem.view import Point, View

# A parabola's third differences are below this share of its second ones.
_EXACT = 1e-7
# Curvatures below this share of the greatest are rounding.
_FLATTEST = 1e-10
# A projection costs half the square of their number, and pays only if they are a fair share.
_MOST_VARIABLES, _LEAST_SHARE = 20, 0.2


def project(view: View, at: Point) -> Stage["Projected | None"]:
    """The view with its linear variables solved for, if it has enough of them."""
    dear = len(view.real) > _MOST_VARIABLES or view.has_gradient or view.run.job == "pareto"
    if dear or view.projected or view.known.nonlinear:
        return None
    linear = yield from _linear_variables(view, at)
    view.known.nonlinear = len(linear) < _LEAST_SHARE * len(view.real)
    return None if view.known.nonlinear else Projected(view, linear)


def _linear_variables(view: View, at: Point) -> Stage[qf.Indices]:
    """Variables in which, taken together, the objective is a convex quadratic."""
    axes, steps = view.real, _long_steps(view, at.x)
    bends = yield from _parabolas(view, at, np.diag(steps)[axes])
    chosen: list[int] = []
    for axis, bend in zip(axes[bends > 0], bends[bends > 0], strict=True):
        steps[axis] *= min(np.sqrt(bends[bends > 0].min() / bend), 1)  # so that none hides another
        together = np.isin(np.arange(len(steps)), [*chosen, axis])
        if not chosen or (yield from _parabolas(view, at, (steps * together)[None])):
            chosen.append(axis)
    return np.array(chosen, np.intp)


def _long_steps(view: View, x: qf.Array, lengths: qf.Array | None = None) -> qf.Array:
    """Steps of which three stay inside the box. By default each is a quarter of its variable."""
    if lengths is None:
        lengths = np.maximum(np.abs(x), view.units(x) / 100) / 4
    room = np.maximum(view.upper - x, x - view.lower)
    return view.inward(x) * np.minimum(lengths, room / 4)


def _parabolas(view: View, at: Point, steps: qf.Array) -> Stage[qf.Array]:
    """The second difference along each step, or zero where the values are no convex parabola."""
    F = yield from view.probe(at.x + np.vstack([k * steps for k in (1, 2, 3)]))
    F = np.vstack([np.full(len(steps), at.f), F.reshape(3, -1)])
    bend, third = np.diff(F, 2, axis=0)[0], np.abs(np.diff(F, 3, axis=0)[0])
    return np.where(third + 10 * EPS * np.abs(F).max(axis=0) < _EXACT * bend, bend, 0)


class Projected(View):
    """A view of the other variables, in which each visit also solves for the `linear` ones.

    Differences leave those as they are, since at their optimum they add nothing to a slope.
    """

    projected = True

    def __init__(self, view: View, linear: qf.Indices) -> None:
        vars(self).update(vars(view))
        self.real, self._linear = np.setdiff1d(view.real, linear), linear
        #: Probes that rise about as much as the value is large lose least to rounding.
        self._lengths: qf.Array | None = None

    def visit(self, x: qf.Array) -> Stage[Point]:
        x = self.run.snap(x[None])[0]
        steps = np.diag(_long_steps(self, x, self._lengths))[self._linear]
        X = np.vstack([x, x + stencil(steps)])
        F = yield from self.probe(X)
        here = Point(X[0], F[0], row=F[:1])
        if not np.isfinite(F).all():
            return here
        _, g, H = from_stencil(F[1:] - F[0], len(steps))
        sizes = np.sqrt(np.maximum(np.abs(H.diagonal()), 1e2 * EPS * np.abs(F).max()) + 1e-300)
        bends, axes = np.linalg.eigh(H / sizes / sizes[:, None])
        whiten = axes / sizes[:, None] / np.sqrt(np.maximum(bends, _FLATTEST))
        Z = steps.T @ whiten
        solved = nearest(-g @ whiten, np.vstack([Z, -Z]), np.append(self.upper - x, x - self.lower))
        if solved is None:
            return here
        there = yield from View.visit(self, x + Z @ solved[0])
        best = there if there.f < here.f else here
        rise = abs(best.f) + here.f - best.f + 1e-300
        self._lengths = np.sqrt(rise) / sizes @ np.abs(steps)
        return best

    def reduced(self, Z: qf.Array) -> qf.Array:
        """The factor of this view's inverse Hessian, which is a block of the whole one's Z Zᵀ."""
        factor = np.zeros((len(Z), len(self.real)))
        factor[self.real] = np.transpose(np.linalg.qr(Z[self.real].T, mode="r"))
        return factor
