"""Whole calls on QUBO and Ising problems, which have methods and keywords of their own."""

import itertools
import tempfile
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from random import Random

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint

import qframework as qf
from combinations.invariants import is_refusal
from support import MATRIX_METHODS

LABELS = (None, int, str, lambda i: (i // 3, i % 3))
#: For each keyword, how often it is drawn and its values.
KEYWORDS = {
    "maximize": (0.3, [True]),
    "max_evals": (0.4, [1, 2, 3, 10, 200]),
    "max_time": (0.15, [0, 0.01]),
    "target": (0.1, [0.0]),
    "cache": (0.2, [True]),
    "history": (0.3, ["full"]),
    "constraint_tol": (0.15, [0.0, 1e-2]),
    "workers": (0.3, [1, 2, ThreadPoolExecutor(2)]),
    "asynchronous": (0.03, [True]),
}


class BinaryCall:
    """The problem and the keywords that a number stands for."""

    def __init__(self, number):
        self.number = number
        random, rng = Random(number), np.random.default_rng(number)
        self.job = random.choice(["minimize", "minimize", "find_optima"])
        self.keywords = {
            name: random.choice(values)
            for name, (share, values) in KEYWORDS.items()
            if random.random() < share
        }
        self._draw_problem(random, rng)
        self.method = random.choice(["auto", "auto", "auto", *MATRIX_METHODS])
        self.keywords |= {"method": self.method, "seed": number}
        self.keywords["options"] = {"sweeps": random.choice([1, 5, 400])}
        if random.random() < 0.3:
            self.keywords["x0"] = self._random_point(rng)
        if random.random() < 0.2:
            earlier = [self._random_point(rng) for _ in range(3)]
            self.keywords["evaluated"] = earlier, [self.problem(x) for x in earlier]
        self.stop_at = random.choice([None, None, None, 1, 3])
        self.sittings = random.choice([1, 1, 1, 2])

    def __repr__(self):
        return f"BinaryCall({self.number})"

    def simpler(self):
        return ()

    def _draw_problem(self, random, rng):
        n, label = random.choice([1, 2, 7, 21, 40]), random.choice(LABELS)
        self.values = random.choice([(0, 1), (-1, 1)])
        self.Q = rng.integers(-9, 10, (n, n)) * (rng.random((n, n)) < random.choice([0, 0.05, 1]))
        self.Q = self.Q * random.choice([1, 0.1, 1e-9, 1e9])
        self.labels = label and [label(i) for i in range(n)]
        self.A = rng.integers(-1, 3, (random.choice([0, 0, 1, 3]), n))
        self.upper = self.A @ rng.choice(self.values, n) + random.choice([0, 0, 0, 0.5])
        self.lower = self.upper - rng.choice([0, 2, np.inf], len(self.A))
        A = random.choice([np.array, sparse.csr_array])(self.A)
        keep_feasible = random.random() < 0.15
        constraints = [LinearConstraint(A, self.lower, self.upper, keep_feasible)] * (
            len(self.A) > 0
        )
        given = {"labels": self.labels}
        random.choice([given, self.keywords])["constraints"] = constraints
        self.problem = (
            qf.Ising(None, self.Q, **given) if -1 in self.values else qf.QUBO(self.Q, **given)
        )

    def _random_point(self, rng):
        x = rng.choice(self.values, len(self.Q))
        return x if self.labels is None else dict(zip(self.labels, x.tolist(), strict=True))

    def results(self):
        with tempfile.TemporaryDirectory() as folder:
            journal = Path(folder, "run.db") if self.sittings > 1 else None
            for _ in range(self.sittings):
                count = itertools.count(1)
                yield getattr(qf, self.job)(
                    self.problem,
                    checkpoint=journal,
                    callback=lambda x, count=count: next(count) == self.stop_at,
                    **self.keywords,
                )

    def check_result(self, result):
        assert result.nfev <= self.keywords.get("max_evals", np.inf), "nfev is over the budget"
        if result.x is None:
            assert not result.success
            return
        points = [
            (result.x, result.fun),
            *zip(result.get("X", []), result.get("F", []), strict=True),
        ]
        for point, value in points if result.success else []:
            x = np.array(point if self.labels is None else [point[k] for k in self.labels])
            assert np.isin(x, self.values).all(), f"the answer is outside the space: {x}"
            assert abs(value - x @ self.Q @ x) <= 1e-12 * np.abs(self.Q).sum(), "a false value"
            assert ((self.lower <= self.A @ x) & (self.A @ x <= self.upper)).all(), "infeasible"
        if not len(self.A) and result.stop != "callback":
            assert result.success, result.message
        never_began = result.stop == "target" and not result.nfev  # earlier data had reached it
        if "x0" in self.keywords and not len(self.A) and not never_began:
            gain = self.problem(self.keywords["x0"]) - result.fun
            assert (-gain if "maximize" in self.keywords else gain) >= 0, "worse than x0"


def check_binary(call):
    """Make the call and check it. Returns the words of a refusal, if there is one."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.simplefilter("error", RuntimeWarning)
        try:
            results = list(call.results())
        except (ValueError, TypeError) as error:
            if hasattr(error, "result") or not is_refusal(error):
                raise
            return str(error)
    for result in results:
        call.check_result(result)
    return None
