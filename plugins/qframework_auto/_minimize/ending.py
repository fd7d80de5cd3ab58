"""When a search may end of its own accord, and what it says then."""

import itertools

import numpy as np

import qframework as qf
from qframework.stages import Stage, cut_off
from qframework_auto._minimize.local import polish
from qframework_auto._minimize.region import any_region, best, draw, region
from qframework_solvers import Point, View, confirm_minimum, quasi_newton

# Evaluations per variable in which descents may look for a second minimum.
_ONE_MINIMUM = 270
# Without a box, so many other starts that find nothing lower are enough.
_WITHOUT_A_BOX = 4
# With more minima than this, descents alone are not trusted to have seen them all.
_FEW_MINIMA = 3
# Evaluations per variable without a gain after which the restarts end, with a box and without.
# More finds rarer minima. Each search that reaches the best value again shortens the wait.
_PATIENCE_IN_A_BOX, _PATIENCE_WITHOUT = 6000, 1000
# In many variables, the test of a minimum may take this share of the descent's evaluations, or at
# least so many. The descent goes on if the test gains so many times tol.
_FOR_THE_TEST, _LEAST_FOR_THE_TEST, _FAR_FROM_DONE = 0.6, 12, 1e3

_UNCONFIRMED = " But x could not be confirmed as a minimum"


class Ending:
    def __init__(self, view: View) -> None:
        self._view, self._run = view, view.run
        #: Why the search may end, for as long as it finds nothing lower than `_best`.
        self._reason: str | None = None
        #: The last real gain, when it came, and how many searches have reached it again.
        self._best, self._gained_at, self._hits = Point(view.run.lower, np.inf), 0, 0
        self.has_restarted = self._has_run_wide = False

    def is_lower(self, f: float, other: float) -> bool:
        """Whether `f` belongs to a lower minimum than `other`, and not just to a finer copy."""
        return other - f > max(self._view.accuracy(f), 1e-9 * abs(f))

    def is_due(self) -> bool:
        self._follow_the_best()
        if self._view.known.finds_nothing_new:
            self._reason = self._reason or " The restarts find no new points."
        return self._reason is not None or self._view.known.requests >= self._view.size

    def may_count_minima(self) -> bool:
        run = self._run
        ends_by_itself = run.tol is not None or not run.has_limit
        return ends_by_itself and not self.has_restarted and self._view.is_confirmed(run.best_f)

    def count_minima(self) -> Stage[None]:
        """Descend from other starts. If they show few minima, the search may end."""
        minima = _Minima(self._view, self)
        if self._run.tol is None:
            few = yield from minima.are_few()
        else:  # the caller asks for an early end: in a box, one more start must agree
            few = not self._run.bounded or ((yield from minima.descend()) and minima.count == 1)
        self._follow_the_best()
        if few and self._run.tol is None and (others := minima.descents - 1):
            self._reason = f" Descents from other starts ({others} in all) found nothing lower."
        elif few:
            self._reason = ""

    def note_wide_run(self, gained: bool) -> None:
        self._has_run_wide = True
        if self._run.tol is not None and not gained and self._view.feasible(self._run.best_f):
            self._reason = ""

    def note_restart(self, end: Point | None) -> None:
        """`end` is None for a search that stalled where it began."""
        view, run = self._view, self._run
        if not self._follow_the_best() and end is not None and view.feasible(end.f):
            is_level = not self.is_lower(run.best_f, end.f)
            self._hits += int(is_level or is_near(view, end, best(view)))
        # Descents all stall alike at a wall or a ridge, so a population must have had its turn.
        if run.has_limit or not self._has_run_wide:
            return
        idle = run.nfev - self._gained_at
        patience = (_PATIENCE_IN_A_BOX if run.bounded else _PATIENCE_WITHOUT) * run.dim
        if idle >= max(patience / (1 + min(self._hits, 9)), self._gained_at / (1 + self._hits)):
            self._reason = f" The last {idle:,} evaluations of restarts found nothing lower."

    def conclude(self) -> Stage[str]:
        view, run = self._view, self._run
        if self._reason is None:
            yield from _visit_all(view)
            run.report_convergence(run.best_f, 0)
            return all_evaluated(run)
        is_confirmed = view.is_confirmed(run.best_f)
        doubt = "" if is_confirmed else f"{_UNCONFIRMED}, since the objective is not smooth there."
        if run.tol is not None and view.feasible(run.best_f):
            run.report_convergence(run.best_f, run.tol, confirmed=False)
            return f"The values have converged to within tol.{self._reason}{doubt}"
        if is_confirmed:
            return f"The search has converged to a local minimum.{self._reason}"
        return f"More search is unlikely to help.{self._reason}{doubt}"

    def _follow_the_best(self) -> bool:
        """Take note if the best point has gained, and return whether it has."""
        if not self.is_lower(self._run.best_f, self._best.f):
            return False
        now = best(self._view)
        if self._hits and not is_near(self._view, now, self._best):
            self._hits = 0
        self._best, self._gained_at, self._reason = now, self._run.nfev, None
        return True


