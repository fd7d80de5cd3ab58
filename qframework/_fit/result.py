"""What a fit returns."""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import OptimizeResult

from qframework._fit.problem import FitProblem
from qframework._fit.report import summarise
from qframework._fit.uncertainty import Spread
from qframework._interfaces.columns import Table
from qframework._interfaces.result import Result, apart_from
from qframework._summary import Summary
from qframework._types import Array


class Workings(NamedTuple):
    """What profiles and pictures need. It holds the caller's function, so it is not pickled."""

    problem: FitProblem
    x: Array
    #: None if the fit has no errors.
    spread: Spread | None
    #: The error of one residual.
    deviation: float


class Fit(Result):
    """The best fit, in the fields of `scipy.optimize.least_squares`, and how sure it is.

    It also has the `stop`, `failures`, `history`, `seed` and so on of any `Result`.

    Attributes
    ----------
    x : ndarray or dict
        The parameters: a dict if the start or the bounds were one.
    fun : ndarray (m,)
        The residuals at `x`, without any loss.
    cost : float
        Half the sum of their squares, or of their losses.
    jac, grad, optimality, active_mask
        As in scipy. The derivatives by a fixed or discrete parameter are 0.
    status : int
        1: a confirmed minimum. 5: a normal end, such as `max_evals`, without that confirmation.
        0: `max_nfev` was reached first. -1: no fit. -2: the callback stopped it. `success` means
        that it is positive. scipy's own solvers give their own 1 to 4.
    nfev, evaluations : int
        Every call of the function. With one of scipy's solvers, `nfev` is that solver's count.
    names : list of str
        The parameters, in the order of the arrays.
    standard_errors : ndarray or dict
        In the form of `x`. It is 0 for a fixed parameter, inf for one that is undetermined, and NaN
        for one that is discrete or on a bound.
    covariance, correlations : ndarray (D, D)
        NaN wherever a parameter has no finite error.
    undetermined, on_bound, fixed : list of str
        The parameters that the data do not determine, that lie on a bound, and that were held.
    no_errors : str or None
        Why the fit has no errors at all, if it has none.
    chi_square, reduced_chi_square, dof
        Twice the cost, that over the degrees of freedom, and the data less the free parameters.
    aic, bic : float
        Akaike's and the Bayesian information criterion. Of models of the same data, the one with
        the lowest is best.
    alternatives : list
        Other minima that the data cannot tell from the best, each with its `x` and `cost`.

    Examples
    --------
    >>> import qframework as qf
    >>> heights = np.array([171.0, 168.0, 175.0, 170.0])
    >>> fit = qf.least_squares(lambda p: p["mean"] - heights, {"mean": 160})
    >>> round(fit.x["mean"], 2), round(fit.standard_errors["mean"], 2), fit.dof
    (171.0, 1.47, 3)
    """

    fun: Array  # type: ignore[assignment]
    cost: float
    jac: Any
    grad: Array
    optimality: float
    active_mask: NDArray[np.int_]
    evaluations: int
    names: list[str]
    standard_errors: Any
    covariance: Array
    correlations: Array
    undetermined: list[str]
    on_bound: list[str]
    fixed: list[str]
    no_errors: str | None
    chi_square: float
    reduced_chi_square: float
    dof: int
    aic: float
    bic: float
    alternatives: list[Any]

    _workings: Workings | None = None

    def intervals(self, level: float = 0.95) -> Any:
        """Confidence intervals from profiles, which follow the model where it is not linear.

        Each end takes a few refits of the other parameters. Their evaluations are outside the
        fit's budget and its checkpoint, and go to its workers.

        Parameters
        ----------
        level : float, default 0.95
            The share of repeated experiments in which an interval should hold the truth.

        Returns
        -------
        ndarray (D, 2) or dict
            The lower and the upper end for each parameter, by name if `x` is. Where the data set
            no limit, the end is the bound, or infinite. A discrete parameter has NaN.

        Examples
        --------
        >>> heights = np.array([171.0, 168.0, 175.0, 170.0])
        >>> qf.least_squares(lambda p: p - heights, 160).intervals(0.95).round(1)
        array([[166.3, 175.7]])
        """
        from qframework._fit.intervals import profile_intervals

        return profile_intervals(self, self._kept("intervals"), level)

    def summary(self) -> Summary:
        """The parameters with their errors, the quality of the fit, and what to beware of."""
        return summarise(self)

    def table(self) -> Table:
        """The best fit and then its alternatives, as columns by name."""
        fits = [self, *self.alternatives]
        rows = (fit.x.values() if isinstance(fit.x, dict) else fit.x.tolist() for fit in fits)
        columns = dict(zip(self.names, map(list, zip(*rows, strict=True)), strict=True))
        return Table(columns | apart_from(columns, {"cost": [fit.cost for fit in fits]}))

    def plot(self, ax: Any = None, level: float = 0.95) -> Any:
        """Draw the data, the curve with its confidence band, and the residuals below them.

        `least_squares` knows no data, so it draws only the residuals. Returns matplotlib's Axes.
        """
        from qframework._fit.picture import plot_fit

        return plot_fit(self, self._workings, ax, level)

    def _kept(self, purpose: str) -> Workings:
        if self._workings is None:
            raise ValueError(
                f"{purpose} needs the function, which a copied or pickled fit does not have. Fit "
                "again from its x."
            )
        return self._workings

    def __repr__(self) -> str:
        shown = (
            "message", "success", "status", "converged", "x", "standard_errors", "undetermined",
            "on_bound", "cost", "reduced_chi_square", "fun", "optimality", "nfev",
        )  # fmt: skip
        values = {name: self[name] for name in shown if name in self}
        # scipy cannot lay out every dict and list.
        plain = {k: repr(v) if isinstance(v, dict | list) else v for k, v in values.items()}
        return repr(OptimizeResult(plain))


class CurveFit(tuple[Any, ...]):
    """scipy's tuple, which also has the attributes and methods of its `Fit`."""

    fit: Fit

    def __new__(cls, items: tuple[Any, ...], fit: Fit) -> Self:
        answer = super().__new__(cls, items)
        answer.fit = fit
        return answer

    def __getattr__(self, name: str) -> Any:
        # With `keys` and the like, other libraries would take it for a mapping.
        if name.startswith("_") or hasattr(dict, name):
            raise AttributeError(name)
        return getattr(self.fit, name)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.fit, "intervals", "plot", "summary", "table"]

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (tuple(self), self.fit)
