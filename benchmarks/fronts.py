"""The default `pareto` beside pymoo's methods and Optuna's TPE."""

import dataclasses
import functools

import numpy as np

import qframework as qf
from cache import peer_runs
from common import PARETO_PAGE, few, machine, markdown_table, write_block
from qframework.fronts import grid_sample, non_dominated
from studies import column, runs, unseen_instance

PUBLISHED = ["zdt1", "zdt2", "zdt3", "zdt4", "zdt6", "dtlz1", "dtlz2", "dtlz7", "wfg4", "wfg9"]
#: Each budget, and the population that suits it.
POPULATIONS = {200: 20, 1_000: 40, 5_000: 100}
RUNS, TPE_BUDGET = 3, 200
REFERENCE_BUDGET, REFERENCE_POINTS = 20_000, 1_000


def pymoo_peers(n_obj, budget):
    """Beyond three objectives, SMS-EMOA's hypervolumes take minutes a run."""
    names = ["nsga2"]
    if n_obj <= 3:
        names.append("smsemoa")
    if n_obj > 2:
        names.append("nsga3")
    return [f"pymoo:{name}(pop_size={POPULATIONS[budget]})" for name in names]


def reference_front(name):
    """The best points of long runs of `auto` and NSGA-II, which are not themselves scored."""
    problem = qf.get_problem(name)
    long = {"max_evals": REFERENCE_BUDGET, "max_points": REFERENCE_POINTS, "seed": 1}
    methods = ("auto", qf.get_method("pymoo:nsga2", pop_size=200))
    results = [qf.pareto(problem, method=method, **long) for method in methods]
    F = np.vstack([result.F for result in results if result.success])
    F = F[non_dominated(F)]
    return F[grid_sample(F, REFERENCE_POINTS)]


@functools.cache
def with_reference(name, dim=None, instance=0):
    # The front is kept with the peers' runs, since they are scored against it.
    [front] = peer_runs("pymoo", reference_front, [(name,)])
    return dataclasses.replace(qf.get_problem(name), front=front)


def lead(name, make, budget, peers):
    """The best peer's median IGD+ over auto's, and auto's hypervolume less the best peer's."""
    studies = [runs(method, name, budget, RUNS, make) for method in ("auto", *peers)]
    igd = [float(np.median(column(rows, "igd_plus"))) + 1e-9 for rows in studies]
    volume = [np.median(column(rows, "hypervolume", unanswered=0)) for rows in studies]
    return min(igd[1:]) / igd[0], volume[0] - max(volume[1:])


def cell(ratio, volume):
    return "none feasible" if np.isnan(ratio) else f"{float(f'{ratio:.3g}'):,g} ({volume:+.3f})"


def engineering_leads(name):
    n_obj = qf.get_problem(name).n_obj
    contests = [(TPE_BUDGET, ["other_peers:TPE"])]
    contests += [(budget, pymoo_peers(n_obj, budget)) for budget in POPULATIONS]
    return [lead(name, with_reference, budget, peers) for budget, peers in contests]


def write_engineering():
    names = few(qf.get_suite("real-fronts-held-out").problems)
    leads = np.array([engineering_leads(name) for name in names])
    rows = [
        [f"`{name}`", *(cell(*pair) for pair in pairs)]
        for name, pairs in zip(names, leads, strict=True)
    ]
    behind = (leads < [1, -1e-9]).sum(axis=0)
    rows.append([f"Behind on, of {len(names)}", *(f"{igd} ({volume})" for igd, volume in behind)])
    header = ["Lead", f"TPE, {TPE_BUDGET}", *(f"pymoo, {budget:,}" for budget in POPULATIONS)]
    text = f"{markdown_table(header, rows)}\n\n{machine('pymoo', 'optuna')}."
    write_block(PARETO_PAGE, "engineering", text)


def write_synthetic():
    budget, rows = max(POPULATIONS), []
    for name in few([f"shifted:{name}" for name in PUBLISHED]):
        peers = pymoo_peers(qf.get_problem(name).n_obj, budget)
        rows.append([f"`{name}`", cell(*lead(name, unseen_instance, budget, peers))])
    table = markdown_table(["Lead", f"pymoo, {budget:,}"], rows)
    write_block(PARETO_PAGE, "synthetic", f"{table}\n\n{machine('pymoo')}.")
