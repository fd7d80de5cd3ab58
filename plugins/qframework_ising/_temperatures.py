"""The temperatures of an anneal, from what moves cost at a local minimum."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

import qframework as qf

# Spin glasses, dense or sparse, freeze just below this share of the mean rise. Each rise is
# weighted by its size in that mean, since hubs and strong bonds freeze first.
_HOT_SHARE = 0.3
# Below this share of a low quantile of the rises, little moves any more.
_COLD_SHARE, _COLD_QUANTILE = 0.15, 0.1
# Under constraints the sampled moves pair flips at random, and the few good pairs cost far less.
_CONSTRAINED_HOT, _CONSTRAINED_COLD = 0.5, 0.15
# In this last part of an anneal the temperature falls to zero.
_QUENCH = 0.08
# Updates of a field that hide the cost of setting a temperature.
_STAGE_WORK = 50_000


class Temperatures(NamedTuple):
    hot: float
    cold: float

    @classmethod
    def for_rises(cls, rises: qf.Array, constrained: bool) -> "Temperatures":
        if not len(rises):  # every state has the same energy
            return cls(1.0, 1.0)
        hot = _HOT_SHARE * float(np.average(rises, weights=rises))
        cold = _COLD_SHARE * float(np.quantile(rises, _COLD_QUANTILE))
        if constrained:
            hot, cold = _CONSTRAINED_HOT * hot, _CONSTRAINED_COLD * cold
        return cls(hot, min(cold, hot))

    def at(self, progress: qf.Array) -> qf.Array:
        geometric = self.hot * (self.cold / self.hot) ** progress
        return geometric * np.minimum((1 - progress) / _QUENCH, 1)


def in_stages(temperatures: qf.Array, work: int) -> Iterator[tuple[Any, int]]:
    """A temperature for each sweep as fewer temperatures, and the sweeps to make at each."""
    sweeps = max(min(_STAGE_WORK // work, len(temperatures) // 32), 1)
    odd = len(temperatures) % sweeps
    if odd:
        yield temperatures[:1].astype(np.float32), odd
    yield temperatures[odd + sweeps - 1 :: sweeps].astype(np.float32), sweeps
