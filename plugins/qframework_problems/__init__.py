"""Test problems with known answers, and the indicators that score results on them.

Get one by name with ``qframework.get_problem("rastrigin", dim=30, instance=1)``.
"""

import qframework as qf
from qframework.indicators import coverage, hypervolume, igd_plus, m1, peak_ratio, spacing
from qframework_problems import _discrete, _fronts, _ioh, _mhqea, _multimodal, _real, _scalable
from qframework_problems._noise import noisy
from qframework_problems._transforms import rotated, shifted

__all__ = [
    "coverage",
    "hypervolume",
    "igd_plus",
    "m1",
    "noisy",
    "peak_ratio",
    "rotated",
    "shifted",
    "spacing",
]

QFRAMEWORK_API = 1

_MODULES = (_scalable, _multimodal, _fronts, _mhqea, _discrete, _real, _ioh)


@qf.hookimpl
def register_problems() -> dict[str, qf.ProblemFactory]:
    return {name: factory for module in _MODULES for name, factory in module.PROBLEMS.items()}


@qf.hookimpl
def register_suites() -> dict[str, qf.Suite]:
    return {name: suite for module in _MODULES for name, suite in module.SUITES.items()}


@qf.hookimpl
def adapt(foreign: object) -> qf.Problem | None:
    return _ioh.from_ioh(foreign)
