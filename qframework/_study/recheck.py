"""Checks the runs that a folder holds against the problems that are to extend it."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from qframework._interfaces.values import pack
from qframework._journal.recheck import Witness, find_change, telling_rows, usual_size
from qframework._study.cases import Case
from qframework._study.trial import Trial
from qframework._types import Array

# A study keeps no neighbours of a point to consult, so only repeats can show a rare outlier. They
# cost no more than one of its runs.
_MOST_REPEATS = 300


class _Recorded(NamedTuple):
    instance: int
    x: Array
    values: Array
    #: Whether the values are all the objectives and constraints, or only the first of them.
    whole: bool


def check_problems(
    cases: Iterable[Case], finished: list[Trial], path: Path, count: int | None
) -> None:
    """Evaluate recorded points of each problem again, since a name does not show a changed body."""
    by_problem: dict[str, list[Trial]] = {}
    for trial in finished:
        by_problem.setdefault(trial.problem, []).append(trial)
    for case in cases:
        trials = by_problem.get(case.label) if count != 0 else None
        if trials and (change := _change(case, trials, path, count)):
            raise ValueError(
                f"In {path}, {change} at the same point. Restore it, use another label, or choose "
                "another folder. To keep its runs all the same, pass recheck=False or --no-recheck."
            )


def _change(case: Case, trials: list[Trial], path: Path, count: int | None) -> str | None:
    points = [point for trial in trials for point in _recorded(trial)]
    if not points:
        return None
    n_obj = min(len(point.values) for point in points) if case.job == "pareto" else 1
    rows = telling_rows(np.array([point.values[:n_obj] for point in points]), count)
    chosen = [points[row] for row in rows]
    # Only whole points show a change in the constraints.
    if count is None and not any(point.whole for point in chosen):
        chosen += [point for point in points if point.whole][:1]
    sizes = np.abs([point.values[:n_obj] for point in points]).max(axis=0)
    usual = np.append(usual_size(sizes[None]), np.ones(max(len(p.values) for p in chosen)))
    witnesses = (_witness(case, point) for point in chosen)
    repeats = min(max(trial.nfev for trial in trials), _MOST_REPEATS)
    noisy = case.name is not None
    return find_change(witnesses, usual, str(path), expect_noise=noisy, least_repeats=repeats)


def _witness(case: Case, point: _Recorded) -> Witness:
    def now() -> Array:
        problem = case.problem(point.instance)
        objective = case.objective(problem)
        values = objective(point.x[None])
        if point.whole:
            values = problem._objective.add_constraints(point.x[None], values)
        return pack(values)[0, : None if point.whole else len(point.values)]

    return Witness(f"the problem {case.label!r}", point.values, now)


def _recorded(trial: Trial) -> Iterator[_Recorded]:
    """The points of a run whose values are known: an early bad one, and those of its answer."""
    probe, answer = trial.probe, trial.answer
    known: list[tuple[Any, Any, bool]] = [(probe.get("x"), probe.get("values"), False)]
    if "best" in probe:
        known.append((probe["best"]["x"], probe["best"]["values"], True))
    elif "x" in answer:
        known.append((answer["x"], [trial.measures["fun"]], False))
    known += [(x, values, False) for x, values in probe.get("ends", [])]
    known += [
        (x, [f], False) for x, f in zip(answer.get("X", []), answer.get("F", []), strict=False)
    ]
    for x, values, whole in known:
        if x is not None and np.isfinite(values := np.array(values, float)).all():
            yield _Recorded(trial.instance, np.array(x, float), values, whole)
