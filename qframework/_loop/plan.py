"""All that defines a run but the objective, checked before any evaluation."""

import functools
import math
import numbers
import secrets
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from qframework._explanation.evidence import Declared
from qframework._interfaces.algorithm import Algorithm, Capabilities
from qframework._interfaces.binary import BinaryProblem
from qframework._interfaces.constraints import Constraint
from qframework._interfaces.earlier import Earlier
from qframework._interfaces.goals import Goals
from qframework._interfaces.known import KnownConstraints
from qframework._interfaces.problem import Problem
from qframework._interfaces.tables import read_start
from qframework._loop.options import TOLERANCES, Options, read_options
from qframework._messages import unknown_name
from qframework._plugins.lookup import get_method, method_name
from qframework._plugins.registry import registry
from qframework._scipy_solver.once import Once
from qframework._space.initial import starting_point
from qframework._space.space import Space
from qframework._types import JOBS, Array, Job, Maximize

#: For inequalities and for equalities. pymoo and the CEC 2006 suite use the same.
CONSTRAINT_TOL = (0.0, 1e-4)


@dataclass(frozen=True, kw_only=True, eq=False)
class Plan:
    job: Job
    algorithm: Algorithm
    method: str
    space: Space
    seed: int
    seed_given: bool = True
    x0: Array | None = None
    n_obj: int | None = 1
    constrained: bool = False
    #: The constraints that were declared linear.
    linear: tuple[Constraint, ...] = ()
    #: Those, and the functions that have keep_feasible, as the loop checks them.
    known: KnownConstraints | None = None
    #: The names and limits of all the constraints, in the order of their columns.
    declared: tuple[Declared, ...] = ()
    constraint_tol: tuple[float, float] = CONSTRAINT_TOL
    constraint_tol_given: bool = False
    maximize: Maximize = False
    #: Whether the caller set max_evals or max_time.
    has_limit: bool = True
    #: The hard limit, and what the method plans for. They differ when only time is limited.
    max_evals: float = math.inf
    budget: float = math.inf
    max_time: float | None = None
    target: float | None = None
    tol: float | None = None
    max_points: int = 100
    #: Set if the caller wants fewer points than a checkpoint's front has, which stays as it is.
    returned_points: int | None = None
    full_history: bool = False
    cache: bool = False
    noisy: bool = False
    #: The caller's `outputs`, if the objective returns a dict.
    goals: Goals | None = None
    #: The run is a fit: each evaluation gives a vector of residuals with its cost.
    residuals: bool = False
    #: What the caller gave in place of a function, if anything.
    problem: Problem | None = None
    #: It is a QUBO or an Ising model, and all the constraints are linear.
    has_matrix: bool = False
    #: For a method that paces itself, the threads that it may use.
    threads: int = 1
    #: The caller's evaluations from before the run.
    earlier: Earlier | None = None
    #: How many workers an asynchronous run starts with. 0 for a synchronous one.
    workers: int = 0
    #: The caller asks and tells, and so may tell any point, or leave one untold.
    by_hand: bool = False
    #: Given scipy's maxiter, the evaluations that count as one iteration.
    iteration: int | None = None
    #: scipy's option of that name: print a summary at the end.
    disp: bool = False
    #: The method is scipy's own, and must be given no other points than it asks for.
    scipy_solver: bool = False


