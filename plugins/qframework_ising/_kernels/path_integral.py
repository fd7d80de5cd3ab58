"""Sweeps of path-integral Monte Carlo, with a Trotter slice in each lane."""

from typing import Any

import numpy as np

from qframework_ising._kernels import LANES
from qframework_ising._kernels.common import (
    SPARSE,
    kernel,
    next_random,
    table_index,
    update_fields,
)
from qframework_ising._kernels.lanes import any_lane, load, roll, store, where

_PARITY = np.float32(np.arange(LANES + 1) % 2)


@kernel(f"{SPARSE}, {{0}}[:, ::1], {{0}}[:, ::1], float32[::1], float32[::1], uint64", "float32")
def trotter_sweeps(
    J: Any, spins: Any, fields: Any, couplings: Any, thresholds: Any, random: Any
) -> None:
    """One sweep for each of the `couplings` between neighbouring slices.

    A flip is accepted if minus half its rise in energy reaches a random one of the `thresholds`.
    """
    for coupling in couplings:
        for i in range(len(spins)):
            spin = before = load(spins, i)
            field = load(fields, i)

            # Local moves. Neighbouring slices interact, so odd and even ones take turns.
            random = next_random(random)
            threshold = load(thresholds, table_index(random))
            for parity in range(2):
                neighbours = roll(spin, 1) + roll(spin, -1)
                flips = spin * (field - neighbours * coupling) >= threshold
                spin = spin - where(flips, spin * load(_PARITY, parity) * 2, 0)

            # The global move flips the spin in all slices, which leaves their coupling as it is.
            total = spin * field
            total = total + roll(total, 8)
            total = total + roll(total, 4)
            total = total + roll(total, 2)
            total = total + roll(total, 1)
            random = next_random(random)
            spin = where(total >= thresholds[table_index(random)], spin * -1, spin)

            if any_lane(spin != before):
                store(spins, i, spin)
                update_fields(J, fields, i, spin - before)
