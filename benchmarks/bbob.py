"""The default `minimize` beside its peers on BBOB's 24 noiseless functions.

    python benchmarks/bbob.py [--workers N] [--fresh]

The score is the share of the 51 targets from 1e2 to 1e-8 that a run reaches. The peers' runs are
kept in benchmarks/.cache, and --fresh makes them again. With them the script takes about 15
CPU-minutes, and without them 6.
"""

import argparse
import contextlib
import json
import time
import warnings
from importlib import metadata
from pathlib import Path

import ioh
import numpy as np
from scipy import optimize

import qframework as qf
from common import machine, markdown_table, spread, write_block

PAGE = "methods/auto-minimize.md"
CACHE = Path(__file__).parent / ".cache"
TARGETS = np.logspace(2, -8, 51)
FUNCTIONS = range(1, 25)
# auto's constants were chosen on instances 1 to 20.
# The scoreboard tunes on instances below 200.
INSTANCES = range(1001, 1016)
#: (dimension, evaluations per variable): how many instances the peers run, and how many auto does.
SETTINGS = {
    (10, 100): (5, 15),
    (10, 1_000): (3, 15),
    (10, 10_000): (1, 15),
    (2, 1_000): (5, 15),
    (5, 1_000): (3, 15),
    (20, 1_000): (2, 10),
}


class Finished(Exception):
    """The budget is spent, or the last target is reached."""


class Meter:
    """A function in BBOB's box, which ends every method's run at the same point."""

    def __init__(self, problem, optimum, dim, budget):
        self.problem, self.optimum, self.dim, self.budget = problem, optimum, dim, budget
        self.bounds = [(-5.0, 5.0)] * dim
        self.nfev, self.error = 0, np.inf

    def __call__(self, x):
        value = self.problem(x)
        self.nfev += 1
        self.error = min(self.error, value - self.optimum)
        if self.finished:
            raise Finished
        return value

    @property
    def finished(self):
        return self.nfev >= self.budget or self.error <= TARGETS[-1]


def auto(f, rng):
    qf.minimize(f, bounds=f.bounds, max_evals=f.budget, seed=rng)


def differential_evolution(f, rng):
    optimize.differential_evolution(f, f.bounds, maxiter=f.budget, tol=0, rng=rng)


def dual_annealing(f, rng):
    optimize.dual_annealing(f, f.bounds, maxiter=f.budget, maxfun=f.budget, rng=rng)


def slsqp(f, rng):
    options = {"ftol": 1e-11, "maxiter": 100 * f.dim}
    optimize.minimize(
        f, rng.uniform(-5, 5, f.dim), method="SLSQP", bounds=f.bounds, options=options
    )


def rcmaes(f, rng):
    import minionpy

    def batch(X):
        return [f(x) for x in X]

    solver = minionpy.RCMAES(batch, f.bounds, maxevals=f.budget, seed=int(rng.integers(2**31)))
    try:
        solver.optimize()
    except RuntimeError:  # its C++ core turns every exception into this one
        if not f.finished:
            raise


def bipop(f, rng):
    import cma

    options = {"bounds": [-5, 5], "seed": int(rng.integers(1, 2**31)), "verbose": -9}
    cma.fmin2(f, lambda: rng.uniform(-4, 4, f.dim), 2, options, restarts=9, bipop=True)


#: Each peer's package and its call. A call that ends within the budget is made again.
PEERS = {
    "scipy differential_evolution": ("scipy", differential_evolution),
    "scipy dual_annealing": ("scipy", dual_annealing),
    "scipy SLSQP, restarted": ("scipy", slsqp),
    "minionpy RCMAES": ("minionpy", rcmaes),
    "pycma BIPOP": ("cma", bipop),
}


def spend(method, f, rng):
    call = auto if method == "auto" else PEERS[method][1]
    with contextlib.suppress(Finished), warnings.catch_warnings(action="ignore"):
        while not f.finished:
            call(f, rng)


def run(method, dim, per_variable, function, instance):
    """The run's score, evaluations and CPU seconds."""
    problem = ioh.get_problem(function, instance, dim)
    f = Meter(problem, problem.optimum.y, dim, per_variable * dim)
    start = time.process_time()
    spend(method, f, np.random.default_rng([dim, function, instance]))
    return float((f.error <= TARGETS).mean()), f.nfev, time.process_time() - start


def cached_runs(name, package, function, tasks, options):
    """``function(*task)`` for each task. A peer's results are kept with its package's version."""
    if package is None:
        return spread(function, tasks, options.workers)
    path = CACHE / f"{name}-{package}-{metadata.version(package)}.json"

    def read():
        return json.loads(path.read_text()) if path.exists() else {}

    known = read()
    if missing := [task for task in tasks if options.fresh or str(task) not in known]:
        results = spread(function, missing, options.workers)
        # Another script may have added to the file meanwhile.
        known |= read() | dict(zip(map(str, missing), results, strict=True))
        CACHE.mkdir(exist_ok=True)
        partial = path.with_suffix(".partial")
        partial.write_text(json.dumps(known))
        partial.replace(path)
    return [known[str(task)] for task in tasks]


