"""What must hold of every call, whatever it combines."""

import dis
import warnings

import numpy as np

from combinations.kinds import WHOLE
from combinations.model import Model
from combinations.running import WORKERS, rechecks, run

#: The most that any method may count as no violation, unless the call says otherwise.
INEQUALITY_BAND, EQUALITY_BAND = 1e-6, 1e-4
ROUNDING = 1e-8
#: The library adds up a linear constraint in another order than the model does.
ORDER_OF_SUMS = 2e-15
DID_NOT_CONVERGE = 5
SUMMARIES_EVERY = 4


def check(call):
    """Make the call and assert every invariant. Returns the words of a refusal, if there is one."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.simplefilter("error", RuntimeWarning)
        warnings.filterwarnings("ignore", ".* does not use a gradient")
        model, sittings = Model(call), []
        try:
            sittings.extend(run(model))
        except (ValueError, TypeError) as error:
            if model.seen or sittings or not is_refusal(error):
                raise
            return str(error)
        for sitting in sittings:
            for invariant in INVARIANTS:
                invariant(model, sitting)
        if call.repeated and call.route != "asynchronous":
            seed_repeats(model, sittings[-1])
    return None


def is_refusal(error):
    """Whether the library raised this itself, in sentences, as opposed to tripping inside."""
    last = error.__traceback__
    while last.tb_next:
        last = last.tb_next
    frame = last.tb_frame
    deliberate = dis.opname[frame.f_code.co_code[last.tb_lasti]] == "RAISE_VARARGS"
    ours = frame.f_globals["__name__"].startswith("qframework")
    return ours and deliberate and str(error).endswith((".", "?"))


def found(sitting):
    """The points of the answer, each with its value."""
    result = sitting.result
    if "X" in result:
        return list(zip(result.X, result.F, strict=True))
    return [] if result.x is None else [(result.x, result.fun)]


def is_unevaluated(sitting):
    """No point could be evaluated, and the answer is the one that came nearest."""
    return sitting.result.message.startswith("No feasible point was found, so nothing")


def budget_holds(model, sitting):
    assert sitting.result.nfev <= sitting.max_evals, "nfev is over the budget"
    if rechecks(model.call) or model.call.checkpoint == "interrupted":
        return  # these evaluate some points twice
    assert len(sitting.seen) <= sitting.max_evals, "the objective was called too often"
    # A run that stops early does not wait for the points that other workers have.
    uncounted = len(sitting.seen) - sitting.result.nfev
    assert 0 <= uncounted <= (WORKERS if model.call.route == "asynchronous" else 0), "nfev is wrong"


def bounds_hold(model, sitting):
    for x in sitting.seen:
        assert model.admits(x), f"a point outside the space was evaluated: {x}"
    for x, _ in found(sitting):
        assert model.admits(x), f"the answer is outside the space: {x}"


def rounding(condition, x, is_strict=False):
    """The manual promises 13 digits of a linear constraint's terms, and all with keep_feasible."""
    if condition.size is None:
        return 0
    return (ORDER_OF_SUMS + (0 if is_strict else 1e-13)) * condition.size(x)


def announced_band(model, sitting):
    """Integers with random weights meet an equality at so few points that a run may find none."""
    kinds = zip(model.call.variables, model.kinds, strict=True)
    reals = sum(kind.slope > 0 and name not in (*WHOLE, "fixed") for name, kind in kinds)
    is_needle = reals < model.call.constraints.count("linear equality")
    says_so = "a miss of 0.0001 was allowed" in sitting.result.message
    return EQUALITY_BAND if is_needle and says_so and model.call.x0 != "feasible" else 0


def known_constraints_hold(model, sitting):
    call = model.call
    if call.volunteers and call.route.startswith("ask"):
        return  # the caller evaluates points of their own
    # A resumed run checks the objective at recorded points, which may be the caller's own.
    theirs = [model.scaled(x) for x in model.earlier if rechecks(call)]
    for condition in model.held:
        is_strict = call.keep_feasible and not condition.equality
        allowed = 0 if is_strict else call.constraint_tol or 0
        if condition.equality and call.constraint_tol is None:
            allowed = announced_band(model, sitting)
        for x in sitting.seen:
            if is_strict or not any(np.allclose(model.scaled(x), own) for own in theirs):
                beyond = condition.violation(x) - rounding(condition, x, is_strict)
                assert beyond <= allowed, f"evaluated outside: {x}"


