"""The named outputs of a run's answer and of its history."""

import copy

from qframework._interfaces.goals import Goals, Outputs
from qframework._interfaces.values import Values, details_of
from qframework._loop.record import Record
from qframework._types import Array


def outputs_of(goals: Goals, values: Values) -> list[Outputs]:
    """A dict for each point, with NaN for one whose evaluation raised or timed out."""
    return [outputs or goals.bare() for outputs in details_of(values)]


def outputs_at_answer(goals: Goals, record: Record) -> Outputs | None:
    """Under noise they are those of the last evaluation at the recommended point."""
    x, values, _ = record.answer()
    if x is None or values is None:
        return None
    [outputs] = details_of(values)
    if outputs is None and record.estimate is not None and record.memory is not None:
        [outputs] = record.memory.details(x[None])
    return copy.deepcopy(outputs) or goals.bare(values.F[0])


def outputs_at_set(goals: Goals, record: Record, X: Array, F: Array) -> list[Outputs]:
    """Of a point that a very long run has forgotten, only the objectives `F` are known."""
    assert record.memory is not None
    found = copy.deepcopy(record.memory.details(X, F))
    return [outputs or goals.bare(f) for outputs, f in zip(found, F, strict=True)]
