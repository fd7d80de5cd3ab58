"""Fits against NIST's certified values, how often their intervals hold the truth, and their time.

python benchmarks/fit_accuracy.py [--write]
"""

import sys
import time
import tracemalloc
import warnings

import numpy as np
import scipy.optimize
from scipy import stats

import qframework as qf
from common import ROOT, SMOKE, few, machine, markdown_table, write_block

sys.path.append(str(ROOT / "tests"))
from fitting.nist import certified_fits, correct_digits
from fitting.support import TRUTH, decay

DATA_SETS = 4 if SMOKE else 500
CALLS = {"qframework": qf.curve_fit, "scipy": scipy.optimize.curve_fit}


def seeded(name, seed):
    return {"seed": seed} if name == "qframework" else {}


def digits(name, nist, start):
    """Those of the worst parameter, and of the worst standard error."""
    try:
        with warnings.catch_warnings(action="ignore"):
            values, covariance = CALLS[name](nist.model, nist.x, nist.y, start, **seeded(name, 1))
    except RuntimeError:
        return 0, 0
    errors = np.sqrt(np.diag(covariance))
    return correct_digits(values, nist.values), correct_digits(errors, nist.errors)


def nist_table():
    cases = few(
        (f"{label} from start {number}", nist, start)
        for label, nist in certified_fits().items()
        for number, start in enumerate(nist.starts, 1)
    )
    rows, misses = [], {}
    for name in CALLS:
        found = np.array([digits(name, nist, start) for _, nist, start in cases])
        passes = (found >= (6, 4)).all(axis=1)
        misses[name] = [case[0] for case, passed in zip(cases, passes, strict=True) if not passed]
        rows.append([name, f"{passes.sum()} of {len(cases)}", *np.median(found, axis=0).round(1)])
    header = [
        "`curve_fit` with its defaults", "6 digits in each parameter and 4 in each error",
        "Median digits of the parameters", "Of the errors",
    ]  # fmt: skip
    ours = ", ".join(misses["qframework"]) or "none"
    return f"{markdown_table(header, rows)}\n\nOur misses: {ours}."


def saturation(x, most, half):
    return most * x / (half + x)


def coverage_table():
    cases = [
        ("A decay on a background, 25 points", decay, np.linspace(0, 4, 25), TRUTH, 0.15),
        ("A saturation curve, 8 points", saturation, np.linspace(0.5, 8, 8), (3, 2.5), 0.2),
    ]
    rows = []
    for label, model, x, truth, noise in cases:
        rng, by_profile, by_error = np.random.default_rng(0), [], []
        for seed in range(DATA_SETS):
            fit = qf.curve_fit(model, x, rng.normal(model(x, *truth), noise), seed=seed)
            low, high = fit.intervals(0.95).T
            by_profile.append((low <= truth) & (truth <= high))
            reach = stats.t.ppf(0.975, fit.dof) * fit.standard_errors
            by_error.append(np.abs(fit.x - truth) <= reach)
        shares = (np.mean(held, axis=0) for held in (by_profile, by_error))
        rows.append([label, *(", ".join(f"{share:.1%}" for share in each) for each in shares)])
    header = [f"{DATA_SETS} simulated data sets", "`intervals(0.95)` holds each true parameter"]
    return markdown_table([*header, "`x` ± t·`standard_errors` does"], rows)


def time_table():
    rows = []
    for size, repeats in few([(50, 21), (10_000, 5), (1_000_000, 1)]):
        x = np.linspace(0, 4, size)
        y = np.random.default_rng(0).normal(decay(x, *TRUTH), 0.1)
        row = [f"{size:,}"]
        for name, call in CALLS.items():
            seconds = []
            for seed in range(repeats):
                started = time.process_time()
                call(decay, x, y, [2, 1, 0.4], **seeded(name, seed))
                seconds.append(time.process_time() - started)
            tracemalloc.start()
            call(decay, x, y, [2, 1, 0.4], **seeded(name, 0))
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            row.append(f"{1000 * np.median(seconds):,.1f} ms, {peak / 1e6:,.1f} MB")
        rows.append(row)
    return markdown_table(["Points of a decay with 3 parameters", *CALLS], rows)


def tables():
    source = f"The command is `make tables ONLY=fit-accuracy`. {machine('scipy')}."
    return "\n\n".join([nist_table(), coverage_table(), time_table(), source])


def write():
    write_block("fits.md", "fit-accuracy", tables())


if __name__ == "__main__":
    write() if "--write" in sys.argv else print(tables())
