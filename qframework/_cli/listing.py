"""``qframework list``: what is installed, where it comes from, and what failed to load."""

import argparse
import inspect
import textwrap
import warnings
from collections.abc import Callable, Iterable
from typing import Any

from qframework._interfaces.algorithm import Algorithm
from qframework._interfaces.problem import Suite
from qframework._plugins.registry import BUILT_IN, Kind, PluginWarning, registry

_ABILITIES = ("constraints", "integers", "unbounded", "gradient", "matrix")


def add_parser(subparsers: Any) -> None:
    summary = "show the methods, samplers, operators and suites, and plugins that did not load"
    parser = subparsers.add_parser("list", help=summary, description=f"{summary.capitalize()}.")
    parser.add_argument(
        "--problems", action="store_true", help="show the names of each suite's problems too"
    )


def run(arguments: argparse.Namespace) -> int:
    with warnings.catch_warnings():  # the listing itself says what they would
        warnings.simplefilter("ignore", PluginWarning)
        failures = registry().failures
    _print_kind("method", ["Jobs", "Handles"], _method_cells)
    _print_kind("sampler", ["Summary"], lambda sampler: [_summary(sampler)])
    _print_kind("operator", ["Acts on", "Summary"], lambda op: [op.acts_on, _summary(op)])
    _print_kind("suite", ["Problems", "Shifted", "Summary"], _suite_cells)
    if arguments.problems:
        _print_problems()
    troubles = [f"{package}: {' '.join(reason.split())}" for package, reason in failures.items()]
    _print_section("Plugins that did not load", troubles)
    _print_section(
        "Names that are claimed twice, and so cannot be used",
        [
            f"{kind} {name}: {' and '.join(claim.package for claim in claims)}"
            for kind, entries in registry().entries.items()
            for name, claims in sorted(entries.items())
            if len(claims) > 1
        ],
    )
    _print_section(
        f"Built-in names that a plugin has taken (the built-in is now {BUILT_IN}NAME)",
        [
            f"{kind} {name}: {entries[BUILT_IN + name][0].package} and {claims[0].package}"
            for kind, entries in registry().entries.items()
            for name, claims in sorted(entries.items())
            if BUILT_IN + name in entries
        ],
    )
    return 0


def _method_cells(method: Algorithm) -> list[str]:
    able = method.capabilities
    return [", ".join(able.jobs), ", ".join(name for name in _ABILITIES if getattr(able, name))]


def _suite_cells(suite: Suite) -> list[str]:
    return [str(len(suite.problems)), "yes" if suite.shifted else "no", suite.description]


def _summary(thing: Any) -> str:
    """The first sentence of its own docstring. A dataclass without one is given its signature."""
    text = inspect.cleandoc(type(thing).__doc__ or "").partition("\n\n")[0]
    if text.startswith(f"{type(thing).__name__}("):
        return ""
    return textwrap.shorten(text, 64, placeholder=" ...")


def _print_kind(kind: Kind, header: list[str], cells: Callable[[Any], list[str]]) -> None:
    rows = [[kind.capitalize(), "Package", *header]] + [
        [name, claim.package, *cells(claim.thing)]
        for name, claims in sorted(registry().entries[kind].items())
        for claim in claims
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * width for width in widths])
    for row in rows:
        print("  ".join(map(str.ljust, row, widths)).rstrip())
    print()


def _print_problems() -> None:
    entries = registry().entries
    groups = {name: claims[0].thing.problems for name, claims in sorted(entries["suite"].items())}
    in_suites = {problem for problems in groups.values() for problem in problems}
    groups["in no suite"] = sorted(entries["problem"].keys() - in_suites)
    lines = [f"{name}: {', '.join(problems)}" for name, problems in groups.items() if problems]
    _print_section("Problems", (textwrap.fill(x, 98, subsequent_indent="    ") for x in lines))


def _print_section(title: str, lines: Iterable[str]) -> None:
    if text := textwrap.indent("\n".join(lines), "  "):
        print(f"{title}\n{text}\n")
