"""Random values: a Gaussian process while they are few, and else CMA-ES with a regression."""

import qframework as qf
from qframework_auto._budget import total_evaluations
from qframework_auto._minimize.small_budget import MOST_EVALUATIONS, suits_a_process
from qframework_solvers import Bayes, View, noisy_search


def search(run: qf.Run) -> qf.Search:
    view = View(run)
    few = total_evaluations(run) <= MOST_EVALUATIONS
    return Bayes().search(run) if few and suits_a_process(view) else noisy_search(view)
