"""Quadratic problems over bits or spins: any method can evaluate them, and some can read them."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from qframework._interfaces.constraints import Constraint
from qframework._interfaces.matrices import (
    Weights,
    from_dimod,
    from_networkx,
    is_dimod,
    read_ising,
    read_matrix,
)
from qframework._interfaces.matrix_form import MatrixForm
from qframework._interfaces.problem import Problem
from qframework._interfaces.tables import read_start
from qframework._space.binary import BinaryVariables
from qframework._space.labels import labelled_row
from qframework._types import Array, Constraints

# Sums of the weights must stay clear of the values that stand for infeasible points.
_LARGEST_WEIGHT = 1e80


@dataclass(frozen=True, eq=False)
class _Quadratic:
    """offset + linear·x + x·matrix·x at each row x."""

    matrix: Any
    linear: Array
    offset: float

    def __call__(self, X: Array) -> Array:
        # With contiguous rows a point's value does not depend on the size of its batch.
        terms = np.ascontiguousarray((self.matrix @ X.T).T)
        return ((terms + self.linear) * X).sum(axis=1) + self.offset


class BinaryProblem(Problem):
    """What QUBO and Ising share."""

    fun: _Quadratic
    bounds: BinaryVariables

    def __init__(
        self, weights: Weights, linear: Array, offset: float, spins: bool, **known: Any
    ) -> None:
        if not (isinstance(offset, Real) and math.isfinite(offset)):
            raise ValueError(f"offset must be a finite number, not {offset!r}.")
        largest = max(np.abs(part).max(initial=0) for part in (weights.matrix.data, linear))
        if largest > _LARGEST_WEIGHT:
            raise ValueError(
                f"A weight of {largest:.3g} is above the limit of {_LARGEST_WEIGHT:g}. Rescale the "
                "problem, and state what is forbidden as a LinearConstraint."
            )
        bounds = BinaryVariables(len(linear), spins, weights.labels)
        super().__init__(_Quadratic(weights.matrix, linear, float(offset)), bounds, **known)

    @property
    def labels(self) -> Sequence[Hashable]:
        """The variables in the order of an array of points, and of a constraint's columns."""
        return range(self.dim) if self.bounds.labels is None else tuple(self.bounds.labels)

    def __call__(self, x: ArrayLike | Mapping[Any, float]) -> Any:
        """The value at one point, which may be given by label, or at each row of (n, D)."""
        point: Any = x if labelled_row(x) is None else read_start(self._space, x)
        return super().__call__(point)


class QUBO(BinaryProblem):
    """Minimise x·Q·x over variables that are 0 or 1.

    Parameters
    ----------
    Q : array_like, sparse matrix, data frame, dict or dimod.BinaryQuadraticModel
        Every entry counts as given, in both triangles, and the diagonal holds the linear terms. A
        dict maps pairs of labels to weights. With labels, a result's `x` is a dict.
    offset : float, default 0
        A constant to add.
    constraints : LinearConstraint or a list of them, optional
        They need no penalty weights. Their columns are in the order of ``problem.labels``.
    labels : sequence, optional
        Names for the rows of a matrix, or the order of a dict's variables. By default that is the
        order of first appearance, but whole numbers are sorted.
    name : str, default "qubo"
        What tables and messages call it.
    optimum : float, optional
        The lowest value, if it is known.

    See Also
    --------
    Ising, max_cut

    Examples
    --------
    >>> problem = qf.QUBO({("a", "a"): -1, ("b", "b"): -2, ("a", "b"): 4})
    >>> result = qf.minimize(problem)
    >>> result.x, result.fun
    ({'a': 0, 'b': 1}, -2.0)
    """

    def __init__(
        self,
        Q: object,
        *,
        offset: float = 0.0,
        constraints: Constraints = (),
        labels: Iterable[Hashable] | None = None,
        name: str = "qubo",
        optimum: float | None = None,
    ) -> None:
        if is_dimod(Q):
            linear, quadratic, constant = from_dimod(Q, "BINARY")
            Q, offset = {(v, v): w for v, w in linear.items()} | quadratic, offset + constant
        weights = read_matrix(Q, "Q", labels)
        super().__init__(
            weights, np.zeros(weights.matrix.shape[0]), offset, spins=False,
            constraints=constraints, name=name, optimum=optimum,
        )  # fmt: skip


