"""A fit as it was posed, and runs of the loop that do a given task with its residuals."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from qframework._driver import solve
from qframework._fit.losses import Loss
from qframework._fit.model import Cost, Model, dense
from qframework._fit.parameters import Parameters
from qframework._interfaces.algorithm import Algorithm, Capabilities
from qframework._interfaces.inversion import as_search
from qframework._interfaces.outputs import BadReturnError
from qframework._interfaces.result import Result
from qframework._interfaces.run import Run
from qframework._types import Array, Search

#: From values of the smooth parameters (n, k) to residuals (n, m), with NaN where one failed.
Evaluate: TypeAlias = Callable[[Array], Array]

# The keywords that say where and how the function is called, and so hold for every run.
_HOW_TO_EVALUATE = ("workers", "vectorized", "timeout", "on_error")


@dataclass(frozen=True)
class FitProblem:
    model: Model
    parameters: Parameters
    loss: Loss
    absolute_sigma: bool
    #: The caller's shared keywords.
    shared: dict[str, Any]

    def objective(self, *, fold: bool) -> Cost:
        return Cost(self.model, self.loss, self.shared.get("vectorized") or False, fold=fold)

    def jacobian(self, x: Array, rows: int) -> Array:
        """The caller's, for the smooth parameters."""
        jacobian = dense(self.model.derivatives(self.parameters.present(x)))
        if jacobian.shape != (rows, len(x)):
            raise BadReturnError(
                f"jac must return shape {(rows, len(x))}, with a row for each residual, but "
                f"returned shape {jacobian.shape}."
            )
        return jacobian[:, self.parameters.smooth]

    def carry_out(self, task: "Task", x: Array, **keywords: Any) -> Result:
        """Run `task` on the loop. The parameters that are not smooth stay as they are in `x`."""
        how = {name: self.shared[name] for name in _HOW_TO_EVALUATE if name in self.shared}
        return solve(
            "minimize", self.objective(fold=False), self.parameters.bounds_around(x), task,
            args=(), constraints=(), residuals=True,
            **{"x0": None, "callback": None, **how, **keywords},
        )  # fmt: skip


class Task(Algorithm):
    """``work(evaluate)`` as a method. Where a budget ends the run, `work` is cut short."""

    capabilities = Capabilities(integers=False, tol=True)

    def __init__(self, work: Callable[[Evaluate], object], description: Any = None) -> None:
        self._work, self._description = work, description

    def describe(self) -> dict[str, Any]:
        return self._description or {"class": "Task"}

    def default_budget(self, dim: int) -> float:
        return math.inf

    def search(self, run: Run) -> Search:
        def solver(submit: Evaluate) -> None:
            def evaluate(X: Array) -> Array:
                batch = np.array(X, float)
                submit(batch)
                residuals = run.residuals(batch)
                return residuals if residuals.shape[1] else np.full((len(X), 1), np.nan)

            self._work(evaluate)

        return as_search(solver)
