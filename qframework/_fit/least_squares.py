"""`least_squares`: the parameters that make a vector of residuals smallest."""

from collections.abc import Callable, Iterable, Mapping
from typing import Unpack

from numpy import inf
from numpy.typing import ArrayLike

from qframework._fit.fitting import make_fit
from qframework._fit.losses import Loss
from qframework._fit.model import Model
from qframework._fit.parameters import Parameters
from qframework._fit.problem import FitProblem
from qframework._fit.result import Fit
from qframework._fit.settings import NOT_FOR_FITS, read_settings, read_shared
from qframework._interfaces.algorithm import Algorithm
from qframework._introspection import signature
from qframework._keywords import Shared, with_shared
from qframework._types import BoundsLike, Point
from qframework._workers.choice import gather_futures


def least_squares(
    fun: Callable[..., object],
    x0: Point | None = None,
    jac: Callable[..., object] | str | None = "2-point",
    bounds: BoundsLike | None = (-inf, inf),
    method: str | Algorithm | None = None,
    ftol: float | None = 1e-8,
    xtol: float | None = 1e-8,
    gtol: float | None = 1e-8,
    x_scale: ArrayLike | str | None = None,
    loss: str | Callable[..., object] = "linear",
    f_scale: float = 1.0,
    diff_step: ArrayLike | None = None,
    tr_solver: str | None = None,
    tr_options: Mapping[str, object] | None = None,
    jac_sparsity: object = None,
    max_nfev: int | None = None,
    verbose: int = 0,
    args: object = (),
    kwargs: Mapping[str, object] | None = None,
    callback: Callable[..., object] | None = None,
    *,
    fixed: Mapping[str, float] | Mapping[int, float] | Iterable[str | int] | None = None,
    absolute_sigma: bool = False,
    **shared: Unpack[Shared],
) -> Fit:
    """Find the parameters with the least sum of squared residuals, and say how sure they are.

    The arguments of `scipy.optimize.least_squares` come first, in its order and with its meanings.
    From a start alone it ends at the nearest minimum. With finite bounds or a budget it searches
    for the best one.

    Parameters
    ----------
    fun : callable
        ``fun(x, *args, **kwargs)`` returns a vector of residuals. A complex one counts as its
        real parts and then its imaginary parts. NaN or inf among them marks a failed point.
    x0 : array_like or dict, optional
        The start. It is needed unless there are bounds for each parameter. With a dict here or in
        `bounds`, `fun` is given a dict.
    jac : callable or {"2-point", "3-point", "cs"}, default "2-point"
        ``jac(x, *args, **kwargs)`` returns the Jacobian (m, D). Without one, `auto` chooses its
        own differences.
    bounds : (lower, upper), scipy.optimize.Bounds, dict or list of variables, optional
        scipy's form is all the lower bounds and then all the upper ones. A dict has a (low, high)
        pair, a `Real` or an `Integer` for each parameter that it names.
    method : str or Algorithm, optional
        The default is "auto". "trf", "dogbox" and "lm" run that solver of scipy's once. Any method
        of `minimize` works too, and sees only the cost.
    ftol, xtol, gtol : float or None, default 1e-8
        `auto` goes on to full precision, unless one of these is larger than its default. It then
        ends at the first minimum that it has reached to within that tolerance.
    x_scale, diff_step, tr_solver, tr_options, jac_sparsity : optional
        Settings of scipy's solvers. With no `method`, one that `auto` has no use for selects
        "trf", and so does ``jac="cs"``.
    loss : str or callable, default "linear"
        "soft_l1", "huber", "cauchy" and "arctan" lessen the pull of outliers. A function of
        z = (r / f_scale)² returns the loss and its first two derivatives, with shape (3, m).
    f_scale : float, default 1.0
        The size above which a residual counts as an outlier.
    max_nfev : int, optional
        A limit on the calls of `fun`, those for differences included. Unlike `max_evals` it does
        not widen the search, and reaching it before a minimum is a failure.
    verbose : {0, 1, 2}, default 0
        1 prints how the fit ended, and 2 each improvement as well.
    args, kwargs : tuple and dict, optional
        Further arguments for `fun` and `jac`.
    callback : callable, optional
        ``callback(x)`` or ``callback(intermediate_result)``, called after each batch of points.
        It ends the run by returning True or raising StopIteration.
    fixed : dict or list, optional
        Parameters to hold, by name or index: a dict of their values, or a list of those that stay
        at their start.
    absolute_sigma : bool, default False
        The residuals are already divided by their true errors. Otherwise their scatter sets the
        size of the parameters' errors.
    **shared

    Returns
    -------
    Fit
        scipy's `x`, `cost`, `fun`, `jac` and so on, with `standard_errors`, `covariance`,
        `intervals`, `summary` and `plot`.

    See Also
    --------
    curve_fit, minimize

    Examples
    --------
    >>> import qframework as qf
    >>> t, y = np.arange(5), np.array([10.1, 6.0, 3.7, 2.3, 1.3])
    >>> fit = qf.least_squares(lambda p: p[0] * np.exp(-p[1] * t) - y, [1, 1])
    >>> fit.x.round(2), fit.standard_errors.round(3)
    (array([10.07,  0.5 ]), array([0.07 , 0.007]))
    """
    keywords = read_shared("least_squares", shared, signature(least_squares).parameters)
    tuning = {
        "x_scale": x_scale, "diff_step": diff_step, "tr_solver": tr_solver,
        "tr_options": tr_options, "jac_sparsity": jac_sparsity,
    }  # fmt: skip
    tolerances = {"ftol": ftol, "xtol": xtol, "gtol": gtol}
    settings = read_settings(method, jac, tolerances, tuning, max_nfev, verbose, callback)
    parameters = Parameters(x0, bounds, fixed, keywords.pop("integrality", None))
    model = Model(fun, jac, *gather_futures(keywords.get("workers"), (args, kwargs)))
    problem = FitProblem(model, parameters, Loss(loss, f_scale), bool(absolute_sigma), keywords)
    return make_fit(problem, settings)


with_shared(least_squares, without=NOT_FOR_FITS)
