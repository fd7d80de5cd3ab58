"""scipy's solver as a method, for a call that scipy could be given as it is."""

import math
from functools import partial
from typing import Any

import numpy as np

from qframework._interfaces.algorithm import Algorithm, Capabilities
from qframework._interfaces.inversion import as_search
from qframework._interfaces.run import Run
from qframework._interfaces.settings import plain
from qframework._loop.options import LIMITS
from qframework._scipy.as_given import AsGiven, SpentError
from qframework._scipy.constraints import LoopConstraints
from qframework._scipy.functions import Call
from qframework._scipy_solver.posing import Evaluate
from qframework._scipy_solver.solving import solve_posed
from qframework._types import Search


class Solver(Algorithm):
    """Made for one call, whose `answer` it holds once the solver has returned."""

    capabilities = Capabilities(
        unbounded=True, integers=False, gradient=True, tol=True, library="scipy"
    )

    def __init__(self, call: Call, constraints: LoopConstraints) -> None:
        self._call, self._constraints = call, constraints
        self.answer: Any = None
        self.posed: AsGiven | None = None
        self._errors = np.geterr()  # the loop relaxes them for a method's steps

    def describe(self) -> dict[str, Any]:
        """Without the limits and tolerances, so that a checkpoint goes on under tighter ones."""
        call = self._call
        free = (*LIMITS, "disp", "verbose", "iprint")
        options = {k: v for k, v in call.options.items() if k not in free and "tol" not in k}
        name = call.name or plain(call.method)
        return {"class": name, "bounds": plain(call.bounds), "options": plain(options)}

    def default_budget(self, dim: int) -> float:
        return math.inf

    def search(self, run: Run) -> Search:
        return as_search(partial(self._solve, run))

    def _solve(self, run: Run, evaluate: Evaluate) -> str:
        def pose(evaluate: Evaluate) -> AsGiven:
            self.posed = AsGiven(self._call, self._constraints, run, evaluate)
            return self.posed

        self.answer = None
        try:
            with np.errstate(**self._errors):
                self.answer = solve_posed(self._call.name, pose, evaluate)
        except SpentError:
            return "The budget of evaluations is spent, complex steps included."
        return self.answer.message
