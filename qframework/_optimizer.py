"""The ask/tell face of the run loop."""

import dataclasses
import functools
import os
import weakref
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from qframework._driver import (
    as_problem,
    attach_progress,
    check_asynchronous,
    check_job,
    listed,
    read_goals,
)
from qframework._interfaces.algorithm import Algorithm
from qframework._interfaces.constraints import read_own
from qframework._interfaces.earlier import (
    read_evaluated,
    read_objectives,
    read_outputs,
    with_constraints,
)
from qframework._interfaces.known import KnownConstraints
from qframework._interfaces.objective import Objective
from qframework._interfaces.problem import Problem
from qframework._interfaces.result import Result
from qframework._interfaces.tables import read_results, read_rows
from qframework._interfaces.values import Values
from qframework._journal.recheck import read_recheck
from qframework._journal.resume import Checkpoint
from qframework._journal.witnesses import ConstraintRecheck
from qframework._loop.asynchronous import AsynchronousLoop
from qframework._loop.choice import open_loop
from qframework._loop.handout import Handout
from qframework._loop.plan import make_plan, whole_number
from qframework._loop.record import Record
from qframework._loop.synchronous import SynchronousLoop
from qframework._loop.telling import tell_points
from qframework._space.space import Space
from qframework._types import Array, BoundsLike, Constraints, Job, Point, Seed


