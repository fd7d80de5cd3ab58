"""Bayesian optimisation: each point is the most promising by a Gaussian process of the others.

Steps in a trust region, as in TuRBO (Eriksson et al. 2019), alternate with steps in the whole
box, as in TREGO (Diouane et al. 2023). A model holds a limited number of points, so that a step
costs the same at any budget, and in a small region only the nearest, so that it grows precise.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

import qframework as qf
from qframework.stages import Stage, side_by_side
from qframework_solvers._discrete.inside import give_up_outside, keep_inside
from qframework_solvers._global.bayes.candidates import Model, Region
from qframework_solvers._global.bayes.trust_region import MOST_POINTS, TrustRegion
from qframework_solvers._global.noisy.estimate import search_and_estimate
from qframework_solvers._problem.observations import Archive
from qframework_solvers._problem.view import Point, View

# Batches grow by a point for each hundred evaluations: one fit then serves several points.
_EVALUATIONS_PER_POINT, _LARGEST_BATCH = 100, 10
_PARTS = 10


@dataclass(frozen=True, kw_only=True)
class Bayes(qf.Algorithm):
    """Bayesian optimisation, for up to a few hundred costly evaluations.

    Parameters
    ----------
    batch_size : int, optional
        Points to propose at once. By default 1, and one more for each hundred evaluations.

    Examples
    --------
    >>> import qframework as qf
    >>> r = qf.minimize(lambda x: (x[0] - 1) ** 2, bounds=[(0, 5)], method="bayes", max_evals=25)
    >>> r.x.round(1)
    array([1.])
    """

    capabilities = qf.Capabilities(
        jobs=("minimize", "pareto"), unbounded=True, noisy=True, endless=True
    )

    batch_size: int | None = qf.setting(None, at_least=1)

    def search(self, run: qf.Run) -> qf.Search:
        if not keep_inside(run):
            return (yield from give_up_outside(run))
        view = View(run)
        if run.noisy:
            return (yield from search_and_estimate(view, BayesSearch(view, (), self.batch_size)))
        yield from bayes(view, batch_size=self.batch_size)
        return "No new point is left to try."

    def default_budget(self, dim: int) -> float:
        return min(100 + 20 * dim, 1000)


def bayes(
    view: View,
    evaluations: float = math.inf,
    *,
    earlier: Iterable[tuple[qf.Array, qf.Values]] = (),
    batch_size: int | None = None,
) -> Stage[Point]:
    """Bayesian optimisation of a view's value, or of its front if it has several.

    Parameters
    ----------
    view : View
        What to minimise. The models take in `run.evaluated`, and `run.x0` is tried first.
    evaluations : int, optional
        The most to make. The stage also ends when it finds no point that is new.
    earlier : iterable of (ndarray, Values), optional
        Batches that other stages have evaluated, each with its `run.raw`.
    batch_size : int, optional
        Points to propose at once. An asynchronous run proposes one for each idle worker.

    Returns
    -------
    Point
        The best that the stage evaluated, by the first objective.

    Examples
    --------
    >>> import qframework as qf
    >>> from qframework_solvers import View, bayes, quasi_newton
    >>> class Hybrid(qf.Algorithm):
    ...     def search(self, run):
    ...         view = View(run)
    ...         yield from quasi_newton(view, (yield from bayes(view, 15)))
    >>> qf.minimize(lambda x: (x[0] - 1) ** 2, bounds=[(0, 5)], method=Hybrid()).x.round(4)
    array([1.])
    """
    search = BayesSearch(view, earlier, batch_size)
    yield from search.spend(evaluations)
    return search.best


class BayesSearch:
    """The state of the search: what is known, what is still out, and the trust region."""

    def __init__(
        self, view: View, earlier: Iterable[tuple[qf.Array, qf.Values]], batch_size: int | None
    ) -> None:
        self.view, self.run, self.batch_size = view, view.run, batch_size
        self.archive = Archive(view, 4 * MOST_POINTS)
        for X, raw in earlier:
            self.archive.add(X, raw)
        self.best = Point(self.run.uniform(1)[0] if self.run.x0 is None else self.run.x0, math.inf)
        self.steps, self.exhausted = 0, False
        self._pending: dict[int, qf.Array] = {}
        self._design_size = min(max(self.run.dim + 1, 5), 10)
        self._design = self._spread_points()
        self._region = TrustRegion(view, self.archive)
        #: The models of the trust region (True) and of the whole box, until values arrive.
        self._models: dict[bool, Model] = {}

    def spend(self, evaluations: float) -> Stage[None]:
        end = self.steps + evaluations
        while self.steps < end and not self.exhausted:
            width = self.batch_size or min(1 + self.steps // _EVALUATIONS_PER_POINT, _LARGEST_BATCH)
            count = width * math.ceil(_EVALUATIONS_PER_POINT * self.run.workers / width)
            yield from side_by_side(self.run, self._steps(min(end, self.steps + count)), width)

    def recommend(self, evaluations: int) -> Stage[qf.Array]:
        """Under noise: the point that the model takes for the best, after so many more steps."""
        yield from self.spend(evaluations)
        return self._model(True).recommendation() if self._can_model() else self.best.x

    def _steps(self, end: float) -> Iterator[Stage[None]]:
        while self.steps < end and not self.exhausted:
            yield self._step()

    def _step(self) -> Stage[None]:
        run, archive = self.run, self.archive
        step = self.steps = self.steps + 1
        archive.refresh()
        local = self._region.takes_step(step)
        modelled = self._can_model()
        x = archive.first_new(self._allowed(self._model(local).candidates())) if modelled else None
        if x is None and (x := archive.first_new(self._design, tries=2000)) is None:
            self.exhausted = True
            return
        self._pending[step], before = x, run.raw
        for model in self._models.values():
            model.believe(x[None])
        f = (yield from self.view.values(x[None].copy())).item(0)
        del self._pending[step]
        if run.raw is before:  # the view remembered it from another stage
            return
        if run.is_confined and not run.allows(x[None])[0]:  # it was not evaluated
            self.steps -= 1
            return
        if f < self.best.f:
            self.best = Point(x, f)
        new = archive.add(x[None], run.raw)
        self._models.clear()
        self._region.learn(new, local if modelled else None, len(self._pending))

    def _allowed(self, X: qf.Array) -> Iterator[qf.Array]:
        """A few at a time, since the first that is allowed and new ends the search."""
        for part in np.array_split(X, _PARTS):
            yield from part[self.run.allows(part)]

    def _can_model(self) -> bool:
        """Whether the first design is out, and enough of it is back, with values that differ."""
        seen = self.archive.seen.take(self.archive.seen.worked())
        enough = len(self.archive) + len(self._pending) >= self._design_size
        return enough and len(seen.X) >= 3 and any((part != part[0]).any() for part in seen[1:])

    def _spread_points(self) -> Iterator[qf.Array]:
        """x0, then Latin hypercubes."""
        if self.run.x0 is not None:
            yield self.run.x0.copy()
        while True:
            yield from Region(self.view, self.best.x, 1).hypercube(self._design_size)

    def _model(self, local: bool) -> Model:
        if local not in self._models:
            self._models[local] = self._region.model(local)
            if self._pending:
                self._models[local].believe(np.array(list(self._pending.values())[-MOST_POINTS:]))
        return self._models[local]