def scores(method, setting, count, options):
    """An array (functions, instances)."""
    tasks = [(method, *setting, k, i) for k in FUNCTIONS for i in INSTANCES[:count]]
    package = PEERS[method][0] if method in PEERS else None
    results = cached_runs("bbob", package, run, tasks, options)
    table = np.array([result[0] for result in results]).reshape(len(FUNCTIONS), count)
    print(f"{method}, {setting[0]}-D, {setting[1]:,}·D: {table.mean():.3f}", flush=True)
    return table


def heading(setting):
    return f"{setting[0]}-D, {setting[1]:,}·D"


def score_table(ours, peers):
    counts = SETTINGS.values()
    rows = [[name, *(f"{table[s].mean():.3f}" for s in SETTINGS)] for name, table in peers.items()]
    rows.append(["**auto**", *(f"**{ours[s][:, : SETTINGS[s][0]].mean():.3f}**" for s in SETTINGS)])
    rows.append(["Instances", *(few for few, _ in counts)])
    errors = {s: t.mean(axis=0).std(ddof=1) / t.shape[1] ** 0.5 for s, t in ours.items()}
    means = (f"**{ours[s].mean():.3f}** ± {errors[s]:.3f}" for s in SETTINGS)
    rows.append(["**auto**, more instances (± standard error)", *means])
    rows.append(["Instances", *(many for _, many in counts)])
    return markdown_table(["Method", *map(heading, SETTINGS)], rows)


def losses_table(ours, peers):
    """The functions on which a peer leads by more than 0.1, on the same instances."""
    rows = []
    for setting, (count, _) in SETTINGS.items():
        losses = []
        for row, function in enumerate(FUNCTIONS):
            mine = ours[setting][row, :count].mean()
            theirs, name = max((table[setting][row].mean(), name) for name, table in peers.items())
            if theirs > mine + 0.1:
                losses.append(f"f{function}: {mine:.2f}, {name.split()[1].strip(',')} {theirs:.2f}")
        rows.append([heading(setting), "; ".join(losses) or "none"])
    return markdown_table(["Setting", "auto's score, and the best peer's"], rows)


def own_end(function, instance):
    """The score and the evaluations of a run in 10-D that is given no budget."""
    problem = ioh.get_problem(function, instance, 10)
    result = qf.minimize(problem.__call__, bounds=[(-5, 5)] * 10, seed=instance)
    return float((result.fun - problem.optimum.y <= TARGETS).mean()), result.nfev


def own_end_table(full, options, count=5):
    tasks = [(k, i) for k in FUNCTIONS for i in INSTANCES[:count]]
    score, nfev = np.transpose(spread(own_end, tasks, options.workers))
    rows = [
        ["None", f"{score.mean():.3f}", f"{np.median(nfev) / 10:,.0f}·D"],
        ["10,000·D", f"{full[:, :count].mean():.3f}", "10,000·D"],
    ]
    return markdown_table(["Budget", f"Score on {count} instances", "Median evaluations"], rows)


def cpu_table():
    """Both methods by turns in this process, so that the machine's load is the same for both."""
    methods = ("auto", "pycma BIPOP")
    for method in methods:  # imports are not timed
        run(method, 2, 100, 3, 1)
    runs = [[run(method, 10, 1_000, k, INSTANCES[0]) for method in methods] for k in FUNCTIONS]
    _, nfev, seconds = np.sum(runs, axis=0).T
    each = 1e6 * seconds / nfev
    rows = [
        [m, f"{nfev[i]:,.0f}", f"{seconds[i]:.1f}", f"{each[i]:.1f}"] for i, m in enumerate(methods)
    ]
    ratios = [mine / theirs for mine, theirs in (nfev, seconds, each)]
    rows.append(["Ratio", *(f"{ratio:.2f}" for ratio in ratios)])
    header = ["Method", "Evaluations", "CPU seconds", "µs per evaluation"]
    return markdown_table(header, rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--fresh", action="store_true")
    parser.add_argument("--cpu", action="store_true", help="only compare CPU time: 20 seconds")
    options = parser.parse_args()

    table = cpu_table()
    print(table)
    write_block(PAGE, "bbob-cpu", f"{table}\n\n{machine('scipy', 'cma', 'ioh')}.")
    if not options.cpu:
        peers = {
            name: {s: scores(name, s, few, options) for s, (few, _) in SETTINGS.items()}
            for name in PEERS
        }
        ours = {s: scores("auto", s, many, options) for s, (_, many) in SETTINGS.items()}
        versions = machine("scipy", "cma", "minionpy", "ioh")
        write_block(PAGE, "bbob", f"{score_table(ours, peers)}\n\n{versions}.")
        write_block(PAGE, "bbob-losses", losses_table(ours, peers))
        write_block(PAGE, "bbob-own-end", own_end_table(ours[10, 10_000], options))


if __name__ == "__main__":
    main()
