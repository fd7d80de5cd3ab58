"""The variables' effects from points that differ in one variable alone, as probes do."""

import numpy as np

from qframework._explanation.evidence import Evidence
from qframework._explanation.regression import Estimates
from qframework._types import Array, Indices

# A line stands for the best point if it passes within this share of the ranges.
_BESIDE = 1e-2


class Lines:
    """For each search variable, the groups of points that differ in it alone.

    The keys of an ordering count as one variable.
    """

    def __init__(self, evidence: Evidence) -> None:
        self._evidence, self._steps = evidence, evidence.steps / evidence.ranges
        self._distances = np.abs(self._steps).max(axis=1)
        space, bits = evidence.space, (evidence.sample.X + 0.0).view(np.uint64)
        # Points are compared by a hash of the other variables.
        odd = np.random.default_rng(0).integers(2**63, size=space.dim, dtype=np.uint64) | 1
        mixed = (bits ^ bits >> 32) * odd
        whole = mixed.sum(axis=1)
        distinct = np.unique(whole, return_index=True)[1]
        together = {axis: keys for keys in space.orderings for axis in range(keys.start, keys.stop)}
        self._groups: list[list[Indices]] = []
        for axis in range(space.dim):
            others = (whole - mixed[:, together.get(axis, [axis])].sum(axis=1))[distinct]
            _, line, members = np.unique(others, return_inverse=True, return_counts=True)
            self._groups.append([distinct[line == i] for i in np.flatnonzero(members > 1)])

    def idle_steps(self) -> Array:
        """How far each variable was moved alone, if that never changed anything. Otherwise 0."""
        outcomes = np.column_stack([self._evidence.rises, self._evidence.sample.C])
        longest = np.zeros(len(self._groups))
        for axis, lines in enumerate(self._groups):
            if lines and not any(np.ptp(outcomes[rows], axis=0).any() for rows in lines):
                longest[axis] = max(np.ptp(self._steps[rows, axis]) for rows in lines)
        return longest

    def effects(self, moves: Array, least_step: float) -> Estimates:
        """Along the line nearest to the best point. A real variable must move `least_step`."""
        found = [self._effect(axis, move, least_step) for axis, move in enumerate(moves.T)]
        return Estimates(*np.transpose(found))

    def _effect(self, axis: int, moves: Array, least_step: float) -> tuple[float, float]:
        evidence, space, distances = self._evidence, self._evidence.space, self._distances
        lines = [rows for rows in self._groups[axis] if len(rows) > 2 or space.integer[axis]]
        rows = min(lines, key=lambda rows: distances[rows].min(), default=None)
        if rows is None or distances[rows].min() > _BESIDE:
            return 0.0, np.inf
        centre, rows = rows[distances[rows].argmin()], np.delete(rows, distances[rows].argmin())
        rises = evidence.rises[rows] - evidence.rises[centre]
        if space.unordered[axis] or space.keys[axis] or space.binary[axis]:
            return float(np.abs(rises).mean()), evidence.resolution
        offsets = self._steps[rows, axis] - self._steps[centre, axis]
        nearest = np.abs(np.log(np.abs(offsets / moves[0]) + 1e-300)).argsort()[:2]
        offsets, rises = offsets[nearest], rises[nearest]
        if not (space.integer[axis] or np.abs(offsets).min() > least_step):
            return 0.0, np.inf
        powers = np.arange(1, len(offsets) + 1)  # a parabola through the centre, or a line
        weights = moves[:, None] ** powers @ np.linalg.pinv(offsets[:, None] ** powers, rcond=0)
        error = 2 * evidence.resolution * np.abs(weights).sum(axis=1).mean()
        return float(np.abs(weights @ rises).mean()), float(error)
