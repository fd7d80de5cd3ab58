"""One run of one method on one problem, and the record that it leaves."""

import functools
import hashlib
import json
import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from qframework._interfaces.algorithm import Algorithm
from qframework._interfaces.result import Result
from qframework._interfaces.settings import plain
from qframework._interfaces.values import Values, concatenate, pack
from qframework._loop.plan import CONSTRAINT_TOL
from qframework._optimizer import Optimizer
from qframework._study.budgets import checkpoints
from qframework._study.cases import Case
from qframework._study.front_archive import FrontArchive
from qframework._study.recorded import Series, thinned
from qframework._study.scores import SCORES, known_reference
from qframework._types import Array

# A run's first points, among which its worst is kept for later checks.
_PROBED = 100
# Under a budget of CPU time, a pilot run of this share shows how many evaluations it affords.
_PILOT_SHARE = 0.1
# A max_time that is never reached. It lets a run go on past the evaluations that it planned for.
_NEVER = 1e9


class Key(NamedTuple):
    method: str
    problem: str
    #: From 1.
    run: int
    #: The twin of a shifted run that measures bias.
    unshifted: bool = False


@dataclass(frozen=True, kw_only=True)
class Trial:
    """A line of runs.jsonl. docs/comparing.md describes the fields, which hold JSON data."""

    method: str
    problem: str
    run: int
    unshifted: bool
    instance: int
    seed: int
    status: str
    message: str
    nfev: int = 0
    measures: dict[str, Any] = field(default_factory=dict)
    answer: dict[str, Any] = field(default_factory=dict)
    curve: list[list[Any]] = field(default_factory=list)
    timing: dict[str, float] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)
    probe: dict[str, Any] = field(default_factory=dict)
    recorded: dict[str, Series] = field(default_factory=dict)
    traceback: str = ""

    @property
    def key(self) -> Key:
        return Key(self.method, self.problem, self.run, self.unshifted)


@dataclass(frozen=True)
class Task:
    key: Key
    instance: int
    seed: int

    def record(self, **fields: Any) -> Trial:
        return Trial(**self.key._asdict(), instance=self.instance, seed=self.seed, **plain(fields))

    def failure(self, error: BaseException) -> Trial:
        message = f"{type(error).__name__}: {error}"
        trace = "".join(traceback.format_exception(error, limit=-6))
        return self.record(status="failed", message=message, traceback=trace)


def run_seed(study_seed: int, problem: str, run: int) -> int:
    """It has 48 bits, so that a spreadsheet shows all its digits."""
    digest = hashlib.sha256(json.dumps([study_seed, problem, run]).encode()).digest()
    return int.from_bytes(digest[:6], "big")


def run_trial(task: Task, algorithm: Algorithm, case: Case) -> Trial:
    """Whatever goes wrong in the method or the objective is recorded, not raised."""
    try:
        with one_blas_thread():
            return _Runner(task, algorithm, case).finish()
    except (Exception, SystemExit) as error:
        return task.failure(error)


def one_blas_thread() -> Any:
    """So that a run rounds the same in every process, and one clock sees all its CPU time."""
    return _thread_pools().limit(limits=1)


@functools.cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _recorded(optimizer: Optimizer) -> dict[str, Series]:
    record = optimizer._loop.record
    return {name: thinned(record.series_nfev[name], own) for name, own in record.series.items()}


class _PlanningOptimizer(Optimizer):
    def __init__(self, planned_evals: int | None, *arguments: Any, **keywords: Any) -> None:
        self._planned_evals = planned_evals
        super().__init__(*arguments, **keywords)


