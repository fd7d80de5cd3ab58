"""An evaluation's details as a journal holds them: residuals as doubles, outputs as JSON."""

import json
import zlib
from typing import Any

import numpy as np


def encoded(details: Any) -> bytes | str:
    return json.dumps(details) if isinstance(details, dict) else details.astype("<f8").tobytes()


def decoded(data: bytes | str) -> Any:
    return json.loads(data) if isinstance(data, str) else np.frombuffer(data, "<f8")


def checksum(position: int, data: bytes | str) -> int:
    return zlib.crc32(data.encode() if isinstance(data, str) else data, position % 2**32)


def as_note(details: Any) -> Any:
    """Outputs become a string, since a note would not tell the number NaN from the text "nan"."""
    return encoded(details) if isinstance(details, dict) else details


def from_note(note: Any) -> Any:
    if note is None:
        return None
    return decoded(note) if isinstance(note, str) else np.array(note, float)
