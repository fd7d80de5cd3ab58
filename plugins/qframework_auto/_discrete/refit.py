"""Fitting the real variables to the discrete ones, and finding out whether bits switch them off."""

import math

import numpy as np

import qframework as qf
from qframework.stages import Stage, cut_off
from qframework_auto._minimize.region import best, draw
from qframework_solvers import (
    LinearModel,
    Point,
    View,
    Walk,
    anneal,
    descend,
    has_slopes,
    quasi_newton,
    sqp,
)

#: Gains below this share of the value keep no refit going.
ROUGHLY = 1e-5
# A refit that is behind expects so many more steps like its last. More finds more, and slower.
_STEPS_AHEAD = 2
# The first point is worth so many gradients, as its discrete variables are still poor.
_FIRST_GRADIENTS = 10
# The first turn gives each neighbour so many gradients.
_GRADIENTS_PER_NEIGHBOUR = 4


class Refits:
    def __init__(self, view: View, linear: LinearModel | None) -> None:
        self._view, self._bits = view, np.flatnonzero(view.run.binary)
        self._linear = linear
        self._walk: Walk | None = None
        #: Whether there are slopes to follow.
        self.smooth = False
        #: Whether the k-th bit switches the k-th real variable on: "choose some, then weigh them".
        self.switched = False

    def probe(self) -> Stage[None]:
        view = self._view
        start = yield from view.start(best(view))
        self.smooth = yield from has_slopes(view, start)
        if len(self._bits) == len(view.real) and len(off := self._off(start.x)):
            X = np.array([start.x, start.x])
            X[0, off], X[1, off] = 0, draw(view, 1)[0, off]
            rest, moved = yield from view.table(X)
            # What is switched off either has no effect, or is held at zero by a constraint each.
            (within, beyond), _ = view.run.linear_constraints(X)
            if view.run.allows(X).all():
                within, beyond = rest[1:], moved[1:]
            broken = np.count_nonzero((beyond > 0) & (within <= 0))
            self.switched = bool(rest[0] == moved[0] < math.inf or broken >= len(off))
        if self.smooth:
            yield from cut_off(self.rough(start.x, math.inf), _FIRST_GRADIENTS * len(view.real))

    def anneal(self, scale: int) -> Stage[None]:
        """Walk in the discrete variables, and refit the real ones after each move."""
        view, walk = self._view, self._walk
        if walk is None:
            walk = self._walk = Walk(view, view.run.integer, refit=self.rough)
            walk.linear = self._linear
        yield from walk.start(best(view))
        sweep = _GRADIENTS_PER_NEIGHBOUR * (len(view.real) + 1) * walk.neighbourhood.size
        end = yield from anneal(walk, max(min(scale * sweep, view.run.remaining / 2), 1))
        if end.converged:  # all were tried, but each from only one start
            self._walk = None

    def rough(self, x: qf.Array, bar: float) -> Stage[Point]:
        """A descent from `x` that gives up once it is unlikely to reach the value `bar`."""
        (view, x), run, trail = self._narrowed(x), self._view.run, list[float]()

        def is_hopeless(point: Point, _: float) -> bool:
            trail.append(point.f)
            return len(trail) > 1 and point.f - _STEPS_AHEAD * abs(trail[-2] - point.f) > bar

        if view.feasible(run.best_f):
            view = view.to_within(max(view.tol, ROUGHLY * abs(run.best_f)))
        return (sqp if run.constrained else quasi_newton)(view.giving_up(is_hopeless), x)

    def polish(self) -> Stage[None]:
        """Descend from the best point, to every digit."""
        view, x = self._narrowed(best(self._view).x)
        start = yield from view.start(x if self.switched else best(view))
        self.smooth = self.smooth or (yield from has_slopes(view, start))
        if self.smooth:
            yield from descend(view, start)

    def _narrowed(self, x: qf.Array) -> tuple[View, qf.Array]:
        """A view of the variables that are on, and `x` with the others' weight handed to them."""
        view, x = self._view, x.copy()
        if not self.switched or len(off := self._off(x)) == len(view.real):
            return view, x
        view = view.holding(off)
        new = view.real[x[view.real] == 0]
        x[new], x[off] = x[off].sum() / max(len(new), 1), 0
        return view, x

    def _off(self, x: qf.Array) -> qf.Indices:
        return self._view.real[x[self._bits] < self._view.run.lower[self._bits] + 1]
