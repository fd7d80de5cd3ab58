"""Finding out which constraints are linear, and whether the objective is too."""

import numpy as np

import qframework as qf
from qframework.stages import Stage
from qframework_auto._minimize.region import best
from qframework_solvers import LinearModel, View, Walk, anneal

# A fit takes the cube of the number of terms in CPU, and reading a declared constraint the square.
_MOST_FITTED, _MOST_DECLARED = 1500, 10_000
# A proof may take this share of the evaluations. Beyond it the walk makes better use of them.
_MOST_SHARE = 0.4
# The objective is fitted to so many times the points that a proof needs, as a walk's first
# points may leave some terms untried.
_FITS = (1, 2, 4)
# So many trades are tried for one that stays inside the known constraints.
_TRADES = 40


class Linearity:
    """What is known to be linear. Its `view` is the one to search, as it collects the evidence."""

    def __init__(self, view: View) -> None:
        #: The linear constraints, if some bind only integers, and whether the caller said so.
        self.model: LinearModel | None = None
        self.declared = False
        self.view = view.observed(self._collect)
        #: The objective at each point so far, until `solve` has used them.
        self._evidence: dict[bytes, float] = {}
        self._collects = view.run.constrained

    def probe(self) -> Stage[None]:
        """Take the declared constraints at no cost, and test any others at random points."""
        run = self.view.run
        model = LinearModel(run)
        if model.needs > _MOST_DECLARED:
            return
        if model.declared().binds_integers:
            self.model, self.declared = model, True
        start = model.solve() if self.model and run.x0 is None else run.x0
        [row] = yield from self._table(
            run.repair(model.sample(1) if start is None else start[None])
        )
        assert run.raw.G is not None
        inequalities, most = run.raw.G.shape[1], min(_MOST_FITTED, _MOST_SHARE * run.remaining)
        if len(row) - 1 == model.count or model.needs > most:
            return
        if (yield from self._count_additive(model)) <= model.count:
            return
        X = run.repair(model.sample(model.needs))
        table = yield from self._table(X)
        usable = np.isfinite(table[:, 1:]).all(axis=1)
        if usable.any():
            learnt = LinearModel(run).fit(X[usable], *np.hsplit(table[usable, 1:], [inequalities]))
            if learnt.binds_integers and learnt.count > model.count:
                self.model, self.declared = learnt, False

    def _count_additive(self, model: LinearModel) -> Stage[int]:
        """The constraints whose sum at two points stays the same when they trade variables."""
        run = self.view.run
        for attempt in range(_TRADES):
            a, b = run.repair(model.sample(2))
            traded = run.rng.permutation(run.dim) % 2 == 0
            if attempt % 2:  # the variables that a constraint ties tend to be neighbours
                traded = np.arange(run.dim) < run.rng.integers(1, run.dim)
            for keys in run.orderings:
                traded[keys] = False
            X = np.array([a, b, np.where(traded, a, b), np.where(traded, b, a)])
            if run.allows(X).all():
                break
        else:
            return 0
        values = (yield from self._table(X))[:, 1:]
        return int((np.abs([1, 1, -1, -1] @ values) <= 1e-9 * np.abs(values).sum(axis=0)).sum())

    def _table(self, X: qf.Array) -> Stage[qf.Array]:
        table = yield from self.view.table(X)
        self._evidence.update(zip(map(np.ndarray.tobytes, X), table[:, 0], strict=True))
        return table

    def start(self, walk: Walk) -> Stage[None]:
        """Put the walk at the best point so far if that is feasible, or else at a feasible one."""
        run = self.view.run
        walk.remember(np.vstack([run.evaluated.X, *map(np.frombuffer, self._evidence)]))
        x = None
        if self.model and not self.view.feasible(run.best_f) and (x := self.model.solve()) is None:
            self.model = None
        walk.linear = self.model
        if x is None and run.best_x is None:
            x = run.repair(run.initial_points(1))[0]
        yield from walk.start(best(self.view) if x is None else x)

    def solve(self, walk: Walk) -> Stage[None]:
        """For as long as the objective looks linear too, go to the best point of the program."""
        model, costs = self.model, None
        for times in _FITS:
            if model is None or model.needs > min(_MOST_FITTED, self.view.run.budget):
                break
            if times * model.needs > len(self._evidence):
                yield from anneal(walk, times * model.needs - len(self._evidence))
            finite = {x: f for x, f in self._evidence.items() if np.isfinite(f)}
            if not finite:
                break
            X, F = np.array(list(map(np.frombuffer, finite))), np.array(list(finite.values()))
            [fitted], _, [is_linear] = model.regress(X, F[:, None])
            if not is_linear or (costs is not None and np.allclose(costs, fitted, atol=0)):
                break
            costs = fitted
            if (x := model.solve(costs)) is not None:
                yield from walk.start(x)
                yield from walk.start(best(self.view))
        self._collects = False

    def check_near_the_best(self, walk: Walk) -> Stage[None]:
        """A constraint that was linear at random points may not be so there, and is then let go."""
        model = walk.linear
        if model is None or self.declared:
            return
        walk.linear = None
        start = yield from walk.start(best(self.view))
        end = yield from anneal(walk, self.view.run.dim, heat=0)
        if end.f >= start.f or model.allows(end.x[None])[0]:
            walk.linear = model

    def _collect(self, X: qf.Array, F: qf.Array) -> None:
        if self._collects:
            feasible = F < qf.INFEASIBLE
            points = map(np.ndarray.tobytes, self.view.run.snap(X[feasible]))
            self._evidence.update(zip(points, F[feasible].tolist(), strict=True))
