"""Brings the manifest and the runs of a study in format 1 up to format 2."""

from dataclasses import replace
from typing import Any

from qframework._study.trial import Trial


def upgraded_manifest(manifest: dict[str, Any]) -> dict[str, Any]:
    """Format 1 scored the fronts that methods returned, and its runs hold no other points.

    It also took on trust that a problem's instances differ, so `moves` is unknown.
    """
    problems = {
        label: {
            "family": label,
            "scored": "returned",
            "moves": None if entry["definition"]["shifted"] else False,
            **entry,
        }
        for label, entry in manifest["problems"].items()
    }
    return manifest | {"format": 2, "problems": problems}


def upgraded_trial(trial: Trial) -> Trial:
    """Format 1 gave an infeasible run an error, which could read as a win."""
    if trial.status != "infeasible":
        return trial
    return replace(trial, measures={k: v for k, v in trial.measures.items() if k != "error"})
