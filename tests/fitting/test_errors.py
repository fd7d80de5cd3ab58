"""Standard errors and intervals against known answers, and parameters that must have none."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import qframework as qf
from fitting.nist import certified_fits, correct_digits
from fitting.support import TRUTH, T, Y, decay, decay_slopes, noisy, residuals

pytestmark = pytest.mark.filterwarnings("ignore:Covariance of the parameters")


def exact_errors(J, fit):
    return np.sqrt(np.diag(np.linalg.inv(J.T @ J)) * fit.reduced_chi_square)


def test_a_straight_line_has_the_textbook_statistics():
    fit = qf.curve_fit(lambda x, slope, intercept: slope * x + intercept, T, Y, seed=0)
    line = stats.linregress(T, Y)
    errors = np.array([line.stderr, line.intercept_stderr])
    assert_allclose(fit.standard_errors, errors, rtol=1e-6)
    assert fit.correlations[0, 1] == pytest.approx(-T.mean() / np.sqrt(np.mean(T**2)))
    reach = np.outer(errors, stats.t.interval(0.9, 28))
    assert_allclose(fit.intervals(0.9) - fit.x[:, None], reach, rtol=1e-4)
    scatter = np.sqrt(fit.chi_square / 30)
    deviance = -2 * stats.norm.logpdf(fit.fun, 0, scatter).sum() - 30 * np.log(2 * np.pi * np.e)
    assert (fit.aic, fit.bic) == pytest.approx((deviance + 4, deviance + 2 * np.log(30)))


@pytest.mark.parametrize("name", ["Misra1a", "Bennett5", "Lanczos3", "Hahn1", "Nelson"])
def test_the_errors_at_nists_certified_values(name):
    nist = certified_fits()[name]
    fit = qf.curve_fit(nist.model, nist.x, nist.y, nist.values, seed=0)
    assert correct_digits(fit.standard_errors, nist.errors) > 4


def test_a_profile_follows_a_change_of_parameter():
    """The interval of log(mean) is the logarithm of Student's interval of the mean."""
    y = noisy(np.ones(8), 0.7)
    fit = qf.least_squares(lambda p: np.exp(p) - y, 0.0, seed=0)
    exact = stats.t.interval(0.95, 7, y.mean(), stats.sem(y))
    assert_allclose(np.exp(fit.intervals()[0]), exact, rtol=1e-3)


def test_at_the_end_of_an_interval_chi_square_has_risen_by_the_quantile():
    y = noisy(decay(T, *TRUTH), 0.4)
    fit = qf.curve_fit(decay, T, y, TRUTH, sigma=0.4, absolute_sigma=True, seed=0)
    for rate in fit.intervals(0.95)[1]:
        _, [rest], *_ = np.linalg.lstsq(decay_slopes(T, 1, rate, 1)[:, [0, 2]], y)
        assert rest / 0.4**2 - fit.chi_square == pytest.approx(stats.chi2.ppf(0.95, 1), rel=3e-3)


@pytest.mark.parametrize(
    ("model", "undetermined"),
    [
        (lambda t, a, b, k, c: decay(t, a * b, k, c), ["a", "b"]),
        (lambda t, a, b, k, c: decay(t, a + 3 * b, k, c), ["a", "b"]),
        (lambda t, a, b, k, c: a * np.exp(b - k * t) + c, ["a", "b"]),
        (lambda t, a, b, k, c: decay(t, a, k, c), ["b"]),
        (lambda t, a, b, k, c: np.round(decay(t, a * b, k, c), 7), ["a", "b"]),
    ],
)
def test_a_redundant_parameter_is_named_and_the_others_keep_their_errors(model, undetermined):
    fit = qf.curve_fit(model, T, Y, [2, 0.7, 1, 1], seed=0)
    assert fit.undetermined == undetermined
    assert [
        n for n, e in zip("abkc", fit.standard_errors, strict=True) if e == np.inf
    ] == undetermined
    expected = exact_errors(decay_slopes(T, *optimize.curve_fit(decay, T, Y)[0]), fit)
    assert_allclose(fit.standard_errors[2:], expected[1:], rtol=1e-2)
    assert f"do not determine {' and '.join(undetermined)}" in fit.summary()


