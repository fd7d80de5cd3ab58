"""What a run has learnt: counts, the best point, and the history."""

import copy
from collections import Counter
from typing import Any

import numpy as np

from qframework._interfaces.known import KnownConstraints
from qframework._interfaces.residuals import count_residuals
from qframework._interfaces.values import (
    Values,
    concatenate,
    failed_like,
    layout,
    take,
    without_details,
)
from qframework._loop.bands import Bands
from qframework._loop.barrier import Barrier
from qframework._loop.convergence import Convergence
from qframework._loop.estimate import Estimate
from qframework._loop.jacobian import ReportedJacobian
from qframework._loop.memory import FOR_A_SEARCH, FOR_TOLERANCES, Memory, keys
from qframework._loop.plan import Plan
from qframework._loop.ranking import INFEASIBLE, largest_violation, rank
from qframework._loop.sample import MOST_VARIABLES, Sample
from qframework._types import Array, Indices, Tolerance
from qframework.fronts import non_dominated, spread_out

# The trace keeps one improvement per 1% growth of nfev, so its length is logarithmic.
_TRACE_STEP = 1.01


class Record:
    """With `remember`, it holds on to its points, for a later search to start from."""

    def __init__(
        self, plan: Plan, remember: bool = False, tolerance: Tolerance | None = None
    ) -> None:
        self.plan, self.bands = plan, Bands(tolerance or plan.constraint_tol)
        self.barrier = Barrier(plan.known or KnownConstraints(plan.space), plan.space)
        remember = remember or plan.by_hand or plan.earlier is not None
        if plan.goals and (plan.job != "minimize" or plan.noisy):
            remember = True  # the answer is not simply the best point, so its outputs are looked up
        self.memory: Memory | None = None
        # A set's constraint values are recalled for its result.
        recalls = not plan.constraint_tol_given or plan.job != "minimize"
        if remember or (plan.constrained and recalls):
            numbers = FOR_A_SEARCH if remember else FOR_TOLERANCES
            self.memory = Memory(numbers, plan.space.dim, self.failed)
        self.sample = Sample() if plan.space.dim <= MOST_VARIABLES else None
        self.nfev = self.nit = self.njev = self.n_earlier = 0
        self.failures: Counter[str] = Counter()
        #: By the name of its class, the text of the first exception that was skipped.
        self.exceptions: dict[str, str] = {}
        #: Values of the run's shape, once any evaluation has shown it.
        self.like: Values | None = None
        self.n_residuals: int | None = None
        #: The search point with the lowest rank (of the first objective), or else the first.
        self.best_x: Array | None = None
        self.best_rank = np.inf
        self._best_batch: tuple[Values, int] | None = None
        #: In a noisy run, what stands in for that point in the answer.
        self.estimate: Estimate | None = None
        self.convergence: Convergence | None = None
        self.jacobian: ReportedJacobian | None = None
        #: Sentences that the method adds to the message.
        self.remarks: list[str] = []
        #: The remark that says so, if the equalities' band was widened for the present search.
        self.widened: str | None = None
        #: Ranks below this are feasible.
        self.feasible_below = INFEASIBLE if plan.constrained else np.inf
        #: The largest violation that the tolerance let pass.
        self.tolerated = 0.0
        self.trace: list[tuple[int, float]] = []
        #: What the method has recorded by name, and the evaluations spent at each entry.
        self.series: dict[str, list[Any]] = {}
        self.series_nfev: dict[str, list[int]] = {}
        self.batches: list[tuple[Array, Values]] = []
        #: The method's own set, and the candidates for a front that it has not considered yet.
        self.kept: tuple[Array, Array] | None = None
        self.unseen: list[tuple[Array, Array]] = []
        self._unseen_count = 0
        #: Members of the answer that the method will never see: x0, or an earlier search's set.
        self.carried: list[tuple[Array, Array]] = []
        #: The front of the points in memory, when the search began or the tolerance changed.
        self.recovered: list[tuple[Array, Array]] = []
        #: Points that were evaluated beside the present search, without its asking.
        self.beside: list[tuple[Array, Values]] = []
        #: By a point that the method knows, the one that was really evaluated, if rounding
        #: would not give it.
        self._really: dict[bytes, Array] = {}
        if plan.earlier is not None:
            self._add_earlier(*plan.earlier)

    @property
    def shape_unknown(self) -> bool:
        """Every evaluation has failed, and a method needs more than one number for each."""
        return self.like is None and (self.plan.constrained or self.plan.job == "pareto")

    @property
    def has_settled(self) -> bool:
        """Whether the method said that it converged, and that still holds of the best point."""
        if self.plan.noisy or self.plan.job == "pareto" or self.best_rank >= self.feasible_below:
            return False
        return self.convergence is not None and self.convergence.holds_at(self.best_rank)

    @property
    def converged(self) -> bool:
        return self.has_settled and self.convergence is not None and self.convergence.confirmed

    @property
    def best_values(self) -> Values | None:
        return self._best_batch and take(self._best_batch[0], [self._best_batch[1]])

    def answer(self) -> tuple[Array | None, Values | None, float]:
        """The point to return, with its values and its rank."""
        if self.estimate is None or self.best_rank == -np.inf:
            return self.best_x, self.best_values, self.best_rank
        return self.estimate.x, self.estimate.values, self.rank(self.estimate.values).item()

    def failed(self, n: int) -> Values:
        """The values of n failed points, in the run's shape as far as it is known."""
        if self.like is not None:
            return failed_like(self.like, n)
        shape = (n, self.plan.n_obj or 2) if self.plan.job == "pareto" else n
        return Values(np.full(shape, np.nan))

    def check_residuals(self, values: Values) -> None:
        if self.plan.residuals:
            self.n_residuals = count_residuals(values, self.n_residuals)

    def rank(self, values: Values) -> Array:
        return rank(values, self.bands.tolerance, self.plan.maximize)

    def add(self, X: Array, values: Values, causes: Counter[str] | None = None) -> Array:
        """Count evaluated points, and return their ranks. `causes` explains failures."""
        plan = self.plan
        ranks = rank(values, self.bands.tolerance, plan.maximize)
        leading = ranks if ranks.ndim == 1 else ranks[:, 0]
        best = leading.argmin()
        if leading.item(best) < self.best_rank or self.best_x is None:
            if ranks.ndim == 1:
                self._trace_improvements(ranks, int(best))
            self.best_x, self.best_rank = X[best].copy(), leading.item(best)
            self._best_batch = (take(values, [best]), 0) if plan.residuals else (values, int(best))
        if plan.residuals:  # a vector may have millions of entries, so only the best one is held
            values = without_details(values)
        if leading.item(leading.argmax()) == np.inf:
            self.failures += causes or Counter()
            unexplained = int((leading == np.inf).sum()) - (causes.total() if causes else 0)
            self.failures += Counter(nonfinite=unexplained)
        if plan.job != "minimize":
            self._add_to_sets(X, values, ranks, leading)
        if plan.full_history:
            self.batches.append((X.copy(), values))
        self.nfev += len(X)
        if self.sample is not None:
            self.sample.add(self.nfev, X, values, self.best_rank)
        if self.memory is not None:
            self.memory.add(np.arange(self.nfev - len(X), self.nfev) + 1, X, values)
            if self.memory.full:
                self._make_room(self.memory)
        return ranks

    def add_beside(self, X: Array, values: Values, causes: Counter[str] | None) -> None:
        """Count points that the method never asked for."""
        ranks = self.add(X, values, causes)
        self.beside.append((X, values))
        if ranks.ndim == 2 and self.like is not None:
            self.carried.append((X, ranks))

    def note_moved(self, asked: Array | None, X: Array) -> None:
        if asked is not None and asked is not X:
            moved = (asked != X).any(axis=1)
            self._really.update(zip(keys(asked[moved]), X[moved], strict=True))

    def note_exact(self, X: Array) -> None:
        """These were evaluated as they are, even between a variable's steps."""
        X = X[(self.plan.space.round(X) != X).any(axis=1)]
        self._really.update(zip(keys(X), X, strict=True))

    def as_evaluated(self, X: Array) -> Array:
        """The points that were evaluated when the method gave these."""
        space, X = self.plan.space, np.asarray(X, float)
        rounded = space.round(space.clip(X))
        if self._really:
            for row, forms in enumerate(zip(keys(X), keys(rounded), strict=True)):
                if key := next(filter(self._really.__contains__, forms), None):
                    rounded[row] = self._really[key]
        return rounded

    def carry(self, answer: tuple[Array, Array] | None) -> None:
        """A search has ended with this set, which stays in the answer whatever the next keeps."""
        self.carried = [answer] if answer and len(answer[0]) else []
        self.kept, self.unseen, self._unseen_count, self._really = None, [], 0, {}

    def start_search(self, recover: bool) -> tuple[Array, Values]:
        """The data that a search starts from. With `recover`, their front stays in the answer."""
        self.beside = []
        if self.memory is None or self.best_x is None:
            return np.empty((0, self.plan.space.dim)), self.failed(0)
        _, X, values = self.memory.contents()
        self.note_exact(X)
        if self.plan.constrained and self.nfev:
            answer = np.vstack([self.best_x, *(points for points, _ in self.carried)])
            self.bands.protect(self.memory.recall(answer)[1], values)
        if (recover or self.n_earlier) and self.plan.job == "pareto" and self.like is not None:
            self.recovered, self.unseen = [self._front(X, self.rank(values))], []
        return X, values

    def tolerate(self, tolerance: Tolerance) -> bool:
        """Judge the run so far by another tolerance, and say whether it is another."""
        if not self.bands.change(tolerance, self.nfev):
            return False
        if self.memory is not None and self.like is not None and self.best_x is not None:
            self._judge_again(*self.memory.contents())
        return True

    def judged(self, X: Array, ranks: Array) -> Array:
        """The ranks of evaluated points by today's tolerance. They had `ranks` by some other."""
        if self.memory is None or self.like is None or self.bands.changed_at is None:
            return ranks
        ranks = ranks.copy() if self.bands.forgotten_still_pass else np.full(ranks.shape, np.inf)
        rows, values = self.memory.recall(X)
        if len(rows):
            ranks[rows] = self.rank(values)
        return ranks

    def candidates(self) -> list[tuple[Array, Array]]:
        """The sets that the answer is drawn from, the method's own first."""
        own = [(self.as_evaluated(X), F) for X, F in [self.kept] if len(X)] if self.kept else []
        return [part for part in own + self.unseen + self.carried + self.recovered if len(part[0])]

    def keep(self, X: Array, ranks: Array) -> None:
        self.kept = X, ranks
        if not self.plan.workers:  # or else values are back that the method has not seen yet
            self.unseen, self._unseen_count = [], 0

    def joined(self, parts: list[tuple[Array, Values]]) -> tuple[Array, Values]:
        shape = layout(self.failed(0))
        # Batches that failed before the shape was known have another.
        values = [v if layout(v) == shape else self.failed(len(X)) for X, v in parts]
        return np.concatenate([X for X, _ in parts]), concatenate(values)

    def fork(self) -> "Record":
        """A copy that can take more points and leave this one as it is."""
        other = Record.__new__(Record)
        for name, value in vars(self).items():
            setattr(other, name, value.copy() if isinstance(value, list | dict) else value)
        other.bands, other.sample = copy.copy(self.bands), self.sample and self.sample.copy()
        other.memory = self.memory and self.memory.copy(other.failed)
        return other

    def _add_earlier(self, X: Array, values: Values) -> None:
        self.n_earlier, self.nfev = len(X), -len(X)  # they cost nothing, so the count ends at 0
        self.like = None if values.F.shape[1:] == (1,) else values  # bare NaNs show no shape
        self.check_residuals(values)
        self.add(X, self.failed(len(X)) if self.like is None else values)
        self.failures.clear()

    def _make_room(self, memory: Memory) -> None:
        answers = [X for X, _ in self.candidates()]
        spared = np.concatenate([np.empty((0, self.plan.space.dim)), *answers])
        self.bands.note_forgotten(*memory.forget(spared, self.bands.tolerance, self.plan.maximize))

    def _judge_again(self, nfev: Indices, X: Array, values: Values) -> None:
        ranks = self.rank(values)
        leading = ranks if ranks.ndim == 1 else ranks[:, 0]
        best, feasible = int(leading.argmin()), np.flatnonzero(leading < self.feasible_below)
        self.best_x, self.best_rank = X[best].copy(), leading.item(best)
        self._best_batch = values, best
        self.tolerated = largest_violation(values)[feasible].max(initial=0)
        if self.bands.forgotten is not None and self.bands.forgotten_still_pass:
            self.tolerated = max(self.tolerated, largest_violation(self.bands.forgotten)[0])
        if ranks.ndim == 1:
            earlier = np.minimum.accumulate(np.append(self.feasible_below, ranks[:-1]))
            self.trace = []
            for row in np.flatnonzero(ranks < earlier):
                self._trace(int(nfev[row]), ranks.item(row))
        else:
            self.recovered = [self._front(X[feasible], ranks[feasible])]

    def _trace_improvements(self, ranks: Array, best: int) -> None:
        rows = [best]
        if len(ranks) > 1 and len(ranks) > (_TRACE_STEP - 1) * 10 * self.nfev:
            earlier = np.minimum.accumulate(np.append(self.best_rank, ranks[:best]))
            rows = np.flatnonzero(ranks[: best + 1] < earlier).tolist()
        for row in rows:
            if ranks[row] < self.feasible_below:
                self._trace(self.nfev + row + 1, ranks.item(row))

    def _trace(self, nfev: int, best: float) -> None:
        trace = self.trace
        if nfev <= 0:  # earlier data
            nfev, trace[:] = 0, []
        elif len(trace) > 1 and trace[-1][0] < _TRACE_STEP * trace[-2][0]:
            trace.pop()
        trace.append((nfev, best))

    def _add_to_sets(self, X: Array, values: Values, ranks: Array, leading: Array) -> None:
        if not self.plan.constrained and ranks.ndim == 1:
            return
        feasible = leading < self.feasible_below
        if self.plan.constrained:
            self.tolerated = largest_violation(values)[feasible].max(initial=self.tolerated)
        if ranks.ndim == 1 or not feasible.any():
            return
        self.unseen.append((X[feasible], ranks[feasible]))
        self._unseen_count += len(X)
        if self._unseen_count > 4 * self._room:
            X, F = map(np.concatenate, zip(*self.unseen, strict=True))
            self.unseen = [self._front(X, self.judged(X, F))]
            self._unseen_count = len(self.unseen[0][0])

    @property
    def _room(self) -> int:
        """Candidates for a front that are worth holding."""
        return 10 * max(self.plan.max_points, 100)

    def _front(self, X: Array, F: Array) -> tuple[Array, Array]:
        rows = np.flatnonzero(F[:, 0] < self.feasible_below)
        rows = rows[non_dominated(F[rows])]
        if len(rows) > self._room:
            rows = rows[spread_out(F[rows], self._room)]
        return X[rows], F[rows]
