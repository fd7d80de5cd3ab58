"""Whether two points share a basin: they do if some way between them is nowhere higher.

On a straight line this is the hill-valley test of Ursem (1999).
"""

import numpy as np

import qframework as qf
from qframework.stages import Stage
from qframework_auto._optima._landscape import Landscape, Mask
from qframework_solvers import Point, quasi_newton, sqp

# Shares of the way from the worse point to the better. They crowd at the worse end, where the rim
# of a small basin would be, and no two are in a simple ratio that a periodic function could share.
_SHARES = np.array([0.47, 0.19, 0.71, 0.083, 0.31, 0.89, 0.029, 0.0097, 0.0023, 0.00031])
# More follow a valley round tighter bends. No line is feasible under an equality, so there
# pieces that have been halved _ENOUGH times count as joined.
_MOST_HALVINGS, _ENOUGH = 7, 3


def no_hill(
    land: Landscape, start: qf.Array, end: qf.Array, top: qf.Array, points: int = len(_SHARES)
) -> Stage[Mask]:
    """Whether each line stays at or below its `top`. Most hills show at the first point."""
    run, level = land.run, np.ones(len(start), bool)
    for shares in (_SHARES[:1, None], _SHARES[1:points, None]):
        rows = np.flatnonzero(level)
        way = land.view.between(start[rows, None], end[rows, None])
        steps = shares * way
        if run.integer.any():  # rounded plainly, all integers would step at once, over any hill
            draws = run.rng.random(steps.shape)
            steps = np.where(run.unordered, way * (draws < shares), steps)
            steps += 0.99 * (draws - 0.5) * run.integer
        X = (start[rows, None] + steps).reshape(-1, run.dim)
        if run.is_confined and not run.integer.all():  # on a log scale a plane is curved
            X = run.repair(X)
        F = (yield from land.view.probe(X)) if len(X) else np.empty(0)  # a failure is no hill
        level[rows] = (top[rows, None] >= F.reshape(steps.shape[:2])).all(axis=1)
    return level


def same_valley(land: Landscape, ends: qf.Array, level: float) -> Stage[bool]:
    """Whether a curve joins two points without rising noticeably above `level`.

    Each piece that crosses a hill is halved, and a descent takes its middle to the valley's floor.
    """
    view, solver = land.view, sqp if land.run.constrained else quasi_newton
    hill = (yield from view.visit(ends[0] + _SHARES[0] * view.between(*ends))).f
    top = level + 1e-3 * (max(hill - level, 0) if hill < land.invalid else land.relief)
    pieces = [(ends[0], ends[1], 0)]
    view = view.giving_up(lambda point, gain: point.f <= (level + top) / 2)
    while pieces:
        start, end, depth = pieces.pop()
        if (yield from no_hill(land, start[None], end[None], np.array([top])))[0]:
            continue
        middle: Point = yield from view.visit(start + _SHARES[0] * view.between(start, end))
        if middle.f >= land.invalid and land.run.constrained and depth >= _ENOUGH:
            continue
        middle = yield from solver(view, middle)
        longer = land.distance(middle.x, np.array([start, end])).max()
        if depth >= _MOST_HALVINGS or middle.f > top or longer > 0.9 * land.distance(start, end):
            return False
        pieces += [(start, middle.x, depth + 1), (middle.x, end, depth + 1)]
    return True


def leave_plateau(land: Landscape, point: Point) -> Stage[Point | None]:
    """Walk outwards along rays until the value changes, to tell a flat bottom from a terrace.

    Returns a lower point, or else the point itself if some ray rose, or else None.
    """
    run, rose, margin = land.run, False, land.error(point.f) + land.margin(point.f)
    rays = land.directions(min(run.dim + 2, 32))
    rays = np.vstack([rays, -rays])
    distance = first_distance = 1e-5 if len(land.view.real) else 0.5 / run.width.max()
    top = point.f + margin
    may_be_lucky = land.noise.found and len(land.view.real) > 0
    while len(rays) and distance < 2 * np.sqrt(run.dim):
        X = run.repair(point.x + distance * rays)
        F = yield from land.view.probe(X)
        if F.min() < point.f - margin:
            return Point(X[F.argmin()], F.min())
        if may_be_lucky and distance == first_distance:
            # The point's value is the lowest of many noisy ones. Its neighbours show the level.
            top = np.clip(np.median(F), point.f, top) + margin
        level = top >= F
        rays, rose = rays[level], rose or not level.all()
        distance *= 3 if distance < 3e-3 else 1.4
    return point if rose else None
