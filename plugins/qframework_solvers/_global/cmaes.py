"""One run of CMA-ES on a view: its bounds, its integers, and when it ends.

Hansen, The CMA Evolution Strategy: A Tutorial (arXiv:1604.00772), appendices B.3 and B.5.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

import qframework as qf
from qframework.stages import Stage, hurried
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

    capabilities = qf.Capabilities(unbounded=True, tol=True)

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

    Parameters
    ----------
    state : CMAState

    Examples
    --------
    >>> Progress(CMAState(np.zeros(2), np.ones(2))).generation
    0
    """

    def __init__(self, state: CMAState) -> None:
        self.state, self.best, self.generation = state, Point(state.mean, math.inf), 0
        #: The generations that take 60 evaluations per variable.
        self.lap = _CHECK_EVERY * math.ceil(12 * len(state.mean) / state.size)
        self.lows: list[float] = []
        self._medians: list[float] = []

    def add(self, low: float, median: float) -> None:
        self.generation += 1
        self.lows.append(low)
        self._medians.append(median)
        if len(self.lows) > 40 * (window := 20 + self.lap):
            del self.lows[: 20 * window], self._medians[: 20 * window]

    def span(self, ago: int = 0) -> float:
        """From the best value to the highest median of five generations."""
        recent = slice(-_CHECK_EVERY - ago, -ago or None)
        return max(self._medians[recent]) - min(self.lows[recent])

    def stagnates(self) -> bool:
        """Whether the latest generations were no better than those before them."""
        window = max(20 + self.lap, min(self.generation // 5, 10 * (20 + self.lap)))
        if self.generation < 2 * window or min(self.lows[-window:]) < min(self.lows[:-window]):
            return False
        recent, earlier = self._medians[-window:], self._medians[-2 * window : -window]
        return sorted(recent)[window // 2] >= sorted(earlier)[window // 2]


def cmaes(
    view: View,
    mean: qf.Array,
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
    run, state = view.run, CMAState(mean, deviations, size)
    progress, integers = Progress(state), int(run.integer.sum())
    # Integers stay wide enough that a few samples try another value (after Hamano et al. 2022).
    # One that starts with next to no deviation is meant to stay as it is.
    least = (
        (run.integer & (deviations > 1e-6)) * 0.5 / math.sqrt(2 * math.log(10 * max(integers, 1)))
    )
    for Z in state.draws(run.rng):
        if integers:
            state.stretch(np.maximum(least / state.deviations(), 1))
        wanted = state.points(Z)
        X = run.clip(wanted.copy())
        F = yield from hurried(run, view.values(X), _AWAITED if run.workers > state.mu else 1)
        order = F.argsort(kind="stable")
        progress.add(F.item(order[0]), F.item(order[state.mu]))
        if F[order[0]] < progress.best.f:
            progress.best = Point(run.snap(X[order[0]]), F.item(order[0]))
        state.learn(Z[_penalised(run, state, order, view.between(X, wanted))])
        if progress.generation % _CHECK_EVERY:
            continue
        if _has_ended(view, progress, deviations):
            break
        if interlude and (end := (yield from interlude(progress))):
            return end
    return progress.best._replace(x=run.snap(progress.best.x))


def has_collapsed(view: View, best: Point, span: float) -> bool:
    """Whether a population's values, `span` apart, leave nothing worth gaining."""
    if not view.feasible(best.f):
        return not span > 1e-6 * best.f
    return not span > view.negligible(best.f) or view.gives_up(best, _PATIENCE * span)


def _has_ended(view: View, progress: Progress, first: qf.Array) -> bool:
    state, resolution = progress.state, view.resolution(progress.state.mean)
    finest = np.clip(1e-12 * view.known.units, resolution, 1e3 * resolution)
    return bool(
        has_collapsed(view, progress.best, progress.span())
        or (state.thinnest() < finest)[view.real].any()
        or not (state.deviations() < 1e10 * np.maximum(view.units(state.mean), first)).all()
        or not (np.abs(state.mean) / first).max() < 1e150
        or progress.stagnates()
    )


def _penalised(run: qf.Run, state: CMAState, order: qf.Indices, outside: qf.Array) -> qf.Indices:
    """A point outside the box has the value of the nearest one inside, and drops in the order.

    It drops little once the distribution is small, so that the mean can settle on a bound.
    """
    if not outside.any():
        return order
    drop = 0.05 * np.square(outside / state.deviations()) + np.square(10 * outside / run.width)
    return (order.argsort() + len(order) / math.sqrt(run.dim) * drop.sum(axis=1)).argsort()
