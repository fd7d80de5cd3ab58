"""Linear constraints over integers, met by repair or by mixed-integer programming."""

from typing import Any, Self

import numpy as np

import qframework as qf
from qframework_solvers._discrete.neighbourhood import Neighbourhood
from qframework_solvers._numerics import Mask
from qframework_solvers._numerics.sampling import latin_hypercube
from qframework_solvers._problem.known import declared_slack, number_bounds

# Errors below this share of a function's spread are rounding.
_ROUNDING = 1e-9
# A fit counts as proof with so many more points than it has unknowns.
_SURPLUS = 8
# Neighbours are repaired only if a smaller share of them is feasible as it is.
_ENOUGH = 0.25
# A repair makes at most so many changes. The largest finds rarer neighbours, and costs more CPU.
_MOST_CHANGES = 8
# A point that may be far outside gets so many, and one more for each term up to the second number.
_LEAST_MENDS, _MOST_MENDS = 10, 1000
# Branch and bound stops here, so that a run without max_time does not depend on the machine.
_MOST_NODES = 300
# Under max_time, one program may take this share of the time that is left.
_SHARE_OF_TIME = 0.5
# With an integer of more values than this, HiGHS may stall in one node. Such a program gets these
# seconds, and one more for each so many coefficients, which is far more than a sound one takes.
_WIDE, _SECONDS, _COEFFICIENTS_PER_SECOND = 10_000, 5, 20
# The status by which scipy's milp says that there is no solution.
_INFEASIBLE = 2
# HiGHS takes a coefficient up to 1e-9 for zero, so a row that needs a smaller one is scaled up.
_LEAST_COEFFICIENT, _MOST_SCALING = 1e-8, 1e9


