"""`options`: the method's own settings, and scipy's generic ones, which any method honours."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from qframework._interfaces.algorithm import Algorithm
from qframework._interfaces.settings import Settings
from qframework._messages import unknown_name, warn
from qframework._plugins.lookup import get_method, method_name
from qframework._types import Job

LIMITS = ("maxiter", "maxfev", "maxfun")
# scipy's `tol` sets each of these, so each stands for it here.
TOLERANCES = ("ftol", "fatol", "xtol", "xatol", "gtol", "xrtol")
# What a call that names no method may hold for the solver that scipy would have picked.
_TUNING = {
    "BFGS": ("eps", "finite_diff_rel_step", "norm", "return_all", "c1", "c2", "hess_inv0"),
    "L-BFGS-B": ("maxcor", "maxls", "iprint", "workers"),
}
# The line search and the gradient, by central differences, of one step of a descent.
_EVALUATIONS_PER_VARIABLE = 3


class Options(NamedTuple):
    algorithm: Algorithm
    #: Those of LIMITS, TOLERANCES and disp that were given, and that the method does not have.
    generic: dict[str, Any]

    def iteration(self, dim: int) -> int:
        """The evaluations that maxiter counts as one: a generation, or a step of a descent."""
        return getattr(self.algorithm, "pop_size", None) or _EVALUATIONS_PER_VARIABLE * (dim + 1)


def read_options(method: Any, options: Any, job: Job) -> Options:
    if not isinstance(options, Mapping | None):
        raise TypeError(f"options must be a dict such as {{'pop_size': 40}}, not {options!r}.")
    algorithm = get_method(method)
    name, settings = method_name(method, algorithm), _settings(algorithm)
    offered = [key for key, jobs in settings.items() if job in (jobs or [job])]
    common = (*LIMITS, "disp", *(TOLERANCES if job == "minimize" else ()))
    reads_its_own = type(algorithm).with_options is not Settings.with_options
    own, generic = {}, {}
    for key, value in (options or {}).items():
        solver = next((solver for solver, keys in _TUNING.items() if key in keys), None)
        if key in settings or (reads_its_own and key not in common):
            own[key] = value
        elif key in common:
            if value is not None and not (key in LIMITS and value == math.inf):
                generic[key] = value
        elif key == "max_evals":
            raise ValueError("Unknown option 'max_evals'. Set the budget with max_evals=N instead.")
        elif solver and name == "auto" and job == "minimize":
            from scipy.optimize import OptimizeWarning

            text = f"auto has no use for the option {key!r}. Drop it, or pass method={solver!r}."
            warn(text, OptimizeWarning)
        else:
            raise ValueError(unknown_name(f"{name} option", key, [*offered, *common]))
    return Options(get_method(algorithm, **own), generic)


def _settings(algorithm: Any) -> dict[str, Any]:
    """The jobs that each of a method's settings is for, or None if it is for all."""
    fields = dataclasses.fields(algorithm) if dataclasses.is_dataclass(algorithm) else ()
    return {field.name: field.metadata.get("jobs") for field in fields if field.init}
