"""Quantum annealing by path-integral Monte Carlo (Martoňák, Santoro and Tosatti, 2002).

Spins in a transverse field Γ at the temperature T behave as P copies of the classical spins, the
Trotter slices, at the temperature PT. Each spin is bound to itself in the neighbouring slices by

    J⊥ = -(PT / 2) ln tanh(Γ / PT).

Γ falls linearly to zero at a fixed PT, so the slices are free at first and agree in the end.
"""

import functools
from dataclasses import dataclass

import numpy as np

import qframework as qf
from qframework_ising._constraints import Constraints
from qframework_ising._kernels import LANES
from qframework_ising._method import SpinMethod
from qframework_ising._model import Model, Spins, aligned
from qframework_ising._replicas import Replicas, Start

# The defaults of PT and of the first Γ, as shares of what a flip costs at a local minimum.
_TEMPERATURE_SHARE, _FIELD_SHARE = 0.15, 0.3
# Γ / PT stays above this, where J⊥ is finite and already locks the slices together.
_WEAKEST_FIELD = 1e-6


@dataclass(frozen=True, kw_only=True)
class QuantumAnnealing(SpinMethod):
    """Path-integral Monte Carlo with 16 Trotter slices, as a transverse field is turned off.

    Parameters
    ----------
    sweeps, groups
        The length of the anneal, and how many independent paths of 16 slices make it.
    max_states, global_only
        As for `SpinAnnealing`.
    temperature, field : float, optional
        PT and the first Γ, in the units of the objective. By default they follow from what a flip
        costs at a local minimum.

    Examples
    --------
    >>> star = qf.max_cut({("hub", leaf): 1 for leaf in range(30)})
    >>> qf.minimize(star, method=QuantumAnnealing(sweeps=500), seed=1).fun
    -30.0
    """

    temperature: float | None = qf.setting(None, above=0, below=np.inf)
    field: float | None = qf.setting(None, above=0, below=np.inf)

    def kernels(self, constrained: bool) -> tuple[str, ...]:
        return ("path_integral",)

    def start(self, model: Model, constraints: Constraints, rng: np.random.Generator) -> Start:
        rises = model.typical_rises(rng)
        rise = float(rises.mean()) if len(rises) else 1.0
        PT = self.temperature / model.unit if self.temperature else _TEMPERATURE_SHARE * rise
        field = self.field / model.unit if self.field else _FIELD_SHARE * rise
        return functools.partial(_Path, model, PT, field)


def slice_coupling(field: qf.Array, PT: float) -> qf.Array:
    """J⊥ for each transverse field."""
    return -PT / 2 * np.log(np.tanh(np.maximum(field / PT, _WEAKEST_FIELD)))


class _Path(Replicas):
    def __init__(self, model: Model, PT: float, field: float, rng: np.random.Generator) -> None:
        super().__init__(rng)
        self._J, self._PT, self._field = model.single, PT, field
        slices = model.random_states(LANES, rng)
        self._spins = aligned(slices.T, np.float32)
        self._fields = aligned(model.fields(slices).T, np.float32)
        self._thresholds = self.noise * np.float32(-PT / 2)

    def advance(self, progress: qf.Array) -> None:
        from qframework_ising._kernels.path_integral import trotter_sweeps

        couplings = slice_coupling(self._field * (1 - progress), self._PT).astype(np.float32)
        trotter_sweeps(self._J, self._spins, self._fields, couplings, self._thresholds, self.seed())

    def states(self) -> Spins:
        return self._spins.T.astype(np.int8, order="C")
