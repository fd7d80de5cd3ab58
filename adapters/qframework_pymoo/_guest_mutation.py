"""A pymoo Mutation as an Operator of ours."""

import copy
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from pymoo.core.mutation import Mutation
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.core.variable import Choice
from pymoo.operators.mutation.bitflip import BitflipMutation
from pymoo.operators.mutation.inversion import InversionMutation
from pymoo.operators.mutation.rm import ChoiceRandomMutation

import qframework as qf
from qframework_pymoo._configured import digest
from qframework_pymoo._isolation import Sandbox


@dataclass(frozen=True, eq=False, repr=False)
class _Guest(qf.Operator):
    mutation: Any

    def __repr__(self) -> str:
        return f"<pymoo's {type(self.mutation).__name__}>"

    def describe(self) -> dict[str, Any]:
        return {"class": type(self.mutation).__name__, "digest": digest(vars(self.mutation))}

    def _mutated(self, problem: Any, X: Any, rng: np.random.Generator) -> qf.Array:
        with Sandbox(int(rng.integers(2**32))).entered():
            population = self.mutation(problem, Population.new(X=X), random_state=rng)
        return np.array(population.get("X"), float)


@dataclass(frozen=True, eq=False, repr=False)
class _OnPoints(_Guest):
    """pymoo's mutations step in shares of the box, which is the unit cube until `within`."""

    box: Any = None

    def within(self, lower: qf.Array, upper: qf.Array) -> Self:
        if not np.isfinite(upper - lower).all():
            raise ValueError(f"{self!r} steps in shares of the box. Give finite bounds.")
        return replace(self, box=(lower, upper))

    def apply(
        self, X: qf.Array, rng: np.random.Generator, guide: qf.Array | None = None
    ) -> qf.Array:
        if self.box is None and np.abs(X - 0.5).max() > 0.5 + 1e-9:
            raise ValueError(
                f"{self!r} needs the box of points outside the unit cube. In the method, apply "
                "operator.within(run.lower, run.upper)."
            )
        lower, upper = self.box or (0.0, 1.0)
        problem = Problem(X.shape[1], xl=lower, xu=upper, vtype=float)
        return self._mutated(problem, np.clip(X, lower, upper), rng)


@dataclass(frozen=True, eq=False, repr=False)
class _OnAngles(_OnPoints):
    acts_on = "angles"

    box: Any = (0.0, np.pi / 2)


@dataclass(frozen=True, eq=False, repr=False)
class _OnChoices(_Guest):
    acts_on = "choices"

    values: int = qf.setting(2, at_least=1)

    def apply(
        self, X: qf.Array, rng: np.random.Generator, guide: qf.Array | None = None
    ) -> qf.Array:
        if (on_bits := isinstance(self.mutation, BitflipMutation)) and self.values > 2:
            raise ValueError(
                f"{self!r} flips bits, but a variable has {self.values} values. Use "
                "ChoiceRandomMutation."
            )
        dim, kind, highest = X.shape[1], bool if on_bits else int, self.values - 1
        problem = Problem(dim, xl=0, xu=highest, vtype=kind)
        problem.vars = {f"x{i}": Choice(options=range(self.values)) for i in range(dim)}
        return np.clip(np.rint(self._mutated(problem, X.astype(kind), rng)), 0, highest)


@dataclass(frozen=True, eq=False, repr=False)
class _OnOrderings(_Guest):
    acts_on = "orderings"

    def apply(
        self, X: qf.Array, rng: np.random.Generator, guide: qf.Array | None = None
    ) -> qf.Array:
        problem = Problem(X.shape[1], xl=0, xu=X.shape[1] - 1, vtype=int)
        return self._mutated(problem, X.astype(int), rng)


_BY_KIND = {guest.acts_on: guest for guest in (_OnPoints, _OnAngles, _OnChoices, _OnOrderings)}


def guest_operator(mutation: Any, acts_on: str | None) -> qf.Operator:
    if not isinstance(mutation, Mutation):
        raise TypeError(f"Give a pymoo Mutation, such as PM(), not {mutation!r:.80}.")
    if (kind := acts_on or _usual_kind(mutation)) not in _BY_KIND:
        raise ValueError(f"acts_on must be one of {', '.join(_BY_KIND)}, not {acts_on!r}.")
    return _BY_KIND[kind](copy.deepcopy(mutation))


def _usual_kind(mutation: Any) -> str:
    if isinstance(mutation, BitflipMutation | ChoiceRandomMutation):
        return "choices"
    return "orderings" if isinstance(mutation, InversionMutation) else "points"
