"""Building a search from stages: generators that yield batches and return what they found."""

import itertools
import math
from collections.abc import Callable, Generator, Iterable, Iterator
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from qframework._interfaces.global_random import PrivateRandomState
from qframework._interfaces.peers import finite_ranks, import_peer
from qframework._interfaces.requests import Fork, Hurried
from qframework._interfaces.run import Run
from qframework._interfaces.share import Share, current_share
from qframework._interfaces.values import take
from qframework._scipy_solver.once import scipy_minimize
from qframework._types import Array, Indices
from qframework.fronts import layers, spread_out

__all__ = [
    "PrivateRandomState",
    "Stage",
    "UnitCube",
    "best_points",
    "cut_off",
    "finite_ranks",
    "hurried",
    "import_peer",
    "limited",
    "scipy_minimize",
    "side_by_side",
]

T = TypeVar("T")
#: Yields points (n, D), is sent their values, and ends with a result.
Stage: TypeAlias = Generator[Array, Array, T]


def side_by_side(run: Run, stages: Iterable[Stage[T]], width: int | None = None) -> Stage[list[T]]:
    """Advance several stages at once. Each finds only its own points in `run.raw`.

    In a synchronous run they share batches. In an asynchronous one each waits only for its own
    points, and earlier stages are served first.

    Parameters
    ----------
    run : Run
    stages : iterable of Stage
        It is asked for the next stage only when there is room, so it may use what is known by then.
    width : int, optional
        The most that run at once. An asynchronous run starts more whenever a worker would idle, so
        an endless iterable fills any number of workers.

    Returns
    -------
    list
        What the stages returned, in their order.

    Examples
    --------
    >>> import qframework as qf
    >>> class Samples(qf.Algorithm):
    ...     def search(self, run):
    ...         def sample(n):
    ...             return len((yield run.uniform(n)))
    ...
    ...         return f"Sizes: {(yield from side_by_side(run, [sample(2), sample(3)]))}"
    >>> qf.minimize(lambda x: x[0], bounds=[(0, 1)], method=Samples()).message
    'Sizes: [2, 3]'
    """
    stages = iter(stages)
    if run.asynchronous:
        fork = np.empty((0, run.dim)).view(Fork)
        fork.stages, fork.width = stages, width
        yield fork
        if fork.results is not None:
            return fork.results
    waiting, results = enumerate(stages), dict[int, T]()
    running: dict[int, Stage[T]] = {}
    requests: dict[int, Array] = {}

    def advance(k: int, values: Any) -> None:
        try:
            requests[k] = run.clip(running[k].send(values))
        except StopIteration as end:
            results[k] = end.value
            del running[k]

    try:
        while True:
            while (width is None or len(running) < width) and (new := next(waiting, None)):
                running[new[0]] = new[1]
                advance(new[0], None)
            if not running:
                return [results[k] for k in sorted(results)]
            asked, requests = requests, {}
            values = yield np.concatenate(list(asked.values()))
            raw, ends = run.raw, itertools.accumulate(map(len, asked.values()), initial=0)
            for k, (first, last) in zip(asked, itertools.pairwise(ends), strict=True):
                run.raw = take(raw, slice(first, last))
                advance(k, values[first:last])
    finally:
        for stage in running.values():
            stage.close()


def limited(stage: Stage[T], evaluations: float, start: ArrayLike | None = None) -> Stage[T | None]:
    """Give a stage a share of the run, which it plans for as if that were the whole budget.

    To the stage, `run.budget` is its share, and `run.nfev` counts from its start.

    Parameters
    ----------
    stage : Stage
    evaluations : float
        The batch that passes this number is still answered in full.
    start : array_like (D,) or (n, D), optional
        Points for the stage to begin with, such as those of `best_points`. It finds them in the
        first rows of `run.initial_points`, and the first of them as `run.x0`.

    Returns
    -------
    object or None
        What the stage returned, or None if it was cut short.

    Examples
    --------
    >>> import qframework as qf
    >>> class Brief(qf.Algorithm):
    ...     def search(self, run):
    ...         yield from limited(qf.get_method("qpso").search(run), 100)
    >>> qf.minimize(lambda x: x[0], bounds=[(0, 1)], method=Brief()).nfev
    100
    """
    points = None if start is None or not np.size(start) else np.array(start, float, ndmin=2)
    whole = math.ceil(evaluations) if math.isfinite(evaluations) else evaluations
    share = Share(whole, points, outer=current_share.get())

    def charge(X: Array, values: Array) -> None:
        share.spent += len(values)

    return (yield from cut_off(_relayed(stage, lambda X: X, charge, share), evaluations))


