"""The search for the best minima among too many to list.

Short runs of CMA-ES start far from the best minima known, and stop as soon as they head for one or
cannot match its value, as in RS-CMSA (Ahrari, Deb and Preuss 2017). Where they end, a rugged
funnel may go on downwards, so further runs hop from there (Wales and Doye's basin hopping, 1997).
"""

import itertools

import numpy as np
from scipy.spatial.distance import cdist

import qframework as qf
from qframework.stages import Stage
from qframework_auto._optima._descents import Descents
from qframework_auto._optima._landscape import Starts
from qframework_solvers import CMAState, Evolution

# Each round of runs builds on those before it, so the budget must last for many.
_ROUNDS, _MOST_RUNS = 40, 64
# Multiples of the usual population for hops. Larger ones see through ripples to the trend beneath.
_HOP_POPULATIONS = (1, 2, 1, 4)
# A run that has come this near to a known minimum, as a share of the way, would only find it again.
_TABOO = 0.4
# A restart begins at the lowest of the few most remote among so many random points.
_DRAWN, _EVALUATED = 50, 5
_MOST_SITES = 1024


class GlobalSearch:
    """Its points are in the unit cube. Sites are the ends of searches, from which to hop."""

    def __init__(self, descents: Descents) -> None:
        self.descents, self.archive, self.land = descents, descents.archive, descents.land
        self.run, self.rng = descents.run, descents.run.rng
        self._sites = Starts(np.empty((0, self.run.dim)), np.empty(0), np.empty(0))
        self._hops = np.empty(0)
        self._populations = itertools.cycle(_HOP_POPULATIONS)
        #: The evaluations of a recent run with the usual population.
        self._cost = 200.0 * self.run.dim

    def restart(self) -> Stage[None]:
        n, dim = self._affordable(1), self.run.dim
        trials = self.rng.random((n, _DRAWN, dim))
        room = np.array([cdist(U, self._known()).min(axis=1, initial=np.inf) for U in trials])
        room[self.rng.random(n) < 0.25] = 0  # a better minimum may lie between known ones
        remote = np.argsort(-room, kind="stable")[:, :_EVALUATED]
        U = yield from self._lowest(np.take_along_axis(trials, remote[..., None], axis=1))
        yield from self._evolve(U, self._log_uniform(min(0.002 * dim, 0.02), 0.12, n), 1)

    def has_sites(self) -> bool:
        return len(self._hops) > 0 or any(len(end.F) for end in self.descents.newton.ends)

    def hop(self) -> Stage[None]:
        """From the sites of most merit, by a random step or by a step between two sites nearby."""
        merit, population = self._update_sites(), next(self._populations)
        rng, sites, dim = self.rng, self._sites.X, self.run.dim
        rows, starts, sigma = [], [], []
        # All are chosen at once, since an asynchronous turn may change the sites while this waits.
        for _ in range(self._affordable(population)):
            rows.append((merit / (1 + self._hops)).argmax())
            self._hops[rows[-1]] += 1
        for row in rows:
            near = sites[np.argsort(cdist(sites[[row]], sites)[0], kind="stable")[: 2 * dim + 4]]
            steps = np.subtract(*rng.choice(near, (2, min(20 * dim, 400))))
            trials = self.land.cube.snap(sites[row] + steps)
            is_new = cdist(trials, sites).min(axis=1) > np.linalg.norm(steps, axis=1) / 20 + 1e-12
            if rng.random() < 0.6 and is_new.any():
                start = yield from self._lowest(trials[None, is_new])
                # Such a step is either close to a minimum or useless, so its run starts narrow.
                length = np.linalg.norm(start - sites[row]) / dim**0.5
                sigma.append(length * self._log_uniform(0.02, 0.3))
            else:
                length = self._log_uniform(0.002, 0.15)
                steps = length * rng.standard_normal((1, _EVALUATED, dim))
                start = yield from self._lowest(self.land.cube.snap(sites[row] + steps))
                sigma.append(length * self._log_uniform(0.3, 1))
            starts.append(start)
        yield from self._evolve(np.vstack(starts), np.hstack(sigma), population)

    def _evolve(self, U: qf.Array, sigma: qf.Array, population: int) -> Stage[None]:
        """Runs side by side. Newton's method finishes those that may match the best minima."""
        run, land, known, before = self.run, self.land, self._known(), self.run.nfev
        size = population * CMAState.usual_size(max(run.dim, 2))
        runs = Evolution(land.view, land.cube.points(U), sigma[:, None] * run.width, size)
        taboo = _TABOO * cdist(U, known)
        yield from runs.advance(3)
        while len(taboo):
            yield from runs.advance(3)
            X, F, span = runs.best_x, runs.best_f, runs.span()
            homing = (cdist(land.unit(X), known) < taboo).any(axis=1) & (run.best_f < F)
            # A run that closes in on a minimum has about a span per variable left to gain.
            hopeless = max(run.best_f, self.archive.ceiling) + (3 + run.dim) * span < F
            level = ~(span > 1e-9 * land.relief + land.margin(F))
            hopeless |= land.invalid <= F
            error = 3 * np.linalg.norm(runs.state.deviations() / run.width, axis=1)
            stop = homing | hopeless | level | (error < 1e-11) | runs.stagnates()
            if stop.any():
                new = stop & ~homing & (land.invalid > F)
                self.descents.newton.ends.append(Starts(X, F, error).take(new))
                starts = Starts(X, F, np.full(len(F), 2e-5)).take(new & ~hopeless)
                yield from self.descents.descend(starts, promising=True)
                runs.retain(~stop)
                taboo = taboo[~stop]
        self._cost = (self._cost + (run.nfev - before) / population / len(U)) / 2

    def _update_sites(self) -> qf.Array:
        """Take in the new ends, and return each site's merit. That is high for a low site far from
        any lower one (nearest-better clustering, Preuss 2010)."""
        ends = self.descents.newton.ends
        parts = [self._sites, *(end._replace(X=self.land.unit(end.X)) for end in ends)]
        ends.clear()
        sites = Starts(*map(np.concatenate, zip(*parts, strict=True)))
        order = np.argsort(sites.F, kind="stable")[:_MOST_SITES]
        hops = np.pad(self._hops, (0, len(sites.F) - len(self._hops)))[order]
        sites = sites.take(order)
        to_lower = np.where(np.tri(len(order), k=-1), cdist(sites.X, sites.X), np.inf)
        lead, nearest = to_lower.min(axis=1), to_lower.argmin(axis=1)
        # A site within its error of a lower one is that site.
        distinct = lead > np.maximum(sites.radius, sites.radius[nearest]) + 1e-9
        np.maximum.at(hops, nearest[~distinct], hops[~distinct])
        self._sites, self._hops, lead = sites.take(distinct), hops[distinct], lead[distinct]
        lead[0] = lead[1:].max(initial=1e-9)
        # A site as low as the best can only have equals, and counts less.
        weight = np.where(self.archive.ceiling >= self._sites.F, 0.3, 1)
        return weight * lead * np.exp(-3 * np.arange(len(lead)) / len(lead))

    def _affordable(self, population: int) -> int:
        evaluations = min(self.run.budget / _ROUNDS, self.run.remaining / 2)
        return int(np.clip(evaluations / population / self._cost, 2, _MOST_RUNS))

    def _known(self) -> qf.Array:
        return self.land.unit(self.archive.X[self.archive.answer[:_MOST_SITES]])

    def _lowest(self, trials: qf.Array) -> Stage[qf.Array]:
        """The lowest point of each set of trials (n, k, D)."""
        F = yield from self.land.values(self.land.cube.points(trials))
        return trials[np.arange(len(F)), F.argmin(axis=1)]

    def _log_uniform(self, low: float, high: float, n: int = 1) -> qf.Array:
        return low * (high / low) ** self.rng.random(n)
