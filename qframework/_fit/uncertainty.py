"""From the Jacobian at the best fit to the covariance of the parameters (Bates and Watts 1988)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri, stdtrit

from qframework._fit.differences import UNRESOLVED, Slopes
from qframework._types import Array

# A singular value must be this many times the error of the Jacobian to count.
_SIGNIFICANT = 3.0
_ROUNDING = 100 * float(np.finfo(float).eps)


class Spread(NamedTuple):
    """How far the smooth parameters can move, if each residual has an error of 1."""

    #: (k, rank). Its product with its transpose is the pseudo-inverse of JᵀJ.
    factor: Array
    #: The parameters that take part in a direction along which the residuals do not change.
    undetermined: NDArray[np.bool_]
    #: The length of each column of J.
    sensitivity: Array

    def steps(self, deviation: float, x: Array, typical: Array) -> Array:
        """For differences near `x`: a hundredth of each error, were the other parameters held."""
        with np.errstate(divide="ignore", invalid="ignore"):
            held_errors = np.fmin(deviation / self.sensitivity, typical)
        return np.maximum(0.01 * held_errors, 1e-11 * np.where(x != 0, np.abs(x), typical))


def spread_of(slopes: Slopes) -> Spread:
    """By the singular values of J with columns of length 1, so that units play no part."""
    norms = np.linalg.norm(slopes.jacobian, axis=0)
    usable = (slopes.errors < UNRESOLVED) & (norms > 0) & np.isfinite(norms)
    count = int(usable.sum())
    undetermined = ~usable
    if not count:
        return Spread(np.zeros((len(norms), 0)), undetermined, norms)
    triangle = np.linalg.qr(slopes.jacobian[:, usable] / norms[usable], mode="r")
    _, values, directions = np.linalg.svd(triangle)
    values = np.pad(values, (0, count - len(values)))
    floors = _SIGNIFICANT * np.linalg.norm(directions * slopes.errors[usable], axis=1) + _ROUNDING
    kept = values > floors
    scaled = directions.T / np.maximum(values, floors)
    # A parameter that has only rounding error in the lost directions keeps its variance.
    lost_variance, variance = (np.sum(scaled[:, part] ** 2, axis=1) for part in (~kept, kept))
    undetermined[usable] = lost_variance > variance
    factor = np.zeros((len(norms), int(kept.sum())))
    factor[usable] = scaled[:, kept] / norms[usable, None]
    return Spread(factor, undetermined, norms)


def quantile(level: float, dof: int, absolute_sigma: bool) -> float:
    """How many standard errors a two-sided interval reaches: Student's t, or the normal's z."""
    if not (isinstance(level, int | float | np.floating) and 0 < level < 1):
        raise ValueError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")
    upper = (1 + level) / 2
    return float(ndtri(upper) if absolute_sigma else stdtrit(dof, upper))


def information_criteria(
    chi_square: float, data: int, parameters: int, absolute_sigma: bool
) -> tuple[float, float]:
    """AIC and BIC for Gaussian errors, without the terms that all models of these data share."""
    with np.errstate(divide="ignore"):
        misfit = chi_square if absolute_sigma else data * float(np.log(chi_square / data))
    return misfit + 2 * parameters, misfit + parameters * float(np.log(data))
