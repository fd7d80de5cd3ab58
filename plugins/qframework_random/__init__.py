"""Random search: the baseline that every method must beat."""

from dataclasses import dataclass

import qframework as qf

__all__ = ["RandomSearch"]

QFRAMEWORK_API = 1


@dataclass(frozen=True)
class RandomSearch(qf.Algorithm):
    """Uniform points in the box.

    Parameters
    ----------
    pop_size : int, default 100
        The points in a batch.
    init : Init, default "uniform"
        How the first batch is laid out.

    Examples
    --------
    >>> sphere = qf.get_problem("sphere", dim=2)
    >>> result = qf.minimize(sphere, method=RandomSearch(), max_evals=200, seed=1)
    >>> result.nfev == 200
    True
    """

    capabilities = qf.Capabilities(jobs=("minimize", "pareto"), baseline=True, endless=True)

    pop_size: int = qf.setting(100, at_least=1)
    init: qf.Init = "uniform"

    def search(self, run: qf.Run) -> qf.Search:
        yield run.initial_points(self.pop_size, self.init)
        while True:
            yield run.uniform(self.pop_size)


@qf.hookimpl
def register_algorithms() -> dict[str, qf.Algorithm]:
    return {"random": RandomSearch()}
