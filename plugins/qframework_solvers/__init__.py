"""The toolbox: textbook algorithms as stages, which any method may use."""

import qframework as qf
from qframework_solvers._discrete.annealing import Annealing, anneal
from qframework_solvers._discrete.inside import give_up_outside, keep_inside
from qframework_solvers._discrete.linear import LinearModel
from qframework_solvers._discrete.moves import (
    Exchange,
    Flip,
    Insertion,
    OrderCrossover,
    Reversal,
    Step,
    Swap,
    UniformCrossover,
)
from qframework_solvers._discrete.neighbourhood import FEW_VALUES
from qframework_solvers._discrete.pattern_search import pattern_search
from qframework_solvers._discrete.walk import Walk
from qframework_solvers._global.axis_sweep import axis_sweep, principal_axes
from qframework_solvers._global.bayes import Bayes, bayes
from qframework_solvers._global.cmaes import CMAES, Evolution, Progress, cmaes
from qframework_solvers._global.noisy.search import noisy_search, notice_noise
from qframework_solvers._global.relocation import Relocation
from qframework_solvers._global.screening import Screen
from qframework_solvers._global.shade import SHADE, shade
from qframework_solvers._local.bfgs import Curvature
from qframework_solvers._local.bundle import bundle
from qframework_solvers._local.descent import SQP, QuasiNewton, descend
from qframework_solvers._local.gauss_newton import gauss_newton
from qframework_solvers._local.minimum import confirm_minimum, reach_of_minimum
from qframework_solvers._local.newton import NewtonBatch
from qframework_solvers._local.quasi_newton import quasi_newton
from qframework_solvers._local.secants import earlier_curvature
from qframework_solvers._local.sqp import sqp
from qframework_solvers._local.trust_region import trust_region
from qframework_solvers._local.wide_newton import wide_newton
from qframework_solvers._numerics.cma import CMAState
from qframework_solvers._numerics.variation import (
    DifferentialMutation,
    LineCrossover,
    MultiScaleMutation,
    PolynomialMutation,
    SimulatedBinaryCrossover,
)
from qframework_solvers._problem.differences import along_axes
from qframework_solvers._problem.feasible_axes import around
from qframework_solvers._problem.known import spread_inside
from qframework_solvers._problem.precision import NoiseByLevel, along_a_line, measure_noise
from qframework_solvers._problem.run_stage import run_stage
from qframework_solvers._problem.scaling import measure_axes
from qframework_solvers._problem.smoothness import has_slopes
from qframework_solvers._problem.view import Point, View

__all__ = [
    "CMAES",
    "FEW_VALUES",
    "SHADE",
    "SQP",
    "Annealing",
    "Bayes",
    "CMAState",
    "Curvature",
    "DifferentialMutation",
    "Evolution",
    "Exchange",
    "Flip",
    "Insertion",
    "LineCrossover",
    "LinearModel",
    "MultiScaleMutation",
    "NewtonBatch",
    "NoiseByLevel",
    "OrderCrossover",
    "Point",
    "PolynomialMutation",
    "Progress",
    "QuasiNewton",
    "Relocation",
    "Reversal",
    "Screen",
    "SimulatedBinaryCrossover",
    "Step",
    "Swap",
    "UniformCrossover",
    "View",
    "Walk",
    "along_a_line",
    "along_axes",
    "anneal",
    "around",
    "axis_sweep",
    "bayes",
    "bundle",
    "cmaes",
    "confirm_minimum",
    "descend",
    "earlier_curvature",
    "gauss_newton",
    "give_up_outside",
    "has_slopes",
    "keep_inside",
    "measure_axes",
    "measure_noise",
    "noisy_search",
    "notice_noise",
    "pattern_search",
    "principal_axes",
    "quasi_newton",
    "reach_of_minimum",
    "run_stage",
    "shade",
    "spread_inside",
    "sqp",
    "trust_region",
    "wide_newton",
]

QFRAMEWORK_API = 1


@qf.hookimpl
def register_algorithms() -> dict[str, qf.Algorithm]:
    return {
        "bayes": Bayes(),
        "annealing": Annealing(),
        "cmaes": CMAES(),
        "shade": SHADE(),
        "quasi_newton": QuasiNewton(),
        "sqp": SQP(),
    }


@qf.hookimpl
def register_operators() -> dict[str, qf.Operator]:
    return {
        "sbx": SimulatedBinaryCrossover(),
        "line": LineCrossover(),
        "differential": DifferentialMutation(),
        "polynomial": PolynomialMutation(),
        "multiscale": MultiScaleMutation(),
        "flip": Flip(),
        "step": Step(),
        "exchange": Exchange(),
        "uniform": UniformCrossover(),
        "swap": Swap(),
        "insertion": Insertion(),
        "reversal": Reversal(),
        "order": OrderCrossover(),
    }
