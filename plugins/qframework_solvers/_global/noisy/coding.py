"""The coordinates in which a Gaussian searches choices: one for each option, the largest wins."""

import numpy as np

import qframework as qf
from qframework_solvers._global.bayes.candidates import ranges
from qframework_solvers._problem.view import View


class OneHot:
    """Maps search points to codes and back. Other variables are their own codes."""

    def __init__(self, view: View) -> None:
        self._view, run = view, view.run
        counts = np.where(run.unordered, run.width, 1).astype(int)
        self._first = counts.cumsum() - counts
        self._variables = variables = np.repeat(np.arange(run.dim), counts)
        self._options = np.arange(len(variables)) - self._first[variables]
        self._hot = run.unordered[variables]
        self._choices = [(k, slice(self._first[k], self._first[k] + counts[k]))
                         for k in np.flatnonzero(run.unordered)]  # fmt: skip
        self.integer = run.integer[variables]
        self.lower = np.where(self._hot, -0.5, view.lower[variables])
        self.upper = np.where(self._hot, 1.5, view.upper[variables])

    def ranges(self, code: qf.Array) -> qf.Array:
        return np.where(self._hot, 4, ranges(self._view, self.points(code))[self._variables])

    def codes(self, X: qf.Array) -> qf.Array:
        chosen = np.floor(X - np.where(self._view.run.unordered, self._view.run.lower, 0))
        return np.where(
            self._hot, chosen[..., self._variables] == self._options, X[..., self._variables]
        )

    def points(self, codes: qf.Array) -> qf.Array:
        """The points as they are evaluated, but with angles not wrapped."""
        run, X = self._view.run, codes[..., self._first]
        for k, options in self._choices:
            X[..., k] = run.lower[k] + 0.5 + codes[..., options].argmax(axis=-1)
        return np.where(run.periodic, X, run.snap(X))
