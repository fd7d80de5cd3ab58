"""Evaluating a point that is no part of the run, where and how the run's points are evaluated."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

from qframework._interfaces.objective import Objective
from qframework._interfaces.values import Values
from qframework._types import Array
from qframework._workers.choice import open_pool
from qframework._workers.dispatch import dispatch
from qframework._workers.maps import map_errands
from qframework._workers.parcel import Parcel
from qframework._workers.task import Report, Task


@contextlib.contextmanager
def evaluating_aside(
    objective: Objective, workers: Any, timeout: float | None
) -> Iterator[Callable[[Array], Values]]:
    """The objective may hang, crash its process, or work only on the cluster."""
    parcel = Parcel(objective)
    if workers in (None, 1) and timeout is None:
        yield objective
    elif callable(workers) and not hasattr(workers, "submit"):
        yield lambda points: _values(_mapped(workers, Task(parcel, points, False)))
    else:
        pool = open_pool(workers if hasattr(workers, "submit") else 1, parcel)

        def on_the_pool(points: Array) -> Values:
            [(_, report)] = dispatch(pool, [Task(parcel, points, False)], timeout)
            return _values(report)

        with contextlib.closing(pool):
            yield on_the_pool


def works_now(objective: Objective, workers: Any, timeout: float | None, x: Array) -> bool:
    """Whether the objective returns at the search point `x`, and does not raise, hang or crash."""
    with evaluating_aside(objective, workers, timeout) as evaluate:
        try:
            evaluate(objective.space.expand(x[None]))
        except Exception:
            return False
    return True


def _mapped(mapper: Callable[..., Any], task: Task) -> Report | None:
    report: Report | None
    [(_, report)] = map_errands(mapper, [task], carriers=0)
    if report is None:
        [(_, report)] = map_errands(mapper, [task], carriers=1)
    return report


def _values(report: Report | None) -> Values:
    if report is None:
        raise RuntimeError("The evaluation ran out of time, or its worker died.")
    if report.raised:
        raise report.raised.error
    [(_, values)] = report.outcomes
    assert isinstance(values, Values)
    return values
