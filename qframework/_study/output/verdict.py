"""What a study found, in sentences that claim no more than its tests allow."""

from collections import Counter
from collections.abc import Sequence

from qframework._study.analysis import BIASED_ABOVE, FEWEST_FOR_FRIEDMAN, Analysis
from qframework._study.control import Ranking
from qframework._study.statistics import ALPHA

_RELATIONS = {1: "better than", 0: "not significantly different from", -1: "worse than"}


def verdict(analysis: Analysis) -> list[str]:
    """The headline, then the evidence, then whatever limits it."""
    if not analysis.trials:
        return ["No run has finished yet."]
    if all(trial.status != "ok" for trial in analysis.trials):
        findings = ["No run gave an answer."]
    elif len(analysis.methods) == 1:
        findings = [f"{analysis.methods[0]} is the only method, so there is nothing to test."]
    elif not analysis.shared:
        findings = ["No problem has runs of every method, so they cannot be ranked."]
    else:
        findings = [_headline(analysis), *_evidence(analysis), *_post_hoc(analysis)]
    return [*findings, *_limits(analysis), *_bias(analysis)]


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(names: Sequence[str], joint: str = "and") -> str:
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} {joint} {names[-1]}"


def p_value(p: float) -> str:
    """Rounded, but never across the level of significance."""
    if p < 0.001:
        return "< 0.001"
    return f"= {min(p, ALPHA - 0.001) if p < ALPHA else p:.{3 if p < 0.1 else 2}f}"


def _headline(analysis: Analysis) -> str:
    leader, *others = analysis.order
    single = len(analysis.shared) == 1
    where = f"on {analysis.shared[0].label}" if single else f"over {len(analysis.shared)} problems"
    duels = {other: analysis.overall[leader, other] for other in others}
    level = [other for other in others if analysis.ranks[other] == analysis.ranks[leader]]
    if all(duel.sign > 0 for duel in duels.values()):
        beaten = others[0] if len(others) == 1 else f"each of the other {len(others)} methods"
        return f"{leader} is significantly better than {beaten} {where}."
    if level:
        return f"{listed([leader, *level])} share the first rank {where}."
    if duels[others[0]].p is None:
        lacking = "runs" if single else "problems"
        return f"{leader} ranks first {where}, but there are too few {lacking} to test its lead."
    close = [other for other, duel in duels.items() if duel.sign <= 0]
    rivals = listed(close, "or") if len(close) <= 3 else f"{len(close)} of the others"
    return f"{leader} ranks first {where}, but is not significantly better than {rivals}."


def _evidence(analysis: Analysis) -> list[str]:
    leader, *others = analysis.order
    methods, problems, said = len(analysis.methods), len(analysis.shared), []
    duels = {other: analysis.overall[leader, other] for other in others}
    if analysis.friedman is not None:
        chi2, p = analysis.friedman
        finds = "that the methods differ" if p < ALPHA else "no difference among the methods"
        said.append(f"Friedman's test finds {finds} (chi-squared {chi2:.1f}, p {p_value(p)}).")
    if duels[others[0]].p is not None:
        test = f"Wilcoxon's {'rank-sum' if problems == 1 else 'signed-rank'} test"
        test += " with Holm's correction" if methods > 2 else ""
        parts = []
        for sign, relation in _RELATIONS.items():
            group = {other: duel.p for other, duel in duels.items() if duel.sign == sign}
            named = [f"{o} (p {p_value(p or 0)})" if methods < 6 else o for o, p in group.items()]
            parts += [f"{relation} {listed(named)}"] if named else []
        said.append(f"By {test}, {leader} is {'; and '.join(parts)}.")
    if problems < analysis.problems_needed:
        tests = "to test pairs" if analysis.friedman else "for a test"
        said.append(
            f"{count(problems, 'problem')} {'is' if problems == 1 else 'are'} too few {tests} "
            f"across problems: {methods} methods need {analysis.problems_needed}."
        )
    close = [other for other, duel in duels.items() if duel.sign <= 0]
    for rival in (close or others[:1])[:3] if problems > 1 else ():
        if tally := analysis.tally(leader, rival):
            said.append(
                f"Against {rival}, {leader} is significantly better on "
                f"{count(tally[0], 'problem')}, worse on {tally[2]}, and neither on {tally[1]}."
            )
    reached = {method: analysis.ecdf(method)[-1] for method in analysis.order}
    if reached[most := max(reached, key=reached.__getitem__)] > reached[leader] + 0.01:
        said.append(
            f"{most} reaches the most targets: {reached[most]:.0%}, against "
            f"{reached[leader]:.0%} for {leader}."
        )
    if (fewest := analysis.run_counts[0]) < analysis.runs_needed:
        said.append(
            f"{count(fewest, 'run')} {'is' if fewest == 1 else 'are'} too few for a test on one "
            f"problem: {methods} methods need {analysis.runs_needed}."
        )
    elif fewest < analysis.runs_needed + 3:
        said.append(
            f"With {fewest} runs, a difference on one problem is significant only if the two "
            "methods' runs hardly overlap."
        )
    return said


def _post_hoc(analysis: Analysis) -> list[str]:
    if (control := analysis.control) is None:
        return []
    ranking = Ranking(analysis.methods, analysis.shared)
    if not ranking.can_test:
        return [
            f"The post-hoc test against {control} and the critical-difference diagram need "
            f"{FEWEST_FOR_FRIEDMAN} problems."
        ]
    tests = ranking.against(control)
    parts = [
        f"{relation} {listed(group)}"
        for sign, relation in _RELATIONS.items()
        if (group := [method for method, test in tests.items() if test.sign == -sign])
    ]
    return [f"By the post-hoc test on mean ranks, the control {control} is {'; and '.join(parts)}."]


def _limits(analysis: Analysis) -> list[str]:
    said, totals = [], Counter(trial.method for trial in analysis.trials)
    for status, event in (("failed", "failed"), ("infeasible", "found nothing feasible")):
        counts = Counter(trial.method for trial in analysis.trials if trial.status == status)
        parts = [f"{m} {event} in {n} of {count(totals[m], 'run')}" for m, n in counts.items()]
        said += [f"{listed(parts)}. Such runs rank last."] if parts else []
    if analysis.shared and (partial := len(analysis.contests) - len(analysis.shared)):
        said.append(f"The ranks leave out {count(partial, 'problem')} that some method lacks.")
    if len(counts_seen := analysis.run_counts) > 1:
        said.append(f"The number of runs varies from {counts_seen[0]} to {counts_seen[-1]}.")
    if analysis.job != "minimize" and (pooled := sum(not c.known for c in analysis.contests)):
        said.append(
            f"The true answer is unknown for {count(pooled, 'problem')}, where the runs are scored "
            "against the best of them all. Those scores change as methods or runs are added."
        )
    return said


def _bias(analysis: Analysis) -> list[str]:
    ratios = {m: ratio for m in analysis.order if (ratio := analysis.bias(m)) is not None}
    biased = [f"{m} ({ratio:.3g} times)" for m, ratio in ratios.items() if ratio > BIASED_ABOVE]
    if biased:
        return [f"Centre bias: moving the optimum multiplies the error of {listed(biased)}."]
    if ratios:
        return [f"Moving the optimum multiplies no method's error by more than {BIASED_ABOVE}."]
    return []
