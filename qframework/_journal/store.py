"""The journal's file: SQLite, in the format that docs/costly.md describes."""

import contextlib
import json
import math
import os
import sqlite3
import struct
import urllib.parse
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from qframework._interfaces.settings import plain
from qframework._interfaces.values import Values
from qframework._journal import disk
from qframework._journal.details import checksum, decoded, encoded
from qframework._journal.entries import Entries
from qframework._journal.lock import mark_in_use
from qframework._journal.migration import ADDED_TABLES, DROPPED_NOTES, FORMAT, migrated
from qframework._messages import warn
from qframework._types import Array, Indices

_APPLICATION_ID = int.from_bytes(b"qfjl")
_SCHEMA = (
    f"PRAGMA application_id = {_APPLICATION_ID}",
    "CREATE TABLE notes (name TEXT PRIMARY KEY, json TEXT NOT NULL, crc INTEGER NOT NULL)",
    "CREATE TABLE groups (id INTEGER PRIMARY KEY, n INTEGER, data BLOB NOT NULL, crc INTEGER)",
    "CREATE TABLE gradients (x BLOB PRIMARY KEY, gradient BLOB NOT NULL, crc INTEGER)",
)
# SQLite holds no blob over 1 GB, and a reader holds a group in memory.
_MOST_NUMBERS = 2**21
# The log is folded into the file at the latest when it has gained so many bytes.
_LONGEST_LOG = 2**22
# With another program's transaction, such as a look at a long journal.
_PATIENCE_SECONDS = 5.0


