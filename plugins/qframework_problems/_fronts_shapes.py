"""Reference fronts: fixed, dense and evenly spread samples, computed from each front's formula."""

import functools
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from qframework import Array

Shape: TypeAlias = Callable[[], Array]

_CURVE_POINTS = 1000
_SURFACE_ROWS = 60
# The least value of ZDT6's first objective, where tan(6πx) = 9π.
_ZDT6_X = np.arctan(9 * np.pi) / (6 * np.pi)
_ZDT6_START = 1 - np.exp(-4 * _ZDT6_X) * np.sin(6 * np.pi * _ZDT6_X) ** 6


def _shared(shape: Shape) -> Shape:
    """Computed once, and read-only, since every problem of that shape holds the same array."""

    @functools.cache
    def cached() -> Array:
        front = shape()
        front.flags.writeable = False
        return front

    return cached


def fine_steps() -> Array:
    """From 0 to 1, closest at the ends, where fronts are steepest."""
    return np.sin(np.linspace(0, np.pi / 2, 100_001)) ** 2


def curve(f1: Array, f2: Array, size: int = _CURVE_POINTS) -> Array:
    """Points at equal distances along the non-dominated pieces of a curve whose f1 rises."""
    kept = np.flatnonzero(np.r_[True, f2[1:] < np.minimum.accumulate(f2)[:-1]])
    points = np.column_stack([f1, f2])[kept]
    steps = np.linalg.norm(np.diff(points, axis=0), axis=1)
    length = np.r_[0, np.where(np.diff(kept) == 1, steps, 0).cumsum()]
    return points[np.searchsorted(length, np.linspace(0, length[-1], size))]


@_shared
def zdt1() -> Array:
    x = fine_steps()
    return curve(x, 1 - np.sqrt(x))


@_shared
def zdt2() -> Array:
    x = fine_steps()
    return curve(x, 1 - x * x)


@_shared
def zdt3() -> Array:
    x = fine_steps()
    return curve(x, 1 - np.sqrt(x) - x * np.sin(10 * np.pi * x))


@_shared
def zdt6() -> Array:
    x = _ZDT6_START + (1 - _ZDT6_START) * fine_steps()
    return curve(x, 1 - x * x)


@_shared
def plane() -> Array:
    i, j = np.triu_indices(_SURFACE_ROWS + 1)
    return np.column_stack([i, j - i, _SURFACE_ROWS - j]) / (2 * _SURFACE_ROWS)


@_shared
def sphere() -> Array:
    """Circles of latitude, each with as many points as its length has room for."""
    rows = []
    for latitude in np.linspace(0, np.pi / 2, _SURFACE_ROWS):
        radius = np.cos(latitude)
        angle = np.linspace(0, np.pi / 2, 1 + round((_SURFACE_ROWS - 1) * radius))
        height = np.full_like(angle, np.sin(latitude))
        rows.append(np.column_stack([radius * np.cos(angle), radius * np.sin(angle), height]))
    return np.vstack(rows)


@_shared
def arc() -> Array:
    angle = np.linspace(0, np.pi / 2, _CURVE_POINTS)
    side = np.cos(angle) / np.sqrt(2)
    return np.column_stack([side, side, np.sin(angle)])


@_shared
def dtlz7() -> Array:
    """The last objective is a sum of one term for each of the others: so is its front."""
    x = fine_steps()
    f, term = curve(x, 3 - x * (1 + np.sin(3 * np.pi * x)), size=50).T
    i, j = np.indices((len(f), len(f))).reshape(2, -1)
    return np.column_stack([f[i], f[j], term[i] + term[j]])


@_shared
def wfg1() -> Array:
    x = fine_steps()
    mixed = 1 - x + np.sin(10 * np.pi * x) / (10 * np.pi)
    return curve(2 - 2 * np.cos(np.pi / 2 * x), 4 * mixed)


@_shared
def wfg2() -> Array:
    x = fine_steps()
    return curve(2 - 2 * np.cos(np.pi / 2 * x), 4 - 4 * x * np.cos(5 * np.pi * x) ** 2)


@_shared
def wfg3() -> Array:
    x = np.linspace(0, 1, _CURVE_POINTS)
    return np.column_stack([2 * x, 4 - 4 * x])


@_shared
def ellipse() -> Array:
    angle = np.linspace(0, np.pi / 2, 100_001)
    return curve(2 * np.sin(angle), 4 * np.cos(angle))
