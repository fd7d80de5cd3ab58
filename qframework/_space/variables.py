"""The kinds of variable that `bounds` takes by name."""

import math
import numbers
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Any, TypeAlias, cast

import numpy as np

# Each item is a variable of the search, so a slip such as 10**9 would fill the memory.
_MOST_ITEMS = 1_000_000


@dataclass(frozen=True, repr=False)
class Real:
    """A real number from `low` to `high`.

    Parameters
    ----------
    low, high : float
        The ends of the range, both included.
    log : bool
        Give every decade the same attention.
    step : float, optional
        Take only the values ``low``, ``low + step``, ``low + 2 * step`` and so on, as a dial does.
        Decimal steps give clean decimals.
    periodic : bool
        `high` means the same as `low`, as with an angle. A search that leaves at one end comes
        back in at the other.

    Examples
    --------
    >>> import qframework as qf
    >>> dial = {"flow": qf.Real(0, 1, step=0.1)}
    >>> qf.minimize(lambda p: abs(p["flow"] - 0.32), bounds=dial, max_evals=50).x
    {'flow': 0.3}
    """

    low: float
    high: float
    log: bool = False
    _: KW_ONLY
    step: float | None = None
    periodic: bool = False

    def __post_init__(self) -> None:
        if self.log and not (self.low > 0 and self.high < math.inf):
            raise ValueError(f"{self} needs positive, finite bounds. Change them, or drop log.")
        if self.log and (self.periodic or self.step is not None):
            raise ValueError(
                f"{self}: log does not go with step or periodic. Drop one, or list the values "
                "in a Choice."
            )
        if self.periodic and not math.isfinite(self.high - self.low):
            raise ValueError(f"{self} needs finite bounds, one period apart.")
        if self.step is None:
            return
        if not (isinstance(self.step, numbers.Real) and 0 < self.step < math.inf):
            raise ValueError(f"{self} needs a step that is a positive number.")
        steps = (self.high - self.low) / self.step
        if 0 < steps < 1 - 1e-9:
            raise ValueError(f"{self} has a step longer than its range. Shorten the step.")
        if 2**52 < steps < math.inf:
            raise ValueError(f"{self} has more steps than a float can count. Drop step.")
        if self.periodic and not math.isclose(steps, round(steps)):
            raise ValueError(f"{self} needs a step that divides its period. Change the step.")

    def __repr__(self) -> str:
        given = {"log": self.log, "step": self.step, "periodic": self.periodic}
        shown = [f", {k}={v!r}" for k, v in given.items() if v is not None and v is not False]
        return f"Real(low={self.low!r}, high={self.high!r}{''.join(shown)})"


@dataclass(frozen=True)
class Integer:
    """A whole number from `low` to `high`. ``Integer(0, 1)`` is a bit.

    Parameters
    ----------
    low, high : float
        The ends of the range, both included.

    Examples
    --------
    >>> import qframework as qf
    >>> qf.minimize(lambda p: abs(p["n"] - 6.2), bounds={"n": qf.Integer(1, 8)}, max_evals=50).x
    {'n': 6}
    """

    low: float
    high: float


@dataclass(frozen=True, init=False)
class Choice:
    """One of a list of objects, whose order means nothing.

    Parameters
    ----------
    options : iterable
        Any objects. The objective is given the chosen one itself.

    Examples
    --------
    >>> import qframework as qf
    >>> metals = {"metal": qf.Choice(["copper", "tin", "silver"])}
    >>> qf.minimize(lambda p: len(p["metal"]), bounds=metals, max_evals=50).x
    {'metal': 'tin'}
    """

    options: tuple[Any, ...]

    def __init__(self, options: Iterable[Any]) -> None:
        if not _is_list(options):
            raise TypeError(f"Choice takes a list of options, such as ['a', 'b'], not {options!r}.")
        object.__setattr__(self, "options", tuple(options))
        if not self.options:
            raise ValueError("Choice needs at least one option.")


@dataclass(frozen=True, init=False, repr=False)
class Permutation:
    """An ordering: a tour, a schedule, or who goes where.

    It may be the whole of `bounds`, or one variable among others.

    Parameters
    ----------
    items : int or iterable
        For a number n, the objective is given an integer array that holds each of 0 to n - 1 once.
        For distinct objects, it is given a list of them.

    Examples
    --------
    >>> import qframework as qf
    >>> hours = {"weld": 3, "cut": 1, "paint": 2}
    >>> def waiting(jobs):
    ...     return sum(hours[job] * later for later, job in enumerate(reversed(jobs)))
    >>> qf.minimize(waiting, bounds=qf.Permutation(list(hours)), max_evals=50).x
    ['cut', 'paint', 'weld']
    """

    #: A range if a number was given.
    items: tuple[Any, ...] | range

    def __init__(self, items: int | Iterable[Any]) -> None:
        if isinstance(items, int | np.integer) and not isinstance(items, bool):
            items = range(items)
        if not _is_list(items):
            raise TypeError(
                f"Permutation takes a whole number or a list of items, such as ['a', 'b'], "
                f"not {items!r}."
            )
        counted = isinstance(items, range) and (items.start, items.step) == (0, 1)
        object.__setattr__(self, "items", items if counted else tuple(cast(Iterable[Any], items)))
        if not 1 <= len(self.items) <= _MOST_ITEMS:
            raise ValueError(
                f"Permutation takes from 1 to {_MOST_ITEMS:,} items, not {len(self.items):,}."
            )
        for place, first in enumerate(() if counted else positions(self.items, self.items)):
            if first != place:
                raise ValueError(
                    f"Permutation has {self.items[place]!r} twice. Give distinct items, or take "
                    f"Permutation({len(self.items)}) and look them up by number."
                )

    def __repr__(self) -> str:
        items = self.items
        return f"Permutation({len(items) if isinstance(items, range) else list(items)!r})"


Variable: TypeAlias = Real | Integer | Choice | Permutation


def positions(entries: Iterable[Any], among: tuple[Any, ...] | range) -> list[int | None]:
    """Where each entry first stands `among` some objects, or None where it does not."""
    entries = list(entries)
    try:
        places = {item: place for place, item in reversed(list(enumerate(among)))}
        return [places.get(entry) for entry in entries]
    except TypeError:  # lists and arrays have no hash
        return [position(entry, among) for entry in entries]


def position(entry: Any, among: Iterable[Any]) -> int | None:
    # In lists, since NumPy 2.0 fails to compare a lone text with a lone number.
    same = (k for k, item in enumerate(among) if item is entry or np.array_equal([item], [entry]))
    return next(same, None)


def _is_list(things: Any) -> bool:
    # A set's order changes between processes, and the run would change with it.
    return isinstance(things, Iterable) and not isinstance(things, str | set | frozenset)
