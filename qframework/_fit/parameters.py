"""The parameters of a fit: reading its start, its bounds and those that are fixed."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from qframework._interfaces.tables import read_start
from qframework._messages import unknown_name
from qframework._space.labels import labelled_row
from qframework._space.space import Space
from qframework._space.variables import Integer, Real, Variable
from qframework._types import Array

_OPEN = (-np.inf, np.inf)
# Stands in for a missing bound where the loop need not watch for a search that runs away.
_FAR = 1e300


class Parameters:
    """`labels` name parameters that the caller's function takes by position."""

    def __init__(
        self,
        start: Any,
        bounds: Any,
        fixed: Any = None,
        integrality: Any = None,
        labels: Sequence[str] | None = None,
    ) -> None:
        given = by_name(start, bounds)
        if given is None and start is not None:
            start = start_vector(start)
        count = len(labels) if labels else None if start is None else len(given or start)
        entries = _entries(bounds, count)
        self.named = isinstance(entries, dict) or given is not None
        if self.named:
            # Beside a start by name, any other name in the bounds is a slip.
            self.labels = list(labels or {**(given or _as_dict(entries)), **_as_dict(fixed)})
        else:
            self.labels = list(labels or (f"x[{i}]" for i in range(len(entries))))
        if isinstance(entries, dict):
            placed = self._by_index(entries, "bounds")
            entries = [placed.get(i, _OPEN) for i in range(len(self.labels))]
        entries += [_OPEN] * (len(self.labels) - len(entries))  # those that only `fixed` names

        starts = self._starts(start if given is None else given)
        held = self._held(fixed, starts)
        for i, value in held.items():
            entries[i] = (
                Integer(value, value) if isinstance(entries[i], Integer) else (value, value)
            )
        self.space = Space.parse(self.keyed(entries), integrality=integrality)
        if not self.space.numeric:
            raise ValueError(
                "The parameters of a fit are numbers, so a Choice or a Permutation cannot be one. "
                "Fit each option by itself and compare their aic, or use qf.minimize."
            )
        self.low, self.high = self.space.low, self.space.high
        #: Those that are neither fixed nor discrete. Only they have derivatives and errors.
        self.smooth = self.space.free.copy()
        self.smooth[self.space.free] = ~self.space.integer
        self.periodic = np.array([getattr(v, "periodic", False) for v in self.space.variables])
        self.has_start = start is not None
        self.start = self._full_start(starts | held)
        #: A length over which each may be expected to matter, where its value gives none.
        width = self.high - self.low
        self.typical = np.where(np.isfinite(width), width, np.maximum(np.abs(self.start), 1))

    @property
    def bounds(self) -> Any:
        """As `minimize` takes them."""
        return self.keyed(self.space.variables)

    def bounds_around(self, x: Array) -> Any:
        """Bounds under which a search point is the smooth parameters, and the rest stay at `x`."""
        entries: list[Variable] = []
        for i, variable in enumerate(self.space.variables):
            if not self.smooth[i]:
                kind = Integer if isinstance(variable, Integer) else Real
                entries.append(kind(x[i], x[i]))
            else:
                ends = max(variable.low, -_FAR), min(variable.high, _FAR)  # type: ignore[union-attr]
                entries.append(Real(*ends, periodic=bool(self.periodic[i])))
        return self.keyed(entries)

    def walls(self) -> tuple[Array, Array]:
        """The bounds that can stop a parameter. A periodic one has none."""
        return np.where(self.periodic, -np.inf, self.low), np.where(
            self.periodic, np.inf, self.high
        )

    def present(self, x: Array) -> Any:
        """A point as the caller's function takes it."""
        return self.space.present(x[None].copy())[0]

    def read(self, point: Any) -> Array:
        return read_start(self.space, point)

    def keyed(self, entries: Sequence[Any]) -> Any:
        return dict(zip(self.labels, entries, strict=True)) if self.named else list(entries)

    def _index(self, key: Any, source: str) -> int:
        if isinstance(key, Integral) and not isinstance(key, bool):
            if -len(self.labels) <= int(key) < len(self.labels):
                return int(key) % len(self.labels)
        elif key in self.labels:
            return self.labels.index(key)
        raise ValueError(unknown_name(f"parameter in {source}:", key, self.labels))

    def _by_index(self, entries: Mapping[Any, Any], source: str) -> dict[int, Any]:
        return {self._index(key, source): value for key, value in entries.items()}

    def _starts(self, start: Any) -> dict[int, float]:
        if start is None:
            return {}
        if isinstance(start, Mapping):
            placed = self._by_index(start, "the start")
            return {i: self._number(value, i, "The start") for i, value in placed.items()}
        if len(start) != len(self.labels):
            raise ValueError(
                f"The start has {len(start)} values, but the parameters are {self.labels}. "
                "Give one for each."
            )
        return {i: self._number(value, i, "The start") for i, value in enumerate(start.tolist())}

    def _held(self, fixed: Any, starts: dict[int, float]) -> dict[int, float]:
        if fixed is None:
            return {}
        if isinstance(fixed, Mapping):
            placed = self._by_index(fixed, "fixed")
            return {i: self._number(value, i, "fixed") for i, value in placed.items()}
        keys: list[Any] = [fixed] if isinstance(fixed, str | Integral) else list(fixed)
        if len(keys) == len(self.labels) and all(isinstance(k, bool | np.bool_) for k in keys):
            keys = np.flatnonzero(keys).tolist()
        indices = [self._index(key, "fixed") for key in keys]
        if lacking := [self.labels[i] for i in indices if i not in starts]:
            raise ValueError(
                f"{lacking[0]} is to be fixed at its start, but has none. Give its value, as in "
                f"fixed={{{lacking[0]!r}: 1.5}}."
            )
        return {i: starts[i] for i in indices}

    def _number(self, value: Any, index: int, source: str) -> float:
        if np.ndim(value) or np.asarray(value).dtype.kind not in "fiub" or not np.isfinite(value):
            raise ValueError(
                f"{source} has {value!r:.80} for {self.labels[index]}. Give a finite number."
            )
        return float(value)

    def _full_start(self, starts: dict[int, float]) -> Array:
        """Where the caller gave none it is scipy's: 1, the middle, or 1 inside a lone bound."""
        low, high = self.low, self.high
        with np.errstate(invalid="ignore"):
            choices = [low + (high - low) / 2, low + 1, high - 1]
        finite = [np.isfinite(high - low), np.isfinite(low), np.isfinite(high)]
        start = np.select(finite, choices, 1.0)
        start[list(starts)] = list(starts.values())
        outside = ((start < low) | (start > high)) & ~self.periodic
        if outside.any():
            i = int(outside.argmax())
            raise ValueError(
                f"Initial guess is outside of provided bounds: {self.labels[i]} starts at "
                f"{start[i]}, and its bounds are ({low[i]}, {high[i]}). Move one of them. Bounds "
                "are (all lower ones, all upper ones), as in scipy's fits."
            )
        return start


