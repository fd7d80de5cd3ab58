"""The loop that hands out a method's batches one after another. The seed alone decides its run."""

from collections.abc import Generator
from typing import Any

import numpy as np

from qframework._interfaces.values import Values, concatenate, take
from qframework._interfaces.verdict import Verdict
from qframework._loop.barrier import graded
from qframework._loop.batch import Batch, Outcome
from qframework._loop.cache import Cache
from qframework._loop.loop import Loop
from qframework._loop.record import Record
from qframework._loop.runaway import Runaway
from qframework._types import Array, Indices

# Yields a batch that waits, and is sent the values of all of it, or None if they came in parts.
Steps = Generator[Batch, Values | None, Any]
# The same, returning the values and the ranks of as many points as the budget allowed.
Spending = Generator[Batch, Values | None, tuple[Values, Array]]

# After so many batches of nothing but cached points, the loop adds new ones of its own.
_MOST_CACHED_BATCHES = 100


class SynchronousLoop(Loop):
    """Hands out `batch` and takes its values through `tell`, until `batch` is None."""

    batch: Batch | None = None

    def waiting(self) -> Array:
        assert self.batch is not None
        return self.batch.X[self.batch.untold()]

    @property
    def unspent(self) -> float:
        """What is left of max_evals once all that was told is counted."""
        assert self.batch is not None
        told = len(self.batch.X) - self.batch.missing
        unasked = sum(len(batch.X) for batch, _ in self._unasked)
        return self.plan.max_evals - self.record.nfev - told - unasked

    def tell(self, batch: Batch, outcome: Outcome, rows: Indices | None = None) -> None:
        outcome = self._screened(outcome)
        if rows is None and (batch.parts or isinstance(outcome, str)):
            rows = batch.untold()
        try:
            for listener in self.listeners:
                listener.told(self, batch, rows, outcome)
        finally:  # values that could not be saved still belong in the result
            if rows is not None:
                batch.add(rows, outcome)
                if not batch.missing:
                    self._advance(None)
            elif not isinstance(outcome, str):
                self._advance(outcome)

    def tell_waiting(self, rows: Indices, X: Array, values: Values) -> None:
        assert self.batch is not None
        rows = self.batch.untold()[rows]
        self.batch.move(rows, X, self.plan.space.expand(X))
        self.tell(self.batch, values, rows)

    def tell_unasked(self, X: Array, outcome: Outcome) -> None:
        """They are counted after the batch that waits, whenever that is complete."""
        assert self.batch is not None
        outcome = self._screened(outcome)
        batch = self._unasked_batch(X, outcome)
        batch.ahead = len(self.batch.X) + sum(len(other.X) for other, _ in self._unasked)
        self._unasked.append((batch, outcome))
        for listener in self.listeners:
            listener.told(self, batch, None, outcome)

    def _start_search(self) -> None:
        self._cached_batches = 0
        self._unasked: list[tuple[Batch, Outcome]] = []
        self._steps = self._search()
        self._advance(None)

    def _close_search(self) -> None:
        self._steps.close()
        self._count_told(self.record)
        self.batch, self._unasked = None, []

    def _count_told(self, record: Record) -> None:
        if (batch := self.batch) is not None and batch.parts:
            record.note_moved(batch.asked, batch.X)
            record.add(*batch.told(record.failed(0)))
        for batch, outcome in self._unasked:
            self._count_unasked(record, batch, outcome)

    def _advance(self, values: Values | None) -> None:
        try:
            self.batch = self._steps.send(values)
        except StopIteration:
            self.end("finished")
        except BaseException as error:
            self.abort(error)
            raise

    def _search(self) -> Steps:
        plan, run, runaway = self.plan, self.run, self.stopping.runaway
        if self.stop:
            return
        if not run.dim:
            yield from self._evaluate_aside(np.empty((1, 0)))
            self.stop = self.stop or "exhausted"
            return
        search = run.search()
        # Arithmetic on the values of failed and infeasible points overflows, harmlessly.
        step = np.errstate(over="ignore", invalid="ignore")(_step)
        try:
            X, x0 = self._read(step(search, None)), self._x0_to_evaluate()
            if x0 is not None and not (
                X is not None and len(X) and np.array_equal(plan.space.round(X[0]), x0)
            ):
                yield from self._evaluate_aside(x0[None])
            while X is not None and not self.stop:
                nit = self.record.nit
                ranks = yield from self._evaluate(X)
                if ranks is None:
                    return
                # Also when the run must stop, so that the method's set takes in the last batch.
                X = self._read(step(search, ranks))
                if self.stopping.callback and self.record.nit > nit:
                    self._call_back()
                if (check := self._point_to_check()) is not None:
                    yield from self._evaluate_aside(check)
                if runaway and runaway.is_due(X is None):
                    yield from self._look_further(runaway, X is None)
        finally:
            search.close()

    def _look_further(self, runaway: Runaway, method_has_ended: bool) -> Steps:
        best, probes, ranks = self.record.best_rank, runaway.probes(), None
        while not self.stop and type(X := _step(probes, ranks)) is not StopIteration:
            ranks = yield from self._evaluate_aside(X)
        self.stop = self.stop or self.stopping.reason()
        if method_has_ended and self.record.best_rank < best:
            self._message = Runaway.FOUND_BETTER

    def _read(self, X: Any) -> Array | None:
        """The method's batch, or None if the method has returned."""
        if self._tolerance is not self.record.bands.tolerance:
            self._follow_tolerance()
        if type(X) is not StopIteration:
            return self._checked(X)
        at_its_limit = self.stop in ("budget", "time") and isinstance(X.value, Verdict)
        if isinstance(X.value, str) and (at_its_limit or not self.stop):
            self._message = X.value
        return None

    def _evaluate(self, X: Array) -> Generator[Batch, Values | None, Array | None]:
        """The ranks of a method's batch, or None if the run stopped within it."""
        record, n, nfev = self.record, len(X), self.record.nfev
        if not n:
            return self.run.show_nothing()
        X = self.plan.space.round(X)
        values, ranks = yield from self._obtain(X)
        if len(ranks) < n:
            return None
        if record.like is None and record.shape_unknown:
            while record.like is None:
                if self.stop:
                    return None
                yield from self._explore(n)
            values = record.failed(n)
            ranks = graded(np.full(values.F.shape, np.inf), record.barrier.excess(X))
        if self._cached_batches > _MOST_CACHED_BATCHES and not self.stop:
            yield from self._explore(n)
            self._cached_batches = _MOST_CACHED_BATCHES
        if self._cache and not self.plan.cache and record.nfev > nfev:
            self._cache, self._cached_batches = None, 0  # it held only the search's first data
        self.run.show(X, values)
        return ranks

    def _explore(self, n: int) -> Steps:
        if len(X := self._own_points(n, self._cache)):
            yield from self._evaluate_aside(X)
        else:
            self.stop = self.stopping.reason() or "exhausted"

    def _evaluate_aside(self, X: Array) -> Generator[Batch, Values | None, Array]:
        """Evaluate points of the loop's own, which the method does not see."""
        _, ranks = yield from self._obtain(X)
        if ranks.ndim == 2 and self.record.like is not None:
            self.record.carried.append((self.record.as_evaluated(X[: len(ranks)]), ranks))
        return ranks

    def _obtain(self, X: Array) -> Spending:
        return self._turn_away_or_pay(X) if self.record.barrier.is_active else self._pay(X)

    def _turn_away_or_pay(self, X: Array) -> Spending:
        """Spend evaluations only on the points that pass the barrier."""
        record, excess = self.record, self.record.barrier.check(X)
        inside, outside = np.flatnonzero(excess == 0), np.flatnonzero(excess)
        if not len(outside):
            return (yield from self._pay(X))
        parts = []
        if len(inside):
            values, ranks = yield from self._pay(X[inside])
            if len(ranks) < len(inside):
                outside, inside = outside[outside < inside[len(ranks)]], inside[: len(ranks)]
            parts.append(values)
        else:
            self.stop = self.stopping.reason() or ("time" if self.stopping.out_of_time() else None)
        parts.append(record.failed(len(outside)))
        values = take(concatenate(parts), np.append(inside, outside).argsort())
        return values, graded(record.rank(values), excess[: len(values.F)])

    def _pay(self, X: Array) -> Spending:
        return self._spend(X) if self._cache is None else self._recall(X, self._cache)

    def _recall(self, X: Array, cache: Cache) -> Spending:
        """Spend evaluations only on the points that the cache lacks."""
        fresh = cache.fresh(X)
        self._cached_batches = 0 if len(fresh) else self._cached_batches + 1
        if len(fresh):
            values, ranks = yield from self._spend(X[fresh])
            cache.remember(X[fresh[: len(ranks)]], values)
            if len(ranks) < len(fresh):
                X = X[: fresh[len(ranks)]]
        values = cache.values(X)
        return values, self.record.rank(values)

    def _spend(self, X: Array) -> Spending:
        """Wait for the values of as many points as the budget allows, and count them."""
        plan, record = self.plan, self.record
        if len(X) > plan.max_evals - record.nfev:
            X = X[: int(plan.max_evals - record.nfev)]
        batch = Batch(X, plan.space.expand(X))
        values, causes = (yield batch), None
        if values is None:
            _, values, causes = batch.told(record.failed(0))
            record.note_moved(batch.asked, batch.X)
        self.batch = None
        ranks = record.add(batch.X, values, causes)
        self.stopping.outage.note(batch.X, ranks, causes)
        record.nit += 1
        if self._observed:
            self._hook.batch_evaluated(run=self.run, X=batch.points, values=values)
        while self._unasked:
            self._count_unasked(record, *self._unasked.pop(0))
        self.stop = self.stopping.reason(ranks)
        return values, ranks


def _step(search: Generator[Array, Any, Any], ranks: Array | None) -> Any:
    try:
        return search.send(ranks)
    except StopIteration as end:
        return end
