"""The command, or else the Python call, that makes a study again."""

import re
import shlex
from collections import defaultdict
from typing import Any

from qframework._plugins.lookup import get_suite, names
from qframework._plugins.sources import is_source
from qframework._study.analysis import Analysis
from qframework._study.outcomes import Contest

# What --methods can read before an equals sign.
_SIMPLE_LABEL = re.compile(r"\w([^=,()\[\]{}]*[^=,()\[\]{}\s])?")


def commands(analysis: Analysis, folder: str) -> list[str]:
    """One for each group of problems that were asked for alike."""
    groups: dict[tuple[Any, ...], list[Contest]] = defaultdict(list)
    for contest in analysis.contests:
        runs = tuple((method, len(sample.trials)) for method, sample in contest.samples.items())
        for count in dict.fromkeys(count for _, count in runs):
            methods = tuple(method for method, own in runs if own == count)
            groups[(methods, count, *_asked(contest).items())].append(contest)
    return [
        _command(analysis, list(methods), runs, contests, folder)
        for (methods, runs, *_), contests in groups.items()
    ]


def _asked(contest: Contest) -> dict[str, Any]:
    """How the problem was asked for, with all the sizes of its study as `dim`."""
    asked = dict(contest.entry["asked"])
    if "dims" in asked:
        asked["dim"] = tuple(asked.pop("dims"))
    return asked


def _command(
    analysis: Analysis, methods: list[str], runs: int, contests: list[Contest], folder: str
) -> str:
    manifest, asked = analysis.manifest, _asked(contests[0])
    specs = {method: manifest["methods"][method]["spec"] for method in methods}
    keywords: dict[str, Any] = {
        "dim": asked["dim"],
        "runs": runs,
        "max_evals": asked["max_evals"],
        "max_cpu": asked.get("max_cpu"),
        "seed": manifest["seed"],
        "precision": None if manifest["precision"] == 1e-8 else manifest["precision"],
        "job": None if analysis.job == "minimize" else analysis.job,
        "shift": None if asked["shift"] else False,
        "bias": any(contest.unshifted for contest in contests) or None,
        "control": analysis.control if analysis.control in methods else None,
        "out": folder,
    }
    keywords = {name: value for name, value in keywords.items() if value is not None}
    named = all(c.entry["name"] == c.entry["family"] or c.entry.get("origin") for c in contests)
    entries = [_entry(label, spec) for label, spec in specs.items()]
    if named and all(entries):
        words = ["qframework", "compare", "--methods", ",".join(entries)]
        words += ["--suite", ",".join(_by_suite(contests))]
        for name, value in keywords.items():
            flag = f"--{'no-' if value is False else ''}{name.replace('_', '-')}"
            text = ",".join(map(str, value)) if isinstance(value, tuple) else str(value)
            words += [flag] if isinstance(value, bool) else [flag, text]
        return shlex.join(words)

    problems = {contest.entry["family"]: contest.entry["name"] for contest in contests}
    listed = repr(_by_suite(contests)) if named else _as_dict(problems)
    rest = ", ".join(f"{name}={value!r}" for name, value in keywords.items())
    call = f"qf.compare(\n    {_as_dict(specs)},\n    {listed},\n    {rest},\n)"
    own = not all([*specs.values(), *problems.values()])
    return "# Put your own objects in place of the dots.\n" * own + call


def _entry(label: str, spec: str | None) -> str:
    """How --methods names a method under that label, or "" if it cannot."""
    if spec is None:
        return ""
    source = spec.removesuffix(label)
    if not source or (source.endswith(":") and is_source(source + "name", "method")):
        return spec
    return f"{label}={spec}" if _SIMPLE_LABEL.fullmatch(label) else ""


def _as_dict(entries: dict[str, str | None]) -> str:
    items = (f"{label!r}: {repr(name) if name else '...'}" for label, name in entries.items())
    return f"{{{', '.join(items)}}}"


def _by_suite(contests: list[Contest]) -> list[str]:
    """The problems' names, with a suite's in place of all its members."""
    labels, words = {contest.entry["family"] for contest in contests}, []
    for contest in contests:
        suite = contest.entry["suite"]
        whole = suite in names("suite") and set(get_suite(suite).problems) <= labels
        words.append(contest.entry.get("origin") or (suite if whole else contest.entry["family"]))
    return list(dict.fromkeys(words))
