"""The lowest states that a search has met, and which of them the loop has evaluated."""

from collections.abc import Generator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

import qframework as qf
from qframework_ising._constraints import Constraints
from qframework_ising._model import Model, Spins


class Wanted(NamedTuple):
    """The most states to return, and whether only those that tie with the lowest."""

    most: int
    global_only: bool

    def keep(self, run: qf.Run, X: qf.Array, values: qf.Array) -> None:
        if run.job != "find_optima":
            return
        if self.global_only:
            ties = np.isclose(values, values.min(), rtol=1e-12, atol=0)
            X, values = X[ties], values[ties]
        run.keep(X, values)


@dataclass
class _Member:
    spins: Spins
    violation: float
    energy: float
    #: What the loop answered, once it has evaluated the state.
    value: float | None = None


class LowStates:
    """Distinct states, best first."""

    def __init__(self, run: qf.Run, model: Model, constraints: Constraints, wanted: Wanted) -> None:
        self._run, self._model, self._constraints = run, model, constraints
        self._wanted, self._capacity = wanted, wanted.most
        self._members: list[_Member] = []

    def best(self) -> list[Spins]:
        """The best state, or none."""
        return [member.spins for member in self._members[:1]]

    def add(self, states: Spins) -> None:
        energies = self._model.energies(states)
        violations = self._constraints.violation(self._model.points(states))
        members = {member.spins.tobytes(): member for member in self._members}
        for spins, violation, energy in zip(states, violations, energies, strict=True):
            members.setdefault(spins.tobytes(), _Member(spins.copy(), violation, energy))
        ranked = sorted(members.values(), key=lambda member: (member.violation, member.energy))
        self._members = ranked[: self._capacity]

    def report(self, last: bool) -> Generator[qf.Array, qf.Array, None]:
        """Have the loop evaluate the new states. Before the `last` report it hears only as many
        as leave room for that one, and at least the best, so that callbacks have their turn."""
        new = [member for member in self._members if member.value is None]
        if not last:
            spare = self._run.remaining - self._capacity
            new = (new or self._members[:1])[: int(min(max(spare, 0), self._capacity))]
        new = new[: int(min(self._run.remaining, len(new)))]
        if not new:
            return
        values = yield self._points(new)
        for member, value in zip(new, values, strict=True):
            member.value = value
        known = [member for member in self._members if member.value is not None]
        self._wanted.keep(self._run, self._points(known), np.array([m.value for m in known]))

    def _points(self, members: list[_Member]) -> qf.Array:
        return self._model.points(np.array([member.spins for member in members]))
