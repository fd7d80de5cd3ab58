"""scipy's own tests of its fits, run from the installed scipy with ours in their place.

    python benchmarks/fit_scipy_suite.py [--write]

Each test runs with only the import changed. Most name a method of scipy's, so each problem that
scipy solves in them is also given to `auto`, but for the large ones that test sparse Jacobians.
"""

import contextlib
import inspect
import io
import sys
import warnings
from collections import Counter

import numpy as np
import scipy.optimize
from scipy.optimize import _minpack_py

import qframework as qf
from common import SMOKE, machine, markdown_table, write_block
from scipy_suite import Substitute, reason_for

#: For each call, the file of its tests and the ones to run.
SUITES = {"least_squares": ("test_least_squares", ""), "curve_fit": ("test_minpack", "CurveFit")}
#: The arguments that pose a problem. The others say how to solve it.
POSING = (
    "fun", "x0", "bounds", "loss", "f_scale", "args", "f", "xdata", "ydata", "p0", "sigma",
    "absolute_sigma", "nan_policy", "check_finite",
)  # fmt: skip

#: The tests that cannot pass here, by the reason.
DIFFERENT = {
    "It names no method and wants x within 1e-10 of 0, where the cost is flat to rounding up to "
    "1e-8. `auto` ends near 1e-9.": ("test_basic", "test_x_scale_options"),
    "It wants an error for fewer data than parameters, which are fitted here.": (
        "test_data_point_number_validation",
    ),
    "It wants the covariance of `lm`'s last step to 2e-7. That at the minimum differs by 2e-6.": (
        "test_gh4555b",
    ),
}
MOST_PARAMETERS = 10


def substitute(function, name):
    modules = [scipy.optimize, *([_minpack_py] if name == "curve_fit" else [])]
    return Substitute(function, name, SUITES[name][:1], modules)


def run(plugin, name):
    with contextlib.redirect_stdout(io.StringIO()):
        return plugin.run(["-k", "basic or one_argument" if SMOKE else SUITES[name][1]])


def solved_problems(name):
    """Each distinct problem that scipy solved in its tests, with its lowest cost."""
    scipys, problems = getattr(scipy.optimize, name), {}

    def noting(*args, **keywords):
        answer = scipys(*args, **keywords)
        call = inspect.signature(scipys).bind(*args, **keywords).arguments
        problem = {key: call[key] for key in POSING if key in call}
        # A test may go on to change its data in place.
        problem |= {k: v.copy() for k, v in problem.items() if isinstance(v, np.ndarray)}
        if name == "curve_fit":
            residuals = scipys(*args, **keywords | {"full_output": True})[2]["fvec"]
            cost = residuals @ residuals / 2
        else:
            cost, problem["kwargs"] = answer.cost if answer.success else np.inf, call.get("kwargs")
        function = problem.get("fun") or problem["f"]
        others = [value for value in problem.values() if value is not function]
        key = function.__qualname__, repr(others)
        is_small = np.size(problem.get("x0", 0)) <= MOST_PARAMETERS
        if is_small and cost < problems.get(key, (None, None, np.inf))[2]:
            problems[key] = plugin.test, problem, cost
        return answer

    plugin = substitute(noting, name)
    run(plugin, name)
    return list(problems.values())


def worse_with_auto(name, problems):
    for test, problem, cost in problems:
        with warnings.catch_warnings(action="ignore"):
            fit = getattr(qf, name)(**problem, seed=1)
        if not (fit.success and fit.cost <= cost * (1 + 1e-6) + 1e-14):
            yield f"{test}: {fit.cost:.9g} against {cost:.9g}. {fit.message}"


def measure():
    """The tables, and the faults that have no stated reason."""
    rows, failed, faults = [], [], []
    for name in SUITES:
        outcomes = run(substitute(getattr(qf, name), name), name)
        failed += [test for test, passed in outcomes.items() if not passed]
        problems = solved_problems(name)
        worse = list(worse_with_auto(name, problems))
        faults += worse
        counts = len(outcomes), sum(outcomes.values()), len(problems), len(problems) - len(worse)
        rows.append([f"`{name}`", *counts])
    header = [
        "Call",
        "scipy's tests",
        "Pass",
        "Small problems in them",
        "`auto` is as low, to 1e-6",
    ]
    reasons = Counter(reason_for(test, DIFFERENT) or "Unexplained" for test in failed)
    tables = [
        markdown_table(header, rows),
        markdown_table(["Tests that fail", "Why"], [pair[::-1] for pair in reasons.most_common()]),
        f"The command is `make tables ONLY=fit-scipy-suite`. {machine('scipy')}.",
    ]
    return "\n\n".join(tables), faults + [t for t in failed if not reason_for(t, DIFFERENT)]


if __name__ == "__main__":
    sys.dont_write_bytecode = True
    text, faults = measure()
    print(text, *faults, sep="\n")
    if "--write" in sys.argv:
        write_block("fits.md", "fit-scipy-suite", text)
