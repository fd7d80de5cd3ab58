"""A call of scipy's `minimize` with only the import changed."""

import inspect
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeWarning
from scipy.optimize import rosen as f
from scipy.optimize import rosen_der as df
from scipy.optimize import rosen_hess as ddf

import qframework as qf
from support import BOX, Spy, bowl, solve

X0 = [0.3, 1.4]
DISC = NonlinearConstraint(lambda x: x @ x, 0.1, 1.3)
LINE = {"type": "ineq", "fun": lambda x, c: c - x[0], "args": (0.7,), "jac": lambda x, c: [-1, 0]}
FEW = {"maxiter": 12}

CALLS = [
    ("Nelder-Mead", {"options": {"initial_simplex": [[0, 0], [1, 0], [0, 2]], **FEW}}),
    ("Powell", {"bounds": BOX, "options": {"maxiter": 1}}),
    ("CG", {"jac": df}),
    ("BFGS", {"tol": 1e-3}),
    ("bfgs", {"jac": "cs"}),
    ("Newton-CG", {"jac": df, "hessp": optimize.rosen_hess_prod, "options": FEW}),
    ("L-BFGS-B", {"bounds": [(0.5, None), (1, 1)]}),
    ("TNC", {"bounds": Bounds(0, [0.8, 2]), "jac": "3-point"}),
    ("COBYLA", {"constraints": DISC, "bounds": BOX, "options": FEW}),
    ("COBYQA", {"constraints": DISC, "bounds": [(0, 0.5), (0, 1.5)], "options": {"maxfev": 8}}),
    ("SLSQP", {"constraints": [DISC, LINE, LinearConstraint([1, -1], 0.2, 0.2)]}),
    ("SLSQP", {"constraints": DISC, "jac": df, "bounds": [(0, 1), (0, 1)]}),
    ("trust-constr", {"constraints": [DISC, LINE], "bounds": BOX, "options": FEW}),
    *[
        (m, {"jac": df, "hess": ddf})
        for m in ("dogleg", "trust-ncg", "trust-exact", "trust-krylov")
    ],
]


def assert_same_answer(ours, theirs):
    for field in theirs.keys() - {"nfev", "execution_time"}:
        mine, scipys = (
            getattr(r[field], "todense", lambda v=r[field]: v)() for r in (ours, theirs)
        )
        np.testing.assert_equal(mine, scipys, err_msg=field)


def test_the_signature_begins_with_scipys():
    theirs = list(inspect.signature(optimize.minimize).parameters)
    assert list(inspect.signature(qf.minimize).parameters)[: len(theirs)] == theirs
    result = qf.minimize(f, X0, (), None, df, None, None, [(0, 0.5), (0, 2)], (), 1e-9, seed=1)
    assert result.x == pytest.approx([0.5, 0.25], abs=1e-5)


# scipy's trust-constr says this of a constraint that is linear, whoever calls it.
@pytest.mark.filterwarnings("ignore:delta_grad == 0.0")
@pytest.mark.parametrize(("method", "call"), CALLS)
def test_each_solver_gets_its_own_points_callbacks_and_answer(method, call):
    def run(minimize):
        spy, seen = Spy(f), []
        answer = minimize(spy, X0, method=method, callback=lambda x, *_: seen.append(+x), **call)
        return answer, spy.X, seen

    (ours, points, seen), (theirs, *expected) = run(qf.minimize), run(optimize.minimize)
    np.testing.assert_equal([points, seen], expected)
    assert_same_answer(ours, theirs)
    assert ours.nfev == len(points)


@pytest.mark.parametrize("method", ["SLSQP", "trust-constr"])
def test_a_checkpoint_resumes_a_solver_on_its_path(method, tmp_path):
    disc = Spy(DISC.fun)
    call = {"method": method, "options": FEW, "constraints": NonlinearConstraint(disc, 0.1, 1.3)}
    whole, spy = optimize.minimize(f, X0, **call), Spy(f)
    keep = {"checkpoint": tmp_path / "run.db", "recheck": False}
    first = qf.minimize(spy, X0, max_evals=20, **call, **keep)
    assert (first.nfev, len(spy.points), first.stop) == (20, 20, "budget")
    assert "had not converged" in first.message
    assert_same_answer(qf.minimize(spy, X0, **call, **keep), whole)
    disc.points.clear()
    assert_same_answer(qf.minimize(spy, X0, **call, **keep), whole)
    assert len(spy.points) == whole.nfev
    assert all(np.allclose(x, X0) for x in disc.points)  # only scipy's set-up is repeated


