"""The size of a run, by which `auto` chooses its searches."""

import numpy as np

import qframework as qf

_MOST_COUNTED = 2**17


def total_evaluations(run: qf.Run) -> float:
    """The budget and the earlier data, so that instalments are treated like one long call."""
    return run.budget + len(run.evaluated.X)


def count_points(run: qf.Run) -> float:
    """Those that meet the linear constraints, if the space is small enough to count them."""
    if not run.known.linear or run.known.functions or run.size > _MOST_COUNTED:
        return run.size
    return int(run.allows(run.numbered(np.arange(int(run.size)))).sum())
