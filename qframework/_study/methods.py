"""The methods of a comparison, from each form in which they may be given."""

import ast
import dataclasses
import hashlib
import inspect
import re
import textwrap
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from importlib import metadata
from typing import Any

from qframework._interfaces.algorithm import Algorithm
from qframework._plugins.lookup import get_method, get_operator, get_sampler, method_name
from qframework._plugins.sources import is_source
from qframework._plugins.specs import read_options, split_list, with_options
from qframework._study.own import own_method

_SPEC = re.compile(
    r"(?:(?P<label>[^=()]+)=)?(?P<name>[^=()]+?)(?P<published>\.as_published)?(?P<options>\(.*\))?",
    re.DOTALL,
)
_LONGEST_LABEL = 48


@dataclass(frozen=True)
class Method:
    """An algorithm under its label in a study."""

    label: str
    algorithm: Algorithm
    #: How the command line names it, if it can.
    spec: str | None = None

    def describe(self) -> dict[str, Any]:
        return {"spec": self.spec, "settings": self.algorithm.describe(), "code": self.code()}

    def code(self) -> str | None:
        """A digest of the class's source, so that runs from before and after an edit never mix.

        Our own methods have none, since a study must stay open to later releases.
        """
        kind, ours = type(self.algorithm), metadata.distribution("qframework").entry_points
        if kind.__module__.partition(".")[0] in {"qframework", *(point.module for point in ours)}:
            return None
        try:
            source = ast.unparse(ast.parse(textwrap.dedent(inspect.getsource(kind))))
        except (OSError, TypeError, SyntaxError):  # typed at a prompt
            return None
        return hashlib.sha256(source.encode()).hexdigest()[:16]


def read_methods(methods: Any) -> list[Method]:
    if isinstance(methods, Mapping):
        return _distinct(replace(_read(m), label=checked_label(k)) for k, m in methods.items())
    if isinstance(methods, str):
        methods = split_list(methods)
    elif _has_options(methods) or not isinstance(methods, Iterable):
        methods = [methods]
    return _distinct(map(_read, methods))


def checked_label(label: Any) -> str:
    if not isinstance(label, str) or not label.strip():
        raise ValueError(f"A label must be a string that is not blank, not {label!r}.")
    return label


def numbered(label: str, taken: Iterable[str]) -> str:
    """`label`, or if that is taken the first free one of "label #2", "label #3" and so on."""
    used, candidate, number = set(taken), label, 1
    while candidate in used:
        number += 1
        candidate = f"{label} #{number}"
    return candidate


def _distinct(methods: Iterable[Method]) -> list[Method]:
    by_label: dict[str, Method] = {}
    for method in methods:
        _check_parts(method.algorithm)
        label = numbered(checked_label(method.label), by_label)
        by_label[label] = replace(method, label=label)
    if not by_label:
        raise ValueError("There is no method to compare. Give at least one.")
    return list(by_label.values())


def _check_parts(algorithm: Any) -> None:
    """A misspelt sampler or operator is a wrong argument, not a crash in every run."""
    for field in dataclasses.fields(algorithm) if dataclasses.is_dataclass(algorithm) else ():
        value, hint = getattr(algorithm, field.name), str(field.type)
        if isinstance(value, str) and "Literal" not in hint:
            if re.search(r"\bSampler\b", hint):
                get_sampler(value)
            elif re.search(r"\bOperator\b", hint):
                get_operator(value)


def _has_options(method: Any) -> bool:
    return isinstance(method, tuple | list) and len(method) == 2 and isinstance(method[1], Mapping)


def _read(method: Any) -> Method:
    options: dict[str, Any] = {}
    if _has_options(method):
        method, options = method[0], dict(method[1])
    if isinstance(method, str):
        return _read_spec(method, options)
    algorithm = get_method(method, **options)
    name = method_name(method, algorithm)
    settings = {key: value for key, value in algorithm.describe().items() if key != "class"}
    label = with_options(name, settings)
    return Method(label if len(label) <= _LONGEST_LABEL else name, algorithm)


def _read_spec(text: str, options: dict[str, Any]) -> Method:
    parts = _SPEC.fullmatch(text.strip())
    if parts is None:
        raise ValueError(
            f"Cannot read the method {text!r}. Write it as qpso, qpso(pop_size=40) or "
            "big=qpso(pop_size=40)."
        )
    name = parts["name"].strip()
    options = read_options(parts["options"] or "()", text) | options
    origin = ""  # a label leaves out where the method came from, since that may move
    if is_source(name, "method"):
        algorithm = own_method(name)
        source, colon, name = name.rpartition(":")
        origin = source + colon
    else:
        algorithm = get_method(name := name.lower())
    if parts["published"]:
        if not hasattr(algorithm, "as_published"):
            raise ValueError(f"{name} has no published settings. Leave out .as_published.")
        algorithm, name = algorithm.as_published(), f"{name}.as_published"
    algorithm = algorithm.with_options(**options)
    spec = with_options(name, options)
    if all(map(_is_literal, options.values())):
        return Method((parts["label"] or spec).strip(), algorithm, origin + spec)
    described = algorithm.describe()  # the repr of an object may hold its address
    label = with_options(name, {key: described.get(key) for key in options})
    return Method((parts["label"] or label).strip(), algorithm)


def _is_literal(value: Any) -> bool:
    try:
        return bool(ast.literal_eval(repr(value)) == value)
    except (SyntaxError, ValueError):
        return False
