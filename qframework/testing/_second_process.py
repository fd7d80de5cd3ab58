"""Repeats a short run in another process, which has its own hashes, addresses and clock."""

import contextlib
import pickle
import time
from typing import Any

from qframework._plugins.carrying import pack_registered, unpack_registered
from qframework._types import Array
from qframework._workers.processes import Worker, wait_for_any
from qframework.testing._exercises import outputs, same
from qframework.testing._rule import Broken, Subject
from qframework.testing._watch import beat, watched

# Starting a process costs more than all the checks of most methods, so one is kept for the next.
_idle: list[Worker] = []
_START_SECONDS = 60


def repeat_elsewhere(subject: Subject, expected: list[Array], seconds: float) -> None:
    """Raise unless a second process gets the `expected` outputs within `seconds`."""
    from qframework._pickling import dumps

    task = dumps(subject), pack_registered(), expected, seconds
    if _idle:
        # A kept process may hold code from before an edit, so only a new one can convict.
        with contextlib.suppress(Exception):
            return _submit(_idle.pop(), task, seconds)
    return _submit(Worker(), task, seconds)


def _submit(worker: Worker, task: tuple[Any, ...], seconds: float) -> None:
    beat(grace=seconds + _START_SECONDS)
    deadline = time.monotonic() + seconds + _START_SECONDS
    try:
        call = worker.submit(_repeat, *task)
        while worker.busy and time.monotonic() < deadline:
            wait_for_any([worker], 1)
        call.result(timeout=0)
    except BaseException:
        worker.kill()
        raise
    _idle.append(worker)


def _repeat(payload: bytes, parcels: list[bytes], expected: list[Array], seconds: float) -> None:
    unpack_registered(parcels)
    subject = pickle.loads(payload)
    if not same(expected, watched(lambda: list(outputs(subject)), seconds)):
        raise Broken("the points differ.")
