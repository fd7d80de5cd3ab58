"""Keeps pymoo away from the process's global state and from the network."""

import contextlib
import os
import threading
import warnings
from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any

import numpy as np

from qframework.stages import PrivateRandomState

# What is swapped here belongs to the process, so threads take turns.
_lock = threading.RLock()


class Sandbox:
    """Seeds every source of randomness that pymoo's code reaches, and silences its warnings.

    CMA-ES and many users' operators draw from the global generators, and an operator that is
    handed no generator, as in NSGA-III's tournament, makes an unseeded one.
    """

    def __init__(self, seed: int) -> None:
        self._spare = np.random.default_rng([seed, 1])
        self._random_state = PrivateRandomState(seed)
        self._numpy = SimpleNamespace(random=SimpleNamespace(default_rng=self._generator))

    @contextlib.contextmanager
    def entered(self) -> Iterator[None]:
        import pymoo.util

        with _lock, self._random_state.entered(), warnings.catch_warnings(action="ignore"):
            numpy, pymoo.util.np = pymoo.util.np, self._numpy
            try:
                yield
            finally:
                pymoo.util.np = numpy

    def _generator(self, seed: Any = None) -> np.random.Generator:
        return self._spare if seed is None else np.random.default_rng(seed)


@contextlib.contextmanager
def no_downloads() -> Iterator[None]:
    """A reference front that pymoo would have to fetch raises FileNotFoundError instead."""
    from pymoo.util.remote import Remote

    with _lock:
        load = Remote.load

        def load_if_present(remote: Any, *path: str, **keywords: Any) -> Any:
            if not os.path.exists(os.path.join(str(remote.folder), *path)):
                raise FileNotFoundError(f"pymoo has not downloaded {'/'.join(path)}.")
            return load(remote, *path, **keywords)

        Remote.load = load_if_present
        try:
            yield
        finally:
            Remote.load = load
