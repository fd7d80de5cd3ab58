"""scipy's solvers by name, and what each of them takes."""

import functools
from collections.abc import Mapping
from typing import Any

from qframework._introspection import signature

TAKE_CONSTRAINTS = ("cobyla", "cobyqa", "slsqp", "trust-constr")
TAKE_BOUNDS = (*TAKE_CONSTRAINTS, "nelder-mead", "powell", "l-bfgs-b", "tnc")
DERIVATIVE_FREE = ("nelder-mead", "powell", "cobyla", "cobyqa")
NEED_DERIVATIVES = ("newton-cg", "dogleg", "trust-ncg", "trust-exact", "trust-krylov")
#: They are not registered: each keeps scipy's conventions, not all of ours.
SCIPY_METHODS = (*TAKE_BOUNDS, "bfgs", "cg", *NEED_DERIVATIVES)

_NOT_OPTIONS = {
    "fun", "func", "x0", "args", "jac", "grad", "hess", "hessp", "bounds", "constraints",
    "callback", "unknown_options",
}  # fmt: skip


@functools.cache
def option_names(name: str) -> set[str]:
    """Read from the solver's own function, since `show_options` gives only prose."""
    from scipy.optimize import _minimize

    stem = "trustregion_constr" if name == "trust-constr" else name.replace("-", "")
    return set(signature(getattr(_minimize, f"_minimize_{stem}")).parameters) - _NOT_OPTIONS


def with_values_negated(options: Mapping[str, Any]) -> dict[str, Any]:
    """For maximising: some options are values of the objective, which the solver sees negated."""
    values = [key for key in ("f_target", "minfev") if options.get(key) is not None]
    return {**options, **{key: -options[key] for key in values}}
