"""Evaluations that the caller made: past experiments, and what is told to an Optimizer."""

from typing import Any, NamedTuple

import numpy as np

from qframework._interfaces.constraints import read_own
from qframework._interfaces.named import read_told
from qframework._interfaces.objective import Objective
from qframework._interfaces.outputs import BadReturnError, one_per_point, several_per_point
from qframework._interfaces.residuals import read_earlier_residuals
from qframework._interfaces.tables import read_results, read_rows
from qframework._interfaces.values import Values, concatenate, details_of, take, with_details
from qframework._messages import warn
from qframework._space.space import Space
from qframework._types import Array

# A value this close to a bound or to a step, relatively, is on it but for rounding.
_SLACK = 1e-9


class Earlier(NamedTuple):
    #: Search points.
    X: Array
    values: Values


def read_evaluated(evaluated: Any, objective: Objective) -> Earlier | None:
    if evaluated is None:
        return None
    if not isinstance(evaluated, tuple | list) or not 2 <= len(evaluated) <= 4:
        raise TypeError(
            "evaluated is (X, F), or (X, F, G, H) with constraints. From a table, give "
            f"(table, table['cost']), not {evaluated!r:.60}."
        )
    space, (X, F, G, H) = objective.space, (*evaluated, None, None)[:4]
    points = read_rows(space, X, "evaluated's X")
    values: Values | None
    if objective.goals is None:
        values = _read_numbers(objective, X, len(points), F, G, H)
    else:
        values = read_outputs(objective, X, len(points), (F, G, H), "evaluated")
    if values is None:
        return None
    inside = ~outside(space, points).any(axis=1)
    if not inside.all():
        column = int(outside(space, points).any(axis=0).argmax())
        warn(
            f"{(~inside).sum()} of the {len(points)} points in evaluated are outside the bounds, "
            f"at {space.label(column)}, and are left out. Widen the bounds to use them."
        )
        points, values = points[inside], take(values, inside)
    if not len(points):
        return None
    X = search_points(space, points, "evaluated's X")
    if _columns(values) == objective.own_constraints:
        values = with_constraints(objective, points, values)
    if objective.returns_gradient:
        values = values._replace(gradient=np.full(points.shape, np.nan))
    return Earlier(X, values)


def read_outputs(objective: Objective, X: Any, n: int, told: tuple[Any, ...], what: str) -> Values:
    """With `outputs`, the first of the (F, G, H) that are `told` holds them all."""
    assert objective.goals is not None
    outputs, G, H = told
    if G is not None or H is not None:
        raise ValueError(f"With outputs=, limits are read from the dicts. Give {what} no G or H.")
    variables = objective.space.names or [f"x[{i}]" for i in range(len(objective.space.low))]
    return read_told(objective.goals, outputs, X, n, variables, f"{what}'s F")


def outside(space: Space, points: Array) -> Any:
    if not np.isfinite(points).all():
        row, column = np.argwhere(~np.isfinite(points))[0]
        raise ValueError(
            f"Point {row} has {points[row, column]} for {space.label(column)}. Give a finite "
            "number, or leave the point out."
        )
    inside = np.clip(points, space.low, space.high)
    return ~(np.abs(points - inside) <= _SLACK * np.abs(inside))


def search_points(space: Space, points: Array, what: str) -> Array:
    """A value between two steps stays there, since that is what was evaluated."""
    X = space.reduce(np.clip(points, space.low, space.high))
    rounded = space.round(X)
    X = np.where(np.isclose(X, rounded, 0, _SLACK), rounded, X)
    if (broken := (rounded != X) & space.whole).any():
        row, axis = np.argwhere(broken)[0]
        column = int(np.flatnonzero(space.free)[axis])
        raise ValueError(
            f"{what} has {points[row, column]} for {space.label(column)}. Give a whole number."
        )
    return X


def read_objectives(F: Any, n: int, n_obj: int | None, source: str) -> Array:
    if n_obj == 1:
        return one_per_point(F, n, "rows", source)
    bare_failure = np.ndim(F) == 0 and not np.isfinite(F)
    objectives = several_per_point(F, n, "rows", source, None if bare_failure else n_obj)
    if objectives.shape[1] < 2 and np.isfinite(objectives).any():
        raise ValueError(f"A front needs F of shape ({n}, m), m >= 2, not {np.shape(F)}.")
    return objectives


def with_constraints(objective: Objective, points: Array, values: Values) -> Values:
    """`values` with the columns of the constraints in scipy's forms, which are evaluated here."""
    if not objective.constraints:
        return values
    parts = [slice(None)] if objective.vectorized else [[i] for i in range(len(points))]
    return concatenate([objective.add_constraints(points[p], take(values, p)) for p in parts])


def _read_numbers(objective: Objective, X: Any, n: int, F: Any, G: Any, H: Any) -> Values | None:
    fitted = read_earlier_residuals(F) if objective.returns_residuals else None
    F = F if fitted is None else fitted.F
    F, G, H = read_results(F, "F", X), read_results(G, "G", X), read_results(H, "H", X)
    if not (n or np.size(np.asarray(F, dtype=object))):
        return None
    values = _read_values(objective, n, F, G, H)
    return values if fitted is None else with_details(values, details_of(fitted))


def _read_values(objective: Objective, n: int, F: Any, G: Any, H: Any) -> Values:
    m = objective.n_obj
    try:
        objectives = read_objectives(F, n, m, "F")
    except BadReturnError:
        wanted = f"({n},)" if m == 1 else f"({n}, {m or 'm'})"
        raise ValueError(
            f"evaluated has {n} points, so its F must be numbers of shape {wanted}, with NaN for "
            f"a failure, not {F!r:.80}."
        ) from None
    counts = [0 if part is None else np.size(part) // max(n, 1) for part in (G, H)]
    if any(part is not None and np.size(part) and np.size(part) % n for part in (G, H)):
        raise ValueError(f"evaluated has {n} points, so its G and H need a row for each.")
    own = objective.own_constraints
    if tuple(counts) != own and not (objective.constraints and min(np.subtract(counts, own)) >= 0):
        raise ValueError(
            f"evaluated has {counts[0]} columns of G and {counts[1]} of H, but the problem has "
            f"{own[0]} inequalities and {own[1]} equalities of its own. Give (X, F, G, H) to match."
        )
    if not any(counts):
        return Values(objectives)
    G, H = (
        read_own(part, kind, count, n, "rows", f"evaluated's {kind}")
        for part, kind, count in zip((G, H), "GH", counts, strict=True)
    )
    return Values(objectives, G, H)


def _columns(values: Values) -> tuple[int, ...]:
    return tuple(0 if part is None else part.shape[1] for part in (values.G, values.H))
