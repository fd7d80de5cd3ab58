"""The driver of CMA-ES on a view: its bounds, its integers, and when it ends.

Hansen, The CMA Evolution Strategy: A Tutorial (arXiv:1604.00772), appendices B.3 and B.5.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

import qframework as qf
from qframework.stages import Stage, hurried
from qframework_solvers._numerics import Mask
from qframework_solvers._numerics.cma import CMAState
from qframework_solvers._problem.view import Point, View

# Generations between tests for the end, which cost about as much as a generation.
_CHECK_EVERY = 5
# What is left to gain is taken to be at most so many times the population's span of values.
_PATIENCE = 10
# With many workers a generation ends when this share of it is back. The rest rank last.
_AWAITED = 0.8


@dataclass(frozen=True, kw_only=True)
class CMAES(qf.Algorithm):
    """Active CMA-ES, restarted with a growing population: IPOP-CMA-ES (Auger and Hansen 2005).

    Parameters
    ----------
    pop_size : int, optional
        By default 4 + 3 ln D.
    sigma : float, default 0.3
        The first step size, as a share of each range, or of x0 where there is none.
    growth : float, default 2
        Each restart's population is so many times the last. With `tol` there is no restart.

    Examples
    --------
    >>> qf.minimize(qf.get_problem("sphere", dim=2), method=CMAES(), target=1e-8).stop
    'target'
    """

    capabilities = qf.Capabilities(unbounded=True, tol=True, endless=True)

    pop_size: int | None = qf.setting(None, at_least=4)
    sigma: float = qf.setting(0.3, above=0)
    growth: float = qf.setting(2.0, at_least=1)

    def search(self, run: qf.Run) -> qf.Search:
        view, size = View(run), float(self.pop_size or CMAState.usual_size(run.dim))
        mean = run.initial_points(1)[0]
        units = np.where(run.width < np.inf, run.width, view.units(mean))
        while view.known.requests < 100 * view.size:
            run.require_memory(size * run.dim, f"A population of {size:,.0f}", "Lower pop_size.")
            yield from cmaes(view, mean, self.sigma * units, max(int(size), run.workers))
            if run.tol is not None and view.feasible(run.best_f):
                return "The distribution has converged."
            size = min(size * self.growth, max(size, 10_000))
            mean = run.uniform(1)[0] if run.bounded else mean
        return "The restarts find no new points."


class Progress:
    """A run of `cmaes` so far: its `state`, its `best` point, and how its values have fallen.

    Where the state holds k runs, each figure is an array with an entry for each.

    Parameters
    ----------
    state : CMAState

    Examples
    --------
    >>> Progress(CMAState(np.zeros(2), np.ones(2))).generation
    0
    """

    def __init__(self, state: CMAState) -> None:
        self.state, self.generation = state, 0
        self.best_x, self.best_f = state.mean, np.full(state.mean.shape[:-1], np.inf)
        #: The generation that found the best point.
        self._improved = np.zeros_like(self.best_f)
        #: The generations that take 60 evaluations per variable.
        self.lap = _CHECK_EVERY * math.ceil(12 * state.mean.shape[-1] / state.size)
        #: Each recent generation's lowest value, and its median.
        self.lows: list[Any] = []
        self.medians: list[Any] = []

    @property
    def best(self) -> Point:
        """The best point of a single run."""
        return Point(self.best_x, float(self.best_f))

    def add(self, low: Any, median: Any) -> None:
        self.generation += 1
        self.lows.append(low)
        self.medians.append(median)
        window = 20 + self.lap
        if len(self.lows) > 40 * window:
            del self.lows[: 20 * window], self.medians[: 20 * window]

    def span(self, ago: int = 0) -> Any:
        """From the best value to the highest median of five generations."""
        recent = slice(-_CHECK_EVERY - ago, -ago or None)
        if self.state.mean.ndim == 1:  # much quicker than through an array
            return max(self.medians[recent]) - min(self.lows[recent])
        return np.max(self.medians[recent], axis=0) - np.min(self.lows[recent], axis=0)

    def stagnates(self) -> Any:
        """Whether the latest generations were no better than those before them."""
        window = max(20 + self.lap, min(self.generation // 5, 10 * (20 + self.lap)))
        if self.generation < 2 * window:
            return False
        idle = self.generation - self._improved >= window
        if not np.count_nonzero(idle):
            return False
        halves = [self.medians[-2 * window : -window], self.medians[-window:]]
        earlier, recent = np.sort(halves, axis=1)[:, window // 2]
        return idle & (recent >= earlier)


class Box(Protocol):
    """The coordinates in which a distribution moves. A `Run` is one."""

    lower: qf.Array
    upper: qf.Array
    width: qf.Array
    integer: Mask
    periodic: Mask

    def snap(self, X: qf.Array) -> qf.Array: ...


class Evolution(Progress):
    """CMA-ES within bounds, a generation at a time: one run, or k runs side by side.

    Parameters
    ----------
    view : View
        What to minimise.
    mean, deviations, size
        As for `CMAState`.
    box : optional
        The bounds and integers, if the coordinates are not those of the run.

    Examples
    --------
    >>> def both_wells(view, at):
    ...     runs = Evolution(view, np.array([[-2.0], [2.0]]), np.full((2, 1), 0.1))
    ...     yield from runs.advance(60)
    ...     return runs.best_x.round(2).tolist()
    >>> run_stage(both_wells, lambda x: (x[0] ** 2 - 4) ** 2, [0.0])
    [[-2.0], [2.0]]
    """

    def __init__(
        self,
        view: View,
        mean: qf.Array,
        deviations: qf.Array,
        size: int | None = None,
        box: Box | None = None,
    ) -> None:
        super().__init__(CMAState(mean, deviations, size))
        self._view, self._first = view, deviations
        self._box = box = box or view.run
        self.best_x = self._placed(mean)
        self._lower = np.where(box.periodic, -np.inf, box.lower)
        self._upper = np.where(box.periodic, np.inf, box.upper)
        self._draws = self.state.draws(view.run.rng)
        #: What indexes the runs, ahead of an index of points.
        self._runs = (np.arange(len(mean))[:, None],) if mean.ndim > 1 else ()
        # Integers stay wide enough that a few samples try another value (after Hamano et al. 2022).
        # One that starts with next to no deviation is meant to stay as it is.
        self._integers = int(box.integer.sum())
        least = 0.5 / math.sqrt(2 * math.log(10 * max(self._integers, 1)))
        self._least = np.where(box.integer & (deviations > 1e-6), least, 0)

    def advance(self, generations: int = 1) -> Stage[None]:
        """Sample, evaluate and select, so many times."""
        points, values = [], []
        for _ in range(generations):
            points.append(self.sample())
            values.append((yield from self.values(points[-1])))
            self.select(values[-1])
        self._keep_best(np.concatenate(points, axis=-2), np.concatenate(values, axis=-1))

    def values(self, X: qf.Array) -> Stage[qf.Array]:
        """What a generation is ranked by: the view's values, evaluated as one batch."""
        view = self._view
        if self._runs:
            return (yield from view.values(X.reshape(-1, view.run.dim))).reshape(X.shape[:-1])
        share = _AWAITED if view.run.workers > self.state.mu else 1
        return (yield from hurried(view.run, view.values(X), share))

    def sample(self) -> qf.Array:
        """The points (..., size, D) of the next generation, as they will be evaluated."""
        state = self.state
        if self._integers:
            state.stretch(np.maximum(self._least / state.deviations(), 1))
        self._Z = next(self._draws)
        self._wanted = state.points(self._Z)
        self._X = self._placed(self._wanted)
        return self._X

    def select(self, F: qf.Array) -> None:
        """Learn from the last `sample`, ranked by `F` (..., size)."""
        runs, order = self._runs, F.argsort(kind="stable")
        ranked = F[*runs, order].T
        self.add(ranked[0], ranked[self.state.mu])
        if np.count_nonzero(self._wanted != self._X):
            order = self._penalised(order)
        self.state.learn(self._Z[*runs, order] if runs else self._Z.take(order, axis=0))

    def has_converged(self) -> Any:
        """Whether the values or the distribution have collapsed, or the view gives up."""
        view, state = self._view, self.state
        own = (..., slice(view.run.dim))  # a box may add coordinates after the run's own
        X, F = self.best_x[own].reshape(-1, view.run.dim), self.best_f.ravel().tolist()
        runs = zip(map(Point, X, F), self.span().ravel().tolist(), strict=True)
        collapsed = np.array([has_collapsed(view, best, span) for best, span in runs])
        mean, resolution = state.mean[own], view.resolution(state.mean[own])
        finest = np.minimum(np.maximum(1e-12 * view.known.units, resolution), 1e3 * resolution)
        too_thin = (state.thinnest()[own] < finest)[..., view.real].any(axis=-1)
        ended = too_thin | collapsed.reshape(too_thin.shape)
        if view.run.bounded:
            return ended
        first = self._first[own]
        too_wide = ~(state.deviations()[own] < 1e10 * np.maximum(view.units(mean), first))
        return ended | (too_wide | (np.abs(mean) / first > 1e150)).any(axis=-1)

    def resize(self, size: int) -> None:
        """Go on from the same distribution with another population."""
        old = self.state
        self.state = CMAState(old.mean, old.deviations(), size)
        self.state.factor, self._draws = old.factor, self.state.draws(self._view.run.rng)

    def retain(self, rows: Mask) -> None:
        """Keep only some of the k runs."""
        self.state.retain(rows)
        self.best_x, self.best_f = self.best_x[rows], self.best_f[rows]
        self._first, self._least = self._first[rows], self._least[rows]
        self._improved = self._improved[rows]
        self.lows = list(np.array(self.lows)[:, rows])
        self.medians = list(np.array(self.medians)[:, rows])
        self._runs = (np.arange(len(self.best_f))[:, None],)

    def _placed(self, X: qf.Array) -> qf.Array:
        """The points as they will be evaluated."""
        if (run := self._view.run) is self._box:
            return run.repair(X.reshape(-1, run.dim)).reshape(X.shape)
        return self._box.snap(X)

    def _keep_best(self, X: qf.Array, F: qf.Array) -> None:
        lowest = (*self._runs, F.argmin(axis=-1, keepdims=True))
        x, f = X[lowest][..., 0, :], F[lowest][..., 0]
        better = f < self.best_f
        self.best_x = np.where(better[..., None], x, self.best_x)
        self.best_f = np.where(better, f, self.best_f)
        self._improved[better] = self.generation

    def _penalised(self, order: qf.Indices) -> qf.Indices:
        """A point outside the box has the value of the nearest one inside, and drops in the order.

        It drops little once the distribution is small, so that the mean can settle on a bound.
        """
        wanted = self._wanted
        outside = wanted - np.minimum(np.maximum(wanted, self._lower), self._upper)
        if self._view.run.is_confined:  # a repair counts as a wall's clipping does
            moved = wanted - self._X
            is_repaired = ~self._box.periodic & (np.abs(moved) > 0.5 * self._box.integer)
            outside = np.where(is_repaired, moved, outside)
        if not np.count_nonzero(outside):  # the points were only rounded or wrapped
            return order
        in_deviations = outside / self.state.deviations()[..., None, :]
        in_ranges = outside / self._box.width
        drop = 0.05 * np.vecdot(in_deviations, in_deviations) + 100 * np.vecdot(
            in_ranges, in_ranges
        )
        size, dim = wanted.shape[-2:]
        return (order.argsort() + size / math.sqrt(dim) * drop).argsort()


