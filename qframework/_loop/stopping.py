"""When a run must stop: its limits, and the caller's callback."""

import math
import time
from collections.abc import Callable
from typing import Any

from qframework._interfaces.result import Result
from qframework._introspection import wants_result
from qframework._loop.outage import OutageWatch
from qframework._loop.record import Record
from qframework._loop.result import brief_result
from qframework._loop.runaway import Runaway
from qframework._types import Array


class Stopping:
    def __init__(self, record: Record, callback: Any) -> None:
        self._record, self._plan = record, record.plan
        self.callback = _wrap_callback(callback)
        #: Evaluations in a row whose values were within tol of the best.
        self._calm = 0
        self.runaway = None if self._plan.space.bounded else Runaway(record)
        self.outage = OutageWatch(record)
        self.start_clock()

    def start_clock(self, seconds_before: float = 0.0) -> None:
        """`max_time` counts from now, and `seconds` goes on from an earlier call's."""
        now, limit = time.monotonic(), self._plan.max_time
        self._started = now - seconds_before
        self.deadline = math.inf if limit is None else now + limit

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    @property
    def seconds_left(self) -> float:
        """A replay has no deadline, but no step of it needs longer than the whole limit."""
        return min(max(self.deadline - time.monotonic(), 0), self._plan.max_time or math.inf)

    def out_of_time(self) -> bool:
        return self.deadline < math.inf and time.monotonic() >= self.deadline

    def reason(self, ranks: Array | None = None) -> str | None:
        """Why to stop, now that a batch with these ranks is counted, or before the first."""
        plan, record = self._plan, self._record
        best = record.best_rank
        spent = record.nfev >= plan.max_evals
        if best == -math.inf or (self.runaway and self.runaway.is_unbounded(spent)):
            return "unbounded"
        if plan.noisy:  # one lucky value must end nothing
            if self._estimate_is_on_target():
                return "target"
        elif best < record.feasible_below:
            if plan.target is not None and best <= (-plan.target if plan.maximize else plan.target):
                return "target"
            if plan.tol is not None and not plan.algorithm.capabilities.tol and ranks is not None:
                self._calm = self._calm + len(ranks) if ranks.max() - best <= plan.tol else 0
                if self._calm >= 20 + 2 * plan.space.dim:
                    return "converged"
        if self.outage.is_down:
            return "outage"
        if spent:
            return "budget"
        if record.barrier.is_worn_out:
            return "outside"
        return "time" if ranks is not None and self.out_of_time() else None

    def _estimate_is_on_target(self) -> bool:
        record, target = self._record, self._plan.target
        if target is None or record.estimate is None or record.answer()[2] >= record.feasible_below:
            return False
        return record.estimate.reaches(target, self._plan.maximize)

    def reconsidered(self, stop: str | None) -> str | None:
        """Why to stop, now that other points count as feasible. `stop` was the reason before."""
        self._calm = 0
        if stop not in (None, "target", "unbounded", "converged", "budget"):
            return stop
        return self.reason() or ("time" if stop and self.out_of_time() else None)

    def callback_says_stop(self) -> bool:
        assert self.callback is not None
        try:
            answer = self.callback(brief_result(self._record, quick=True))
        except StopIteration:
            return True
        # Any library's boolean, but not whatever a lambda passes on, such as file.write's count.
        return answer is True or (
            "bool" in str(getattr(answer, "dtype", ""))
            and math.prod(answer.shape) == 1
            and bool(answer)
        )


def _wrap_callback(callback: Any) -> Callable[[Result], Any] | None:
    if callback is None:
        return None
    if not callable(callback):
        raise TypeError(f"callback must be a function, not {callback!r}.")
    if wants_result(callback):
        return lambda result: callback(intermediate_result=result)
    return lambda result: callback(result.X if "X" in result else result.x)
