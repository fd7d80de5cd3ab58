"""Programs such as users write, for regressions.py. They use only what release 3e38976 offered.

Each takes a seed and returns a loss: 0 for the best answer, about 1 for a poor one, and inf for
none. Run as a script, this reads lines of "SEED NAME" and prints the outcome of each as JSON.
"""

import contextlib
import dataclasses
import itertools
import json
import sys
import tempfile
import traceback
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from scipy import optimize
from scipy.spatial.distance import cdist

import qframework as qf

PROGRAMS: dict[str, Callable[[int], float]] = {}
BOX = [(-5.0, 5.0)] * 2

#: Each is 0 at z = 0, and nowhere less.
SHAPES = {
    "bowl": lambda z: z @ z,
    "ellipsoid": lambda z: np.logspace(0, 4, len(z)) @ z**2,
    "kink": lambda z: np.abs(z).sum(),
    "largest": lambda z: np.abs(z).max(),
    "rosenbrock": lambda z: optimize.rosen(np.append(z, 0) + 1),
    "ripples": lambda z: z @ z + 2 * np.sum(1 - np.cos(2 * np.pi * z)),
    "terraces": lambda z: np.floor(4 * np.abs(z)).sum(),
    "rounded": lambda z: round(z @ z, 3),
    "wall": lambda z: np.nan if z[0] > 0.5 else z @ z,
}
ON_THE_CIRCLE = {"type": "eq", "fun": lambda x: x[:2] @ x[:2] - 2}
#: Each with the least value that it leaves the squared distance from (2, 2, ...).
CONSTRAINTS = {
    "inequality": ({"type": "ineq", "fun": lambda x: 2 - x[0] - x[1]}, 2),
    "inactive": ({"type": "ineq", "fun": lambda x: 9 - x[0]}, 0),
    "equality": ({"type": "eq", "fun": lambda x: x[0] + x[1] - 2}, 2),
    "circle": (ON_THE_CIRCLE, 2),
    "two": ([ON_THE_CIRCLE, {"type": "ineq", "fun": lambda x: 1 - x[0]}], 2),
    "vector": ({"type": "ineq", "fun": lambda x: 1 - x[:2]}, 2),
    "ring": (optimize.NonlinearConstraint(lambda x: x[:2] @ x[:2], 1, 2), 2),
    "tiny units": ({"type": "ineq", "fun": lambda x: 1e-7 * (2 - x[0] - x[1])}, 2),
    "huge units": ({"type": "ineq", "fun": lambda x: 1e7 * (2 - x[0] - x[1])}, 2),
    "flag of a fault": (optimize.NonlinearConstraint(lambda x: x[0] > 1, 0, 0), 1),
    "rounded equality": ({"type": "eq", "fun": lambda x: round(x[0], 3) - 1.00005}, 1),
}
METHODS = (
    "qpso", "mqpso", "bqpso", "spso", "mqhoa", "pmqhoa", "mfpoa", "bbfwa", "smqea", "qea", "random",
    "scipy:differential_evolution", "scipy:dual_annealing", "scipy:direct", "scipy:nelder-mead",
    "scipy:slsqp", "pymoo:de", "pymoo:ga", "pymoo:pso",
)  # fmt: skip


def program(**choices):
    """Add a function to PROGRAMS, once for each combination of its arguments."""

    def add(function):
        for values in itertools.product(*choices.values()):
            chosen = dict(zip(choices, values, strict=True))
            words = [function.__name__, *(f"{key}={value}" for key, value in chosen.items())]
            PROGRAMS[" ".join(words)] = partial(function, **chosen)
        return function

    return add


def gap(result, least=0.0):
    # A value below the least is a wrong answer too.
    return abs(result.fun - least) if result.success else np.inf


def shifted(shape, dim):
    centre = np.random.default_rng(dim).uniform(-3, 3, dim)
    return lambda x: SHAPES[shape](np.asarray(x) - centre)


def squared_distance(x):
    return np.sum((np.asarray(x) - 2) ** 2, axis=0)


@program(shape=SHAPES, dim=(1, 2, 5, 12), per_variable=(10, 60, 250))
def in_a_box(seed, shape, dim, per_variable):
    fun, budget = shifted(shape, dim), per_variable * dim
    result = qf.minimize(fun, bounds=[(-5, 5)] * dim, max_evals=budget, seed=seed)
    return gap(result) / dim


@program(shape=("bowl", "kink", "rosenbrock"), dim=(1, 4), low=(None, -4), budget=(40, 600))
def from_a_start(seed, shape, dim, low, budget):
    bounds = [(low, None)] * dim
    result = qf.minimize(shifted(shape, dim), [0] * dim, bounds=bounds, max_evals=budget, seed=seed)
    return gap(result) / dim