class Ising(BinaryProblem):
    """Minimise h·s + s·J·s over spins that are -1 or +1.

    Parameters
    ----------
    h : array_like, dict, dimod.BinaryQuadraticModel or None
        The linear terms, or a whole model in place of both `h` and `J`.
    J : array_like, sparse matrix, data frame or dict
        Every entry counts as given, so a symmetric matrix counts each pair twice. A dict maps
        pairs of labels to weights. With labels, a result's `x` is a dict.
    offset, labels, optimum
        As for `QUBO`.
    constraints : LinearConstraint or a list of them, optional
        On the spins themselves: a sum of 0 asks for as many of each sign.
    name : str, default "ising"
        What tables and messages call it.

    See Also
    --------
    QUBO, max_cut

    Examples
    --------
    >>> result = qf.minimize(qf.Ising([0.5, 0], [[0, 1], [0, 0]]))
    >>> result.x, result.fun
    (array([-1.,  1.]), -1.5)
    """

    def __init__(
        self,
        h: object,
        J: object = None,
        *,
        offset: float = 0.0,
        constraints: Constraints = (),
        labels: Iterable[Hashable] | None = None,
        name: str = "ising",
        optimum: float | None = None,
    ) -> None:
        if is_dimod(h) and J is None:
            h, J, constant = from_dimod(h, "SPIN")
            offset += constant
        elif J is None:
            raise TypeError("Ising needs both h and J. Without linear terms, give Ising(None, J).")
        linear, weights = read_ising(h, J, labels)
        super().__init__(
            weights, linear, offset, spins=True, constraints=constraints, name=name, optimum=optimum
        )


def max_cut(
    W: object,
    *,
    constraints: Constraints = (),
    labels: Iterable[Hashable] | None = None,
    name: str = "max_cut",
    optimum: float | None = None,
) -> Ising:
    """The problem of splitting a graph's nodes so that the edges between the sides weigh most.

    Parameters
    ----------
    W : array_like, sparse matrix, data frame, dict or networkx graph
        The weights of the edges. An edge may be given in either direction, or equally in both.
    constraints, labels, name, optimum
        As for `Ising`.

    Returns
    -------
    Ising
        A node's spin is its side. Problems are minimised, so the value is minus the cut.

    Examples
    --------
    >>> triangle = {("a", "b"): 1, ("b", "c"): 2, ("a", "c"): 3}
    >>> -qf.minimize(qf.max_cut(triangle)).fun
    5.0
    """
    matrix, names = read_matrix(from_networkx(W) if hasattr(W, "edges") else W, "W", labels)
    upper, lower = sparse.triu(matrix, 1, "csr"), sparse.triu(matrix.T, 1, "csr")
    twice = lower.multiply(upper != 0)
    unequal = abs(twice - upper.multiply(lower != 0)) > 1e-12 * abs(twice)
    if unequal.nnz:
        i, j = (int(index[0]) for index in unequal.nonzero())
        pair = (i, j) if names is None else (names[i], names[j])
        raise ValueError(
            f"W gives the edge {pair} the weights {upper[i, j]} and {lower[i, j]}. Give each edge "
            "once, or the same weight in both directions. W + W.T adds the two up."
        )
    edges = upper + (lower - twice)
    return Ising(
        None, edges / 2, offset=-edges.sum() / 2, constraints=constraints, labels=names, name=name,
        optimum=optimum,
    )  # fmt: skip


def matrix_form(problem: Any, constraints: Sequence[Constraint], maximize: bool) -> MatrixForm:
    """What `Run.matrix_form` returns. The `constraints` are linear."""
    matrix, h, spins = problem.fun.matrix, problem.fun.linear, problem.bounds.spins
    sign, J = -1.0 if maximize else 1.0, matrix + matrix.T
    if not spins:  # x = (s + 1) / 2
        h = J.sum(axis=1) / 4
    J.data *= sign / (2 if spins else 8)
    if J.diagonal().any():
        J.setdiag(0)
        J.eliminate_zeros()

    blocks = [sparse.csr_array(constraint.fun) for constraint in constraints]
    A = sparse.vstack([sparse.csr_array((0, problem.dim)), *blocks], "csr")
    A.sum_duplicates()
    limits = [np.empty((2, 0))]
    for constraint, block in zip(constraints, blocks, strict=True):
        limits.append(np.broadcast_to([constraint.lower, constraint.upper], (2, block.shape[0])))
    lower, upper = np.hstack(limits)
    if spins:  # s = 2 x - 1
        A, lower, upper = 2 * A, lower + A.sum(axis=1), upper + A.sum(axis=1)
    return MatrixForm(sign * h, J, A, lower, upper)
