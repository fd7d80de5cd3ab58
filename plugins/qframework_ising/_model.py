"""A run's problem in the forms that the kernels take."""

import functools
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

import qframework as qf
from qframework_ising._kernels import LANES

Spins = NDArray[np.int8]
#: Row starts, columns and weights.
Sparse = tuple[Any, Any, Any]

# With this share of its entries filled, a matrix is quicker to use as a dense one.
_DENSE_FROM = 0.15
# A field in int16 stays below this.
_LARGEST_FIELD = 32_000
# Real weights are rounded for the sweeps if the lower quartile still has so many steps.
_FEWEST_STEPS = 100
# So many flips or weights are enough to show their distribution.
_SAMPLE_SIZE = 2000


class Model:
    """The energy h·s + s·J·s / 2, in a `unit` that keeps every local field within 1.

    Sparse spins are sorted by their number of neighbours, so that loops over them are predictable.
    """

    def __init__(self, h: qf.Array, J: Any) -> None:
        """It takes over `J`, a symmetric csr_array with nothing on its diagonal."""
        self.size = len(h)
        self.is_dense = J.nnz >= _DENSE_FROM * self.size**2
        self.order = np.arange(self.size)
        if not self.is_dense:
            self.order = np.argsort(-np.diff(J.indptr), kind="stable")
            h, J = h[self.order], J[self.order][:, self.order]
        J.sort_indices()
        largest_fields = np.abs(h) + abs(J).sum(axis=1)
        # A power of two changes no digit.
        self.unit = float(np.ldexp(1.0, np.frexp(largest_fields.max())[1]))
        J.data /= self.unit
        self.h, self.J, self.largest_fields = h / self.unit, J, largest_fields / self.unit
        self.exact = sparse_rows(J)
        #: A bound on the rounding error of each local field.
        self.rounding = 1e-13 * self.largest_fields
        #: The cost of a sweep, in updates of a field.
        self.work = (self.size**2 // 8 if self.is_dense else J.nnz) + 16 * self.size

    def fields(self, spins: Spins) -> qf.Array:
        """The local fields of a state, or of each row of states."""
        return np.ascontiguousarray((self.J @ spins.T.astype(float)).T + self.h)

    def energies(self, states: Spins) -> qf.Array:
        columns = states.T.astype(float, order="C")
        quadratic = np.einsum("ik,ik->k", columns, self.J @ columns)
        return quadratic / 2 + np.einsum("i,ik->k", self.h, columns)

    def ranked(self, states: Spins) -> Spins:
        """Lowest first."""
        return states[np.argsort(self.energies(states))]

    def points(self, states: Spins) -> qf.Array:
        X = np.empty(states.shape)
        X[:, self.order] = states > 0
        return X

    def states(self, X: qf.Array) -> Spins:
        return np.ascontiguousarray(np.where(X[:, self.order] > 0.5, 1, -1), np.int8)

    def random_states(self, count: int, rng: np.random.Generator) -> Spins:
        return 2 * rng.integers(2, size=(count, self.size), dtype=np.int8) - 1

    def descend(self, states: Spins) -> qf.Array:
        """Take each state down to a local minimum, in place, and return the fields there."""
        from qframework_ising._kernels.descent import descend

        fields = self.fields(states)
        for spins, field in zip(states, fields, strict=True):
            descend(self.exact, spins, field, self.rounding)
        return fields

    def typical_rises(self, rng: np.random.Generator) -> qf.Array:
        """What single flips cost at some local minima.

        Left out are those that cost nothing, and spins that their linear term alone decides.
        """
        states = self.random_states(min(1 + _SAMPLE_SIZE // self.size, LANES), rng)
        gains = np.abs(self.descend(states))
        undecided = 2 * np.abs(self.h) <= self.largest_fields
        return 2 * gains[(gains > self.rounding) & (undecided | ~undecided.any())]

    @functools.cached_property
    def single(self) -> Sparse:
        return self.narrowed(np.float32, 1.0)

    def narrowed(self, dtype: DTypeLike, scale: float) -> Sparse:
        starts, columns, weights = self.exact
        return starts, columns, narrow(weights, dtype, scale)

    def int16_scale(self) -> float | None:
        """A factor after which the weights fit int16, exactly or nearly, if there is one."""
        weights = np.concatenate([self.J.data, self.h[self.h != 0]])
        if not len(weights):
            return 1.0
        largest = self.largest_fields.max()
        sample = np.abs(weights[:: 1 + len(weights) // _SAMPLE_SIZE])
        for part in (sample, weights):  # for real weights the sample already says no
            finest = np.ldexp(part, 52)
            scale = 2.0**52 / max(np.gcd.reduce(finest.astype(np.int64)), 1)
            if scale * largest > _LARGEST_FIELD or (finest != np.rint(finest)).any():
                break
        else:
            return float(scale)
        # Rounding may add half a step to a field for each neighbour.
        scale = (_LARGEST_FIELD - np.diff(self.J.indptr).max() / 2) / largest
        return float(scale) if scale * np.quantile(sample, 0.25) >= _FEWEST_STEPS else None


def sparse_rows(matrix: Any) -> Sparse:
    return matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data


def narrow(values: qf.Array, dtype: DTypeLike, scale: float) -> Any:
    scaled = values * scale
    return (np.rint(scaled) if dtype == np.int16 else scaled).astype(dtype)


def aligned(values: Any, dtype: DTypeLike) -> Any:
    """A copy that starts on a cache line, so that no vector straddles two."""
    size = values.size * np.dtype(dtype).itemsize
    buffer = np.empty(size + 64, np.uint8)
    start = -buffer.ctypes.data % 64
    copy = buffer[start : start + size].view(dtype).reshape(values.shape)
    copy[...] = values
    return copy
