"""How CMA-ES ranks a generation of noisy values, with the help of a quadratic regression.

A point's value is drawn towards the regression, as far as noise explains the gap. The distribution
is kept wide enough for its values to differ by more than the noise. And while the regression
predicts well, further generations run on it alone, as in Hansen's lq-CMA-ES (2019).
"""

import math
from collections import deque

import numpy as np

import qframework as qf
from qframework.stages import Stage
from qframework_solvers._global.cmaes import Evolution
from qframework_solvers._global.noisy.coding import OneHot
from qframework_solvers._numerics import MOST_NUMBERS
from qframework_solvers._numerics.response_surface import ResponseSurface, richest_basis
from qframework_solvers._problem.observations import Observations
from qframework_solvers._problem.precision import noise_from_repeats
from qframework_solvers._problem.view import View

# The first deviations and the widest, in ranges.
_SPREAD, _WIDEST = 0.2, 0.3
# A generation's values must vary by so many times the noise. More gives surer steps, and more
# bias where the function is not symmetric about its minimum.
_SIGNAL, _WIDEN = 1.0, 1.1
# Under constraints most of that signal lies across their boundary, and says nothing along it. And
# while one quadratic fits every point, there is no such bias to fear.
_STRONG_SIGNAL = 3.0
# The penalty grows while a constraint's mean is so many of its deviations out. A stricter one
# squeezes the distribution on a curved boundary until it cannot move along it.
_ASTRAY, _LEAST_PENALTY = 1.5, 0.3
# Generations on the regression alone after each real one, if it ranked that one perfectly.
_FREE_GENERATIONS = 6
# The regression is trusted as far out as so many usual samples.
_REACH = 3
# With fewer values than this, a generation is ranked as it is.
_FEWEST = 3
MOST_POINTS = 4000


