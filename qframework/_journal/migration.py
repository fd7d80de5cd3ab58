"""The journal's format, and how one of an earlier format is read as the present one.

Formats 1 and 2 have the same tables. Format 2 has more notes, more keys in `run`, more kinds of
variable and more codes for `cause`, which a release that knows only format 1 would misread.
Format 3 adds the table `details`, for residuals and named outputs.
"""

from typing import Any

FORMAT = 3

#: The notes that later formats added, each with the value that its absence stands for.
_ADDED_NOTES: dict[str, Any] = {}
#: The same for the keys of the note `run`.
_ADDED_TO_RUN: dict[str, Any] = {
    "constraint_tol_given": True,
    "noisy": False,
    "residuals": False,
    "outputs": None,
}
#: What format 3 added to the schema.
ADDED_TABLES = (
    "CREATE TABLE IF NOT EXISTS details (position INTEGER PRIMARY KEY, data NOT NULL, crc INTEGER)",
)
#: Format 1 kept a hash of the objective's bytecode.
DROPPED_NOTES = ("objective",)


def migrated(notes: dict[str, Any]) -> dict[str, Any]:
    """The notes of any format in the present one. The file follows when it is next written to."""
    kept = {name: note for name, note in notes.items() if name not in DROPPED_NOTES}
    return {**_ADDED_NOTES, **kept, "run": {**_ADDED_TO_RUN, **notes["run"]}}
