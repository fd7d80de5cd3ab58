"""A method's view of its run. The loop's side of it is in `_loop/run.py`."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qframework._interfaces.known import KnownConstraints
from qframework._interfaces.matrix_form import MatrixForm
from qframework._interfaces.problem import Problem
from qframework._interfaces.values import Evaluated, Values
from qframework._space.initial import Init
from qframework._space.space import Space
from qframework._types import Array, Indices, Job, Tolerance

# Methods hold several arrays of their largest size, so 1 GiB for one is as much as is safe.
_MOST_NUMBERS = 2**27


class Run(ABC):
    """The box, the random numbers, the budget and the best so far. The loop makes it.

    Points are in search coordinates: fixed variables are left out, a variable on a log scale is
    its logarithm, and an integer is a real range that reaches 0.5 beyond its ends. A variable set
    in steps is an integer, the number of its step. A Permutation is an integer for each item, its
    key, and the items go in the order of their keys.

    Parameters
    ----------
    space : object
        The variables, as the loop has read them from the caller's bounds.

    Examples
    --------
    >>> class Sampling(qf.Algorithm):
    ...     def search(self, run):
    ...         while run.best_f > 0.1:
    ...             yield run.uniform(10)
    >>> qf.minimize(lambda x: x[0], bounds=[(0, 1)], method=Sampling()).fun <= 0.1
    True
    """

    job: Job
    #: The name of the method.
    method: str
    #: The caller's Problem, or None for a plain function. A method may read the data that define
    #: it, but must neither evaluate it nor look at its known answer.
    problem: Problem | None
    #: The only source of randomness that a method may use.
    rng: np.random.Generator
    x0: Array | None
    tol: float | None
    has_gradient: bool
    #: Whether the run is a fit, whose objective is half the sum of the squares of `residuals`.
    has_residuals: bool
    constrained: bool
    #: The constraints that can be checked without an evaluation.
    known: KnownConstraints
    #: Whether the caller said that values are random. The answer is then given by `estimate`.
    noisy: bool
    #: Whether the caller set `max_evals` or `max_time`. If not, the budget is only a default.
    has_limit: bool
    #: Whether the caller set `constraint_tol`. If so, `tolerate` has no effect.
    constraint_tol_given: bool
    #: Whether stages that are side by side each wait only for their own points.
    asynchronous: bool
    #: How many points can be evaluated at once: 1 unless the run is asynchronous. It may change.
    workers: int
    #: How many threads a `self_paced` method may use.
    threads: int = 1
    #: For a front: the most points to return, and the objectives (None before any values).
    max_points: int
    n_obj: int | None
    #: The last batch's objectives (negated when maximising) and constraints. Read only. They are
    #: NaN at a point that a known constraint kept from being evaluated.
    raw: Values

    def __init__(self, space: Space) -> None:
        self._space = space
        self.dim = space.dim
        self.lower, self.upper, self.width = space.lower, space.upper, space.upper - space.lower
        self.width.flags.writeable = False
        #: Whether all bounds are finite. If not, there is an x0.
        self.bounded = space.bounded
        #: Which variables the loop rounds before it evaluates.
        self.integer = space.integer
        #: Which of those have just two values, and which are a Choice, whose order means nothing.
        self.binary, self.unordered = space.binary, space.unordered
        #: For each Permutation, the slice of its keys. ``x[keys].argsort()`` is the ordering, and
        #: ``x[keys] = ordering.argsort()`` sets it. Rounding turns a key into its item's place.
        self.orderings = space.orderings
        #: Which variables come back in at one end of their range when they leave at the other.
        self.periodic = space.periodic
        #: The number of distinct points: inf if there are real variables, or too many to count.
        self.size = space.size

    @property
    @abstractmethod
    def nfev(self) -> int:
        """Evaluations since this search began."""

    @property
    @abstractmethod
    def budget(self) -> float:
        """Evaluations to plan for. It is inf only if the method's `default_budget` is.

        When time alone limits the run, it doubles each time it is reached.
        """

    @property
    def remaining(self) -> float:
        return self.budget - self.nfev

    @property
    def progress(self) -> float:
        """The share of the budget that is spent."""
        return self.nfev / self.budget

    @property
    def seconds_left(self) -> float:
        """Until `max_time` is up, or inf. The loop cannot stop a method between two batches, so
        one that computes for long must keep to this itself."""
        return math.inf

    @property
    @abstractmethod
    def best_x(self) -> Array | None:
        """The best point so far, by the first objective."""

    @property
    @abstractmethod
    def best_f(self) -> float:
        """Its value, as the method received it."""

    @property
    @abstractmethod
    def constraint_tol(self) -> Tolerance:
        """G <= constraint_tol[0] and |H| <= constraint_tol[1] count as met.

        Each is a number, or after `tolerate` an array with an entry for each constraint.
        """

    @property
    @abstractmethod
    def evaluated(self) -> Evaluated:
        """Earlier data, often none: the caller's, or all that earlier searches of the run found.

        Points told but never asked are added as they come. Of a very long run it holds the best
        points, the newest and a sample. Up to its first batch with a new point, a search can
        yield these at no cost.
        """

    @abstractmethod
    def initial_points(self, n: int, init: Init = "uniform") -> Array:
        """n points laid out as `init` says. Before any evaluation, the first of them is x0.

        The best of `evaluated` come next, so that any population starts from earlier data.
        """

    def uniform(self, n: int) -> Array:
        """n points drawn uniformly from the box."""
        return self.lower + self.width * self.rng.random((n, self.dim))

    def numbered(self, numbers: Indices) -> Array:
        """The points with these numbers, which count all points from 0 to `size` - 1."""
        return self._space.numbered(numbers)

    def clip(self, X: Array) -> Array:
        """Move the coordinates that left the box onto its walls, or wrap them, in place."""
        return self._space.clip(X, out=X)

    def redraw(self, X: Array) -> Array:
        """Replace the coordinates that left the box by uniform ones inside it, in place."""
        if X.size and not self._space.surely_inside(X):
            flat = self._space.outside(self._space.wrap(X)).ravel().nonzero()[0]
            axes = flat % self.dim
            X.put(flat, self.lower[axes] + self.width[axes] * self.rng.random(len(flat)))
        return X

    def snap(self, X: Array) -> Array:
        """A copy of `X` as it would be evaluated: clipped, and rounded where it is integer."""
        return self._space.round(self._space.clip(X))

    @abstractmethod
    def tolerate(self, inequalities: float | Array, equalities: float | Array) -> None:
        """Set what counts as meeting the constraints, unless the caller has.

        The best point, the kept set, `target` and the result follow at once, for the points
        evaluated so far too. Values that the method holds do not: `violation` judges them anew.

        Parameters
        ----------
        inequalities, equalities
            G <= `inequalities` and |H| <= `equalities` count as met. Each is one number, or one
            for each column of ``raw.G`` or ``raw.H``.
        """

    @abstractmethod
    def violation(self, values: Values) -> Array:
        """Each point's summed excess over the tolerances: 0 if it is feasible."""

    @abstractmethod
    def linear_constraints(self, X: Array) -> tuple[Array, Array]:
        """G and H at the points `X` of the constraints that were declared linear, at no cost.

        They are among the columns of `raw`, and have no columns if none was declared.
        """

    @abstractmethod
    def known_columns(self) -> Indices:
        """Where the `known` constraints stand in ``raw.G`` and ``raw.H``, laid side by side.

        The linear rows come first, then what functions must keep. It is empty until some
        evaluation has succeeded.
        """

    @property
    @abstractmethod
    def is_confined(self) -> bool:
        """Whether the loop turns points away, for keep_feasible or after `confine`.

        Such a point costs nothing. Its value is infeasible, and all that `raw` has of it is NaN.
        """

    @abstractmethod
    def confine(self, repair: Callable[[Array], Array] | None, slack: Array) -> None:
        """Have the loop turn away points that break a declared linear constraint.

        Parameters
        ----------
        repair : callable or None
            Maps rounded points (n, dim) to such points inside, as far as it can. The loop uses it
            on x0 and on the points that it adds itself.
        slack : ndarray
            For each row of ``known.matrix``, the miss to let pass beyond rounding.
        """

    @abstractmethod
    def allows(self, X: Array) -> NDArray[np.bool_]:
        """Which points the loop would evaluate, and not turn away."""

    @abstractmethod
    def repair(self, X: Array) -> Array:
        """`snap`, followed by the repair that `confine` was given, if any."""

    def matrix_form(self) -> MatrixForm:
        """The weights and the constraints, for a method whose capabilities include `matrix`."""
        raise ValueError("Only a QUBO or an Ising model with linear constraints has a matrix form.")

    @abstractmethod
    def gradient(self, x: Array) -> Array:
        """The objective's gradient at `x`, a point of the last batch, if `has_gradient`."""

    @abstractmethod
    def residuals(self, X: Array) -> Array:
        """The residuals (n, m) at points of the last batch, if `has_residuals`. It costs nothing.

        Those of `best_x` and of the caller's earlier data can be read at any time. The row of a
        point that failed, or that the run no longer holds, is NaN. Until an evaluation has
        succeeded, m is 0.
        """

    @abstractmethod
    def jacobian(self, x: Array) -> Array:
        """The residuals' Jacobian (m, dim) at `x`, if `has_residuals` and `has_gradient`."""

    @abstractmethod
    def keep(self, X: Array, F: Array) -> None:
        """Set the answer so far: evaluated optima or front points, with the values received.

        The arrays are not copied, so this is cheap to call after every batch. The result leaves
        out those that are infeasible, failed, repeated or dominated. In a fit they are the best
        point, followed by the other minima that the data cannot tell from it.
        """

    @abstractmethod
    def estimate(
        self,
        x: Array,
        fun: float,
        standard_error: float,
        constraints: tuple[Array, Array] | None = None,
    ) -> None:
        """Set the answer so far of a `noisy` run. The result, callbacks and `target` follow it.

        Parameters
        ----------
        x : ndarray (dim,)
            The recommended search point.
        fun, standard_error : float
            An unbiased estimate of its objective, signed as in `raw`. The mean of values that
            played no part in choosing `x` is one.
        constraints : (ndarray, ndarray), optional
            Estimates of its inequalities and its equalities, if the run is constrained.
        """

    def report_convergence(  # noqa: B027
        self, value: float, accuracy: float, *, confirmed: bool = True
    ) -> None:
        """Say that the search has converged. It counts only while `value` is the run's best.

        If the caller gave `tol` and the search then returns, the result's `stop` is "converged".

        Parameters
        ----------
        value, accuracy : float
            The value as the method received it, and by how much the best may differ from it.
        confirmed : bool, default True
            Whether a test has shown the point to be a minimum. This sets the result's `converged`.
        """

    def report_jacobian(self, x: Array, jacobian: Array) -> None:  # noqa: B027
        """Hand over an accurate Jacobian (m, dim) of a fit's residuals at `x`.

        If the run ends at that point, the fit's errors need no differences of their own.
        """

    @abstractmethod
    def remark(self, sentence: str) -> None:
        """Add a sentence to the result's message, however the run ends. A repeat is ignored."""

    @abstractmethod
    def record(self, name: str, value: Any) -> None:
        """Append to the series ``result.history[name]``."""

    def require_memory(self, numbers: float, what: str, remedy: str) -> None:
        """Refuse to go on if an array of so many numbers is too large to hold."""
        if numbers > _MOST_NUMBERS:
            size = min(numbers, 1e300) * 8 / 2**30
            raise ValueError(
                f"{what} in {self.dim} dimensions would need {size:.3g} GiB for one array, "
                f"and the limit is {_MOST_NUMBERS * 8 / 2**30:g} GiB. {remedy}"
            )
