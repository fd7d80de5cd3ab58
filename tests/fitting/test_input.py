"""Names, fixed and complex values, the shared keywords, and input that must be refused."""

from concurrent.futures import ThreadPoolExecutor

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

import qframework as qf
from fitting.support import TRUTH, Counted, T, Y, decay, decay_slopes, noisy, residuals

BEST, COVARIANCE = optimize.curve_fit(decay, T, Y, xtol=1e-14, ftol=1e-14)
NAMES = ["height", "rate", "background"]


@pytest.mark.filterwarnings("ignore:Covariance of the parameters")
def test_names_are_read_in_any_order_and_need_no_start():
    ranges = {"background": (-1, 1), "rate": qf.Real(0.01, 100, log=True), "height": (0, 10)}
    fit = qf.curve_fit(decay, T, Y, bounds=ranges, seed=0)
    assert_allclose(fit[0], BEST, rtol=1e-6)
    assert_allclose(fit[1], COVARIANCE, rtol=1e-4)
    assert list(fit.x) == list(fit.standard_errors) == list(fit.intervals()) == NAMES
    row = pd.Series({"height": 2, "rate": 1, "background": 0})
    fit = qf.least_squares(lambda p: decay(T, **p) - Y, row, bounds=ranges, max_nfev=1)
    assert fit.x == row.to_dict()
    fit = qf.curve_fit(decay, T, Y, row[::-1], max_evals=1)
    assert fit[0].tolist() == row.tolist()
    with pytest.raises(ValueError, match="Did you mean 'rate'"):
        qf.least_squares(lambda p: decay(T, **p) - Y, row, bounds={"rat": (0, 2)})


def test_a_model_may_change_its_xdata():
    def shifting(t, *p):
        t -= 1
        return decay(t + 1, *p)

    assert_allclose(qf.curve_fit(shifting, T, Y, TRUTH, seed=0)[0], BEST, rtol=1e-6)


@pytest.mark.parametrize(
    "keywords",
    [
        {"fixed": {"background": 0.5}},
        {"fixed": ["background"], "p0": [1, 1, 0.5], "method": "trf"},
        {"fixed": [2], "p0": [1, 1, 0.5], "jac": decay_slopes},
        {"bounds": {"background": (0.5, 0.5)}},
    ],
)
def test_a_fixed_parameter_is_as_if_written_into_the_model(keywords):
    fit = qf.curve_fit(decay, T, Y, seed=0, **keywords)
    popt, pcov = optimize.curve_fit(lambda t, a, k: decay(t, a, k, 0.5), T, Y)
    assert_allclose(fit[0], [*popt, 0.5], rtol=1e-5)
    assert_allclose(fit[1], np.pad(pcov, (0, 1)), rtol=1e-4)
    assert (fit.fixed, fit.dof) == (["background"], 28)


def test_a_whole_parameter_is_fitted_and_has_no_error():
    def power(p):
        assert isinstance(p["n"], int)
        return p["a"] * T ** p["n"] - noisy(2 * T**3)

    fit = qf.least_squares(
        power, bounds={"a": (0, 5), "n": qf.Integer(1, 6)}, max_evals=300, seed=0
    )
    assert fit.x["n"] == 3 and np.isnan(fit.standard_errors["n"])
    assert fit.standard_errors["a"] == pytest.approx((fit.reduced_chi_square / sum(T**6)) ** 0.5)


def test_complex_data_count_as_two_parts():
    def arc(w, resistance, time):
        return resistance / (1 + 1j * w * time)

    z = noisy(arc(T, 3, 1.5)) + 1j * noisy(0 * T, seed=1)
    fit = qf.curve_fit(arc, T, z, sigma=0.05, seed=0)
    popt, pcov = optimize.curve_fit(lambda w, a, b: arc(w, a, b).view(float), T, z.view(float))
    assert_allclose(fit[0], popt, rtol=1e-5)
    assert_allclose(fit[1], pcov, rtol=1e-4)
    assert_allclose(qf.least_squares(lambda p: arc(T, *p) - z, [1, 1], seed=0).x, popt, rtol=1e-5)


@pytest.mark.parametrize("extra", [{}, {"loss": "huber"}, {"method": "trf"}, {"method": "shade"}])
@pytest.mark.parametrize("budget", [1, 2, 9, 64])
def test_no_budget_is_exceeded_and_no_bound_is_crossed(budget, extra):
    fun = Counted(residuals)
    fit = qf.least_squares(
        fun, [1, 1, 1], bounds=(0, [3, 1.2, 3]), max_evals=budget, seed=0, **extra
    )
    assert fit.evaluations == len(fun.calls) <= budget
    assert np.min(fun.calls) >= 0 and np.all(np.array(fun.calls) <= [3, 1.2, 3])
    assert_array_equal(fit.fun, residuals(fit.x))


def test_workers_and_batches_change_nothing():
    alone = qf.least_squares(residuals, TRUTH, seed=0)
    with ThreadPoolExecutor(2) as threads:
        shared = qf.least_squares(residuals, TRUTH, workers=threads, seed=0)
        assert_array_equal(shared.intervals(), alone.intervals())
    batched = qf.least_squares(
        lambda P: np.transpose([residuals(p) for p in P.T]), TRUTH, vectorized=True, seed=0
    )
    assert_array_equal(shared.covariance, alone.covariance)
    assert_array_equal(batched.covariance, alone.covariance)


