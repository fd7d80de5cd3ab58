"""What a run may spend: evaluations or CPU seconds, in all or for each variable."""

import math
import re
from typing import Any

import numpy as np

from qframework._limits import check_variables
from qframework._loop.plan import real_number, whole_number
from qframework._types import Array, Job

_PER_VARIABLE = re.compile(r"(.+?)\s*[*×]?\s*[dD]")


def read_dims(dim: Any) -> tuple[int, ...]:
    """The sizes asked for, in order and without repeats."""
    if dim is None:
        return ()
    several = np.iterable(dim) and not isinstance(dim, str)
    dims = tuple(dict.fromkeys(whole_number("dim", size) for size in (dim if several else [dim])))
    if not dims:
        raise ValueError("dim is an empty list. Give at least one size, or leave it out.")
    check_variables(max(dims), "dim")
    return dims


def read_max_evals(given: Any) -> int | str | None:
    """A number, or text in the form "1000D"."""
    if isinstance(given, str):
        return f"{whole_number('max_evals', _factor('max_evals', given, '1000'))}D"
    return None if given is None else whole_number("max_evals", given)


def read_max_cpu(given: Any) -> float | str | None:
    """A number, or text in the form "0.5D"."""
    if given is None:
        return None
    per_variable = isinstance(given, str)
    seconds = _factor("max_cpu", given, "0.5") if per_variable else real_number("max_cpu", given)
    if not 0 < seconds < math.inf:
        raise ValueError(f"max_cpu must be a positive number of seconds, not {given!r}.")
    return f"{seconds!r}D" if per_variable else float(seconds)


def for_size(budget: float | str, dim: int) -> float:
    """A budget from one of the readers above, for a problem with so many variables."""
    return float(budget[:-1]) * dim if isinstance(budget, str) else budget


def _factor(name: str, text: str, example: str) -> float:
    parts = _PER_VARIABLE.fullmatch(text.strip())
    try:
        return float(parts[1] if parts else "")
    except ValueError:
        raise ValueError(
            f"{name} must be a number, or so much for each variable as in '{example}D', "
            f"not {text!r}."
        ) from None


def shares(job: Job) -> Array:
    """The shares of the budget at which progress is noted. A set costs more to score."""
    return np.logspace(-3, 0, 91) if job == "minimize" else np.logspace(-2, 0, 11)


def checkpoints(job: Job, max_evals: int | None, max_cpu: float | None) -> Any:
    """Those shares in evaluations, or in CPU seconds if these are the budget."""
    if max_cpu is not None:
        return shares(job).round(9) * max_cpu
    return np.maximum(np.rint(shares(job) * (max_evals or 0)), 1).astype(np.intp)
