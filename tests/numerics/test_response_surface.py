"""The regression of the noisy search, on quadratics whose minima are known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from qframework_solvers._numerics.cma import CMAState
from qframework_solvers._numerics.quadratic import Basis
from qframework_solvers._numerics.response_surface import ResponseSurface

CENTRE = np.array([0.6, 0.8, 0.0])


def fitted(*columns, far=0):
    rng = np.random.default_rng(0)
    state = CMAState(np.zeros(3), np.ones(3))
    state.factor = np.eye(3) + 0.3 * rng.standard_normal((3, 3))
    X = np.vstack([rng.standard_normal((72, 3)), 30 + rng.standard_normal((far, 3))])
    return ResponseSurface(Basis(3), state, X, np.column_stack([f(X) for f in columns]), 0.0)


def bowl(X):
    return np.square(X - CENTRE).sum(axis=1)


@pytest.mark.parametrize(
    ("limits", "free", "upper", "minimum"),
    [
        ([], [1, 1, 1], 9, CENTRE),
        ([], [1, 0, 1], 9, [0.6, 0.1, 0]),
        ([], [1, 1, 1], 0.7, [0.6, 0.7, 0]),
        ([0.25], [1, 1, 1], 9, CENTRE / 2),
    ],
    ids=["free", "a held variable", "a bound", "a ball"],
)
def test_steps_reach_the_minimum(limits, free, upper, minimum):
    surface = fitted(bowl, *[lambda X: np.vecdot(X, X)] * len(limits))
    x, box = np.full(3, 0.1), np.array([[-np.inf] * 3, [upper] * 3])
    for _ in range(6):
        x = surface.descend(x, 1, np.array(free, bool), box, np.array(limits))
    assert_allclose(x, minimum, atol=1e-4)


def test_far_points_of_another_shape_are_left_out():
    surface = fitted(lambda X: np.minimum(bowl(X), 100), far=72)
    assert surface.points <= 72
    assert surface(CENTRE[None]).item() == pytest.approx(0, abs=1e-6)
