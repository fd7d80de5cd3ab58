"""Any method of ours as a `method` of ``scipy.optimize.minimize``."""

import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import qframework as qf

_SYNONYMS = {
    "maxfev": "max_evals",
    "maxfun": "max_evals",
    "ftol": "tol",
    "fatol": "tol",
    "rng": "seed",
}
# `qframework.minimize` reads these among its options, unless the method has them as settings.
_GENERIC = ("maxiter", "disp", "gtol", "xtol", "xatol", "xrtol")


def as_method(
    method: qf.Algorithm | str = "auto", /, **options: object
) -> Callable[..., "qf.Result"]:
    """A method as one that ``scipy.optimize.minimize`` and its relatives take.

    Parameters
    ----------
    method : str or Algorithm, default "auto"
        Any method that can minimise.
    **options
        The method's settings, the keywords of `qframework.minimize`, and scipy's maxiter, maxfev,
        disp and tolerances. Those given to scipy as ``options`` take precedence.

    Returns
    -------
    callable
        What to give scipy as ``method``.

    Examples
    --------
    >>> from scipy.optimize import minimize
    >>> method = as_method("auto", seed=1, max_evals=200)
    >>> minimize(lambda x: (x[0] - 2) ** 2, [0.0], method=method).x.round(3)
    array([2.])
    """
    adapted = Method(method, _canonical(options))
    settings = {k: v for k, v in adapted.options.items() if k not in (*_keywords(), *_GENERIC)}
    if "minimize" not in qf.get_method(method, **settings).capabilities.jobs:
        raise ValueError(f"{method} cannot do minimize. For a front use qframework.pareto.")
    return adapted


@dataclass(frozen=True)
class Method:
    method: Any
    options: dict[str, Any]

    def __call__(
        self,
        fun: Callable[..., Any],
        x0: Any,
        args: Any = (),
        *,
        jac: Any = None,
        hess: Any = None,
        hessp: Any = None,
        constraints: Any = (),
        callback: Callable[..., Any] | None = None,
        **given: Any,
    ) -> "qf.Result":
        options = self.options | _canonical(given)
        keywords = {name: options.pop(name) for name in _keywords() if name in options}
        if type(fun).__name__ == "MemoizeJac" and getattr(jac, "__self__", None) is fun:
            # scipy's form of jac=True. Its memory of the last point would stay on the worker.
            fun, jac = vars(fun)["fun"], True
        return qf.minimize(
            fun, x0, args, self.method, jac, hess, hessp, constraints=constraints,
            callback=_unheeded(callback), options=options, **keywords,
        )  # fmt: skip

    def lower(self) -> str:
        """shgo takes its local method for a name, and this is its name for a callable."""
        return "_custom"


def _unheeded(callback: Any) -> Any:
    """scipy ignores what a callback returns."""
    if not callable(callback):
        return callback

    @functools.wraps(callback, assigned=(), updated=())  # its signature tells what it is given
    def call_back(*args: Any, **keywords: Any) -> None:
        callback(*args, **keywords)

    return call_back


def _keywords() -> list[str]:
    parameters = inspect.signature(qf.minimize).parameters.values()
    return ["bounds", "tol", *(p.name for p in parameters if p.kind is p.KEYWORD_ONLY)]


def _canonical(options: Mapping[str, Any]) -> dict[str, Any]:
    """`options` by our names. As in scipy, None stands for the default, and ftol overrides tol."""
    renamed: dict[str, Any] = {}
    given_as: dict[str, str] = {}
    for name, value in sorted(options.items(), key=lambda item: item[0] != "tol"):
        ours = _SYNONYMS.get(name, name)
        if value is None and ours in (*_keywords(), *_GENERIC):
            continue
        if given_as.get(ours, "tol") != "tol":
            raise ValueError(f"{given_as[ours]} and {name} are two names for one thing. Give one.")
        renamed[ours], given_as[ours] = value, name
    return renamed
