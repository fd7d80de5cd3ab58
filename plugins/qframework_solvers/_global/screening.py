"""Pre-screening: of many candidates for a front, only those that a model favours are evaluated.

Emmerich, Giannakoglou and Naujoks, "Single- and multiobjective evolutionary optimization assisted
by Gaussian random field metamodels" (2006). One kernel serves all objectives and constraints, and
one fit a whole generation, so a point costs a tenth of what it does in `bayes`.
"""

import numpy as np

import qframework as qf
from qframework.stages import UnitCube
from qframework_solvers._global.bayes.acquisition import Kernels, Warped
from qframework_solvers._numerics.gaussian_process import Kernel
from qframework_solvers._problem.observations import Observations
from qframework_solvers._problem.view import View

# The model learns from the newest points. A fit costs their cube.
_MOST_POINTS = 120
# The kernel is fitted again when this share of them is new.
_REFIT = 0.4
# Points that huddle closer than this share of the box, as in loose bounds, are magnified.
_LEAST_SPREAD = 0.03


class Screen:
    """A Gaussian process of a run's objectives and constraints, which chooses among candidates.

    Parameters
    ----------
    view : View
        A view of a front in a finite box. The model starts from its `run.evaluated`.

    Examples
    --------
    >>> import numpy as np, qframework as qf
    >>> from qframework_solvers import Screen, View
    >>> class Screened(qf.Algorithm):
    ...     capabilities = qf.Capabilities(jobs=("pareto",))
    ...     def search(self, run):
    ...         screen, X = Screen(View(run)), run.uniform(10)
    ...         F = yield X
    ...         screen.add(X, run.raw)
    ...         X = run.uniform(500)
    ...         yield X[screen.choose(X, 5, F, np.ptp(F, axis=0))]
    >>> qf.pareto(lambda x: (x[0], 1 - x[0] + x[1]), [(0, 1)] * 2, method=Screened()).nfev
    15
    """

    def __init__(self, view: View) -> None:
        run = view.run
        self._view, self._cube = view, UnitCube(run)
        self._kernels = Kernels(Kernel.prior(np.arange(run.dim), noisy=False), _REFIT)
        self._seen: Observations | None = None
        self._model: Warped | None = None
        if len(run.evaluated.X):
            self.add(run.evaluated.X, run.evaluated.raw)

    def add(self, X: qf.Array, raw: qf.Values) -> None:
        """Learn from evaluated points and their `run.raw`. Those that failed are left out."""
        new = Observations.of(self._view, X, raw)
        new = new.take(new.worked())
        if len(new.X):
            seen = new if self._seen is None else self._seen.joined(new)
            self._seen, self._model = seen.take(slice(-_MOST_POINTS, None)), None
            self._kernels.clock += len(new.X)

    def choose(self, X: qf.Array, n: int, front: qf.Array, scale: qf.Array) -> qf.Indices:
        """The n rows of `X` that are expected to add most to a front, or else to violate least.

        Parameters
        ----------
        X : ndarray (candidates, D)
        n : int
        front : ndarray (points, m)
            The objectives of the feasible front so far. It may have no rows.
        scale : ndarray (m,)
            The size of each objective.
        """
        if self._seen is None:
            return self._view.run.rng.permutation(len(X))[:n]
        F, violations = self._predict(self._seen, X)
        order = violations.argsort(kind="stable")
        feasible, rest = np.split(order, [(violations == 0).sum()])
        return np.append(feasible[_farthest_ahead(F[feasible] / scale, front / scale, n)], rest)[:n]

    def _predict(self, seen: Observations, X: qf.Array) -> tuple[qf.Array, qf.Array]:
        """The objectives at `X`, and the sum of the warped violations."""
        U, least = self._cube.unit(seen.X), seen.F.min(axis=0)
        spread = np.median(np.abs(U - np.median(U, axis=0)), axis=0).max()
        zoom = max(_LEAST_SPREAD / spread, 1) if spread else 1
        if self._model is None:
            Y = np.hstack([seen.F - least, seen.G[:, (seen.G > 0).any(axis=0)]])
            self._model = Warped("all", zoom * U, Y, self._kernels)
        model = self._model
        means = model.process.means(zoom * self._cube.unit(X)).clip(-30, 30)
        rises = model.medians * model.shifts * np.copysign(np.expm1(np.abs(means)), means)
        return least + rises[:, : len(least)], means[:, len(least) :].clip(0).sum(axis=1)


def _farthest_ahead(F: qf.Array, front: qf.Array, n: int) -> qf.Indices:
    """Greedily, the rows whose maximin lead over the front and the earlier choices is greatest."""
    columns, chosen = F.T.copy(), []
    lead = 1e9 - columns.sum(axis=0)
    if len(front):
        lead = (front.T[..., None] - columns[:, None]).max(axis=0).min(axis=0)
    for _ in range(min(n, len(F))):
        chosen.append(best := lead.argmax())
        if lead[best] > 0:
            lead = np.minimum(lead, (columns[:, best, None] - columns).max(axis=0))
        lead[best] = -np.inf
    return np.array(chosen, np.intp)
