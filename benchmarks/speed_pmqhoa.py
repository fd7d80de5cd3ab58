"""P-MQHOA's CPU per evaluation beside its floor, and its memory on large grids."""

import multiprocessing
import re
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

import qframework as qf
from common import SMOKE, few, machine, markdown_table, write_block

ROUNDS = few(range(5))
# The problems of the P-MQHOA paper's Tables 1 to 3, and a resolution for each.
GRIDS = {"oscillation": 1e-3, "griewank": 10, "ripples": 0.142}
LARGE_GRIDS = GRIDS if SMOKE else {"griewank": 2, "oscillation": 1e-6}


def pmqhoa(problem, resolution, seed):
    return qf.find_optima(problem, method="pmqhoa", options={"resolution": resolution}, seed=seed)


def grid_cost(problem, resolution, seed):
    """P-MQHOA's CPU per evaluation, and that of only its normal draws and its objective."""
    rng, batches, floor = np.random.default_rng(seed), [], 0.0

    def noted(X):
        batches.append(X)
        return problem.fun(X)

    # The floor gets the same points in the same batches, since sines cost more at some than others.
    pmqhoa(qf.Problem(noted, problem.bounds, radius=1), resolution, seed)
    for batch in batches:
        X = batch.copy()  # into the cache, where P-MQHOA's points are
        started = time.process_time()
        problem.fun(X)
        rng.standard_normal(out=X)
        floor += time.process_time() - started
    started = time.process_time()
    nfev = pmqhoa(problem, resolution, seed).nfev
    whole = 1e6 * (time.process_time() - started) / nfev
    return whole, 1e6 * floor / sum(map(len, batches))


def beside_floor():
    rows = []
    for name, resolution in GRIDS.items():
        problem = qf.get_problem(f"pmqhoa:{name}")
        costs = [grid_cost(problem, resolution, seed) for seed in ROUNDS]
        whole, floor = 1000 * np.median(costs, axis=0)
        ratio = whole / floor
        figures = [f"{whole:.0f}", f"{floor:.0f}", f"{ratio:.2f}"]
        rows.append([f"`{problem.name}`", resolution, *figures])
    header = ["Problem", "Resolution", "ns per evaluation", "Floor", "Over the floor"]
    return markdown_table(header, rows)


def large_grid(name, resolution):
    problem = qf.get_problem(f"pmqhoa:{name}")
    result = pmqhoa(problem, resolution, 0)
    # Unlike getrusage, Linux's high-water mark does not carry over from the parent process.
    kibibytes = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]
    megabytes = int(kibibytes) * 1024 / 1e6
    found = f"{len(result.X):,}"
    if name == "griewank":
        hits = (KDTree(result.X).query(problem.optima)[0] < 1e-4).sum()
        found += f", with {hits} of the {len(problem.optima)} interior ones"
    sizes = [f"{result.history.cells[0]:,}", f"{result.nfev:,}"]
    return [f"`{problem.name}`", resolution, *sizes, found, f"{megabytes:.0f}"]


def memory():
    fresh = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, fresh, max_tasks_per_child=1) as pool:
        rows = list(pool.map(large_grid, LARGE_GRIDS, LARGE_GRIDS.values()))
    header = ["Problem", "Resolution", "Cells", "Evaluations", "Minima", "Peak MB"]
    return markdown_table(header, rows)


def write():
    text = f"{beside_floor()}\n\n{memory()}\n\n{machine('scipy')}."
    write_block("benchmarks.md", "speed-pmqhoa", text)
