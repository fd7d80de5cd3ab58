"""What a run says of its failed evaluations."""

from collections import Counter
from collections.abc import Mapping

# The message mentions failures once they are this share of the evaluations.
_WORTH_SAYING = 0.25


def all_failed(failures: Counter[str], exceptions: dict[str, str]) -> str:
    return f"Every evaluation failed or gave NaN or inf ({causes(failures)}).{_kinds(exceptions)}"


def many_failed(failures: Counter[str], exceptions: dict[str, str], nfev: int) -> list[str]:
    """A sentence for the message, or none if few failed."""
    count = failures.total()
    if not count or count < _WORTH_SAYING * nfev:
        return []
    return [f"{count:,} of {nfev:,} evaluations failed ({causes(failures)}).{_kinds(exceptions)}"]


def causes(failures: Mapping[str, int]) -> str:
    return ", ".join(f"{count:,} {cause}" for cause, count in sorted(failures.items()))


def _kinds(exceptions: dict[str, str]) -> str:
    if not exceptions:
        return ""
    return f" result.exceptions has the text of the first {' and '.join(sorted(exceptions))}."
