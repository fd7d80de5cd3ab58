"""The default `minimize` beside scipy's local solvers on CUTEst, from the problems' own starts.

The tables are of the third of the problems that is held out of tuning.
"""

import contextlib
import re
import warnings
import zlib

import numpy as np
from scipy import optimize

import cutest_problems
import qframework as qf
from cache import our_runs, peer_runs
from common import MINIMIZE_PAGE, few, machine, markdown_table, write_block

# CUTEst's copies of NIST's certified fits are all held out.
NIST = re.compile(
    r"BENNETT5|BOXBOD|CHWIRUT|DANI?WOOD|ECKERLE4|ENSO|GAUSS\d|HAHN1|KIRBY2|LANCZOS|MGH\d|MISRA1|"
    r"NELSON|RAT4|ROSZMAN1|THURBER"
)
FEASIBLE = 1e-6
#: In units of D + 1 evaluations.
BUDGETS, LONGEST = (10, 30, 100), 1000


class Finished(Exception):
    """The budget is spent."""


def held_out():
    names = cutest_problems.names()
    return [name for name in names if NIST.match(name) or zlib.crc32(name.encode()) % 3 == 0]


class Meter:
    """A problem whose objective and constraints cost one evaluation together."""

    def __init__(self, name, budget):
        self.problem = problem = cutest_problems.load(name)
        self.x0 = np.clip(problem.x0, *problem.bounds.T)
        self.budget, self.nfev = budget * (len(self.x0) + 1), 0
        #: The evaluation at which each new best feasible value came, and that value.
        self.trace, self._seen = [(0, np.inf)], {}

    def values(self, x):
        if (key := x.tobytes()) not in self._seen:
            if self.nfev >= self.budget:
                raise Finished
            self.nfev += 1
            values = self._seen[key] = self.problem.values(x)
            inside = (np.abs(np.clip(x, *self.problem.bounds.T) - x) <= FEASIBLE).all()
            if values[0] < self.trace[-1][1] and inside and self.feasible(values):
                self.trace.append((self.nfev, float(values[0])))
        return self._seen[key]

    def feasible(self, values):
        return self.problem.violation(values) <= FEASIBLE

    def call(self, minimize, x0, **keywords):
        problem = self.problem
        if len(problem.limits):
            keywords["constraints"] = optimize.NonlinearConstraint(
                lambda x: self.values(x)[1:], *problem.limits.T
            )
        if np.isfinite(problem.bounds).any():
            keywords["bounds"] = optimize.Bounds(*problem.bounds.T)
        with contextlib.suppress(Finished), warnings.catch_warnings(action="ignore"):
            return minimize(lambda x: self.values(x)[0], x0, **keywords)


#: Their tolerances are tight, so that none stops short of a target within its budget.
PEERS = {
    "COBYQA": {"final_tr_radius": 1e-10, "maxfev": 10**6, "maxiter": 10**6},
    "SLSQP": {"ftol": 1e-14, "maxiter": 10**5},
    "BFGS": {"gtol": 1e-12, "maxiter": 10**5},
}


def trace(method, name, budget):
    meter = Meter(name, budget)
    if method == "auto":
        meter.call(qf.minimize, meter.x0, max_evals=meter.budget, seed=1)
    else:
        meter.call(optimize.minimize, meter.x0, method=method, options=PEERS[method])
    return meter.trace


def ends(method, name):
    """The best value within each budget. `auto` is told each budget, in a run of its own."""
    if method == "auto":
        traces = our_runs(trace, [(method, name, budget) for budget in BUDGETS])
    else:
        traces = peer_runs("scipy", trace, [(method, name, max(BUDGETS))]) * len(BUDGETS)
    unit = len(cutest_problems.load(name).x0) + 1
    return [
        min(value for nfev, value in steps if nfev <= budget * unit)
        for steps, budget in zip(traces, BUDGETS, strict=True)
    ]


def local_problems():
    """Every second one, as COBYQA is slow. It does not return from EXPLIN."""
    names = [name for name in held_out() if not NIST.match(name) and name != "EXPLIN"]
    return few(names[::2])


def write_budgets():
    """Solved is all but 1e-5 of the way from the start's value to the lowest (Moré and Wild)."""
    names, methods = local_problems(), ("auto", "COBYQA", "SLSQP")
    found = np.array([[ends(method, name) for name in names] for method in methods])
    lowest = found.min(axis=(0, 2))
    first = np.array([p.values(p.x0)[0] for p in map(cutest_problems.load, names)])
    way = np.where(first > lowest, first - lowest, np.maximum(np.abs(lowest), 1))
    targets = np.where(lowest < np.inf, lowest + 1e-5 * way, -np.inf)
    solved = (found <= targets[:, None]).sum(axis=1)
    rows = [[method, *counts] for method, counts in zip(methods, solved, strict=True)]
    write("cutest-budgets", [f"Of {len(names)}", *(f"{b}·(D+1)" for b in BUDGETS)], rows)


def further_gain(name, tol):
    """Whether `auto` claims convergence, its evaluations, and what scipy gains from its answer."""
    meter = Meter(name, LONGEST)
    result = meter.call(qf.minimize, meter.x0, tol=tol, seed=1)
    if result is None or not (result.success and result.converged):
        return False, meter.nfev, 0.0
    after = Meter(name, LONGEST)
    free = not len(after.problem.limits) and not np.isfinite(after.problem.bounds).any()
    lowest = result.fun
    for method in ["SLSQP", "BFGS"][: 1 + free]:
        end = after.call(optimize.minimize, result.x, method=method, options=PEERS[method])
        if end is not None and after.problem.violation(after.problem.values(end.x)) <= 1e-9:
            lowest = min(lowest, end.fun)
    gain = result.fun - lowest - (tol or 0)
    return True, meter.nfev, gain / max(abs(result.fun), 1e-4)


def write_converged():
    """A gain counts beyond `tol`, and relative to the value, or to 1e-4 where that is smaller."""
    names, rows = few(held_out()), []
    for tol in (None, 1e-6):
        results = our_runs(further_gain, [(name, tol) for name in names])
        claimed, nfev, gains = np.transpose(results)
        dims = [len(cutest_problems.load(name).x0) for name in names]
        wrong = [f"{n} ({g:.0e})" for n, g in zip(names, gains, strict=True) if g > 1e-4]
        cost = f"{np.median(nfev / dims):.0f}·D"
        rows.append(
            [tol or "none", len(names), int(claimed.sum()), cost, ", ".join(wrong) or "none"]
        )
    header = ["`tol`", "Problems", "Converged", "Median evaluations", "scipy then gains over 1e-4"]
    write("cutest-converged", header, rows)


def write(block, header, rows):
    text = f"{markdown_table(header, rows)}\n\n{machine('scipy', 'optiprofiler')}."
    write_block(MINIMIZE_PAGE, block, text)
