"""Whichever call reaches one of scipy's solvers, it runs the same way and is judged by one rule."""

import decimal
import pickle
import subprocess
import sys

import numpy as np
import pytest
from scipy import optimize
from scipy.optimize import NonlinearConstraint, rosen, rosen_der

import qframework as qf
from qframework.stages import scipy_minimize
from support import BOX, Spy

X0 = [0.3, 1.4]
BOUNDED = ["nelder-mead", "powell", "l-bfgs-b", "tnc", "cobyla", "cobyqa", "slsqp", "trust-constr"]
DISC = NonlinearConstraint(lambda x: x @ x, -np.inf, 1.3)

pytestmark = pytest.mark.filterwarnings("ignore:delta_grad == 0.0")


def as_given(fun, method, **call):
    return qf.minimize(fun, X0, method=method, bounds=BOX, **call)


def as_problem(fun, method, **call):
    return qf.minimize(qf.Problem(fun, BOX, vectorized=False), X0, method=method, **call)


def by_hand(fun, method, **call):
    optimizer = qf.Optimizer(method, BOX, x0=X0, **call)
    while not optimizer.done:
        X = optimizer.ask()
        optimizer.tell(X, [fun(x) for x in X])
    return optimizer.result()


def asynchronously(fun, method, **call):
    optimizer = qf.Optimizer(method, BOX, x0=X0, workers=1, **call)
    while len(X := optimizer.ask(1)):
        optimizer.tell(X, [fun(X[0])])
    return optimizer.result()


ROUTES = [as_given, as_problem, by_hand, asynchronously]


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("method", ["l-bfgs-b", "slsqp", "nelder-mead", "powell"])
@pytest.mark.parametrize("options", [{"maxiter": 2}, {}], ids=["cut short", "converged"])
def test_success_and_message_are_the_solvers(route, method, options):
    theirs = optimize.minimize(rosen, X0, method=method, bounds=BOX, options=options)
    ours = route(rosen, method, options=options)
    assert (ours.success, ours.status == 0) == (theirs.success, theirs.success)
    assert (ours.message.endswith(theirs.message), type(ours.message)) == (True, str)


@pytest.mark.parametrize("route", [as_given, as_problem])
@pytest.mark.parametrize("method", ["l-bfgs-b", "tnc"])
def test_a_failed_line_search_is_no_success_nor_in_its_journal(route, method, tmp_path):
    call = {"jac": lambda x: 2 * (1 - x), "checkpoint": tmp_path / "run.db"}

    def bowl(x):  # jac has the wrong sign
        return ((x - 1) ** 2).sum()

    assert not optimize.minimize(bowl, X0, method=method, bounds=BOX, jac=call["jac"]).success
    assert not route(bowl, method, **call).success
    assert not qf.load(call["checkpoint"]).success
    assert not route(bowl, method, **call).success


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("route", [as_given, as_problem])
@pytest.mark.parametrize("method", ["l-bfgs-b", "slsqp", "tnc"])
@pytest.mark.parametrize("failed", [np.nan, np.inf])
def test_a_halt_at_failed_points_is_no_success(route, method, failed):
    result = route(lambda x: failed if x[0] > 0.6 else rosen(x), method)
    assert not result.success or result.fun == pytest.approx(0.16, abs=1e-4)


@pytest.mark.parametrize("route", [as_given, as_problem])
def test_a_failed_point_that_the_solver_gets_past_spoils_nothing(route):
    result = route(lambda x: np.inf if x[0] > 1.5 else ((x - 1) ** 2).sum(), "slsqp")
    assert (result.success, bool(result.failures)) == (True, True)
    assert result.x == pytest.approx([1, 1], abs=1e-3)


def test_a_restarted_solver_that_runs_once_keeps_its_failure():
    call = {"bounds": BOX, "method": "scipy:nelder-mead", "tol": 1e-9}
    assert qf.minimize(rosen, X0, **call).success
    wall = {"type": "eq", "fun": lambda x: [x[0] - 0.3, x[1] - 1.4, x[0] + x[1] - 1.7]}
    result = qf.minimize(rosen, X0, **call | {"method": "scipy:slsqp"}, constraints=wall)
    assert (result.success, result.status) == (False, 5)


