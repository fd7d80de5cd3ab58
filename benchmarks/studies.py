"""The manual's comparisons as calls of `qf.compare`, and the tables that several of them share."""

import numpy as np
from scipy.stats import rankdata, sem

import qframework as qf
from cache import kept, our_runs
from common import CACHE, SMOKE, markdown_table

#: Each run's seed is a digest of this one, so none has served in tuning.
SEED = 2023
#: Run k gets instance 1000 + k. The scoreboard, on which `auto` is tuned, stays below 1000.
INSTANCE_OFFSET = 1000
#: The evaluations of a run that only shows whether something works, or has changed.
SHORT_BUDGET = 100


def as_published(name, dim, instance):
    return qf.get_problem(name, dim)


def unseen_instance(name, dim, instance):
    return qf.get_problem(name, dim, INSTANCE_OFFSET + instance)


def compared(method, name, make, dim, max_evals, count):
    family = {name: lambda dim, instance: make(name, dim, instance)}
    settings = {"dim": dim, "max_evals": max_evals, "runs": count, "seed": SEED}
    rows = qf.compare([method], family, progress=False, **settings).runs
    if failed := [row for row in rows if row["status"] == "failed"]:
        raise RuntimeError(f"{method} failed on {name}: {failed[0]['message']}")
    return rows


def compared_by_a_peer(fingerprint, *arguments):
    """The fingerprint is here only to be part of the key under which the runs are kept."""
    return compared(*arguments)


def fingerprint(method, name, make, dim):
    """The peer's version, and the end of a short run, which changes if the problem does."""
    [row] = compared(method, name, make, dim, SHORT_BUDGET, 1)
    libraries = [each for each in row["versions"].split(", ") if "qframework" not in each]
    ends = [row.get(measure) for measure in ("fun", "igd_plus", "maxcv")]
    return repr((libraries, [f"{end:.6g}" for end in ends if end is not None]))


def runs(method, name, max_evals, count, make=as_published, dim=None):
    """The rows of a study of one method on the problem ``make(name, dim, instance)``.

    A run's seed does not depend on who else is in a study, so such rows can be set side by side.
    """
    if SMOKE:
        max_evals, count = SHORT_BUDGET, min(count, 2)
    task = (method, name, make, dim, max_evals, count)
    if method.startswith("auto"):
        return our_runs(compared, [task])[0]
    key = fingerprint(method, name, make, dim)
    return kept(compared_by_a_peer, [(key, *task)], CACHE / "peers" / "studies")[0]


def column(rows, measure, unanswered=np.inf):
    """One measure of each run, or `unanswered` for a run that found nothing feasible."""
    return np.array([row[measure] if row["status"] == "ok" else unanswered for row in rows], float)


def standings(medians):
    """Each method's mean rank over the problems, and how often the first is ahead and behind."""
    by_method = np.array(list(medians.values())).T
    ours, ranks = by_method[0], rankdata(by_method, axis=0)
    cells = []
    for row, theirs in enumerate(by_method):
        cell = f"{ranks[row].mean():.2f} ± {sem(ranks[row]):.2f}"
        if ranks[row].mean() == ranks.mean(axis=1).min():
            cell = f"**{cell}**"
        cells.append(f"{cell} ({(ours < theirs).sum()}–{(ours > theirs).sum()})" if row else cell)
    return cells


def rank_tables(methods, settings):
    """The ranks and the losses. A setting maps each problem to its medians, ours first."""
    columns = [[*standings(medians), len(medians)] for medians in settings.values()]
    ranks = markdown_table(
        ["Method", *settings], zip([*methods, "Problems"], *columns, strict=True)
    )
    losses = []
    for setting, medians in settings.items():
        lost = [name for name, row in medians.items() if np.less(row, row[0]).sum() >= 2]
        losses.append([setting, ", ".join(name.partition(":")[2] for name in lost) or "none"])
    header = ["Problems, evaluations", "Where two or more peers are ahead"]
    return f"{ranks}\n\n{markdown_table(header, losses)}"
