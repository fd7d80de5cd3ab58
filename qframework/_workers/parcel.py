"""What all the tasks of a run or a study need, sent to each worker once."""

import pickle
import uuid
from typing import Any, Protocol

# In a worker: the contents of the latest parcels, by token, pickled until first used.
_received: dict[str, Any] = {}
_MOST_RECEIVED = 4


class Parcel:
    """Contents on their way to workers. Pickled, it is only a token for those that they hold."""

    def __init__(self, contents: Any, token: str | None = None) -> None:
        self.contents, self.token = contents, token or uuid.uuid4().hex
        self._payload: bytes | None = None

    def payload(self) -> bytes:
        if self._payload is None:
            self._payload = pickled(self.contents, "The objective, its args or a constraint")
        return self._payload

    def open(self) -> Any:
        """None on a worker that has not received it."""
        held = _received.get(self.token) if self.contents is None else self.contents
        if isinstance(held, bytes):
            held = _received[self.token] = pickle.loads(held)
        return held

    def __reduce__(self) -> tuple[Any, ...]:
        return Parcel, (None, self.token)


class Errand(Protocol):
    """Work for a pool: some points of a run, or one run of a study."""

    @property
    def parcel(self) -> Parcel: ...

    def run(self, contents: Any) -> Any:
        """Returns anything but None."""


def run_errand(errand: Errand, payload: bytes | None = None) -> Any:
    """None means that this worker does not hold the parcel yet."""
    if payload is not None:
        receive(errand.parcel.token, payload)
    contents = errand.parcel.open()
    return None if contents is None else errand.run(contents)


def receive(token: str, payload: bytes) -> None:
    _received.setdefault(token, payload)
    for stale in list(_received)[:-_MOST_RECEIVED]:
        _received.pop(stale, None)


def pickled(thing: Any, name: str) -> bytes:
    from qframework._pickling import dumps

    try:
        return dumps(thing)
    except Exception as error:
        raise TypeError(
            f"{name} cannot be sent to another process: {error}. Open files and connections "
            "inside the function, or use threads: workers=concurrent.futures.ThreadPoolExecutor(n)."
        ) from error
