"""Joins a request to the study that a folder holds, unless a name would change its meaning."""

from pathlib import Path
from typing import Any

from qframework._study.folder import Manifest
from qframework._study.trial import Trial

_REMEDY = "Give the same again, use another label, or choose another folder."


def merged(held: Manifest, asked: Manifest, finished: list[Trial], path: Path) -> Manifest:
    """The study with the new methods and problems. One without a `finished` run may change."""
    for name in ("job", "seed"):
        if finished and held[name] != asked[name]:
            raise ValueError(
                f"The study in {path} has {name} {held[name]}, not {asked[name]}. "
                f"Give the same {name}, or choose another folder."
            )
    if not finished:
        return asked
    manifest = held | asked  # so the control stays until another is named
    for kind in ("method", "problem"):
        old, new = held[f"{kind}s"], asked[f"{kind}s"]
        used = {getattr(trial, kind) for trial in finished}
        for label in (label for label in new if label in used):
            if change := _change(old[label], new[label]):
                raise ValueError(f"In {path}, the {kind} {label!r} {change}. {_REMEDY}")
        order = new if old.keys() <= new.keys() else old | new
        manifest[f"{kind}s"] = {
            label: old[label] if label in used or label not in new else new[label]
            for label in order
        }
    for label, entry in asked["problems"].items():
        manifest["problems"][label]["moves"] = entry["moves"]
        if "dims" in entry["asked"]:  # the study has grown to several sizes
            manifest["problems"][label]["asked"] = entry["asked"]
    return manifest


def _change(old: dict[str, Any], new: dict[str, Any]) -> str | None:
    part = "settings" if "settings" in new else "definition"
    for name in dict.fromkeys([*old[part], *new[part]]):
        was, now = (repr(s[name]) if name in s else "the default" for s in (old[part], new[part]))
        if old[part].get(name, ...) != new[part].get(name, ...):
            return f"has {name} = {was:.60}, not {now:.60}"
    if old.get("code") and new.get("code") and old["code"] != new["code"]:
        return "was run before its code changed"
    return None
