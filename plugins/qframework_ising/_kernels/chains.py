"""Annealing under linear constraints, by chains of flips that mend what they break.

A move starts with one flip. If that is rejected and breaks a constraint, another variable of that
constraint is flipped to mend it, and so on. This makes a swap under "k of n" or in a one-hot group,
an exchange of items in a knapsack, and four flips in an assignment. A state may still break
constraints, at a penalty whose weights adapt as in the breakout method (Morris, 1993).

`entries` are the non-zero coefficients, by variable. Slots list them by row, and in each row
those whose flip would raise the row's sum come first, so a mending flip is found at once.
"""

from typing import Any

import numpy as np

from qframework_ising._kernels.common import (
    SKIPPED_ONE_IN,
    SPARSE,
    inlined,
    kernel,
    next_random,
    random_below,
    table_index,
)

_LONGEST_CHAIN = 4
# The flips that are compared for one broken row, and for several, which few flips mend together.
_FEW_CANDIDATES, _MANY_CANDIDATES = 2, 128
# After a sweep the weights of broken rows grow. If there are none, all weights shrink.
_GROWTH, _DECAY, _WEIGHT_RANGE = 1.3, 0.95, 1e9
# A large state is not copied after every gain, but at most at this cost in spins for each move.
_COPIED_PER_MOVE = 1024
# The columns of `rows`. A row's penalty is its weight times its excess over its limits.
LOWER, UPPER, SUM, WEIGHT, FIRST_WEIGHT = range(5)
# The columns of `row_slots`: where a row's slots start, where those that lower it start, their end.
START, MIDDLE, END = range(3)
# The columns of `links`: an entry's variable and its slot, and the entry that a slot holds.
VARIABLE, SLOT, ENTRY = range(3)


@inlined
def _excess(rows: Any, row: Any, total: Any) -> Any:
    return max(rows[row, LOWER] - total, total - rows[row, UPPER], 0.0)


@inlined
def _coupling(J: Any, i: Any, j: Any) -> Any:
    starts, columns, weights = J
    low, high = np.intp(starts[i]), np.intp(starts[i + 1])
    if high - low == len(starts) - 2:  # the row is full
        return weights[low + j - (j > i)]
    end = high
    while low < high:
        middle = (low + high) >> 1
        if columns[middle] < j:
            low = middle + 1
        else:
            high = middle
    return weights[low] if low < end and columns[low] == j else 0.0


@inlined
def _flip(entries: Any, rows: Any, spins: Any, i: Any) -> Any:
    """Flip a spin, but not yet its fields. Returns the change in the penalty and in broken rows."""
    first_entry, row_of, coefficients = entries
    spins[i] = -spins[i]
    penalty, broken = 0.0, np.intp(0)
    for entry in range(first_entry[i], first_entry[i + 1]):
        row = row_of[entry]
        before = _excess(rows, row, rows[row, SUM])
        rows[row, SUM] += spins[i] * coefficients[entry]
        after = _excess(rows, row, rows[row, SUM])
        penalty += rows[row, WEIGHT] * (after - before)
        broken += np.intp(after > 0) - np.intp(before > 0)
    return penalty, broken


@inlined
def _mending_slots(entries: Any, rows: Any, row_slots: Any, chain: Any, length: Any) -> Any:
    """Of the chain's broken rows, take the one with the fewest flips that mend it.

    Returns the first of their slots, their number, and how many of them are worth comparing.
    """
    first_entry, row_of, _ = entries
    begin, count, chosen, most = 0, 0, np.intp(-1), _FEW_CANDIDATES
    for k in range(length):
        for entry in range(first_entry[chain[k]], first_entry[chain[k] + 1]):
            row = np.intp(row_of[entry])
            if row == chosen or _excess(rows, row, rows[row, SUM]) == 0:
                continue
            if chosen >= 0:
                most = _MANY_CANDIDATES
            side = MIDDLE if rows[row, SUM] > rows[row, UPPER] else START
            size = row_slots[row, side + 1] - row_slots[row, side]
            if chosen < 0 or size < count:
                begin, count, chosen = row_slots[row, side], size, row
    return begin, count, min(count, most)


@inlined
def _rough_cost(entries: Any, rows: Any, spins: Any, fields: Any, i: Any) -> Any:
    """Of a flip, with its penalty, but without its couplings to the rest of the chain."""
    first_entry, row_of, coefficients = entries
    cost = -2 * spins[i] * fields[i]
    for entry in range(first_entry[i], first_entry[i + 1]):
        row = row_of[entry]
        after = _excess(rows, row, rows[row, SUM] - spins[i] * coefficients[entry])
        cost += rows[row, WEIGHT] * (after - _excess(rows, row, rows[row, SUM]))
    return cost


