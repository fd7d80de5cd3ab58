"""Steps of simulated bifurcation, with a replica in each lane."""

from typing import Any

from qframework_ising._kernels.common import SPARSE, kernel, update_fields
from qframework_ising._kernels.lanes import any_lane, filled, load, store, where


@kernel(f"{SPARSE}, {'{0}[:, ::1], ' * 4} float32[::1], float32, float32, boolean", "float32")
def symplectic_steps(
    J: Any,
    sources: Any,
    fields: Any,
    positions: Any,
    momenta: Any,
    pumps: Any,
    c0: float,
    dt: float,
    discrete: bool,
) -> None:
    """One step of the symplectic Euler method for each value a(t) of `pumps`, with a0 = 1.

    `fields` are those of `sources`: the positions, or their signs in the discrete variant.
    """
    for pump in pumps:
        for i in range(len(positions)):
            x = load(positions, i)
            y = load(momenta, i) + (x * (pump - 1) - load(fields, i) * c0) * dt
            x = x + y * dt
            at_wall = x * x > 1
            store(positions, i, where(at_wall, where(x > 0, filled(x, 1), -1), x))
            store(momenta, i, where(at_wall, filled(y, 0), y))
        for i in range(len(positions)):
            x = load(positions, i)
            source = where(x > 0, filled(x, 1), -1) if discrete else x
            change = source - load(sources, i)
            if any_lane(change != 0):
                store(sources, i, source)
                update_fields(J, fields, i, change)
