"""The constraints in the form that SQP takes, and how closely each must be met."""

import numpy as np

import qframework as qf
from qframework_solvers._numerics import Mask
from qframework_solvers._numerics.qp import nearest_mixture
from qframework_solvers._problem.view import Point, View

# A constraint's scale is the size of its terms, Σ |∂c/∂xᵢ| |xᵢ|. An equality is met within this
# share of it. Less would be lost in rounding, and more would show in the objective.
_BAND = 1e-12
# A band is revised once it is so many times off, as each revision ranks the run's points anew.
_STALE = 30


class StandardForm:
    """A row of the view's table as the objective, equalities c = 0, and inequalities c <= 0.

    A band that the caller gave to an equality makes it two inequalities. Two inequalities that
    leave nothing between them are one equality. Others that leave no room, as when supplies just
    meet demands, are one each. The columns in `held` are left out, as no step can change them.
    """

    def __init__(self, view: View, at: Point, J: qf.Array, held: qf.Indices | None = None) -> None:
        assert at.row is not None
        self._view, run = view, view.run
        self._split = 1 + (0 if run.raw.G is None else run.raw.G.shape[1])
        G, H = np.arange(1, self._split), np.arange(self._split, len(at.row))
        self._verdicts = 1 + np.flatnonzero(view.known.two_valued)
        left_out = self._verdicts if held is None else np.append(self._verdicts, held)
        G, H = np.setdiff1d(G, left_out), np.setdiff1d(H, left_out)
        #: For each column the caller's tolerance, unless the loop lets no point make use of it.
        allowed = np.zeros(len(at.row))
        if run.constraint_tol_given:
            allowed[G], allowed[H] = run.constraint_tol
            allowed[1 + run.known_columns() if run.is_confined else []] = 0
        one, other = _opposites((at.row - allowed)[G], J[G] * view.units(at.x))
        banded = (allowed > _BAND * self.scales(at.x, J))[H]
        equal, free, H = np.append(G[one], H[~banded]), np.delete(G, [*one, *other]), H[banded]
        tight = _tight(view, at, at.row - allowed * np.isin(np.arange(len(J)), G), J, free, equal)
        equal, free = np.append(equal, tight), np.setdiff1d(free, tight)
        #: The columns of the table that must be zero.
        self._exact = np.append(equal, G[other])
        self.n_eq, self._columns = len(equal), np.concatenate([[0], equal, free, H, H])
        self._signs = np.append(np.ones(len(self._columns) - len(H)), -np.ones(len(H)))
        self._offsets = allowed[self._columns]
        self._offsets[: 1 + self.n_eq] *= np.isin(self._columns[: 1 + self.n_eq], G)
        halves = allowed[self._columns] / 2
        self._widest_margin = np.where(self._columns < self._split, np.inf, halves)[1:]

    def values(self, row: qf.Array) -> qf.Array:
        return self._signs * row[self._columns] - self._offsets

    def beyond_a_wall(self, table: qf.Array) -> Mask:
        """Which rows failed, or break a constraint that says only pass or fail."""
        failed = ~np.isfinite(table).all(axis=1)
        if not len(self._verdicts):
            return np.asarray(failed)
        verdicts = np.zeros_like(table)
        verdicts[:, self._verdicts] = table[:, self._verdicts]
        F, G, H = np.split(verdicts, [1, self._split], axis=1)
        return failed | (self._view.run.violation(qf.Values(F[:, 0], G, H)) > 0)

    def jacobian(self, J: qf.Array) -> qf.Array:
        return self._signs[:, None] * J[self._columns]

    def violations(self, c: qf.Array) -> qf.Array:
        """Of each constraint, given their values alone."""
        return np.append(np.abs(c[: self.n_eq]), np.maximum(c[self.n_eq :], 0))

    def scales(self, x: qf.Array, J: qf.Array) -> qf.Array:
        sizes, units = np.abs(x), self._view.units(x)
        return np.abs(J) @ (sizes + np.minimum(units / 100, sizes.max()) + 1e-10 * units)

    def margins(self, at: Point, J: qf.Array, error: float) -> qf.Array:
        """How far inside to aim, so that noise or a relative `error` leaves no point outside."""
        assert at.row is not None
        margins = error * self.scales(at.x, J) + 3 * self._view.noise(at.row)
        margins = np.minimum(margins[self._columns[1:]], self._widest_margin)
        margins[: self.n_eq] = 0
        return margins

    def judge(self, at: Point, J: qf.Array, *, loosen: bool = False) -> bool:
        """Set the run's bands by the scales at `at`, and return whether they changed."""
        assert at.row is not None
        view, run = self._view, self._view.run
        if run.constraint_tol_given or not len(self._exact):
            return False
        wanted, old = np.zeros(len(at.row)), view.known.bands
        needed = _BAND * self.scales(at.x, J) + 4 * view.noise(at.row)
        if len(declared := 1 + view.known.linear_columns()):
            needed[declared] = np.maximum(needed[declared], 2 * run.known.rounding(at.x[None])[0])
        wanted[self._exact] = needed[self._exact]
        if old is not None:
            too_narrow = (wanted > old) & ((old == 0) | (loosen & (np.abs(at.row) <= wanted)))
            leads = run.job != "minimize" or at.row[0] <= run.best_f
            stale = too_narrow | (leads & (wanted > 0) & (old > _STALE * wanted))
            if not stale.any():
                return False
            wanted = np.where(stale, wanted, old)
        view.known.bands = wanted
        run.tolerate(wanted[1 : self._split], wanted[self._split :])
        return True

    def ranked(self, point: Point) -> Point:
        """`point` as feasible or not under the bands that hold now."""
        assert point.row is not None
        F, G, H = np.split(point.row[None], [1, self._split], axis=1)
        met = not self._view.run.violation(qf.Values(F[:, 0], G, H))[0]
        return point._replace(f=F.item() if met else max(point.f, qf.INFEASIBLE))


