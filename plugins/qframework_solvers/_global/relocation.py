"""A start for a fit's next descent: a good fit, with one of its parts moved elsewhere.

A poor minimum often has most of its terms right, and one peak or tone in the wrong place. The cost
says little of a new place, since the other parameters have not followed. So each trial is judged
after projecting out all that they can do to first order, as in variable projection (Golub and
Pereyra 1973) and in orthogonal matching pursuit.
"""

import numpy as np

import qframework as qf
from qframework.stages import Stage
from qframework_solvers._numerics.sampling import latin_hypercube
from qframework_solvers._problem.jacobian import Fit, quick_jacobian, start_fit
from qframework_solvers._problem.view import Point, View

# There are D + 1 trials, but no more than this.
_MOST_TRIALS = 32
# A variable is idle if its whole range changes the residuals by less than this share of them.
_IDLE = 1e-3
# Singular values below this share of a column's length are the differences' errors.
_LEAST_SINGULAR = 1e-6
# A change of the residuals is new only if this share of its square is left after the projection.
_NEW = 1e-3


class Relocation:
    """Trials that redraw one or a few variables of a fit, and keep the others.

    Parameters
    ----------
    view : View
        It must have residuals.

    Examples
    --------
    >>> import qframework as qf
    >>> class Hopping(qf.Algorithm):
    ...     def search(self, run):
    ...         view = View(run)
    ...         relocation = Relocation(view)
    ...         yield from gauss_newton(view, run.x0)
    ...         while True:
    ...             best = Point(run.best_x, run.best_f)
    ...             start = yield from relocation.propose(best, run.lower, run.upper)
    ...             yield from gauss_newton(view, start)
    >>> t = np.linspace(0, 3, 30)
    >>> def misfit(x):
    ...     return np.sin(x[0] * t) - np.sin(7 * t)
    >>> fit = qf.least_squares(misfit, [1], bounds=(0, 9), method=Hopping(), max_evals=200, seed=1)
    >>> fit.x.round(6)
    array([7.])
    """

    def __init__(self, view: View) -> None:
        self._view = view
        #: The last fit, the length of its Jacobian's columns, and an orthonormal basis of them.
        self._known: tuple[Fit, qf.Array, qf.Array] | None = None

    def propose(self, fit: Point, low: qf.Array, high: qf.Array) -> Stage[Point]:
        """The trial between `low` and `high` that can explain most of what `fit` leaves."""
        if self._known is None or self._known[0].f != fit.f:
            self._known = yield from self._linearise(fit)
        (at, lengths, basis), run = self._known, self._view.run
        count = min(run.dim + 1, _MOST_TRIALS)
        is_redrawn = run.rng.random((count, run.dim)) < 1 / run.dim
        is_redrawn[np.arange(count), np.resize(run.rng.permutation(run.dim), count)] = True
        is_redrawn |= lengths * (high - low) < _IDLE * np.sqrt(at.f)
        X = np.where(is_redrawn, latin_hypercube(run.rng, count, low, high), at.x)
        F, changes = yield from self._view.residuals(X)
        changes -= at.r
        whole = np.vecdot(changes, changes)
        changes -= changes @ basis.T @ basis
        explained = (changes @ at.r) ** 2 / (np.vecdot(changes, changes) + _NEW * whole + 1e-300)
        best = np.where(np.isfinite(explained), explained, -1).argmax()
        return Point(X[best], F.item(best))

    def _linearise(self, fit: Point) -> Stage[tuple[Fit, qf.Array, qf.Array]]:
        at = yield from start_fit(self._view, fit)
        slopes = (yield from quick_jacobian(self._view, at)).slopes
        lengths = np.linalg.norm(slopes, axis=1)
        columns = slopes.T / (lengths + 1e-300)
        basis, singular, _ = np.linalg.svd(columns, full_matrices=False)
        return at, lengths, basis.T[singular > _LEAST_SINGULAR]
