"""The default solver for each of the three jobs."""

from dataclasses import dataclass

import qframework as qf
from qframework_auto import _fit, _minimize, _optima, _pareto
from qframework_auto._minimize import noisy
from qframework_solvers import give_up_outside, keep_inside

__all__ = ["Auto"]

QFRAMEWORK_API = 1


@dataclass(frozen=True, kw_only=True)
class Auto(qf.Algorithm):
    """Stages of established methods, chosen by what the problem turns out to be like.

    Parameters
    ----------
    global_only : bool, default False
        For `find_optima`: spend the budget on the best optima, and return only those.

    Examples
    --------
    >>> qf.minimize(lambda x: (x[0] - 3) ** 2, [1.0], method=Auto()).x.round(6)
    array([3.])
    """

    capabilities = qf.Capabilities(
        jobs=("minimize", "find_optima", "pareto"),
        unbounded=True,
        gradient=True,
        tol=True,
        noisy=True,
        asynchronous=True,
        endless=True,
    )

    global_only: bool = qf.setting(False, jobs=("find_optima",))

    def search(self, run: qf.Run) -> qf.Search:
        if self.global_only and run.job != "find_optima":
            raise ValueError(f"global_only is for find_optima, not {run.job}. Leave it out.")
        if run.job != "minimize" and not run.bounded:
            raise ValueError(f"{run.job} needs finite bounds on every variable. Give bounds.")
        if not keep_inside(run):
            return give_up_outside(run)
        if run.noisy:
            return noisy.search(run)
        if _fit.applies_to(run):
            return _fit.search(run)
        if run.job == "minimize":
            return _minimize.search(run)
        if run.job == "find_optima":
            return _optima.search(run, self.global_only)
        return _pareto.search(run)

    def thin(self, F: qf.Array, size: int) -> qf.Indices:
        return _pareto.thin(F, size)


@qf.hookimpl
def register_algorithms() -> dict[str, qf.Algorithm]:
    return {"auto": Auto()}
