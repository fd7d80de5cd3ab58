"""The scoreboard of `minimize`: shares of the targets from 1e2 to 1e-8 that a run reaches."""

from functools import partial

import ioh
import numpy as np
from pymoo.problems import get_problem

import many_workers
import qframework as qf
import real
from bbob import FUNCTIONS, TARGETS
from scores import Figure, Row, Switch, skipped


def share(error):
    return float((error <= TARGETS).mean())


def bbob(per_variable, function, seed):
    f = ioh.get_problem(function, seed, 10)
    problem = qf.Problem(lambda X: np.array(f(X)) - f.optimum.y, [(-5, 5)] * 10)
    result = qf.minimize(problem, max_evals=10 * per_variable, target=1e-8, seed=seed)
    return share(result.fun), result.nfev


def with_integers(function, seed):
    """Three of five variables take 21 values, of which one is the optimum's."""
    f, whole = ioh.get_problem(function, seed, 5), np.arange(5) < 3
    offset = f.optimum.x - np.round(2 * f.optimum.x) / 2
    problem = qf.Problem(
        lambda X: np.array(f(np.where(whole, X / 2 + offset, X))) - f.optimum.y,
        [(-10, 10)] * 3 + [(-5, 5)] * 2,
        integrality=whole,
    )
    result = qf.minimize(problem, max_evals=1000, target=1e-8, seed=seed)
    return share(result.fun), result.nfev


def with_noise(function, seed):
    f, rng = ioh.get_problem(function, seed, 5), np.random.default_rng(seed)
    problem = qf.Problem(lambda X: f(X) + 1e-6 * rng.standard_normal(len(X)), [(-5, 5)] * 5)
    result = qf.minimize(problem, max_evals=1000, seed=seed)
    return share(f(result.x) - f.optimum.y), result.nfev


def rough_from_a_start(function, seed):
    """Steps, kinks and ripples, from a guess that is off by a thousandth of a generous range."""
    f, rng = ioh.get_problem(function, seed, 5), np.random.default_rng(seed)
    problem = qf.Problem(lambda X: np.array(f(X)) - f.optimum.y, [(-200, 200)] * 5)
    result = qf.minimize(problem, rng.normal(f.optimum.x, 0.4), max_evals=1000, seed=seed)
    return share(result.fun), result.nfev


def coarse(case, seed):
    """Smooth basins with no slopes to follow: in noise of 0.1, or on a lattice of 0.01."""
    (function, lattice), rng = case, np.random.default_rng(seed)
    f = ioh.get_problem(function, seed, 5)
    if lattice:
        bounds, error = [qf.Integer(-500, 500)] * 5, lambda x: f(x / 100) - f.optimum.y
        result = qf.minimize(error, np.zeros(5), bounds=bounds, max_evals=500, seed=seed)
        return share(result.fun), result.nfev
    result = qf.minimize(lambda x: f(x) + rng.normal(0, 0.1), np.zeros(5), max_evals=500, seed=seed)
    return share(f(result.x) - f.optimum.y), result.nfev


def constrained(number, seed):
    """Solved or not, to 1e-4 in the value and in the equalities, as CEC 2006 counts it."""
    problem = get_problem(f"g{number}")
    optimum = problem.pareto_front().item(0)
    target = optimum + 1e-4 * max(1, abs(optimum))
    result = qf.minimize(
        problem, max_evals=3000, target=target, constraint_tol=(0, 1e-4), seed=seed
    )
    return float(result.stop == "target"), result.nfev


def from_a_start(number, seed):
    """The digits gained, of eight, from a start near the optimum with ten gradients' worth."""
    problem, rng = get_problem(f"g{number}"), np.random.default_rng(seed)
    optimum, (low, high) = problem.pareto_front().item(0), problem.bounds()
    x0 = 0.8 * problem.pareto_set()[0] + 0.2 * rng.uniform(low, high)
    budget = 10 * (len(x0) + 1)
    result = qf.minimize(problem, x0, max_evals=budget, constraint_tol=(0, 1e-4), seed=seed)
    error = (result.fun - optimum) / max(1, abs(optimum)) if result.success else 1
    return -np.log10(np.clip(error, 1e-8, 1)) / 8, result.nfev


def real_digits(name, seed):
    """The digits of the optimum that a run gets, of six."""
    problem = qf.get_problem(f"real:{name}")
    result = qf.minimize(problem, max_evals=1000 * problem.dim, seed=seed)
    return -np.log10(np.clip(abs(result.fun / problem.optimum - 1), 1e-6, 1)) / 6, result.nfev


