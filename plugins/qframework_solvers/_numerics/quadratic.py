"""The quadratic model c + g p + p H p / 2, and its fit to scattered points or to a stencil."""

import functools
import math
from typing import Literal, NamedTuple

import numpy as np

import qframework as qf

# The ridge that keeps a least-squares fit regular, as a share of each term's sum of squares.
_LEAST_RIDGE = 1e-13
# The ridges that `ridge_regression` chooses from, as shares of the greatest singular value.
_RIDGES = np.logspace(-9, 0, 37)
# In `least_change`, the variances of the remainder's cubic and quartic terms, and of what fits no
# polynomial, beside the quadratic's 1. More forgives a rough function, and less learns faster.
_CUBIC, _QUARTIC, _ROUGH = 0.03, 1e-3, 1e-5


class Quadratic(NamedTuple):
    """One model, or a stack of them along the first axis of `c`, `g` and `H`."""

    c: qf.Array
    g: qf.Array
    H: qf.Array

    def __call__(self, P: qf.Array) -> qf.Array:
        """The values at a point or at the rows of `P`. A stack gives a column for each model."""
        return self.c + P @ self.g.T + np.vecdot(P @ self.H, P).T / 2


class Basis:
    """The terms of a quadratic in `dim` variables: 1, each variable, then their products.

    The products are scaled so that the norm of their coefficients is the Frobenius norm of H.
    A ridge then favours no direction. A `shape` other than "full" leaves terms out.
    """

    def __init__(
        self, dim: int, shape: Literal["constant", "linear", "diagonal", "full"] = "full"
    ) -> None:
        self._dim = dim
        self._linear = 0 if shape == "constant" else dim
        squares = np.arange(dim if shape == "diagonal" else 0)
        self._i, self._j = _pairs(dim, 0) if shape == "full" else (squares, squares)
        self._scales = np.where(self._i == self._j, 1, math.sqrt(2))
        self.size = 1 + self._linear + len(self._i)

    def terms(self, P: qf.Array) -> qf.Array:
        """A row for each point. Its product with the coefficients is the model's value."""
        products = P[:, self._i] * P[:, self._j] * (self._scales / 2)
        return np.hstack([np.ones((len(P), 1)), P[:, : self._linear], products])

    def model(self, coefficients: qf.Array) -> Quadratic:
        """The model of a vector of coefficients, or a stack with one for each column."""
        rows = coefficients.T
        g = np.zeros((*rows.shape[:-1], self._dim))
        g[..., : self._linear] = rows[..., 1 : 1 + self._linear]
        H = np.zeros((*g.shape, self._dim))
        entries = rows[..., 1 + self._linear :] / self._scales
        H[..., self._i, self._j] = H[..., self._j, self._i] = entries
        return Quadratic(rows[..., 0], g, H)


def least_squares(A: qf.Array, Y: qf.Array) -> qf.Array:
    """The coefficients that bring ``A @ coefficients`` nearest to `Y`, by the normal equations.

    It is quick, and needs terms of about size 1. To weight a point, scale its row of both.
    """
    gram = A.T @ A
    gram.flat[:: len(gram) + 1] += _LEAST_RIDGE * (gram.diagonal() + 1)
    return np.asarray(np.linalg.solve(gram, A.T @ Y), float)


def ridge_regression(A: qf.Array, Y: qf.Array) -> qf.Array:
    """Like `least_squares`, but coefficients that the data leave in doubt are drawn to zero.

    Each column of `Y` gets the ridge that makes it likeliest (MacKay 1992, the evidence).
    """
    U, singular, Vt = np.linalg.svd(A, full_matrices=False)
    explained = U.T @ Y
    unexplained = np.square(Y - U @ explained).sum(axis=0)
    ridges = (singular[0] * _RIDGES) ** 2
    variances = 1 + singular**2 / ridges[:, None]
    squares = (1 / variances) @ explained**2 + unexplained
    surprise = len(A) * np.log(squares.T + 1e-300) + np.log(variances).sum(axis=1)
    ridge = ridges[surprise.argmin(axis=-1), None]
    return Vt.T @ (explained.T * singular / (singular**2 + ridge)).T


