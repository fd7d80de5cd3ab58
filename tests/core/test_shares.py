"""A stage under `limited` sees its own share, and hands on what it found."""

import numpy as np
import pytest

import qframework as qf
import qframework_solvers as solvers
from qframework.stages import best_points, cut_off, limited, side_by_side
from support import BOX, Spy, bowl, method_jobs, solve


def method_of(search, job="minimize"):
    members = {"search": lambda self, run: search(run), "capabilities": qf.Capabilities(jobs=job)}
    return type("Hybrid", (qf.Algorithm,), members)()


def sampling(run, seen):
    while True:
        seen.append((run.nfev, run.budget))
        yield run.uniform(10)


@pytest.mark.parametrize("name", ["spso", "qpso", "shade", "mfpoa", "minion:lshade"])
def test_a_first_stage_runs_as_the_method_alone_would_on_that_budget(name):
    alone, staged = Spy(bowl("minimize")), Spy(bowl("minimize"))
    solve(name, "minimize", alone, max_evals=400)
    hybrid = method_of(lambda run: limited(qf.get_method(name).search(run), run.budget / 3))
    solve(hybrid, "minimize", staged, max_evals=1200)
    assert np.array_equal(staged.X[:400], alone.X)


@pytest.mark.parametrize(("name", "job"), method_jobs())
def test_every_method_can_be_a_later_stage(name, job):
    def search(run):
        X = run.uniform(7)
        yield X
        yield from limited(qf.get_method(name).search(run), 33.5, start=X)
        yield run.uniform(1)
        return "Both stages have ended."

    assert "Both stages" in solve(method_of(search, job), job, max_evals=2000).message


def test_shares_nest_and_end_with_the_run():
    inner, late, unaware = [], [], []

    def outer(run):
        yield run.uniform(30)
        yield from limited(sampling(run, inner), 100)

    def search(run):
        yield from limited(outer(run), 50)
        yield from cut_off(sampling(run, unaware), 10)
        yield from limited(sampling(run, late), 1000)

    solve(method_of(search), "minimize", max_evals=80)
    assert inner == [(0, 20), (10, 20), (20, 20)]
    assert unaware == [(50, 80), (60, 80)]
    assert late == [(0, 20), (10, 20), (20, 20)]


@pytest.mark.parametrize("workers", [None, 3])
def test_parts_side_by_side_see_the_share_that_they_have_in_common(workers):
    seen = []

    def search(run):
        return limited(side_by_side(run, [sampling(run, seen), sampling(run, seen)]), 40)

    optimizer = qf.Optimizer(method_of(search), BOX, max_evals=60, workers=workers, seed=1)
    for _ in range(2):
        X = optimizer.ask()
        optimizer.tell(X, X.sum(axis=1))
    assert {budget for _, budget in seen} == {40}


def test_a_run_that_a_stage_makes_keeps_its_own_budget():
    seen = []

    def stage(run):
        solve(method_of(lambda inner: sampling(inner, seen)), "minimize", max_evals=20)
        yield run.uniform(1)

    solve(method_of(lambda run: limited(stage(run), 5)), "minimize")
    assert seen == [(0, 20), (10, 20), (20, 20)]


def test_the_best_points_of_one_stage_begin_the_next():
    spy, handed = Spy(lambda x: np.nan if x[0] > 2 else x @ x), []

    def search(run):
        X, F = yield from best_points(run, limited(sampling(run, []), 50), 4)
        handed.append(F)
        yield from limited(qf.get_method("qpso").search(run), 20, start=X)

    solve(method_of(search), "minimize", spy)
    values = np.where(spy.X[:50, 0] > 2, np.inf, (spy.X[:50] ** 2).sum(axis=1))
    assert np.allclose(handed[0], np.sort(values)[:4])
    assert np.array_equal(spy.X[50:54], spy.X[values.argsort()[:4]])


def test_of_a_front_it_hands_on_points_that_nothing_dominates():
    spy, handed = Spy(bowl("pareto")), []

    def search(run):
        handed.extend((yield from best_points(run, limited(sampling(run, []), 200), 3)))

    solve(method_of(search, "pareto"), "pareto", spy)
    X, F = handed
    assert F.shape == (3, 2) and np.allclose(F, bowl("pareto")(X.T).T)
    assert len(qf.fronts.non_dominated(F)) == 3


DESCENTS = [
    "descend", "quasi_newton", "sqp", "trust_region", "bundle", "wide_newton", "pattern_search",
    "confirm_minimum",
]  # fmt: skip


@pytest.mark.parametrize("name", DESCENTS)
def test_every_descent_takes_a_point_an_array_or_a_list(name):
    def end_from(form):
        ends = []

        def search(run):
            view, x = solvers.View(run), np.array([2.0, 2.0])
            start = (yield from view.visit(x)) if form is solvers.Point else form(x)
            ends.append((yield from getattr(solvers, name)(view, start)))

        integers = [name == "pattern_search"] * 2
        solve(method_of(search), "minimize", integrality=integers, max_evals=3000)
        return ends[0].f

    assert end_from(solvers.Point) == end_from(np.array) == end_from(list)
    with pytest.raises(ValueError, match="starts from a Point or from 2 numbers"):
        end_from(lambda x: None)
