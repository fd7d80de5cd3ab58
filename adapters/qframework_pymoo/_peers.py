"""pymoo's algorithms by name. Each setting has pymoo's name, and its default unless noted."""

import math
import re
from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

import qframework as qf
from qframework_pymoo._operators import operators

_FOR_FRONTS = qf.Capabilities(jobs=("pareto",), library="pymoo")
# What one of pymoo's Individuals weighs besides its variables, in numbers.
_PER_INDIVIDUAL = 220


class Peer(qf.Algorithm):
    """An algorithm of pymoo's that starts again whenever it stops before the budget is spent."""

    capabilities = qf.Capabilities(library="pymoo")
    #: Whether the caller chose the operators, which may then depend on the caller's problem.
    own_operators = False

    @abstractmethod
    def build(self, run: qf.Run, attempt: int) -> Any:
        """pymoo's object for one start. The first attempt is number 0."""

    def search(self, run: qf.Run) -> qf.Search:
        from qframework_pymoo._guest import search

        for name in ("pop_size", "n_offsprings"):
            size = getattr(self, name, None) or 0
            numbers = size * (run.dim + _PER_INDIVIDUAL)
            run.require_memory(numbers, f"A population of {size:,}", f"Lower {name}.")
        return search(run, self.build, self.own_operators)


@dataclass(frozen=True, kw_only=True)
class DE(Peer):
    """Differential evolution."""

    pop_size: int = qf.setting(100, at_least=6)
    variant: str = "DE/best/1/bin"
    F: float = qf.setting(0.5, above=0)
    CR: float = qf.setting(0.2, at_least=0, at_most=1)
    jitter: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if not re.fullmatch("DE/(rand|best|target-to-best)/[12]/(bin|exp)", self.variant):
            raise ValueError(
                "DE's variant must be DE/<rand, best or target-to-best>/<1 or 2>/<bin or exp>, "
                f"not {self.variant!r}."
            )

    def build(self, run: qf.Run, attempt: int) -> Any:
        from pymoo.algorithms.soo.nonconvex import de

        return de.DE(**vars(self))


@dataclass(frozen=True, kw_only=True)
class PSO(Peer):
    """Particle swarm optimisation, whose coefficients adapt as the swarm contracts."""

    pop_size: int = qf.setting(25, at_least=2)
    w: float = qf.setting(0.9, at_least=0)
    c1: float = qf.setting(2.0, at_least=0)
    c2: float = qf.setting(2.0, at_least=0)
    adaptive: bool = True
    max_velocity_rate: float = qf.setting(0.2, above=0)

    def build(self, run: qf.Run, attempt: int) -> Any:
        from pymoo.algorithms.soo.nonconvex import pso

        return pso.PSO(**vars(self))


@dataclass(frozen=True, kw_only=True)
class CMAES(Peer):
    """CMA-ES, restarted from a new point with a larger population (IPOP)."""

    pop_size: int | None = qf.setting(None, at_least=4)
    #: The first step size, as a share of the box. pymoo's 0.1 suits a local search.
    sigma: float = qf.setting(0.2, above=0, at_most=1)
    incpopsize: float = qf.setting(2.0, at_least=1)

    def build(self, run: qf.Run, attempt: int) -> Any:
        from pymoo.algorithms.soo.nonconvex import cmaes

        first = self.pop_size or 4 + int(3 * math.log(run.dim))
        size = int(min(first * self.incpopsize ** min(attempt, 9), max(first, run.remaining)))
        # In one dimension, cma fails when it limits the step size to a third of the box.
        unlimited = {"maxstd": np.inf} if run.dim == 1 else {}
        x0 = None if attempt else run.x0
        return cmaes.CMAES(x0=x0, sigma=self.sigma, pop_size=size, **unlimited)


