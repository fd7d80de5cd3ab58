"""The default for QUBO and Ising problems, put together from what measured best."""

from dataclasses import dataclass

import qframework as qf
from qframework_ising._enumeration import MOST_ENUMERATED, enumerate_states
from qframework_ising._model import Model
from qframework_ising._pace import Series
from qframework_ising._spin_annealing import SpinAnnealing

# Short anneals give early answers, and leave most of the time to the last one.
_SERIES = Series(shortest=32, growth=8)
# With more neighbours than this on average, the spins in which two states differ are all connected.
_MOST_NEIGHBOURS = 16


@dataclass(frozen=True, kw_only=True)
class SpinAuto(SpinAnnealing):
    """Ever longer anneals whose replicas are recombined, or enumeration up to 20 variables.

    It is what `auto` means for a QUBO or an Ising model.

    Parameters
    ----------
    sweeps, groups, max_states, global_only, hot, cold
        As for `SpinAnnealing`. The anneals share the sweeps.

    Examples
    --------
    >>> qf.minimize(qf.QUBO([[-1, 3], [0, -2]])).method
    'spin_auto'
    """

    def prepare(self, dim: int, constrained: bool) -> None:
        if dim > MOST_ENUMERATED:
            super().prepare(dim, constrained)

    def search(self, run: qf.Run) -> qf.Search:
        if run.dim <= MOST_ENUMERATED:
            return enumerate_states(run, self.wanted(run))
        return super().search(run)

    def series(self) -> Series:
        return _SERIES

    def recombines(self, model: Model) -> bool:
        return model.J.nnz <= _MOST_NEIGHBOURS * model.size
