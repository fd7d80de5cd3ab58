"""Whole calls of `least_squares` and `curve_fit`: drawing one, making it, and what must hold."""

import tempfile
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, fields, replace
from pathlib import Path

import numpy as np
import pytest

import qframework as qf
from combinations.calls import Call, drawn
from combinations.invariants import is_refusal

FITS = ("least_squares", "curve_fit")
#: How each parameter may be bounded, given its true value. All are positive.
KINDS = {
    "free": lambda true: (-np.inf, np.inf),
    "positive": lambda true: (0, np.inf),
    "box": lambda true: (0.1 * true, 7 * true),
    "short": lambda true: (0.1 * true, 0.9 * true),
    "equal": lambda true: (true, true),
    "log": lambda true: qf.Real(0.01 * true, 10 * true, log=True),
    "periodic": lambda true: qf.Real(0, 3 * true, periodic=True),
    "stepped": lambda true: qf.Real(0, 4 * true, step=true / 4),
    "integer": lambda true: qf.Integer(0, 3 + int(true)),
}
NAMES = ("height", "rate", "offset")


def option(default, *others, percent=20, jobs=FITS, keyword=False):
    return drawn(default, *others, percent=percent, jobs=jobs, keyword=keyword)


@dataclass(frozen=True, repr=False)
class FitCall:
    job: str = "least_squares"
    kinds: tuple = ("free",) * 3
    max_evals: int = 60
    seed: int = 0

    points: int = option(12, 1, 3, 4, 200)
    units: float = option(1.0, 1e-9, 1e9)
    exact: bool = option(False, True, percent=10)
    complex_data: bool = option(False, True, percent=10)
    #: The offset has no effect, or acts only as a factor of the height.
    redundant: str | None = option(None, "idle", "product", percent=15)
    fails: str | None = option(None, "nan", "exception")
    named: bool = option(False, True, percent=40)
    start: bool = option(True, False, percent=30)
    fixed: int | None = option(None, 0, 2)
    jac: bool = option(False, True)
    sigma: str | None = option(None, "each", "matrix", percent=40, jobs=["curve_fit"])
    limit: str = option("max_evals", "max_nfev", percent=40)
    route: str = option("call", "threads", "asynchronous", "vectorized", percent=30)
    stop_at: int | None = option(None, 1, 4, percent=8)
    checkpoint: bool = option(False, True, percent=15)
    #: Ask the result for its intervals too.
    profiled: bool = option(False, True, percent=25)

    method: str | None = option(None, "trf", "dogbox", "lm", "cmaes", percent=25, keyword=True)
    loss: str = option("linear", "soft_l1", "huber", "cauchy", "arctan", keyword=True)
    absolute_sigma: bool = option(False, True, keyword=True)
    ftol: float = option(1e-8, 1e-3, 1e-12, percent=10, keyword=True)
    cache: bool = option(False, True, percent=10, keyword=True)
    history: str = option("best", "full", percent=10, keyword=True)

    changed, plain_keywords = Call.changed, Call.plain_keywords

    def simpler(self):
        return (replace(self, **{entry.name: entry.default}) for entry in self.changed())

    def __repr__(self):
        return f"Fit{Call.__repr__(self)}"

    def check(self):
        """Make the call and assert every invariant. Returns the words of a refusal, if any."""
        experiment = Experiment(self)
        with warnings.catch_warnings(), tempfile.TemporaryDirectory() as folder:
            warnings.simplefilter("ignore")
            warnings.simplefilter("error", RuntimeWarning)
            warnings.filterwarnings("ignore", ".* does not use a gradient")
            with ThreadPoolExecutor(2) as threads:
                try:
                    fit = experiment.fit(threads, Path(folder, "fit.db"))
                except (ValueError, TypeError) as error:
                    if experiment.is_for_scipy_to_refuse(error) or (
                        is_refusal(error) and not experiment.seen
                    ):
                        return str(error)
                    raise
                experiment.verify(fit)
                if self.checkpoint and self.route != "asynchronous" and not self.stop_at:
                    again = experiment.fit(threads, Path(folder, "fit.db"))
                    np.testing.assert_array_equal(again.covariance, fit.covariance)
        return None


