"""Robust losses, with scipy's definitions: the cost is half the sum of C² rho((r / C)²)."""

from collections.abc import Callable
from typing import Any

import numpy as np

from qframework._interfaces.outputs import BadReturnError
from qframework._loop.plan import real_number
from qframework._messages import unknown_name
from qframework._types import Array

_EPS = float(np.finfo(float).eps)


# Each gives rho(z) and its first two derivatives.
def _soft_l1(z: Array) -> Any:
    root = np.sqrt(1 + z)
    return 2 * z / (root + 1), 1 / root, -0.5 / root**3  # 2 (root - 1) would cancel near 0


def _huber(z: Array) -> Any:
    root = np.sqrt(np.maximum(z, 1))
    return np.where(z <= 1, z, 2 * root - 1), 1 / root, np.where(z <= 1, 0, -0.5 / root**3)


def _cauchy(z: Array) -> Any:
    return np.log1p(z), 1 / (1 + z), -1 / (1 + z) ** 2


def _arctan(z: Array) -> Any:
    return np.arctan(z), 1 / (1 + z**2), -2 * z / (1 + z**2) ** 2


_ROBUST = {"soft_l1": _soft_l1, "huber": _huber, "cauchy": _cauchy, "arctan": _arctan}


class Loss:
    def __init__(self, loss: Any = "linear", f_scale: Any = 1.0) -> None:
        if not callable(loss) and loss not in ("linear", *_ROBUST):
            raise ValueError(unknown_name("loss", loss, ["linear", *_ROBUST]))
        self.given, self.scale = loss, real_number("f_scale", f_scale)
        self._rho: Callable[[Array], Any] | None = loss if callable(loss) else _ROBUST.get(loss)
        self.robust = self._rho is not None
        if self.robust and not 0 < self.scale < np.inf:
            raise ValueError(
                f"f_scale must be positive and finite, not {f_scale!r}. It is the size above "
                "which a residual counts as an outlier."
            )

    @np.errstate(all="ignore")
    def cost(self, residuals: Array) -> float:
        if not self.robust:
            return 0.5 * float(residuals @ residuals)
        if not np.isfinite(residuals).all():  # a bounded loss would hide the failure
            return np.nan
        return 0.5 * self.scale**2 * float(self._terms(residuals)[0].sum())

    @np.errstate(all="ignore")
    def fold(self, residuals: Array) -> Array:
        """Residuals whose plain sum of squares is the robust one."""
        if not self.robust or not np.isfinite(residuals).all():
            return residuals
        rho = self._terms(residuals)[0]
        if rho.min() < -1e-12:
            raise BadReturnError(
                "loss must not be negative. Add a constant to it, so that rho(0) = 0."
            )
        return np.copysign(self.scale * np.sqrt(np.maximum(rho, 0)), residuals)

    @np.errstate(all="ignore")
    def unfold(self, residuals: Array, jacobian: Array) -> Array | None:
        """The Jacobian of `residuals` from that of their fold, unless the loss has flattened it."""
        if not self.robust:
            return jacobian
        folded, slope = self.fold(residuals), self._terms(residuals)[1]
        is_tiny = np.abs(residuals) < 1e-4 * self.scale  # there the loss is a plain square
        factors = np.where(is_tiny, np.sqrt(slope), slope * residuals / folded)
        return jacobian / factors[:, None] if factors.min() > 1e-8 else None

    @np.errstate(all="ignore")
    def linearised(self, residuals: Array, jacobian: Array) -> tuple[Array, Array]:
        """The cost's gradient, and a J for which JᵀJ is its Hessian (Triggs et al. 2000)."""
        if not self.robust:
            return residuals @ jacobian, jacobian
        _, slope, curvature = self._terms(residuals)
        weights = np.maximum(slope + 2 * curvature * (residuals / self.scale) ** 2, _EPS)
        return (slope * residuals) @ jacobian, np.sqrt(weights)[:, None] * jacobian

    def _terms(self, residuals: Array) -> Array:
        assert self._rho is not None
        terms = np.asarray(self._rho((residuals / self.scale) ** 2), float)
        if terms.shape != (3, len(residuals)):
            raise BadReturnError(
                f"loss must return rho(z) and its two derivatives, shape (3, {len(residuals)}), "
                f"but returned shape {terms.shape}."
            )
        return terms
