"""What the adapters of other libraries' solvers share."""

import importlib
from typing import Any

import numpy as np

from qframework._types import INFEASIBLE, Array

# Above the value of every infeasible point, and small enough to be squared.
_FAILED = 1e120


def finite_ranks(values: Array) -> Array:
    """The values that a method receives, in the same order but at sizes that arithmetic survives.

    Parameters
    ----------
    values : ndarray
        Those of feasible points stay as they are. Infeasible and failed ones end up below 1e120.

    Returns
    -------
    ndarray
        For a solver that subtracts or squares them.

    Examples
    --------
    >>> finite_ranks(np.array([2.5, np.inf])).tolist()
    [2.5, 1e+120]
    """
    excess = np.log(np.maximum(values, INFEASIBLE) / INFEASIBLE)
    compressed = np.minimum(INFEASIBLE * (1 + excess), _FAILED)
    return np.where(values < INFEASIBLE, values, compressed)


def import_peer(package: str) -> Any:
    """Import an optional package, or raise an ImportError that says how to install it.

    Parameters
    ----------
    package : str
        Its name, which is the same for ``import`` and for pip.

    Returns
    -------
    module
        The package.

    Examples
    --------
    >>> import_peer("scipy").__name__
    'scipy'
    """
    try:
        return importlib.import_module(package)
    except ImportError as error:
        extra = ', or qframework with its extra "peers"' * (package in ("cma", "minionpy"))
        raise ImportError(
            f"This needs the package {package}. Install it with: pip install {package}{extra}."
        ) from error
