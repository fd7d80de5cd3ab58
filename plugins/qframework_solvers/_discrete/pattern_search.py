"""Descent in the discrete variables: a pattern search (Hooke and Jeeves 1961)."""

import itertools
from collections.abc import Iterator

import numpy as np

import qframework as qf
from qframework.stages import Stage
from qframework_solvers._numerics import EPS
from qframework_solvers._problem.view import Point, View

# Neighbours tried before the best is taken. A local search tries more, for a steeper descent.
_BATCH, _LOCAL_BATCH = 8, 32
# With more integers than this, moves of two at a time cost too much.
_MOST_FOR_PAIRS = 10
# An integer with up to so many values leaps to all of them, and one with over so many strides.
_FEW, _WIDE = 6, 32


def pattern_search(view: View, start: Point | qf.Array, *, local: bool = False) -> Stage[Point]:
    """Change the integers, choices and orderings for as long as that gains.

    Parameters
    ----------
    view : View
    start : Point or ndarray (D,)
    local : bool
        Take no leaps, so as to stay in the basin of `start`. The end is then `converged` if all
        its neighbours are strictly worse.

    Returns
    -------
    Point
        Where it ends. Unless `local`, that is `start` itself if no change gained.

    Examples
    --------
    >>> run_stage(pattern_search, lambda n: (n[0] - 37.2) ** 2, [1], integrality=True).x
    array([37.])
    """
    if not isinstance(start, Point):
        start = yield from view.start(start)
    best, is_strict, batches = start, True, _neighbours(view, start.x, local)
    while (X := next(batches, None)) is not None:
        F = yield from view.values(X)
        is_strict &= bool(F.min() > best.f + 10 * EPS * abs(best.f))
        if F.min() < best.f:
            lowest = Point(X[F.argmin()], F.min())
            best = yield from _stride(view, lowest, view.between(best.x, lowest.x))
            if local and view.gives_up(best):
                return best
            is_strict, batches = True, _neighbours(view, best.x, local)
    return best._replace(converged=is_strict) if local else best


def _stride(view: View, best: Point, step: qf.Array) -> Stage[Point]:
    """Repeat a step of wide integers. Only a run of gains lengthens it, so it keeps its basin."""
    if (view.run.width[step != 0] <= _WIDE).any():
        return best
    length, next_length = 1, 1
    while (further := (yield from view.visit(best.x + length * step))).f < best.f:
        best, length, next_length = further, next_length, 2 * next_length
    return best


def _neighbours(view: View, x: qf.Array, local: bool) -> Iterator[qf.Array]:
    """Batches of neighbours: by moves of an ordering, of one integer, and then of two."""
    run, single = view.run, view.run.integer.copy()
    for keys in run.orderings:
        single[keys] = False
    kinds = [_reorderings(run, x, keys) for keys in run.orderings]
    kinds.append(_single_changes(view, x, np.flatnonzero(single), local))
    ordered = np.flatnonzero(single & (run.binary | ~run.unordered))
    # Beside real variables no value is remembered, so each look at the pairs would be paid anew.
    if len(ordered) <= _MOST_FOR_PAIRS and (local or not len(view.real)):
        kinds.append(_paired_steps(x, ordered))
    points, size = itertools.chain(*kinds), _LOCAL_BATCH if local else max(_BATCH, run.workers)
    while batch := list(itertools.islice(points, size)):
        X = run.snap(np.array(batch))
        moved = (x != X).any(axis=1)
        if moved.any():
            yield X[moved]


def _single_changes(view: View, x: qf.Array, axes: qf.Indices, local: bool) -> Iterator[qf.Array]:
    run, units = view.run, view.units(x)
    for axis in run.rng.permutation(axes):
        if run.unordered[axis] or (run.width[axis] <= _FEW and not local):
            values = np.arange(run.lower[axis] + 0.5, run.upper[axis])
        else:
            leaps = np.ceil(units[axis] ** run.rng.random(4)) * (1, -1, 1, -1)
            values = x[axis] + np.append((-1, 1), () if local else leaps)
        for value in sorted(set(values.clip(view.lower[axis] + 0.5, view.upper[axis] - 0.5))):
            y = x.copy()
            y[axis] = value
            yield y


def _paired_steps(x: qf.Array, axes: qf.Indices) -> Iterator[qf.Array]:
    for pair in itertools.combinations(axes, 2):
        for steps in itertools.product((-1, 1), repeat=2):
            y = x.copy()
            y[list(pair)] += steps
            yield y


def _reorderings(run: qf.Run, x: qf.Array, keys: slice) -> Iterator[qf.Array]:
    """Each stretch of the ordering reversed, rotated either way, and with its ends swapped."""
    order = x[keys].argsort()
    for length in run.rng.permutation(len(order) - 1) + 2:
        places = np.arange(length)
        swapped = np.concatenate([places[-1:], places[1:-1], places[:1]])
        patterns = np.unique(
            [places[::-1], np.roll(places, 1), np.roll(places, -1), swapped], axis=0
        )
        for first, pattern in itertools.product(range(len(order) - length + 1), patterns):
            y = x.copy()
            y[keys][order[first + pattern]] = first + places
            yield y
