"""The problems of a comparison, from each form in which they may be given."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from qframework._driver import as_problem
from qframework._interfaces.algorithm import Algorithm
from qframework._interfaces.problem import Problem, Suite
from qframework._messages import unknown_name
from qframework._plugins.lookup import get_problem, get_suite, names
from qframework._plugins.registry import registry
from qframework._plugins.sources import is_source, reporting
from qframework._plugins.specs import split_list, split_options, with_options
from qframework._study.cases import Case, Request
from qframework._study.methods import checked_label, numbered
from qframework._study.own import is_factory, own_problems
from qframework._types import JOBS, Job


def read_problems(problems: Any, request: Request) -> list[Case]:
    """Size by size, if there are several. A problem of fixed size is entered once."""
    if not request.dims:
        return _read_at_one_size(problems, request)
    if isinstance(problems, Iterator):
        problems = list(problems)
    by_size: dict[tuple[str, int], Case] = {}
    for dim in request.dims:
        for case in _read_at_one_size(problems, replace(request, dim=dim)):
            by_size.setdefault((case.family, case.problem(case.instance(1)).dim), case)
    sizes = Counter(family for family, _ in by_size)
    return [
        replace(case, label=f"{family} {dim}D") if sizes[family] > 1 else case
        for (family, dim), case in by_size.items()
    ]


def _read_at_one_size(problems: Any, request: Request) -> list[Case]:
    cases: dict[str, Case] = {}
    for case in _read_all(problems, request):
        if case.name is None or case.label not in cases:  # suites may overlap
            label = numbered(case.label, cases)
            cases[label] = replace(case, label=label, family=label)
    if not cases:
        raise ValueError("There is no problem to compare on. Give a suite or a problem.")
    _check_used(request, list(cases.values()))
    return list(cases.values())


def settle_job(cases: list[Case], methods: list[Algorithm], job: Job | None) -> list[Case]:
    """Give every case the study's one job: the caller's, the problems', or else the methods'."""
    if job is not None and job not in JOBS:
        raise ValueError(unknown_name("job", job, JOBS))
    own = {case.job: case.label for case in reversed(cases) if case.job}
    if len(own) > 1 and (job is None or "pareto" in own):
        kinds = " and ".join(f"{label!r} is for {kind}" for kind, label in own.items())
        raise ValueError(f"A study has one job, but {kinds}. Compare them apart.")
    if job is None:
        shared = (j for j in JOBS if all(j in method.capabilities.jobs for method in methods))
        job = next(iter(own), None) or next(shared, "minimize")
    for kind, label in own.items():
        if (kind == "pareto") != (job == "pareto"):
            raise ValueError(f"{label!r} is for {kind}, not for {job}. Leave job out.")
    return [replace(case, job=job) for case in cases]


def _read_all(problems: Any, request: Request) -> list[Case]:
    found: list[Case] = []
    if isinstance(problems, Mapping):
        for label, problem in problems.items():
            members = list(_read(problem, request))
            if len(members) != 1:
                raise ValueError(f"{label!r} labels a suite. Give suites in a list, unlabelled.")
            found.append(replace(members[0], label=checked_label(label), origin=None))
    else:
        if isinstance(problems, str):
            problems = split_list(problems)
        elif _has_bounds(problems) or not isinstance(problems, Iterable):
            problems = [problems]
        found = [case for problem in problems for case in _read(problem, request)]
    return found


def _has_bounds(problem: Any) -> bool:
    if not (isinstance(problem, tuple | list) and len(problem) == 2):
        return False
    fun, bounds = problem
    if not callable(fun) or isinstance(fun, Problem) or as_problem(bounds):
        return False
    return not (isinstance(bounds, str | Suite) or callable(bounds) or _has_bounds(bounds))


def _read(given: Any, request: Request) -> Iterator[Case]:
    if isinstance(given, str):
        yield from _read_name(given, request)
    elif isinstance(given, Suite):
        yield from _members(given, None, request)
    elif problem := as_problem(given, request.bounds):
        yield Case(problem.name, problem, request, problem.job)
    elif is_factory(given):
        case = Case(
            getattr(given, "__name__", "problem"), given, request, None, None, request.shift
        )
        with reporting(f"{case.label} did not make a problem"):
            job = case.problem(case.instance(1)).job
        yield replace(case, job=job)
    else:
        fun, bounds = given if _has_bounds(given) else (given, request.bounds)
        if not callable(fun):
            raise TypeError(
                f"A problem is a name, a Problem or a (function, bounds) pair, not {given!r:.80}."
            )
        if bounds is None:
            raise ValueError(
                "A function needs bounds. Give the pair (function, bounds), which a file may name "
                "too, or from Python bounds=... ."
            )
        label = getattr(fun, "__name__", type(fun).__name__).replace("<lambda>", "function")
        problem = Problem(fun, bounds, name=label, vectorized=request.vectorized)
        yield Case(label, problem, request, None, plain_function=True)


def _read_name(text: str, request: Request) -> Iterator[Case]:
    if is_source(text, "problem", "suite") and "(" not in text.rpartition(":")[2]:
        yield from _read_source(text, request)
        return
    given, options = split_options(text)
    name = given.lower()
    if name in names("suite"):
        suite = get_suite(name)
        members = tuple(with_options(member, options) for member in suite.problems)
        yield from _members(replace(suite, problems=members), with_options(name, options), request)
    elif name in names("problem"):
        suites = [claims[0].thing for claims in registry().entries["suite"].values()]
        fixed = any(name in suite.problems and not suite.shifted for suite in suites)
        movable = getattr(registry().find("problem", name), "shifted", not fixed)
        yield _registered(with_options(name, options), None, movable, request)
    else:
        raise ValueError(unknown_name("suite or problem", given, _nearest_kinds(name)))


def _read_source(text: str, request: Request) -> list[Case]:
    thing, label = own_problems(text), text.rpartition(":")[2]
    try:
        cases = _read_all(thing, request)
    except TypeError as error:
        raise ValueError(f"Cannot compare on {text}. {error}") from None
    if len(cases) == 1 and cases[0].name is None and not isinstance(thing, Mapping):
        cases = [replace(cases[0], label=label)]
    return [replace(case, origin=text) for case in cases]


def _nearest_kinds(name: str) -> list[str]:
    """The suites, and the problems too if one is near: all of them are too many to list."""
    everything = [*names("suite"), *names("problem")]
    return everything if "Did you mean" in unknown_name("", name, everything) else names("suite")


def _members(suite: Suite, suite_name: str | None, request: Request) -> Iterator[Case]:
    return (_registered(name, suite_name, suite.shifted, request) for name in suite.problems)


def _registered(name: str, suite: str | None, shifted: bool, request: Request) -> Case:
    shifted = shifted and request.shift
    job = get_problem(name, request.dim, int(shifted)).job
    return Case(name, name, request, job, suite, shifted)


def _check_used(request: Request, cases: list[Case]) -> None:
    for_functions = request.bounds is not None or request.vectorized
    if for_functions and not any(case.plain_function for case in cases):
        raise ValueError("bounds and vectorized are for plain functions. Leave them out.")
    if request.dim is not None and all(isinstance(case.source, Problem) for case in cases):
        raise ValueError("dim is for problems given by name. Leave it out.")
