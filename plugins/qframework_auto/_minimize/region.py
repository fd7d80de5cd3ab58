"""Where the searches start: in the box, or around the best point where the box says little."""

import numpy as np
from numpy.typing import NDArray

import qframework as qf
from qframework_solvers import Point, View, spread_inside

# A range of more units than this may be a mere stand-in for no bounds.
_LOOSE = 300
# Within loose bounds this share of the restarts begins near x0, off by up to this factor.
_NEAR_X0, _FACTOR = 0.6, 20
# A positive range of many decades, as of a rate, is cut at a random one in this share of them.
_BY_DECADES = 0.4


def best(view: View) -> Point:
    x = view.run.best_x
    assert x is not None
    return Point(x, view.run.best_f)


def is_loose(view: View) -> bool:
    return bool((view.run.width > _LOOSE * _sizes(view)).any())


def _sizes(view: View) -> qf.Array:
    x = view.run.best_x
    return view.known.units if x is None else np.maximum(view.units(x), np.abs(x).clip(max=1e150))


def region(view: View, zoom: float = 1.0) -> tuple[qf.Array, qf.Array]:
    """The box, with each loose range cut to a few units around the best point.

    A `zoom` below 1 cuts a finite range less, and 0 leaves it whole.
    """
    run = view.run
    if run.best_x is None or not is_loose(view):
        return run.lower, run.upper
    centre, near = run.best_x, 2 * _sizes(view)
    reach = near * np.where(run.width < np.inf, run.width / near, 1) ** (1 - zoom)
    reach = np.where(run.width > _LOOSE * near / 2, reach, np.inf)
    return np.maximum(run.lower, centre - reach), np.minimum(run.upper, centre + reach)


def any_region(view: View) -> tuple[qf.Array, qf.Array]:
    """Loose bounds may be meant after all, so restarts take regions of every size up to them."""
    run = view.run
    decades = (run.lower > 0) & (run.upper / _LOOSE > run.lower) & (run.upper < np.inf)
    if decades.any() and run.rng.random() < _BY_DECADES:
        return _lower_decades(view, decades)
    if not is_loose(view):
        return run.lower, run.upper
    low, high = region(view, min(max(run.rng.uniform(-0.3, 2), 0), 1))
    if run.x0 is None or run.rng.random() > _NEAR_X0:
        return low, high
    # A guess tends to have the right sign and be off by a factor, and may have led far astray.
    guess = run.x0 * _FACTOR ** (run.rng.random() * run.rng.uniform(-1, 1, run.dim))
    ends = np.clip(np.sort([0.7 * guess, 1.3 * guess], axis=0), run.lower, run.upper)
    guessed = (ends[1] - ends[0] > 4 * run.integer) & (high - low < run.width)
    return np.where(guessed, ends[0], low), np.where(guessed, ends[1], high)


def _lower_decades(view: View, axes: NDArray[np.bool_]) -> tuple[qf.Array, qf.Array]:
    """The region, with these positive ranges cut at about the same share of their decades."""
    run, (low, high) = view.run, np.array(region(view))
    shares = np.clip(run.rng.normal(run.rng.random(), 0.15, axes.sum()), 0.1, 1)
    low[axes], high[axes] = (
        run.lower[axes],
        run.lower[axes] ** (1 - shares) * run.upper[axes] ** shares,
    )
    return low, np.maximum(high, low + run.integer)


def draw(view: View, n: int, within: tuple[qf.Array, qf.Array] | None = None) -> qf.Array:
    """A Latin hypercube, drawn into the constraints that are known."""
    run, (low, high) = view.run, within or region(view)
    strata, offsets = run.rng.random((2, n, run.dim))
    X = low + (high - low) * ((strata.argsort(axis=0) + offsets) / n)
    return spread_inside(run, X, low, high)
