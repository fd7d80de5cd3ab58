"""The caller's function as a vector of real residuals, and as an objective for the loop."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.sparse import issparse
from scipy.sparse.linalg import LinearOperator

from qframework._fit.losses import Loss
from qframework._interfaces.outputs import BadReturnError, real_array, several_per_point
from qframework._types import Array, Vectorized


class Model:
    """What `least_squares` is given. It holds no state of a run, so a worker can be sent it."""

    def __init__(
        self, fun: Callable[..., Any], jac: Any, args: Any = (), kwargs: Any = None
    ) -> None:
        if not callable(fun):
            raise TypeError(f"The function to fit must be callable, not {fun!r:.80}.")
        self.fun, self.jac = fun, jac if callable(jac) else None
        self._args, self._kwargs = tuple(args) if np.iterable(args) else (args,), dict(kwargs or {})
        #: The type of its residuals, once it has been called in this process.
        self.precision: Any = np.float64
        # A search overflows many a model on its way. Such points are counted as failed.
        self._quiet: Any = {kind: "ignore" for kind, mode in np.geterr().items() if mode == "warn"}

    def call(self, function: Callable[..., Any], x: Any) -> Any:
        return function(x, *self._args, **self._kwargs)

    def output(self, x: Any) -> Any:
        with np.errstate(**self._quiet):
            return self.call(self.fun, x)

    def residuals(self, output: Any) -> Array:
        """From what the function returned at one point."""
        self.precision = np.float32 if getattr(output, "dtype", None) == np.float32 else np.float64
        vector = np.atleast_1d(numbers(output, "The function", "(m,)"))
        if not np.isfinite(vector).all():
            return np.full(1, np.nan)
        if vector.ndim > 1 or not vector.size:
            raise BadReturnError(
                f"The function must return a vector of one or more residuals, shape (m,), but "
                f"returned shape {vector.shape}. np.ravel makes a vector of an array."
            )
        return stacked(vector)

    def complex_step(self, x: Any) -> Any:
        """The residuals at a complex point, for scipy's jac="cs"."""
        return self.output(x)

    def derivatives(self, x: Any) -> Any:
        """The caller's Jacobian: a real array (m, D), or one of scipy's sparse forms."""
        assert self.jac is not None
        output = self.call(self.jac, x)
        if issparse(output) or isinstance(output, LinearOperator):
            return output
        if isinstance(output, Mapping) and isinstance(x, Mapping):
            if set(output) != set(x):
                raise BadReturnError(f"jac must have a column for each of {list(x)}.")
            output = np.column_stack(np.broadcast_arrays(*(output[name] for name in x)))
        matrix = np.atleast_2d(numbers(output, "jac", f"(m, {len(x)})"))
        if len(x) == 1 and np.ndim(output) == 1:
            matrix = matrix.T
        if matrix.shape[1:] != (len(x),):
            raise BadReturnError(
                f"jac must return shape (m, {len(x)}), with a row for each residual and a column "
                f"for each parameter, but returned shape {matrix.shape}."
            )
        return self.weighted(matrix)

    def weighted(self, rows: Any) -> Array:
        return stacked(rows)


class Cost:
    """The objective of a run: the cost, and the residuals with or without the loss folded in."""

    def __init__(self, model: Model, loss: Loss, vectorized: Vectorized, *, fold: bool) -> None:
        self._model, self._loss, self._vectorized, self._fold = model, loss, vectorized, fold

    def __call__(self, x: Any) -> tuple[Any, Array]:
        output = self._model.output(x)
        if not self._vectorized:
            return self.of_output(output)
        batch = next(iter(x.values())) if isinstance(x, Mapping) else x
        n = batch.shape[0 if self._vectorized == "rows" else -1]
        values = numbers(output, "The function", "(m, n)")
        rows: Any = several_per_point(values.real, n, self._vectorized, "The function")
        if np.iscomplexobj(values):
            rows = rows + 1j * several_per_point(values.imag, n, self._vectorized, "The function")
        costs, vectors = zip(*map(self.of_output, rows), strict=True)
        matrix = np.array(np.broadcast_arrays(*vectors))
        return np.array(costs), matrix if self._vectorized == "rows" else matrix.T

    def of_output(self, output: Any) -> tuple[float, Array]:
        residuals = self._model.residuals(output)
        if not self._fold:
            return self._loss.cost(residuals), residuals
        folded = self._loss.fold(residuals)
        return _PLAIN.cost(folded), folded


_PLAIN = Loss()


def numbers(output: Any, source: str, expected: str) -> Any:
    """A real or complex copy of `output`."""
    if isinstance(output, list | tuple) and len({np.shape(part) for part in output}) > 1:
        raise BadReturnError(
            f"{source} must return shape {expected}, but returned parts of different shapes. "
            "Join them with np.concatenate."
        )
    if np.iscomplexobj(output):
        return np.ma.filled(np.ma.array(output, complex, copy=True), np.nan)
    return real_array(output, source, expected)


def stacked(rows: Any) -> Array:
    """Complex rows as real ones: all the real parts, and then all the imaginary parts."""
    return np.concatenate([rows.real, rows.imag]) if np.iscomplexobj(rows) else rows


def dense(jacobian: Any) -> Array:
    if isinstance(jacobian, LinearOperator):
        return jacobian @ np.eye(jacobian.shape[1])
    return jacobian.toarray() if issparse(jacobian) else jacobian
