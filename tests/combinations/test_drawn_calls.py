"""Users combine features, so whole calls are drawn at random. `make soak` draws many more."""

import pytest
from hypothesis import HealthCheck, Phase, given, seed, settings

from combinations.calls import calls
from combinations.shortening import outcome_of, shortest

CALLS_PER_PART = 60


@pytest.mark.parametrize(
    ("part", "job"), list(enumerate(["minimize", "minimize", "find_optima", "pareto"] * 2))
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
        outcome = outcome_of(call)
        if isinstance(outcome, Exception):
            short, error = shortest(call, outcome)
            error.add_note(f'To repeat it: python tests/combinations/soak.py "{short}"')
            raise error
        if outcome:
            refusals.append(outcome)

    holds()
    assert len(refusals) < CALLS_PER_PART / 4, refusals
