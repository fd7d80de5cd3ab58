"""Runs one of pymoo's algorithms on our loop."""

import copy
import itertools
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from pymoo.core.variable import get
from pymoo.termination.max_eval import MaximumFunctionCallTermination
from pymoo.util.nds.non_dominated_sorting import find_non_dominated

import qframework as qf
from qframework_pymoo._isolation import Sandbox
from qframework_pymoo._stand_in import Evaluate, stand_in

#: Gives the algorithm for an attempt, counted from 0. It is copied before it is used.
Build = Callable[[qf.Run, int], Any]


def search(run: qf.Run, build: Build, own_operators: bool) -> qf.Search:
    """The algorithm's steps run in a sandbox, and the objective between them outside it."""
    seed = int(run.rng.integers(1, 2**30))  # CMA-ES takes 0 for no seed
    steps = qf.as_search(partial(_restarting, run, build, own_operators, seed))
    sandbox = Sandbox(seed)
    values: Any = None
    try:
        while True:
            with sandbox.entered():
                X = steps.send(values)
            values = yield X
    finally:
        with sandbox.entered():
            steps.close()


def _restarting(
    run: qf.Run, build: Build, own_operators: bool, seed: int, evaluate: Evaluate
) -> None:
    # pymoo must know the numbers of objectives and constraints, which only values may show.
    first = None
    if run.x0 is not None or run.n_obj is None or run.constrained:
        x = run.initial_points(1)
        if own_operators and run.x0 is None and not len(run.evaluated.X):
            x = _own_first_point(run, copy.deepcopy(build(run, 0)), evaluate, x)
        first = x[0], evaluate(x)
    front = _Front(run)
    with np.errstate(all="ignore"):  # it holds for this stage only
        for attempt in itertools.count():
            algorithm = copy.deepcopy(build(run, attempt))
            problem = stand_in(run, evaluate, algorithm, own_operators)
            # Now, since some algorithms evaluate in setup, and run.raw then moves on.
            known = None if first is None or attempt else (first[0], *problem.translate(first[1]))
            algorithm.display, algorithm.save_history, algorithm.verbose = None, False, False
            termination = MaximumFunctionCallTermination(max(run.remaining, 1))
            algorithm.setup(problem, seed=seed + attempt, termination=termination)
            if known is not None:
                _start_with(algorithm, *known)
                front.show(algorithm)
            while algorithm.has_next():
                algorithm.next()
                front.show(algorithm)
            if attempt and not problem.was_evaluated:
                raise ValueError(
                    f"{run.method} ends without evaluating a point. Give it a sampling that is "
                    "not evaluated already."
                )
            front.set_aside()


def _own_first_point(run: qf.Run, algorithm: Any, evaluate: Evaluate, drawn: qf.Array) -> qf.Array:
    """A point from the algorithm's sampling and repair, since any other may break their rules."""
    if not hasattr(algorithm, "initialization"):
        return drawn
    problem = algorithm.problem = stand_in(run, evaluate, algorithm, own_operators=True)
    algorithm.random_state = run.rng
    context = {"algorithm": algorithm, "random_state": run.rng}
    size = get(getattr(algorithm, "pop_size", None)) or 2  # it may be a tunable Integer
    members = algorithm.initialization.do(problem, size, **context)[:1]
    repair = getattr(algorithm, "repair", None)
    if repair is not None and repair is not algorithm.initialization.repair:
        members = repair(problem, members, **context)
    return run.clip(problem.points(members.get("X")))


def _start_with(algorithm: Any, x: qf.Array, F: qf.Array, G: qf.Array) -> None:
    """Take the first step, with a point that is evaluated already among the members."""
    problem, members = algorithm.problem, algorithm.ask()
    if members is None:
        algorithm.tell()
        return
    member = members[0] if isinstance(members, np.ndarray) else members
    if not member.evaluated:
        member.set_by_dict(X=problem.like(member.X, x), F=F[0], G=G[0])
        member.evaluated.update("FGH")
    algorithm.evaluator.eval(problem, members, algorithm=algorithm)
    algorithm.tell(infills=members)


class _Front:
    """Keeps the algorithm's own answer, and those of its earlier starts, as the run's."""

    def __init__(self, run: qf.Run) -> None:
        self._run = run
        self._shown: Any = None
        self._earlier = self._all = np.empty((0, run.dim)), np.empty((0, run.n_obj or 1))

    def show(self, algorithm: Any) -> None:
        if self._run.job != "pareto" or algorithm.opt is None or algorithm.opt is self._shown:
            return
        self._shown = algorithm.opt
        X, F, feasible = algorithm.opt.get("X", "F", "feas")
        usable = feasible & (F < qf.INFEASIBLE).all(axis=1)
        X = np.vstack([self._earlier[0], algorithm.problem.points(X)[usable]])
        self._all = X, np.vstack([self._earlier[1], F[usable]])
        if usable.any():
            self._run.keep(*self._all)

    def set_aside(self) -> None:
        X, F = self._all
        if len(F):
            rows = np.unique(F, axis=0, return_index=True)[1]
            rows = rows[find_non_dominated(F[rows])]
            self._earlier = X[rows], F[rows]
