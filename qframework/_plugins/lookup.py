"""From names, and from other libraries' objects, to methods, parts and problems."""

import dataclasses
from typing import Any, Protocol, TypeAlias

from qframework._interfaces.algorithm import Algorithm
from qframework._interfaces.parts import Operator, Sampler
from qframework._interfaces.problem import Problem, Suite
from qframework._introspection import signature
from qframework._limits import check_variables
from qframework._messages import unknown_name
from qframework._plugins.registry import Kind, registry
from qframework._plugins.specs import split_options
from qframework._scipy_solver.names import SCIPY_METHODS
from qframework._scipy_solver.once import Once


class PymooAlgorithm(Protocol):
    def setup(self, problem: Any, **keywords: Any) -> object: ...


class PymooProblem(Protocol):
    def pareto_front(self, *args: Any, **keywords: Any) -> object: ...


MethodLike: TypeAlias = str | Algorithm | type[Algorithm] | PymooAlgorithm
ProblemLike: TypeAlias = str | Problem | PymooProblem


def get_method(method: MethodLike, /, **options: object) -> Algorithm:
    """Find a method, and change its settings.

    Parameters
    ----------
    method : str, Algorithm, its class or a pymoo Algorithm
        A name may be in any letter case.
    **options
        Settings to change. One that takes an Operator also takes a pymoo Mutation.

    Returns
    -------
    Algorithm
        It holds no state, so any number of runs can share it.

    Examples
    --------
    >>> qf.get_method("QPSO", pop_size=40).describe()
    {'class': 'QPSO', 'pop_size': 40}
    """
    algorithm = _get("method", method, Algorithm)
    for field in dataclasses.fields(algorithm) if dataclasses.is_dataclass(algorithm) else ():
        if field.name in options and "Operator" in str(field.type):
            options[field.name] = _with_our_operators(options[field.name])
    return algorithm.with_options(**options)


def get_sampler(sampler: Sampler | str, /, **options: object) -> Sampler:
    """Find a sampler, and change its settings.

    Parameters
    ----------
    sampler : Sampler or str
        One, or its name.
    **options
        Settings to change.

    Returns
    -------
    Sampler
        The registered one, or a copy with those settings.

    Examples
    --------
    >>> qf.get_sampler("delta")
    DeltaWell()
    """
    return _get("sampler", sampler, Sampler).with_options(**options)


def get_operator(operator: Operator | str, /, **options: object) -> Operator:
    """Find an operator, and change its settings.

    Parameters
    ----------
    operator : Operator or str
        One, or its name.
    **options
        Settings to change.

    Returns
    -------
    Operator
        The registered one, or a copy with those settings.

    Examples
    --------
    >>> qf.get_operator("gaussian", epsilon=0.1)
    GaussianDisturbance(epsilon=0.1)
    """
    return _get("operator", operator, Operator).with_options(**options)


def get_suite(suite: Suite | str, /) -> Suite:
    """Find a suite of problems.

    Parameters
    ----------
    suite : Suite or str
        One, or its name.

    Returns
    -------
    Suite
        It names problems for `get_problem`.

    Examples
    --------
    >>> "rastrigin" in qf.get_suite("classic").problems
    True
    """
    return _get("suite", suite, Suite)


def get_problem(problem: ProblemLike, /, dim: int | None = None, instance: int = 0) -> Problem:
    """Make a registered problem, or one of ours from a host's.

    Parameters
    ----------
    problem : str, Problem or a pymoo Problem
        A name may carry options, if its factory takes them: ``"pymoo:dtlz2(n_obj=5)"``.
    dim : int, optional
        The number of variables. By default the problem's usual one.
    instance : int, default 0
        0 is the published form. 1, 2, ... move the optimum.

    Returns
    -------
    Problem
        With what is known of its answer.

    Examples
    --------
    >>> problem = qf.get_problem("rastrigin", dim=5, instance=1)
    >>> float(problem(problem.optima[0]))
    0.0
    """
    if not isinstance(problem, str):
        return _get("problem", problem, Problem)
    if dim is not None and dim < 1:
        raise ValueError(f"dim must be at least 1, not {dim}.")
    check_variables(dim or 0, "dim")
    name, options = split_options(problem)
    factory = registry().find("problem", name)
    if options:
        try:
            signature(factory).bind(dim, instance, **options)
        except TypeError as error:
            raise ValueError(f"{name} does not take those options: {error}.") from None
    return factory(dim, instance, **options)