class NoisyEvolution(Evolution):
    """One run from `x`. It moves in `OneHot` codes, and its regression also learns from `seen`."""

    def __init__(self, view: View, x: qf.Array, size: int, seen: Observations) -> None:
        self.coding = coding = OneHot(view)
        mean = coding.codes(x)
        super().__init__(view, mean, _SPREAD * coding.ranges(mean), size, coding)
        self.seen = seen
        self.surface: ResponseSurface | None = None
        #: The deviation of the noise in the objective and in each constraint.
        self.noise = np.zeros(1)
        #: Whether noise hid the differences within the last generation.
        self.drowned = False
        #: The mean over the generations that were drowned, and the last one's best feasible point.
        self.average = self.leader = mean
        self._leaders_row = np.full(1, np.nan)
        self._repeats: deque[tuple[qf.Array, qf.Array]] = deque(maxlen=8)
        self._free, self._penalty = 0, 2.0

    def values(self, X: qf.Array) -> Stage[qf.Array]:
        surface, may_be_free = self.surface, self._free > 0 and not self.drowned
        if may_be_free and surface is not None and surface.distance(self.state.mean) <= _REACH:
            self._free -= 1
            return self._merits(surface(X))
        return self._merits((yield from self._smoothed(X)))

    def select(self, F: qf.Array) -> None:
        state, before = self.state, self.state.thinnest()
        super().select(F)
        shrinkage = math.exp(np.log(before / state.thinnest()).mean())
        widening = max(_WIDEN * shrinkage, 1) if self.drowned else 1
        room = _WIDEST * self.coding.ranges(state.mean) / state.deviations()
        state.stretch(np.minimum(widening, room))
        self.average = self.average + (0.1 if self.drowned else 1) * (state.mean - self.average)

    def _smoothed(self, codes: qf.Array) -> Stage[qf.Array]:
        """Evaluate the codes, and the leader again. Returns a row for each, NaN if it failed."""
        view, batch = self._view, np.vstack([codes, self.leader])
        yield from view.values(X := self.coding.points(batch))
        new = Observations.of(view, X, view.run.raw)._replace(X=batch)
        raw, worked, self._free = _columns(new), new.worked(), 0
        if worked[:-1].sum() < _FEWEST:
            return raw[:-1]
        self._follow_noise(raw[-1], raw[worked])
        if self.surface is not None and worked.all():
            trust = _concordance(self.surface(batch)[:, 0], raw[:, 0])
            self._free = int(_FREE_GENERATIONS * (2 * trust - 1))
        seen = self.seen.joined(new.take(worked)) if len(self.seen.X) else new.take(worked)
        seen = self.seen = seen.take(slice(-min(MOST_POINTS, MOST_NUMBERS // len(batch.T)), None))
        Y = raw[:-1]
        if self.state.dense and (basis := richest_basis(len(batch.T), len(seen.X))):
            self.surface = ResponseSurface(basis, self.state, seen.X, _columns(seen), self.noise[0])
            share = self.noise**2 / (np.maximum(self.surface.residuals, self.noise**2) + 1e-300)
            Y = Y + share * (self.surface(codes) - Y)
        excess = (Y[:, 1:] + self.noise[1:]).clip(0).sum(axis=1)
        first = np.lexsort((Y[:, 0], excess, ~worked[:-1]))[0]
        self.leader, self._leaders_row = codes[first], raw[first]
        return Y

    def _follow_noise(self, again: qf.Array, rows: qf.Array) -> None:
        """Take in the leader's second row of values, and the rows of its generation."""
        gap, ordered = np.abs(again - self._leaders_row), np.sort(rows, axis=0)
        if not np.isnan(gap[0]):
            self._repeats.append((gap, ordered[len(rows) // 3] - ordered[0]))
        self.noise = 0 * rows[0]
        if self._repeats:
            self.noise = noise_from_repeats(*np.swapaxes(self._repeats, 0, 1))

    def _merits(self, Y: qf.Array) -> qf.Array:
        """Values with a penalty. Ranking the feasible first would keep clear of the boundary."""
        worked = ~np.isnan(Y[:, 0])
        if worked.sum() < _FEWEST:
            self.drowned = False
            return np.where(worked, Y[:, 0], np.inf)
        F, G = Y[:, 0], Y[:, 1:]
        signal, sizes = F[worked].std(), G[worked].std(axis=0) + 1e-300
        fits_all = self.surface and self.surface.points >= len(self.seen.X) > 60 * len(self.leader)
        self.drowned = signal < (_STRONG_SIGNAL if G.size or fits_all else _SIGNAL) * self.noise[0]
        excess = G.clip(0, 1e10 * sizes) / sizes
        penalty = self._penalty * (excess * np.minimum(excess, 1)).sum(axis=1)
        astray = (G[worked].mean(axis=0) > _ASTRAY * sizes).any()
        self._penalty = min(max(self._penalty * (1.5 if astray else 0.9), _LEAST_PENALTY), 1e6)
        return np.where(worked, F + (max(signal, self.noise[0]) or 1) * penalty, np.inf)

    def minimum(self, corrections: int) -> Stage[qf.Array]:
        """The regression's minimum in the real variables.

        Each correction measures how far its constraints are off there, which brings the point
        onto those that have no noise.
        """
        view, coding, surface = self._view, self.coding, self.surface
        code = coding.snap(self.average)
        if surface is None or coding.integer.all():
            return code
        free, box = ~coding.integer, np.array([coding.lower, coding.upper])
        if not view.run.constrained:
            return surface.descend(code, 1, free, box, np.empty(0))
        # A point aimed at the very edge would miss as often as not.
        noise, spread = self.noise[1:], surface(self.sample())[:, 1:].std(axis=0)
        inset = np.minimum(noise, np.sqrt(surface.residuals[1:])) + 1e-3 * spread
        if (H := view.run.raw.H) is not None and (count := H.shape[1]):
            inset[-2 * count :] = np.tile(np.full(count, 0.9) * view.run.constraint_tol[1], 2)
        for reach in (_REACH, 1, 0.3):
            code = surface.descend(code, reach, free, box, -inset)
        for _ in range(corrections):
            yield from view.values(X := coding.points(code[None]))
            G = Observations.of(view, X, view.run.raw).G[0]
            if not np.isfinite(G).all():
                break
            error = np.where(noise > 0, 0, G - surface(code[None])[0, 1:])
            code = surface.descend(code, 0.3, free, box, -inset - error)
        return code


def _columns(seen: Observations) -> qf.Array:
    """The objective and the constraints, with values whose squares can be summed."""
    return np.hstack([seen.F, seen.G]).clip(-1e140, 1e140)


def _concordance(a: qf.Array, b: qf.Array) -> float:
    """Kendall's tau, over at most 100 points."""
    a, b = a[:100], b[:100]
    agreement = np.sign(a[:, None] - a) * np.sign(b[:, None] - b)
    return float(agreement.sum() / (len(a) * (len(a) - 1)))
