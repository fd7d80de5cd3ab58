"""The stages that take the best point down to a minimum, and what each of them needs."""

import math

import numpy as np

from qframework.stages import Stage
from qframework_auto._budget import total_evaluations
from qframework_auto._minimize.local import descend_in_all_variables
from qframework_auto._minimize.probes import is_separable
from qframework_auto._minimize.region import any_region, best, draw, is_loose, region
from qframework_solvers import (
    Curvature,
    Point,
    View,
    axis_sweep,
    descend,
    earlier_curvature,
    has_slopes,
    notice_noise,
    pattern_search,
    trust_region,
    wide_newton,
)

# Budgets are counted in gradients, of D + 1 evaluations each. With more than this, differences
# catch up with interpolation models, at a fifth of the CPU time.
_FOR_MODELS = 25
# The models have too much to learn in more variables.
_MOST_MODELLED = 30
# A smaller budget ends in a sweep's first grid. A larger has room for it after the first descent,
# which is quicker if there is only one basin.
_FOR_A_SWEEP = 25, 300
# A Hessian that takes more rounds of the workers than this is slower than BFGS.
_ROUNDS_PER_HESSIAN = 4
# From so many variables on, a run with a gradient and tol stops by scipy's rule.
_MANY_VARIABLES = 40
# A descent hands over to the models after so many points beyond a wall, if the last is this few
# steps ago. The models then take up to so many steps per variable before a descent tries again.
_WALL_HITS, _RECENT_STEPS, _MODEL_STEPS = 5, 2, 50
# Random points per variable in which to look for one that works.
_WORKING_POINT_TRIES = 50


class Opening:
    def __init__(self, view: View, after_bayes: bool) -> None:
        self._view, self._run, self._after_bayes = view, view.run, after_bayes
        self._gradients = total_evaluations(view.run) / (view.run.dim + 1)
        #: The range of the first sample's values, against which a ripple is judged.
        self._relief = math.inf
        self._curvature: Curvature | None = None
        self._has_swept = self._has_descended = False

    def first_sample(self, learns_curvature: bool = True) -> Stage[None]:
        view, run = self._view, self._run
        has_data = len(run.evaluated.X) > 0  # idle workers will soon add points of their own
        if run.x0 is not None:
            yield from view.values(run.x0[None].copy())
        elif not self._after_bayes:
            F = yield from view.values(draw(view, min(run.dim + 2, 32)))
            self._relief = float(np.ptp(F)) if view.feasible(F.max()) else math.inf
        if has_data and learns_curvature:
            self._curvature = earlier_curvature(view, best(view))

    def has_many_gradients(self) -> bool:
        run = self._run
        is_plain = run.x0 is not None and not (run.constrained or run.integer.any())
        return is_plain and run.has_gradient and bool(run.tol) and run.dim >= _MANY_VARIABLES

    def has_earlier_curvature(self) -> bool:
        return self._curvature is not None

    def should_sweep_first(self) -> bool:
        """Whether to test for separability before a descent spends the budget on one dip."""
        run, (least, most) = self._run, _FOR_A_SWEEP
        is_global = run.x0 is None and run.tol is None and run.has_limit
        has_room = self._gradients > least and (self._gradients <= most or run.workers > 1)
        return is_global and has_room and not (run.has_gradient or run.integer.any())

    def suits_models(self) -> bool:
        """They save evaluations where those are few, and can move integers as numbers."""
        run = self._run
        has_start = run.x0 is not None or run.constrained or self._after_bayes
        is_scarce = run.has_limit and self._gradients <= _FOR_MODELS and not run.has_gradient
        # The models ask for one point at a time.
        saves = has_start and is_scarce and run.workers == 1
        return (saves or run.integer.any()) and run.dim <= _MOST_MODELLED

    def is_unconfirmed(self) -> bool:
        return not self._view.is_confirmed(self._run.best_f)

    def is_walled_out(self) -> bool:
        """Whether no point has worked so far, and nothing shows the way to one."""
        view, f = self._view, self._run.best_f
        return f == math.inf or (view.known.wall_hits > 0 and not view.feasible(f))

    def is_coarse(self) -> bool:
        """Whether noise, plateaus or a wall hold differences back. Models see past all three."""
        known = self._view.known
        is_blemished = known.is_noisy or known.has_plateaus or known.wall_hits > 0
        return is_blemished and self.is_unconfirmed() and self._run.dim <= _MOST_MODELLED

    def doubts_scales(self) -> bool:
        run = self._run
        if run.tol is not None and run.has_gradient:
            return False
        return is_loose(self._view)

    def descend_by_earlier_data(self) -> Stage[Point]:
        return descend(self._view, best(self._view), self._curvature)

    def sweep(self) -> Stage[None]:
        view, has_swept, self._has_swept = self._view, self._has_swept, True
        if not has_swept and (yield from is_separable(view, best(view))):
            yield from axis_sweep(view, best(view), *region(view))
            yield from descend(view, best(view), spacing=1e-6)

    def follow_models(self) -> Stage[None]:
        view = self._view
        while True:
            start = best(view)
            end = yield from trust_region(view, start, _MODEL_STEPS * view.run.dim, relaxed=True)
            # That end may lie just outside the constraints, and so not be the best point.
            yield from self.descend(end)
            if not (self.is_coarse() and start.f - view.run.best_f > view.accuracy(start.f)):
                return

    def descend(self, start: Point | None = None) -> Stage[None]:
        view, run = self._view, self._run
        point = yield from view.start(start or best(view))
        is_first, self._has_descended = not self._has_descended, True
        is_smooth = yield from has_slopes(view, point, relief=self._relief)
        if is_first and view.known.is_noisy:
            yield from notice_noise(view, point)
        if run.dim <= _MOST_MODELLED:
            view = self._stopping_at_walls()
        is_for_models = start is None and view.known.has_plateaus and self.is_coarse()
        # A run that ends by itself lets the test of a minimum have the last word.
        must_descend = run.constrained or run.tol is not None or not run.has_limit
        if is_for_models or self.is_walled_out() or not (is_smooth or must_descend):
            yield from pattern_search(view, point)
            return
        if is_first and self._has_workers_for_a_hessian():
            point = yield from wide_newton(view, point)
        while True:
            end = yield from descend_in_all_variables(view, point)
            if end.converged or view.gives_up(end) or not point.f - end.f > view.accuracy(end.f):
                return
            point = end

    def _stopping_at_walls(self) -> View:
        known, run = self._view.known, self._run
        first = latest = known.wall_hits
        hit_at = -math.inf

        def is_blocked(point: Point, gain: float) -> bool:
            nonlocal latest, hit_at
            if known.wall_hits > latest:
                latest, hit_at = known.wall_hits, run.nfev
            is_recent = run.nfev - hit_at <= _RECENT_STEPS * (run.dim + 3)
            return is_recent and latest - first >= _WALL_HITS

        return self._view.giving_up(is_blocked)

    def sample_until_one_works(self) -> Stage[None]:
        view = self._view
        for _ in range(_WORKING_POINT_TRIES):
            if self.is_walled_out():
                yield from view.values(draw(view, view.run.dim, any_region(view)))

    def _has_workers_for_a_hessian(self) -> bool:
        run = self._run
        enough = max(run.dim + 2, run.dim * (run.dim + 3) / (2 * _ROUNDS_PER_HESSIAN))
        return run.workers >= enough and not (run.constrained or self._view.has_gradient)
