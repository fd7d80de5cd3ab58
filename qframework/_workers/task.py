"""What runs on a worker: a chunk of points in, their outcomes out."""

import contextlib
import pickle
import time
import traceback
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from qframework._interfaces.objective import Objective
from qframework._interfaces.outputs import BadReturnError
from qframework._interfaces.values import Values, concatenate, layout
from qframework._messages import kind_and_text
from qframework._types import Array, Indices
from qframework._workers.parcel import Parcel


@dataclass(frozen=True)
class Task:
    parcel: Parcel
    points: Array
    skip_errors: bool

    def run(self, objective: Objective) -> "Report":
        return _evaluate(self, objective)


@dataclass
class Raised:
    """An exception, and the rows of the call that raised it. It survives any pickling."""

    error: BaseException
    rows: Indices

    def __reduce__(self) -> tuple[Any, ...]:
        from qframework._pickling import dumps

        error, forms = self.error, []
        # Pickle rebuilds an exception by calling its class, which fails for many a custom one.
        bare = (_without_init, (type(error), error.args, vars(error)))
        for form in (error.__reduce__(), bare, (_without_init, (type(error), (str(error),), {}))):
            with contextlib.suppress(Exception):
                forms.append(dumps(form))
        return _arrive, (forms, str(error), "".join(traceback.format_exception(error)), self.rows)


def _without_init(kind: type[BaseException], args: Any, state: dict[str, Any]) -> BaseException:
    error = kind.__new__(kind)
    error.args = args
    vars(error).update(state)
    return error


def _arrive(forms: list[bytes], text: str, trace: str, rows: Indices) -> Raised:
    error: BaseException = RuntimeError(text)
    for form in forms:
        with contextlib.suppress(Exception):
            build, args, *state = pickle.loads(form)
            error = build(*args)
            vars(error).update(*state)
            if str(error) == text:
                break
    error.add_note(f"On the worker:\n{trace.rstrip()}")
    return Raised(error, rows)


@dataclass
class Report:
    #: Rows of the task, with their values or the cause of their failure.
    outcomes: list[tuple[Indices, Values | str]] = field(default_factory=list)
    #: By kind, the text of the first exception that was skipped.
    skipped: dict[str, str] = field(default_factory=dict)
    raised: Raised | None = None
    seconds: float = 0.0


def _evaluate(task: Task, objective: Objective) -> Report:
    report, started = Report(), time.perf_counter()
    rows = np.arange(len(task.points))
    calls = [rows] if objective.vectorized else list(rows[:, None])
    for call in calls:
        try:
            report.outcomes.append((call, objective(task.points[call])))
        except BaseException as error:
            if not (task.skip_errors and skippable(error)):
                report.raised = Raised(error, call)
                break
            if len(call) == 1:
                report.outcomes.append((call, "exception"))
                report.skipped.setdefault(*kind_and_text(error))
            else:  # one bad point must not cost the others their values
                calls.extend(call[:, None])
    if len(report.outcomes) > 1:
        report.outcomes = _joined(report.outcomes)
    report.seconds = time.perf_counter() - started
    return report


def skippable(error: BaseException) -> bool:
    return isinstance(error, Exception) and not isinstance(error, BadReturnError)


def _joined(outcomes: list[tuple[Indices, Any]]) -> list[tuple[Indices, Values | str]]:
    alike: dict[Any, list[tuple[Indices, Any]]] = {}
    for rows, outcome in outcomes:
        kind = outcome if isinstance(outcome, str) else layout(outcome)
        alike.setdefault(kind, []).append((rows, outcome))
    return [
        (
            np.concatenate([rows for rows, _ in group]),
            kind if isinstance(kind, str) else concatenate([values for _, values in group]),
        )
        for kind, group in alike.items()
    ]
