"""Points that cover a box evenly."""

import numpy as np

import qframework as qf


def latin_hypercube(rng: np.random.Generator, n: int, lower: qf.Array, upper: qf.Array) -> qf.Array:
    """`n` points, one in each of `n` equal slices of every variable (McKay et al. 1979).

    scipy.stats has one too, but importing it takes longer than most small runs.
    """
    keys, offsets = rng.random((2, n, len(lower)))
    return lower + (upper - lower) * ((keys.argsort(axis=0) + offsets) / n)
