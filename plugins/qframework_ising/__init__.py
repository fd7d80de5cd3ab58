"""Methods that read the matrix of a QUBO or an Ising model, over kernels that numba compiles."""

import warnings

import qframework as qf
from qframework_ising._bifurcation import Bifurcation
from qframework_ising._default import SpinAuto
from qframework_ising._enumeration import MOST_ENUMERATED
from qframework_ising._method import HOW_TO_INSTALL, has_numba
from qframework_ising._quantum_annealing import QuantumAnnealing
from qframework_ising._spin_annealing import SpinAnnealing

__all__ = ["Bifurcation", "QuantumAnnealing", "SpinAnnealing", "SpinAuto"]

QFRAMEWORK_API = 1

_DEFAULT = SpinAuto()


@qf.hookimpl
def register_algorithms() -> dict[str, qf.Algorithm]:
    return {
        "bifurcation": Bifurcation(),
        "quantum_annealing": QuantumAnnealing(),
        "spin_annealing": SpinAnnealing(),
        "spin_auto": _DEFAULT,
    }


@qf.hookimpl(trylast=True)  # so that another plugin's offer comes first
def default_method(problem: qf.Problem) -> qf.Algorithm | None:
    if not isinstance(problem, qf.QUBO | qf.Ising):
        return None
    if problem.dim > MOST_ENUMERATED and not has_numba():
        warnings.warn(
            f"Without numba, auto treats {problem.name} as a black box, which is far slower. "
            f"{HOW_TO_INSTALL}",
            stacklevel=1,
        )
        return None
    return _DEFAULT
