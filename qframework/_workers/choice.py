"""From the keyword `workers` to a pool."""

import sys
from typing import Any

from qframework._workers.cluster import DaskPool
from qframework._workers.parcel import Parcel
from qframework._workers.pools import ExecutorPool, Pool, ProcessPool, is_dask_client
from qframework._workers.processes import worker_count


def open_pool(
    workers: Any, parcel: Parcel, *, threads: int | None = None, backlog: int = 0
) -> Pool:
    """`threads` is for our own processes, and `backlog` for Dask. Nothing starts yet."""
    if is_dask_client(workers):
        return DaskPool(workers, parcel, backlog)
    if hasattr(workers, "submit"):
        return ExecutorPool(workers, parcel)
    return ProcessPool(1 if workers is None else worker_count(workers), parcel, threads)


def read_workers(workers: Any) -> Any:
    """A Dask Client's map stands for the Client: it gives futures, and reuses equal tasks."""
    owner = getattr(workers, "__self__", None)
    return owner if is_dask_client(owner) else workers


def gather_futures(workers: Any, data: Any) -> Any:
    """`data` with each Dask future replaced by its value, as a task on `workers` would get it.

    Dask cannot see a future inside a parcel, and `jac` needs the value in this process.
    """
    if (executors := sys.modules.get("distributed.cfexecutor")) is None:
        return data
    owner = getattr(workers, "__self__", workers)
    client = owner._client if isinstance(owner, executors.ClientExecutor) else owner
    return client.gather(data) if is_dask_client(client) and _has_future(data) else data


def _has_future(data: Any) -> bool:
    if isinstance(data, dict):
        data = list(data.values())
    if isinstance(data, tuple | list | set):
        return any(map(_has_future, data))
    return isinstance(data, sys.modules["distributed"].Future)
