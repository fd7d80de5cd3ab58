"""Names for files from users' labels, which every system and LaTeX's \\includegraphics accept."""

import re
from collections.abc import Iterable

_LONGEST = 80
# Windows keeps these names for its devices.
_DEVICE = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)


def file_names(labels: Iterable[str]) -> list[str]:
    """One for each label, without a suffix. No two are the same, even where case is ignored."""
    names: dict[str, str] = {}
    for label in labels:
        stem = "-".join(re.findall(r"[A-Za-z0-9_]+", label))[:_LONGEST] or "unnamed"
        name, number = stem, 1
        while name.lower() in names or _DEVICE.fullmatch(name):
            number += 1
            name = f"{stem}-{number}"
        names[name.lower()] = name
    return list(names.values())
