"""Resuming after an outage: its exceptions say nothing of their points, so they cost no budget."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qframework._journal.legs import FIRST_LEG, Note
from qframework._journal.store import Store
from qframework._types import Array

# A run that ended in so many exceptions may have met an outage that it had no chance to confirm.
_SUSPICIOUS_STREAK = 10


class Withdrawal(NamedTuple):
    #: The notes to change.
    notes: Note
    #: False if something that still counts came after the streak had begun.
    replayable: bool = True


def withdraw_outage(store: Store, notes: Note, works: Callable[[Array], bool] | None) -> Withdrawal:
    """Leave out the exceptions at the journal's end, if they came from an outage.

    They did if the run stopped for one, or if the last of those search points `works` now.
    """
    if not notes["state"].get("exceptions"):
        return Withdrawal({})
    positions, last_other, last_point = [np.empty(0, int)], -1, None
    for group in store.groups(notes["run"]["dim"]):
        positions.append(group.position[group.raised])
        last_other = group.position[~group.raised].max(initial=last_other)
        last_point = group.X[group.raised][-1] if group.raised.any() else last_point
    raised = np.sort(np.concatenate(positions))
    if not (streak := notes["state"].get("outage")):
        streak = int((raised > last_other).sum())
        is_suspicious = streak >= min(_SUSPICIOUS_STREAK, notes["count"])
        if not (is_suspicious and works and last_point is not None and works(last_point)):
            return Withdrawal({})
    first = int(raised[-streak])
    changes = {
        "withdrawn": store.withdraw(first),
        "count": notes["count"] - streak,
        "state": notes["state"] | {"outage": 0},
    }
    return Withdrawal(
        changes, last_other < first and notes.get("leg", FIRST_LEG)["position"] <= first
    )
