"""One turn of each kind of restart. Each returns its gain, which is 1 for a lower minimum.

CMA-ES with doubling populations is IPOP (Auger and Hansen 2005), and follows a trend beneath many
minima. Descents from random points suit basins that no trend leads to.
"""

import math
from collections.abc import Callable

import qframework as qf
from qframework.stages import Stage, side_by_side
from qframework_auto._minimize.ending import Ending, is_near
from qframework_auto._minimize.local import evolve, polish
from qframework_auto._minimize.region import any_region, best, draw
from qframework_solvers import CMAState, Point, View

# Populations stop growing at so many points, or coordinates.
_LARGEST_POPULATION, _MOST_NUMBERS = 10_000, 2**20
# A wide run takes at least so many times √D generations, so no larger one fits in the budget.
_GENERATIONS = 50
# Evaluations per variable before a population may give up: a wide sample says little of its end.
_GRACE = 100
# The gain that descents are credited with while they do as well as the latest wide run.
_CREDIT = 0.1
# A run of fewer evaluations per variable stalled where it began, and confirms nothing.
_REAL_SEARCH = 15
# A descent that comes within so many units of the best point, and is no lower, is in its basin.
_SAME_BASIN = 0.02
# A pair of descents that takes more evaluations per variable is crawling, and would keep the other
# restarts waiting. If it has reached the best point, the leading descent goes on from there.
_LONGEST_DESCENTS = 150


class Restarts:
    def __init__(self, view: View, ending: Ending) -> None:
        self._view, self._run, self._ending, run = view, view.run, ending, view.run
        # A search that goes on from earlier data begins with the population that it had reached.
        age = max(len(run.evaluated.X) / (600 * run.dim), 1)
        self._size = 4 * CMAState.usual_size(run.dim) * age**0.7
        self._largest = max(self._size, min(_MOST_NUMBERS / run.dim, _LARGEST_POPULATION))
        self._last_wide_end = self._lowest_descent = math.inf

    def wide_run(self) -> Stage[float]:
        view, run, (low, high) = self._view, self._run, any_region(self._view)
        fits = max(run.remaining / (_GENERATIONS * run.dim**0.5), CMAState.usual_size(run.dim))
        mean, size = draw(view, 1, (low, high))[0], int(min(self._size, fits))
        self._size, rival = min(2 * self._size, self._largest), run.best_f
        end = yield from self._race(lambda v: evolve(v, mean, 0.2 * (high - low), size), _GRACE)
        self._last_wide_end, gained = end.f, self._ending.is_lower(end.f, rival)
        self._ending.note_wide_run(gained)
        return float(gained)

    def descents(self) -> Stage[float]:
        """They share their batches in pairs, so that a line search leaves no worker idle."""
        run, rival = self._run, self._run.best_f
        if not self._ending.has_restarted and self._view.is_confirmed(rival):
            self._lowest_descent = rival

        def one(view: View) -> Stage[Point]:
            start = yield from view.visit(draw(view, 1, any_region(view))[0])
            return (yield from polish(view, start))

        def pair(view: View) -> Stage[Point]:
            count = 2 if len(view.real) and not run.constrained else 1
            ends = yield from side_by_side(run, [one(view) for _ in range(count)])
            return min(ends, key=lambda end: end.f)

        # Without a budget, descents must arrive, since arrivals are what ends the run.
        # So must those under constraints, whose way leads through infeasible points.
        most = _LONGEST_DESCENTS if run.has_limit and not run.constrained else math.inf
        end = yield from self._race(pair, 0, most, turns_back=run.has_limit)
        self._lowest_descent = min(self._lowest_descent, end.f)
        if self._ending.is_lower(end.f, rival):
            return 1.0
        # Descents are so cheap that they need not match the luckiest of the wide runs.
        return _CREDIT if self._lowest_descent <= self._last_wide_end < math.inf else 0.0

    def _race(
        self,
        search: Callable[[View], Stage[Point]],
        grace: float,
        most: float = math.inf,
        turns_back: bool = False,
    ) -> Stage[Point]:
        """Run a search that gives up, after its `grace`, once it cannot beat the best point.

        `grace` and `most` are numbers of evaluations per variable.
        """
        view, rival, spent = self._view, best(self._view), 0.0
        is_hopeless = view.against(rival.f).gives_up

        def count(X: qf.Array, _: qf.Array) -> None:
            nonlocal spent
            spent += len(X) / view.run.dim

        def gives_up(point: Point, gain: float) -> bool:
            if spent > most:
                return True
            if turns_back and point.f >= rival.f and is_near(view, point, rival, _SAME_BASIN):
                return True
            return (not gain or spent >= grace) and is_hopeless(point, gain)

        self._ending.has_restarted = True
        end = yield from search(view.giving_up(gives_up).observed(count))
        self._ending.note_restart(end if spent >= _REAL_SEARCH else None)
        return end
