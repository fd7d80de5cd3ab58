"""Black-box optimisation: the best point, all the optima or a Pareto front."""

import importlib
from typing import TYPE_CHECKING

from qframework._interfaces.algorithm import Algorithm, Capabilities
from qframework._interfaces.inversion import as_search
from qframework._interfaces.matrix_form import MatrixForm
from qframework._interfaces.parts import Operator, Sampler
from qframework._interfaces.problem import Problem, ProblemFactory, Suite
from qframework._interfaces.run import Run
from qframework._interfaces.settings import setting
from qframework._interfaces.values import Values
from qframework._loop.ranking import INFEASIBLE
from qframework._plugins.hooks import API_VERSION, hookimpl
from qframework._plugins.lookup import (
    get_method,
    get_operator,
    get_problem,
    get_sampler,
    get_suite,
    names,
    register,
    unregister,
)
from qframework._plugins.registry import PluginWarning
from qframework._space.initial import Init
from qframework._space.variables import Choice, Integer, Permutation, Real
from qframework._types import Array, Indices, Search

if TYPE_CHECKING:
    from qframework._calls import find_optima, minimize, pareto
    from qframework._fit.curve_fit import curve_fit
    from qframework._fit.least_squares import least_squares
    from qframework._fit.result import Fit
    from qframework._interfaces.binary import QUBO, Ising, max_cut
    from qframework._interfaces.result import Interrupted, Result
    from qframework._journal.reader import load
    from qframework._optimizer import Optimizer
    from qframework._study.compare import compare
    from qframework._study.study import Study

    __version__: str
else:
    # These bring in scipy.optimize, which a worker that only evaluates need not wait for.
    _ON_FIRST_USE = {
        "Fit": "_fit.result",
        "Interrupted": "_interfaces.result",
        "Ising": "_interfaces.binary",
        "QUBO": "_interfaces.binary",
        "max_cut": "_interfaces.binary",
        "Optimizer": "_optimizer",
        "Result": "_interfaces.result",
        "Study": "_study.study",
        "compare": "_study.compare",
        "curve_fit": "_fit.curve_fit",
        "find_optima": "_calls",
        "least_squares": "_fit.least_squares",
        "load": "_journal.reader",
        "minimize": "_calls",
        "pareto": "_calls",
    }

    def __getattr__(name):
        if name == "__version__":
            return importlib.import_module("importlib.metadata").version("qframework")
        if name not in _ON_FIRST_USE:
            raise AttributeError(f"module 'qframework' has no attribute {name!r}")
        module = importlib.import_module(f"qframework.{_ON_FIRST_USE[name]}")
        return globals().setdefault(name, getattr(module, name))

    def __dir__():
        return __all__


__all__ = [
    "API_VERSION",
    "INFEASIBLE",
    "QUBO",
    "Algorithm",
    "Array",
    "Capabilities",
    "Choice",
    "Fit",
    "Indices",
    "Init",
    "Integer",
    "Interrupted",
    "Ising",
    "MatrixForm",
    "Operator",
    "Optimizer",
    "Permutation",
    "PluginWarning",
    "Problem",
    "ProblemFactory",
    "Real",
    "Result",
    "Run",
    "Sampler",
    "Search",
    "Study",
    "Suite",
    "Values",
    "as_search",
    "compare",
    "curve_fit",
    "find_optima",
    "get_method",
    "get_operator",
    "get_problem",
    "get_sampler",
    "get_suite",
    "hookimpl",
    "least_squares",
    "load",
    "max_cut",
    "minimize",
    "names",
    "pareto",
    "register",
    "setting",
    "unregister",
]
