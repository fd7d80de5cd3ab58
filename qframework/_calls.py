"""The three public calls: the best point, all the optima, a Pareto front."""

from collections.abc import Callable, Mapping, Sequence
from itertools import islice
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import HessianUpdateStrategy

from qframework._driver import solve
from qframework._interfaces.algorithm import Algorithm
from qframework._interfaces.problem import Problem
from qframework._interfaces.result import Result
from qframework._keywords import Shared, check_keywords, with_shared
from qframework._messages import warn
from qframework._scipy.call import is_scipys, run_scipy
from qframework._scipy.functions import Call
from qframework._space.variables import Variable
from qframework._types import BoundsLike, Constraints, Point


@with_shared
def minimize(
    fun: Callable[..., object] | Problem,
    x0: Point | None = None,
    args: object = (),
    method: str | Algorithm | Callable[..., object] | None = "auto",
    jac: Callable[..., object] | bool | str | None = None,
    hess: Callable[..., object] | str | HessianUpdateStrategy | None = None,
    hessp: Callable[..., ArrayLike] | None = None,
    bounds: BoundsLike | None = None,
    constraints: Constraints = (),
    tol: float | None = None,
    callback: Callable[..., object] | None = None,
    options: Mapping[str, object] | None = None,
    *,
    maximize: bool = False,
    **shared: Unpack[Shared],
) -> Result:
    """Find the lowest value of a function.

    The arguments of `scipy.optimize.minimize` come first, in its order and with its meanings.

    Parameters
    ----------
    fun : callable or Problem
        ``fun(x, *args)`` returns one number. NaN, +inf or a masked value marks a failed point.
        A Problem, ours or pymoo's, brings its own bounds and constraints.
    x0 : array_like or dict, optional
        A starting point, which is evaluated first. It is needed unless all bounds are finite.
    args : tuple, optional
        Further arguments for `fun` and its derivatives.
    method : str, Algorithm or callable, default "auto"
        A name from `names`, in any letter case, or an Algorithm, ours or pymoo's. One of scipy's
        names, such as "L-BFGS-B", or a custom method in scipy's form, runs that solver once and
        gives its answer.
    jac : callable or bool, optional
        The gradient, ``jac(x, *args)``, or True if `fun` returns (value, gradient).
    hess, hessp : callable, optional
        The Hessian, or its product with a vector, for those of scipy's solvers that use one.
    bounds : sequence, scipy.optimize.Bounds or dict, optional
        A (low, high) pair for each variable, with None for no bound, or variables such as `Real`,
        `Integer` and `Choice`. With a dict of them by name, `fun` is given a dict.
    constraints : dict, LinearConstraint, NonlinearConstraint or a list of them, optional
        As in scipy: ``{"type": "ineq", "fun": g}`` asks for g(x) >= 0. A function may also
        return True where it is satisfied and False where it is not. No evaluated point breaks an
        inequality that has keep_feasible, nor under auto and bayes a LinearConstraint.
    tol : float, optional
        End the run when it has converged to this tolerance.
    callback : callable, optional
        ``callback(x)`` or ``callback(intermediate_result)``, called after each batch of points.
        It ends the run by returning True or raising StopIteration.
    options : dict, optional
        The method's settings, and scipy's maxiter, maxfev, disp and tolerances.
    maximize : bool, default False
        Find the highest value instead. Results keep the sign that `fun` gave them.
    **shared

    Returns
    -------
    Result
        The best point `x`, its value `fun`, and `success` and `message`, as in scipy.

    See Also
    --------
    find_optima, pareto, Optimizer

    Examples
    --------
    >>> import qframework as qf
    >>> def cost(x):
    ...     return (x[0] - 1) ** 2 + (x[1] + 2) ** 2
    >>> qf.minimize(cost, bounds=[(-5, 5)] * 2, max_evals=300, seed=1).x.round(3)
    array([ 1., -2.])
    """
    check_keywords(minimize, shared)
    returns_dict = shared.get("outputs") is not None
    if not returns_dict and is_scipys(method, fun, x0, bounds, shared.get("integrality")):
        call = Call(
            fun, x0, args, method, jac, hess, hessp, bounds, constraints, tol, callback, options,
            maximize, shared.get("vectorized") or False,
        )  # fmt: skip
        return run_scipy(call, dict(shared))
    if bounds is None and not isinstance(fun, Problem) and _looks_like_bounds(x0):
        raise ValueError("x0 is a starting point, but this looks like bounds. Pass bounds=... .")
    if hess is not None or hessp is not None:
        remedy = "scipy's 'trust-constr', 'trust-exact' and 'Newton-CG' do."
        warn(f"{method or 'auto'} does not use a Hessian. {remedy}", RuntimeWarning)
    return solve(
        "minimize", fun, bounds, method, x0=x0, args=args, constraints=constraints, jac=jac,
        tol=tol, callback=callback, options=options, maximize=maximize, **shared,
    )  # fmt: skip


