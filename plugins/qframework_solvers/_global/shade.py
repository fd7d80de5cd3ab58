"""Differential evolution that adapts its own rates.

Tanabe and Fukunaga, "Success-history based parameter adaptation for differential evolution"
(2013), and for the shrinking population "Improving the search performance of SHADE using linear
population size reduction" (2014).
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np

import qframework as qf
from qframework.stages import Stage
from qframework_solvers._global.cmaes import has_collapsed
from qframework_solvers._numerics.variation import DifferentialMutation
from qframework_solvers._problem.view import Point, View

# A shrinking population keeps so many members.
_FEWEST = 6


@dataclass(frozen=True, kw_only=True)
class SHADE(qf.Algorithm):
    """Success-history based adaptive differential evolution, restarted when it has converged.

    Parameters
    ----------
    pop_size : int, default 100
    memory : int, default 6
        H, the generations whose successful rates are remembered. Fewer adapt sooner.
    leaders : float, default 0.15
        p, the share of the population that the others move towards. Less is greedier.
    init : Init, default "uniform"
        How the first points are laid out.

    Examples
    --------
    >>> qf.minimize(qf.get_problem("sphere", dim=2), method=SHADE(), target=1e-8).stop
    'target'
    """

    capabilities = qf.Capabilities(endless=True)

    pop_size: int = qf.setting(100, at_least=4)
    memory: int = qf.setting(6, at_least=1)
    leaders: float = qf.setting(0.15, above=0, at_most=1)
    init: qf.Init = "uniform"

    def search(self, run: qf.Run) -> qf.Search:
        view, X = View(run), run.initial_points(self.pop_size, self.init)
        while view.known.requests < 100 * view.size:
            yield from shade(view, X, self.memory, self.leaders)
            X = run.uniform(self.pop_size)
        return "The restarts find no new points."


def shade(
    view: View,
    X: qf.Array,
    memory: int = SHADE.memory,
    leaders: float = SHADE.leaders,
    evaluations: float = math.inf,
) -> Stage[Point]:
    """Run SHADE until it converges or stalls, or the view gives up.

    Parameters
    ----------
    view : View
        What to minimise.
    X : ndarray (n, D)
        The first population.
    memory, leaders
        As for the method `SHADE`.
    evaluations : float
        If finite, the population shrinks so as to end after so many, as in L-SHADE.

    Returns
    -------
    Point
        The best point of the run.

    Examples
    --------
    >>> def stage(view, start):
    ...     return shade(view, view.run.uniform(30))
    >>> run_stage(stage, lambda x: 1 + abs(x[0] - 3), [1.0], bounds=[(0, 5)]).x.round(2)
    array([3.])
    """
    first = spent = len(X)
    pool = np.tile(view.run.snap(X), (2, 1, 1))  # the members, and one that each has beaten
    F = yield from view.values(pool[0].copy())
    means, slots, idle = np.full((memory, 2), 0.5), itertools.cycle(range(memory)), 0
    while True:
        size = max(round(first * (1 - spent / evaluations)), min(first, _FEWEST))
        order = F.argsort()[:size]
        F, pool, spent = F[order], pool[:, order], spent + size
        X, beaten = pool
        best, stalled = Point(X[0], F.item(0)), idle > 100 + 10 * view.run.dim
        if stalled or spent > evaluations or has_collapsed(view, best, F[size // 2] - best.f):
            return best
        trials, weights, rates = _trials(
            view.run, pool.reshape(2 * size, -1), max(int(leaders * size), 2), means
        )
        new = yield from view.values(trials)
        idle = 0 if new.min() < best.f else idle + 1
        if (won := new < F).any():
            gains = np.minimum((F - new)[won], 1e300)
            gains, weights = gains / gains.max(), weights[won]
            lehmer_mean = gains @ weights**2 / (gains @ weights)
            means[next(slots)] = lehmer_mean, gains @ rates[won] / gains.sum()
            beaten[won], X[won], F[won] = X[won], trials[won], new[won]


def _trials(
    run: qf.Run, pool: qf.Array, leaders: int, means: qf.Array
) -> tuple[qf.Array, qf.Array, qf.Array]:
    """A current-to-pbest/1/bin trial for each member, with the weight and rate it was made by."""
    rng, size = run.rng, len(pool) // 2
    X, counts = pool[:size], np.array([leaders, size, 2 * size, len(means), run.dim])
    leader, one, other, slot, forced = (rng.random((5, size)) * counts[:, None]).astype(int)
    weights = np.abs(means[slot, 0] + 0.1 * np.tan(math.pi * (rng.random(size) - 0.5))).clip(max=1)
    rates = np.clip(means[slot, 1] + 0.1 * rng.standard_normal(size), 0, 1)
    crossed = rng.random(X.shape) < rates[:, None]
    crossed[np.arange(size), forced] = True
    mates = pool[[leader, np.arange(size), one, other]]
    wanted = np.where(crossed, DifferentialMutation.mutants(X, mates, weights[:, None]), X)
    inside = run.clip(wanted.copy())
    return run.snap(np.where(wanted == inside, wanted, (inside + X) / 2)), weights, rates
