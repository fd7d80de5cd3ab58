"""Every kind of variable, with what a test needs to know of its values."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import qframework as qf


class Kind(NamedTuple):
    #: What goes into `bounds`.
    declared: Any
    #: Whether the objective may be given this value.
    admits: Callable
    #: A value as a list of numbers, each from about 0 to 1.
    scaled: Callable
    #: A value, from a random generator.
    sample: Callable
    #: The derivative of `scaled`, where that is linear. A linear constraint uses only these.
    slope: float = 0.0


def real(low, high, declared=None):
    width = (high - low) or 1.0
    return Kind(
        declared or (low, high),
        lambda value: low <= value <= high,
        lambda value: [(value - low) / width],
        lambda rng: rng.uniform(low, high),
        1 / width,
    )


def open_ended(low, high):
    """A variable with a missing bound, whose values of interest are from 1 to 5."""
    lowest, highest = -math.inf if low is None else low, math.inf if high is None else high
    return real(1.0, 5.0, (low, high))._replace(
        admits=lambda value: math.isfinite(value) and lowest <= value <= highest
    )


def logarithmic(low, high):
    return real(low, high, qf.Real(low, high, log=True))._replace(
        scaled=lambda value: [math.log(value / low) / math.log(high / low)],
        sample=lambda rng: low * (high / low) ** rng.random(),
        slope=0.0,
    )


def stepped(low, high, step):
    values = [round(low + k * step, 9) for k in range(int((high - low) / step + 1e-9) + 1)]
    return real(low, high, qf.Real(low, high, step=step))._replace(
        admits=lambda value: value in values, sample=lambda rng: values[rng.integers(len(values))]
    )


def integer(low, high):
    return real(low, high, qf.Integer(low, high))._replace(
        admits=lambda value: low <= value <= high and value % 1 == 0,
        sample=lambda rng: int(rng.integers(low, high + 1)),
    )


def choice(*options):
    return Kind(
        qf.Choice(options),
        lambda value: value in options,
        lambda value: [options.index(value) / len(options)],
        lambda rng: options[rng.integers(len(options))],
    )


def ordering(declared):
    items = list(declared.items)
    return Kind(
        declared,
        lambda value: sorted(value) == sorted(items),
        lambda value: [items.index(item) / len(items) for item in value],
        lambda rng: [items[place] for place in rng.permutation(len(items))],
    )


CONTINUOUS = {
    "real": real(-2.0, 3.0),
    "narrow": real(1e-7, 3e-7),
    "wide": real(-1e6, 1e9),
    "far": real(1e6, 1e6 + 1),
    "log": logarithmic(1e-5, 10.0),
    "periodic": real(0.0, 360.0, qf.Real(0, 360, periodic=True)),
    "fixed": real(0.3, 0.3),
}
WHOLE = {
    "integer": integer(0, 20),
    "bit": integer(0, 1),
    "small integer": integer(-2, 2),
    "wide integer": integer(-1000, 10**9),
    "fixed integer": integer(4, 4),
    "stepped": stepped(0.0, 1.0, 0.1),
    "uneven steps": stepped(-1.0, 6.1, 0.25),
}
UNORDERED = {
    "choice": choice("tin", "-O2", None, "zinc"),
    "choice of numbers": choice(16, 2, 0.5),
    "one option": choice("only"),
    "ordering": ordering(qf.Permutation(5)),
    "ordering of names": ordering(qf.Permutation(["cut", "weld", "paint"])),
    "one item": ordering(qf.Permutation(1)),
}
OPEN_ENDED = {
    "free": open_ended(None, None),
    "positive": open_ended(0.0, None),
    "capped": open_ended(None, 5.0),
}
KINDS = CONTINUOUS | WHOLE | UNORDERED | OPEN_ENDED


def columns(kind):
    """How many columns of a linear constraint a variable takes."""
    return len(kind.declared.items) if isinstance(kind.declared, qf.Permutation) else 1


def scale(kinds, values):
    parts = (kind.scaled(value) for kind, value in zip(kinds, values, strict=True))
    return np.array([number for part in parts for number in part], float)
