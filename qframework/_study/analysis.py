"""What the runs show: ranks, tests on each problem and across problems, and bias."""

import itertools
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from qframework._study import statistics
from qframework._study.budgets import shares
from qframework._study.folder import Manifest
from qframework._study.outcomes import Contest, contests
from qframework._study.statistics import ALPHA
from qframework._study.sweeps import find_sweeps
from qframework._study.trial import Trial
from qframework._types import Array, Job

#: Below this the χ² distribution is a poor guide to Friedman's statistic.
FEWEST_FOR_FRIEDMAN = 5
#: Kudela's limit for the ratio of shifted to unshifted error.
BIASED_ABOVE = 10


@dataclass(frozen=True)
class Duel:
    """One method against another."""

    #: The chance that a run of the first beats one of the second.
    effect: float
    #: With Holm's correction. None if there are too few runs or problems for the test.
    p: float | None = None
    #: 1 if the first is significantly better, and -1 if the second is.
    sign: int = 0


Duels = dict[tuple[str, str], Duel]


class Analysis:
    def __init__(self, manifest: Manifest, trials: Iterable[Trial]) -> None:
        self.manifest = manifest
        self.job: Job = manifest["job"]
        self.contests = contests(manifest, trials)
        self.trials = [
            trial
            for contest in self.contests
            for samples in (contest.samples, contest.unshifted)
            for sample in samples.values()
            for trial in sample.trials
        ]
        present = {method for contest in self.contests for method in contest.samples}
        self.methods: list[str] = [method for method in manifest["methods"] if method in present]
        #: The problems that every method has run on. Only these count across problems.
        self.shared = [c for c in self.contests if len(c.samples) == len(self.methods)]
        control = manifest.get("control")
        #: The method that a paper sets the others against, once it has a run.
        self.control: str | None = control if control in self.methods else None
        specs = {method: manifest["methods"][method]["spec"] for method in self.methods}
        self.sweeps = find_sweeps(specs) if self.shared else []
        self.run_counts = sorted({len(s.trials) for c in self.contests for s in c.samples.values()})

        pairs = max(len(self.methods) * (len(self.methods) - 1) // 2, 1)
        self.runs_needed = statistics.runs_needed(pairs)
        self.problems_needed = statistics.problems_needed(pairs)
        self.on_problem = {contest.label: _test_problem(contest) for contest in self.contests}

        self.ranks = self.mean_ranks(1.0)
        #: Best first.
        self.order = sorted(self.methods, key=lambda method: self.ranks.get(method, 0))
        self.friedman: tuple[float, float] | None = None
        if len(self.methods) > 2 and len(self.shared) >= FEWEST_FOR_FRIEDMAN:
            self.friedman = statistics.friedman(self._medians(1.0))
        self.overall = self._test_across()

    def by_dimension(self, contests: list[Contest]) -> dict[int | None, list[Contest]]:
        """`contests` by the dimension that was asked for, if the study has several.

        The rest are under None, such as problems of a fixed size.
        """
        asked = {c.entry["asked"]["dim"] for c in self.contests} - {None}
        groups: dict[int | None, list[Contest]] = defaultdict(list)
        for contest in contests:
            dim = contest.definition["dim"]
            groups[dim if len(asked) > 1 and dim in asked else None].append(contest)
        return dict(groups)

    def mean_ranks(self, share: float) -> dict[str, float]:
        """By the median loss when this share of the budget is spent."""
        if not self.shared:
            return {}
        ranks = statistics.ranks(self._medians(share)).mean(axis=0)
        return dict(zip(self.methods, ranks.tolist(), strict=True))

    def tally(self, one: str, other: str) -> tuple[int, int, int] | None:
        """On how many problems `one` is significantly better, neither is, and `other` is."""
        duels = (self.on_problem[contest.label][one, other] for contest in self.shared)
        signs = [duel.sign for duel in duels if duel.p is not None]
        return (signs.count(1), signs.count(0), signs.count(-1)) if signs else None

    def ecdf(self, method: str) -> Array:
        return np.mean([contest.reached(method) for contest in self.shared], axis=0)

    def success_rate(self, method: str) -> float | None:
        rates = [
            (contest.samples[method].losses <= contest.goal).mean()
            for contest in self.shared
            if contest.goal is not None
        ]
        return float(np.mean(rates)) if rates else None

    def cpu_per_evaluation(self, method: str, part: str) -> float | None:
        """The median over the runs, which leaves out those that paid for an import."""
        own = [t.timing[part] / t.nfev for t in self.trials if t.method == method and t.timing]
        return float(np.median(own)) if own else None

    def bias(self, method: str) -> float | None:
        """The geometric mean over problems of the shifted over the unshifted median error."""
        ratios = [bias_ratio(contest, method) for contest in self.contests]
        logarithms = [np.log(ratio) for ratio in ratios if ratio is not None]
        return float(np.exp(np.mean(logarithms))) if logarithms else None

    def _medians(self, share: float) -> Array:
        at = np.abs(shares(self.job) - share).argmin()
        return np.array(
            [
                [statistics.median(contest.samples[m].curves[:, at]) for m in self.methods]
                for contest in self.shared
            ]
        )

    def _test_across(self) -> Duels:
        if len(self.shared) < 2:
            return self.on_problem[self.shared[0].label] if self.shared else {}
        pairs = list(itertools.combinations(self.methods, 2))
        # Errors on different problems have no common scale, but effect sizes do.
        effects = [
            np.array([self.on_problem[contest.label][pair].effect for contest in self.shared])
            for pair in pairs
        ]
        means = [float(effect.mean()) for effect in effects]
        if len(self.shared) < self.problems_needed:
            return _both_ways(pairs, map(Duel, means))
        p_values = statistics.holm([statistics.signed_rank(effect - 0.5) for effect in effects])
        any_differ = self.friedman is None or self.friedman[1] < ALPHA
        signs = [
            statistics.leaning(effect - 0.5) if any_differ and p < ALPHA else 0
            for effect, p in zip(effects, p_values, strict=True)
        ]
        return _both_ways(pairs, map(Duel, means, p_values.tolist(), signs))


def in_dimension(name: str, title: str, dim: int | None) -> tuple[str, str]:
    """The name and the title of a table or a figure that covers one of several dimensions."""
    return (name, title) if dim is None else (f"{name}-{dim}d", f"{title} in {dim} dimensions")


def bias_ratio(contest: Contest, method: str) -> float | None:
    if method not in contest.unshifted or method not in contest.samples:
        return None
    medians = contest.samples[method].median, contest.unshifted[method].median
    shifted, unshifted = (max(median, contest.floor, 1e-300) for median in medians)
    return shifted / unshifted if np.isfinite(medians).all() else None


def _test_problem(contest: Contest) -> Duels:
    pairs = list(itertools.combinations(contest.samples, 2))
    losses = [(contest.samples[a].losses, contest.samples[b].losses) for a, b in pairs]
    effects = [statistics.a12(a, b) for a, b in losses]
    fewest = min(len(sample.trials) for sample in contest.samples.values())
    if not pairs or fewest < statistics.runs_needed(len(pairs)):
        return _both_ways(pairs, map(Duel, effects))
    p_values = statistics.holm([statistics.rank_sum(a, b) for a, b in losses])
    signs = np.where(p_values < ALPHA, np.sign(np.array(effects) - 0.5), 0).astype(int)
    return _both_ways(pairs, map(Duel, effects, p_values.tolist(), signs.tolist()))


def _both_ways(pairs: list[tuple[str, str]], duels: Iterable[Duel]) -> Duels:
    both = {}
    for (one, other), duel in zip(pairs, duels, strict=True):
        both[one, other], both[other, one] = duel, Duel(1 - duel.effect, duel.p, -duel.sign)
    return both
