"""A study's runs as arrays of losses: less is better, 0 is solved, and inf is no answer."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from qframework._study import statistics
from qframework._study.budgets import checkpoints
from qframework._study.folder import Manifest
from qframework._study.scores import SCORES, Front, Optima, pooled_front, pooled_optima
from qframework._study.trial import Key, Trial
from qframework._types import Array, Job

#: The IGD+ at which a front of two objectives, and one of more, counts as a success.
GOOD_FRONT = (0.01, 0.05)


@dataclass(frozen=True)
class Sample:
    """One method's runs on one problem."""

    trials: list[Trial]
    #: Each run's loss at each checkpoint.
    curves: Array

    @property
    def losses(self) -> Array:
        return self.curves[:, -1]

    @property
    def median(self) -> float:
        return statistics.median(self.losses)

    @property
    def typical(self) -> Trial:
        """The median run, or the better of two."""
        return self.trials[np.argsort(self.losses, kind="stable")[(len(self.trials) - 1) // 2]]


class Contest:
    """All the runs on one problem. Where its answer is unknown, the best of them stands in."""

    def __init__(self, label: str, manifest: Manifest, trials: list[Trial]) -> None:
        self.label, self.entry = label, manifest["problems"][label]
        self.job: Job = manifest["job"]
        self.definition: dict[str, Any] = self.entry["definition"]
        self.bounds = np.array(self.definition["bounds"], float)
        max_cpu = self.definition.get("max_cpu")
        #: What the checkpoints count. The last of them is the budget.
        self.unit = "evaluations" if max_cpu is None else "CPU seconds"
        self.checkpoints = checkpoints(self.job, self.definition["max_evals"], max_cpu)
        self._front_measures: dict[Key, dict[str, Any]] = {}
        answer = {"minimize": "optimum", "find_optima": "optima", "pareto": "front"}[self.job]
        self.known = self.definition[answer] is not None and self.definition[answer] is not False
        answered = [trial for trial in trials if trial.status == "ok"]
        self.pooled = None if self.known else self._pool(answered)

        #: A value's loss is its excess over `offset`, and none if that is `floor` or less.
        self.offset, self.floor = 0.0, 0.0 if self.job == "find_optima" else manifest["precision"]
        if self.job == "minimize" and not self.known:
            values = np.array([trial.measures["fun"] for trial in answered], float)
            self.offset = float(min(values[np.isfinite(values)], default=0))
            self.floor *= abs(self.offset)
        #: The loss up to which a run is a success, if that can be told.
        self.goal: float | None = 0.0 if self.known else None
        if self.job == "pareto" and self.known:
            self.goal = GOOD_FRONT[self.definition["n_obj"] > 2]

        self.samples = self._samples(manifest, (t for t in trials if not t.unshifted))
        self.unshifted = self._samples(manifest, (t for t in trials if t.unshifted))

    @property
    def measure(self) -> str:
        return "fun" if self.job == "minimize" and not self.known else SCORES[self.job]

    def value(self, loss: Any) -> Any:
        """A loss in the terms of the measure."""
        return 1 - loss if self.job == "find_optima" else loss + self.offset

    def front_measure(self, trial: Trial, name: str) -> float | None:
        """A run's "igd", "hypervolume" or "igd_plus_returned", by the true or the pooled front.

        None if the run has no such measure.
        """
        if self.job != "pareto" or trial.status != "ok":
            return None
        measures = trial.measures if self.pooled is None else self._pooled_measures(trial)
        return float(measures[name]) if name in measures else None

    def _pooled_measures(self, trial: Trial) -> dict[str, Any]:
        assert self.pooled is not None
        if trial.key not in self._front_measures:
            F = np.array(trial.answer["F"], float)
            measures = self._front_measures[trial.key] = self.pooled.details(F, F)
            if "returned" in trial.answer:
                F = np.array(trial.answer["returned"], float)
                measures["igd_plus_returned"] = self.pooled.score(F, F)
        return self._front_measures[trial.key]

    def targets(self) -> Array:
        if self.job == "find_optima":
            return np.linspace(0.98, 0, 50) + 1e-12
        if self.job == "pareto":
            return np.logspace(0, -3, 31)
        if self.known:
            return np.geomspace(max(100, self.floor), self.floor, 51)
        curves = np.concatenate([sample.curves for sample in self.samples.values()])
        first = [curve[np.isfinite(curve)][0] for curve in curves if np.isfinite(curve).any()]
        return np.logspace(0, -8, 41) * (np.median(first) if first else 1)

    def reached(self, method: str) -> Array:
        """At each checkpoint, the share of pairs of run and target that have been reached."""
        best = np.minimum.accumulate(self.samples[method].curves, axis=1)
        return (best[:, :, None] <= self.targets()).mean(axis=(0, 2))

    def expected_runtime(self, method: str) -> float:
        """The budget spent in all runs until each reached the goal, per run that did."""
        sample = self.samples[method]
        there = sample.curves <= (self.goal or 0)
        budget = self.checkpoints[-1]
        spent = np.array([self._spent(trial) or budget for trial in sample.trials], float)
        success = there[:, -1]
        spent[success] = np.minimum(spent, self.checkpoints[there.argmax(axis=1)])[success]
        return spent.sum() / success.sum() if success.any() else np.inf

    def _spent(self, trial: Trial) -> float:
        if self.unit == "evaluations":
            return trial.nfev
        return trial.timing.get("method_cpu", 0) + trial.timing.get("objective_cpu", 0)

    def _pool(self, trials: list[Trial]) -> Front | Optima | None:
        answers = [trial.answer for trial in trials if trial.answer.get("F")]
        if not answers:
            return None
        F = [np.array(answer["F"], float) for answer in answers]
        if self.job == "pareto":
            finite = [front[np.isfinite(front).all(axis=1)] for front in F]
            return pooled_front(finite) if any(map(len, finite)) else None
        X = np.concatenate([np.array(answer["X"], float) for answer in answers])
        return pooled_optima(X, np.concatenate(F), self.definition["radius"], self.bounds)

    def _samples(self, manifest: Manifest, trials: Iterable[Trial]) -> dict[str, Sample]:
        by_method = defaultdict(list)
        for trial in sorted(trials, key=lambda trial: trial.run):
            by_method[trial.method].append(trial)
        return {
            method: Sample(own, np.array([self._curve(trial) for trial in own]))
            for method in manifest["methods"]
            if (own := by_method[method])
        }

    def _curve(self, trial: Trial) -> Array:
        if trial.status != "ok":
            return np.full(len(self.checkpoints), np.inf)
        points, answer = trial.curve, trial.answer
        if self.pooled is not None:
            history = [*answer["history"], (answer["at"], answer.get("X", []), answer["F"])]
            points = [
                [nfev, self.pooled.score(np.array(X, float), np.array(F, float))]
                for nfev, X, F in history
            ]
        nfev, scores = np.array(points, float).reshape(-1, 2).T
        if self.job == "find_optima":
            losses = np.append(1, (1 - scores).round(12))
        else:
            losses = np.append(np.inf, scores - self.offset)
        losses[losses <= self.floor] = 0
        return losses[np.searchsorted(nfev, self.checkpoints, side="right")]


def contests(manifest: Manifest, trials: Iterable[Trial]) -> list[Contest]:
    """One for each problem that has a run."""
    by_problem = defaultdict(list)
    for trial in trials:
        by_problem[trial.problem].append(trial)
    every = (Contest(label, manifest, by_problem[label]) for label in manifest["problems"])
    return [contest for contest in every if contest.samples]
