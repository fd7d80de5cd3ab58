"""Going on from earlier evaluations, whose minima need not be searched for again."""

import numpy as np

import qframework as qf
from qframework.stages import Stage
from qframework_auto._optima._landscape import Starts
from qframework_auto._optima._sample import Sample

# The last points of a descent crowd within this share of the box.
_CROWD = 2e-4


def take_earlier_data(sample: Sample) -> Stage[None]:
    """Adopt the minima that an earlier search kept, and finish its other descents."""
    archive, descents, land, run = sample.archive, sample.descents, sample.land, sample.run
    X, F, raw, kept = run.evaluated
    spread = _lowest_in_cells(land.unit(X) * 2 * len(X) ** (1 / run.dim), F)[0]
    spread = spread[: sample.capacity // 2]
    sample.add(X[spread], F[spread], raw.F[spread])
    archive.adopt(X[kept], F[kept], _CROWD)

    ends, counts = _lowest_in_cells(land.unit(X) / _CROWD + run.rng.random(run.dim), F)
    ends = ends[(counts > 2 * run.dim + 2) & (land.invalid > F[ends])]
    ends = ends[~archive.captures(X[ends], F[ends], 100 * _CROWD)]
    ends = ends[: int(run.remaining / 2 / descents.cost) + 1]
    yield from descents.descend(Starts(X[ends], F[ends], np.full(len(ends), 10 * _CROWD)))


def _lowest_in_cells(cells: qf.Array, F: qf.Array) -> tuple[qf.Indices, qf.Indices]:
    """The lowest row in each cell of the integer grid, the lowest first, and the cells' counts."""
    order = np.argsort(F, kind="stable")
    _, first, counts = np.unique(
        cells[order].astype(int), axis=0, return_index=True, return_counts=True
    )
    return order[np.sort(first)], counts[first.argsort()]