@pytest.mark.parametrize("route", ROUTES)
def test_a_run_that_our_budget_ends_says_that_it_had_not_converged(route):
    result = route(rosen, "slsqp", max_evals=7)
    assert (result.success, result.nfev, "had not converged" in result.message) == (True, 7, True)


@pytest.mark.parametrize("route", ROUTES)
def test_the_solvers_own_limit_on_evaluations_is_no_success(route):
    result = route(rosen, "nelder-mead", options={"maxfev": 9})
    assert (result.success, result.nfev) == (False, 9)


@pytest.mark.parametrize("method", ["slsqp", "cobyla", "cobyqa"])
def test_an_end_just_outside_a_constraint_gives_a_feasible_point_beside_it(method):
    result = as_problem(lambda x: -x.sum(), method, constraints=DISC)
    assert (result.success, result.maxcv) == (True, 0)
    assert result.fun == pytest.approx(-np.sqrt(2.6), abs=1e-3)


@pytest.mark.parametrize("budget", [1, 2, 5, None])
def test_tnc_starts_inside_the_bounds(budget):
    spy = Spy(rosen)
    result = qf.minimize(spy, [1.0, 1.0], method="TNC", bounds=[(0, 0.5)] * 2, max_evals=budget)
    assert spy.X.max() == result.x[0] == 0.5


@pytest.mark.filterwarnings("ignore:Method .* cannot handle")
@pytest.mark.parametrize("budget", [None, 60])
@pytest.mark.parametrize(
    ("method", "broken", "met"),
    [
        ("BFGS", {"bounds": [(0, 0.5), (0, 2)]}, {"bounds": [(-9, 9)] * 2}),
        ("L-BFGS-B", {"constraints": NonlinearConstraint(lambda x: x[0], -9, 0.5)},
         {"constraints": NonlinearConstraint(lambda x: x[0], -9, 9)}),
    ],
)  # fmt: skip
def test_a_limit_that_the_solver_ignores_still_decides_success(method, broken, met, budget):
    assert qf.minimize(rosen, X0, method=method, max_evals=budget, **met).success
    result = qf.minimize(rosen, X0, method=method, max_evals=budget, **broken)
    assert (result.success, result.status) == (False, 2)
    assert result.maxcv == pytest.approx(result.x[0] - 0.5)


@pytest.mark.parametrize("route", [as_given, as_problem])
@pytest.mark.parametrize("method", ["l-bfgs-b", "slsqp", "tnc"])
def test_a_value_that_is_not_finite_is_no_success(route, method):
    assert not route(lambda x: np.inf, method, jac=np.zeros_like, max_evals=50).success


@pytest.mark.parametrize("method", ["BFGS", "L-BFGS-B", "Nelder-Mead", "SLSQP", "trust-constr"])
def test_maximize_turns_every_field_of_the_objective_and_no_other(method):
    call = {"method": method, "options": {"maxiter": 8}}
    if method in ("SLSQP", "trust-constr"):
        call["constraints"] = DISC
    low = optimize.minimize(rosen, X0, **call)
    high = pickle.loads(pickle.dumps(qf.minimize(lambda x: -rosen(x), X0, maximize=True, **call)))
    np.testing.assert_equal(high.x, low.x)
    for field in {"fun", "jac", "grad", "lagrangian_grad", "multipliers", "v"} & low.keys():
        sign = 1 if (method, field) == ("trust-constr", "jac") else -1
        np.testing.assert_equal(np.array(high[field]), sign * np.array(low[field]), err_msg=field)
    if method == "Nelder-Mead":
        points, values = low.final_simplex
        np.testing.assert_equal(high.final_simplex, (points, -values))
    if "hess_inv" in low:
        np.testing.assert_equal(high.hess_inv @ np.ones(2), -(low.hess_inv @ np.ones(2)))
    if method == "L-BFGS-B":
        np.testing.assert_equal(high.hess_inv.todense(), -low.hess_inv.todense())


