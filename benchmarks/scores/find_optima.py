"""The scoreboard of `find_optima`: shares of the known minima that a run returns."""

import functools

import numpy as np
from scipy.spatial import KDTree

import qframework as qf
from niching import COUNTS
from niching_real import exact, ours, tasks
from qframework.indicators import peak_ratio
from scores import Figure, Row, Switch


@functools.cache
def built(name):
    return COUNTS[name][0]()


def every_minimum(name, seed):
    """At a third of the budget of the tables, where not all are found yet."""
    problem = built(name)
    result = qf.find_optima(problem, max_evals=COUNTS[name][1] // 3, seed=seed)
    width = problem.upper - problem.lower
    distances = KDTree(result.X / width).query(problem.optima / width, p=np.inf)[0]
    return float((distances < 1e-4).mean()), result.nfev


def real_task(name, seed):
    problem = exact(name)
    return ours("smooth", name, seed, 250)[0] / len(problem.optima), 250 * problem.dim


def best_minima(number, seed):
    problem = qf.get_problem(f"cec2013:f{number}")
    result = qf.find_optima(
        problem, options={"global_only": True}, max_evals=problem.max_evals // 8, seed=seed
    )
    known = {"optimum": problem.optimum, "count": len(problem.optima), "radius": problem.radius}
    return peak_ratio(result.X, result.F, **known), result.nfev


def hidden_hill(case, seed):
    """Two wells that a sample cannot tell apart, for the width of the box or its many variables."""
    dim, half_width = case
    result = qf.find_optima(
        lambda x: (x[0] ** 2 - 1) ** 2 + np.square(x[1:] - 0.3).sum(axis=0),
        [(-half_width, 1.3 * half_width)] * dim,
        vectorized=True,
        max_evals=400 * dim,
        seed=seed,
    )
    return len(result.X) / 2, result.nfev


_HIDDEN = "two wells that the sample hides"
_REAL = "real tasks, 250·D"
_BEST = "CEC 2013, an eighth of the budget"
FIGURES = {
    "every minimum": Figure(every_minimum, list(COUNTS), 5),
    _REAL: Figure(real_task, [name for kind, name in tasks("real-optima") if kind == "smooth"], 5),
    _BEST: Figure(best_minima, (6, 7, 8, 9, 11, 12, 13, 14, 15, 16, 17, 18), 3),
    _HIDDEN: Figure(hidden_hill, ((2, 500), (5, 50), (30, 2)), 4),
}

_IN = "qframework_auto._optima."
STAGES = {
    "patterns": Row("patterns", "every minimum"),
    "remote-starts": Switch(_IN + "_sample._SPARSE", np.inf, _HIDDEN),
    "newton": Switch(_IN + "_descents._MOST_FOR_NEWTON", 0, "every minimum"),
    "lead-models": Switch(_IN + "_newton.Newton.models_lead", lambda self: False, _REAL),
    "rough-ends": Row("rough-ends", _BEST),
    "restarts": Row("restarts", _BEST),
    "hops": Row("hops", _BEST),
}
