"""What a point promises, by Gaussian processes of the objectives, constraints and failures.

The promise is the logarithm of the expected improvement (Ament et al. 2023) times the chance to
be feasible (Schonlau, Welch and Jones 1998). For a front, the improvement is the maximin distance
beyond it (Svenson and Santner 2016), in the objective that decides it.
"""

import math

import numpy as np
from scipy.special import erfcx, log_ndtr, ndtr

import qframework as qf
from qframework_solvers._numerics.gaussian_process import GaussianProcess, Kernel
from qframework_solvers._problem.observations import Observations

# A value y becomes log(y + shift), where the best is 0 and the median 1. A small shift resolves
# the best values and tames the worst, and a large one changes nothing. The likelihood chooses.
_SHIFTS = np.array([0.03, 0.15, 1.0, 10.0, 1000.0])
# More constraints than this share kernels, which costs accuracy and bounds the time.
_CONSTRAINT_KERNELS = 4
# A failure teaches the objectives nothing, so a point that is likely to fail pays this on top.
_CAUTION = 100


class Kernels:
    """Each model's kernel. It is fitted again when the share `refit` of its points is new."""

    def __init__(self, prior: Kernel, refit: float = 0.08) -> None:
        self.prior, self._refit = prior, refit
        self._kernels, self._ages = dict[str, Kernel](), dict[str, int]()
        #: Counts the evaluations, by which kernels grow old.
        self.clock = 0

    def last(self, name: str) -> Kernel:
        return self._kernels.get(name, self.prior)

    def process(self, name: str, X: qf.Array, Y: qf.Array) -> GaussianProcess:
        if self.clock - self._ages.get(name, -len(X)) >= self._refit * len(X):
            self._kernels[name], self._ages[name] = self.last(name).fitted(X, Y), self.clock
        return GaussianProcess(self.last(name), X, Y)


class Warped:
    """A Gaussian process of the columns of `Y`, each after the warp about 0 that suits it best."""

    def __init__(self, name: str, X: qf.Array, Y: qf.Array, kernels: Kernels) -> None:
        self.medians = np.array([np.median(y[y > 0]) if y.any() else 1 for y in np.abs(Y.T)])
        sizes = np.minimum(np.abs(Y) / self.medians, 1e12)[..., None]
        warps = np.copysign(np.log1p(sizes / _SHIFTS), Y[..., None])
        trials = GaussianProcess(kernels.last(name), X, warps.reshape(len(X), -1))
        stretch = np.log(sizes + _SHIFTS).sum(axis=0)
        best = (trials.log_likelihoods().reshape(stretch.shape) - stretch).argmax(axis=1)
        self.shifts, self.values = _SHIFTS[best], warps[:, np.arange(len(best)), best]
        self.process, self._X = kernels.process(name, X, self.values), X

    def explained(self) -> float:
        """The share of the values' variance that is not noise."""
        misfit = self.process.means(self._X) - self.values
        return 1 - float(misfit.var() / (self.values.var() or 1))


