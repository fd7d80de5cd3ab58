"""The schedule that all of `auto`'s jobs share."""

import itertools

import numpy as np
import pytest

import qframework as qf
from qframework_auto._schedule import Lead, Schedule, Turns


def run_table(make_table, budget=3000):
    """The names of the stages in the order of their evaluations. Each sets its own value."""
    names = []

    def spend(name, values):
        for value in values:
            names.append(name)
            yield np.array([[value]], float)

    class Scheduled(qf.Algorithm):
        def search(self, run):
            yield from Schedule(run, make_table(spend)).run_until(lambda: False)

    qf.minimize(lambda x: x[0], bounds=[(-1e9, 1e9)], method=Scheduled(), max_evals=budget)
    return names


def turn(spend, name, gain=0.0):
    yield from spend(name, [1e6] * 20)
    return gain


def test_turns_follow_the_first_shares_while_nothing_gains():
    names = run_table(
        lambda spend: [
            Turns("a", lambda: turn(spend, "a"), share=1),
            Turns("b", lambda: turn(spend, "b"), share=0.25),
        ]
    )
    assert names.count("a") / names.count("b") == pytest.approx(4, rel=0.1)


def test_evaluations_go_to_the_stage_that_gains():
    names = run_table(
        lambda spend: [
            Turns("a", lambda: turn(spend, "a"), share=0.5),
            Turns("b", lambda: turn(spend, "b", gain=1), share=0.25),
        ]
    )
    assert names.count("b") / names.count("a") == pytest.approx(1.25 / 0.5, rel=0.1)


def test_leads_go_first_and_one_repeats_after_another_stage_has_gained():
    names = run_table(
        lambda spend: [
            Lead("polish", lambda: spend("polish", [5]), repeats=True),
            Lead("never", lambda: spend("never", [0]), needs=lambda: False),
            Lead("leap", lambda: spend("leap", [1])),
            Turns("rest", lambda: turn(spend, "rest"), share=1),
        ],
        budget=5,
    )
    assert names[:5] == ["polish", "leap", "polish", "rest", "rest"]


@pytest.mark.parametrize(("step", "is_paused"), [(0, True), (0.9, False)])
def test_a_lead_is_paused_only_if_it_stalls(step, is_paused):
    values = (1e6 * (1 - step / 100) ** k for k in itertools.count())
    names = run_table(
        lambda spend: [
            Lead("lead", lambda: spend("lead", values), pauses=True),
            Turns("rest", lambda: turn(spend, "rest"), share=1),
        ]
    )
    assert ("rest" in names[:200]) == ("rest" in names) == is_paused
    assert "lead" in names[1000:]
