"""Parts and sweeps in a method's name: ``qpso(mean_disturbance=gaussian(epsilon=0.1|0.01))``."""

import ast
import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from qframework._limits import check_sweep
from qframework._plugins.specs import read_literal, read_options, show_value, with_options


@dataclass(frozen=True)
class Named:
    """A method, or one of its parts, with the settings that are written after its name."""

    name: str
    options: dict[str, Any]

    def __repr__(self) -> str:
        return with_options(self.name, self.options) + "()" * (not self.options)


@dataclass(frozen=True)
class _Alternatives:
    values: list[Any]


@dataclass(frozen=True)
class Sweep:
    """The methods of a study that differ in one setting."""

    method: str
    #: With the parts that it lies in, as in "mean_disturbance.epsilon".
    setting: str
    #: For each choice of the other settings, the methods' labels with their values of this one.
    lines: dict[str, dict[str, Any]]


def read_settings(text: str, whole: str) -> list[dict[str, Any]]:
    """The options in brackets: one dict of them for each combination of their alternatives."""
    written = Named("", read_options(text, whole, _read_value))
    check_sweep(_count(written), whole)
    return [variant.options for variant in _variants(written)]


def differing(variants: list[dict[str, Any]]) -> list[str]:
    """The options that are not the same in all the variants."""
    return [name for name in variants[0] if any(v[name] != variants[0][name] for v in variants)]


def find_sweeps(specs: Mapping[str, str | None]) -> list[Sweep]:
    """The sweeps among methods, from each label's spec, whether entered at once or one by one."""
    found: dict[tuple[str, str], dict[str, dict[str, Any]]] = defaultdict(lambda: defaultdict(dict))
    for label, method in _read_specs(specs):
        for setting, value, others in _each_setting(method.options):
            found[method.name, setting][with_options("", others)[1:-1]][label] = value
    sweeps = []
    for (name, setting), lines in found.items():
        varied = {others: line for others, line in lines.items() if _varies(line.values())}
        sweeps += [Sweep(name, setting, varied)] if varied else []
    return sweeps


def _read_value(node: ast.expr) -> Any:
    match node:
        case ast.BinOp(left, ast.BitOr(), right):
            values = [_read_value(right)]
            while isinstance(left, ast.BinOp) and isinstance(left.op, ast.BitOr):
                values.append(_read_value(left.right))
                left = left.left
            return _Alternatives([_read_value(left), *reversed(values)])
        case ast.Call(ast.Name(name) | ast.Constant(str(name)), [], keywords):
            return Named(name, {str(option.arg): _read_value(option.value) for option in keywords})
        case ast.List(items):
            return [_read_value(item) for item in items]
        case ast.Tuple(items):
            return tuple(_read_value(item) for item in items)
    return read_literal(node)


def _count(value: Any) -> int:
    if isinstance(value, _Alternatives):
        return sum(map(_count, value.values))
    if isinstance(value, Named):
        return math.prod(map(_count, value.options.values()))
    return math.prod(map(_count, value)) if isinstance(value, list | tuple) else 1


def _variants(value: Any) -> list[Any]:
    if isinstance(value, _Alternatives):
        return [variant for alternative in value.values for variant in _variants(alternative)]
    if isinstance(value, Named):
        grid = itertools.product(*map(_variants, value.options.values()))
        return [Named(value.name, dict(zip(value.options, row, strict=True))) for row in grid]
    if isinstance(value, list | tuple):
        return list(map(type(value), itertools.product(*map(_variants, value))))
    return [value]


def _read_specs(specs: Mapping[str, str | None]) -> Iterator[tuple[str, Named]]:
    for label, spec in specs.items():
        name, bracket, rest = (spec or "").partition("(")
        try:
            yield label, Named(name, read_options(bracket + rest or "()", name, _read_value))
        except ValueError:  # the bracket belongs to the path of the method's file
            continue


def _each_setting(options: dict[str, Any]) -> Iterator[tuple[str, Any, dict[str, Any]]]:
    """Each setting at any depth, with its value and the options that are left without it."""
    for name, value in options.items():
        others = {other: options[other] for other in options if other != name}
        yield name, value, others
        if isinstance(value, Named):
            for inner, inner_value, rest in _each_setting(value.options):
                left = replace(value, options=rest) if rest else value.name
                yield f"{name}.{inner}", inner_value, {**others, name: left}


def _varies(values: Iterable[Any]) -> bool:
    """One part with several settings does not count, since those settings are the sweep."""
    return len({(v.name,) if isinstance(v, Named) else show_value(v) for v in values}) > 1
