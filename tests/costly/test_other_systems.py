"""Windows and macOS, as far as they can be imitated here."""

import errno
import os
import sqlite3
import struct
import sys
import types
from multiprocessing import Pipe, connection
from pathlib import PurePosixPath, PureWindowsPath

import pytest

import qframework as qf
from qframework._journal import disk, lock
from qframework._journal.store import file_uri
from qframework._study import folder
from qframework._workers import processes
from victims import alive, hang_in_a_worker, start, wait_until

fcntl = pytest.importorskip("fcntl")
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="imitates other systems on Linux")


@pytest.mark.parametrize(
    ("path", "uri"),
    [
        (PureWindowsPath(r"\\server\share\a b\run.db"), "file:////server/share/a%20b/run.db"),
        (PureWindowsPath(r"\\?\UNC\server\share\run.db"), "file:////server/share/run.db"),
        (PureWindowsPath(r"\\?\C:\runs\run.db"), "file:///C:/runs/run.db"),
        (PureWindowsPath(r"C:\runs\50%#.db"), "file:///C:/runs/50%25%23.db"),
        (PurePosixPath("/runs/é?.db"), "file:///runs/%C3%A9%3F.db"),
    ],
)
def test_a_path_becomes_a_uri_without_a_host(path, uri):
    assert file_uri(path) == uri


def test_sqlite_takes_the_uri_of_a_path_with_two_slashes(tmp_path):
    sqlite3.connect(file_uri(PureWindowsPath(f"/{tmp_path}/run.db")), uri=True).close()
    assert (tmp_path / "run.db").exists()


def test_macos_syncs_through_the_drives_cache_where_it_can(monkeypatch):
    calls = []

    def control(descriptor, command):
        calls.append(command)
        if descriptor == 2:
            raise OSError(errno.ENOTSUP, "a network drive")

    monkeypatch.setattr(disk, "fcntl", types.SimpleNamespace(F_FULLFSYNC=51, fcntl=control))
    monkeypatch.setattr(os, "fsync", lambda descriptor: calls.append("fsync"))
    disk.sync(1), disk.sync(2)
    assert calls == [51, 51, "fsync"]


def imitate_windows(monkeypatch):
    def locking(descriptor, mode, length):
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise PermissionError(errno.EACCES, "locked") from None

    def unlink(path, remove=os.unlink):
        if any(os.path.realpath(f"/proc/self/fd/{fd}") == str(path) for fd in range(256)):
            raise PermissionError(errno.EACCES, "in use")
        remove(path)

    fake = types.SimpleNamespace(LK_NBLCK=2, locking=locking)
    monkeypatch.setattr(lock, "msvcrt", fake, raising=False)
    monkeypatch.setattr(lock.Path, "unlink", unlink)


def imitate_macos(monkeypatch, control=fcntl.fcntl):
    def translated(descriptor, command, request):
        first, length, pid, kind, whence = struct.unpack("qqihh", request)
        assert command == 90
        control(descriptor, 37, struct.pack("hhqqi4x", kind, whence, first, length, pid))

    monkeypatch.setattr(fcntl, "fcntl", translated)


@pytest.mark.parametrize("system", ["win32", "darwin", "freebsd14"])
def test_the_lock_excludes_and_leaves_no_file(tmp_path, monkeypatch, system):
    monkeypatch.setattr(lock, "sys", types.SimpleNamespace(platform=system))
    {"win32": imitate_windows, "darwin": imitate_macos}.get(system, id)(monkeypatch)
    path = tmp_path / "run.db"
    first = lock.WriterLock(path)
    assert lock.is_held(path)
    with pytest.raises(BlockingIOError, match="in use"):
        lock.WriterLock(path)
    first.release()
    assert not os.listdir(tmp_path)


def test_a_table_that_excel_holds_open_costs_nothing_else(tmp_path, monkeypatch):
    def replace(source, target, replace=os.replace):
        if target.name == "runs.csv":
            raise PermissionError(errno.EACCES, "Access is denied")
        replace(source, target)

    monkeypatch.setattr("qframework._study.output.report.report", lambda *arguments: "")
    qf.compare("random", "sphere", runs=1, max_evals=20, out=tmp_path)
    (tmp_path / "tables.md").unlink()
    monkeypatch.setattr(os, "replace", replace)
    monkeypatch.setattr(folder, "_PAUSE_SECONDS", (0,))
    with pytest.warns(UserWarning, match=r"runs\.csv cannot be replaced.*Excel.*out of date"):
        study = qf.compare("random", "sphere", runs=2, max_evals=20, out=tmp_path)
    assert len(study.runs) == len(qf.Study(tmp_path).runs) == 2
    assert (tmp_path / "tables.md").exists()
    assert not list(tmp_path.glob("*.partial"))


def test_more_than_63_workers_are_watched_in_turns(monkeypatch):
    def wait(pipes, seconds, wait=connection.wait):
        if len(pipes) > 63:
            raise ValueError("need at most 63 handles")
        return wait(pipes, seconds)

    monkeypatch.setattr(connection, "wait", wait)
    ours, theirs = zip(*(Pipe() for _ in range(130)), strict=True)
    assert processes._ready(list(ours), 0.01) == []
    for index in (3, 129):
        theirs[index].send(None)
    assert processes._ready(list(ours), 60) == [ours[3], ours[129]]


def test_without_process_groups_a_worker_and_its_programs_end_with_the_caller(tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import os; del os.setsid, os.killpg")
    log = tmp_path / "pids"
    caller = start(hang_in_a_worker, log, [str(tmp_path), *sys.path])
    try:
        wait_until(lambda: log.exists() and log.read_text())
    finally:
        caller.kill()
    worker, program, had_groups = map(int, log.read_text().split())
    assert not had_groups
    wait_until(lambda: not (alive(worker) or alive(program)))
