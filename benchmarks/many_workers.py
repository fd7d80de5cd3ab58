"""What many workers reach by a deadline, on a simulated clock.

The score is the share of BBOB's 51 targets from 1e2 to 1e-8 reached in 10-D after 100 mean
evaluation times. Workers come back one at a time, even when their evaluations take equally long.
"""

import contextlib
import heapq
import itertools
import warnings

import ioh
import numpy as np

import qframework as qf
from bbob import FUNCTIONS, TARGETS, mean_score
from cache import our_runs, peer_runs
from common import few, machine, markdown_table, write_block
from studies import INSTANCE_OFFSET

DIM, DEADLINE = 10, 100
INSTANCES = (INSTANCE_OFFSET + 1, INSTANCE_OFFSET + 2)
BOUNDS = [(-5.0, 5.0)] * DIM
#: The standard deviation of the logarithm of a duration. The mean duration is 1.
DURATIONS = {"equal": 0.0, "log-normal": 1.0}


class Finished(Exception):
    """The deadline has passed, or the last target is reached."""


class Cluster:
    """Workers on a simulated clock."""

    def __init__(self, problem, size, sigma, rng):
        self.problem, self.size, self.sigma, self.rng = problem, size, sigma, rng
        self.now, self.error, self.busy = 0.0, np.inf, 0.0
        self.running, self.count = [], itertools.count()

    def start(self, x, label=None):
        duration = self.rng.lognormal(-(self.sigma**2) / 2, self.sigma)
        heapq.heappush(self.running, (self.now + duration, next(self.count), x, label))

    def finish(self):
        """The next point to come back, its value and its label."""
        if self.running[0][0] > DEADLINE or self.error <= TARGETS[-1]:
            raise Finished
        self.busy += len(self.running) * (self.running[0][0] - self.now)
        self.now, _, x, label = heapq.heappop(self.running)
        value = self.problem(x)
        self.error = min(self.error, value - self.problem.optimum.y)
        return x, value, label

    def map(self, X):
        """The values of a batch, once its slowest point is back."""
        F, waiting = np.empty(len(X)), list(enumerate(X))[::-1]
        while waiting or self.running:
            while waiting and len(self.running) < self.size:
                row, x = waiting.pop()
                self.start(x, row)
            _, value, row = self.finish()
            F[row] = value
        return F


def budget(cluster):
    """More than the workers can spend, so that the deadline ends each run."""
    return 2 * cluster.size * DEADLINE


def asynchronous(cluster, rng):
    optimizer = qf.Optimizer(
        "auto", BOUNDS, workers=cluster.size, max_evals=budget(cluster), seed=rng
    )
    while True:
        for x in optimizer.ask(cluster.size - len(cluster.running)):
            cluster.start(x)
        x, value, _ = cluster.finish()
        optimizer.tell(x, value)


def synchronous(cluster, rng):
    qf.minimize(cluster.map, bounds=BOUNDS, vectorized="rows", max_evals=budget(cluster), seed=rng)


def pycma(cluster, rng):
    import cma

    while True:
        options = {"bounds": [-5, 5], "popsize": cluster.size, "verbose": -9}
        options["seed"] = int(rng.integers(1, 2**31))
        strategy = cma.CMAEvolutionStrategy(rng.uniform(-4, 4, DIM), 2, options)
        while not strategy.stop():
            X = strategy.ask()
            strategy.tell(X, cluster.map(X).tolist())


#: Each method's package, if it is a peer, its call, and its numbers of workers.
METHODS = {
    "pycma, a population of one point per worker": ("cma", pycma, [32]),
    "`auto`, synchronous": (None, synchronous, [32]),
    "`auto`, asynchronous": (None, asynchronous, [8, 32]),
}


def run(method, size, sigma, function, instance):
    """The run's score, and the share of the time that its workers were busy."""
    clock, rng = np.random.default_rng([function, instance]).spawn(2)
    cluster = Cluster(ioh.get_problem(function, instance, DIM), size, sigma, clock)
    with contextlib.suppress(Finished), warnings.catch_warnings(action="ignore"):
        METHODS[method][1](cluster, rng)
    return float((cluster.error <= TARGETS).mean()), cluster.busy / (size * cluster.now)


def cell(method, size, sigma):
    tasks = [(method, size, sigma, k, i) for k in few(FUNCTIONS) for i in INSTANCES]
    package = METHODS[method][0]
    score, busy = np.transpose(peer_runs(package, run, tasks) if package else our_runs(run, tasks))
    by_function = score.reshape(-1, len(INSTANCES))
    return f"{mean_score(by_function)} ({busy.mean():.0%})"


def write():
    rows = [
        [method, size, *(cell(method, size, sigma) for sigma in DURATIONS.values())]
        for method, (_, _, sizes) in METHODS.items()
        for size in sizes
    ]
    table = markdown_table(["Method", "Workers", "Equal durations", "Log-normal, σ = 1"], rows)
    write_block("costly.md", "many-workers", f"{table}\n\n{machine('cma', 'ioh')}.")
