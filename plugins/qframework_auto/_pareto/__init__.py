"""A Pareto front: single searches reach it, and a population and descents spread along it."""

import math

import numpy as np

import qframework as qf
from qframework.fronts import representative as thin
from qframework.stages import Stage
from qframework_auto._budget import count_points, total_evaluations
from qframework_auto._minimize.ending import all_evaluated
from qframework_auto._pareto._approach import Approach
from qframework_auto._pareto._archive import Archive
from qframework_auto._pareto._descents import Descents
from qframework_auto._pareto._gaps import bridge_gaps, has_gaps
from qframework_auto._pareto._population import Population
from qframework_auto._schedule import Lead, Schedule, Turns

__all__ = ["search", "thin"]

_MOST_ENUMERATED, _ENUMERATED_AT_ONCE = 1_000_000, 200
# With no limit, the first horizon has so many evaluations, and so many more for each variable.
_FIRST_HORIZON, _PER_VARIABLE = 1600, 200


def _table(archive: Archive, population: Population, descents: Descents) -> list[Lead | Turns]:
    """The policy. A turn's gain is how far it moved the front, by IGD+."""
    approach = Approach(archive, descents)

    def needs_approach() -> bool:
        """In a short run the screened population does better, if it can meet the constraints."""
        is_hard = archive.has_equalities or not archive.feasible
        return descents.are_possible() and (is_hard or population.screened_share < 1)

    return [
        Lead("sample", population.begin, needs=lambda: not len(archive.F)),
        # Equalities go straight to SQP, which finds out how closely each must be met.
        Lead("opening", population.open, needs=lambda: not archive.has_equalities),
        Lead("trial-descent", approach.trial_descent, needs=needs_approach),
        Lead("front-sweep", approach.sweep_axes, needs=needs_approach),
        Lead("long-descents", approach.long_descents, needs=needs_approach),
        Lead("leave-an-end", approach.leave_an_end, needs=needs_approach),
        Lead("front-cmaes", approach.evolve, needs=lambda: approach.is_multimodal),
        Lead("principal-axes", approach.sweep_principal_axes, needs=lambda: approach.is_multimodal),
        Lead("ends", descents.reach_the_ends, needs=descents.are_possible),
        Turns("population", population.turn, share=0.15),
        Turns("later-descents", descents.turn, share=0.1, needs=descents.can_spread),
        Turns("fill-curve", lambda: bridge_gaps(archive), share=1, needs=lambda: has_gaps(archive)),
    ]


def search(run: qf.Run) -> qf.Search:
    """Follow the table up to the budget. With no fixed budget, the horizon doubles each time."""
    n_starts = 0 if run.x0 is None else 1
    if count_points(run) + n_starts <= min(total_evaluations(run), _MOST_ENUMERATED):
        return (yield from _enumerate(run))
    archive = Archive(run)
    if not run.has_limit:
        archive.horizon = min(_FIRST_HORIZON + _PER_VARIABLE * run.dim, run.budget)
    population, descents = Population(archive), Descents(archive)
    while True:
        earlier, began = archive.F, run.nfev
        schedule = Schedule(run, _table(archive, population, descents))
        yield from schedule.run_until(lambda: archive.left <= 0 or population.is_exhausted)
        if population.is_exhausted:
            return "The search finds no new points that meet the constraints."
        if began and not run.has_limit and archive.has_settled_since(earlier):
            last = f"the last {run.nfev - began:,} evaluations"
            if archive.feasible:
                return f"The front has settled: {last} barely moved it."
            return f"The search has stalled: {last} came no nearer to a feasible point."
        archive.horizon = run.budget if run.has_limit else min(2 * run.nfev, run.budget)
        yield from population.generation()  # a spent budget ends the run at this batch


def _enumerate(run: qf.Run) -> Stage[str]:
    """All the points of a discrete space, in random order in case the run is cut short."""
    known = {x.tobytes() for x in run.snap(run.evaluated.X) + 0.0}  # -0.0 is 0.0
    numbers = run.rng.permutation(int(run.size))
    for part in np.array_split(numbers, math.ceil(run.size / _ENUMERATED_AT_ONCE)):
        X = run.numbered(part) + 0.0
        new = [x for x in X[run.allows(X)] if x.tobytes() not in known]
        if new:
            yield np.array(new)
    return all_evaluated(run)
