"""Spreading along the front: the population and descents take turns, each as its gains deserve."""

import numpy as np

from qframework.stages import Stage
from qframework_auto._pareto._archive import Archive
from qframework_auto._pareto._descents import Descents
from qframework_auto._pareto._gaps import bridge_gaps, fill_holes
from qframework_auto._pareto._population import Population, brood_size
from qframework_auto._pareto._scalarisations import (
    EpsilonConstraint,
    Scalarisation,
    end_of,
    towards,
)

# The population's turn, as a share of the budget. Shorter ones judge the gains more rashly.
_TURN = 0.025
# Much of what a descent gains shows only when the population builds on it.
_DESCENT_CREDIT = 1
# The least and the most evaluations that descents get for each of the population's.
_ODDS = 0.04, 6
# A turn's gain counts as at least this, or descents would take over where nothing is left to gain.
_SLIGHT_GAIN = 3e-5
_TOGETHER, _MOST_SIDE_BY_SIDE = 10, 16
# Where evaluations are few, a descent has at most so many steps.
_FEW_STEPS = 8
# A descent ends when it expects less than the population gains for the cost of so many steps.
_RIVAL_STEPS = 30
# Where descents end on a curve and on a surface, which a hundred points resolve far less finely.
_TOL = 3e-5, 1e-3
# The shares of descents that go to an end of the front again, and that start anywhere in case it
# has other branches. The rest fill it in.
_TO_AN_END, _FROM_ANYWHERE = 0.2, 0.3
# The last shares of the budget, in which gaps are filled. Any sooner, and their quick gains would
# starve the search for other branches.
_FOR_A_CURVE, _FOR_A_SURFACE = 0.25, 0.12
# With the first share of the budget left, the ends get up to the second. The other objectives then
# have this weight, and a descent ends when it expects less than this share of a scale.
_ENDS_AT, _FOR_THE_ENDS, _END_WEIGHT, _END_TOL = 0.4, 0.15, 1e-4, 1e-6


class Spread:
    def __init__(self, archive: Archive, descents: Descents, population: Population) -> None:
        self._archive, self._descents, self._population = archive, descents, population
        self._run, self._end, self._n_obj = archive.run, archive.end, len(archive.scale)
        self._turn = max(_TURN * archive.end, 2 * brood_size(archive))
        # Gains per evaluation, and the evaluations that are owed to the descents.
        self._population_rate = self._descent_rate = self._owed = 0.0
        # How many descents there have been, and what one costs.
        self._count, self._cost = 0, 10.0 * descents.step_cost

    def run(self) -> Stage[None]:
        yield from self._spread_until(_ENDS_AT * self._end)
        yield from self._finish_the_ends()
        yield from self._spread_until(0)

    def _finish_the_ends(self) -> Stage[None]:
        """Other descents stop short of each objective's own minimum, where trade-offs are steep."""
        allowance = _FOR_THE_ENDS * self._end / self._n_obj
        if allowance >= _FEW_STEPS * self._descents.step_cost:
            goals = [end_of(self._archive, k, _END_WEIGHT) for k in range(self._n_obj)]
            starts = [goal.best_in(self._archive).x for goal in goals]
            yield from self._descents.descend(goals, allowance, _END_TOL, starts)

    def _spread_until(self, left: float) -> Stage[None]:
        while self._archive.left > left:
            yield from self._fill_surface()
            yield from self._fill_curve()
            yield from self._evolve()
            if self._archive.left > 0 and (n := self._descents_due()):
                yield from self._descend(n)

    def _evolve(self) -> Stage[None]:
        before = self._archive.F
        yield from self._population.evolve(self._turn)
        rate = self._archive.gain_over(before) / self._turn
        self._population_rate += (rate - self._population_rate) / 2
        odds = (
            _DESCENT_CREDIT
            * self._descent_rate
            / (self._population_rate + _SLIGHT_GAIN / self._turn)
        )
        self._owed += self._turn * (np.clip(odds, *_ODDS) if self._count else 1)

    def _descents_due(self) -> int:
        # Cheap descents wait until several can go together, whose batches keep more workers busy.
        cost, ends = self._cost, self._n_obj - self._count
        fewest = int(np.clip(0.3 * self._archive.left / cost, 1, _TOGETHER))
        if not self._descents.possible or (self._owed <= (fewest - 1) * cost / 2 and ends <= 0):
            return 0
        affordable = min(self._owed / cost, self._archive.left / (3 * cost), _MOST_SIDE_BY_SIDE)
        return ends if ends > 0 else max(int(affordable), fewest)

    def _descend(self, n: int) -> Stage[None]:
        run, descents, before = self._run, self._descents, self._archive.F
        allowance = max(
            0.3 * self._archive.left / n, min(3 * self._cost, 0.6 * self._archive.left / n)
        )
        if self._population.screened:
            allowance = min(allowance, _FEW_STEPS * descents.step_cost)
        cheap = self._cost < 0.02 * self._end and self._n_obj <= self._count < 30 + self._end / 1000
        starts = run.uniform(run.rng.binomial(n, _FROM_ANYWHERE * cheap))
        tol = max(_TOL[self._n_obj > 2], _RIVAL_STEPS * descents.step_cost * self._population_rate)
        spent = descents.spent
        yield from descents.descend(self._next_goals(n), allowance, tol, list(starts))
        spent = descents.spent - spent
        self._descent_rate = self._archive.gain_over(before) / max(spent, 1)
        self._owed = np.clip(self._owed - spent, -self._turn, 0)
        self._count, self._cost = self._count + n, max(spent / n, 3 * descents.step_cost)

    def _next_goals(self, n: int) -> list[Scalarisation]:
        """The ends of the front first and now and then again, and otherwise its bare places."""
        archive, m, rng = self._archive, self._n_obj, self._run.rng
        U = archive.normalise(archive.F[:: len(archive.F) // 300 + 1])
        taken, goals = U - U.mean(axis=1, keepdims=True), []
        for turn in range(self._count, self._count + n):
            if turn < m or rng.random() < _TO_AN_END:
                goals.append(end_of(archive, turn % m))
            elif len(U) <= m:  # the front may have collapsed into one of its ends
                weights = np.eye(m)[turn % m]
                goals.append(
                    EpsilonConstraint(archive.ideal, archive.scale, weights, rng.random(m))
                )
            else:  # only the barest of a few, or a true gap in the front would draw them all
                places = 1.1 * (rng.dirichlet(np.ones(m), 5) - 1 / m)
                place = places[((places[:, None] - taken) ** 2).sum(axis=2).min(axis=1).argmax()]
                taken = np.vstack([taken, place])
                goals.append(towards(archive.ideal, archive.scale, place))
        return goals

    def _fill_curve(self) -> Stage[None]:
        """While the curve is sparse, and this gains more than the population."""
        archive, run, count = self._archive, self._run, brood_size(self._archive)
        if self._n_obj > 2 or run.integer.all() or self._population.screened:
            return
        window = min(_FOR_A_CURVE * self._end, run.max_points)
        while 0 < self._archive.left <= window and 1 < len(archive.F) < 5 * run.max_points:
            before = archive.F
            yield from bridge_gaps(archive, count)
            if archive.gain_over(before) / count <= self._population_rate:
                return

    def _fill_surface(self) -> Stage[None]:
        """With more objectives nearly every blend is non-dominated, and dilutes the archive."""
        if 2 < self._n_obj <= 4 and not self._run.integer.all() and not self._population.screened:
            while (
                0 < self._archive.left < _FOR_A_SURFACE * self._end and len(self._archive.F) > 200
            ):
                yield from fill_holes(self._archive, min(int(self._turn), 1000))
