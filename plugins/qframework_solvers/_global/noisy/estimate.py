"""The answer of a noisy run: a search recommends a point, and fresh values estimate it.

Values that helped to choose a point flatter it, so only later ones count, and their mean is
unbiased. There is an answer each time the evaluations double, in case the run is cut short.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np

import qframework as qf
from qframework.stages import Stage
from qframework_solvers._numerics import MOST_NUMBERS
from qframework_solvers._problem.observations import Observations
from qframework_solvers._problem.view import View

# No round is shorter than this, so that a small budget pays for one estimate only.
_FIRST_ROUND = 40
# With no limit, the run ends when so many rounds in a row gained nothing that shows, but not
# before so many evaluations for each variable.
_IDLE_ROUNDS, _LEAST = 2, 200


class Recommender(Protocol):
    def spend(self, evaluations: int) -> Stage[None]:
        """Search on, for at most so many evaluations."""

    def recommend(self, evaluations: int) -> Stage[qf.Array]:
        """The point that seems best, after at most so many evaluations to check it."""


class _Mean(NamedTuple):
    #: It is inf for a point that fails, or breaks a constraint on average.
    value: float = math.inf
    error: float = 0.0


def search_and_estimate(view: View, search: Recommender) -> Stage[str | None]:
    """Search in rounds that each end with an estimate. Say why, if it ends within the budget."""
    run, last, idle = view.run, _Mean(), 0
    while run.remaining > 0:
        goal = final = int(run.budget)
        while goal // 2 >= max(_FIRST_ROUND, 1.5 * run.nfev):
            goal //= 2
        may_end = goal == final or run.tol is not None or not run.has_limit
        repeats = _repeats(goal if may_end else goal // 9)
        yield from search.spend(max(goal - run.nfev - repeats - min(repeats, goal // 25), 0))
        x = yield from search.recommend(max(goal - run.nfev - repeats, 0))
        mean = yield from _estimate(view, x, goal - run.nfev, last.value < math.inf)
        doubt = max(2 * math.hypot(last.error, mean.error), view.negligible(mean.value))
        idle = idle + 1 if last.value - mean.value <= doubt and mean.value < math.inf else 0
        last = mean if mean.value < math.inf else last
        if idle >= _IDLE_ROUNDS and run.tol is not None and mean.error <= run.tol:
            return "The estimates have converged to within tol."
        if idle >= _IDLE_ROUNDS and not run.has_limit and run.nfev >= _LEAST * run.dim:
            return "What more search gains is lost in the noise. Set max_evals to go further."
    return None


def _repeats(evaluations: int) -> int:
    """More give a better estimate, of a worse point."""
    return round(max(2, min(5, evaluations / 5), math.sqrt(evaluations) * 0.8, evaluations / 30))


def _estimate(view: View, x: qf.Array, repeats: int, has_answer: bool) -> Stage[_Mean]:
    """Make `x` the answer, unless it proves infeasible and a feasible one stands."""
    run, parts, most = view.run, [], max(MOST_NUMBERS // len(x), 1)
    repeats = max(repeats, 1)  # other workers' points may have used up the round
    for done in range(0, repeats, most):
        X = np.tile(x, (min(most, repeats - done), 1))
        yield from view.values(X)
        table = np.column_stack([part for part in run.raw[:3] if part is not None])
        parts.append(table[Observations.of(view, X, run.raw).worked()])
    table, G = np.concatenate(parts), run.raw.G
    if not (n := len(table)):
        return _Mean()
    # Measured from the first row, values that are all equal have exactly that mean.
    mean = table[0] + (table - table[0]).mean(axis=0)
    spread = float(np.hypot.reduce(table[:, 0] - mean[0], initial=0))
    error = spread / math.sqrt(n * (n - 1)) if n > 1 else math.nan
    limits = None if G is None else (mean[1 : 1 + G.shape[1]], mean[1 + G.shape[1] :])
    broken = limits and run.violation(qf.Values(mean[:1], limits[0][None], limits[1][None])).any()
    if not (broken and has_answer):
        run.estimate(x, mean[0], error, limits)
    return _Mean() if broken else _Mean(float(mean[0]), error)
