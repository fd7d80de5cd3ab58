"""Whether an objective still gives the values on record, found by evaluating a few points again.

A function's text cannot tell: it may read files, modules or settings, and an edit may be a mere
repair. A journal and a study are checked in the same way.
"""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from qframework._messages import warn
from qframework._types import Array, Indices

# Two values agree within these shares of their own size and of the objective's usual size. The
# first pair allows for another processor, the second for single precision or a solver's tolerance.
_ROUNDING, _SLIGHT = (1e-9, 1e-14), (1e-5, 1e-9)
# Caps that usual size, so that a wide box hides no edit near the optimum.
_LARGEST_USUAL = 1e6
# Noise explains a gap of up to this many times the range of the repeats. The best point on record
# is the luckiest, some 4 sigma off, and 5 repeats span less than 4/20 sigma once in 10,000 times.
_NOISE_RANGES, _MOST_REPEATS = 20, 5
# So many equal repeats show that there is no noise. Two are often equal if values are counts.
_EQUAL_REPEATS = 3
# The best and the worst point on record are where a rare outlier would be, and repeats do not bring
# one back. An edit covers a region, so most of this many nearest points must show it too.
NEIGHBOURS = 5


class Witness(NamedTuple):
    """A point on record."""

    #: How a message names what was evaluated, such as "at its best point it".
    subject: str
    #: Its objectives, then its constraints.
    values: Array
    #: Gives the same as they are now.
    evaluate: Callable[[], Array]
    #: Finds the recorded points that are nearest to it.
    neighbours: Callable[[], list["Witness"]] = list


def read_recheck(recheck: Any) -> int | None:
    """How many points to evaluate again, or None for the usual few."""
    if isinstance(recheck, bool | np.bool_):
        return None if recheck else 0
    if isinstance(recheck, int | np.integer) and recheck >= 0:
        return int(recheck)
    raise ValueError(f"recheck must be True, False or a number of points, not {recheck!r}.")


def telling_rows(ranks: Array, count: int | None) -> Indices:
    """The best point of each objective and the worst, then others from all over the ranking.

    An edit may show only near the optimum, as a floor does, or only far from it, as a penalty does.
    """
    ranks = ranks.reshape(len(ranks), -1)
    order = ranks[:, 0].argsort(kind="stable")
    rows = [*ranks.argmin(axis=0), order[-1]]
    if count is not None:
        rows += list(order[np.linspace(0, len(order) - 1, min(count, len(order))).astype(int)])
    return np.array(list(dict.fromkeys(rows))[:count], np.intp)


def usual_size(early_values: Array) -> Array:
    """Of each column, from rows that were evaluated before a search could converge."""
    return np.minimum(np.quantile(np.abs(early_values), 0.25, axis=0), _LARGEST_USUAL)


def find_change(
    witnesses: Iterable[Witness],
    usual: Array,
    source: str,
    *,
    expect_noise: bool = False,
    least_repeats: int = 0,
) -> str | None:
    """Say where the values are clearly others. What leaves only a doubt gets a warning.

    A point counts as changed only after `least_repeats` evaluations, or the usual few.
    """
    least = max(least_repeats, _MOST_REPEATS if expect_noise else _EQUAL_REPEATS)
    doubt = None
    for witness in witnesses:
        try:
            repeats = _repeat_while_unexplained(witness, usual, least)
            explained = _explained(witness.values, repeats, usual)
            changed = not explained and _neighbours_confirm(witness, repeats, usual, least)
        except Exception as error:
            doubt = f"{witness.subject} raised {error!r}"
            continue
        was, now = witness.values, repeats[0]
        if len(now) == len(was) and _excess(was, now, usual, _ROUNDING).max() <= 0:
            continue
        change = f"{witness.subject} gave {_listed(was)}, and now gives {_listed(now)}"
        if changed:
            return change
        if not explained:
            doubt = f"{change}, which the points near it suggest is noise or an outlier"
        elif len(repeats) == 1:
            doubt = f"{change}, which may be rounding"
        elif not expect_noise:
            doubt = f"it is noisy ({change}), so a small edit would not show"
    if doubt is not None:
        warn(
            f"Cannot be sure that the objective is still that of {source}: {doubt}. The recorded "
            "values are used as they are. recheck=False skips this check."
        )
    return None


def _repeat_while_unexplained(witness: Witness, usual: Array, least: int) -> list[Array]:
    repeats = [witness.evaluate()]
    while not _explained(witness.values, repeats, usual):
        if len(repeats) >= least:
            steady = all(np.array_equal(again, repeats[0], equal_nan=True) for again in repeats)
            if steady or len(repeats) >= _MOST_REPEATS:
                break
        repeats.append(witness.evaluate())
    return repeats


def _neighbours_confirm(witness: Witness, repeats: list[Array], usual: Array, least: int) -> bool:
    """Whether most of the nearest points differ too, with no noise that explains the witness."""
    neighbours = witness.neighbours()
    changed = unchanged = 0
    for neighbour in neighbours:
        again = _repeat_while_unexplained(neighbour, usual, least)
        if _explained(witness.values, repeats, usual, noise_from=again):
            return False
        if _explained(neighbour.values, again, usual):
            unchanged += 1
        else:
            changed += 1
        if max(changed, unchanged) > len(neighbours) / 2:
            break
    return changed >= unchanged


def _explained(
    was: Array, repeats: list[Array], usual: Array, noise_from: list[Array] | None = None
) -> bool:
    """Whether rounding or noise accounts for the gap in every value.

    The noise is the range of the repeats, or of those at another point, `noise_from`.
    """
    sound, samples = _sound(repeats, len(was)), _sound(noise_from or repeats, len(was))
    if not len(sound) or not len(samples):
        return False
    with np.errstate(invalid="ignore"):
        noise = np.nan_to_num(np.ptp(samples, axis=0), posinf=0)
    nearest = _excess(was, sound, usual, _SLIGHT).min(axis=0)
    return bool((nearest <= _NOISE_RANGES * noise).all())


def _sound(repeats: list[Array], width: int) -> Array:
    """A simulator may fail now and then, which says nothing about its values."""
    table = np.reshape([now for now in repeats if len(now) == width], (-1, width))
    return table[~np.isnan(table).any(axis=1)]


def _excess(was: Array, now: Array, usual: Array, shares: tuple[float, float]) -> Array:
    """By how much each value differs beyond what is allowed."""
    with np.errstate(invalid="ignore"):
        excess = np.abs(now - was) - shares[0] * np.abs(was) - shares[1] * usual[: len(was)]
    return np.where(now == was, 0, np.where(np.isnan(excess), np.inf, excess))


def _listed(values: Array) -> str:
    shown = ", ".join(f"{value:.10g}" for value in values[:12]) + ", ..." * (len(values) > 12)
    return shown if len(values) == 1 else f"[{shown}]"
