"""A result in words and tables. Nothing here evaluates the objective."""

from typing import Any

from qframework._explanation.evidence import Evidence
from qframework._explanation.front import front_sections
from qframework._explanation.point import point_sections
from qframework._summary import Section, Summary


def summarise(result: Any, evidence: Evidence) -> Summary:
    spent = f"{result.nfev:,} evaluation{'s' * (result.nfev != 1)}"
    effort = f"{result.method} took {spent} and {result.seconds:.3g} s."
    opening = [effort, result.message]
    if not len(evidence.answer.X):
        sections = [Section("No answer", opening)]
    elif result.job == "pareto" and evidence.answer.feasible[0]:
        sections = front_sections(result, evidence, opening)
    else:
        sections = point_sections(result, evidence, opening)
    return Summary([*sections, _failures(result)])


def _failures(result: Any) -> Section:
    count = sum(result.failures.values())
    if not count:
        return Section("Failures", ["No evaluation failed."])
    sentences = [f"{count:,} of {result.nfev:,} evaluations failed."]
    sentences += [f"The first of its kind was {text:.300}" for text in result.exceptions.values()]
    return Section("Failures", sentences, ["cause", "evaluations"], sorted(result.failures.items()))
