"""A global line search along each real variable, all of them at once from one point.

Brent-STEP: Baudiš and Pošík, "Global line search algorithm hybridized with quadratic
interpolation and its extension to separable functions" (2015). Turning the lines to the
principal axes of the curvature follows Brent's PRAXIS (1973).
"""

import itertools
from typing import NamedTuple

import numpy as np

import qframework as qf
from qframework.stages import Stage, side_by_side
from qframework_solvers._numerics import MOST_DENSE, Mask
from qframework_solvers._numerics.quadratic import from_stencil, stencil
from qframework_solvers._problem.view import Point, View

# The first trials on each axis. More show narrower dips.
_GRID = 12
# A variable's search ends after so many trials without a gain, if it shows one dip or more.
_PATIENCE, _MOST_TURNS = (15, 100), 500
# The lines' gains add up if their joint point gains this share of their sum.
_ADDITIVE = 0.99
# In ranges: the differences for a Hessian, and how far the flattest principal axis reaches.
_PROBE, _REACH = 1e-6, 0.3


class Sweep(NamedTuple):
    point: Point
    gains: qf.Array
    rugged: Mask
    joined: Mask


def axis_sweep(
    view: View,
    start: Point | qf.Array,
    low: qf.Array,
    high: qf.Array,
    lines: qf.Array | None = None,
) -> Stage[Sweep]:
    """Solve a separable function, however many local minima it has.

    Parameters
    ----------
    view : View
        What to minimise.
    start : Point or ndarray (D,)
        The point through which the lines run.
    low, high : ndarray (D,)
        The finite range to search in each variable.
    lines : ndarray (real variables, D), optional
        Steps, to either side of `start`, along which to search in place of the axes.

    Returns
    -------
    point : Point
        The point that joins the best values of the lines.
    gains, rugged, joined : ndarray (real variables,)
        What each line gained alone, whether it showed more than one dip, and whether its gain
        added to those of the others.

    Examples
    --------
    >>> def stage(view, start):
    ...     return axis_sweep(view, start, view.run.lower, view.run.upper)
    >>> run_stage(stage, qf.get_problem("rastrigin", dim=2), [4, 4]).point.f < 1e-3
    True
    """
    start = yield from view.start(start)
    assert start.row is not None
    axes, x, noise = view.real, start.x, view.noise(start.row)[0]
    rows, here, low, high = np.arange(len(axes)), x[axes], low[axes], high[axes]
    if lines is not None:
        here, low, high = np.zeros(len(rows)), -np.ones(len(rows)), np.ones(len(rows))

    def along(rows: qf.Indices, t: qf.Array) -> Stage[qf.Array]:
        if lines is None:
            return view.vary(x, axes[rows], t)
        return view.values(x + t[:, None] * lines[rows])

    def placed(t: qf.Array) -> qf.Array:
        """The points that have the places `t` (..., lines) on all the lines at once."""
        if lines is not None:
            return view.run.snap(x + t @ lines)
        points = np.tile(x, (*t.shape[:-1], 1))
        points[..., axes] = t
        return points

    best, gains, rugged = here.copy(), np.zeros(len(rows)), np.zeros(len(rows), bool)

    def search(own: qf.Indices) -> Stage[None]:
        """Fill in the three for these lines."""
        n, each = len(own), np.arange(len(own))
        shares = np.tile(np.linspace(0, 1, _GRID), (n, 1))
        shares[:, 1:-1] += view.run.rng.uniform(-0.5, 0.5, (n, _GRID - 2)) / _GRID
        T = low[own, None] + (high - low)[own, None] * shares
        V = (yield from along(own.repeat(_GRID), T.ravel())).reshape(T.shape)
        t, v, idle = here[own], np.full(n, start.f), np.zeros(n)
        least_hill = 1e-3 * _relief(np.column_stack([V, v])) + 10 * noise
        for turn in itertools.count():
            T, V = np.column_stack([T, t]), np.column_stack([V, v])
            order = each[:, None], T.argsort(axis=1, kind="stable")
            T, V = T[order], V[order]
            lowest, best[own] = V.min(axis=1), T[each, V.argmin(axis=1)]
            margin = 3e-3 * _relief(V) + 1e-300  # the least gain that counts as another dip
            hilly = _has_hills(V, margin / 10 + 10 * noise)
            live = (idle < np.where(hilly, _PATIENCE[1], _PATIENCE[0])) & (turn < _MOST_TURNS)
            if not live.any() or view.gives_up(start, np.inf):
                break
            if turn % 10 == 1:  # in case the budget ends first
                yield from view.visit(placed(best))
            t = np.where(live, _next_trials(T, V - lowest[:, None], margin, turn), here[own])
            v = np.full(n, start.f)
            v[live] = yield from along(own[live], t[live])
            idle = np.where(v < lowest - margin, 0, idle + 1)
        gains[own], rugged[own] = start.f - lowest, _has_hills(V, least_hill)

    # With many workers no line waits for the slowest trial of the others.
    groups = np.array_split(rows, min(view.run.workers, len(rows)))
    yield from side_by_side(view.run, map(search, groups))
    end, joined = (yield from view.visit(placed(best))), gains > 0
    # If the gains clash, take the best line's, the best two and so on. Then drop those that harm.
    clash = joined.sum() > 1 and start.f - end.f < _ADDITIVE * gains.sum()
    for _ in range(2 if clash and len(x) <= MOST_DENSE else 0):
        ranked = np.argsort(-gains, kind="stable")
        ranked = ranked[joined[ranked]]
        taken = (ranked[:, None] == rows).cumsum(axis=0) > 0
        F = yield from view.values(X := placed(np.where(taken, best, here)))
        end = min(end, Point(X[F.argmin()], float(F.min())), key=lambda point: point.f)
        joined[ranked[1:]] = np.diff(F) < 0
    return Sweep(end, gains, rugged, joined)


