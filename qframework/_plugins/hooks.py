"""The hooks that a plugin may implement, each marked with ``@qframework.hookimpl``.

An implementation may leave out arguments that it does not need.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pluggy

from qframework._interfaces.algorithm import Algorithm
from qframework._interfaces.parts import Operator, Sampler
from qframework._interfaces.problem import Problem, ProblemFactory, Suite
from qframework._interfaces.run import Run
from qframework._interfaces.values import Values
from qframework._types import Array

if TYPE_CHECKING:  # it brings in scipy.optimize
    from qframework._interfaces.result import Result

#: The plugin interface of this release. A plugin states its own as ``QFRAMEWORK_API``.
API_VERSION = 1

hookspec = pluggy.HookspecMarker("qframework")
hookimpl = pluggy.HookimplMarker("qframework")


@hookspec
def register_algorithms() -> Mapping[str, Algorithm] | None:
    """Methods by name."""


@hookspec
def register_samplers() -> Mapping[str, Sampler] | None:
    """Samplers by name."""


@hookspec
def register_operators() -> Mapping[str, Operator] | None:
    """Operators by name."""


@hookspec
def register_problems() -> Mapping[str, ProblemFactory] | None:
    """By name, functions ``(dim, instance) -> Problem``."""


@hookspec
def register_suites() -> Mapping[str, Suite] | None:
    """Suites by name."""


@hookspec(firstresult=True)
def adapt(foreign: Any) -> Algorithm | Problem | Operator | None:
    """Another library's algorithm, problem or operator as one of ours, or None if not known."""


@hookspec
def default_method(problem: Problem) -> Algorithm | None:
    """The method that "auto" should mean for this Problem, or None.

    Of the methods offered, the first whose capabilities fit the call is taken.
    """


@hookspec
def run_started(run: Run) -> None:
    """A run is about to hand out its first batch."""


@hookspec
def batch_evaluated(run: Run, X: Array, values: Values) -> None:
    """A batch was counted. `X` has all the variables. Copy what you keep, and change nothing."""


@hookspec
def run_finished(run: Run, result: Result) -> None:
    """A run has ended, for whatever reason."""
