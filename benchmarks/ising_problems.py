"""Families of QUBO and Ising problems for ising.py, drawn from seeds, and the Gset files."""

from pathlib import Path

import numpy as np
from scipy import sparse

import qframework as qf

#: From microsoft/AOCoptimizer.jl's table, but G70 and G81, which are known here at second hand.
BEST_CUTS = {
    "G1": 11624, "G11": 564, "G14": 3064, "G22": 13359, "G32": 1410,
    "G35": 7687, "G43": 6660, "G55": 10299, "G70": 9595, "G81": 14060,
}  # fmt: skip
TUNED_ON = ("G1", "G11", "G35", "G55", "G81")


def gset(folder, name):
    """The first line gives the numbers of nodes and edges, and each later one an edge."""
    path = Path(folder, name)
    lines = (path if path.exists() else path.with_suffix(".txt")).read_text().splitlines()
    n, (i, j, weights) = int(lines[0].split()[0]), np.loadtxt(lines[1:], int).T
    return qf.max_cut(sparse.coo_array((weights, (i - 1, j - 1)), shape=(n, n)), name=name)


def random_graph(n, rng):
    return rng.integers(n, size=(2, 3 * n))


def complete_graph(n, rng):
    return np.triu_indices(n, 1)


def lattice(dim):
    def edges(n, rng):
        sites = np.arange(n).reshape([round(n ** (1 / dim))] * dim)
        following = [np.roll(sites, 1, axis).ravel() for axis in range(dim)]
        return np.tile(sites.ravel(), dim), np.concatenate(following)

    return edges


def hubs(n, rng):
    """Degrees that follow a power law with the exponent 2.25 (Chung and Lu)."""
    chances = np.arange(1, n + 1) ** -0.8
    return rng.choice(n, size=(2, 4 * n), p=chances / chances.sum())


GRAPHS = {
    "sparse": random_graph,
    "dense": complete_graph,
    "square lattice": lattice(2),
    "cubic lattice": lattice(3),
    "hubs": hubs,
}
WEIGHTS = {
    "±1": lambda rng, size: rng.choice([-1.0, 1.0], size),
    "whole": lambda rng, size: rng.integers(-100, 101, size).astype(float),
    "normal": lambda rng, size: rng.normal(size=size),
    "log-normal": lambda rng, size: rng.lognormal(0, 1.5, size) * rng.choice([-1, 1], size),
    "positive": lambda rng, size: rng.random(size),
}


def draw(graph, n, weights, form, seed):
    """The linear terms and the upper triangle. A "QUBO" and "fields" have linear terms."""
    rng = np.random.default_rng([seed, n])
    pairs = np.unique(np.sort(GRAPHS[graph](n, rng), axis=0), axis=1)
    i, j = pairs[:, pairs[0] != pairs[1]]
    upper = sparse.csr_array((WEIGHTS[weights](rng, len(i)), (i, j)), shape=(n, n))
    return WEIGHTS[weights](rng, n) * (form != "Ising"), upper


def as_problem(linear, upper, form):
    return (
        qf.QUBO(upper + sparse.diags_array(linear)) if form == "QUBO" else qf.Ising(linear, upper)
    )