def values_are_the_objectives(model, sitting):
    for x, value in () if model.call.noisy or is_unevaluated(sitting) else found(sitting):
        assert_value_at(model, x, value)


def assert_value_at(model, x, value):
    if model.fails(x):
        assert not np.isfinite(value).all(), f"a failed point has a value: {value}"
        return
    # The caller's own points on a log scale come back through a logarithm, to within rounding.
    rounded = "log" in model.call.variables and (model.call.evaluated or model.call.volunteers)
    slack = 1e-9 * model.call.units if rounded else 0
    exact = model.exact(x)
    assert np.all(abs(value - exact) <= slack), f"the objective at x is {exact}, not {value}"


def outputs_belong_to_their_points(model, sitting):
    if is_unevaluated(sitting):
        return
    for result in filter(None, (sitting.result, sitting.loaded)) if model.call.outputs else ():
        outputs = [result.outputs] if result.job == "minimize" else result.outputs
        for place, (x, value) in enumerate(found(sitting._replace(result=result))):
            if model.fails(x) or (model.call.noisy and "log" not in outputs[place]):
                continue  # under noise, the recommended point need not have been evaluated
            assert outputs[place].get("log") == "done", f"outputs were lost: {outputs[place]}"
            assert np.allclose(outputs[place]["where"], model.scaled(x)), "outputs of another point"
            costs = [outputs[place][f"cost {i}"] for i in range(len(model.signs))]
            assert model.call.noisy or costs == np.ravel(value).tolist(), f"{costs} for {value}"


def success_is_true(model, sitting):
    if not sitting.result.success:
        return
    assert found(sitting), "success without a point"
    for x, value in found(sitting):
        assert np.isfinite(value).all(), f"success at a failed point: {x}"
        for condition in model.conditions:
            band = model.call.constraint_tol
            if band is None:
                band = EQUALITY_BAND if condition.equality else INEQUALITY_BAND
            violation = condition.violation(x) - rounding(condition, x)
            assert violation <= band, f"success at an infeasible point: {violation}"


def converged_is_true(model, sitting):
    result = sitting.result
    if result.converged:
        assert result.job != "pareto" and not model.call.noisy, "converged without a single point"
        assert result.status not in (1, 2, 3), f"converged, yet: {result.message}"


def skipped_exceptions_are_named(model, sitting):
    result = sitting.result
    if result.failures.get("exception") and not model.call.route.startswith("ask"):
        assert list(result.exceptions) == ["SimulationError"], f"not named: {result.exceptions}"


def a_failing_region_is_no_outage(model, sitting):
    if sitting.result.stop == "outage":
        assert all(map(model.fails, sitting.seen)), "an outage, although some points work"


def maxcv_is_true(model, sitting):
    result = sitting.result
    if is_unevaluated(sitting):
        assert not (result.success or result.maxcv <= 0), (
            "nothing was evaluated, yet it is feasible"
        )
        return
    violations = [
        c.violation(x) for x, _ in found(sitting) if not model.fails(x) for c in model.conditions
    ]
    if violations and np.isfinite(violations).all():
        worst = max(violations)
        slack = ROUNDING * (1 + worst) + max(
            rounding(c, x, is_strict=True) for x, _ in found(sitting) for c in model.conditions
        )
        assert worst <= result.maxcv + slack, f"maxcv is too low: {result.maxcv} for {worst}"
        if result.job == "minimize":
            assert result.maxcv <= worst + slack, f"maxcv is too high: {result.maxcv} for {worst}"


