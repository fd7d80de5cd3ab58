"""Our Operators and Samplers as pymoo's mutations, crossovers and samplings."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pymoo.core.crossover import Crossover
from pymoo.core.mutation import Mutation
from pymoo.core.sampling import Sampling
from pymoo.core.variable import Binary, Integer

import qframework as qf


class OperatorMutation(Mutation):  # type: ignore[misc]
    def __init__(self, operator: qf.Operator, prob: float, unit_cube: bool) -> None:
        super().__init__(prob=prob, name=type(operator).__name__)
        self.operator, self.unit_cube = _checked(operator), unit_cube

    def _do(self, problem: Any, X: Any, *args: Any, random_state: Any, **keywords: Any) -> Any:
        return _Variables(problem, X).apply(self.operator, X[None], random_state, self.unit_cube)


class OperatorCrossover(Crossover):  # type: ignore[misc]
    """Each parent has one child, with the other parents as its mates."""

    def __init__(self, operator: qf.Operator, prob: float) -> None:
        parents = operator.mates + 1
        super().__init__(parents, parents, prob=prob, name=type(operator).__name__)
        self.operator = _checked(operator)

    def _do(self, problem: Any, X: Any, *args: Any, random_state: Any, **keywords: Any) -> Any:
        variables = _Variables(problem, X)
        turns = (np.roll(X, -first, axis=0) for first in range(len(X)))
        return np.array([variables.apply(self.operator, turn, random_state) for turn in turns])


class SamplerMutation(Mutation):  # type: ignore[misc]
    def __init__(self, sampler: qf.Sampler, prob: float, scale: float) -> None:
        super().__init__(prob=prob, name=type(sampler).__name__)
        self.sampler, self.scale = sampler, scale

    def _do(self, problem: Any, X: Any, *args: Any, random_state: Any, **keywords: Any) -> Any:
        return _Variables(problem, X).draw(self.sampler, X, self.scale, random_state)


class SamplerSampling(Sampling):  # type: ignore[misc]
    def __init__(self, sampler: qf.Sampler, centre: ArrayLike | None, scale: float) -> None:
        super().__init__()
        self.sampler, self.centre, self.scale = sampler, centre, scale

    def _do(self, problem: Any, count: int, *args: Any, random_state: Any, **keywords: Any) -> Any:
        variables = _Variables(problem)
        lower, upper = variables.box()
        centre = (lower + upper) / 2 if self.centre is None else np.asarray(self.centre, float)
        if centre.shape != lower.shape or not ((lower <= centre) & (centre <= upper)).all():
            raise ValueError(
                f"centre must be a point of {len(lower)} variables within the problem's bounds, "
                f"not {self.centre!r:.80}."
            )
        return variables.draw(self.sampler, np.tile(centre, (count, 1)), self.scale, random_state)


def _checked(operator: qf.Operator) -> qf.Operator:
    if operator.acts_on in ("angles", "amplitudes"):
        raise ValueError(
            f"{operator!r} acts on the {operator.acts_on} of qubits, which pymoo's algorithms do "
            "not hold. Give an operator on points, choices or orderings."
        )
    return operator


class _Variables:
    """A pymoo problem's variables, and the way from their values to our parts and back."""

    def __init__(self, problem: Any, X: Any = None) -> None:
        if isinstance(problem.xl, dict) or (X is not None and X.dtype.kind not in "biuf"):
            raise ValueError(
                "Our operators and samplers take arrays of numbers. For named variables, give "
                "operators by kind: MixedVariableMating(mutation={Real: as_mutation(...), ...})."
            )
        self.dtype = _dtype(problem, X)
        self.whole = self.dtype is not float
        lowest, highest = (0, 1) if self.dtype is bool else (-np.inf, np.inf)
        self.lower = _bounds(problem.xl, lowest, problem.n_var)
        self.upper = _bounds(problem.xu, highest, problem.n_var)

    def box(self) -> tuple[qf.Array, qf.Array]:
        """An integer's range reaches 0.5 beyond its ends, so that each value has an equal share."""
        if not np.isfinite(self.upper - self.lower).all():
            raise ValueError("This part steps in shares of the box. Give the problem xl and xu.")
        return self.lower - self.whole / 2, self.upper + self.whole / 2

    def apply(self, operator: qf.Operator, parents: Any, rng: Any, unit_cube: bool = False) -> Any:
        """The children of ``parents[0]``, whose mates are the other parents."""
        origin, unit = np.zeros(1), np.ones(1)
        if operator.acts_on == "orderings":
            origin = self._first_item(operator, parents)
        elif operator.acts_on == "choices" and (self.whole or hasattr(operator, "values")):
            origin, operator = self.lower, self._told_values(operator)
        elif unit_cube:
            lower, upper = self.box()
            origin, unit = lower, np.where(upper > lower, upper - lower, 1)
        if operator.acts_on == "points":
            operator = operator.within((self.lower - origin) / unit, (self.upper - origin) / unit)
        X, *mates = (parents.astype(float) - origin) / unit
        guide = np.array(mates) if len(mates) > 1 else next(iter(mates), None)
        return self._valid(origin + unit * operator.apply(X, rng, guide))

    def draw(self, sampler: qf.Sampler, centres: Any, scale: float, rng: Any) -> Any:
        """A coordinate that leaves the box is drawn uniformly, so that none pile up on a wall."""
        lower, upper = self.box()
        X = sampler.sample(centres.astype(float), scale * (upper - lower), rng)
        inside = (lower <= X) & (upper >= X)
        return self._valid(np.where(inside, X, rng.uniform(lower, upper, X.shape)))

    def _valid(self, X: qf.Array) -> Any:
        return np.clip(np.rint(X) if self.whole else X, self.lower, self.upper).astype(self.dtype)

    def _first_item(self, operator: qf.Operator, parents: Any) -> qf.Array:
        first = np.full(1, parents.min(), float)
        if (np.sort(parents) != first + np.arange(parents.shape[-1])).any():
            raise ValueError(
                f"{operator!r} acts on orderings, but these points are none. Give the algorithm "
                "PermutationRandomSampling, and a crossover and a mutation for orderings."
            )
        return first

    def _told_values(self, operator: qf.Operator) -> qf.Operator:
        counts = self.upper - self.lower + 1
        if not (self.whole and np.isfinite(counts).all()):
            raise ValueError(
                f"{operator!r} acts on whole numbers within bounds. Give the problem xl, xu and "
                "vtype=int, or use an operator on points, such as 'polynomial'."
            )
        if not hasattr(operator, "values"):
            return operator
        each = tuple(map(int, counts))
        return operator.with_options(values=max(each[0], 2) if len(set(each)) == 1 else each)


def _dtype(problem: Any, X: Any) -> type:
    """bool, int or float: as the problem declares, or else as its points are."""
    kinds = {type(variable) for variable in (getattr(problem, "vars", None) or {}).values()}
    given = "" if X is None else X.dtype.kind
    if problem.vtype in (bool, int, float):
        return bool if given == "b" else problem.vtype
    if given == "b" or kinds == {Binary}:
        return bool
    return int if given in ("i", "u") or kinds == {Integer} else float


def _bounds(given: Any, missing: float, dim: int) -> qf.Array:
    bounds = np.broadcast_to(np.array(given, float), dim)  # None becomes NaN
    return np.where(np.isnan(bounds), missing, bounds)
