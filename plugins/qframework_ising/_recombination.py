"""One state from the best parts of several replicas, on a sparse graph.

Replicas agree on most bonds, and each has other regions right. So the best one first takes over
whole clusters from the others. Then the spins that stand alike towards each other in all replicas
are joined into blocks, and the far smaller problem of flipping blocks is annealed, and recombined
in its turn. That is genetic renormalisation (Houdayer and Martin, 1999).
"""

from collections.abc import Callable

import numpy as np

import qframework as qf
from qframework_ising._metropolis import Metropolis, NarrowModel
from qframework_ising._model import Model, Spins
from qframework_ising._temperatures import Temperatures

# The best replicas that must agree within a block. More leave more freedom, and smaller blocks.
_VOTERS = 12
# Blocks are worth annealing if there are at most so many for each spin, and for so many sweeps.
_MOST_BLOCKS, _FEWEST_SWEEPS = 0.8, 10
# So many sweeps for each block are enough, however much work is allowed.
_SWEEPS_PER_BLOCK = 20


def recombine(
    model: Model,
    states: Spins,
    work: float,
    rng: np.random.Generator,
    has_time: Callable[[], bool],
) -> Spins:
    """A local minimum no higher than any of `states`, which come best first.

    `work` is about how many updates of a field the anneals of blocks may make.
    """
    best = _with_clusters(model, states[0], states[1:], has_time)
    if work <= 0 or not has_time():
        return best
    blocks, block_of = _blocks(model, best, states[:_VOTERS])
    sweeps = int(min(work / 2 / blocks.work, _SWEEPS_PER_BLOCK * blocks.size))
    if not 1 < blocks.size <= _MOST_BLOCKS * model.size or sweeps < _FEWEST_SWEEPS:
        return best
    temperatures = Temperatures.for_rises(blocks.typical_rises(rng), constrained=False)
    replicas = Metropolis(NarrowModel(blocks), temperatures, rng)
    replicas.advance(np.arange(1, sweeps + 1) / sweeps)
    flips = recombine(blocks, blocks.ranked(replicas.states()), work / 2, rng, has_time)
    kept = blocks.points(flips[None])[0, block_of] > 0
    pair = model.ranked(np.array([best, np.where(kept, best, -best)]))
    return _with_clusters(model, pair[0], pair[1:], has_time)


def _with_clusters(
    model: Model, state: Spins, donors: Spins, has_time: Callable[[], bool]
) -> Spins:
    from qframework_ising._kernels.descent import descend, take_clusters

    best = state.copy()
    arguments = model.exact, best, model.fields(best), model.rounding
    for donor in donors:
        if not has_time():
            break
        # A region may be right in the donor but for its sign.
        take_clusters(*arguments, donor)
        take_clusters(*arguments, -donor)
    descend(*arguments)
    return best


def _blocks(model: Model, best: Spins, voters: Spins) -> tuple[Model, qf.Indices]:
    """The problem of keeping (+1) or flipping (-1) each block of `best`, and each spin's block."""
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    votes = (1 << np.arange(len(voters))) @ (voters != best)
    bonds = model.J.tocoo()
    i, j = bonds.coords
    rigid = votes[i] == votes[j]
    graph = sparse.coo_array((bonds.data[rigid], (i[rigid], j[rigid])), shape=bonds.shape)
    count, block_of = connected_components(graph, directed=False)

    between = block_of[i] < block_of[j]
    i, j, weights = i[between], j[between], bonds.data[between]
    pairs = block_of[i], block_of[j]
    upper = sparse.csr_array((weights * best[i] * best[j], pairs), shape=(count, count))
    h = np.bincount(block_of, model.h * best, count).astype(float)
    return Model(h, upper + upper.T), block_of