@pytest.mark.parametrize("noise", [0, 1e-15, 1e-12, 1e-9, 1e-6])
@pytest.mark.parametrize(
    ("height", "limit", "expected"),
    [
        (lambda a, b: a + b, 9, [[-7, 9], [-7, 9]]),
        (lambda a, b: a + b, np.inf, [[-np.inf, np.inf]] * 2),
        (lambda a, b: a * np.exp(b - 1) + 1, 3, [[np.exp(-2), 3], [1 - np.log(3), 3]]),
        (lambda a, b: 2 * a, 9, [[1, 1], [-9, 9]]),
    ],
)
def test_precise_data_do_not_narrow_the_interval_of_a_redundant_parameter(
    height, limit, expected, noise
):
    y = noisy(decay(T, 2, 1, 0), noise)
    fit = qf.least_squares(
        lambda p: decay(T, height(*p[:2]), p[2], 0) - y,
        [1, 1, 1],
        bounds=(-limit, limit),
        ftol=1e-10,
        seed=0,
    )
    assert_allclose(fit.intervals(), [*expected, [1, 1]], atol=1e-3)


@pytest.mark.parametrize("seed", range(40))
def test_a_profile_goes_on_where_the_model_is_too_steep_to_refit(seed):
    """With one factor near zero, the rate can fall until the other's slope is astronomical."""

    @np.errstate(all="ignore")
    def model(t, a, k, b):
        return a * b * np.exp(-k * t)

    rng, t = np.random.default_rng(seed), np.linspace(0.1, 3, 3)
    truth = rng.uniform(1, 2, 3)
    start = truth * rng.uniform(0.5, 1.3, 3)
    fit = qf.curve_fit(model, t, model(t, *truth), start, method="lm", absolute_sigma=True)
    low, high = fit.intervals(0.9).T
    assert (low < truth).all() and (truth < high).all()
    assert (high[[0, 2]] > 1e6).all()


def test_a_profile_goes_on_where_a_bounded_loss_hides_huge_residuals():
    """However wrong the rate is, it adds at most π/2 to chi-square, so it has no limits."""

    def misfit(p):
        return np.array([p[0] - 1, p[0] - 1, 1e200 if abs(p[1]) > 1 else p[1]])

    fit = qf.least_squares(misfit, [1.1, 0.1], loss="arctan", method="trf", absolute_sigma=True)
    assert fit.intervals()[1].tolist() == [-np.inf, np.inf]


def test_the_rate_of_a_term_that_has_vanished_is_undetermined():
    assert qf.curve_fit(decay, T, np.ones(30), seed=0).undetermined == ["rate"]


def test_two_terms_that_coincide_are_undetermined():
    def twice(t, a, k, b, rate, c):
        return decay(t, a, k, c) + decay(t, b, rate, 0)

    height, rate, background = optimize.curve_fit(decay, T, Y, xtol=1e-14, ftol=1e-14)[0]
    fit = qf.curve_fit(twice, T, Y, [height - 1, rate, 1, rate + 1e-8, background], method="trf")
    assert fit.undetermined == ["a", "k", "b", "rate"]


def test_a_polynomial_far_from_the_origin_keeps_its_errors():
    fit = qf.curve_fit(lambda x, *p: np.polyval(p, x), T + 20, Y, np.zeros(6), seed=0)
    centred = np.polyfit(T - 2, Y, 5, cov=True)  # it has the same leading coefficient
    assert fit.standard_errors[0] == pytest.approx(np.sqrt(centred[1][0, 0]), rel=1e-3)


def test_a_robust_fit_has_errors_when_its_search_has_spent_the_budget():
    ample, tight = (
        qf.least_squares(residuals, TRUTH, loss="cauchy", f_scale=0.1, seed=0, **limit)
        for limit in ({"jac": lambda p: decay_slopes(T, *p)}, {"max_evals": 59})
    )
    assert_allclose(tight.standard_errors, ample.standard_errors, rtol=1e-5)