@dataclass(frozen=True, kw_only=True)
class Genetic(Peer):
    pop_size: int = qf.setting(100, at_least=2)
    n_offsprings: int | None = qf.setting(None, at_least=1)

    def _made(self, run: qf.Run, kind: Any, **more: Any) -> Any:
        algorithm = kind(**vars(self), **operators(run, mixed=True), **more)
        if run.integer.all() and _log_points(run) <= math.log(10 * self.pop_size):
            # Among so few points, pymoo's 100 tries for unseen ones would take nearly all the time.
            algorithm.mating.n_max_iterations = 2
        return algorithm


@dataclass(frozen=True, kw_only=True)
class GA(Genetic):
    """A genetic algorithm."""

    def build(self, run: qf.Run, attempt: int) -> Any:
        from pymoo.algorithms.soo.nonconvex import ga

        return self._made(run, ga.GA)


@dataclass(frozen=True, kw_only=True)
class NSGA2(Genetic):
    """NSGA-II."""

    capabilities = _FOR_FRONTS

    def build(self, run: qf.Run, attempt: int) -> Any:
        from pymoo.algorithms.moo import nsga2

        return self._made(run, nsga2.NSGA2)


@dataclass(frozen=True, kw_only=True)
class NSGA3(Genetic):
    """NSGA-III, with as many evenly spread reference directions as fit in the population."""

    capabilities = _FOR_FRONTS

    def build(self, run: qf.Run, attempt: int) -> Any:
        from pymoo.algorithms.moo import nsga3

        return self._made(run, nsga3.NSGA3, ref_dirs=_directions(run, self.pop_size))


@dataclass(frozen=True, kw_only=True)
class SPEA2(Genetic):
    """SPEA2."""

    capabilities = _FOR_FRONTS

    def build(self, run: qf.Run, attempt: int) -> Any:
        from pymoo.algorithms.moo import spea2

        # The default survival is one object for the whole process, and remembers other problems.
        return self._made(run, spea2.SPEA2, survival=spea2.SPEA2Survival(normalize=True))


@dataclass(frozen=True, kw_only=True)
class SMSEMOA(Genetic):
    """SMS-EMOA."""

    capabilities = _FOR_FRONTS

    def build(self, run: qf.Run, attempt: int) -> Any:
        from pymoo.algorithms.moo import sms

        return self._made(run, sms.SMSEMOA)


@dataclass(frozen=True, kw_only=True)
class MOEAD(Peer):
    """MOEA/D, with one member for each of at most `pop_size` evenly spread directions."""

    capabilities = _FOR_FRONTS

    pop_size: int = qf.setting(100, at_least=2)
    n_neighbors: int = qf.setting(20, at_least=2)
    prob_neighbor_mating: float = qf.setting(0.9, at_least=0, at_most=1)

    def build(self, run: qf.Run, attempt: int) -> Any:
        from pymoo.algorithms.moo import moead

        return moead.MOEAD(
            _directions(run, self.pop_size),
            n_neighbors=self.n_neighbors,
            prob_neighbor_mating=self.prob_neighbor_mating,
            **operators(run, mixed=False),
        )


def _log_points(run: qf.Run) -> float:
    """The logarithm of the number of points, where all variables are integers."""
    sizes = [keys.stop - keys.start for keys in run.orderings]
    return float(np.log(run.width).sum() + sum(math.lgamma(n + 1) - n * math.log(n) for n in sizes))


def _directions(run: qf.Run, most: int) -> qf.Array:
    """Das and Dennis's lattice, and a second one inside it if the first is all on the boundary."""
    from pymoo.util.reference_direction import das_dennis

    m = run.n_obj or 1
    if most < m:
        raise ValueError(f"{run.method} needs a member per objective. Raise pop_size to {m}.")

    def partitions(room: int) -> int:
        return next(p for p in range(room + 1) if math.comb(p + m, m - 1) > room)

    outer = das_dennis(partitions(most), m)
    room = most - len(outer)
    if partitions(most) >= m or room < m:
        return outer
    return np.vstack([outer, (das_dennis(partitions(room), m) + 1 / m) / 2])
