"""Opening a checkpoint: replay what it holds through a fresh search, then write what follows.

Where the replay stops matching, every recorded point counts as spent and a new leg begins: a fresh
search, from all of them, with the budget that is left.
"""

import contextlib
import dataclasses
import math
import sqlite3
from collections.abc import Callable
from typing import Any

import numpy as np

from qframework._interfaces.objective import Objective
from qframework._journal.identity import describe_limits, describe_run, same_run
from qframework._journal.legs import (
    FIRST_LEG,
    Note,
    earlier_note,
    leg_note,
    read_earlier,
    read_set,
    read_tolerance,
    same_earlier,
)
from qframework._journal.lock import WriterLock
from qframework._journal.outage import withdraw_outage
from qframework._journal.reader import Reader, journal_path, recount, snapshot
from qframework._journal.replay import replay
from qframework._journal.store import Store
from qframework._journal.witnesses import ConstraintRecheck, Recheck
from qframework._journal.writer import Writer, write_error
from qframework._loop.answers import answer_set
from qframework._loop.cache import Cache
from qframework._loop.choice import open_loop
from qframework._loop.loop import Loop
from qframework._loop.memory import keys
from qframework._loop.plan import Plan
from qframework._loop.record import Record
from qframework._loop.result import versions
from qframework._messages import warn
from qframework._types import Array


