"""The bar that ``progress=True`` shows."""

import math
import time
import warnings

from qframework._loop.batch import Batch, Outcome
from qframework._loop.loop import Listener, Loop
from qframework._types import Indices


class ProgressBar(Listener):
    """It fills with the evaluations or the time, whichever will run out first."""

    def __init__(self, loop: Loop) -> None:
        with warnings.catch_warnings():  # a notebook without widgets gets a bar of text
            warnings.simplefilter("ignore")
            from tqdm.auto import tqdm

        plan, self._best = loop.plan, loop.record.best_rank
        self._nfev = loop.result().nfev
        limited = plan.max_evals < math.inf or plan.max_time is not None
        self._bar = tqdm(
            desc=self._text(loop),
            total=1.0 if limited else None,
            initial=self._share(loop),
            miniters=0,
            smoothing=0,
            bar_format="{desc} {percentage:3.0f}%|{bar}| {remaining} left"
            if limited
            else "{desc}, {elapsed} so far",
        )

    def told(self, loop: Loop, batch: Batch, rows: Indices | None, outcome: Outcome) -> None:
        if not batch.parts:  # the method may have changed what counts as feasible
            self._best = loop.record.best_rank
        self._nfev += len(batch.X if rows is None else rows)
        if not isinstance(outcome, str):
            ranks = loop.record.rank(outcome)
            leading = ranks if ranks.ndim == 1 else ranks[:, 0]  # as in the record's best_rank
            self._best = min(self._best, leading.min())
        self._bar.set_description_str(self._text(loop), refresh=False)
        self._bar.update(self._share(loop) - self._bar.n)

    def ended(self, loop: Loop) -> None:
        if self._bar.total and loop.stop not in ("interrupted", "error", "outage"):
            self._bar.n = 1.0
        self._bar.close()

    def _share(self, loop: Loop) -> float:
        plan, share = loop.plan, self._nfev / loop.plan.max_evals
        if plan.max_time:
            share = max(share, 1 - (loop.stopping.deadline - time.monotonic()) / plan.max_time)
        return min(share, 1.0)

    def _text(self, loop: Loop) -> str:
        plan, record = loop.plan, loop.record
        name = plan.goals.objectives[0] if plan.goals else None
        if self._best >= record.feasible_below:
            best = "nothing feasible yet" if plan.constrained else "no value yet"
        elif plan.job == "pareto":
            maximized = plan.maximize[0] if isinstance(plan.maximize, tuple) else plan.maximize
            end, value = ("highest", -self._best) if maximized else ("lowest", self._best)
            best = (
                f"{end} {name} {value:.6g}" if name else f"{end} objective {value:.6g} (the first)"
            )
        else:
            value = -self._best if plan.maximize else self._best
            best = f"best {name} {value:.6g}" if name else f"best {value:.6g}"
        return f"{plan.method}: {self._nfev:,} evaluations, {best}"