def by_name(start: Any, bounds: Any) -> dict[Any, Any] | None:
    """The start by name, if it is a dict, or another labelled row beside named bounds."""
    if not (isinstance(start, Mapping) or isinstance(bounds, Mapping)):
        return None
    row = labelled_row(start)
    return None if row is None else dict(row)


def start_vector(start: Any) -> Array:
    if np.iscomplexobj(start):
        raise ValueError(
            "The start must be real. Make two parameters of a complex one: its two parts."
        )
    try:
        vector = np.atleast_1d(np.asarray(start, float))
    except (TypeError, ValueError):
        raise ValueError(
            f"The start must be numbers, or a dict of them by name, not {start!r:.80}."
        ) from None
    if vector.ndim != 1 or not len(vector):
        raise ValueError(
            f"The start has shape {vector.shape}, but must be a vector with one number for each "
            "parameter. Bounds go in bounds=(lower, upper)."
        )
    return vector


def _as_dict(entries: Any) -> dict[str, Any]:
    """Those of the entries that have names."""
    items = entries.items() if isinstance(entries, Mapping) else ()
    return {key: value for key, value in items if isinstance(key, str)}


def _entries(bounds: Any, count: int | None) -> Any:
    """A dict by name, or a list with a pair or a variable for each parameter."""
    if isinstance(bounds, Mapping):
        return dict(bounds)
    if isinstance(bounds, list | tuple) and any(isinstance(v, Variable) for v in bounds):
        if count not in (None, len(bounds)):
            raise ValueError(f"bounds has {len(bounds)} variables for {count} parameters.")
        return list(bounds)
    if hasattr(bounds, "lb"):  # it has made a lone number an array
        bounds = np.squeeze(bounds.lb), np.squeeze(bounds.ub)
    bounds = _OPEN if bounds is None else bounds
    form = (
        "bounds is (lower, upper) as in scipy's fits, each a number or one for each parameter, or "
        "else a dict of (low, high) pairs by name."
    )
    try:
        lower, upper = (
            np.where(np.equal(np.array(side, object), None), absent, side).astype(float)  # type: ignore[call-overload]
            for side, absent in zip(bounds, _OPEN, strict=True)
        )
    except (TypeError, ValueError):
        raise ValueError(
            f"{form} It is not {bounds!r:.80}. For a list of pairs, pass np.transpose(pairs)."
        ) from None
    if count is None and not (lower.ndim or upper.ndim):
        raise ValueError(
            "The number of parameters is unknown. Give a start x0, or bounds for each parameter."
        )
    count = count or max(lower.size, upper.size)
    if any(side.shape not in ((), (count,)) for side in (lower, upper)):
        raise ValueError(
            f"{form} There are {count} parameters, but its two parts have the shapes "
            f"{lower.shape} and {upper.shape}."
        )
    return list(zip(*(np.broadcast_to(s, count).tolist() for s in (lower, upper)), strict=True))