def make_plan(
    job: Job,
    method: Any,
    space: Space,
    *,
    options: Mapping[str, Any] | None = None,
    x0: Any = None,
    n_obj: int | None = 1,
    constrained: bool = False,
    constraints: Sequence[Constraint] = (),
    constraint_tol: Any = None,
    maximize: Any = False,
    goals: Goals | None = None,
    max_evals: float | None = None,
    max_time: float | None = None,
    target: Any = None,
    tol: float | None = None,
    seed: Any = None,
    rng: Any = None,
    max_points: int = 100,
    history: str = "best",
    cache: bool = False,
    noisy: bool = False,
    scipy_solver: str | None = None,
    problem: Problem | None = None,
) -> Plan:
    if job not in JOBS:
        raise ValueError(unknown_name("job", job, JOBS))
    method = "auto" if method is None else method
    has_matrix = _has_matrix(problem, space, constraints)
    lack = functools.partial(_lack, job, space, constrained, noisy, has_matrix)
    if problem is not None:
        method = _method_for(problem, method, lack)
    algorithm, generic = read = read_options(method, options, job)
    name = scipy_solver or method_name(method, algorithm)
    _check_noisy(noisy, job, cache)
    _check_capabilities(name, algorithm.capabilities, lack)
    if x0 is None and not space.bounded:
        raise ValueError("Some bounds are missing or infinite. Give an x0 to search from.")
    if history not in ("best", "full"):
        raise ValueError(unknown_name("history", history, ["best", "full"]))
    if target is not None and job == "pareto":
        raise ValueError("A front has no one value for target. Use max_evals or a callback.")
    if seed is not None and rng is not None:
        raise ValueError("seed and rng are two names for one thing. Give only one.")

    maximize = _read_maximize(goals.senses(job, maximize) if goals else maximize, job, n_obj)
    if isinstance(algorithm, Once):
        algorithm, generic = algorithm.for_call(generic, bool(maximize))
        read = Options(algorithm, generic)

    has_limit = max_evals is not None or max_time is not None
    budget = algorithm.default_budget(max(space.dim, 1))
    if max_evals is None:
        max_evals = budget if max_time is None else math.inf
    elif max_evals != math.inf:
        max_evals = budget = whole_number("max_evals", max_evals)
    if (cap := _cap(read, space.dim)) < math.inf:
        # scipy's limits are there to be stayed under, so they make no method spend more.
        spends_it_all = not (has_limit or algorithm.capabilities.tol)
        max_evals = budget = cap if spends_it_all else min(cap, max_evals)
    tolerances = [real_number(key, generic[key], 0) for key in TOLERANCES if key in generic]
    algorithm.prepare(space.dim, constrained)
    return Plan(
        problem=problem,
        has_matrix=has_matrix,
        job=job,
        algorithm=algorithm,
        method=name,
        space=space,
        seed=_read_seed(rng if seed is None else seed),
        seed_given=seed is not None or rng is not None,
        x0=None if x0 is None else starting_point(space, read_start(space, x0)),
        n_obj=len(maximize) if isinstance(maximize, tuple) else n_obj,
        constrained=constrained,
        linear=tuple(c for c in constraints if not callable(c.fun)),
        constraint_tol=_read_tolerances(constraint_tol),
        constraint_tol_given=constraint_tol is not None,
        maximize=maximize,
        goals=goals,
        has_limit=has_limit,
        max_evals=max_evals,
        budget=budget,
        max_time=None if max_time is None else real_number("max_time", max_time, 0),
        target=None if target is None else real_number("target", target),
        tol=min(tolerances, default=None if tol is None else real_number("tol", tol, 0)),
        max_points=whole_number("max_points", max_points),
        full_history=history == "full",
        cache=bool(cache),
        noisy=bool(noisy),
        iteration=read.iteration(space.dim) if "maxiter" in generic else None,
        disp=bool(generic.get("disp")),
        scipy_solver=scipy_solver is not None,
    )


def whole_number(name: str, value: Any, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or value % 1 or value < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)  # type: ignore[call-overload]


