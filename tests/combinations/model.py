"""The problem that a drawn call stands for, which also notes every point that it is given."""

import zlib
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

import qframework as qf
from combinations.kinds import KINDS, OPEN_ENDED, columns, scale

#: Functions of the offset from the best point, in scaled variables.
SHAPES = {
    "bowl": lambda z: z @ z,
    "kink": lambda z: np.abs(z).sum(),
    "valley": lambda z: z[0] ** 2 + 100 * np.sum((z[1:] - z[:-1] ** 2) ** 2),
    "ripples": lambda z: z @ z + 0.1 * np.sum(1 - np.cos(25 * z)),
    "terraces": lambda z: np.floor(8 * (z @ z)),
    "few digits": lambda z: float(f"{1 + z @ z:.4g}"),
    "one matters": lambda z: z[0] ** 2,
    "slope": lambda z: z.sum(),
    "flat": lambda z: 1.0,
}
#: Where the objective fails, by the same offset.
FAILURES = {
    "beyond a wall": lambda z: z[0] > 0.1,
    "at the best point": lambda z: z[0] > -0.05,
    "scattered": lambda z: zlib.crc32((z.round(11) + 0.0).tobytes()) % 5 == 0,
    "nearly everywhere": lambda z: np.abs(z).max() > 0.15,
    "everywhere": lambda z: True,
}
NOISE = 0.05


class SimulationError(Exception):
    pass


class PressedCtrlC(KeyboardInterrupt):
    pass


class Condition(NamedTuple):
    #: What goes into `constraints`.
    declared: Any
    #: By how much a point breaks it, as `maxcv` counts.
    violation: Callable
    equality: bool = False
    #: The same as a named output, if it can be one: a function, and the limits of its value.
    as_output: tuple | None = None
    #: For a linear constraint, the sum of the sizes of its terms at a point.
    size: Callable | None = None


def linear(model, equality=False):
    weights = model.rng.uniform(0.5, 1.5, len(model.kinds))
    weights *= [kind.slope for kind in model.kinds]

    def terms(x):
        return [w * value for w, value in zip(weights, model.entries(x), strict=True) if w]

    def size(x):
        return np.abs([*terms(x), limit]).sum()

    row = weights.repeat([columns(kind) for kind in model.kinds])
    limit = sum(terms(model.feasible)) + (0 if equality else 0.05)
    declared = LinearConstraint(row[None], limit if equality else -np.inf, limit)
    if equality:
        return Condition(declared, lambda x: abs(sum(terms(x)) - limit), True, size=size)
    return Condition(declared, lambda x: max(sum(terms(x)) - limit, 0), size=size)


def margin_of_ball(model):
    centre = model.scaled(model.feasible)
    return lambda x: 0.08 * len(centre) - np.sum((model.scaled(x) - centre) ** 2)


def at_least_zero(margin):
    declared = {"type": "ineq", "fun": margin}
    return Condition(declared, lambda x: np.maximum(-margin(x), 0), as_output=(margin, (0, None)))


def pass_or_fail(model):
    margin = margin_of_ball(model)
    declared = {"type": "ineq", "fun": lambda x: bool(margin(x) >= 0)}
    return Condition(declared, lambda x: float(margin(x) < 0))


def partly_undefined(model):
    margin, edge = margin_of_ball(model), model.scaled(model.feasible)[-1] + 0.1
    return at_least_zero(lambda x: np.nan if model.scaled(x)[-1] > edge else margin(x))


def sphere(model):
    def height(x):
        return np.sum(model.scaled(x) ** 2) - np.sum(model.scaled(model.feasible) ** 2)

    return Condition(
        {"type": "eq", "fun": height}, lambda x: abs(height(x)), True, (height, (0, 0))
    )


def two_sided(model):
    def offsets(x):
        return np.tanh(model.scaled(x) - model.scaled(model.feasible))[[0, -1]]

    declared = NonlinearConstraint(offsets, -0.2, 0.2)
    return Condition(declared, lambda x: max(np.abs(offsets(x)).max() - 0.2, 0))


def kept_feasible(condition):
    declared = condition.declared
    if isinstance(declared, dict):
        declared = NonlinearConstraint(declared["fun"], 0, np.inf)
    declared.keep_feasible = True
    return condition._replace(declared=declared)


def is_held_by_the_method(call, condition):
    return call.method in ("auto", "bayes") and isinstance(condition.declared, LinearConstraint)


#: All but the last hold at `Model.feasible`.
CONSTRAINTS = {
    "linear": linear,
    "linear equality": lambda model: linear(model, equality=True),
    "ball": lambda model: at_least_zero(margin_of_ball(model)),
    "sphere": sphere,
    "two-sided": two_sided,
    "pass or fail": pass_or_fail,
    "partly undefined": partly_undefined,
    "impossible": lambda model: at_least_zero(lambda x: -1 - np.tanh(model.scaled(x)[0]) ** 2),
}


