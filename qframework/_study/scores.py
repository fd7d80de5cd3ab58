"""How good a set of optima or a front is, against a reference."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from qframework import indicators
from qframework._interfaces.problem import Problem
from qframework._types import Array, Job
from qframework.fronts import non_dominated, spread_out

#: The measure by which each job is ranked.
SCORES: dict[Job, str] = {"minimize": "error", "find_optima": "peak_ratio", "pareto": "igd_plus"}

_ACCURACIES = np.array([1e-1, 1e-2, 1e-3, 1e-4, 1e-5])
#: Pictures show an optimum as found at this accuracy.
DRAWN_ACCURACY = 1e-3
#: Beyond this the exact hypervolume of a reference front takes longer than the runs.
MOST_OBJECTIVES_FOR_EXACT_VOLUME = 4
# moocore's limit.
_MOST_OBJECTIVES_FOR_VOLUME = 31
_VOLUME_SAMPLES = 2**14
_MOST_POOLED_POINTS = 2000


class Front:
    """A reference front. Objectives are scaled so that it spans the unit cube."""

    def __init__(self, points: Array) -> None:
        span = np.ptp(points, axis=0)
        self.ideal, self.span = points.min(axis=0), np.where(span > 0, span, 1)
        self.points, self.scaled = points, (points - self.ideal) / self.span

    def score(self, X: Array, F: Array) -> float:
        return indicators.igd_plus((F - self.ideal) / self.span, self.scaled) if len(F) else np.inf

    def details(self, X: Array, F: Array) -> dict[str, Any]:
        """The measures that a study gives beside IGD+."""
        if not len(F):
            return {}
        scaled = (F[np.isfinite(F).all(axis=1)] - self.ideal) / self.span
        measures = {"igd": indicators.igd(scaled, self.scaled)}
        if F.shape[1] <= _MOST_OBJECTIVES_FOR_VOLUME:
            whole = _volume_of_reference(self.scaled.tobytes(), F.shape[1])
            measures["hypervolume"] = _volume(scaled) / whole
        return measures


def _volume(F: Array) -> float:
    exact = F.shape[1] <= MOST_OBJECTIVES_FOR_EXACT_VOLUME
    return indicators.hypervolume(F, 1.1, samples=None if exact else _VOLUME_SAMPLES)


@functools.lru_cache(maxsize=64)
def _volume_of_reference(points: bytes, n_obj: int) -> float:
    return _volume(np.frombuffer(points).reshape(-1, n_obj))


@dataclass(frozen=True)
class Optima:
    """Reference optima. Distances are in `unit`, which has one entry or one per variable."""

    X: Array
    F: Array
    radius: float
    unit: Array | float = 1.0
    #: Set if they are all global ones, which the CEC 2013 rules count by value alone.
    optimum: float | None = None

    def score(self, X: Array, F: Array) -> float:
        if not len(F):
            return 0.0
        if self.optimum is None:
            return float((self._match(X, F)[0][:, None] <= _ACCURACIES).mean())
        return indicators.peak_ratio(
            X, F, optimum=self.optimum, count=len(self.X), radius=self.radius
        )

    def details(self, X: Array, F: Array) -> dict[str, Any]:
        """For pictures: the rows that are optima, and the optima that no row is."""
        if not len(F):
            return {"hits": [], "missed": self.X, "missed_F": self.F}
        errors, nearest, excess = self._match(X, F)
        hits = np.flatnonzero((excess <= DRAWN_ACCURACY) & (excess == errors[nearest]))
        missed = errors > DRAWN_ACCURACY
        return {"hits": hits, "missed": self.X[missed], "missed_F": self.F[missed]}

    def _match(self, X: Array, F: Array) -> tuple[Array, Any, Array]:
        """Each optimum's least error; and each point's nearest optimum, and its error there."""
        distance, nearest = KDTree(self.X / self.unit).query(X / self.unit)
        excess = np.where(distance <= self.radius, np.abs(F - self.F[nearest]), np.inf)
        errors = np.full(len(self.X), np.inf)
        np.minimum.at(errors, nearest, excess)
        return errors, nearest, excess


def known_reference(job: Job, problem: Problem) -> Front | Optima | None:
    if job == "pareto":
        return None if problem.front is None else Front(np.asarray(problem.front, float))
    if problem.optima is None:
        return None
    X = np.asarray(problem.optima, float)
    F = problem.evaluate(X).F
    if problem.radius is None:
        return Optima(X, F, *_nearness(None, np.column_stack([problem.lower, problem.upper])))
    best = float(F.min()) if problem.optimum is None else problem.optimum
    all_global = np.abs(F - best).max() <= DRAWN_ACCURACY
    return Optima(X, F, problem.radius, optimum=best if all_global else None)


def pooled_front(fronts: list[Array]) -> Front:
    """The non-dominated points of all the runs."""
    F = np.concatenate(fronts)
    F = F[non_dominated(F)]
    F = F[np.lexsort(F.T[::-1])]
    return Front(F[spread_out(F, _MOST_POOLED_POINTS)] if len(F) > _MOST_POOLED_POINTS else F)


def pooled_optima(X: Array, F: Array, radius: float | None, bounds: Array) -> Optima:
    """The points of all the runs that have no better one nearby."""
    radius, unit = _nearness(radius, bounds)
    tree, covered, kept = KDTree(X / unit), np.zeros(len(X), bool), []
    for row in np.lexsort([*X.T, F]):
        if not covered[row]:
            kept.append(row)
            covered[tree.query_ball_point(X[row] / unit, radius)] = True
    return Optima(X[kept], F[kept], radius, unit)


def _nearness(radius: float | None, bounds: Array) -> tuple[float, Array | float]:
    """The problem's radius, or else 1% of each variable's range."""
    if radius is not None:
        return radius, 1.0
    width = bounds[:, 1] - bounds[:, 0]
    return 0.01, np.where(width > 0, width, 1)
