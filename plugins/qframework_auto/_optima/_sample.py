"""A growing sample of the box, whose lowest points show where a descent is worth starting.

A start is a point below all its nearest neighbours (Törn and Viitanen's topographical method,
1992) that a hill parts from the nearest better point (HillVallEA's clustering). Known minima count
as neighbours, so a basin is paid for once.
"""

import math

import numpy as np

import qframework as qf
from qframework.stages import Stage
from qframework_auto._budget import is_discrete
from qframework_auto._optima._descents import Descents
from qframework_auto._optima._hill_valley import no_hill
from qframework_auto._optima._landscape import Starts
from qframework_solvers import Point, pattern_search, spread_inside

# Points per variable in the first sample. More choose better starts, and leave fewer descents.
_FIRST_SAMPLE = 16
# While the sample's points lie further apart than this share of the box, it hides hills. Descents
# from remote points then get up to so many times the sample's evaluations.
_SPARSE, _MULTISTART = 0.05, 2
# A repeated value that is so many times all the others is a penalty, and sets no scale.
_PENALTY = 100
#: A discrete space is taken to be used up once its points have been drawn so many times on average.
REPEATS = 30


def every_point(descents: Descents) -> Stage[None]:
    """Evaluate a small discrete space whole, and keep the points that no neighbour beats."""
    run, view = descents.run, descents.land.view.giving_up(lambda point, gain: True)
    X = run.numbered(np.arange(int(run.size)))
    F, minima = (yield from view.values(X)), []
    for k in np.flatnonzero(descents.land.invalid > F).tolist():
        neighbour = yield from pattern_search(view, Point(X[k], F[k]), local=True)
        if neighbour.f == F[k]:
            minima.append(k)
    yield from descents.descend(Starts(X, F, np.ones(len(F))).take(minima).lowest_first())


