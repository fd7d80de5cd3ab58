"""First points: the caller's x0, and the layouts that `init` names."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np

from qframework._messages import unknown_name, warn
from qframework._space.space import Space
from qframework._types import Array, HasLimits

#: "uniform", "sobol" or "lhs"; points (k, D); or a sub-box, as scipy's Bounds or as
#: ``{"lower": ..., "upper": ...}``.
Init: TypeAlias = str | Iterable[Iterable[float]] | Mapping[str, object] | HasLimits


def starting_point(space: Space, x0: Array) -> Array:
    """The full point `x0` as a rounded search point inside the box."""
    return _inside(space, x0[None], "x0")[0]


def initial_points(
    space: Space, n: int, init: Init, x0: Array | None, rng: np.random.Generator
) -> Array:
    lower, upper = space.lower, space.upper
    given = np.empty((0, space.dim))
    if isinstance(init, Mapping) or hasattr(init, "lb"):
        (lower, upper), init = _sub_box(space, init), "uniform"
    elif not isinstance(init, str):
        given, init = _given_points(space, init, n), "uniform"
    if x0 is not None and len(given) < n:
        given = np.vstack([x0, given])
    if len(given) == n:
        return given
    if not np.isfinite([lower, upper]).all():
        raise ValueError("Points cannot be spread over infinite bounds. Give finite ones.")
    X = lower + (upper - lower) * _unit_points(init, n, space.dim, rng)
    X[: len(given)] = given
    return X


def _unit_points(layout: str, n: int, dim: int, rng: np.random.Generator) -> Array:
    layout = layout.lower()
    if layout == "uniform":
        return rng.random((n, dim))
    if layout not in ("sobol", "lhs", "latinhypercube"):
        raise ValueError(unknown_name("init", layout, ["uniform", "sobol", "lhs"]))
    from scipy.stats import qmc

    engine = qmc.Sobol if layout == "sobol" else qmc.LatinHypercube
    with warnings.catch_warnings():  # Sobol's balance wants a power of two; a swarm does not
        warnings.simplefilter("ignore", UserWarning)
        return engine(dim, rng=rng.integers(2**63)).random(n)


def _given_points(space: Space, points: Any, n: int) -> Array:
    rows = list(points) if np.iterable(points) else []
    if not rows or not all(map(np.iterable, rows)):
        raise ValueError(
            f"init must be 'uniform', 'sobol', 'lhs', points of shape (n, {len(space.low)}) or a "
            f"sub-box such as {{'lower': 0, 'upper': 1}}, not {points!r}."
        )
    if len(rows) > n:
        raise ValueError(
            f"init has {len(rows)} points, but the method starts from {n}. "
            "Give fewer, or raise pop_size."
        )
    return _inside(space, np.array([space.read_point(point, "init") for point in rows]), "init")


def _sub_box(space: Space, box: Any) -> tuple[Array, Array]:
    try:
        ends = (box["lower"], box["upper"]) if isinstance(box, Mapping) else (box.lb, box.ub)
        low, high = (np.broadcast_to(np.asarray(end, float), space.low.shape) for end in ends)
    except (KeyError, TypeError, ValueError):
        raise ValueError(
            "A sub-box for init is {'lower': ..., 'upper': ...} or scipy's Bounds, with one "
            f"number or {len(space.low)} at each end, not {box!r}."
        ) from None
    wrong = space.free & ~((space.low <= low) & (low <= high) & (high <= space.high))
    if wrong.any():
        i = int(wrong.argmax())
        raise ValueError(
            f"init's range for {space.label(i)} is ({low[i]}, {high[i]}). "
            f"Give (low, high) within its bounds, ({space.low[i]}, {space.high[i]})."
        )
    return space.reduce_box(low, high)


def _inside(space: Space, full: Array, what: str) -> Array:
    clipped = np.clip(full, space.low, space.high)
    periodic = np.flatnonzero(space.free)[space.periodic]
    clipped[:, periodic] = full[:, periodic]
    moved = np.flatnonzero((clipped != full).any(axis=0))
    if len(moved):
        from scipy.optimize import OptimizeWarning

        name = space.label(int(moved[0]))
        warn(f"{what} is outside the bounds at {name}, and was clipped to them.", OptimizeWarning)
    return space.round(space.wrap(space.reduce(clipped)))
