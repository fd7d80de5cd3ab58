"""Errands through the caller's ``workers(function, iterable)``, as in scipy."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from qframework._workers.parcel import Errand, run_errand


def map_errands(
    mapper: Callable[..., Any], errands: Sequence[Errand], carriers: int
) -> Iterable[tuple[int, Any]]:
    """Yield each errand's place and its result, in any order. The first few carry the parcel."""
    deliveries = [
        (place, errand, errand.parcel.payload() if place < carriers else None)
        for place, errand in enumerate(errands)
    ]
    answers, missing = mapper(_deliver, deliveries), set(range(len(errands)))
    for answer in answers if isinstance(answers, Iterable) else [answers]:
        if hasattr(answer, "result"):  # a future
            answer = answer.result()
        if not isinstance(answer, tuple | list):
            raise TypeError(
                "workers(function, items) must return the function's results, as pool.map does, "
                f"but it gave {answer!r:.60}."
            )
        place, result = answer
        missing.remove(place)
        yield place, result
    if missing:
        raise ValueError(
            f"workers(function, items) left out {len(missing)} of {len(errands)} results. It must "
            "return one for each item, as pool.map does."
        )


def _deliver(delivery: tuple[int, Errand, bytes | None]) -> tuple[int, Any]:
    place, errand, payload = delivery
    return place, run_errand(errand, payload)
