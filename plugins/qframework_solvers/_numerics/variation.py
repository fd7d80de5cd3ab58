"""Crossovers and mutations of real points, as Operators. They know no box, so clip after them."""

from dataclasses import dataclass

import numpy as np

import qframework as qf

# Shares of the width. The long steps change basin, and the short ones refine.
_STEP_SIZES = np.array([1, 1, 0.3, 0.3, 0.1, 0.1, 0.03, 0.01, 1e-3, 1e-4])


@dataclass(frozen=True)
class SimulatedBinaryCrossover(qf.Operator):
    """SBX (Deb and Agrawal 1995): a crossed variable lands near the row's value or its mate's.

    Parameters
    ----------
    index : float
        The distribution index η. The larger it is, the nearer a child stays to a parent.
    probability : float
        The chance that a variable is crossed.

    Examples
    --------
    >>> X, rng = np.zeros((4, 3)), np.random.default_rng(1)
    >>> qf.get_operator("sbx").apply(X, rng, guide=X + 1).shape
    (4, 3)
    """

    index: float = qf.setting(15.0, at_least=0)
    probability: float = qf.setting(0.5, at_least=0, at_most=1)

    def apply(
        self, X: qf.Array, rng: np.random.Generator, guide: qf.Array | None = None
    ) -> qf.Array:
        draws = rng.random(X.shape)
        spread = np.exp(rng.laplace(size=X.shape) / (self.index + 1))  # β
        share = 0.5 + np.where(draws < self.probability / 2, 0.5, -0.5) * spread
        return X + (_mates(X, rng, guide)[0] - X) * np.where(draws < self.probability, share, 0)


@dataclass(frozen=True)
class LineCrossover(qf.Operator):
    """A point on the line through a row and its mate (Mühlenbein and Schlierkamp-Voosen 1993).

    Parameters
    ----------
    reach : float
        The longest step to either side of the row, as a share of the way to its mate.

    Examples
    --------
    >>> X, rng = np.zeros((4, 3)), np.random.default_rng(1)
    >>> bool((abs(qf.get_operator("line").apply(X, rng, guide=X + 1)) <= 0.7).all())
    True
    """

    reach: float = qf.setting(0.7, above=0)

    def apply(
        self, X: qf.Array, rng: np.random.Generator, guide: qf.Array | None = None
    ) -> qf.Array:
        shares = rng.uniform(-self.reach, self.reach, (len(X), 1))
        return X + shares * (_mates(X, rng, guide)[0] - X)


@dataclass(frozen=True)
class DifferentialMutation(qf.Operator):
    """Adds a share of the difference between two mates (Storn and Price 1997).

    Parameters
    ----------
    weight, dither : float
        Each row's share F is drawn from ``weight ± dither``, and is at most 1.

    Examples
    --------
    >>> X, rng = np.zeros((4, 3)), np.random.default_rng(1)
    >>> bool((qf.get_operator("differential").apply(X, rng, guide=np.array([X + 1, X])) > 0).all())
    True
    """

    mates = 2

    weight: float = qf.setting(0.75, above=0, at_most=1)
    dither: float = qf.setting(0.55, at_least=0)

    def apply(
        self, X: qf.Array, rng: np.random.Generator, guide: qf.Array | None = None
    ) -> qf.Array:
        weights = self.weight + rng.uniform(-self.dither, self.dither, (len(X), 1))
        return self.mutants(X, _mates(X, rng, guide, 2), weights.clip(max=1))

    @staticmethod
    def mutants(X: qf.Array, mates: qf.Array, weights: qf.Array) -> qf.Array:
        """``X + weights * (mates[0] - mates[1] + mates[2] - ...)``, for a method that adapts F."""
        return X + weights * (mates[::2] - mates[1::2]).sum(axis=0)


@dataclass(frozen=True)
class PolynomialMutation(qf.Operator):
    """Deb and Goyal's (1996) mutation, whose steps have the density (1 - |δ|) ** index.

    Parameters
    ----------
    index : float
        The distribution index η. The mean step is ``width / (index + 2)``.
    probability : float, optional
        The chance that a variable moves. By default, one over their number.
    width : float
        The longest step. The default suits points of a `qframework.stages.UnitCube`.

    Examples
    --------
    >>> X, rng = np.zeros((4, 3)), np.random.default_rng(1)
    >>> bool((abs(qf.get_operator("polynomial").apply(X, rng)) <= 1).all())
    True
    """

    index: float = qf.setting(20.0, at_least=0)
    probability: float | None = qf.setting(None, at_least=0, at_most=1)
    width: float = qf.setting(1.0, above=0)

    def apply(
        self, X: qf.Array, rng: np.random.Generator, guide: qf.Array | None = None
    ) -> qf.Array:
        probability = 1 / X.shape[1] if self.probability is None else self.probability
        draws = rng.uniform(-1, 1, X.shape)
        steps = np.copysign(1 - np.abs(draws) ** (1 / (self.index + 1)), draws)
        return X + self.width * steps * (rng.random(X.shape) < probability)


@dataclass(frozen=True)
class MultiScaleMutation(qf.Operator):
    """Moves a variable of each row by a normal step of any size from 1e-4 of `width` to all of it.

    Parameters
    ----------
    second : float
        The chance that a row takes a second such step.
    width : float
        The largest deviation. The default suits points of a `qframework.stages.UnitCube`.

    Examples
    --------
    >>> X, rng = np.zeros((4, 3)), np.random.default_rng(1)
    >>> bool(qf.get_operator("multiscale").apply(X, rng).any(axis=1).all())
    True
    """

    second: float = qf.setting(0.3, at_least=0, at_most=1)
    width: float = qf.setting(1.0, above=0)

    def apply(
        self, X: qf.Array, rng: np.random.Generator, guide: qf.Array | None = None
    ) -> qf.Array:
        mutated = X.copy()
        for rows in (np.arange(len(X)), np.flatnonzero(rng.random(len(X)) < self.second)):
            sizes = self.width * _STEP_SIZES[rng.integers(len(_STEP_SIZES), size=len(rows))]
            mutated[rows, rng.integers(X.shape[1], size=len(rows))] += rng.normal(0, sizes)
        return mutated


def _mates(
    X: qf.Array, rng: np.random.Generator, guide: qf.Array | None, count: int = 1
) -> qf.Array:
    """`count` mates for each row, as (count, n, D): those given, and then other rows of `X`."""
    if guide is not None and guide.ndim == 3:
        return guide
    given = [] if guide is None else [np.broadcast_to(guide, X.shape)]
    if len(given) < count:
        order = rng.permutation(len(X))
        given += [X[np.roll(order, k + 1)[order.argsort()]] for k in range(count - len(given))]
    return np.array(given)
