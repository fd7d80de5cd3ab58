"""How a search says that it ended without converging."""

from typing import Self

#: The status of such a run.
GAVE_UP = 5


class Verdict(str):
    """The message with which a solver ended, and whether it succeeded. A search may return one."""

    success: bool

    def __new__(cls, message: str, success: bool = True) -> Self:
        verdict = super().__new__(cls, message)
        verdict.success = success
        return verdict
