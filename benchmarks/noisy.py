"""Noise: the true error of the point that noisy=True returns, over that of pycma's final mean.

The problems are BBOB's 24 in 5-D. Additive noise has a deviation of 1, and relative noise one of
20% of the error. pycma has its defaults, a random start and a step size of 2. Ratios are
geometric means, and an error below 1e-8 counts as that.
"""

import ioh
import numpy as np

import qframework as qf
from cache import our_runs, peer_runs
from common import few, machine, markdown_table, write_block

DIM, FUNCTIONS, SOLVED = 5, few(range(1, 25)), 1e-8
# Instances below 101 are for tuning.
INSTANCES, BUDGETS = (101, 102), (500, 5_000)
NOISES = {"additive": lambda f, z: f + z, "relative": lambda f, z: f * (1 + 0.2 * z)}


def objectives(noise, function, instance):
    """The true error of a batch, and a noisy measurement of it."""
    f, rng = ioh.get_problem(function, instance, DIM), np.random.default_rng([function, instance])

    def error(X):
        return np.array(f(np.asarray(X))) - f.optimum.y

    return error, lambda X: NOISES[noise](error(X), rng.standard_normal(len(X)))


def pycma(noise, budget, function, instance):
    import cma

    error, measure = objectives(noise, function, instance)
    start = np.random.default_rng(instance).uniform(-4, 4, DIM)
    options = {"bounds": [-5, 5], "seed": instance, "verbose": -9}
    search = cma.CMAEvolutionStrategy(start, 2, options)
    while search.countevals + search.popsize <= budget and not search.stop():
        X = search.ask()
        search.tell(X, measure(X).tolist())
    return error([search.result.xfavorite]).item()


def ours(noise, budget, function, instance):
    """The true error, and whether it is within two standard errors of `fun`."""
    error, measure = objectives(noise, function, instance)
    problem = qf.Problem(measure, [(-5, 5)] * DIM)
    result = qf.minimize(problem, max_evals=budget, noisy=True, seed=instance)
    truth = error([result.x]).item()
    return truth, abs(result.fun - truth) <= 2 * result.standard_error


def row(noise, budget):
    tasks = [(noise, budget, function, k) for function in FUNCTIONS for k in INSTANCES]
    errors, covered = np.transpose(our_runs(ours, tasks))
    ratios = np.maximum(errors, SOLVED) / np.maximum(peer_runs("cma", pycma, tasks), SOLVED)
    logs = np.log(ratios).reshape(len(FUNCTIONS), -1)
    doubt = 2 * np.sqrt(logs.var(axis=1, ddof=1).mean() / logs.size)
    low, ratio, high = np.exp(logs.mean() + np.array([-doubt, 0, doubt]))
    return [
        noise, f"{budget:,}", f"{ratio:.2g} ({low:.2g} to {high:.2g})",
        f"{np.exp(np.median(logs)):.2g}", f"{(logs.mean(axis=1) < 0).sum()} of {len(logs)}",
        f"{covered.mean():.0%}",
    ]  # fmt: skip


def write():
    header = ["Noise", "Evaluations", "Error / pycma's (95% interval)", "Median", "Ahead on",
              "Truth within 2 standard errors"]  # fmt: skip
    table = markdown_table(header, [row(noise, budget) for noise in NOISES for budget in BUDGETS])
    write_block("noise.md", "noisy", f"{table}\n\n{machine('scipy', 'cma')}.")
