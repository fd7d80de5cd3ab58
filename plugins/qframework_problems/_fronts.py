"""ZDT, DTLZ and WFG as problems, each with its reference front."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

import qframework as qf
from qframework_problems import _fronts_functions as f
from qframework_problems import _fronts_shapes as shapes
from qframework_problems import _fronts_surfaces as surfaces
from qframework_problems._fronts_variants import variant

_MOST_OBJECTIVES = 100


@dataclass(frozen=True)
class Published:
    """A factory of one problem in its published form, whatever the instance."""

    name: str
    function: Callable[..., qf.Array]
    shape: shapes.Shape
    usual_dim: int
    #: This many leading variables place a point along the front.
    n_position: int
    #: Its front for any number of objectives, if it can have other than the usual.
    surface: surfaces.Surface | None = None

    def with_objectives(self, n_obj: int | None) -> "Published":
        """It keeps as many variables of distance, and gets those of position that it needs."""
        if n_obj is None or n_obj == self.shape().shape[1]:
            return self
        if self.surface is None:
            raise ValueError(f"{self.name} always has two objectives. Use DTLZ or WFG for others.")
        if not isinstance(n_obj, int) or not 2 <= n_obj <= _MOST_OBJECTIVES:
            raise ValueError(
                f"n_obj must be a whole number from 2 to {_MOST_OBJECTIVES}, not {n_obj!r}."
            )
        n_position = (n_obj - 1) * (2 if self.name.startswith("wfg") else 1)
        return replace(
            self,
            function=functools.partial(self.function, n_obj=n_obj),
            shape=functools.partial(surfaces.sample, self.surface, n_obj),
            usual_dim=self.usual_dim - self.n_position + n_position,
            n_position=n_position,
        )

    def __call__(self, dim: int | None, instance: int, n_obj: int | None = None) -> qf.Problem:
        if n_obj is not None:
            return self.with_objectives(n_obj)(dim, instance)
        dim = dim or self.usual_dim
        if dim <= self.n_position:
            raise ValueError(
                f"{self.name} needs at least {self.n_position + 1} variables. Raise dim."
            )
        if self.name in ("wfg2", "wfg3") and dim % 2:
            raise ValueError(f"{self.name} pairs its variables. Give an even dim.")
        front = self.shape()
        return qf.Problem(
            self.function, self._bounds(dim), name=self.name, n_obj=front.shape[1], front=front
        )

    def _bounds(self, dim: int) -> qf.Array:
        bounds = np.tile([0.0, 1.0], (dim, 1))
        if self.name == "zdt4":
            bounds[1:] = -5, 5
        if self.name.startswith("wfg"):
            bounds[:, 1] = 2 * np.arange(1, dim + 1)
        return bounds

    def best(self, dim: int) -> qf.Array:
        """The middle of the Pareto set, in shares of the box. WFG8's set has none."""
        best = np.full(dim, 0.5)
        if self.name.startswith("wfg"):
            best[self.n_position :] = 0.35
        elif self.name in ("zdt1", "zdt2", "zdt3", "zdt6", "dtlz6", "dtlz7"):
            best[self.n_position :] = 0
        if self.name == "wfg9":  # each variable is biased by the mean of those after it
            for i in range(dim - 2, self.n_position - 1, -1):
                best[i] = 0.35 ** (1 / (0.02 + 1.96 * best[i + 1 :].mean()))
        return best


@dataclass(frozen=True)
class Variant:
    """A factory of problems with the front of `source`. The instance seeds the change.

    "shifted" moves the best value of each variable of distance. "rotated" also turns and stretches
    these variables, and "coupled" turns those of position with them.
    """

    kind: str
    source: Published
    stretch: float = 30

    @property
    def name(self) -> str:
        return f"{self.kind}:{self.source.name}"

    def __call__(self, dim: int | None, instance: int, n_obj: int | None = None) -> qf.Problem:
        source = self.source.with_objectives(n_obj)
        problem, n_position = source(dim, 0), source.n_position
        dim = problem.dim
        turned = {"shifted": 0, "rotated": dim - n_position, "coupled": dim}[self.kind]
        return variant(
            replace(problem, name=self.name),
            source.best(dim),
            n_position,
            confined=dim if problem.name.startswith("wfg") else n_position,
            seed=instance,
            turned=turned,
            stretch=self.stretch if turned else 1,
        )


_ZDT = [
    Published("zdt1", f.zdt1, shapes.zdt1, 30, 1),
    Published("zdt2", f.zdt2, shapes.zdt2, 30, 1),
    Published("zdt3", f.zdt3, shapes.zdt3, 30, 1),
    Published("zdt4", f.zdt4, shapes.zdt1, 10, 1),
    Published("zdt6", f.zdt6, shapes.zdt6, 10, 1),
]
_DTLZ = [
    Published("dtlz1", f.dtlz1, shapes.plane, 7, 2, surfaces.plane),
    Published("dtlz2", f.dtlz2, shapes.sphere, 12, 2, surfaces.sphere),
    Published("dtlz3", f.dtlz3, shapes.sphere, 12, 2, surfaces.sphere),
    Published("dtlz4", f.dtlz4, shapes.sphere, 12, 2, surfaces.sphere),
    Published("dtlz5", f.dtlz5, shapes.arc, 12, 2, surfaces.arc),
    Published("dtlz6", f.dtlz6, shapes.arc, 12, 2, surfaces.arc),
    Published("dtlz7", f.dtlz7, shapes.dtlz7, 22, 2, surfaces.dtlz7),
]
_WFG_FRONTS = [
    (shapes.wfg1, surfaces.wfg1),
    (shapes.wfg2, surfaces.wfg2),
    (shapes.wfg3, surfaces.wfg3),
    *[(shapes.ellipse, surfaces.ellipsoid)] * 6,
]
_WFG = [
    Published(f"wfg{number}", functools.partial(f.wfg, number=number), shape, 24, 4, surface)
    for number, (shape, surface) in enumerate(_WFG_FRONTS, start=1)
]

_VARIED = [*_ZDT, _DTLZ[0], _DTLZ[1], _DTLZ[6], _WFG[3], _WFG[8]]
_VARIANTS = [
    Variant(kind, source) for kind in ("shifted", "rotated", "coupled") for source in _VARIED
]

_GROUPS: dict[str, tuple[str, Sequence[Published | Variant]]] = {
    "zdt": ("ZDT1-4 and 6, with two objectives", _ZDT),
    "dtlz": ("DTLZ1-7, with three objectives, or n_obj", _DTLZ),
    "wfg": ("WFG1-9, with two objectives, or n_obj", _WFG),
    "moved-fronts": ("Ten of ZDT, DTLZ and WFG, each shifted, rotated and coupled", _VARIANTS),
}

PROBLEMS: dict[str, qf.ProblemFactory] = {
    factory.name: factory for _, factories in _GROUPS.values() for factory in factories
}
SUITES = {
    name: qf.Suite(description, tuple(each.name for each in group), shifted=group is _VARIANTS)
    for name, (description, group) in _GROUPS.items()
}