class Checkpoint:
    """Holds the lock and the file from the start of `open` until the loop ends, or `close`."""

    def __init__(
        self,
        path: Any,
        callback: Any,
        jac: Any,
        objective: Objective | None,
        recheck: Recheck | ConstraintRecheck | None = None,
        works: Callable[[Array], bool] | None = None,
    ) -> None:
        self._path, self._recheck, self._works = journal_path(path), recheck, works
        self._callback, self._jac, self._objective = callback, jac, objective
        self._returns_gradient = objective is not None and objective.returns_gradient
        self._writer: Writer | None = None
        self._replayed: Store | None = None
        self._offset = self._end = 0
        self._early_gradients: list[tuple[Array, Array]] = []

    def open(self, plan: Plan) -> Loop:
        path = self._path
        with contextlib.ExitStack() as undo:
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                lock = WriterLock(path)
                undo.callback(lock.release)
                loop, notes, changes = self._resume(plan)
                store = Store(path, write=True)
                undo.callback(store.close)
                if loop.running or notes is None:
                    changes |= {"limits": describe_limits(loop.plan), "state": loop.state()}
                store.prepare(changes, new=notes is None)
            except sqlite3.Error as error:
                raise write_error(path, error) from error
            count = 0 if notes is None else notes["count"]
            at_once = plan.by_hand or bool(plan.workers)
            writer = Writer(store, lock, count, self._offset, self._end, at_once)
            undo.pop_all()
        self._writer = writer
        for x, gradient in self._early_gradients:
            writer.add_gradient(x, gradient)
        loop.listeners.append(writer)
        if not loop.running:
            writer.ended(loop)
        return loop

    def close(self) -> None:
        if self._writer is not None:
            self._writer.close()

    def _resume(self, plan: Plan) -> tuple[Loop, dict[str, Any] | None, dict[str, Any]]:
        """The loop where the journal leaves it, the journal's notes, and the notes to change."""
        if self._path.exists():
            with snapshot(self._path) as (store, notes):
                if notes is not None:
                    plan = same_run(self._path, notes["run"], plan, self._returns_gradient)
                    if plan.max_points < (stored := notes["limits"]["max_points"]):
                        plan = dataclasses.replace(
                            plan, max_points=stored, returned_points=plan.max_points
                        )
                    if plan.earlier is None:
                        plan = dataclasses.replace(plan, earlier=read_earlier(notes.get("earlier")))
                    if self._recheck is not None:
                        self._recheck(store, notes, plan)
                    self._replayed = store
                    withdrawal, replayable = withdraw_outage(store, notes, self._works)
                    notes |= withdrawal
                    loop, changes = self._replay_or_go_on(store, notes, plan, replayable)
                    self._replayed = None
                    loop.stopping.start_clock(notes["state"]["seconds"])
                    return loop, notes, withdrawal | changes
        run = describe_run(plan, self._returns_gradient)  # before the loop starts the clock
        loop = self._loop(Record(plan))
        changes = {"run": run, "count": 0, "versions": versions(plan)}
        if plan.workers:
            changes["leg"] = FIRST_LEG | {"workers": plan.workers}
        if plan.earlier:
            changes["earlier"] = earlier_note(plan.earlier)
        return loop, None, changes

    def _replay_or_go_on(
        self, store: Store, notes: Note, plan: Plan, replayable: bool
    ) -> tuple[Loop, Note]:
        leg, out = notes.get("leg", FIRST_LEG), notes.get("out")
        if out and not (out["count"] == notes["count"] and plan.by_hand and plan.workers):
            out = None
        same_data = same_earlier(notes.get("earlier"), plan.earlier)
        stop = matched = None
        if plan.algorithm.capabilities.self_paced and plan.max_time is not None:
            replayable = False  # the clock has decided its path
        if replayable and same_data and bool(leg.get("workers")) == bool(plan.workers):
            loop, reader = self._start_leg(store, notes, plan, leg)
            if replay(loop, reader, self._offset, out):
                self._end = max(reader.position, leg["position"])
                return loop, {}
            stop, matched = None if loop.stop == "finished" else loop.stop, loop.record.nfev
            loop.end("interrupted")

        whole, self._end = recount(store, notes, plan)
        whole.carry(None if plan.job == "minimize" else answer_set(whole))
        if not same_data and (replaced := read_earlier(notes.get("earlier"))):
            _withdraw(whole, replaced.X)
        leg = leg_note(whole, self._end, plan.workers, out["X"] if out else [])
        loop, _ = self._start_leg(store, notes, plan, leg, stop)
        if loop.running and matched is not None and notes["limits"] == describe_limits(plan):
            warn(
                f"The replay of {self._path} stopped matching after {matched} of "
                f"{notes['count']} evaluations, as it may under another release or BLAS. All of "
                "them are kept, and a new search goes on from them."
            )
        changes: Note = {} if same_data else {"earlier": earlier_note(plan.earlier)}
        if loop.running or changes:
            changes |= {"leg": leg, "out": out and out | {"asks": 0}}
        return loop, changes

    def _start_leg(
        self, store: Store, notes: Note, plan: Plan, leg: Note, stop: str | None = None
    ) -> tuple[Loop, Reader]:
        reader, dim = Reader(store, notes), plan.space.dim
        record = Record(plan, leg["position"] > 0, read_tolerance(leg))
        cache, answer = Cache(record) if plan.cache else None, read_set(leg, dim)
        record.exceptions = dict(notes["state"].get("exceptions", {}))
        record.carried = [answer]  # so that the memory spares them
        reader.count_into(record, leg["position"], cache)
        record.carry(answer)
        record.nit, self._offset = leg["nit"], leg["position"] - record.nfev
        out = np.reshape(leg.get("out", []), (len(leg.get("out", [])), dim))
        loop = self._loop(record, cache=cache, stop=stop, workers=leg.get("workers"), out=out)
        loop.stopping.deadline = math.inf  # max_time is for new work
        return loop, reader

    def _loop(self, record: Record, **keywords: Any) -> Loop:
        jac = self._remembered(self._jac) if callable(self._jac) else self._jac
        return open_loop(record, callback=self._callback, jac=jac, **keywords)

    def _remembered(self, jac: Callable[[Array], Array]) -> Callable[[Array], Array]:
        def gradient_at(x: Array) -> Array:
            gradient = self._replayed.gradient(x) if self._replayed else None
            if gradient is None:
                gradient = jac(x)
                if self._writer is None:
                    self._early_gradients.append((x.copy(), gradient.copy()))
                else:
                    self._writer.add_gradient(x, gradient)
            return gradient

        return gradient_at


def _withdraw(record: Record, X: Array) -> None:
    """Take points of earlier data that the caller has replaced out of the carried answer."""
    gone = set(keys(X))
    for points, F in record.carried:
        stays = [key not in gone for key in keys(points)]
        record.carry((points[stays], F[stays]))
