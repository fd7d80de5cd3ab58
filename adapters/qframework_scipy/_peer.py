"""What scipy's global solvers share as methods of ours: restarts, silence and one counter."""

import contextlib
import itertools
import math
from abc import abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

import qframework as qf
from qframework.stages import Stage, finite_ranks

# Above every value that `_tamed` gives, and small enough to be squared.
_FAILED = 1e120


class Peer(qf.Algorithm):
    """A scipy solver that starts again whenever it stops before the budget is spent."""

    capabilities = qf.Capabilities(library="scipy")

    @abstractmethod
    def solve(self, run: qf.Run, function: "Function", attempt: int) -> None:
        """Call the solver once. The first attempt is number 0."""

    def search(self, run: qf.Run) -> qf.Search:
        return restarted(run, self.solve)


def restarted(run: qf.Run, solve: Callable[[qf.Run, "Function", int], None]) -> qf.Search:
    def attempts(evaluate: Callable[[qf.Array], qf.Array]) -> None:
        for attempt in itertools.count():
            solve(run, Function(run, evaluate), attempt)

    return qf.as_search(attempts, quiet=True)


class Function:
    """The run's objective and constraints, in the forms that scipy calls."""

    def __init__(self, run: qf.Run, evaluate: Callable[[qf.Array], qf.Array]) -> None:
        self._run, self._evaluate = run, evaluate
        # scipy asks for the objective and the constraints of a point in separate calls.
        self._recent: dict[bytes, tuple[float, qf.Values]] = {}
        self._room = 4 * (run.dim + 1)

    def remember(self, count: int) -> None:
        """Allow for so many points between the calls for constraints and for the objective."""
        self._room = max(self._room, count)

    def __call__(self, x: qf.Array) -> float:
        """One finite number that ranks a point, for solvers that take no constraints."""
        if not np.isfinite(x).all():  # a gradient step across a failed point
            return _FAILED
        return _tamed(self._evaluate(np.array(x, float, ndmin=2)).item())

    def of_columns(self, X: qf.Array) -> qf.Array:
        return finite_ranks(self._evaluate(X.T.copy()))

    def through(self, stage: Stage[Any]) -> Any:
        """Run a stage of ours from inside a solver, and give what it returns."""
        with contextlib.closing(stage):
            try:
                X = next(stage)
                while True:
                    X = stage.send(self._evaluate(X))
            except StopIteration as end:
                return end.value

    def objective(self, x: qf.Array) -> float:
        rank, values = self._values(x)
        return _tamed(rank if _has_only_a_rank(rank, values) else values.F.item())

    def excesses(self, x: qf.Array) -> qf.Array:
        """Both kinds as inequalities, met when <= 0, since sampling never meets an equality."""
        G, H = self._constraints(x, "G"), np.abs(self._constraints(x, "H"))
        inequality_tol, equality_tol = self._run.constraint_tol
        return np.concatenate([G - inequality_tol, H - equality_tol])

    def _constraints(self, x: qf.Array, kind: str) -> qf.Array:
        rank, values = self._values(x)
        row = getattr(values, kind)[0]
        if _has_only_a_rank(rank, values):
            return np.full_like(row, _tamed(rank))
        return row.clip(-_FAILED, _FAILED)

    def _values(self, x: qf.Array) -> tuple[float, qf.Values]:
        key = x.tobytes()
        if key not in self._recent:
            if not np.isfinite(x).all():
                return np.inf, next(iter(self._recent.values()))[1]
            rank = self._evaluate(np.array(x, float, ndmin=2)).item()
            self._recent[key] = rank, self._run.raw
            if len(self._recent) > self._room:
                del self._recent[next(iter(self._recent))]
        return self._recent[key]


def box(run: qf.Run) -> Any:
    from scipy.optimize import Bounds

    return Bounds(run.lower.copy(), run.upper.copy())


def _has_only_a_rank(rank: float, values: qf.Values) -> bool:
    """Whether the point failed, or keep_feasible turned it away."""
    return rank == np.inf or math.isnan(values.F.item())


def _tamed(rank: float) -> float:
    """`finite_ranks` of one value, quickly if it is feasible."""
    return rank if rank < qf.INFEASIBLE else finite_ranks(np.array(rank)).item()
