"""A run's linear constraints, with the limits that a state must keep to."""

import numpy as np

import qframework as qf

# The rounding error of a sum of real coefficients, as a share of their sizes.
_ROUNDING = 1e-11


class Constraints:
    def __init__(self, run: qf.Run, form: qf.MatrixForm) -> None:
        self._run, self.A = run, form.A
        equal, whole = form.lower == form.upper, abs(form.A - form.A.rint()).sum(axis=1) == 0
        rounding = _ROUNDING * abs(form.A).sum(axis=1)
        # The default band of 1e-4 would mean nothing in small units.
        run.tolerate(0.0, np.where(whole, np.minimum(rounding, 1e-4), rounding)[equal])
        tolerance = np.zeros(len(equal))
        tolerance[~equal], tolerance[equal] = run.constraint_tol
        #: Whether a sum that lies on its limit counts as within it depends on how it was rounded.
        #: So the limits let it pass by this margin, and leave the verdict to `violation`.
        self.margin = np.where(whole | (equal & (tolerance > 0)), 0.0, rounding)
        self.limits = form.lower - tolerance - self.margin, form.upper + tolerance + self.margin

    def violation(self, X: qf.Array) -> qf.Array:
        """By the loop's own arithmetic, at no cost in evaluations."""
        if not self._run.constrained:
            return np.zeros(len(X))
        return self._run.violation(qf.Values(np.zeros(len(X)), *self._run.linear_constraints(X)))
