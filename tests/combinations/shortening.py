"""From a call that fails to the shortest one that fails in the same place."""

import traceback
from pathlib import Path

from combinations.binary_calls import BinaryCall, check_binary
from combinations.fits import FitCall
from combinations.invariants import check


def check_any(call):
    if isinstance(call, BinaryCall):
        return check_binary(call)
    return call.check() if isinstance(call, FitCall) else check(call)


def outcome_of(call):
    """The error that a call ends in, or the words of its refusal, or None."""
    try:
        return check_any(call)
    except Exception as error:
        return error


def fault(error):
    """What tells one failure from another: its type, and the project's innermost line."""
    frames = traceback.extract_tb(error.__traceback__)
    *_, last = (frame for frame in frames if "site-packages" not in frame.filename)
    return f"{type(error).__name__} at {Path(last.filename).name}:{last.lineno}"


def shortest(call, error, attempt=outcome_of):
    """The call without all that its failure does not need, and the error of that call."""
    for simpler in call.simpler():
        outcome = attempt(simpler)
        if isinstance(outcome, Exception) and fault(outcome) == fault(error):
            return shortest(simpler, outcome, attempt)
    return call, error
