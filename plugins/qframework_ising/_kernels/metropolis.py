"""Sweeps of Metropolis's rule, which accepts a rise in energy with probability exp(-rise / T).

That is the same as accepting a rise of at most T times an exponential random number. So a table of
such thresholds is scaled once for each temperature, and a flip costs no exponential function. One
random place in the table serves all the replicas, as each takes the next entry.
"""

from typing import Any

import numpy as np

from qframework_ising._kernels import LANES, TABLE_SIZE
from qframework_ising._kernels.common import (
    SKIPPED_ONE_IN,
    SPARSE,
    inlined,
    kernel,
    next_random,
    table_index,
    update_fields,
)
from qframework_ising._kernels.lanes import any_lane, load, store, where

# Updating so few fields for nothing costs less than a branch that is hard to predict.
_FEW_NEIGHBOURS = 4
_BEYOND_FIELDS = np.float32(32767)
_STATE = "{0}[:, ::1], {0}[:, ::1], float32[::1], int64, float32[::1], uint64"


@inlined
def _scale(thresholds: Any, noise: Any, temperature: Any) -> None:
    """A flip is accepted if spin * field, which is minus half the rise, reaches its threshold."""
    for k in range(TABLE_SIZE):
        thresholds[k] = max(np.float32(-0.5) * temperature * noise[k], -_BEYOND_FIELDS)
    for k in range(0, TABLE_SIZE, SKIPPED_ONE_IN):
        thresholds[k] = _BEYOND_FIELDS


@kernel(f"{SPARSE}, {_STATE}", "int16", "float32")
def sparse_sweeps(
    J: Any, spins: Any, fields: Any, temperatures: Any, sweeps: int, noise: Any, random: Any
) -> None:
    """So many sweeps at each temperature, with a replica in each lane."""
    starts = J[0]
    thresholds = np.empty(TABLE_SIZE, fields.dtype)
    for temperature in temperatures:
        _scale(thresholds, noise, temperature)
        for _ in range(sweeps):
            for i in range(len(spins)):
                random = next_random(random)
                spin = load(spins, i)
                flips = spin * load(fields, i) >= load(thresholds, table_index(random))
                if any_lane(flips) | (starts[i + 1] - starts[i] <= _FEW_NEIGHBOURS):
                    change = where(flips, spin * -2, 0)
                    store(spins, i, spin + change)
                    update_fields(J, fields, i, change)


@kernel(f"{{0}}[:, ::1], {_STATE}", "int16", "float32")
def dense_sweeps(
    J: Any, spins: Any, fields: Any, temperatures: Any, sweeps: int, noise: Any, random: Any
) -> None:
    """The same with the lanes along a row of J, so that only a replica that flips pays for it.

    `spins` and `fields` have a row for each replica, and rows are padded to whole vectors.
    """
    thresholds = np.empty(TABLE_SIZE, fields.dtype)
    for temperature in temperatures:
        _scale(thresholds, noise, temperature)
        for replica in range(len(spins)):
            spin, field = spins[replica], fields[replica]
            for _ in range(sweeps):
                for first in range(0, len(J), LANES):
                    random = next_random(random)
                    place = np.intp(table_index(random))
                    gains = load(spin, first) * load(field, first)
                    if not any_lane(gains >= load(thresholds, place)):
                        continue
                    for i in range(first, min(first + LANES, len(J))):
                        if spin[i] * field[i] >= thresholds[place + i - first]:
                            spin[i] = -spin[i]
                            row, change = J[i], 2 * spin[i]
                            for j in range(0, len(field), LANES):
                                store(field, j, load(field, j) + load(row, j) * change)
