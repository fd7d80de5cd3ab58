"""Fits with many minima. Each family draws its true parameters, and the noise in its data."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class Family(NamedTuple):
    model: Callable[[np.ndarray], np.ndarray]
    truth: np.ndarray
    bounds: list[tuple[float, float]]
    noise: float


def _apart(rng, n, low, high):
    """One value near the middle of each of n equal parts of a range."""
    return low + (high - low) * (np.arange(n) + rng.uniform(0.25, 0.75, n)) / n


def overlapping_peaks(rng):
    t = np.linspace(0, 10, 200)[:, None]

    def model(p):
        heights, centres, widths = p.reshape(3, 5)
        return np.exp(-0.5 * ((t - centres) / widths) ** 2) @ heights

    truth = np.r_[rng.uniform(1, 4, 5), _apart(rng, 5, 1.5, 8.5), rng.uniform(0.3, 0.6, 5)]
    return Family(model, truth, [(0, 5)] * 5 + [(0, 10)] * 5 + [(0.1, 2)] * 5, 0.02)


def damped_tones(rng):
    t = np.linspace(0, 8, 160)[:, None]

    def model(p):
        amplitudes, decays, frequencies, phases = p.reshape(4, 3)
        return (np.exp(-decays * t) * np.cos(frequencies * t + phases)) @ amplitudes

    truth = np.r_[
        rng.uniform(0.7, 2, 3), rng.uniform(0.1, 0.5, 3), _apart(rng, 3, 1, 14), rng.normal(0, 1, 3)
    ]
    return Family(model, truth, [(0, 3)] * 3 + [(0, 2)] * 3 + [(0.5, 15)] * 3 + [(-7, 7)] * 3, 0.05)


def impedance_arcs(rng):
    """A resistor and three depressed arcs, with the time constants as powers of ten."""
    frequencies = np.logspace(-2, 6, 50)[:, None]

    def model(p):
        resistances, decades, exponents = p[1:].reshape(3, 3)
        arcs = 1 / (1 + (1j * frequencies * 10**decades) ** exponents)
        return (p[0] + arcs @ resistances).view(float)

    truth = np.r_[10, rng.uniform(20, 200, 3), _apart(rng, 3, -5, 1), rng.uniform(0.7, 0.95, 3)]
    return Family(model, truth, [(0, 100)] + [(0, 1000)] * 3 + [(-8, 3)] * 3 + [(0.3, 1)] * 3, 0.3)


def predator_and_prey(rng):
    """Lotka and Volterra's oscillator, by the leapfrog rule in the populations' logarithms."""

    def model(p):
        birth, predation, death, growth = p.tolist()
        prey, predators, path = 2.0, 0.5, []
        for _ in range(240):
            prey *= 2 ** (0.07 * (birth - predation * predators))
            predators *= 2 ** (0.07 * min(growth * prey - death, 100))
            path.append((prey, predators))
        return np.ravel(path[5::6])

    return Family(model, rng.uniform(1, 3, 4), [(0.1, 6)] * 4, 0.1)


def kinetics(rng):
    """Twelve first-order rates among six species, of which four are measured."""
    from scipy.linalg import expm

    sources, products = [0, 1, 1, 2, 2, 3, 3, 4, 4, 5, 0, 2], [1, 0, 2, 1, 3, 2, 4, 3, 5, 4, 3, 5]

    def model(p):
        rates = np.zeros((6, 6))
        rates[products, sources] = p
        step, amounts = expm(0.02 * (rates - np.diag(rates.sum(axis=0)))), []
        for _ in range(10):
            amounts.append(step[[0, 2, 3, 5]][:, [0, 5]])
            step = step @ step
        return np.ravel(amounts)

    return Family(model, 10 ** rng.uniform(-0.7, 0.7, 12), [(0.01, 20)] * 12, 0.002)


def thin_film(rng):
    """The reflectance of a film on silicon, from its thickness and Cauchy's dispersion."""
    wavelengths = np.linspace(0.4, 0.9, 120)

    def model(p):
        index = p[1] + p[2] / wavelengths**2
        top, bottom = (1 - index) / (1 + index), (index - 3.9) / (index + 3.9)
        echo = bottom * np.exp(4j * np.pi * index * p[0] / wavelengths)
        return p[3] * np.abs((top + echo) / (1 + top * echo)) ** 2

    truth = rng.uniform([0.5, 1.4, 0.003, 0.9], [2.5, 1.8, 0.02, 1.1])
    return Family(model, truth, [(0.05, 3), (1.2, 2.5), (0, 0.05), (0.5, 1.5)], 0.003)


