"""A box around a point, and the search in it for the most promising points."""

import math

import numpy as np

import qframework as qf
from qframework_solvers._global.bayes.acquisition import Acquisition, Kernels
from qframework_solvers._numerics.gaussian_process import GaussianProcess, Kernel
from qframework_solvers._numerics.sampling import latin_hypercube
from qframework_solvers._problem.known import spread_inside
from qframework_solvers._problem.observations import Observations, held_columns
from qframework_solvers._problem.view import View

# How far apart two options of a choice lie, in ranges. Nearer ones share more of what is learnt.
_OPTION_DISTANCE = 0.42
# Bounds this many times wider than a variable's unit, or than 1, stand for none.
_OPEN = 1e6
# Candidates: uniform ones, ones near the best points, and rounds near the best candidates, each
# with the longest step as a share of the box. More of them cost time, and gain little.
_UNIFORM, _NEAR, _ROUND = 100, 150, 80
_STEPS = (0.2, 0.1, 0.05)
_NEWTON_STEPS = 3


def ranges(view: View, x: qf.Array) -> qf.Array:
    """Each variable's range, or if it is open a few of its units at `x`."""
    width, units = view.run.width, view.units(x)
    return np.where(width > _OPEN * np.maximum(view.known.units, 1), 4 * units, width)


class Region:
    """The points within `radii`, in ranges, of `centre`. Every choice and angle is within it."""

    def __init__(self, view: View, centre: qf.Array, radii: qf.Array | float) -> None:
        self._view, self._centre, run = view, centre, view.run
        self._ranges = ranges(view, centre)
        reach = np.maximum(radii * self._ranges, 1.4 * run.integer)
        reach = np.where(run.unordered, math.inf, reach)
        reach = np.where(run.periodic, np.minimum(reach, run.width / 2), reach)
        self.lower = np.maximum(centre - reach, view.lower)
        self.upper = np.minimum(centre + reach, view.upper)

    def offsets(self, X: qf.Array) -> qf.Array:
        """How far the points lie from the centre, in ranges. Choices have no distance."""
        return self._view.between(self._centre, X) / self._ranges * ~self._view.run.unordered

    def unwrapped(self, X: qf.Array) -> qf.Array:
        """The points with each angle on the centre's side of the seam."""
        periodic = self._view.run.periodic.any()
        return self._centre + self._view.between(self._centre, X) if periodic else X

    def hypercube(self, n: int) -> qf.Array:
        run, box = self._view.run, (self.lower, self.upper)
        return spread_inside(run, latin_hypercube(run.rng, n, *box), *box)

    def near(self, centres: qf.Array, n: int, shortest: float, longest: float) -> qf.Array:
        """Points that each move some variables of a centre, by steps of many lengths."""
        run, size = self._view.run, self.upper - self.lower
        rng, shape = run.rng, (n, run.dim)
        start = self.unwrapped(centres)[rng.integers(len(centres), size=n)]
        lengths = size * shortest * (longest / shortest) ** rng.random((n, 1))
        X = start + np.maximum(lengths, 0.5 * run.integer) * rng.standard_normal(shape)
        if run.unordered.any():
            X = np.where(run.unordered, self.lower + size * rng.random(shape), X)
        moved = rng.random(shape) < rng.uniform(0, 1.5, (n, 1)) * np.where(run.unordered, 0.3, 1)
        moved[np.arange(n), rng.integers(run.dim, size=n)] = True
        return run.repair(np.clip(np.where(moved, X, start), self.lower, self.upper))