class Store:
    def __init__(self, path: Path, *, write: bool = False) -> None:
        self.path, self._write = path, write
        self._log = Path(f"{path}-wal")
        self._has_log, self._logged = _size(self._log) > 0, 0
        self._in_use = contextlib.ExitStack()
        #: For each outage that was resumed, its first position and the last group of that time.
        self._withdrawn: list[list[int]] = []
        if write:
            mode = "mode=rwc"
        elif _size(Path(f"{path}-journal")):  # a kill cut a change short, which must be undone
            mode = "mode=rw"
        elif self._has_log or os.access(path.parent, os.W_OK):
            mode = "mode=ro"
        else:  # else SQLite may want to make a log
            mode = "immutable=1"
        self._db = sqlite3.connect(
            f"{file_uri(path)}?{mode}",
            timeout=_PATIENCE_SECONDS,
            uri=True,
            isolation_level=None,
            check_same_thread=False,
        )

    def close(self) -> None:
        self._in_use.close()
        if self._write:  # back to a single file, unless a reader or a full disk is in the way
            with contextlib.suppress(sqlite3.Error):
                self._db.execute("PRAGMA busy_timeout = 200")
                self._db.execute("PRAGMA wal_checkpoint(PASSIVE)")
                self._db.execute("PRAGMA journal_mode = DELETE")
        self._db.close()

    def open_snapshot(self) -> dict[str, Any] | None:
        """Check the whole file and return its notes, or None if it is blank.

        Later reads see the journal as it is now, whatever a writer adds.
        """
        with self._reading():
            self._db.execute("BEGIN")
            mark, version, tables = (
                self._db.execute(query).fetchone()[0]
                for query in (
                    "PRAGMA application_id",
                    "PRAGMA user_version",
                    "SELECT count(*) FROM sqlite_master",
                )
            )
            logs = self._db.execute("PRAGMA journal_mode").fetchone()[0] == "wal"
            log_is_missing = logs and not self._has_log
            # SQLite takes a file of one byte for an empty one.
            if not (mark or version or tables) and self.path.stat().st_size != 1:
                self._require(not log_is_missing, f"all its points are in a lost {self._log.name}")
                return None
            if mark != _APPLICATION_ID:
                raise self._foreign()
            if version > FORMAT:
                raise ValueError(
                    f"{self.path} is a journal of format {version}, newer than the {FORMAT} that "
                    "this release reads. Upgrade qframework."
                )
            verdict = self._db.execute("PRAGMA quick_check(1)").fetchone()[0]
            self._require(verdict == "ok", verdict)
            for x, gradient, crc in self._db.execute("SELECT * FROM gradients"):
                self._require(zlib.crc32(x + gradient) == crc, "a gradient fails its checksum")
            if version >= 3:
                for position, data, crc in self._db.execute("SELECT * FROM details"):
                    self._require(checksum(position, data) == crc, "details fail their checksum")
            notes = {}
            for name, text, crc in self._db.execute("SELECT * FROM notes"):
                self._require(_crc(name, text) == crc, f"the note {name!r} fails its checksum")
                notes[name] = json.loads(text)
            self._require({"run", "count"} <= set(notes), "its description is missing")
            self._withdrawn = notes.get("withdrawn", [])
            count = sum(len(group.X) for group in self.groups(notes["run"]["dim"]))
            self._require(count >= notes["count"], f"{count} of {notes['count']} points are there")
            if notes.get("wal", log_is_missing and notes["state"]["stop"] == "running") and (
                not self._has_log
            ):
                warn(
                    f"{self.path} holds {count} evaluations, but its run was not closed, and any "
                    f"later ones are in {self._log.name}, which is missing. If this is a copy, "
                    "copy both files again."
                )
            return migrated({**notes, "count": count})

    def groups(self, dim: int) -> Iterator[Entries]:
        """All rows but the exceptions of outages that were resumed."""
        query = "SELECT id, n, data, crc FROM groups ORDER BY id"
        with self._reading():
            for number, n, data, crc in self._db.execute(query):
                self._require(zlib.crc32(data, n) == crc, "some points fail their checksum")
                group = Entries.from_table(np.frombuffer(data, "<f8").reshape(n, -1), dim)
                for first, last_group in self._withdrawn:
                    if number <= last_group:
                        group = group.take(~(group.raised & (group.position >= first)))
                if len(group.X):
                    yield group

    def withdraw(self, first: int) -> list[list[int]]:
        """Read as if the exceptions from position `first` on had not happened. Returns the note."""
        [last_group] = self._db.execute("SELECT max(id) FROM groups").fetchone()
        self._withdrawn = [*self._withdrawn, [first, last_group]]
        return self._withdrawn

    def details(self, positions: Indices) -> list[Any]:
        """The residuals or the outputs at these positions, with None where there are none."""
        query = "SELECT position, data FROM details WHERE position BETWEEN ? AND ?"
        with self._reading():
            found = dict(self._db.execute(query, (int(positions.min()), int(positions.max()))))
        return [decoded(found[at]) if at in found else None for at in positions.tolist()]

    def gradient(self, x: Array) -> Array | None:
        query = "SELECT gradient FROM gradients WHERE x = ?"
        row = self._db.execute(query, (_bytes(x),)).fetchone()
        return None if row is None else np.frombuffer(row[0], "<f8").copy()

    def prepare(self, notes: dict[str, Any], new: bool) -> None:
        """Get ready to write, and write `notes`."""
        if new:  # each costly point writes a whole page
            self._db.execute("PRAGMA page_size = 1024")
        self._db.execute("PRAGMA fullfsync = ON")  # for macOS
        drops = [f"DELETE FROM notes WHERE name = '{name}'" for name in DROPPED_NOTES]
        schema = (*(_SCHEMA if new else drops), *ADDED_TABLES)
        self.commit(None, [], notes, (*schema, f"PRAGMA user_version = {FORMAT}"))
        self._db.execute("PRAGMA journal_mode = WAL")  # readers never wait, and commits are quick
        self._db.execute("PRAGMA synchronous = NORMAL")
        self._db.execute("PRAGMA wal_autocheckpoint = 0")
        self.fold()
        self._in_use = mark_in_use(self.path)

    def commit(
        self,
        entries: Entries | None,
        gradients: list[tuple[Array, Array]],
        notes: dict[str, Any],
        statements: tuple[str, ...] = (),
        details: Sequence[tuple[int, Any]] = (),
    ) -> None:
        """Write all of it or none. Each of `details` comes after its position."""
        self._fold_if_long()
        db = self._db
        with db:
            db.execute("BEGIN IMMEDIATE")
            for statement in statements:
                db.execute(statement)
            if entries is not None:
                table = entries.table()
                rows = math.ceil(_MOST_NUMBERS / table.shape[1])
                for part in (table[i : i + rows] for i in range(0, len(table), rows)):
                    self._add_group(len(part), _bytes(part))
            for position, entry in details:
                self._add_details(position, encoded(entry))
            for x, gradient in gradients:
                key, data = _bytes(x), _bytes(gradient)
                db.execute(
                    "REPLACE INTO gradients VALUES (?, ?, ?)", (key, data, zlib.crc32(key + data))
                )
            for name, note in notes.items():
                text = json.dumps(plain(note))  # JSON has no NaN or infinity
                db.execute("REPLACE INTO notes VALUES (?, ?, ?)", (name, text, _crc(name, text)))

    def commit_point(self, position: int, x: Array, values: Values) -> None:
        """The same for one point, with little NumPy: a long evaluation leaves the caches cold."""
        self._fold_if_long()
        parts = [_bytes(part) for part in (x, *values) if part is not None]
        self._add_group(1, b"".join([struct.pack("<2d", position, 0), *parts]))

    def _add_group(self, n: int, data: bytes) -> None:
        query = "INSERT INTO groups (n, data, crc) VALUES (?, ?, ?)"
        self._db.execute(query, (n, data, zlib.crc32(data, n)))
        self._logged += len(data)

    def _add_details(self, position: int, data: bytes | str) -> None:
        query = "REPLACE INTO details VALUES (?, ?, ?)"
        self._db.execute(query, (position, data, checksum(position, data)))
        self._logged += len(data)

    def sync(self) -> None:
        """A commit survives a kill. After this, which blocks no commit, a power cut too."""
        with open(self._log, "r+b") as log:
            disk.sync(log.fileno())

    def fold(self) -> None:
        """Copy the log into the file, which then holds the run so far by itself.

        The note `wal` ends up true in the file and false in the log, so a reader sees it as true
        only if the log has been lost.
        """
        self._logged = 0
        self.commit(None, [], {"wal": True})
        try:
            self._db.execute("PRAGMA wal_checkpoint(PASSIVE)")
        finally:
            self.commit(None, [], {"wal": False})

    def _fold_if_long(self) -> None:
        if self._logged > _LONGEST_LOG:
            self.fold()

    @contextlib.contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, TypeError, UnicodeError) as error:
            code = getattr(error, "sqlite_errorcode", 0) & 0xFF
            if code == sqlite3.SQLITE_NOTADB:
                raise self._foreign() from None
            if code == sqlite3.SQLITE_BUSY:
                raise busy_error(self.path) from None
            if code in (sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY):
                raise OSError(
                    f"{self.path} cannot be read: {error}. Check its permissions."
                ) from None
            self._require(False, str(error))

    def _foreign(self) -> ValueError:
        return ValueError(f"{self.path} is not a qframework journal. Give another path.")

    def _require(self, sound: bool, fault: str) -> None:
        if not sound:
            raise ValueError(
                f"The journal {self.path} is damaged: {fault}. Restore a copy of it, or give "
                "another path to start again."
            )


def busy_error(path: Path) -> BlockingIOError:
    return BlockingIOError(
        f"Another program, such as a database browser, holds {path} in a transaction. Close it "
        "there, then repeat the call: it resumes from what was saved."
    )


def file_uri(path: PurePath) -> str:
    """With no host, since SQLite refuses one: a UNC path's server stays a part of the path."""
    text = path.as_posix()
    if text.startswith("//?/"):  # Windows' prefix for long paths
        text = "/" + text[7:] if text.startswith("//?/UNC/") else text[4:]
    return "file://" + "/" * (text[0] != "/") + urllib.parse.quote(os.fsencode(text), "/:")


def _size(path: Path) -> int:
    try:
        return path.stat().st_size
    except OSError:
        return 0


def _bytes(array: Array) -> bytes:
    return np.asarray(array, "<f8").tobytes()


def _crc(name: str, text: str) -> int:
    return zlib.crc32(f"{name}={text}".encode())