def no_better_point_is_lost(model, sitting):
    call, result = model.call, sitting.result
    if call.noisy or len(sitting.seen) != result.nfev or result.stop in ("interrupted", "running"):
        return
    if any(condition.equality for condition in model.conditions):
        return  # which points meet an equality depends on the method's band
    usable = [
        x
        for x in (*model.earlier, *sitting.seen)
        if not model.fails(x) and all(condition.violation(x) == 0 for condition in model.conditions)
    ]
    if not usable or result.stop == "unbounded":
        return
    if "linear" in call.constraints and not result.maxcv > ROUNDING:
        return  # on the limit itself, rounding decides
    # As in scipy, these two ends are no success, whatever was found.
    gave_up = call.method.startswith("scipy:") and result.status == DID_NOT_CONVERGE
    if not (gave_up or result.stop == "callback"):
        assert result.success, f"a feasible point was seen, yet no success: {result.message}"
    if call.job == "minimize":
        best = min(model.signs[0] * model.exact(x) for x in usable)
        assert model.signs[0] * result.fun <= best, f"a better point was seen: {best}, {result.fun}"


def front_is_non_dominated(model, sitting):
    if model.call.job == "pareto" and sitting.result.success:
        F = model.signs * sitting.result.F
        assert len(F) <= model.call.max_points, "the front has more than max_points"
        dominates = (F[:, None] <= F).all(axis=2) & (F[:, None] < F).any(axis=2)
        assert not dominates.any(), "one point of the front dominates another"


def cache_holds(model, sitting):
    call = model.call
    if call.cache and not rechecks(call) and call.checkpoint != "interrupted":
        distinct = {model.identity(x) for x in sitting.seen}
        assert len(distinct) == len(sitting.seen), "a point was evaluated twice, despite the cache"


def x0_comes_first(model, sitting):
    call = model.call
    in_turn = call.route not in ("threads", "asynchronous", "ask ahead")
    if model.x0 is None or any(not c.violation(model.x0) <= 0 for c in model.held):
        return
    if in_turn and sitting.seen and not call.evaluated:
        first, x0 = model.scaled(sitting.seen[0]), model.scaled(model.x0)
        assert np.allclose(first, x0, rtol=0, atol=1e-12), f"x0 was not first: {sitting.seen[0]}"


def history_is_true(model, sitting):
    history = sitting.result.history
    if model.call.history == "full" and sitting.result.nfev:
        assert len(history.F) == history.earlier + sitting.result.nfev, "the history lacks points"
        for x, value in () if model.call.noisy else zip(history.X, history.F, strict=True):
            assert_value_at(model, x, value)


def journal_holds_the_run(model, sitting):
    result, loaded = sitting.result, sitting.loaded
    if loaded is not None:
        assert loaded.nfev == result.nfev, f"the journal has {loaded.nfev} of {result.nfev} points"
        if result.job == "minimize" and result.success:
            assert loaded.fun == result.fun, f"the journal gives {loaded.fun} for {result.fun}"


def answer_explains_itself(model, sitting):
    """Only one call in four draws its summary, which takes longer than most runs."""
    for result in filter(None, (sitting.result, sitting.loaded)):
        table = result.table()
        if result.success:
            count = len(result.get("X", [None]))
            assert {len(column) for column in table.values()} == {count}, "the table lacks rows"
        if model.call.seed % SUMMARIES_EVERY == 0:
            summary = result.summary()
            states = summary.tables.get("Constraints", {}).get("state", [])
            assert not (result.success and "broken" in states), f"success, yet:\n{summary}"
            assert summary._repr_html_().count("<table>") == len(summary.tables)


INVARIANTS = (
    budget_holds,
    bounds_hold,
    known_constraints_hold,
    values_are_the_objectives,
    outputs_belong_to_their_points,
    success_is_true,
    converged_is_true,
    skipped_exceptions_are_named,
    a_failing_region_is_no_outage,
    maxcv_is_true,
    no_better_point_is_lost,
    front_is_non_dominated,
    cache_holds,
    x0_comes_first,
    history_is_true,
    journal_holds_the_run,
    answer_explains_itself,
)


def seed_repeats(model, sitting):
    if model.call.noisy and model.call.route == "threads":
        return  # the threads draw the noise in any order
    *_, again = run(Model(model.call))
    runs = [
        (s.result.nfev, [(model.identity(x), value) for x, value in found(s)])
        for s in (sitting, again)
    ]
    np.testing.assert_equal(*runs, err_msg="the same seed gave another run")
