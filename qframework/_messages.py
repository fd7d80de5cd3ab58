"""What errors and warnings have in common."""

import inspect
import traceback
import warnings
from collections.abc import Iterable, Sequence
from difflib import get_close_matches

_LONGEST_TEXT = 1000
_NOT_THE_CALLER = ("qframework", "contextlib")


def unknown_name(kind: str, name: object, known: Iterable[str]) -> str:
    """Say that `name` is no `kind`, with the nearest names or else all of them."""
    choices = sorted(known)
    nearest = get_close_matches(str(name).lower(), choices, n=3, cutoff=0.6)
    nearest += [c for c in choices if c.endswith(f":{name}".lower()) and c not in nearest]
    if nearest:
        return f"Unknown {kind} {name!r}. Did you mean {' or '.join(map(repr, nearest))}?"
    if choices:
        return f"Unknown {kind} {name!r}. Choose from: {', '.join(choices)}."
    return f"Unknown {kind} {name!r}. There are none to choose from: leave it out."


def listing(names: Sequence[str], last: str = "and", most: int = 8) -> str:
    """Names as they stand in a sentence: "a, b and c"."""
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1:,} others"]
    return f"{', '.join(names[:-1])} {last} {names[-1]}" if len(names) > 1 else names[0]


def kind_and_text(error: BaseException) -> tuple[str, str]:
    """The name of an exception's class, and the end of its traceback."""
    text = "".join(traceback.format_exception_only(error)).strip()
    return type(error).__name__, text[:_LONGEST_TEXT]


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the first caller outside the core."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _NOT_THE_CALLER:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
