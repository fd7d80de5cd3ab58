"""A line search by parabolic interpolation (Nocedal and Wright 2006, section 3.5)."""

import math
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

from qframework.stages import Stage
from qframework_solvers._numerics import EPS

T = TypeVar("T")

_MOST_TRIALS, _MOST_FAILURES = 12, 7


class Trial(NamedTuple, Generic[T]):
    #: The multiple of the direction, and the value there.
    t: float
    value: float
    #: Good enough to end the search.
    sufficient: bool
    found: T


def line_search(
    trial_at: Callable[[float], Stage[Trial[T]]],
    f: float,
    slope: float,
    first: float = 1.0,
    longest: float = math.inf,
    least_shrink: float = 0.01,
) -> Stage[Trial[T] | None]:
    """The best trial on a line that leaves the value `f` at the rate `slope`, if any is lower.

    Unless a trial is sufficient the search is close, since a gradient by differences costs far
    more than another trial.
    """
    best: Trial[T] | None = None
    values, t = {0.0: f}, min(first, longest)
    for _ in range(_MOST_TRIALS):
        trial = yield from trial_at(t)
        values[t] = trial.value if trial.value < math.inf else math.inf
        if values[t] < (best.value if best else f):
            best = trial
            if trial.sufficient:
                break
        if best is None:
            shortest = t * (least_shrink if values[t] < math.inf else 0.1)
            t = min(max(_tangent_vertex(t, values[t] - f, slope), shortest), t / 2)
            if len(values) > _MOST_FAILURES or not -slope * t > EPS * abs(f):
                break
        else:
            t = _next_trial(values, best.t, slope, longest)
            is_close = 0.75 * best.t < t < min(1.3 * best.t, longest)
            if is_close or t in values or not 0 < t < math.inf:
                break
    return best


def _next_trial(values: dict[float, float], best: float, slope: float, longest: float) -> float:
    """Where to try after the lowest trial `best`, or `best` itself if that is good enough."""
    ts = sorted(values)
    fs, i = [values[t] for t in ts], ts.index(best)
    if i == 1:
        onward = min(_tangent_vertex(best, fs[1] - fs[0], slope), 10 * best)
    else:
        onward = min(_vertex(ts[i - 2 : i + 1], fs[i - 2 : i + 1]), 4 * best)
    if best == ts[-1]:
        return min(onward, longest)
    if min(onward, ts[i + 1] / 2) > 2 * best:
        # A wall far ahead, as of an exponential, says nothing about the way there.
        return min(onward, math.sqrt(best * ts[i + 1]))
    return _vertex(ts[i - 1 : i + 2], fs[i - 1 : i + 2]) if len(ts) <= 4 else best


def _tangent_vertex(t: float, rise: float, slope: float) -> float:
    """The minimum of the parabola that leaves (0, 0) at `slope` and passes (t, rise)."""
    bend = rise - slope * t
    return -slope * t / (2 * bend) * t if bend > 0 else math.inf


def _vertex(t: list[float], f: list[float]) -> float:
    """The minimum of the parabola through three points."""
    left, right = (f[1] - f[0]) / (t[1] - t[0]), (f[2] - f[1]) / (t[2] - t[1])
    if not 0 < right - left < math.inf:
        return math.inf
    return (t[0] + t[1]) / 2 - left / (right - left) * (t[2] - t[0]) / 2
