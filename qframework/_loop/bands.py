"""What counts as meeting a constraint, which a method may change in mid-run."""

from typing import Any

import numpy as np

from qframework._interfaces.values import Values, take
from qframework._loop.ranking import violation
from qframework._types import Array, Indices, Tolerance

#: Within this share of the range of its values, a constraint is met as exactly as a descent can.
EXACT = 1e-8


class Bands:
    """The tolerance in force, and whether points that the run has forgotten would still pass."""

    def __init__(self, tolerance: Tolerance) -> None:
        self.tolerance = self._loosest = tolerance
        #: The count of evaluations at the latest change, or None if there was none.
        self.changed_at: int | None = None
        #: As one point, the worst that any forgotten point did that had passed as feasible.
        self.forgotten: Values | None = None
        self._narrowest: tuple[Array, Array] | None = None

    def protect(self, answer: Values, seen: Values) -> None:
        """Let no band shut out an earlier search's answer for what is only rounding.

        Each search measures the constraints' scales anew, and may find them a little smaller.
        """
        _, G, H, _ = take(answer, violation(answer, self.tolerance) == 0)
        if G is not None and H is not None and seen.G is not None and seen.H is not None:
            self._narrowest = _rounding(G, seen.G), _rounding(np.abs(H), seen.H)

    def change(self, tolerance: Tolerance, nfev: int) -> bool:
        if self._narrowest is not None:
            tolerance = (
                _at_least(tolerance[0], self._narrowest[0]),
                _at_least(tolerance[1], self._narrowest[1]),
            )
        if all(map(np.array_equal, tolerance, self.tolerance)):
            return False
        inequalities, equalities = map(np.maximum, self._loosest, tolerance)
        self.tolerance, self._loosest, self.changed_at = tolerance, (inequalities, equalities), nfev
        return True

    def note_forgotten(self, nfev: Indices, values: Values) -> None:
        passed = violation(values, self.tolerance) == 0
        if self.changed_at is not None:
            passed |= (nfev <= self.changed_at) & (violation(values, self._loosest) == 0)
        _, G, H, _ = take(values, passed)
        if G is not None and H is not None:
            G, H = (part.max(axis=0, initial=0, keepdims=True) for part in (G, np.abs(H)))
            if (old := self.forgotten) is not None and old.G is not None and old.H is not None:
                G, H = np.maximum(G, old.G), np.maximum(H, old.H)
            self.forgotten = Values(np.zeros(1), G, H)

    @property
    def forgotten_still_pass(self) -> bool:
        return self.forgotten is None or not violation(self.forgotten, self.tolerance).any()


def _rounding(violations: Array, seen: Array) -> Array:
    """Of each constraint, the largest of the violations that are tiny beside its range."""
    finite = np.where(np.isfinite(seen), seen, np.nan)
    ranges = np.fmax.reduce(finite) - np.fmin.reduce(finite)
    return np.asarray(violations.max(axis=0, initial=0, where=violations <= EXACT * ranges))


def _at_least(band: float | Array, narrowest: Array) -> float | Array:
    return np.maximum(band, narrowest) if (band < narrowest).any() else band


def read_bands(inequalities: Any, equalities: Any, like: Values | None) -> Tolerance:
    """The arguments of `tolerate`, checked against the run's constraints as far as known."""
    bands = []
    parts = (None, None) if like is None else (like.G, like.H)
    for name, given, part in zip(
        ("inequalities", "equalities"), (inequalities, equalities), parts, strict=True
    ):
        band = np.array(given, float)
        if band.ndim > 1 or not (np.isfinite(band) & (band >= 0)).all():
            raise ValueError(f"tolerate got {given!r} for the {name}. Give finite numbers >= 0.")
        if band.ndim and part is not None and band.shape != part.shape[1:]:
            raise ValueError(
                f"tolerate got {len(band)} bands for {part.shape[1]} {name}. Give one number, or "
                "one for each column of run.raw."
            )
        band.flags.writeable = False
        bands.append(band if band.ndim else float(band))
    return bands[0], bands[1]