class LinearModel:
    """Those of a run's constraints that are linear, as ``low <= A @ terms <= high``.

    The terms are the variables, with a 0 or 1 for each option in place of a Choice. A `Walk` whose
    `linear` is such a model tries only neighbours that meet it.

    Parameters
    ----------
    run : qframework.Run
        The run whose variables are meant.

    Examples
    --------
    >>> import qframework as qf
    >>> from scipy.optimize import LinearConstraint
    >>> from qframework_solvers import LinearModel
    >>> class FirstFeasible(qf.Algorithm):
    ...     def search(self, run):
    ...         yield LinearModel(run).declared().solve()[None]
    >>> rule, digits = LinearConstraint([7, 11], 47, 47), [qf.Integer(0, 9)] * 2
    >>> qf.minimize(sum, bounds=digits, constraints=rule, method=FirstFeasible()).x
    array([2., 3.])
    """

    def __init__(self, run: qf.Run) -> None:
        self._run, self._hood = run, Neighbourhood(run, run.integer)
        choice = run.unordered & ~run.binary
        counts = np.where(choice, run.width, 1).astype(np.intp)
        #: Each term's variable, and which terms stand for an option.
        self._variable = np.arange(run.dim).repeat(counts)
        self._first, self._is_option = counts.cumsum() - counts, choice[self._variable]
        self._option = np.arange(counts.sum()) - self._first[self._variable]
        self._whole, self._free = run.integer[self._variable], self._hood.single[self._variable]
        self._least = np.where(run.integer, 0, run.lower)[self._variable]
        most = np.where(choice, 1, np.where(run.integer, self._hood.values - 1, run.upper))
        self._most = most[self._variable]
        self._last_state = np.where(run.integer, self._hood.values - 1, 0)
        #: Whether a real variable's term is its number, which on a log scale is not its coordinate.
        self._counts_numbers = False
        #: Whether `solve` has proved that no point meets the model.
        self.is_empty = False
        self._ran_out_of_time = False
        #: The points that it takes to prove a function linear, and the constraints that are.
        self.needs, self.count = int(counts.sum() - choice.sum()) + 1 + _SURPLUS, 0
        #: Whether one of those holds no real variable, which could make up for the integers.
        self.binds_integers = False
        #: Whether one of those is an inequality, and whether one is an equality.
        self.has_capacity = self.has_equality = False

    def sample(self, count: int) -> qf.Array:
        """Random search points, spread evenly over each variable."""
        run = self._run
        centre = run.lower if run.x0 is None else run.x0
        reach = np.where(run.width < np.inf, np.inf, 10 + np.abs(centre))
        low, high = np.maximum(run.lower, centre - reach), np.minimum(run.upper, centre + reach)
        return run.snap(latin_hypercube(run.rng, count, low, high))

    def regress(self, X: qf.Array, Y: qf.Array) -> tuple[qf.Array, qf.Array, Mask]:
        """For each column of `Y` its coefficients and constant, and whether they fit exactly."""
        terms, finite = self._terms(self._hood.states(X)), np.isfinite(Y).all(axis=0)
        Y = np.where(finite, Y, 0)
        centre, spans = terms.mean(axis=0), np.maximum(np.ptp(terms, axis=0), 1e-300)
        design, heights = (terms - centre) / spans, Y - Y.mean(axis=0)
        weights, _, rank, _ = np.linalg.lstsq(design, heights, rcond=_ROUNDING)
        rounding = _rounding(Y)
        exact = (np.abs(design @ weights - heights) <= rounding).all(axis=0)
        A = (np.where(np.abs(weights) > rounding, weights, 0) / spans[:, None]).T
        proved = exact & finite & A.any(axis=1) & (len(X) > rank + _SURPLUS / 2)
        return A, Y.mean(axis=0) - A @ centre, proved

    def fit(self, X: qf.Array, G: qf.Array, H: qf.Array) -> Self:
        """Take as the model those columns of ``G <= 0`` and ``H = 0`` that are linear in `X`.

        Points that all meet a declared constraint do not show it, so those are taken as declared.
        """
        run = self._run
        equal = np.arange(G.shape[1] + H.shape[1]) >= G.shape[1]
        for_G, for_H = run.constraint_tol if run.constraint_tol_given else (0.0, 0.0)
        band, columns = np.where(equal, for_H, for_G), run.known_columns()[: len(run.known.limits)]
        declared = self._declared_rows() if run.is_confined and len(columns) else None
        A, constants, proved = self.regress(X, np.hstack([G, H]))
        if declared is not None:
            A[columns], constants[columns], proved[columns] = _dense(declared[0]), *declared[1:]
            band[columns] = declared_slack(run)
        return self._adopt(A, constants, proved, equal, band)

    def declared(self, slack: qf.Array | None = None) -> Self:
        """Take as the model the constraints that the caller declared linear, at no evaluation.

        One that holds an ordering is left out. Each row of ``run.known.matrix`` may be missed by
        its `slack`, which by default is the `declared_slack`.
        """
        slack = declared_slack(self._run) if slack is None else slack
        return self._adopt(*self._declared_rows(), self._run.known.is_equality, slack)

    def _declared_rows(self) -> tuple[Any, qf.Array, Mask]:
        """Their coefficients and constants, and which of them the model can hold."""
        run, known = self._run, self._run.known
        # What each term adds to the number that its variable counts as, beyond the first state's.
        states = np.minimum(np.arange(max(self._option.max(), 1) + 1)[:, None], self._last_state)
        numbers = known.numbers(self._hood.points(np.where(self._hood.single, states, 0)))
        numbers = np.where(self._hood.single, numbers, 0)
        state = np.where(self._is_option, self._option, 1)
        gains = np.where(self._whole, (numbers - numbers[0])[state, self._variable], 1)
        A = _scaled(known.matrix[:, self._variable], columns=gains)
        in_ordering = abs(known.matrix) @ (run.integer & ~self._hood.single) > 0
        self._counts_numbers = True
        ends = zip(number_bounds(run), (self._least, self._most), strict=True)
        self._least, self._most = (
            np.where(self._whole, own, real[self._variable]) for real, own in ends
        )
        constants = known.matrix @ numbers[0] - known.limits
        return A, constants, ~in_ordering & _has_terms(A)

    def _adopt(
        self, A: Any, constants: qf.Array, proved: Mask, equal: Mask, band: qf.Array
    ) -> Self:
        """`A` is sparse if it is large, and then so are the model's matrices."""
        low, high = np.where(equal, -constants - band, -np.inf), band - constants
        A, low, high, equal = A[proved], low[proved], high[proved], equal[proved]
        chosen = np.unique(self._variable[self._is_option])[:, None] == self._variable
        self.count, ones = int(proved.sum()), np.ones(len(chosen))
        if isinstance(A, np.ndarray):
            scale = np.abs(A).max(axis=1, initial=0)
            self._A = np.vstack([A / scale[:, None], chosen])
        else:
            from scipy import sparse

            scale = abs(A).max(axis=1).toarray().ravel()
            self._A = sparse.vstack([A / scale[:, None], sparse.csr_array(chosen)], format="csr")
        self._low, self._high = (np.append(end / scale, ones) for end in (low, high))
        # What is left for the integers, if the real variables do all that they can to help.
        real = _scaled(self._A, columns=~self._whole)
        least, most = np.clip([self._least, self._most], -1e150, 1e150)
        rising, falling = (real + abs(real)) / 2, (real - abs(real)) / 2
        self._floor = self._low - (rising @ most + falling @ least)
        self._ceiling = self._high - (rising @ least + falling @ most)
        self._rows = _scaled(self._A, columns=self._whole)
        self._slack = _ROUNDING + 1e-13 * abs(self._rows) @ np.where(self._whole, self._most, 0)
        binding = ~_has_terms(real)[: self.count]
        self.binds_integers = bool(binding.any())
        self.has_capacity = bool(binding[~equal].any())
        self.has_equality = bool(binding[equal].any())
        self._squares = np.maximum((self._rows**2).sum(axis=0), 1e-300)
        return self

    def allows(self, X: qf.Array) -> Mask:
        """Which search points have integers that can meet the constraints."""
        return np.count_nonzero(self._excess(self._terms(self._hood.states(X))), axis=1) == 0

    def solve(self, costs: qf.Array | None = None) -> qf.Array | None:
        """A feasible search point with low `costs` of its terms, or random ones. None if none."""
        from scipy.optimize import Bounds, milp

        if self._ran_out_of_time:
            return None
        run, gap = self._run, 0.0
        may_stall = (self._most - self._least > _WIDE)[self._whole].any()
        seconds = _SECONDS + self._A.size / _COEFFICIENTS_PER_SECOND if may_stall else np.inf
        anywhere = self._terms(self._hood.states(self.sample(1)))[0]
        if costs is None:  # any feasible point will do, but not the same each time
            is_bit = self._most - self._least <= 1
            costs, gap = run.rng.standard_normal(len(anywhere)) * is_bit, 1e9
        held = self._whole & ~self._free  # an ordering is no matter for a linear program
        answer = milp(
            costs / (np.abs(costs).max() or 1),
            integrality=self._whole,
            bounds=Bounds(*(np.where(held, anywhere, end) for end in (self._least, self._most))),
            constraints=self._for_highs(),
            options={
                "presolve": False,  # with it, HiGHS 1.12 may print a debugging line
                "node_limit": _MOST_NODES,
                "mip_rel_gap": gap,
                "time_limit": min(seconds, _SHARE_OF_TIME * run.seconds_left),
            },
        )
        # An integer without bounds has been given some.
        self.is_empty = answer.status == _INFEASIBLE and bool(
            (run.width[run.integer] < np.inf).all()
        )
        self._ran_out_of_time = may_stall and answer.message.startswith("Time limit")
        if answer.x is None:
            return None
        found = np.where(self._whole, np.rint(answer.x), answer.x.clip(self._least, self._most))
        return run.snap(self._hood.points(self._states(found[None])))[0]

    def _for_highs(self) -> tuple[Any, qf.Array, qf.Array]:
        from scipy import sparse

        A, scales = sparse.coo_array(self._A), np.ones(len(self._low))
        sizes = np.abs(A.data).clip(_LEAST_COEFFICIENT / _MOST_SCALING)
        matters = sizes * (self._most - self._least)[A.col] > _ROUNDING
        np.maximum.at(scales, A.row[matters], _LEAST_COEFFICIENT / sizes[matters])
        return A * scales[:, None], self._low * scales, self._high * scales

    def repaired(self, S: qf.Array, origin: qf.Array) -> qf.Array:
        """Those of the neighbours of the state `origin` that are feasible, or could be made so."""
        terms = self._terms(S)
        excess = self._excess(terms)
        broken = excess.any(axis=1)
        if np.count_nonzero(broken) <= (1 - _ENOUGH) * len(S):
            return S[~broken]
        movable = self._free & (terms == self._terms(origin[None]))
        for _ in range(_MOST_CHANGES):
            rows = np.flatnonzero(broken)
            axes, steps = self._best_changes(terms[rows], excess[rows], movable[rows])
            terms[rows, axes] += steps
            movable[rows, axes] = False
            excess = self._excess(terms)
            broken = excess.any(axis=1)
            if np.count_nonzero(broken) <= (1 - _ENOUGH) * len(S) or not steps.any():
                break
        return self._states(terms[~broken])

    def mended(self, X: qf.Array) -> qf.Array:
        """The search points with their integers changed to meet the model, where greed can."""
        terms = self._terms(self._hood.states(X))
        rows = np.flatnonzero(self._excess(terms).any(axis=1))
        X, terms = X.copy(), terms[rows]
        movable = np.tile(self._free, (len(rows), 1))
        for _ in range(_LEAST_MENDS + min(len(self._free), _MOST_MENDS) if len(rows) else 0):
            excess = self._excess(terms)
            if not (broken := excess.any(axis=1)).all():
                mended = self._hood.points(self._states(terms[~broken]))
                X[rows[~broken]] = np.where(self._hood.single, mended, X[rows[~broken]])
                rows, movable = rows[broken], movable[broken]
                terms, excess = terms[broken], excess[broken]
            if not len(rows):
                break
            axes, steps = self._best_changes(terms, excess, movable)
            if not steps.any():
                break
            terms[np.arange(len(rows)), axes] += steps
            movable[np.arange(len(rows)), axes] = False
        return X

    def _best_changes(
        self, terms: qf.Array, excess: qf.Array, movable: Mask
    ) -> tuple[qf.Indices, qf.Array]:
        """For each row, the term and step that mend one broken constraint and suit all best."""
        rng, rows = self._run.rng, np.arange(len(terms))
        broken = (rng.random(excess.shape) * (excess != 0)).argmax(axis=1)
        pushes = _dense(self._rows[broken]) * excess[rows, broken, None]
        slopes = excess @ self._rows
        lengths = np.maximum(np.ceil(np.abs(slopes) / self._squares - 1e-6), 1)
        steps = (terms - np.sign(pushes) * lengths).clip(self._least, self._most) - terms
        steps *= movable
        # The change in the sum of squared excesses, with ties broken by chance.
        harm = steps * (2 * slopes + steps * self._squares) + 0.3 * rng.random(terms.shape)
        axes = np.where(steps == 0, np.inf, harm).argmin(axis=1)
        return axes, steps[rows, axes]

    def _excess(self, terms: qf.Array) -> qf.Array:
        totals = terms @ self._rows.T
        excess = totals - np.minimum(np.maximum(totals, self._floor), self._ceiling)
        return excess * (np.abs(excess) > self._slack)

    def _terms(self, S: qf.Array) -> qf.Array:
        if self._counts_numbers and (logs := self._run.known.logarithmic).any():
            S = np.where(logs, np.exp(np.where(logs, S, 0)), S)
        if len(self._variable) == S.shape[1]:
            return S.copy()
        values = S[:, self._variable]
        return np.where(self._is_option, values == self._option, values)

    def _states(self, terms: qf.Array) -> qf.Array:
        if len(self._variable) == self._run.dim or not len(terms):
            S = terms[:, : self._run.dim]
        else:
            S = np.add.reduceat(terms * np.where(self._is_option, self._option, 1), self._first, 1)
        if self._counts_numbers and (logs := self._run.known.logarithmic).any():
            return np.where(logs, np.log(np.where(logs, S, 1)), S)
        return S


def _scaled(A: Any, columns: qf.Array | Mask) -> Any:
    product = A * columns
    return product if isinstance(product, np.ndarray) else product.tocsr()


def _dense(A: Any) -> qf.Array:
    return A if isinstance(A, np.ndarray) else A.toarray()


def _has_terms(A: Any) -> Mask:
    return np.asarray(abs(A).sum(axis=1) > 0)


def _rounding(Y: qf.Array) -> qf.Array:
    return _ROUNDING * np.ptp(Y, axis=0) + 1e-14 * np.abs(Y).max(axis=0)
