"""Puts an objective, a plan and an evaluator together, and runs the loop to its end."""

import contextlib
import dataclasses
import functools
import math
import numbers
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from qframework._evaluation.aside import evaluating_aside, works_now
from qframework._evaluation.choice import choose_evaluator
from qframework._evaluation.serial import Evaluator
from qframework._interfaces.earlier import read_evaluated
from qframework._interfaces.goals import Goals
from qframework._interfaces.known import KnownConstraints
from qframework._interfaces.objective import Objective
from qframework._interfaces.outputs import BadReturnError, real_array, several_per_point
from qframework._interfaces.problem import Problem
from qframework._interfaces.result import Interrupted, Result
from qframework._journal.recheck import read_recheck
from qframework._journal.resume import Checkpoint
from qframework._journal.witnesses import Recheck
from qframework._limits import check_evaluations
from qframework._loop.choice import open_loop
from qframework._loop.loop import Loop
from qframework._loop.plan import Plan, make_plan
from qframework._loop.progress import ProgressBar
from qframework._loop.record import Record
from qframework._messages import warn
from qframework._plugins.registry import registry
from qframework._space.space import Space
from qframework._types import Array, Job, Vectorized
from qframework._workers.choice import gather_futures, read_workers
from qframework._workers.processes import worker_count


def solve(
    job: Job,
    fun: Any,
    bounds: Any,
    method: Any,
    *,
    x0: Any,
    args: Any,
    constraints: Any,
    callback: Any,
    jac: Any = None,
    vectorized: Vectorized | None = None,
    integrality: Any = None,
    on_error: str = "raise",
    workers: Any = None,
    asynchronous: bool = False,
    timeout: float | None = None,
    evaluated: Any = None,
    checkpoint: Any = None,
    recheck: bool | int = True,
    progress: bool = False,
    outputs: Any = None,
    residuals: bool = False,
    **settings: Any,
) -> Result:
    """With `residuals`, `fun` returns ``(cost, residuals)`` and `jac` the residuals' Jacobian."""
    if residuals and jac is True:
        raise ValueError("A fit takes its Jacobian from a function. Pass that as jac, not True.")
    if not (callable(jac) or jac in (None, True, False, "2-point", "3-point", "cs")):
        raise ValueError(f"jac must be a function, or True if fun returns it too, not {jac!r}.")
    n_obj, own_constraints = (None if job == "pareto" else 1), (0, 0)
    if problem := as_problem(fun, bounds):
        check_job(problem, job)
        fun, n_obj, own_constraints = problem.fun, problem.n_obj, (problem.n_ineq, problem.n_eq)
        bounds = problem.bounds if bounds is None else bounds
        integrality = problem.integrality if integrality is None else integrality
        if vectorized not in (None, problem.vectorized):
            raise ValueError("A Problem knows how it is vectorized. Leave that keyword out.")
        vectorized = problem.vectorized
        constraints = [*listed(problem.constraints), *listed(constraints)]
    if goals := read_goals(outputs, problem):
        n_obj, own_constraints = len(goals.objectives), goals.constraint_counts

    workers = read_workers(workers)
    args, constraints = gather_futures(workers, (args, constraints))
    space = Space.parse(bounds, x0, integrality)
    objective = Objective(
        fun,
        space,
        args=args,
        vectorized=vectorized or False,
        n_obj=n_obj,
        own_constraints=own_constraints,
        constraints=constraints,
        returns_gradient=jac is True,
        returns_residuals=residuals,
        goals=goals,
    )
    plan = make_plan(
        job, method, space, x0=x0, n_obj=n_obj, constrained=objective.constrained,
        constraints=objective.constraints, problem=problem, goals=goals, **settings,
    )  # fmt: skip
    known = KnownConstraints(space, objective, skips_errors=on_error == "skip")
    plan = dataclasses.replace(plan, residuals=residuals, known=known)
    if callback is None and _only_the_budget_ends(plan):
        check_evaluations(plan.max_evals, "Lower it, or add max_time, a target or a callback.")
    jac = _usable_jac(jac, objective.args, plan)
    if evaluated is not None and plan.scipy_solver:
        raise ValueError(
            f"scipy's {plan.method} cannot start from evaluated. Give the best of those points as "
            "x0, or use method='auto'."
        )
    if plan.has_matrix and objective.args:
        raise ValueError("A QUBO or an Ising model takes no args. Leave them out.")
    if asynchronous:
        check_asynchronous(plan, "Leave out asynchronous: workers=N gives it N threads.")
    if plan.algorithm.capabilities.self_paced and isinstance(workers, numbers.Integral):
        plan, workers = dataclasses.replace(plan, threads=worker_count(workers)), None
    earlier = read_evaluated(evaluated, objective)
    check = Recheck(evaluating_aside(objective, workers, timeout), read_recheck(recheck))
    with contextlib.ExitStack() as cleanup:
        evaluator = choose_evaluator(objective, workers, timeout, on_error, asynchronous)
        cleanup.callback(evaluator.close)
        count = evaluator.workers if asynchronous and space.dim else 0
        plan = dataclasses.replace(
            plan, earlier=earlier, workers=count, declared=objective.declared()
        )
        if checkpoint is None:
            loop = open_loop(Record(plan), callback=callback, jac=jac)
        else:
            works = functools.partial(works_now, objective, workers, timeout) if recheck else None
            journal = Checkpoint(checkpoint, callback, jac, objective, check, works)
            cleanup.callback(journal.close)
            loop = journal.open(plan)
        if progress and loop.running:
            loop.listeners.append(ProgressBar(loop))
        result = _run_to_end(loop, evaluator)

    barrier = loop.record.barrier

    def for_contours(points: Array) -> Array:
        X, heights = space.round(space.reduce(points)), np.full(len(points), np.nan)
        if (inside := barrier.excess(X) == 0).all():
            return objective(space.expand(X)).F
        if inside.any():
            heights[inside] = objective(space.expand(X[inside])).F
        return heights

    object.__setattr__(result, "_objective", for_contours)
    return result