class Optimizer:
    """A run whose points the caller evaluates.

    Parameters
    ----------
    method : str or Algorithm, default "auto"
    bounds : sequence, scipy.optimize.Bounds, dict or Problem, optional
        As for `minimize`. A Problem also brings its job and its counts.
    job : {"minimize", "find_optima", "pareto"}, optional
        It follows from `n_obj`, unless it is "find_optima".
    outputs : dict, optional
        As for `minimize`: `tell` is then given dicts. It sets `n_obj`, `n_ineq` and `n_eq`.
    n_obj : int, optional
        The number of objectives.
    n_ineq, n_eq : int, default 0
        How many values of each kind of constraint `tell` will be given.
    constraints : dict, LinearConstraint, NonlinearConstraint or a list of them, optional
        Those that are evaluated here, in scipy's forms.
    workers : int, optional
        How many points the caller can evaluate at once. With it, ``ask(n)`` gives new points while
        others are out, and the run depends on the order in which they are told.
    checkpoint : str or path, optional
        Each `tell` is saved there at once, and the same construction in a later process carries
        on. The journal is locked until the run ends, or until `close` or a ``with`` block does.
    recheck : bool or int, default True
        On reopening, evaluate `constraints` again at up to 100 recorded points, and refuse the
        journal if they have changed. False for none, or a number of points.
    x0, options, tol, maximize, callback, integrality, constraint_tol
        As for `minimize`.
    max_evals, max_time, target, seed, rng, history, cache, noisy, evaluated
        As for `minimize`.
    max_points : int, default 100
        As for `pareto`.

    Examples
    --------
    >>> opt = qf.Optimizer("auto", [(-5, 5)] * 2, max_evals=300, seed=1)
    >>> while not opt.done:
    ...     X = opt.ask()
    ...     opt.tell(X, [np.sum((x - 1) ** 2) for x in X])
    >>> opt.result().x.round(4)
    array([1., 1.])
    """

    #: For a study under a limit of time: the evaluations that the method should plan for.
    _planned_evals: int | None = None

    def __init__(
        self,
        method: str | Algorithm = "auto",
        bounds: BoundsLike | Problem | None = None,
        *,
        job: Job | None = None,
        x0: Point | None = None,
        outputs: Mapping[str, str | Sequence[float | None]] | None = None,
        n_obj: int | None = None,
        n_ineq: int = 0,
        n_eq: int = 0,
        constraints: Constraints = (),
        constraint_tol: float | tuple[float, float] | None = None,
        integrality: ArrayLike | None = None,
        options: Mapping[str, Any] | None = None,
        max_evals: float | None = None,
        max_time: float | None = None,
        target: float | None = None,
        tol: float | None = None,
        seed: Seed = None,
        rng: Seed = None,
        maximize: bool | Sequence[bool] = False,
        max_points: int = 100,
        callback: Callable[..., Any] | None = None,
        history: Literal["best", "full"] = "best",
        cache: bool = False,
        noisy: bool = False,
        evaluated: Sequence[object] | None = None,
        workers: int | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
        recheck: bool | int = True,
    ) -> None:
        vectorized: Any = False
        if problem := as_problem(bounds):
            job = job or problem.job
            check_job(problem, job)
            bounds, n_obj = problem.bounds, problem.n_obj
            n_ineq, n_eq = problem.n_ineq, problem.n_eq
            integrality = problem.integrality if integrality is None else integrality
            if listed(problem.constraints):
                constraints = [*listed(problem.constraints), *listed(constraints)]
                vectorized = problem.vectorized
        if goals := read_goals(outputs, problem):
            if n_obj not in (None, len(goals.objectives)) or n_ineq or n_eq:
                raise ValueError("outputs sets n_obj, n_ineq and n_eq. Leave those out.")
            n_obj, (n_ineq, n_eq) = len(goals.objectives), goals.constraint_counts
        n_obj = None if n_obj is None else whole_number("n_obj", n_obj)
        job = job or ("pareto" if (n_obj or np.size(maximize)) > 1 else "minimize")
        if n_obj is not None and not goals and (n_obj > 1) != (job == "pareto"):
            raise ValueError(f"n_obj={n_obj} does not fit {job}. Only pareto has two or more.")
        if job != "minimize" and tol is not None:
            raise ValueError(f"tol does not apply to {job}. Use max_evals.")
        space = Space.parse(bounds, x0, integrality)
        self._told_constraints = whole_number("n_ineq", n_ineq, 0), whole_number("n_eq", n_eq, 0)
        self._own = Objective(
            float,  # never called: only the constraints are evaluated here
            space,
            vectorized=vectorized,
            n_obj=n_obj if job == "pareto" else 1,
            own_constraints=self._told_constraints,
            constraints=constraints,
            goals=goals,
        )
        plan = make_plan(
            job, method, space, options=options, x0=x0, n_obj=n_obj if job == "pareto" else 1,
            constrained=self._own.constrained, constraint_tol=constraint_tol, maximize=maximize,
            max_evals=max_evals, max_time=max_time, target=target, tol=tol, seed=seed, rng=rng,
            max_points=max_points, history=history, cache=cache, constraints=self._own.constraints,
            noisy=noisy, problem=problem, goals=goals,
        )  # fmt: skip
        count = 0 if workers is None else whole_number("workers", workers)
        if count:
            check_asynchronous(plan, "Leave out workers.")
        plan = dataclasses.replace(
            plan,
            earlier=read_evaluated(evaluated, self._own),
            workers=count if space.dim else 0,
            by_hand=True,
            declared=self._own.declared(),
            known=KnownConstraints(space, self._own),
            budget=self._planned_evals or plan.budget,
        )
        self._last_handout: Handout | None = None
        self._empty_asks = 0
        check = ConstraintRecheck(self._own, read_recheck(recheck))
        if checkpoint is None:
            self._loop = open_loop(Record(plan), callback=callback)
        else:
            journal = Checkpoint(checkpoint, callback, jac=False, objective=None, recheck=check)
            self._loop = journal.open(plan)
            weakref.finalize(self, journal.close)

    @property
    def done(self) -> bool:
        """Whether there is nothing more to ask for.

        With `workers`, points may still be out then, and can still be told. It stays False while
        the last of them are awaited, until ``ask(n)`` has come back empty twice with no `tell`.
        """
        loop = self._loop
        if not isinstance(loop, AsynchronousLoop):
            self._take_in_news()
            self._end_if_spent()
            return not loop.running
        given_up = self._empty_asks > 1 or loop.only_overdue
        return bool(loop.stop) or (given_up and not loop.has_more)

    def ask(self, n: int | None = None) -> Any:
        """Points to evaluate.

        Parameters
        ----------
        n : int, optional
            Give up to n points that were not handed out before. Without `workers` they come from
            one batch, and the next follows when all of it is told. With no `n`, give all points
            that wait for a value, so that asking again gives those that are still untold.

        Returns
        -------
        ndarray (k, D), or a list of dicts if the variables are named

        Examples
        --------
        >>> optimizer = Optimizer("qpso", [(-5, 5)] * 2, workers=4, max_evals=6)
        >>> [len(optimizer.ask(4)) for _ in range(3)], len(optimizer.ask())
        ([4, 2, 0], 6)
        """
        loop, space = self._loop, self._loop.plan.space
        self._take_in_news()
        self._end_if_spent()
        if n is None:
            self._check_running()
        elif (n := whole_number("n", n, 0)) and self._is_stalled():
            loop.restart()
        if not loop.running:
            X = np.empty((0, space.dim))
        elif isinstance(loop, SynchronousLoop):
            return space.present(self._from_the_batch(loop, n))
        else:
            assert isinstance(loop, AsynchronousLoop)
            X = loop.waiting() if n is None else loop.take_up_to(n)
            X = loop.take_up_to(loop.workers) if n is None and not len(X) else X
            self._empty_asks += bool(n and not len(X))
        return space.present(space.expand(X))

    def tell(self, X: Any, F: Any, G: ArrayLike | None = None, H: ArrayLike | None = None) -> None:
        """Give the values of any points, in any order. NaN marks a failure.

        A point that was asked for may have been rounded to a few digits: the run records it as it
        is told. Any other point counts against the budget too, and the search takes it in.
        A growing sheet may be told whole each time: rows told before do not count again.

        With `outputs`, F is a dict for each point, or a table with a column for each output.
        G <= 0 and H = 0 are the constraints that `n_ineq` and `n_eq` announced. After a
        ValueError nothing was taken, and the call can be made again. After a journal's OSError
        the values are taken, and the next call tries again to save them.
        """
        loop = self._loop
        points = read_rows(loop.plan.space, X, "tell's X")
        if loop.plan.goals is None:
            F, G, H = read_results(F, "F", X), read_results(G, "G", X), read_results(H, "H", X)
        if not len(points) and not np.size(F) and loop.plan.workers:  # as ask(n) may give none
            return
        self._check_running()
        if not len(points):
            raise ValueError("tell got no points. Give at least one from ask.")
        values, self._empty_asks = self._read_values(X, len(points), F, G, H), 0
        handed = self._handout()
        complete = functools.partial(with_constraints, self._own)
        try:
            strays = tell_points(loop, points, values, complete, handed.out() if handed else None)
        except OSError as error:
            attach_progress(error, loop)
            raise
        if handed:
            handed.strays += strays

    def result(self) -> Result:
        """The run so far, with every value that was told."""
        if isinstance(self._loop, AsynchronousLoop):
            return self._loop.result(over=self.done)
        return self._loop.result()

    def close(self) -> None:
        """End the run here, and let go of its journal. `result` still answers."""
        if isinstance(self._loop, AsynchronousLoop) and self.done:
            self._loop.give_up()
        self._loop.end("interrupted")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def _check_running(self) -> None:
        if not self._loop.running:
            raise RuntimeError(f"The run has ended: check .done first. {self.result().message}")

    def _from_the_batch(self, loop: SynchronousLoop, n: int | None) -> Array:
        assert loop.batch is not None
        self._last_handout = self._handout() or Handout(loop.batch)
        return self._last_handout.take(n, loop.unspent)

    def _handout(self) -> Handout | None:
        """What `ask` has given out of the batch that waits, if it has been called for it."""
        last, loop = self._last_handout, self._loop
        return (
            last
            if last and isinstance(loop, SynchronousLoop) and last.batch is loop.batch
            else None
        )

    def _is_stalled(self) -> bool:
        handed = self._handout()
        return handed is not None and handed.answered_by_strays

    def _end_if_spent(self) -> None:
        """Points that were never asked for may spend the budget before a batch is complete."""
        loop, handed = self._loop, self._handout()
        spent = isinstance(loop, SynchronousLoop) and loop.running and loop.unspent <= 0
        if spent and (handed is None or handed.awaits_nothing):
            loop.end("budget")

    def _take_in_news(self) -> None:
        """Start anew from points that were never asked for, unless that would void a batch."""
        loop = self._loop
        if loop.has_news and loop.running and not loop.stop:
            batch = loop.batch if isinstance(loop, SynchronousLoop) else None
            if batch is None or not (batch.parts or self._handout()):
                loop.restart()

    def _read_values(self, X: Any, n: int, F: Any, G: Any, H: Any) -> Values:
        if self._loop.plan.goals:
            return read_outputs(self._own, X, n, (F, G, H), "tell")
        objectives = read_objectives(F, n, self._loop.plan.n_obj, "The objective told")
        columns = []
        for name, keyword, given, count in zip(
            "GH", ("n_ineq", "n_eq"), (G, H), self._told_constraints, strict=True
        ):
            if (given is not None and np.size(given) > 0) != (count > 0):
                raise ValueError(
                    f"The Optimizer has {keyword}={count}, so tell needs {name} with as many "
                    f"columns. Set {keyword} to the number of constraints that you tell."
                )
            columns.append(read_own(given, name, count, n, "rows", name))
        return Values(objectives, *columns) if any(self._told_constraints) else Values(objectives)
