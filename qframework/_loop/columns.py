"""Where the known constraints stand among the columns of a run's G and H."""

import numpy as np

from qframework._interfaces.known import KnownConstraints
from qframework._interfaces.values import Values
from qframework._types import Array, Indices


class Columns:
    """Columns are in the caller's order, and how many a function gives is not on record.

    Counting from either end mostly settles a constraint's place. Between two functions, the values
    of evaluated points rule out the wrong places.
    """

    def __init__(self, known: KnownConstraints) -> None:
        self._known = known
        #: By its kind (0 for G, 1 for H) and number, a constraint's width and possible starts.
        self._places: dict[tuple[int, int], tuple[int, list[int]]] | None = None
        self._inequalities = 0
        self._columns: Indices | None = None

    @property
    def is_settled(self) -> bool:
        return self._columns is not None

    def learn(self, X: Array, values: Values) -> None:
        """Take in evaluated points."""
        if self.is_settled or values.G is None or values.H is None:
            return
        rows = np.flatnonzero(~np.isnan(np.hstack([values.G, values.H])).any(axis=1))[:10]
        if not len(rows):
            return
        X, seen = X[rows], (values.G[rows], values.H[rows])
        self._inequalities = values.G.shape[1]
        blocks = self._blocks(X)
        if self._places is None:
            self._places = {key: self._counted(key, blocks, seen) for key in blocks}
        for (kind, number), (width, starts) in self._places.items():
            block = blocks[kind, number]
            fitting = [s for s in starts if np.array_equal(seen[kind][:, s : s + width], block)]
            starts[:] = fitting or starts
        if all(len(starts) == 1 or not width for width, starts in self._places.values()):
            self._columns = self.indices()

    def indices(self) -> Indices:
        """Into G and H side by side: the linear rows, then what the functions keep.

        It is empty until some evaluation has shown the constraints' values.
        """
        if self._columns is not None:
            return self._columns
        linear, kept = [np.empty(0, np.intp)], []
        for (kind, number), (width, starts) in (self._places or {}).items():
            constraint = self._known.constraints[number]
            columns = kind * self._inequalities + starts[0] + np.arange(width)
            if callable(constraint.fun):
                kept.append(columns[constraint.kept_columns(width)])
            else:
                linear.append(columns)
        return np.concatenate(linear + kept)

    def _blocks(self, X: Array) -> dict[tuple[int, int], Array]:
        known, blocks = self._known, {}
        for number, constraint in enumerate(known.constraints):
            if constraint in known.linear:
                blocks[0, number], blocks[1, number] = known.values(constraint, X)
            elif constraint in known.functions:
                blocks[0, number], _ = known.values(constraint, X)
        return dict(sorted(blocks.items(), key=lambda item: item[0]))

    def _counted(
        self, key: tuple[int, int], blocks: dict[tuple[int, int], Array], seen: tuple[Array, Array]
    ) -> tuple[int, list[int]]:
        (kind, number), count = key, len(self._known.constraints)
        widths = {n: block.shape[1] for (k, n), block in blocks.items() if k == kind}
        first = self._known.own[kind] + sum(widths.get(n, 0) for n in range(number))
        last = seen[kind].shape[1] - sum(widths.get(n, 0) for n in range(number, count))
        if all(n in widths for n in range(number)):
            return widths[number], [first]
        if all(n in widths for n in range(number, count)):
            return widths[number], [last]
        return widths[number], list(range(first, last + 1))
