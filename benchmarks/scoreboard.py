"""The headline figures of `auto`, with their standard errors, in a few minutes.

    python benchmarks/scoreboard.py [JOB ...] [--only TEXT] [--without STAGE] [--workers N]
                                    [--save FILE] [--against FILE]

--without switches a stage off, and --stages lists them. --save keeps the figures, and --against
shows the change from such a file, in standard errors of the difference.
"""

import argparse
import contextlib
import importlib
import json
import time
from pathlib import Path

import numpy as np

from common import markdown_table, spread

JOBS = ("minimize", "find_optima", "pareto", "discrete")
# The scoreboard is for tuning. The manual's BBOB tables use other instances, from 1001 up.
FIRST_SEED = 101


def board(job):
    return importlib.import_module(f"scores.{job}")


def measure(job, figure, case, seed, without):
    """One run's score, evaluations and CPU seconds."""
    with contextlib.ExitStack() as patches:
        for stage in without:
            patches.enter_context(board(job).STAGES[stage].off())
        start = time.process_time()
        score, nfev = board(job).FIGURES[figure].run(case, seed)
    return score, nfev, time.process_time() - start


def summary(job, name, without=(), workers=1, first_seed=FIRST_SEED, runs=None):
    """The mean over cases and seeds, its standard error, and microseconds per evaluation."""
    figure = board(job).FIGURES[name]
    seeds = range(first_seed, first_seed + (runs or figure.runs))
    tasks = [(job, name, case, seed, without) for case in figure.cases for seed in seeds]
    results = np.reshape(spread(measure, tasks, workers), (len(figure.cases), len(seeds), 3))
    scores, nfev, seconds = results.transpose(2, 0, 1)
    error = np.sqrt(scores.var(axis=1, ddof=1).sum() / len(seeds)) / len(scores)
    return {
        "mean": scores.mean(),
        "error": error,
        "cpu": 1e6 * seconds.sum() / nfev.sum(),
        "scores": scores.tolist(),
        "cases": dict(zip(map(str, figure.cases), scores.mean(axis=1).round(3), strict=True)),
    }


def change(now, before):
    difference, error = now["mean"] - before["mean"], np.hypot(now["error"], before["error"])
    return [f"{difference:+.3f} ± {error:.3f}", f"{now['cpu'] / before['cpu']:.2f}"]


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("jobs", nargs="*", metavar="JOB", help=", ".join(JOBS))
    parser.add_argument("--only", default="", help="the figures whose names hold this text")
    parser.add_argument("--without", action="append", default=[], metavar="STAGE")
    parser.add_argument("--stages", action="store_true")
    parser.add_argument("--cases", action="store_true", help="also print each problem's score")
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    parser.add_argument("--runs", type=int)
    parser.add_argument("--save", type=Path)
    parser.add_argument("--against", type=Path)
    options = parser.parse_args()
    jobs = options.jobs or JOBS
    if options.stages:
        print(*(f"{job}: {', '.join(board(job).STAGES)}" for job in jobs), sep="\n")
        return
    if unknown := set(options.without).difference(*(board(job).STAGES for job in jobs)):
        parser.error(f"no stage is called {', '.join(unknown)}; --stages lists them")

    earlier = json.loads(options.against.read_text()) if options.against else {}
    figures, rows = {}, []
    for job in jobs:
        without = [stage for stage in options.without if stage in board(job).STAGES]
        for name in board(job).FIGURES:
            if options.only not in name or (options.without and not without):
                continue
            label = f"{job}: {name}"
            now = figures[label] = summary(
                job, name, without, options.workers, options.first_seed, options.runs
            )
            changes = change(now, earlier[label]) if label in earlier else ["", ""]
            rows.append([label, f"{now['mean']:.3f} ± {now['error']:.3f}", f"{now['cpu']:.1f}"])
            rows[-1] += changes if earlier else []
            if options.cases:
                print(label, *(f"{case}: {v}" for case, v in now["cases"].items()), sep="  ")
    header = ["Figure (more is better)", "Score", "µs per evaluation"]
    print(markdown_table(header + (["Change", "CPU ratio"] if earlier else []), rows))
    if options.save:
        options.save.write_text(json.dumps(figures, indent=1))


if __name__ == "__main__":
    main()
