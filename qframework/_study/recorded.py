"""What a method passes to `run.record`, as a study keeps it."""

from typing import Any

import numpy as np

from qframework._interfaces.settings import plain
from qframework._types import Array

# Of each series in each run. A study holds all its runs in memory.
_MOST_ENTRIES, _MOST_NUMBERS = 200, 10_000

#: Pairs of the evaluations spent and the value that was recorded then.
Series = list[list[Any]]


def thinned(nfev: list[int], values: list[Any]) -> Series:
    """Entries that are evenly spaced, and end with the last."""
    room = np.clip(_MOST_NUMBERS // max(np.size(values[-1]), 1), 1, _MOST_ENTRIES)
    kept = np.linspace(len(values) - 1, 0, min(len(values), room)).round().astype(int)[::-1]
    return [[nfev[entry], plain(values[entry])] for entry in kept]


def is_numeric(series: Series) -> bool:
    """Whether each value is one number. JSON holds those that are not finite as text."""
    return all(isinstance(v, int | float) or v in ("inf", "-inf", "nan") for _, v in series)


def values_at(series: Series, evaluations: Array) -> Array:
    """The latest value at each count of evaluations, or NaN where there is none yet."""
    nfev, values = np.array(series, float).T
    return np.append(np.nan, values)[np.searchsorted(nfev, evaluations, side="right")]
