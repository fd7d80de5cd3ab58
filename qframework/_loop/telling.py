"""Sorting what a caller tells into points that the method waits for, old rows, and others."""

from collections.abc import Callable
from typing import NamedTuple, NoReturn, TypeAlias

import numpy as np
from numpy.typing import NDArray

from qframework._interfaces.earlier import outside, search_points
from qframework._interfaces.values import Values, pack, take
from qframework._loop.loop import Loop
from qframework._loop.matching import match
from qframework._loop.memory import keys
from qframework._loop.repeats import told_before
from qframework._loop.synchronous import SynchronousLoop
from qframework._types import Array, Indices

Mask: TypeAlias = NDArray[np.bool_]


class _Sorted(NamedTuple):
    #: For each told point, its row among those that wait, or -1.
    rows: Indices
    #: It is that very point, not a rounded form of it.
    exact: Mask
    #: It counts as an evaluation, which an old row of a sheet does not.
    counts: Mask
    #: The rows are all that was told before, and more.
    is_sheet: bool = False


def tell_points(
    loop: Loop,
    points: Array,
    told: Values,
    complete: Callable[[Array, Values], Values],
    handed_out: Mask | None,
) -> int:
    """Give the loop what was told of some full points, and count those that answered none asked.

    `complete` adds the constraints that are evaluated here, at the points as they are recorded.
    `handed_out` marks those of the waiting points that the caller was given, if that is known.
    """
    space = loop.plan.space
    batch = loop.batch if isinstance(loop, SynchronousLoop) else None
    if batch and not batch.parts and np.array_equal(points, batch.points):
        loop.tell(batch, complete(batch.points, told))
        return 0
    beyond, waiting = outside(space, points), loop.waiting()
    out = np.ones(len(waiting), bool) if handed_out is None else handed_out
    rows, exact, counts, is_sheet = _sort(loop, points, told, out)
    answers = exact | np.isin(rows, np.flatnonzero(out))
    strays = int((~answers & counts if is_sheet else ~answers).sum())
    points, told, rows, exact = points[counts], take(told, counts), rows[counts], exact[counts]
    asked = rows >= 0
    if (refused := beyond[counts] & ~asked[:, None]).any():
        row, column = np.argwhere(refused)[0]
        raise ValueError(
            f"tell got {points[row, column]} for {space.label(column)}, which is outside its "
            f"bounds, ({space.low[column]}, {space.high[column]}). Leave that point out."
        )
    X = np.empty((len(points), space.dim))
    X[exact], X[~exact] = waiting[rows[exact]], search_points(space, points[~exact], "tell's X")
    if not (asked.all() or loop.plan.noisy):
        _refuse_doubles(loop, X, told, asked, exact)
    values = complete(space.expand(X), told)
    try:
        if not asked.all():
            loop.tell_unasked(X[~asked], take(values, ~asked))
    except OSError:  # the values are taken all the same, and so must the others be
        _tell_asked(loop, rows, X, values)
        raise
    _tell_asked(loop, rows, X, values)
    return strays


def _sort(loop: Loop, points: Array, told: Values, out: Mask) -> _Sorted:
    """Rounding can give an old point and its old value again, so a repeat may be an answer."""
    everything = np.ones(len(points), bool)
    rows, exact = _match_in_turn(loop, points, [everything], out)
    all_awaited = (rows >= 0).all() and out[rows].all()
    if all_awaited and (exact.all() or len(points) < max(loop.record.nfev, 2)):
        return _Sorted(rows, exact, everything)
    record = loop.so_far()
    old, holds_all = told_before(record, points, told)
    # The probes around a first point may all round to it, and then only look like a sheet.
    like_probes = all_awaited and not exact[~old].all() and len(set(keys(points[old]))) == 1
    is_sheet = holds_all and len(points) > 1 and not like_probes
    if not old.any() or (all_awaited and not is_sheet):
        return _Sorted(rows, exact, everything)

    rows, exact = _match_in_turn(loop, points, [~old] if is_sheet else [~old, old], out)
    if not is_sheet:
        _match_coarsely(loop, points, rows, old, out)
    counts = ~old | (rows >= 0)
    # Just after a restart, they may be a repeat that the search before had asked for.
    goes_on = record.nit > 0 and record.nfev == loop.record.nfev - loop.run.nfev
    if not is_sheet and (loop.plan.noisy or (goes_on and not counts.any())):
        counts = everything
    if not counts.any():
        _refuse(loop, points[:1])
    return _Sorted(rows, exact, counts, is_sheet)


def _match_in_turn(
    loop: Loop, points: Array, groups: list[Mask], out: Mask
) -> tuple[Indices, Mask]:
    """Each group takes its pick of the waiting points, and first of those that are `out`.

    A value that went to a point never handed out would leave the one that was waiting for ever.
    """
    waiting, taken = loop.waiting(), np.zeros(len(out), bool)
    rows, exact = np.full(len(points), -1), np.zeros(len(points), bool)
    for group in groups:
        for pool in (out, ~out):
            mine, theirs = np.flatnonzero(group & (rows < 0)), np.flatnonzero(pool & ~taken)
            if len(mine) and len(theirs):
                found, exact[mine] = match(loop.plan.space, points[mine], waiting[theirs])
                rows[mine] = np.where(found >= 0, theirs[found], -1)
                taken[rows[rows >= 0]] = True
    return rows, exact


def _match_coarsely(loop: Loop, points: Array, rows: Indices, old: Mask, out: Mask) -> None:
    """Fill in `rows` for the repeats that a point handed out gives if it is rounded far enough."""
    mine = np.flatnonzero(old & (rows < 0))
    theirs = np.setdiff1d(np.flatnonzero(out), rows)
    if len(mine) and len(theirs):
        found, _ = match(loop.plan.space, points[mine], loop.waiting()[theirs], coarse=True)
        rows[mine] = np.where(found >= 0, theirs[found], -1)


def _tell_asked(loop: Loop, rows: Indices, X: Array, values: Values) -> None:
    if (asked := rows >= 0).any():
        loop.tell_waiting(rows[asked], X[asked], take(values, asked))


def _refuse_doubles(loop: Loop, X: Array, values: Values, asked: Mask, exact: Mask) -> None:
    """An answer that stands twice in one call is a row copied twice, not a new experiment."""
    told = keys(np.hstack([X, pack(values)]))
    answered = {told[row] for row in np.flatnonzero(exact)}
    if doubles := [row for row in np.flatnonzero(~asked).tolist() if told[row] in answered]:
        _refuse(loop, loop.plan.space.expand(X[doubles[:1]]))


def _refuse(loop: Loop, point: Array) -> NoReturn:
    raise ValueError(
        f"No value is awaited for {loop.plan.space.present(point)[0]}: it was told already, with "
        "the same values. Tell each evaluation once; ask() lists the points that are left."
    )
