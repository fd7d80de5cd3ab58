"""A study on disk: study.json says what is compared, and runs.jsonl gains a line per run."""

import codecs
import contextlib
import dataclasses
import json
import os
import re
import time
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from qframework._journal import disk
from qframework._journal.lock import WriterLock
from qframework._messages import warn
from qframework._study.migration import upgraded_manifest, upgraded_trial
from qframework._study.trial import Key, Trial
from qframework._types import JOBS

FORMAT = 2
_KIND = "qframework study"
_MANIFEST, _RUNS = "study.json", "runs.jsonl"
_PARTIAL = ".partial"
_PAUSE_SECONDS = (0.02, 0.1, 0.3)
_DEFINED = {"dim", "n_obj", "max_evals", "shifted", "bounds", "optimum", "optima", "radius"}
_ELSEWHERE = "or choose another folder"

Manifest = dict[str, Any]


def new_manifest(**fields: Any) -> Manifest:
    return {"kind": _KIND, "format": FORMAT, **fields}


def read_study(path: Path) -> tuple[Manifest, dict[Key, Trial]]:
    """What a folder holds, also while another process writes to it."""
    if not (path / _MANIFEST).is_file():
        raise ValueError(f"{path} has no {_MANIFEST}, so it is no study. Give compare's out.")
    # The runs first, since the manifest names a method before its first run is saved.
    lines = (path / _RUNS).read_bytes() if (path / _RUNS).is_file() else b""
    manifest = _read_manifest(path)
    return manifest, _read_runs(path, manifest, lines)[0]


def held_problems(path: Path) -> dict[str, Any]:
    """The problems of the study in this folder, if there is one."""
    return _read_manifest(path)["problems"] if (path / _MANIFEST).is_file() else {}


