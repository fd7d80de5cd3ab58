"""Loads plugins on first need, each apart from the others, and holds what they register."""

import threading
from contextvars import ContextVar
from dataclasses import dataclass, replace
from importlib import metadata
from typing import Any, Literal

import pluggy

from qframework._interfaces.algorithm import Algorithm
from qframework._interfaces.parts import Operator, Sampler
from qframework._interfaces.problem import Suite
from qframework._messages import unknown_name, warn
from qframework._plugins import hooks

Kind = Literal["method", "sampler", "operator", "problem", "suite"]

_KINDS: dict[Kind, tuple[str, Any]] = {
    "method": ("register_algorithms", Algorithm),
    "sampler": ("register_samplers", Sampler),
    "operator": ("register_operators", Operator),
    "problem": ("register_problems", None),
    "suite": ("register_suites", Suite),
}
_HOOK_NAMES = [name for name, value in vars(hooks).items() if hasattr(value, "qframework_spec")]

#: Before the name of a built-in that a plugin has taken, this gives the built-in.
BUILT_IN = "qframework:"
#: The names that mean the built-in for now, although a plugin has taken them.
reclaimed: ContextVar[frozenset[str]] = ContextVar("reclaimed", default=frozenset())


class PluginWarning(UserWarning):
    """A plugin did not load, or claims a name that another has.

    Examples
    --------
    To make such a fault an error:

    >>> import warnings
    >>> with warnings.catch_warnings(action="error", category=qf.PluginWarning):
    ...     method = qf.get_method("qpso")
    """


@dataclass(frozen=True)
class Entry:
    thing: Any
    #: The module that registered it.
    package: str


