"""The model of `curve_fit`: the names of its parameters, and its residuals from the data."""

from collections.abc import Callable, Mapping
from inspect import Parameter
from typing import Any

import numpy as np

from qframework._fit.data import Data
from qframework._fit.model import Model, numbers, stacked
from qframework._interfaces.outputs import BadReturnError
from qframework._introspection import signature
from qframework._types import Array

_POSITIONAL = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)


class Curve(Model):
    def __init__(self, f: Callable[..., Any], jac: Any, data: Data, labels: list[str]) -> None:
        super().__init__(f, jac)
        self.data = data
        places = [p.name for p in _after_xdata(f) if p.kind in _POSITIONAL]
        #: Whether named parameters can go by position, so that `jac` may have other names for them.
        self._in_order = labels == places[: len(labels)]

    def call(self, function: Callable[..., Any], x: Any) -> Any:
        return self.at(self.data.x, x, function)

    def at(self, xdata: Any, x: Any, function: Callable[..., Any]) -> Any:
        if isinstance(xdata, np.ndarray):
            xdata = xdata.copy()  # the model may change it
        if not isinstance(x, Mapping):
            return function(xdata, *x)
        # Python's own floats would raise on overflow, and turn complex under a root.
        values = {k: np.float64(v) if isinstance(v, float) else v for k, v in x.items()}
        return function(xdata, *values.values()) if self._in_order else function(xdata, **values)

    def residuals(self, output: Any) -> Array:
        y = self.data.y
        self.precision = np.float32 if getattr(output, "dtype", None) == np.float32 else np.float64
        values = numbers(output, "The model", str(y.shape))
        if not np.isfinite(values).all():
            return np.full(1, np.nan)
        if np.iscomplexobj(values) and not np.iscomplexobj(y):
            raise BadReturnError(
                "The model returned complex values, but ydata is real. Return the real part or "
                "the magnitude, or give complex ydata."
            )
        matches = values.size == y.size and np.squeeze(values).shape == np.squeeze(y).shape
        if not (matches or values.ndim == 0 or y.ndim == 0):
            given = getattr(self.data.x, "shape", None)
            raise BadReturnError(
                f"The model returned shape {values.shape}, but ydata has shape {y.shape}"
                + (f" and xdata {given}" if given else "")
                + ". Their lengths must agree: one value of the model for each of ydata."
            )
        with np.errstate(over="ignore"):
            return self.weighted(values.ravel() - y.ravel())

    def complex_step(self, x: Any) -> Any:
        return self.data.whitened(np.ravel(self.output(x)) - self.data.y.ravel())

    def weighted(self, rows: Any) -> Array:
        y = self.data.y
        if y.ndim and len(rows) != y.size:
            raise BadReturnError(
                f"jac must have a row for each of the {y.size} data, but has shape {rows.shape}."
            )
        return stacked(self.data.whitened(rows + 0j if np.iscomplexobj(y) else rows))


def parameter_names(f: Callable[..., Any], count: int | None, mentioned: list[Any]) -> list[str]:
    """`count` is the length of a start without names. `mentioned` are the keys of any dicts."""
    taken = _after_xdata(f)
    names = [p.name for p in taken if p.kind in _POSITIONAL]
    if count is not None:
        return names[:count] + [f"p[{i}]" for i in range(len(names), count)]
    if mentioned:  # as with a short start in scipy, one that has a default may be left to it
        named = [p for p in taken if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
        names = [p.name for p in named if p.default is p.empty or p.name in mentioned]
        if any(p.kind is p.VAR_KEYWORD for p in taken):
            names += [key for key in dict.fromkeys(mentioned) if key not in names]
    if not names:
        raise ValueError(
            "Unable to determine the number of fit parameters. Write the model as f(x, a, b), "
            "or give p0 as a list with a value for each."
        )
    return names


def _after_xdata(f: Callable[..., Any]) -> list[Parameter]:
    try:
        return list(signature(f).parameters.values())[1:]
    except ValueError:  # a built-in
        return []
