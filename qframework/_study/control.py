"""The tests that a paper reports: each method against the author's, and Friedman's ranks."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from qframework._study import statistics
from qframework._study.analysis import FEWEST_FOR_FRIEDMAN, Analysis
from qframework._study.outcomes import Contest
from qframework._study.statistics import ALPHA
from qframework._types import Array


@dataclass(frozen=True)
class PostHoc:
    """One method's mean rank against the control's."""

    #: Positive if the method ranks before the control.
    z: float
    p: float
    holm_p: float
    #: 1 if the method is significantly better than the control, and -1 if it is worse.
    sign: int


class Ranking:
    """Friedman's mean ranks, by the medians, on some problems that every method has run on."""

    def __init__(self, methods: list[str], contests: list[Contest], dim: int | None = None) -> None:
        #: The dimension of all these problems, if they are one part of a study of several.
        self.dim, self.problems = dim, len(contests)
        medians = np.array([[contest.samples[m].median for m in methods] for contest in contests])
        means = statistics.ranks(medians).mean(axis=0).tolist()
        #: Best first.
        self.ranks = dict(sorted(zip(methods, means, strict=True), key=lambda entry: entry[1]))
        self.can_test = len(methods) > 1 and self.problems >= FEWEST_FOR_FRIEDMAN
        self.friedman = statistics.friedman(medians) if self.can_test and len(methods) > 2 else None
        #: Post-hoc tests count only if this holds. Two methods need no test before their own.
        self.any_differ = self.friedman is None or self.friedman[1] < ALPHA

    def against(self, control: str) -> dict[str, PostHoc]:
        others = [method for method in self.ranks if method != control]
        leads = self.ranks[control] - np.array([self.ranks[method] for method in others])
        z, p = statistics.rank_test(leads, len(self.ranks), self.problems)
        holm_p = statistics.holm(p.tolist())
        signs = np.where(self.any_differ & (holm_p < ALPHA), np.sign(z), 0).astype(int)
        tests = map(PostHoc, z.tolist(), p.tolist(), holm_p.tolist(), signs.tolist())
        return dict(zip(others, tests, strict=True))

    def critical_difference(self) -> float:
        return statistics.critical_difference(len(self.ranks), self.problems)

    def cliques(self) -> list[tuple[int, int]]:
        """The first and last place of each group in which no two methods differ significantly."""
        if not self.any_differ:
            return [(0, len(self.ranks) - 1)]
        return statistics.cliques(np.array(list(self.ranks.values())), self.critical_difference())


def rankings(analysis: Analysis) -> list[Ranking]:
    """Those that can be tested: over all the problems, and then in each of several dimensions."""
    groups = {**analysis.by_dimension(analysis.shared), None: analysis.shared}
    made = [Ranking(analysis.methods, own, dim) for dim, own in groups.items() if own]
    return sorted((ranking for ranking in made if ranking.can_test), key=lambda r: r.dim or 0)


def signs_against(control: str, losses: Mapping[str, Array]) -> dict[str, int]:
    """On one problem, 1 for each method that is significantly better than the control, -1 for
    each that is worse, and 0 for the rest. A method with too few runs to tell is left out."""
    others = [method for method in losses if method != control]
    if control not in losses or not others:
        return {}
    p_values = statistics.holm([statistics.rank_sum(losses[m], losses[control]) for m in others])
    return {
        method: int(np.sign(statistics.a12(losses[method], losses[control]) - 0.5) * (p < ALPHA))
        for method, p in zip(others, p_values, strict=True)
        if min(len(losses[method]), len(losses[control])) >= statistics.runs_needed(len(others))
    }
