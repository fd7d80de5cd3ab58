"""Workers under a terminal, in a daemonic process and behind unusual maps."""

import os
import re
import subprocess
import sys

import numpy as np
import pytest

import qframework as qf
from support import assert_same_run, solve
from victims import FRESH_PROCESSES, alive, hang_in_a_worker, wait_until

UNDER_A_TERMINAL = """
import fcntl, subprocess, termios
import qframework as qf

fcntl.ioctl(0, termios.TIOCSCTTY, 0)
commands = "stty sane <&2; stty sane; read line; read line < /dev/tty; echo reached"

def fun(x):
    return len(subprocess.run(commands, shell=True, stdout=subprocess.PIPE).stdout)

result = qf.minimize(fun, bounds=[(0, 1)], method="random", max_evals=1, timeout=20)
print(result.fun, result.failures)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs a POSIX terminal")
def test_a_program_may_set_and_read_the_terminal():
    keyboard, terminal = os.openpty()
    with open(keyboard), open(terminal):
        printed = subprocess.check_output(
            [sys.executable, "-c", UNDER_A_TERMINAL],
            stdin=terminal, stderr=terminal, start_new_session=True, text=True,
        )  # fmt: skip
    assert printed == "8.0 {}\n"


def test_processes_and_timeout_work_in_a_worker_of_a_pool():
    with FRESH_PROCESSES.Pool(1) as pool:
        call = {"fun": np.linalg.norm, "max_evals": 20}
        inside = pool.apply(solve, ("random", "minimize"), {**call, "workers": 2, "timeout": 60})
    assert_same_run(solve("random", "minimize", **call), inside)


def test_no_worker_outlives_a_daemonic_caller(tmp_path):
    log = tmp_path / "log"
    caller = FRESH_PROCESSES.Process(target=hang_in_a_worker, args=(log, sys.path), daemon=True)
    caller.start()
    wait_until(lambda: not caller.is_alive() or (log.exists() and log.read_text()))
    caller.terminate()
    caller.join()
    wait_until(lambda: not any(alive(int(pid)) for pid in log.read_text().split()[:2]))


def test_a_map_may_answer_in_any_order():
    def backwards(function, items):
        return [function(item) for item in reversed(items)]

    assert_same_run(solve("qpso", "minimize"), solve("qpso", "minimize", workers=backwards))


@pytest.mark.parametrize("answer", [None, [], [1.0]])
def test_a_map_that_gives_no_results_is_named(answer):
    with pytest.raises((TypeError, ValueError), match=r"as pool\.map does"):
        solve("qpso", "minimize", workers=lambda function, items: answer)


@pytest.mark.parametrize("maximize", [False, True, (True, False)])
def test_the_progress_of_a_front_follows_its_first_objective(maximize, capsys):
    result = qf.pareto(
        lambda x: (10 + x[0], -20 * x[0] + 40 * x[1]), [(0, 1)] * 2, method="random", max_evals=50,
        maximize=maximize, progress=True, history="full", seed=1,
    )  # fmt: skip
    first = result.history.F[:, 0]
    end, value = re.findall(r"(\w+) objective (\S+)", capsys.readouterr().err)[-1]
    assert end == ("highest" if maximize else "lowest")
    assert float(value) == pytest.approx(first.max() if maximize else first.min(), rel=1e-5)
