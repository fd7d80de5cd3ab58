"""Simulated annealing (Kirkpatrick, Gelatt and Vecchi, 1983), the classical baseline."""

import functools
from dataclasses import dataclass, replace

import numpy as np

import qframework as qf
from qframework_ising import _walker
from qframework_ising._constraints import Constraints
from qframework_ising._method import SpinMethod
from qframework_ising._metropolis import Metropolis, NarrowModel
from qframework_ising._model import Model
from qframework_ising._replicas import Start
from qframework_ising._temperatures import Temperatures


@dataclass(frozen=True, kw_only=True)
class SpinAnnealing(SpinMethod):
    """Metropolis sweeps at a temperature that falls geometrically.

    Parameters
    ----------
    sweeps, groups
        The length of the anneal, and how many groups of 16 replicas make it. Under constraints a
        group is one replica.
    max_states, global_only
        For `find_optima`: the most states to return, and whether only those that tie for lowest.
    hot, cold : float, optional
        The first and the last temperature, in the units of the objective. By default they follow
        from what a flip costs at a local minimum.

    Examples
    --------
    >>> ring = qf.max_cut({(i, (i + 1) % 30): 1 for i in range(30)})
    >>> qf.minimize(ring, method=SpinAnnealing(sweeps=500), seed=1).fun
    -30.0
    """

    capabilities = replace(SpinMethod.capabilities, constraints=True)

    hot: float | None = qf.setting(None, above=0, below=np.inf)
    cold: float | None = qf.setting(None, above=0, below=np.inf)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.hot and self.cold and self.hot < self.cold:
            raise ValueError(f"hot={self.hot} is below cold={self.cold}. Exchange them.")

    def kernels(self, constrained: bool) -> tuple[str, ...]:
        return ("chains" if constrained else "metropolis",)

    def start(self, model: Model, constraints: Constraints, rng: np.random.Generator) -> Start:
        if constraints.A.shape[0]:
            coefficients = _walker.Coefficients(model, constraints)
            rises = _walker.typical_rises(model, coefficients, rng)
            temperatures = self._temperatures(
                model, Temperatures.for_rises(rises, constrained=True)
            )
            return functools.partial(_walker.Walker, model, coefficients, temperatures)
        rises = model.typical_rises(rng)
        temperatures = self._temperatures(model, Temperatures.for_rises(rises, constrained=False))
        return functools.partial(Metropolis, NarrowModel(model), temperatures)

    def _temperatures(self, model: Model, default: Temperatures) -> Temperatures:
        hot, cold = default
        if self.cold is not None:
            cold = self.cold / model.unit
        hot = max(hot, cold) if self.hot is None else self.hot / model.unit
        return Temperatures(hot, min(hot, cold))
