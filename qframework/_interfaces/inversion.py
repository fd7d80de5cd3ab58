"""Turns a solver that calls a function into a generator that yields points."""

import contextlib
import contextvars
import warnings
from collections.abc import Callable, Generator
from typing import Any, TypeVar

import numpy as np

from qframework._types import Array

T = TypeVar("T")


def as_search(
    solver: Callable[[Callable[[Array], Array]], T], *, quiet: bool = False
) -> Generator[Array, Array, T]:
    """Run a solver that calls a function as a stage: ``result = yield from as_search(solver)``.

    The stage must be driven from one thread. The solver sees a copy of its context variables.

    Parameters
    ----------
    solver : callable
        ``solver(evaluate)``. Each call of ``evaluate(X)`` becomes a batch (n, D), and returns its
        values. If the run stops first, the call raises a BaseException that unwinds the solver.
    quiet : bool, default False
        Silence the solver's warnings. The objective runs between its steps, and can still warn.

    Returns
    -------
    generator
        It yields those batches, and returns what `solver` does.

    Examples
    --------
    >>> from scipy.optimize import minimize_scalar
    >>> class Brent(qf.Algorithm):
    ...     def search(self, run):
    ...         def solver(evaluate):
    ...             ends = run.lower[0], run.upper[0]
    ...             return minimize_scalar(lambda x: evaluate(np.array([[x]]))[0], bounds=ends)
    ...
    ...         return (yield from qf.as_search(solver)).message
    >>> qf.minimize(np.cos, bounds=[(0, 6)], method=Brent()).x.round(3)
    array([3.142])
    """
    from greenlet import error, getcurrent, greenlet

    def evaluate(X: Array) -> Array:
        return coroutine.parent.switch(X)

    def step(switch: Callable[..., Any], *values: Any) -> Any:
        with warnings.catch_warnings(action="ignore") if quiet else contextlib.nullcontext():
            return switch(*values)

    coroutine = greenlet(np.errstate(all="ignore")(solver) if quiet else solver)
    coroutine.gr_context = contextvars.copy_context()  # a greenlet starts with an empty one
    try:
        outcome = step(coroutine.switch, evaluate)
        while not coroutine.dead:
            values = yield outcome
            try:
                coroutine.parent = getcurrent()
            except (ValueError, error):
                raise RuntimeError(
                    "This method cannot move between threads. Call tell from the thread that "
                    "made the Optimizer."
                ) from None
            outcome = step(coroutine.switch, values)
        return outcome
    finally:
        if not coroutine.dead:
            try:
                coroutine.parent = getcurrent()
            except (ValueError, error):
                pass  # collected on another thread, where greenlet itself unwinds it later
            else:
                # A solver in C may turn what unwinds it into an error of its own.
                with contextlib.suppress(Exception):
                    step(coroutine.throw)
