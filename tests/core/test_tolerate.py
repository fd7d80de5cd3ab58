"""A method's own bands for the constraints."""

from dataclasses import dataclass

import numpy as np
import pytest

import qframework as qf
from qframework.stages import side_by_side
from support import BOX, answer, assert_same_run, solve

ON_THE_LINE = {"type": "eq", "fun": lambda x: x[1]}


def tilted(job):
    """Better the further a point is above the line."""
    if job == "pareto":
        return lambda x: (x[0] - x[1], (x[0] - 1) ** 2 - x[1])
    return lambda x: x[0] ** 2 - x[1]


@dataclass(frozen=True)
class Script(qf.Algorithm):
    """Evaluates (0, h) for each h, sets the bands in turn, and keeps the stale values."""

    heights: tuple
    bands: tuple
    filler: int = 0
    capabilities = qf.Capabilities(jobs=("minimize", "find_optima", "pareto"))

    def search(self, run):
        X = np.column_stack([np.zeros(len(self.heights)), self.heights])
        F = yield X
        for band in self.bands:
            for _ in range(self.filler):
                yield np.column_stack([run.rng.uniform(1, 3, 7000), np.zeros(7000)])
            run.tolerate(0, np.array([band]))
            run.keep(X, F)
        yield np.array([[2.0, 1.0]])


def run_script(job, *settings, **keywords):
    keywords = {"constraints": ON_THE_LINE, "max_evals": 10**6, **keywords}
    return solve(Script(*settings), job, tilted(job), **keywords)


def heights(result):
    X = answer(result)[0]
    return sorted(X[X[:, 0] == 0, 1], reverse=True)


@pytest.mark.parametrize("filler", [0, 1])
@pytest.mark.parametrize("job", ["minimize", "find_optima", "pareto"])
@pytest.mark.parametrize(("bands", "best"), [((1e-9,), 1e-10), ((1e-9, 1e-2), 1e-3), ((1, 0), 0)])
def test_the_answer_follows_the_latest_band(job, bands, best, filler):
    result = run_script(job, (1e-5, 1e-10, 1e-3, 0, 0.5), bands, filler)
    assert result.success
    assert heights(result)[0] == best
    assert best <= result.maxcv <= bands[-1]
    if job == "minimize":
        assert result.history.fun[-1] == result.fun == -best


def test_a_point_that_passed_only_before_is_no_success():
    result = run_script("minimize", (1e-5,), (1e-9,))
    assert (result.success, result.status, len(result.history.fun)) == (False, 2, 0)


def test_the_target_follows_the_band():
    assert run_script("minimize", (1e-5, 0), (1e-9,), target=-1e-6).stop == "finished"
    reached = run_script("minimize", (1e-3, 0), (1e-2,), target=-1e-6)
    assert (reached.stop, reached.nfev) == ("target", 2)


def test_the_callers_tolerance_stands():
    result = run_script("minimize", (1e-5, 0), (1e-9,), constraint_tol=(0, 1e-4))
    assert heights(result) == [1e-5]


@pytest.mark.parametrize("job", ["minimize", "find_optima", "pareto"])
def test_a_journal_follows_the_band(job, tmp_path):
    settings, path = ((1e-5, 1e-10, 0), (1e-9,)), tmp_path / "run.db"
    first = run_script(job, *settings, checkpoint=path)
    assert heights(first)[0] == 1e-10
    assert_same_run(first, qf.load(path))
    assert_same_run(first, run_script(job, *settings, checkpoint=path))
    assert heights(run_script(job, *settings, checkpoint=path, max_evals=1)) == heights(first)


@pytest.mark.parametrize("band", [[1, 1], -1, np.nan])
def test_bad_bands_are_refused(band):
    class Wrong(qf.Algorithm):
        def search(self, run):
            yield run.uniform(1)
            run.tolerate(0, band)

    with pytest.raises(ValueError, match=r"tolerate got .*equalities"):
        solve(Wrong(), "minimize", constraints=ON_THE_LINE)


def test_stages_side_by_side_get_the_gradients_of_their_own_points():
    class Slopes(qf.Algorithm):
        capabilities = qf.Capabilities(gradient=True)

        def search(self, run):
            def stage(X):
                yield X
                return run.gradient(X[-1]) - 2 * X[-1]

            errors.extend((yield from side_by_side(run, [stage(run.uniform(n)) for n in (2, 3)])))

    errors = []
    qf.minimize(lambda x: (x @ x, 2 * x), bounds=BOX, jac=True, method=Slopes())
    np.testing.assert_array_equal(errors, np.zeros((2, 2)))


#: Each holds x[0] near 1, and none can be met exactly. The last entry makes x[0] whole.
NEARLY_MET = {
    "rounded constant": (lambda x: x[0] / 7 - 0.14285, True),
    "floor": (lambda x: (x[0] - 1) ** 2 + 5e-5, False),
    "two that disagree": (lambda x: (x[0] - 1, x[0] - 1.00005), False),
}


def nearly_met(kind, job, **keywords):
    fun, whole = NEARLY_MET[kind]
    constraint = {"type": "eq", "fun": fun}
    return solve("auto", job, constraints=constraint, integrality=[whole, False], **keywords)


@pytest.mark.parametrize("job", ["minimize", "find_optima", "pareto"])
@pytest.mark.parametrize("kind", NEARLY_MET)
def test_auto_returns_the_best_within_the_default_band_if_it_cannot_do_better(kind, job, tmp_path):
    path = tmp_path / "run.db"
    result = nearly_met(kind, job, checkpoint=path)
    assert result.success
    assert "best within 0.0001" in result.message
    X = answer(result)[0]
    assert all(np.abs(NEARLY_MET[kind][0](x)).max() <= result.maxcv <= 1e-4 for x in X)
    assert X[:, 1].min() == pytest.approx(0.7, abs=0.05)
    for again in qf.load(path), nearly_met(kind, job, checkpoint=path):
        assert_same_run(result, again)
        assert again.message == result.message
    longer = nearly_met(kind, job, checkpoint=path, max_evals=330)
    assert longer.success
    assert longer.message.count("best within") == 1


def test_the_band_widens_in_an_asynchronous_run():
    equality = {"type": "eq", "fun": NEARLY_MET["two that disagree"][0]}
    optimizer = qf.Optimizer("auto", BOX, constraints=equality, workers=4, max_evals=400, seed=1)
    while not optimizer.done:
        X = optimizer.ask(4)
        optimizer.tell(X, (X[:, 1] - 0.7) ** 2)
    result = optimizer.result()
    assert result.success
    assert result.fun < 1e-6


def test_the_band_is_not_widened_against_the_caller_or_beyond_an_equalitys_own_scale():
    assert nearly_met("floor", "minimize", constraint_tol=1e-9).status == 2
    in_small_units = {"type": "eq", "fun": lambda x: 1e-6 * (x[0] - 50)}
    assert solve("auto", "minimize", constraints=in_small_units).status == 2


def test_an_equality_that_can_be_met_gets_no_remark():
    result = solve("auto", "minimize", constraints={"type": "eq", "fun": lambda x: x @ x - 4})
    assert result.maxcv < 1e-8
    assert "equalities" not in result.message
