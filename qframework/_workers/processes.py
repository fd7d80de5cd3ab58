"""Worker processes that can be replaced one at a time, and never outlive their parent.

Each is a loky process with a pipe of its own. An executor would be lost as a whole when one of its
workers dies, and its threads and queues would add milliseconds to every call.
"""

import contextlib
import multiprocessing
import numbers
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Future
from multiprocessing import connection, util
from typing import Any

import numpy as np

from qframework._limits import MOST_PROCESSES
from qframework._workers.task import Raised

_THREAD_VARIABLES = (
    "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS", "NUMBA_NUM_THREADS", "NUMEXPR_NUM_THREADS",
)  # fmt: skip

# Windows waits on at most 63 pipes at once. More are watched in turns of this many.
_PIPES_PER_TURN, _TURN_SECONDS = 60, 0.002

_SAFE_PATH, _starting = "PYTHONSAFEPATH", threading.Lock()


def core_count() -> int:
    from loky import cpu_count

    return int(cpu_count())


def worker_count(workers: Any) -> int:
    if isinstance(workers, numbers.Integral) and not isinstance(workers, bool):
        if workers == -1:
            return core_count()
        if int(workers) > MOST_PROCESSES:
            raise ValueError(
                f"workers={workers} is above the limit of {MOST_PROCESSES:,} processes on one "
                "machine. Give -1 for all its cores, or an executor or a Dask Client."
            )
        if int(workers) >= 1:
            return int(workers)
    raise ValueError(
        f"workers must be a number of processes, -1 for all cores, an executor or a Dask Client, "
        f"not {workers!r}."
    )


class Worker:
    """Runs one call at a time, with at most `threads` threads in its numerical libraries."""

    def __init__(self, threads: int = 1) -> None:
        from loky.backend import get_context

        limits = {}
        for name in _THREAD_VARIABLES:
            own = os.environ.get(name, "")
            limits[name] = str(min(threads, int(own)) if own.isdigit() and int(own) else threads)
        context = get_context("loky")
        self.pipe, theirs = context.Pipe()
        arguments = theirs, os.getpid(), os.environ.get(_SAFE_PATH)
        with theirs, _starting, _without_the_current_folder(), _allowing_children():
            self._process = context.Process(target=_serve, args=arguments, env=limits)
            self._process.start()
        #: Ends the process and the programs that it started: at the latest, when Python exits.
        self.kill = util.Finalize(self, _kill, (self._process, self.pipe), exitpriority=0)
        #: The latest call. It holds BrokenExecutor if the process died on it.
        self.call: Future[Any] | None = None

    @property
    def busy(self) -> bool:
        return self.call is not None and not self.call.done()

    def submit(self, function: Callable[..., Any], *args: Any) -> Future[Any]:
        """A future that `wait_for_any` settles, or that has failed if the process is dead."""
        request, self.call = pickle.dumps((function, args), pickle.HIGHEST_PROTOCOL), Future()
        try:
            self.pipe.send_bytes(request)
        except ConnectionError:
            self.call.set_exception(BrokenExecutor("The worker process had died."))
        return self.call

    def settle(self, answered: bool) -> None:
        assert self.call is not None
        # A dead worker's pipe stays open if it has forked a process that lives on.
        try:
            if not answered and (self._process.is_alive() or self.pipe.poll()):
                return
            reply = self.pipe.recv_bytes() if answered else None
        except (EOFError, OSError):
            reply = None
        if reply is None:
            self.call.set_exception(BrokenExecutor("The worker process died."))
        elif isinstance(outcome := pickle.loads(reply), Raised):
            self.call.set_exception(outcome.error)
        else:
            self.call.set_result(outcome)


@contextlib.contextmanager
def _without_the_current_folder() -> Iterator[None]:
    """Python starts a worker and loky's trackers with that folder first on the path.

    A file there such as random.py would hide the standard library's. The caller's path follows.
    """
    before = os.environ.get(_SAFE_PATH)
    _set_safe_path("1")
    try:
        yield
    finally:
        _set_safe_path(before)


