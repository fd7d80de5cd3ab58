"""Lets several searches of one solver be open at once, though scipy expects each to run through.

A search waits for its values in the middle of scipy's call. COBYQA holds a lock for all that time,
so a second search would wait for ever. The Fortran COBYLA of scipy 1.15 also keeps its way back
to Python in a variable of the thread, which a second search would overwrite.
"""

import contextlib
import contextvars
import importlib
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from queue import SimpleQueue
from typing import Any

from qframework._scipy_solver.posing import Evaluate
from qframework._types import Array

Solve = Callable[[Evaluate], Any]

# Reentrant, since the garbage collector may unwind one search in the middle of another's step.
_COBYQA_LOCK = threading.RLock()


def interleaved(name: str | None, solve: Solve, evaluate: Evaluate) -> Any:
    """``solve(evaluate)``, which leaves the solver free for others while it waits for values."""
    if name == "cobyqa":
        vars(importlib.import_module("scipy.optimize._cobyqa_py"))["COBYQA_LOCK"] = _COBYQA_LOCK
        return solve(_released(_COBYQA_LOCK)(evaluate))
    if name == "cobyla":
        module = importlib.import_module("scipy.optimize._cobyla_py")
        if hasattr(module, "cobyla"):  # the Fortran extension
            unlocked = _released(module._module_lock)
            return _on_own_thread(lambda relay: solve(unlocked(relay)), evaluate)
    return solve(evaluate)


@contextlib.contextmanager
def _released(lock: Any) -> Iterator[None]:
    with contextlib.ExitStack() as afterwards:
        # It is not held for the evaluations that come before or after the solver's own.
        with contextlib.suppress(RuntimeError):
            lock.release()
            afterwards.callback(lock.acquire)
        yield


def _on_own_thread(solve: Solve, evaluate: Evaluate) -> Any:
    """The two threads take turns, so the run is the same as on one."""
    points, ranks = SimpleQueue[Array | None](), SimpleQueue[Array | None]()
    outcome = Future[Any]()

    def relay(X: Array) -> Array:
        points.put(X)
        if (told := ranks.get()) is None:
            raise GeneratorExit
        return told

    def work() -> None:
        try:
            outcome.set_result(solve(relay))
        except BaseException as error:
            outcome.set_exception(error)
        points.put(None)

    threading.Thread(target=contextvars.copy_context().run, args=(work,), daemon=True).start()
    try:
        while (X := points.get()) is not None:
            ranks.put(evaluate(X))
    finally:
        ranks.put(None)
    return outcome.result()
