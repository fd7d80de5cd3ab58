"""How long a fit's best point has stood, and what follows: when to test it, and when to end."""

import math

from qframework_solvers import Point, View

# The best fit is tested once so many restarts have found nothing lower. If it fails, a search
# that needs no slopes follows after the second number.
_BEFORE_THE_TEST, _BEFORE_EVOLVING = 3, 20
# Nothing is put off once the budget is down to so many gradients, of D + 1 evaluations each.
_RESERVE = 40
# A local search tries so many other starts if its end is not confirmed, or is degenerate.
_LOCAL_RESTARTS = 8
# It starts nothing new after so many gradients.
_LONGEST_LOCAL = 500
# Without a budget, so many fresh starts must reach the best fit, and so many more for each miss.
_AGREEING, _PER_MISS = 6, 2
# Or else it must stand for so many gradients: if its residuals look like noise, and if they do not.
_PATIENCE_WITH_NOISE, _PATIENCE = 250, 1000
# Each fresh start that reaches it shortens that wait by this share, down to the second share.
_PER_HIT, _LEAST_WAIT = 0.1, 0.25
# Restarts descend to this share of the cost, or to the second share of one unit of chi-square.
_ROUGH, _ROUGH_CHI_SQUARE = 1e-4, 0.05


class FitProgress:
    def __init__(self, view: View) -> None:
        self._view, self._run, run = view, view.run, view.run
        #: Whether the search ends at the first minimum that it confirms.
        self.is_local = run.tol is not None or not (run.has_limit or run.bounded)
        #: The best value at the last real gain, and when that came.
        self._best, self._gained_at = math.inf, 0
        #: The restarts since then, and how many of the fresh ones reached the best fit or missed.
        self._restarts = self._hits = self._misses = 0
        #: The best value when it last failed the test, and when it last had a search by CMA-ES.
        self.failed_at = self.evolved_at = math.inf
        #: Whether the confirmed fit lies in a level valley, as where two of its terms have merged.
        self.is_degenerate = False
        #: The number of residuals, and whether those of the best fit look like noise.
        self.count, self._looks_like_noise = 1, False

    @property
    def rough_tol(self) -> float:
        return min(_ROUGH, _ROUGH_CHI_SQUARE / self.count)

    def is_lower(self, f: float, other: float) -> bool:
        """Whether `f` belongs to a lower minimum than `other`, and not just to a finer copy."""
        value, accuracy = self._view.known.minimum
        blur = 10 * accuracy if value <= f + accuracy else 0.0
        return other - f > max(10 * self.rough_tol * f, blur)

    def note_restart(self, end: Point, is_fresh: bool) -> bool:
        """Returns whether the restart has found a lower minimum."""
        if self._follow_the_best():
            return True
        self._restarts += 1
        if is_fresh and (end.f == math.inf or self.is_lower(self._run.best_f, end.f)):
            self._misses += 1
        elif is_fresh:
            self._hits += 1
        return False

    def is_confirmed(self) -> bool:
        return self._view.is_confirmed(self._run.best_f)

    def is_overdue(self) -> bool:
        return self.is_local and self._run.nfev > _LONGEST_LOCAL * (self._run.dim + 1)

    def has_stood(self, restarts: int) -> bool:
        """Whether the best fit has outlasted so many restarts, or there is no time to wait."""
        run = self._run
        is_late = run.remaining < _RESERVE * (run.dim + 1)
        return is_late or self.is_due() or self._restarts >= restarts

    def should_confirm(self) -> bool:
        if self.is_confirmed() or not self.is_lower(self._run.best_f, self.failed_at):
            return False
        return self.is_local or not self._run.bounded or self.has_stood(_BEFORE_THE_TEST)

    def should_evolve(self) -> bool:
        if self.is_confirmed() or not self.is_lower(self._run.best_f, self.evolved_at):
            return False
        return self.has_stood(_BEFORE_EVOLVING) and not self.is_overdue()

    def may_restart(self) -> bool:
        is_doubted = self.failed_at < math.inf or self.is_degenerate
        return not self.is_local or is_doubted or self._run.best_f == math.inf

    def may_relocate(self) -> bool:
        return self.may_restart() and self._run.best_f < math.inf

    def is_due(self) -> bool:
        """Whether the search may end."""
        run = self._run
        self._follow_the_best()
        if self.is_local:
            # Nothing beats residuals of zero, and with tol the caller asks for an early end.
            is_zero = run.best_f <= self._view.known.minimum[1]
            is_enough = not self.is_degenerate or is_zero or run.tol is not None
            has_tried = self._restarts >= _LOCAL_RESTARTS or self.is_overdue()
            return has_tried or (self.is_confirmed() and is_enough)
        if run.has_limit:
            return False
        if self._hits >= _AGREEING + _PER_MISS * self._misses:
            return True
        patience = _PATIENCE_WITH_NOISE if self._looks_like_noise else _PATIENCE
        wait = max(patience * (run.dim + 1), 2 * self._gained_at)
        return run.nfev - self._gained_at >= wait * max(1 - _PER_HIT * self._hits, _LEAST_WAIT)

    def conclusion(self) -> str:
        others = f" Descents from other starts ({self._restarts} in all) found nothing lower."
        others *= self._restarts > 0
        if self._run.best_f == math.inf:
            return "More search is unlikely to help."
        if self.is_confirmed():
            return f"The fit has converged to a local minimum.{others}"
        return (
            f"More search is unlikely to help.{others} But x could not be confirmed as a minimum: "
            "the residuals may not be smooth there, or a parameter may be heading for infinity."
        )

    def _follow_the_best(self) -> bool:
        """Take note if the best point has gained, and return whether it has."""
        run = self._run
        if run.best_x is None or not self.is_lower(run.best_f, self._best):
            return False
        self._best, self._gained_at = run.best_f, run.nfev
        self._restarts = self._hits = self._misses = 0
        r = run.residuals(run.best_x[None])[0]
        self.count = max(len(r), 1)
        # Neighbours in noise have a correlation of 1 / √m or so. Every other one is compared too,
        # since residuals may come in pairs, such as real and imaginary parts.
        correlation = max(abs(r[lag:] @ r[:-lag]) for lag in (1, 2))
        self._looks_like_noise = bool(correlation <= 3 / math.sqrt(self.count) * (r @ r))
        return True
