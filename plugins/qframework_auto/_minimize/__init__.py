"""The best point: which stages run, in what order, and with what share of the evaluations."""

import qframework as qf
from qframework_auto import _discrete
from qframework_auto._minimize import ending, probes
from qframework_auto._minimize.opening import Opening
from qframework_auto._minimize.region import is_loose
from qframework_auto._minimize.restarts import Restarts
from qframework_auto._minimize.small_budget import SmallBudget
from qframework_auto._schedule import Lead, Schedule, Turns
from qframework_solvers import View


def search(run: qf.Run) -> qf.Search:
    view = View(run)
    small = SmallBudget(view)
    yield from small.begin()
    if message := (yield from _discrete.search(run)):
        return message
    opening, end = Opening(view, after_bayes=small.has_begun), ending.Ending(view)
    yield from opening.first_sample()
    if opening.has_many_gradients() and (message := (yield from ending.descend_to_tol(view))):
        return message
    table = _stages(view, small, opening, Restarts(view, end), end)
    yield from Schedule(run, table, end.is_lower).run_until(end.is_due)
    return (yield from end.conclude())


def _stages(
    view: View, small: SmallBudget, opening: Opening, restarts: Restarts, end: ending.Ending
) -> list[Lead | Turns]:
    run = view.run
    # Only descents see the constraints' own values. And in a fit no trend spans the region.
    favours_descents = run.constrained or (run.x0 is not None and is_loose(view))
    pauses = not run.constrained  # SQP makes its way through infeasible points, which show no gain
    return [
        # Down to the nearest minimum.
        Lead("earlier-curvature", opening.descend_by_earlier_data, opening.has_earlier_curvature),
        Lead("sweep-first", opening.sweep, opening.should_sweep_first),
        Lead("trust-region", opening.follow_models, opening.suits_models, pauses=pauses),
        Lead("descent", opening.descend, opening.is_unconfirmed, repeats=True, pauses=pauses),
        Lead("working-point", opening.sample_until_one_works, opening.is_walled_out),
        Lead(
            "coarse-models", opening.follow_models, opening.is_coarse, repeats=True, pauses=pauses
        ),
        Lead("other-scales", lambda: probes.try_other_scales(view), opening.doubts_scales, True),
        # A first look beyond it.
        Lead("count-minima", end.count_minima, end.may_count_minima),
        Lead("more-bayes", small.go_on, small.should_go_on),
        Lead("axis-sweep", opening.sweep, lambda: not end.is_due()),
        # Restarts, for the rest of the budget.
        Turns("wide-runs", restarts.wide_run, share=1),
        Turns("descents", restarts.descents, share=1 if favours_descents else 0.15, wait=-350),
    ]
