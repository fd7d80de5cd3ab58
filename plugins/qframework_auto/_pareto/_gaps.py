"""Filling the gaps that a population leaves in a front of two objectives."""

import numpy as np

from qframework.stages import Stage
from qframework_auto._pareto._archive import Archive


def has_gaps(archive: Archive) -> bool:
    """Only near the end, or the quick gains would starve the search for other branches."""
    run = archive.run
    if len(archive.scale) != 2 or run.integer.all():
        return False
    is_late = archive.left <= min(archive.horizon / 4, run.max_points)
    return is_late and 1 < len(archive.F) < 5 * run.max_points


def bridge_gaps(archive: Archive) -> Stage[float]:
    """Blend neighbours. Gaps are drawn by their size, so that a true one does not get all."""
    rng, count, before = archive.run.rng, archive.batch_size, archive.F
    order = before[:, 0].argsort()
    sides = np.abs(np.diff(archive.normalise(before[order]), axis=0))
    sizes = np.sqrt(sides.prod(axis=1)).cumsum()
    gaps = sizes.searchsorted((np.arange(count) + rng.random()) / count * sizes[-1])
    # The points that fall to one gap cut it evenly.
    first, beyond = gaps.searchsorted(gaps), gaps.searchsorted(gaps, "right")
    shares = (np.arange(count) - first + rng.uniform(0.7, 1.3, count)) / (beyond - first + 1)
    start, end = archive.X[order[gaps]], archive.X[order[gaps + 1]]
    blends = start + shares[:, None] * (end - start)
    yield from archive.evaluate(archive.run.repair(blends) if archive.run.is_confined else blends)
    return archive.gain_over(before)