@with_shared
def find_optima(
    fun: Callable[..., object] | Problem,
    bounds: BoundsLike | None = None,
    *,
    method: str | Algorithm | None = "auto",
    maximize: bool = False,
    x0: Point | None = None,
    args: object = (),
    constraints: Constraints = (),
    callback: Callable[..., object] | None = None,
    options: Mapping[str, object] | None = None,
    **shared: Unpack[Shared],
) -> Result:
    """Find the distinct local minima of a function, or its maxima.

    Parameters
    ----------
    fun : callable or Problem
        ``fun(x, *args)`` returns one number. NaN, +inf or a masked value marks a failed point.
    bounds : sequence, scipy.optimize.Bounds or dict
        A finite (low, high) pair for each variable, or variables as for `minimize`.
    method : str or Algorithm, default "auto"
        A name from `names`, in any letter case, or an Algorithm.
    maximize : bool, default False
        Find the maxima instead. Results keep the sign that `fun` gave them.
    x0 : array_like or dict, optional
        A point to evaluate first.
    args : tuple, optional
        Further arguments for `fun`.
    constraints : dict, LinearConstraint, NonlinearConstraint or a list of them, optional
        As for `minimize`.
    callback : callable, optional
        ``callback(X)`` or ``callback(intermediate_result)``, called after each batch of points.
        It ends the run by returning True or raising StopIteration.
    options : dict, optional
        The method's settings. With ``{"global_only": True}``, `auto` seeks only the best optima.
    **shared

    Returns
    -------
    Result
        The optima `X` (k, D) and their values `F` (k,), best first, and `on_boundary` (k,).

    See Also
    --------
    minimize, pareto

    Examples
    --------
    >>> import qframework as qf
    >>> def double_well(x):
    ...     return (x[0] ** 2 - 1) ** 2 + 0.3 * x[0]
    >>> qf.find_optima(double_well, [(-2, 2)], max_evals=500, seed=1).X.round(2).tolist()
    [[-1.04], [0.96]]
    """
    check_keywords(find_optima, shared)
    return solve(
        "find_optima", fun, bounds, method, maximize=maximize, x0=x0, args=args,
        constraints=constraints, callback=callback, options=options, **shared,
    )  # fmt: skip


@with_shared
def pareto(
    fun: Callable[..., object] | Problem,
    bounds: BoundsLike | None = None,
    *,
    method: str | Algorithm | None = "auto",
    maximize: bool | Sequence[bool] = False,
    max_points: int = 100,
    x0: Point | None = None,
    args: object = (),
    constraints: Constraints = (),
    callback: Callable[..., object] | None = None,
    options: Mapping[str, object] | None = None,
    **shared: Unpack[Shared],
) -> Result:
    """Find the Pareto front: the points at which no objective can gain unless another loses.

    Parameters
    ----------
    fun : callable or Problem
        ``fun(x, *args)`` returns two or more numbers. NaN, inf or a masked value among them marks
        a failed point.
    bounds : sequence, scipy.optimize.Bounds or dict
        A finite (low, high) pair for each variable, or variables as for `minimize`.
    method : str or Algorithm, default "auto"
        A name from `names`, in any letter case, or an Algorithm, ours or pymoo's.
    maximize : bool or sequence of bool, default False
        Which objectives are to be high: one flag for all, or one for each. Results keep the signs
        that `fun` gave them.
    max_points : int, default 100
        The most points to return.
    x0 : array_like or dict, optional
        A point to evaluate first.
    args : tuple, optional
        Further arguments for `fun`.
    constraints : dict, LinearConstraint, NonlinearConstraint or a list of them, optional
        As for `minimize`.
    callback : callable, optional
        ``callback(X)`` or ``callback(intermediate_result)``, called after each batch of points.
        It ends the run by returning True or raising StopIteration.
    options : dict, optional
        The method's settings.
    **shared

    Returns
    -------
    Result
        The points `X` (k, D) and their values `F` (k, m), from the best first objective on.

    See Also
    --------
    minimize, find_optima

    Examples
    --------
    >>> import qframework as qf
    >>> def cost_and_strength(x):
    ...     return x[0] ** 2, x[0]
    >>> front = qf.pareto(
    ...     cost_and_strength, [(-1, 2)], maximize=[False, True], max_evals=500, seed=1
    ... )
    >>> front.F[-1].round(1)
    array([4., 2.])
    """
    check_keywords(pareto, shared)
    return solve(
        "pareto", fun, bounds, method, maximize=maximize, max_points=max_points, x0=x0, args=args,
        constraints=constraints, callback=callback, options=options, **shared,
    )  # fmt: skip


def _looks_like_bounds(x0: Any) -> bool:
    if hasattr(x0, "lb") or isinstance(x0, Variable):
        return True
    entries = x0.values() if isinstance(x0, Mapping) else x0
    return np.iterable(entries) and any(
        isinstance(entry, Variable) or np.shape(entry) == (2,) for entry in islice(entries, 100)
    )
