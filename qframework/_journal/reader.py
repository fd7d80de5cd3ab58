"""Reading a journal in order of position, a little at a time."""

import contextlib
import dataclasses
import math
import os
import sqlite3
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from qframework._interfaces.result import Result
from qframework._interfaces.values import Layout, Values, unpack, with_details, without_details
from qframework._interfaces.verdict import Verdict
from qframework._journal.entries import CAUSES, Entries
from qframework._journal.identity import stored_plan
from qframework._journal.legs import read_set, read_tolerance
from qframework._journal.store import Store
from qframework._loop.batch import Outcome
from qframework._loop.cache import Cache
from qframework._loop.convergence import Convergence
from qframework._loop.estimate import Estimate
from qframework._loop.plan import Plan
from qframework._loop.record import Record
from qframework._loop.result import full_result
from qframework._types import Indices

# Evaluations that are read at once. A fit's may have millions of residuals each.
_BLOCK, _BLOCK_OF_A_FIT = 10_000, 8


class Reader:
    def __init__(self, store: Store, notes: dict[str, Any]) -> None:
        dim, layout = notes["run"]["dim"], notes.get("layout")
        self.layout: Layout | None = layout and tuple(p if p is None else tuple(p) for p in layout)
        #: Entries not yet passed, and the position after the last that was.
        self.left: int = notes["count"]
        self.position = 0
        self._store = store
        self._has_details = bool(notes["run"]["residuals"] or notes["run"]["outputs"])
        self._groups = store.groups(dim)
        self._next = next(self._groups, None)
        self._ahead = Entries.of(np.empty(0, int), np.empty((0, dim)), "")

    def peek(self, end: float) -> Entries:
        """The entries before position `end`."""
        # Groups are in order of arrival, so an early point of a batch may be in a late one.
        wanted = min(end - self.position, self.left)
        parts, found = [self._ahead], self._ahead.position.searchsorted(end)
        while found < wanted and self._next is not None:
            parts.append(self._next)
            found += self._next.position.searchsorted(end)
            self._next = next(self._groups, None)
        if len(parts) > 1:
            self._ahead = Entries.join(parts)
        return self._ahead.take(slice(found))

    def skip(self, entries: Entries) -> None:
        """Pass what `peek` gave."""
        if count := len(entries.X):
            self._ahead = self._ahead.take(slice(count, None))
            self.left -= count
            self.position = int(entries.position[-1]) + 1

    def values(self, entries: Entries) -> Values:
        assert self.layout is not None
        values = unpack(entries.packed, self.layout)
        if not self._has_details:
            return values
        return with_details(values, self._store.details(entries.position))

    def outcomes(self, entries: Entries) -> Iterator[tuple[Indices, Outcome]]:
        for code in np.unique(entries.cause):
            rows = np.flatnonzero(entries.cause == code)
            failed = code or self.layout is None
            yield rows, CAUSES[code] if failed else self.values(entries.take(rows))

    def count_into(self, record: Record, end: float = math.inf, cache: Cache | None = None) -> None:
        """Count the entries before `end` as spent, with no method to hand them to."""
        horizon, block = self.position, _BLOCK_OF_A_FIT if record.plan.residuals else _BLOCK
        while self.left and horizon < end:
            horizon = min(horizon + block, end)  # type: ignore[assignment]
            entries = self.peek(horizon)
            self.skip(entries)
            if not len(entries.X):
                continue
            if self.layout is not None and entries.packed.shape[1]:
                values = self.values(entries)
                record.like = without_details(values)
                record.check_residuals(values)
            else:
                if self.layout is not None:
                    record.like = unpack(np.empty((0, 0)), self.layout)
                values = record.failed(len(entries.X))
            causes = Counter(CAUSES[code] for code in entries.cause[entries.cause > 0])
            record.add(entries.X, values, causes)
            if cache is not None:
                cache.remember(entries.X, values)


def journal_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise TypeError(f"A checkpoint is the path of a file, such as 'run.db', not {path!r}.")
    resolved = Path(path).expanduser().resolve()
    if resolved.exists() and not resolved.is_file():
        raise ValueError(f"{resolved} is not a file. Give a path such as {resolved / 'run.db'}.")
    return resolved


@contextlib.contextmanager
def snapshot(path: Path) -> Iterator[tuple[Store, dict[str, Any] | None]]:
    """The journal, checked and opened so that it cannot be changed, with its notes."""
    try:
        store = Store(path)
    except sqlite3.Error as error:
        raise OSError(f"{path} cannot be opened: {error}. Check its permissions.") from None
    with contextlib.closing(store):
        yield store, store.open_snapshot()


def recount(store: Store, notes: dict[str, Any], plan: Plan) -> tuple[Record, int]:
    """The whole journal with the last answer that was saved, and the position after its end."""
    reader, answer = Reader(store, notes), notes.get("answer")
    record = Record(plan, tolerance=read_tolerance(notes["state"]))
    if answer:
        X, F = read_set(answer, plan.space.dim)
        record.carried = [(X, F)]  # so that the memory spares them
        reader.count_into(record, answer["position"])
        record.carry(None)
        record.note_exact(X)
        record.keep(X, F)
    reader.count_into(record)
    record.nit = notes.get("state", {}).get("nit", 0)
    record.remarks = list(notes["state"].get("remarks", ()))
    record.exceptions = dict(notes["state"].get("exceptions", {}))
    if convergence := notes["state"].get("convergence"):
        record.convergence = Convergence(*convergence)
    if estimate := notes["state"].get("estimate"):
        record.estimate = Estimate.from_note(estimate)
    return record, reader.position


def load(path: str | os.PathLike[str]) -> Result:
    """Read a run's checkpoint, even while the run goes on.

    Parameters
    ----------
    path : str or path
        What the run was given as `checkpoint`.

    Returns
    -------
    Result
        The result so far. ``history.X`` and ``history.F`` hold every evaluated point.

    Examples
    --------
    >>> result = qf.minimize(np.cos, bounds=[(0, 6)], max_evals=30, checkpoint="run.db")
    >>> qf.load("run.db").history.X.shape
    (30, 1)
    """
    return load_with_notes(path)[0]


def load_with_notes(path: Any) -> tuple[Result, dict[str, Any]]:
    file = journal_path(path)
    if not file.exists():
        raise FileNotFoundError(f"There is no journal at {file}. Give a run's checkpoint path.")
    with snapshot(file) as (store, notes):
        if notes is None:
            raise ValueError(f"{file} is empty, not a journal. If its run is starting, try again.")
        record, _ = recount(
            store, notes, dataclasses.replace(stored_plan(notes), full_history=True)
        )
    state = notes["state"]
    message = Verdict(state["message"], False) if state.get("gave_up") else state["message"]
    result = full_result(record, state["stop"], message, state["seconds"])
    result.versions = notes["versions"]
    return result, notes