def _only_the_budget_ends(plan: Plan) -> bool:
    space = plan.space
    if any(rule is not None for rule in (plan.max_time, plan.target, plan.tol)):
        return False
    if space.integer.all() and math.prod((space.upper - space.lower).tolist()) < plan.max_evals:
        return False  # the points may run out first
    return registry().is_endless(plan.algorithm)


def _run_to_end(loop: Loop, evaluator: Evaluator) -> Result:
    try:
        evaluator.run(loop)
    except BaseException as error:
        loop.abort(error)
        if isinstance(error, KeyboardInterrupt):
            raise Interrupted(loop.result()) from None
        attach_progress(error, loop, evaluator.culprits)
        raise
    return loop.result()


def as_problem(thing: Any, bounds: Any = None) -> Problem | None:
    """`thing` as a Problem, if it is one of ours or of a host's.

    With `bounds`, a host's problem that can be called, as ioh's can, is a plain function.
    """
    if bounds is not None and callable(thing) and not isinstance(thing, Problem):
        return None
    found = thing if isinstance(thing, Problem) else registry().manager.hook.adapt(foreign=thing)
    return found if isinstance(found, Problem) else None


def read_goals(outputs: Any, problem: Problem | None) -> Goals | None:
    if outputs is not None and problem is not None:
        raise ValueError(
            f"{problem.name} is a Problem, which declares its own objectives and constraints. "
            "Leave out outputs, or give a function that returns a dict."
        )
    return None if outputs is None else Goals(outputs)


def check_job(problem: Problem, job: Job) -> None:
    if (problem.n_obj > 1) != (job == "pareto"):
        raise ValueError(
            f"{problem.name} has {problem.n_obj} objective(s), so {job} does not apply. "
            f"Use qf.{problem.job}."
        )


def check_asynchronous(plan: Plan, remedy: str) -> None:
    if plan.algorithm.capabilities.self_paced:
        raise ValueError(
            f"{plan.method} does its work between evaluations, so it cannot keep workers busy with "
            f"them. {remedy}"
        )


def listed(constraints: Any) -> list[Any]:
    if constraints is None:
        return []
    several = isinstance(constraints, Iterable) and not isinstance(constraints, Mapping | str)
    return list(constraints) if several else [constraints]


def _usable_jac(jac: Any, args: tuple[Any, ...], plan: Plan) -> Callable[[Array], Array] | bool:
    if not (callable(jac) or jac is True):
        return False
    if not plan.algorithm.capabilities.gradient:
        warn(f"{plan.method} does not use a gradient, so jac has no effect.", RuntimeWarning)
        return False

    def gradient_at(point: Array) -> Array:
        output = jac(plan.space.present(point[None].copy())[0], *args)
        if plan.residuals:
            return _read_jacobian(output, len(point))
        if isinstance(output, Mapping):
            output = [output.get(name) for name in plan.space.names or ()]
        return several_per_point(output, 1, False, "jac", len(point))[0]

    return True if jac is True else gradient_at


def _read_jacobian(output: Any, dim: int) -> Array:
    expected = f"(m, {dim}), with a row for each residual"
    jacobian = np.atleast_2d(real_array(output, "jac", expected))
    if jacobian.shape[1:] != (dim,):
        raise BadReturnError(f"jac must return shape {expected}, but returned {jacobian.shape}.")
    return jacobian


def attach_progress(error: Any, loop: Loop, culprits: Array | None = None) -> None:
    """Let an error say where it arose, and carry the run so far."""
    result = loop.result()
    if culprits is not None and len(culprits):
        shown = loop.plan.space.present(culprits[:1])[0]
        shown = shown.tolist() if hasattr(shown, "tolist") else shown
        batch = f" or another of a batch of {len(culprits)}" if len(culprits) > 1 else ""
        error.add_note(f"While evaluating x = {shown}{batch}.")
        if isinstance(error, Exception) and not isinstance(error, BadReturnError):
            error.add_note(
                "If the function is not defined there, give bounds that keep the search away, or "
                "pass on_error='skip' to count such points as failures and go on."
            )
    if not result.nfev:
        error.add_note("There is no best so far: no evaluation had finished.")
    elif "fun" in result:
        error.add_note(f"The best so far: fun = {result.fun} at x = {result.x}.")
    else:
        error.add_note(f"The best so far: a front of {len(result.F)} points.")
    if not hasattr(error, "result"):
        with contextlib.suppress(AttributeError):  # a frozen exception class
            error.result = result
            error.add_note(f"The exception's .result holds the run of {result.nfev} evaluations.")
