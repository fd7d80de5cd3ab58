"""Finite differences against exact derivatives, and ECnoise against noise of a known size."""

import numpy as np
import pytest

from qframework_solvers import along_axes, measure_noise, run_stage
from qframework_solvers._problem.differences import along_columns

RATES = np.array([1.0, -2.0, 3.0])
BOX = [(0, 1)] * 3
STARTS = {"inside": [0.3, 0.5, 0.7], "on two bounds": [0.0, 0.5, 1.0]}


def fun(x):
    return np.exp(RATES @ x)


@pytest.mark.parametrize("start", STARTS)
@pytest.mark.parametrize(("central", "error"), [(True, 1e-7), (False, 2e-4)])
def test_differences_along_the_axes(start, central, error):
    def stage(view, at):
        return along_axes(view, at, view.real, np.full(3, 1e-4), central)

    x = np.array(STARTS[start])
    found = run_stage(stage, fun, x, bounds=BOX)
    assert found.slopes[:, 0] == pytest.approx(RATES * fun(x), rel=error)
    if central:
        assert found.curvatures[:, 0] == pytest.approx(RATES**2 * fun(x), rel=1e-3)


@pytest.mark.parametrize("start", STARTS)
@pytest.mark.parametrize("central", [True, False])
def test_differences_along_conjugate_directions_are_exact_on_a_quadratic(start, central):
    Z = np.random.default_rng(0).normal(size=(3, 3))
    H, x = np.linalg.inv(Z @ Z.T), np.array(STARTS[start])

    def stage(view, at):
        return along_columns(view, at, Z, 1e-3, central)

    found = run_stage(stage, lambda x: x @ H @ x / 2, x, bounds=BOX)
    assert found == pytest.approx(x @ H @ Z, abs=1e-9)


def mean_square(noisy):
    starts = np.random.default_rng(0).uniform(0.1, 0.4, (40, 3))
    found = [run_stage(measure_noise, noisy, x, bounds=BOX, seed=k) for k, x in enumerate(starts)]
    return np.mean(np.square(found))


def test_ecnoise_finds_the_variance_of_random_errors():
    rng = np.random.default_rng(1)
    assert mean_square(lambda x: fun(x) + rng.normal(0, 1e-3)) == pytest.approx(1e-6, rel=0.5)


def test_ecnoise_finds_the_variance_of_rounding():
    assert mean_square(lambda x: round(fun(x), 7)) / 1e-14 == pytest.approx(1 / 12, rel=0.5)


def test_ecnoise_takes_no_slope_for_noise():
    assert mean_square(fun) < 1e-29
