"""One turn of each kind of restart. Each returns its gain, which is 1 for a lower minimum.

CMA-ES with doubling populations between small, narrow runs is BIPOP (Hansen 2009). Descents from
random points suit basins that no trend leads to, and differential evolution suits variables that
are only loosely coupled.
"""

import math
from collections.abc import Callable, Iterator

import qframework as qf
from qframework.stages import Stage, side_by_side
from qframework_auto._minimize.ending import Ending, is_near
from qframework_auto._minimize.local import evolve, polish
from qframework_auto._minimize.region import any_region, best, draw
from qframework_solvers import CMAState, Point, View, shade

# Populations stop growing at so many points, or coordinates.
_LARGEST_POPULATION, _MOST_NUMBERS = 10_000, 2**20
# A wide run takes at least so many times √D generations, so no larger one fits in the budget.
_GENERATIONS = 50
# Below so many evaluations per variable, differential evolution is planned to end in time. It then
# takes this share of the budget, with one member for each so many of its evaluations.
_FEW, _SHARE, _PER_MEMBER = 3000, 0.4, 250
# Evaluations per variable before a population may give up: a wide sample says little of its end.
_GRACE = 100
# The gain that descents are credited with while they do as well as the latest wide run.
_CREDIT = 0.1
# A run of fewer evaluations per variable stalled where it began, and confirms nothing.
_REAL_SEARCH = 15
# A descent that comes within so many units of the best point, and is no lower, is in its basin.
_SAME_BASIN = 0.02


class Restarts:
    def __init__(self, view: View, ending: Ending) -> None:
        self._view, self._run, self._ending, run = view, view.run, ending, view.run
        # A search that goes on from earlier data begins with the population that it had reached.
        age = max(len(run.evaluated.X) / (600 * run.dim), 1)
        self._wide_sizes = _growing(4 * CMAState.usual_size(run.dim) * age**0.7, 2, run.dim)
        self._evolution_sizes = _growing(20, 1.5, run.dim)
        self._last_end = self._last_wide_end = self._lowest_descent = math.inf
        self._shrinks = run.budget < _FEW * run.dim and len(view.real) > 0 and not run.constrained

    def evolution_share_and_wait(self) -> tuple[float, float]:
        if self._run.constrained:
            return 0.5, 0
        return (0.4, 250) if self._shrinks else (0.1, 3000)

    def wide_run(self) -> Stage[float]:
        view, run, (low, high) = self._view, self._run, any_region(self._view)
        fits = max(run.remaining / (_GENERATIONS * run.dim**0.5), CMAState.usual_size(run.dim))
        mean, size = draw(view, 1, (low, high))[0], int(min(next(self._wide_sizes), fits))
        gain = yield from self._race(lambda v: evolve(v, mean, 0.2 * (high - low), size), _GRACE)
        self._last_wide_end = self._last_end
        self._ending.note_wide_run(gained=gain > 0)
        return gain

    def narrow_run(self) -> Stage[float]:
        view, rng, (low, high) = self._view, self._run.rng, any_region(self._view)
        size = int(CMAState.usual_size(view.run.dim) * 3 ** rng.random())
        is_elsewhere = rng.random() < 0.7
        if is_elsewhere:
            mean, spread = draw(view, 1, (low, high))[0], 10 ** rng.uniform(-3, -1.7)
        else:
            mean, spread = best(view).x, 10 ** rng.uniform(-2.5, -1)
        deviations = spread * (high - low)
        return self._race(lambda v: evolve(v, mean, deviations, size), 0, is_elsewhere)

    def evolution(self) -> Stage[float]:
        run, size, evaluations = self._run, next(self._evolution_sizes), math.inf
        if self._shrinks:
            evaluations = max(min(_SHARE * run.budget, 0.95 * run.remaining), 1)
            size = max(int(evaluations / _PER_MEMBER), 20)

        def search(view: View) -> Stage[Point]:
            X = draw(view, size, any_region(view))
            end = yield from shade(view, X, evaluations=evaluations)
            is_worth_polishing = run.constrained or not view.gives_up(end)
            return (yield from polish(view, end)) if is_worth_polishing else end

        return self._race(search, 2 * _GRACE if self._shrinks else 0)

    def descents(self) -> Stage[float]:
        """They share their batches in pairs, so that a line search leaves no worker idle."""
        run = self._run
        if not self._ending.has_restarted and self._view.is_confirmed(run.best_f):
            self._lowest_descent = run.best_f

        def one(view: View) -> Stage[Point]:
            start = yield from view.visit(draw(view, 1, any_region(view))[0])
            return (yield from polish(view, start))

        def pair(view: View) -> Stage[Point]:
            count = 2 if len(view.real) and not run.constrained else 1
            ends = yield from side_by_side(run, [one(view) for _ in range(count)])
            return min(ends, key=lambda end: end.f)

        # Without a budget, descents must arrive, since arrivals are what ends the run.
        gain = yield from self._race(pair, 0, turns_back=run.has_limit)
        self._lowest_descent = min(self._lowest_descent, self._last_end)
        # Descents are so cheap that they need not match the luckiest of the wide runs.
        return gain or (_CREDIT if self._lowest_descent <= self._last_wide_end < math.inf else 0)

    def _race(
        self,
        search: Callable[[View], Stage[Point]],
        grace: float,
        is_independent: bool = True,
        turns_back: bool = False,
    ) -> Stage[float]:
        """Run a search that gives up, after its `grace`, once it cannot beat the best point."""
        view, rival, spent = self._view, best(self._view), 0.0
        is_hopeless = view.against(rival.f).gives_up

        def count(X: qf.Array, _: qf.Array) -> None:
            nonlocal spent
            spent += len(X) / view.run.dim

        def gives_up(point: Point, gain: float) -> bool:
            if turns_back and point.f >= rival.f and is_near(view, point, rival, _SAME_BASIN):
                return True
            return (not gain or spent >= grace) and is_hopeless(point, gain)

        self._ending.has_restarted = True
        end = yield from search(view.giving_up(gives_up).observed(count))
        self._last_end = end.f
        self._ending.note_restart(end if is_independent and spent >= _REAL_SEARCH else None)
        return float(self._ending.is_lower(end.f, rival.f))


def _growing(size: float, factor: float, dim: int) -> Iterator[int]:
    largest = max(size, min(_MOST_NUMBERS / dim, _LARGEST_POPULATION))
    while True:
        yield int(size)
        size = min(size * factor, largest)