class Model:
    def __init__(self, call):
        self.call, self.rng = call, np.random.default_rng(call.seed)
        self.kinds = [KINDS[name] for name in call.variables]
        self.names = [f"v{place}" for place in range(len(self.kinds))]
        declared = [kind.declared for kind in self.kinds]
        bare = call.bare_bounds and not call.named
        self.alone = bare and len(declared) == 1 and isinstance(declared[0], qf.Permutation)
        self.bounds = self.point(declared)
        if bare and set(call.variables) == {"free"}:
            self.bounds = None

        self.best, self.feasible, anywhere = self.sample(), self.sample(), self.sample()
        starts = {"best": self.best, "feasible": self.feasible, "anywhere": anywhere}
        needs_start = bool(OPEN_ENDED.keys() & call.variables)
        self.x0 = starts.get(call.x0, anywhere if needs_start else None)
        n_obj = call.n_obj if call.job == "pareto" else 1
        others = [self.sample() for _ in range(n_obj - 1)]
        self.centres = [self.scaled(x) for x in (self.best, *others)]
        self.signs = np.ones(n_obj)
        self.signs[: {False: 0, "first": 1, True: n_obj}[call.maximize]] = -1
        self.conditions = [CONSTRAINTS[name](self) for name in call.constraints]
        #: By name, the conditions that are limits on outputs, and no part of `constraints`.
        self.limited = {
            f"margin {place}": condition
            for place, condition in enumerate(self.conditions)
            if call.outputs == "limits" and condition.as_output
        }
        #: The conditions that no point which reaches the objective may break.
        self.held = []
        for place, condition in enumerate(self.conditions):
            is_inequality = not (condition.equality or f"margin {place}" in self.limited)
            if call.keep_feasible and is_inequality:
                self.conditions[place] = kept_feasible(condition)
            if (call.keep_feasible and is_inequality) or is_held_by_the_method(call, condition):
                self.held.append(self.conditions[place])
        self.earlier = [self.sample() for _ in range(call.evaluated)]
        if call.evaluated and call.overlapping:
            self.earlier += [self.best if self.x0 is None else self.x0, self.earlier[0]]

        #: Each point that the objective was given.
        self.seen = []
        #: The count of evaluations at which the user presses Ctrl-C.
        self.interrupt_at = None

    def sample(self):
        return self.point([kind.sample(self.rng) for kind in self.kinds])

    def point(self, entries):
        if self.call.named:
            return dict(zip(self.names, entries, strict=True))
        return entries[0] if self.alone else entries

    def entries(self, x):
        if self.call.named:
            return [x[name] for name in self.names]
        return [x] if self.alone else list(x)

    def admits(self, x):
        return all(k.admits(value) for k, value in zip(self.kinds, self.entries(x), strict=True))

    def scaled(self, x):
        # The limit keeps the model's own arithmetic from overflowing when a search runs away.
        return scale(self.kinds, self.entries(x)).clip(-1e30, 1e30)

    def identity(self, x):
        """A point in a form that can be compared and hashed."""
        return tuple(tuple(v) if np.ndim(v) else v for v in self.entries(x))

    def fails(self, x):
        return self.call.fails and FAILURES[self.call.fails](self.scaled(x) - self.centres[0])

    def exact(self, x):
        """The objective without its noise: a number, or an array for a front."""
        values = self._at(self.scaled(x))
        if self.fails(x):
            values = self.signs * (np.inf if self.call.failure == "inf" else np.nan)
        return values if self.call.job == "pareto" else values[0]

    def objective(self, x):
        if len(self.seen) == self.interrupt_at:
            self.interrupt_at = None
            raise PressedCtrlC
        self.seen.append(self.point(list(self.identity(x))))
        if self.call.failure == "exception" and self.fails(x):
            raise SimulationError
        if self.call.noisy:
            return self.returned(x, self.exact(x) + NOISE * self.call.units * self.rng.normal())
        return self.returned(x, self.exact(x))

    def returned(self, x, value):
        """What the objective returns at `x`, where its value is `value`."""
        if not self.call.outputs:
            return value
        objectives = {f"cost {i}": cost for i, cost in enumerate(np.atleast_1d(value))}
        margins = {name: condition.as_output[0](x) for name, condition in self.limited.items()}
        return {"where": self.scaled(x), "log": "done", **margins, **objectives}

    def goals(self):
        senses = ["maximize" if sign < 0 else "minimize" for sign in self.signs]
        limits = {name: condition.as_output[1] for name, condition in self.limited.items()}
        return limits | {f"cost {i}": sense for i, sense in enumerate(senses)}

    def gradient(self, x):
        """By central differences, and zero along the variables that are not plain numbers."""
        u = self.scaled(x)
        slopes = [(self._at(u + h) - self._at(u - h))[0] / 2e-6 for h in 1e-6 * np.eye(len(u))]
        per_unit = np.repeat([k.slope for k in self.kinds], [columns(k) for k in self.kinds])
        return slopes * per_unit

    def _at(self, u):
        shape = SHAPES[self.call.shape]
        return self.signs * self.call.units * [shape(u - centre) for centre in self.centres]
