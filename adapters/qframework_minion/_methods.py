"""The winners of the CEC competitions, as minionpy implements them."""

import contextlib
import functools
import itertools
from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np

import qframework as qf
from qframework.stages import finite_ranks, import_peer
from qframework_minion._threads import Evaluate, as_search_with_own_generator

Name = Literal[
    "JADE", "LSHADE", "jSO", "LSHADE_cnEpSin", "AGSK", "IMODE", "j2020", "NLSHADE_RSP",
    "NLSHADE_LBC", "LSRTDE", "RDEX", "ARRDE", "RCMAES",
]  # fmt: skip
ALGORITHMS: tuple[Name, ...] = get_args(Name)

# minionpy ignores a setting that an algorithm lacks, so we refuse it.
_LACKING = {"pop_size": ("j2020",), "memory_size": ("JADE", "AGSK", "j2020", "ARRDE", "RCMAES")}
# minionpy's default, which is a distance between points.
_X_TOL = 1e-8
# It plans for at least so many evaluations, since ARRDE takes the budget's logarithm.
_LEAST_BUDGET = 10
_LARGEST_BUDGET = 2**31 - 1


@dataclass(frozen=True, kw_only=True)
class Minion(qf.Algorithm):
    """One of minionpy's optimisers, which starts again if it stops before the budget is spent."""

    algorithm: Name = "LSHADE"
    #: The first population. By default the algorithm's own, which grows with the dimension.
    pop_size: int | None = qf.setting(None, at_least=10)
    #: The length of the success history.
    memory_size: int | None = qf.setting(None, at_least=2, at_most=10**6)

    capabilities = qf.Capabilities(library="minionpy", endless=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, lacking in _LACKING.items():
            if getattr(self, name) is not None and self.algorithm in lacking:
                raise ValueError(f"minionpy's {self.algorithm} has no {name}. Leave it out.")

    def search(self, run: qf.Run) -> qf.Search:
        import_peer("minionpy")
        members = self.pop_size or 20 * run.dim
        remedy = "Lower pop_size, or use another method."
        run.require_memory(members * run.dim, f"A population of {members:,}", remedy)
        for attempt in itertools.count():
            x0 = None if attempt or run.x0 is None else [run.x0.tolist()]
            budget = int(np.clip(run.remaining, _LEAST_BUDGET, _LARGEST_BUDGET))
            arguments = {
                "bounds": list(zip(run.lower.tolist(), run.upper.tolist(), strict=True)),
                "x0": x0,
                "algo": self.algorithm,
                "maxevals": budget,
                "seed": int(run.rng.integers(1, 2**31)),
                "options": self._options(run),
            }
            yield from as_search_with_own_generator(functools.partial(_solve, arguments))

    def _options(self, run: qf.Run) -> dict[str, Any]:
        options = {
            "population_size": self.pop_size,
            "memory_size": self.memory_size,
            # In a tiny box, the default would end every attempt at once.
            "x_tol": _X_TOL * min(1.0, float(run.width.max())),
        }
        return {name: value for name, value in options.items() if value is not None}


class _Spent(Exception):
    """Stops minionpy at its budget. Past it, some algorithms crash as their populations shrink."""


def _solve(arguments: dict[str, Any], evaluate: Evaluate) -> None:
    import minionpy

    left = arguments["maxevals"]

    def objective(X: list[list[float]]) -> list[float]:
        nonlocal left
        values = finite_ranks(evaluate(np.array(X))).tolist() if X else []
        left -= len(X)
        if left <= 0:
            raise _Spent
        return values

    try:
        with contextlib.suppress(_Spent):
            minionpy.Minimizer(objective, **arguments).optimize()
    except RuntimeError:  # its C++ core turns most exceptions into this one
        if left > 0:
            raise
