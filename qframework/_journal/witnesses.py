"""Checks a journal against the objective that is to resume it."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from qframework._interfaces.values import Values, pack, unpack
from qframework._journal.recheck import NEIGHBOURS, Witness, find_change, telling_rows, usual_size
from qframework._journal.store import Store
from qframework._loop.plan import Plan
from qframework._loop.ranking import rank
from qframework._types import Array, Indices

# Points that are taken to come before any convergence.
_EARLY = 20
# A long journal is thinned to its telling points whenever so many more have been read.
_BLOCK = 10_000
# Where values are few, such as 0 and 1, noise often gives a handful of equal repeats.
_REPEATS_OF_FEW_VALUES = 12


class Recheck(NamedTuple):
    """Refuses a journal if the objective clearly gives other values now."""

    #: Starts any workers, and gives a function of one full point, as a batch.
    evaluating: AbstractContextManager[Callable[[Array], Values]]
    #: As `read_recheck` gives it.
    points: int | None

    def __call__(self, store: Store, notes: dict[str, Any], plan: Plan) -> None:
        if self.points == 0 or not notes.get("layout"):
            return
        recorded = _Recorded(store, notes, plan)
        telling = recorded.telling(self.points)
        if not len(telling):
            return
        dim, early = plan.space.dim, recorded.early_values()
        ties = len(early) - len(np.unique(early[:, 0]))
        with self.evaluating as evaluate:

            def witness(row: Array, subject: str = "at a recorded point it") -> Witness:
                point = plan.space.expand(row[None, :dim])[0]
                return Witness(
                    subject,
                    row[dim:],
                    partial(_row_of_values, evaluate, point),
                    lambda: [witness(near) for near in recorded.nearest(row)],
                )

            change = find_change(
                [witness(telling[0], "at its best point it"), *map(witness, telling[1:])],
                usual_size(early),
                str(store.path),
                expect_noise=notes["run"].get("noisy", False),
                least_repeats=_REPEATS_OF_FEW_VALUES if ties > len(early) / 4 else 0,
            )
        if change:
            raise ValueError(
                f"{store.path} is the journal of another problem: {change}. Restore the objective, "
                "the constraints and their data, or give another checkpoint. To use the recorded "
                "values all the same, pass recheck=False."
            )


def _row_of_values(evaluate: Callable[[Array], Values], point: Array) -> Array:
    return pack(evaluate(point[None])._replace(gradient=None))[0]


class _Recorded:
    """A journal's sound points, each as a row: the search point, then values without gradients."""

    def __init__(self, store: Store, notes: dict[str, Any], plan: Plan) -> None:
        self._store, self._plan, self._dim = store, plan, plan.space.dim
        parts = [*notes["layout"][:3], None]
        self._shapes = tuple(part if part is None else tuple(part) for part in parts)
        self._width = pack(unpack(np.empty((0, 0)), self._shapes)).shape[1]

    def early_values(self) -> Array:
        early = np.empty((0, self._width))
        for table in self._tables():
            early = np.vstack([early, table[:, self._dim :]])
            if len(early) >= _EARLY:
                break
        return early[:_EARLY]

    def telling(self, count: int | None) -> Array:
        def choose(table: Array) -> Indices:
            values = unpack(table[:, self._dim :], self._shapes)
            ranks = rank(values, self._plan.constraint_tol, self._plan.maximize)
            return telling_rows(ranks, count)

        return self._chosen(choose)

    def nearest(self, row: Array) -> Array:
        space, x = self._plan.space, row[: self._dim]
        ranges = np.nan_to_num(space.upper - space.lower, posinf=1)

        def choose(table: Array) -> Indices:
            distances = np.abs((table[:, : self._dim] - x) / ranges).sum(axis=1)
            others = np.flatnonzero((table != row).any(axis=1))
            return others[distances[others].argsort(kind="stable")[:NEIGHBOURS]]

        return self._chosen(choose)

    def _chosen(self, choose: Callable[[Array], Indices]) -> Array:
        tables, unthinned = [np.empty((0, self._dim + self._width))], 0

        def thinned() -> Array:
            table = np.concatenate(tables)
            return table[choose(table)] if len(table) else table

        for table in self._tables():
            tables.append(table)
            if (unthinned := unthinned + len(table)) > _BLOCK:
                tables, unthinned = [thinned()], 0
        return thinned()

    def _tables(self) -> Iterator[Array]:
        for group in self._store.groups(self._dim):
            if group.packed.shape[1]:
                table = np.hstack([group.X, group.packed[:, : self._width]])
                yield table[(group.cause == 0) & np.isfinite(table).all(axis=1)]
