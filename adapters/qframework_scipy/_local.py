"""scipy's local solvers, restarted from random points."""

import itertools
from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

import qframework as qf
from qframework.stages import Stage, scipy_minimize


class Restarted(qf.Algorithm):
    """A local solver that starts again whenever it stops, unless the caller gave `tol`."""

    @abstractmethod
    def descend(self, run: qf.Run, x: qf.Array) -> Stage[Any]:
        """One run of the solver from `x`, which returns scipy's result."""

    def search(self, run: qf.Run) -> qf.Search:
        for attempt in itertools.count():
            answer = yield from self.descend(run, _start(run, attempt))
            if run.tol is not None:
                break
        return answer.message


@dataclass(frozen=True, kw_only=True)
class NelderMead(Restarted):
    """``minimize(method="Nelder-Mead")``, from a simplex that spans a tenth of the box."""

    capabilities = qf.Capabilities(unbounded=True, tol=True, library="scipy")

    #: Gao and Han's coefficients, which differ from the usual ones above two variables.
    adaptive: bool = True
    #: The simplex's size and spread of values at which it starts again.
    xatol: float | None = qf.setting(None, at_least=0)
    fatol: float | None = qf.setting(None, at_least=0)

    def descend(self, run: qf.Run, x: qf.Array) -> Stage[Any]:
        run.require_memory(run.dim**2, "A simplex", "Use another method.")
        steps = np.maximum(_scale(run, x) / 10, run.integer)
        steps[x + steps > run.upper] *= -1
        xatol = 1e-12 * np.maximum(np.abs(steps), np.abs(x)).max()
        options = {
            "initial_simplex": run.clip(np.vstack([x, x + np.diag(steps)])),
            "adaptive": self.adaptive and run.dim > 2,
            "xatol": _first_given(self.xatol, run.tol, xatol),
            "fatol": _first_given(self.fatol, run.tol, np.inf),
            "maxfev": max(run.remaining, run.dim + 2),
        }
        return scipy_minimize(run, "Nelder-Mead", x, options)


@dataclass(frozen=True, kw_only=True)
class SLSQP(Restarted):
    """``minimize(method="SLSQP")``. Each finite-difference probe counts as an evaluation."""

    capabilities = qf.Capabilities(
        unbounded=True, integers=False, gradient=True, tol=True, library="scipy"
    )

    ftol: float = qf.setting(1e-12, at_least=0)
    #: The step of the finite differences.
    eps: float = qf.setting(2.0**-26, above=0)

    def descend(self, run: qf.Run, x: qf.Array) -> Stage[Any]:
        return slsqp(run, x, ftol=_first_given(run.tol, self.ftol), eps=self.eps)


def slsqp(run: qf.Run, x: qf.Array, **options: float) -> Stage[Any]:
    """One run of SLSQP over the real variables."""
    run.require_memory(9 * run.dim**2, "SLSQP", "Use another method.")
    options = {"maxiter": 1000 + 10 * run.dim, **options}
    return scipy_minimize(run, "SLSQP", x, options, held=run.integer)


def _start(run: qf.Run, attempt: int) -> qf.Array:
    if not attempt or run.bounded:
        return (run.uniform(1) if attempt else run.initial_points(1))[0]
    best = run.best_x
    assert best is not None
    return run.clip(best + _scale(run, best) * run.rng.standard_normal(run.dim))


def _scale(run: qf.Run, x: qf.Array) -> qf.Array:
    return np.where(np.isfinite(run.width), run.width, np.maximum(np.abs(x), 1))


def _first_given(*choices: float | None) -> float:
    return next(choice for choice in choices if choice is not None)
