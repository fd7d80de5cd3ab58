"""minionpy has one random generator for each thread, so two runs must not share a thread."""

import contextlib
import queue
import sys
import threading
from collections.abc import Callable
from typing import Any, TypeAlias

import qframework as qf
from qframework.stages import Stage

Evaluate: TypeAlias = Callable[[qf.Array], qf.Array]
Solver: TypeAlias = Callable[[Evaluate], None]

#: The threads on which a run is under way.
_occupied: set[threading.Thread] = set()


def as_search_with_own_generator(solver: Solver) -> Stage[None]:
    """`qframework.as_search`, or a new thread if another run is paused on this one."""
    thread = threading.current_thread()
    if thread in _occupied:
        yield from _on_new_thread(solver)
        return
    _occupied.add(thread)
    try:
        yield from qf.as_search(solver, quiet=True)
    finally:
        _occupied.remove(thread)


def _on_new_thread(solver: Solver) -> Stage[None]:
    """The thread sends batches, and last None or its error. An answer of None stops it."""
    requests: queue.SimpleQueue[Any] = queue.SimpleQueue()
    answers: queue.SimpleQueue[qf.Array | None] = queue.SimpleQueue()

    def evaluate(X: qf.Array) -> qf.Array:
        requests.put(X)
        values = answers.get()
        if values is None:
            raise InterruptedError("The run has ended.")
        return values

    def solve() -> None:
        try:
            solver(evaluate)
            requests.put(None)
        except Exception as error:
            requests.put(error)

    thread = threading.Thread(target=solve, daemon=True)
    thread.start()
    try:
        while (request := requests.get()) is not None:
            if isinstance(request, Exception):
                raise request
            answers.put((yield request))
    finally:
        if not sys.is_finalizing():  # by then a thread that wakes inside C++ aborts the process
            answers.put(None)
            with contextlib.suppress(RuntimeError):  # the collector may call this on that thread
                thread.join()
