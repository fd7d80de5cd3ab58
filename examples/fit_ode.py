"""Fit the four rates of a predator-prey model to noisy counts, and say how sure they are.

Some rates make the equations blow up. Those evaluations return NaN, and the search goes round
them. Interrupt the run and start it again: it carries on from fit_ode.db.
"""

import warnings

import matplotlib.pyplot as plt
import numpy as np
from scipy.integrate import ODEintWarning, odeint

import qframework as qf

YEARS = np.linspace(0, 15, 31)
TRUE_RATES = {"birth": 1.1, "predation": 0.04, "death": 0.8, "feeding": 0.02}


def log_counts(rates):
    """Lotka and Volterra's equations, in logarithms, from 30 prey and 10 predators."""

    def change(logs, _time):
        prey, predators = np.exp(logs)
        return [
            rates["birth"] - rates["predation"] * predators,
            rates["feeding"] * prey - rates["death"],
        ]

    with warnings.catch_warnings():
        warnings.simplefilter("error", ODEintWarning)
        try:
            return odeint(change, np.log([30, 10]), YEARS, rtol=1e-9, atol=1e-9)
        except ODEintWarning:
            return np.nan


def residuals(rates, observed):
    return np.ravel(log_counts(rates) - observed)


def observe():
    return log_counts(TRUE_RATES) + np.random.default_rng(0).normal(0, 0.05, (len(YEARS), 2))


def fit(max_evals=3000, **keywords):
    """It needs no start, and each rate may lie anywhere within three decades."""
    bounds = {name: qf.Real(0.005, 5, log=True) for name in TRUE_RATES}
    return qf.least_squares(
        residuals, args=(observe(),), bounds=bounds, max_evals=max_evals, **keywords
    )


if __name__ == "__main__":
    result = fit(checkpoint="fit_ode.db", progress=True)
    print(result.summary(), end="\n\n")
    for name, (low, high) in result.intervals(0.95).items():
        print(f"{name:10} 95% interval {low:.4f} to {high:.4f}, true {TRUE_RATES[name]:.4f}")

    plt.plot(YEARS, np.exp(observe()), "o", color="grey")
    plt.plot(YEARS, np.exp(log_counts(result.x)), label=["Prey, fitted", "Predators, fitted"])
    plt.gca().set(xlabel="Year", ylabel="Count")
    plt.legend()
    plt.savefig("fit_ode.png")
