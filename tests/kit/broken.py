"""A sound method, sampler and operator, and for each rule of the kit ways to break it."""

import contextlib
import random
import threading
import warnings
from dataclasses import dataclass, field

import numpy as np

import qframework as qf


@dataclass(frozen=True)
class Sound(qf.Algorithm):
    def search(self, run):
        X = self.start(run)
        F = yield X
        x, lowest, step = X[0], np.inf, 1.0
        while True:
            i = self.choose(F)
            if F[i] < lowest:
                x, lowest = X[i].copy(), F[i]
            else:
                step *= 0.7
            X = x + step * self.noise(run)
            F = yield X

    def start(self, run):
        return run.initial_points(10)

    def choose(self, F):
        return F.argmin()

    def noise(self, run):
        return run.rng.standard_normal((10, run.dim))


class ReadsOnlyTheField(Sound):
    capabilities = qf.Capabilities(matrix=True)

    def search(self, run):
        yield [run.matrix_form().h > 0]


class FlatBatch(Sound):
    def start(self, run):
        return run.uniform(1)[0]


class NoGenerator(Sound):
    def search(self, run):
        return run.uniform(5)


class NoPoints(Sound):
    def search(self, run):
        yield from ()


class EmptyBatches(Sound):
    def search(self, run):
        while True:
            yield run.uniform(0)


class Exits(Sound):
    def choose(self, F):
        raise SystemExit(3)


class Spins(Sound):
    def choose(self, F):
        while True:
            with contextlib.suppress(Exception):
                F.sum()


class Blocks(Sound):
    def choose(self, F):
        threading.Event().wait()


class NotADataclass(Sound):
    width: float = 0.5


class OwnInit(qf.Algorithm):
    def __init__(self, size=5):
        self.size = size

    def search(self, run):
        yield run.uniform(self.size)


@dataclass
class Thawed(qf.Algorithm):
    size: int = 5
    search = OwnInit.search


class OwnGenerator(Sound):
    def noise(self, run):
        return np.random.default_rng().standard_normal((10, run.dim))


class SeedsNumpy(Sound):
    def noise(self, run):
        np.random.seed(run.rng.integers(2**32))  # noqa: NPY002
        return np.random.randn(10, run.dim)  # noqa: NPY002


class DrawsFromRandom(Sound):
    def noise(self, run):
        return random.random() * super().noise(run)


@dataclass(frozen=True)
class RemembersLastRun(Sound):
    seen: list = field(default_factory=list)

    def noise(self, run):
        self.seen.append(run.nfev)
        return super().noise(run) / len(self.seen)


@dataclass(frozen=True)
class ResetsItsState(RemembersLastRun):
    """Sound for one run after another, but not for two at once."""

    def start(self, run):
        self.seen.clear()
        return super().start(run)


class StateOnTheClass(Sound):
    runs = 0

    def start(self, run):
        type(self).runs += 1
        return run.initial_points(10) / self.runs


class SetOrder(Sound):
    def noise(self, run):
        return super().noise(run)[[int(digit) for digit in set("0123456789")]]


@dataclass(frozen=True)
class HoldsALock(Sound):
    lock: object = field(default_factory=threading.Lock)


class Prints(Sound):
    def choose(self, F):
        print("best", F.min())
        return F.argmin()


class Warns(Sound):
    def choose(self, F):
        warnings.warn("still going", stacklevel=1)
        return F.argmin()


class TwoAxes(Sound):
    def noise(self, run):
        noise = super().noise(run)
        noise[:, run.rng.choice(run.dim, 2, replace=False)] *= 2
        return noise


class Roulette(Sound):
    def choose(self, F):
        weights = F.max() - F
        return np.random.default_rng(0).choice(len(F), p=weights / weights.sum())


class WaitsForAValue(Sound):
    def choose(self, F):
        while np.isinf(F).all():
            pass
        return F.argmin()


class Boltzmann(Sound):
    """The weights of infeasible points underflow."""

    def choose(self, F):
        weights = np.exp(-F)
        return np.random.default_rng(0).choice(len(F), p=weights / weights.sum())


