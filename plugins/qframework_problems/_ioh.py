"""BBOB, the CEC 2013 niching suite and the PBO functions, from the optional package ioh."""

import functools
import math
import sys
from dataclasses import dataclass
from typing import Any

import numpy as np

import qframework as qf
from qframework.stages import import_peer

# From the suite's technical report (Li, Engelbrecht and Epitropakis 2013). ioh gives no budgets,
# differs from the report in two radii and one box, and rounds the optima of two problems.
_NICHING_DIMS = (1, 1, 1, 2, 2, 2, 2, 3, 3, 2, 2, 2, 2, 3, 3, 5, 5, 10, 10, 20)
_NICHING_BUDGETS = (50_000,) * 5 + (200_000,) * 2 + (400_000,) * 2 + (200_000,) * 4 + (400_000,) * 7
_NICHING_RADII = {7: 0.2, 9: 0.2}
_NICHING_BOUNDS = {5: [(-1.9, 1.9), (-1.1, 1.1)]}
_NICHING_OPTIMA = {
    3: [[0.07969977961179583]],
    5: np.outer([1, -1], [0.08984201310031807, -0.7126564030207396]),
}
# Three PBO functions lie on a square board, and the traps take five bits each.
_PBO_BOARDS, _PBO_TRAPS = (20, 21, 23), 24
# ioh knows no optimum of LABS and NK, and that of the independent set is wrong once it is moved.
_PBO_NO_OPTIMUM = (18, 22, 25)
_REBUILT_SUITES = ("BBOB", "PBO", "CEC2013", "CEC2022")


@functools.lru_cache(maxsize=32)
def _load(suite: str, number: int, instance: int, dim: int) -> Any:
    ioh = import_peer("ioh")
    return ioh.get_problem(number, instance, dim, getattr(ioh.ProblemClass, suite))


@dataclass(frozen=True)
class _Function:
    """ioh's problems cannot be pickled, so this holds what it takes to build one again."""

    key: tuple[str, int, int, int]
    sign: int = 1

    def __call__(self, X: qf.Array) -> qf.Array:
        points = X.astype(int) if self.key[0] == "PBO" else X
        return self.sign * np.array(_load(*self.key)(points.tolist()))


@dataclass(frozen=True)
class _Given:
    """The caller's own ioh problem, so that its counter and its loggers see the evaluations."""

    source: Any
    sign: int
    integers: bool

    def __call__(self, X: qf.Array) -> qf.Array:
        points = X.astype(int) if self.integers else X
        return self.sign * np.array(self.source(points.tolist()))

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker builds its own copy, which only the problems of ioh's suites allow."""
        about = self.source.meta_data
        for suite in (kind.__name__ for kind in type(self.source).__mro__):
            if suite in _REBUILT_SUITES:
                key = (suite, about.problem_id, about.instance, about.n_variables)
                return _Function, (key, self.sign)
        raise TypeError(f"ioh cannot send its problem {about.name} to another process")


def from_ioh(foreign: Any) -> qf.Problem | None:
    """One of ioh's problem objects, with its bounds and its optimum. A maximum is negated."""
    ioh = sys.modules.get("ioh")  # there is no such object unless it was imported
    if ioh is None:
        return None
    integers = isinstance(foreign, ioh.problem.IntegerSingleObjective)
    if not integers and not isinstance(foreign, ioh.problem.RealSingleObjective):
        return None
    about = foreign.meta_data
    sign = -1 if about.optimization_type == ioh.OptimizationType.MAX else 1
    doubtful = isinstance(foreign, ioh.problem.PBO) and about.problem_id in _PBO_NO_OPTIMUM
    known = math.isfinite(foreign.optimum.y) and not doubtful
    return qf.Problem(
        _Given(foreign, sign, integers),
        np.column_stack([foreign.bounds.lb, foreign.bounds.ub]),
        name=f"{about.name}(instance={about.instance},dim={about.n_variables})",
        integrality=[integers] * about.n_variables,
        optimum=sign * foreign.optimum.y if known else None,
    )


def _bbob(number: int, dim: int | None, instance: int) -> qf.Problem:
    dim = dim or 10
    if dim < 2:
        raise ValueError("BBOB's functions need at least 2 variables. Raise dim.")
    # BBOB has no unshifted form, and its instances start at 1.
    function = _Function(("BBOB", number, max(instance, 1), dim))
    best = _load(*function.key).optimum
    return qf.Problem(
        function, [(-5, 5)] * dim, name=f"bbob:f{number}", optimum=best.y, optima=np.array([best.x])
    )


def _niching(number: int, dim: int | None, instance: int) -> qf.Problem:
    function = _Function(("CEC2013", 1100 + number, 1, _NICHING_DIMS[number - 1]), sign=-1)
    source = _load(*function.key)
    optima = np.array(_NICHING_OPTIMA.get(number, [optimum.x for optimum in source.optima]))
    return qf.Problem(
        function,
        _NICHING_BOUNDS.get(number) or np.column_stack([source.bounds.lb, source.bounds.ub]),
        name=f"cec2013:f{number}",
        optimum=float(function(optima).min()) or 0.0,  # never -0.0
        optima=optima,
        radius=_NICHING_RADII.get(number, source.rho),
        max_evals=_NICHING_BUDGETS[number - 1],
    )


def _pbo(number: int, dim: int | None, instance: int) -> qf.Problem:
    """From Doerr et al., "Benchmarking discrete optimization heuristics with IOHprofiler", 2020."""
    name, dim = f"pbo:f{number}", dim or 100
    if number in _PBO_BOARDS and (math.isqrt(dim) ** 2 != dim or dim < 16):
        raise ValueError(f"{name} needs a square number of bits from 16 on, not {dim}. Change dim.")
    if dim < 5 or (number == _PBO_TRAPS and dim % 5):
        raise ValueError(
            f"{name} cannot take {dim} bits. Give a dim of 5 or more, and for the traps of "
            f"pbo:f{_PBO_TRAPS} a multiple of 5."
        )
    # ioh's instance 1 is the plain form, and 2 to 50 invert some bits and rescale the values.
    function = _Function(("PBO", number, (instance - 1) % 49 + 2 if instance else 1, dim), sign=-1)
    optimum = None if number in _PBO_NO_OPTIMUM else -_load(*function.key).optimum.y
    return qf.Problem(function, [qf.Integer(0, 1)] * dim, name=name, optimum=optimum)


_BBOB = {f"bbob:f{k}": functools.partial(_bbob, k) for k in range(1, 25)}
_NICHING = {f"cec2013:f{k}": functools.partial(_niching, k) for k in range(1, 21)}
_PBO = {f"pbo:f{k}": functools.partial(_pbo, k) for k in range(1, 26)}

PROBLEMS: dict[str, qf.ProblemFactory] = {**_BBOB, **_NICHING, **_PBO}
SUITES = {
    "bbob": qf.Suite("BBOB's 24 noiseless functions (needs ioh)", tuple(_BBOB)),
    "cec2013": qf.Suite(
        "The CEC 2013 niching suite, negated (needs ioh)", tuple(_NICHING), shifted=False
    ),
    "pbo": qf.Suite("IOHprofiler's 25 functions of bits, negated (needs ioh)", tuple(_PBO)),
}
