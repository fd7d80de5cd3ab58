"""Quantum-behaved particle swarm optimisation, and its three variants with Gaussian disturbance.

"Quantum-behaved particle swarm optimization based on Gaussian disturbance", Application Research
of Computers, 2010 (in Chinese). QPSO itself is by Sun, Feng and Xu (2004).
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

import qframework as qf
from qframework_qpso._swarm import Swarm, SwarmMethod


@dataclass(frozen=True, kw_only=True)
class QPSO(SwarmMethod):
    """Quantum-behaved PSO: each particle is drawn from a well between its best and the swarm's.

    Parameters
    ----------
    pop_size : int, default 20
        The number of particles.
    updating : {"deferred", "immediate"}, default "deferred"
        Move the whole swarm per batch, or one particle, as the paper's tables suggest.
    init : Init, default "uniform"
        How the first points are laid out.
    record_diversity : bool, default False
        Record the swarm's diversity at each generation, in ``result.history.diversity``.
    alpha_start, alpha_end : float, default 1.0 and 0.5
        The contraction-expansion coefficient α falls linearly. Above 1.78 the swarm diverges.
    sampler : Sampler or str, default "delta"
        The well.
    mean_disturbance, best_disturbance : Operator or str, optional
        Applied in each generation to the mean of the personal bests, and to the global best.

    Examples
    --------
    >>> sphere = qf.get_problem("sphere", dim=2)
    >>> result = qf.minimize(sphere, method=QPSO(pop_size=10), max_evals=2000, seed=1)
    >>> result.fun < 0.01
    True
    """

    alpha_start: float = qf.setting(1.0, above=0)
    alpha_end: float = qf.setting(0.5, above=0)
    sampler: qf.Sampler | str = "delta"
    mean_disturbance: qf.Operator | str | None = None
    best_disturbance: qf.Operator | str | None = None

    def search(self, run: qf.Run) -> qf.Search:
        well, rng = qf.get_sampler(self.sampler), run.rng
        disturb_mean, disturb_best = (
            wanted and qf.get_operator(wanted).within(run.lower, run.upper)
            for wanted in (self.mean_disturbance, self.best_disturbance)
        )
        X = run.initial_points(self.pop_size, self.init)
        swarm = Swarm(X, (yield X))

        def propose(alpha: float, mean_best: qf.Array, particles: slice) -> qf.Array:
            attractors = swarm.bests[particles] - swarm.leader
            attractors *= rng.random(attractors.shape)
            attractors += swarm.leader  # Eq. 1
            scale = np.abs(mean_best - swarm.X[particles])
            scale *= alpha
            return run.redraw(well.sample(attractors, scale, rng))  # Eq. 4

        while True:
            alpha = self.alpha_start + (self.alpha_end - self.alpha_start) * self.elapsed(run)
            mean_best = swarm.bests.sum(axis=0, keepdims=True) / self.pop_size  # Eq. 3
            if isinstance(disturb_mean, qf.Operator):
                mean_best = disturb_mean.apply(mean_best, rng)  # Eq. 5
            if isinstance(disturb_best, qf.Operator):
                # Eq. 6. The leader keeps its recorded value, and wanders until that is beaten.
                swarm.leader = disturb_best.apply(swarm.leader[None], rng)[0]
            yield from self.generation(run, swarm, partial(propose, alpha, mean_best))


@dataclass(frozen=True, kw_only=True)
class MQPSO(QPSO):
    """QPSO with a disturbance on the mean of the personal bests.

    It takes the settings of `QPSO`.

    Examples
    --------
    >>> sphere = qf.get_problem("sphere", dim=2)
    >>> result = qf.minimize(sphere, method=MQPSO(), max_evals=2000, seed=1)
    >>> result.fun < 0.01
    True
    """

    mean_disturbance: qf.Operator | str | None = "gaussian"


@dataclass(frozen=True, kw_only=True)
class BQPSO(QPSO):
    """QPSO with a disturbance on the global best.

    It takes the settings of `QPSO`.

    Examples
    --------
    >>> sphere = qf.get_problem("sphere", dim=2)
    >>> result = qf.minimize(sphere, method=BQPSO(), max_evals=2000, seed=1)
    >>> result.fun < 0.01
    True
    """

    best_disturbance: qf.Operator | str | None = "gaussian"


@dataclass(frozen=True, kw_only=True)
class MBQPSO(MQPSO):
    """QPSO with both disturbances.

    It takes the settings of `QPSO`.

    Examples
    --------
    >>> sphere = qf.get_problem("sphere", dim=2)
    >>> result = qf.minimize(sphere, method=MBQPSO(), max_evals=2000, seed=1)
    >>> result.fun < 0.01
    True
    """

    best_disturbance: qf.Operator | str | None = "gaussian"
