"""Few evaluations in a box: Bayesian optimisation leads, and descents finish a smooth basin."""

import qframework as qf
from qframework.stages import Stage
from qframework_auto._budget import total_evaluations
from qframework_auto._minimize.region import best, is_loose
from qframework_solvers import LinearModel, View, bayes, notice_noise

#: A step of the process takes milliseconds. Larger budgets speak of a cheaper objective.
MOST_EVALUATIONS = 200
# With more variables the process learns too slowly, and sooner so if none of them is real.
_MOST_VARIABLES, _MOST_DISCRETE = 20, 8
# With fewer evaluations than this many gradients' worth, the process beats a descent.
_GRADIENTS = 15
# With at least so many, quadratic models can meet an equality.
_FOR_MODELS = 4
# A smaller budget cannot spare the evaluation that looks for noise.
_SPARE = 40


def suits_a_process(view: View) -> bool:
    run = view.run
    most = _MOST_VARIABLES if len(view.real) else _MOST_DISCRETE
    return run.dim <= most and not (is_loose(view) or run.orderings)


class SmallBudget:
    def __init__(self, view: View) -> None:
        self._view, self._run = view, view.run
        self._batches: list[tuple[qf.Array, qf.Values]] = []
        self._affords_descents = view.run.budget >= _GRADIENTS * (view.run.dim + 1)
        self.has_begun = False

    def begin(self) -> Stage[None]:
        """Spend half of the budget, or all of it if descents would spend the rest worse."""
        run = self._run
        if not self._is_for_bayes():
            return
        self.has_begun = True
        if run.constrained and not run.integer.any() and run.budget >= _FOR_MODELS * (run.dim + 1):
            yield from self._spend(3)
            if self._has_equality():  # only descents meet one closely
                return
        if self._affords_descents and len(self._view.real) and not run.unordered.any():
            yield from self._spend(run.budget // 2)
        else:
            yield from self.go_on()

    def should_go_on(self) -> bool:
        is_solved = self._view.is_confirmed(self._run.best_f) and not self._run.integer.any()
        return self.has_begun and not is_solved

    def go_on(self) -> Stage[None]:
        view, run = self._view, self._run
        looks_for_noise = run.budget >= _SPARE and len(view.real) > 0
        yield from self._spend(run.remaining - 1 if looks_for_noise else run.remaining)
        if looks_for_noise:
            yield from notice_noise(view, best(view))

    def _has_equality(self) -> bool:
        """One that says only pass or fail does not count."""
        G, H = self._run.raw.G, self._run.raw.H
        return (
            G is not None and H is not None and not self._view.known.two_valued[G.shape[1] :].all()
        )

    def _spend(self, evaluations: float) -> Stage[object]:
        view = self._view.observed(lambda X, _: self._batches.append((X, self._run.raw)))
        return bayes(view, evaluations, earlier=list(self._batches))

    def _is_for_bayes(self) -> bool:
        view, run = self._view, self._run
        if run.budget > MOST_EVALUATIONS or view.size <= run.budget or not suits_a_process(view):
            return False
        # A start among real variables, a gradient and a tolerance all ask for a local search.
        if (run.x0 is not None and not run.integer.any()) or run.has_gradient or run.tol:
            return False
        if run.constrained and run.integer.any() and LinearModel(run).declared().binds_integers:
            return False  # the discrete search meets these by construction
        is_long = total_evaluations(run) > MOST_EVALUATIONS
        return not (self._affords_descents and (run.constrained or is_long))