class Model:
    """The acquisition of the observations `seen`, over a region."""

    def __init__(self, view: View, region: Region, seen: Observations, kernels: Kernels) -> None:
        self._run, self.region, self._seen = view.run, region, seen
        self._variables = kernels.prior.variables
        #: For each column of a choice its option, and 0 or 1 for those of an angle.
        self._options = np.arange(len(self._variables)) - self._variables.searchsorted(
            self._variables
        )
        # The observations span about 1, however close they lie, so that one prior serves all.
        self._span = min(2 * np.abs(region.offsets(seen.X)).max(), 1) or 1
        columns = seen._replace(X=self._columns(seen.X))
        self.acquisition = Acquisition(columns, kernels, held=held_columns(view))
        #: The best point, or the points of the front, by the models.
        self.leaders = seen.X[self.acquisition.leaders]
        self._candidates: qf.Array | None = None
        self._equalities: GaussianProcess | None = None
        sought = view.known.sought_equalities()
        if (H := view.run.raw.H) is not None and len(sought) and len(view.real):
            X, _, G = seen.take(seen.worked())
            count = H.shape[1]
            H = (G[:, -2 * count : -count] / 2 - G[:, -count:] / 2)[:, sought]
            H /= np.abs(H).max(axis=0) + 1e-300
            self._equalities = kernels.process("h", self._columns(X), H)

    def believe(self, X: qf.Array) -> None:
        """Allow for points that are still out."""
        for x in self._columns(X):
            self.acquisition.believe(x)

    def candidates(self) -> qf.Array:
        """Points of the region, the most promising first. Later calls go on from the first."""
        region, X, steps = self.region, self._candidates, list(_STEPS)
        if X is None:
            X = np.vstack([region.hypercube(_UNIFORM), region.near(self.leaders, _NEAR, 3e-3, 0.5)])
        else:
            steps = steps[1:2]
        X = self._projected(X)
        scores = self.acquisition(self._columns(X))
        for step in steps:
            new = self._projected(region.near(X[np.argsort(-scores)[:5]], _ROUND, step / 20, step))
            X, scores = np.vstack([X, new]), np.append(scores, self.acquisition(self._columns(new)))
        X = X[np.argsort(-scores, kind="stable")]
        # Those that stay for the next call are of all ranks, as the best lie close together.
        self._candidates = X[np.unique(np.geomspace(1, len(X), _ROUND).astype(int) - 1)]
        return X

    def recommendation(self) -> qf.Array:
        """The best answer under noise. Only points that were seen to work vouch for constraints."""
        X, violations = self._seen.X, self._seen.violations()
        if violations.any() or self._run.constrained:
            X = X[violations == violations.min()]
        else:
            X = np.vstack([X, self.region.near(self.leaders, 2 * _NEAR, 0.01, 0.3)])
        return X[self.acquisition.cautious(self._columns(X))[0]]

    def _projected(self, X: qf.Array) -> qf.Array:
        """Newton's steps to where the model meets the equalities, which chance would never hit."""
        if self._equalities is None:
            return X
        region, X = self.region, self.region.unwrapped(X)
        steps = np.diag(1e-4 * (region.upper - region.lower))[~self._run.integer]
        for _ in range(_NEWTON_STEPS):
            stencil = X, *X + steps[:, None]
            H = np.stack([self._equalities.means(self._columns(Y)) for Y in stencil], axis=1)
            X = X - (H[:, :1] @ np.linalg.pinv(H[:, 1:] - H[:, :1], rtol=1e-6))[:, 0] @ steps
            X = np.clip(X, region.lower, region.upper)
        return self._run.repair(X)

    def _columns(self, X: qf.Array) -> qf.Array:
        """The kernel's coordinates: a corner of a simplex for a choice, a circle for an angle."""
        run, variables = self._run, self._variables
        offsets = self.region.offsets(X)[:, variables]
        if run.periodic.any():
            circle = np.sin(2 * np.pi * offsets + np.pi / 2 * self._options) / (2 * np.pi)
            circle -= self._options / (2 * np.pi)
            offsets = np.where(run.periodic[variables], circle, offsets)
        columns = offsets / self._span
        if run.unordered.any():
            chosen = np.floor(X - run.lower)[:, variables] == self._options
            columns[chosen & run.unordered[variables]] = _OPTION_DISTANCE / math.sqrt(2)
        return columns


def new_kernels(run: qf.Run) -> Kernels:
    """Kernels at their prior, with the columns that a `Model` uses."""
    columns = np.where(run.unordered, run.width, 1 + run.periodic).astype(int)
    return Kernels(Kernel.prior(np.repeat(np.arange(run.dim), columns), run.noisy))
