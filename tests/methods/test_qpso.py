"""QPSO and its variants: their parts, and a quick sample of the paper's pass bands."""

import numpy as np
import pytest
from scipy import stats

import qframework as qf
from qframework_qpso import QPSO, SPSO, DeltaWell, GaussianDisturbance
from support import Spy, assert_same_run, bowl, solve


def sphere_errors(method, runs):
    problem = qf.get_problem("qpso:sphere", 10)
    published = qf.get_method(method).as_published(init={"lower": 50, "upper": 100})
    return [
        qf.minimize(problem, method=published, max_evals=20_020, seed=s).fun for s in range(runs)
    ]


def test_published_qpso_converges_as_only_immediate_updating_does():
    assert np.median(sphere_errors("qpso", 3)) < 1e-45


@pytest.mark.parametrize(
    ("method", "paper", "runs"),
    [("mqpso", 5.03e-8, 3), ("bqpso", 5.05e-6, 12), ("mbqpso", 5.38e-6, 12)],
)
@pytest.mark.slow
def test_the_noise_floors_on_sphere(method, paper, runs):
    # A wrong reading of the noise is off by a factor of 4 or more.
    assert paper / 2 < np.mean(sphere_errors(method, runs)) < paper * 2


def test_spso_does_not_stick_to_the_walls():
    assert max(sphere_errors("spso", 2)) < 1e-15


def test_the_delta_well_is_laplace_and_the_disturbance_normal():
    rng, centres = np.random.default_rng(0), np.full((5000, 2), 3.0)
    draws = DeltaWell().sample(centres, np.array([2.0, 0.0]), rng)
    assert stats.kstest(draws[:, 0], stats.laplace(3, 2).cdf).pvalue > 0.001
    assert (draws[:, 1] == 3).all()
    noise = GaussianDisturbance(0.1).apply(centres, rng)
    assert stats.kstest(noise.ravel(), stats.norm(3, 0.1).cdf).pvalue > 0.001
    assert abs(np.corrcoef(noise.T)[0, 1]) < 0.05


def test_a_variant_is_qpso_with_an_operator():
    composed = QPSO(mean_disturbance=GaussianDisturbance())
    assert_same_run(solve("mqpso", "minimize"), solve(composed, "minimize"))


@pytest.mark.parametrize("method", [QPSO, SPSO])
def test_batches_are_the_swarm_or_one_particle(method):
    assert solve(method(), "minimize").nit == 15
    assert solve(method.as_published(), "minimize").nit == 281


def test_diversity_is_the_mean_distance_over_the_diagonal():
    spy = Spy(bowl("minimize"))
    diversity = solve("qpso", "minimize", spy, options={"record_diversity": True}).history.diversity
    first = spy.X[:20] - spy.X[:20].mean(axis=0)
    assert diversity[0] == pytest.approx(np.hypot(*first.T).mean() / 50**0.5)
    assert diversity[-1] < diversity[0] / 10


def first_swarm(init):
    spy = Spy(bowl("minimize"))
    solve(
        "qpso", "minimize", spy, [(0, 16)] * 2, max_evals=16, options={"pop_size": 16, "init": init}
    )
    return spy.X


def test_each_kind_of_init():
    for stratified in ("sobol", "lhs"):
        assert (np.arange(16) == np.sort(first_swarm(stratified) // 1, axis=0).T).all()
    assert len(np.unique(first_swarm("sobol") // 4, axis=0)) == 16
    assert first_swarm([[1, 2], [3, 4]])[:2].tolist() == [[1, 2], [3, 4]]
    assert (first_swarm({"lower": 15, "upper": 16}) >= 15).all()
    with pytest.raises(ValueError, match="Did you mean 'sobol'"):
        first_swarm("sobel")
    with pytest.raises(ValueError, match="within its bounds"):
        first_swarm({"lower": 15, "upper": 17})
