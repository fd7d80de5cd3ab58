"""One stage on its own, to try it or to test it."""

from collections.abc import Callable
from typing import Any, TypeVar

from numpy.typing import ArrayLike

import qframework as qf
from qframework.stages import Stage
from qframework_solvers._problem.view import Point, View

T = TypeVar("T")


def run_stage(
    stage: Callable[[View, Point], Stage[T]],
    fun: Callable[..., Any],
    x0: ArrayLike,
    **keywords: Any,
) -> T:
    """Run ``stage(view, start)`` on a function, where `start` is the `Point` of `x0`.

    Parameters
    ----------
    stage : callable
    fun, x0, **keywords
        As for `qframework.minimize`.

    Returns
    -------
    object
        What the stage returned.

    Examples
    --------
    >>> run_stage(quasi_newton, lambda x: (x[0] - 3) ** 2, [1.0]).x.round(6)
    array([3.])
    """
    returned: list[T] = []

    class Alone(qf.Algorithm):
        capabilities = qf.Capabilities(unbounded=True, gradient=True, tol=True)

        def search(self, run: qf.Run) -> qf.Search:
            view = View(run)
            returned.append(
                (yield from stage(view, (yield from view.visit(run.initial_points(1)[0]))))
            )

    result = qf.minimize(fun, x0, method=Alone(), **keywords)
    if not returned:
        raise RuntimeError(f"The run ended before the stage did. {result.message}")
    return returned[0]
