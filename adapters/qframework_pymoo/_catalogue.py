"""pymoo's test problems by name. The names are listed here so that pymoo need not be imported."""

import inspect
import re
from dataclasses import dataclass
from typing import Any, ClassVar

import qframework as qf
from qframework_pymoo._isolation import Sandbox, no_downloads
from qframework_pymoo._problems import from_pymoo


def _numbered(family: str, last: int) -> list[str]:
    return [f"{family}{number}" for number in range(1, last + 1)]


_CONSTRAINED = {
    "g": ("CEC 2006's G1-24, with one objective", _numbered("g", 24)),
    "mw": ("Ma and Wang's MW1-14", _numbered("mw", 14)),
    "ctp": ("Deb, Pratap and Meyarivan's CTP1-8", _numbered("ctp", 8)),
    "dascmop": ("DAS-CMOP1-9, at difficulty 8", _numbered("dascmop", 9)),
    "cdtlz": ("Jain and Deb's C-DTLZ", ["c1dtlz1", "c1dtlz3", "c2dtlz2", "c3dtlz1", "c3dtlz4"]),
    "dcdtlz": ("Li et al.'s DC-DTLZ", [f"dc{i}dtlz{j}" for i in (1, 2, 3) for j in (1, 3)]),
    "designs": (
        "Classic fronts and designs",
        ["bnh", "osy", "srn", "tnk", "truss2d", "welded_beam", "carside"],
    ),
}
_CLASSIC = ["ackley", "griewank", "rastrigin", "rosenbrock", "schwefel", "sphere", "zakharov"]
_OTHERS = [
    *_CLASSIC, "himmelblau", "cantilevered_beam", "pressure_vessel", "knp", "kursawe", "modact",
    *_numbered("zdt", 6), *_numbered("dtlz", 7), "dtlz1^-1", "sdtlz1", "convex_dtlz2",
    "convex_dtlz4", *_numbered("wfg", 9), *_numbered("zcat", 20), *_numbered("df", 14),
]  # fmt: skip

_SCALABLE = re.compile("|".join([*_CLASSIC, "zdt[^5]", "dtlz", "wfg", "zcat", "mw", "ctp", "df"]))
#: What pymoo demands and has no default for. Difficulty 8 is halfway in all three respects.
_DEFAULTS: dict[str, dict[str, Any]] = {
    "wfg": {"n_var": 24, "n_obj": 2},
    "dascmop": {"difficulty": 8},
}


@dataclass(frozen=True)
class Named:
    """A factory whose options are the keywords of pymoo's ``get_problem``."""

    name: str
    shifted: ClassVar[bool] = False

    def __call__(self, dim: int | None, instance: int, /, **options: Any) -> qf.Problem:
        problem = self._make(dim, options)
        if "dtlz" in self.name and problem.n_var < problem.n_obj:
            if dim or "n_var" in options:
                raise ValueError(
                    f"pymoo:{self.name} needs at least as many variables as its {problem.n_obj} "
                    f"objectives, but has {problem.n_var}. Raise dim, or leave it out."
                )
            # pymoo keeps its usual size, and then repeats objectives.
            usual = self._make(None, {})
            problem = self._make(problem.n_obj + usual.n_var - usual.n_obj, options)
        return from_pymoo(problem)

    def _make(self, dim: int | None, options: dict[str, Any]) -> Any:
        from pymoo.problems import get_problem

        size = {"n_var": dim} if dim and _SCALABLE.search(self.name) else {}
        keywords = _DEFAULTS.get(self.name.rstrip("0123456789"), {}) | size | options
        # DAS-CMOP's classes do not agree on this keyword's name.
        arguments = [keywords.pop("difficulty")] if self.name.startswith("dascmop") else []
        try:
            with no_downloads(), Sandbox(1).entered():
                problem = get_problem(self.name, *arguments, **keywords)
        except Exception as error:  # pymoo raises bare ones
            raise ValueError(
                f"pymoo cannot make {self.name} with {keywords or 'its defaults'}: {error}. Give "
                f"its keywords as pymoo:{self.name}(name=value), or change dim."
            ) from error
        # pymoo swallows the keywords that it does not know, so a slip would pass unseen.
        signatures = (inspect.signature(kind).parameters for kind in type(problem).__mro__)
        if unknown := set(options).difference(*signatures):
            raise ValueError(f"pymoo:{self.name} has no option {min(unknown)!r}. Leave it out.")
        return problem


_NAMES = [*_OTHERS, *(name for _, family in _CONSTRAINED.values() for name in family)]
PROBLEMS: dict[str, qf.ProblemFactory] = {f"pymoo:{name}": Named(name) for name in _NAMES}
SUITES = {
    f"pymoo:{family}": qf.Suite(
        f"{description}, under constraints", tuple(f"pymoo:{name}" for name in names), shifted=False
    )
    for family, (description, names) in _CONSTRAINED.items()
}
