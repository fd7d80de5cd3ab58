"""The rule for methods that read a matrix, which cannot take the other rules' functions."""

import itertools
from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint

from qframework._calls import find_optima, minimize
from qframework._interfaces.binary import QUBO
from qframework.testing._rule import Broken, Subject, rule
from qframework.testing._watch import beat, trying

_SIZE, _CHOSEN, _BUDGET = 10, 3, 500


@rule("Minimise the spins' energy in run.matrix_form(), yield (s + 1) / 2, and draw from run.rng.")
def lowest_state(subject: Subject) -> None:
    """It finds the best state of a small QUBO, by the same points when the seed is the same."""
    Q = np.random.default_rng(1).normal(size=(_SIZE, _SIZE))
    states = np.array(list(itertools.product([0, 1], repeat=_SIZE)))
    values = QUBO(Q)(states)
    tasks: list[tuple[str, Any, float]] = [
        ("Minimising", {}, values.min()),
        ("Maximising", {"maximize": True}, values.max()),
    ]
    if subject.thing.capabilities.constraints:
        chosen = {"constraints": LinearConstraint(np.ones(_SIZE), _CHOSEN, _CHOSEN)}
        tasks.append(("Under a constraint", chosen, values[states.sum(axis=1) == _CHOSEN].min()))

    call = minimize if subject.job == "minimize" else find_optima
    for situation, keywords, best in tasks:
        runs = []
        for _ in range(2):
            beat()
            with trying(situation):
                result = call(
                    QUBO(Q), method=subject.fresh().thing, seed=1, max_evals=_BUDGET,
                    history="full", **keywords,
                )  # fmt: skip
            runs.append(result.history.X)
        if not (result.success and np.isclose(result.fun, best)):
            raise Broken(f"{situation}, it ended at {result.fun:g}, and the best is {best:g}.")
        if not np.array_equal(*runs):
            raise Broken(f"{situation}, the points of two runs with one seed differ.")
