"""Pre-screening: of many candidates for a front, only those that a model favours are evaluated.

Emmerich, Giannakoglou and Naujoks, "Single- and multiobjective evolutionary optimization assisted
by Gaussian random field metamodels" (2006). One kernel serves all objectives and constraints, and
one fit a whole generation, so a point costs a tenth of what it does in `bayes`.
"""

import numpy as np

import qframework as qf
from qframework.stages import UnitCube
from qframework_solvers._numerics.gaussian_process import GaussianProcess, Kernel
from qframework_solvers._problem.observations import Observations
from qframework_solvers._problem.view import View

# The model learns from the newest points. A fit costs their cube.
_MOST_POINTS = 120
# The kernel is fitted again when this share of them is new.
_REFIT = 0.4
# Points that huddle closer than this share of the box, as in loose bounds, are magnified.
_LEAST_SPREAD = 0.03
# A value y becomes arcsinh(y / shift), where the median size is 1. A small shift resolves the
# values near zero and tames the rest. The likelihood chooses.
_SHIFTS = np.array([0.03, 0.3, 3, 1000])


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
        self._kernel = Kernel.prior(np.arange(run.dim), noisy=False)
        self._seen: Observations | None = None
        self._model: _Model | None = None
        self._unfitted, self._zoom = 0, 1.0
        if len(run.evaluated.X):
            self.add(run.evaluated.X, run.evaluated.raw)

    def add(self, X: qf.Array, raw: qf.Values) -> None:
        """Learn from evaluated points and their `run.raw`. Those that failed are left out."""
        new = Observations.of(self._view, X, raw)
        if len((new := new.take(new.worked())).X):
            seen = new if self._seen is None else self._seen.joined(new)
            self._seen, self._model = seen.take(slice(-_MOST_POINTS, None)), None
            self._unfitted += len(new.X)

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
        if self._model is None:
            refit = self._unfitted >= _REFIT * len(self._seen.X)
            U = self._cube.unit(self._seen.X)
            spread = np.median(np.abs(U - np.median(U, axis=0)), axis=0).max()
            self._zoom = max(_LEAST_SPREAD / spread, 1) if spread else 1
            self._model = _Model(self._seen._replace(X=self._zoom * U), self._kernel, refit)
            self._kernel, self._unfitted = self._model.process.kernel, self._unfitted * (not refit)
        F, violations = self._model.predict(self._zoom * self._cube.unit(X))
        order = violations.argsort(kind="stable")
        feasible, rest = np.split(order, [(violations == 0).sum()])
        return np.append(feasible[_farthest_ahead(F[feasible] / scale, front / scale, n)], rest)[:n]


class _Model:
    """The objectives about their least values, and the constraints that bind about zero."""

    def __init__(self, seen: Observations, kernel: Kernel, refit: bool) -> None:
        X, F, G = seen
        self._least = F.min(axis=0)
        Y = np.hstack([F - self._least, G[:, (G > 0).any(axis=0)]])
        size = np.median(np.abs(Y), axis=0)
        size = np.where(size > 0, size, np.abs(Y).mean(axis=0) + 1e-300)
        Y = np.clip(Y / size, -1e12, 1e12)[..., None]
        warps, stretch = np.arcsinh(Y / _SHIFTS), np.log(np.hypot(Y, _SHIFTS)).sum(axis=0)
        likelihoods = GaussianProcess(kernel, X, warps.reshape(len(X), -1)).log_likelihoods()
        best = (likelihoods.reshape(stretch.shape) - stretch).argmax(axis=1)
        self._sizes, Z = size * _SHIFTS[best], warps[:, np.arange(len(best)), best]
        self.process = GaussianProcess(kernel.fitted(X, Z) if refit else kernel, X, Z)

    def predict(self, X: qf.Array) -> tuple[qf.Array, qf.Array]:
        """The objectives, and the sum of the warped violations."""
        means, m = self.process.means(X), len(self._least)
        F = self._least + self._sizes[:m] * np.sinh(means[:, :m].clip(-30, 30))
        return F, means[:, m:].clip(0).sum(axis=1)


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
