"""`auto` beside a well-set annealer and pymoo's GA, and the binary QEA beside UMDA.

The annealer's moves and schedule are the best of a grid for each problem and budget, on instance 0.
Instances below 101 are for tuning, and the PBO functions for reporting alone.
"""

import functools

import numpy as np
from scipy.stats import sem

import qframework as qf
from cache import our_runs, peer_runs
from common import SMOKE, few, machine, markdown_table, write_block
from discrete_peers import UMDA, best_setting, plain_annealing

INSTANCES = range(101, 105)
#: LeadingOnes, epistasis, ruggedness, LABS, Ising, independent set, queens and traps.
PBO = [f"pbo:f{number}" for number in (2, 7, 10, 18, 20, 22, 23, 24)]
PROBLEMS = qf.get_suite("discrete").problems
ON_BITS = [name for name in PROBLEMS if qf.get_problem(name).upper.max() == 1]
#: Each table's problems, its budgets, and its methods: first ours, then the peers.
TABLES = {
    "auto": (PROBLEMS, [1_000], ("auto", "annealer", "GA")),
    "pbo": (PBO, [1_000] if SMOKE else [1_000, 10_000], ("auto", "annealer", "GA")),
    "qea": (ON_BITS, [1_000], ("binary_qea", "UMDA", "GA")),
}
# pymoo's default population of 100 has only ten generations in the smaller budget.
GA_SIZES = {1_000: 20, 10_000: 100}
ANNEALERS_CHAINS = 8


def best_value(method, name, budget, instance):
    configured = {"GA": qf.get_method("pymoo:ga", pop_size=GA_SIZES[budget]), "UMDA": UMDA()}
    problem, method = qf.get_problem(name, instance=instance), configured.get(method, method)
    result = qf.minimize(problem, method=method, max_evals=budget, seed=instance)
    return result.fun if result.success else np.inf


def setting(name, budget):
    # A PBO function's instances differ in scale alone, which the schedule does not see.
    return best_setting(qf.get_problem(name), budget, np.random.default_rng(0))


def mean_of_chains(name, budget, instance):
    [(moves, schedule)] = peer_runs("numpy", setting, [(name, budget)])
    problem, rng = qf.get_problem(name, instance=instance), np.random.default_rng(instance)
    return plain_annealing(problem, moves, [schedule] * ANNEALERS_CHAINS, budget, rng).mean()


def annealer(name, budget, instance):
    return peer_runs("numpy", mean_of_chains, [(name, budget, instance)])[0]


def ends(method, name, budget):
    """The method's best value on each instance."""
    if method == "annealer":
        return np.array([annealer(name, budget, instance) for instance in few(INSTANCES)])
    tasks = [(method, name, budget, instance) for instance in few(INSTANCES)]
    if method == "GA":
        return np.array(peer_runs("pymoo", best_value, tasks))
    return np.array(our_runs(best_value, tasks))


@functools.cache
def by_chance(name, instance):
    """The median value of random points, feasible or not."""
    problem = qf.get_problem(name, instance=instance)
    drawn = qf.minimize(problem, method="random", max_evals=200, seed=0, history="full")
    return np.median(drawn.history.F)


def lead(name, ours, theirs):
    """By how many percent ours gains more over a random point, and the standard error of that."""
    chance = np.array([by_chance(name, instance) for instance in few(INSTANCES)])
    each = 100 * (theirs - ours) / (chance - np.minimum(ours, theirs))
    return each.mean(), sem(each)


def write(block):
    """A problem counts as behind where the mean lead is more than a standard error below zero."""
    names, budgets, (method, *peers) = TABLES[block]
    rows, level = [], dict.fromkeys(budgets, 0)
    for name in few(names):
        rows.append([name])
        for budget in budgets:
            ours = ends(method, name, budget)
            leads = [lead(name, ours, ends(peer, name, budget)) for peer in peers]
            behind = [mean < -error - 1e-9 for mean, error in leads]
            level[budget] += not any(behind)
            for (mean, error), bold in zip(leads, behind, strict=True):
                cell = f"{mean:+.1f} ± {error:.1f}"
                rows[-1].append(f"**{cell}**" if bold else cell)
    totals = [cell for count in level.values() for cell in (f"{count} of {len(rows)}", "")]
    header = ["Lead in % over", *(f"{peer}, {budget:,}" for budget in budgets for peer in peers)]
    table = markdown_table(header, [*rows, ["Behind neither", *totals]])
    write_block("discrete.md", block, f"{table}\n\n{machine('scipy', 'pymoo')}.")