def test_a_mirror_image_is_reported_as_an_alternative():
    y = noisy(4 * T)
    fit = qf.curve_fit(lambda t, root: root**2 * t, T, y, bounds=(-5, 5), seed=0)
    [other] = fit.alternatives
    assert other.x == pytest.approx(-fit.x, rel=1e-4) and "cannot tell" in fit.summary()
    assert fit.table()["root"] == [fit.x[0], other.x[0]]


def test_a_rate_on_a_plateau_has_only_a_lower_limit():
    y = noisy(3.0 * (T == 0), 0.01)
    y[1] = -0.005
    fit = qf.curve_fit(lambda t, height, rate: decay(t, height, rate, 0), T, y, [3, 30], seed=0)
    assert fit.undetermined == ["rate"]
    low, high = fit.intervals()[1]
    assert 30 < low < 50 and high == np.inf


@pytest.mark.parametrize("method", [None, "trf"])
def test_a_parameter_on_a_bound_has_an_interval_but_no_error(method):
    with pytest.warns(optimize.OptimizeWarning, match="rate lies on a bound"):
        fit = qf.curve_fit(decay, T, Y, bounds=(0, [np.inf, 1.2, np.inf]), method=method, seed=0)
    assert fit.on_bound == ["rate"] and fit.active_mask.tolist() == [0, 1, 0]
    assert np.isfinite(fit.standard_errors).tolist() == [True, False, True]
    assert fit[1][1, 1] == np.inf and fit.optimality < 1e-4
    low, high = fit.intervals()[1]
    assert 1.1 < low < 1.2 == high


@pytest.mark.parametrize("count", [2, 3])
def test_too_few_data_give_a_fit_but_no_errors(count):
    with pytest.warns(optimize.OptimizeWarning, match="too few"):
        fit = qf.curve_fit(decay, T[::10][:count], Y[::10][:count], seed=0)
    assert fit.cost < 1e-15 and np.isnan(fit.standard_errors).all() and np.isinf(fit[1]).all()
    with pytest.raises(ValueError, match="too few"):
        fit.intervals()


def test_a_search_that_ends_early_has_no_errors():
    fit = qf.least_squares(residuals, [1, 1, 1], target=5, seed=0)
    assert not fit.converged and "before it had reached a minimum" in fit.no_errors
    assert np.isnan(fit.standard_errors).all()


@pytest.mark.parametrize(
    "blemish", [lambda y: y.astype(np.float32), lambda y: np.round(y, 5)], ids=["single", "rounded"]
)
def test_the_errors_of_a_model_with_few_digits(blemish):
    fit = qf.curve_fit(lambda t, *p: blemish(decay(t, *p)), T, Y, TRUTH, seed=0)
    assert_allclose(fit.standard_errors, exact_errors(decay_slopes(T, *fit.x), fit), rtol=1e-2)


@pytest.mark.parametrize("origin", [0, 1.7e9])
def test_the_errors_of_a_peak_do_not_depend_on_where_it_lies(origin):
    def peak(x, centre, width):
        return np.exp(-0.5 * ((x - centre) / width) ** 2)

    x = np.linspace(-4, 4, 41)
    y = noisy(peak(x, 0, 1))
    y = (y + y[::-1]) / 2  # so that the centre is at the origin, to rounding
    fit = qf.curve_fit(peak, x + origin, y, [origin + 0.1, 1], seed=0)
    z = x / fit.x[1]
    J = np.column_stack([z, z**2]) * peak(z, 0, 1)[:, None] / fit.x[1]
    assert_allclose(fit.standard_errors, exact_errors(J, fit), rtol=1e-3)


def test_the_errors_beside_a_region_where_the_model_fails():
    best = optimize.curve_fit(decay, T, Y, xtol=1e-14, ftol=1e-14)[0]
    fit = qf.least_squares(
        lambda p: np.nan if p[1] > best[1] + 1e-7 else residuals(p),
        best,
        method="quasi_newton",
        seed=0,
    )
    assert_allclose(fit.standard_errors, exact_errors(decay_slopes(T, *best), fit), rtol=1e-4)
