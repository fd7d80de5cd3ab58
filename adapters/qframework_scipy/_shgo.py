"""scipy's simplicial homology global optimisation, for the best point or for all the optima."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np

import qframework as qf
from qframework_scipy._local import slsqp
from qframework_scipy._peer import Function, restarted

# Minima this close, as a share of each side of the box, are one.
_SAME_MINIMUM = 1e-3


@dataclass(frozen=True, kw_only=True)
class SHGO(qf.Algorithm):
    """`shgo` on a newly scrambled sample at each start, with SLSQP as its local solver."""

    capabilities = qf.Capabilities(
        jobs=("minimize", "find_optima"), integers=False, library="scipy"
    )

    #: Points per sample. By default as many as the budget and the triangulation allow.
    n: int | None = qf.setting(None, at_least=3)
    sampling_method: Literal["sobol", "halton"] = "sobol"
    ftol: float = qf.setting(1e-12, at_least=0)

    def search(self, run: qf.Run) -> qf.Search:
        if self.n is not None and self.n < run.dim + 2:
            raise ValueError(f"n={self.n} is too few to triangulate. Give {run.dim + 2} or more.")
        run.require_memory(100 * (self.n or 0) * run.dim, "The triangulation", "Lower n.")
        return restarted(run, partial(self._solve, _Minima(run)))

    def _solve(self, minima: "_Minima", run: qf.Run, function: Function, attempt: int) -> None:
        from scipy.optimize import OptimizeResult, shgo
        from scipy.stats import qmc

        # shgo sees the unit cube, since Qhull fails on sides of very different lengths.
        def point(unit: qf.Array) -> qf.Array:
            return run.lower + run.width * unit

        def local(unit: qf.Array) -> Any:
            result = function.through(slsqp(run, point(unit), ftol=self.ftol))
            x = run.snap(result.x)
            if result.success and run.job == "find_optima":
                minima.add(x, result.fun)
            return OptimizeResult(x=(x - run.lower) / run.width, fun=result.fun, nfev=result.nfev)

        if not attempt and run.x0 is not None:
            local((run.x0 - run.lower) / run.width)
        engine = qmc.Sobol if self.sampling_method == "sobol" else qmc.Halton
        sequence = engine(run.dim, rng=run.rng.integers(2**63))
        shgo(
            lambda unit: function(point(unit)),
            [(0, 1)] * run.dim,
            n=self.n or _sample_size(run),
            sampling_method=lambda n, _: sequence.random(n),
            minimizer_kwargs={"method": _LocalSolver(local)},
        )


class _LocalSolver:
    """Shows each minimum as it is found. shgo's own list is lost when the budget ends first."""

    def __init__(self, solve: Callable[[qf.Array], Any]) -> None:
        self._solve = solve

    def __call__(self, fun: Any, x0: qf.Array, **_: Any) -> Any:
        return self._solve(x0)

    def lower(self) -> str:
        return "_custom"


class _Minima:
    """The distinct minima of all the starts."""

    def __init__(self, run: qf.Run) -> None:
        self._run, self._X, self._F = run, np.empty((0, run.dim)), np.empty(0)

    def add(self, x: qf.Array, rank: float) -> None:
        same = (np.abs(self._X - x) <= _SAME_MINIMUM * self._run.width).all(axis=1)
        if (rank < self._F[same]).all():
            self._X, self._F = np.vstack([self._X[~same], x]), np.append(self._F[~same], rank)
            self._run.keep(self._X, self._F)


def _sample_size(run: qf.Run) -> int:
    # The number of simplices grows steeply with the dimension.
    affordable = {1: 16_384, 2: 16_384, 3: 4096, 4: 256, 5: 128, 6: 64}
    most = affordable.get(run.dim, run.dim + max(3, 150 // run.dim))
    # A start for all the optima needs the finer sample, one for the best point the earlier descent.
    wanted = run.remaining / 4 if run.job == "find_optima" else min(run.remaining / 4, 128)
    return max(int(min(wanted, most)), run.dim + 3)
