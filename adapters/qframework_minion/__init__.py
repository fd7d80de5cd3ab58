"""minionpy's optimisers as methods of ours, and its CEC suites. It is imported on first use."""

import qframework as qf
from qframework_minion import _cec
from qframework_minion._methods import ALGORITHMS, Minion

__all__: list[str] = []

QFRAMEWORK_API = 1


@qf.hookimpl
def register_algorithms() -> dict[str, qf.Algorithm]:
    return {f"minion:{name.lower()}": Minion(algorithm=name) for name in ALGORITHMS}


@qf.hookimpl
def register_problems() -> dict[str, qf.ProblemFactory]:
    return _cec.PROBLEMS


@qf.hookimpl
def register_suites() -> dict[str, qf.Suite]:
    return _cec.SUITES
