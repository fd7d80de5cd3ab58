"""What has been measured of a problem. Only this folder writes to it, and stages read it."""

import math

import numpy as np

import qframework as qf
from qframework_solvers._problem.failures import Failures

#: The first differences are this share of a unit apart.
SPACING = 1e-4
# A start this much smaller than its range says more about the variable's size than the range does.
_LOOSE = 1e3
# An equality's band, as a share of its spread, which a search by comparisons can still hit.
# Integers meet an equality exactly or not at all, so theirs is narrower by the second factor.
_BAND, _EXACTER = 1e-4, 1e-6
# A band is revised once its spread has grown so many times, as that ranks the run's points anew.
_STALE = 30
# So many points in a row for each variable may be repeats, before none is taken to be left.
_MOST_REPEATS = 2000


class Knowledge:
    """All views of one run share it."""

    def __init__(self, run: qf.Run) -> None:
        self._run = run
        #: Each variable's unit, as measured at `anchor`.
        self.units, self.anchor = _first_units(run)
        #: For each variable that only adds rounding errors, the range in which those are harmless.
        self.fences: dict[int, tuple[float, float]] = {}
        #: The standard deviation of each objective's and constraint's errors, and their values
        #: where it was measured. Both are empty until then.
        self.noise, self.noise_level = np.empty(0), np.empty(0)
        #: Whether noise was looked for, and the shortest differences that it allows, in units.
        self.noise_checked, self.least_spacing = False, 0.0
        #: The relative error of the objective, if it is seen to compute in single precision.
        self.relative_error = 0.0
        #: The change in the objective that rounding x can cause, at the lowest point probed.
        self.floor, self._floor_level = 0.0, math.inf
        #: Whether the objective has been seen not to change at all over a short step.
        self.has_plateaus = False
        #: In a fit, the deviation of one residual's errors, and the differences that they call for.
        self.residual_noise, self.least_steps = 0.0, np.zeros(run.dim)
        #: Below this size a variable of a fit may be on its way to zero.
        self.zero = 1e-8 * np.minimum(self.units, 1)
        #: Whether a fit's differences have been fitted to each variable yet.
        self.has_measured_steps = False
        self.failures = Failures()
        #: The value of the lowest minimum that was confirmed, and its accuracy.
        self.minimum = math.inf, 0.0
        #: Whether the caller's gradient is there, and has not proved wrong.
        self.gradient = run.has_gradient
        #: Whether too few variables have proved linear for `project` to pay.
        self.nonlinear = False
        #: Where all variables are integers, the points that were asked for, repeats included.
        self.requests = 0
        #: Their count and the run's evaluations when one last led to an evaluation.
        self._last_new = 0, 0
        #: The band within which each constraint counts as met, once `sqp` has set it.
        self.bands: qf.Array | None = None
        #: Which constraints have shown no more than two values, and so may say only pass or fail.
        self.two_valued = np.ones(int(run.constrained), bool)
        self._violations = np.zeros(len(self.two_valued), int)
        self._extremes: tuple[qf.Array, ...] = ()
        self._spread: qf.Array | float = 0.0

    @property
    def wall_hits(self) -> int:
        """The points that lay in a region that fails, or broke a pass-or-fail constraint."""
        return self.failures.in_regions + int(self._violations[self.two_valued].sum())

    @property
    def is_noisy(self) -> bool:
        """Whether errors in the values call for wider differences than usual."""
        return self.least_spacing > SPACING

    def note_requests(self, count: int) -> None:
        if self._run.nfev != self._last_new[1]:
            self._last_new = self.requests, self._run.nfev
        self.requests += count

    @property
    def finds_nothing_new(self) -> bool:
        """Whether the constraints seem to leave no point that is not evaluated already."""
        requests, nfev = self._last_new
        is_idle = (
            self._run.nfev == nfev and self.requests - requests > _MOST_REPEATS * self._run.dim
        )
        return self._run.is_confined and is_idle

    @property
    def has_floor(self) -> bool:
        return self._floor_level < math.inf

    def set_floor(self, f: float, floor: float) -> None:
        if f <= self._floor_level:
            self.floor, self._floor_level = floor, f

    def set_units(self, axes: qf.Indices, units: qf.Array, x: qf.Array) -> None:
        self.units[axes], self.anchor[axes] = units, x[axes]

    def note_precision(self, f: float) -> None:
        """A value that fills all of a float32's digits, and no more, was computed in one."""
        digits = math.frexp(f)[0] * 2**24
        if digits.is_integer() and digits % 2**6:
            self.relative_error = float(np.finfo(np.float32).eps)

    def note_constraints(self, G: qf.Array, H: qf.Array) -> None:
        sets_bands = self.bands is None and H.size > 0 and not self._run.constraint_tol_given
        if not (sets_bands or self.two_valued.any()):
            return
        declared = self.linear_columns()
        new = np.hstack([G, H])
        seen = np.vstack([np.where(np.isfinite(new), new, np.nan), *self._extremes])
        low, high = self._extremes = np.fmin.reduce(seen), np.fmax.reduce(seen)
        self.two_valued = self.two_valued & ~((seen > low) & (seen < high)).any(axis=0)
        self.two_valued[declared] = False
        self._violations = self._violations + (np.hstack([G, np.abs(H)]) > 0).sum(axis=0)
        if sets_bands:
            spread, least = np.nan_to_num(high - low), np.zeros(len(low))
            if len(declared) and (x := self._run.best_x) is not None:
                # A constraint that is held shows no spread, so the size of its terms stands in.
                known = self._run.known
                spread[declared] = known.sizes(np.array([x, self._run.snap(x + 1)])).max(axis=0)
                least[declared] = (
                    _STALE * known.rounding(x[None])[0] * (not self._run.integer.all())
                )
            self._narrow_bands(spread[G.shape[1] :], least[G.shape[1] :])

    def linear_columns(self) -> qf.Indices:
        """Those of G and H, side by side, that are declared linear and that the loop enforces."""
        run = self._run
        if not (run.is_confined and run.known.linear):
            return np.empty(0, np.intp)
        return run.known_columns()[: len(run.known.limits)]

    def sought_equalities(self) -> qf.Indices:
        """The columns of ``run.raw.H`` that no repair meets, so that a search must."""
        G, H = self._run.raw.G, self._run.raw.H
        if G is None or H is None:
            return np.empty(0, np.intp)
        return np.setdiff1d(np.arange(H.shape[1]), self.linear_columns() - G.shape[1])

    def _narrow_bands(self, spread: qf.Array, least: qf.Array) -> None:
        """Until `sqp` measures an equality's scale, the spread of its values stands in for it."""
        if (spread > _STALE * self._spread).any():
            self._spread = spread
            band = _BAND * spread * (_EXACTER if self._run.integer.all() else 1)
            band = np.where(spread > 0, np.minimum(band, _BAND), _BAND)
            self._run.tolerate(0.0, np.maximum(band, least))


def _first_units(run: qf.Run) -> tuple[qf.Array, qf.Array]:
    """A guess at the units, from the ranges or else the sizes of x0, and the point it holds at."""
    if run.x0 is None:
        return run.width.copy(), run.lower.copy()
    sizes = np.where(run.x0 == 0, 1, np.abs(run.x0))
    # Sizes with no gap of a decade between them share the largest, as one may be small by chance.
    ordered = np.sort(sizes)
    tops = ordered[np.append(ordered[1:] > 10 * ordered[:-1], True)]
    sizes = tops[np.searchsorted(tops, sizes)] + 4 * run.integer
    return np.where(run.width > _LOOSE * sizes, sizes, run.width), run.x0.copy()
