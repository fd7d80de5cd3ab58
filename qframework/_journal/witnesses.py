"""Checks a journal against the functions that are to resume it."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from qframework._interfaces.objective import Objective
from qframework._interfaces.values import Values, pack, take, unpack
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
# An Optimizer's constraints are seldom costly, so they are checked at this many points.
_CONSTRAINT_POINTS = 100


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
        telling = _callable_at(recorded.telling(self.points), recorded, plan, store)
        if not len(telling):
            return
        dim, early = plan.space.dim, recorded.early_values()
        ties = len(early) - len(np.unique(early[:, 0]))
        seen: list[Values] = []
        with self.evaluating as evaluate:

            def witness(row: Array, subject: str = "at a recorded point it") -> Witness:
                point = plan.space.expand(row[None, :dim])[0]
                return Witness(
                    subject,
                    row[dim:],
                    partial(_row_of_values, evaluate, point, seen),
                    lambda: [
                        witness(near)
                        for near in _callable_at(recorded.nearest(row), recorded, plan, store)
                    ],
                )

            change = find_change(
                [witness(telling[0], "at its best point it"), *map(witness, telling[1:])],
                usual_size(early),
                str(store.path),
                expect_noise=notes["run"].get("noisy", False),
                least_repeats=_REPEATS_OF_FEW_VALUES if ties > len(early) / 4 else 0,
            )
        _refuse_if(change or _other_counts(recorded.values(telling), seen), store)


class ConstraintRecheck(NamedTuple):
    """The same for an Optimizer, which can evaluate only its `constraints`."""

    objective: Objective
    points: int | None

    def __call__(self, store: Store, notes: dict[str, Any], plan: Plan) -> None:
        if self.points == 0 or not plan.constrained:
            return
        X, recorded = self._telling(store, notes, plan)
        if not len(X):
            return
        # What the caller tells cannot be checked, so it is zero on both sides.
        n_ineq, n_eq = self.objective.own_constraints
        told = Values(np.zeros(1), np.zeros((1, n_ineq)), np.zeros((1, n_eq)))
        assert recorded.G is not None and recorded.H is not None
        rows = np.hstack([recorded.G[:, n_ineq:], recorded.H[:, n_eq:]])
        seen = [] if self.objective.constraints else [told]

        def constraints_at(point: Array) -> Array:
            now = self.objective.add_constraints(point[None], told)
            seen.append(now)
            assert now.G is not None and now.H is not None
            return np.append(now.G[0, n_ineq:], now.H[0, n_eq:])

        change = None
        if self.objective.constraints and rows.size:
            witnesses = (
                Witness("at a recorded point its constraints", row, partial(constraints_at, point))
                for row, point in zip(rows, plan.space.expand(X), strict=True)
            )
            change = find_change(
                witnesses, usual_size(rows), str(store.path), least_repeats=_REPEATS_OF_FEW_VALUES
            )
        elif self.objective.constraints:
            constraints_at(plan.space.expand(X)[0])
        _refuse_if(_other_counts(recorded, seen) or change, store)

    def _telling(self, store: Store, notes: dict[str, Any], plan: Plan) -> tuple[Array, Values]:
        count = self.points or _CONSTRAINT_POINTS
        if notes.get("layout"):
            recorded = _Recorded(store, notes, plan)
            if len(table := recorded.telling(count)):
                return table[:, : plan.space.dim], recorded.values(table)
        if plan.earlier is None:
            return np.empty((0, plan.space.dim)), Values(np.empty(0))
        X, values = plan.earlier
        sound = np.flatnonzero(np.isfinite(pack(values)).all(axis=1))[:count]
        return X[sound], take(values, sound)


def _callable_at(table: Array, recorded: "_Recorded", plan: Plan, store: Store) -> Array:
    """The rows that keep_feasible lets reach the objective. No other may have been feasible."""
    if plan.known is None or not (plan.known.kept and len(table)):
        return table
    outside = plan.known.kept_excess(table[:, : plan.space.dim]) > 0
    G = recorded.values(table[outside]).G
    if G is not None and (G <= 0).all(axis=1).any():
        _refuse_if("a recorded point met the constraints, and now breaks one", store)
    return table[~outside]


def _refuse_if(change: str | None, store: Store) -> None:
    if change:
        raise ValueError(
            f"{store.path} is the journal of another problem: {change}. Restore the objective, "
            "the constraints and their data, or give another checkpoint. To use the recorded "
            "values all the same, pass recheck=False."
        )


def _other_counts(recorded: Values, seen: list[Values]) -> str | None:
    """An inequality that has become an equality may give the very same values."""

    def counts(values: Values) -> str:
        n_ineq, n_eq = (0 if part is None else part.shape[1] for part in (values.G, values.H))
        return f"{n_ineq} inequalities and {n_eq} equalities"

    now = [counts(values) for values in seen if np.isfinite(pack(values)).all()]
    if not now or counts(recorded) in now:
        return None
    return f"it had {counts(recorded)}, and now has {now[0]}"


def _row_of_values(evaluate: Callable[[Array], Values], point: Array, seen: list[Values]) -> Array:
    seen.append(evaluate(point[None])._replace(gradient=None))
    return pack(seen[-1])[0]


class _Recorded:
    """A journal's sound points, each as a row: the search point, then values without gradients."""

    def __init__(self, store: Store, notes: dict[str, Any], plan: Plan) -> None:
        self._store, self._plan, self._dim = store, plan, plan.space.dim
        parts = [*notes["layout"][:3], None]
        self._shapes = tuple(part if part is None else tuple(part) for part in parts)
        self._width = pack(unpack(np.empty((0, 0)), self._shapes)).shape[1]

    def values(self, table: Array) -> Values:
        return unpack(table[:, self._dim :], self._shapes)

    def early_values(self) -> Array:
        early = np.empty((0, self._width))
        for table in self._tables():
            early = np.vstack([early, table[:, self._dim :]])
            if len(early) >= _EARLY:
                break
        return early[:_EARLY]

    def telling(self, count: int | None) -> Array:
        def choose(table: Array) -> Indices:
            ranks = rank(self.values(table), self._plan.constraint_tol, self._plan.maximize)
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
