"""`outputs=`: which of a simulation's named outputs are objectives, and which have limits."""

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from qframework._explanation.evidence import Declared, Limit
from qframework._interfaces.values import Values, with_details
from qframework._types import Array, Job

#: The outputs of one evaluation, by name.
Outputs: TypeAlias = dict[str, Any]

_EXAMPLE = '{"mass": "minimize", "life": "maximize", "stress": (None, 250)}'


class Goals:
    """The caller's `outputs`, checked. The limits come first among the columns of G and H."""

    def __init__(self, outputs: Any) -> None:
        if not isinstance(outputs, Mapping):
            raise TypeError(f"outputs must be a dict such as {_EXAMPLE}, not {outputs!r:.80}.")
        self.declared = {name: _read_goal(name, goal) for name, goal in outputs.items()}
        self.objectives = [name for name, goal in self.declared.items() if isinstance(goal, str)]
        if not self.objectives:
            raise ValueError('outputs names no objective. Mark one as "minimize" or "maximize".')
        self.maximize = [self.declared[name] == "maximize" for name in self.objectives]
        self.limits = {n: goal for n, goal in self.declared.items() if isinstance(goal, tuple)}
        self.inequalities: list[Limit] = []
        self.equalities: list[Limit] = []
        for name, (low, high) in self.limits.items():
            if low == high:
                self.equalities.append(Limit(name, low, 1))
            else:
                ends = Limit(name, low, -1), Limit(name, high, 1)
                self.inequalities += [end for end in ends if math.isfinite(end.bound)]

    @property
    def constraint_counts(self) -> tuple[int, int]:
        return len(self.inequalities), len(self.equalities)

    def as_constraints(self) -> tuple[Declared, ...]:
        return tuple(Declared(name, *np.array(ends)[:, None]) for name, ends in self.limits.items())

    def senses(self, job: Job, maximize: Any) -> bool | list[bool]:
        """What stands for `maximize` in a call of `job`, once the two are seen to fit."""
        if np.any(maximize):
            raise ValueError('With outputs, mark an objective "maximize" there. Drop maximize=.')
        if job == "pareto" and len(self.objectives) == 1:
            raise ValueError(
                f"A front needs two or more objectives, but outputs has only {self.objectives}. "
                "Mark another, or use qf.minimize."
            )
        if job != "pareto" and len(self.objectives) > 1:
            raise ValueError(
                f"{job} takes one objective, but outputs has {self.objectives}. Use qf.pareto, or "
                "give the others limits."
            )
        return self.maximize if job == "pareto" else self.maximize[0]

    def values(self, rows: Sequence[Outputs]) -> Values:
        """The objectives and constraints of some evaluations, with their outputs as details."""

        def table(names: list[str]) -> Array:
            cells = [[row[name] for name in names] for row in rows]
            return np.array(cells, float).reshape(len(rows), len(names))

        def excesses(limits: list[Limit]) -> Array:
            offsets = table([limit.name for limit in limits]) - [limit.bound for limit in limits]
            return offsets * np.array([limit.sign for limit in limits])

        F = table(self.objectives)
        values = Values(F[:, 0] if len(self.objectives) == 1 else F)
        if any(self.constraint_counts):
            values = Values(values.F, excesses(self.inequalities), excesses(self.equalities))
        return with_details(values, rows)

    def bare(self, F: Any = math.nan) -> Outputs:
        """The outputs of a point of which only the objectives are known, or that failed."""
        objectives = np.broadcast_to(F, len(self.objectives)).tolist()
        unknown = dict.fromkeys(self.declared, math.nan)
        return unknown | dict(zip(self.objectives, objectives, strict=True))


def _read_goal(name: Any, goal: Any) -> str | tuple[float, float]:
    if not isinstance(name, str):
        raise TypeError(f"The keys of outputs are names, as in {_EXAMPLE}, not {name!r}.")
    if isinstance(goal, str) and goal in ("minimize", "maximize"):
        return goal
    is_pair = isinstance(goal, tuple | list | np.ndarray) and len(goal) == 2
    if not (is_pair and all(isinstance(end, Real | None) for end in goal)):
        raise ValueError(
            f'outputs[{name!r}] is {goal!r:.80}. Give "minimize", "maximize", or (low, high) with '
            "None for no limit. An output that is only to be kept needs no entry."
        )
    low = -math.inf if goal[0] is None else float(goal[0])
    high = math.inf if goal[1] is None else float(goal[1])
    if not low <= high or low == math.inf or high == -math.inf:
        raise ValueError(f"No number lies within outputs[{name!r}], {goal!r}. Give (low, high).")
    return low, high
