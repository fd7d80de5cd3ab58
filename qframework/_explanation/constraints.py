"""The constraints in the caller's terms: their values, which bind, and their multipliers."""

import numpy as np
from numpy.typing import NDArray

from qframework._explanation.evidence import Declared, Evidence, Limit
from qframework._explanation.regression import predictions, shells, spanned
from qframework._types import Array, Indices

#: A constraint binds if a move of the first share of the variables' sizes could reach its limit.
BINDS, NEARLY_BINDS = 1e-5, 1e-2
# A multiplier is given if its error is below this share of it. The true error is a few times
# larger, as x is a little off the optimum. The points lie within the next share of the sizes.
_ACCURACY, _NEAR = 1e-3, 1e-2
# Those points must go in every direction by this share, which a cluster to one side does not.
_SPREAD = 0.02


def limits(evidence: Evidence) -> list[Limit]:
    """For each column of `Points.C`. They are "g1" and "h1" if the caller's forms are not known."""
    n_ineq, n_eq = evidence.n_ineq, len(evidence.tolerances) - evidence.n_ineq
    for size in _possible_sizes(evidence.declared, n_ineq + n_eq):
        parts = [_limits_of(declared, size, i) for i, declared in enumerate(evidence.declared)]
        G, H = ([limit for part in parts for limit in part[kind]] for kind in (0, 1))
        if (len(G), len(H)) == (n_ineq, n_eq):
            return G + H
    names = [f"g{i + 1}" for i in range(n_ineq)] + [f"h{i + 1}" for i in range(n_eq)]
    return [Limit(name, 0.0, 1, (i, 0)) for i, name in enumerate(names)]


def columns_by_name(limits: list[Limit]) -> dict[str, Indices]:
    """In the caller's order. A constraint with two limits has two columns."""
    columns: dict[str, list[int]] = {}
    for column in sorted(range(len(limits)), key=lambda column: limits[column].place):
        columns.setdefault(limits[column].name, []).append(column)
    return {name: np.array(own) for name, own in columns.items()}


def ends(evidence: Evidence, own: list[tuple[int, Limit]]) -> list[float | None]:
    """A constraint's lower and upper limit, from its columns. None where it has none."""
    by_sign = {limit.sign: limit.bound for _, limit in own}
    is_equality = own[0][0] >= evidence.n_ineq
    return [by_sign.get(1 if is_equality else -1), by_sign.get(1)]


def values(evidence: Evidence) -> dict[str, Array]:
    """Each constraint's value at the points of the answer."""
    known, C, values = limits(evidence), evidence.answer.C, {}
    for name, columns in columns_by_name(known).items():
        # The value is recovered from its distance to a limit, so the nearer keeps more digits.
        column = columns[np.abs(C[:1, columns]).sum(axis=0).argmin()]
        values[name] = known[column].bound + known[column].sign * C[:, column]
    return values


def distances_to_limits(evidence: Evidence) -> Array:
    """For each column, about how far the best point is from its limit, in the variables' sizes."""
    c, lengths = (
        evidence.answer.C[0],
        np.abs(evidence.steps / evidence.sizes).max(axis=1, initial=0),
    )
    # Over a shorter step the change may be only rounding.
    rows = np.flatnonzero(lengths > 1e-9)
    rows = rows[lengths[rows].argsort()[: 20 + 10 * evidence.space.dim]]
    slopes = (np.abs(evidence.sample.C[rows] - c) / lengths[rows, None]).max(axis=0, initial=0)
    return np.where(c == 0, 0, np.abs(c) / np.maximum(slopes, 1e-150))


def multipliers(evidence: Evidence, binding: NDArray[np.bool_]) -> Array:
    """For each binding column, how much the value gains per unit by which it may exceed 0.

    It is NaN where the run cannot tell. Near a constrained minimum the value follows the binding
    constraints and bounds to first order: Δf = -Σ λᵢ Δcᵢ (Nocedal and Wright 2006, section 12.8).
    So a regression gives λ, and it fits only at such a minimum.
    """
    space, count = evidence.space, int(binding.sum())
    found, errors = np.full(count, np.nan), np.full(count, _ACCURACY)
    same_integers = ~evidence.steps[:, space.integer].any(axis=1)
    steps = (evidence.steps / evidence.sizes)[same_integers]
    changes = (evidence.sample.C - evidence.answer.C[0])[same_integers][:, binding]
    terms = np.hstack(
        [-changes, steps[:, np.logical_or(*evidence.on_bounds(evidence.answer.X[0]))]]
    )
    rises, distances = evidence.rises[same_integers], np.abs(steps).max(axis=1, initial=0)
    freedom = len(spanned(steps))
    for rows in shells(distances, _NEAR, 200 + 4 * space.dim) if count else ():
        if len(spanned(steps[rows] / distances[rows, None], _SPREAD)) < freedom:
            continue  # along a few directions any point can look like a minimum
        wanted = np.eye(count, terms.shape[1])
        estimates, doubts = predictions(
            terms[rows], rises[rows], wanted, distances[rows], evidence.resolution
        )
        shares = doubts / np.maximum(np.abs(estimates), 1e-150)
        found = np.where(shares < errors, estimates, found)
        errors = np.minimum(shares, errors)
    return np.where(evidence.is_equality[binding] | (found > 0), found, np.nan)


def _possible_sizes(declared: tuple[Declared, ...], columns: int) -> list[int]:
    """How many values each constraint of unknown size may have. Several must have one each."""
    unsized = [constraint for constraint in declared if not constraint.is_sized]
    if len(unsized) != 1:
        return [1]
    widths = [sum(map(len, _limits_of(constraint, 1))) for constraint in declared]
    each = sum(map(len, _limits_of(unsized[0], 1)))
    return [max(1 + (columns - sum(widths)) // max(each, 1), 0)]


def _limits_of(constraint: Declared, size: int, place: int = 0) -> tuple[list[Limit], list[Limit]]:
    """Its inequalities and its equalities, in the order of `Constraint.split`."""
    size = len(constraint.lower) if constraint.is_sized else size
    names = [constraint.name] if size == 1 else [f"{constraint.name}[{i}]" for i in range(size)]
    lower, upper = (np.broadcast_to(end, size).tolist() for end in constraint[1:3])
    place = place if constraint.place is None else constraint.place
    below, above, equal = [], [], []
    for i, (name, low, high) in enumerate(zip(names, lower, upper, strict=True)):
        if low == high:
            equal.append(Limit(name, low, 1, (place, i)))
        if -np.inf < low < high:
            below.append(Limit(name, low, -1, (place, i)))
        if low < high < np.inf:
            above.append(Limit(name, high, 1, (place, i)))
    return below + above, equal
