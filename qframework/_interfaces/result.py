"""What a run returns."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import OptimizeResult

from qframework._explanation import constraints
from qframework._explanation.evidence import Evidence
from qframework._interfaces.columns import Table
from qframework._interfaces.goals import Goals
from qframework._summary import Summary
from qframework._types import Array, Job

_FROM_SCIPY = (
    "only scipy's solvers give it. For one, go on from the answer: "
    "qf.minimize(fun, result.x, method={!r})."
)
# Why a field that a caller may expect is missing.
_ABSENT = {
    "hess_inv": _FROM_SCIPY.format("BFGS"),
    "jac": _FROM_SCIPY.format("BFGS"),
    "multipliers": "result.summary() gives those that the run can tell.",
    "final_simplex": _FROM_SCIPY.format("Nelder-Mead"),
    "njev": "no gradient was used. nfev counts every evaluation.",
    "standard_error": "fun is one evaluation. For an estimate, pass noisy=True.",
    "outputs": "pass outputs={...}, with an objective that returns a dict.",
    "allvecs": "pass history='full' and read result.history.X.",
    "x": "a front has no one best point. Its points are X, and their values F.",
    "fun": "a front has no one best value. Its points are X, and their values F.",
    "X": "minimize gives one point x, with its value fun.",
    "F": "minimize gives one point x, with its value fun.",
}


class History(OptimizeResult):  # type: ignore[misc]
    """`nfev` and `fun` trace the best value.

    With ``history="full"``, `X` and `F` hold all points, the first `earlier` from `evaluated`.
    If the call had ``outputs=``, so does the list `outputs`.
    """

    def table(self) -> Table:
        """Every evaluation, as columns by name: ``pandas.DataFrame(result.history.table())``.

        Returns
        -------
        dict of list
            "evaluation" counts from 1, and is 0 for earlier data. The variables follow by name,
            or as "x[0]" and so on. Then come "f", or "f1" and so on, and any "g1" and "h1".
            Named outputs take the place of "f" and of their own limits. A name that is taken
            already ends in "_".

        Examples
        --------
        >>> import qframework as qf
        >>> bounds = {"rate": (0, 1)}
        >>> result = qf.minimize(lambda p: p["rate"], bounds=bounds, max_evals=9, history="full")
        >>> list(result.history.table())
        ['evaluation', 'rate', 'f']
        """
        if "X" not in self:
            raise ValueError(
                "The run has kept no points. Pass history='full', or a checkpoint, whose "
                "qf.load(path).history has them all."
            )
        variables = variable_columns(self.X)
        counts = np.maximum(np.arange(len(self.F)) + 1 - self.get("earlier", 0), 0)
        table = apart_from(variables, {"evaluation": counts.tolist()}) | variables
        if "outputs" in self:
            table |= apart_from(table, output_columns(self.outputs, self.goals))
            limits = Goals(self.goals).constraint_counts
        else:
            table |= apart_from(table, value_columns("f", self.F))
            limits = 0, 0
        for part, first in zip("GH", limits, strict=True):
            if part in self:
                table |= apart_from(table, value_columns(part.lower(), self[part][:, first:]))
        return Table(table)


def apart_from(
    variables: Mapping[str, object], columns: dict[str, list[Any]]
) -> dict[str, list[Any]]:
    """`columns` under names that no variable has."""

    renamed: dict[str, list[Any]] = {}
    for name, column in columns.items():
        free = name
        while free in variables or free in renamed:
            free += "_"
        renamed[free] = column
    return renamed


def variable_columns(points: Any) -> dict[str, list[Any]]:
    """One or more points as the caller knows them, by variable."""
    if isinstance(points[0], Mapping):
        return {name: [_cell(point[name]) for point in points] for name in points[0]}
    if isinstance(points, np.ndarray):
        return {f"x[{i}]": column for i, column in enumerate(points.T.tolist())}
    columns = zip(*points, strict=True)
    return {f"x[{i}]": list(map(_cell, column)) for i, column in enumerate(columns)}


def _cell(entry: Any) -> Any:
    """NumPy leaves out the middle of a long array when it prints, and so would a CSV file."""
    return entry.tolist() if isinstance(entry, np.ndarray) else entry


def output_columns(
    outputs: Sequence[Mapping[str, Any]], first: Mapping[str, Any] | None = None
) -> dict[str, list[Any]]:
    """The outputs of some points by name, with None where one is lacking. `first` sets an order."""
    names = dict.fromkeys(name for row in (first or {}, *outputs) for name in row)
    return {name: [row.get(name) for row in outputs] for name in names}


def value_columns(name: str, values: Array) -> dict[str, list[Any]]:
    if values.ndim == 1:
        return {name: values.tolist()}
    return {f"{name}{i + 1}": column for i, column in enumerate(values.T.tolist())}


class Result(OptimizeResult):  # type: ignore[misc]
    """What a run found: scipy's OptimizeResult, with `X` and `F` where the answer is a set.

    One of scipy's own solvers adds its fields, such as `jac` and `hess_inv`, and sets `x`, `fun`,
    `success`, `status`, `message` and `nit` as it does in scipy.

    Attributes
    ----------
    x : ndarray or dict
        The best point evaluated: a dict if the variables are named. Not for a front.
    fun : float
        What the objective returned at `x`.
    standard_error : float
        With ``noisy=True``, that of `fun`, which then estimates the mean at a recommended `x`.
    X, F : ndarray
        The optima (k, D) and their values (k,), or a front (k, D) and its values (k, m).
    outputs : dict, or a list of dicts
        With ``outputs=``, what the objective returned at `x`, or at each row of `X`.
    goals : dict
        The call's ``outputs=``, with infinities for missing limits.
    on_boundary : ndarray of bool
        Which of the optima lie on a bound.
    success : bool
        A finite, feasible point was found, and the run came to a normal end, such as its budget.
    converged : bool
        A test confirmed that `x` is a local minimum. It is False for a front, and for a method
        that makes no such test.
    status : int
        0: success. 1: every evaluation failed. 2: nothing was feasible. 3: the problem is
        unbounded. 4: interrupted, an error, an outage, or still running. 99: the callback
        stopped it.
    message, stop : str
        Why the run ended, as a sentence and as one word.
    nfev, nit, njev : int
        Points, batches, and gradients if any were used.
    maxcv : float
        The largest violation of a constraint at `x`. For a set, a bound on that of its members.
    failures : dict
        The failed evaluations, counted by kind.
    exceptions : dict
        With ``on_error="skip"``, the text of the first exception of each class, by its name.
    history : OptimizeResult
        `nfev` and `fun` trace the best value. With ``history="full"``, `X` and `F` hold all.
    job, method, seed, bounds, versions, seconds
        What it takes to repeat the run, and its wall time.

    Examples
    --------
    >>> import qframework as qf
    >>> result = qf.minimize(lambda x: x[0] ** 2, bounds=[(-1, 2)], max_evals=50, seed=1)
    >>> result.success, result.nfev, result.stop
    (True, 50, 'budget')
    """

    # An array, a list or a dict, as the variables were declared.
    x: Any
    X: Any
    fun: float
    F: Array
    outputs: Any
    goals: dict[str, str | tuple[float, float]]
    on_boundary: NDArray[np.bool_]
    success: bool
    converged: bool
    status: int
    message: str
    stop: str
    nfev: int
    nit: int
    njev: int
    maxcv: float
    failures: dict[str, int]
    exceptions: dict[str, str]
    history: History
    job: Job
    method: str
    seed: int
    bounds: Array
    versions: dict[str, str]
    seconds: float

    #: Maps full points to objective values, for contours. It does not survive pickling.
    _objective: Callable[[Array], Array] | None = None
    _evidence: Evidence | None = None

    def plot(self, ax: Any = None) -> Any:
        """Draw the convergence, the front or the optima, and return matplotlib's Axes."""
        from qframework._plots.single import plot_result

        return plot_result(self, ax, self._objective)

    def summary(self) -> Summary:
        """Explain the answer from the points that were evaluated anyway.

        Returns
        -------
        str
            Text to print, which a notebook shows as HTML. Its `tables` has each of its tables as
            columns by name.

        Examples
        --------
        >>> import qframework as qf
        >>> result = qf.minimize(lambda x: x[0] + x[1] ** 2, bounds=[(1, 2), (-1, 1)], seed=1)
        >>> result.summary().tables["Variables"]["note"]
        ['on its lower bound', '']
        """
        from qframework._explanation.summary import summarise

        return summarise(self, self._known())

    @property
    def constraints(self) -> dict[str, Any]:
        """By name, each constraint's value at `x`, or an array of its values at `X`."""
        values = constraints.values(self._known())
        if self.job != "minimize":
            return values
        return {name: float(column[0]) for name, column in values.items() if len(column)}

    def table(self) -> Table:
        """The answer's points, as columns by name: ``pandas.DataFrame(result.table())``.

        Returns
        -------
        dict of list
            The variables, the objectives, the constraints' values and any other outputs. It
            prints as a table, and ``to_csv(path)`` saves it.

        Examples
        --------
        >>> import qframework as qf
        >>> front = qf.pareto(lambda p: (p["a"], 1 - p["a"]), {"a": (0, 1)}, max_evals=20, seed=1)
        >>> list(front.table())
        ['a', 'f1', 'f2']
        """
        evidence = self._known()
        points = self.X if self.job != "minimize" else [self.x]
        if not len(evidence.answer.X):
            return Table({name: [] for name in [*evidence.names, *evidence.objectives]})
        others = dict(zip(evidence.objectives, evidence.answer.F.T.tolist(), strict=True))
        others |= {name: column.tolist() for name, column in constraints.values(evidence).items()}
        if "outputs" in self:
            named = output_columns(self.outputs if self.job != "minimize" else [self.outputs])
            others |= {name: named[name] for name in named if name not in evidence.objectives}
        variables = variable_columns(points)
        return Table(variables | apart_from(variables, others))

    def compromise(self, weights: Any = None) -> OptimizeResult:
        """Choose one point of a front. The front stays as it is.

        Parameters
        ----------
        weights : dict or sequence, optional
            How much each objective matters, by name or in order. Each objective is scaled to run
            from 0 to 1 over the front. Without weights, the knee is chosen.

        Returns
        -------
        OptimizeResult
            The point `x`, its values `fun`, any `outputs`, its `row` in `X`, and a `message`.

        Examples
        --------
        >>> import qframework as qf
        >>> front = qf.pareto(lambda x: (x[0], 1 - x[0]), [(0, 1)], max_evals=200, seed=1)
        >>> front.compromise({"f1": 3, "f2": 1}).fun.round(1)
        array([0.2, 0.8])
        """
        from qframework._explanation.compromise import choose

        evidence = self._known_front("compromise")
        row, message = choose(evidence.signs * self.F, evidence.objectives, weights)
        chosen = OptimizeResult(x=self.X[row], fun=self.F[row], row=row, message=message)
        if "outputs" in self:
            chosen.outputs = self.outputs[row]
        return chosen

    def plot_variables(self, names: Any = None) -> Any:
        """Draw the value against each variable, or those of `names`, and return the Figure.

        A front has a figure of its first objective.
        """
        from qframework._explanation.figures import variables_figure

        evidence = self._known()
        space, both = evidence.space, np.vstack([evidence.sample.X, evidence.answer.X])
        columns = variable_columns(space.present(space.expand(both))) if len(both) else {}
        return variables_figure(evidence, columns, names)

    def plot_trade_offs(self, weights: Any = None, ax: Any = None) -> Any:
        """Draw a front with an axis for each objective, and return matplotlib's Axes.

        It brings out the `compromise` for these weights, and the best point in each objective.
        """
        from qframework._explanation.figures import trade_offs_figure

        return trade_offs_figure(
            self._known_front("plot_trade_offs"), self.compromise(weights).row, ax
        )

    def _known(self) -> Evidence:
        if self._evidence is None:
            raise ValueError(
                "Only the result that minimize, find_optima or pareto returns has this."
            )
        return self._evidence

    def _known_front(self, asked: str) -> Evidence:
        evidence = self._known()
        if self.job != "pareto":
            raise ValueError(
                f"{asked} is for a Pareto front. With one objective, x is the best point."
            )
        if not evidence.answer.feasible.any():
            raise ValueError(f"{asked} needs a front, and this run found none. {self.message}")
        return evidence

    def __missing__(self, name: str) -> Any:
        raise KeyError(_why_absent(name))

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(_why_absent(name))
        return self[name]

    def __repr__(self) -> str:
        bulky = ("history", "bounds", "versions", "goals")
        shown = {key: value for key, value in self.items() if key not in bulky}
        # scipy cannot lay out an empty dict.
        return repr(
            OptimizeResult({k: repr(v) if type(v) is dict else v for k, v in shown.items()})
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self),), {"_evidence": self._evidence}

    def __setstate__(self, state: dict[str, Any]) -> None:
        object.__setattr__(self, "_evidence", state["_evidence"])


def _why_absent(name: str) -> str:
    return f"This result has no {name!r}" + (f": {_ABSENT[name]}" if name in _ABSENT else ".")


class Interrupted(KeyboardInterrupt):
    """Ctrl-C ended a run.

    Attributes
    ----------
    result : Result
        The run so far.

    Examples
    --------
    >>> def impatient(x):
    ...     if x[0] > 0.5:
    ...         raise KeyboardInterrupt
    ...     return -x[0]
    >>> try:
    ...     qf.minimize(impatient, [0.1], bounds=[(0, 1)])
    ... except qf.Interrupted as stop:
    ...     print(stop.result.nfev > 0)
    True
    """

    def __init__(self, result: Result) -> None:
        super().__init__(result)
        self.result = result

    def __str__(self) -> str:
        return f"after {self.result.nfev} evaluations; the exception's .result holds the run so far"