def cut_off(stage: Stage[T], evaluations: float) -> Stage[T | None]:
    """End a stage after so many evaluations. Unlike under `limited`, it does not see that coming.

    Parameters
    ----------
    stage : Stage
    evaluations : float
        The batch that passes this number is still answered in full.

    Returns
    -------
    object or None
        What the stage returned, or None if it was cut short.

    Examples
    --------
    >>> import qframework as qf
    >>> class Opening(qf.Algorithm):
    ...     def search(self, run):
    ...         yield from cut_off(qf.get_method("qpso").search(run), 100)
    >>> qf.minimize(lambda x: x[0], bounds=[(0, 1)], method=Opening()).nfev
    100
    """
    spent = _Spent()

    def check(X: Array) -> Array:
        if evaluations <= 0:
            raise spent
        return X

    def charge(X: Array, values: Array) -> None:
        nonlocal evaluations
        evaluations -= len(values)

    try:
        return (yield from _relayed(stage, check, charge))
    except _Spent as error:
        if error is not spent:
            raise
        return None


def best_points(run: Run, stage: Stage[Any], count: int) -> Stage[tuple[Array, Array]]:
    """Run a stage, and hand on the best of the points that it evaluated.

    Parameters
    ----------
    run : Run
    stage : Stage
    count : int
        The most points to hand on.

    Returns
    -------
    X, F : ndarray
        Distinct points and their values, best first, or for a front by layers of dominance. Failed
        points are left out.

    Examples
    --------
    >>> import qframework as qf
    >>> class Relay(qf.Algorithm):
    ...     def search(self, run):
    ...         swarm = limited(qf.get_method("qpso").search(run), run.budget / 2)
    ...         X, F = yield from best_points(run, swarm, 10)
    ...         yield from limited(qf.get_method("shade").search(run), run.remaining, start=X)
    >>> qf.minimize(np.cos, bounds=[(0, 6)], method=Relay(), max_evals=600, seed=1).x.round(2)
    array([3.14])
    """
    if count < 1:
        raise ValueError(f"best_points hands on at least one point, not {count!r}.")
    best_X, best_F = np.empty((0, run.dim)), np.empty(0)

    def collect(X: Array, F: Array) -> None:
        nonlocal best_X, best_F
        worked = np.flatnonzero((np.inf > F).all(axis=tuple(range(1, F.ndim))))
        if not len(worked):
            return
        X, F = run.snap(np.asarray(X)[worked]), F[worked]
        if len(best_F):
            X, F = np.vstack([best_X, X]), np.concatenate([best_F, F])
        distinct = np.sort(np.unique(X, axis=0, return_index=True)[1])
        rows = distinct[_best_first(F[distinct], count)]
        best_X, best_F = X[rows], F[rows]

    yield from _relayed(stage, lambda X: X, collect)
    return best_X, best_F


def _best_first(F: Array, count: int) -> Indices:
    if F.ndim == 1:
        return F.argsort(kind="stable")[:count]
    depth = layers(F)
    front = np.flatnonzero(depth == 0)
    if len(front) > count:
        return front[spread_out(F[front], count)]
    return depth.argsort(kind="stable")[:count]


