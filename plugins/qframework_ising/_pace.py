"""Cuts anneals into short slices, and fits them to a number of sweeps, to the time, or to both."""

import contextlib
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

import qframework as qf

# A slice ends soon enough for Ctrl-C, and is long enough to hide the cost of starting threads.
_SLICE_SECONDS = 0.05
# The same in updates of a field, for a run that must not depend on the clock.
_SLICE_WORK = 10**8
# A timed anneal has at least so many slices, since each one corrects the estimate of the speed.
_FEWEST_SLICES = 8
_PROBING_SWEEPS = 32
_TICK = 1e-3
# Recombining is left this share of an anneal's time, up to some seconds, for its own anneals. It
# gets up to as much again for its passes over the graph, which take as long as so many sweeps.
_RECOMBINING_SHARE, _RECOMBINING_SECONDS, _RECOMBINING_SWEEPS = 0.1, 2.0, 150


class Series(NamedTuple):
    """Anneals that start from about so many sweeps, each longer than the last by a factor."""

    shortest: float
    growth: float


class Pace:
    """`sweeps` may be inf if time limits the run. `work` is the cost of one sweep."""

    def __init__(self, run: qf.Run, sweeps: float, work: int, recombines: bool) -> None:
        self._run, self._sweeps, self._recombines = run, sweeps, recombines
        self._slice_sweeps = max(_SLICE_WORK // work, 1)
        self._per_second = self._slice_sweeps / _SLICE_SECONDS / 4  # until it is measured
        self.timed = run.seconds_left < math.inf
        #: The sweeps that each replica has made.
        self.done = 0
        self._overhead, self._share_ends_at = 0.0, -math.inf

    @property
    def seconds(self) -> float:
        """What is left for annealing."""
        return self._run.seconds_left - self._overhead

    @contextlib.contextmanager
    def timing_overhead(self) -> Iterator[None]:
        """Time the start of an anneal. Its end takes about as long, which is set aside."""
        before = self._run.seconds_left
        yield
        if self.timed:
            self._overhead = 2 * (before - self._run.seconds_left)

    def may_recombine(self) -> bool:
        """Whether time is left of the last anneal's share, to recombine its replicas."""
        return self.seconds + self._overhead / 2 > max(self._share_ends_at, 0)

    def shares(self, series: Series | None) -> Iterator[float]:
        """The share of what is left that each anneal should get. The last share is 1."""
        length, growth = series or (math.inf, 1)
        while length < math.inf:
            left = min(self._sweeps - self.done, self.seconds * self._per_second)
            if left < max(length, self._overhead * self._per_second) * (1 + growth):
                break
            # The most anneals that fit, if the first has at least this length.
            count = math.floor(math.log(1 + left / length * (growth - 1), growth))
            share = (growth - 1) / (growth ** max(count, 2) - 1)
            yield share
            length = max(length, share * left) * math.sqrt(growth)
        yield 1.0

    def slices(self, share: float) -> Iterator[qf.Array]:
        """The progress at each sweep of each slice of one anneal."""
        sweeps = share * (self._sweeps - self.done)
        sweeps = max(round(sweeps), 1) if sweeps < math.inf else sweeps
        if not self.timed:
            for first in range(0, int(sweeps), self._slice_sweeps):
                last = min(first + self._slice_sweeps, int(sweeps))
                self.done += last - first
                yield np.arange(first + 1, last + 1) / sweeps
            return

        if share < 1 and not self.done:  # the first anneal only measures the speed
            sweeps = min(sweeps, _PROBING_SWEEPS)
        yield from self._timed_slices(share * self.seconds, sweeps)

    def _timed_slices(self, seconds: float, sweeps: float) -> Iterator[qf.Array]:
        """The anneal follows the clock or the count of sweeps, whichever runs out first."""
        needs = _RECOMBINING_SECONDS, _RECOMBINING_SWEEPS / self._per_second
        kept_back = self._recombines * sum(min(_RECOMBINING_SHARE * seconds, t) for t in needs)
        self._share_ends_at = self.seconds - seconds
        start, seconds = self.seconds, max(seconds - kept_back, _TICK)
        slice_seconds = min(max(seconds / _FEWEST_SLICES, _TICK), _SLICE_SECONDS)
        made, reached = 0, 0.0
        while reached < 1:
            before = self.seconds
            progress = min(max((start - before) / seconds, made / sweeps), 1.0)
            count = int(max(min(slice_seconds * self._per_second, sweeps - made), 1))
            by_time = progress + count / self._per_second / seconds
            if by_time > 1:
                count = max(int((1 - progress) * seconds * self._per_second), 1)
            made, self.done = made + count, self.done + count
            reached = 1.0 if self._run.seconds_left == 0 else min(max(by_time, made / sweeps), 1.0)
            yield np.linspace(progress, reached, count + 1)[1:]
            elapsed = before - self.seconds or slice_seconds / 2  # a coarse clock may stand still
            weight = 1.0 if self.done == count else 0.5
            self._per_second += weight * (count / elapsed - self._per_second)
