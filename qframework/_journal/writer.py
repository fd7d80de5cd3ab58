"""Writing evaluations as they finish: costly ones at once, cheap ones in groups."""

import contextlib
import errno
import sqlite3
import threading
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from qframework._interfaces.values import layout
from qframework._journal.entries import Entries
from qframework._journal.legs import leg_note, set_note
from qframework._journal.lock import WriterLock
from qframework._journal.store import Store, busy_error
from qframework._journal.syncing import Syncer
from qframework._loop.asynchronous import AsynchronousLoop
from qframework._loop.batch import Batch, Outcome
from qframework._loop.loop import Listener, Loop
from qframework._messages import warn
from qframework._types import Array, Indices, Tolerance

# An evaluation that takes longer than this is worth a commit of its own.
_COSTLY_SECONDS = 0.002
_GROUP_SECONDS = 0.4
# From this many residuals on, the caller is told how fast the file grows.
_MANY_RESIDUALS = 10_000


def write_error(path: Any, error: Exception) -> OSError:
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    if code == sqlite3.SQLITE_BUSY:
        return busy_error(path)
    return OSError(
        errno.ENOSPC if code == sqlite3.SQLITE_FULL else errno.EIO,
        f"The journal {path} cannot be written: {error}. Check the free space and the "
        "permissions, then repeat the call: it resumes from what was saved.",
    )


class _Rationed:
    """Runs a chore at most once a second, and for at most 0.5% of the time."""

    def __init__(self) -> None:
        self._due = 0.0

    def __call__(self, chore: Callable[[], None]) -> None:
        if (started := time.monotonic()) >= self._due:
            chore()
            self._due = started + max(1.0, 200 * (time.monotonic() - started))


