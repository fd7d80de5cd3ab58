"""The first hundred evaluations: the chance that a run beats one of Optuna's samplers.

Optuna runs with its defaults. It does not read the budget, so one of its runs serves all three.
"""

import warnings

import numpy as np
from scipy.stats import sem

import qframework as qf
from cache import our_runs, peer_runs
from common import few, machine, markdown_table, write_block
from tuning_tasks import HELD_OUT, TUNING

TASKS = TUNING | HELD_OUT
BUDGETS = (20, 50, 100)
# Lower seeds have served in tuning.
SEEDS = range(101, 109)
#: The runs of each sampler on each task.
PEERS = {"TPE": 8, "GP": 3}


def suggest(trial, name, variable):
    if isinstance(variable, qf.Choice):
        return trial.suggest_categorical(name, variable.options)
    if isinstance(variable, qf.Integer):
        return trial.suggest_int(name, variable.low, variable.high)
    return trial.suggest_float(name, variable.low, variable.high, log=variable.log)


def peer_run(sampler, task, seed):
    """The best value within each budget."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    variables, function = TASKS[task]
    with warnings.catch_warnings(action="ignore"):
        sampler = getattr(optuna.samplers, f"{sampler}Sampler")(seed=seed)
        study = optuna.create_study(sampler=sampler)
        study.optimize(
            lambda trial: function({k: suggest(trial, k, v) for k, v in variables.items()}),
            n_trials=BUDGETS[-1],
        )
    return [min(trial.value for trial in study.trials[:budget]) for budget in BUDGETS]


def own_run(task, seed):
    """The same, from a run for each budget."""
    variables, function = TASKS[task]
    return [qf.minimize(function, bounds=variables, max_evals=n, seed=seed).fun for n in BUDGETS]


def chances(task, sampler):
    """For each budget, the share of all pairs of runs that ours wins. A tie counts half."""
    ours = np.array(our_runs(own_run, [(task, seed) for seed in few(SEEDS)]))
    tasks = [(sampler, task, seed) for seed in few(range(PEERS[sampler]))]
    theirs = np.array(peer_runs("optuna", peer_run, tasks))
    return (np.sign(theirs[None] - ours[:, None]).mean(axis=(0, 1)) + 1) / 2


def write():
    by_task = {task: np.hstack([chances(task, peer) for peer in PEERS]) for task in few(HELD_OUT)}
    rows = [[task, *(f"{chance:.2f}" for chance in row)] for task, row in by_task.items()]
    columns = np.transpose(list(by_task.values()))
    rows.append(["Mean", *(f"{each.mean():.2f} ± {sem(each):.2f}" for each in columns)])
    header = ["Task", *(f"{peer}, {budget}" for peer in PEERS for budget in BUDGETS)]
    text = f"{markdown_table(header, rows)}\n\n{machine('scipy', 'optuna')}."
    write_block("methods/bayes.md", "small-budgets", text)
