"""What scipy says of the negated objective, turned to the sign that the caller gave it."""

from collections.abc import Mapping
from typing import Any

from scipy.optimize import LbfgsInvHessProduct, OptimizeResult

from qframework._types import Array

# Multipliers change sign too, so that they still combine the constraints' gradients into `jac`.
_SIGNED = ("fun", "jac", "grad", "hess", "hess_inv", "lagrangian_grad", "multipliers")


def with_callers_signs(answer: Mapping[str, Any]) -> Any:
    turned = OptimizeResult(answer)
    for field in _SIGNED:
        value = answer.get(field)
        if isinstance(value, LbfgsInvHessProduct):
            turned[field] = _NegatedInverseHessian(value.sk, value.yk)
        elif value is not None and not isinstance(value, list):  # trust-constr's constraints' jac
            turned[field] = -value
    if "lagrangian_grad" in answer:
        turned["v"] = [-multipliers for multipliers in answer["v"]]
    if "final_simplex" in answer:
        points, values = answer["final_simplex"]
        turned["final_simplex"] = points, -values
    return turned


class _NegatedInverseHessian(LbfgsInvHessProduct):  # type: ignore[misc]
    """Unlike the operator that a minus sign makes, it still has `todense`."""

    def _matvec(self, x: Array) -> Array:
        return -(self._positive() @ x)

    def _matmat(self, X: Array) -> Array:
        return -(self._positive() @ X)

    def todense(self) -> Array:
        return -self._positive().todense()

    def _positive(self) -> Any:
        return LbfgsInvHessProduct(self.sk, self.yk)
