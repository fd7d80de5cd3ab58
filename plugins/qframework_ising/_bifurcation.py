"""Simulated bifurcation (Goto et al., 2019), ballistic or discrete (Goto et al., 2021).

Each spin is a particle with a position x between two inelastic walls, and a momentum y:

    dy/dt = -(a0 - a(t)) x - c0 (h + J z),    dx/dt = a0 y,

where z is x in the ballistic variant and the sign of x in the discrete one. As the pump a(t) rises
from 0 to a0 = 1, each particle goes to one wall, which is its spin.
"""

import functools
from dataclasses import dataclass
from typing import Literal

import numpy as np

import qframework as qf
from qframework_ising._constraints import Constraints
from qframework_ising._kernels import LANES
from qframework_ising._method import SpinMethod
from qframework_ising._model import Model, Spins, aligned
from qframework_ising._replicas import Replicas, Start

# Positions and momenta start within this distance of zero.
_SPREAD = 0.1
# The symplectic Euler method is stable while dt times the highest frequency is below 2.
_STABLE_PHASE = 1.6
_POWER_ITERATIONS = 12


@dataclass(frozen=True, kw_only=True)
class Bifurcation(SpinMethod):
    """Simulated bifurcation: coupled oscillators that settle into the spins.

    Parameters
    ----------
    sweeps, groups
        The number of time steps, and how many groups of 16 replicas make them.
    max_states, global_only
        As for `SpinAnnealing`.
    variant : {"discrete", "ballistic"}, default "discrete"
        The ballistic one settles sooner, and the discrete one goes further in a long run.
    coupling : float, default 0.5
        c0 times the root mean square of the length of a row of weights.
    dt : float, optional
        The time step. By default 1, or less if the matrix would make that unstable.

    Examples
    --------
    >>> star = qf.max_cut({("hub", leaf): 1 for leaf in range(30)})
    >>> qf.minimize(star, method=Bifurcation(sweeps=500), seed=1).fun
    -30.0
    """

    variant: Literal["discrete", "ballistic"] = "discrete"
    coupling: float = qf.setting(0.5, above=0, at_most=1e6)
    dt: float | None = qf.setting(None, above=0, at_most=2)

    def kernels(self, constrained: bool) -> tuple[str, ...]:
        return ("bifurcation",)

    def start(self, model: Model, constraints: Constraints, rng: np.random.Generator) -> Start:
        row_length = np.sqrt((np.square(model.J.data).sum() + model.h @ model.h) / model.size)
        c0 = self.coupling / (row_length or 1)
        highest_frequency = np.sqrt(1 + c0 * _spectral_radius(model, rng))
        dt = self.dt or min(1.0, _STABLE_PHASE / highest_frequency)
        return functools.partial(_Oscillators, model, c0, dt, self.variant == "discrete")


def _spectral_radius(model: Model, rng: np.random.Generator) -> float:
    vector, length = rng.random(model.size), 1.0
    for _ in range(_POWER_ITERATIONS):
        vector = model.J @ (vector / (length or 1))
        length = float(np.linalg.norm(vector))
    return length


class _Oscillators(Replicas):
    def __init__(
        self, model: Model, c0: float, dt: float, discrete: bool, rng: np.random.Generator
    ) -> None:
        super().__init__(rng)
        self._J, self._settings = model.single, (c0, dt, discrete)
        shape = model.size, LANES
        self._x, self._y = (
            aligned(rng.uniform(-_SPREAD, _SPREAD, shape), np.float32) for _ in "xy"
        )
        self._z = aligned(np.zeros(shape), np.float32)
        self._fields = aligned(np.broadcast_to(model.h[:, None], shape), np.float32)

    def advance(self, progress: qf.Array) -> None:
        from qframework_ising._kernels.bifurcation import symplectic_steps

        pumps = progress.astype(np.float32)
        symplectic_steps(self._J, self._z, self._fields, self._x, self._y, pumps, *self._settings)

    def states(self) -> Spins:
        return np.where(self._x.T > 0, 1, -1).astype(np.int8, order="C")