def test_maximize_turns_the_state_that_trust_constr_shows_its_callback():
    seen = []
    qf.minimize(
        lambda x: -rosen(x), X0, method="trust-constr", jac=lambda x: -rosen_der(x), maximize=True,
        callback=lambda x, state: seen.append((x, state.fun, state.grad.copy())),
        options={"maxiter": 3},
    )  # fmt: skip
    assert seen
    np.testing.assert_equal(seen, [(x, -rosen(x), -rosen_der(x)) for x, *_ in seen])


@pytest.mark.parametrize("route", [as_given, as_problem])
def test_a_target_among_the_options_has_the_callers_sign(route):
    result = route(lambda x: 5 - x @ x, "cobyqa", maximize=True, options={"f_target": 4.5})
    assert 4.5 <= result.fun < 4.9999


@pytest.mark.parametrize("method", [*BOUNDED, "bfgs", "cg"])
@pytest.mark.parametrize("option", ["iter", "max", "e", "bounds"])
def test_an_unknown_option_is_refused(method, option):
    with pytest.raises(ValueError, match=f"Unknown {method} option '{option}'"):
        qf.Optimizer(method, x0=X0, options={option: 3})


@pytest.mark.parametrize("route", [as_given, as_problem])
@pytest.mark.parametrize("method", ["l-bfgs-b", "cobyla"])
@pytest.mark.filterwarnings("ignore:.*does not use")
def test_the_callers_functions_see_its_context_variables(route, method):
    seen = []

    def note(*_):
        seen.append((decimal.getcontext().prec, np.get_printoptions()["precision"]))

    with decimal.localcontext(prec=41), np.printoptions(precision=3):
        route(rosen, method, jac=lambda x: note() or rosen_der(x), callback=note, max_evals=20)
    assert set(seen) == {(41, 3)}


# In a process of its own, since what it guards against is a deadlock or a crash.
SEVERAL_OPEN = """
import gc, numpy as np, qframework as qf
from scipy.optimize import minimize, rosen

def drive(optimizers):
    for _ in range(20):
        for optimizer in optimizers:
            X = optimizer.ask()
            optimizer.tell(X, rosen(X.T))
    return [optimizer.result().history.X for optimizer in optimizers]

for method in {methods}:
    def opened(seed):
        return qf.Optimizer(method, [(-2, 3)] * 2, seed=seed, history="full", max_evals=99)
    alone = [drive([opened(seed)])[0] for seed in (1, 2)]
    dropped, first, second = opened(3), opened(1), opened(2)
    del dropped
    gc.collect()
    if ":" not in method:
        minimize(rosen, [0, 0], method=method, options=dict(maxiter=5), tol=0.1)
    np.testing.assert_equal(drive([first, second]), alone, err_msg=method)
    assert len(qf.Optimizer(method, [(-2, 3)] * 2, workers=3).ask(3))
"""


def test_searches_that_are_open_together_each_take_the_path_they_take_alone():
    methods = BOUNDED + [name for name in qf.names() if name.startswith("scipy:")]
    command = [sys.executable, "-c", SEVERAL_OPEN.format(methods=methods)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr


def test_the_stage_holds_variables_and_refuses_what_it_cannot_run():
    class Partly(qf.Algorithm):
        def search(self, run):
            for name, words in [("dogleg", "needs derivatives"), ("slsq", "Did you mean 'slsqp'")]:
                with pytest.raises(ValueError, match=words):
                    scipy_minimize(run, name, run.x0)
            answer = yield from scipy_minimize(run, "SLSQP", run.x0, held=[True, False])
            return answer.message

    assert as_given(rosen, Partly()).x == pytest.approx([0.3, 0.09], abs=1e-4)
