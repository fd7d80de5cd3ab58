"""auto on sums of squares: how far it gets, what it spends, and what it claims."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import least_squares

import qframework as qf
from qframework_solvers import View, confirm_minimum, gauss_newton, run_stage

T = np.linspace(0, 4, 40)
NOISE = np.random.default_rng(0).normal(0, 0.02, len(T))


def decay(p):
    return p[0] * np.exp(-p[1] * T) + p[2]


DATA = decay([2.5, 1.3, 0.5]) + NOISE


def misfit(p):
    return decay(p) - DATA


def slopes(p):
    return np.column_stack([np.exp(-p[1] * T), -p[0] * T * np.exp(-p[1] * T), np.ones(len(T))])


def by_scipy(fun, x0, **keywords):
    return least_squares(fun, x0, ftol=1e-15, xtol=1e-15, gtol=1e-15, **keywords)


BEST = by_scipy(misfit, [2, 1, 0], jac=slopes)


def fit(fun, x0=None, **keywords):
    with np.errstate(all="ignore"):
        return qf.least_squares(fun, x0, **{"seed": 1, **keywords})


def passes_the_test(fun, x0, **keywords):
    class Test(qf.Algorithm):
        capabilities = qf.Capabilities(unbounded=True)

        def search(self, run):
            view = View(run)
            end = yield from confirm_minimum(view, (yield from view.visit(run.x0)))
            verdicts.append(end.converged)

    verdicts = []
    fit(fun, x0, method=Test(), **keywords)
    return verdicts[0]


def test_from_a_start_it_ends_about_as_soon_as_scipy():
    calls = []
    least_squares(lambda p: calls.append(p) or misfit(p), [1, 1, 1])
    found = fit(misfit, [1, 1, 1])
    assert found.converged and found.nfev <= 2 * len(calls)
    assert_allclose(found.x, BEST.x, rtol=1e-7)
    assert_allclose(found.jac, slopes(found.x), atol=1e-7)


def test_a_step_costs_one_evaluation():
    def chain(x):
        return np.append(x[0] - 1, 3 * (x[1:] - np.sin(x[:-1]) - 1))

    assert fit(chain, np.zeros(20), max_evals=4 * 21).cost < 1e-12


def test_the_callers_jacobian_saves_evaluations():
    found = fit(misfit, [1, 5, 1], jac=slopes)
    assert found.converged and found.nfev < fit(misfit, [1, 5, 1]).nfev
    assert_allclose(found.x, BEST.x, rtol=1e-7)


def test_a_wrong_jacobian_is_named_and_replaced():
    with pytest.warns(UserWarning, match="jac disagrees"):
        found = fit(misfit, [1, 1, 1], jac=lambda p: slopes(p) * [1, -1, 1])
    assert_allclose(found.x, BEST.x, rtol=1e-6)


@pytest.mark.parametrize("start", [(1, 1, 1), (0, 1, 0), (1, 0, 0)])
@pytest.mark.parametrize("sizes", [(1e9, 1e-9, 1), (1e-12, 1e4, 1e-20), (1e15, 1, 1e15)])
def test_parameters_of_any_size(sizes, start):
    found = fit(lambda p: misfit(p / sizes), np.multiply(start, sizes))
    assert found.converged
    assert_allclose(found.x / sizes, BEST.x, rtol=1e-6)


@pytest.mark.parametrize("sizes", [(1e9, 1e-9, 1), (1e-12, 1e4, 1e-20), (1, 1e-20, 1)])
def test_wild_units_do_not_pass_for_noise(sizes):
    found = fit(lambda p: misfit(p / sizes), np.zeros(3), max_nfev=500)
    assert not found.converged or found.cost == pytest.approx(BEST.cost)


@pytest.mark.parametrize("size", [1e-30, 1e30])
def test_residuals_of_any_size(size):
    found = fit(lambda p: size * misfit(p), [1, 1, 1])
    assert found.converged
    assert_allclose(found.x, BEST.x, rtol=1e-6)


def test_a_narrow_peak_far_from_zero():
    def peak(p):
        return p[0] * np.exp(-(((T + 1.7e9 - p[1]) / p[2]) ** 2))

    truth = np.array([3, 1.7e9 + 2, 0.6])
    found = fit(lambda p: peak(p) - peak(truth), [2, 1.7e9 + 1.6, 1])
    assert_allclose(found.x, truth, rtol=0, atol=1e-5)


def test_an_ill_conditioned_fit_reaches_full_precision():
    powers = np.vander(T + 3, 7)
    exact = np.linalg.lstsq(powers / powers[-1], DATA)[0] / powers[-1]
    found = fit(lambda p: powers @ p - DATA, np.zeros(7))
    assert found.converged
    assert found.cost == pytest.approx(np.sum((powers @ exact - DATA) ** 2) / 2, rel=1e-10)


def test_large_residuals_with_a_singular_jacobian():
    """Jennrich and Sampson's function, whose minimum Moré, Garbow and Hillstrom give."""
    i = np.arange(1, 11)
    found = fit(lambda x: 2 + 2 * i - np.exp(i * x[0]) - np.exp(i * x[1]), [0.3, 0.4])
    assert found.converged and 2 * found.cost == pytest.approx(124.362, abs=1e-3)


