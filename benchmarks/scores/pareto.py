"""The scoreboard of `pareto`: the mean of -log10(IGD+), so 0.3 more is half the distance."""

from functools import partial

import numpy as np

import qframework as qf
from fronts import PUBLISHED
from qframework.indicators import igd_plus
from scores import Figure, Row, Switch


def closeness(form, budget, name, seed, dim=None):
    problem = qf.get_problem(form + name, dim, instance=seed if form else 0)
    result = qf.pareto(problem, max_evals=budget, seed=seed)
    return -float(np.log10(igd_plus(result.F, problem.front))), result.nfev


def ends(dim, seed):
    """The digits, up to 4, to which a portfolio's least risk and greatest return are reached."""
    rng = np.random.default_rng(seed)
    returns, risks = rng.uniform(0.02, 0.15, dim), rng.uniform(0.01, 0.2, dim)
    result = qf.pareto(
        lambda W: np.column_stack([W**2 @ risks, -W @ returns]),
        [(0, 1)] * dim,
        constraints={"type": "eq", "fun": lambda W: W.sum(axis=1) - 1},
        vectorized="rows",
        max_evals=3_000,
        seed=seed,
    )
    errors = result.F.min(axis=0) / [1 / np.sum(1 / risks), -returns.max()] - 1
    return -float(np.log10(max(np.abs(errors).max(), 1e-4))), result.nfev


FIGURES = {
    "shifted, 2,000": Figure(partial(closeness, "shifted:", 2_000), PUBLISHED, 6),
    "shifted, 27,000": Figure(partial(closeness, "shifted:", 27_000), PUBLISHED, 3),
    "rotated, 27,000": Figure(partial(closeness, "rotated:", 27_000), PUBLISHED, 3),
    "coupled ZDT, 12,000": Figure(partial(closeness, "coupled:", 12_000, dim=12), PUBLISHED[:3], 8),
    "shifted in 6-D, 200": Figure(partial(closeness, "shifted:", 200, dim=6), PUBLISHED[:8], 3),
    "rippled in 5-D, 15,000": Figure(
        partial(closeness, "rotated:", 15_000, dim=5), ["zdt4", "dtlz1"], 8
    ),
    "ends of a portfolio, 3,000": Figure(ends, [10, 20], 4),
}

_IN = "qframework_auto._pareto."
_FEW, _MANY, _ROTATED, _COUPLED, _TINY, _RIPPLED, _ENDS = FIGURES
STAGES = {
    # Later stages use the goal that this one sets, so only its steps are taken away.
    "trial-descent": Switch(_IN + "_approach._TRIAL_STEPS", 0, _COUPLED),
    "front-sweep": Row("front-sweep", _FEW),
    "long-descents": Row("long-descents", _FEW),
    "leave-an-end": Row("leave-an-end", _COUPLED),
    "front-cmaes": Row("front-cmaes", _RIPPLED),
    "principal-axes": Row("principal-axes", _ROTATED),
    "ends": Row("ends", _ENDS),
    "later-descents": Row("later-descents", _COUPLED),
    "fill-curve": Row("fill-curve", _FEW),
    "screening": Switch(_IN + "_population.Population.screened_share", 0, _TINY),
}
