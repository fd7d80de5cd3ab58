"""The descent over integers, choices and orderings."""

import itertools
from functools import partial

import numpy as np
import pytest

import qframework as qf
from qframework_solvers import pattern_search, run_stage

local_search = partial(pattern_search, local=True)
both = pytest.mark.parametrize("search", [pattern_search, local_search])


@both
def test_wide_integers_reach_the_nearest_whole_numbers(search):
    centre = np.array([812.3, -407.8, 33.1, 0.4])
    bounds = [qf.Integer(-1000, 1000)] * 4
    end = run_stage(search, lambda x: np.sum((x - centre) ** 2), [5] * 4, bounds=bounds, seed=1)
    assert end.x.tolist() == centre.round().tolist()


@both
def test_two_integers_move_together_along_a_valley(search):
    def valley(x):
        return 100 * (x[0] - x[1]) ** 2 + abs(x[0] - 7)

    end = run_stage(search, valley, [1, 1], bounds=[qf.Integer(0, 20)] * 2, seed=1)
    assert end.x.tolist() == [7, 7]


@both
def test_an_ordering_and_a_choice_are_sorted_out(search):
    def cost(x):
        return -x["order"] @ np.arange(6) + (x["part"] != 8)

    bounds = {"order": qf.Permutation(6), "part": qf.Choice(range(10))}
    end = run_stage(search, cost, {"order": [3, 5, 0, 2, 4, 1], "part": 0}, bounds=bounds, seed=1)
    assert end.f == -55


def test_only_the_local_search_stays_in_its_basin():
    heights, bounds = [3, 2, 4, 5, 0, 1], [qf.Integer(0, 5)]
    assert run_stage(local_search, lambda x: heights[int(x[0])], [0], bounds=bounds).f == 2
    assert run_stage(pattern_search, lambda x: heights[int(x[0])], [0], bounds=bounds).f == 0


@pytest.mark.parametrize(("beside", "is_strict"), [(1, True), (0, False)])
def test_a_local_end_is_converged_only_if_every_neighbour_is_worse(beside, is_strict):
    heights = [2, 0, beside, 3]
    end = run_stage(local_search, lambda x: heights[int(x[0])], [0], bounds=[qf.Integer(0, 3)])
    assert (end.f, end.converged) == (0, is_strict)


def test_every_swap_of_an_ordering_is_among_its_neighbours():
    seen, start = set(), [2, 0, 4, 1, 3]

    def flat(order):
        seen.add(tuple(order))
        return 0.0

    run_stage(local_search, flat, start, bounds=qf.Permutation(5))
    for i, j in itertools.combinations(range(5), 2):
        swapped = list(start)
        swapped[i], swapped[j] = start[j], start[i]
        assert tuple(swapped) in seen
