"""The scoreboard of `find_optima`: shares of the known minima that a run returns."""

import functools
import itertools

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


def cusps(dim, seed):
    """Minima at which the slope is infinite, so that no descent by gradients ends there."""
    minima = np.array([*itertools.product((-1, 1), repeat=dim)])
    result = qf.find_optima(
        lambda x: np.sqrt(abs(abs(x) - 1)).sum(axis=0),
        [(-3, 2)] * dim,
        vectorized=True,
        max_evals=1500 * dim,
        seed=seed,
    )
    distances = KDTree(result.X).query(minima)[0]
    return float((distances < 1e-4).mean()), result.nfev


_ROUGH = "cusps"
_REAL = "real tasks, 250·D"
_BEST = "CEC 2013, an eighth of the budget"
FIGURES = {
    "every minimum": Figure(every_minimum, list(COUNTS), 5),
    _REAL: Figure(real_task, [name for kind, name in tasks("real-optima") if kind == "smooth"], 5),
    _BEST: Figure(best_minima, (6, 7, 8, 9, 11, 12, 13, 14, 15, 16, 17, 18), 3),
    _ROUGH: Figure(cusps, (2, 3), 4),
}

_IN = "qframework_auto._optima."
STAGES = {
    "patterns": Row("patterns", "every minimum"),
    "remote-starts": Switch(_IN + "_sample._SPARSE", np.inf, _REAL),
    "newton": Switch(_IN + "_descents._MOST_FOR_NEWTON", 0, "every minimum"),
    "lead-models": Switch(_IN + "_newton.Newton.models_lead", lambda self: False, _REAL),
    "rough-ends": Row("rough-ends", _ROUGH),
    "restarts": Row("restarts", _BEST),
    "hops": Row("hops", _BEST),
}
