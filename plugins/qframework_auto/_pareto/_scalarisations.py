"""One number to minimise for each place on the front."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

import qframework as qf

# Every objective keeps at least this weight, so that each minimum is on the front.
_LEAST_WEIGHT = 0.01
# Larger values meet the wanted place more closely, and make the descent to it harder.
_SHARPNESS, _STIFFNESS = 10, 5
#: Where `epsilon_constraint` holds an objective.
LEVEL = 0.5


@dataclass(frozen=True)
class Goal:
    """A scalarisation of the objectives, which are measured from `ideal` in units of `scale`."""

    ideal: qf.Array
    scale: qf.Array
    scalarise: Callable[[qf.Array], qf.Array]
    is_end: bool = False

    def __call__(self, F: qf.Array) -> qf.Array:
        return self.scalarise(self.normalise(F))

    def normalise(self, F: qf.Array) -> qf.Array:
        return (F - self.ideal) / self.scale


def tchebycheff(U: qf.Array) -> qf.Array:
    """The worst objective, softened so that it has no crease to crawl along (Lin et al. 2024)."""
    worst = np.logaddexp.reduce(_SHARPNESS * U, axis=1) / _SHARPNESS
    return worst + _LEAST_WEIGHT * U.sum(axis=1)


def epsilon_constraint(U: qf.Array, held: NDArray[np.bool_]) -> qf.Array:
    """Some objectives are held at a level, and the rest minimised (Haimes et al. 1971)."""
    return np.where(held, _STIFFNESS * (U - LEVEL) ** 2, U).sum(axis=1)
