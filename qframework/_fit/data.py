"""The data of `curve_fit`: checking them, leaving out the missing ones, and their weights."""

from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import LinAlgError, cholesky, solve_triangular

from qframework._types import Array


class Data(NamedTuple):
    #: A float array, or any other object that the model takes.
    x: Any
    #: Real or complex.
    y: Any
    #: The standard deviation of each y, flat, if the caller gave any.
    sigma: Array | None = None
    #: The lower Cholesky factor of their covariance, if the caller gave that.
    factor: Array | None = None

    def whitened(self, rows: Any) -> Any:
        """Differences from y, or their derivatives, in units of independent errors of size 1."""
        if self.factor is not None:
            return solve_triangular(self.factor, rows, lower=True, check_finite=False)
        return rows if self.sigma is None else (rows.T / self.sigma).T


def read_data(x: Any, y: Any, sigma: Any, check_finite: bool | None, nan_policy: Any) -> Data:
    if nan_policy == "propagate":
        raise ValueError(
            "`nan_policy='propagate'` is not supported by this function. Use 'raise' or 'omit'."
        )
    if nan_policy not in (None, "raise", "omit"):
        raise ValueError(
            f"nan_policy must be one of {{None, 'raise', 'omit'}}, not {nan_policy!r}."
        )
    y = _floats(y, "ydata")
    if isinstance(x, list | tuple | np.ndarray):  # as in scipy, a model gets anything else as it is
        x = _floats(x, "xdata")
    if sigma is not None:
        sigma = _sigma_shaped(_floats(sigma, "sigma"), y)
    if nan_policy == "omit" and not check_finite:
        x, y, sigma = _without_missing(x, y, sigma)
    if not y.size:
        raise ValueError("There are no data to fit: ydata is empty, or all of it is missing.")
    _check_finite(y, "ydata")  # no parameters could fit it, whatever check_finite says
    if (numeric := _numeric(x)) is not None:
        if check_finite or (check_finite is None and nan_policy is None):
            _check_finite(numeric, "xdata")
        elif nan_policy == "raise":
            _check_finite(np.where(np.isinf(numeric), 0, numeric), "xdata")
    return Data(x, y) if sigma is None else Data(x, y, *_weights(sigma))


def _floats(values: Any, name: str) -> Any:
    """A copy, in which a masked entry is NaN."""
    try:
        kind = complex if np.iscomplexobj(values) else float
        if isinstance(values, np.ma.MaskedArray):
            return np.ma.filled(values.astype(kind), np.nan)
        return np.array(values, kind)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of numbers: {error}") from None


def _numeric(x: Any) -> Any:
    """The numbers in an array, a Series or a data frame. None for other objects."""
    array = np.asarray(x) if hasattr(x, "__array__") else None
    return array if array is not None and array.dtype.kind in "fciu" else None


def _check_finite(values: Any, name: str) -> None:
    if (wrong := ~np.isfinite(values)).any():
        place = [int(i) for i in np.argwhere(np.atleast_1d(wrong))[0]]
        if np.isnan(values[wrong][0]):
            what, remedy = "nan", "Pass nan_policy='omit' to leave out the points with NaN."
        else:
            what, remedy = "inf", "Leave out the points that are not finite."
        raise ValueError(f"The input contains {what} values, the first at {name}{place}. {remedy}")


def _sigma_shaped(sigma: Any, y: Any) -> Array:
    """Flat standard deviations, or a square covariance matrix."""
    if np.iscomplexobj(sigma):
        raise ValueError("sigma must be real. It applies to both parts of complex data.")
    if sigma.size == 1 or sigma.shape in (y.shape, (y.size,)):
        return np.broadcast_to(sigma.ravel(), y.size)
    if sigma.shape != (y.size, y.size):
        raise ValueError(
            f"sigma has shape {sigma.shape}, but ydata has {y.size} values. Give one number, one "
            f"for each value, or a covariance matrix of shape {(y.size, y.size)}."
        )
    return sigma


def _without_missing(x: Any, y: Any, sigma: Array | None) -> tuple[Any, Any, Array | None]:
    numeric = _numeric(x)
    if not (np.isnan(y).any() or (numeric is not None and np.isnan(numeric).any())):
        return x, y, sigma
    is_table = hasattr(x, "columns")  # its rows are the points
    if numeric is not None and is_table:
        numeric = numeric.T
    if numeric is None or y.ndim != 1 or numeric.shape[-1:] != y.shape:
        raise ValueError(
            "nan_policy='omit' needs a vector of ydata, and xdata whose last axis is as long, but "
            f"their shapes are {y.shape} and {getattr(x, 'shape', 'unknown')}."
        )
    kept = ~(np.isnan(y) | np.isnan(numeric).reshape(-1, len(y)).any(axis=0))
    if sigma is not None:
        sigma = sigma[kept] if sigma.ndim == 1 else sigma[np.ix_(kept, kept)]
    return x[kept] if is_table or numeric.ndim == 1 else numeric[..., kept], y[kept], sigma


def _weights(sigma: Array) -> tuple[Array, Array | None]:
    deviations = sigma if sigma.ndim == 1 else np.diag(sigma)
    if (wrong := ~((deviations > 0) & np.isfinite(deviations))).any():
        i = int(wrong.argmax())
        kind = "positive" if sigma.ndim == 1 else "positive definite"
        raise ValueError(
            f"sigma must be {kind} and finite, but is {deviations[i]} for point {i}. A sigma of "
            "zero would give its point infinite weight. Give it an error, or leave the point out."
        )
    if sigma.ndim == 1:
        return sigma, None
    deviations = np.sqrt(deviations)
    if not (np.abs(sigma - sigma.T) <= 1e-6 * np.outer(deviations, deviations)).all():
        raise ValueError("As a covariance matrix, sigma must be finite and symmetric.")
    try:
        return deviations, cholesky(sigma, lower=True)
    except LinAlgError:
        raise ValueError("As a covariance matrix, sigma must be positive definite.") from None
