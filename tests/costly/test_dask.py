"""A real cluster on loopback."""

import logging
import os

import numpy as np
import pytest
from distributed import Client, LocalCluster

from support import assert_same_run, solve


def test_a_cluster_gives_the_serial_run_even_if_a_worker_is_killed(tmp_path):
    flag = tmp_path / "killed"

    def bowl(x):
        return ((x - 0.7) ** 2).sum(axis=0)

    def fatal_once(x):
        if abs(x - 0.7).max() < 0.05 and not flag.exists():
            flag.touch()
            os.kill(os.getpid(), 9)
        return bowl(x)

    serial = solve("qpso", "minimize", bowl)
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            local_directory=tmp_path,
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster) as client,
    ):
        assert_same_run(serial, solve("qpso", "minimize", bowl, workers=client, vectorized=True))
        disturbed = solve("qpso", "minimize", fatal_once, workers=client)
        assert_same_run(serial, disturbed)
        assert (flag.exists(), disturbed.failures) == (True, {})
        with pytest.raises(ZeroDivisionError):
            solve("qpso", "minimize", lambda x: 1 / 0, workers=client)
        with pytest.raises(ValueError, match="cannot on a Client"):
            solve("qpso", "minimize", bowl, workers=client, timeout=1)


def test_a_clients_map_and_scattered_args_give_the_serial_run(tmp_path):
    def bowl(x, centre, more):
        return ((x - centre) ** 2).sum() + more["floor"][0]

    def run(centre, floor, **keywords):
        return solve(
            "auto", "minimize", bowl, args=(centre, {"floor": [floor]}), max_evals=15,
            jac=lambda x, centre, _: 2 * (x - centre),
            constraints={"type": "ineq", "fun": lambda x, c: x[0] - c[1], "args": (centre,)},
            **keywords,
        )  # fmt: skip

    centre = np.array([0.3, 0.7])
    with Client(
        processes=False, protocol="tcp", n_workers=1, host="127.0.0.1",
        dashboard_address="127.0.0.1:0", local_directory=tmp_path, silence_logs=logging.CRITICAL,
    ) as client:  # fmt: skip
        futures, serial = (client.scatter(centre), client.submit(abs, -2)), run(centre, 2)
        for workers in (client, client.map, client.get_executor()):
            assert_same_run(serial, run(*futures, workers=workers))
        wrapped = run(centre, 2, workers=lambda *call: client.map(*call, pure=False))
        assert_same_run(serial, wrapped)