@pytest.mark.filterwarnings("ignore:delta_grad == 0.0")
@pytest.mark.parametrize(
    ("call", "limit"),
    [({"jac": df}, {}), ({"jac": df, "hess": ddf}, {}), ({"hess": ddf}, {}),
     ({"jac": "3-point"}, {}), ({}, {"jac": "3-point"}), ({}, {"keep_feasible": True}),
     ({}, {"jac": lambda x: 2 * x[None]}), ({}, {"finite_diff_rel_step": 1e-4})],
)  # fmt: skip
def test_trust_constr_gets_no_objective_that_it_would_not_ask_for(call, limit):
    disc = NonlinearConstraint(DISC.fun, 0.1, 1.3, **limit)
    here, there = Spy(f), Spy(f)
    call = {"method": "trust-constr", "constraints": disc, "options": FEW, **call}
    qf.minimize(here, [0.3, 0.4], **call)
    optimize.minimize(there, [0.3, 0.4], **call)
    np.testing.assert_equal(here.X, there.X)


def test_a_checkpoint_goes_on_under_a_higher_maxiter_but_not_other_bounds(tmp_path):
    spy, call = Spy(f), {"method": "L-BFGS-B", "checkpoint": tmp_path / "a.db", "recheck": False}
    assert not qf.minimize(spy, X0, bounds=BOX, options={"maxiter": 3}, **call).success
    assert qf.minimize(spy, X0, bounds=BOX, **call).success
    assert len(spy.points) == optimize.minimize(f, X0, bounds=BOX).nfev
    with pytest.raises(ValueError, match="journal of another"):
        qf.minimize(spy, X0, bounds=[(0, 2)] * 2, **call)


def test_a_solver_cut_short_returns_a_point_inside_the_bounds():
    def stray(fun, x0, **_):
        for x in ([0.5], [2.0], [0.9], [1.5], [1.0]):
            fun(np.array(x))

    result = qf.minimize(lambda x: -x[0], [0.5], method=stray, bounds=[(0, 1)], max_evals=4)
    assert (result.x[0], result.stop) == (0.9, "budget")


def test_complex_steps_stay_within_the_budget():
    spy = Spy(f)
    assert qf.minimize(spy, X0, method="BFGS", jac="cs", max_evals=11).nfev == len(spy.points) == 11


@pytest.mark.skipif(np.lib.NumpyVersion(sys.modules["scipy"].__version__) < "1.16.0", reason="old")
def test_the_probes_of_a_gradient_are_one_batch():
    spy = Spy(f)
    result = qf.minimize(spy, np.zeros(4), method="L-BFGS-B", vectorized=True)
    assert {x.shape for x in spy.points} == {(4, 1), (4, 4)}
    assert_same_answer(result, optimize.minimize(f, np.zeros(4), method="L-BFGS-B"))


def test_single_precision_is_kept():
    def single(x):
        assert x.dtype == np.float32
        return f(x)

    call = {"x0": np.float32(X0), "method": "BFGS", "jac": "2-point"}
    assert_same_answer(qf.minimize(single, **call), optimize.minimize(single, **call))


def test_a_custom_method():
    def halve(fun, x0, args, times, **_):
        points = [x0 / 2**k for k in range(times)]
        values = [fun(x, *args) for x in points]
        return optimize.OptimizeResult(x=points[-1], fun=values[-1], note="mine")

    call = {"args": (2,), "method": halve, "options": {"times": 4}}
    result = qf.minimize(lambda x, c: c * x[0], [8], **call)
    assert (result.fun, result.nfev, result.note) == (2, 4, "mine")
    assert qf.minimize(lambda x, c: c * x[0], [8], max_evals=2, **call).fun == 8


@pytest.mark.parametrize("method", ["BFGS", "TNC"])
def test_stop_iteration_ends_a_solver(method):
    def stop(x):
        raise StopIteration

    result = qf.minimize(f, X0, method=method, callback=stop)
    assert (result.success, result.status, result.stop) == (False, 99, "callback")


