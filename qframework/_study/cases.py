"""A problem of a comparison, with its instances and its budget."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from qframework._interfaces.objective import Objective
from qframework._interfaces.problem import Problem, ProblemFactory
from qframework._interfaces.settings import plain
from qframework._limits import check_evaluations
from qframework._loop.plan import make_plan
from qframework._plugins.lookup import get_problem
from qframework._plugins.registry import registry
from qframework._study.budgets import for_size
from qframework._study.methods import Method
from qframework._types import Job, Vectorized
from qframework.fronts import spread_out

_FRONT_POINTS_DRAWN = 300


@dataclass(frozen=True)
class Request:
    """What the caller said about all the problems."""

    dim: int | None = None
    #: A number, or text such as "1000D".
    max_evals: int | str | None = None
    max_cpu: float | str | None = None
    shift: bool = True
    bounds: Any = None
    vectorized: Vectorized = False
    #: All the sizes of a study that has several. `dim` is one of them.
    dims: tuple[int, ...] = ()


@dataclass(frozen=True)
class Case:
    """One row of a study: a problem, or a family of instances."""

    label: str
    #: A registered problem goes by its name, since its factory may not survive pickling.
    source: Problem | ProblemFactory | str
    request: Request
    #: None for a plain function, until the study's job is known.
    job: Job | None
    suite: str | None = None
    shifted: bool = False
    plain_function: bool = False
    #: The ``file.py:name`` or ``module:name`` that gives this problem under this label.
    origin: str | None = None
    #: The label without its size, which only a study of several sizes adds.
    family: str = ""
    #: Whether a front is scored on all the points of a run, or on those that the method returned.
    scored: Literal["evaluated", "returned"] = "evaluated"
    #: Set where a folder's runs were scored before the problem's true front was known.
    ignores_front: bool = False

    @property
    def name(self) -> str | None:
        return self.source if isinstance(self.source, str) else None

    def problem(self, instance: int) -> Problem:
        if isinstance(self.source, Problem):
            return self.source
        if isinstance(self.source, str):
            return get_problem(self.source, self.request.dim, instance)
        return get_problem(self.source(self.request.dim, instance))

    def instance(self, run: int) -> int:
        return run if self.shifted else 0

    def max_evals(self, problem: Problem) -> int | None:
        """None if the budget is CPU time."""
        if self.request.max_cpu is not None:
            return None
        return int(for_size(self.request.max_evals or problem.max_evals or "10000D", problem.dim))

    def max_cpu(self, problem: Problem) -> float | None:
        given = self.request.max_cpu
        return None if given is None else for_size(given, problem.dim)

    def as_held(self, problems: dict[str, Any]) -> "Case":
        """Under the label and the rules that a folder with these problems already has for it."""
        dim = self.problem(self.instance(1)).dim
        for label, entry in problems.items():
            if entry["family"] == self.family and entry["definition"]["dim"] == dim:
                unknown = (
                    self.job == "pareto" and entry["scored"] == "returned" and not entry["front"]
                )
                return replace(self, label=label, scored=entry["scored"], ignores_front=unknown)
        return self

    def n_obj(self, problem: Problem) -> int | None:
        """None if only a plain function's first values will show it."""
        return None if self.plain_function and self.job == "pareto" else problem.n_obj

    def objective(self, problem: Problem) -> Objective:
        """Without the constraints in scipy's forms, which an Optimizer evaluates itself."""
        return Objective(
            problem.fun, problem._space, vectorized=problem.vectorized, n_obj=self.n_obj(problem),
            own_constraints=(problem.n_ineq, problem.n_eq),
        )  # fmt: skip

    def check(self, methods: list[Method]) -> None:
        """Refuse, before any run, a method that cannot take this problem."""
        assert self.job is not None
        problem = self.problem(self.instance(1))
        if any(registry().is_endless(method.algorithm) for method in methods):
            remedy = "Lower it: 10,000 per variable is usual."
            check_evaluations(self.max_evals(problem) or 0, remedy)
        for method in methods:
            try:
                make_plan(
                    self.job, method.algorithm, problem._space, constrained=problem.constrained,
                    constraints=problem._objective.constraints, problem=problem,
                )  # fmt: skip
            except ValueError as error:
                cause = f"{method.label!r} cannot run on {self.label!r}: {error}"
                raise ValueError(cause) from None

    def has_unshifted_form(self) -> bool:
        return self.shifted and _differ(self.problem(0), self.problem(1))

    def moves(self) -> bool:
        """Whether its runs get problems that differ. A factory may ignore the instance."""
        return self.shifted and _differ(self.problem(1), self.problem(2))

    def describe(self) -> dict[str, Any]:
        """The `definition` must stay the same while a study grows. The rest is for reports."""
        problem = self.problem(self.instance(1))
        front = None if self.ignores_front else problem.front
        if front is not None and len(front) > _FRONT_POINTS_DRAWN:
            front = np.asarray(front)[spread_out(np.asarray(front), _FRONT_POINTS_DRAWN)]
        definition = {
            "dim": problem.dim,
            "n_obj": self.n_obj(problem),
            "max_evals": self.max_evals(problem),
            "shifted": self.shifted,
            "bounds": np.column_stack([problem.lower, problem.upper]),
            "integers": np.flatnonzero(problem._space.integer),
            "constrained": problem.constrained,
            "optimum": None if problem.optimum is None else float(f"{problem.optimum:.9g}"),
            "optima": None if problem.optima is None else len(problem.optima),
            "radius": problem.radius,
            "front": front is not None,
        }
        asked = {key: getattr(self.request, key) for key in ("dim", "max_evals", "shift")}
        if self.request.dims:
            asked["dims"] = self.request.dims
        if self.request.max_cpu is not None:
            asked["max_cpu"], definition["max_cpu"] = self.request.max_cpu, self.max_cpu(problem)
        origin = {"name": self.name, "suite": self.suite, "origin": self.origin, "asked": asked}
        facts = {"family": self.family, "moves": self.moves(), "scored": self.scored}
        return plain({**origin, **facts, "definition": definition, "front": front})


def _differ(one: Problem, other: Problem) -> bool:
    """Whether two instances are seen to differ, by their optima or else at one point."""
    if one.optima is not None and other.optima is not None:
        return not np.array_equal(one.optima, other.optima)
    if one.dim != other.dim:
        return True
    space = one._space
    if not space.bounded:
        return False
    shares = np.random.default_rng(0).uniform(0.2, 0.8, (1, space.dim))
    point = space.expand(space.round(space.lower + shares * (space.upper - space.lower)))
    try:
        first, again, theirs = one(point), one(point), other(point)
    except Exception:  # the runs will record it
        return False
    is_noisy = not np.array_equal(first, again, equal_nan=True)
    return not is_noisy and not np.array_equal(first, theirs, equal_nan=True)
