"""The notes that say where a search began, and what it began from.

A *leg* is one search and its evaluations. The first starts from the caller's earlier data, and each
later one from all that came before it too. Only the last leg is replayed.
"""

from typing import Any

import numpy as np

from qframework._interfaces.earlier import Earlier
from qframework._interfaces.settings import plain
from qframework._interfaces.values import Values, with_details
from qframework._journal.details import as_note, from_note
from qframework._loop.answers import answer_set
from qframework._loop.record import Record
from qframework._types import Array, Tolerance

Note = dict[str, Any]

FIRST_LEG: Note = {"position": 0, "nit": 0, "X": [], "F": []}


def leg_note(record: Record, position: int, workers: int, out: list[list[float]]) -> Note:
    """`record` holds all that lies before `position`, and carries the answer so far."""
    X, F = record.carried[0] if record.carried else (np.empty(0), np.empty(0))
    return {
        "position": position,
        "nit": record.nit,
        "X": X.tolist(),
        "F": F.tolist(),
        "tolerance": plain(record.bands.tolerance),
        "workers": workers,
        "out": out,
    }


def set_note(record: Record) -> Note:
    X, F = answer_set(record)
    return {"X": X.tolist(), "F": F.tolist()}


def read_set(note: Note, dim: int) -> tuple[Array, Array]:
    return np.array(note["X"], float).reshape(len(note["F"]), dim), np.array(note["F"], float)


def read_tolerance(note: Note) -> Tolerance | None:
    if "tolerance" not in note:
        return None
    inequalities, equalities = (np.array(band, float)[()] for band in note["tolerance"])
    return inequalities, equalities


def earlier_note(earlier: Earlier | None) -> Note | None:
    if earlier is None:
        return None
    values = [None if part is None else part.tolist() for part in earlier.values]
    note = {"X": earlier.X.tolist(), "values": values}
    if earlier.values.details is not None:
        note["details"] = list(map(as_note, earlier.values.details))
    return note


def read_earlier(note: Note | None) -> Earlier | None:
    if note is None:
        return None
    values = Values._make(
        None if part is None else np.array(part, float) for part in note["values"]
    )
    if "details" in note:
        values = with_details(values, map(from_note, note["details"]))
    return Earlier(np.array(note["X"], float), values)


def same_earlier(note: Note | None, earlier: Earlier | None) -> bool:
    return bool(plain(note) == plain(earlier_note(earlier)))  # as text, NaN equals NaN
