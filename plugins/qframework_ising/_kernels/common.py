"""What the kernels share: how they are compiled, random numbers, and the upkeep of local fields."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from qframework_ising._kernels import TABLE_BITS
from qframework_ising._kernels.lanes import load, store

#: One move in so many is skipped. If flips that cost nothing were always made, in a fixed order,
#: the walls between domains would march in step and never meet.
SKIPPED_ONE_IN = 17
#: A sparse matrix of some type of number, in a signature: row starts, columns and weights.
SPARSE = "Tuple((uint32[::1], uint32[::1], {0}[::1]))"

Function = Callable[..., Any]
inlined: Callable[[Function], Function] = numba.njit(forceinline=True, error_model="numpy")


def kernel(arguments: str, *number_types: str) -> Callable[[Function], Function]:
    """Compile now, once for each type of number, which stands for {0} in `arguments`."""
    signatures = [f"({arguments.format(number)},)" for number in number_types]
    return numba.njit(signatures, cache=True, nogil=True, error_model="numpy")


@inlined
def next_random(state: Any) -> Any:
    """Knuth's linear congruential generator for 64 bits. Only the high bits are good."""
    return state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)


@inlined
def table_index(state: Any) -> Any:
    """A random place in a table of TABLE_SIZE, from which a whole vector can be loaded."""
    return state >> np.uint64(64 - TABLE_BITS)


@inlined
def random_below(state: Any, count: Any) -> Any:
    return np.intp((state >> np.uint64(32)) * np.uint64(count) >> np.uint64(32))


@inlined
def update_fields(J: Any, fields: Any, i: Any, change: Any) -> None:
    """Spin i has changed by so much in each replica."""
    starts, columns, weights = J
    for k in range(starts[i], starts[i + 1]):
        j = columns[k]
        store(fields, j, load(fields, j) + change * weights[k])
