"""Evaluations with an exact gradient and `tol`, as a ratio to L-BFGS-B's with the same `tol`.

    python benchmarks/gradients.py [--seed N] [--write]

The problems are smooth losses of 50 to 20,000 variables, in double and single precision. --write
puts the table into docs/methods/auto-minimize.md.
"""

import argparse
import itertools
import warnings

import numpy as np
from scipy import optimize, sparse
from scipy.special import expit

import qframework as qf
from common import few, machine, markdown_table, write_block

DIMS, TOLS = few((50, 300, 2000, 20_000)), (1e-5, 1e-8)


def denoising(dim, rng, real):
    signal = (np.sin(np.linspace(0, 20, dim)) + 0.3 * rng.normal(size=dim)).astype(real)
    weights = (rng.random(dim) + 0.01).astype(real)

    def loss(x):
        jumps = np.diff(x)
        lengths = np.sqrt(jumps * jumps + real(0.01))
        pulls = np.diff(5 * jumps / lengths, prepend=real(0), append=real(0))
        return weights @ (x - signal) ** 2 + 5 * lengths.sum(), 2 * weights * (x - signal) - pulls

    return loss


def logistic(dim, rng, real):
    rows = np.arange(3 * dim).repeat(10)
    A = sparse.csr_array((rng.normal(size=len(rows)), (rows, rng.integers(dim, size=len(rows)))))
    labels = np.sign(A @ rng.normal(size=A.shape[1]) + rng.normal(size=3 * dim))
    A = sparse.csr_array(sparse.diags_array(labels) @ A, shape=(3 * dim, dim)).astype(real)

    def loss(x):
        margins = A @ x
        value = np.logaddexp(0, -margins).sum() + x @ x / 20
        return value / (3 * dim), (x / 10 - expit(-margins) @ A) / (3 * dim)

    return loss


def quadratic(dim, rng, real):
    weights, best = np.geomspace(1, 1e3, dim).astype(real), rng.normal(size=dim).astype(real)
    return lambda x: (weights @ (x - best) ** 2, 2 * weights * (x - best))


def springs(dim, rng, real):
    loads = rng.normal(size=dim).astype(real)

    def energy(x):
        stretch = np.diff(x, prepend=real(0), append=real(0))
        value = 10 * stretch @ stretch + np.sum(x**4) / 4 - loads @ x
        return value, x**3 - loads - 20 * np.diff(stretch)

    return energy


def valleys(dim, rng, real):
    """Rosenbrock's function of each pair of variables, with the minimum moved."""
    shift = rng.uniform(-0.3, 0.3, dim).astype(real)

    def loss(x):
        a, b = (x + shift).reshape(2, -1)
        gap = b - a * a
        slopes = np.append(2 * (a - 1) - 400 * a * gap, 200 * gap)
        return 100 * gap @ gap + (1 - a) @ (1 - a), slopes

    return loss


PROBLEMS = (denoising, logistic, quadratic, springs, valleys)


def compared(problem, real, dim, tol, seed):
    """The ratio of evaluations, whether ours ended as low to within tol, and if it is confirmed."""
    loss = problem(dim, np.random.default_rng(seed), real)

    def fun(x):
        value, gradient = loss(x.astype(real))
        return float(value), gradient.astype(float)

    peer = optimize.minimize(fun, np.zeros(dim), jac=True, tol=tol, method="L-BFGS-B")
    most = {"maxfev": 30 * peer.nfev}
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        ours = qf.minimize(fun, np.zeros(dim), jac=True, tol=tol, options=most, seed=seed)
    as_low = ours.fun <= peer.fun + 10 * max(tol, np.finfo(real).eps) * max(abs(peer.fun), 1)
    print(problem.__name__, real.__name__, dim, tol, ours.nfev, peer.nfev, as_low, ours.converged)
    return ours.nfev / peer.nfev, as_low, ours.converged


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=10_000)
    parser.add_argument("--write", action="store_true")
    options, rows = parser.parse_args(), []
    for name, real in (("Double", np.float64), ("Single", np.float32)):
        cases = itertools.product(PROBLEMS, [real], DIMS, TOLS, [options.seed])
        ratios, as_low, converged = np.transpose([compared(*case) for case in cases])
        figures = f"{np.median(ratios):.2f}", f"{ratios.max():.2f}"
        rows.append([name, len(ratios), *figures, int(as_low.sum()), int(converged.sum())])
    header = ["Precision", "Runs", "Median ratio", "Worst ratio", "Ends as low", "Converged"]
    print(table := markdown_table(header, rows))
    if options.write:
        write_block("methods/auto-minimize.md", "gradients", f"{table}\n\n{machine('scipy')}.")


if __name__ == "__main__":
    main()
