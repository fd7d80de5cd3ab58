"""The methods of a comparison, from each form in which they may be given."""

import ast
import contextlib
import dataclasses
import hashlib
import inspect
import itertools
import re
import textwrap
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from importlib import metadata
from typing import Any

from qframework._interfaces.algorithm import Algorithm
from qframework._messages import unknown_name
from qframework._plugins.lookup import get_method, get_operator, get_sampler, method_name, names
from qframework._plugins.registry import Kind
from qframework._plugins.sources import is_source
from qframework._plugins.specs import show_value, split_list, with_options
from qframework._study.own import own_method
from qframework._study.sweeps import Named, differing, read_settings

_SPEC = re.compile(
    r"(?:(?P<label>[^=()]+)=)?(?P<name>[^=()]+?)(?P<published>\.as_published)?(?P<options>\(.*\))?",
    re.DOTALL,
)
_LONGEST_LABEL = 48
# For each kind of part: the class that a setting's annotation names, and how one is found.
_PARTS: dict[Kind, tuple[str, Callable[[str], Any]]] = {
    "operator": ("Operator", get_operator),
    "sampler": ("Sampler", get_sampler),
    "method": ("Algorithm", get_method),
}


@dataclass(frozen=True)
class Method:
    """An algorithm under its label in a study."""

    label: str
    algorithm: Algorithm
    #: How the command line names it, if it can.
    spec: str | None = None
    #: The options in which it differs from the others of its sweep.
    swept: Mapping[str, Any] = dataclasses.field(default_factory=dict)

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
        groups = [_labelled(_read(m), checked_label(label)) for label, m in methods.items()]
        return _distinct(itertools.chain(*groups))
    if isinstance(methods, str):
        methods = split_list(methods)
    elif _has_options(methods) or not isinstance(methods, Iterable):
        methods = [methods]
    return _distinct(itertools.chain(*map(_read, methods)))


def find_control(control: Any, labels: Collection[str]) -> str:
    """The label that `control` stands for. Its options may be in any order and spacing."""
    if not isinstance(control, str):
        raise TypeError(f"control is the label of one of the methods, not {control!r:.80}.")
    name, bracket, rest = control.partition("(")
    spellings = [control, control.strip().lower()]
    with contextlib.suppress(ValueError):
        [options] = read_settings(bracket + rest, control)
        spellings += [with_options(n, options) for n in (name.strip(), name.strip().lower())]
    for spelling in spellings:
        if spelling in labels:
            return spelling
    raise ValueError(f"{unknown_name('control', control, labels)} It must be one of the methods.")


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
    for field in _fields(algorithm):
        value, hint = getattr(algorithm, field.name), str(field.type)
        if isinstance(value, str) and "Literal" not in hint:
            if re.search(r"\bSampler\b", hint):
                get_sampler(value)
            elif re.search(r"\bOperator\b", hint):
                get_operator(value)


def _has_options(method: Any) -> bool:
    return isinstance(method, tuple | list) and len(method) == 2 and isinstance(method[1], Mapping)


def _read(method: Any) -> list[Method]:
    options: dict[str, Any] = {}
    if _has_options(method):
        method, options = method[0], dict(method[1])
    if isinstance(method, str):
        return _read_spec(method, options)
    algorithm = get_method(method, **options)
    name = method_name(method, algorithm)
    settings = {key: value for key, value in algorithm.describe().items() if key != "class"}
    label = with_options(name, settings)
    return [Method(label if len(label) <= _LONGEST_LABEL else name, algorithm)]


def _read_spec(text: str, given: dict[str, Any]) -> list[Method]:
    """One method, or one for each combination of a sweep."""
    parts = _SPEC.fullmatch(text.strip())
    if parts is None:
        raise ValueError(
            f"Cannot read the method {text!r}. Write it as qpso, qpso(pop_size=40) or "
            "big=qpso(pop_size=40)."
        )
    name = parts["name"].strip()
    variants = read_settings(parts["options"] or "()", text)
    origin = ""  # a label leaves out where the method came from, since that may move
    if is_source(name, "method"):
        plain = own_method(name)
        source, colon, name = name.rpartition(":")
        origin = source + colon
    else:
        plain = get_method(name := name.lower())
    if parts["published"]:
        if not hasattr(plain, "as_published"):
            raise ValueError(f"{name} has no published settings. Leave out .as_published.")
        plain, name = plain.as_published(), f"{name}.as_published"

    methods, swept = [], differing(variants)
    for written in variants:
        options = written | given
        algorithm = _configured(plain, options)
        label, spec = with_options(name, options), None
        if all(map(_is_literal, given.values())):
            spec = origin + label
        else:
            described = algorithm.describe()  # the repr of an object may hold its address
            label = with_options(name, {key: described.get(key) for key in options})
        methods.append(Method(label, algorithm, spec, {key: written[key] for key in swept}))
    return _labelled(methods, parts["label"].strip()) if parts["label"] else methods


def _labelled(methods: list[Method], label: str) -> list[Method]:
    """In a sweep, the label is followed by the settings that tell its methods apart."""
    return [replace(method, label=with_options(label, method.swept)) for method in methods]


def _configured(thing: Any, options: dict[str, Any]) -> Any:
    """A method or a part with its options, among which the parts are made from their names."""
    hints = {field.name: str(field.type) for field in _fields(thing)}
    made = {name: _made(value, hints.get(name, "")) for name, value in options.items()}
    try:
        if isinstance(thing, Algorithm):
            return get_method(thing, **made)  # which also takes other libraries' operators
        return thing.with_options(**made)
    except ValueError as error:
        for name, value in options.items():
            if isinstance(value, list) and f"{name} must be" in str(error):
                sweep = f"{name}={'|'.join(map(show_value, value))}"
                raise ValueError(f"{error} To try each value, write {sweep:.200}.") from None
        raise


def _made(value: Any, hint: str) -> Any:
    if type(value) in (list, tuple):
        return type(value)(_made(item, hint) for item in value)
    if not isinstance(value, Named):
        return value
    # A setting without an annotation may take any kind of part.
    kinds = _kinds_in(hint) or list(_PARTS)
    kind = next((kind for kind in kinds if value.name.lower() in names(kind)), kinds[0])
    return _configured(_PARTS[kind][1](value.name), value.options)


def _kinds_in(hint: str) -> list[Kind]:
    return [kind for kind, (base, _) in _PARTS.items() if re.search(rf"\b{base}\b", hint)]


def _fields(thing: Any) -> tuple[dataclasses.Field[Any], ...]:
    return dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()


def _is_literal(value: Any) -> bool:
    try:
        return bool(ast.literal_eval(repr(value)) == value)
    except (SyntaxError, ValueError):
        return False