def cmaes(
    view: View,
    mean: Point | qf.Array,
    deviations: qf.Array,
    size: int | None = None,
    interlude: Callable[[Progress], Stage[Point | None]] | None = None,
) -> Stage[Point]:
    """Run CMA-ES until it converges or stagnates, or the view gives up.

    Parameters
    ----------
    view : View
        What to minimise.
    mean, deviations, size
        As for `CMAState`.
    interlude : callable, optional
        A stage to run every few generations. A point that it returns ends the run.

    Returns
    -------
    Point
        The best point of the run.

    Examples
    --------
    >>> run_stage(lambda view, at: cmaes(view, at.x, np.ones(1)), lambda x: abs(x[0]), [2]).f < 1e-6
    True
    """
    evolution = Evolution(view, mean.x if isinstance(mean, Point) else mean, deviations, size)
    while True:
        yield from evolution.advance(_CHECK_EVERY)
        if evolution.has_converged() or evolution.stagnates():
            return evolution.best
        if interlude and (end := (yield from interlude(evolution))):
            return end


def has_collapsed(view: View, best: Point, span: float) -> bool:
    """Whether a population's values, `span` apart, leave nothing worth gaining."""
    if not view.feasible(best.f):
        return not span > 1e-6 * best.f
    return not span > view.negligible(best.f) or view.gives_up(best, _PATIENCE * span)
