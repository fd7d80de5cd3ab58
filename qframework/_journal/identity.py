"""What a journal says of its run, and whether a call is that run again."""

import dataclasses
import json
from pathlib import Path
from typing import Any

from qframework._interfaces.algorithm import Algorithm
from qframework._interfaces.cells import stored_options
from qframework._interfaces.goals import Goals
from qframework._interfaces.settings import plain
from qframework._journal.legs import read_earlier
from qframework._loop.plan import Plan
from qframework._space.description import describe_variables, described_space
from qframework._space.space import Space
from qframework._types import Search

_LABELS = {
    "job": "problem: its job",
    "residuals": "problem: whether it is a fit",
    "names": "problem: its variables' names",
    "variables": "problem: its bounds",
    "outputs": "problem: its outputs",
    "constrained": "problem: whether it has constraints",
    "constraint_tol": "problem: its constraint_tol",
    "constraint_tol_given": "problem: whether it was given constraint_tol",
    "maximize": "problem: its maximize",
    "returns_gradient": "problem: whether it has jac=True",
    "settings": "method: it",
    "x0": "run: its x0",
    "seed": "run: its seed",
    "cache": "run: its cache",
    "noisy": "run: its noisy",
}


def describe_run(plan: Plan, returns_gradient: bool) -> dict[str, Any]:
    space = plan.space
    return {
        "job": plan.job,
        "names": plain(space.names),
        "variables": plain(describe_variables(space)),
        "dim": space.dim,
        "n_obj": plan.n_obj,
        "constrained": plan.constrained,
        "constraint_tol": plain(plan.constraint_tol),
        "constraint_tol_given": plan.constraint_tol_given,
        "maximize": plain(plan.maximize),
        "returns_gradient": returns_gradient,
        "method": plan.method,
        "settings": json.loads(json.dumps(plain(plan.algorithm))),
        "x0": plain(plan.x0),
        "seed": plan.seed,
        "cache": plan.cache,
        "noisy": plan.noisy,
        "residuals": plan.residuals,
        "outputs": plan.goals and plain(list(plan.goals.declared.items())),  # their order matters
    } | _option_names(space)


def _option_names(space: Space) -> dict[str, Any]:
    """The variables once more, if some options are stored alike, as an Enum's members are."""
    if space.numeric:
        return {}
    named = describe_variables(space)
    for entry in named:
        if isinstance(entry[1], tuple):
            entry[1] = stored_options(entry[1])
    return {} if plain(named) == plain(describe_variables(space)) else {"shown": plain(named)}


def describe_limits(plan: Plan) -> dict[str, Any]:
    """What may change from one call to the next, and may change the method's path."""
    names = ("max_evals", "budget", "tol", "max_points")
    return {name: plain(getattr(plan, name)) for name in names}


def same_run(path: Path, stored: dict[str, Any], plan: Plan, returns_gradient: bool) -> Plan:
    """`plan` with the journal's seed, or an error that names what differs."""
    if not plan.seed_given:
        plan = dataclasses.replace(plan, seed=stored["seed"])
    if stored["constraint_tol_given"] or not plan.constrained:  # the values are compared below
        plan = dataclasses.replace(plan, constraint_tol_given=stored["constraint_tol_given"])
    wanted = describe_run(plan, returns_gradient)
    for key, label in _LABELS.items():
        there, here = stored[key], wanted[key]
        if there != here:
            if key == "settings":
                there, here = f"{stored['method']} {there}", f"{plan.method} {here}"
            raise ValueError(
                f"{path} is the journal of another {label} was {there!s:.300}, and here is "
                f"{here!s:.300}. Repeat the first call, or give another checkpoint."
            )
    return plan


class _Absent(Algorithm):
    """Stands in for a journal's method, which reading does not need."""

    def search(self, run: Any) -> Search:
        yield from ()


def _stored_goals(pairs: list[Any]) -> Goals:
    """A missing limit was stored as the text "inf" or "-inf"."""
    return Goals(
        {name: goal if isinstance(goal, str) else list(map(float, goal)) for name, goal in pairs}
    )


def stored_plan(notes: dict[str, Any]) -> Plan:
    run = notes["run"]
    return Plan(
        job=run["job"],
        algorithm=_Absent(),
        method=run["method"],
        space=described_space(run.get("shown", run["variables"]), run["names"]),
        seed=run["seed"],
        n_obj=run["n_obj"],
        constrained=run["constrained"],
        constraint_tol=(float(run["constraint_tol"][0]), float(run["constraint_tol"][1])),
        constraint_tol_given=True,  # no method runs that could change it
        maximize=tuple(flags) if isinstance(flags := run["maximize"], list) else flags,
        earlier=read_earlier(notes.get("earlier")),
        noisy=run["noisy"],
        residuals=run["residuals"],
        goals=run["outputs"] and _stored_goals(run["outputs"]),
        max_points=notes["limits"]["max_points"],
    )
