"""The best point among bits, choices and orderings, alone or beside numbers: a table of stages."""

import qframework as qf
from qframework.stages import Stage
from qframework_auto._discrete.linear import Linearity
from qframework_auto._discrete.refit import Refits
from qframework_auto._discrete.searches import Searches
from qframework_auto._minimize.small_budget import MOST_EVALUATIONS, suits_a_process
from qframework_auto._schedule import Lead, Schedule, Turns
from qframework_solvers import FEW_VALUES, View, bayes

# Bits are searched better as numbers, if they are a smaller share of the variables than this.
_MANY_BITS = 1 / 3
# Integers with more values than this are numbers even under linear inequalities.
_WIDE = 50


def search(run: qf.Run) -> Stage[str | None]:
    """It returns None, and soon, if the variables are better searched as numbers."""
    if not run.integer.any():
        return None
    linearity = Linearity(View(run))
    if run.constrained and run.integer.sum() > 1:
        yield from linearity.probe()
    if not (linearity.model or _has_labels(run)):
        return None
    searches = Searches(linearity)
    yield from linearity.start(searches.walk)
    yield from linearity.solve(searches.walk)
    if _are_numbers(run, linearity) and not searches.can_list_all():
        is_scarce = run.budget <= MOST_EVALUATIONS and suits_a_process(linearity.view)
        if is_scarce and run.integer.all():  # a descent would stop at the first dip
            yield from bayes(linearity.view, run.remaining)
        return None
    table = _stages(searches, Refits(linearity.view, linearity.model))
    yield from Schedule(run, table).run_until(searches.ending)
    return searches.ending()


def _stages(searches: Searches, refits: Refits) -> list[Lead | Turns]:
    has_reals = not searches.run.integer.all()

    def suits_evolution() -> bool:
        # Where bits switch smooth weights on, only a refit can change the subset.
        return searches.has_numbers and not (refits.switched and refits.smooth)

    return [
        Lead("first-descent", searches.quench),
        Lead("every-point", searches.list_all, needs=searches.can_list_all),
        Lead("probes", refits.probe, needs=lambda: has_reals),
        # The first point is not worth all its digits, so this waits for a turn to end.
        Lead("polish", refits.polish, needs=lambda: has_reals and searches.has_begun, repeats=True),
        searches.turns("refit", refits.anneal, share=1, needs=lambda: refits.smooth),
        searches.turns("annealing", searches.cool, share=0.2, wait=5),
        searches.turns("evolve", searches.evolve, share=0.3, wait=20, needs=suits_evolution),
    ]


def _has_labels(run: qf.Run) -> bool:
    """Whether the space needs moves other than steps along a number."""
    if run.orderings or (run.unordered & ~run.binary).any():
        return True
    return bool(run.binary.mean() >= _MANY_BITS or (run.integer & (run.width <= FEW_VALUES)).all())


def _are_numbers(run: qf.Run, linearity: Linearity) -> bool:
    """Whether most integers are wide, with no equality that only a repair could meet."""
    if _has_labels(run) or (linearity.model and linearity.model.has_equality):
        return False
    return bool((run.width[run.integer] > _WIDE).mean() > 0.5)