def test_a_multiple_root_at_zero_ends_soon():
    found = fit(lambda x: [x[0] + x[1], (x[0] - x[1]) ** 2], [3, 1])
    assert found.converged and found.nfev < 300 and found.cost < 1e-30


@pytest.mark.parametrize("upper", [[2, np.inf, np.inf], [np.inf, 1, 0.2], [1.5, 1, 0.2]])
def test_a_fit_on_its_bounds(upper):
    def inside(p):
        assert (p <= upper).all()
        return misfit(p)

    found = fit(inside, [1, 0.5, 0], bounds=(-np.inf, upper))
    assert found.converged
    assert_allclose(found.x, by_scipy(misfit, [1, 0.5, 0], bounds=(-np.inf, upper)).x, rtol=1e-6)


@pytest.mark.parametrize(
    "merge",
    [
        lambda p: [p[0] * p[3], p[1], p[2]],
        lambda p: [p[0], p[1] + p[3], p[2]],
        lambda p: p[:3],
    ],
)
def test_a_redundant_parameter(merge):
    found = fit(lambda p: misfit(merge(p)), [1, 1, 1, 2])
    assert found.converged and np.abs(found.x).max() < 10
    assert_allclose(merge(found.x), BEST.x, rtol=1e-6)


def test_fewer_residuals_than_parameters():
    found = fit(lambda x: [x @ x - 4, x[0] - x[1] ** 3], [1, 2, 3, 4])
    assert found.converged and found.cost < 1e-25


@pytest.mark.parametrize(
    ("blemish", "tolerance"),
    [
        (lambda p: decay(p).astype(np.float32), 1e-4),
        (lambda p: decay(p.astype(np.float32).astype(float)), 1e-4),
        (lambda p: decay(p).round(5), 1e-3),
        (lambda p: decay(p).round(3), 1e-2),
        (lambda p: decay(p) + 1e-6 * np.sin(1e12 * p.sum() * (T + 1)), 1e-3),
        (lambda p: decay(p) * (np.nan if hash(tuple(p)) % 7 == 3 else 1), 1e-6),
        (lambda p: decay(p) * (np.nan if p[1] > 1.5 or p[0] > 2.7 else 1), 1e-6),
    ],
)
def test_blemishes(blemish, tolerance):
    found = fit(lambda p: blemish(p) - DATA, [1, 1, 1])
    assert found.converged and found.nfev < 400
    assert_allclose(found.x, BEST.x, rtol=tolerance)


def test_a_start_that_fails():
    found = fit(
        lambda p: misfit(p) * (np.nan if p[1] < 0.5 else 1), [1, 0.1, 1], bounds=(0, [5] * 3)
    )
    assert_allclose(found.x, BEST.x, rtol=1e-6)


def two_decays(p):
    return np.exp(-p[0] * T) + np.exp(-p[1] * T) - np.exp(-T) - np.exp(-5 * T)


SADDLE = by_scipy(lambda p: two_decays([p[0], p[0]]), [2], jac="cs").x[0]
NO_MINIMA = {
    "a slope": (misfit, BEST.x * 1.0001),
    "a product at zero": (lambda p: p[0] * p[1] * T - DATA, [0, 0]),
    "a triple product at zero": (lambda p: p[0] * p[1] * p[2] * T + p[3] - T + 2, [0] * 4),
    "twin terms": (two_decays, [SADDLE, SADDLE]),
    "a saddle of full rank": (lambda p: [p[0], p[1], 1 + 2 * p[0] * p[1]], [0, 0]),
    "a maximum": (lambda p: [np.sin(p[0]), 2 + np.cos(p[0])], [0]),
    "an inflection": (lambda p: [1 + p[0] ** 3], [0]),
    "a plateau": (lambda p: misfit([p[0], p[1], p[2]])[1:], [1, 1e4, DATA[1:].mean()]),
    "a ridge": (lambda p: [1 - abs(p[0]), p[1]], [0, 0]),
    "a kinked valley": (lambda p: [1 + 10 * abs(p[0] - p[1]), p[0] + p[1] - 2], [0, 0]),
    "a wall": (lambda p: [p[0] - 3, p[1] - 3] if p.sum() <= 2 else [np.nan] * 2, [2, 0]),
}