@pytest.mark.parametrize("method", [None, "trf"])
def test_an_interrupted_fit_resumes_to_the_same_answer(method, tmp_path):
    def impatient(p):
        if len(fun.calls) == 12:
            raise KeyboardInterrupt
        return residuals(p)

    keywords = {"x0": [1, 1, 1], "method": method, "seed": 0}
    fun, path = Counted(impatient), tmp_path / "fit.db"
    with pytest.raises(qf.Interrupted) as caught:
        qf.least_squares(fun, checkpoint=path, **keywords)
    so_far = caught.value.result
    assert not so_far.success
    assert_array_equal(so_far.fun, residuals(so_far.x))
    resumed = qf.least_squares(fun, checkpoint=path, recheck=False, **keywords)
    whole = qf.least_squares(residuals, **keywords)
    assert_array_equal(resumed.covariance, whole.covariance)
    assert len(fun.calls) == whole.evaluations + 1


def test_earlier_evaluations_are_a_start():
    X = [BEST, [1, 1, 1]]
    fit = qf.least_squares(
        residuals, bounds=([0] * 3, 5), evaluated=(X, [*map(residuals, X)]), max_evals=1
    )
    assert_allclose(fit.x, BEST, rtol=1e-4)


def test_the_picture_has_the_data_the_band_and_the_residuals():
    fit = qf.curve_fit(lambda x, a, b: a * x + b, T, Y, seed=0)
    ax = fit.plot(level=0.9)
    points, line = ax.lines
    assert_array_equal(points.get_ydata(), Y)
    assert_allclose(line.get_ydata(), np.polyval(fit.x, line.get_xdata()))
    band = ax.collections[-1].get_paths()[0].vertices
    reach = stats.t.ppf(0.95, 28) * stats.linregress(T, Y).intercept_stderr
    assert np.ptp(band[band[:, 0] == 0, 1]) == pytest.approx(2 * reach)
    assert_allclose(ax.figure.axes[1].lines[-1].get_ydata(), -fit.fun)
    plt.close(ax.figure)


def test_the_summary_gives_each_parameter_with_its_error():
    summary = qf.curve_fit(decay, T, Y, TRUTH, seed=0).summary()
    rows = {line.split()[0]: line.split()[1:] for line in summary.splitlines()[::-1] if line}
    for name, value, error in zip(NAMES, BEST, np.sqrt(np.diag(COVARIANCE)), strict=True):
        assert [float(cell) for cell in rows[name][:2]] == pytest.approx([value, error], rel=5e-3)
    assert rows["Degrees"][-1] == "27"


def spoilt(values, entry):
    return np.where(np.arange(len(values)) == 4, entry, values)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"ydata": spoilt(Y, np.nan)}, r"nan values, the first at ydata\[4\].*omit"),
        ({"xdata": pd.Series(spoilt(T, np.inf))}, r"inf values, the first at xdata\[4\]"),
        ({"ydata": Y[:-1]}, r"shape \(30,\), but ydata has shape \(29,\)"),
        ({"xdata": T[:1]}, r"shape \(1,\), but ydata has shape \(30,\)"),
        ({"ydata": []}, "no data"),
        ({"sigma": spoilt(T + 1, 0)}, "is 0.0 for point 4"),
        ({"sigma": -1}, "must be positive"),
        ({"sigma": T[1:]}, r"shape \(29,\), but ydata has 30"),
        ({"sigma": np.ones((30, 30))}, "positive definite"),
        ({"sigma": np.tri(30)}, "symmetric"),
        ({"f": lambda t, a: a * 1j * t}, "complex values, but ydata is real"),
        ({"f": lambda t, a: None}, "return statement"),
        ({"f": lambda t, *p: t}, "number of fit parameters"),
        ({"jac": lambda t, *p: decay_slopes(t, *p).T}, r"jac must return shape \(m, 3\)"),
        ({"p0": [1, np.nan, 1]}, "nan for rate"),
        ({"p0": {"rat": 1}}, "Did you mean 'rate'"),
        ({"p0": [1, 1, 9], "bounds": (0, 5)}, "outside of provided bounds: background"),
        ({"bounds": [(0, 5)] * 3}, r"np.transpose\(pairs\)"),
        ({"bounds": (0, [5, 5])}, "There are 3 parameters"),
        ({"bounds": {"rate": (2, 1)}}, "'rate' are reversed"),
        ({"bounds": {"rate": qf.Choice([1, 2])}}, "Fit each option"),
        ({"bounds": (0, 5), "method": "lm"}, "cannot keep to bounds"),
        ({"fixed": ["rate"]}, "has none"),
        ({"loss": "hubber"}, "Did you mean 'huber'"),
        ({"loss": "huber", "f_scale": 0}, "f_scale must be positive"),
        ({"method": "dogbux"}, "Did you mean 'dogbox'"),
        ({"noisy": True}, "takes no noisy"),
        ({"max_eval": 5}, "Did you mean 'max_evals'"),
    ],
)
def test_bad_input_is_refused_in_words(keywords, message):
    with pytest.raises((ValueError, TypeError), match=message):
        qf.curve_fit(**{"f": decay, "xdata": T, "ydata": Y, **keywords})


@pytest.mark.parametrize(
    ("fun", "message"),
    [
        (lambda p: residuals(p)[: 30 if p[0] == 1 else 29], "30 residuals"),
        (lambda p: residuals(p).reshape(5, 6), "np.ravel"),
        (lambda p: [residuals(p), p], "np.concatenate"),
        (lambda p: spoilt(residuals(p), np.nan), "not finite in the initial point.*NaN"),
    ],
)
def test_bad_residuals_are_refused_in_words(fun, message):
    with pytest.raises(ValueError, match=message):
        qf.least_squares(fun, [1, 1, 1], max_evals=50, on_error="skip")


def test_minimize_points_here_when_given_residuals():
    with pytest.raises(ValueError, match=r"qf\.least_squares"):
        qf.minimize(residuals, TRUTH)