class Acquisition:
    """Scores points, given in the kernels' coordinates. More is better.

    The constraints in the `held` columns get no model, as no candidate breaks them.
    """

    def __init__(self, seen: Observations, kernels: Kernels, held: qf.Indices) -> None:
        worked = seen.worked()
        X, F, G = seen.take(worked)
        rises = F / 2 - F.min(axis=0) / 2  # halves cannot overflow
        self.objectives = [Warped(f"f{k}", X, y[:, None], kernels) for k, y in enumerate(rises.T)]
        self._limits: list[GaussianProcess] = []
        self._failures: GaussianProcess | None = None
        groups = np.array_split(_tamed(np.delete(G, held, axis=1)), _CONSTRAINT_KERNELS, axis=1)
        for k, group in enumerate(groups):
            if group.size:
                self._limits.append(kernels.process(f"g{k}", X, group))
        if not worked.all():
            for process in self._processes():  # or the doubt there would draw the search back
                for x in seen.X[~worked]:
                    process.believe(x)
            signs = np.where(worked, -1.0, 1.0)[:, None]
            self._failures = kernels.process("failed", seen.X, signs)
        # The models' values stand for the observed ones, so that a lucky one sets no record.
        smoothed = Observations(X, self._predict(X)[0], G)
        leaders = smoothed.leaders(len(X))
        #: The rows of `seen` that are best by the models.
        self.leaders = np.flatnonzero(worked)[leaders]
        self._front = smoothed.F[leaders[smoothed.violations()[leaders] == 0]]
        extent = np.ptp(self._front, axis=0) if len(self._front) else np.ones(F.shape[1])
        self._extent = np.where(extent > 0, extent, 1)

    def __call__(self, X: qf.Array) -> qf.Array:
        score = self._log_feasibility(X)
        if not len(self._front):
            return score
        means, deviations = self._predict(X)
        leads = (self._front.T[:, None] - means.T[..., None]) / self._extent[:, None, None]
        rows = np.arange(len(X))
        rival = leads.max(axis=0).argmin(axis=1)
        lead = leads[:, rows, rival]
        deviation = (deviations / self._extent)[rows, lead.argmax(axis=0)]
        return score + np.log(deviation) + log_improvement(lead.max(axis=0) / deviation)

    def cautious(self, X: qf.Array) -> qf.Indices:
        """Orders points as answers: the surely feasible first, by their mean plus its doubt."""
        means, deviations = self._predict(X)
        risk = np.maximum(math.log(0.95) - self._log_feasibility(X), 0)
        return np.lexsort(((means + deviations)[:, 0], risk))

    def believe(self, x: qf.Array) -> None:
        """Take the models' word for a point that is still out (Ginsbourger et al. 2010)."""
        if len(self._front) and self._log_feasibility(x[None])[0] > math.log(0.5):
            self._front = np.vstack([self._front, self._predict(x[None])[0]])
        for process in self._processes():
            process.believe(x)

    def _processes(self) -> list[GaussianProcess]:
        return [objective.process for objective in self.objectives] + self._limits

    def _predict(self, X: qf.Array) -> tuple[qf.Array, qf.Array]:
        if len(self.objectives) == 1:
            return self.objectives[0].process.predict(X)
        predictions = [objective.process.predict(X) for objective in self.objectives]
        means, deviations = map(np.hstack, zip(*predictions, strict=True))
        # Distances to a front count in the objectives' own scales, so the warps are undone.
        shifts = np.concatenate([objective.shifts for objective in self.objectives])
        slopes = shifts * np.exp(np.clip(means, -30, 30))
        return slopes - shifts, slopes * deviations

    def _log_feasibility(self, X: qf.Array) -> qf.Array:
        total = np.zeros(len(X))
        for process in self._limits:
            means, deviations = process.predict(X)
            total += log_ndtr(-means / deviations).sum(axis=1)
        if self._failures is not None:
            means, deviations = self._failures.predict(X)
            total += log_ndtr(-means / deviations)[:, 0] - _CAUTION * np.maximum(means[:, 0], 0)
        return total


def log_improvement(z: qf.Array) -> qf.Array:
    """log E[max(z + N, 0)] for a standard normal N, also where that underflows."""
    ahead, behind = np.maximum(z, 0), np.clip(z, -1e6, 0)
    direct = np.log(np.exp(-ahead * ahead / 2) / math.sqrt(2 * math.pi) + ahead * ndtr(ahead))
    ratio = 1 + behind * math.sqrt(math.pi / 2) * erfcx(-behind / math.sqrt(2))
    return direct - behind * behind / 2 + np.log(ratio)


def _tamed(G: qf.Array) -> qf.Array:
    """The constraints that any point violates, with their far values drawn in."""
    G = G[:, (G > 0).any(axis=0)]
    size = np.median(np.abs(G), axis=0)
    return np.arcsinh(np.clip(G / np.where(size > 0, 3 * size, 1), -1e12, 1e12))
