"""What a run says of its failed evaluations."""

from collections import Counter
from collections.abc import Mapping

# The message mentions failures once they are this share of the evaluations.
_WORTH_SAYING = 0.25
_RESUME = "then repeat the call: with a checkpoint, it tries those points again."
OUTAGE = (
    "The run was stopped, since many evaluations in a row raised an exception, and so did a point "
    f"that had worked before. Mend the cause, {_RESUME}"
)
NEVER_WORKED = (
    "The run was stopped to save the rest of its budget. If the objective works only in a small "
    f"region, give an x0 there, or return NaN elsewhere. Otherwise mend the cause, {_RESUME}"
)


def all_failed(failures: Counter[str], exceptions: dict[str, str]) -> str:
    return f"Every evaluation failed or gave NaN or inf ({causes(failures)}).{_kinds(exceptions)}"


def many_failed(
    failures: Counter[str], exceptions: dict[str, str], nfev: int, stop: str
) -> list[str]:
    """A sentence for the message, or none if few failed and they did not stop the run."""
    count = failures.total()
    if not count or (count < _WORTH_SAYING * nfev and stop != "outage"):
        return []
    return [f"{count:,} of {nfev:,} evaluations failed ({causes(failures)}).{_kinds(exceptions)}"]


def causes(failures: Mapping[str, int]) -> str:
    return ", ".join(f"{count:,} {cause}" for cause, count in sorted(failures.items()))


def _kinds(exceptions: dict[str, str]) -> str:
    if not exceptions:
        return ""
    return f" result.exceptions has the text of the first {' and '.join(sorted(exceptions))}."
