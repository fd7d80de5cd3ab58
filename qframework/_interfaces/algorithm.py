"""The contract between a method and the run loop."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from qframework._interfaces.run import Run
from qframework._interfaces.settings import Settings
from qframework._messages import unknown_name
from qframework._types import JOBS, Array, Indices, Job, Search
from qframework.fronts import spread_out


@dataclass(frozen=True, kw_only=True)
class Capabilities:
    """What a method can handle. It decides which calls are refused and which checks apply.

    Parameters
    ----------
    jobs : tuple of {"minimize", "find_optima", "pareto"}, default ("minimize",)
        The calls that it serves.
    unbounded : bool, default False
        It searches from x0 where bounds are missing or infinite.
    constraints, integers : bool, default True
        The loop gives these two to any method that only compares values.
    gradient : bool, default False
        It uses `Run.gradient` when the caller gives `jac`.
    tol : bool, default False
        It reads `Run.tol` and ends by itself. Otherwise the loop applies `tol`.
    noisy : bool, default False
        If `Run.noisy`, it recommends a point through `Run.estimate`.
    asynchronous : bool, default False
        It fills `Run.workers` itself. Otherwise idle workers run independent copies of it.
    baseline : bool, default False
        It spreads points without looking at their values, so it need not beat random search.
    endless : bool, default False
        It never ends by itself, so a `max_evals` too vast to be spent is refused.
    matrix : bool, default False
        It reads `Run.matrix_form`, so it takes only a QUBO or an Ising model, and of constraints
        only linear ones.
    self_paced : bool, default False
        Its work lies between the evaluations. It gets ``workers=N`` as `Run.threads`, and fits
        itself to `Run.seconds_left`, so with `max_time` it resumes from the points, not by replay.
    library : str, optional
        The distribution that does the search, if another does. Results name its version.

    Examples
    --------
    >>> qf.get_method("pmqhoa").capabilities.jobs
    ('find_optima', 'minimize')
    """

    jobs: tuple[Job, ...] = ("minimize",)
    unbounded: bool = False
    constraints: bool = True
    integers: bool = True
    gradient: bool = False
    tol: bool = False
    noisy: bool = False
    asynchronous: bool = False
    baseline: bool = False
    endless: bool = False
    matrix: bool = False
    self_paced: bool = False
    library: str | None = None

    def __post_init__(self) -> None:
        jobs = (self.jobs,) if isinstance(self.jobs, str) else tuple(self.jobs)
        object.__setattr__(self, "jobs", jobs)
        for job in jobs:
            if job not in JOBS:
                raise ValueError(unknown_name("job", job, JOBS))


class Algorithm(Settings, ABC):
    """A frozen dataclass of settings, and one generator that does the search.

    Examples
    --------
    >>> from dataclasses import dataclass
    >>> @dataclass(frozen=True)
    ... class RandomWalk(qf.Algorithm):
    ...     step: float = qf.setting(0.05, above=0)
    ...
    ...     def search(self, run):
    ...         x = run.initial_points(1)
    ...         fx = yield x
    ...         while True:
    ...             y = run.rng.normal(x, self.step * run.width)
    ...             fy = yield y
    ...             if fy[0] < fx[0]:
    ...                 x, fx = y, fy
    >>> qf.minimize(np.cos, bounds=[(0, 6)], method=RandomWalk(), max_evals=300, seed=1).x.round(1)
    array([3.1])
    """

    #: What the method can handle. A subclass replaces it.
    capabilities = Capabilities()

    @abstractmethod
    def search(self, run: Run) -> Search:
        """Yield batches of points (n, run.dim), and receive their values.

        The loop clips each batch to the box in place. The values are a new array in which less
        is better: feasible points have their objective value, infeasible ones follow from
        `INFEASIBLE` upwards in order of violation, and failures are +inf.

        The loop closes the generator when the run must stop; a batch that the budget cut short
        is not answered. Returning ends the run, and a returned string becomes its message.
        """

    def prepare(self, dim: int, constrained: bool) -> None:
        """Import or compile what a run needs, or raise if it is missing. No clock runs yet."""

    def default_budget(self, dim: int) -> float:
        """Evaluations allowed when the caller sets none: inf if the method has its own end."""
        return 10_000 * dim

    def thin(self, F: Array, size: int) -> Indices:
        """Choose `size` of the more than `size` distinct, non-dominated rows of `F` to return."""
        return spread_out(F, size)
