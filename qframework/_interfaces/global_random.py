"""Runs another library's code with global random generators of its own."""

import contextlib
import random
import threading
from collections.abc import Iterator
from typing import Any

import numpy as np

# The generators belong to the process, so threads take turns.
_lock = threading.RLock()


class PrivateRandomState:
    """For a library that draws from `numpy.random` or `random`: a state that only it sees.

    Parameters
    ----------
    seed : int
        It seeds both generators when the state is first entered.

    Examples
    --------
    >>> first, second = PrivateRandomState(1), PrivateRandomState(1)
    >>> with first.entered():
    ...     one = np.random.rand()
    >>> with second.entered():
    ...     one == np.random.rand()
    True
    """

    def __init__(self, seed: int) -> None:
        self._seed = seed
        self._states: tuple[Any, Any] | None = None

    @contextlib.contextmanager
    def entered(self) -> Iterator[None]:
        """Go on from where the last block left off, and restore the caller's state afterwards.

        Do not yield a batch inside the block, since the objective would see this state.
        """
        with _lock:
            outside = _global_states()
            try:
                if self._states is None:
                    np.random.seed(self._seed)  # noqa: NPY002
                    random.seed(self._seed)
                else:
                    _set_global_states(self._states)
                yield
            finally:
                self._states = _global_states()
                _set_global_states(outside)


def _global_states() -> tuple[Any, Any]:
    state: Any = np.random.get_state(legacy=False)  # noqa: NPY002
    if "key" in state["state"]:  # NumPy reads a list back several times faster than an array
        state["state"]["key"] = state["state"]["key"].tolist()
    return state, random.getstate()


def _set_global_states(states: tuple[Any, Any]) -> None:
    np.random.set_state(states[0])  # noqa: NPY002
    random.setstate(states[1])
