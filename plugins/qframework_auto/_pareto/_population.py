"""A population that spreads over the front.

Each of a set of anchors along the front keeps its best point, as in MOEA/D (Zhang and Li 2007).
Non-dominated sorting (Deb et al. 2002) fills the other places.
"""

import numpy as np

import qframework as qf
from qframework.fronts import extremes, grid_sample, layers
from qframework.stages import Stage, side_by_side
from qframework_auto._pareto._archive import Archive
from qframework_auto._pareto._breeding import Breeder
from qframework_solvers import Screen, spread_inside

_GENERATIONS_PER_UPDATE = 6
# A turn is credited with this much more, or descents would take over once nothing is left to gain.
_SLIGHT_GAIN = 3e-5
# The shares of the budget that one turn takes, and the opening without a model and with one.
_TURN, _OPENING, _SCREENED_OPENING = 0.025, 0.02, 0.3
# A model screens every generation of a run with up to the first number of evaluations, and ever
# fewer up to the second. Beyond that, or so many variables or bits, it costs too much time.
_ALL_SCREENED, _NONE_SCREENED, _MOST_VARIABLES, _MOST_BITS = 1000, 2000, 50, 300
# Candidates for each child, in each of two rounds of screening.
_CANDIDATES = 15
# The share of children that pass unscreened, in case the model is wrong.
_UNSCREENED = 0.15
# After so many generations in a row with no new child inside the constraints, none is expected.
_MOST_BARREN = 50


