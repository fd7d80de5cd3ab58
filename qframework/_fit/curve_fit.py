"""`curve_fit`: a model fitted to data, with the answer in scipy's tuple."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import qr_multiply
from scipy.optimize import OptimizeWarning

from qframework._fit.curve import Curve, parameter_names
from qframework._fit.data import read_data
from qframework._fit.fitting import make_fit
from qframework._fit.losses import Loss
from qframework._fit.parameters import Parameters, by_name, start_vector
from qframework._fit.problem import FitProblem
from qframework._fit.report import cautions
from qframework._fit.result import CurveFit, Fit
from qframework._fit.search import CONFIRMED, UNCONFIRMED
from qframework._fit.settings import Settings, read_settings, read_shared
from qframework._interfaces.algorithm import Algorithm
from qframework._introspection import signature
from qframework._messages import warn
from qframework._space.labels import labelled_row
from qframework._types import Array, BoundsLike, Point

# What scipy's curve_fit passes on: to either solver, to its least_squares, and to its leastsq.
_TOLERANCES = ("ftol", "xtol", "gtol")
_OF_LEAST_SQUARES = ("x_scale", "diff_step", "tr_solver", "tr_options", "jac_sparsity")
_OF_LEASTSQ = ("epsfcn", "factor", "diag")
_IN_KWARGS = (
    *_TOLERANCES, *_OF_LEAST_SQUARES, *_OF_LEASTSQ, "col_deriv", "maxfev", "max_nfev", "loss",
    "f_scale", "verbose", "callback",
)  # fmt: skip


def curve_fit(
    f: Callable[..., object],
    xdata: object,
    ydata: ArrayLike,
    p0: Point | None = None,
    sigma: ArrayLike | None = None,
    absolute_sigma: bool = False,
    check_finite: bool | None = None,
    bounds: BoundsLike | None = (-np.inf, np.inf),
    method: str | Algorithm | None = None,
    jac: Callable[..., object] | str | None = None,
    *,
    full_output: bool = False,
    nan_policy: Literal["raise", "omit"] | None = None,
    fixed: Mapping[str, float] | Mapping[int, float] | Iterable[str | int] | None = None,
    **kwargs: Any,
) -> CurveFit:
    """Fit ``f(xdata, *parameters)`` to `ydata`, and say how sure the parameters are.

    The arguments and the result are those of `scipy.optimize.curve_fit`. From a start alone it
    ends at the nearest minimum. With finite bounds or a budget it searches for the best one.

    Parameters
    ----------
    f : callable
        The model, such as ``f(x, height, rate)``. Its signature names the parameters.
    xdata : array_like or object
        What `f` is given first: usually a vector (m,), or (k, m) for k predictors.
    ydata : array_like
        The measured values, real or complex.
    p0 : array_like or dict, optional
        The start, in order or by name. It is not needed with finite bounds. Otherwise a parameter
        without one starts at 1, or inside its bounds.
    sigma : float or array_like, optional
        The standard deviation of each of `ydata`, or their covariance matrix (m, m).
    absolute_sigma : bool, default False
        `sigma` is the true size of the errors. Otherwise it gives only their relative sizes, and
        the scatter of the residuals sets the rest.
    check_finite : bool, optional
        Refuse NaN and inf in `xdata`. The default is True, unless `nan_policy` is given.
    bounds : (lower, upper), scipy.optimize.Bounds or dict, optional
        As for `least_squares`.
    method : str or Algorithm, optional
        As for `least_squares`.
    jac : callable or str, optional
        ``jac(xdata, *parameters)`` returns the derivatives of the model (m, D).
    full_output : bool, default False
        Also return scipy's `infodict`, `mesg` and `ier`.
    nan_policy : {"raise", "omit"}, optional
        "omit" leaves out the points whose x or y is NaN.
    fixed : dict or list, optional
        As for `least_squares`.
    **kwargs
        The other keywords of `least_squares`, such as `loss`, `max_evals`, `workers`,
        `checkpoint` and `seed`, and those of scipy's `leastsq`, such as `maxfev`.

    Returns
    -------
    tuple
        ``(popt, pcov)``: the parameters in the order of `f`, and their covariance. It is inf for
        a parameter that has no error, and a warning says why. The tuple also has the attributes
        and methods of a `Fit`, such as `standard_errors`, `intervals`, `summary` and `plot`.

    Raises
    ------
    RuntimeError
        If no fit was found. Its ``.result`` is the `Fit` so far.

    See Also
    --------
    least_squares

    Examples
    --------
    >>> import qframework as qf
    >>> def decay(t, height, rate):
    ...     return height * np.exp(-rate * t)
    >>> fit = qf.curve_fit(decay, [0, 1, 2, 3, 4], [10.1, 6.0, 3.7, 2.3, 1.3])
    >>> popt, pcov = fit
    >>> popt.round(2), fit.standard_errors.round(3)
    (array([10.07,  0.5 ]), array([0.07 , 0.007]))
    """
    for name in ("args", "kwargs", "vectorized"):
        if kwargs.pop(name, None):
            raise ValueError(
                f"{name!r} is not a supported keyword argument: the model is called as "
                "f(xdata, *parameters). Use functools.partial, or qf.least_squares."
            )
    if not callable(f):
        raise TypeError(f"The model must be a function f(x, a, b), not {f!r:.80}.")
    loss = Loss(kwargs.pop("loss", "linear"), kwargs.pop("f_scale", 1.0))
    if kwargs.pop("col_deriv", False) and callable(jac):
        jac = _Transposed(jac)
    settings = _take_settings(method, jac, kwargs)
    shared = read_shared("curve_fit", kwargs, [*signature(curve_fit).parameters, *_IN_KWARGS])
    p0 = _read_by_name(f, p0)
    labels = _labels(f, p0, bounds, fixed)
    parameters = Parameters(p0, bounds, fixed, shared.pop("integrality", None), labels)
    model = Curve(f, jac, read_data(xdata, ydata, sigma, check_finite, nan_policy), labels)
    fit = make_fit(FitProblem(model, parameters, loss, bool(absolute_sigma), shared), settings)
    if not fit.success:
        error = RuntimeError(f"Optimal parameters not found: {fit.message}")
        vars(error)["result"] = fit
        raise error
    answer = parameters.read(fit.x), _covariance_as_in_scipy(fit)
    if not full_output:
        return CurveFit(answer, fit)
    status = CONFIRMED if fit.status == UNCONFIRMED and not fit.no_errors else fit.status
    return CurveFit((*answer, _infodict(fit), fit.message, status), fit)


class _Transposed:
    """A Jacobian in the form of leastsq's ``col_deriv=True``."""

    def __init__(self, jac: Callable[..., Any]) -> None:
        self._jac = jac

    def __call__(self, *args: Any, **keywords: Any) -> Any:
        return np.transpose(self._jac(*args, **keywords))


