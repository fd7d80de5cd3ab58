"""How often find_optima lists a false minimum on its hard cases."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

import qframework as qf
from cache import our_runs
from common import OPTIMA_PAGE, few, machine, markdown_table, write_block

# Lower seeds have served in tuning.
SEEDS = few(range(10_001, 10_041))
HIMMELBLAU, ROSENBROCK = qf.get_problem("pmqhoa:himmelblau"), qf.get_problem("rosenbrock", 2)
ON_THE_RIM = np.sqrt(0.5) * np.array([(1, -1), (-1, 1)])


def noisy_himmelblau(x: qf.Array, rng: np.random.Generator) -> qf.Array:
    value = HIMMELBLAU.fun(x.T) + 200  # the paper's form has its minima at -200
    return value * rng.normal(1, 0.02, value.shape)


def walled(x: qf.Array, rng: np.random.Generator) -> qf.Array:
    return np.where(x[0] ** 2 + x[1] ** 2 > 1, 1e20, x[0] * x[1])


def rosenbrock(x: qf.Array, rng: np.random.Generator) -> qf.Array:
    return ROSENBROCK.fun(x.T)


class Case(NamedTuple):
    fun: Callable[[qf.Array, np.random.Generator], qf.Array]
    half_width: float
    minima: qf.Array
    #: A point further than this from every minimum is false.
    radius: float
    keywords: dict[str, Any]


CASES = {
    "Himmelblau with 2% of noise, 10,000 evaluations": Case(
        noisy_himmelblau, 5, HIMMELBLAU.optima, 0.2, {"max_evals": 10_000}
    ),
    "`x[0] * x[1]` on a disc and 1e20 outside, 15,000": Case(
        walled, 2, ON_THE_RIM, 0.01, {"max_evals": 15_000}
    ),
    "The same, 2,000": Case(walled, 2, ON_THE_RIM, 0.01, {"max_evals": 2_000}),
    "Rosenbrock in ±2, by `pmqhoa` with `resolution=0.3`": Case(
        rosenbrock, 2, np.ones((1, 2)), 0.03, {"method": "pmqhoa", "options": {"resolution": 0.3}}
    ),
}


def faults(name: str, seed: int) -> tuple[bool, bool]:
    """Whether the run gives a false list, and whether it misses a minimum."""
    case, rng = CASES[name], np.random.default_rng(seed)
    bounds = [(-case.half_width, case.half_width)] * 2
    result = qf.find_optima(
        lambda x: case.fun(x, rng), bounds, vectorized=True, seed=seed, **case.keywords
    )
    distance, nearest = KDTree(case.minima).query(result.X)
    found = len(set(nearest[distance < case.radius]))
    return result.success and found < len(result.X), found < len(case.minima)


def write():
    rows = [
        [name, *np.sum(our_runs(faults, [(name, seed) for seed in SEEDS]), axis=0)]
        for name in CASES
    ]
    table = markdown_table([f"Of {len(SEEDS)} runs", "False list", "A minimum missed"], rows)
    write_block(OPTIMA_PAGE, "false-minima", f"{table}\n\n{machine('scipy')}.")
