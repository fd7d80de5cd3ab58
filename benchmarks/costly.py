"""What workers gain and what the journal costs. It needs idle cores and one BLAS thread."""

import math
import multiprocessing
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

import qframework as qf
from common import SMOKE, machine, markdown_table, write_block

BOUNDS = [(-5, 5)] * 10
COSTLY_EVALUATIONS, CHEAP_EVALUATIONS = (20, 10**4) if SMOKE else (500, 10**6)


def busy(x):
    until = time.thread_time() + 0.02
    while time.thread_time() < until:
        pass
    return x @ x


def heavy(X):
    """Whole-array work, during which NumPy lets other threads run."""
    # In place: fresh arrays would time the allocator, which treats the main thread differently.
    waves = X[..., None] * np.linspace(1, 3, 40)
    for _ in range(15):
        np.sin(waves, out=waves)
    return waves.sum(axis=(1, 2))


def cheap(X):
    return (X * X).sum(axis=1)


def seconds(call, *args, **keywords):
    started = time.perf_counter()
    call(*args, seed=1, **keywords)
    return time.perf_counter() - started


def speed_up(workers, call, *args, **keywords):
    one, two = (seconds(call, *args, workers=each, **keywords) for each in (1, workers))
    return one / two


def most_speed_up(**keywords):
    """What two workers could gain on a run's batches, if nothing else took time."""
    sizes = []
    qf.minimize(lambda X: sizes.append(len(X)) or cheap(X), vectorized="rows", seed=1, **keywords)
    return sum(sizes) / sum(math.ceil(size / 2) for size in sizes)


def overhead(**keywords):
    """A run's wall time outside the objective, as a share of that inside."""
    inside = []

    def timed(x):
        started, value = time.perf_counter(), busy(x)
        inside.append(time.perf_counter() - started)
        return value

    return seconds(qf.minimize, timed, **keywords) / sum(inside) - 1


def bare_processes(workers, seed):
    with multiprocessing.get_context("fork").Pool(workers) as pool:
        pool.map(busy, np.zeros((COSTLY_EVALUATIONS // 2, 1)))


def bare_threads(workers, seed):
    with ThreadPoolExecutor(workers) as threads:
        list(threads.map(heavy, np.random.default_rng(seed).uniform(-5, 5, (100, 4000, 2))))


def measure(folder):
    what = "Evaluations of 20 ms with no optimiser: speed-up on two processes"
    yield what, f"{speed_up(2, bare_processes):.2f}"
    for method in ("qpso", "auto"):
        costly = {"bounds": BOUNDS, "method": method, "max_evals": COSTLY_EVALUATIONS}
        what = f"`{method}`, {COSTLY_EVALUATIONS} evaluations of 20 ms in 10-D"
        gain = speed_up(2, qf.minimize, busy, **costly)
        yield f"{what}: speed-up on two processes, their start included", f"{gain:.2f}"
        yield f"{what}: the most that its batches allow", f"{most_speed_up(**costly):.2f}"
    added = overhead(checkpoint=folder / "costly.db", **costly) - overhead(**costly)
    yield f"{what}: time that the journal adds", f"{added:.1%}"

    what = "A heavy NumPy objective with no optimiser: speed-up on two threads"
    yield what, f"{speed_up(2, bare_threads):.2f}"
    cells = {"method": "pmqhoa", "vectorized": "rows", "max_evals": 400_000}
    with ThreadPoolExecutor(2) as threads:
        gain = speed_up(threads, qf.find_optima, heavy, BOUNDS[:2], **cells)
    yield "`pmqhoa`, a heavy NumPy objective: speed-up on two threads", f"{gain:.2f}"

    many = {
        "bounds": BOUNDS,
        "method": "qpso",
        "vectorized": "rows",
        "max_evals": CHEAP_EVALUATIONS,
    }
    path = folder / "million.db"
    plain, saved, resumed = (
        seconds(qf.minimize, cheap, checkpoint=file, **many) for file in (None, path, path)
    )
    what = f"`qpso`, {CHEAP_EVALUATIONS:,} cheap evaluations in 10-D"
    yield f"{what}: without and with a journal", f"{plain:.1f} s, {saved:.1f} s"
    yield f"{what}: resuming the {path.stat().st_size / 1e6:.0f} MB", f"{resumed:.1f} s"


def write():
    qf.minimize(busy, bounds=BOUNDS, max_evals=1)  # imports are not part of any figure
    with tempfile.TemporaryDirectory() as folder:
        table = markdown_table(["Wall time", "Measured"], measure(Path(folder)))
    write_block("benchmarks.md", "costly", f"{table}\n\n{machine('loky')}.")
