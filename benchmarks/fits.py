"""Fits by `auto`, against scipy's least_squares and DFO-LS. It takes about three CPU-minutes.

python benchmarks/fits.py [--runs N] [--write]
"""

import argparse
import contextlib
import math
import warnings

import numpy as np
from scipy.optimize import least_squares

import qframework as qf
from common import few, machine, markdown_table, write_block
from fit_families import HELD_OUT, TUNED
from more_wild import cases

PAGE = "methods/auto-fits.md"
# Budgets, in gradients of D + 1 evaluations.
BUDGETS, FOR_MANY_MINIMA = (5, 10, 25, 50), 1000
# A problem is solved once all but this share of the best solver's gain is made.
TAU = 1e-5
# The best fit is reached within this share of its cost.
CLOSE = 1e-3


class Finished(BaseException):
    pass


def costs(solver, residuals, x0, bounds, budget, seed=0, target=-math.inf):
    """The cost of each evaluation, differences included, up to the budget or the target."""
    seen = []

    def counted(x):
        r = residuals(x)
        seen.append(np.fmin(r @ r / 2, np.inf))
        if len(seen) == budget or seen[-1] <= target:
            raise Finished
        return r

    with contextlib.suppress(Finished), np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        solver(counted, x0.copy(), bounds, budget, seed)
    return np.array(seen)


def auto(fun, x0, bounds, budget, seed):
    qf.least_squares(fun, x0, bounds=bounds, max_evals=budget, seed=seed)


def dfols(fun, x0, bounds, budget, seed):
    import dfols

    dfols.solve(fun, x0, maxfun=budget, rhoend=1e-12, do_logging=False)


def scipy_once(fun, x0, bounds, budget, seed):
    least_squares(fun, x0, ftol=1e-15, xtol=1e-15, gtol=1e-15, max_nfev=budget)


def multistart(fun, x0, bounds, budget, seed, x_scale=1.0):
    rng = np.random.default_rng(seed)
    while True:
        least_squares(fun, x0, bounds=bounds, x_scale=x_scale)
        x0 = rng.uniform(*bounds)


def scaled_multistart(fun, x0, bounds, budget, seed):
    multistart(fun, x0, bounds, budget, seed, x_scale=bounds[1] - bounds[0])


def more_wild_table():
    solvers = {"`auto`": auto, "DFO-LS": dfols, "scipy `least_squares`": scipy_once}
    solved = np.zeros((len(solvers), len(BUDGETS)), int)
    for _, residuals, x0 in few(cases()):
        gradient = len(x0) + 1
        runs = [
            costs(solver, residuals, x0, (-np.inf, np.inf), max(BUDGETS) * gradient)
            for solver in solvers.values()
        ]
        lowest = min(run.min() for run in runs)
        goal = lowest + TAU * (runs[0][0] - lowest)
        solved += [[run[: k * gradient].min() <= goal for k in BUDGETS] for run in runs]
    header = ["Solved of 53, within", *(f"{k}·(D+1)" for k in BUDGETS)]
    return markdown_table(header, [[name, *row] for name, row in zip(solvers, solved, strict=True)])


def instance(family, seed):
    """Residuals, a random start, the bounds, and the cost that counts as the best fit."""
    rng = np.random.default_rng([seed, len(family.__name__)])
    model, truth, bounds, noise = family(rng)
    data, bounds = rng.normal(model(truth), noise), tuple(np.array(bounds, float).T)

    def residuals(p):
        return (model(p) - data) / noise

    best = least_squares(residuals, truth, bounds=bounds, x_scale="jac").cost
    return residuals, rng.uniform(*bounds), bounds, best * (1 + CLOSE)


def gradients_to_best_fit(solver, family, seed):
    """A run that misses counts as its whole budget."""
    residuals, x0, bounds, target = instance(family, seed)
    gradient = len(x0) + 1
    seen = costs(solver, residuals, x0, bounds, FOR_MANY_MINIMA * gradient, seed, target)
    return len(seen) / gradient if seen[-1] <= target else FOR_MANY_MINIMA


def geometric_mean(values, axis=None):
    return np.exp(np.mean(np.log(values), axis))


def many_minima_table(runs):
    rows, seeds = [], range(1000, 1000 + runs)  # the tuning used lower seeds
    for title, families in (("Used in tuning", TUNED), ("Held out", HELD_OUT)):
        ratios = []
        for family in few(families):
            spent = np.array([
                [gradients_to_best_fit(solver, family, seed) for seed in seeds]
                for solver in (auto, multistart, scaled_multistart)
            ])  # fmt: skip
            means, misses = geometric_mean(spent, axis=1), (spent == FOR_MANY_MINIMA).sum(axis=1)
            ratios.append(means[0] / means[1:].min())
            cells = [
                f"{mean:.0f}" + f" ({missed} missed)" * bool(missed)
                for mean, missed in zip(means, misses, strict=True)
            ]
            name, dim = family.__name__.replace("_", " ").capitalize(), len(instance(family, 0)[1])
            rows.append([name, dim, *cells, f"{ratios[-1]:.2f}"])
        rows.append([f"**{title}**", "", "", "", "", f"**{geometric_mean(ratios):.2f}**"])
    header = ["Family", "D", "`auto`", "Multistart", "Multistart, scaled", "Ratio to the better"]
    return markdown_table(header, rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=10, help="instances of each family")
    parser.add_argument("--write", action="store_true", help=f"fill the tables of docs/{PAGE}")
    options = parser.parse_args()
    blocks = {
        "more-wild": f"{more_wild_table()}\n\n{machine('scipy', 'DFO-LS')}.",
        "many-minima": f"{many_minima_table(options.runs)}\n\n{options.runs} instances a family.",
    }
    for name, text in blocks.items():
        print(text, end="\n\n")
        if options.write:
            write_block(PAGE, name, text)


if __name__ == "__main__":
    main()
