"""The size of a run, by which `auto` chooses its searches."""

import numpy as np

import qframework as qf

_MOST_COUNTED, _MOST_TIED = 2**17, 1000


def total_evaluations(run: qf.Run) -> float:
    """The budget and the earlier data, so that instalments are treated like one long call."""
    return run.budget + len(run.evaluated.X)


def count_points(run: qf.Run) -> float:
    """Those that meet the linear constraints, if the space is small enough to count them."""
    if not run.known.linear or run.known.functions or run.size > _MOST_COUNTED:
        return run.size
    return int(run.allows(run.numbered(np.arange(int(run.size)))).sum())


def is_discrete(run: qf.Run) -> bool:
    """Whether a point's integers tell it apart, as any real variables follow from equalities."""
    known, real = run.known, np.flatnonzero(~run.integer)
    if not len(real):
        return True
    if not run.is_confined or len(real) > min(known.is_equality.sum(), _MOST_TIED):
        return False
    A = known.matrix[np.flatnonzero(known.is_equality)][:, real]
    return bool(np.linalg.matrix_rank(A if isinstance(A, np.ndarray) else A.toarray()) == len(real))