def principal_axes(view: View, at: Point) -> Stage[qf.Array | None]:
    """The Hessian's eigenvectors in a finite box, as `lines` for `axis_sweep`.

    It takes about n²/2 evaluations for n real variables. A steeper axis has a shorter line.

    Parameters
    ----------
    view : View
        What to measure.
    at : Point
        Where to measure it.

    Returns
    -------
    ndarray (real variables, D) or None
        None if a probe was not feasible.

    Examples
    --------
    >>> valley = lambda x: (x[0] + x[1]) ** 2 + 100 * (x[0] - x[1]) ** 2
    >>> lines = run_stage(principal_axes, valley, [0, 0], bounds=[(-1, 1)] * 2)
    >>> (lines[:, 1] / lines[:, 0]).round(3)
    array([ 1., -1.])
    """
    run, axes = view.run, view.real
    steps = _PROBE * np.diag(run.width)[axes]
    margin = 3 * steps.sum(axis=0)
    centre = np.clip(at.x, run.lower + margin, run.upper - margin)
    F = yield from view.values(np.vstack([centre, centre + stencil(steps)]))
    if not view.feasible(F.max()):
        return None
    curvatures, vectors = np.linalg.eigh(from_stencil(F[1:] - F[0], len(axes)).H)
    # The flattest axes may not curve at all, and would dwarf the rest.
    stiffness = np.abs(curvatures) / (np.median(np.abs(curvatures)) + 1e-300)
    return _REACH / _PROBE * (vectors / np.sqrt(stiffness.clip(1, 1e4))).T @ steps


def _relief(V: qf.Array) -> qf.Array:
    """Each row's median height above its lowest value."""
    return np.median(np.nan_to_num(V - V.min(axis=1)[:, None], posinf=0), axis=1)


def _has_hills(V: qf.Array, height: qf.Array) -> Mask:
    """Which rows hold a value that stands `height` above others on both of its sides."""
    left, right = np.minimum.accumulate(V, axis=1), np.minimum.accumulate(V[:, ::-1], axis=1)
    return (V - np.maximum(left, right[:, ::-1])).max(axis=1) > height


def _next_trials(T: qf.Array, heights: qf.Array, margin: qf.Array, turn: int) -> qf.Array:
    """For each row of sorted trials and their heights above the lowest, where to try next."""
    rows, gaps = np.arange(len(T)), np.diff(T)
    # STEP halves the interval in which the least curvature would give a new lowest value.
    roots = np.sqrt(heights + margin[:, None])
    easiest = (gaps / (roots[:, 1:] + roots[:, :-1])).argmax(axis=1)
    halves = T[rows, easiest] + gaps[rows, easiest] / 2
    if turn % 3 == 2:
        return halves
    with np.errstate(divide="ignore"):
        rises = np.diff(heights) / gaps
        bends = np.diff(rises) / (gaps[:, 1:] + gaps[:, :-1])
        slopes = rises[:, :-1] + bends * gaps[:, :-1]
        shifts = -slopes / (2 * bends)
    valley = (rises[:, :-1] < 0) & (rises[:, 1:] > 0) & np.isfinite(shifts)
    floors = np.where(valley, heights[:, 1:-1] + slopes * shifts / 2, np.inf)
    deepest = floors.argmin(axis=1)
    promising = floors[rows, deepest] < -1e-10 * margin
    shift = shifts[rows, deepest]
    if turn % 2:
        # Parabolas creep while one side of the bracket is far, so that side is brought in.
        left, right = gaps[rows, deepest], gaps[rows, deepest + 1]
        lopsided = np.maximum(left, right) > 4 * np.minimum(left, right)
        shift = np.where(lopsided, np.copysign(np.sqrt(left * right), right - left), shift)
    return np.where(promising, T[rows, deepest + 1] + shift, halves)
