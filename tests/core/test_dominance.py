"""Dominance among values that are infinite, failed or as large as floats go."""

import numpy as np
import pytest

import qframework as qf
from qframework import fronts
from qframework.indicators import hypervolume

LARGEST = np.finfo(float).max


def layers_by_definition(F):
    failed = np.isnan(F).any(axis=1)
    beats = fronts.dominates(F[:, None], F) | (~failed[:, None] & failed)
    depth = np.zeros(len(F), int)
    for _ in F:
        depth = np.where(beats, depth[:, None] + 1, 0).max(axis=0)
    return depth


@pytest.mark.parametrize("objectives", [1, 2, 3, 4, 6])
def test_any_floats_are_sorted_as_the_definition_says(objectives):
    rng = np.random.default_rng(objectives)
    values = [-np.inf, -LARGEST, -1e308, 0, 1, 1e308, LARGEST, np.inf, np.nan]
    for _ in range(60):
        F = rng.choice(rng.choice(values, 4), (rng.integers(1, 25), objectives))
        depth = layers_by_definition(F)
        assert fronts.layers(F).tolist() == depth.tolist()
        first = {}
        for row in np.flatnonzero(depth == 0):
            first.setdefault("failed" if np.isnan(F[row]).any() else tuple(F[row]), row)
        assert fronts.non_dominated(F).tolist() == list(first.values())


@pytest.mark.parametrize("value", [-np.inf, np.inf, np.nan])
def test_what_needs_a_scale_refuses_values_without_one(value):
    F = np.array([[1, value, 2], [0, 1, 1], [2, value, 0]])
    for call in (fronts.proper, lambda F: fronts.representative(F, 2), lambda F: hypervolume(F, 3)):
        with pytest.raises(ValueError, match="NaN or inf"):
            call(F)


def test_the_largest_floats_are_scaled_left_out_or_refused():
    F = np.array([[1, -LARGEST, 2], [0, LARGEST, 1], [2, 0, 0]])
    assert fronts.normalised(F)[:, 1].tolist() == [0, 1, 0.5]
    assert hypervolume(F[1:], 3) == 9
    with pytest.raises(ValueError, match="Rescale"):
        hypervolume(F, 3)


def test_a_front_leaves_out_points_at_minus_infinity():
    def costs(x):
        return x[0], -np.inf if x[1] > 0.7 else 1 - x[0], x[1]

    result = qf.pareto(costs, [(0, 1)] * 2, max_evals=200, seed=1)
    assert np.isfinite(result.F).all()
    assert result.failures["nonfinite"]
