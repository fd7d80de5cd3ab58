"""The two stages for random values: the test for them, and the search."""

import math

import numpy as np

import qframework as qf
from qframework.stages import Stage, side_by_side
from qframework_solvers._global.noisy.coding import OneHot
from qframework_solvers._global.noisy.estimate import average, search_and_estimate
from qframework_solvers._global.noisy.ranking import MOST_POINTS, NoisyEvolution
from qframework_solvers._numerics import MOST_NUMBERS
from qframework_solvers._numerics.cma import CMAState
from qframework_solvers._numerics.sampling import latin_hypercube
from qframework_solvers._problem.known import spread_inside
from qframework_solvers._problem.observations import Archive
from qframework_solvers._problem.view import Point, View

# The population is this times the root of the evaluations. A larger one averages more noise and
# more local minima away, and has fewer generations.
_SIZE = 0.5
# The first sample of the box is as large as so many generations. Where noise hides all slopes far
# from a basin, only such a sample finds it.
_SAMPLE = 4
# Values that differ by less than this share do so by the order of a sum, and mislead nobody.
_HARMLESS = 1e-9


def noisy_search(view: View) -> Stage[str | None]:
    """Minimise the mean of random values, and give a ``noisy=True`` run its estimates.

    It is CMA-ES that ranks its points with the help of a quadratic regression.

    Parameters
    ----------
    view : View
        What to minimise. The search starts from the best of `run.evaluated`, or from `run.x0`.

    Returns
    -------
    str or None
        Why it ended, if that was not for the budget.

    Examples
    --------
    >>> class Averaging(qf.Algorithm):
    ...     capabilities = qf.Capabilities(noisy=True)
    ...     def search(self, run):
    ...         return noisy_search(View(run))
    >>> rng = np.random.default_rng(0)
    >>> def f(x):
    ...     return (x[0] - 1) ** 2 + rng.normal(0, 0.01)
    >>> qf.minimize(f, bounds=[(0, 5)], method=Averaging(), max_evals=200, noisy=True).x.round(1)
    array([1.])
    """
    return search_and_estimate(view, NoisyCMA(view))


class NoisyCMA:
    """A `Recommender`. It starts again elsewhere whenever it has converged."""

    def __init__(self, view: View) -> None:
        self._view, self._run, self._coding = view, view.run, OneHot(view)
        self._archive, self._growth = Archive(view, MOST_POINTS), 1
        self._evolution: NoisyEvolution | None = None
        #: The best that earlier starts recommended.
        self._champion = view.run.initial_points(1)[0]

    def spend(self, evaluations: int) -> Stage[None]:
        run, end = self._run, self._run.nfev + evaluations
        while run.nfev + (size := self._size(end)) < end:
            if self._evolution is None:
                self._evolution = yield from self._start(size, end)
                continue
            evolution = self._evolution
            if size != evolution.state.size:
                evolution.resize(size)
            yield from evolution.advance()
            if not evolution.drowned and evolution.has_converged():
                self._champion = yield from self.recommend(min(end - run.nfev, 12))
                self._growth = min(2 * self._growth, 8)
                x = run.uniform(1)[0] if run.bounded else self._champion
                self._evolution = NoisyEvolution(self._view, x, size, evolution.seen)

    def recommend(self, evaluations: int) -> Stage[qf.Array]:
        """The regression's minimum, unless fresh values show that a safer point is better."""
        run, evolution, end = self._run, self._evolution, self._run.nfev + evaluations
        if evolution is None:
            return self._champion
        at_once = run.workers if run.asynchronous else 1  # what one correction costs
        minimum = yield from evolution.minimum(min(evaluations // (2 * at_once), 6))
        X = self._coding.points(np.array([minimum, evolution.average, evolution.leader]))
        X = run.repair(np.vstack([X, self._champion]))
        repeats = (end - run.nfev) // len(X)
        if repeats < 1:
            return X[2] if run.constrained else X[0]
        means = yield from side_by_side(run, (average(self._view, x, repeats) for x in X))
        values, errors, violations, _ = zip(*means, strict=True)
        # Noise may be far less at the lowest point, if an earlier start found it.
        error = np.fmin(evolution.noise[0] / math.sqrt(repeats), 4 * errors[np.argmin(values)])
        head_starts = math.sqrt(2) * error * np.array([3, 2, 0, 0])
        return X[np.lexsort((values - head_starts, violations))[0]]

    def _size(self, end: int) -> int:
        run = self._run
        # A run that time alone limits must not plan for evaluations that it will never have.
        size = self._growth * _SIZE * math.sqrt(min(run.budget, 20 * end))
        size = max(size, CMAState.usual_size(run.dim), run.workers - 1)
        return int(min(size, max(MOST_NUMBERS / run.dim, 10)))

    def _start(self, size: int, end: int) -> Stage[NoisyEvolution]:
        """From x0, or else from the best of the earlier data or of a sample of the box."""
        view, run, archive = self._view, self._run, self._archive
        if run.x0 is None and run.bounded and not len(archive):
            count = min(_SAMPLE * size, end - run.nfev)
            X = latin_hypercube(run.rng, count, run.lower, run.upper)
            X = spread_inside(run, X, run.lower, run.upper) if run.is_confined else X
            yield from view.values(X)
            archive.add(X, run.raw)
        seen = archive.seen.take(archive.seen.worked())
        if len(seen.X):
            self._champion = seen.X[seen.order()[0]]
        seen = seen._replace(X=self._coding.codes(seen.X))
        return NoisyEvolution(view, self._champion, size, seen)


def notice_noise(view: View, at: Point) -> Stage[bool]:
    """Evaluate a point again. If its value is another, say so in the result's message.

    Parameters
    ----------
    view : View
        What `at` was evaluated by.
    at : Point
        The point and its first value.

    Returns
    -------
    bool
        Whether the values are random.

    Examples
    --------
    >>> class Twice(qf.Algorithm):
    ...     def search(self, run):
    ...         view = View(run)
    ...         yield from notice_noise(view, (yield from view.visit(run.lower)))
    >>> rng = np.random.default_rng(0)
    >>> "noisy=True" in qf.minimize(lambda x: rng.random(), bounds=[(0, 1)], method=Twice()).message
    True
    """
    if not view.feasible(at.f):
        return False
    gap = abs((yield at.x[None].copy()).item() - at.f)
    if not _HARMLESS * abs(at.f) < gap < qf.INFEASIBLE / 2:
        return False
    view.run.remark(
        f"The objective is noisy: two values at one point were {gap:.2g} apart. So fun is only "
        "the luckiest value. Pass noisy=True for the best point on average."
    )
    return True
