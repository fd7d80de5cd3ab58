"""scipy's differential evolution, dual annealing and DIRECT."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

import qframework as qf
from qframework.stages import scipy_minimize
from qframework_scipy._local import slsqp
from qframework_scipy._peer import Function, Peer, box

Strategy = Literal[
    "best1bin", "best1exp", "best2bin", "best2exp", "rand1bin", "rand1exp", "rand2bin", "rand2exp",
    "randtobest1bin", "randtobest1exp", "currenttobest1bin", "currenttobest1exp",
]  # fmt: skip

# DIRECT allocates for all its evaluations at once, and indexes them with C ints.
_MOST_DIRECT_NUMBERS = 2**25


@dataclass(frozen=True, kw_only=True)
class DifferentialEvolution(Peer):
    """`differential_evolution`, which stops in time to polish its best point."""

    strategy: Strategy = "best1bin"
    #: Members per variable.
    popsize: int = qf.setting(15, at_least=1)
    #: One number, or a range to draw it from in each generation.
    mutation: Any = (0.5, 1)
    recombination: float = qf.setting(0.7, at_least=0, at_most=1)
    init: Literal["latinhypercube", "sobol", "halton", "random"] = "latinhypercube"
    #: "deferred" evaluates a generation as one batch, unless there are constraints.
    updating: Literal["immediate", "deferred"] = "immediate"
    polish: bool = True
    #: scipy's 0.01 is relative to the values, so an offset would end a run at once.
    tol: float = qf.setting(1e-12, at_least=0)
    atol: float = qf.setting(1e-12, at_least=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        ends = np.ravel(self.mutation)
        numeric = ends.dtype.kind in "if" and np.shape(self.mutation) in ((), (2,))
        if not (numeric and ((ends >= 0) & (ends < 2)).all()):
            raise ValueError(
                f"mutation must be a number in [0, 2) or a pair of them, not {self.mutation!r}."
            )

    def solve(self, run: qf.Run, function: Function, attempt: int) -> None:
        from scipy.optimize import NonlinearConstraint, differential_evolution

        members = max(5, self.popsize * run.dim)
        run.require_memory(members * run.dim, f"A population of {members:,}", "Lower popsize.")
        if self.init == "sobol":
            members = 1 << (members - 1).bit_length()
        function.remember(2 * members)
        polish = self.polish and not run.integer.all()
        reserve = min(run.budget / 10, 200 * run.dim) if polish else 0
        batched = self.updating == "deferred" and not run.constrained
        objective: Any = function.of_columns if batched else function
        limits = [NonlinearConstraint(function.excesses, -np.inf, 0)] if run.constrained else []
        result = differential_evolution(
            function.objective if run.constrained else objective,
            box(run),
            x0=None if attempt else _just_inside(run),
            constraints=limits,
            maxiter=max(int((run.remaining - reserve) / members) - 1, 1),
            vectorized=batched,
            rng=run.rng,
            **{**vars(self), "polish": False},
        )
        if polish:
            _polish(run, function, run.clip(result.x))


@dataclass(frozen=True, kw_only=True)
class DualAnnealing(Peer):
    """`dual_annealing`, with its L-BFGS-B local search."""

    initial_temp: float = qf.setting(5230.0, above=0.01, at_most=5e4)
    restart_temp_ratio: float = qf.setting(2e-5, above=0, below=1)
    visit: float = qf.setting(2.62, above=1, below=3)
    accept: float = qf.setting(-5.0, above=-1e4, at_most=-5)
    no_local_search: bool = False

    def solve(self, run: qf.Run, function: Function, attempt: int) -> None:
        from scipy.optimize import dual_annealing

        x0 = None if attempt else run.x0
        dual_annealing(function, box(run), x0=x0, rng=run.rng, **vars(self))


@dataclass(frozen=True, kw_only=True)
class Direct(Peer):
    """`direct`. It has no randomness, so each restart takes a random part off the box's sides."""

    eps: float = qf.setting(1e-4, at_least=0)
    locally_biased: bool = True
    #: scipy's 1e-16 is reached after a few divisions of each side in ten dimensions.
    vol_tol: float = qf.setting(0.0, at_least=0, at_most=1)
    len_tol: float = qf.setting(1e-12, at_least=0, at_most=1)

    def solve(self, run: qf.Run, function: Function, attempt: int) -> None:
        from scipy.optimize import direct

        low, high = run.rng.uniform(0, 0.1 if attempt else 0, (2, run.dim))
        corner, sides = run.lower + low * run.width, (1 - low - high) * run.width
        most = int(min(max(run.remaining, 1), _MOST_DIRECT_NUMBERS / (run.dim + 4)))
        direct(
            lambda unit: function(corner + sides * unit),
            [(0, 1)] * run.dim,
            maxfun=most,
            maxiter=most,
            **vars(self),
        )


def _just_inside(run: qf.Run) -> qf.Array | None:
    """x0 moved off the walls, where scipy's rounding may take it to be outside."""
    margin = 8 * np.spacing(np.maximum(np.abs(run.lower), np.abs(run.upper)))
    if run.x0 is None or (2 * margin > run.width).any():
        return None
    return np.clip(run.x0, run.lower + margin, run.upper - margin)


def _polish(run: qf.Run, function: Function, x: qf.Array) -> None:
    """As scipy's own polish, but with SLSQP for constraints: trust-constr stays off them."""
    if run.constrained:
        function.through(slsqp(run, x, ftol=1e-12))
    else:
        function.through(scipy_minimize(run, "L-BFGS-B", x, held=run.integer))
