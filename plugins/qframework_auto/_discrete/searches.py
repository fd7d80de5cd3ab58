"""The stages of the discrete table that need no slopes, and when the search ends."""

import itertools
import math
from collections.abc import Callable

import numpy as np

from qframework.stages import Stage, cut_off
from qframework_auto._discrete.linear import Linearity
from qframework_auto._discrete.refit import ROUGHLY
from qframework_auto._minimize.ending import all_evaluated
from qframework_auto._minimize.probes import is_separable
from qframework_auto._minimize.region import best, draw, region
from qframework_auto._schedule import Turns
from qframework_solvers import FEW_VALUES, CMAState, Walk, anneal, axis_sweep, cmaes

# With no limit, the search ends once each stage has had so many turns in a row without a gain.
_FRUITLESS = 2
_SETTLED = "Two longer searches in a row found nothing better. Give max_evals to search further."
# With no limit, a space of so few points is searched in full. None is listed beyond the second.
_ALWAYS_IN_FULL, _MOST_LISTED = 1000, 2**20
# The first descent ends after so many sweeps of the neighbourhood without a gain, or after this
# share of the budget.
_QUENCH_SWEEPS, _QUENCH_SHARE = 2, 0.1
# Beside numbers, other stages wait for their turns, so the first walks last only so many sweeps.
_SWEEPS_BESIDE_NUMBERS = 0.5
# The first evolution's evaluations per variable. More solves kinks, while the labels wait.
_EVOLUTION = 100


class Searches:
    def __init__(self, linearity: Linearity) -> None:
        self._linearity, self.view = linearity, linearity.view
        run = self.run = linearity.view.run
        self.walk = Walk(self.view, run.integer | (run.width < np.inf))
        self._coolings = self.walk.coolings()
        #: The variables that `evolve` moves. It cannot repair integers under linear constraints.
        self._numbers = ~run.integer if linearity.model else ~run.unordered | run.binary
        for keys in run.orderings:
            self._numbers[keys] = False
        is_narrow = run.integer & (run.width <= FEW_VALUES)
        self.has_numbers, self.has_begun = bool((self._numbers & ~is_narrow).any()), False
        self._fruitless: dict[Turns, int] = {}
        self._is_stuck, self._message = False, ""

    def turns(
        self,
        name: str,
        stage: Callable[[int], Stage[None]],
        share: float,
        wait: float = 0.0,
        needs: Callable[[], bool] = lambda: True,
    ) -> Turns:
        """Turns of ``stage(scale)``, where the scale doubles each time. Any gain counts as 1."""
        scales = (2 ** min(count, 20) for count in itertools.count())

        def turn() -> Stage[float]:
            before = self.run.best_f
            yield from stage(next(scales))
            self.has_begun = True
            margin = 0 if self.run.integer.all() else ROUGHLY * abs(self.run.best_f)
            has_gained = self.view.gains(before - margin, self.run.best_f)
            self._fruitless[row] = 0 if has_gained else self._fruitless[row] + 1
            return float(has_gained)

        row = Turns(name, turn, share, wait, lambda: needs() and not self.can_list_all())
        self._fruitless[row] = 0
        return row

    def ending(self) -> str:
        """Why the search should end, or nothing if it should go on."""
        if self._message or (self.run.has_limit and self.run.tol is None):
            return self._message
        if any(count < _FRUITLESS and row.needs() for row, count in self._fruitless.items()):
            return ""
        return _SETTLED

    def quench(self) -> Stage[None]:
        """Only descend, for as long as that gains."""
        run, sweep, before = self.run, self.walk.neighbourhood.size, math.inf
        most = _QUENCH_SHARE * run.remaining
        if self.has_numbers:
            most = min(most, _SWEEPS_BESIDE_NUMBERS * sweep)
        end = run.nfev + most
        while run.best_f < before and run.nfev < end:
            before = run.best_f
            yield from anneal(self.walk, min(_QUENCH_SWEEPS * sweep, end - run.nfev), heat=0)

    def cool(self, scale: int) -> Stage[None]:
        """Anneal from the best point, or from a new one if all around that have been seen."""
        run, walk = self.run, self.walk
        walk.remember(run.evaluated.X)
        if not self._is_stuck:
            yield from walk.start(best(self.view))
        elif not (yield from walk.jump()):
            self._message = "No feasible point was found that is not evaluated already."
            return
        if self.has_numbers:
            sweeps = scale * _SWEEPS_BESIDE_NUMBERS
            length = min(sweeps * walk.neighbourhood.size, run.remaining / 2)
        else:
            length = next(self._coolings)
        end = yield from anneal(walk, max(length, 1))
        self._is_stuck = end.converged and bool(run.integer.all())
        yield from self._linearity.check_near_the_best(walk)

    def evolve(self, scale: int) -> Stage[None]:
        """Hold the choices and orderings, and look for another basin of the rest by CMA-ES."""
        view, (low, high) = self.view.against(self.run.best_f), region(self.view)
        if scale == 1 and (yield from is_separable(view, best(view))):
            yield from axis_sweep(self.view, best(view), low, high)
            return
        count = int(self._numbers.sum())
        mean = np.where(self._numbers, draw(view, 1)[0], best(view).x)
        deviations = np.where(self._numbers, 0.2 * (high - low), 1e-9)
        size = min(CMAState.usual_size(count) * scale, 1000)
        yield from cut_off(cmaes(view, mean, deviations, size), _EVOLUTION * count * scale**2)

    def can_list_all(self) -> bool:
        """Whether the budget covers all points, or the walk suggests that few are feasible."""
        run = self.run
        if self._is_stuck and (run.has_limit or self._linearity.declared):
            return run.size <= _MOST_LISTED
        affordable = run.budget + len(run.evaluated.X) if run.has_limit else _ALWAYS_IN_FULL
        return run.size <= min(affordable, _MOST_LISTED)

    def list_all(self) -> Stage[None]:
        run = self.run
        if not self._is_stuck:
            yield from anneal(self.walk, run.size / 4)  # so that the best comes early
        numbers = run.rng.permutation(int(run.size))
        for part in np.array_split(numbers, len(numbers) // max(256, run.workers) + 1):
            X = run.numbered(part)
            X = self.walk.unseen(X[run.allows(X)])
            if len(X):
                yield from self.view.values(X)
        if self.view.feasible(run.best_f):
            run.report_convergence(run.best_f, 0)
        self._message = all_evaluated(run)
