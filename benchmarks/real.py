"""The default `minimize` beside five peers on real problems, and beside two on CEC 2022."""

import numpy as np

import qframework as qf
from common import MINIMIZE_PAGE, few, machine, write_block
from studies import as_published, column, rank_tables, runs

REAL_METHODS = {
    "auto": "auto",
    "ARRDE": "minion:arrde",
    "RCMAES": "minion:rcmaes",
    "BiteOpt": "other_peers:BiteOpt",
    "pycma BIPOP": "cma:bipop",
    "scipy DE": "scipy:differential_evolution(updating=deferred)",
}
#: Under constraints these peers also run in a second form, and are credited with the better.
SECOND_FORMS = {"cma:bipop": "cma:bipop(constraints=lagrangian)"}
CEC2022_METHODS = {
    "auto": "auto",
    "RCMAES": "minion:rcmaes",
    "L-SRTDE": "minion:lsrtde",
}
#: ESA's interplanetary trajectories, as fcmaes names them.
GTOP = ("Cassini1", "Cassini2", "Gtoc1", "Messenger", "MessFull", "Rosetta", "Sagas")
#: With so many variables the CMA-ES peers take up to half a minute a run, so each method gets one.
LARGE = 96
#: Errors below this share of the optimum, or this size if the optimum is 0, count as none.
PRECISION = 1e-7


def trajectory(name, dim=None, instance=0):
    from fcmaes import astro

    source = getattr(astro, name.removeprefix("gtop:"))()
    return qf.Problem(lambda X: np.array([source.fun(x) for x in X]), source.bounds)


def rounded(value, optimum):
    """The relative error, or without an optimum the value. Rounded, so that equal answers tie."""
    if optimum is None:
        return float(f"{value:.6g}")
    error = (value - optimum) / (abs(optimum) or 1)
    return float(f"{error:.2g}") if error > PRECISION else 0.0


def median(method, name, max_evals, count, make, dim):
    problem = make(name, dim, 0)
    forms = {method, SECOND_FORMS.get(method, method)} if problem.constrained else {method}
    count = count if problem.dim < LARGE else 1
    ends = [column(runs(form, name, max_evals, count, make, dim), "fun") for form in forms]
    return rounded(np.median(ends, axis=1).min(), problem.optimum)


def medians(methods, names, max_evals, count, make=as_published, dim=None):
    return {
        name: [median(method, name, max_evals, count, make, dim) for method in methods.values()]
        for name in few(names)
    }


def write_real():
    held_out, cec2011 = (qf.get_suite(name).problems for name in ("real-held-out", "cec2011"))
    gtop = [f"gtop:{name}" for name in GTOP]
    settings = {
        "real-held-out, 100·D": medians(REAL_METHODS, held_out, "100D", 5),
        "real-held-out, 1,000·D": medians(REAL_METHODS, held_out, "1000D", 3),
        "cec2011, 10,000": medians(REAL_METHODS, cec2011, 10_000, 3),
        "gtop, 30,000": medians(REAL_METHODS, gtop, 30_000, 2, trajectory),
    }
    versions = machine("scipy", "cma", "minionpy", "fcmaes")
    write_block(MINIMIZE_PAGE, "real", f"{rank_tables(REAL_METHODS, settings)}\n\n{versions}.")


def write_cec2022():
    names = qf.get_suite("cec2022").problems
    settings = {
        f"10-D, {budget:,}·D": medians(CEC2022_METHODS, names, f"{budget}D", count, dim=10)
        for budget, count in ((100, 5), (1_000, 3), (5_000, 2))
    }
    tables = rank_tables(CEC2022_METHODS, settings)
    write_block(MINIMIZE_PAGE, "cec2022", f"{tables}\n\n{machine('scipy', 'minionpy')}.")
