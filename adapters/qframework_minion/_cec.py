"""The CEC 2011, 2017 and 2022 suites, with the organisers' own shifts and rotations."""

import functools
import threading
from dataclasses import dataclass
from typing import Any

import numpy as np

import qframework as qf
from qframework.stages import import_peer

# The organisers withdrew f2 of 2017, which is numerically unstable.
_NUMBERS = {2011: range(1, 23), 2017: (1, *range(3, 31)), 2022: range(1, 13)}
#: For each size that a competition has, the evaluations that it allows.
_BUDGETS = {
    2017: {dim: 10_000 * dim for dim in (10, 30, 50, 100)},
    2022: {10: 200_000, 20: 1_000_000},
}
_BUDGET_2011 = 150_000

# The organisers' C code keeps its work arrays in global variables.
_lock = threading.Lock()


@functools.lru_cache(maxsize=128)
def _load(year: int, number: int, dim: int | None) -> Any:
    return getattr(import_peer("minionpy"), f"CEC{year}Functions")(number, dim)


@dataclass(frozen=True)
class _Function:
    """minionpy's functions cannot be pickled, so this holds what it takes to load one again."""

    year: int
    number: int
    dim: int | None

    def __call__(self, X: qf.Array) -> qf.Array:
        with _lock:
            return np.array(_load(self.year, self.number, self.dim)(X.tolist()))


def _problem(year: int, number: int, dim: int | None, instance: int) -> qf.Problem:
    name = f"cec{year}:f{number}"
    if year == 2011:
        dim, budget = None, _BUDGET_2011
    else:
        dim = dim or 10
        if dim not in _BUDGETS[year]:
            sizes = ", ".join(map(str, _BUDGETS[year]))
            raise ValueError(f"{name} is not defined for {dim} variables. Choose dim from {sizes}.")
        budget = _BUDGETS[year][dim]
    source = _load(year, number, dim)
    function = _Function(year, number, dim)
    return qf.Problem(function, source.bounds, name=name, optimum=source.f_opt, max_evals=budget)


def _suite(year: int, description: str) -> qf.Suite:
    names = tuple(f"cec{year}:f{number}" for number in _NUMBERS[year])
    return qf.Suite(f"{description} (needs minionpy)", names, shifted=False)


PROBLEMS: dict[str, qf.ProblemFactory] = {
    f"cec{year}:f{number}": functools.partial(_problem, year, number)
    for year, numbers in _NUMBERS.items()
    for number in numbers
}
SUITES = {
    "cec2011": _suite(2011, "CEC 2011's 22 real-world problems"),
    "cec2017": _suite(2017, "CEC 2017's 29 functions, in 10, 30, 50 or 100 variables"),
    "cec2022": _suite(2022, "CEC 2022's 12 functions, in 10 or 20 variables"),
}
