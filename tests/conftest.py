import os
from random import Random
from types import SimpleNamespace

import pytest

# Two test workers with a BLAS pool each would fight over the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "agg")


def pytest_addoption(parser):
    parser.addoption("--seed-offset", type=int, default=0, help="shift the seed of every run")


def pytest_configure(config):
    config.addinivalue_line("markers", "slow: a long search, which `make soak` runs")
    config.addinivalue_line(
        "markers", "unshifted: its runs must match another process's, a peer's or a stored file"
    )


@pytest.fixture(autouse=True)
def _repeatable_fresh_seeds(request, monkeypatch):
    """Runs without a seed, as in short examples, get the same ones whenever the test is run."""
    entropy = SimpleNamespace(randbits=Random(request.node.name).getrandbits)
    monkeypatch.setattr("qframework._loop.plan.secrets", entropy)


@pytest.fixture(autouse=True)
def _shifted_seeds(request, monkeypatch):
    """Every run draws other numbers for each offset, and still reports the seed it was given."""
    offset = request.config.getoption("--seed-offset")
    if not offset or request.node.get_closest_marker("unshifted"):
        return
    from numpy.random import default_rng

    from qframework._loop.run import LiveRun

    begin = LiveRun.__init__

    def shifted(run, *args, **keywords):
        begin(run, *args, **keywords)
        run.rng = default_rng([offset, run.rng.integers(2**63)])

    monkeypatch.setattr(LiveRun, "__init__", shifted)