def lorentzian_lines(rng):
    t = np.linspace(400, 700, 240)

    def model(p):
        heights, centres, widths = p[2:].reshape(3, 4)
        return p[0] + p[1] * t + 1 / (1 + ((t[:, None] - centres) / widths) ** 2) @ heights

    lines = np.r_[rng.uniform(200, 900, 4), _apart(rng, 4, 420, 680), rng.uniform(3, 10, 4)]
    bounds = [(-500, 500), (-1, 1)] + [(0, 2000)] * 4 + [(400, 700)] * 4 + [(1, 30)] * 4
    return Family(model, np.r_[50, 0.1, lines], bounds, 10)


def chirp(rng):
    t = np.linspace(0, 4, 150)

    def model(p):
        return p[0] * np.sin(p[1] * t + p[2] * t**2 + p[3]) + p[4]

    truth = rng.uniform([1, 3, 0.5, -2, -1], [2, 15, 2.5, 2, 1])
    return Family(model, truth, [(0, 5), (0, 20), (0, 3), (-7, 7), (-3, 3)], 0.2)


def two_planets(rng):
    """A star's velocity, at uneven times, under the pull of two planets on circular orbits."""
    t = np.sort(rng.uniform(0, 100, 70))[:, None]

    def model(p):
        angles = 2 * np.pi * t / p[:2]
        return np.sin(angles) @ p[2:4] + np.cos(angles) @ p[4:6] + p[6]

    truth = np.r_[_apart(rng, 2, 5, 45), rng.choice([-1, 1], 4) * rng.uniform(5, 20, 4), 3]
    return Family(model, truth, [(4, 60)] * 2 + [(-50, 50)] * 5, 2)


def logistic_steps(rng):
    t = np.linspace(0, 20, 120)[:, None]

    def model(p):
        heights, places, widths = p.reshape(3, 4)
        return (1 + np.tanh((t - places) / widths)) @ heights

    heights = rng.choice([-1, 1], 4) * rng.uniform(0.7, 2, 4)
    truth = np.r_[heights, _apart(rng, 4, 1, 19), rng.uniform(0.3, 1, 4)]
    return Family(model, truth, [(-4, 4)] * 4 + [(0, 20)] * 4 + [(0.1, 4)] * 4, 0.03)


def buried_masses(rng):
    """The pull of three point masses, measured on a grid at the surface."""
    east, north = np.mgrid[0:10:12j, 0:10:12j].reshape(2, -1, 1)

    def model(p):
        masses, x, y, depths = p.reshape(4, 3)
        return depths / ((east - x) ** 2 + (north - y) ** 2 + depths**2) ** 1.5 @ masses

    masses = np.array([1, -1, 1]) * rng.uniform(2, 6, 3)
    truth = np.r_[masses, _apart(rng, 3, 1, 9), rng.uniform(1, 9, 3), rng.uniform(1, 2, 3)]
    return Family(model, truth, [(-10, 10)] * 3 + [(0, 10)] * 6 + [(0.5, 5)] * 3, 0.02)


#: The search was tuned on these.
TUNED = [overlapping_peaks, damped_tones, impedance_arcs, predator_and_prey, kinetics, thin_film]
#: These were first run once the tuning was done.
HELD_OUT = [lorentzian_lines, chirp, two_planets, logistic_steps, buried_masses]
