"""The best fit: which stages run on a sum of squares, in what order, and with what share."""

import qframework as qf
from qframework_auto._fit.progress import FitProgress
from qframework_auto._fit.rivals import Rivals
from qframework_auto._fit.stages import FitStages
from qframework_auto._minimize.opening import Opening
from qframework_auto._schedule import Lead, Schedule, Turns
from qframework_solvers import View


def applies_to(run: qf.Run) -> bool:
    """Other fits are searched by their cost, as any objective is."""
    return run.has_residuals and not (run.constrained or run.integer.any())


def search(run: qf.Run) -> qf.Search:
    view = View(run)
    opening, progress = Opening(view, after_bayes=False), FitProgress(view)
    rivals = Rivals(view, progress)
    stages = FitStages(view, opening, progress, rivals)
    yield from opening.first_sample(learns_curvature=False)
    table: list[Lead | Turns] = [
        # Down to the nearest minimum.
        Lead("working-point", stages.find_a_working_point, opening.is_walled_out),
        Lead("gauss-newton", stages.descend),
        # The last digits, once the best fit has stood for a while.
        Lead("confirm", stages.confirm, progress.should_confirm, repeats=True),
        Lead("not-smooth", stages.evolve, progress.should_evolve, repeats=True),
        # Restarts, for the rest of the budget.
        Turns("relocations", stages.relocate, share=1, needs=progress.may_relocate),
        Turns("fresh-starts", stages.start_afresh, share=1, needs=progress.may_restart),
    ]
    yield from Schedule(run, table).run_until(progress.is_due)
    yield from rivals.test()
    return progress.conclusion()
