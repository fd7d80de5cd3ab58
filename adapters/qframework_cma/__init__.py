"""pycma's restart strategies as methods of ours. pycma is imported on first use."""

import qframework as qf
from qframework_cma._restarts import BIPOP, IPOP

__all__: list[str] = []

QFRAMEWORK_API = 1


@qf.hookimpl
def register_algorithms() -> dict[str, qf.Algorithm]:
    return {"cma:bipop": BIPOP(), "cma:ipop": IPOP()}
