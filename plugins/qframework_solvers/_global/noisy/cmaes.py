"""CMA-ES for noisy values, which ranks its points with the help of a quadratic regression.

Three things set it apart. A point's value is drawn towards the regression, as far as noise
explains the gap. The distribution is kept wide enough for its values to differ by more than the
noise. And while the regression predicts well, further generations run on it alone, as in
Loshchilov, Schoenauer and Sebag (2012) and Hansen's lq-CMA-ES (2019).
"""

import math
from collections import deque

import numpy as np

import qframework as qf
from qframework.stages import Stage
from qframework_solvers._global.noisy.coding import OneHot
from qframework_solvers._numerics import MOST_NUMBERS
from qframework_solvers._numerics.cma import CMAState
from qframework_solvers._numerics.response_surface import ResponseSurface
from qframework_solvers._problem.observations import Archive, Observations
from qframework_solvers._problem.view import View

# The first deviations, the widest, and the least of an integer: the first two in ranges.
_SPREAD, _WIDEST, _LEAST_INTEGER = 0.2, 0.3, 0.25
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
# The population is this times the root of the evaluations. A larger one averages more noise and
# more local minima away, and has fewer generations.
_SIZE = 0.5
_MOST_POINTS = 4000


class NoisyCMA:
    """A `Recommender`. It starts again elsewhere whenever it has converged."""

    def __init__(self, view: View) -> None:
        self._view, self._run, self._coding = view, view.run, OneHot(view)
        earlier = Archive(view, _MOST_POINTS).seen
        earlier = earlier.take(earlier.worked())
        x = earlier.X[earlier.order()[0]] if len(earlier.X) else view.run.initial_points(1)[0]
        #: The points that worked, as codes.
        self._seen = _bounded(earlier, self._coding.codes(earlier.X))
        #: The best that earlier starts recommended.
        self._champion = x
        self._growth = 1
        self._start(x)

    def spend(self, evaluations: int) -> Stage[None]:
        run, end = self._run, self._run.nfev + evaluations
        while True:
            # A run that time alone limits must not plan for evaluations that it will never have.
            size = self._growth * _SIZE * math.sqrt(min(run.budget, 20 * end))
            size = max(size, CMAState.usual_size(run.dim), run.workers - 1)
            self._resize(int(min(size, max(MOST_NUMBERS / run.dim, 10))))
            if run.nfev + self._state.size >= end:
                return
            if (yield from self._generation()):
                self._champion = yield from self.recommend(min(end - run.nfev, 12))
                self._growth = min(2 * self._growth, 8)
                self._start(run.uniform(1)[0] if run.bounded else self._champion)

    def recommend(self, evaluations: int) -> Stage[qf.Array]:
        """The regression's minimum, unless fresh values show that a safer point is better."""
        end = self._run.nfev + evaluations
        best = yield from self._minimum(min(evaluations // 2, 6))
        X = self._coding.points(np.array([best, self._average, self._leader]))
        X = self._run.snap(np.vstack([X, self._champion]))
        if not (repeats := (end - self._run.nfev) // len(X)):
            return X[2 * self._run.constrained]
        batch = np.repeat(X, repeats, axis=0)
        yield from self._view.values(batch)
        _, F, G = Observations.of(self._view, batch, self._run.raw)
        Y = np.hstack([F, G]).reshape(len(X), repeats, -1)
        worked = ~np.isnan(Y[..., :1])
        means = np.where(worked, Y, 0).sum(axis=1) / np.maximum(worked.sum(axis=1), 1)
        # Noise may be far less at the lowest point, if an earlier start found it.
        spreads = np.square(np.where(worked, Y - means[:, None], 0)[..., 0]).mean(axis=1)
        spread = spreads[means[:, 0].argmin()] if repeats > 1 else math.inf
        doubt = math.sqrt(2 * min(self._noise[0], 16 * spread) / repeats)
        violations = np.where(worked.any(axis=(1, 2)), means[:, 1:].clip(0).sum(axis=1), np.inf)
        return X[np.lexsort((means[:, 0] - doubt * np.array([3, 2, 0, 0]), violations))[0]]

    def _start(self, x: qf.Array) -> None:
        mean = self._coding.codes(x)
        self._state = CMAState(mean, _SPREAD * self._coding.ranges(mean))
        self._draws = self._state.draws(self._run.rng)
        self._surface: ResponseSurface | None = None
        #: The variance of the noise in the objective and in each constraint.
        self._noise, self._repeats = np.zeros(1), _Repeats()
        self._penalty = 2.0
        #: The mean over the generations that noise has drowned, and the last feasible best.
        self._average = self._leader = mean

    def _resize(self, size: int) -> None:
        if size != (old := self._state).size:
            self._state = CMAState(old.mean, old.deviations(), size)
            self._state.factor, self._draws = old.factor, self._state.draws(self._run.rng)

    def _draw(self) -> tuple[qf.Array, qf.Array]:
        """Standard draws, and the codes of their points."""
        state, coding = self._state, self._coding
        state.stretch(np.maximum(_LEAST_INTEGER * coding.integer / state.deviations(), 1))
        Z = next(self._draws)
        return Z, coding.codes(coding.points(state.points(Z)))

    def _generation(self) -> Stage[bool]:
        """One real generation and the free ones that it earns. True if it has converged."""
        view, state, (Z, codes) = self._view, self._state, self._draw()
        batch = np.vstack([codes, self._leader])
        yield from view.values(X := self._coding.points(batch))
        new = _bounded(Observations.of(view, X, self._run.raw), batch)
        worked, raw = new.worked(), np.hstack([new.F, new.G])
        if worked[:-1].sum() < 3:
            state.learn(Z[np.argsort(~worked[:-1], kind="stable")])
            return not worked.any()
        new = new.take(worked)
        trust = _concordance(self._surface(new.X)[:, 0], new.F[:, 0]) if self._surface else 0
        seen = self._seen.joined(new) if len(self._seen.X) else new
        seen = self._seen = seen.take(slice(-min(_MOST_POINTS, MOST_NUMBERS // len(Z.T)), None))
        noise = self._noise = self._repeats.variances(raw[-1], raw[worked])
        columns = np.hstack([seen.F, seen.G])
        surface = self._surface = ResponseSurface(state, seen.X, columns, noise[0])
        share = np.minimum(noise / (surface.residuals + 1e-300), 1)
        Y = raw[:-1] + share * (surface(codes) - raw[:-1])
        excess = (Y[:, 1:] + np.sqrt(noise[1:])).clip(0).sum(axis=1)
        first = np.lexsort((Y[:, 0], np.where(worked[:-1], excess, np.inf)))[0]
        self._leader, self._repeats.first = codes[first], raw[first]
        drowned = self._learn(Z, Y)
        self._average = self._average + (0.1 if drowned else 1) * (state.mean - self._average)
        for _ in range(int(_FREE_GENERATIONS * (2 * trust - 1) * worked.all())):
            if drowned or surface.distance(state.mean) > 3:
                break
            Z, codes = self._draw()
            drowned, self._average = self._learn(Z, surface(codes)), state.mean
        return self._has_converged(new)

    def _learn(self, Z: qf.Array, Y: qf.Array) -> bool:
        """Take in the values and constraints of a generation. True if noise drowned them."""
        state, coding, worked = self._state, self._coding, ~np.isnan(Y[:, 0])
        F, G, level = Y[:, 0], Y[:, 1:], math.sqrt(self._noise[0])
        signal = float(F[worked].std())
        wanted = state.points(Z)
        outside = (wanted - wanted.clip(coding.lower, coding.upper)) / state.deviations()
        penalty = 0.1 * np.square(outside).sum(axis=1)
        if G.size:
            # Ranking the feasible first would hold the mean a noisy distance from the boundary.
            sizes = G[worked].std(axis=0) + 1e-300
            excess = G.clip(0, 1e10 * sizes) / sizes
            penalty += self._penalty * (excess * np.minimum(excess, 1)).sum(axis=1)
            astray = (G[worked].mean(axis=0) > _ASTRAY * sizes).any()
            self._penalty = min(max(self._penalty * (1.5 if astray else 0.9), _LEAST_PENALTY), 1e6)
        before = state.thinnest()
        state.learn(Z[np.argsort(F + (max(signal, level) or 1) * penalty, kind="stable")])
        fits_all = self._surface and self._surface.points >= len(self._seen.X) > 60 * len(Z.T)
        drowned = signal <= (_STRONG_SIGNAL if G.size or fits_all else _SIGNAL) * level
        shrunk = math.exp(np.log(before / state.thinnest()).mean())
        room = _WIDEST * coding.ranges(state.mean) / state.deviations()
        state.stretch(np.minimum(max(_WIDEN * shrunk, 1) if drowned else 1, room))
        return drowned

    def _has_converged(self, new: Observations) -> bool:
        state, real = self._state, ~self._coding.integer
        ranges = self._coding.ranges(state.mean)
        level = np.ptp(new.F) <= self._view.negligible(new.F.min()) and not new.violations().any()
        small = (state.deviations() < 1e-3 * ranges)[real].all()
        return bool((level and small) or (state.thinnest() < 1e-11 * ranges).any())

    def _minimum(self, corrections: int) -> Stage[qf.Array]:
        """The regression's minimum in the real variables. Each correction measures how far its
        constraints are off there, which brings the point onto those that have no noise."""
        coding, surface = self._coding, self._surface
        code = start = coding.codes(coding.points(self._average))
        if surface is None:
            return code
        box = [np.where(coding.integer, start, wall) for wall in (coding.lower, coding.upper)]
        noise, misfit = np.sqrt(self._noise[1:]), np.sqrt(surface.residuals[1:])
        # A point aimed at the very edge would miss as often as not.
        inset = np.minimum(noise, misfit) + 1e-3 * surface(self._draw()[1])[:, 1:].std(axis=0)
        if (H := self._run.raw.H) is not None and (count := H.shape[1]):
            inset[-2 * count :] = np.tile(np.full(count, 0.9) * self._run.constraint_tol[1], 2)
        code = surface.minimum(start, box[0], box[1], -inset)
        for _ in range(corrections * self._run.constrained):
            yield from self._view.values(X := coding.points(code[None]))
            G = Observations.of(self._view, X, self._run.raw).G[0]
            if not np.isfinite(G).all():
                break
            error = np.where(noise > 0, 0, G - surface(code[None])[0, 1:])
            code = surface.minimum(start, box[0], box[1], -inset - error)
        return code


class _Repeats:
    """Follows the noise as it changes, from a second value of each generation's best point."""

    def __init__(self) -> None:
        self.first: qf.Array | None = None
        self._recent: deque[qf.Array] = deque(maxlen=8)

    def variances(self, second: qf.Array, Y: qf.Array) -> qf.Array:
        """Noise may stay, or shrink with the spread of the good values. The less counts."""
        low = np.sort(Y, axis=0)
        spread = np.square(low[len(low) // 3] - low[0])
        if self.first is not None and not np.isnan(second[0]):
            variance = np.square(self.first - second) / 2
            relative = variance / (spread + 1e-9 * variance + 1e-300)
            self._recent.append(np.array([variance, relative]))
        if not self._recent:
            return 0 * spread
        absolute, relative = np.mean(self._recent, axis=0)
        shrunk = np.minimum(relative, 1e6) * spread
        return np.where(spread > 0, np.minimum(absolute, shrunk), absolute)


def _bounded(seen: Observations, codes: qf.Array) -> Observations:
    """With values whose squares can be summed."""
    return Observations(codes, seen.F.clip(-1e140, 1e140), seen.G.clip(-1e140, 1e140))


def _concordance(a: qf.Array, b: qf.Array) -> float:
    """Kendall's tau, over at most 100 points."""
    a, b = a[:100], b[:100]
    agreement = np.sign(a[:, None] - a) * np.sign(b[:, None] - b)
    return float(agreement.sum() / (len(a) * (len(a) - 1)))