def real_number(name: str, value: Any, least: float = -math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not float(value) >= least:
        limit = f" of at least {least}" if least > -math.inf else ""
        raise ValueError(f"{name} must be a number{limit}, not {value!r}.")
    return float(value)


def _cap(options: Options, dim: int) -> float:
    """The evaluations that scipy's maxiter, maxfev and maxfun allow. x0 is always evaluated."""
    sizes = {"maxiter": options.iteration(dim), "maxfev": 1, "maxfun": 1}
    given = [name for name in sizes if name in options.generic]
    caps = [whole_number(name, options.generic[name], 0) * sizes[name] for name in given]
    return max(min(caps, default=math.inf), 1)


def _read_maximize(maximize: Any, job: Job, n_obj: int | None) -> Maximize:
    flags = np.ravel(False if maximize is None else maximize)
    if flags.dtype.kind not in "biu" or not np.isin(flags, (0, 1)).all():
        raise ValueError(f"maximize is True, False or a list of them, not {maximize!r}.")
    if len(flags) == 1 and (job != "pareto" or not np.ndim(maximize)):
        return bool(flags[0])
    if len(flags) < 2 or n_obj not in (None, len(flags)):
        raise ValueError(
            f"maximize has {len(flags)} flag(s), for {n_obj or 'several'} objective(s). "
            "Give one for each, or a bare True."
        )
    return tuple(flags.astype(bool).tolist())


def _read_seed(seed: Any) -> int:
    if seed is None:
        return secrets.randbits(63)
    if isinstance(seed, np.random.RandomState):
        return int(seed.randint(2**31))
    if isinstance(seed, np.random.Generator | np.random.SeedSequence | np.random.BitGenerator):
        return int(np.random.default_rng(seed).integers(2**63))
    return whole_number("seed", seed, 0)


def _read_tolerances(tolerance: Any) -> tuple[float, float]:
    if tolerance is None:
        return CONSTRAINT_TOL
    pair = list(tolerance) if np.iterable(tolerance) else [tolerance, tolerance]
    if len(pair) != 2:
        raise ValueError(
            f"constraint_tol is a number or (inequality, equality), not {tolerance!r}."
        )
    return real_number("constraint_tol", pair[0], 0), real_number("constraint_tol", pair[1], 0)


def _check_noisy(noisy: Any, job: Job, cache: bool) -> None:
    if not isinstance(noisy, bool | np.bool_):
        raise TypeError(f"noisy is True or False, not {noisy!r}. The run measures the noise.")
    if noisy and job != "minimize":
        raise ValueError(
            f"noisy=True is for minimize: {job} returns values as they were evaluated. Leave it "
            "out, and if the noise is large let the objective average several evaluations."
        )
    if noisy and cache:
        raise ValueError("noisy=True repeats points, which cache=True forbids. Leave out cache.")


def _has_matrix(problem: Problem | None, space: Space, constraints: Sequence[Constraint]) -> bool:
    if not isinstance(problem, BinaryProblem):
        return False
    if space is not problem._space:
        raise ValueError(
            f"{problem.name} brings its own variables, so leave out bounds and integrality. To fix "
            "a variable, add a LinearConstraint with equal limits."
        )
    return not any(callable(constraint.fun) for constraint in constraints)


def _method_for(problem: Problem, method: Any, lack: Callable[[Capabilities], str | None]) -> Any:
    """In place of a plain "auto", the first method that a plugin offers and that fits the call."""
    named = get_method(method)
    if not registry().is_default(named) or named != type(named)():
        return method
    offers = registry().manager.hook.default_method(problem=problem)
    for offer in map(get_method, offers):
        if not lack(offer.capabilities):
            name = method_name(offer, offer)
            return name if name in registry().entries["method"] else offer
    return method


def _lack(
    job: Job, space: Space, constrained: bool, noisy: bool, has_matrix: bool, of: Capabilities
) -> str | None:
    """Why a method with these capabilities cannot take the call, if it cannot."""
    if job not in of.jobs:
        return f"cannot do {job}: it is for {' and '.join(of.jobs)}. Use"
    if of.matrix and not has_matrix:
        return "needs a qf.QUBO or a qf.Ising, with no constraints but linear ones. Use"
    if not space.bounded and not of.unbounded:
        open_ended = space.label(int(np.isinf(space.high - space.low).argmax()))
        return f"needs finite bounds, and {open_ended} has none. Give bounds, or use"
    if constrained and not of.constraints:
        return "cannot handle constraints. Use"
    if space.integer.any() and not of.integers:
        return "cannot handle integer variables. Use"
    if noisy and not of.noisy:
        return "gives no estimate for noisy=True. Leave that out, or use"
    return None


def _check_capabilities(
    name: str, able: Capabilities, lack: Callable[[Capabilities], str | None]
) -> None:
    if cause := lack(able):
        methods = registry().entries["method"].items()
        others = sorted(
            other for other, claims in methods if not lack(claims[0].thing.capabilities)
        )
        raise ValueError(f"{name} {cause} a method that can: {', '.join(others) or 'none can'}.")
