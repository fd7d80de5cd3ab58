"""Keeping a whole search inside the declared linear constraints, whatever its variables."""

import numpy as np

import qframework as qf
from qframework.stages import Stage
from qframework_solvers._discrete.linear import LinearModel
from qframework_solvers._problem.known import Projection, declared_slack

# So many random points are repaired before a linear program is asked whether there is any inside.
_TRIED = 4
_CONTRADICTION = "No point within the bounds meets all the linear constraints."


def keep_inside(run: qf.Run) -> bool:
    """Let no point be evaluated that breaks a declared linear constraint.

    From then on `run.repair` moves points inside, and the toolbox's stages stay there. Call it
    before the first batch.

    Parameters
    ----------
    run : qframework.Run

    Returns
    -------
    bool
        False if the constraints contradict each other or the bounds. The result then says so.

    Examples
    --------
    >>> from scipy.optimize import LinearConstraint
    >>> class Corner(qf.Algorithm):
    ...     def search(self, run):
    ...         keep_inside(run)
    ...         yield run.repair(np.ones((1, 2)))
    >>> total = LinearConstraint([1, 1], 1, 1)
    >>> qf.minimize(max, bounds=[(0, 1)] * 2, constraints=total, method=Corner()).x.round(6)
    array([0.5, 0.5])
    """
    known = run.known
    if not len(known.limits):
        return True
    exact = declared_slack(run)
    # An equality such as x / 3 = 0.33333, with a whole x, can be met only within the tolerance.
    tolerances = (np.max(band, initial=0) for band in run.constraint_tol[::-1])
    tolerant = np.where(known.is_equality, *tolerances)
    for slack in (exact, tolerant):
        if (repair := _Repair(run, slack)).is_possible():
            run.confine(repair, slack)
            return True
    run.confine(None, exact)
    run.remark(_CONTRADICTION)
    return False


def give_up_outside(run: qf.Run) -> Stage[str]:
    """What is left of a search once `keep_inside` has failed. It costs no evaluation.

    Parameters
    ----------
    run : qframework.Run

    Returns
    -------
    str
        Why the search has ended.

    Examples
    --------
    >>> from scipy.optimize import LinearConstraint
    >>> class Hopeless(qf.Algorithm):
    ...     def search(self, run):
    ...         if not keep_inside(run):
    ...             return (yield from give_up_outside(run))
    >>> too_much = LinearConstraint([1], 2)
    >>> qf.minimize(max, bounds=[(0, 1)], constraints=too_much, method=Hopeless()).nfev
    0
    """
    yield run.initial_points(1)  # from here the loop looks for the point that violates least
    return "The search cannot begin."


class _Repair:
    """The integers are mended first, and then the real variables are projected."""

    def __init__(self, run: qf.Run, slack: qf.Array) -> None:
        self._run, self._projection = run, Projection(run, slack)
        self._model = LinearModel(run).declared(slack)
        self._holds_integers = bool((abs(run.known.matrix) @ run.integer).any())
        #: A point inside, if the repair of random ones gave none.
        self._solution: qf.Array | None = None

    def __call__(self, X: qf.Array) -> qf.Array:
        X = self._projection(self._model.mended(X) if self._holds_integers else X)
        if self._solution is not None and self._run.best_x is None and self._none_inside(X):
            X[0] = self._solution
        return X

    def is_possible(self) -> bool:
        """False if it is certain that no point is inside."""
        run, model = self._run, self._model
        if not self._none_inside(self(X := model.sample(_TRIED))):
            return True
        is_constant = abs(run.known.matrix).sum(axis=1) == 0
        if self._projection.misses(X)[:, is_constant].any():
            return False
        if (x := model.solve()) is None:
            return not model.is_empty
        if self._none_inside(X := self._projection(x[None])):  # the program has a tolerance
            return self._holds_integers
        self._solution = X[0]
        return True

    def _none_inside(self, X: qf.Array) -> bool:
        return len(self._projection.is_outside(X)) == len(X)