class _Runner:
    def __init__(self, task: Task, algorithm: Algorithm, case: Case) -> None:
        assert case.job is not None
        self.task, self.algorithm, self.case, self.job = task, algorithm, case, case.job
        self.problem = case.problem(task.instance)
        self.objective = case.objective(self.problem)
        self.max_evals, self.max_cpu = case.max_evals(self.problem), case.max_cpu(self.problem)
        self.checkpoints = np.unique(checkpoints(self.job, self.max_evals, self.max_cpu))
        scores_all = self.job == "pareto" and case.scored == "evaluated"
        self.archive = FrontArchive() if scores_all else None
        self.probe: dict[str, Any] = {}
        self.nfev = 0
        #: The evaluations or the CPU seconds that the points told so far have taken.
        self.spent: float = 0
        self.started_cpu = self.objective_cpu = self.scoring_cpu = 0.0
        #: At checkpoints, the set so far.
        self.snapshots: list[tuple[float, Array, Array]] = []
        #: At checkpoints of CPU time, the evaluations so far.
        self.nfev_by: dict[float, int] = {}

    def finish(self) -> Trial:
        planned = None
        if self.max_cpu is not None:
            planned = _Runner(self.task, self.algorithm, self.case).affordable_evals(self.max_cpu)
        started, self.started_cpu = time.perf_counter(), time.thread_time()
        with self._optimizer(planned) as optimizer:
            self._drive(optimizer)
        timing = {
            "method_cpu": self._cpu() - self.objective_cpu,
            "objective_cpu": self.objective_cpu,
            "seconds": time.perf_counter() - started,
        }
        result = optimizer.result()
        status = {1: "failed", 2: "infeasible"}.get(result.status, "ok")
        if status == "failed":
            return self.task.record(status=status, message=result.message, nfev=result.nfev)
        outcome = self._best_point(result) if self.job == "minimize" else self._best_set(result)
        outcome["measures"]["maxcv"] = result.maxcv
        self._add_probes(optimizer, result)
        return self.task.record(
            status=status, message=result.message, nfev=result.nfev, timing=timing,
            versions=result.versions, probe=self.probe, recorded=_recorded(optimizer), **outcome,
        )  # fmt: skip

    def affordable_evals(self, seconds: float) -> int:
        """From a pilot run, so that a method with a schedule can fit it to the time."""
        with self._optimizer(None) as optimizer:
            if not optimizer.done:  # the first batch pays for imports, so it is not timed
                self._tell(optimizer, *self._evaluate(self._numbers(optimizer.ask())))
            started, first = time.thread_time(), self.nfev
            while not optimizer.done and time.thread_time() - started < _PILOT_SHARE * seconds:
                self._tell(optimizer, *self._evaluate(self._numbers(optimizer.ask())))
            taken = max(time.thread_time() - started, 1e-6)
        return max(round((self.nfev - first) * seconds / taken), self.nfev, 1)

    def _optimizer(self, planned_evals: int | None) -> Optimizer:
        space = self.problem if self.objective.n_obj else self.problem.bounds
        return _PlanningOptimizer(
            planned_evals, self.algorithm, space, job=self.job, seed=self.task.seed,
            max_evals=self.max_evals, max_time=None if self.max_cpu is None else _NEVER,
            constraint_tol=CONSTRAINT_TOL,  # so that no method sets its own
        )  # fmt: skip

    def _cpu(self) -> float:
        """The seconds of the method and the objective so far."""
        return time.thread_time() - self.started_cpu - self.scoring_cpu

    def _drive(self, optimizer: Optimizer) -> None:
        if self.archive is not None:
            optimizer._loop.listeners.append(self.archive)
        due = self.checkpoints[-2::-1].tolist()
        while not optimizer.done:
            X = self._numbers(optimizer.ask())
            parts, outcomes = self._evaluate(X)
            spent = self.nfev + len(X) if self.max_cpu is None else self._cpu()
            if due and spent > due[-1]:
                self._note_progress(optimizer, due[-1])
                due = [checkpoint for checkpoint in due if checkpoint >= spent]
            # A late batch does not count, unless the run would then have no point at all.
            if self.max_cpu is not None and spent > self.max_cpu and self.nfev:
                optimizer._loop.end("time")
                return
            self._tell(optimizer, parts, outcomes)
            self.spent = min(spent, self.checkpoints[-1])

    def _evaluate(self, X: Array) -> tuple[list[Array], list[Values]]:
        # Where a point has several values, one that fails may return a bare NaN.
        whole = self.objective.vectorized or self.objective.simple
        before = time.thread_time()
        parts = [X] if whole else list(X[:, None])
        outcomes = [self.objective(part) for part in parts]
        self.objective_cpu += time.thread_time() - before
        if self.nfev < _PROBED:
            self._probe_worst(parts, outcomes)
        if len({values.F.shape[1:] for values in outcomes}) == 1:
            return [X], [concatenate(outcomes)]
        return parts, outcomes

    def _tell(self, optimizer: Optimizer, parts: list[Array], outcomes: list[Values]) -> None:
        for part, values in zip(parts, outcomes, strict=True):
            optimizer.tell(part, values.F, values.G, values.H)
            self.nfev += len(part)

    def _note_progress(self, optimizer: Optimizer, checkpoint: float) -> None:
        before = time.thread_time()
        if self.job == "minimize":
            self.nfev_by[checkpoint] = self.nfev
        else:
            self.snapshots.append((checkpoint, *self._scored_set(optimizer.result)))
        self.scoring_cpu += time.thread_time() - before

    def _scored_set(self, result: Callable[[], Result]) -> tuple[Array, Array]:
        if self.archive is None:
            return self._answer(result())
        return np.empty((0, self.problem.dim)), self.archive.best()

    def _probe_worst(self, parts: list[Array], outcomes: list[Values]) -> None:
        """Keep a point far from the optimum, where a changed penalty or cap would show."""
        for X, values in zip(parts, outcomes, strict=True):
            heights = values.F.reshape(len(X), -1)[:, 0]
            row = int(np.where(np.isfinite(heights), heights, -np.inf).argmax())
            if not (self.probe and -np.inf < self.probe["values"][0] < np.inf) or (
                self.probe["values"][0] < heights[row] < np.inf
            ):
                self.probe = {"x": X[row].copy(), "values": pack(values)[row]}

    def _add_probes(self, optimizer: Optimizer, result: Result) -> None:
        """Points at which a later call can see whether the problem is still the same."""
        record = optimizer._loop.record
        if record.best_x is not None and record.best_values is not None:
            x = record.plan.space.expand(record.best_x[None])[0]
            self.probe["best"] = {"x": x, "values": pack(record.best_values)[0]}
        if self.job == "pareto":
            X, F = self._answer(result)
            self.probe["ends"] = [(X[row], F[row]) for row in F.argmin(axis=0)] if len(F) else []

    def _numbers(self, points: Any) -> Array:
        """Named and categorical variables as rows of numbers."""
        if isinstance(points, np.ndarray):
            return points
        rows = [self.problem._space.read_point(x, "A point") for x in points]
        return np.reshape(rows, (len(rows), self.problem.dim))

    def _answer(self, result: Result) -> tuple[Array, Array]:
        """The result's set, or an empty one if it holds only the point that violates least."""
        feasible = result.status != 2 and result.maxcv <= max(CONSTRAINT_TOL)
        count = len(result.F) if feasible else 0
        return self._numbers(result.X)[:count], result.F[:count]

    def _last_checkpoint(self) -> Any:
        """The end of the run is dated to the next checkpoint, as its progress is."""
        return self.checkpoints[np.searchsorted(self.checkpoints, self.spent)].item()

    def _best_point(self, result: Result) -> dict[str, Any]:
        measures, optimum = {"fun": result.fun}, self.problem.optimum
        if optimum is not None and result.status != 2:
            measures["error"] = result.fun - optimum
        dates = nfev = self.checkpoints
        if self.max_cpu is not None:
            noted = self.nfev_by | {self._last_checkpoint(): result.nfev}
            dates, nfev = np.array(sorted(noted.items())).T
        latest = np.searchsorted(result.history.nfev, nfev, side="right") - 1
        changed = np.diff(latest, prepend=-1) > 0
        scores = result.history.fun[latest[changed]] - (optimum or 0)
        return {
            "measures": measures,
            "answer": {"x": self._numbers([result.x])[0]},
            "curve": list(zip(dates[changed], scores, strict=True)),
        }

    def _best_set(self, result: Result) -> dict[str, Any]:
        job, (X, F) = self.job, self._scored_set(lambda: result)
        last = self._last_checkpoint()
        earlier = [snapshot for snapshot in self.snapshots if snapshot[0] < last]
        answer: dict[str, Any] = {"F": F} if job == "pareto" else {"X": X, "F": F}
        measures: dict[str, Any] = {"points": len(F)}
        reference = None if self.case.ignores_front else known_reference(job, self.problem)
        if reference is None:  # the report scores them, against the best of all the runs
            answer["history"] = [(n, [] if job == "pareto" else x, f) for n, x, f in earlier]
            if self.archive is not None:
                answer["returned"] = self._answer(result)[1]
            return {"measures": measures, "answer": {**answer, "at": last}}
        curve = [(spent, reference.score(x, f)) for spent, x, f in [*earlier, (last, X, F)]]
        measures[SCORES[job]] = curve[-1][1]
        if self.archive is not None:
            measures["igd_plus_returned"] = reference.score(*self._answer(result))
        (measures if job == "pareto" else answer).update(reference.details(X, F))
        return {"measures": measures, "answer": answer, "curve": curve}