class _Minima:
    """The distinct minima that descents have ended in."""

    def __init__(self, view: View, ending: Ending) -> None:
        self._view, self._is_lower, self._found = view, ending.is_lower, [best(view)]
        self.descents = 1

    @property
    def count(self) -> int:
        return len(self._found)

    def are_few(self) -> Stage[bool]:
        run, first = self._view.run, self._found[0]
        while not all_seen(self.count, self.descents):
            # Without a box the caller's start is all that is known, and higher minima say little.
            is_alone = not self._is_lower(run.best_f, first.f)
            is_alone &= self.count == 1 or not run.bounded
            if is_alone and not run.bounded and self.descents > _WITHOUT_A_BOX:
                break
            is_brief = is_alone and (self.descents > 1 or not run.bounded)
            spent = run.nfev + 2 * run.dim if is_brief else 0
            arrived = yield from cut_off(self.descend(), _ONE_MINIMUM * run.dim - spent)
            if arrived is None and is_brief and not self._is_lower(run.best_f, first.f):
                break
            if self.count > _FEW_MINIMA or (not arrived and (run.bounded or not is_alone)):
                return False
        return True

    def descend(self) -> Stage[bool]:
        """From a random point. Returns False if it stalled, as on a kink or on noise."""
        view = self._view
        within = any_region(view) if self.descents > 1 else region(view)
        start = yield from view.visit(draw(view, 1, within)[0])
        end = yield from polish(view.giving_up(lambda at, _: self._has_arrived(start, at)), start)
        self.descents += 1
        if self._has_arrived(start, end) or not view.feasible(end.f):
            return True
        if end.converged:
            self._found.append(end)
        return end.converged

    def _has_arrived(self, start: Point, point: Point) -> bool:
        """Whether the descent from `start` is now in one of the minima that were found."""
        return any(self._is_in(known, start, point) for known in self._found)

    def _is_in(self, known: Point, start: Point, point: Point) -> bool:
        if self._is_lower(point.f, known.f):
            return False
        if not self._is_lower(known.f, point.f) or is_near(self._view, point, known):
            return True
        # At a flat minimum, such as a quartic's, x settles long after the value.
        fall = start.f - known.f if self._view.feasible(start.f) else 0
        return point.f - known.f < 1e-9 * fall and is_near(self._view, point, known, 0.03)


def descend_to_tol(view: View) -> Stage[str | None]:
    """Stop as L-BFGS-B does, once a step gains less than tol. Returns None if it stalls sooner.

    There too tol is relative to the value. But it counts at most once for each variable, so that
    a constant in the objective cannot end the run.
    """
    run, has_slowed = view.run, False

    def tol_at(f: float) -> float:
        return view.tol * min(max(abs(f), 1), run.dim)

    def slows(point: Point, gain: float) -> bool:
        nonlocal has_slowed
        has_slowed = gain < 30 * tol_at(point.f)  # the descent expects ten times three steps' gain
        return has_slowed

    while True:
        before = run.nfev
        end = yield from quasi_newton(view.to_within(0).giving_up(slows), best(view))
        tol = 10 * tol_at(end.f)
        allowance = max(_FOR_THE_TEST * (run.nfev - before), _LEAST_FOR_THE_TEST)
        yield from cut_off(confirm_minimum(view.to_within(tol), end), allowance)
        if view.is_confirmed(run.best_f):
            return "The values have converged to within tol."
        if end.f - run.best_f < _FAR_FROM_DONE * tol and view.has_gradient:
            if not (has_slowed or end.converged):
                return None
            run.report_convergence(run.best_f, tol, confirmed=False)
            return f"A step now gains less than tol.{_UNCONFIRMED}: leave out tol to go on."
        if not view.has_gradient:
            return None


def all_evaluated(run: qf.Run) -> str:
    which = "that meets the linear constraints" if run.known.linear else "of the search space"
    which = "that keep_feasible allows" if run.known.functions else which
    return f"Every point {which} has been evaluated."


def all_seen(w: int, n: int) -> bool:
    """After n descents to w minima, Boender and Rinnooy Kan (1987) expect under 1/2 of one more."""
    return n > w + 2 and w * (n - 1) / (n - w - 2) < w + 0.5


def is_near(view: View, point: Point, other: Point, share: float = 1e-3) -> bool:
    units = view.units(other.x)
    reach = np.abs(other.x) / units  # a point far smaller than its units sets the scale itself
    size = units * np.minimum(reach + reach.max() + 1e-300, 1)
    return bool((np.abs(view.between(other.x, point.x)) <= share * size).all())


def _visit_all(view: View) -> Stage[None]:
    limits = zip(view.run.lower, view.run.upper, strict=True)
    points = itertools.product(*(np.arange(low + 0.5, high) for low, high in limits))
    while batch := list(itertools.islice(points, 256)):
        X = np.array(batch)
        yield from view.values(X[view.run.allows(X)])