def fit_secants(P: qf.Array, Y: qf.Array, curvature: float = 0.0) -> Quadratic:
    """A model for each column of `Y`, with H drawn towards `curvature` times I.

    It fits the slope from each point to the nearest of those before it, and not the values. So
    the close probes of a finite difference count for as much as scattered points do.
    """
    from scipy.spatial.distance import cdist

    distances = cdist(P, P)
    distances[np.triu_indices(len(P))] = np.inf
    ends = np.flatnonzero(distances[1:].min(axis=1)) + 1
    starts, lengths = distances[ends].argmin(axis=1), distances[ends].min(axis=1)
    reach = (np.linalg.norm(P[ends] + P[starts], axis=1) + lengths) / 2
    scale = np.median(reach)
    # Third derivatives spoil a slope by the square of its distance.
    weights = (scale / lengths / (0.1 + (reach / scale) ** 2))[:, None]
    basis = Basis(P.shape[1])
    terms = basis.terms(P / scale)
    rest = Y - curvature * np.vecdot(P, P)[:, None] / 2
    fit = ridge_regression(
        weights * (terms[ends] - terms[starts]), weights * (rest[ends] - rest[starts])
    )
    _, g, H = basis.model(fit)
    return Quadratic(
        rest[0] - terms[0] @ fit, g / scale, H / scale**2 + curvature * np.eye(P.shape[1])
    )


def least_change(P: qf.Array, Y: qf.Array) -> Quadratic:
    """For each column of `Y`, the model through zero with the least H that explains it.

    Powell (2004), "Least Frobenius norm updating of quadratic models that satisfy interpolation
    conditions". Here a remainder of higher order explains the values too, so that far points count
    for less and no set of points is singular. The rows of `P` come nearest first.
    """
    from scipy.linalg import lapack

    n, squares = P.shape[1], np.vecdot(P, P)
    scale = squares[min(n, len(P) - 1)]
    G, r = P @ P.T / scale, squares / scale
    # Powell's matrix A is G², and r rᵀ lets the curvature change in all directions at once.
    A = G * G * (1 + G * (_CUBIC + _QUARTIC * G)) + r[:, None] * r
    A.flat[:: len(A) + 1] += r * r * (1e-9 + _ROUGH * r * (1 + r + r * r / 10)) + 1e-20
    # His system A λ + P g = Y, Pᵀ λ = 0, by the Cholesky factor of A.
    L = lapack.dpotrf(A.T, lower=True, clean=False, overwrite_a=True)[0]
    W = lapack.dtrtrs(L, np.hstack([P, Y]), lower=True)[0]
    M = W[:, :n].T @ W
    g = np.linalg.solve(M[:, :n] + 1e-13 * M.trace() * np.eye(n), M[:, n:])
    weights = lapack.dtrtrs(L, W[:, n:] - W[:, :n] @ g, lower=True, trans=1)[0].T * (2 / scale)
    H = (weights[:, None] * P.T) @ P / scale + (weights @ r)[:, None, None] * np.eye(n)
    return Quadratic(np.zeros(len(H)), g.T, H)


def stencil(steps: qf.Array, ratio: qf.Array | float = 2.0) -> qf.Array:
    """The offsets that fix a quadratic: each row of `steps`, `ratio` times it, then sums of two.

    A ratio of -1 gives central differences. Leading axes hold separate stencils.
    """
    i, j = _pairs(steps.shape[-2], 1)
    multiples = steps * np.asarray(ratio)[..., None]
    return np.concatenate([steps, multiples, steps[..., i, :] + steps[..., j, :]], axis=-2)


def from_stencil(rises: qf.Array, dim: int, ratio: qf.Array | float = 2.0) -> Quadratic:
    """The model, in units of the steps, from the rises over the centre at a `stencil`'s offsets."""
    near, far, mixed = rises[..., :dim], rises[..., dim : 2 * dim], rises[..., 2 * dim :]
    curvatures = 2 * (far / ratio - near) / (ratio - 1)
    (i, j), k = _pairs(dim, 1), np.arange(dim)
    H = np.empty((*near.shape, dim))
    H[..., k, k] = curvatures
    H[..., i, j] = H[..., j, i] = mixed - near[..., i] - near[..., j]
    return Quadratic(np.zeros(near.shape[:-1]), near - curvatures / 2, H)


@functools.cache
def _pairs(dim: int, offset: int) -> tuple[qf.Indices, qf.Indices]:
    i, j = np.triu_indices(dim, offset)
    return i, j