@program(values=(1e-9, 1, 1e9), variables=(1e-6, 1, 1e6), offset=(0, 1e4))
def in_other_units(seed, values, variables, offset):
    def fun(x):
        return values * (offset + squared_distance(x / variables))

    result = qf.minimize(fun, bounds=variables * np.array(BOX), max_evals=200, seed=seed)
    return gap(result, values * offset) / values


@program(shape=("bowl", "kink"), dim=(1, 2, 4), high=(1, 20, 1000), budget=(15, 40, 300))
def integers(seed, shape, dim, high, budget):
    centre = np.random.default_rng(dim).uniform(0, high, dim)

    def fun(x):
        return SHAPES[shape]((np.asarray(x) - centre) / high)

    result = qf.minimize(fun, bounds=[qf.Integer(0, high)] * dim, max_evals=budget, seed=seed)
    return gap(result, fun(centre.round()))


@program(budget=(1, 5, 30, 100, 500), cache=(False, True), limited=(False, True))
def tuning(seed, budget, cache, limited):
    def loss(p):
        penalty = {"relu": 0, "tanh": 0.3, None: 1}[p["unit"]]
        return (np.log10(p["rate"]) + 3) ** 2 / 4 + (p["layers"] - 5) ** 2 / 9 + penalty

    bounds = {
        "rate": qf.Real(1e-6, 1, log=True),
        "layers": qf.Integer(1, 12),
        "unit": qf.Choice(["tanh", None, "relu"]),
    }
    limits = [{"type": "ineq", "fun": lambda p: 11 - p["layers"]}] * limited
    keywords = {"constraints": limits, "cache": cache, "max_evals": budget, "seed": seed}
    return gap(qf.minimize(loss, bounds=bounds, **keywords))


@program(items=(8, 25), budget=(100, 1000), declared=("linear", "function"))
def knapsack(seed, items, budget, declared):
    worth, weight = np.random.default_rng(items).uniform(1, 9, (2, items))
    limit = linear = optimize.LinearConstraint(weight, ub=weight.sum() / 2)
    if declared == "function":
        limit = {"type": "ineq", "fun": lambda x: weight.sum() / 2 - weight @ x}
    whole = np.ones(items, bool)
    best = optimize.milp(-worth, constraints=linear, integrality=whole, bounds=(0, 1)).fun
    keywords = {"constraints": limit, "integrality": whole, "max_evals": budget, "seed": seed}
    return gap(qf.minimize(lambda x: -worth @ x, bounds=[(0, 1)] * items, **keywords), best) / -best


@program(constraint=CONSTRAINTS, dim=(2, 5), budget=(12, 70, 600), whole=(False, True))
def constrained(seed, constraint, dim, budget, whole):
    declared, least = CONSTRAINTS[constraint]
    result = qf.minimize(
        squared_distance, bounds=[(-5, 5)] * dim, constraints=declared, max_evals=budget,
        integrality=[False] * (dim - 1) + [whole], seed=seed,
    )  # fmt: skip
    return gap(result, least) / dim


@program(method=METHODS, start=(None, (4, -4)))
def by_method(seed, method, start):
    result = qf.minimize(
        squared_distance, start, method=method, bounds=BOX, max_evals=600, seed=seed
    )
    return gap(result)


KEYWORDS = {
    "none": {},
    "tol": {"tol": 1e-6},
    "target": {"target": 1e-4},
    "jac": {"jac": lambda x: 2 * (x - 2), "max_evals": 30},
    "vectorized": {"vectorized": True, "max_evals": 200},
    "history": {"history": "full", "max_evals": 200},
    "float budget": {"max_evals": 2e2},
    "vast budget": {"max_evals": 10**15, "method": "scipy:nelder-mead", "tol": 1e-8},
    "callback": {"callback": lambda intermediate_result: None, "max_evals": 200},
    "map": {"workers": map, "max_evals": 200},
    "Bounds": {"bounds": optimize.Bounds([-5, -5], [5, 5]), "max_evals": 200},
    "fixed": {"bounds": [(2, 2), (-5, 5)], "max_evals": 50},
    "all fixed": {"bounds": [(2, 2), (2, 2)]},
    "at a corner": {"bounds": [(2, 5), (-5, 2)], "max_evals": 50},
    "wide": {"bounds": [(-1e9, 1e9)] * 2, "max_evals": 500},
}


@program(keyword=KEYWORDS)
def with_keyword(seed, keyword):
    return gap(
        qf.minimize(squared_distance, [0, 0], seed=seed, **{"bounds": BOX} | KEYWORDS[keyword])
    )


