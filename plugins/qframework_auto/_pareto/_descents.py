"""The toolbox's descents on scalarisations, for smooth problems however coupled their variables.

Each starts from the curvature that an earlier one learnt, as continuation methods do
(Hillermeier 2001), so only the first is dear.
"""

import numpy as np

import qframework as qf
from qframework.stages import Stage, cut_off, side_by_side
from qframework_auto._pareto._archive import Archive
from qframework_auto._pareto._scalarisations import Goal, tchebycheff
from qframework_solvers import Curvature, descend, quasi_newton, sqp

_MOST_VARIABLES = 400
# Where descents end on a curve and on a surface, which a hundred points resolve far less finely.
_CURVE_TOL, _SURFACE_TOL = 3e-5, 1e-3
# The weight of the other objectives at an end of the front.
_END_WEIGHT = 1e-3
# The share of the evaluations that are left which one turn may take.
_TURN = 0.3
# Descents go side by side, which keeps more workers busy, if each can still have two steps for
# each variable, up to a limit.
_MOST_TOGETHER, _MOST_STEPS = 16, 30
# The shares of descents that go to an end again, and that start anywhere in case the front has
# other branches. The second kind needs evaluations for so many steps.
_TO_AN_END, _FROM_ANYWHERE, _SPARE_STEPS = 0.1, 0.3, 400


class Descents:
    def __init__(self, archive: Archive) -> None:
        self._archive, self._run = archive, archive.run
        #: The evaluations of one step: the differences and a line search.
        self.step_cost = len(archive.view.real) + 3
        self._learnt: tuple[qf.Array, qf.Array] | None = None
        self._has_ends = False

    def are_possible(self) -> bool:
        return 0 < len(self._archive.view.real) <= _MOST_VARIABLES

    def can_spread(self) -> bool:
        """The population gets time to build on the last descents, unless equalities bar it."""
        if not self._has_ends or _TURN * self._archive.left < 2 * self.step_cost:
            return False
        return self._archive.has_equalities or self._archive.left > self._archive.horizon / 4

    def reach_the_ends(self) -> Stage[None]:
        """The weights rest on the front's scale, so each time that it grows they are set anew."""
        archive, n_obj = self._archive, len(self._archive.scale)
        scale = np.zeros(n_obj)
        while (archive.scale > 2 * scale).any():
            scale, allowance = archive.scale, _TURN * archive.left / n_obj
            yield from side_by_side(self._run, [self._to_end(k, allowance) for k in range(n_obj)])
        self._has_ends = True

    def turn(self) -> Stage[float]:
        archive, before, allowance = self._archive, self._archive.F, _TURN * self._archive.left
        steps = min(2 * len(archive.view.real), _MOST_STEPS)
        count = int(np.clip(allowance / (steps * self.step_cost), 1, _MOST_TOGETHER))
        descents = [self._spread(place, allowance / count) for place in self._bare_places(count)]
        yield from side_by_side(self._run, descents)
        return archive.gain_over(before)

    def descend(
        self,
        goal: Goal,
        allowance: float,
        tol: float,
        start: qf.Array | None = None,
        thorough: bool = False,
    ) -> Stage[None]:
        """Begin afresh at `start`, or else with the learnt curvature at the archive's best point.

        A `thorough` descent also starts again from its end, until that gains nothing.
        """
        archive, left = self._archive, allowance
        if allowance < self.step_cost:
            return

        def observe(X: qf.Array, F: qf.Array) -> None:
            nonlocal left
            left -= len(X)
            archive.add(X, F, self._run.raw)

        view = archive.view.observed(observe).scalarised(goal).to_within(tol)
        view = view.giving_up(lambda point, gain: left < self.step_cost or 0 < gain < tol)
        point = archive.best(goal) if start is None else start
        curvature = Curvature()
        if start is None and self._learnt:
            factor, scale = self._learnt
            growth = np.clip(goal.scale / scale, 1e-12, 1e12)
            curvature = Curvature(factor * np.exp(np.log(growth).mean() / 2))
        solver = sqp if self._run.constrained else quasi_newton
        descent = descend(view, point, curvature) if thorough else solver(view, point, curvature)
        end = yield from cut_off(descent, allowance + 2 * self.step_cost)
        # An end of the front often lies in a crease, whose curvature would mislead elsewhere.
        if end and curvature.factor is not None and not goal.is_end:
            self._learnt = curvature.factor, goal.scale
        archive.update()

    def _to_end(self, objective: int, allowance: float) -> Stage[None]:
        archive = self._archive
        weights = np.full(len(archive.scale), _END_WEIGHT)
        weights[objective] = 1
        # A product by BLAS would round each row by its place in the batch.
        goal = Goal(archive.ideal, archive.scale, lambda U: (U * weights).sum(axis=1), is_end=True)
        # An inherited curvature makes SQP stop short.
        start = archive.best(goal).x if self._run.constrained else None
        yield from self.descend(goal, allowance, _CURVE_TOL, start)

    def _spread(self, place: qf.Array, allowance: float) -> Stage[None]:
        archive, rng, n_obj = self._archive, self._run.rng, len(place)
        if rng.random() < _TO_AN_END:
            return self._to_end(int(rng.integers(n_obj)), allowance)
        goal = Goal(archive.ideal, archive.scale, lambda U: tchebycheff(U - place))
        can_explore = archive.horizon > _SPARE_STEPS * self.step_cost
        start = self._run.uniform(1)[0] if can_explore and rng.random() < _FROM_ANYWHERE else None
        return self.descend(goal, allowance, _CURVE_TOL if n_obj == 2 else _SURFACE_TOL, start)

    def _bare_places(self, count: int) -> qf.Array:
        """Each is the barest of only a few, or a true gap in the front would draw them all."""
        U = self._archive.outline(300)
        taken, n_obj = U - U.mean(axis=1, keepdims=True), U.shape[1]
        for places in 1.1 * (self._run.rng.dirichlet(np.ones(n_obj), (count, 5)) - 1 / n_obj):
            room = ((places[:, None] - taken) ** 2).sum(axis=2).min(axis=1)
            taken = np.vstack([taken, places[room.argmax()]])
        return taken[-count:]
