"""Our methods inside scipy's `minimize`, and scipy's solvers as methods of ours."""

import qframework as qf
from qframework_scipy._global import DifferentialEvolution, Direct, DualAnnealing
from qframework_scipy._local import SLSQP, NelderMead
from qframework_scipy._method import as_method
from qframework_scipy._shgo import SHGO

__all__ = ["as_method"]

QFRAMEWORK_API = 1


@qf.hookimpl
def register_algorithms() -> dict[str, qf.Algorithm]:
    return {
        "scipy:differential_evolution": DifferentialEvolution(),
        "scipy:direct": Direct(),
        "scipy:dual_annealing": DualAnnealing(),
        "scipy:nelder-mead": NelderMead(),
        "scipy:shgo": SHGO(),
        "scipy:slsqp": SLSQP(),
    }