@program(budget=(20, 300))
def on_threads_with_errors(seed, budget):
    def fun(x):
        if x[0] > 2.5:
            raise ArithmeticError("The mesh has collapsed.")
        return squared_distance(x)

    with ThreadPoolExecutor(2) as threads:
        keywords = {"workers": threads, "on_error": "skip", "max_evals": budget, "seed": seed}
        return gap(qf.minimize(fun, bounds=BOX, **keywords))


@program(noise=("none", "normal", "coin", "outliers"), method=("auto", "qpso"), then=(150, 400))
def resumed(seed, noise, method, then):
    rng = np.random.default_rng(seed)
    noisy = {
        "none": lambda value: value,
        "normal": lambda value: value + 0.01 * rng.normal(),
        "coin": lambda value: float(rng.random() < 0.5 + 0.4 * np.tanh(value)),
        "outliers": lambda value: value - 50 * (rng.random() < 0.02),
    }[noise]
    with tempfile.TemporaryDirectory() as folder:
        keywords = {
            "bounds": BOX,
            "method": method,
            "checkpoint": Path(folder, "run"),
            "seed": seed,
        }
        for budget in (150, then):
            result = qf.minimize(lambda x: noisy(squared_distance(x)), max_evals=budget, **keywords)
    # With the other two the best value is luck, so all that counts is that the run goes on.
    return squared_distance(result.x) if noise in ("none", "normal") else 0.0


@program(method=("auto", "qpso"), told=("together", "singly"), n_ineq=(0, 1), budget=(25, 300))
def ask_and_tell(seed, method, told, n_ineq, budget):
    optimizer = qf.Optimizer(method, BOX, n_ineq=n_ineq, max_evals=budget, seed=seed)
    while not optimizer.done:
        X = optimizer.ask()[: 1 if told == "singly" else None]
        optimizer.tell(X, squared_distance(X.T), X[:, :1] - 1 if n_ineq else None)
    return gap(optimizer.result(), n_ineq)


@program(name=("mine", "cmaes", "shade", "annealing"))
def own_method(seed, name):
    @dataclasses.dataclass(frozen=True)
    class Sampling(qf.Algorithm):
        def search(self, run):
            while True:
                yield run.uniform(20)

    class Plugin:
        @qf.hookimpl
        def register_algorithms(self):
            return {name: Sampling()}

    qf.register(plugin := Plugin())
    try:
        return gap(qf.minimize(squared_distance, bounds=BOX, method=name, max_evals=400, seed=seed))
    finally:
        qf.unregister(plugin)


@program(dim=(1, 2, 3), per_optimum=(30, 200), maximize=(False, True), limited=(False, True))
def all_optima(seed, dim, per_optimum, maximize, limited):
    optima = np.array(list(itertools.product([-1, 1], repeat=dim)))
    sign = -1 if maximize else 1
    result = qf.find_optima(
        lambda x: sign * np.sum((x**2 - 1) ** 2), [(-2, 3)] * dim, maximize=maximize,
        constraints=[{"type": "ineq", "fun": lambda x: 2 - x[0]}] * limited,
        max_evals=per_optimum * dim * len(optima), seed=seed,
    )  # fmt: skip
    return np.mean(cdist(optima, result.X).min(axis=1) > 0.05)


@program(dim=(1, 3, 8), budget=(10, 150, 1500), kind=("real", "integer", "limited", "pymoo:nsga2"))
def front(seed, dim, budget, kind):
    def fun(x):
        x = np.asarray(x, float) / 10
        return np.mean(x**2), np.mean((x - 1) ** 2)

    result = qf.pareto(
        fun, [(-10, 20)] * dim, integrality=[kind == "integer"] * dim, max_evals=budget, seed=seed,
        constraints=[{"type": "ineq", "fun": lambda x: 12 - x[0]}] * (kind == "limited"),
        method=kind if ":" in kind else "auto",
    )  # fmt: skip
    true = [fun([t] * dim) for t in np.linspace(0, 10, 51)]
    return cdist(true, result.F).min(axis=1).mean() if result.success else np.inf


def outcome(name: str, seed: int) -> dict[str, object]:
    try:
        # The standard output is kept for the outcomes.
        with contextlib.redirect_stdout(sys.stderr), warnings.catch_warnings(action="ignore"):
            return {"loss": float(PROGRAMS[name](seed))}
    except Exception as error:
        last = traceback.extract_tb(error.__traceback__)[-1]
        refused = last.line.startswith("raise ") and "site-packages" not in last.filename
        place = "refused" if refused else f"crash at {Path(last.filename).name}:{last.lineno}"
        return {"error": f"{place}: {type(error).__name__}: {error!s:.100}"}


if __name__ == "__main__":
    for line in sys.stdin.read().splitlines():
        seed, name = line.split(" ", 1)
        print(json.dumps(outcome(name, int(seed))), flush=True)
