"""The replaceable parts of a method: samplers and operators."""

from abc import ABC, abstractmethod
from typing import ClassVar, Literal, Self

import numpy as np

from qframework._interfaces.settings import Settings
from qframework._types import Array


class Sampler(Settings, ABC):
    """Draws points around centres at a scale: the ground state of a potential well.

    Examples
    --------
    >>> class Cauchy(qf.Sampler):
    ...     def sample(self, centres, scale, rng):
    ...         return centres + scale * rng.standard_cauchy(np.shape(centres))
    >>> method = qf.get_method("qpso", sampler=Cauchy())
    >>> qf.minimize(np.cos, bounds=[(0, 6)], method=method, max_evals=300, seed=1).x.round(1)
    array([3.1])
    """

    @abstractmethod
    def sample(self, centres: Array, scale: Array | float, rng: np.random.Generator) -> Array:
        """A new array of the shape of `centres`, with one draw around each entry.

        `scale` broadcasts against `centres`, and a scale of zero gives the centre. The last axis
        runs over the variables. The inputs may be read-only views, and stay unchanged.
        """


class Operator(Settings, ABC):
    """Turns an array of points, qubits, choices or orderings into another. It never evaluates.

    Examples
    --------
    >>> class Jitter(qf.Operator):
    ...     def apply(self, X, rng, guide=None):
    ...         return X + rng.uniform(-0.01, 0.01, X.shape)
    >>> method = qf.get_method("qpso", mean_disturbance=Jitter())
    >>> qf.minimize(np.cos, bounds=[(0, 6)], method=method, max_evals=300, seed=1).x.round(1)
    array([3.1])
    """

    #: Coordinates, qubit angles in [0, π/2], or qubit amplitudes in [0, 1]. Choices are whole
    #: numbers from 0, such as bits. A row that is an ordering holds each of 0 to D - 1 once.
    acts_on: ClassVar[Literal["points", "angles", "amplitudes", "choices", "orderings"]] = "points"
    #: How many mates it combines with each row, if it uses any.
    mates: ClassVar[int] = 1

    @abstractmethod
    def apply(self, X: Array, rng: np.random.Generator, guide: Array | None = None) -> Array:
        """A new array of the shape of `X`, which is (n, D). The inputs stay unchanged.

        `guide` broadcasts against `X`, and has one meaning for each kind of operator. For qubits
        it is the angle to turn each by. For all other kinds it is each row's mate, the second
        parent of a crossover; without one, mates are drawn from the rows of `X`. An operator
        with k > 1 `mates` also takes them as (k, n, D). A mutation ignores the guide.
        """

    def within(self, lower: Array, upper: Array) -> Self:
        """The operator to use for points in this box. Most know no box, and return themselves."""
        return self
