"""Results kept in benchmarks/.cache, in folders that are named for the code that made them."""

from importlib import metadata

import joblib

from common import CACHE, PRODUCT, digest


def kept(function, tasks, folder, workers=1):
    """``function(*task)`` for each task. Each result is on disk as soon as it is known."""
    call = joblib.delayed(joblib.Memory(folder, verbose=0).cache(function))
    return joblib.Parallel(workers)(call(*task) for task in tasks)


def our_runs(function, tasks):
    """Runs of our own methods, which any change to the product or the benchmarks makes stale."""
    return kept(function, tasks, CACHE / "ours" / digest(*PRODUCT, "benchmarks"))


def peer_runs(package, function, tasks):
    """Runs of a peer, which are kept until its package's version or `function` changes."""
    return kept(function, tasks, CACHE / "peers" / f"{package}-{metadata.version(package)}")
