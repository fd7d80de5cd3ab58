"""The 27 nonlinear regressions of NIST's Statistical Reference Datasets (StRD).

The data, the two starts and the certified values are in the public domain, and come from the US
National Institute of Standards and Technology, by way of the copies in lmfit 1.3.4.
"""

import json
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy import arctan, cos, exp, pi, sin


def rise(x, a, b):
    return a * (1 - exp(-b * x))


def chwirut(x, a, b, c):
    return exp(-a * x) / (b + c * x)


def gauss(x, a, rate, height1, centre1, width1, height2, centre2, width2):
    peaks = (height1, centre1, width1), (height2, centre2, width2)
    return a * exp(-rate * x) + sum(h * exp(-(((x - c) / w) ** 2)) for h, c, w in peaks)


def rational(x, *b):
    top = len(b) // 2 + 1
    return np.polyval(b[:top][::-1], x) / np.polyval([*b[top:][::-1], 1], x)


def lanczos(x, *b):
    return sum(height * exp(-rate * x) for height, rate in zip(b[::2], b[1::2], strict=True))


def enso(x, mean, *b):
    waves = (12, *b[:2]), b[2:5], b[5:]
    return mean + sum(c * cos(2 * pi * x / T) + s * sin(2 * pi * x / T) for T, c, s in waves)


MODELS = {
    "Bennett5": lambda x, a, b, c: a * (b + x) ** (-1 / c),
    "BoxBOD": rise,
    "Chwirut1": chwirut,
    "Chwirut2": chwirut,
    "DanWood": lambda x, a, b: a * x**b,
    "ENSO": enso,
    "Eckerle4": lambda x, a, b, c: a / b * exp(-0.5 * ((x - c) / b) ** 2),
    "Gauss1": gauss,
    "Gauss2": gauss,
    "Gauss3": gauss,
    "Hahn1": rational,
    "Kirby2": rational,
    "Lanczos1": lanczos,
    "Lanczos2": lanczos,
    "Lanczos3": lanczos,
    "MGH09": lambda x, a, b, c, d: a * (x**2 + x * b) / (x**2 + x * c + d),
    "MGH10": lambda x, a, b, c: a * exp(b / (x + c)),
    "MGH17": lambda x, a, b, c, d, e: a + b * exp(-x * d) + c * exp(-x * e),
    "Misra1a": rise,
    "Misra1b": lambda x, a, b: a * (1 - (1 + b * x / 2) ** -2),
    "Misra1c": lambda x, a, b: a * (1 - (1 + 2 * b * x) ** -0.5),
    "Misra1d": lambda x, a, b: a * b * x / (1 + b * x),
    "Nelson": lambda x, a, b, c: a - b * x[0] * exp(-c * x[1]),
    "Rat42": lambda x, a, b, c: a / (1 + exp(b - c * x)),
    "Rat43": lambda x, a, b, c, d: a / (1 + exp(b - c * x)) ** (1 / d),
    "Roszman1": lambda x, a, b, c, d: a - b * x - arctan(c / (x - d)) / pi,
    "Thurber": rational,
}


class Certified(NamedTuple):
    model: object
    x: np.ndarray
    y: np.ndarray
    starts: np.ndarray
    values: np.ndarray
    errors: np.ndarray
    sum_of_squares: float


def certified_fits():
    stored = json.loads((Path(__file__).parent.parent / "fixtures" / "nist-strd.json").read_text())
    fits = {
        name: Certified(MODELS[name], **{key: np.array(value) for key, value in entry.items()})
        for name, entry in stored.items()
    }
    fits["Nelson"] = fits["Nelson"]._replace(y=np.log(fits["Nelson"].y))  # its model is for log y
    return fits


def correct_digits(found, certified):
    """Of the worst entry. NIST gives 11."""
    error = np.nan_to_num(np.abs(np.asarray(found) / certified - 1), nan=1, posinf=1)
    return float(-np.log10(np.clip(error.max(), 1e-11, 1)))
