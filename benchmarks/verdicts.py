"""Whether "converged" is true, on convex problems with a known answer in awkward units.

    python benchmarks/verdicts.py [--problems N] [--first-seed N] [--workers N] [--write]

Each seed draws a shape, a unit and an offset for each variable and for the value, a start, bounds,
binding constraints, and whether there is a `jac` and a `tol`. Seeds below 20,000 are for tuning.
--write puts the table into docs/methods/auto-minimize.md.
"""

import argparse
import warnings

import numpy as np

import qframework as qf
from common import machine, markdown_table, spread, write_block

FIRST_UNSEEN_SEED = 20_000
#: In the problem's natural units, where a step of 1 changes the value by about 1 or more.
SOLVED = 1e-4
#: Each maps the rotated and scaled offsets z from the answer to a value and its slopes.
SHAPES = {
    "quadratic": lambda z: (z @ z, 2 * z),
    "quartic": lambda z: (z @ z + np.sum(z**4) / 10, 2 * z + 0.4 * z**3),
    "flat": lambda z: (np.sum(z**4), 4 * z**3),
    "huber": lambda z: (np.sum(z * z / (np.hypot(z, 1) + 1)), z / np.hypot(z, 1)),
    "logistic": lambda z: (np.sum(np.logaddexp(z, -z) - np.log(2)), np.tanh(z)),
}


class Case:
    """A call of `minimize`, and the error of its answer in natural units."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.drawn = drawn = {
            "dim": rng.choice([1, 2, 3, 5, 8]),
            "shape": rng.choice(list(SHAPES)),
            "condition": rng.choice([1, 1e2, 1e4]),
            "units": rng.choice(["ones", "common", "mixed", "mixed"]),
            "x offset": rng.choice([0, 0, 1e2, 1e4]),
            "value unit": 10.0 ** rng.choice([0, rng.integers(-9, 10)]),
            "value offset": rng.choice([0, 0, -1e2, 1e6]),
            "start": rng.choice(["zeros", "ones", "tiny", "rounded zero", "near"]),
            "bounds": rng.choice(["none", "one-sided", "loose", "binding"]),
            "constraint": rng.choice(["none", "none", "linear", "curved", "equality"]),
            "jac": rng.random() < 0.4,
            "tol": rng.random() < 0.5,
        }
        dim = drawn["dim"]
        powers = {"ones": 0, "common": rng.integers(-9, 10), "mixed": rng.integers(-9, 10, dim)}
        self.units = 10.0 ** powers[drawn["units"]] * np.ones(dim)
        self.answer = rng.choice([-1, 1], dim) * (rng.uniform(0.5, 3, dim) + drawn["x offset"])
        rotation = np.linalg.qr(rng.standard_normal((dim, dim)))[0]
        self.transform = np.geomspace(1, drawn["condition"] ** 0.5, dim)[:, None] * rotation
        self.normal = np.linalg.qr(rng.standard_normal((dim, dim)))[0][0]
        # The objective slopes outwards across whatever binds, so the answer meets the KKT rules.
        self.tilt = -self.normal * (drawn["constraint"] != "none")
        self.x0 = self._start(rng)
        self.bounds = self._bounds()

    def _start(self, rng):
        near = (self.answer + rng.normal(0, 2, len(self.units))) * self.units
        return {
            "zeros": 0 * near,
            "ones": 0 * near + 1,
            "tiny": 1e-10 * np.abs(near),
            "rounded zero": np.append(1e-17, near[1:]),
            "near": near,
        }[self.drawn["start"]]

    def _bounds(self):
        kind, best = self.drawn["bounds"], self.answer * self.units
        low, high = np.full((2, len(best)), np.inf) * [[-1], [1]]
        if kind == "one-sided":
            low = np.minimum(0, 2 * best)
        elif kind == "loose":
            high = 1e3 * np.maximum(np.abs(best), np.abs(self.x0))
            low = -high / 2
        elif kind == "binding":
            side = 1 if self.x0[0] > best[0] else -1
            (low if side > 0 else high)[0] = best[0]
            self.tilt[0] += side
        return None if kind == "none" else np.column_stack([low, high])

    def natural(self, x):
        """The value above the least, and its slopes, in natural units."""
        offset = x / self.units - self.answer
        value, slopes = SHAPES[self.drawn["shape"]](self.transform @ offset)
        return value + self.tilt @ offset, slopes @ self.transform + self.tilt

    def fun(self, x):
        return self.drawn["value unit"] * (self.natural(x)[0] + self.drawn["value offset"])

    def jac(self, x):
        return self.drawn["value unit"] * self.natural(x)[1] / self.units

    def margin(self, x):
        offset = x / self.units - self.answer
        return -self.normal @ offset - (self.drawn["constraint"] == "curved") * offset @ offset / 8

    def keywords(self):
        kind = {"none": None, "equality": "eq"}.get(self.drawn["constraint"], "ineq")
        return {
            "bounds": self.bounds,
            "constraints": {"type": kind, "fun": self.margin} if kind else (),
            "jac": self.jac if self.drawn["jac"] else None,
            "tol": 1e-6 * self.drawn["value unit"] if self.drawn["tol"] else None,
        }


def outcome(seed):
    """The error, whether the run said that it converged, and its evaluations per variable."""
    case = Case(seed)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        result = qf.minimize(case.fun, case.x0, seed=seed, **case.keywords())
    error = abs(case.natural(result.x)[0]) if result.success else np.inf
    return error, result.converged, result.nfev / len(case.x0)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=600)
    parser.add_argument("--first-seed", type=int, default=FIRST_UNSEEN_SEED)
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--write", action="store_true")
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.problems)
    outcomes = spread(outcome, [(seed,) for seed in seeds], options.workers)
    for seed, (error, converged, cost) in zip(seeds, outcomes, strict=True):
        if error > SOLVED or not converged:
            print(seed, f"{error=:.2g} {converged=} {cost=:.0f}", *Case(seed).drawn.values())
    errors, converged, costs = np.transpose(outcomes)
    solved, with_tol = errors <= SOLVED, np.array([Case(seed).drawn["tol"] for seed in seeds])
    rows = [
        [
            name,
            f"{part.sum():,}",
            f"{solved[part].sum():,}",
            f"{converged[part].sum():,.0f}",
            f"{(converged * ~solved)[part].sum():.0f}",
            f"{np.median(costs[part]):.0f}·D",
        ]
        for name, part in (("Without `tol`", ~with_tol), ("With `tol`", with_tol))
    ]
    header = ["Call", "Problems", "Solved", "Converged", "Falsely", "Median evaluations"]
    print(table := markdown_table(header, rows))
    if options.write:
        write_block("methods/auto-minimize.md", "verdicts", f"{table}\n\n{machine('scipy')}.")


if __name__ == "__main__":
    main()
