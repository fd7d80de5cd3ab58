"""The trust region of Bayesian optimisation: its size, its shape, and the points that it models.

The rules are TuRBO's (Eriksson et al. 2019), with a shorter patience for small budgets.
"""

import numpy as np

import qframework as qf
from qframework_solvers._global.bayes.acquisition import Kernels
from qframework_solvers._global.bayes.candidates import Model, Region, new_kernels
from qframework_solvers._problem.observations import Archive, Observations
from qframework_solvers._problem.view import View

#: The most points in a model. A fit costs their cube.
MOST_POINTS = 128
# A local model has the points within so many radii, and at least so many for each variable.
_REACH, _POINTS_PER_VARIABLE = 4, 8
# The radius, in ranges. Below the smallest, a basin is known well enough.
_LARGEST, _SMALLEST = 0.5, 1e-6
# A step succeeds if it gains this share of the way from the lower quartile to the best value.
_SUCCESS = 0.02
# Once the region is small, one step in so many looks at the whole box.
_GLOBAL_EVERY = 3
# The region grows, and does not shrink, while its model explains less of the values than this.
_SIGNAL = 0.8


class TrustRegion:
    """A box around the best point, which shrinks while steps fail. A front has the whole box."""

    _kernels: dict[bool, Kernels]
    _fruitful: bool
    #: The last local model and its points.
    _last: tuple[Observations, Model] | None
    #: Under noise, the point that the model takes for the best.
    _centre: qf.Array | None

    def __init__(self, view: View, archive: Archive) -> None:
        self._view, self._archive = view, archive
        self._restart()
        # Earlier data that close in on a point are taken up where they left off.
        seen, neighbours = archive.seen, 2 * view.run.dim
        if len(seen.X) > 2 * neighbours and seen.F.shape[1] == 1 and not view.run.noisy:
            offsets = Region(view, seen.X[seen.order()[0]], 1).offsets(seen.X)
            reach = np.sort(np.abs(offsets).max(axis=1))[neighbours]
            self.radius = min(max(2 * reach, _LARGEST / 500), _LARGEST)

    def takes_step(self, step: int) -> bool:
        """Whether the step with this number stays in the region."""
        return self.radius >= _LARGEST / 2 or step % _GLOBAL_EVERY > 0

    def model(self, local: bool) -> Model:
        """A model of the region, or else of the whole box."""
        view, seen, kernels = self._view, self._archive.seen, self._kernels[local]
        centre = seen.X[seen.order()[0]] if self._centre is None else self._centre
        if seen.F.shape[1] > 1:
            rows = np.append(seen.leaders(MOST_POINTS // 2), np.arange(len(seen.X))[::-1])
            rows = rows[np.sort(np.unique(rows, return_index=True)[1])][:MOST_POINTS]
            return Model(view, Region(view, centre, 1), seen.take(rows), kernels)
        # The region is long where the objective changes slowly.
        lengths = kernels.last("f0").lengths
        shape = np.clip(lengths / np.exp(np.log(lengths).mean()), 0.25, 4)
        region = Region(view, centre, shape * self.radius if local else 1)
        distances = np.abs(region.offsets(seen.X) / shape).max(axis=1)
        nearest = np.lexsort((seen.order().argsort(), distances))
        if not local:
            rows = np.linspace(0, len(nearest) - 1, min(len(nearest), MOST_POINTS)).astype(int)
            return Model(view, region, seen.take(nearest[rows]), kernels)
        count = max((distances <= _REACH * self.radius).sum(), _POINTS_PER_VARIABLE * len(centre))
        near = seen.take(nearest[: min(count, MOST_POINTS)])
        model = Model(view, region, near, kernels)
        self._last = near, model
        if view.run.noisy:
            self._centre = model.leaders[0]
        return model

    def learn(self, new: Observations, local: bool | None, pending: int) -> None:
        """Take in a step in the region, one in the whole box, or (None) one with no model."""
        for kernels in self._kernels.values():
            kernels.clock += 1
        if local is None or self._last is None:
            return
        (near, model), view = self._last, self._view
        if _succeeds(new, near):
            self._failures = 0
            self._fruitful |= self.radius > _LARGEST / 100
            if not local:
                self.radius, self._centre = _LARGEST / 2, None
            elif np.abs(model.region.offsets(new.X[0]))[view.real].max(initial=0) > self.radius / 2:
                self.radius = min(2 * self.radius, _LARGEST)
        elif local and not _narrowly_misses(new, near):
            self._failures += 1
        if self._failures >= max(3, view.run.dim / 2, pending):
            drowned = view.run.noisy and model.acquisition.objectives[0].explained() < _SIGNAL
            self.radius = min(2 * self.radius, _LARGEST) if drowned else self.radius / 2
            self._failures = 0
        if self._is_spent(near):
            # Open up again. If that led to nothing the last time, look for another basin.
            if not self._fruitful and not view.run.noisy:
                self._archive.forget()
                self._restart()
            else:
                self.radius, self._fruitful = _LARGEST, False

    def _is_spent(self, near: Observations) -> bool:
        """Whether the region has shrunk to a point, or onto a plateau."""
        if self.radius > _LARGEST / 10:
            return False
        if self.radius < (_SMALLEST if len(self._view.real) else 0.1 / self._view.run.width.max()):
            return True
        F = near.F[:, 0]
        return bool(not near.violations().any() and np.mean(F.min() == F) > 0.5)

    def _restart(self) -> None:
        self.radius, self._failures, self._fruitful = _LARGEST, 0, True
        self._kernels = {local: new_kernels(self._view.run) for local in (True, False)}
        self._last, self._centre = None, None


def _succeeds(new: Observations, near: Observations) -> bool:
    violations, violation = near.violations(), new.violations().item()
    if violations.min() > 0:
        return bool(violation < (1 - _SUCCESS) * violations.min())
    F = np.sort(near.F[violations == 0, 0])
    return bool(violation == 0 and new.F.item() < F[0] - _SUCCESS * (F[len(F) // 4] - F[0]))


def _narrowly_misses(new: Observations, near: Observations) -> bool:
    """Whether it would succeed but for a slight violation, as most steps along an equality."""
    violations = near.violations()[near.worked()]
    slight = 0 < new.violations().item() < _SUCCESS * violations.mean()
    return slight and _succeeds(new._replace(G=0 * new.G), near)
