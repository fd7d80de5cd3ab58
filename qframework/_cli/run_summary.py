"""A stored run as text for a terminal, and as named columns."""

import itertools
import math
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from qframework._interfaces.result import (
    Result,
    apart_from,
    output_columns,
    value_columns,
    variable_columns,
)
from qframework._journal.lock import is_held
from qframework._loop.failures import causes

# What fits on a screen. The tables have everything.
_MOST_VARIABLES, _MOST_POINTS, _MOST_COLUMNS = 30, 10, 8
_LONGEST_TEXT = 200
_GO_ON = "The same call goes on from here."

Notes = dict[str, Any]
Columns = list[tuple[str, list[Any]]]


def summary(path: Path, result: Result, notes: Notes) -> str:
    limit = float(notes["limits"]["max_evals"])
    spent = f"{result.nfev:,}" + (f" of {limit:,.0f}" if limit < math.inf else "")
    if result.failures:
        spent += f" (failed: {causes(result.failures)})"
    written = max(file.stat().st_mtime for file in _with_log(path))
    facts = {
        "Run": f"{result.job} with {result.method}, seed {result.seed}",
        "State": _state(path, result),
        "Evaluations": spent,
        "Time": f"{_duration(result.seconds)}, last written {_duration(time.time() - written)} ago",
    }
    if result.exceptions:
        facts["Exceptions"] = "; ".join(map(repr, result.exceptions.values()))
    if "goals" in result:
        facts["Goals"] = ", ".join(_goal(*entry) for entry in result.goals.items())
    variables, values = _answer(result, notes)
    count = len(values[0][1])
    if count and notes["run"]["constrained"]:
        verdict = "nothing is feasible" if _infeasible(result) else "within the tolerance"
        facts["Violation"] = f"{result.maxcv:.3g}, {verdict}"
    if not count:
        details: Iterator[str] = iter(())
    elif result.job == "minimize":
        facts["Best value"] = f"{result.fun:.10g}"
        if len(result.history.nfev):
            facts["Best value"] += f", at evaluation {result.history.nfev[-1]:,}"
        details = _one_point(variables)
        if "goals" in result:
            details = itertools.chain(details, ["Outputs"], _one_point(values))
    else:
        facts["Front" if result.job == "pareto" else "Optima"] = f"{count:,} point(s)"
        declared = len(result.get("goals", values))
        columns = values[:declared] + variables + values[declared:]
        details = _several_points(columns, len(value_columns("f", result.F)))
    return "\n".join([*(f"{name:<12} {fact}" for name, fact in facts.items()), *details])


def evaluation_columns(result: Result, notes: Notes) -> Columns:
    if "X" not in result.history:
        return [("evaluation", []), *_variables([], notes)]
    return _cells(result.history.table())


def answer_columns(result: Result, notes: Notes) -> Columns:
    variables, values = _answer(result, notes)
    return variables + values


def _answer(result: Result, notes: Notes) -> tuple[Columns, Columns]:
    """The variables, and then the objectives or all named outputs."""
    if result.job != "minimize":
        X, F, outputs = result.X, result.F, result.get("outputs", [])
    else:
        found = result.x is not None and not math.isnan(result.fun)
        X, F = [result.x] * found, np.array([result.fun] * found)
        outputs = [result.get("outputs")] * found
    variables = _variables(X, notes)
    values = output_columns(outputs, result.goals) if "goals" in result else value_columns("f", F)
    return variables, _cells(apart_from(dict(variables), values))


def _goal(name: str, goal: str | tuple[float, float]) -> str:
    if isinstance(goal, str):
        return f"{goal} {name}"
    low, high = goal
    if low == high:
        return f"{name} = {low:g}"
    return f"{low:g} <= " * (low > -math.inf) + name + f" <= {high:g}" * (high < math.inf)


def _state(path: Path, result: Result) -> str:
    if result.stop == "running":
        return "running" if is_held(path) else f"not running: it was killed or copied. {_GO_ON}"
    if result.stop in ("interrupted", "error"):
        return f"stopped. {result.message} {_GO_ON}"
    if result.stop == "outage":
        return f"stopped. {result.message}"
    return f"{'finished' if result.success else 'ended'}. {result.message}"


def _infeasible(result: Result) -> bool:
    return result.status == 2 or result.message.startswith("No feasible")


def _with_log(path: Path) -> list[Path]:
    log = Path(f"{path}-wal")
    return [path, log] if log.exists() and log.stat().st_size else [path]


def _variables(points: Any, notes: Notes) -> Columns:
    if len(points):
        return _cells(variable_columns(points))
    names = notes["run"]["names"] or [f"x[{i}]" for i in range(len(notes["run"]["variables"]))]
    return [(str(name), []) for name in names]


def _cells(table: dict[str, list[Any]]) -> Columns:
    return [(str(name), list(map(_cell, column))) for name, column in table.items()]


def _cell(entry: Any) -> Any:
    entry = entry.tolist() if isinstance(entry, np.ndarray | np.generic) else entry
    return entry if isinstance(entry, int | float | str) else str(entry)


def _one_point(columns: Columns) -> Iterator[str]:
    width = max(len(name) for name, _ in columns[:_MOST_VARIABLES])
    for name, [entry] in columns[:_MOST_VARIABLES]:
        yield f"  {name:<{width}} = {_text(entry, 10)}"
    if len(columns) > _MOST_VARIABLES:
        yield f"  ... and {len(columns) - _MOST_VARIABLES:,} more. --answer FILE writes all."


def _several_points(columns: Columns, objectives: int) -> Iterator[str]:
    count = len(columns[0][1])
    # The best of the optima, but all along a front.
    last = count if objectives > 1 else min(count, _MOST_POINTS)
    rows = np.linspace(0, last - 1, min(count, _MOST_POINTS)).round().astype(int)
    shown = columns[: max(_MOST_COLUMNS, objectives)]
    texts = [[name, *(_text(column[row], 6) for row in rows)] for name, column in shown]
    widths = [max(map(len, text)) for text in texts]
    for line in zip(*texts, strict=True):
        yield "  " + "  ".join(map(str.rjust, line, widths))
    if len(rows) < count or len(shown) < len(columns):
        yield "  ... --answer FILE writes all."


def _text(entry: Any, digits: int) -> str:
    if isinstance(entry, float):
        return f"{entry:.{digits}g}"
    text = str(entry) if str(entry).isprintable() else repr(entry)  # an output may be a whole log
    return text if len(text) <= _LONGEST_TEXT else f"{text[:_LONGEST_TEXT]}..."


def _duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.1f} {unit}"
    return f"{max(seconds, 0):.1f} s"