class Population:
    def __init__(self, archive: Archive) -> None:
        self._archive, self._run, self._breeder = archive, archive.run, Breeder(archive.run)
        self._X = self._F = self._anchors = np.empty((0, 0))
        self._size = self._anchored_at = self._barren = 0
        self._screen = Screen(archive.view)

    @property
    def screened_share(self) -> float:
        run = self._run
        has_labels = run.orderings or (run.unordered & ~run.binary).any()
        if has_labels or run.dim > (_MOST_BITS if run.binary.all() else _MOST_VARIABLES):
            return 0.0
        evaluations = self._archive.horizon + len(run.evaluated.X)
        return float(np.interp(evaluations, [_ALL_SCREENED, _NONE_SCREENED], [1, 0]))

    @property
    def is_exhausted(self) -> bool:
        return self._barren >= _MOST_BARREN

    def begin(self) -> Stage[None]:
        """Start from the earlier evaluations, and a first sample where those are too few."""
        run, (X, F, raw, _) = self._run, self._run.evaluated
        size = max(self._archive.batch_size, int((2 * run.dim + 2) * self.screened_share))
        new = run.initial_points(max(size - len(X), 1), "lhs")
        new = spread_inside(run, new, run.lower, run.upper)
        self._X, self._F = new, (yield from self._evaluate(new))
        sample = run.raw.F
        if len(X):
            self._archive.add(X, F, raw)
            self._breeder.remember(X)
            self._X, self._F = np.vstack([X, self._X]), np.vstack([F, self._F])
            sample = np.vstack([raw.F[:size], sample])
        self._archive.measure(sample)
        self._anchor()

    def open(self) -> Stage[None]:
        share = max(_OPENING, _SCREENED_OPENING * self.screened_share)
        yield from self._evolve(share * self._archive.horizon - len(self._run.evaluated.X))

    def turn(self) -> Stage[float]:
        archive, before = self._archive, self._archive.F
        if not self._size:  # a worker is idle while the first sample is out
            yield from self._evaluate(self._run.repair(self._run.uniform(1)))
            return 0.0
        usual = max(_TURN * archive.horizon, 10 * self._run.dim)
        yield from self._evolve(max(min(usual, archive.left / 3), 1))
        return archive.gain_over(before) + _SLIGHT_GAIN

    def generation(self) -> Stage[None]:
        """In an asynchronous run several may overlap, and each child competes once it is back."""
        n = self._archive.batch_size
        if self._run.nfev >= self._anchored_at + _GENERATIONS_PER_UPDATE * n:
            self._anchor()
        is_screened = self._run.rng.random() < self.screened_share
        X = self._screened_children(n) if is_screened else self._breeder.children(self._X, n)
        if self._run.is_confined and self._breeder.is_discrete:
            self._barren = 0 if self._breeder.any_new(X) else self._barren + 1
        if self._run.asynchronous:
            yield from side_by_side(self._run, map(self._try, X[:, None]))
        else:
            yield from self._try(X)

    def _evolve(self, allowance: float) -> Stage[None]:
        end = self._run.nfev + allowance
        self._anchor()
        while self._run.nfev < end and not self.is_exhausted:
            yield from self.generation()

    def _anchor(self) -> None:
        """Lay the anchors along the front. Few converge sooner, and many cover it better."""
        archive, run, past = self._archive, self._run, len(self._run.evaluated.X)
        archive.update()
        U, progress = archive.normalise(archive.F), (past + run.nfev) / (past + archive.horizon)
        share = (0.3 + 0.9 * progress) * (min(U.shape[1], 3) / 2) ** 0.5
        self._size, self._anchored_at = int(share * archive.batch_size) + 4, run.nfev
        self._anchors = U[grid_sample(U, self._size)] if archive.feasible else U[:0]
        self._select(archive.X, archive.F)

    def _evaluate(self, X: qf.Array) -> Stage[qf.Array]:
        self._breeder.remember(X)
        F = yield from self._archive.evaluate(X)
        if self.screened_share:
            self._screen.add(X, self._run.raw)
        return F

    def _try(self, X: qf.Array) -> Stage[None]:
        self._select(X, (yield from self._evaluate(X)))

    def _screened_children(self, n: int) -> qf.Array:
        """The model's choice among many children, and among the children of the best of those."""
        archive, unscreened = self._archive, self._run.rng.binomial(n - 2, _UNSCREENED)
        archive.update()
        front = archive.F[grid_sample(archive.F, 200)] if archive.feasible else archive.F[:0]
        X = self._X[:0]
        for kept in (2 * n, n - unscreened):
            more = self._breeder.children(X if len(X) else self._X, _CANDIDATES * min(n, 20))
            X = np.vstack([X, more])
            X = X[self._screen.choose(X, kept, front, archive.scale)]
        return np.vstack([X, self._breeder.children(self._X, unscreened)])

    def _select(self, X: qf.Array, F: qf.Array) -> None:
        """Let newcomers compete for the places."""
        archive, anchors = self._archive, self._anchors
        X, F = np.vstack([self._X, X]), np.vstack([self._F, F])
        chosen = usable = np.flatnonzero(archive.usable(F))
        if len(anchors) and len(usable):
            U = archive.normalise(F[usable])
            sharpness = min(3 * len(anchors) ** (1 / (F.shape[1] - 1)), 200)
            # After exponentials, the soft maximum by which a point lags behind an anchor is a
            # weighted sum. So one product serves all the anchors.
            lag = np.exp(-sharpness * anchors) @ np.exp(sharpness * U.clip(-1, 2)).T
            chosen = usable[np.union1d(lag.argmin(axis=1), extremes(U))]
        if len(chosen) < self._size:
            chosen = np.append(chosen, self._runners_up(F, chosen))
        self._X, self._F = X[chosen], F[chosen]

    def _runners_up(self, F: qf.Array, chosen: qf.Indices) -> qf.Indices:
        """The rows that fill the other places: distinct ones, from the best layers."""
        rows = np.append(chosen, self._run.rng.permutation(len(F))[: 8 * self._size])
        keys = np.ascontiguousarray(F[rows]).view(f"V{F.itemsize * F.shape[1]}").ravel()
        first = np.sort(np.unique(keys, return_index=True)[1])
        rows = rows[first[first >= len(chosen)]]
        return rows[layers(F[rows]).argsort(kind="stable")[: self._size - len(chosen)]]