def _tight(
    view: View, at: Point, c: qf.Array, J: qf.Array, free: qf.Indices, equal: qf.Indices
) -> qf.Indices:
    """The `free` inequalities that others, the bounds and the `equal` ones leave no room.

    By Farkas's lemma, these have a positive mixture whose value and slopes are all zero.
    """
    units = view.units(at.x)
    walls = np.append((view.lower - at.x) / units, (at.x - view.upper) / units)
    axes = np.eye(len(units))
    planes = np.column_stack([np.append(c, walls), np.vstack([J * units, -axes, axes])])
    planes /= np.hypot.reduce(np.abs(planes[:, 1:]), axis=1, initial=1e-300)[:, None]
    usable = np.flatnonzero(np.isfinite(planes).all(axis=1) & planes[:, 1:].any(axis=1))
    loose, equal = np.intersect1d(free, usable), np.intersect1d(equal, usable)
    bounds, tight = usable[usable >= len(c)], free[:0]
    while len(loose):
        both = planes[np.append(equal, tight)]
        rows = _cancelling(np.vstack([planes[loose], planes[bounds], both, -both]), len(loose))
        if not len(rows):
            break
        tight, loose = np.append(tight, loose[rows]), np.delete(loose, rows)
    return tight


def _cancelling(planes: qf.Array, n: int) -> qf.Indices:
    """Those of the first `n` rows that are in a positive mixture of rows which comes to zero."""
    mixture = nearest_mixture(np.vstack([planes.T, np.arange(len(planes)) < n]))
    if mixture is None:
        return np.empty(0, np.intp)
    shares, misfit = mixture
    rows = np.flatnonzero(shares > 1e-4)
    if misfit > 1e-6 or len(rows) < 2:
        return rows[:0]
    # The slopes alone must set the shares, or those would absorb a narrow gap.
    values, slopes = planes[rows, 0], planes[rows, 1:]
    shares = np.append(1, np.linalg.lstsq(slopes[1:].T, -slopes[0], rcond=1e-6)[0])
    cancels = np.abs(shares @ slopes).max() < 1e-6 and _is_no_gap(shares * values)
    return rows[rows < n] if cancels else rows[:0]


def _is_no_gap(values: qf.Array) -> Mask:
    """Slopes by differences are rough, but the values must cancel to within rounding."""
    return np.abs(values.sum(axis=0)) <= 1e-13 + 1e-8 * np.abs(values).max(axis=0)


def _opposites(c: qf.Array, J: qf.Array) -> tuple[qf.Indices, qf.Indices]:
    """The pairs of inequalities whose values and slopes are each other's negatives."""
    from scipy.spatial import KDTree

    lengths = np.hypot.reduce(np.abs(J), axis=1)
    rows = np.flatnonzero(lengths > 0)
    planes = np.column_stack([c[rows], J[rows]]) / lengths[rows, None]
    if len(rows) < 2 or not np.isfinite(planes).all():
        return rows[:0], rows[:0]
    distance, other = KDTree(planes).query(-planes, distance_upper_bound=1e-6)
    one = np.flatnonzero((distance < np.inf) & (np.arange(len(rows)) < other))
    one = one[_is_no_gap(planes[[one, other[one]], 0])]
    return rows[one], rows[other[one]]
