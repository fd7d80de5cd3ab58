"""Carries what `register` added here to another process, which would not find it installed."""

import contextlib
import pickle
from importlib import metadata

from qframework._plugins.registry import registry


def pack_registered() -> list[bytes]:
    from qframework._pickling import dumps

    installed = {point.value for point in metadata.entry_points(group="qframework")}
    parcels = []
    for kind, entries in registry().claims.items():
        for name, claims in entries.items():
            if any(claim.package not in installed for claim in claims):
                with contextlib.suppress(Exception):  # if it is needed, its name will be missed
                    parcels.append(dumps((kind, name, claims)))
    return parcels


def unpack_registered(parcels: list[bytes]) -> None:
    for parcel in parcels:
        with contextlib.suppress(Exception):
            kind, name, claims = pickle.loads(parcel)
            registry().claims[kind][name] = claims
    registry().settle()
