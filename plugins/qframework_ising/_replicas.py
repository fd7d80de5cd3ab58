"""What a method supplies: a group of replicas that one thread takes through an anneal."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

import qframework as qf
from qframework_ising._kernels import TABLE_SIZE
from qframework_ising._model import Spins

# Evenly spaced quantiles of the exponential distribution.
_EXPONENTIAL = -np.log((np.arange(TABLE_SIZE, dtype=np.float32) + 0.5) / TABLE_SIZE)


class Replicas(ABC):
    def __init__(self, rng: np.random.Generator) -> None:
        self.rng = rng
        #: Exponential random numbers, for a kernel to pick from.
        self.noise = rng.permutation(_EXPONENTIAL)

    def seed(self) -> np.uint64:
        return self.rng.integers(2**64, dtype=np.uint64)

    @abstractmethod
    def advance(self, progress: qf.Array) -> None:
        """Make one sweep for each entry of `progress`, which rises from 0 to 1 in an anneal."""

    @abstractmethod
    def states(self) -> Spins:
        """A new array with the spins of a replica in each row."""


#: Makes a group in random states.
Start: TypeAlias = Callable[[np.random.Generator], Replicas]
