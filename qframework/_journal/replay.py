"""Telling a loop the recorded values, for as long as it asks for exactly those."""

from typing import Any

import numpy as np

from qframework._journal.entries import Entries
from qframework._journal.reader import Reader
from qframework._loop.asynchronous import AsynchronousLoop
from qframework._loop.batch import Batch
from qframework._loop.loop import Loop
from qframework._loop.synchronous import SynchronousLoop

_BLOCK = 1000


def replay(loop: Loop, reader: Reader, offset: int, out: dict[str, Any] | None) -> bool:
    """Whether it matched to the end. `out` is the note of what was handed out last."""
    if isinstance(loop, SynchronousLoop):
        while reader.left and loop.batch is not None:
            if not _replay_batch(loop, loop.batch, reader, offset + loop.record.nfev):
                return False
        return not reader.left
    assert isinstance(loop, AsynchronousLoop)
    while reader.left:
        reader.skip(entries := reader.peek(reader.position + _BLOCK))
        if not all(_replay_point(loop, entries.take([i]), reader) for i in range(len(entries.X))):
            return False
    if out is None or not loop.running:
        return True
    for _ in range(out["asks"]):
        loop.take()
    return loop.waiting().tolist() == out["X"]


def _replay_batch(loop: SynchronousLoop, batch: Batch, reader: Reader, start: int) -> bool:
    n, unasked = len(batch.X), 0
    # Points that were told but never asked follow the batch that was waiting at the time.
    while len((entries := reader.peek(start + n + unasked + 1)).X):
        if entries.position[-1] < start + n + unasked:
            break
        if not (entries.origin.shape[1] and np.isnan(entries.asked[-1, 0])):
            entries = entries.take(slice(-1))
            break
        unasked += 1
    own = entries.take(slice(len(entries.X) - unasked)) if unasked else entries
    rows, whole = own.position - start, len(own.X) == n
    if not whole and len(entries.X) < reader.left:
        return False
    if not ((batch.X if whole else batch.X[rows]) == own.asked).all():
        return False
    reader.skip(entries)
    for i in range(len(own.X), len(entries.X)):
        [(_, outcome)] = reader.outcomes(entries.take([i]))
        loop.tell_unasked(entries.X[i : i + 1], outcome)
    if own.origin.shape[1]:
        batch.move(rows, own.X, loop.plan.space.expand(own.X))
    elif whole and reader.layout is not None and not np.count_nonzero(own.cause):
        loop.tell(batch, reader.values(own))
        return True
    for part, outcome in reader.outcomes(own):
        loop.tell(batch, outcome, rows[part])
    return True


def _replay_point(loop: AsynchronousLoop, entry: Entries, reader: Reader) -> bool:
    asks, workers = entry.turns[0]
    for _ in range(asks):
        loop.take()
    [(_, outcome)] = reader.outcomes(entry)
    never_asked = np.isnan(entry.asked[0, 0])
    if not (loop.running and (never_asked or loop.out.find(entry.asked))):
        return False
    loop.workers = workers
    if never_asked:
        loop.tell_unasked(entry.X, outcome)
    else:
        loop.tell(Batch(entry.X, loop.plan.space.expand(entry.X), entry.asked), outcome)
    return True
