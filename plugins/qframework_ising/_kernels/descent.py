"""Improving one state at a time, with the problem's exact weights."""

from typing import Any

import numpy as np

from qframework_ising._kernels.common import SPARSE, inlined, kernel

_STATE = f"{SPARSE}, int8[::1], float64[::1], float64[::1]"


@inlined
def _flip(J: Any, spins: Any, fields: Any, i: Any) -> None:
    starts, columns, weights = J
    spins[i] = -spins[i]
    for k in range(starts[i], starts[i + 1]):
        fields[columns[k]] += 2 * spins[i] * weights[k]


@kernel(_STATE, "float64")
def descend(J: Any, spins: Any, fields: Any, rounding: Any) -> None:
    """Flip single spins until none gains more than the `rounding` error of its field."""
    moved = True
    while moved:
        moved = False
        for i in range(len(spins)):
            if spins[i] * fields[i] > rounding[i]:
                _flip(J, spins, fields, i)
                moved = True


@kernel(f"{_STATE}, int8[::1]", "float64")
def take_clusters(J: Any, spins: Any, fields: Any, rounding: Any, donor: Any) -> None:
    """Take from `donor` each connected cluster of differing spins that does not raise the energy.

    No weight joins two such clusters, so each is judged alone, and the result is at least as good
    as both states. This is partition crossover (Tinós, Whitley and Chicano, 2015).
    """
    starts, columns, weights = J
    seen, cluster = np.zeros(len(spins), np.bool_), np.empty(len(spins), np.uint32)
    for first in range(len(spins)):
        if seen[first] or spins[first] == donor[first]:
            continue
        seen[first], cluster[0] = True, first
        size, visited, gain = 1, 0, 0.0
        while visited < size:
            i = cluster[visited]
            visited += 1
            outer_field = fields[i]
            for k in range(starts[i], starts[i + 1]):
                j = columns[k]
                if spins[j] != donor[j]:
                    outer_field -= weights[k] * spins[j]
                    if not seen[j]:
                        seen[j], cluster[size] = True, j
                        size += 1
            gain += spins[i] * outer_field
        if gain >= 0:
            for member in range(size):
                _flip(J, spins, fields, cluster[member])
