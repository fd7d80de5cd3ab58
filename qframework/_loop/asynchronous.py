"""The loop that hands out one point at a time, whatever is still out.

Its course follows from the order of the calls of `take` and `tell`, and from the number of workers
at each `tell`. Every told batch says those, so that a journal can replay it.
"""

from collections import Counter
from typing import Any

import numpy as np

from qframework._interfaces.result import Result
from qframework._interfaces.values import Values, take
from qframework._interfaces.verdict import Verdict
from qframework._loop.barrier import graded
from qframework._loop.batch import Batch, Outcome
from qframework._loop.cache import Cache
from qframework._loop.loop import Loop
from qframework._loop.out import Out, Ticket
from qframework._loop.record import Record
from qframework._loop.scheduler import Request
from qframework._loop.searches import Searches
from qframework._types import Array, Indices

# A point that the caller may never tell counts as failed, to its stage alone, once this many later
# points for each worker are back. Fewer would give up on more points that are merely slow.
_PATIENCE = 10
# Patience runs out so many times faster while workers get only random points.
_FILLER_HASTE = 3
# After so many cached points in a row the loop adds one of its own, and then after far fewer.
_MOST_CACHED, _MOST_CACHED_AGAIN = 2000, 20


class AsynchronousLoop(Loop):
    """`out` are points that an earlier search of the run handed out, and that may yet be told."""

    def __init__(self, record: Record, *, workers: int, out: Array, **keywords: Any) -> None:
        #: The number of workers. The method hears of a change when the next value arrives.
        self.workers = workers
        self.out = Out(record.plan.space, out)
        super().__init__(record, **keywords)

    def take(self) -> Batch | None:
        """A new point to evaluate, or None if there is none before the next `tell`."""
        if not self.has_more:
            return None
        self.asks += 1
        with self._ending_on_error():
            ticket = self._next_ticket()
            if ticket is None:
                self._dry = True
                self._end_if_due()
                return None
        self.out.add(ticket)
        return Batch(ticket.X, self.plan.space.expand(ticket.X))

    def take_up_to(self, n: int) -> Array:
        """New points for a caller who may tell them in another process."""
        if self.stopping.out_of_time() and self.record.nfev:
            self.stop = self.stop or "time"
            self._end_if_due()
        before, asks = len(self.out), self.asks
        while len(self.out) < before + n and self.take():
            pass
        for listener in self.listeners if self.running and self.asks > asks else ():
            listener.asked(self)
        return self.out.X[before:]

    @property
    def has_more(self) -> bool:
        spoken_for = self.record.nfev + len(self.out) >= self.plan.max_evals
        return not (self.stop or self._dry or spoken_for or self._searches.finished)

    @property
    def only_overdue(self) -> bool:
        return self.out.all_overtaken(_PATIENCE * self.workers)

    def waiting(self) -> Array:
        return self.out.X

    def tell(self, batch: Batch, outcome: Outcome, rows: Indices | None = None) -> None:
        outcome = self._screened(outcome)
        ticket = self.out.find(batch.X if batch.asked is None else batch.asked)
        assert ticket is not None
        overtaken = self.out.remove(ticket, _FILLER_HASTE if ticket.filler else 1)
        try:
            self._announce(Batch(batch.X, batch.points, ticket.X), outcome)
        finally:  # values that could not be saved still belong in the result
            with self._ending_on_error():
                self._arrive(batch, outcome, ticket, overtaken)

    def tell_waiting(self, rows: Indices, X: Array, values: Values) -> None:
        asked, unsaved = self.waiting()[rows], None
        for i in range(len(rows)):
            x = X[i : i + 1]
            try:
                self.tell(Batch(x, self.plan.space.expand(x), asked[i : i + 1]), take(values, [i]))
            except OSError as error:  # the others must be taken too
                if not self.running:
                    raise
                unsaved = error
        if unsaved:
            raise unsaved

    def tell_unasked(self, X: Array, outcome: Outcome) -> None:
        outcome = self._screened(outcome)
        batch = self._unasked_batch(X, outcome)
        try:
            self._announce(batch, outcome)
        finally:
            with self._ending_on_error():
                self._count_unasked(self.record, batch, outcome)
                self._go_on([])

    def result(self, over: bool = False) -> Result:
        """With `over`, as it will be if the points that are out are never told."""
        if not (over and self.running):
            return super().result()
        return self._describe(self.record, *self._last_word())

    def give_up(self) -> None:
        """End the run, which has no more to hand out, without the points that are out."""
        if self.running:
            stop, self._message = self._last_word()
            self.end(stop)

    def _last_word(self) -> tuple[str, str | None]:
        if not self.stop and self._searches.finished:
            return "finished", self._searches.message
        if self.stop in ("budget", "time") and isinstance(self._searches.message, Verdict):
            return self.stop, self._searches.message  # the solver ended with the last evaluation
        return self.stop or ("exhausted" if self._dry else "budget"), None

    def _start_search(self) -> None:
        #: Calls of `take` since the last `tell`.
        self.asks = 0
        self._dry, self._cached_allowed = False, _MOST_CACHED
        #: Requests that cannot be answered until some evaluation shows the shape of the values.
        self._held: list[Request] = []
        self.out = Out(self.plan.space, self.out.X)
        self.run.workers = self.workers
        self._searches = Searches(self.record, self.run, self._read)
        with self._ending_on_error():
            if not self.stop:
                self._searches.start(self._x0_to_evaluate)
            self._end_if_due()

    def _close_search(self) -> None:
        self._searches.scheduler.close()

    def _read(self, X: Any) -> Batch:
        X = self.plan.space.round(self._checked(X)).copy()
        return Batch(X, X)

    def _announce(self, batch: Batch, outcome: Outcome) -> None:
        batch.turn, self.asks = (self.asks, self.workers), 0
        self.run.workers, self._dry = self.workers, False
        for listener in self.listeners:
            listener.told(self, batch, None, outcome)

    def _next_ticket(self) -> Ticket | None:
        searches, cached = self._searches, 0
        while cached < self._cached_allowed:
            if self.stop or searches.finished:
                return None
            if (request := None if self._held else searches.next_request()) is None:
                idle_for_good = self._held or self.plan.by_hand or not self.out
                return self._filler() if idle_for_good and not searches.finished else None
            row = searches.scheduler.next_row(request)
            X = request.batch.X[row : row + 1]
            if self.record.barrier.is_active and self._turn_away(request, row):
                continue
            if self._cache is None or not self._recall(self._cache, X, request, row):
                self._cached_allowed = _MOST_CACHED
                return Ticket(X, [(request, row)])
            cached += 1
        self._cached_allowed = _MOST_CACHED_AGAIN
        return None if self.stop or searches.finished else self._filler()

    def _turn_away(self, request: Request, row: int) -> bool:
        """Serve a row without an evaluation, if its point does not pass the barrier."""
        if request.excess is None:
            request.excess = self.record.barrier.check(request.batch.X)
        if not request.excess[row]:
            return False
        request.batch.add(np.array([row]), "outside")
        if not request.batch.missing:
            self.stop = self.stopping.reason() or ("time" if self.stopping.out_of_time() else None)
        self._answer(request, spent=False)
        return True

    def _recall(self, cache: Cache, X: Array, request: Request, row: int) -> bool:
        """Serve a row without an evaluation, if its point is known or out."""
        if not len(cache.fresh(X)):
            known: Outcome = "nonfinite" if self.record.like is None else cache.values(X)
            request.batch.add(np.array([row]), known)
            self._answer(request, spent=False)
        elif self.plan.cache and (ticket := self.out.find(X)):
            ticket.waiting.append((request, row))
        else:
            return False
        return True

    def _filler(self) -> Ticket | None:
        cache = self._cache if self.plan.cache else None
        for _ in range(10 * len(self.out) + 1):
            if not len(X := self._own_points(1, cache)):
                break
            if cache is None or not self.out.find(X):
                return Ticket(X, filler=True)
        if not self.out:
            self.stop = self.stopping.reason() or "exhausted"
        return None

    def _arrive(
        self, batch: Batch, outcome: Outcome, ticket: Ticket, overtaken: list[Ticket]
    ) -> None:
        record, best = self.record, self.record.best_rank
        failed = isinstance(outcome, str)
        values = record.failed(1) if isinstance(outcome, str) else outcome
        record.note_moved(ticket.X, batch.X)
        causes = Counter([str(outcome)]) if failed else None
        self.stopping.outage.note(batch.X, record.add(batch.X, values, causes), causes)
        if self._observed:
            self._hook.batch_evaluated(run=self.run, X=batch.points, values=values)
        if self._cache and self.plan.cache:
            self._cache.remember(ticket.X, values)
        if self.plan.by_hand and not ticket.waiting:
            record.beside.append((batch.X, values))
        if ticket.waiting and record.best_rank < best:
            self._searches.improved(ticket.waiting[0][0])
        served = _serve(ticket, outcome)
        for other in overtaken if self.plan.by_hand else ():
            if other.overtaken >= _PATIENCE * self.workers:
                served += _serve(other, "timeout")
        self._go_on(served)

    def _go_on(self, served: list[Request]) -> None:
        self.stop = self.stop or self.stopping.reason()
        self.stop = self.stop or ("time" if self.stopping.out_of_time() else None)
        held, self._held = self._held, []
        # Also when the run must stop, so that the method's set takes in the last values.
        for request in dict.fromkeys(held + served):
            self._answer(request, spent=True)
        if (check := self._point_to_check()) is not None:
            self._searches.evaluate_point(check[0])
        if self.stopping.runaway and not self.stop:
            self.stop = self.stopping.reason()  # a look may just have ended
        if self.stopping.runaway and not self.stop:
            self._searches.look_further(self.stopping.runaway)
        self._end_if_due()

    def _answer(self, request: Request, spent: bool) -> None:
        record, batch = self.record, request.batch
        if not request.complete:
            return
        if record.shape_unknown:
            self._held.append(request)
            return
        if batch.missing:
            batch.add(batch.untold(), "timeout")
        X, values, _ = batch.told(record.failed(0))
        ranks = record.rank(values)
        if request.excess is not None:
            ranks = graded(ranks, request.excess)
        if spent:
            record.nit += 1
            if not self.plan.cache and self._searches.is_methods(request):
                self._cache = None  # it held only the search's first data
            if not self.stop and self._searches.leads(request):
                self.stop = self.stopping.reason(ranks)
        request.task.run.show(X, values)
        self._searches.scheduler.answer(request, ranks)
        self._follow_tolerance()
        if spent and self.stopping.callback:
            self._call_back()

    def _end_if_due(self) -> None:
        """The points that are out are waited for, so that no work is lost."""
        if not self.out and (self.stop or self._searches.finished):
            self.give_up()


def _serve(ticket: Ticket, outcome: Outcome) -> list[Request]:
    waiting, ticket.waiting = ticket.waiting, []
    for request, row in waiting:
        request.batch.add(np.array([row]), outcome)
    return [request for request, _ in waiting]