class Folder:
    """A study that this process alone may write to. Nothing changes before `begin`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.manifest = _read_manifest(path) if (path / _MANIFEST).exists() else None
        self.trials: dict[Key, Trial] = {}
        self._as_found, self._tidied = (path / _RUNS).read_bytes(), ""
        if self.manifest is not None:
            self.trials, self._tidied = _read_runs(path, self.manifest, self._as_found)

    def begin(self, manifest: Manifest) -> None:
        if all(trial.status == "failed" for trial in self.trials.values()):
            self.trials, self._tidied = {}, ""  # a false start, which binds to nothing
        if self._tidied.encode() != self._as_found:  # cut short by a kill, or saved by an editor
            replace_file(self.path / _RUNS, self._tidied)
        self._as_found, self._tidied = b"", ""
        replace_file(self.path / _MANIFEST, _laid_out(manifest))
        disk.sync_folder(self.path)

    def add(self, trial: Trial) -> None:
        text = json.dumps(vars(trial), allow_nan=False)
        # Opened each time, in case an editor or a program that syncs folders has replaced it.
        with open(self.path / _RUNS, "ab") as log:
            log.write(f'{{"crc32": {zlib.crc32(text.encode())}, "run": {text}}}\n'.encode())
            log.flush()
            disk.sync(log.fileno())


@contextlib.contextmanager
def open_folder(path: Path) -> Iterator[Folder]:
    if path.exists() and not path.is_dir():
        raise ValueError(f"{path} is a file, but a study needs a folder. Choose another path.")
    if (path / _MANIFEST).exists():
        _read_manifest(path)
    elif path.exists() and (strangers := sorted(filter(_is_foreign, path.iterdir()))):
        raise ValueError(
            f"{path} is not a study: it holds {strangers[0].name}, but no {_MANIFEST}. "
            "Choose a new or empty folder."
        )
    path.mkdir(parents=True, exist_ok=True)
    try:
        lock = WriterLock(path / _RUNS)
    except BlockingIOError:
        raise ValueError(
            f"Another comparison is writing to {path}. Wait until it ends, {_ELSEWHERE}."
        ) from None
    try:
        open(path / _RUNS, "ab").close()
        yield Folder(path)
    finally:
        lock.release()


def replace_file(path: Path, content: str | bytes) -> None:
    """Write so that a kill leaves the old file or the new one."""
    partial = path.with_name(path.name + _PARTIAL)
    with open(partial, "wb") as file:
        file.write(content.encode("utf-8", "replace") if isinstance(content, str) else content)
        file.flush()
        disk.sync(file.fileno())
    # Windows replaces no file that is open: a virus scanner soon lets go, but Excel does not.
    for pause in (*_PAUSE_SECONDS, None):
        try:
            os.replace(partial, path)
            return
        except PermissionError as error:
            if pause is None:
                partial.unlink()
                raise PermissionError(
                    f"{path} cannot be replaced. Close it in the program that has it open, such "
                    "as Excel, and run the same again."
                ) from error
            time.sleep(pause)


def replace_report(path: Path, content: str | bytes) -> None:
    """The same for a file that is made from the study, so that nothing is lost without it."""
    try:
        replace_file(path, content)
    except PermissionError as error:
        if not path.exists():
            raise
        warn(f"{error} Until then it is out of date. Every run is saved.")


def _is_foreign(file: Path) -> bool:
    """Whether it is neither hidden nor left by a kill while the study was being made."""
    unused_log = file.name == _RUNS and not file.stat().st_size
    ours = file.name in (_MANIFEST + _PARTIAL, f"{_RUNS}-lock", "desktop.ini", "Thumbs.db")
    return not (file.name.startswith(".") or ours or unused_log)


def _laid_out(manifest: Manifest) -> str:
    """JSON with a line for each method and each problem."""

    def block(entries: dict[str, Any], indent: str) -> str:
        lines = (
            f"{indent}  {json.dumps(key)}: "
            + (block(value, "  ") if isinstance(value, dict) and not indent else json.dumps(value))
            for key, value in entries.items()
        )
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"

    return block(manifest, "") + "\n"


def _damaged(path: Path, cause: str) -> ValueError:
    return ValueError(f"The study in {path} is damaged: {cause}, {_ELSEWHERE}.")


def _read_manifest(path: Path) -> Manifest:
    try:
        manifest = json.loads(_text((path / _MANIFEST).read_bytes()))
    except ValueError:
        raise _damaged(path, f"{_MANIFEST} is not JSON. Restore it") from None
    if not isinstance(manifest, dict) or manifest.get("kind") != _KIND:
        raise ValueError(
            f"{path} is not a study: its {_MANIFEST} is another program's. "
            "Choose a new or empty folder."
        )
    if isinstance(version := manifest.get("format"), int) and version > FORMAT:
        raise ValueError(
            f"The study in {path} has format {version}, but this qframework reads up to "
            f"{FORMAT}. Upgrade qframework, {_ELSEWHERE}."
        )
    if not _is_complete(manifest):
        raise _damaged(path, f"{_MANIFEST} lacks some of its entries. Restore it")
    if not (path / _RUNS).is_file():
        raise _damaged(path, f"{_RUNS} is missing. Restore it")
    return upgraded_manifest(manifest) if manifest["format"] == 1 else manifest


def _is_complete(manifest: Manifest) -> bool:
    try:
        return (
            manifest["format"] in (1, FORMAT)
            and manifest["job"] in JOBS
            and isinstance(manifest["seed"], int)
            and manifest["precision"] > 0
            and all({"spec", "settings", "code"} <= m.keys() for m in manifest["methods"].values())
            and all(
                {"name", "suite", "asked", "front"} <= p.keys()
                and (manifest["format"] == 1 or {"family", "scored", "moves"} <= p.keys())
                and p["definition"].keys() >= _DEFINED
                for p in manifest["problems"].values()
            )
        )
    except (KeyError, TypeError, AttributeError):
        return False


def _text(data: bytes) -> str:
    """As we wrote it, or as Notepad or PowerShell saved it again."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace")
    return data.decode("utf-8-sig", "replace")


def _read_runs(path: Path, manifest: Manifest, log: bytes) -> tuple[dict[Key, Trial], str]:
    """The runs, of which a later line replaces an earlier, and their lines as `add` writes them."""
    trials, whole_lines = {}, []
    known = {field.name for field in dataclasses.fields(Trial)}
    lines = re.split(r"\r\n?|\n", _text(log))
    for number, line in enumerate(lines, 1):
        # A power cut may leave zeros where a line was to be, and DOS ends a file with Ctrl-Z.
        if not (line := line.strip(" \t\0\x1a\ufeff")):
            continue
        try:
            entry = json.loads(line)
            trial = Trial(**{name: value for name, value in entry["run"].items() if name in known})
            sound = entry["crc32"] == zlib.crc32(json.dumps(entry["run"]).encode())
        except (ValueError, KeyError, TypeError, AttributeError):
            sound = False
        if not sound and number == len(lines):  # cut short by a kill, or still being written
            break
        if not sound:
            cause = f"line {number} of {_RUNS} is not as it was written"
            raise _damaged(path, f"{cause}. Delete that line to have its run done again")
        if trial.method not in manifest["methods"] or trial.problem not in manifest["problems"]:
            cause = f"line {number} of {_RUNS} is a run that {_MANIFEST} does not list"
            raise _damaged(path, f"{cause}. Delete that line")
        trials[trial.key] = upgraded_trial(trial)
        whole_lines.append(line + "\n")
    return trials, "".join(whole_lines)
