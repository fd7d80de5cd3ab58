"""The Jacobian that a method has reported of a fit, and whether it holds for the answer."""

from typing import NamedTuple

import numpy as np

from qframework._space.space import Space
from qframework._types import Array

# A Jacobian holds for a point that differs by this share in each variable, or in the residuals.
_CLOSE = 1e-6


class ReportedJacobian(NamedTuple):
    """In search coordinates."""

    x: Array
    matrix: Array

    def holds_at(self, x: Array | None, cost: float) -> bool:
        if x is None:
            return False
        distances, effects = np.abs(x - self.x), np.linalg.norm(self.matrix, axis=0)
        is_close = distances <= _CLOSE * np.abs(x)
        return bool((is_close | (distances * effects <= _CLOSE * np.sqrt(cost))).all())

    def by_full_variables(self, space: Space) -> Array:
        """Fixed variables get columns of zeros."""
        full = np.zeros((len(self.matrix), len(space.low)))
        full[:, space.free] = self.matrix / space.reduce_gradient(np.ones(len(space.low)), self.x)
        return full
