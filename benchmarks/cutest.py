"""The default `minimize` beside scipy's local solvers on CUTEst, from the problems' own starts.

    python benchmarks/cutest.py [budgets] [fits] [converged] [--tuning] [--workers N]

The tables are of the third of the problems that is held out of tuning. --tuning prints those of
the others instead, with the problems that `auto` misses. The peers' runs are cached.
"""

import argparse
import contextlib
import json
import re
import warnings
import zlib

import numpy as np
from scipy import optimize

import cutest_problems
import qframework as qf
from bbob import CACHE, PAGE, Finished, cached_runs
from common import machine, markdown_table, write_block

# CUTEst's copies of NIST's certified fits are all held out.
NIST = re.compile(
    r"BENNETT5|BOXBOD|CHWIRUT|DANI?WOOD|ECKERLE4|ENSO|GAUSS\d|HAHN1|KIRBY2|LANCZOS|MGH\d|MISRA1|"
    r"NELSON|RAT4|ROSZMAN1|THURBER"
)
FEASIBLE = 1e-6
LONGEST = 1000


def chosen(tuning):
    def held_out(name):
        return bool(NIST.match(name)) or zlib.crc32(name.encode()) % 3 == 0

    return [name for name in cutest_problems.names() if held_out(name) != tuning]


class Meter:
    """A problem whose objective and constraints cost one evaluation together."""

    def __init__(self, name, budget=np.inf, start=1):
        self.problem = problem = cutest_problems.load(name)
        self.x0 = np.clip(start * problem.x0, *problem.bounds.T)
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


def trace(method, name, budget, start=1):
    meter = Meter(name, budget, start)
    if method == "auto":
        meter.call(qf.minimize, meter.x0, max_evals=meter.budget, seed=1)
    else:
        meter.call(optimize.minimize, meter.x0, method=method, options=PEERS[method])
    return meter.trace


def ends(methods, cases, budgets, options):
    """Each method's best values (cases, budgets). `auto` is told each budget, in its own run."""
    found = {}
    for method in methods:
        package, columns = None if method == "auto" else "scipy", []
        for budget in budgets:
            allowed = budget if method == "auto" else max(budgets)
            tasks = [(method, name, allowed, start) for name, start in cases]
            traces = cached_runs("cutest", package, trace, tasks, options)
            limits = [budget * (len(cutest_problems.load(name).x0) + 1) for name, _ in cases]
            columns.append(
                [min(f for n, f in t if n <= most) for t, most in zip(traces, limits, strict=True)]
            )
        found[method] = np.transpose(columns)
    return found


def lowest_known(cases, found):
    """The lowest value that any run, now or earlier, has reached on each case's problem."""
    path = CACHE / "cutest-lowest.json"
    known = json.loads(path.read_text()) if path.exists() else {}
    for (name, _), value in zip(cases, np.min(list(found.values()), axis=(0, 2)), strict=True):
        known[name] = min(known.get(name, np.inf), value)
    path.write_text(json.dumps(known))
    return np.array([known[name] for name, _ in cases])


def solved_table(cases, found, budgets, targets, options):
    solved = {method: values <= targets[:, None] for method, values in found.items()}
    for budget, done in zip(budgets, solved["auto"].T, strict=True) if options.tuning else ():
        print(f"Missed at {budget}:", *(f"{n}:{s}" for n, s in np.array(cases)[~done]))
    rows = [[method, *done.sum(axis=0)] for method, done in solved.items()]
    return markdown_table([f"Of {len(cases)}", *(f"{b:,}·(D+1)" for b in budgets)], rows)


def budgets_table(options):
    """Solved is all but 1e-5 of the way from the start's value to the lowest (Moré and Wild)."""
    names = [name for name in chosen(options.tuning) if not NIST.match(name)]
    names = [name for name in names if name != "EXPLIN"]  # COBYQA does not return from it
    cases, budgets = [(name, 1) for name in names[:: 3 if options.tuning else 1]], (10, 30, 100)
    found = ends(["auto", "COBYQA", "SLSQP"], cases, budgets, options)
    lowest = lowest_known(cases, found)
    first = np.array([p.values(p.x0)[0] for p in (cutest_problems.load(n) for n, _ in cases)])
    way = np.where(first > lowest, first - lowest, np.maximum(np.abs(lowest), 1))
    targets = np.where(lowest < np.inf, lowest + 1e-5 * way, -np.inf)
    return solved_table(cases, found, budgets, targets, options)


def fits_table(options):
    """Solved is within 1e-4 of the lowest sum of squares, or below 1e-12."""
    problems = map(cutest_problems.load, chosen(options.tuning))
    names = [p.name for p in problems if p.sum_of_squares and not len(p.limits) and len(p.x0) < 10]
    cases, budgets = [(name, start) for name in names for start in (1, 3)], (100, LONGEST)
    found = ends(["auto", "BFGS", "SLSQP"], cases, budgets, options)
    targets = np.maximum(lowest_known(cases, found) * (1 + 1e-4), 1e-12)
    return solved_table(cases, found, budgets, targets, options)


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


def converged_table(options):
    """A gain counts beyond `tol`, and relative to the value, or to 1e-4 where that is smaller."""
    names, rows = chosen(options.tuning), []
    for tol in (None, 1e-6):
        results = cached_runs("", None, further_gain, [(name, tol) for name in names], options)
        claimed, nfev, gains = np.transpose(results)
        dims = [len(cutest_problems.load(name).x0) for name in names]
        wrong = [f"{n} ({g:.0e})" for n, g in zip(names, gains, strict=True) if g > 1e-4]
        cost = f"{np.median(nfev / dims):.0f}·D"
        rows.append(
            [tol or "none", len(names), int(claimed.sum()), cost, ", ".join(wrong) or "none"]
        )
    header = ["`tol`", "Problems", "Converged", "Median evaluations", "scipy then gains over 1e-4"]
    return markdown_table(header, rows)


def main():
    tables = {"budgets": budgets_table, "fits": fits_table, "converged": converged_table}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=", ".join(tables))
    parser.add_argument("--tuning", action="store_true")
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--fresh", action="store_true")
    options = parser.parse_args()
    for name in options.tables or tables:
        print(table := tables[name](options))
        if not options.tuning:
            write_block(PAGE, f"cutest-{name}", f"{table}\n\n{machine('scipy', 'optiprofiler')}.")


if __name__ == "__main__":
    main()
