"""The caller's functions and other arguments, before they are posed for scipy."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from qframework._types import Array


class Call(NamedTuple):
    """The arguments of `minimize`, as the caller gave them."""

    fun: Any
    x0: Any
    args: Any
    method: Any
    jac: Any
    hess: Any
    hessp: Any
    bounds: Any
    constraints: Any
    tol: Any
    callback: Any
    options: Any
    maximize: bool
    vectorized: Any
    constraint_tol: Any = None
    #: Whether a batch of points costs less than its points one by one.
    in_batches: bool = False

    @property
    def name(self) -> str | None:
        """None for a custom method."""
        return self.method.lower() if isinstance(self.method, str) else None


class InItsPrecision:
    """The objective, kept in single precision if it works in that: scipy's steps depend on it."""

    def __init__(self, fun: Callable[..., Any], x0: Array) -> None:
        self._fun, self._single = fun, x0.dtype == np.float32
        #: The type of what it returns, once it has been called in this process.
        self.precision: Any = np.float64

    def __call__(self, x: Any, *args: Any) -> Any:
        if self._single and x.dtype == float and (x.astype(np.float32) == x).all():
            x = x.astype(np.float32)
        output = self._fun(x, *args)
        single = isinstance(output, np.generic | np.ndarray) and output.dtype == np.float32
        self.precision = np.float32 if single else np.float64
        return output