def draw_fit(random):
    job = random.choice(FITS)
    options = {f.name: f.metadata for f in fields(FitCall) if job in f.metadata.get("jobs", ())}
    taken = [name for name, about in options.items() if random.randrange(100) < about["percent"]]
    families = [["free"], ["box"], ["free", "positive", "box", "short", "equal", "log"], KINDS]
    return FitCall(
        job=job,
        kinds=tuple(random.choices(list(random.choice(families)), k=3)),
        max_evals=random.choice([1, 2, 5, 11, 30, 45, 61, 100, 160]),
        seed=random.randrange(1000),
        **{name: random.choice(options[name]["others"]) for name in taken},
    )


class Experiment:
    """A decay with data, posed as a call says."""

    def __init__(self, call):
        self.call, self.seen = call, []
        rng = np.random.default_rng(call.seed)
        self.truth = rng.uniform(1, 2, 3) * [call.units, 1, call.units]
        self.t = np.linspace(0.1, 3, call.points)
        self.y = self.curve(self.truth) + rng.normal(0, 0.03, call.points) * call.units * (
            not call.exact
        )
        self.sigma = call.units * (rng.uniform(0.02, 0.05, call.points) if call.sigma else 1)
        self.variables = [KINDS[k](true) for k, true in zip(call.kinds, self.truth, strict=True)]
        ends = [v if isinstance(v, tuple) else (v.low, v.high) for v in self.variables]
        self.low, self.high = np.transpose(ends)
        self.start = np.clip(self.truth * rng.uniform(0.5, 1.3, 3), self.low, self.high)
        self.start = np.where(np.equal(call.kinds, "integer"), self.start.round(), self.start)

    def curve(self, p):
        height, rate, offset = p
        if self.call.redundant:
            height *= offset / self.call.units if self.call.redundant == "product" else 1
            offset = 0
        return height * np.exp(-rate * self.t * (1 + 1j if self.call.complex_data else 1)) + offset

    def model(self, t, height, rate, offset):
        self.seen.append((height, rate, offset))
        if self.call.fails and rate > 1.4 * self.truth[1]:
            if self.call.fails == "exception":
                raise ArithmeticError("The simulation has diverged.")
            return np.nan * t
        return self.curve((height, rate, offset))

    def slopes(self, t, *p):
        steps = np.diag(1e-5 * self.truth)
        return np.transpose(
            [(self.curve(p + h) - self.curve(p - h)) / (2 * h.sum()) for h in steps]
        )

    def keywords(self, threads, path):
        call = self.call
        keywords = {call.limit: call.max_evals, "seed": call.seed, **call.plain_keywords()}
        if call.named:
            keywords["bounds"] = dict(zip(NAMES, self.variables, strict=True))
        elif all(isinstance(variable, tuple) for variable in self.variables):
            keywords["bounds"] = self.low, self.high
        else:
            keywords["bounds"] = self.variables
        if call.fixed is not None:
            key = NAMES[call.fixed] if call.named else call.fixed
            keywords["fixed"] = {key: self.start[call.fixed]}
        if call.fails == "exception":
            keywords["on_error"] = "skip"
        if call.route in ("threads", "asynchronous"):
            keywords |= {"workers": threads, "asynchronous": call.route == "asynchronous"}
        if call.checkpoint:
            keywords |= {"checkpoint": path, "recheck": False}
        if call.stop_at:
            keywords["callback"] = lambda x: len(self.seen) >= call.stop_at
        return keywords

    def fit(self, threads, path):
        call, keywords = self.call, self.keywords(threads, path)
        start = self.start if call.start else None
        if call.job == "curve_fit":
            # As in scipy, a single number is a standard deviation, whatever its shape.
            is_matrix = call.sigma == "matrix" and call.points > 1
            sigma = np.diag(self.sigma**2) if is_matrix else self.sigma
            jac = self.slopes if call.jac else None
            try:
                return qf.curve_fit(
                    self.model, self.t, self.y, start, sigma, jac=jac, **keywords
                ).fit
            except RuntimeError as error:
                assert not error.result.success
                return error.result

        def fun(p):
            return (self.model(self.t, *entries(p)) - self.y) / self.sigma

        def jac(p):
            return self.slopes(self.t, *entries(p)) / self.sigma

        if call.route == "vectorized" and not (call.named or call.fails == "exception"):
            keywords["vectorized"] = "rows"
        function = (lambda P: [*map(fun, P)]) if "vectorized" in keywords else fun
        return qf.least_squares(function, start, jac if call.jac else "2-point", **keywords)

    def is_for_scipy_to_refuse(self, error):
        """Its solvers have limits of their own, which show only once they run."""
        limits = "Method 'lm'", "method='lm'", "Improper input", "not finite in the initial point"
        return self.call.method in ("trf", "dogbox", "lm") and any(s in str(error) for s in limits)

    def verify(self, fit):
        call, seen = self.call, np.array(self.seen)
        is_scipys = call.method in ("trf", "dogbox", "lm")
        if call.limit == "max_evals" or not is_scipys:
            assert len(seen) <= call.max_evals, "the function was called too often"
        if call.route != "asynchronous":  # there a run that stops does not wait for all its points
            assert fit.evaluations == len(seen), "the count of evaluations is wrong"
        assert fit.success == (fit.status > 0) and fit.summary()
        if fit.success:
            self.verify_answer(fit)
        seen = np.array(self.seen)
        assert ((self.low <= seen) & (seen <= self.high)).all(), "a point was outside the bounds"
        if call.fixed is not None:
            assert (seen[:, call.fixed] == self.start[call.fixed]).all(), "a fixed one has moved"

    def verify_answer(self, fit):
        call, x, errors = self.call, entries(fit.x), entries(fit.standard_errors)
        residuals = (self.curve(x) - self.y) / self.sigma
        if call.complex_data:
            residuals = np.concatenate([residuals.real, residuals.imag])
        np.testing.assert_allclose(fit.fun, residuals, rtol=1e-12, atol=1e-12)
        if call.loss == "linear":
            assert fit.cost == pytest.approx(residuals @ residuals / 2, rel=1e-9, abs=1e-20)

        has_error = np.isfinite(errors) & ~np.isin(fit.names, fit.fixed)
        at_bound = ((x == self.low) | (x == self.high)) & np.not_equal(call.kinds, "periodic")
        assert not (has_error & at_bound).any(), "a parameter on a bound has an error"
        if call.redundant == "idle":
            assert not has_error[2], "a parameter with no effect has an error"
        if call.redundant == "product":
            assert not has_error[[0, 2]].all(), "both factors of a product have errors"
        if has_error.all():
            J = self.slopes(self.t, *x) / np.reshape(self.sigma, (-1, 1))
            self.verify_errors(fit, errors, np.vstack([J.real, J.imag]))
        if call.profiled and not fit.no_errors:
            low, high = entries(fit.intervals(0.9)).T
            assert not ((low > x) | (high < x)).any(), "an interval does not hold the best fit"

    def verify_errors(self, fit, errors, J):
        norms = np.linalg.norm(J, axis=0)
        if self.call.loss == "linear" and np.linalg.cond(J / norms) < 1e3:
            variance = 1 if self.call.absolute_sigma else fit.reduced_chi_square
            expected = np.sqrt(variance * np.diag(np.linalg.inv((J / norms).T @ (J / norms))))
            np.testing.assert_allclose(errors, expected / norms, rtol=1e-2)


def entries(point):
    return np.array(list(point.values()) if isinstance(point, dict) else point)
