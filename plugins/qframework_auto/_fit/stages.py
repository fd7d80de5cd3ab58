"""The stages of a fit's search. A restart returns its gain, which is 1 for a lower minimum."""

import math
from collections.abc import Callable

import numpy as np

import qframework as qf
from qframework.stages import Stage, cut_off, side_by_side
from qframework_auto._fit.progress import FitProgress
from qframework_auto._fit.rivals import Rivals
from qframework_auto._minimize.opening import Opening
from qframework_auto._minimize.region import any_region, best, draw
from qframework_solvers import Point, Relocation, View, cmaes, gauss_newton, reach_of_minimum

# A local search draws so many points for each variable in which to look for one that works.
_BRIEF = 8
# A test that finds a lower point is repeated there, so many times at most.
_MOST_TESTS = 8
# Where slopes fail, CMA-ES starts with this share of a unit, and has so many evaluations for each
# variable.
_FIRST_DEVIATION, _FOR_EVOLVING = 0.01, 300
# Once the best fit has outlasted so many restarts, the second number of them share their batches,
# so that workers stay busy. Their Jacobians must have at most so many entries.
_BEFORE_SHARING, _SHARING, _MOST_SLOPES = 20, 4, 10**5
# A variable that a descent has not moved is tried again so many decades nearer to its lower bound.
_DECADES = 1, 4


class FitStages:
    def __init__(self, view: View, opening: Opening, progress: FitProgress, rivals: Rivals) -> None:
        self._view, self._run, self._progress, self._rivals = view, view.run, progress, rivals
        self._opening, self._relocation = opening, Relocation(view)

    def find_a_working_point(self) -> Stage[None]:
        """A local search is brief, since NaN everywhere most often means NaN in the data."""
        sample = self._opening.sample_until_one_works()
        yield from cut_off(sample, _BRIEF * self._run.dim if self._progress.is_local else math.inf)

    def descend(self) -> Stage[None]:
        view, progress = self._view, self._progress
        if not (progress.is_local or progress.has_stood(1)) and self._run.bounded:
            view = view.to_within(progress.rough_tol)
        yield from gauss_newton(view, best(view))

    def confirm(self) -> Stage[None]:
        view, point = self._view, best(self._view)
        for _ in range(_MOST_TESTS):
            tested = point
            point, reach = yield from reach_of_minimum(view, tested)
            if point.converged:
                self._progress.failed_at = math.inf
                self._progress.is_degenerate = not reach.any()
                self._rivals.report()
                return
            if self._progress.is_overdue() or not view.to_within(0).gains(tested.f, point.f):
                break
        self._progress.failed_at = self._run.best_f

    def evolve(self) -> Stage[None]:
        """At a kink or a wall, descents stall short of the minimum."""
        view, start = self._view.to_within(0), best(self._view)
        search = cmaes(view, start.x, _FIRST_DEVIATION * view.units(start.x))
        yield from cut_off(search, _FOR_EVOLVING * self._run.dim)
        if view.gains(start.f, self._run.best_f):
            yield from self.confirm()
        self._progress.evolved_at = self._run.best_f

    def relocate(self) -> Stage[float]:
        def search(view: View) -> Stage[Point]:
            start = yield from self._relocation.propose(best(view), *any_region(view))
            return (yield from gauss_newton(view, start))

        return self._restart(search, is_fresh=False)

    def start_afresh(self) -> Stage[float]:
        def search(view: View) -> Stage[Point]:
            start = draw(view, 1, any_region(view))[0]
            end = yield from gauss_newton(view, start)
            if (again := self._off_the_plateau(start, end.x)) is None:
                return end
            return min(end, (yield from gauss_newton(view, again)), key=lambda point: point.f)

        return self._restart(search, is_fresh=True)

    def _off_the_plateau(self, start: qf.Array, end: qf.Array) -> qf.Array | None:
        """A rate or a width from a loose range may be so large that it has no effect at all."""
        run = self._run
        is_idle = (np.abs(end - start) <= 1e-9 * np.abs(start)) & (run.lower >= 0)
        if not is_idle.any():
            return None
        low = np.where(is_idle, run.lower, start)
        return low + (start - low) / 10 ** run.rng.uniform(*_DECADES, run.dim)

    def _restart(self, search: Callable[[View], Stage[Point]], is_fresh: bool) -> Stage[float]:
        """Descend roughly, and give up where the data would clearly prefer the best fit."""
        run, progress = self._run, self._progress
        view = self._view.to_within(progress.rough_tol)
        view = view.giving_up(lambda point, gain: point.f - gain > self._rivals.highest_cost())
        has_stood = progress.has_stood(_BEFORE_SHARING)
        shares = has_stood and run.workers == 1 and run.dim * progress.count <= _MOST_SLOPES
        count = _SHARING if shares and not progress.is_local else 1
        ends = yield from side_by_side(run, [search(view) for _ in range(count)])
        gains = [progress.note_restart(end, is_fresh) for end in ends]
        for end in ends:
            self._rivals.offer(end)
        if has_stood:
            yield from self._rivals.test()
        return float(any(gains))
