"""The one schedule by which every job shares its evaluations among its stages.

A job lists its stages in a table. Those that are a `Lead` go first, in the table's order, for as
long as they gain. The others take turns. Each then gets its first share of the evaluations, plus
its part of the recent gains, which is probability matching (Goldberg 1990).
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import qframework as qf
from qframework.stages import Stage, side_by_side

# A lead is judged after each lap of evaluations. Laps double from the first number of evaluations
# per variable to the second.
_FIRST_LAP, _LONGEST_LAP = 15, 100
# A lead is converging if each long lap gains so many times less than the last, or this share of
# the value. Otherwise it crawls, as along a kinked valley.
_SHRINKAGE, _STEEP = 3, 0.1
# A paused lead takes turns with this share, until the others are ahead by so many of its laps.
_SHARE_WHEN_PAUSED, _LAPS_BEHIND = 0.5, 3
# The weight of a stage's latest turn in its rate of gain.
_LATEST = 0.5
# A turn counts as at least so many evaluations per variable, also while it is still running.
_SHORTEST_TURN = 10


@dataclass(eq=False)
class Turns:
    """A stage that takes turns. `turn` returns its gain, in any unit that the table shares."""

    name: str
    turn: Callable[[], Stage[float]]
    share: float
    #: The evaluations per variable that a stage with a share of 1 gets before this one begins.
    wait: float = 0.0
    needs: Callable[[], bool] = lambda: True
    #: Its recent gain per evaluation.
    rate: float = field(default=0.0, init=False)


@dataclass(eq=False)
class Lead:
    """A stage that goes ahead of those that take turns, once it has what it `needs`."""

    name: str
    start: Callable[[], Stage[object]]
    needs: Callable[[], bool] = lambda: True
    #: Whether it starts again each time that another stage has found a lower value.
    repeats: bool = False
    #: Whether it is paused when it stalls. One that spends long before it gains must not be.
    pauses: bool = False
    #: The best value when it last ended.
    ended_at: float | None = field(default=None, init=False)


class Schedule:
    """`is_lower(new, old)` says whether one value of the run is a real gain over another."""

    def __init__(
        self,
        run: qf.Run,
        table: Sequence[Lead | Turns],
        is_lower: Callable[[float, float], bool] = lambda new, old: new < old,
    ) -> None:
        self._run, self._is_lower = run, is_lower
        self._leads = [row for row in table if isinstance(row, Lead)]
        #: For each stage that takes turns, its evaluations per variable over its share. The
        #: lowest goes next, as in stride scheduling (Waldspurger and Weihl 1995).
        self._passes = {row: row.wait for row in table if isinstance(row, Turns)}
        self._is_leading, self._running = False, 0

    def run_until(self, is_done: Callable[[], object]) -> Stage[None]:
        """With several workers, stages that take turns also fill those that would idle."""
        while True:
            turns = self._turns(is_done)
            if self._run.workers > 1:
                if not (yield from side_by_side(self._run, turns, width=1)):
                    return
            elif (turn := next(turns, None)) is None:
                return
            else:
                yield from turn

    def _turns(self, is_done: Callable[[], object]) -> Iterator[Stage[None]]:
        while True:
            if not self._is_leading and (lead := self._due_lead()):
                self._is_leading = True
                yield self._follow_the_leads(lead)
            elif is_done() or not (able := [row for row in self._passes if row.needs()]):
                return
            else:
                yield self._take_turn(min(able, key=self._passes.__getitem__))

    def _due_lead(self) -> Lead | None:
        for lead in self._leads:
            last = lead.ended_at
            is_due = last is None or (lead.repeats and self._is_lower(self._run.best_f, last))
            if is_due and lead.needs():
                return lead
        return None

    def _follow_the_leads(self, lead: Lead | None) -> Stage[None]:
        while lead:
            # With several workers the other stages run anyway, so there is no need to pause.
            if lead.pauses and self._run.workers == 1:
                yield from self._lead_until_it_stalls(lead)
            else:
                yield from lead.start()
            lead.ended_at = self._run.best_f
            lead = self._due_lead()
        self._is_leading = False

    def _lead_until_it_stalls(self, lead: Lead) -> Stage[None]:
        laps = _Laps(self._run, lead.start(), self._is_lower)

        def resume() -> Stage[float]:
            yield from laps.run_while_it_gains()
            lead.ended_at = min(self._run.best_f, laps.lows[-1])
            return 0.0

        yield from laps.run_while_it_gains()
        if laps.may_go_on():
            paused = Turns(lead.name, resume, _SHARE_WHEN_PAUSED, needs=laps.may_go_on)
            self._passes = {row: at for row, at in self._passes.items() if row.name != lead.name}
            self._passes[paused] = self._now() + _LONGEST_LAP / _SHARE_WHEN_PAUSED

    def _take_turn(self, row: Turns) -> Stage[None]:
        run, before, share = self._run, self._run.nfev, self._share(row)
        self._passes[row] += _SHORTEST_TURN / share
        self._running += 1
        gain = yield from row.turn()
        spent = max((run.nfev - before) / self._running, 1)
        self._running -= 1
        row.rate += _LATEST * (gain / spent - row.rate)
        self._passes[row] += max(spent / run.dim - _SHORTEST_TURN, 0) / self._share(row)
        for other in self._passes:  # a stage that cannot run saves up no turns
            if not other.needs():
                self._passes[other] = max(self._passes[other], self._now())

    def _share(self, row: Turns) -> float:
        return row.share + row.rate / (sum(other.rate for other in self._passes) or 1)

    def _now(self) -> float:
        return min((at for row, at in self._passes.items() if row.needs()), default=0)


class _Laps:
    """A stage that runs lap by lap, so that it can be paused between two batches."""

    def __init__(
        self, run: qf.Run, stage: Stage[object], is_lower: Callable[[float, float], bool]
    ) -> None:
        self._run, self._stage, self._is_lower, self._length = run, stage, is_lower, _FIRST_LAP
        self._batch = next(stage, None)
        #: The stage's own lowest value at its start, and at the end of each lap.
        self.lows = [run.best_f]

    def run_while_it_gains(self) -> Stage[None]:
        while self._batch is not None:
            end, lowest = self._run.nfev + self._length * self._run.dim, self.lows[-1]
            while self._run.nfev < end:
                values = yield self._batch
                if len(values):
                    lowest = min(lowest, values.item(values.argmin()))
                try:
                    self._batch = self._stage.send(values)
                except StopIteration:
                    self._batch = None
                    return
            self.lows.append(lowest)
            if self._stalls():
                return
            self._length = min(2 * self._length, _LONGEST_LAP)

    def may_go_on(self) -> bool:
        if self._batch is None:
            return False
        earlier, lowest = self.lows[-2:]
        return not self._is_lower(self._run.best_f, lowest - _LAPS_BEHIND * (earlier - lowest))

    def _stalls(self) -> bool:
        if len(self.lows) < 3:
            return False
        earlier, gain = self.lows[-3] - self.lows[-2], self.lows[-2] - self.lows[-1]
        if not gain > 0:  # the test of a minimum may take a lap, and gains nothing
            return not earlier > 0
        converges = gain < earlier / _SHRINKAGE or gain > _STEEP * abs(self.lows[-1])
        return self._length == _LONGEST_LAP and not converges
