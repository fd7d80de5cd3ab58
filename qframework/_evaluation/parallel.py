"""Evaluation on workers: cutting a batch into tasks, and dealing with those that fail."""

import math
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qframework._evaluation.idling import Idling
from qframework._evaluation.serial import Evaluator
from qframework._interfaces.objective import Objective
from qframework._loop.batch import Batch
from qframework._loop.loop import Loop
from qframework._types import Indices
from qframework._workers.maps import map_errands
from qframework._workers.parcel import Parcel
from qframework._workers.pools import Pool
from qframework._workers.processes import core_count
from qframework._workers.task import Report, Task

# Cheap points travel together, in tasks of about this many seconds.
_TASK_SECONDS = 0.01


@dataclass(frozen=True)
class Chunk:
    batch: Batch
    rows: Indices
    #: A worker has died on these points already.
    suspect: bool = False
    with_objective: bool = False
    started: float = math.inf
    #: It was sent when every worker had a task already.
    queued: bool = False


class _Remote(Evaluator):
    def __init__(self, objective: Objective, skip_errors: bool, parcel: Parcel) -> None:
        super().__init__(objective, skip_errors)
        self.parcel = parcel
        self._seconds_per_point = math.inf

    def _chunk_size(self, points: int, workers: int) -> int:
        share = math.ceil(points / workers)
        if self.objective.vectorized:
            return share
        return max(min(share, int(_TASK_SECONDS / self._seconds_per_point)), 1)

    def _task(self, batch: Batch, rows: Indices) -> Task:
        return Task(self.parcel, batch.points[rows], self.skip_errors)

    def _take(self, loop: Loop, chunk: Chunk, report: Report) -> None:
        batch, rows = chunk.batch, chunk.rows
        # The estimate rises at once and falls slowly: a slow task holds back finished points.
        latest, before = max(report.seconds / len(rows), 1e-9), self._seconds_per_point
        self._seconds_per_point = latest if before == math.inf else max(latest, before / 2)
        self._keep_texts(loop, report.skipped)
        for part, outcome in report.outcomes:
            loop.tell(batch, outcome, rows[part])
        self._warn_of(report.skipped)
        if report.raised:
            self.culprits = batch.points[rows[report.raised.rows]]
            raise report.raised.error


class Mapped(_Remote):
    """Evaluation through ``workers(function, iterable)``, as in scipy."""

    def __init__(self, objective: Objective, skip_errors: bool, mapper: Callable[..., Any]) -> None:
        super().__init__(objective, skip_errors, Parcel(objective))
        self._map = mapper
        known = getattr(getattr(mapper, "__self__", None), "_processes", None)  # Pool.map
        self._workers = known if isinstance(known, int) else core_count()

    def evaluate(self, loop: Loop, batch: Batch) -> None:
        rows = batch.untold()
        size = self._chunk_size(len(rows), self._workers)
        chunks, carriers = [rows[i : i + size] for i in range(0, len(rows), size)], 0
        while chunks:
            tasks, missed = [self._task(batch, chunk) for chunk in chunks], []
            for place, report in map_errands(self._map, tasks, carriers):
                if report is None:
                    missed.append(chunks[place])
                else:
                    self._take(loop, Chunk(batch, chunks[place]), report)
            chunks, carriers = missed, 2 * carriers or self._workers


class Pooled(_Remote):
    """Evaluation on processes, an executor or a cluster."""

    def __init__(
        self,
        objective: Objective,
        skip_errors: bool,
        parcel: Parcel,
        pool: Pool,
        timeout: float | None,
    ) -> None:
        super().__init__(objective, skip_errors, parcel)
        self._pool, self._timeout = pool, timeout or math.inf
        self._flying: dict[Future[Any], Chunk] = {}
        self._again: deque[Chunk] = deque()
        self._idling = Idling()

    @property
    def workers(self) -> int:
        return self._pool.size

    def evaluate(self, loop: Loop, batch: Batch) -> None:
        rows = batch.untold()
        total = len(rows)
        while batch.missing and loop.running:
            # When time is up, what is running may finish, but nothing new starts.
            if not (loop.stopping.out_of_time() and (batch.parts or loop.record.nfev)):
                rows = self._hand_out(batch, rows, total)
            elif not self._flying:
                loop.end("time")
                return
            self._collect(loop)
        if not self.objective.vectorized:
            self._idling.note_batch(self._pool.size, last=not loop.running)

    def close(self) -> None:
        for future in self._flying:
            self._pool.abandon(future)
        self._pool.close()

    def _hand_out(self, batch: Batch, rows: Indices, total: int) -> Indices:
        """Start as many tasks as there is room for, and return the rows that are left."""
        while (len(rows) or self._again) and self._may_start():
            if self._again:
                chunk = self._again.popleft()
            else:
                one_by_one = self._timeout < math.inf and not self.objective.vectorized
                size = 1 if one_by_one else self._chunk_size(total, self._pool.size)
                chunk, rows = Chunk(batch, rows[:size]), rows[size:]
            self._start(chunk)
        return rows

    def _start(self, chunk: Chunk) -> None:
        future = self._pool.submit(self._task(chunk.batch, chunk.rows), chunk.with_objective)
        self._flying[future] = replace(chunk, started=time.monotonic())

    def _take(self, loop: Loop, chunk: Chunk, report: Report) -> None:
        self._idling.note_task(len(chunk.rows), report.seconds)
        super()._take(loop, chunk, report)

    def _may_start(self) -> bool:
        # Where tasks die together, a suspect runs alone, so that no other takes its blame.
        if self._pool.shared_fate and self._flying:
            chunks = (*self._flying.values(), *self._again)
            if any(chunk.suspect for chunk in chunks):
                return False
        return self._pool.room(len(self._flying))

    def _collect(self, loop: Loop) -> None:
        starts = (chunk.started for chunk in self._flying.values())
        first_expiry = min(starts, default=math.inf) + self._timeout
        self._pool.wait(self._flying, min(max(first_expiry - time.monotonic(), 0), 1))
        # Values first, so that none is lost to the error of a task that ended with it.
        for future in sorted(self._flying, key=_troubled):
            chunk = self._flying[future]
            if future.done():
                del self._flying[future]
                if self._pool.died(future):
                    self._fault(loop, chunk, "crash")
                elif (report := future.result()) is None:
                    self._again.append(replace(chunk, with_objective=True))
                else:
                    self._take(loop, chunk, report)
            elif time.monotonic() >= chunk.started + self._timeout:
                del self._flying[future]
                self._pool.abandon(future)
                self._fault(loop, chunk, "timeout")

    def _fault(self, loop: Loop, chunk: Chunk, cause: str) -> None:
        batch, crashed = chunk.batch, cause == "crash"
        if len(chunk.rows) > 1:  # halve it until the point at fault stands alone
            self._again.extend(
                Chunk(batch, half, crashed) for half in np.array_split(chunk.rows, 2)
            )
        elif crashed and not chunk.suspect:
            self._again.append(Chunk(batch, chunk.rows, suspect=True))
        elif crashed and not self.skip_errors:
            self.culprits = batch.points[chunk.rows]
            raise RuntimeError(
                "A worker died twice on one point (a segfault, an exit or a kill). "
                'Pass on_error="skip" to count such points as failed and go on.'
            )
        else:
            loop.tell(batch, cause, chunk.rows)


def _troubled(future: Future[Any]) -> bool:
    if not future.done() or future.cancelled() or future.exception():
        return True
    return bool(getattr(future.result(), "raised", None))
