"""The two stages for random values: the test for them, and the search."""

import qframework as qf
from qframework.stages import Stage
from qframework_solvers._global.noisy.cmaes import NoisyCMA
from qframework_solvers._global.noisy.estimate import search_and_estimate
from qframework_solvers._problem.view import Point, View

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
