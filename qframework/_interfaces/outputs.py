"""Checking and copying what a user's function returned."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qframework._types import Array, Vectorized

_VECTOR_HINT = (
    "If these are residuals, use qf.least_squares, or return the sum of their squares. "
    "For several objectives use qf.pareto."
)


class BadReturnError(ValueError):
    """A function returned the wrong kind of thing: a mistake in it, never skipped as a failure."""


def real_array(output: Any, source: str, expected: str) -> Array:
    """A float copy of `output`, since the function may reuse its buffer. Masked means NaN."""
    try:
        array = np.array(_unmasked(output))
        if array.dtype.kind in "fiub":
            return array.astype(float, copy=False)
        if array.dtype.kind == "O":  # Decimal, Fraction or a huge int; float(None) raises
            return np.array([float(item) for item in array.flat]).reshape(array.shape)
        received = f"{'complex' if array.dtype.kind == 'c' else 'non-numeric'} values"
        received += f" of shape {array.shape}"
    except (TypeError, ValueError, OverflowError):
        received = "None (is a return statement missing?)" if output is None else f"{output!r:.80}"
    paired = isinstance(output, tuple) and len(output) == 2 and np.isscalar(output[0])
    hint = " If that is a value and its gradient, pass jac=True." if paired else ""
    if isinstance(output, Mapping) and source.startswith("The objective"):
        hint = ' For a dict, say which keys matter, as in outputs={"cost": "minimize"}.'
    raise BadReturnError(
        f"{source} must return real values of shape {expected}, not {received}.{hint}"
    )


def _unmasked(output: Any) -> Any:
    if type(output) is np.ndarray or isinstance(output, float):
        return output
    if isinstance(output, list | tuple):
        return [_unmasked(item) for item in output]
    if isinstance(output, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(output), np.nan, np.ma.getdata(output))
    return output


def booleans(output: Any, n: int, vectorized: Vectorized) -> NDArray[np.bool_] | None:
    """Which entries of ``several_per_point(output, ...)`` were True or False, if any were."""
    if not _holds_boolean(output):
        return None
    return several_per_point(_marked(output), n, vectorized, "A constraint") == 1


def _holds_boolean(output: Any) -> bool:
    if isinstance(output, float):
        return False
    if isinstance(output, list | tuple):
        return any(map(_holds_boolean, output))
    array = np.asarray(output)
    if array.dtype == object:
        return any(isinstance(item, bool | np.bool_) for item in array.flat)
    return bool(array.dtype == bool)


def _marked(output: Any) -> Any:
    # Item by item, since an array made of a mixed list has forgotten which was which.
    if isinstance(output, list | tuple):
        return [_marked(item) for item in output]
    array = np.asarray(output)
    if array.dtype == object and array.ndim:
        return _marked(array.tolist())
    return np.full(array.shape, array.dtype == bool) & ~np.ma.getmask(output)


def one_per_point(output: Any, n: int, vectorized: Vectorized, source: str) -> Array:
    """A single objective, as (n,)."""
    expected = f"({n},)" if vectorized else "()"
    array = real_array(output, source, expected)
    if array.size == n and (n == 1 or max(array.shape) == n):
        return array.reshape(n)
    hint = _shape_hint(vectorized)
    if array.size > n:
        hint = f"{hint} {_VECTOR_HINT}".strip()
    raise BadReturnError(
        f"{source} must return shape {expected}, but returned shape {array.shape}. {hint}"
    )


def several_per_point(
    output: Any, n: int, vectorized: Vectorized, source: str, width: int | None = None
) -> Array:
    """Objectives, constraints or a gradient, as (n, k). `width` is k, if known."""
    k = "k" if width is None else width
    expected = {False: f"({k},)", True: f"({k}, {n})", "rows": f"({n}, {k})"}[vectorized]
    array = rows = real_array(output, source, expected)
    if not vectorized or (n == 1 and array.ndim < 2):
        rows = array.reshape(1, -1)
    elif array.ndim == 1:
        rows = array[:, None]
    elif vectorized is True:
        rows = np.ascontiguousarray(array.T)
    if rows.ndim == 2 and len(rows) == n and width in (None, rows.shape[1]):
        return rows
    raise BadReturnError(
        f"{source} must return shape {expected}, but returned shape {array.shape}. "
        f"{_shape_hint(vectorized)}".strip()
    )


def _shape_hint(vectorized: Vectorized) -> str:
    if vectorized == "rows":
        return 'With vectorized="rows" it gets (n, D), one point per row.'
    if vectorized:
        return 'With vectorized=True it gets (D, n), one point per column; "rows" gives (n, D).'
    return ""
