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
from qframework_solvers._problem.known import pulled_inside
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


class Average(NamedTuple):
    """Of repeated evaluations of one point. By default all of them failed."""

    value: float = math.inf
    error: float = 0.0
    violation: float = math.inf
    #: The means of the inequalities and of the equalities.
    constraints: tuple[qf.Array, qf.Array] | None = None


def search_and_estimate(view: View, search: Recommender) -> Stage[str | None]:
    """Search in rounds that each end with an estimate. Say why, if it ends within the budget."""
    run, last, idle = view.run, Average(), 0
    while run.remaining > 0:
        goal = final = int(run.budget)
        while goal // 2 >= max(_FIRST_ROUND, 1.5 * run.nfev):
            goal //= 2
        may_end = goal == final or run.tol is not None or not run.has_limit
        repeats = _repeats(goal if may_end else goal // 9)
        # Other workers' points go on using up the budget while a batch waits for its last value.
        end = goal - repeats - (min(3 * (run.workers - 1), goal // 5) if run.asynchronous else 0)
        yield from search.spend(max(end - run.nfev - min(repeats, goal // 25), 0))
        x = yield from search.recommend(max(end - run.nfev, 0))
        if run.is_confined:  # the caller's own data may lie outside
            x = pulled_inside(run, x, view.real, view.units(x))
        mean = yield from average(view, x, max(goal - run.nfev, 1))
        if mean.value < math.inf and (last.violation or not mean.violation):
            run.estimate(x, mean.value, mean.error, mean.constraints)
        if mean.violation:
            idle = 0
            continue
        doubt = max(2 * math.hypot(last.error, mean.error), view.negligible(mean.value))
        idle = idle + 1 if last.value - mean.value <= doubt else 0
        last = mean
        if idle >= _IDLE_ROUNDS and run.tol is not None and mean.error <= run.tol:
            return "The estimates have converged to within tol."
        if idle >= _IDLE_ROUNDS and not run.has_limit and run.nfev >= _LEAST * run.dim:
            return "What more search gains is lost in the noise. Set max_evals to go further."
    return None


def _repeats(evaluations: int) -> int:
    """More give a better estimate, of a worse point."""
    return round(max(2, min(5, evaluations / 5), math.sqrt(evaluations) * 0.8, evaluations / 30))


def average(view: View, x: qf.Array, repeats: int) -> Stage[Average]:
    """Evaluate `x` so many times. Failures are left out."""
    run, parts, most = view.run, [], max(MOST_NUMBERS // len(x), 1)
    for done in range(0, repeats, most):
        table = yield from view.table(np.tile(x, (min(most, repeats - done), 1)))
        parts.append(table[np.isfinite(table[:, 0]) & ~np.isnan(table).any(axis=1)])
    table = np.concatenate(parts)
    if not (n := len(table)):
        return Average()
    # Measured from the first row, values that are all equal have exactly that mean.
    mean = table[0] + (table - table[0]).mean(axis=0)
    spread = float(np.hypot.reduce(table[:, 0] - mean[0], initial=0))
    error = spread / math.sqrt(n * (n - 1)) if n > 1 else math.nan
    if run.raw.G is None:
        return Average(float(mean[0]), error, 0.0)
    F, G, H = np.split(mean, [1, 1 + run.raw.G.shape[1]])
    return Average(F.item(), error, run.violation(qf.Values(F, G[None], H[None])).item(), (G, H))