def names(kind: Kind = "method") -> list[str]:
    """List what is registered.

    Parameters
    ----------
    kind : {"method", "sampler", "operator", "problem", "suite"}, default "method"
        Which names to list.

    Returns
    -------
    list of str
        In alphabetical order.

    Examples
    --------
    >>> "harmonic" in qf.names("sampler")
    True
    """
    entries = registry().entries
    if kind not in entries:
        raise ValueError(unknown_name("kind", kind, entries))
    return sorted(entries[kind])


def register(plugin: object) -> None:
    """Add a plugin to this process, in place of an earlier one so named.

    An installed package needs only an entry point in the group "qframework".

    Parameters
    ----------
    plugin : module or object
        Its hooks are marked with `hookimpl`.

    Examples
    --------
    >>> class Presets:
    ...     @qf.hookimpl
    ...     def register_algorithms(self):
    ...         return {"big_swarm": qf.get_method("qpso", pop_size=200)}
    >>> qf.register(Presets())
    >>> qf.get_method("big_swarm").pop_size
    200
    """
    unregister(plugin)
    registry().add(plugin, _package(plugin))


def unregister(plugin: object) -> None:
    """Take away what `register` added.

    Parameters
    ----------
    plugin : module or object
        The one that was registered, or another of the same name.

    Examples
    --------
    >>> class Announcer:
    ...     @qf.hookimpl
    ...     def run_started(self):
    ...         print("started")
    >>> qf.register(Announcer())
    >>> result = qf.minimize(np.cos, bounds=[(0, 6)], max_evals=5)
    started
    >>> qf.unregister(Announcer())
    >>> result = qf.minimize(np.cos, bounds=[(0, 6)], max_evals=5)
    """
    for known in registry().manager.get_plugins():
        if _package(known) == _package(plugin):
            registry().remove(known, _package(known))


def method_name(method: Any, algorithm: Algorithm) -> str:
    """What results and messages call a method."""
    if isinstance(method, str):
        return method.lower()
    for name, claims in registry().entries["method"].items():
        if type(claims[0].thing) is type(algorithm) and claims[0].thing is algorithm:
            return name
    return type(algorithm if isinstance(method, type) else method).__name__


def _with_our_operators(value: Any) -> Any:
    """A setting's value, with another library's operators converted."""
    if type(value) in (list, tuple):
        return type(value)(map(_with_our_operators, value))
    adapted = registry().manager.hook.adapt(foreign=value)
    return adapted if isinstance(adapted, Operator) else value


def _package(plugin: Any) -> str:
    return getattr(plugin, "__name__", type(plugin).__name__)


def _get(kind: Kind, wanted: Any, base: Any) -> Any:
    if isinstance(wanted, str):
        if kind != "method":
            return registry().find(kind, wanted)
        if wanted.lower() in SCIPY_METHODS and wanted.lower() not in names():
            return Once(wanted.lower())
        return registry().find(kind, wanted, also_known=SCIPY_METHODS)
    if isinstance(wanted, type) and issubclass(wanted, base):
        return wanted()
    found = wanted if isinstance(wanted, base) else registry().manager.hook.adapt(foreign=wanted)
    if not isinstance(found, base):
        raise TypeError(f"A {kind} is a name or a qframework.{base.__name__}, not {wanted!r:.80}.")
    return found
