"""The keywords that the three calls share: their types, their text, and errors for others."""

import inspect
import os
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any, Literal, TypedDict, TypeVar

from numpy.typing import ArrayLike

from qframework._driver import solve
from qframework._loop.plan import make_plan
from qframework._messages import unknown_name
from qframework._types import Seed, Vectorized

Call = TypeVar("Call", bound=Callable[..., Any])


# A new keyword is declared and described here. Its default is that of `solve` or `make_plan`.
class Shared(TypedDict, total=False):
    """
    outputs : dict, optional
        For a `fun` that returns a dict, the keys that matter: each is "minimize", "maximize" or
        limits, as in ``{"mass": "minimize", "stress": (None, 250)}``. Other keys are kept, and
        ``result.outputs`` has them all.
    max_evals : int, optional
        The most points to evaluate. It is never exceeded, and `auto` spends it in full. With
        neither this nor `max_time`, the method ends by its own rule, or after 10,000 per variable.
    max_time : float, optional
        The most seconds to run.
    target : float, optional
        Stop once a feasible value is this good. Not for a front.
    seed, rng : int or numpy.random.Generator, optional
        Two names for one thing. The same seed gives the same run, and the result records it.
    vectorized : bool or "rows", optional
        True hands `fun` and the constraints a batch (D, n), and "rows" a batch (n, D).
    integrality : array_like of bool, optional
        Flags the variables that are whole numbers.
    constraint_tol : float or (float, float), optional
        The violation that counts as none, or one for inequalities and one for equalities.
    history : {"best", "full"}, default "best"
        "full" keeps every point in ``result.history.X`` and ``.F``.
    on_error : {"raise", "skip"}, default "raise"
        "skip" counts an exception or a dead worker as a failed point, and goes on. The first
        exception of each class gets a warning. If a long streak of exceptions shows that nothing
        works any more, the run stops, and a checkpoint lets it try those points again.
    workers : int, Executor, map-like function or Dask Client, optional
        Where points are evaluated. A number means processes, and -1 one for each core.
    asynchronous : bool, default False
        Give each worker its next point as soon as it is free. The run then depends on the number
        of workers and on timing, besides the seed.
    evaluated : (X, F) or (X, F, G, H), optional
        Earlier evaluations to start from, outside the budget. `X` is an array, a list of points
        or a table, such as a data frame. A table is read by the variables' names. With `outputs`,
        `F` is a list of dicts or a table of them.
    timeout : float, optional
        The seconds after which an evaluation is stopped, and counts as failed.
    checkpoint : str or path, optional
        A file that receives each evaluation. The same call again resumes from it.
    recheck : bool or int, default True
        Before resuming, evaluate the best and the worst recorded point again, outside the budget,
        and refuse the journal of another problem. False for none, or a number of points.
    cache : bool, default False
        Never evaluate a point twice.
    noisy : bool, default False
        The values are random, and their mean is to be minimised. `x` is then a recommendation,
        and `fun` an unbiased estimate with a `standard_error`. Only for `minimize`.
    progress : bool, default False
        Show a progress bar.
    """

    outputs: Mapping[str, str | Sequence[float | None]] | None
    max_evals: float | None
    max_time: float | None
    target: float | None
    seed: Seed
    rng: Seed
    vectorized: Vectorized
    integrality: ArrayLike | None
    constraint_tol: float | tuple[float, float] | None
    history: Literal["best", "full"]
    on_error: Literal["raise", "skip"]
    workers: int | Executor | Callable[..., Iterable[object]] | object
    asynchronous: bool
    evaluated: Sequence[object] | None
    timeout: float | None
    checkpoint: str | os.PathLike[str] | None
    recheck: bool | int
    cache: bool
    noisy: bool
    progress: bool


# What other libraries call our keywords.
_HABITS = {
    "Set the budget with max_evals=N, or give scipy's limit as options={{'{name}': N}}.":
        "maxiter maxfev maxfun",
    "Set the budget with max_evals=N.":
        "max_iter max_iters max_nfev maxeval maxevals n_iter niter n_calls n_trials n_eval n_gen "
        "budget iterations",
    "Pass progress=True for a bar, or options={{'disp': True}} for a summary.": "disp verbose",
    "Only minimize has a tolerance: tol=... . Otherwise set max_evals.":
        "tol atol ftol xtol gtol fatol xatol",
    "Pass seed=... .": "random_state",
    "Pass workers=... .": "n_jobs",
    "Only minimize takes derivatives, as jac, hess and hessp.": "jac hess hessp fprime grad",
}  # fmt: skip


def with_shared(call: Call, without: Collection[str] = ()) -> Call:
    """Spell out the ``**shared`` of a call in its signature and its docstring, for `help`."""
    signature = inspect.signature(call)
    *own, _ = signature.parameters.values()
    takers = {**inspect.signature(make_plan).parameters, **inspect.signature(solve).parameters}
    for name in (name for name in Shared.__annotations__ if name not in without):
        default = takers[name].default if name in takers else None
        own.append(inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default))
    # The docstring gives the types in words. NumPy's ArrayLike alone would fill six lines.
    bare = [parameter.replace(annotation=inspect.Parameter.empty) for parameter in own]
    vars(call)["__signature__"] = signature.replace(parameters=bare)
    if call.__doc__ and Shared.__doc__:  # -OO strips them
        entries = re.split(r"\n(?=\w)", inspect.cleandoc(Shared.__doc__))
        text = "\n".join(entry for entry in entries if entry.split()[0] not in without)
        call.__doc__ = inspect.cleandoc(call.__doc__).replace("**shared", text)
    return call


def check_keywords(call: Callable[..., Any], given: Iterable[str]) -> None:
    for name in given:
        if name in Shared.__annotations__:
            continue
        for remedy, habits in _HABITS.items():
            if name in habits.split():
                remedy = remedy.format(name=name)
                raise TypeError(f"{call.__name__} has no keyword {name!r}. {remedy}")
        known = inspect.signature(call).parameters
        message = unknown_name(f"keyword of {call.__name__}:", name, known)
        raise TypeError(f"{message} A method's own settings go in options={{...}}.")
