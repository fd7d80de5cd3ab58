"""Whether a larger budget ever ends much worse, on simple problems with one blemish.

    python benchmarks/cliffs.py [--dim D] [--runs N] [--first-seed N] [--only TEXT] [--start]
                                [--workers N] [--write]

A case crosses a blemish with a kind of constraint, which binds at the answer. Each seed draws
another convex problem. An error is a share of a random point's, and one below 1e-3 is solved. A
case has a cliff if some budget's median error is unsolved, and over 3 times a smaller budget's.
Seeds below 10,000 are for tuning. --write puts the table into docs/methods/auto-minimize.md.
"""

import argparse
import itertools
import warnings
import zlib

import numpy as np

import qframework as qf
from common import machine, markdown_table, spread, write_block

FIRST_UNSEEN_SEED = 10_000
SOLVED, CLIFF = 1e-3, 3
BUDGETS = (10, 15, 20, 30, 50, 100, 200)
BLEMISHES = (
    "none", "five digits", "single precision", "scattered failures", "wall of NaN", "wall of inf",
    "wide integers", "noise", "plateaus",
)  # fmt: skip
CONSTRAINTS = ("none", "linear", "curved", "equality", "pass or fail")
#: Wide integers count in steps of this size.
LATTICE = 0.01


class Case:
    def __init__(self, blemish, constraint, dim, seed):
        self.blemish, self.constraint = blemish, constraint
        self.rng = rng = np.random.default_rng(seed)
        rotation = np.linalg.qr(rng.standard_normal((dim, dim)))[0]
        self.transform = np.geomspace(1, rng.choice([1, 3, 10]), dim)[:, None] * rotation
        self.quartic, self.offset = rng.choice([0, 0.02]), rng.uniform(1, 10)
        self.answer = rng.uniform(-3, 3, dim).round(2)
        self.normal, self.wall = np.linalg.qr(rng.standard_normal((dim, 2)))[0].T
        # The objective slopes outwards across whatever binds, so the answer meets the KKT rules.
        outward = self.normal * (constraint != "none") + self.wall * ("wall" in blemish) / 2
        self.tilt = -2 * np.square(self.transform).sum() / dim * outward
        # All but one variable, which can then meet an equality.
        self.whole = (np.arange(dim) > 0) & (blemish == "wide integers")
        self.steps = np.where(self.whole, LATTICE, 1)
        self.typical = np.median([abs(self.excess(x)) for x in rng.uniform(-5, 5, (200, dim))])

    def excess(self, x):
        """The value above the least, without any blemish."""
        z = self.transform @ (x - self.answer)
        return z @ z + self.quartic * np.sum((x - self.answer) ** 4) + self.tilt @ (x - self.answer)

    def printed(self, value):
        if self.blemish == "five digits":
            return float(f"{value:.5g}")
        return float(np.float32(value)) if self.blemish == "single precision" else value

    def fun(self, x):
        x = x * self.steps
        value = self.excess(x) + self.offset
        if self.blemish == "scattered failures" and zlib.crc32(x.tobytes()) % 5 == 0:
            return np.nan
        if "wall" in self.blemish and self.wall @ (x - self.answer) > 0:
            return np.nan if "NaN" in self.blemish else np.inf
        if self.blemish == "noise":
            return value + self.rng.normal(0, 3e-4 * self.typical)
        if self.blemish == "plateaus":
            return value - value % (3e-4 * self.typical)
        return self.printed(value)

    def margin(self, x):
        offset = x * self.steps - self.answer
        load = 10 + self.normal @ offset + (self.constraint == "curved") * offset @ offset / 8
        margin = 10 - self.printed(load)
        return margin >= 0 if self.constraint == "pass or fail" else margin

    def error(self, budget, seed, from_a_start):
        kind = {"none": None, "equality": "eq"}.get(self.constraint, "ineq")
        # A run that has solved the case can end, unless noise makes its values a poor judge.
        target = None if self.blemish == "noise" else self.offset + SOLVED / 2 * self.typical
        result = qf.minimize(
            self.fun,
            self.rng.uniform(-5, 5, len(self.steps)) / self.steps if from_a_start else None,
            bounds=np.outer(1 / self.steps, [-5, 5]),
            integrality=self.whole,
            constraints={"type": kind, "fun": self.margin} if kind else (),
            max_evals=budget,
            target=target,
            seed=seed,
        )
        return abs(self.excess(result.x * self.steps)) / self.typical if result.success else np.inf


def error(blemish, constraint, dim, per_variable, seed, from_a_start=False):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return Case(blemish, constraint, dim, seed).error(per_variable * dim, seed, from_a_start)


def has_cliff(medians):
    errors = np.maximum(medians, SOLVED)
    return bool((errors[1:] > CLIFF * np.minimum.accumulate(errors)[:-1]).any())


def solved_from(medians):
    """The budget from which on the case is solved, with a mark for a cliff."""
    unsolved = np.flatnonzero(medians > SOLVED)
    first = unsolved[-1] + 1 if len(unsolved) else 0
    budget = f"{BUDGETS[first]}·D" if first < len(BUDGETS) else "unsolved"
    return budget + ", cliff" * has_cliff(medians)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dim", type=int, default=5)
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--first-seed", type=int, default=FIRST_UNSEEN_SEED)
    parser.add_argument("--only", default="", help="the cases whose names hold this text")
    parser.add_argument("--start", action="store_true", help="give each run a random x0")
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--write", action="store_true")
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.runs)
    cells = {}
    for case in itertools.product(BLEMISHES, CONSTRAINTS):
        if options.only in (name := ", ".join(case)):
            tasks = [(*case, options.dim, b, s, options.start) for b in BUDGETS for s in seeds]
            errors = np.reshape(spread(error, tasks, options.workers), (len(BUDGETS), -1))
            cells[case] = solved_from(medians := np.median(errors, axis=1))
            print(f"{name:34}", *(f"{e:7.0e}" for e in medians), cells[case], flush=True)
    rows = [[b, *(cells.get((b, c), "") for c in CONSTRAINTS)] for b in BLEMISHES]
    table = markdown_table(["Blemish, by constraint", *CONSTRAINTS], rows)
    cliffs, unsolved = (sum(word in c for c in cells.values()) for word in ("cliff", "unsolved"))
    print(summary := f"Of {len(cells)} cases, {cliffs} have a cliff and {unsolved} are unsolved.")
    if options.write:
        text = f"{table}\n\n{summary} {machine('scipy')}."
        write_block("methods/auto-minimize.md", "cliffs", text)


if __name__ == "__main__":
    main()
