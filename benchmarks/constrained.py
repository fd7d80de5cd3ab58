"""The default `minimize` beside scipy's SLSQP on pymoo's constrained problems G1 to G24."""

import numpy as np
from scipy.stats import sem

import qframework as qf
from common import MINIMIZE_PAGE, few, machine, markdown_table, write_block
from studies import column, runs

BUDGETS, RUNS = (100, 300, 1_000), 3
#: A run succeeds within this of the optimum, or this share of it where its size exceeds 1.
PRECISION = 1e-4


def success_rate(method, name, budget):
    errors = column(runs(method, name, budget, RUNS), "error")
    return np.mean(errors <= PRECISION * max(1, abs(qf.get_problem(name).optimum)))


def row(budget):
    names = few(qf.get_suite("pymoo:g").problems)
    ours, theirs = (
        np.array([success_rate(method, name, budget) for name in names])
        for method in ("auto", "scipy:slsqp")
    )
    rates = [f"{rates.mean():.2f} ± {sem(rates):.2f}" for rates in (ours, theirs)]
    labels = np.array([name.removeprefix("pymoo:").upper() for name in names])
    return [f"{budget:,}", *rates, ", ".join(labels[theirs > ours]) or "none"]


def write():
    header = ["Evaluations", "`auto`", "SLSQP", "Where SLSQP succeeds more often"]
    table = markdown_table(header, map(row, BUDGETS))
    write_block(MINIMIZE_PAGE, "constrained", f"{table}\n\n{machine('scipy', 'pymoo')}.")
