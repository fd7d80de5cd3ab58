"""A small fit that the tests share."""

import numpy as np

T = np.linspace(0, 4, 30)
TRUTH = np.array([2.5, 1.3, 0.5])


def decay(t, height, rate, background):
    return height * np.exp(-rate * t) + background


def decay_slopes(t, height, rate, background):
    fall = np.exp(-rate * t)
    return np.column_stack([fall, -height * t * fall, np.ones_like(t)])


def noisy(values, size=0.05, seed=0):
    return values + np.random.default_rng(seed).normal(0, size, np.shape(values))


Y = noisy(decay(T, *TRUTH))


def residuals(p):
    return decay(T, *p) - Y


class Counted:
    """A function that keeps the arguments of its calls."""

    def __init__(self, function):
        self.function, self.calls = function, []

    def __call__(self, *args):
        self.calls.append(args)
        return self.function(*args)
