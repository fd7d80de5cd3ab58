"""The replica that anneals under constraints."""

import numpy as np

import qframework as qf
from qframework_ising._constraints import Constraints
from qframework_ising._model import Model, Spins, sparse_rows
from qframework_ising._replicas import Replicas
from qframework_ising._temperatures import Temperatures, in_stages

# The sweeps that take a random state near a feasible local minimum.
_PILOT_SWEEPS = 20
_SAMPLED_MOVES = 500


class Coefficients:
    """The constraints in the model's order of spins, and a first penalty weight for each row."""

    def __init__(self, model: Model, constraints: Constraints) -> None:
        self.constraints, self.A = constraints, constraints.A[:, model.order].tocsc()
        self.A.eliminate_zeros()
        self.entries = sparse_rows(self.A)
        self.variables = np.repeat(np.arange(model.size), np.diff(self.A.indptr))
        # At first, breaking a row costs twice what a typical flip of its variables can gain.
        gains = 4 * ((self.A != 0) @ model.largest_fields)
        sizes = abs(self.A).sum(axis=1)
        self.weights = np.where(gains > 0, gains, 1) / np.where(sizes > 0, sizes, 1)


class Walker(Replicas):
    """A single replica. `_kernels.chains` describes its moves and its tables."""

    def __init__(
        self,
        model: Model,
        coefficients: Coefficients,
        temperatures: Temperatures,
        rng: np.random.Generator,
    ) -> None:
        super().__init__(rng)
        self._model, self._coefficients, self._temperatures = model, coefficients, temperatures
        self._spins = model.random_states(1, rng)[0]
        self._fields = model.fields(self._spins)
        self._best, self._above_best = self._spins.copy(), np.inf
        self.rises = np.zeros(model.size)

        A, weights = coefficients.A, coefficients.weights
        self._rows = np.column_stack([*coefficients.constraints.limits, weights, weights, weights])
        side = 2 * A.indices + (self._spins[coefficients.variables] * A.data > 0)
        slots = np.argsort(side, kind="stable")
        self._links = np.column_stack([coefficients.variables, slots.argsort(), slots])
        borders = 2 * np.arange(A.shape[0])[:, None] + np.arange(3)
        self._row_slots = np.searchsorted(side[slots], borders)

    def advance(self, progress: qf.Array) -> None:
        self._sweep(progress)
        while self._tighten_limits():
            self._sweep(progress)

    def _tighten_limits(self) -> bool:
        """If the loop would reject the best state for its rounding, keep clear of those limits."""
        from qframework_ising._kernels.chains import LOWER, UPPER

        constraints, rows = self._coefficients.constraints, self._rows
        sums, step = self._coefficients.A @ (self._best > 0), 2 * constraints.margin
        doubtful = np.minimum(sums - rows[:, LOWER], rows[:, UPPER] - sums) < step
        doubtful &= rows[:, UPPER] - rows[:, LOWER] > 2 * step
        if self._above_best == np.inf or not doubtful.any():
            return False
        if not constraints.violation(self._model.points(self._best[None]))[0]:
            return False
        rows[doubtful, LOWER] += step[doubtful]
        rows[doubtful, UPPER] -= step[doubtful]
        self._above_best = np.inf
        return True

    def _sweep(self, progress: qf.Array) -> None:
        from qframework_ising._kernels.chains import SUM, chain_sweeps

        for temperatures, sweeps in in_stages(self._temperatures.at(progress), self._model.work):
            # Computed afresh, so that rounding errors do not pile up.
            self._rows[:, SUM] = self._coefficients.A @ (self._spins > 0)
            self._above_best = chain_sweeps(
                self._model.exact, self._coefficients.entries, self._rows, self._row_slots,
                self._links, self._spins, self._fields, self._best, self._above_best, self.rises,
                temperatures, sweeps, self.noise, self.seed(),
            )  # fmt: skip

    def states(self) -> Spins:
        return np.array([self._best, self._spins])


def typical_rises(model: Model, coefficients: Coefficients, rng: np.random.Generator) -> qf.Array:
    """What moves that keep to the constraints cost near some local minima."""
    samples = []
    for _ in range(min(1 + _SAMPLED_MOVES // model.size, 4)):
        walker = Walker(model, coefficients, Temperatures(1.0, 1.0), rng)
        walker.advance(np.ones(_PILOT_SWEEPS))  # an anneal ends at a temperature of zero
        samples.append(walker.rises[walker.rises > model.rounding])
    rises = np.concatenate(samples)
    return rises if len(rises) else model.typical_rises(rng)
