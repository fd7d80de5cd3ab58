"""scipy's own tests of `minimize`, run from the installed scipy with ours in its place.

    python benchmarks/scipy_suite.py [--write]         each test, with only the import changed
    python benchmarks/scipy_suite.py --auto [--write]  each problem, with the method left to auto

Name files, as in ``test_slsqp``, to run only those. Other arguments go to pytest.
Only tests that call `minimize` are counted.
"""

import argparse
import contextlib
import copy
import inspect
import io
import re
import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
import scipy.optimize

import qframework as qf
from common import machine, markdown_table, write_block

TESTS = Path(scipy.optimize.__file__).parent / "tests"
FILES = (
    "test_optimize", "test_slsqp", "test_minimize_constrained", "test_constraint_conversion",
    "test_cobyla", "test_cobyqa", "test_tnc", "test_trustregion", "test_lbfgsb_hessinv",
)  # fmt: skip
SCIPYS, OURS = scipy.optimize.minimize, qf.minimize

#: The tests that cannot pass here, by the reason.
DIFFERENT = {
    "The same mistake is refused in other words, or as a ValueError": (
        "test_obj_func_returns_scalar", "test_ndim_error", "test_minimize_array",
    ),
    "It names no method and expects NaN as the answer. `auto` returns the best finite value.": (
        "test_bfgs_nan_return",
    ),
}  # fmt: skip


class Substitute:
    """A pytest plugin that stands a function in for scipy's, and notes the tests that call it."""

    def __init__(self, function, name="minimize", files=FILES, modules=(scipy.optimize,)):
        self.function, self.name, self.files, self.modules = function, name, files, modules
        self.outcomes, self.test, self._called = {}, None, False
        self._patches = pytest.MonkeyPatch()

    def pytest_sessionstart(self):
        def noted(*args, **keywords):
            self._called = True
            return self.function(*args, **keywords)

        for module in self.modules:
            self._patches.setattr(module, self.name, noted)

    def pytest_sessionfinish(self):
        self._patches.undo()
        for file in self.files:  # they hold the substitute
            sys.modules.pop(f"scipy.optimize.tests.{file}", None)

    def pytest_collection_modifyitems(self, items):
        # test_optimize.py also holds slow tests of brute and the scalar solvers.
        items[:] = [
            item
            for item in items
            if item.path.stem != "test_optimize"
            or re.search(r"\bminimize\b", inspect.getsource(item.function))
        ]

    def pytest_runtest_setup(self, item):
        self.test, self._called = item.nodeid.rpartition("/")[2], False

    def pytest_runtest_logreport(self, report):
        if report.when == "call" and self._called and not report.skipped:
            self.outcomes[self.test] = report.passed

    def run(self, arguments):
        with tempfile.TemporaryDirectory() as folder:
            settings = Path(folder, "pytest.ini")
            settings.write_text("[pytest]\n")
            named = [word for word in arguments if word in self.files]
            files = [str(TESTS / f"{name}.py") for name in named or self.files]
            arguments = [word for word in arguments if word not in self.files]
            quiet = ["-q", "--tb=no", "--disable-warnings", "-p", "no:cacheprovider"]
            quiet += ["-p", "no:hypothesispytest", "-p", "no:xdist", "--assert=plain"]
            root = ["-c", str(settings), "--rootdir", str(TESTS), "--confcutdir", str(TESTS)]
            pytest.main([*files, *quiet, *root, *arguments], plugins=[self])
        if not self.outcomes:
            sys.exit(f"No test of scipy's called {self.name}. Are its tests installed?")
        return self.outcomes


def reason_for(test, different=DIFFERENT):
    name = test.partition("[")[0].rpartition("::")[2]
    return next((reason for reason, names in different.items() if name in names), None)


def with_the_import_changed(arguments):
    """The table, and whether every failure has a reason."""
    outcomes = Substitute(OURS).run(arguments)
    files = Counter(test.partition("::")[0] for test in outcomes)
    passed = Counter(test.partition("::")[0] for test, ok in outcomes.items() if ok)
    rows = [(f"`{name}`", count, passed[name]) for name, count in files.items()]
    rows.append(("All", files.total(), passed.total()))
    failed = [test for test, ok in outcomes.items() if not ok]
    text = markdown_table(["scipy's file", "Tests that call `minimize`", "Pass"], rows)
    reasons = Counter(map(reason_for, failed))
    if failed:
        rows = [(count, reason or "Unexplained") for reason, count in reasons.most_common()]
        text += "\n\n" + markdown_table(["Tests that fail", "Why"], rows)
    return text, [test for test in failed if not reason_for(test)]


def solved_problems(arguments):
    """Each distinct problem that scipy solved in its tests, with its best answer."""
    problems = {}

    def noting(*args, **keywords):
        call = inspect.signature(SCIPYS).bind(*args, **keywords).arguments
        call["x0"] = copy.deepcopy(call["x0"])
        answer = SCIPYS(*args, **keywords)
        problem = {k: call[k] for k in ("fun", "x0", "args", "bounds", "constraints") if k in call}
        if call.get("jac") is True:
            problem["jac"] = True
        with contextlib.suppress(Exception):  # a function that only fits its test
            if answer.success and np.isfinite(answer.fun) and is_solved_by(problem, answer):
                fun = getattr(call["fun"], "__qualname__", type(call["fun"]).__name__)
                key = plugin.test.partition("[")[0], fun, repr(call["x0"]), repr(call.get("bounds"))
                if key not in problems or answer.fun < problems[key][1]:
                    problems[key] = problem, float(answer.fun)
        return answer

    def is_solved_by(problem, answer):
        """Some solvers ignore bounds or constraints, and some objectives count their calls."""
        limits = {k: problem[k] for k in ("bounds", "constraints") if k in problem}
        with warnings.catch_warnings(action="ignore"):
            at = OURS(lambda _: 0, answer.x, **limits, max_evals=1, constraint_tol=1e-6)
        return at.success and np.allclose(at.x, answer.x, rtol=1e-9, atol=1e-9)

    plugin = Substitute(noting)
    with contextlib.redirect_stdout(io.StringIO()):
        plugin.run(arguments)
    return dict(problems)  # an objective that itself calls `minimize` would add to the original


def left_to_auto(arguments):
    """The table, and the problems on which auto ends above scipy's value."""
    problems, worse, spent = solved_problems(arguments), [], []
    for (test, *_), (problem, best) in problems.items():
        try:
            with warnings.catch_warnings(action="ignore"):
                result = OURS(**problem, seed=1)
        except Exception as error:
            worse.append(f"{test}: {error!r:.200}")
            continue
        spent.append(result.nfev)
        if not (result.success and result.fun <= best + 1e-5 * max(abs(best), 1)):
            worse.append(f"{test}: {result.fun:.9g} against {best:.9g}. {result.message}")
    header = ["Problems", "`auto` is as low as scipy, to 1e-5", "Its median evaluations"]
    row = len(problems), len(problems) - len(worse), int(np.median(spent))
    return markdown_table(header, [row]), worse


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0], allow_abbrev=False)
    parser.add_argument("--auto", action="store_true", help="leave the method to auto")
    parser.add_argument("--write", action="store_true", help="update docs/scipy.md")
    flags, rest = parser.parse_known_args()
    sys.dont_write_bytecode = True
    table, faults = (left_to_auto if flags.auto else with_the_import_changed)(rest)
    print(table, *faults, sep="\n")
    if flags.write:
        block = "scipy-auto" if flags.auto else "scipy-suite"
        write_block("scipy.md", block, f"{table}\n\n{machine('scipy')}.")
    sys.exit(bool(faults) and not flags.auto)
