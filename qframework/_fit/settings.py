"""scipy's settings of a fit: checking them, and which method they ask for."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from qframework._keywords import Shared
from qframework._loop.plan import real_number, whole_number
from qframework._messages import unknown_name, warn
from qframework._plugins.lookup import names

SCIPY_METHODS = ("trf", "dogbox", "lm")
DEFAULT_TOLERANCE = 1e-8
_SCHEMES = ("2-point", "3-point", "cs")
_EPS = float(np.finfo(float).eps)

# Keywords of `minimize` that a fit refuses.
NOT_FOR_FITS = {
    "noisy": "Noise in the data needs no keyword, and the search measures any in the function.",
    "outputs": "The function of a fit returns only its vector.",
    "tol": "Its tolerances are ftol, xtol and gtol.",
    "options": "Give a method's settings with its name, as in method='shade(pop_size=20)'.",
    **dict.fromkeys(["maxiter", "max_iter"], "Set the budget with max_evals=N."),
    **dict.fromkeys(
        ["constraints", "constraint_tol"],
        "A fit has only bounds. Build a relation into the model, or use qf.minimize.",
    ),
}


@dataclass(frozen=True)
class Settings:
    method: Any
    jac: Any
    #: ftol, xtol and gtol, as far as the caller gave them.
    tolerances: dict[str, float | None]
    max_nfev: int | None
    verbose: int
    callback: Any
    #: What only scipy's solvers have a use for, such as x_scale.
    tuning: dict[str, Any] = field(default_factory=dict)
    #: `curve_fit` with "lm" calls scipy's leastsq, which has settings of its own.
    leastsq: bool = False

    @property
    def is_scipys(self) -> bool:
        return isinstance(self.method, str) and self.method in SCIPY_METHODS

    @property
    def tol(self) -> float | None:
        """None for full precision, which satisfies any tolerance as tight as scipy's default."""
        loosest = max((value or 0 for value in self.tolerances.values()), default=0)
        return loosest if loosest > 2 * DEFAULT_TOLERANCE else None


def read_shared(call: str, given: Mapping[str, Any], own: Iterable[str]) -> dict[str, Any]:
    """The shared keywords, checked. `own` are the call's others, to suggest for a misspelt one."""
    known = {*Shared.__annotations__, *own} - {*NOT_FOR_FITS}
    for name, value in given.items():
        if name in NOT_FOR_FITS and not (value is None or value is False):
            raise TypeError(f"{call} takes no {name}. {NOT_FOR_FITS[name]}")
        if name not in {*Shared.__annotations__, *NOT_FOR_FITS}:
            raise TypeError(unknown_name(f"keyword of {call}:", name, known))
    return {name: value for name, value in given.items() if name in known}


def read_settings(
    method: Any,
    jac: Any,
    tolerances: dict[str, Any],
    tuning: dict[str, Any],
    max_nfev: Any = None,
    verbose: Any = 0,
    callback: Any = None,
    leastsq: bool = False,
) -> Settings:
    if not (callable(jac) or jac is None or (isinstance(jac, str) and jac in _SCHEMES)):
        raise ValueError(f"jac must be '2-point', '3-point', 'cs' or a function, not {jac!r:.80}.")
    if verbose not in (0, 1, 2):
        raise ValueError(f"verbose must be 0, 1 or 2, not {verbose!r}.")
    if not (callback is None or callable(callback)):
        raise TypeError(f"callback must be a function, not {callback!r}.")
    given = [real_number(name, tol, 0) for name, tol in tolerances.items() if tol is not None]
    if len(tolerances) == 3 and max(given, default=0) < _EPS:
        raise ValueError(
            f"At least one of ftol, xtol and gtol must be above the machine epsilon, {_EPS:.2e}."
        )
    tuning = {name: value for name, value in tuning.items() if value is not None}
    method = _choose_method(method, jac, tuning, leastsq)
    limit = None if max_nfev is None else whole_number("max_nfev", max_nfev)
    leastsq = leastsq and method == "lm"
    return Settings(method, jac, tolerances, limit, int(verbose), callback, tuning, leastsq)


def _choose_method(method: Any, jac: Any, tuning: dict[str, Any], leastsq: bool) -> Any:
    if isinstance(method, str) and method.lower() in SCIPY_METHODS:
        return method.lower()
    if isinstance(method, str) and method.isalnum() and method.lower() not in names():
        raise ValueError(unknown_name("method", method, [*SCIPY_METHODS, *names()]))
    # auto scales by the Jacobian, solves its steps exactly, and chooses its own differences.
    satisfied = {"x_scale": "jac", "tr_solver": "exact", "tr_options": {}}
    unmet = [
        name
        for name, value in tuning.items()
        if not (isinstance(value, str | dict) and value == satisfied.get(name))
    ]
    if isinstance(jac, str) and jac == "cs":
        unmet.append("jac='cs'")
    if not unmet:
        return "auto" if method is None else method
    scipys = "lm" if leastsq else "trf"
    if method is None:
        return scipys
    from scipy.optimize import OptimizeWarning

    remedy = f"Leave that out, or pass method={scipys!r}."
    warn(f"Only scipy's solvers have a use for {' and '.join(unmet)}. {remedy}", OptimizeWarning)
    return method
