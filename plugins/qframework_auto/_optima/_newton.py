"""Newton's method from many starts at once. It is the cheapest way down to a smooth minimum."""

import numpy as np

from qframework.stages import Stage
from qframework_auto._optima._archive import CAPTURE, Archive
from qframework_auto._optima._landscape import Starts, Tally
from qframework_solvers import Curvature, NewtonBatch, Point, trust_region

# A descent is handed over after the first number of failed steps, or the second if most descents
# succeed. More follows a curved valley further, and wastes more on a kink.
_PATIENCE, _LONG_PATIENCE = 4, 10
# Steps per variable, roughly, after which a descent is handed over in any case.
_MOST_STEPS = 20
# Interpolation models need fewer evaluations than differences, but take one point at a time and
# three times the CPU. They lead for a share of the run, which falls from 1 to 0 between these
# budgets per variable.
_SMALL_BUDGET, _LARGE_BUDGET = 300, 900
# They hand over to Newton's method within this share of the box from a minimum.
_HAND_OVER = 1e-4


class Newton:
    def __init__(self, archive: Archive) -> None:
        self.archive, self.land, self.run = archive, archive.land, archive.land.run
        self.tally = Tally()
        #: With global_only, the ends of the descents and their errors in x, as places to hop from.
        self.ends: list[Starts] = []

    def models_lead(self) -> bool:
        run = self.run
        if run.asynchronous or self.archive.global_only or not run.has_limit:
            return False
        share = np.interp(run.budget / run.dim, (_SMALL_BUDGET, _LARGE_BUDGET), (1, 0))
        return bool(run.progress < share)

    def descend(self, starts: Starts) -> Stage[list[tuple[Point, float, Curvature | None]]]:
        """Add the certified minima to the archive. Returns the descents that got stuck."""
        archive, land, tally = self.archive, self.land, self.tally
        stuck: list[tuple[Point, float, Curvature | None]] = []
        is_smooth = tally.successes > tally.failures  # models are lost on kinks
        if is_smooth and len(starts.F) == 1 and self.models_lead():
            batch = yield from self._lead_by_models(starts)
        else:
            batch = NewtonBatch(land.view, *starts, land.noise.at(starts.F))
        capture, steps = archive.capture_radii(len(starts.F)), 0
        while len(batch.F):
            yield from batch.advance()
            X, F, steps = batch.X, batch.F, steps + 1
            batch.noise = land.noise.at(F)
            # A step that the model foretold leaves far less to gain, and less far to go.
            too_high = batch.closing & (F - 3 * batch.gain > archive.ceiling)
            left_to_go = np.where(batch.closing, batch.stride.clip(0, 1) / 4, 0)
            needless = too_high | archive.captures(X, F, np.maximum(capture, left_to_go))
            patience = _LONG_PATIENCE if 2 * tally.successes >= tally.failures else _PATIENCE
            failed = (batch.failures >= patience) | (steps > _MOST_STEPS * (self.run.dim + 4))
            ended = batch.certified | needless | failed
            if not ended.any():
                continue
            found = batch.certified & ~needless
            for k in np.flatnonzero(found & ~land.noise.is_known(F)).tolist():
                found[k] = not (yield from land.measure_noise(Point(X[k], F[k])))
            if found.any():
                minima = X, F, 1e-3 * np.abs(batch.gain), batch.reach(), batch.bend()
                yield from archive.add(*(column[found] for column in minima))
            tally.successes += int(found.sum())
            for k in np.flatnonzero(ended & ~found & ~needless).tolist():
                tally.failures += 1
                stuck.append((Point(X[k], F[k]), 10 * batch.radius[k], batch.curvature(k)))
            if archive.global_only:
                self.ends.append(Starts(X, F, batch.stride.clip(1e-6, 1e-2)).take(ended))
            batch.retain(~ended)
            capture = capture[~ended]
        return stuck

    def _lead_by_models(self, starts: Starts) -> Stage[NewtonBatch]:
        """Newton's search from where the one start leads, or none if that is a known minimum."""
        land, curvature = self.land, Curvature()
        view = self.archive.avoiding(CAPTURE * self.run.rng.random())
        start, radius = Point(starts.X[0], starts.F[0]), min(0.4 * starts.radius[0], 0.1)
        accuracy = max(_HAND_OVER, 3 * land.unresolved(start.f))
        end = yield from trust_region(
            view, start, radius=radius, accuracy=accuracy, curvature=curvature
        )
        F = np.array([end.f])
        batch = NewtonBatch(
            land.view, end.x[None], F, np.array([100 * _HAND_OVER]), land.noise.at(F)
        )
        batch.assume(0, curvature)
        batch.retain(np.array([not view.gives_up(end)]))
        return batch