class Writer(Listener):
    """`offset` is a point's position less the evaluations counted before it.

    `end` is the position after the last in the journal.
    """

    def __init__(
        self, store: Store, lock: WriterLock, count: int, offset: int, end: int, at_once: bool
    ) -> None:
        self._store, self._lock, self._count, self._offset = store, lock, count, offset
        self._end, self._at_once = end, at_once
        self._entries: list[tuple[Any, Array, Outcome, Array | None]] = []
        self._gradients: list[tuple[Array, Array]] = []
        self._notes: dict[str, Any] = {}
        self._layout_saved = self._behind = self._size_announced = False
        self._last_told = self._batch_began = time.monotonic()
        self._tolerance: Tolerance | None = None
        self._answer_chore = _Rationed()
        self._guard, self._closed = threading.RLock(), threading.Event()
        self._syncer = Syncer(store, self._guard)
        # Cheap points must be saved on time even if the next evaluation hangs.
        self._timer = threading.Thread(target=self._flush_regularly, daemon=True)
        self._timer.start()

    def told(self, loop: Loop, batch: Batch, rows: Indices | None, outcome: Outcome) -> None:
        now, n = time.monotonic(), len(batch.X if rows is None else rows)
        if not batch.parts:
            self._batch_began = self._last_told
        # Workers finish in bursts, so the pace of the whole batch counts too.
        pace = (now - self._batch_began) / (len(batch.X) - batch.missing + n)
        costly = max(pace, (now - self._last_told) / n) > _COSTLY_SECONDS
        first = self._offset + loop.record.nfev + batch.ahead
        with self._guard:
            if not (self._layout_saved or isinstance(outcome, str)):
                self._notes["layout"], self._layout_saved = layout(outcome), True
            if self._tolerance is not loop.record.bands.tolerance:
                self._note_state(loop)
            self._answer_chore(lambda: self._note_state(loop))
            row, origin = 0 if rows is None else rows.item(0), None
            self._end = max(
                self._end, first + (n if rows is None else rows.item(rows.argmax()) + 1)
            )
            if batch.asked is not None:
                asked = batch.asked if rows is None else batch.asked[rows]
                origin = np.column_stack([np.tile(batch.turn, (n, 1)), asked])
                self._note_out(loop)
            alone = costly and n == 1 and origin is None
            if not (alone and self._saved_alone(first + row, batch.X[row], outcome)):
                position = first + (np.arange(n) if rows is None else rows)
                X = batch.X.copy() if rows is None else batch.X[rows]
                self._entries.append((position, X, outcome, origin))
                if costly or self._at_once or self._behind:
                    self._flush()
        self._last_told = time.monotonic()
        self._announce_size(loop.record.n_residuals or 0)

    def _announce_size(self, n_residuals: int) -> None:
        if n_residuals >= _MANY_RESIDUALS and not self._size_announced:
            self._size_announced = True
            warn(
                f"{self._store.path} grows by {8e-6 * n_residuals:.2g} MB with each evaluation, "
                f"since a resume needs its {n_residuals:,} residuals, and by as much for each "
                "column of a Jacobian from jac. If the disk is too small, leave out checkpoint."
            )

    def asked(self, loop: Loop) -> None:
        with self._guard:
            self._note_out(loop)
            self._flush()

    def restarting(self, loop: Loop) -> None:
        with self._guard:
            self._offset = self._end - loop.record.nfev
            many = isinstance(loop, AsynchronousLoop) and (loop.workers, loop.waiting().tolist())
            self._notes["leg"] = leg_note(loop.record, self._end, *(many or (0, [])))
            if many:
                self._notes["out"] = {"asks": 0, "X": many[1]}
            self._note_state(loop)
            self._flush()

    def _note_out(self, loop: Loop) -> None:
        if isinstance(loop, AsynchronousLoop) and loop.plan.by_hand:
            self._notes["out"] = {"asks": loop.asks, "X": loop.waiting().tolist()}

    def _saved_alone(self, position: int, x: Array, outcome: Outcome) -> bool:
        """The quick way, for when nothing else waits. After an error the usual way reports it."""
        if self._entries or self._gradients or self._notes or isinstance(outcome, str):
            return False
        if outcome.details is not None:
            return False
        try:
            self._store.commit_point(position, x, outcome)
        except sqlite3.Error:
            return False
        self._count += 1
        self._syncer.wake()
        return True

    def add_gradient(self, x: Array, gradient: Array) -> None:
        with self._guard:
            self._gradients.append((x.copy(), gradient.copy()))

    def ended(self, loop: Loop) -> None:
        if self._closed.is_set():
            return
        try:
            with self._guard:
                self._note_state(loop)
                self._flush()
        finally:
            self.close()

    def close(self) -> None:
        if not self._closed.is_set():
            self._closed.set()
            self._syncer.stop()
            with self._guard:
                self._store.close()
                self._lock.release()
            if self._timer is not threading.current_thread():
                self._timer.join()

    def _note_state(self, loop: Loop) -> None:
        record = loop.record
        self._notes["state"], self._tolerance = loop.state(), record.bands.tolerance
        if record.plan.job != "minimize":
            # The final answer covers every position, even of a batch that was cut short.
            end = self._offset + record.nfev if loop.running else 2**62
            self._notes["answer"] = {**set_note(record), "position": end}

    def _flush(self) -> None:
        if not (self._entries or self._gradients or self._notes):
            return
        entries = [Entries.of(*entry) for entry in self._entries]
        joined = Entries.join(entries) if entries else None
        count = self._count + (0 if joined is None else len(joined.X))
        if self._notes:  # alone, it would double the pages that each costly point writes
            self._notes["count"] = count
        if "out" in self._notes:
            self._notes["out"]["count"] = count
        self._behind = True
        try:
            self._store.commit(joined, self._gradients, self._notes, details=self._details())
        except sqlite3.Error as error:
            raise write_error(self._store.path, error) from error
        self._entries, self._gradients, self._notes, self._count = [], [], {}, count
        self._behind = False
        self._syncer.wake()

    def _details(self) -> list[tuple[int, Any]]:
        return [
            (int(position), entry)
            for positions, _, outcome, _ in self._entries
            if not isinstance(outcome, str) and outcome.details is not None
            for position, entry in zip(positions, outcome.details, strict=True)
            if entry is not None
        ]

    def _flush_regularly(self) -> None:
        while not self._closed.wait(_GROUP_SECONDS):
            # After a failure here the next point is flushed at once, and raises to the caller.
            with contextlib.suppress(OSError), self._guard:
                if not self._closed.is_set():
                    self._flush()