@contextlib.contextmanager
def _allowing_children() -> Iterator[None]:
    """Let a daemonic process, such as a worker of a Pool or of Dask, start one of ours.

    Python forbids that because the children would be orphaned, but ours end with their parent.
    """
    caller = multiprocessing.current_process()
    was_daemonic, caller.daemon = caller.daemon, False
    try:
        yield
    finally:
        caller.daemon = was_daemonic


def _set_safe_path(value: str | None) -> None:
    if value is None:
        os.environ.pop(_SAFE_PATH, None)
    else:
        os.environ[_SAFE_PATH] = value


def wait_for_any(workers: Iterable[Worker], seconds: float) -> None:
    """Wait so long at most for a busy worker to finish, and settle the calls of all that have."""
    busy = [worker for worker in workers if worker.busy]
    answered = _ready([worker.pipe for worker in busy], seconds) if busy else []
    for worker in busy:
        worker.settle(worker.pipe in answered)


def _ready(pipes: list[Any], seconds: float) -> list[Any]:
    with contextlib.suppress(ValueError):  # too many for Windows
        return connection.wait(pipes, seconds)
    turns = [pipes[i : i + _PIPES_PER_TURN] for i in range(0, len(pipes), _PIPES_PER_TURN)]
    deadline = time.monotonic() + seconds
    while True:
        ready = [pipe for turn in turns for pipe in connection.wait(turn, 0)]
        if ready or time.monotonic() >= deadline:
            return ready
        time.sleep(_TURN_SECONDS)


def _kill(process: Any, pipe: Any) -> None:
    from loky.backend.utils import kill_process_tree

    if process.is_alive():
        kill_process_tree(process)
    if hasattr(os, "killpg"):  # this also reaches programs that it started before it died
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
    pipe.close()


def _serve(pipe: Any, parent: int, safe_path: str | None) -> None:
    _set_safe_path(safe_path)  # as the programs that the objective starts expect it
    if hasattr(os, "setsid"):
        _leave_the_terminal()
        os.set_inheritable(pipe.fileno(), False)
    else:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_die_with, args=(parent,), daemon=True).start()
    with contextlib.suppress(EOFError, ConnectionError):
        while True:
            pipe.send_bytes(_answer(pipe.recv_bytes()))
    _die()


def _leave_the_terminal() -> None:
    """Miss Ctrl-C, which is the parent's to handle, and lead a group that can be killed as one.

    A group alone would be a background job, which is stopped when it reads or sets the terminal.
    """
    os.setsid()
    if os.isatty(0):  # or a program would wait for keys, and take them from the caller
        with open(os.devnull) as nothing:
            os.dup2(nothing.fileno(), 0)


def _answer(request: bytes) -> bytes:
    try:
        function, args = pickle.loads(request)
        return pickle.dumps(function(*args), pickle.HIGHEST_PROTOCOL)
    except BaseException as error:
        return pickle.dumps(Raised(error, np.arange(0)))
    finally:  # a worker ends by being killed, which would lose what it has printed
        with contextlib.suppress(AttributeError, OSError, ValueError):
            sys.stdout.flush()


def _die_with(parent: int) -> None:
    if sys.platform == "win32":  # where an orphan keeps its parent's number
        import psutil

        with contextlib.suppress(psutil.NoSuchProcess):
            psutil.Process(parent).wait()
    else:
        while os.getppid() == parent:
            time.sleep(0.2)
    _die()


def _die() -> None:
    """End this worker and the programs that it started."""
    if hasattr(os, "killpg"):
        os.killpg(0, signal.SIGKILL)
    import psutil

    for program in psutil.Process().children(recursive=True):
        with contextlib.suppress(psutil.Error):
            program.kill()
    os._exit(1)
