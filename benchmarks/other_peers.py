"""Two peers that have no adapter. A study takes them as ``other_peers:BiteOpt`` and so on."""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds

import qframework as qf


@dataclass(frozen=True)
class BiteOpt(qf.Algorithm):
    """Vaneev's BiteOpt as fcmaes ships it, in the unit cube, started again whenever it stops."""

    capabilities = qf.Capabilities(library="fcmaes")

    def search(self, run):
        from fcmaes.bitecpp import Bite_C

        cube = Bounds(np.zeros(run.dim), np.ones(run.dim))
        while True:
            solver = Bite_C(run.dim, cube, max_evaluations=run.budget, batch_size=1, rg=run.rng)
            stopped = False
            while not stopped:
                F = yield run.clip(run.lower + solver.ask() * run.width)
                stopped = solver.tell(np.minimum(F, 1e300))


@dataclass(frozen=True)
class TPE(qf.Algorithm):
    """Optuna's TPE sampler with its defaults, for fronts of real variables."""

    capabilities = qf.Capabilities(jobs=("pareto",), library="optuna")

    def search(self, run):
        import optuna

        optuna.logging.set_verbosity(optuna.logging.ERROR)
        with warnings.catch_warnings(action="ignore"):
            sampler = optuna.samplers.TPESampler(
                seed=int(run.rng.integers(2**31)),
                constraints_func=lambda trial: trial.user_attrs["G"],
            )
        study = optuna.create_study(directions=["minimize"] * run.n_obj, sampler=sampler)
        ranges = list(zip(run.lower, run.upper, strict=True))
        while True:
            trial = study.ask()
            yield np.array([[trial.suggest_float(str(i), *ends) for i, ends in enumerate(ranges)]])
            F, G = run.raw.F[0], run.raw.G[0] if run.constrained else []
            # A point that fails breaks one more constraint.
            failed = not np.isfinite([*F, *G]).all()
            trial.set_user_attr("G", [*map(_finite, G), failed - 0.5])
            study.tell(trial, list(map(_finite, F)))


def _finite(value):
    return float(value) if np.isfinite(value) else 1e30
