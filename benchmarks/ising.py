"""The methods for QUBO and Ising problems beside dwave-samplers and openjij, for docs/qubo.md.

    python benchmarks/ising.py peers [--write]          equal CPU time, on one thread
    python benchmarks/ising.py methods [--write]        quality against CPU time, and its plot
    python benchmarks/ising.py gset FOLDER [--write]    10 s on two cores, which must be idle

FOLDER holds G1 (or G1.txt) and the others from https://web.stanford.edu/~yyye/yyye/Gset/.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from unittest import mock

import dimod
import numpy as np
import openjij
from dwave.samplers import SimulatedAnnealingSampler, TabuSampler
from threadpoolctl import threadpool_limits

import qframework as qf
from common import DOCS, SMOKE, few, machine, markdown_table, write_block
from ising_problems import BEST_CUTS, TUNED_ON, as_problem, draw, gset

# The methods were tuned on other sizes, drawn from seed 0.
SEED = 1
PROBLEMS = [
    ("sparse", 500, "±1", "Ising"),
    ("sparse", 1500, "log-normal", "fields"),
    ("sparse", 2000, "normal", "QUBO"),
    ("sparse", 5000, "whole", "fields"),
    ("dense", 500, "±1", "Ising"),
    ("dense", 500, "normal", "fields"),
    ("dense", 600, "whole", "QUBO"),
    ("square lattice", 900, "normal", "fields"),
    ("square lattice", 19881, "±1", "Ising"),
    ("cubic lattice", 1728, "whole", "QUBO"),
    ("hubs", 500, "whole", "QUBO"),
    ("hubs", 2000, "±1", "Ising"),
    ("hubs", 4000, "normal", "fields"),
]
PLOTTED = [
    ("sparse", 5000, "±1", "Ising"),
    ("dense", 800, "±1", "Ising"),
    ("square lattice", 4900, "normal", "Ising"),
]
METHODS = ("auto", "spin_annealing", "bifurcation", "quantum_annealing")
SECONDS, RUNS = few([0.05, 0.15, 0.5, 1.5]), 2
# The tabu search holds a dense matrix, and openjij is slow on the larger problems.
MOST_FOR_OTHERS = 2000
PEER = "dwave-samplers"


def timed(function, *args, **keywords):
    start = time.process_time()
    return function(*args, **keywords), time.process_time() - start


def ours(problem, seconds, method="auto", seed=1):
    """The value and the CPU time of a run whose max_time counts CPU time."""
    with mock.patch("time.monotonic", time.process_time):
        result, spent = timed(qf.minimize, problem, method=method, max_time=seconds, seed=seed)
    return result.fun, spent


def both_forms(row):
    linear, upper = draw(*row, SEED)
    vartype, entries = "BINARY" if row[3] == "QUBO" else "SPIN", upper.tocoo()
    model = dimod.BQM.from_numpy_vectors(linear, (*entries.coords, entries.data), 0, vartype)
    return as_problem(linear, upper, row[3]), model


def sampled(sampler, model, **keywords):
    samples, seconds = timed(sampler.sample, model, **keywords)
    return model.energy(samples.first.sample), seconds


def tabu(model, seconds):
    """Its limit is in wall time, so on a busy machine it is called until it has had its due."""
    values, spent = [], 0.0
    while spent < 0.9 * seconds:
        timeout = int(1000 * (seconds - spent))
        value, more = sampled(TabuSampler(), model, num_reads=1, timeout=timeout, seed=len(values))
        values.append(value)
        spent += more
    return min(values), spent


def warm_up():
    problem = as_problem(*draw("sparse", 50, "±1", "Ising", 0), "Ising")
    for method in METHODS:
        qf.minimize(problem, method=method, options={"sweeps": 5})


def start_up_seconds():
    """The CPU time that the default adds to a process, with an empty cache and with a full one."""
    code = (
        "import time, qframework as qf; method = qf.get_method('spin_auto')\n"
        "t = time.process_time(); method.prepare(100, False); print(time.process_time() - t)"
    )
    with tempfile.TemporaryDirectory() as cache:
        command, env = [sys.executable, "-c", code], os.environ | {"NUMBA_CACHE_DIR": cache}
        return [float(subprocess.check_output(command, env=env)) for _ in range(2)]


def peers():
    rows, gains = [], []
    for row in few(PROBLEMS):
        problem, model = both_forms(row)
        effort = {"num_reads": 4, "num_sweeps": 10_000}
        reference, seconds = sampled(SimulatedAnnealingSampler(), model, seed=1, **effort)
        runs = [ours(problem, seconds), ours(problem, seconds / 5)]
        if problem.dim <= MOST_FOR_OTHERS:
            # Given a seed, openjij would repeat one read four times.
            runs += [tabu(model, seconds), sampled(openjij.SASampler(), model, **effort)]
        gains.append([round(100 * (value / reference - 1), 9) for value, _ in runs])
        cells = [
            f"{f'{gain:+.3f}%' if gain else 'level'} ({spent:.2f})"
            for gain, (_, spent) in zip(gains[-1], runs, strict=True)
        ]
        name = f"{row[0]}, {row[2]}, {row[3].replace('fields', 'Ising with h')}"
        rows.append([name, f"{row[1]:,}", f"{reference:,.1f} ({seconds:.2f})", *cells, "", ""][:7])
        print(rows[-1], flush=True)
    header = ["Graph, weights, form", "Variables", "D-Wave's annealer", "`auto`, equal time"]
    header += ["`auto`, a fifth", "D-Wave's tabu search", "openjij"]
    counts = [
        f"ahead on {(column > 0).sum()}, level on {(column == 0).sum()} and behind on "
        f"{(column < 0).sum()}"
        for column in np.array([gain[:2] for gain in gains]).T
    ]
    cold, warm = start_up_seconds()
    return (
        f"{markdown_table(header, rows)}\n\nIn equal time `auto` is {counts[0]}. In a fifth of the "
        f"time it is {counts[1]}. Left out of its times are {cold:.1f} s to compile, once after "
        f"installing, or {warm:.1f} s to load numba and the cached kernels in each later process."
        f"\n\n{machine('numba', PEER, 'openjij')}."
    )


def methods(write):
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(1, len(PLOTTED), figsize=(11, 3.7), layout="constrained")
    columns = []
    for ax, row in zip(axes, PLOTTED, strict=True):
        problem, model = both_forms(row)
        curves = {
            method: [[ours(problem, t, method, seed) for seed in range(RUNS)] for t in SECONDS]
            for method in METHODS
        }
        anneal = SimulatedAnnealingSampler()
        per_sweep = np.diff([sampled(anneal, model, num_sweeps=k)[1] for k in (100, 600)])[0] / 500
        curves[PEER] = [
            [sampled(anneal, model, num_sweeps=int(t / per_sweep), seed=k) for k in range(RUNS)]
            for t in SECONDS
        ]
        best = min(np.array(curve)[..., 0].min() for curve in curves.values())
        columns.append([])
        for (name, curve), marker in zip(curves.items(), "os^Dx", strict=True):
            values, seconds = np.mean(curve, axis=1).T
            gaps = 100 * (1 - values / best)
            ax.plot(
                seconds, gaps, marker=marker, label=name, linestyle="--" if name == PEER else "-"
            )
            columns[-1].append(f"{abs(gaps[-1]):.2f}%")
        ax.set(xscale="log", xlabel="CPU seconds", title=f"{row[0]}, {row[1]:,} spins")
        ax.set_xticks(SECONDS, map(str, SECONDS))
        ax.minorticks_off()
        ax.spines[["top", "right"]].set_visible(False)
    axes[0].set_ylabel("Above the lowest energy found (%)")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
    if write and not SMOKE:
        figure.savefig(DOCS / "images" / "qubo.png", dpi=100)
    header = [f"After {SECONDS[-1]} s", *(f"{row[0].capitalize()}, {row[2]}" for row in PLOTTED)]
    names = [*(f"`{method}`" for method in METHODS), "D-Wave's annealer, one read"]
    return markdown_table(header, zip(names, *columns, strict=True))


def on_gset(folder):
    rows = []
    for name, best in few(BEST_CUTS.items()):
        problem = gset(folder, name)
        cut = -qf.minimize(problem, max_time=1 if SMOKE else 10, workers=2, seed=1).fun
        tuned = "tuned on" if name in TUNED_ON else "held out"
        rows.append(
            [name, f"{problem.dim:,}", tuned, f"{best:,}", f"{cut:,.0f}", f"{1 - cut / best:.2%}"]
        )
        print(rows[-1], flush=True)
    problem = gset(folder, "G22")
    pairs = [
        [qf.minimize(problem, max_time=3, workers=k).history.sweeps.sum() for k in (1, 2)]
        for _ in range(5)
    ]
    least, median, most = np.percentile([two / one for one, two in pairs], [0, 50, 100])
    table = markdown_table(["Graph", "Nodes", "Use", "Best known", "`auto`", "Short by"], rows)
    return (
        f"{table}\n\nOn G22, two workers make {median:.2f} times the sweeps of one. That is the "
        f"median of five pairs of runs of 3 s, which range from {least:.2f} to {most:.2f}."
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("table", choices=["peers", "methods", "gset"])
    parser.add_argument("folder", nargs="?", help="of the Gset files")
    parser.add_argument("--write", action="store_true", help="put the table into docs/qubo.md")
    arguments = parser.parse_args()
    if arguments.table == "gset" and arguments.folder is None:
        parser.error("gset needs the folder that holds G1 and the other graphs.")
    warm_up()
    with threadpool_limits(1):
        if arguments.table == "gset":
            text = on_gset(arguments.folder)
        else:
            text = peers() if arguments.table == "peers" else methods(arguments.write)
    print(text)
    if arguments.write:
        write_block("qubo.md", arguments.table, text)
