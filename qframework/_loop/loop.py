"""The run loop. Every call, adapter and comparison drives it, in one of its two forms."""

import contextlib
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from qframework._interfaces.result import Result
from qframework._interfaces.settings import plain
from qframework._interfaces.values import Values, without_details
from qframework._interfaces.verdict import Verdict
from qframework._loop.answers import answer_set
from qframework._loop.batch import Batch, Outcome, check_layout
from qframework._loop.cache import Cache, anywhere
from qframework._loop.record import Record
from qframework._loop.result import full_result, summary
from qframework._loop.run import LiveRun
from qframework._loop.stopping import Stopping
from qframework._loop.widening import may_widen, settle_band
from qframework._plugins.registry import registry
from qframework._types import Array, Indices

_MOST_EMPTY_BATCHES = 10_000
# Points told but never asked are worth a new search once they are this share of all the data.
# A smaller share shows them to the method sooner; a larger lets it keep what it has learnt.
_NEWS_SHARE = 0.1
_OUTDONE = "The method has finished, but x is a better point that it did not find. Go on from x."


class Listener(ABC):
    """Hears of each evaluation as it finishes, within a batch too."""

    @abstractmethod
    def told(self, loop: "Loop", batch: Batch, rows: Indices | None, outcome: Outcome) -> None:
        """Called before the batch takes the outcome. `rows` is None for the whole batch."""

    def asked(self, loop: "Loop") -> None:  # noqa: B027
        """Points were handed to a caller who may tell them in another process."""

    def restarting(self, loop: "Loop") -> None:  # noqa: B027
        """All that was told is counted, and a new search is about to start from it."""

    @abstractmethod
    def ended(self, loop: "Loop") -> None: ...


