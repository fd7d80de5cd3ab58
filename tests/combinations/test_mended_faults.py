"""Faults that only a combination of features showed, each with the right answer."""

from dataclasses import dataclass

import numpy as np
import pytest

import qframework as qf
from support import Spy


@dataclass(frozen=True)
class Neighbours(qf.Algorithm):
    """Asks for floats that are next to each other."""

    def search(self, run):
        yield 1e-3 + np.spacing(1e-3) * np.arange(8.0)[:, None]


@pytest.mark.parametrize("workers", [None, 1, 4])
def test_the_cache_knows_a_value_that_several_logarithms_round_to(workers):
    spy, bounds = Spy(lambda x: x[0]), [qf.Real(0.1, 10, log=True)]
    optimizer = qf.Optimizer(Neighbours(), bounds, cache=True, workers=workers, max_evals=8, seed=1)
    while not optimizer.done:
        X = optimizer.ask()
        optimizer.tell(X, [spy(x) for x in X])
    assert np.exp(1e-3) in spy.values
    assert len(set(spy.values)) == len(spy.values)
