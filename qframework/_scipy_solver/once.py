"""One of scipy's names as a method, and one run of its solver as a stage."""

from collections.abc import Generator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from qframework._interfaces.algorithm import Algorithm, Capabilities
from qframework._interfaces.inversion import as_search
from qframework._interfaces.run import Run
from qframework._messages import unknown_name
from qframework._scipy_solver.from_run import FromRun
from qframework._scipy_solver.names import (
    DERIVATIVE_FREE,
    NEED_DERIVATIVES,
    SCIPY_METHODS,
    TAKE_BOUNDS,
    TAKE_CONSTRAINTS,
    option_names,
    with_values_negated,
)
from qframework._scipy_solver.solving import solve_posed
from qframework._types import Array, Search


@dataclass(frozen=True)
class Once(Algorithm):
    """One run of ``scipy.optimize.minimize``, with scipy's defaults and any of its options."""

    name: str
    options: Mapping[str, Any] = field(default_factory=dict)
    #: What one call adds to them, such as limits and tolerances. A checkpoint lets these change.
    overrides: Mapping[str, Any] = field(default_factory=dict, init=False, repr=False)

    @property
    def capabilities(self) -> Capabilities:  # type: ignore[override]
        return Capabilities(
            unbounded=True,
            constraints=self.name in TAKE_CONSTRAINTS,
            integers=False,
            gradient=self.name not in DERIVATIVE_FREE,
            tol=True,
            library="scipy",
        )

    def with_options(self, **options: Any) -> Self:
        _check(self.name, options)
        return replace(self, options={**self.options, **options})

    def for_call(self, generic: Mapping[str, Any], maximize: bool) -> tuple[Self, dict[str, Any]]:
        """With the limits and tolerances that the solver has as options, and those left to us.

        A limit on evaluations stays ours as well, since several solvers overshoot it.
        """
        own = {key: value for key, value in generic.items() if key in option_names(self.name)}
        options, method = {**self.options, **own}, replace(self)
        object.__setattr__(method, "overrides", with_values_negated(options) if maximize else own)
        left = {k: v for k, v in generic.items() if k not in own or k in ("maxfev", "maxfun")}
        return method, left

    def search(self, run: Run) -> Search:
        options = {**self.options, **self.overrides}
        answer = yield from scipy_minimize(run, self.name, run.initial_points(1)[0], options)
        return answer.message


def scipy_minimize(
    run: Run,
    method: str,
    x0: Array,
    options: Mapping[str, object] | None = None,
    held: ArrayLike = False,
) -> Generator[Array, Array, Any]:
    """Run a solver of ``scipy.optimize.minimize`` once, as a stage.

    The solver gets the run's bounds, constraints, gradient and `tol`. Its warnings are silenced.

    Parameters
    ----------
    run : Run
    method : str
        One of scipy's names, such as "SLSQP", that can do without derivatives.
    x0 : ndarray (dim,)
    options : dict, optional
        The solver's own. An unknown one is an error.
    held : array_like of bool, optional
        The variables that stay at `x0`.

    Returns
    -------
    scipy.optimize.OptimizeResult
        Its `success` also requires a finite value at a feasible point. A search that returns its
        `message` ends the run with that success.

    Examples
    --------
    >>> class FromCorner(qf.Algorithm):
    ...     def search(self, run):
    ...         answer = yield from scipy_minimize(run, "L-BFGS-B", run.upper)
    ...         return answer.message
    >>> qf.minimize(np.cos, bounds=[(1, 5)], method=FromCorner()).x.round(3)
    array([3.142])
    """
    name = method.lower()
    _check(name, options or {})
    if name not in TAKE_BOUNDS and (np.isfinite([run.lower, run.upper]).any() or np.any(held)):
        raise ValueError(f"{name} cannot keep to bounds. Use 'L-BFGS-B' or 'auto'.")
    pose = partial(FromRun, run, name, np.array(x0, float), options or {}, held)
    return as_search(partial(solve_posed, name, pose), quiet=True)


def _check(name: str, options: Mapping[str, Any]) -> None:
    if name not in SCIPY_METHODS:
        raise ValueError(unknown_name("solver of scipy's", name, SCIPY_METHODS))
    if name in NEED_DERIVATIVES:
        raise ValueError(
            f"{name} needs derivatives, so it runs only in minimize, on a function of real "
            f"variables with an x0: minimize(fun, x0, method={name!r}, jac=..., hess=...)."
        )
    known = option_names(name)
    for option in options:
        if option not in known:
            raise ValueError(unknown_name(f"{name} option", option, known))
