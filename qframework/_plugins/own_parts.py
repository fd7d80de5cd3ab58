"""Keeps a built-in method on its own parts when a plugin has taken their names."""

import contextlib
from collections.abc import Callable, Generator, Iterator
from typing import Any

from qframework._interfaces.algorithm import Algorithm
from qframework._interfaces.requests import Fork
from qframework._plugins.registry import reclaimed, registry
from qframework._types import Array, Search


def with_own_parts(method: Algorithm, search: Search) -> Search:
    """`search`, in which a name means the plugin's part only if the caller's settings give it."""
    known = registry()
    if not (known.yielded and known.is_built_in(method)):
        return search
    return _Reclaiming(search, frozenset(known.yielded - set(_texts(method.describe()))))


class _Reclaiming(Generator[Array, Array, Any]):
    """The names are reclaimed only while the search runs, and not while it waits for values."""

    def __init__(self, search: Search, names: frozenset[str]) -> None:
        self._search, self._names = search, names

    def send(self, ranks: Array, /) -> Array:
        return self._resume(self._search.send, ranks)

    def throw(self, *error: Any) -> Array:
        return self._resume(self._search.throw, *error)

    def close(self) -> None:
        # The garbage collector may call this, and Python 3.11 can crash if that sets a ContextVar.
        self._search.close()

    def _resume(self, step: Callable[..., Array], *arguments: Any) -> Array:
        with _reclaiming(self._names):
            X = step(*arguments)
        if isinstance(X, Fork) and X.stages is not None:  # the loop will run these itself
            X.stages = self._stages(X.stages)
        return X

    def _stages(self, stages: Iterator[Search]) -> Iterator[Search]:
        while True:
            with _reclaiming(self._names):
                stage = next(stages, None)
            if stage is None:
                return
            yield _Reclaiming(stage, self._names)


@contextlib.contextmanager
def _reclaiming(names: frozenset[str]) -> Iterator[None]:
    token = reclaimed.set(names)
    try:
        yield
    finally:
        reclaimed.reset(token)


def _texts(settings: Any) -> Iterator[str]:
    if isinstance(settings, dict):
        settings = [value for key, value in settings.items() if key != "class"]
    if isinstance(settings, str):
        yield settings.lower()
    elif isinstance(settings, list):
        for item in settings:
            yield from _texts(item)
