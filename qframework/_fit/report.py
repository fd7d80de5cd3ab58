"""`Fit.summary`: a fit in tables and sentences."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from qframework._messages import listing
from qframework._summary import Section, Summary

_LEAST_CORRELATION_SHOWN, _MOST_CORRELATIONS = 0.1, 15
# Beyond this many standard deviations, chi-square says that the model or sigma is wrong.
_UNLIKELY = 4.0


def summarise(fit: Any) -> Summary:
    if fit.x is None or not np.isfinite(fit.cost):
        return Summary([Section("No fit", [fit.message])])
    sections = [_outcome(fit), _parameters(fit), _quality(fit), _correlations(fit), _rivals(fit)]
    return Summary([section for section in sections if section.rows or section.sentences])


def cautions(fit: Any) -> Iterator[str]:
    """Why some parameters, or all, have no error."""
    if fit.no_errors:
        yield f"There are no errors. {fit.no_errors}"
    if fit.undetermined:
        yield (
            f"The data do not determine {listing(fit.undetermined)}: other values fit as well. "
            "Fix a parameter, simplify the model or add data."
        )
    if fit.on_bound:
        verb = "lies" if len(fit.on_bound) == 1 else "lie"
        yield (
            f"{listing(fit.on_bound)} {verb} on a bound, where a standard error has no meaning. "
            "Widen the bound, or use intervals()."
        )


def _values(point: Any) -> list[Any]:
    return list(point.values()) if isinstance(point, Mapping) else point.tolist()


def _outcome(fit: Any) -> Section:
    is_news = fit.converged and fit.stop in ("budget", "time")  # other messages say so themselves
    verdict = "A test confirmed the fit as a minimum." if is_news else ""
    effort = f"{fit.method} made {fit.evaluations:,} evaluations in {fit.seconds:.2g} s."
    heading = f"Fit of {len(fit.fun) - fit.dof} free parameter(s) to {len(fit.fun):,} data"
    return Section(heading, [f"{effort} {fit.message} {verdict}".strip()])


def _parameters(fit: Any) -> Section:
    rows = []
    columns = fit.names, _values(fit.x), _values(fit.standard_errors), fit.active_mask
    for name, value, error, side in zip(*columns, strict=True):
        if name in fit.fixed:
            rows.append([name, value, None, None, "fixed"])
        elif name in fit.undetermined:
            rows.append([name, value, None, None, "not determined by the data"])
        elif name in fit.on_bound:
            rows.append(
                [name, value, None, None, f"on its {'upper' if side > 0 else 'lower'} bound"]
            )
        elif np.isnan(error):
            rows.append([name, value, None, None, None if fit.no_errors else "discrete"])
        else:
            percent = _rounded(100 * error / abs(value)) if error < 1000 * abs(value) else None
            note = "the error exceeds the value" if error > abs(value) else None
            rows.append([name, _with_enough_digits(value, error), _rounded(error), percent, note])
    header = ["Name", "Value", "Standard error", "In %", "Note"]
    if not any(row[-1] for row in rows):
        header, rows = header[:-1], [row[:-1] for row in rows]
    return Section("Parameters", list(cautions(fit)), header, rows)


def _rounded(number: float) -> float:
    return float(f"{number:.3g}")


def _with_enough_digits(value: float, error: float) -> float | str:
    """Six digits may be too few to show what a small error resolves."""
    if not 1e-12 * abs(value) < error < 1e-4 * abs(value):
        return value
    return f"{value:.{math.ceil(math.log10(abs(value) / error)) + 2}g}"


def _quality(fit: Any) -> Section:
    rows = [
        ["Chi-square", fit.chi_square],
        ["Degrees of freedom", fit.dof],
        ["Reduced chi-square", fit.reduced_chi_square if fit.dof > 0 else None],
        ["AIC", fit.aic],
        ["BIC", fit.bic],
    ]
    sentences = []
    if not (fit.absolute_sigma or fit.no_errors):
        sentences.append("The errors are scaled to the scatter of the residuals.")
    elif (
        fit.absolute_sigma and fit.chi_square > fit.dof + _UNLIKELY * np.sqrt(2 * abs(fit.dof)) > 0
    ):
        sentences.append(
            "Chi-square is far above the degrees of freedom. The model misses the data or sigma "
            "is too small, and then the errors are too small as well."
        )
    return Section("Quality", sentences, ["Measure", "Value"], rows)


def _correlations(fit: Any) -> Section:
    first, second = np.triu_indices(0 if fit.no_errors else len(fit.names), 1)
    values = np.nan_to_num(fit.correlations[first, second])
    order = np.argsort(-np.abs(values), kind="stable")[:_MOST_CORRELATIONS]
    rows = [
        [fit.names[first[k]], fit.names[second[k]], round(float(values[k]), 4)]
        for k in order
        if abs(values[k]) >= _LEAST_CORRELATION_SHOWN
    ]
    return Section("Strongest correlations", (), ["Of", "With", "Correlation"], rows)


def _rivals(fit: Any) -> Section:
    rows = [[2 * other.cost, *_values(other.x)] for other in fit.alternatives]
    sentences = ["The errors above describe only the neighbourhood of the best fit."] * bool(rows)
    if any(math.isclose(other.cost, fit.cost, rel_tol=1e-6) for other in fit.alternatives):
        sentences.append("An equal chi-square often means the same curve, as when two peaks swap.")
    heading = "Other fits that the data cannot tell from the best"
    return Section(heading, sentences, ["Chi-square", *fit.names], rows)