class Sample:
    def __init__(self, descents: Descents) -> None:
        self.descents, self.archive = descents, descents.archive
        self.land, self.run = descents.land, descents.run
        dim = self.run.dim
        # Finding neighbours gets slower with each dimension, and tells less.
        self.capacity = 2 ** max(11 if dim <= 20 else 8, min(18, 24 - 2 * dim))
        #: `due` is the size of the sample at which a point is next considered as a start. One
        #: that was passed over, or whose descent left its basin, would otherwise hide that basin.
        self.X, (self.F, self._due) = np.empty((0, dim)), np.empty((2, 0))
        self._drawn, self._shift = 0, self.run.rng.random(dim)
        self._has_tied_reals = len(self.land.view.real) > 0 and is_discrete(self.run)
        #: Whether equalities leave the real variables no freedom, and the integers only repeat.
        self.is_used_up = False

    def __len__(self) -> int:
        return len(self.F)

    @property
    def spacing(self) -> float:
        return float(max(len(self), 1) ** (-1 / self.run.dim))

    def explore(self) -> Stage[None]:
        """Enlarge the sample by half, and descend from the starts that it then shows."""
        run, land, descents = self.run, self.land, self.descents
        size = max(len(self) // 2, _FIRST_SAMPLE * run.dim)
        size = int(min(size, max(run.remaining / 3, 8)))
        yield from self._grow(size)
        if not land.noise.was_measured and self.F.min() < np.inf:
            yield from land.measure_noise(Point(self.X[self.F.argmin()], self.F.min()))
        affordable = math.ceil(_MULTISTART * size / descents.cost)
        # Where only the best minima count, the higher starts can wait.
        starts = yield from self._starts(affordable if self.archive.global_only else len(self))
        yield from descents.descend(starts)
        if not self.archive.global_only and self.spacing > _SPARSE:
            spare = math.ceil(_MULTISTART * size / descents.cost) - len(starts.F)
            yield from descents.descend(self._remote_starts(size, spare))

    def _grow(self, n: int) -> Stage[None]:
        """Add about n points: most spread evenly, and some around the known minima."""
        run, n, first = self.run, min(n, self.capacity // 2), not self._drawn
        around = self._around_minima(n // 4)
        even = spread_inside(run, self._even(n - len(around)), run.lower, run.upper)
        X = np.vstack([even, run.repair(around)])
        if run.x0 is not None and first:
            X[0] = run.x0
        F = yield from self.land.values(X)
        self.add(X, F, run.raw.F if run.constrained and len(self.land.view.real) else F)

    def add(self, X: qf.Array, F: qf.Array, objective: qf.Array) -> None:
        """Points with their values, and their objective whether or not they are feasible."""
        old = slice(len(self) * (len(self) + len(F) <= self.capacity))
        self.X, self.F = np.vstack([self.X[old], X]), np.append(self.F[old], F)
        self._due = np.append(self._due[old], np.where(np.inf > F, 0, np.inf))
        if self._has_tied_reals:
            distinct = {x.tobytes() for x in self.run.snap(self.X)[:, self.run.integer]}
            self.is_used_up = len(self) > REPEATS * len(distinct)
        values = objective if self.run.constrained else self.F
        if len(values := values[np.abs(values) < self.land.invalid]):
            lower = values[values < values.max()]
            if 0 < len(lower) < len(values) - 1 and np.abs(lower).max() < values.max() / _PENALTY:
                values = lower
            self.land.size = np.abs(values).mean()
            k = min(max(5, len(values) // 200), len(values) - 1)
            self.land.relief = np.partition(values, k)[k] - min(values.min(), self.run.best_f)

    def _even(self, n: int) -> qf.Array:
        """Roberts' additive recurrence (2018), which is even at any length in few dimensions."""
        dim, index, ratio = self.run.dim, self._drawn + np.arange(n), 2.0
        self._drawn += n
        if dim > 5:
            return self.run.uniform(n)
        for _ in range(50):
            ratio = (1 + ratio) ** (1 / (dim + 1))
        U = (self._shift + index[:, None] / ratio ** np.arange(1, dim + 1)) % 1
        # A little overhang puts points on the walls, where a basin may be a mere sliver.
        overhang = min(self._drawn ** (-1 / dim) / 4, 0.05 / dim) * ~self.run.periodic
        return self.land.cube.points(U * (1 + 2 * overhang) - overhang)

    def _around_minima(self, n: int) -> qf.Array:
        """Where minima crowd, more may hide between the even points; and any may have a twin."""
        rng, archive = self.run.rng, self.archive
        X = archive.X[archive.answer]
        if not len(X):
            return X
        distances = archive.nearest(X, min(6, len(archive) + 1))[0]
        beyond = distances > 3 * archive.reach[archive.answer, None] + 1e-12
        gap = distances.min(axis=1, where=beyond, initial=4 * self.spacing)
        weights = gap ** -float(min(self.run.dim, 3))
        picks = rng.choice(len(X), n, p=weights / weights.sum())
        distance = 2 * gap[picks] * np.exp(-rng.exponential(rng.choice([1, 1, 1, 5], n)))
        return X[picks] + distance[:, None] * self.land.directions(n)

    def _remote_starts(self, latest: int, n: int) -> Starts:
        """Of two random points among the `latest`, each is the further from the known minima."""
        rows = self.run.rng.permutation(np.flatnonzero(np.inf > self.F)[-latest:])
        n = min(max(n, 0), len(rows) // 2)
        room = self.archive.nearest(self.X[rows[: 2 * n]])[0][:, 0]
        rows = np.where(room[:n] > room[n:], rows[:n], rows[n : 2 * n])
        return Starts(self.X[rows], self.F[rows], np.full(n, 0.1))

    def _starts(self, most: int) -> Stage[Starts]:
        """The starts that are due, the lowest first."""
        land, known = self.land, len(self.archive)
        # Minima come first, so that they win ties.
        X, F = np.vstack([self.archive.X, self.X]), np.append(self.archive.F, self.F)
        rank, tree = np.argsort(F, kind="stable").argsort(), land.tree(X)
        rows, close = known + np.flatnonzero(self._due <= len(self)), min(X.shape[1] + 2, 8, len(F))
        others = tree.query(tree.data[rows], list(range(1, close + 1)))[1]
        lowest = (rank[others] >= rank[rows, None]).all(axis=1)
        self._due[rows[~lowest] - known] = 2 * len(self)
        rows = rows[lowest][np.argsort(rank[rows[lowest]])][:most]
        self._due[rows - known] = 3 * len(self)

        distance, others = tree.query(tree.data[rows], list(range(1, min(4 * close, len(F)) + 1)))
        better = rank[others] < rank[rows, None]
        tested = np.flatnonzero(better.any(axis=1))
        targets = others[tested, better[tested].argmax(axis=1)]
        on_slope = yield from no_hill(land, X[rows[tested]], X[targets], F[rows[tested]], 2)
        starts = Starts(X[rows], F[rows], distance[:, close - 1].clip(1e-12, 0.4) / 2)
        return starts.take(np.delete(np.arange(len(rows)), tested[on_slope]))
