"""The default `minimize` beside its peers on BBOB's 24 noiseless functions."""

import numpy as np
from scipy.stats import sem

import qframework as qf
from cache import our_runs
from common import MINIMIZE_PAGE, few, machine, markdown_table, write_block
from studies import column, runs, unseen_instance

TARGETS = np.logspace(2, -8, 51)
FUNCTIONS = range(1, 25)
#: The functions with many minima.
RUGGED = (3, 4, *range(15, 25))
METHODS = {
    "auto": "auto",
    "pycma BIPOP": "cma:bipop",
    "RCMAES": "minion:rcmaes",
    "scipy SLSQP": "scipy:slsqp",
}
#: The dimension, the evaluations per variable, and the instances of each function.
SETTINGS = [(10, 100, 4), (10, 1_000, 2)]


def shares(errors):
    """For each error, the share of the targets that it reaches."""
    return (np.asarray(errors)[..., None] <= TARGETS).mean(axis=-1)


def scores(method, dim, per_variable, instances):
    """An array (functions, instances)."""
    studies = (
        runs(method, f"bbob:f{number}", f"{per_variable}D", instances, unseen_instance, dim)
        for number in few(FUNCTIONS)
    )
    return shares([column(rows, "error") for rows in studies])


def mean_score(table):
    """With the standard error that comes from the instances, since the functions are given."""
    return f"{table.mean():.3f} ± {np.linalg.norm(sem(table, axis=1)) / len(table):.3f}"


def losses(tables):
    """The functions on which a peer leads by more than 0.1."""
    ours, *peers = (table.mean(axis=1) for table in tables)
    best, leaders = np.max(peers, axis=0), np.take(list(METHODS)[1:], np.argmax(peers, axis=0))
    lost = np.flatnonzero(best > ours + 0.1)
    return "; ".join(f"f{k + 1}: {ours[k]:.2f}, {leaders[k]} {best[k]:.2f}" for k in lost) or "none"


def write():
    columns, lost = {}, []
    for dim, per_variable, instances in SETTINGS:
        heading = f"{dim}-D, {per_variable:,}·D"
        tables = [scores(method, dim, per_variable, instances) for method in METHODS.values()]
        columns[heading] = [*map(mean_score, tables), instances]
        lost.append([heading, losses(tables)])
    rows = zip([*METHODS, "Instances"], *columns.values(), strict=True)
    parts = [
        markdown_table(["Method", *columns], rows),
        markdown_table(["Setting", "Where a peer leads by over 0.1: our score, and its"], lost),
        f"{machine('scipy', 'cma', 'minionpy', 'ioh')}.",
    ]
    write_block(MINIMIZE_PAGE, "bbob", "\n\n".join(parts))


def own_end(number):
    """The score and the evaluations per variable of a run in 10-D that is given no budget."""
    problem = unseen_instance(f"bbob:f{number}", 10, 1)
    result = qf.minimize(problem, seed=1)
    return shares(result.fun - problem.optimum), result.nfev / problem.dim


def write_own_end():
    groups = {"One or two minima": sorted(set(FUNCTIONS) - set(RUGGED)), "Many minima": RUGGED}
    rows = []
    for label, numbers in groups.items():
        score, spent = np.transpose(our_runs(own_end, few(zip(numbers))))
        mean = f"{score.mean():.2f} ± {sem(score):.2f}"
        rows.append([label, len(score), mean, f"{np.median(spent):,.0f}·D"])
    table = markdown_table(["Functions", "Runs", "Share of targets", "Median evaluations"], rows)
    write_block(MINIMIZE_PAGE, "bbob-own-end", f"{table}\n\n{machine('scipy', 'ioh')}.")
