"""What points on the two sides of a boundary say about where it lies.

This is Bayesian probit regression by expectation propagation (Minka 2001), with all sites updated
at once. Equation numbers are those of Rasmussen and Williams, "Gaussian Processes for Machine
Learning" (2006).
"""

import math

import numpy as np

import qframework as qf

_MOST_SWEEPS = 30
# Sites that are updated at once overshoot, so each moves only this share of the way.
_DAMPING = 0.6
# The sweeps end when no point's prediction moves by more than this share of its deviation.
_SETTLED = 0.03


def probit_posterior(features: qf.Array, slack: qf.Array) -> tuple[qf.Array, qf.Array]:
    """The mean and covariance of standard normal weights w, given that ``features @ w > 0``.

    Each row may miss by an error whose standard deviation is its `slack`.
    """
    from scipy.special import erfcx

    rows = features / slack[:, None]
    site_precisions, site_shifts, previous = np.zeros((3, len(rows)))
    for sweep in range(_MOST_SWEEPS):
        precision = np.eye(rows.shape[1]) + (rows.T * site_precisions) @ rows
        covariance = np.linalg.inv(precision).astype(float)  # Eq. 3.53
        mean = covariance @ (site_shifts @ rows)
        means, variances = rows @ mean, np.vecdot(rows @ covariance, rows)
        if sweep and (np.square(means - previous) < _SETTLED**2 * variances).all():
            break
        previous = means
        cavity_variances = 1 / np.maximum(1 / variances - site_precisions, 1e-30)  # Eq. 3.56
        cavity_means = cavity_variances * (means / variances - site_shifts)
        spread = np.sqrt(1 + cavity_variances)
        z = cavity_means / spread
        hazard = math.sqrt(2 / math.pi) / erfcx(-z / math.sqrt(2))
        pull, bend = hazard / spread, hazard * (z + hazard) / spread**2  # Eq. 3.58
        kept = np.maximum(1 - bend * cavity_variances, 1e-6)
        site_precisions += _DAMPING * (bend / kept - site_precisions)  # Eq. 3.59
        site_shifts += _DAMPING * ((pull + bend * cavity_means) / kept - site_shifts)
    return mean, covariance
