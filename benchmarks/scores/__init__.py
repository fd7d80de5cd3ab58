"""For each job, the scoreboard's FIGURES and the STAGES that it can switch off."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple
from unittest import mock

from qframework_auto._schedule import Schedule


class Figure(NamedTuple):
    #: Maps a case and a seed to a score, of which more is better, and the evaluations made.
    run: Callable[[Any, int], tuple[float, int]]
    cases: Sequence[Any]
    runs: int


class Switch(NamedTuple):
    #: The dotted name under which `auto` finds the stage, and what takes its place.
    target: str
    replacement: Any
    #: The figure that the stage is there for.
    figure: str

    def off(self):
        return mock.patch(self.target, self.replacement)


class Row(NamedTuple):
    """A row of a job's table of stages, which can be left out of the schedule."""

    name: str
    figure: str

    def off(self):
        begin = Schedule.__init__

        def without(schedule, run, table, *args):
            begin(schedule, run, [row for row in table if row.name != self.name], *args)

        return mock.patch.object(Schedule, "__init__", without)


def skipped(result=lambda *args, **keywords: None):
    """A stage that evaluates nothing, and returns `result` of its arguments."""

    def stage(*args, **keywords):
        yield from ()
        return result(*args, **keywords)

    return stage
