"""The line search on functions whose minimum is known."""

import math

import pytest

from qframework_solvers._local.line_search import Trial, line_search


def search(fun, slope, sufficient=False, **keywords):
    """The step that is found, and all that were tried."""

    def trial_at(t):
        yield t
        return Trial(t, fun(t), sufficient, None)

    def stage():
        best = yield from line_search(trial_at, fun(0), slope, **keywords)
        yield best and best.t

    *tried, found = stage()
    return found, tried


@pytest.mark.parametrize(("minimum", "trials"), [(0.02, 2), (0.6, 2), (1, 1), (7, 2), (30, 3)])
def test_a_parabola_is_solved_exactly_in_few_trials(minimum, trials):
    found, tried = search(lambda t: (t - minimum) ** 2, -2 * minimum)
    assert (found, len(tried)) == (pytest.approx(minimum), trials)


@pytest.mark.parametrize("minimum", [0.01, 0.3, 3, 50])
def test_most_of_the_gain_is_found_before_an_exponential_wall(minimum):
    def fun(t):  # it starts at 0, and its minimum is -1
        return math.exp(t / minimum) - math.e * t / minimum - 1

    found, _ = search(fun, (1 - math.e) / minimum)
    assert fun(found) < 0.9 * fun(minimum)


@pytest.mark.parametrize("failure", [math.nan, math.inf])
def test_it_backs_away_from_failures(failure):
    found, tried = search(lambda t: (t - 0.004) ** 2 if t < 0.05 else failure, -0.008)
    assert tried == pytest.approx([1, 0.1, 0.01, 0.004])
    assert found == tried[-1]


def test_no_trial_is_longer_than_allowed():
    assert search(lambda t: -t, -1, longest=25) == (25, [1, 10, 25])


def test_a_sufficient_trial_ends_the_search():
    assert search(lambda t: -t, -1, sufficient=True) == (1, [1])


def test_a_line_that_only_rises_gives_nothing():
    found, tried = search(lambda t: t, -1)
    assert (found, len(tried)) == (None, 7)
