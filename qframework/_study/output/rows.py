"""A row for each run, and runs.csv."""

import csv
import io
from typing import Any

import numpy as np

from qframework._interfaces.cells import inert
from qframework._study.analysis import Analysis
from qframework._study.outcomes import Contest
from qframework._study.recorded import is_numeric
from qframework._study.trial import Trial

_BESIDE_IGD_PLUS = ("hypervolume", "igd", "igd_plus_returned")
_MEASURES = {
    "minimize": ("fun", "error"),
    "find_optima": ("points", "peak_ratio"),
    "pareto": ("points", "igd_plus", *_BESIDE_IGD_PLUS),
}
_TIMINGS = {
    "method_cpu_seconds": "method_cpu",
    "objective_cpu_seconds": "objective_cpu",
    "seconds": "seconds",
}


def run_rows(analysis: Analysis) -> list[dict[str, Any]]:
    any_pooled = any(contest.pooled for contest in analysis.contests)
    return [
        _row(contest, trial, loss, any_pooled)
        for contest in analysis.contests
        for samples in (contest.samples, contest.unshifted)
        for sample in samples.values()
        for trial, loss in zip(sample.trials, sample.losses.tolist(), strict=True)
    ]


def _row(contest: Contest, trial: Trial, loss: float, any_pooled: bool) -> dict[str, Any]:
    row: dict[str, Any] = {
        "method": trial.method,
        "problem": trial.problem,
        "dim": contest.definition["dim"],
        "run": trial.run,
        "instance": trial.instance,
        "seed": trial.seed,
        "status": trial.status,
        "nfev": trial.nfev,
    }
    for name in (*_MEASURES[contest.job], "maxcv"):
        value = trial.measures.get(name)
        row[name] = float(value) if isinstance(value, str) else value  # JSON has no inf
    if any_pooled:
        scored = contest.pooled and np.isfinite(loss)
        row[f"pooled_{contest.measure}"] = contest.value(loss) if scored else None
        if contest.job == "pareto":
            for name in _BESIDE_IGD_PLUS:
                row[f"pooled_{name}"] = contest.front_measure(trial, name) if scored else None
    row["success"] = None if contest.goal is None else loss <= contest.goal
    row["message"] = trial.message
    row["versions"] = ", ".join(f"{name} {version}" for name, version in trial.versions.items())
    return row | {column: trial.timing.get(name) for column, name in _TIMINGS.items()}


def record_rows(analysis: Analysis) -> list[dict[str, Any]]:
    return [
        {
            "method": trial.method,
            "problem": trial.problem,
            "run": trial.run,
            "instance": trial.instance,
            "name": name,
            "nfev": nfev,
            "value": float(value) if is_numeric([[nfev, value]]) else value,
        }
        for trial in analysis.trials
        for name, series in trial.recorded.items()
        for nfev, value in series
    ]


def as_csv(rows: list[dict[str, Any]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerows(rows[:1])
    writer.writerows(map(inert, row.values()) for row in rows)
    return text.getvalue()
