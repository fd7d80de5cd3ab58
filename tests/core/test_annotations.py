"""Annotations that name what only a type checker imports. Python 3.14 evaluates them when read."""

import pickle
import sys
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pytest
from scipy import optimize

import qframework as qf
from qframework._pickling import dumps
from qframework._study.own import is_factory
from qframework.testing._purity import settings
from qframework.testing._rule import Subject
from qframework_scipy import as_method
from support import BOX, solve

if TYPE_CHECKING:
    from numpy import ndarray as Absent

pytestmark = pytest.mark.skipif(sys.version_info < (3, 14), reason="needs deferred annotations")


def blind_search():
    @dataclass(frozen=True)
    class Blind(qf.Algorithm):
        size: int = 3
        mask: Absent | None = None

        def search(self, run: Absent) -> Absent:
            yield run.uniform(self.size)

    return Blind()


@pytest.mark.parametrize("method", ["auto", "BFGS", "COBYLA", "COBYQA", "inside scipy"])
def test_a_callback(method):
    seen = []

    def callback(intermediate_result: Absent):
        seen.append(intermediate_result.x)

    minimize = qf.minimize
    if method == "inside scipy":
        minimize, method = optimize.minimize, as_method(seed=1)
    minimize(optimize.rosen, [0.3, 0.4], method=method, callback=callback, options={"maxiter": 9})
    assert seen


def test_a_constraint_whose_args_are_an_array():
    def below(x: Absent, limits: Absent):
        return limits - x

    constraint = {"type": "ineq", "fun": below, "args": np.array([0.1, 0.2])}
    assert solve("auto", "minimize", constraints=constraint).x == pytest.approx([0.1, 0.2])


def test_an_objective_on_workers_keeps_its_annotations_deferred():
    def objective(x: Absent) -> float:
        return x @ x

    deferred = objective.__annotate__
    assert solve("random", "minimize", objective, max_evals=2, workers=2).success
    assert objective.__annotate__ is deferred


def test_a_method_sent_to_another_process():
    sent = pickle.loads(dumps(blind_search().with_options(size=5)))
    assert qf.minimize(np.sum, bounds=BOX, method=sent).nfev == 5


def test_a_method_in_the_conformance_kit():
    assert settings.test(Subject(blind_search())) is None


def test_a_problem_factory_and_a_hook():
    def factory(dim: Absent, instance, width: Absent = 1):
        return qf.Problem(np.sum, [(0, width)])

    class Plugin:
        @qf.hookimpl
        def register_problems(self) -> Absent:
            return {"annotated": factory}

    assert is_factory(factory)
    qf.register(Plugin())
    try:
        assert qf.get_problem("annotated(width=4)").bounds[0][1] == 4
    finally:
        qf.unregister(Plugin())
