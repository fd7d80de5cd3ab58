"""Variables as plain lists, which a journal stores."""

from typing import Any

from qframework._space.binary import BinaryVariables
from qframework._space.space import Space
from qframework._space.variables import Choice, Integer, Permutation, Real, Variable


def describe_variables(space: Space) -> list[list[Any]]:
    """For each variable its kind, its range or its objects, and any further settings."""
    return [_describe(variable, space.alone) for variable in space.variables]


def described_space(variables: list[list[Any]], names: list[str] | None) -> Space:
    read = [_read(*entry) for entry in variables]
    if variables[0][-1] == {"alone": True}:
        return Space.parse(read[0])
    if names is not None and not all(isinstance(name, str) for name in names):
        labels = [_hashable(name) for name in names]  # only a QUBO has such names
        return BinaryVariables(len(read), isinstance(read[0], Real), labels).as_space()
    return Space.parse(read if names is None else dict(zip(names, read, strict=True)))


def _hashable(stored: Any) -> Any:
    return tuple(map(_hashable, stored)) if isinstance(stored, list) else stored


def _describe(variable: Variable, alone: bool) -> list[Any]:
    if isinstance(variable, Choice):
        return ["choice", variable.options]
    if isinstance(variable, Permutation):
        items = len(variable.items) if isinstance(variable.items, range) else variable.items
        return ["permutation", items, {"alone": alone}]
    ends = float(variable.low), float(variable.high)
    if isinstance(variable, Integer):
        return ["integer", *ends]
    if variable.step is not None or variable.periodic:
        step = variable.step and float(variable.step)
        return ["real", *ends, {"step": step, "periodic": bool(variable.periodic)}]
    return ["log" if variable.log else "real", *ends]


def _read(kind: str, *details: Any) -> Variable:
    if kind == "choice":
        return Choice(details[0])
    if kind == "permutation":
        try:
            return Permutation(details[0])
        except ValueError:  # objects that were stored as the name of their class
            return Permutation(len(details[0]))
    low, high = map(float, details[:2])
    if kind == "integer":
        return Integer(low, high)
    return Real(low, high, kind == "log", **(details[2] if len(details) > 2 else {}))
