"""A walk from neighbour to neighbour that never pays for a point twice."""

import itertools
import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence

import numpy as np

import qframework as qf
from qframework.stages import Stage
from qframework_solvers._discrete.linear import LinearModel
from qframework_solvers._discrete.neighbourhood import Move, Neighbourhood
from qframework_solvers._numerics import MOST_NUMBERS, Mask
from qframework_solvers._problem.view import Point, View

# A round draws so many neighbours, and tries the likeliest few. More of the first screen
# better, and cost more CPU.
_DRAWN, _TRIED = 48, 6
# A batch holds as many points as should bring so many gains. Larger ones save CPU, and waste
# evaluations on the neighbours of a point that is already beaten.
_GAINS_PER_BATCH = 0.3
# A move that finds nothing new is chained with more, up to so many.
_LONGEST_CHAIN = 8
# The temperature is set by so many of the latest rises.
_RISES_KEPT = 300
# The first cooling lasts so many sweeps of the neighbourhood, if the budget has room for more.
_FIRST_SWEEPS = 15
_MOST_REMEMBERED = 2**20
# A jump is tried so many times. A linear program gets more, as it may give up on a hard equality.
_JUMPS, _JUMPS_BY_PROGRAM = 10, 30


class Walk:
    """The state of a local search over bits, choices, orderings, integers and real variables.

    It learns which neighbours are likely to gain, and keeps that between calls of `anneal`.

    Parameters
    ----------
    view : View
        What is minimised.
    axes : array of bool, optional
        The variables to move: by default all. Real ones need bounds.
    operators : sequence of Operator
        Moves to take in place of the usual ones for their kinds of variable.
    refit : callable, optional
        ``refit(x, bar)`` is a stage that fits the other variables after a move, and returns a
        Point. It may give up once it cannot reach the value `bar`.

    Examples
    --------
    >>> import qframework as qf
    >>> from qframework_solvers import View, Walk, anneal
    >>> class Quench(qf.Algorithm):
    ...     def search(self, run):
    ...         walk = Walk(View(run))
    ...         yield from walk.start(run.initial_points(1)[0])
    ...         yield from anneal(walk, 200, heat=0)
    >>> qf.minimize(lambda x: -x @ range(4), bounds=qf.Permutation(4), method=Quench()).x
    array([0, 1, 2, 3])
    """

    def __init__(
        self,
        view: View,
        axes: Mask | None = None,
        operators: Sequence[qf.Operator] = (),
        refit: Callable[[qf.Array, float], Stage[Point]] | None = None,
    ) -> None:
        run = view.run
        axes = np.ones(run.dim, bool) if axes is None else axes
        self.view, self._refit = view, refit
        self.neighbourhood = Neighbourhood(run, axes, operators)
        #: Linear constraints that each neighbour is made to meet before it is tried.
        self.linear: LinearModel | None = None
        #: The lowest point since `start`, and the latest rises that moves led to.
        self.best, self.rises = Point(np.empty(0), math.inf), deque[float](maxlen=_RISES_KEPT)
        self._state, self._f = np.empty(0), math.inf
        self._chains: dict[int, int] = {}
        self._gain_rate, self._trials_since_gain = _GAINS_PER_BATCH, 0
        # A point is remembered by a random sum of its coordinates, modulo 2**64.
        self._digits = axes * np.where(run.integer, 1, 2.0**52)
        self._factors = run.rng.integers(2**63, size=run.dim) * 2 + 1
        self._seen: dict[int, None] = {}

    def remember(self, X: qf.Array) -> None:
        """Take these search points as evaluated."""
        self._seen.update(dict.fromkeys(self._keys(self.neighbourhood.states(X))))

    def unseen(self, X: qf.Array) -> qf.Array:
        """Those of the search points that are new to the walk."""
        return X[[key not in self._seen for key in self._keys(self.neighbourhood.states(X))]]

    def coolings(self) -> Iterator[float]:
        """Lengths for `anneal` that double, so a run may stop early. The last fills the budget."""
        run, length = self.view.run, _FIRST_SWEEPS * self.neighbourhood.size
        while True:
            yield length if run.remaining > 5 * length else max(run.remaining, 1)
            length *= 2

    def start(self, point: Point | qf.Array) -> Stage[Point]:
        """Go to a point, which is evaluated if it has no value yet."""
        if not isinstance(point, Point):
            [point] = yield from self._evaluate(self.view.run.snap(point[None]), math.inf)
        self.remember(point.x[None])
        self.best = point
        self._go(point)
        return point

    def jump(self) -> Stage[bool]:
        """Go to a new random point that meets the linear constraints, if one can be found."""
        for _ in range(_JUMPS_BY_PROGRAM if self.linear else _JUMPS):
            if len(X := self.unseen(self._anywhere())):
                yield from self.start(X[0])
                return True
        return False

    def _anywhere(self) -> qf.Array:
        run, linear = self.view.run, self.linear
        x = linear.solve() if linear else None
        X = run.snap(run.uniform(20)) if x is None else x[None]
        if linear is None or not run.is_confined:
            return X
        # A point that is turned away costs no budget, so jumps to such points would hardly end.
        X = linear.mended(X)
        return X[linear.allows(X)]

    def step(self, temperature: float) -> Stage[int]:
        """Try some neighbours, and go to the lowest that passes Metropolis's test.

        It returns their number, which is 0 if none was new. Several steps may run side by side.
        """
        run, hood, move = self.view.run, self.neighbourhood, self.neighbourhood.choose()
        S, keys, features = self._likeliest(move, 1 if run.workers > 1 else _TRIED)
        X, f, own = hood.points(S), self._f, move.model.own if move.model else set[int]()
        margins = (temperature * run.rng.standard_exponential(len(X))).tolist()
        width = 1 if self._refit else max(int(_GAINS_PER_BATCH / max(self._gain_rate, 1e-3)), 1)
        tried, chosen = 0, None
        while tried < len(X) and not (chosen and chosen.f < f):
            batch = slice(tried, tried + width)
            self._seen.update(dict.fromkeys(keys[batch]))
            for point in (yield from self._evaluate(X[batch], f + margins[tried])):
                self._learn(move, own, features[tried], f, point.f)
                if point.f <= self._f + margins[tried] and not (chosen and chosen.f <= point.f):
                    chosen = point
                tried += 1
        if chosen:
            self.best = chosen if chosen.f <= self.best.f else self.best
            self._go(chosen)
        elif not tried:
            self._chains[id(move)] = min(self._chains.get(id(move), 0) + 1, _LONGEST_CHAIN)
        if len(self._seen) > _MOST_REMEMBERED:
            self._seen = dict.fromkeys(itertools.islice(self._seen, _MOST_REMEMBERED // 2, None))
        return tried

    def _likeliest(self, move: Move, count: int) -> tuple[qf.Array, list[int], qf.Indices]:
        """New neighbours as states, with their keys and the features that `move`'s model reads."""
        run, hood = self.view.run, self.neighbourhood
        drawn = min(_DRAWN, MOST_NUMBERS // 100 // run.dim) if move.model or self.linear else 0
        S = self._state[None].repeat(max(drawn, 2 * _TRIED), axis=0)
        hood.apply(move, S)
        for _ in range(self._chains.get(id(move), 0)):
            hood.apply(hood.choose(), S)
        if self.linear:
            if self.linear.has_capacity:  # a second change trades one large item for two small
                hood.apply(hood.moves[0], S[: len(S) // 2])
            S = self.linear.repaired(S, self._state)
        keys = self._keys(S)
        rows = [
            row for key, row in dict(zip(keys, itertools.count())).items() if key not in self._seen
        ]
        features = np.empty((len(S), 0), np.intp)
        if move.model and rows:
            features = move.model.features(S)
            # A move that the model has once ruled out would otherwise never be tried again.
            if self._trials_since_gain < hood.size:
                unlikely = move.model.unlikeliness(features).tolist()
                rows.sort(key=unlikely.__getitem__)
        rows = rows[:count]
        return S.take(rows, axis=0), [keys[row] for row in rows], features.take(rows, axis=0)

    def _evaluate(self, X: qf.Array, bar: float) -> Stage[list[Point]]:
        run = self.view.run
        if self._refit is None:
            if run.is_confined and not run.integer.all():  # the real variables make up for the move
                X = run.repair(X)
            return list(map(Point, X, (yield from self.view.values(X)).tolist()))
        return [(yield from self._refit(X[0], bar))]

    def _learn(self, move: Move, own: set[int], features: qf.Indices, old: float, f: float) -> None:
        """Take in the value `f` of a neighbour of a point whose value was `old`."""
        change = f - old
        self._trials_since_gain = 0 if change < 0 else self._trials_since_gain + 1
        self._gain_rate += ((change < 0) - self._gain_rate) / 30
        if self.view.feasible(f) != self.view.feasible(old) or not math.isfinite(change):
            if change < 0 or math.isnan(change):
                return
            change = math.inf
        elif change > 0:
            self.rises.append(change)
        if move.model:
            move.model.learn(own, features, change)

    def _go(self, point: Point) -> None:
        hood = self.neighbourhood
        if self.view.feasible(point.f) != self.view.feasible(self._f):
            # Violations say nothing of the objective.
            self.rises.clear()
            for model in hood.models:
                model.forget()
        self._state, self._f, self._chains = hood.states(point.x), point.f, {}
        hood.move_to(self._state)

    def _keys(self, S: qf.Array) -> list[int]:
        return ((S * self._digits).astype(np.int64) @ self._factors).tolist()