class DividesByGenerations(Sound):
    def start(self, run):
        return run.initial_points(10) * (1 - 1 / (run.budget // 10 + 1) / (run.budget // 10))


class WillNotStop(Sound):
    def search(self, run):
        try:
            yield from super().search(run)
        finally:
            yield run.uniform(1)


class NeedsAWholeGeneration(Sound):
    def search(self, run):
        for _ in range(int(run.budget // 10)):
            yield run.uniform(10)


class NeedsDistinctPoints(Sound):
    def start(self, run):
        return np.unique(run.snap(run.uniform(50)), axis=0)[np.arange(10)]


class ClaimsUnbounded(Sound):
    capabilities = qf.Capabilities(unbounded=True)


class ClaimsGradient(Sound):
    capabilities = qf.Capabilities(gradient=True)


class ClaimsTol(Sound):
    capabilities = qf.Capabilities(tol=True)


class Uphill(Sound):
    def search(self, run):
        search = super().search(run)
        X = next(search)
        while True:
            X = search.send(-(yield X))


class FailsLate(Sound):
    def noise(self, run):
        return super().noise(run)[:, : 1 if run.nfev < 500 else 0]


class IgnoresValues(qf.Algorithm):
    capabilities = qf.Capabilities(jobs=("minimize", "find_optima", "pareto"))

    def search(self, run):
        while True:
            yield run.uniform(500)


class ShrinksToTheCentre(Sound):
    def search(self, run):
        while True:
            yield run.uniform(100) * (1 - run.progress) ** 4


class ClaimsBaseline(Uphill):
    capabilities = qf.Capabilities(baseline=True)


class CornerBaseline(ClaimsBaseline):
    def search(self, run):
        while True:
            yield run.lower + run.rng.random((100, run.dim))


class OnlyTheBest(Sound):
    capabilities = qf.Capabilities(jobs=("find_optima",))


class KeepsEverything(OnlyTheBest):
    def search(self, run):
        X = run.uniform(int(run.budget))
        run.keep(X, (yield X))


class KeepsStaleValues(OnlyTheBest):
    def search(self, run):
        X = run.uniform(10)
        run.keep(X, (yield X))
        while True:
            X[:] = run.uniform(10)
            yield X


class KeepsOtherValues(OnlyTheBest):
    def search(self, run):
        X = run.uniform(10)
        run.keep(X, np.sort((yield X)))


class TwoObjectivesOnly(qf.Algorithm):
    capabilities = qf.Capabilities(jobs=("pareto",))

    def search(self, run):
        while True:
            _, _ = (yield run.uniform(50)).T


class ThinsToRepeats(TwoObjectivesOnly):
    def thin(self, F, size):
        return np.arange(size) // 2


@dataclass(frozen=True)
class Well(qf.Sampler):
    def sample(self, centres, scale, rng):
        return centres + scale * self.step(centres.shape, rng)

    def step(self, shape, rng):
        return rng.standard_cauchy(shape)


class TwoAxesOnly(Well):
    def sample(self, centres, scale, rng):
        n, dim = centres.shape
        return centres + scale * rng.standard_normal((n, dim))


class SinglePrecision(Well):
    def sample(self, centres, scale, rng):
        return super().sample(centres, scale, rng).astype(np.float32)


class MovesTheCentres(Well):
    def sample(self, centres, scale, rng):
        centres += scale * self.step(centres.shape, rng)
        return centres


class IgnoresScale(Well):
    def sample(self, centres, scale, rng):
        return super().sample(centres, np.asarray(scale) > 0, rng)


class LeastScale(Well):
    def sample(self, centres, scale, rng):
        return super().sample(centres, np.maximum(scale, 1e-3), rng)


class OneSided(Well):
    def step(self, shape, rng):
        return rng.random(shape)


class OneDrawForAllRows(Well):
    def step(self, shape, rng):
        return rng.standard_normal(shape[-1])


class GlobalWell(Well):
    def step(self, shape, rng):
        return np.random.standard_normal(shape)  # noqa: NPY002


@dataclass(frozen=True)
class Annealing(Well):
    calls: list = field(default_factory=list)

    def step(self, shape, rng):
        self.calls.append(shape)
        return rng.standard_normal(shape) / len(self.calls)


@dataclass(frozen=True)
class Gate(qf.Operator):
    acts_on = "angles"

    def apply(self, X, rng, guide=None):
        return np.clip(X + (0 if guide is None else guide), 0, np.pi / 2)


class NeedsAGuide(Gate):
    def apply(self, X, rng, guide=None):
        return np.clip(X + guide, 0, np.pi / 2)


class Misspelt(Gate):
    acts_on = "angle"


class ReturnsItsInput(Gate):
    def apply(self, X, rng, guide=None):
        return X if guide is None else super().apply(X, rng, guide)


class Unclipped(Gate):
    def apply(self, X, rng, guide=None):
        return X + (0 if guide is None else guide)


class AnglesAsAmplitudes(Gate):
    acts_on = "amplitudes"


class UnseededGate(Gate):
    def apply(self, X, rng, guide=None):
        return X * np.random.default_rng().random(X.shape)


class RepeatsAnItem(qf.Operator):
    acts_on = "orderings"

    def apply(self, X, rng, guide=None):
        return np.where(rng.random(X.shape) < 0.5, X, X[:, ::-1])
