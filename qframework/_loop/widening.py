"""Falls back on the default band for equalities that cannot be met more closely.

The built-in methods narrow each equality's band to its own scale. One such as x / 3 = 0.33333, with
a whole x, can then never be met, although the default tolerance accepts x = 1.
"""

import math
from collections.abc import Callable, Generator
from typing import Any

import numpy as np

from qframework._interfaces.values import Values
from qframework._loop.bands import EXACT
from qframework._loop.plan import CONSTRAINT_TOL, Plan
from qframework._loop.ranking import rank, violation
from qframework._loop.record import Record
from qframework._plugins.registry import registry
from qframework._types import Array, Search

# The band stays below this share of the range of an equality's values. In small enough units every
# point would pass otherwise.
_SHARE_OF_RANGE = 1e-2
# The violation has stalled if it has not halved in this share of the budget, kept between these
# numbers of steps of D + 1 evaluations.
_PATIENCE, _FEWEST_STEPS, _MOST_STEPS = 1 / 3, 10, 500


def may_widen(plan: Plan) -> bool:
    """A tolerance that the caller or a plugin's method has set is left as it is."""
    if not plan.constrained or plan.constraint_tol_given or plan.noisy:
        return False
    return registry().is_built_in(plan.algorithm)


def settle_band(record: Record) -> None:
    """Before a result: widen the band if need be, and say if `auto`'s answer relies on one."""
    if not may_widen(record.plan) or record.widened or _widen(record):
        return
    if not registry().is_default(record.plan.algorithm) or not (seen := _equalities(record)):
        return
    values, H, ranges = seen
    feasible = H[violation(values, record.bands.tolerance) == 0]
    if len(feasible) and (np.abs(feasible) > EXACT * ranges).any(axis=1).all():
        _remark(record, float(np.max(record.bands.tolerance[1])))


def _widen(record: Record) -> bool:
    """If no point is feasible, but one is within the default band, make that the tolerance."""
    if not record.feasible_below <= record.best_rank < math.inf:
        return False
    if not (seen := _equalities(record)):
        return False
    values, _, ranges = seen
    band = float((_SHARE_OF_RANGE * ranges[ranges > 0]).min(initial=CONSTRAINT_TOL[1]))
    tolerance = CONSTRAINT_TOL[0], band
    if not (rank(values, tolerance, record.plan.maximize) < record.feasible_below).any():
        return False
    record.tolerate(tolerance)
    _remark(record, band)
    return True


def _equalities(record: Record) -> tuple[Values, Array, Array] | None:
    """The values that the run remembers, their equalities, and the range of each equality."""
    if record.memory is None:
        return None
    _, _, values = record.memory.contents()
    if values.H is None or not values.H.size:
        return None
    H = np.where(np.isfinite(values.H), values.H, np.nan)
    ranges = np.fmax.reduce(H) - np.fmin.reduce(H)
    barrier, known = record.barrier, record.barrier.known
    if barrier.slack is not None and record.best_x is not None and values.G is not None:
        # These were held at every point, so the sizes of their terms stand in for a range.
        columns = barrier.columns.indices()[known.n_ineq : len(known.limits)] - values.G.shape[1]
        sizes = known.sizes(record.best_x[None])[0, known.is_equality][: len(columns)]
        ranges[columns] = np.fmax(ranges[columns], sizes)
    return values, H, ranges


def _remark(record: Record, band: float) -> None:
    record.widened = (
        f"No point met the equalities exactly, so the answer is the best within {band:.2g} of "
        "them: see maxcv. Give constraint_tol to choose that band."
    )
    record.remarks.append(record.widened)


class WideningSearch(Generator[Array, Array, Any]):
    """A search that gives way to ``search_again()`` if it stalls or ends with no feasible point.

    Until then it has only lowered the violation, so its points in the wider band may all be poor.
    """

    def __init__(self, record: Record, search: Search, search_again: Callable[[], Search]) -> None:
        self._record, self._search, self._search_again = record, search, search_again
        step = record.plan.space.dim + 1
        share = _PATIENCE * (record.plan.budget - record.nfev)
        self._patience = min(max(share, _FEWEST_STEPS * step), _MOST_STEPS * step)
        self._least, self._since = math.inf, record.nfev

    def send(self, ranks: Array, /) -> Array:
        try:
            X = self._search.send(ranks)
        except StopIteration:
            if not self._widened():
                raise
        else:
            if not (self._stalled() and self._widened()):
                return X
        self._search.close()
        self._search = self._search_again()
        return next(self._search)

    def throw(self, *error: Any) -> Array:
        return self._search.throw(*error)

    def _stalled(self) -> bool:
        record = self._record
        halved = record.best_rank < self._least / 2  # infeasible ranks scale with the violation
        stalled = not halved and record.nfev - self._since >= self._patience
        if halved or stalled:
            self._least, self._since = record.best_rank, record.nfev
        return stalled

    def _widened(self) -> bool:
        return self._record.nfev < self._record.plan.max_evals and _widen(self._record)
