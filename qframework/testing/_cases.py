"""Chooses the rules for a method, sampler or operator, and words their failures."""

import functools
from collections.abc import Callable, Iterator
from typing import Any

from qframework._interfaces.algorithm import Algorithm
from qframework._interfaces.parts import Operator, Sampler
from qframework._messages import unknown_name
from qframework._plugins.lookup import MethodLike, get_method
from qframework._plugins.registry import Kind, registry
from qframework.testing import _matrix, _methods, _parts, _progress, _purity
from qframework.testing._rule import Broken, Rule, Subject
from qframework.testing._watch import check_timeout, watched

_KINDS: tuple[Kind, ...] = ("method", "sampler", "operator")


class Case:
    """One rule applied to one thing. Call it: it raises AssertionError if the rule is broken.

    The call returns None, or a remark that is no fault.

    Parameters
    ----------
    name, role, rule : str
        What is checked; its job, or "sampler" or "operator"; and the name of the rule.
    check : callable
        Applies the rule.

    Examples
    --------
    >>> case = cases("delta")[0]
    >>> case
    <Case delta-sampler-shapes>
    >>> case()
    """

    def __init__(self, name: str, role: str, rule: str, check: Callable[[], str | None]) -> None:
        self.name, self.role, self.rule = name, role, rule
        self.__name__ = f"{name}-{role}-{rule}"  # pytest takes its ids from here
        self._check = check

    def __call__(self) -> str | None:
        __tracebackhide__ = True
        return self._check()

    def __repr__(self) -> str:
        return f"<Case {self.__name__}>"


def cases(*things: MethodLike | Sampler | Operator | type, timeout: float = 30) -> list[Case]:
    """The rules that apply to some methods, samplers and operators, each ready to be checked.

    Parameters
    ----------
    *things : str, class or instance
        What to check.
    timeout : float, default 30
        A case fails, and does not hang, if the thing gives no answer for so many seconds.

    Returns
    -------
    list of Case
        As ``pytest.mark.parametrize`` takes them.

    Examples
    --------
    >>> for case in cases("gaussian"):
    ...     case()
    """
    if not things:
        raise ValueError("There is nothing to check. Give a method, a sampler or an operator.")
    check_timeout(timeout)
    registry()  # now, so that no case is blamed for what a plugin does as it loads
    return [
        case
        for given in things
        for thing in _resolve(given)
        for subject in _subjects(thing)
        for case in _cases(_name(given), subject, timeout)
    ]


def _resolve(given: Any) -> list[Any]:
    """What `given` stands for. One name may be a method's and a sampler's too."""
    if isinstance(given, str):
        entries = registry().entries
        kinds = [kind for kind in _KINDS if given.lower() in entries[kind]]
        if not kinds:
            known = {name for kind in _KINDS for name in entries[kind]}
            failures = registry().failures.items()
            reasons = "".join(f" {plugin} did not load: {reason}" for plugin, reason in failures)
            raise ValueError(unknown_name("method, sampler or operator", given, known) + reasons)
        return [registry().find(kind, given) for kind in kinds]
    if isinstance(given, type) and issubclass(given, Sampler | Operator):
        return [given()]
    return [given if isinstance(given, Sampler | Operator) else get_method(given)]


def _name(given: Any) -> str:
    if isinstance(given, str):
        return given.lower()
    return (given if isinstance(given, type) else type(given)).__name__


def _subjects(thing: Any) -> list[Subject]:
    jobs = thing.capabilities.jobs if isinstance(thing, Algorithm) else [None]
    return [Subject(thing, job) for job in jobs]


def _cases(name: str, subject: Subject, timeout: float) -> Iterator[Case]:
    if subject.job is None:
        role = "sampler" if isinstance(subject.thing, Sampler) else "operator"
        first, rules = _parts.shapes, _purity.RULES + _parts.RULES
    elif subject.thing.capabilities.matrix:
        role, first, rules = subject.job, _matrix.lowest_state, [_purity.settings]
    else:
        role = subject.job
        first, rules = _methods.batches, _purity.RULES + _methods.RULES + _progress.RULES

    def verdict(rule: Rule) -> AssertionError | str | None:
        try:
            return watched(lambda: rule.test(subject), timeout)
        except Broken as finding:
            failure = AssertionError(
                f"{name} ({role}) breaks the rule {rule.name}: {rule.statement}\n"
                f"Found: {finding}\nRemedy: {finding.remedy or rule.remedy}"
            )
            failure.__cause__ = finding.__cause__
            return failure

    first_verdict = functools.cache(lambda: verdict(first))

    def check(rule: Rule) -> str | None:
        __tracebackhide__ = True
        # What cannot run at all would break every rule, each with a remedy that misleads.
        outcome = first_verdict() or (None if rule is first else verdict(rule))
        if isinstance(outcome, AssertionError):
            raise outcome.with_traceback(None)
        return outcome

    for rule in (first, *rules):
        if rule.applies(subject):
            yield Case(name, role, rule.name, functools.partial(check, rule))
