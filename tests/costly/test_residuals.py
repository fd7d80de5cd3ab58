"""A fit's residuals travel with its costs, and only a few vectors stay in memory."""

import contextlib
import sqlite3
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import qframework as qf
from qframework._driver import solve
from qframework.stages import side_by_side
from support import BOX, Spy, assert_same_run

DESIGN = np.array([[1.0, 2.0], [3.0, -1.0], [0.5, 0.5]])
DATA = np.array([1.0, 2.0, 3.0])


def line(x):
    residuals = DESIGN @ x - DATA
    return residuals @ residuals / 2, residuals


def fit(method, fun=line, bounds=BOX, **keywords):
    keywords = {"x0": None, "callback": None, "max_evals": 40, "seed": 1, **keywords}
    return solve(
        "minimize", fun, bounds, method, args=(), constraints=(), residuals=True, **keywords
    )


class Reading(qf.Algorithm):
    """Two stages whose next points depend on the residuals, which they check."""

    def search(self, run):
        def stage():
            X = run.uniform(3)
            while True:
                yield X
                residuals = run.residuals(X)
                np.testing.assert_allclose(residuals, X @ DESIGN.T - DATA)
                np.testing.assert_allclose(run.residuals(run.best_x[None])[0], line(run.best_x)[1])
                X = run.clip(np.vstack([X[:2] - 0.01 * residuals[:2] @ DESIGN, X[:1]]))

        yield from side_by_side(run, [stage(), stage()])


@pytest.mark.parametrize("keywords", [{}, {"cache": True}, {"workers": 2}])
def test_each_stage_reads_the_residuals_of_its_own_points(keywords):
    result = fit(Reading(), **keywords)
    assert result.nfev == 40
    np.testing.assert_array_equal(result.residuals, line(result.x)[1])


def test_stages_of_an_asynchronous_run_read_their_residuals():
    with ThreadPoolExecutor(2) as threads:
        assert fit(Reading(), workers=threads, asynchronous=True).nfev == 40


@pytest.mark.parametrize("vectorized", [True, "rows"])
def test_a_vectorized_fit_is_the_same_run(vectorized):
    def lines(X):
        costs, rows = zip(*map(line, X if vectorized == "rows" else X.T), strict=True)
        return costs, np.array(rows) if vectorized == "rows" else np.array(rows).T

    assert_same_run(fit(Reading(), lines, vectorized=vectorized), fit(Reading()))


def test_a_method_that_knows_no_residuals_sees_the_cost():
    plain = qf.minimize(lambda x: line(x)[0], bounds=BOX, method="qpso", max_evals=40, seed=1)
    assert_same_run(fit("qpso"), plain)


def test_values_still_unpack_as_four():
    F, G, H, gradient = qf.get_problem("sphere", dim=2).evaluate([[3, 4]])
    assert (F, G, H, gradient) == (25, None, None, None)


def test_failed_points_have_rows_of_nan_and_earlier_data_their_own():
    seen = []

    class Looking(qf.Algorithm):
        def search(self, run):
            X = np.array([[-1.0, 0.0], [1.0, 0.0]])
            yield X
            seen.append(run.residuals(np.vstack([X, run.evaluated.X])))

    past = np.array([[2.0, 2.0], [3.0, 3.0]])
    fit(
        Looking(),
        lambda x: (np.nan, None) if x[0] < 0 else line(x),
        x0=[-1, 0],
        evaluated=(past, [line(x) for x in past]),
    )
    expected = [[np.nan] * 3, line([1, 0])[1], *(line(x)[1] for x in past)]
    np.testing.assert_array_equal(seen[0], expected)


def test_residuals_that_change_length_are_an_error_even_when_errors_are_skipped():
    with pytest.raises(ValueError, match=r"gave \d residuals at earlier points, but \d now"):
        fit("qpso", lambda x: (1.0, np.ones(2 + (x[0] > 0))), on_error="skip")


def test_the_jacobian_is_by_the_search_variables_and_gives_the_gradient(tmp_path):
    seen, jac = [], Spy(lambda x: DESIGN)

    class Differentiating(qf.Algorithm):
        capabilities = qf.Capabilities(gradient=True)

        def search(self, run):
            x = np.log([2.0])
            yield x[None]
            seen.append((run.jacobian(x), run.gradient(x)))
            yield run.uniform(5)

    for _ in range(2):
        bounds = [(1, 1), qf.Real(1, 9, log=True)]
        result = fit(Differentiating(), bounds=bounds, jac=jac, checkpoint=tmp_path / "run.db")
    assert (result.njev, len(jac.points), len(seen)) == (1, 1, 2)
    for jacobian, gradient in seen:
        np.testing.assert_allclose(jacobian, 2 * DESIGN[:, 1:])
        np.testing.assert_allclose(gradient, line([1, 2])[1] @ jacobian)


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_resumed_fit_is_the_unbroken_one(tmp_path):
    path, spy = tmp_path / "run.db", Spy(line)
    fit(Reading(), checkpoint=path, callback=lambda x: True)
    resumed = fit(Reading(), spy, checkpoint=path, recheck=False)
    assert len(spy.points) == 34
    assert_same_run(resumed, fit(Reading()))
    np.testing.assert_array_equal(qf.load(path).residuals, resumed.residuals)
    with pytest.raises(ValueError, match="whether it is a fit"):
        qf.minimize(lambda x: line(x)[0], bounds=BOX, method=Reading(), checkpoint=path)


def test_damaged_residuals_are_noticed(tmp_path):
    fit("qpso", checkpoint=tmp_path / "run.db")
    with contextlib.closing(sqlite3.connect(tmp_path / "run.db")) as db, db:
        db.execute("UPDATE details SET data = zeroblob(24) WHERE position = 3")
    with pytest.raises(ValueError, match="damaged"):
        qf.load(tmp_path / "run.db")


def test_long_vectors_do_not_pile_up_and_a_checkpoint_says_how_it_grows(tmp_path):
    def long(x):
        return x @ x / 2, np.append(x, np.zeros(19_998))

    def peak(call, **keywords):
        tracemalloc.start()
        try:
            call(**keywords)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    keywords = {"method": "qpso", "fun": long, "options": {"pop_size": 5}, "history": "full"}
    with pytest.warns(UserWarning, match="grows by 0.16 MB with each evaluation"):
        fit(**keywords, max_evals=100, checkpoint=tmp_path / "run.db")
    forty_vectors = 40 * 160_000
    assert peak(fit, **keywords, max_evals=200, evaluated=([[1, 1]], [1.0])) < forty_vectors
    assert peak(qf.load, path=tmp_path / "run.db") < forty_vectors