def _take_settings(method: Any, jac: Any, keywords: dict[str, Any]) -> Settings:
    """It removes those that it reads from `keywords`."""

    def taken(names: Iterable[str]) -> dict[str, Any]:
        return {name: keywords.pop(name) for name in names if name in keywords}

    tolerances, newer, older = taken(_TOLERANCES), taken(_OF_LEAST_SQUARES), taken(_OF_LEASTSQ)
    is_lm = isinstance(method, str) and method.lower() == "lm"
    if older and (newer or (isinstance(method, str) and method.lower() in ("trf", "dogbox"))):
        raise TypeError(f"{' and '.join(older)} can go only with method='lm' and its own settings.")
    limits = [limit for limit in taken(["max_nfev", "maxfev"]).values() if limit]  # 0 means none
    return read_settings(
        method, jac, tolerances, newer | older, min(limits, default=None),
        leastsq=(is_lm and not newer) or bool(older), **taken(["verbose", "callback"]),
    )  # fmt: skip


def _read_by_name(f: Callable[..., Any], p0: Any) -> Any:
    """A Series or a record as a dict, if it has the model's names. Any other goes by position."""
    row = dict(labelled_row(p0) or ())
    return row if row.keys() & set(parameter_names(f, len(row), [])) else p0


def _labels(f: Callable[..., Any], p0: Any, bounds: Any, fixed: Any) -> list[str]:
    named = by_name(p0, bounds)
    count = None if p0 is None or named is not None else len(start_vector(p0))
    dicts = [part for part in (named, bounds) if isinstance(part, Mapping)]
    if dicts and isinstance(fixed, Mapping):
        dicts.append(fixed)
    return parameter_names(f, count, [key for part in dicts for key in part])


def _covariance_as_in_scipy(fit: Fit) -> Array:
    """With inf for all that is unknown, and a warning."""
    covariance = np.where(np.isnan(fit.covariance), np.inf, fit.covariance)
    has_no_effect = [i for i, name in enumerate(fit.names) if name in fit.undetermined]
    if not isinstance(fit.jac, np.ndarray) or not fit.jac[:, has_no_effect].any(axis=0).all():
        covariance[:] = np.inf
    if reasons := " ".join(cautions(fit)):
        warn(
            f"Covariance of the parameters could not be estimated in full. {reasons}",
            OptimizeWarning,
        )
    return covariance


def _infodict(fit: Fit) -> dict[str, Any]:
    """MINPACK's `fjac`, `ipvt` and `qtf` describe a QR factorisation of the Jacobian."""
    info = {"nfev": fit.nfev, "fvec": fit.fun}
    if "fjac" in fit:
        return info | {name: fit[name] for name in ("fjac", "ipvt", "qtf", "njev") if name in fit}
    if isinstance(fit.jac, np.ndarray) and fit.dof >= 0 and np.isfinite(fit.jac).all():
        qtf, triangle, order = qr_multiply(fit.jac, fit.fun, pivoting=True)
        fjac = np.zeros(fit.jac.T.shape)
        fjac[:, : len(triangle)] = triangle.T
        info |= {"fjac": fjac, "ipvt": order, "qtf": qtf}
    return info
