"""Every state of a small problem at once.

A state is a pair of half states, so a table of all the energies is two sums and one product.
"""

from typing import Any

import numpy as np

import qframework as qf
from qframework_ising._constraints import Constraints
from qframework_ising._low_states import Wanted

#: A million states take some milliseconds.
MOST_ENUMERATED = 20
_CANDIDATES_AT_ONCE = 128


def enumerate_states(run: qf.Run, wanted: Wanted) -> qf.Search:
    form, n = run.matrix_form(), run.dim
    constraints = Constraints(run, form)
    energies = _energies(form)
    numbers = np.arange(2**n)
    if run.constrained:
        numbers = _feasible(form, constraints)
    elif run.job == "find_optima":
        numbers = _local_minima(energies, n, 1e-13 * np.abs(energies).max())
    if run.x0 is not None:
        yield run.x0[None]

    X = _lowest(numbers, energies[numbers], wanted.most, constraints, n)
    if not len(X):
        run.remark("Every state was checked, so the constraints cannot be met.")
        yield _bits(np.array([_least_violating(form)]), n)
        return None
    X = X[: int(min(max(run.remaining, 1), len(X)))]
    values = yield X
    wanted.keep(run, X, values)
    run.report_convergence(values[0], 1e-13 * np.abs(energies).max())
    return f"All {2**n:,} states were compared, so none is better."


def _bits(numbers: Any, n: int) -> qf.Array:
    """The first variable is the highest bit."""
    return (numbers[:, None] >> np.arange(n)[::-1] & 1).astype(float)


def _halves(n: int) -> tuple[qf.Array, qf.Array]:
    """All the states of the first variables, and of the rest, with zeros for the other half."""
    low = n // 2
    return _bits(np.arange(2 ** (n - low)) << low, n), _bits(np.arange(2**low), n)


def _energies(form: qf.MatrixForm) -> qf.Array:
    """Up to a constant, by the number of the state."""
    J = form.J.toarray()
    Q = 4 * J + np.diag(2 * form.h - 4 * J.sum(axis=1))  # s = 2 x - 1
    first, rest = _halves(len(Q))
    table = 2 * first @ Q @ rest.T
    table += (first @ Q * first).sum(axis=1)[:, None]
    table += (rest @ Q * rest).sum(axis=1)
    return table.ravel()


def _half_sums(form: qf.MatrixForm) -> list[qf.Array]:
    return [form.A @ half.T for half in _halves(len(form.h))]


def _feasible(form: qf.MatrixForm, constraints: Constraints) -> qf.Indices:
    numbers, low = np.arange(2 ** len(form.h)), len(form.h) // 2
    for first, rest, lower, upper in zip(*_half_sums(form), *constraints.limits, strict=True):
        sums = first[numbers >> low] + rest[numbers & (2**low - 1)]
        numbers = numbers[(lower <= sums) & (sums <= upper)]
    return numbers


def _least_violating(form: qf.MatrixForm) -> int:
    total = np.zeros(2 ** len(form.h))
    for first, rest, lower, upper in zip(*_half_sums(form), form.lower, form.upper, strict=True):
        sums = np.add.outer(first, rest).ravel()
        total += np.abs(sums - np.clip(sums, lower, upper))
    return int(total.argmin())


def _local_minima(energies: qf.Array, n: int, rounding: float) -> qf.Indices:
    is_minimum = np.ones(2**n, bool)
    for bit in range(n):
        pairs = energies.reshape(-1, 2, 2**bit)
        is_minimum &= (pairs <= pairs[:, ::-1] + rounding).ravel()
    return np.flatnonzero(is_minimum)


def _lowest(
    numbers: qf.Indices, energies: qf.Array, wanted: int, constraints: Constraints, n: int
) -> qf.Array:
    """The lowest states that the loop's own arithmetic finds feasible too."""
    count = max(wanted, _CANDIDATES_AT_ONCE)
    while True:
        rows = np.arange(len(numbers))
        if count < len(rows):
            rows = np.argpartition(energies, count)[:count]
        X = _bits(numbers[rows[np.argsort(energies[rows], kind="stable")]], n)
        X = X[constraints.violation(X) == 0]
        if len(X) >= wanted or count >= len(numbers):
            return X[:wanted]
        count *= 8
