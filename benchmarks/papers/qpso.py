"""Tables 2 to 6 of the Gaussian QPSO paper, its claim for the noise, and the effect of a shift."""

import numpy as np
from scipy import stats

import qframework as qf
from common import markdown_table
from papers import spread

METHODS = ("spso", "qpso", "mqpso", "bqpso", "mbqpso")
GENERATIONS = {2: 2000, 10: 1000, 30: 2000}
STARTS = {
    "sphere": (50, 100),
    "rosenbrock": (15, 30),
    "rastrigin": (2.56, 5.12),
    "griewank": (300, 600),
    "schaffer": (30, 100),
}
# (function, particles, dimension): our runs, and the paper's means in the order of METHODS.
ROWS = {
    ("sphere", 20, 10): (50, (4.7e-21, 1.0e-43, 5.03e-8, 5.05e-6, 5.38e-6)),
    ("sphere", 40, 10): (15, (6.1e-25, 3.8e-75, 3.95e-8, 3.25e-6, 5.07e-6)),
    ("sphere", 20, 30): (15, (5.5e-8, 7.4e-14, 1.45e-6, 9.38e-5, 1.19e-4)),
    ("rosenbrock", 20, 10): (50, (27.1, 34.0, 25.9, 25.2, 26.2)),
    ("rosenbrock", 20, 30): (15, (146, 123, 117, 153, 122)),
    ("rastrigin", 20, 10): (50, (5.00, 4.63, 4.75, 4.55, 4.24)),
    ("rastrigin", 20, 30): (15, (52.0, 28.9, 27.6, 28.5, 29.8)),
    ("griewank", 20, 10): (50, (0.099, 0.063, 0.060, 0.061, 0.057)),
    ("griewank", 20, 30): (50, (0.0186, 0.0105, 0.0113, 0.0093, 0.0094)),
    ("schaffer", 20, 2): (30, (0.0012, 0.0016, 0.0011, 7.8e-4, 0.0011)),
}
BIAS_RUNS = 30


def published_error(function, particles, dim, method, seed):
    low, high = STARTS[function]
    published = qf.get_method(method).as_published(
        pop_size=particles, init={"lower": low, "upper": high}
    )
    problem, budget = qf.get_problem(f"qpso:{function}", dim), particles * (GENERATIONS[dim] + 1)
    return qf.minimize(problem, method=published, max_evals=budget, seed=seed).fun


def tables(errors):
    lines = []
    for row, (runs, means) in ROWS.items():
        function, particles, dim = row
        for method, paper in zip(METHODS, means, strict=True):
            ours = errors[row, method]
            budget = particles * (GENERATIONS[dim] + 1)
            lines.append(
                [
                    f"{function}, {particles}, {dim}",
                    method.upper(),
                    f"{runs} × {budget:,}",
                    *(f"{value:.3g}" for value in (paper, ours.mean(), np.median(ours))),
                ]
            )
    header = ["Function, M, D", "Method", "Runs × evaluations", "Paper's mean", "Our mean"]
    return (
        "These forms evaluate one point at a time, which is slow. So we left out the rows with "
        "D = 20 or M = 80, and those with M = 40 except for Sphere at D = 10.\n\n"
        + markdown_table([*header, "Our median"], lines)
    )


def unwalled_error(seed):
    """SPSO on Rastrigin at its usual top speed, in a box so wide that no particle meets a wall."""
    problem, (low, high) = qf.get_problem("qpso:rastrigin", 10), STARTS["rastrigin"]
    method = qf.get_method("spso").as_published(max_speed=0.005, init={"lower": low, "upper": high})
    box = 100 * np.array(problem.bounds)
    return qf.minimize(problem, bounds=box, method=method, max_evals=20_020, seed=seed).fun


def walls(workers):
    runs, (paper, *_) = ROWS["rastrigin", 20, 10]
    errors = spread(unwalled_error, [(seed,) for seed in range(runs)], workers)
    return (
        "SPSO does better on Rastrigin than in the paper because of the walls: the paper gives no "
        "rule at the bounds, and ours bounces particles back towards the optimum at the centre. "
        f"With the walls out of reach, {runs} runs in 10-D have the mean {np.mean(errors):.3g} and "
        f"the median {np.median(errors):.3g}, beside the paper's mean of {paper:g}."
    )


def noise_claim(errors):
    counts = {"sphere": [0, 0, 0], "other": [0, 0, 0]}
    pairs = [(row, method) for row in ROWS for method in METHODS[2:]]
    for row, method in pairs:
        test = stats.mannwhitneyu(errors[row, method], errors[row, "qpso"])
        better = test.statistic < len(errors[row, method]) ** 2 / 2
        outcome = 1 if test.pvalue > 0.05 / len(pairs) else 0 if better else 2
        counts["sphere" if row[0] == "sphere" else "other"][outcome] += 1
    rows = [["Sphere", *counts["sphere"]], ["The other four", *counts["other"]]]
    return (
        "The paper says that the disturbances improve on QPSO. Each noisy variant against QPSO "
        "in each row above, by Mann-Whitney's test at 5% with Bonferroni's correction:\n\n"
        + markdown_table(["Functions", "Noise is better", "No difference", "Noise is worse"], rows)
    )


def default_error(function, method, shifted, seed):
    problem = qf.get_problem(f"qpso:{function}", 10, (seed + 1) * shifted)
    return qf.minimize(problem, method=method, max_evals=20_020, seed=seed).fun


def bias(workers):
    columns = [(function, moved) for function in ("sphere", "rastrigin") for moved in (False, True)]
    tasks = [(f, m, moved, s) for m in METHODS for f, moved in columns for s in range(BIAS_RUNS)]
    errors = np.reshape(spread(default_error, tasks, workers), (len(METHODS), -1, BIAS_RUNS))
    rows = [
        [method.upper(), *(f"{median:.3g}" for median in medians)]
        for method, medians in zip(METHODS, np.median(errors, axis=2), strict=True)
    ]
    return (
        f"A cell gives the median error of {BIAS_RUNS} runs of the default forms, in 10-D with "
        "20,020 evaluations from anywhere in the box. "
        "On a moved Sphere, errors below 1e-29 are only rounding.\n\n"
        + markdown_table(["Method", "Sphere", "moved", "Rastrigin", "moved"], rows)
    )


def section(workers):
    errors = {}
    for row, (runs, _) in ROWS.items():
        tasks = [(*row, method, seed) for method in METHODS for seed in range(runs)]
        found = np.reshape(spread(published_error, tasks, workers), (len(METHODS), runs))
        errors |= {(row, method): ours for method, ours in zip(METHODS, found, strict=True)}
    return "\n\n".join(
        [
            "## Gaussian QPSO",
            "We ran the `as_published()` forms, with M particles that start in the paper's "
            "off-centre ranges. The paper made 50 runs. "
            "Immediate updating was chosen to fit these tables. "
            "Rosenbrock's and Schaffer's means are set by a few trapped runs.",
            "### Tables 2 to 6",
            tables(errors),
            walls(workers),
            "### Does the noise help?",
            noise_claim(errors),
            "### With the optimum moved",
            bias(workers),
        ]
    )
