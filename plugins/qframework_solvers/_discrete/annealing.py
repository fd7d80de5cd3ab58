"""Simulated annealing that sets its own temperature.

From Kirkpatrick, Gelatt and Vecchi, "Optimization by Simulated Annealing", Science 220, 1983. The
temperature follows a falling share of uphill moves to accept, by the iteration in Ben-Ameur,
"Computing the Initial Temperature of Simulated Annealing", Computational Optimization and
Applications 29, 2004.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

import qframework as qf
from qframework.stages import Stage, side_by_side
from qframework_solvers._discrete.walk import Walk
from qframework_solvers._problem.view import Point, View

# The share of uphill moves that pass at first, for bits. More explores further, and needs longer.
_HEAT = 0.25
# A cooling of fewer sweeps of the neighbourhood than this starts colder in proportion.
_SWEEPS = 30
# The last share of a cooling starts from its lowest point.
_FINISH = 0.1
# The temperature is set anew after so many trials.
_STEADY = 32
# After so many rounds with no new neighbour, the walk has seen all that is within reach.
_PATIENCE = 60


def anneal(walk: Walk, evaluations: float, heat: float = 1.0) -> Stage[Point]:
    """Cool once, from where the walk stands.

    Parameters
    ----------
    walk : Walk
        It must have been started.
    evaluations : float
        The length of the cooling.
    heat : float
        A factor on the usual share of uphill moves to accept. With 0 it only descends.

    Returns
    -------
    Point
        The lowest point. It is `converged` if the walk ended early, with no new point in reach.

    Examples
    --------
    >>> class Cooling(qf.Algorithm):
    ...     def search(self, run):
    ...         walk = Walk(View(run))
    ...         yield from walk.start(run.initial_points(1)[0])
    ...         yield from anneal(walk, run.remaining)
    >>> qf.minimize(sum, bounds=[qf.Integer(0, 1)] * 5, method=Cooling(), max_evals=100).fun
    0.0
    """
    cooling, run = _Cooling(walk, evaluations, heat), walk.view.run
    if run.workers > 1:  # each idle worker gets a step of the one walk
        steps = (cooling.step() for _ in iter(cooling.goes_on, False))
        yield from side_by_side(run, steps, run.workers)
    while cooling.goes_on():
        yield from cooling.step()
    return walk.best._replace(converged=cooling.idle > _PATIENCE)


class _Cooling:
    def __init__(self, walk: Walk, evaluations: float, heat: float) -> None:
        self._walk, self._run, self._evaluations = walk, walk.view.run, evaluations
        size = walk.neighbourhood.size
        self._hottest = heat * _HEAT * math.sqrt(min(self._run.dim / size, 1))
        self._first, self._trials, self._due, self.idle = self._run.nfev, 0, 0, 0
        self._progress, self._temperature, self._finishing = 0.0, 0.0, False

    def goes_on(self) -> bool:
        self._progress = max(self._run.nfev - self._first, self._trials) / self._evaluations
        return self._progress < 1 and self.idle <= _PATIENCE

    def step(self) -> Stage[None]:
        walk, progress = self._walk, self._progress
        if progress > 1 - _FINISH and not self._finishing:
            self._finishing = True
            yield from walk.start(walk.best)
        measured = len(walk.rises) > 5
        if self._trials >= self._due and self._hottest and measured:
            self._due = self._trials + _STEADY
            sweeps = self._trials / progress / walk.neighbourhood.size if progress else 0
            share = self._hottest * min(sweeps / _SWEEPS, 1) * max(1 - progress, 0.02) ** 2
            rises = np.array(walk.rises)
            self._temperature = _temperature(rises, min(max(share, 1e-8), 0.9), self._temperature)
        tried = yield from walk.step(self._temperature if measured else 0.0)
        self._trials, self.idle = self._trials + tried, 0 if tried else self.idle + 1


def _temperature(rises: qf.Array, share: float, guess: float) -> float:
    """The temperature at which about that share of the rises would pass."""
    least = rises.min()
    temperature = min(max(guess, least / 30), 10 * rises.max())
    for _ in range(3):
        passing = np.exp(-rises / temperature).mean()
        temperature *= min(max(math.log(passing) / math.log(share), 0.1), 10)
    return float(temperature)


@dataclass(frozen=True, kw_only=True)
class Annealing(qf.Algorithm):
    """Simulated annealing for bits, choices, orderings and any other variables.

    It tries the likeliest neighbours first, and repeats no point.

    Parameters
    ----------
    moves : sequence of Operator or str
        Moves to take in place of the usual ones for their kinds of variable.
    heat : float
        A factor on the usual share of uphill moves to accept. With 0 it only descends.

    Examples
    --------
    >>> import qframework as qf
    >>> seats, options = qf.Permutation(4), {"moves": ["swap"]}
    >>> qf.minimize(lambda x: -x @ range(4), None, (), "annealing", bounds=seats, options=options).x
    array([0, 1, 2, 3])
    """

    capabilities = qf.Capabilities(asynchronous=True, endless=True)

    moves: Sequence[qf.Operator | str] = ()
    heat: float = qf.setting(1.0, at_least=0, at_most=100)

    def __post_init__(self) -> None:
        super().__post_init__()
        moves = (self.moves,) if isinstance(self.moves, str | qf.Operator) else tuple(self.moves)
        object.__setattr__(self, "moves", moves)
        for move in moves:
            if (kind := qf.get_operator(move).acts_on) not in ("points", "choices", "orderings"):
                raise ValueError(
                    f"The move {move!r} acts on {kind}. Give moves such as 'flip' or 'swap'."
                )

    def search(self, run: qf.Run) -> qf.Search:
        walk = Walk(View(run), operators=[qf.get_operator(move) for move in self.moves])
        walk.remember(run.evaluated.X)
        known = run.best_x
        yield from walk.start(
            run.initial_points(1)[0] if known is None else Point(known, run.best_f)
        )
        for length in walk.coolings():
            end = yield from anneal(walk, length, self.heat)
            if not end.converged:
                yield from walk.start(end)
            elif not (yield from walk.jump()):
                break
        return "No point was found that is not evaluated already."
