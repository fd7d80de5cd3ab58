"""Sizes above any real request, which are refused at once. docs/limits.md states them."""

#: One point then takes 4 MB, and a population of them most of a laptop's memory.
MOST_VARIABLES = 500_000
#: Of a QUBO or an Ising model. A dense one of 10,000 variables has so many, and needs 8 GB.
MOST_WEIGHTS = 10**8
#: A day's work at a microsecond each. Other rules for stopping make a larger budget harmless.
MOST_EVALUATIONS = 10**11
#: Of a whole study, which holds each in memory, at some kilobytes.
MOST_RUNS = 10**6
#: Of one sweep. A study tests every pair of its methods on every problem.
MOST_SWEPT = 200
#: Of our own, on one machine.
MOST_PROCESSES = 1024


def check_variables(count: int, what: str) -> None:
    if count > MOST_VARIABLES:
        raise ValueError(
            f"{what} asks for more than the limit of {MOST_VARIABLES:,} variables. Describe the "
            "design by fewer parameters, or use a method that takes gradients, such as scipy's "
            "L-BFGS-B."
        )


def check_weights(count: int, what: str) -> None:
    if count > MOST_WEIGHTS:
        raise ValueError(
            f"{what} has {count:,} entries that are not zero, and the limit is {MOST_WEIGHTS:,}. "
            "Give one triangle of it, drop the smallest, or state penalties as a LinearConstraint."
        )


def check_evaluations(count: float, remedy: str) -> None:
    if MOST_EVALUATIONS < count < float("inf"):
        raise ValueError(
            f"max_evals is above the limit of {MOST_EVALUATIONS:,} evaluations, which take a day "
            f"even at a microsecond each. {remedy}"
        )


def check_runs(runs: int, methods: int, problems: int) -> None:
    if runs * methods * problems > MOST_RUNS:
        raise ValueError(
            f"{methods} method(s) on {problems} problem(s) with runs={runs:,} are above the limit "
            f"of {MOST_RUNS:,} runs in a study. Lower runs (15 to 51 is usual), or split the study."
        )


def check_sweep(methods: int, spec: str) -> None:
    if methods > MOST_SWEPT:
        raise ValueError(
            f"The sweep {spec!r:.80} has {methods:,} combinations, above the limit of "
            f"{MOST_SWEPT}. Give fewer values, or sweep one setting at a time."
        )
