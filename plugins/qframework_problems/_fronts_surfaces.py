"""Reference fronts of DTLZ and WFG for any number of objectives.

Most are where a fixed, even set of rays meets the front.
"""

import functools
import itertools
import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from qframework import Array
from qframework_problems import _fronts_shapes as shapes

Surface: TypeAlias = Callable[[int], Array]

_MOST_POINTS = 3000
_LINE_POINTS = 1000


@functools.lru_cache(maxsize=32)
def sample(surface: Surface, n_obj: int) -> Array:
    """Read-only, since every problem of that shape holds the same array."""
    front = surface(n_obj)
    front.flags.writeable = False
    return front


def _lattice(n_obj: int, most: int) -> tuple[Array, int]:
    """Das and Dennis's finest lattice on the simplex with at most so many points, and its parts."""
    parts = next(p for p in itertools.count(1) if math.comb(p + n_obj, n_obj - 1) > most)
    choices = itertools.combinations_with_replacement(range(n_obj), parts)
    return np.array([np.bincount(choice, minlength=n_obj) for choice in choices]) / parts, parts


def _rays(n_obj: int) -> Array:
    """A coarse lattice lies wholly on the simplex's faces, so it gets an inner layer too.

    Those are the two layers of Deb and Jain (2014).
    """
    rays, parts = _lattice(n_obj, _LINE_POINTS if n_obj == 2 else _MOST_POINTS)
    if parts >= n_obj:
        return rays
    rays = _lattice(n_obj, _MOST_POINTS // 2)[0]
    return np.vstack([rays, (rays + 1 / n_obj) / 2])


def plane(n_obj: int) -> Array:
    return _rays(n_obj) / 2


def sphere(n_obj: int) -> Array:
    rays = _rays(n_obj)
    return rays / np.linalg.norm(rays, axis=1, keepdims=True)


def arc(n_obj: int) -> Array:
    """The curve that DTLZ5 and 6 were made for. Beyond three objectives it is only a part."""
    angle = np.linspace(0, np.pi / 2, _LINE_POINTS)
    return np.column_stack([np.outer(np.cos(angle), _halvings(n_obj) ** 0.5), np.sin(angle)])


def dtlz7(n_obj: int) -> Array:
    """Each other objective adds a term of its own to the last, so optimal values mix freely."""
    x = shapes.fine_steps()
    f, gain = shapes.curve(x, -x * (1 + np.sin(3 * np.pi * x))).T
    if n_obj == 2:
        picks = np.arange(len(f))[:, None]
    else:
        picks = np.random.default_rng(0).integers(len(f), size=(_MOST_POINTS, n_obj - 1))
        picks[:2] = [[0], [len(f) - 1]]  # the extremes of every objective
    return np.column_stack([f[picks], 2 * n_obj + gain[picks].sum(axis=1)])


def wfg1(n_obj: int) -> Array:
    x = shapes.fine_steps()
    return _convex_under(1 - x + np.sin(10 * np.pi * x) / (10 * np.pi), n_obj)


def wfg2(n_obj: int) -> Array:
    x = shapes.fine_steps()
    return _convex_under(1 - x * np.cos(5 * np.pi * x) ** 2, n_obj)


def wfg3(n_obj: int) -> Array:
    """The line that WFG3 was made for. Beyond two objectives it is only a part of the front."""
    x = np.linspace(0, 1, _LINE_POINTS)
    return np.column_stack([np.outer(x, _halvings(n_obj)), 1 - x]) * _wfg_scales(n_obj)


def ellipsoid(n_obj: int) -> Array:
    return sphere(n_obj) * _wfg_scales(n_obj)


def _halvings(n_obj: int) -> Array:
    """For all objectives but the last: ..., 1/8, 1/4, 1/2, where the first repeats the second."""
    return 0.5 ** np.minimum(np.arange(n_obj - 1, 0, -1), n_obj - 2)


def _wfg_scales(n_obj: int) -> Array:
    return 2.0 * np.arange(1, n_obj + 1, dtype=np.float64)


def _convex_under(last: Array, n_obj: int) -> Array:
    """WFG's convex shape, whose last objective is `last` at the fine steps of the first position.

    Each objective adds a curve (shrink, height): the front so far is shrunk, and gets a height.
    The point of the curve is the one that lies on the ray, or beside it where there is a gap.
    """
    x, rays = shapes.fine_steps(), _rays(n_obj)
    shrinks, convex = 1 - np.cos(np.pi / 2 * x), 1 - np.sin(np.pi / 2 * x)
    F = np.ones((len(rays), 1))
    for k in range(1, n_obj):
        heights = last if k == n_obj - 1 else convex
        optimal = np.r_[True, heights[1:] < np.minimum.accumulate(heights)[:-1]]
        shrink, height = shrinks[optimal], heights[optimal]
        wanted = np.arctan2(rays[:, :k].sum(axis=1), rays[:, k] * F.sum(axis=1))
        at = np.searchsorted(np.arctan2(shrink, height), wanted).clip(max=len(shrink) - 1)
        F = np.column_stack([F * shrink[at, None], height[at]])
    return np.unique(F, axis=0) * _wfg_scales(n_obj)