_TIMES = np.linspace(0, 3, 30)
_FITS = {
    "decays": (lambda p: p[::2] @ np.exp(-np.outer(p[1::2], _TIMES)), [3, 0.6, 1, 3]),
    "Vogel": (lambda p: p[0] * np.exp(p[1] / (280 + 40 * _TIMES - p[2])), [0.02, 1800, 130]),
    "power": (lambda p: p[0] * (_TIMES + p[1]) ** -p[2], [80, 4, 1.5]),
    "Meyer": (lambda p: p[0] * np.exp(p[1] / (50 + 25 * _TIMES + p[2])), [0.0056, 6181, 345]),
}


def curve_fit(name, seed):
    """The digits of exact data that a fit explains, of eight, from a start 30% off."""
    model, truth = _FITS[name]
    data, rng = model(np.array(truth)), np.random.default_rng(seed)
    x0 = truth * rng.lognormal(0, 0.3, len(truth))
    with np.errstate(all="ignore"):
        result = qf.minimize(
            lambda p: np.sum((model(p) - data) ** 2), x0, max_evals=100 * len(x0), seed=seed
        )
    misfit = np.sqrt(result.fun / (data @ data))
    return -np.log10(np.clip(misfit, 1e-8, 1)) / 8, result.nfev


def trajectory(name, seed):
    """A logarithm of the cost, so 0.3 more is half the fuel, or twice Gtoc1's reward."""
    result = qf.minimize(real.trajectory(name), max_evals=30_000, seed=seed)
    return -np.sign(result.fun) * np.log10(abs(result.fun)), result.nfev


def by_a_deadline(function, seed):
    return many_workers.run("`auto`, asynchronous", 32, 1.0, function, seed)[0], 3200


_COARSE_CASES = [(function, lattice) for function in (1, 2, 8, 14) for lattice in (False, True)]
FIGURES = {
    "BBOB 10-D, 100·D": Figure(partial(bbob, 100), FUNCTIONS, 10),
    "BBOB 10-D, 1,000·D": Figure(partial(bbob, 1_000), FUNCTIONS, 8),
    "BBOB 10-D, 10,000·D": Figure(partial(bbob, 10_000), FUNCTIONS, 3),
    "BBOB 5-D with integers, 200·D": Figure(with_integers, FUNCTIONS, 4),
    "BBOB 5-D with noise, 200·D": Figure(with_noise, FUNCTIONS, 4),
    "noise or a lattice from a start, 100·D": Figure(coarse, _COARSE_CASES, 8),
    "rough 5-D from a start, 200·D": Figure(rough_from_a_start, (7, 13, 16, 17, 18, 23), 8),
    "G1-G24 solved in 3,000": Figure(constrained, range(1, 25), 4),
    "G1-G24 from a start, 10·(D+1)": Figure(from_a_start, range(1, 25), 2),
    "clusters and rates, 1,000·D": Figure(real_digits, ("lj7", "lj13", "morse7", "pinene"), 12),
    "curve fits from a start, 100·D": Figure(curve_fit, list(_FITS), 8),
    "trajectories, 30,000": Figure(trajectory, real.GTOP, 3),
    "32 workers, 100 rounds": Figure(by_a_deadline, (3, 8, 10, 14, 17, 21), 3),
}

_IN = "qframework_auto._minimize."
_COARSE = "noise or a lattice from a start, 100·D"
_ROWS = {
    "trust-region": "G1-G24 from a start, 10·(D+1)",
    "descent": "BBOB 10-D, 100·D",
    "sweep-first": "BBOB 10-D, 100·D",
    "axis-sweep": "BBOB 10-D, 1,000·D",
    "coarse-models": _COARSE,
    "wide-runs": "BBOB 10-D, 1,000·D",
    "descents": "clusters and rates, 1,000·D",
}
STAGES = {name: Row(name, figure) for name, figure in _ROWS.items()} | {
    "wide-newton": Switch(
        _IN + "opening.wide_newton", skipped(lambda view, start: start), "32 workers, 100 rounds"
    ),
    "projection": Switch(
        "qframework_solvers._local.quasi_newton.project",
        skipped(),
        "curve fits from a start, 100·D",
    ),
    "short-descents": Switch(_IN + "restarts._LONGEST_DESCENTS", np.inf, "trajectories, 30,000"),
    "decades": Switch(_IN + "region._BY_DECADES", 0, "clusters and rates, 1,000·D"),
}
