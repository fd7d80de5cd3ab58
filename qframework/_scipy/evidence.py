"""What a result keeps for its summary, in the terms of a call in scipy's own forms.

The loop knew no bounds, and its constraints' columns held more than the constraints.
"""

import dataclasses

import numpy as np

from qframework._explanation.evidence import Evidence, Points
from qframework._interfaces.constraints import Constraint
from qframework._interfaces.result import Result
from qframework._scipy.constraints import LoopConstraints
from qframework._space.space import Space
from qframework._types import Array


def as_called(evidence: Evidence, constraints: LoopConstraints, result: Result) -> Evidence:
    if not len(evidence.answer.X):
        return evidence
    declared, columns = constraints.callers_columns(evidence.answer.C[0], evidence.n_ineq)
    x = np.ravel(result.x).astype(float)
    space = _with_bounds(constraints.box, x) or evidence.space
    answer, sample = (
        points._replace(X=space.reduce(points.X), C=points.C[:, columns])
        for points in (_scipys_answer(evidence, x, np.ravel(result.fun)[0]), evidence.sample)
    )
    return dataclasses.replace(
        evidence, space=space, answer=answer, sample=sample, declared=declared,
        n_ineq=int(columns[: evidence.n_ineq].sum()), tolerances=evidence.tolerances[columns],
    )  # fmt: skip


def _scipys_answer(evidence: Evidence, x: Array, fun: float) -> Points:
    """It need not be the best point that the solver tried, nor one that it tried at all."""
    seen = Points._make(map(np.concatenate, zip(evidence.answer, evidence.sample, strict=True)))
    gaps = np.abs(seen.X - x).max(axis=1)
    nearest = seen.take(gaps.argmin(keepdims=True))
    C = nearest.C if gaps.min() <= 1e-12 * np.abs(x).max() else nearest.C * np.nan
    answer = Points(x[None], np.array([[fun]], float), C, nearest.feasible)
    return answer.take(np.isfinite([[*x, fun]]).all(axis=1))


def _with_bounds(box: Constraint | None, x: Array) -> Space | None:
    """None if there are none, or if the solver ignored them."""
    if box is None or not ((box.lower - 1e-6 <= x) & (x <= box.upper + 1e-6)).all():
        return None
    return Space.parse(list(zip(box.lower, box.upper, strict=True)), x)
