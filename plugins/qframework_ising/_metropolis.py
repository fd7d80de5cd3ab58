"""The replicas that anneal without constraints, in the narrowest type that the weights allow."""

from typing import Any

import numpy as np

import qframework as qf
from qframework_ising._kernels import LANES
from qframework_ising._model import Model, Spins, aligned, narrow
from qframework_ising._replicas import Replicas
from qframework_ising._temperatures import Temperatures, in_stages


class NarrowModel:
    """The weights times `scale`, in int16 if they allow it and otherwise in float32."""

    dtype: Any
    #: Dense and padded, or in sparse rows.
    J: Any

    def __init__(self, model: Model) -> None:
        scale = model.int16_scale()
        self.dtype, self.scale = (np.float32, 1.0) if scale is None else (np.int16, scale)
        self.model, self.h = model, narrow(model.h, self.dtype, self.scale)
        self.matrix = model.J.copy()
        self.matrix.data = narrow(model.J.data, self.dtype, self.scale)
        if model.is_dense:
            self.J = self.padded(self.matrix.toarray())
        else:
            self.J = (*model.exact[:2], self.matrix.data)

    def padded(self, rows: Spins) -> Spins:
        return aligned(np.pad(rows, [(0, 0), (0, -self.model.size % LANES)]), self.dtype)

    def laid_out(self, columns: Spins) -> Spins:
        """An array with a column for each replica, as the kernel takes it."""
        return self.padded(columns.T) if self.model.is_dense else aligned(columns, self.dtype)


class Metropolis(Replicas):
    def __init__(
        self, weights: NarrowModel, temperatures: Temperatures, rng: np.random.Generator
    ) -> None:
        super().__init__(rng)
        self._weights, self._model, self._temperatures = weights, weights.model, temperatures
        spins = self._model.random_states(LANES, rng).T
        self._spins = weights.laid_out(spins)
        self._fields = weights.laid_out(weights.matrix @ spins + weights.h[:, None])

    def advance(self, progress: qf.Array) -> None:
        from qframework_ising._kernels.metropolis import dense_sweeps, sparse_sweeps

        kernel = dense_sweeps if self._model.is_dense else sparse_sweeps
        J, spins, fields = self._weights.J, self._spins, self._fields
        scaled = self._weights.scale * self._temperatures.at(progress)
        for temperatures, sweeps in in_stages(scaled, self._model.work):
            kernel(J, spins, fields, temperatures, sweeps, self.noise, self.seed())

    def states(self) -> Spins:
        spins = self._spins[:, : self._model.size] if self._model.is_dense else self._spins.T
        return spins.astype(np.int8, order="C")