def hurried(run: Run, stage: Stage[T], share: float) -> Stage[T]:
    """Let a stage go on without the slowest points of each batch, in an asynchronous run.

    They are answered as failed, so it suits a stage that only selects the best of an oversized
    batch. They still count for the result when they are back.

    Parameters
    ----------
    run : Run
    stage : Stage
    share : float
        Of each batch, the part to wait for: above 0, and at most 1.

    Returns
    -------
    Stage
        It returns what `stage` does.

    Examples
    --------
    >>> import qframework as qf
    >>> class Brisk(qf.Algorithm):
    ...     def search(self, run):
    ...         values = yield from hurried(run, sample(run), share=0.5)
    ...         print(np.isfinite(values).sum())
    >>> def sample(run):
    ...     return (yield run.uniform(8))
    >>> optimizer = qf.Optimizer(Brisk(), [(0, 1)], workers=8)
    >>> optimizer.tell(optimizer.ask(8)[:4], [1, 2, 3, 4])
    4
    """
    if not 0 < share <= 1:
        raise ValueError(f"hurried waits for a share above 0 and at most 1, not {share!r}.")

    def mark(X: Array) -> Array:
        if isinstance(X, Fork | Hurried):
            return X
        batch = np.asarray(X).view(Hurried)
        batch.needed = math.ceil(share * len(X))
        return batch

    return _relayed(stage, mark, lambda X, values: None) if run.asynchronous else stage


class _Spent(BaseException):
    """Ends a stage that is cut off, from whichever of its parts asks for one batch too many."""


def _relayed(
    stage: Stage[T],
    outward: Callable[[Array], Array],
    inward: Callable[[Array, Array], None],
    share: Share | None = None,
) -> Stage[T]:
    """``yield from stage`` with a look at each batch, also of the stages that the loop runs."""

    def step(resume: Callable[..., Any], *arguments: Any) -> Any:
        if share is None:
            return resume(*arguments)
        token = current_share.set(share)
        try:
            return resume(*arguments)
        finally:
            current_share.reset(token)

    def relayed_parts(parts: Iterator[Stage[Any]]) -> Iterator[Stage[Any]]:
        while (part := step(next, parts, None)) is not None:
            yield _relayed(part, outward, inward, share)

    try:
        X = step(next, stage)
        while True:
            if type(X) is Fork and X.stages is not None:
                X.stages = relayed_parts(X.stages)
            X = outward(X)
            try:
                values = yield X
            except GeneratorExit:
                raise
            except BaseException as error:
                X = step(stage.throw, error)
            else:
                inward(X, values)
                X = step(stage.send, values)
    except StopIteration as end:
        return end.value
    finally:
        stage.close()


class UnitCube:
    """A finite box as [0, 1] in each variable, so that distances do not depend on units.

    Parameters
    ----------
    run : Run
        Its bounds must be finite.

    Examples
    --------
    >>> class Corner(qf.Algorithm):
    ...     def search(self, run):
    ...         yield UnitCube(run).points(np.array([[0.0, 1.0]]))
    >>> qf.minimize(np.sum, bounds=[(2, 3), (4, 8)], method=Corner()).x
    array([2., 8.])
    """

    def __init__(self, run: Run) -> None:
        self._run = run

    def points(self, U: Array) -> Array:
        """Search points for the points `U` of the cube. Its walls map to the bounds exactly."""
        run = self._run
        return np.where(U < 1, run.lower + run.width * U, run.upper)

    def unit(self, X: Array) -> Array:
        """The search points `X` in the cube."""
        return (X - self._run.lower) / self._run.width

    def snap(self, U: Array) -> Array:
        """A copy of `U` inside the cube, with each integer at the centre of its cell."""
        run, U = self._run, np.clip(U, 0, 1)
        if run.integer.any():
            cells = run.width[run.integer]
            index = np.minimum(np.floor(U[..., run.integer] * cells), cells - 1)
            keys = [U[..., ordering].argsort(kind="stable") for ordering in run.orderings]
            U[..., run.integer] = (index + 0.5) / cells
            for ordering, order in zip(run.orderings, keys, strict=True):
                U[..., ordering] = (order.argsort() + 0.5) / order.shape[-1]
        return U
