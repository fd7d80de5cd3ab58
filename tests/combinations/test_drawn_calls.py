"""Users combine features, so whole calls are drawn at random. `make soak` draws many more."""

from random import Random

import pytest
from hypothesis import HealthCheck, Phase, given, seed, settings

from combinations.calls import Call, calls
from combinations.fits import draw_fit
from combinations.shortening import outcome_of, shortest

CALLS_PER_PART = 60
JOBS = ["minimize", "minimize", "find_optima", "pareto"]


def refusal_of(call):
    """The words in which a call is refused, if it is. A fault is raised, for its shortest call."""
    outcome = outcome_of(call)
    if isinstance(outcome, Exception):
        short, error = shortest(call, outcome)
        error.add_note(f'To repeat it: python tests/combinations/soak.py "{short}"')
        raise error
    return outcome


@pytest.mark.parametrize(
    ("part", "job"),
    [
        pytest.param(part, job, marks=pytest.mark.slow if part >= len(JOBS) else ())
        for part, job in enumerate(JOBS * 2)
    ],
)
def test_every_invariant_holds(part, job):
    refusals = []

    @seed(part)
    @settings(
        max_examples=CALLS_PER_PART,
        phases=[Phase.generate],  # `shortest` does the shrinking
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )
    @given(calls(job))
    def holds(call):
        if refusal := refusal_of(call):
            refusals.append(refusal)

    holds()
    assert len(refusals) < CALLS_PER_PART / 4, refusals


def test_every_invariant_of_a_fit_holds():
    refusals = [refusal_of(draw_fit(Random(number))) for number in range(CALLS_PER_PART)]
    assert sum(map(bool, refusals)) < CALLS_PER_PART / 4, refusals


def test_earlier_data_outside_a_linear_constraint_do_not_send_a_descent_in_circles():
    call = Call(
        variables=("integer",),
        constraints=("linear equality", "ball"),
        max_evals=120,
        seed=479,
        bare_bounds=True,
        fails="nearly everywhere",
        x0="best",
        evaluated=5,
    )
    assert refusal_of(call) is None


def test_a_best_point_that_failed_before_the_constraints_were_counted_gives_a_result():
    call = Call(
        variables=("integer",),
        constraints=("partly undefined",),
        seed=685,
        fails="nearly everywhere",
        failure="exception",
        x0="anywhere",
    )
    assert refusal_of(call) is None


def test_a_resumed_run_loosens_an_equality_by_as_much_as_before():
    call = Call(
        variables=("wide integer", "bit", "wide integer"),
        constraints=("ball", "linear equality"),
        checkpoint="longer",
    )
    assert refusal_of(call) is None


def test_asynchronous_hops_may_overlap_while_new_sites_come_in():
    call = Call(
        job="find_optima",
        variables=("real", "real"),
        constraints=("partly undefined",),
        max_evals=2500,
        seed=976,
        shape="flat",
        route="ask ahead",
        checkpoint="interrupted",
        global_only=True,
    )
    assert refusal_of(call) is None