class Registry:
    def __init__(self) -> None:
        self.manager = pluggy.PluginManager("qframework")
        self.manager.add_hookspecs(hooks)
        #: The claims that stand on each name. More than one makes the name unusable.
        self.entries: dict[Kind, dict[str, list[Entry]]] = {kind: {} for kind in _KINDS}
        #: Every claim that was made, with those of built-ins that have yielded.
        self.claims: dict[Kind, dict[str, list[Entry]]] = {kind: {} for kind in _KINDS}
        #: The names, of any kind, that a built-in has yielded to a plugin.
        self.yielded: set[str] = set()
        #: Why each plugin that did not load did not.
        self.failures: dict[str, str] = {}
        self._built_in_packages: set[str] = set()

    def load_installed(self) -> None:
        points = metadata.entry_points(group="qframework")
        built_in = {p.value for p in points if p.dist and p.dist.name == "qframework"}
        self._built_in_packages = built_in
        # pluggy's own loader stops at the first failure and hides clashes of entry-point names.
        for point in sorted(points, key=lambda p: (p.value not in built_in, p.value)):
            try:
                plugin = point.load()
                if not self.manager.is_registered(plugin):
                    self.add(plugin, point.value)
            except (Exception, SystemExit) as error:
                reason = self.failures[point.value] = f"{type(error).__name__}: {error}"
                warn(
                    f"The plugin {point.name!r} ({point.value}) did not load, and is left out. "
                    f"Mend or uninstall it. {reason}",
                    PluginWarning,
                )

    def add(self, plugin: Any, package: str) -> None:
        """Register all that a plugin offers, or raise and register nothing."""
        self._check_interface(plugin, package)
        try:
            self.manager.register(plugin, name=f"{package}@{id(plugin):x}")
            offers = {kind: self._offers(plugin, kind) for kind in _KINDS}
        except BaseException:
            if self.manager.is_registered(plugin):
                self.manager.unregister(plugin)
            raise
        for kind, offer in offers.items():
            for name, thing in offer.items():
                self.claims[kind].setdefault(name, []).append(Entry(thing, package))
        self.settle()
        for kind, offer in offers.items():
            for name in offer:
                if len(claims := self.entries[kind][name]) > 1:
                    warn(_clash(kind, name, claims), PluginWarning)

    def remove(self, plugin: Any, package: str) -> None:
        self.manager.unregister(plugin)
        for names in self.claims.values():
            for name in list(names):
                names[name] = [entry for entry in names[name] if entry.package != package]
                if not names[name]:
                    del names[name]
        self.settle()

    def settle(self) -> None:
        """Work out `entries` from `claims`.

        A built-in yields its name, since a later release may add one that a plugin already has.
        Only "auto" stays contested, as it is what a call means when it names no method.
        """
        entries: dict[Kind, dict[str, list[Entry]]] = {kind: {} for kind in _KINDS}
        yielded = set()
        for kind, names in self.claims.items():
            for name, claims in names.items():
                ours = [entry for entry in claims if entry.package in self._built_in_packages]
                theirs = [entry for entry in claims if entry.package not in self._built_in_packages]
                if kind == "suite":  # the problems are settled by now
                    ours = [_of_built_in_problems(entry, entries["problem"]) for entry in ours]
                if ours and theirs and (kind, name) != ("method", "auto"):
                    entries[kind] |= {name: theirs, BUILT_IN + name: ours}
                    yielded.add(name)
                else:
                    entries[kind][name] = ours + theirs
        self.entries, self.yielded = entries, yielded

    def is_built_in(self, method: Algorithm) -> bool:
        return type(method).__module__.partition(".")[0] in self._built_in_packages

    def is_default(self, method: Algorithm) -> bool:
        """Whether it is `auto`, with whatever settings."""
        return any(type(method) is type(e.thing) for e in self.entries["method"].get("auto", []))

    def is_endless(self, method: Algorithm) -> bool:
        """Whether it is known to spend any budget that it is given."""
        return method.capabilities.endless

    def find(self, kind: Kind, name: str, also_known: tuple[str, ...] = ()) -> Any:
        entries, key = self.entries[kind], name.lower()
        if key.startswith(BUILT_IN) or key in reclaimed.get():
            key = key.removeprefix(BUILT_IN)
            key = BUILT_IN + key if BUILT_IN + key in entries else key
        claims = entries.get(key)
        if claims is None:
            message = unknown_name(kind, name, {*self.entries[kind], *also_known})
            if self.failures:
                message += f" These plugins did not load: {', '.join(self.failures)}."
            raise ValueError(message)
        if len(claims) > 1:
            raise ValueError(_clash(kind, name, claims))
        return claims[0].thing

    def _check_interface(self, plugin: Any, package: str) -> None:
        version = getattr(plugin, "QFRAMEWORK_API", hooks.API_VERSION)
        if not isinstance(version, int) or version > hooks.API_VERSION:
            raise ValueError(
                f"{package} is made for plugin interface {version!r}, but this qframework has "
                f"{hooks.API_VERSION}. Upgrade qframework."
            )
        for name in dir(plugin):
            options = self.manager.parse_hookimpl_opts(plugin, name)
            if options is None:
                if name in _HOOK_NAMES and name.startswith("register_"):
                    raise ValueError(f"{package}.{name} is not marked. Add @qframework.hookimpl.")
            elif not options.get("optionalhook"):
                hook = options.get("specname") or name
                if hook not in _HOOK_NAMES:
                    raise ValueError(unknown_name(f"hook in {package}:", hook, _HOOK_NAMES))

    def _offers(self, plugin: Any, kind: Kind) -> dict[str, Any]:
        hook, base = _KINDS[kind]
        offers = {}
        for implementation in getattr(self.manager.hook, hook).get_hookimpls():
            if implementation.plugin is not plugin:
                continue
            offered = implementation.function() or {}
            if not hasattr(offered, "items"):
                raise TypeError(f"{hook} must return a dict by name, not {offered!r:.80}.")
            for name, thing in offered.items():
                if base and isinstance(thing, type):
                    thing = thing()
                if not (isinstance(thing, base) if base else callable(thing)):
                    wanted = f"qframework.{base.__name__}" if base else "function"
                    raise TypeError(f"{hook} gives {thing!r:.80} as {name!r}. Give a {wanted}.")
                offers[name.lower()] = thing
        return offers


def _of_built_in_problems(entry: Entry, problems: dict[str, list[Entry]]) -> Entry:
    """A built-in suite, which keeps its own problems if a plugin has taken their names."""
    names = [BUILT_IN + n if BUILT_IN + n in problems else n for n in entry.thing.problems]
    if names == list(entry.thing.problems):
        return entry
    return replace(entry, thing=replace(entry.thing, problems=tuple(names)))


def _clash(kind: Kind, name: str, claims: list[Entry]) -> str:
    packages = " and ".join(entry.package for entry in claims)
    return (
        f"The {kind} name {name!r} is claimed by both {packages}. "
        "Uninstall one, or pass the object in place of its name."
    )


_registry: Registry | None = None
_loading = threading.RLock()


def registry() -> Registry:
    global _registry
    with _loading:
        if _registry is None:
            # Set before loading, since a plugin may look up another's parts as it is imported.
            _registry = Registry()
            try:
                _registry.load_installed()
            except BaseException:
                _registry = None
                raise
        return _registry
