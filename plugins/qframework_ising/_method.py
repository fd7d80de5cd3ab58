"""What the methods share: groups of replicas on threads, paced, and reporting to the loop."""

import importlib
import importlib.util
import math
from abc import abstractmethod
from collections.abc import Callable, Generator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from operator import methodcaller
from typing import Any

import numpy as np

import qframework as qf
from qframework_ising._constraints import Constraints
from qframework_ising._kernels import LANES
from qframework_ising._low_states import LowStates, Wanted
from qframework_ising._model import Model, Spins
from qframework_ising._pace import Pace, Series
from qframework_ising._recombination import recombine
from qframework_ising._replicas import Replicas, Start

HOW_TO_INSTALL = "Install it with: pip install 'qframework[qubo]'"
_DEFAULT_SWEEPS, _DEFAULT_GROUPS = 2000, 2
_SLICES_PER_REPORT = 8
# A report after the deadline would end the run, so none is made in these last seconds.
_LAST_REPORT = 0.2
# Short anneals end in many different states, and long ones in the lowest.
_SERIES_FOR_OPTIMA = Series(shortest=1, growth=1.3)
# A move under constraints costs about as much as so many updates of a field.
_WORK_PER_MOVE = 200
# Recombining anneals for this share of an anneal's work. Ctrl-C waits for it, so it has a limit.
_RECOMBINING_SHARE, _MOST_RECOMBINING_WORK = 0.1, 10**9
# The states that `find_optima` returns hold at most so many numbers.
_MOST_NUMBERS = 10**7

Reports = Generator[qf.Array, qf.Array, None]


def has_numba() -> bool:
    return importlib.util.find_spec("numba") is not None


@dataclass(frozen=True, kw_only=True)
class SpinMethod(qf.Algorithm):
    """A subclass names its kernels, and says how to start a group of replicas."""

    capabilities = qf.Capabilities(
        jobs=("minimize", "find_optima"), constraints=False, matrix=True, self_paced=True
    )

    sweeps: int | None = qf.setting(None, at_least=1, at_most=10**12)
    groups: int | None = qf.setting(None, at_least=1, at_most=1024)
    max_states: int = qf.setting(100, at_least=1, at_most=10**5, jobs=("find_optima",))
    global_only: bool = qf.setting(False, jobs=("find_optima",))

    @abstractmethod
    def kernels(self, constrained: bool) -> tuple[str, ...]:
        """The modules of `_kernels` that it needs."""

    @abstractmethod
    def start(self, model: Model, constraints: Constraints, rng: np.random.Generator) -> Start: ...

    def series(self) -> Series | None:
        """The lengths of the anneals, or None for a single one."""
        return None

    def recombines(self, model: Model) -> bool:
        """Whether the replicas of each anneal are recombined."""
        return False

    def wanted(self, run: qf.Run) -> Wanted:
        if run.job == "find_optima":
            return Wanted(min(self.max_states, _MOST_NUMBERS // run.dim), self.global_only)
        if self.global_only or self.max_states != SpinMethod.max_states:
            raise ValueError("global_only and max_states are for find_optima. Leave them out.")
        return Wanted(1, global_only=False)

    def default_budget(self, dim: int) -> float:
        return math.inf

    def prepare(self, dim: int, constrained: bool) -> None:
        if not has_numba():
            raise ImportError(
                f"The methods for QUBO and Ising problems need numba. {HOW_TO_INSTALL}"
            )
        for name in ("descent", *self.kernels(constrained)):
            importlib.import_module(f"qframework_ising._kernels.{name}")

    def search(self, run: qf.Run) -> qf.Search:
        with ThreadPoolExecutor(run.threads) as threads:
            yield from _Search(self, run, threads.map if run.threads > 1 else map).reports()
        return f"{run.method} has made its sweeps. A lower state may exist."


class _Search:
    def __init__(self, method: SpinMethod, run: qf.Run, spread: Callable[..., Any]) -> None:
        self._method, self._run, self._spread = method, run, spread
        timed = run.seconds_left < math.inf
        # Without a clock, the number of threads must not change the result.
        self._groups = method.groups or (run.threads if timed else _DEFAULT_GROUPS)
        run.require_memory(
            2 * LANES * self._groups * run.dim, f"{self._groups} groups", "Lower groups or workers."
        )
        form = run.matrix_form()
        self._model, constraints = Model(form.h, 2 * form.J), Constraints(run, form)
        self._start = method.start(self._model, constraints, run.rng)
        self._wanted = method.wanted(run)
        self._low = LowStates(run, self._model, constraints, self._wanted)
        work = self._model.work + run.constrained * _WORK_PER_MOVE * run.dim
        self._recombines = method.recombines(self._model) and not run.constrained
        sweeps = method.sweeps or (math.inf if timed else _DEFAULT_SWEEPS)
        self._pace = Pace(run, sweeps, work, self._recombines)

    def reports(self) -> Reports:
        run = self._run
        if run.x0 is not None:
            yield run.x0[None]
            earlier = run.evaluated
            lowest = earlier.X[np.argsort(earlier.F)[: self._wanted.most]]
            given = self._model.states(np.vstack([run.x0, lowest]))
            self._low.add(self._settled(given, run.rng))
        series = _SERIES_FOR_OPTIMA if run.job == "find_optima" else self._method.series()
        for share in self._pace.shares(series):
            yield from self._anneal(share)
            yield from self._low.report(last=share == 1)

    def _anneal(self, share: float) -> Reports:
        run, pace = self._run, self._pace
        with pace.timing_overhead():
            groups: list[Replicas] = list(self._spread(self._start, run.rng.spawn(self._groups)))
        done = pace.done
        for count, progress in enumerate(pace.slices(share), 1):
            list(self._spread(methodcaller("advance", progress), groups))
            if count % _SLICES_PER_REPORT == 0 and progress[-1] < 1 and pace.seconds > _LAST_REPORT:
                self._low.add(self._settled(groups[0].states()[:1], run.rng))
                yield from self._low.report(last=False)
        run.record("sweeps", (pace.done - done) * self._groups)

        work = _RECOMBINING_SHARE * (pace.done - done) * self._model.work
        work = min(work, _MOST_RECOMBINING_WORK)

        def finish(group: Replicas) -> Spins:
            return self._settled(group.states(), group.rng, work, pace.may_recombine)

        found = list(self._spread(finish, groups))
        champions = [states[0] for states in found] + self._low.best()
        if len(champions) > 1 and self._recombines:
            found.append(self._settled(np.array(champions), run.rng)[:1])
        self._low.add(np.vstack(found))

    def _settled(
        self,
        states: Spins,
        rng: np.random.Generator,
        work: float = 0,
        has_time: Callable[[], bool] = lambda: True,
    ) -> Spins:
        """The states worth keeping. Without constraints they are local minima, the best first."""
        if self._run.constrained:
            return states
        states = self._model.ranked(states)
        if self._recombines and len(states) > 1:
            states[0] = recombine(self._model, states, work, rng, has_time)
        kept = states[:1] if self._run.job == "minimize" else states
        self._model.descend(kept)
        return kept
