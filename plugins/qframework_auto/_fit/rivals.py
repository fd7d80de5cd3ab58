"""The other minima of a fit that its data cannot tell from the best."""

import numpy as np

from qframework.stages import Stage
from qframework_auto._fit.progress import FitProgress
from qframework_auto._minimize.ending import is_near
from qframework_auto._minimize.region import best
from qframework_solvers import Point, View, gauss_newton, reach_of_minimum

# The rise in chi-square that the data reject, at 95% and with one degree of freedom.
_CHI_SQUARE = 3.84
# So many fits are reported at most, and so many ends of descents wait for their test.
_MOST_FITS, _MOST_WAITING = 20, 40
# Rivals stop this share of the cost short of their minimum. Otherwise a fit with two terms swapped
# could displace the one from the caller's start by a rounding error.
_TOL = 1e-9
# A barrier is looked for this far between two fits. Halfway there may be a third.
_BETWEEN = 0.382
# So many failed tests end the search for rivals, as along a level valley every end is a new one.
_MOST_FAILURES = 5


class Rivals:
    def __init__(self, view: View, progress: FitProgress) -> None:
        self._view, self._run, self._progress = view, view.run, progress
        self._waiting: list[Point] = []
        self._found: list[Point] = []
        self._failures = 0

    def highest_cost(self) -> float:
        """That of a fit as good as the best, with the variance that the best one leaves."""
        run, (lowest, accuracy) = self._run, self._view.known.minimum
        freedom = max(self._progress.count - run.dim, 1)
        return run.best_f * (1 + _CHI_SQUARE / freedom) + 100 * accuracy * (lowest < accuracy)

    def offer(self, end: Point) -> None:
        highest = self.highest_cost()
        self._waiting = [point for point in self._waiting if point.f <= highest]
        if end.converged and end.f <= highest and len(self._waiting) < _MOST_WAITING:
            self._waiting.append(end)

    def test(self) -> Stage[None]:
        """Keep those of the offered ends that prove to be separate, isolated minima."""
        view = self._view.to_within(max(_TOL, 2 * self._view.tol))
        while self._waiting and self._progress.is_confirmed():
            point = self._waiting.pop()
            has_room = len(self._fits()) < _MOST_FITS and self._failures < _MOST_FAILURES
            if not (has_room and (yield from self._is_separate(point))):
                continue
            point = yield from gauss_newton(view, point)
            point, reach = yield from reach_of_minimum(view, point)
            if not (point.converged and reach.any()):
                self._failures += 1
            elif (yield from self._is_separate(point)):
                self._found.append(point)
            self.report()

    def report(self) -> None:
        fits = self._fits()
        self._run.keep(np.array([fit.x for fit in fits]), np.array([fit.f for fit in fits]))

    def _fits(self) -> list[Point]:
        """The best first."""
        first, highest = best(self._view), self.highest_cost()
        others = [fit for fit in self._found if fit.f <= highest]
        others = [fit for fit in others if not is_near(self._view, fit, first, 1e-5)]
        return [first, *sorted(others, key=lambda fit: fit.f)]

    def _is_separate(self, point: Point) -> Stage[bool]:
        """Whether a barrier lies between the point and each fit that is known."""
        view, fits = self._view, self._fits()
        if point.f > self.highest_cost() or any(is_near(view, point, fit, 1e-5) for fit in fits):
            return False
        X = np.array([point.x + _BETWEEN * view.between(point.x, fit.x) for fit in fits])
        higher_ends = np.maximum([fit.f for fit in fits], point.f)
        F = yield from view.values(X)
        return all(map(self._progress.is_lower, higher_ends, F))