def test_an_explicit_constraint_tol_is_held_against_scipys_answer():
    call = {"method": "SLSQP", "constraints": DISC, "tol": 0.1}
    assert qf.minimize(lambda x: -x.sum(), X0, **call).success
    strict = qf.minimize(lambda x: -x.sum(), X0, constraint_tol=1e-14, **call)
    assert not strict.success
    assert strict.maxcv == pytest.approx(strict.x @ strict.x - 1.3)


def test_scipys_names_also_serve_an_optimizer_and_named_variables():
    optimizer = qf.Optimizer("SLSQP", BOX, x0=X0, n_ineq=1)
    while not optimizer.done:
        X = optimizer.ask()
        optimizer.tell(X, f(X.T), X[:, :1] - 0.5)
    assert optimizer.result().x == pytest.approx([0.5, 0.25], abs=1e-3)
    named = qf.minimize(lambda p: (p["a"] - 1) ** 2, bounds={"a": (0, 3)}, method="L-BFGS-B")
    assert named.x["a"] == pytest.approx(1, abs=1e-4)
    with pytest.raises(ValueError, match="cannot keep to bounds"):
        qf.Optimizer("BFGS", BOX)
    with pytest.raises(ValueError, match="needs derivatives"):
        qf.Optimizer("dogleg", BOX)
    with pytest.raises(ValueError, match="Did you mean 'l-bfgs-b'"):
        qf.minimize(f, X0, method="LBFGSB")


@pytest.mark.parametrize("job", ["minimize", "find_optima", "pareto"])
def test_auto_stays_under_scipys_limits(job, capsys):
    assert solve("auto", job, max_evals=None, options={"maxfev": 17}).nfev == 17
    result = solve("auto", job, max_evals=None, options={"maxiter": 2, "disp": False})
    assert (result.nfev, result.nit <= 2, "maxiter" in result.message) == (18, True, True)
    assert not capsys.readouterr().out
    solve("auto", job, max_evals=9, options={"maxiter": 1e6, "disp": True})
    assert "Function evaluations: 9\n" in capsys.readouterr().out


def test_a_generous_limit_is_not_a_budget_to_spend():
    seen = []

    class Look(qf.Algorithm):
        capabilities = qf.Capabilities(tol=True)

        def search(self, run):
            seen.append((run.has_limit, run.budget, run.tol))
            yield run.uniform(1)

    qf.minimize(f, bounds=BOX, method=Look, options={"maxfun": 1e9, "gtol": 1e-3, "xatol": 1e-5})
    assert seen == [(False, 20_000, 1e-5)]


ON_A_LINE = NonlinearConstraint(np.sum, 1, 1, keep_feasible=True)


def test_what_auto_cannot_use_is_warned_of():
    for call, category, words in [
        ({"options": {"maxcor": 5}}, OptimizeWarning, "L-BFGS-B"),
        ({"hess": ddf}, RuntimeWarning, "Hessian"),
        ({"constraints": ON_A_LINE}, OptimizeWarning, "keep_feasible"),
    ]:
        with pytest.warns(category, match=words):
            solve("auto", "minimize", max_evals=5, **call)


def below(x, a, b):
    return a - x[0] - b


@pytest.mark.parametrize(
    "limit",
    [
        {"bounds": [(None, 0.5)]},
        {"bounds": zip([None, -np.inf], [np.array([0.5]), None], strict=True)},
        {"bounds": Bounds(ub=0.5, keep_feasible=True)},
        {"constraints": {"type": "INEQ", "fun": below, "args": np.array([1, 0.5]), "name": "a"}},
        {"constraints": {"type": "ineq", "fun": lambda x, c: below(x, *c), "args": np.r_[1, 0.5]}},
        {"constraints": (c for c in [LinearConstraint([1, 0], ub=0.5)])},
        {"constraints": NonlinearConstraint(lambda x: x[:, None], -np.inf, [[0.5], [9]])},
    ],
)
def test_rarer_forms_of_bounds_and_constraints(limit):
    result = qf.minimize(bowl("minimize"), [0, 0], max_evals=150, seed=1, **limit)
    assert result.x[0] == pytest.approx(0.5, abs=1e-4)


def test_scipys_own_tests_of_slsqp_pass():
    if not (Path(optimize.__file__).parent / "tests" / "test_slsqp.py").exists():
        pytest.skip("scipy is installed without its tests")
    script = Path(__file__).parents[2] / "benchmarks" / "scipy_suite.py"
    done = subprocess.run([sys.executable, script, "test_slsqp"], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