@inlined
def _change_sides(entries: Any, row_slots: Any, links: Any, i: Any) -> None:
    """Each entry of a flipped variable trades places with the one at the middle of its row."""
    first_entry, row_of, _ = entries
    for entry in range(first_entry[i], first_entry[i + 1]):
        row, slot = row_of[entry], links[entry, SLOT]
        raised = slot < row_slots[row, MIDDLE]
        border = row_slots[row, MIDDLE] - raised
        row_slots[row, MIDDLE] = border + 1 - raised
        other = links[border, ENTRY]
        links[slot, ENTRY], links[other, SLOT] = other, slot
        links[border, ENTRY], links[entry, SLOT] = entry, border


@inlined
def _adapt_weights(rows: Any, broken: Any) -> None:
    for row in range(len(rows)):
        weight, first = rows[row, WEIGHT], rows[row, FIRST_WEIGHT]
        if not broken:
            rows[row, WEIGHT] = max(weight * _DECAY, first / _WEIGHT_RANGE)
        elif _excess(rows, row, rows[row, SUM]) > 0:
            rows[row, WEIGHT] = min(weight * _GROWTH, first * _WEIGHT_RANGE)


@inlined
def _copy(spins: Any, best: Any) -> None:
    for i in range(len(spins)):  # a slice takes seconds longer to compile
        best[i] = spins[i]


@kernel(
    f"{SPARSE}, {SPARSE}, float64[:, ::1], intp[:, ::1], intp[:, ::1], int8[::1], float64[::1], "
    "int8[::1], float64, float64[::1], float32[::1], int64, float32[::1], uint64",
    "float64",
)
def chain_sweeps(
    J: Any,
    entries: Any,
    rows: Any,
    row_slots: Any,
    links: Any,
    spins: Any,
    fields: Any,
    best: Any,
    above_best: float,
    rises: Any,
    temperatures: Any,
    sweeps: int,
    noise: Any,
    random: Any,
) -> float:
    """So many sweeps at each temperature, keeping the `best` feasible state.

    It takes and returns by how much the energy is above that state's: inf if there is none yet.
    `rises` receives the rise in energy of each variable's last move that broke nothing more.
    """
    starts, columns, weights = J
    n, chain = len(spins), np.empty(_LONGEST_CHAIN, np.intp)
    broken, moves_since_copy = 0, 0
    for row in range(len(rows)):
        broken += _excess(rows, row, rows[row, SUM]) > 0
    if not broken and above_best == np.inf:
        above_best = 0.0
        _copy(spins, best)

    for sweep in range(sweeps * len(temperatures)):
        temperature = temperatures[sweep // sweeps]
        for first in range(n):
            random = next_random(random)
            draw = np.intp(table_index(random))
            if not broken and draw % SKIPPED_ONE_IN == 0:
                continue
            threshold = temperature * noise[draw]
            i, length, rise, penalty, broken_now, accepted = first, 0, 0.0, 0.0, broken, False
            while i >= 0:
                field = fields[i]
                for k in range(length):
                    field += 2 * spins[chain[k]] * _coupling(J, i, chain[k])
                rise -= 2 * spins[i] * field
                more_penalty, more_broken = _flip(entries, rows, spins, i)
                penalty, broken_now = penalty + more_penalty, broken_now + more_broken
                chain[length] = i
                length += 1
                if broken_now <= broken:
                    rises[first] = rise
                accepted = rise + penalty <= threshold
                if accepted or not broken_now or length == _LONGEST_CHAIN:
                    break

                # The chain goes on with the cheapest of some mending flips, from a random one on.
                begin, count, tries = _mending_slots(entries, rows, row_slots, chain, length)
                random = next_random(random)
                i, lowest, place = -1, np.inf, random_below(random, count)
                for _ in range(tries):
                    place = place + 1 if place + 1 < count else 0
                    j = links[links[begin + place, ENTRY], VARIABLE]
                    cost = _rough_cost(entries, rows, spins, fields, j)
                    for k in range(length):
                        cost += np.inf if chain[k] == j else 0.0
                    if cost < lowest:
                        i, lowest = j, cost

            if not accepted:
                for k in range(length):
                    _flip(entries, rows, spins, chain[k])
                continue
            for k in range(length):
                i = chain[k]
                for link in range(starts[i], starts[i + 1]):
                    fields[columns[link]] += 2 * spins[i] * weights[link]
                _change_sides(entries, row_slots, links, i)
            broken, above_best = broken_now, above_best + rise
            moves_since_copy += 1
            is_best = not broken and not 0 <= above_best < np.inf
            if is_best and moves_since_copy * _COPIED_PER_MOVE >= n:
                above_best, moves_since_copy = 0.0, 0
                _copy(spins, best)

        moves_since_copy = n
        _adapt_weights(rows, broken)
    return above_best
