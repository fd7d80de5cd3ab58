"""What an evaluator is, and the one that works in this process."""

from abc import ABC, abstractmethod

import numpy as np

from qframework._interfaces.objective import Objective
from qframework._interfaces.outputs import BadReturnError, one_per_point
from qframework._interfaces.values import Values
from qframework._loop.asynchronous import AsynchronousLoop
from qframework._loop.batch import Batch
from qframework._loop.loop import Loop
from qframework._loop.synchronous import SynchronousLoop
from qframework._messages import kind_and_text, warn
from qframework._types import Array, Indices


class Evaluator(ABC):
    def __init__(self, objective: Objective, skip_errors: bool) -> None:
        self.objective, self.skip_errors = objective, skip_errors
        #: The full points of the call that raised, for the error's note.
        self.culprits: Array | None = None
        self._warned: set[str] = set()

    @property
    def workers(self) -> int:
        return 1

    def run(self, loop: Loop) -> None:
        """Give the loop values until it ends."""
        assert isinstance(loop, SynchronousLoop)
        while loop.batch is not None:
            self.evaluate(loop, loop.batch)

    @abstractmethod
    def evaluate(self, loop: Loop, batch: Batch) -> None:
        """Tell the loop the rest of the batch, or as much as there is time for."""

    def close(self) -> None:  # noqa: B027
        """Stop whatever still runs."""

    def _keep_texts(self, loop: Loop, exceptions: dict[str, str]) -> None:
        """Call this before the loop is told, which may end it."""
        loop.record.exceptions = exceptions | loop.record.exceptions

    def _warn_of(self, exceptions: dict[str, str]) -> None:
        """Call this after the loop is told, so that a warning made an error loses no values."""
        for kind, text in exceptions.items():
            if kind not in self._warned:
                self._warned.add(kind)
                warn(
                    "An evaluation raised an exception, and on_error='skip' counts its point as "
                    f"failed. Later ones of this kind get no warning. {text}"
                )


class Serial(Evaluator):
    def run(self, loop: Loop) -> None:
        if not isinstance(loop, AsynchronousLoop):
            super().run(loop)
            return
        loop.workers = 1
        while loop.running and not loop.stop:
            # Some may have been out when the journal's last run ended.
            if len(X := loop.waiting()[:1]):
                self._together(loop, Batch(X, loop.plan.space.expand(X)), None)
            else:
                loop.take()
        loop.end("finished")

    def evaluate(self, loop: Loop, batch: Batch) -> None:
        if self.objective.vectorized:
            self._together(loop, batch, batch.untold() if batch.parts else None)
        elif self.objective.simple and not (
            self.skip_errors or loop.listeners or loop.plan.max_time is not None
        ):
            self._in_turn_quickly(loop, batch)
        else:
            self._in_turn(loop, batch, batch.untold())

    def _together(self, loop: Loop, batch: Batch, rows: Indices | None) -> None:
        points = batch.points if rows is None else batch.points[rows]
        try:
            values = self.objective(points)
        except Exception as error:
            if not self.skip_errors or isinstance(error, BadReturnError):
                self.culprits = points
                raise
            kind, text = kind_and_text(error)
        else:
            loop.tell(batch, values, rows)
            return
        if len(points) == 1:
            self._keep_texts(loop, {kind: text})
            loop.tell(batch, "exception", rows)
            self._warn_of({kind: text})
        else:  # one bad point must not cost the others their values
            self._in_turn(loop, batch, batch.untold() if rows is None else rows)

    def _in_turn(self, loop: Loop, batch: Batch, rows: Indices) -> None:
        for i in range(len(rows)):
            if i and loop.stopping.out_of_time():
                loop.end("time")
                return
            self._together(loop, batch, rows[i : i + 1])

    def _in_turn_quickly(self, loop: Loop, batch: Batch) -> None:
        fun, args, float64 = self.objective.fun, self.objective.args, np.float64
        values: list[float] = []
        try:
            for x in self.objective.space.present(batch.points.copy()):
                value = fun(x, *args) if args else fun(x)  # the plain call is much quicker
                if type(value) is not float64 and type(value) is not float:
                    value = one_per_point(value, 1, False, "The objective")[0]
                values.append(value)
        except BaseException:
            self.culprits = batch.points[len(values) : len(values) + 1]
            if values:
                batch.add(np.arange(len(values)), Values(np.array(values)))
            raise
        loop.tell(batch, Values(np.fromiter(values, float, len(values))))
