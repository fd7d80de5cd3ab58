"""From the record of a run to what its result keeps for a summary."""

import numpy as np

from qframework._explanation.evidence import Evidence, Points
from qframework._interfaces.values import Values
from qframework._loop.ranking import signed, violation
from qframework._loop.record import Record
from qframework._types import Array


def gather(record: Record, X: Array, F: Array) -> Evidence:
    """`X` and `F` are the answer's search points, and their values in the caller's sign."""
    plan, none = record.plan, record.failed(0)
    counts, batches = record.sample.contents() if record.sample else (np.empty(0, np.intp), [])
    sample = _points(record, *record.joined([(X[:0], none), *batches]))
    worked = np.isfinite(sample.F).all(axis=1) & np.isfinite(sample.C).all(axis=1)
    answer = _answer(record, X, F)
    n_obj = answer.F.shape[1]
    widths = [0 if part is None else part.shape[1] for part in (none.G, none.H)]
    # A method may have set a band for each column before any evaluation has shown the columns.
    bands = (0.0, 0.0) if none.G is None else record.bands.tolerance
    tolerances = zip(bands, widths, strict=True)
    return Evidence(
        space=plan.space,
        answer=answer.take(np.isfinite(answer.F).all(axis=1)),
        sample=sample.take(worked),
        counts=counts[worked],
        is_complete=len(counts) == record.nfev + record.n_earlier,
        objectives=list(plan.goals.objectives) if plan.goals else _numbered(n_obj),
        signs=signed(np.ones((1, n_obj)), plan.maximize)[0],
        n_ineq=widths[0],
        tolerances=np.concatenate([np.broadcast_to(band, width) for band, width in tolerances]),
        declared=plan.declared or (plan.goals.as_constraints() if plan.goals else ()),
    )


def _numbered(count: int) -> list[str]:
    return ["f"] if count == 1 else [f"f{i + 1}" for i in range(count)]


def _answer(record: Record, X: Array, F: Array) -> Points:
    x, best, rank = record.answer()
    if x is not None and best is not None:  # it may have failed before the columns were known
        _, best = record.joined([(x[None], best)])
    points = _points(record, X, record.failed(len(X))._replace(F=F))
    points.feasible[:] = rank < record.feasible_below
    if record.plan.job == "minimize" or not points.feasible.any():
        points.C[:] = np.nan if best is None else _columns(best)
    elif points.C.size and record.memory is not None:
        rows, values = record.memory.recall(X)
        points.C[rows] = _columns(values).reshape(len(rows), points.C.shape[1])
    return points


def _points(record: Record, X: Array, values: Values) -> Points:
    F = values.F[:, None] if values.F.ndim == 1 else values.F
    return Points(X, F, _columns(values), violation(values, record.bands.tolerance) == 0)


def _columns(values: Values) -> Array:
    if values.G is None or values.H is None:
        return np.empty((len(values.F), 0))
    return np.hstack([values.G, values.H])
