"""`cma.fmin2` with restarts, as its authors run it on BBOB."""

import contextlib
import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np

import qframework as qf
from qframework.stages import PrivateRandomState, finite_ranks, import_peer

_RESTARTS = 9
# Each start is drawn this share of the box away from its walls: BBOB's [-4, 4] in [-5, 5].
_MARGIN = 0.1


@dataclass(frozen=True, kw_only=True)
class IPOP(qf.Algorithm):
    """pycma's CMA-ES, which doubles its population at each restart (Auger and Hansen 2005)."""

    #: Of the first run. By default 4 + 3 ln D.
    pop_size: int | None = qf.setting(None, at_least=4)
    #: The first step size, as a share of the box.
    sigma: float = qf.setting(0.25, above=0, at_most=1)
    #: "feasibility" ranks feasible points first. "lagrangian" is pycma's own `fmin_con2`.
    constraints: Literal["feasibility", "lagrangian"] = "feasibility"

    capabilities = qf.Capabilities(library="cma", endless=True)
    interlaces_small_runs: ClassVar[bool] = False

    def search(self, run: qf.Run) -> qf.Search:
        import_peer("cma")
        members = self.pop_size or 0
        run.require_memory(members * run.dim, f"A population of {members:,}", "Lower pop_size.")
        run.require_memory(run.dim**2, "A covariance matrix", "Use another method.")
        if run.x0 is not None:
            yield run.initial_points(1)
        # pycma draws from NumPy's global generator, which it seeds itself.
        random_state, values = PrivateRandomState(0), None
        stage: Any = qf.as_search(functools.partial(self._solve, run), quiet=True)
        with contextlib.closing(stage):
            while True:
                with random_state.entered():
                    X = stage.send(values)
                values = yield X

    def _solve(self, run: qf.Run, evaluate: Callable[[qf.Array], qf.Array]) -> None:
        import cma

        box = _Box(run, evaluate)
        restarts = {"restarts": _RESTARTS, "bipop": self.interlaces_small_runs}
        while True:
            options = {
                **box.options(),
                "seed": int(run.rng.integers(1, 2**31)),
                # Points from a cache cost no budget, so populations could otherwise grow vast.
                "maxfevals": 100 * run.budget,
                "verbose": -9,
                "signals_filename": "",
            }
            if self.pop_size is not None:
                options["popsize"] = self.pop_size
            if run.constrained and self.constraints == "lagrangian":
                cma.fmin_con2(
                    box.objective, box.start, self.sigma, box.excesses, options=options, **restarts
                )
            else:
                cma.fmin2(
                    None, box.start, self.sigma, options, parallel_objective=box.ranks, **restarts
                )


@dataclass(frozen=True, kw_only=True)
class BIPOP(IPOP):
    """pycma's CMA-ES, restarted with large and small populations in turn (Hansen 2009)."""

    interlaces_small_runs: ClassVar[bool] = True


class _Box:
    """The run in pycma's coordinates: [0, 1] for a real variable, and 0, 1, ... for an integer."""

    def __init__(self, run: qf.Run, evaluate: Callable[[qf.Array], qf.Array]) -> None:
        self._run, self._evaluate = run, evaluate
        # pycma needs two variables, so a single one gets a companion that has no effect.
        self._integers = np.flatnonzero(run.integer)
        self._lower, self._width = np.zeros(max(run.dim, 2)), np.ones(max(run.dim, 2))
        self._lower[self._integers] = -0.5
        self._width[self._integers] = run.width[self._integers]
        self._unused_x0 = run.x0
        # fmin_con2 asks for the objective and the constraints of a point in separate calls.
        self._values = functools.lru_cache(maxsize=1)(self._evaluate_one)

    def options(self) -> dict[str, Any]:
        return {
            "bounds": [self._lower, self._lower + self._width],
            "CMA_stds": self._width,
            "integer_variables": self._integers.tolist(),
        }

    def start(self) -> qf.Array:
        run = self._run
        shares = run.rng.uniform(_MARGIN, 1 - _MARGIN, len(self._width))
        if self._unused_x0 is not None:
            shares[: run.dim] = (self._unused_x0 - run.lower) / run.width
            self._unused_x0 = None
        return self._lower + shares * self._width

    def ranks(self, Z: Any) -> list[float]:
        run = self._run
        shares = ((np.array(Z) - self._lower) / self._width)[:, : run.dim]
        return finite_ranks(self._evaluate(run.lower + shares * run.width)).tolist()

    def objective(self, z: qf.Array) -> float:
        return self._values(tuple(z))[0]

    def excesses(self, z: qf.Array) -> list[float]:
        return self._values(tuple(z))[1]

    def _evaluate_one(self, z: tuple[float, ...]) -> tuple[float, list[float]]:
        """The objective, and each constraint as inequalities that are met at or below zero."""
        self.ranks([z])
        raw = self._run.raw
        assert raw.G is not None and raw.H is not None
        inequality_tol, equality_tol = self._run.constraint_tol
        G, H = raw.G[0], raw.H[0]
        row = np.concatenate([raw.F, G - inequality_tol, H - equality_tol, -H - equality_tol])
        objective, *excesses = finite_ranks(np.where(np.isnan(row), np.inf, row)).tolist()
        return objective, excesses