class Loop(ABC):
    """Runs a search that starts from whatever `record` holds already.

    `jac` maps a full point to its gradient, or is True if values include it.
    """

    def __init__(
        self,
        record: Record,
        *,
        callback: Any = None,
        jac: Callable[[Array], Array] | bool = False,
        cache: Cache | None = None,
        stop: str | None = None,
    ) -> None:
        self.plan, self.record = record.plan, record
        self.listeners: list[Listener] = []
        self.stopping = Stopping(record, callback)
        self.stop, self._jac, self._cache = stop, jac, cache
        self._message: str | None = None
        self._result: Result | None = None
        self._empty_batches = 0
        self._hook = registry().manager.hook
        self._observed = bool(self._hook.batch_evaluated.get_hookimpls())
        self._prepare_search()
        self._hook.run_started(run=self.run)
        self._start_search()

    @property
    def running(self) -> bool:
        return self._result is None

    @abstractmethod
    def waiting(self) -> Array:
        """The search points that wait for their values."""

    @abstractmethod
    def tell(self, batch: Batch, outcome: Outcome, rows: Indices | None = None) -> None:
        """Give the outcome of some rows of a batch, or of all that are left."""

    @abstractmethod
    def tell_waiting(self, rows: Indices, X: Array, values: Values) -> None:
        """Give the values of some rows of `waiting`, which were really evaluated at `X`."""

    @abstractmethod
    def tell_unasked(self, X: Array, outcome: Outcome) -> None:
        """Give the outcome of points that the method does not wait for."""

    @property
    def has_news(self) -> bool:
        """Whether points that were told but never asked are worth a new search."""
        if not self._news:
            return False
        fresh = self.run.nfev <= self._news  # it has nothing to lose
        share = self._news / max(self.record.nfev + self.record.n_earlier, 1)
        return fresh or self._news_is_best or share >= _NEWS_SHARE

    def restart(self) -> None:
        """Start a new search from all the data."""
        self._close_search()
        self.record.carry(None if self.plan.job == "minimize" else answer_set(self.record))
        try:
            for listener in self.listeners:
                listener.restarting(self)
        finally:
            self._prepare_search()
            self._start_search()

    def end(self, stop: str) -> None:
        """Stop now, and count all that was told."""
        if self._result is not None:
            return
        self.stop = self.stop or stop
        self._close_search()
        settle_band(self.record)
        self._result = self._describe(self.record, self.stop, self._message)
        if self.plan.disp and self.stop not in ("interrupted", "error"):
            print(summary(self._result))
        with contextlib.ExitStack() as last:
            for listener in self.listeners:
                last.callback(listener.ended, self)
            self._hook.run_finished(run=self.run, result=self._result)

    def abort(self, cause: BaseException) -> None:
        """End because of an exception, which a journal's own trouble must not hide."""
        try:
            self.end("interrupted" if isinstance(cause, KeyboardInterrupt) else "error")
        except OSError as error:
            if str(error) != str(cause):
                cause.add_note(str(error))

    def so_far(self) -> Record:
        """A copy of the record, with every value that was told."""
        record = self.record.fork()
        self._count_told(record)
        return record

    def result(self) -> Result:
        return self._result or self._describe(self.so_far(), "running", self._message)

    def state(self) -> dict[str, Any]:
        """What a result needs that the evaluations alone do not tell."""
        return {
            "stop": "running" if self._result is None else self.stop,
            "message": self._message,
            "gave_up": isinstance(self._message, Verdict) and not self._message.success,
            "seconds": self.stopping.seconds,
            "nit": self.record.nit,
            "tolerance": plain(self.record.bands.tolerance),
            "estimate": plain(self.record.estimate),
            "remarks": list(self.record.remarks),
            "exceptions": dict(self.record.exceptions),
            "outage": self.stopping.outage.streak if self.stop == "outage" else 0,
            "convergence": plain(self.record.convergence),
        }

    @abstractmethod
    def _start_search(self) -> None: ...

    @abstractmethod
    def _close_search(self) -> None: ...

    def _count_told(self, record: Record) -> None:  # noqa: B027
        """Add the values that were told, and are not counted yet."""

    def _prepare_search(self) -> None:
        plan, record = self.plan, self.record
        self.stop = self.stop or self.stopping.reconsidered(None)
        self._tolerance = record.bands.tolerance
        if record.widened:  # the new search sets its own bands
            record.remarks.remove(record.widened)
            record.widened = None
        self._news, self._news_is_best = 0, False
        X, values = record.start_search(recover=not self.stop)
        spares = plan.cache or (len(X) and not plan.noisy)  # under noise a repeat is a new sample
        self._cache = Cache(record, self._cache) if spares else None
        if self._cache and len(X):
            self._cache.remember(X, values)
        self._x0_is_known = record.best_x is not None and (plan.x0 is None or record.nit > 0)
        x0 = record.best_x if self._x0_is_known else plan.x0
        self.run = LiveRun(record, self.stopping, x0, self._jac)
        self.run.start_from(X, values)
        if len(X):
            self.stopping.outage.start_from(X, record.rank(values))

    def _point_to_check(self) -> Array | None:
        """After a long streak of exceptions, a point that shows whether anything still works."""
        return None if self.stop else self.stopping.outage.point_to_check(self._cache is not None)

    def _x0_to_evaluate(self) -> Array | None:
        return None if self._x0_is_known or self.plan.scipy_solver else self.run.start

    def _own_points(self, n: int, cache: Cache | None) -> Array:
        """Up to n random points that pass the barrier, and that are new to the `cache`."""
        record, run = self.record, self.run
        if cache is not None and (len(X := cache.unseen(n, run)) or record.best_x is not None):
            return X
        return (
            record.barrier.passing(anywhere(run, n), run) if run.is_confined else anywhere(run, n)
        )

    def _describe(self, record: Record, stop: str, message: str | None) -> Result:
        if stop == "finished" and message and self._best_is_not_the_methods(record):
            message = _OUTDONE
        if may_widen(self.plan):
            settle_band(record := record.fork())  # a run that goes on keeps its own band
        return full_result(record, stop, message, self.stopping.seconds)

    def _best_is_not_the_methods(self, record: Record) -> bool:
        """Then what the method says of its end, such as that it converged, is not true of x."""
        if self.plan.job != "minimize" or self.plan.noisy or record.best_x is None:
            return False
        others = [X for X, _ in record.beside]
        is_x0 = self.run.x0 is not None and np.array_equal(self.run.x0, record.best_x)
        if self.plan.earlier and not is_x0:
            others.append(self.plan.earlier.X)
        return any((record.best_x == X).all(axis=1).any() for X in others)

    @contextlib.contextmanager
    def _ending_on_error(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            self.abort(error)
            raise

    def _screened(self, outcome: Outcome) -> Outcome:
        if isinstance(outcome, str):
            return outcome
        if outcome.F.ndim == 2 and outcome.F.shape[1] < 2:  # a bare NaN in place of a vector
            return "nonfinite"
        self.record.check_residuals(outcome)
        if self.record.like is None:
            self.record.like = without_details(outcome)
        elif outcome.F.ndim == 2 or outcome.G is not None:
            check_layout(outcome, self.record.like)
        return outcome

    def _checked(self, X: Any) -> Array:
        """The method's batch, clipped in place."""
        space = self.plan.space
        if type(X) is not np.ndarray or X.dtype != float or not X.flags.writeable:
            X = np.require(np.asarray(X), float, "W")
        if X.ndim != 2 or X.shape[1] != space.dim:
            raise ValueError(
                f"{self.plan.method} yielded shape {X.shape}. A batch has shape (n, {space.dim}), "
                "so yield one point as x[None]."
            )
        self._empty_batches = 0 if len(X) else self._empty_batches + 1
        if self._empty_batches > _MOST_EMPTY_BATCHES:
            raise ValueError(f"{self.plan.method} yields only empty batches. Return instead.")
        if len(X) and not space.surely_inside(X):
            space.clip(X, out=X)
            if np.isnan(X.item(X.argmax())) and not self.stop:
                raise ValueError(
                    f"{self.plan.method} yielded NaN as a coordinate. Its arithmetic must allow "
                    "for values that are inf."
                )
        return X

    def _unasked_batch(self, X: Array, outcome: Outcome) -> Batch:
        self._news += len(X)
        if self.plan.job == "minimize" and not isinstance(outcome, str):
            self._news_is_best |= bool(self.record.rank(outcome).min() < self.record.best_rank)
        return Batch(X, self.plan.space.expand(X), asked=np.full(X.shape, np.nan))

    def _count_unasked(self, record: Record, batch: Batch, outcome: Outcome) -> None:
        X, n = batch.X, len(batch.X)
        values = record.failed(n) if isinstance(outcome, str) else outcome
        record.add_beside(X, values, Counter({outcome: n}) if isinstance(outcome, str) else None)
        if record is self.record:
            if self._cache:
                self._cache.remember(X, values)
            if self._observed:
                self._hook.batch_evaluated(run=self.run, X=batch.points, values=values)

    def _follow_tolerance(self) -> None:
        if self._tolerance is not self.record.bands.tolerance:
            self._tolerance = self.record.bands.tolerance
            self.stop = self.stopping.reconsidered(self.stop)

    def _call_back(self) -> None:
        at_maxiter = self.stop == "budget" and self.plan.iteration  # in scipy the callback wins
        if self.stopping.callback_says_stop() and (at_maxiter or not self.stop):
            self.stop, self._message = "callback", None
