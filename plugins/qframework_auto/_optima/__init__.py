"""All the optima: sample the box, descend from its lowest points, and pay for each basin once."""

import math
from collections.abc import Callable
from functools import partial

import qframework as qf
from qframework.stages import Stage
from qframework_auto._budget import count_points
from qframework_auto._minimize.ending import all_seen
from qframework_auto._optima._archive import Archive
from qframework_auto._optima._descents import Descents
from qframework_auto._optima._earlier import take_earlier_data
from qframework_auto._optima._global import GlobalSearch
from qframework_auto._optima._landscape import Landscape
from qframework_auto._optima._patterns import follow_patterns
from qframework_auto._optima._sample import REPEATS, Sample, every_point
from qframework_auto._schedule import Lead, Schedule, Turns

# A stage's rate of gain is its finds per evaluation to this power, so that the stage that finds
# most gets nearly all the evaluations.
_GREED = 4
# Beyond this a covariance for each of many runs costs too much to hold and to learn.
_MOST_FOR_GLOBAL = 100
# A space of at most so many points is evaluated whole, if the budget allows.
_MOST_ENUMERATED = 2**12
# With no budget, the search goes on for so many evaluations per variable after a find: the first
# number if the stopping rule agrees, and the second where there is no count of minima to judge by.
_QUIET, _PATIENCE = 500, 3000
# For the stopping rule, so many points of the sample tell as much as one descent.
_POINTS_PER_DESCENT = 20


def search(run: qf.Run, global_only: bool) -> qf.Search:
    archive = Archive(Landscape(run), global_only)
    descents = Descents(archive)
    if run.size <= _MOST_ENUMERATED and count_points(run) <= run.remaining:
        yield from every_point(descents)
        return "Every point of the search space has been examined."

    sample, best = Sample(descents), GlobalSearch(descents)
    follow = partial(follow_patterns, descents)

    def finds(stage: Callable[[], Stage[None]]) -> Callable[[], Stage[float]]:
        return lambda: _gain(archive, stage())

    def test_is_due() -> bool:
        is_quiet = archive.idle > max(archive.changed_at, _QUIET * run.dim / 2)
        return descents.is_untested() and (global_only or is_quiet or descents.is_late())

    sample_share, rough_share = (0.5, math.inf) if global_only else (0.03, 0.25)
    global_share = max(1, run.dim / 2)  # a sample shows less with each variable
    table: list[Lead | Turns] = [
        Lead("earlier-data", partial(take_earlier_data, sample), lambda: len(run.evaluated.X) > 0),
        Turns("confirming", finds(descents.test_the_best), math.inf, needs=test_is_due),
        Turns("sample", finds(sample.explore), sample_share),
        Turns("patterns", finds(follow), 0.03, needs=lambda: len(archive.answer) >= 3),
        Turns("rough-ends", finds(descents.finish_rough), rough_share, needs=descents.has_rough),
    ]
    if global_only and len(archive.land.view.real) and run.dim <= _MOST_FOR_GLOBAL:
        table.append(Turns("restarts", finds(best.restart), global_share))
        table.append(Turns("hops", finds(best.hop), global_share, needs=best.has_sites))
    yield from Schedule(run, table).run_until(lambda: _reason_to_end(sample))
    return _reason_to_end(sample)


def _gain(archive: Archive, stage: Stage[None]) -> Stage[float]:
    run, finds, before = archive.land.run, archive.finds, archive.land.run.nfev
    yield from stage
    spent = max(run.nfev - before, 1)
    return spent * ((archive.finds - finds) / spent) ** _GREED


def _reason_to_end(sample: Sample) -> str:
    run, archive, descents = sample.run, sample.archive, sample.descents
    known = archive.land.view.known
    if known.requests > REPEATS * run.size or known.finds_nothing_new or sample.is_used_up:
        return "The search finds no points that it has not seen."
    is_quiet = archive.idle > max(archive.changed_at, _QUIET * run.dim)
    if run.has_limit or not is_quiet or descents.is_untested():
        return ""
    quiet = f"The last {archive.idle:,} evaluations found no new optimum"
    if archive.global_only or not len(archive.answer):
        return f"{quiet}. Give max_evals to go on." if archive.idle > _PATIENCE * run.dim else ""
    minima = len(archive.answer) + len(descents.rough)
    if not all_seen(minima, descents.started + len(sample) // _POINTS_PER_DESCENT):
        return ""
    rule = "by Boender and Rinnooy Kan's rule none is likely to be left"
    return f"{quiet}, and {rule}. Give max_evals to go on."
