"""Keeping a whole search inside the declared linear constraints, whatever its variables."""

import numpy as np

import qframework as qf
from qframework.stages import Stage
from qframework_solvers._discrete.linear import LinearModel
from qframework_solvers._problem.known import Projection, declared_slack

# So many random points are repaired before a linear program is asked whether there is any inside.
_TRIED = 4
# The default for inequalities and equalities. A resumed run's own may have been narrowed since.
_DEFAULT_TOLERANCES = (0.0, 1e-4)
_CONTRADICTION = "No point within the bounds meets all the linear constraints."
_LOOSENED = "No point was found inside the linear constraints, so a miss of {:.2g} was allowed."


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
    exact = _Repair(run, declared_slack(run))
    if exact.finds_a_point():
        return exact.confine()
    # An equality such as x / 3 = 0.33333, with a whole x, can be met only within the tolerance.
    tolerances = run.constraint_tol if run.constraint_tol_given else _DEFAULT_TOLERANCES
    tolerant = _Repair(run, np.where(known.is_equality, *tolerances[::-1]))
    if tolerant.finds_a_point():
        if exact.takes(tolerant.inside):
            return exact.confine()
        if not run.constraint_tol_given:
            run.remark(_LOOSENED.format(tolerant.slack.max()))
        return tolerant.confine()
    for repair in (exact, tolerant):
        if not repair.is_empty:  # the search may yet find a point
            return repair.confine()
    run.confine(None, exact.slack)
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
        self._run, self.slack, self._projection = run, slack, Projection(run, slack)
        self._model = LinearModel(run).declared(slack)
        self._holds_integers = bool((abs(run.known.matrix) @ run.integer).any())
        #: The points found inside, and whether it is certain that there are none.
        self.inside, self.is_empty = np.empty((0, run.dim)), False
        #: Whether the repair of random points gave none inside.
        self._is_hard = False

    def __call__(self, X: qf.Array) -> qf.Array:
        X = self._projection(self._model.mended(X) if self._holds_integers else X)
        needs_a_start = self._is_hard and len(self.inside) and self._run.best_x is None
        if needs_a_start and len(self._projection.is_outside(X)) == len(X):
            X[0] = self.inside[0]
        return X

    def confine(self) -> bool:
        self._run.confine(self, self.slack)
        return True

    def finds_a_point(self) -> bool:
        """By repairing random points, at x0, or by a linear program."""
        run, model = self._run, self._model
        if self.takes(self(X := model.sample(_TRIED))):
            return True
        self._is_hard = True
        if run.x0 is not None and self.takes(run.x0[None]):
            return True
        is_constant = abs(run.known.matrix).sum(axis=1) == 0
        if self._projection.misses(X)[:, is_constant].any():
            self.is_empty = True
        elif (x := model.solve()) is None:
            self.is_empty = model.is_empty
        elif not self.takes(self._projection(x[None])):  # the program has a tolerance
            self.is_empty = not self._holds_integers
        return bool(len(self.inside))

    def takes(self, X: qf.Array) -> bool:
        """Keep those of the points that are inside, and say whether there are any."""
        self.inside = np.delete(X, self._projection.is_outside(X), axis=0)
        return bool(len(self.inside))
