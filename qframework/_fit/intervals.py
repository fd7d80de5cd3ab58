"""`Fit.intervals`: the profiles of all the parameters, in one run of the loop."""

from typing import Any

import numpy as np

from qframework._fit.problem import Evaluate, Task
from qframework._fit.profile import Profile
from qframework._fit.result import Fit, Workings
from qframework._fit.uncertainty import quantile
from qframework._messages import warn


def profile_intervals(fit: Fit, workings: Workings, level: float) -> Any:
    problem, x = workings.problem, workings.x
    parameters, smooth = problem.parameters, problem.parameters.smooth
    goal = quantile(level, fit.dof, problem.absolute_sigma)
    if workings.spread is None:
        raise ValueError(f"This fit has no errors, and so no intervals. {fit.no_errors}")
    low, high = parameters.walls()
    half_period = np.where(parameters.periodic, (parameters.high - parameters.low) / 2, np.inf)
    low, high = np.maximum(low, x - half_period), np.minimum(high, x + half_period)
    profile = Profile(
        problem.loss, x[smooth], fit.cost, workings.deviation, workings.spread, low[smooth],
        high[smooth], parameters.typical[smooth],
    )  # fmt: skip
    ends = np.where(parameters.space.free, np.nan, x)[:, None].repeat(2, axis=1)

    def work(evaluate: Evaluate) -> None:
        for axis, row in enumerate(np.flatnonzero(smooth)):
            ends[row] = [profile.end(evaluate, axis, side, goal) for side in (-1, 1)]

    problem.carry_out(Task(work), x)
    if 2 * (fit.cost - profile.lowest) > 0.1 * profile.deviation**2:
        warn(
            f"A profile reached a cost of {profile.lowest:.6g}, below the fit's {fit.cost:.6g}, so "
            "x is not the best fit and the intervals are unreliable. Fit again with finite bounds."
        )
    return parameters.keyed(list(map(tuple, ends.tolist()))) if parameters.named else ends
