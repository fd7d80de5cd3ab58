"""The problems and methods that a comparison takes from a user's file or module."""

import inspect
from typing import Any

from qframework._interfaces.algorithm import Algorithm
from qframework._introspection import signature
from qframework._plugins.lookup import get_method
from qframework._plugins.sources import load_object, reporting


def own_method(source: str) -> Algorithm:
    thing = _made(load_object(source, "method"), source)
    try:
        return get_method(thing)
    except TypeError:
        raise ValueError(
            f"{source} is no qframework.Algorithm and no pymoo algorithm, but {thing!r:.80}."
        ) from None


def own_problems(source: str) -> Any:
    """A factory, or anything else that `compare` takes as problems."""
    thing = load_object(source, "problem", "suite")
    return thing if is_factory(thing) else _made(thing, source)


def is_factory(thing: Any) -> bool:
    return (_parameters(thing) or [])[:2] == ["dim", "instance"]


def _made(thing: Any, source: str) -> Any:
    """A class, or a function of no arguments, stands for what it makes."""
    if isinstance(thing, type) or (inspect.isfunction(thing) and _parameters(thing) == []):
        with reporting(f"{source} cannot be made without arguments"):
            return thing()
    return thing


def _parameters(thing: Any) -> list[str] | None:
    try:
        return list(signature(thing).parameters)
    except (TypeError, ValueError):
        return None
