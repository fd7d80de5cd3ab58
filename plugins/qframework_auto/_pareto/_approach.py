"""Bringing one point to the front, whatever lies in the way."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

import qframework as qf
from qframework.stages import Stage, cut_off
from qframework_auto._pareto._archive import Archive
from qframework_auto._pareto._descents import Descents
from qframework_auto._pareto._scalarisations import LEVEL, Goal, epsilon_constraint, tchebycheff
from qframework_solvers import axis_sweep, cmaes, measure_noise, principal_axes

# In shares of the objectives' scales.
_TOL, _LONG_TOL, _NEAR_THE_LEVEL = 1e-7, 1e-6, 0.08
_TRIAL_STEPS, _LEAST_FOR_NOISE = 8, 200
# The most that a stage may take of the evaluations that are left. Most need far less.
_BRIEF, _AMPLE, _GLOBAL = 0.1, 0.35, 0.5
# With fewer evaluations than this for each line, a sweep shows nothing.
_LEAST_PER_LINE = 40
# How far the sweeps along the principal axes reach, in turn: a short one shows fine ripples. They
# end when so many in a row gain only slightly.
_REACHES, _IDLE_SWEEPS, _SLIGHT = (1, 0.3, 0.1, 0.3, 0.1, 0.03), 2, 1e-6
# With so many evaluations left for each variable, one rugged line is reason enough to look further.
_PLENTY = 2500
# A front within this share of an objective's first spread may be a mere end of the whole one.
# That is worth a descent if so many steps are left.
_SHRUNK, _SPARE_STEPS = 0.15, 200


class Approach:
    """A brief descent and a sweep show what kind of search the rest of the way needs."""

    def __init__(self, archive: Archive, descents: Descents) -> None:
        self._archive, self._descents, self._run = archive, descents, archive.run
        #: Whether the lines' gains add up, and whether no single variable can leave a local front.
        self._is_separable = self.is_multimodal = False

    def trial_descent(self) -> Stage[None]:
        """A few steps towards the middle of the front show which objectives fall."""
        archive = self._archive
        archive.update()
        X, F, self._first_extent = archive.X, archive.F, archive.scale
        # The front is still unknown, so the first sample's median is taken to lie halfway.
        reach = 2 * (archive.typical - archive.ideal)
        scale = np.where(reach > 0, reach, archive.scale)
        middle = self._middle = Goal(archive.ideal, scale, tchebycheff)
        if archive.left > _LEAST_FOR_NOISE:
            view = archive.view.scalarised(middle)
            yield from measure_noise(view, archive.best(middle), points=6)
        allowance = min(_TRIAL_STEPS * self._descents.step_cost, _AMPLE * archive.left)
        yield from self._descents.descend(middle, allowance, _TOL)
        self._held = self._steady_objectives()
        # The trial may have run into an end of the front, so later searches start where it did.
        values = F / scale @ ~self._held if self._held.any() else middle(F)
        self._origin = X[values.argmin()]

    def sweep_axes(self) -> Stage[None]:
        if not self._archive.has_equalities:
            self._is_separable, self.is_multimodal = yield from self._sweep(self._middle)

    def long_descents(self) -> Stage[None]:
        archive, descend, held = self._archive, self._descents.descend, self._held
        archive.update()
        goal, thorough = self._goal(held), not self._is_separable
        start = self._origin if held.any() and thorough else None
        yield from descend(goal, _AMPLE * archive.left, _LONG_TOL, start, thorough)
        reached = goal.normalise(archive.F[goal(archive.F).argmin()])
        if (np.abs(reached[held] - LEVEL) > _NEAR_THE_LEVEL).any():  # it may lie beyond the front
            goal = self._goal(np.zeros_like(held))
            yield from descend(goal, _AMPLE * archive.left, _LONG_TOL, thorough=thorough)
        # Far from the front, lines can have dips that are gone at the foot of a descent.
        if self.is_multimodal and not self._has_plenty():
            _, self.is_multimodal = yield from self._sweep(self._middle)

    def leave_an_end(self) -> Stage[None]:
        """If the front has shrunk onto an objective's first least value, hold that one higher."""
        archive = self._archive
        held = self._steady_objectives() & (archive.scale < _SHRUNK * self._middle.scale)
        if held.any() and archive.left > _SPARE_STEPS * self._descents.step_cost:
            goal, allowance = self._goal(held), _AMPLE * archive.left
            yield from self._descents.descend(goal, allowance, _LONG_TOL, self._origin, True)

    def evolve(self) -> Stage[None]:
        """CMA-ES, with the largest population that can converge in its 40 + 16 D generations."""
        run, allowance = self._run, _GLOBAL * self._archive.left
        size = int(min(allowance / (40 + 16 * run.dim), 100 * run.dim))
        if size >= 6:
            view = self._archive.view.scalarised(self._goal(self._steady_objectives()))
            search = cmaes(view.to_within(_TOL / 10), self._origin, 0.2 * run.width, size)
            yield from cut_off(search, allowance)

    def sweep_principal_axes(self) -> Stage[None]:
        """The ripples may run along the principal axes of the curvature."""
        archive, goal, idle = self._archive, self._goal(self._steady_objectives()), 0
        yield from self._descents.descend(goal, _BRIEF * archive.left, _TOL, archive.best(goal).x)
        for reach in _REACHES:
            if idle == _IDLE_SWEEPS or len(archive.view.real) ** 2 > _BRIEF * archive.left:
                return
            start = archive.best(goal)
            lines = yield from principal_axes(archive.view.scalarised(goal), start)
            if lines is not None:
                yield from self._sweep(goal, reach * lines)
            idle = idle + 1 if start.f - archive.best(goal).f < _SLIGHT else 0

    def _sweep(self, goal: Goal, lines: qf.Array | None = None) -> Stage[tuple[bool, bool]]:
        """Search along the axes or `lines`. Returns whether `goal` is separable, and multimodal."""
        archive, run, n = self._archive, self._run, len(self._archive.view.real)
        # A run that was made longer counts its earlier evaluations, or no instalment could sweep.
        allowance = min(_AMPLE * (archive.left + len(run.evaluated.X)), archive.left)
        if allowance < _LEAST_PER_LINE * n:
            return False, False
        kept = archive.left - allowance
        view = archive.view.scalarised(goal).giving_up(lambda point, gain: archive.left <= kept)
        found = yield from axis_sweep(view, archive.best(goal), run.lower, run.upper, lines)
        # A few lines have several dips merely because they cross a wavy front.
        few = 0 if self._has_plenty() else max(run.dim / 4, len(archive.scale) - 1)
        leaps = found.rugged & (found.gains > 0.01 * found.gains.max())
        joined, clashed = (leaps & found.joined).sum(), (leaps & ~found.joined).sum()
        is_separable = found.joined.sum() >= 0.9 * (found.gains > 0).sum() > n / 3
        return is_separable, found.rugged.sum() > few and joined - 2 * clashed < n / 3

    def _has_plenty(self) -> bool:
        return self._archive.left > _PLENTY * self._run.dim

    def _steady_objectives(self) -> NDArray[np.bool_]:
        """Those whose least value alone has not fallen. Pressing on them only leads to an end."""
        self._archive.update()
        fall, scale = self._middle.ideal - self._archive.ideal, self._middle.scale
        has_moved = (fall >= 0.01 * np.minimum(self._first_extent, scale)).any()
        return has_moved & (fall / scale < 0.03 * (fall / scale).max())

    def _goal(self, held: NDArray[np.bool_]) -> Goal:
        """With none held, the middle on a finer scale, lest a small front be met at an end."""
        if held.any():
            return replace(self._middle, scalarise=lambda U: epsilon_constraint(U, held))
        distance = np.abs(self._middle.normalise(self._archive.F)).max(axis=1).min()
        return replace(self._middle, scale=self._middle.scale * np.clip(distance, 1e-3, 0.1))