@pytest.mark.parametrize("name", NO_MINIMA)
def test_what_is_no_minimum_fails_the_test(name):
    assert not passes_the_test(*NO_MINIMA[name])


def test_a_minimum_passes_the_test():
    assert passes_the_test(misfit, BEST.x)


@pytest.mark.parametrize("name", ["twin terms", "a triple product at zero", "a ridge"])
def test_the_search_leaves_a_saddle(name):
    assert fit(*NO_MINIMA[name]).cost < 1e-20


@pytest.mark.parametrize(
    "model", [lambda p: p[0] * T / (p[1] ** 2 + T), lambda p: p[0] * (1 - np.exp(-abs(p[1]) * T))]
)
def test_a_valley_to_infinity_is_not_converged(model):
    assert not fit(lambda p: model(p) - T - 0.1 * T**2, [1, 1], max_nfev=600).converged


def test_merged_terms_are_not_the_end_of_a_local_search():
    def three_decays(p):
        return np.exp(-2.5 * T[:, None] * p[3:]) @ p[:3]

    truth = np.array([0.5, 1, 1.5, 0.2, 0.8, 2.5])
    data = three_decays(truth)
    merged = by_scipy(lambda p: three_decays(np.r_[p[:2], 0, p[2:], 1]) - data, [1, 2, 0.3, 2]).x
    start = [merged[0], merged[1] + 3, -3, merged[2], merged[3], merged[3]]
    assert fit(lambda p: three_decays(p) - data, start).cost < 1e-20


def test_a_kinked_fit_is_finished_without_slopes():
    found = fit(*NO_MINIMA["a kinked valley"])
    assert not found.converged
    assert_allclose(found.x, 1, atol=1e-3)


def tones(p):
    t = np.linspace(0, 6, 90)[:, None]
    return np.sin(p[2:] * t) @ p[:2]


def test_in_a_box_it_finds_the_best_fit_and_ends_by_itself():
    data = np.random.default_rng(1).normal(tones(np.array([2, 1, 3.1, 11.3])), 0.1)
    found = fit(lambda p: tones(p) - data, bounds=(0, [5, 5, 15, 15]))
    assert found.converged and found.stop == "finished"
    assert_allclose(np.sort(found.x[2:]), [3.1, 11.3], atol=0.05)


def test_a_box_with_one_minimum_ends_soon():
    found = fit(misfit, bounds=(0, [5] * 3))
    assert found.converged and found.nfev < 600 and not found.alternatives


def test_a_loose_box():
    assert_allclose(fit(misfit, bounds=(0, [1e5] * 3)).x, BEST.x, rtol=1e-6)


def test_a_budget_finds_a_better_fit_than_the_nearest():
    def fun(p):
        return np.sin(p[0] * T) - np.sin(4 * T)

    assert fit(fun, [1.7]).cost > 1
    assert fit(fun, [1.7], max_evals=500).cost < 1e-20


@pytest.mark.parametrize("data", [DATA, DATA - NOISE])
def test_fits_that_the_data_cannot_tell_apart_are_reported(data):
    found = fit(lambda p: decay([p[0], p[1] ** 2, p[2]]) - data, bounds=([0, -3, 0], 3))
    (other,) = found.alternatives
    assert_allclose(other.x, found.x * [1, -1, 1], rtol=1e-4)


def test_a_level_valley_gives_no_list_of_fits():
    found = fit(lambda p: misfit([p[0] * p[3], p[1], p[2]]), bounds=(0.1, [4] * 4))
    assert found.converged and not found.alternatives


def test_differences_come_in_whole_batches():
    sizes = []

    def columns(P):
        sizes.append(P.shape[1])
        return np.transpose([misfit(p) for p in P.T])

    fit(columns, [1, 1, 1], vectorized=True)
    assert {3, 6} <= set(sizes) and 2 not in sizes


def test_the_stage_refuses_a_plain_objective():
    with pytest.raises(ValueError, match="needs residuals"):
        run_stage(gauss_newton, np.sum, [1.0])
