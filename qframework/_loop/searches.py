"""The searches at the root of an asynchronous run: the method's, its copies, the loop's own."""

from collections.abc import Callable
from typing import Any

from qframework._loop.batch import Batch
from qframework._loop.cache import anywhere
from qframework._loop.memory import keys
from qframework._loop.record import Record
from qframework._loop.run import LiveRun
from qframework._loop.runaway import Runaway
from qframework._loop.scheduler import Request, Scheduler, Task
from qframework._types import Array, Search

# Priorities. The copies follow from 1 upwards.
_OWN, _METHOD = -1, 0


class Searches:
    """A method that cannot fill the workers gets independent copies of itself beside it.

    The search that found the best point leads: a run must not be called converged on the word of
    another.
    """

    def __init__(self, record: Record, run: LiveRun, read: Callable[[Any], Batch]) -> None:
        plan = record.plan
        self._record, self._run = record, run
        self.scheduler = Scheduler(read, self._ended)
        self._results: dict[int, Any] = {}
        self._leader, self._copies, self._own = _METHOD, 0, 0
        self._first_points: set[bytes] = set()
        # The optima of two searches could not be told apart from the same ones found twice.
        fills = plan.algorithm.capabilities.asynchronous
        self._copying = not (fills or plan.job == "find_optima" or plan.scipy_solver)
        #: The best value when the method had ended, if the loop then looked further.
        self._before_last_look: float | None = None

    def start(self, x0_to_evaluate: Callable[[], Array | None]) -> None:
        """x0 is asked for once the method has begun, since it may have had x0 repaired."""
        self.scheduler.start(Task(self._run.search(), self._run, (_METHOD,)))
        request = self.scheduler.next_request()
        self._first_points.update(keys(request.batch.X[:1]) if request else ())
        if (x0 := x0_to_evaluate()) is not None and keys(x0[None])[0] not in self._first_points:
            self.evaluate_point(x0)

    def evaluate_point(self, x: Array) -> None:
        """Ahead of the method's points, and unseen by it."""
        self._evaluate_aside(_one_point(x))

    @property
    def finished(self) -> bool:
        return not self._own and {_METHOD, self._leader} <= self._results.keys()

    @property
    def message(self) -> str | None:
        if self._before_last_look is not None and self._record.best_rank < self._before_last_look:
            return Runaway.FOUND_BETTER
        result = self._results.get(self._leader)
        return result if isinstance(result, str) else None

    def next_request(self) -> Request | None:
        request = self.scheduler.next_request()
        if request is None and self._copying and _METHOD not in self._results:
            request = self._start_copy()
        return request

    def is_methods(self, request: Request) -> bool:
        return request.task.priority[0] != _OWN

    def leads(self, request: Request) -> bool:
        return request.task.priority[0] == self._leader

    def improved(self, request: Request) -> None:
        if self._run.job == "minimize" and self.is_methods(request):
            self._leader = request.task.priority[0]

    def look_further(self, runaway: Runaway) -> None:
        last = self.finished and self._before_last_look is None
        if not self._own and runaway.is_due(last):
            self._before_last_look = self._record.best_rank if last else self._before_last_look
            self._evaluate_aside(runaway.probes())

    def _start_copy(self) -> Request | None:
        self._copies += 1
        run = self._run.independent_copy(self._copies, anywhere(self._run, 1)[0])
        self.scheduler.start(Task(run.search(), run, (self._copies,)))
        request = self.scheduler.next_request()
        if request is None:
            return None
        if (first := keys(request.batch.X[:1])[0]) in self._first_points:
            self._copying = False  # it follows no seed and no x0, so a copy would only repeat it
            self.scheduler.drop_newest()
            return None
        if len(self._first_points) < 3:
            self._first_points.add(first)
        return request

    def _evaluate_aside(self, stage: Search) -> None:
        self._own += 1
        self.scheduler.start(Task(stage, self._run, (_OWN,)))

    def _ended(self, task: Task, result: Any) -> None:
        if task.priority[0] == _OWN:
            self._own -= 1
        else:
            self._results[task.priority[0]] = result


def _one_point(x: Array) -> Search:
    yield x[None].copy()
