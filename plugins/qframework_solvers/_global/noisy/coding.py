"""The coordinates in which a Gaussian searches choices: one for each option, the largest wins."""

import numpy as np

import qframework as qf
from qframework_solvers._global.bayes.candidates import ranges
from qframework_solvers._problem.view import View


class OneHot:
    """A `Box` of codes: the run's variables, then the second and later options of each choice."""

    def __init__(self, view: View) -> None:
        self._view, run = view, view.run
        later = np.where(run.unordered, run.width - 1, 0).astype(int)
        self._variables = variables = np.append(
            np.arange(run.dim), np.arange(run.dim).repeat(later)
        )
        self._options = np.concatenate([np.zeros(run.dim), *(1 + np.arange(n) for n in later)])
        self._hot = run.unordered[variables]
        self.integer, self.periodic = run.integer[variables], run.periodic[variables]
        self.lower = np.where(self._hot, -0.5, view.lower[variables])
        self.upper = np.where(self._hot, 1.5, view.upper[variables])
        self.width = self.upper - self.lower
        self._repaired = run.is_confined & (abs(run.known.matrix).sum(axis=0) > 0)

    def ranges(self, code: qf.Array) -> qf.Array:
        return np.where(self._hot, 4, ranges(self._view, self.points(code))[self._variables])

    def codes(self, X: qf.Array) -> qf.Array:
        columns = X[..., self._variables]
        chosen = np.floor(columns - self._view.run.lower[self._variables]) == self._options
        return np.where(self._hot, chosen, columns)

    def points(self, codes: qf.Array) -> qf.Array:
        """The points as they are evaluated, but with angles not wrapped where they are free."""
        run = self._view.run
        X = codes[..., : run.dim].copy()
        for k in np.flatnonzero(run.unordered):
            X[..., k] = run.lower[k] + 0.5 + codes[..., self._variables == k].argmax(axis=-1)
        placed = run.repair(X.reshape(-1, run.dim)).reshape(X.shape)
        return np.where(run.periodic & ~self._repaired, X, placed)

    def snap(self, X: qf.Array) -> qf.Array:
        return self.codes(self.points(X))
