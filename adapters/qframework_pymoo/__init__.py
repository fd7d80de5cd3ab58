"""Our methods, parts and problems in pymoo, and pymoo's here. pymoo is imported on first use."""

import math
import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal

from numpy.typing import ArrayLike

import qframework as qf
from qframework_pymoo import _catalogue, _peers
from qframework_pymoo._configured import Configured
from qframework_pymoo._problems import from_pymoo

if TYPE_CHECKING:
    from pymoo.core.algorithm import Algorithm as PymooAlgorithm
    from pymoo.core.crossover import Crossover
    from pymoo.core.mutation import Mutation
    from pymoo.core.problem import Problem as PymooProblem
    from pymoo.core.sampling import Sampling

__all__ = [
    "as_algorithm",
    "as_crossover",
    "as_mutation",
    "as_operator",
    "as_problem",
    "as_sampling",
]

QFRAMEWORK_API = 1


def as_algorithm(
    method: str | qf.Algorithm = "auto",
    /,
    *,
    x0: ArrayLike | Mapping[str, object] | None = None,
    max_points: int = 100,
    **options: Any,
) -> "PymooAlgorithm":
    """Make a method of ours a pymoo Algorithm, for one objective or for a front.

    Parameters
    ----------
    method : str or Algorithm, default "auto"
        The method.
    x0 : array_like or dict, optional
        A point to evaluate first.
    max_points : int, default 100
        The most points of a front.
    **options
        The method's settings, and the keywords that every pymoo Algorithm takes.

    Returns
    -------
    pymoo.core.algorithm.Algorithm
        For one seed and budget it evaluates the same points as `qframework.minimize` or
        `qframework.pareto`.

    Examples
    --------
    >>> from pymoo.optimize import minimize
    >>> from pymoo.problems import get_problem
    >>> result = minimize(get_problem("sphere", n_var=2), as_algorithm(), ("n_eval", 100), seed=1)
    >>> result.X.round(3)
    array([0.5, 0.5])
    """
    from qframework_pymoo._algorithm import Hosted

    return Hosted(method, x0, max_points, **options)


def as_problem(problem: qf.Problem | str, /) -> "PymooProblem":
    """Make a problem of ours a pymoo Problem. `qframework.get_problem` converts back.

    Parameters
    ----------
    problem : Problem or str
        One, or a registered one's name.

    Returns
    -------
    pymoo.core.problem.Problem
        With the same bounds, constraints and known front.

    Examples
    --------
    >>> as_problem("zdt1").n_obj
    2
    """
    from qframework_pymoo._exported import Exported

    return Exported(qf.get_problem(problem))


def as_mutation(
    part: str | qf.Operator | qf.Sampler,
    /,
    *,
    prob: float = 1.0,
    scale: float | None = None,
    unit_cube: bool = False,
    **options: Any,
) -> "Mutation":
    """Make an Operator or a Sampler of ours a pymoo Mutation.

    Parameters
    ----------
    part : str, Operator or Sampler
        One, or its name. A Sampler draws each point anew around itself.
    prob : float, default 1.0
        The chance that a point is mutated.
    scale : float, default 0.1
        For a Sampler: its scale, as a share of each variable's range.
    unit_cube : bool, default False
        For an Operator on points: show it the box as the unit cube, and not in the variables' own
        units. Its steps are then shares of each range, as those of pymoo's mutations are.
    **options
        The part's settings.

    Returns
    -------
    pymoo.core.mutation.Mutation
        Its points stay within the bounds, and integers stay whole.

    Examples
    --------
    >>> from pymoo.algorithms.soo.nonconvex.ga import GA
    >>> from pymoo.optimize import minimize
    >>> algorithm = GA(pop_size=20, mutation=as_mutation("gaussian", epsilon=0.05))
    >>> minimize(as_problem("sphere"), algorithm, ("n_gen", 3), seed=1).algorithm.evaluator.n_eval
    60
    """
    from qframework_pymoo._hosted_parts import OperatorMutation, SamplerMutation

    names_a_sampler = isinstance(part, str) and part.lower() in qf.names("sampler")
    if isinstance(part, qf.Sampler) or (isinstance(part, str) and names_a_sampler):
        sampler = qf.get_sampler(part, **options)
        return SamplerMutation(sampler, _chance(prob), _share(0.1 if scale is None else scale))
    options |= {} if scale is None else {"scale": scale}  # an operator may have such a setting
    return OperatorMutation(qf.get_operator(part, **options), _chance(prob), unit_cube)


def as_crossover(
    operator: str | qf.Operator, /, *, prob: float = 0.9, **options: Any
) -> "Crossover":
    """Make an Operator of ours a pymoo Crossover.

    Parameters
    ----------
    operator : str or Operator
        One, or its name.
    prob : float, default 0.9
        The chance that parents are crossed, and not copied.
    **options
        The operator's settings.

    Returns
    -------
    pymoo.core.crossover.Crossover
        It takes one parent more than the operator has `mates`. Each parent has one child, with
        the others as its mates.

    Examples
    --------
    >>> as_crossover("sbx", index=20).n_parents, as_crossover("differential").n_parents
    (2, 3)
    """
    from qframework_pymoo._hosted_parts import OperatorCrossover

    return OperatorCrossover(qf.get_operator(operator, **options), _chance(prob))


def as_sampling(
    sampler: str | qf.Sampler,
    /,
    *,
    centre: ArrayLike | None = None,
    scale: float = 0.5,
    **options: Any,
) -> "Sampling":
    """Make a Sampler of ours a pymoo Sampling, which draws an algorithm's first population.

    Parameters
    ----------
    sampler : str or Sampler
        One, or its name.
    centre : array_like, optional
        The point to draw around. By default the middle of the box.
    scale : float, default 0.5
        As a share of each variable's range. With the defaults, "free" is uniform in the box.
    **options
        The sampler's settings.

    Returns
    -------
    pymoo.core.sampling.Sampling
        A coordinate that falls outside the bounds is drawn again, uniformly.

    Examples
    --------
    >>> as_sampling("harmonic", scale=0.2)(as_problem("zdt1"), 5).get("X").shape
    (5, 30)
    """
    from qframework_pymoo._hosted_parts import SamplerSampling

    return SamplerSampling(qf.get_sampler(sampler, **options), centre, _share(scale))


def as_operator(
    mutation: "Mutation",
    /,
    *,
    acts_on: Literal["points", "angles", "choices", "orderings"] | None = None,
) -> qf.Operator:
    """Make a pymoo Mutation an Operator of ours.

    Among a method's options a Mutation is converted without this call.

    Parameters
    ----------
    mutation : pymoo.core.mutation.Mutation
        It is copied.
    acts_on : {"points", "angles", "choices", "orderings"}, optional
        By default, choices for pymoo's bit flip and random choice, orderings for its inversion,
        and points for any other.

    Returns
    -------
    Operator
        It draws from the run's random numbers.

    Examples
    --------
    >>> from pymoo.operators.mutation.pm import PM
    >>> method = qf.get_method("mhqea", mutation=as_operator(PM(eta=5), acts_on="angles"))
    >>> qf.pareto(qf.get_problem("zdt1"), method=method, max_evals=300, seed=1).nfev
    300
    """
    from qframework_pymoo._guest_mutation import guest_operator

    return guest_operator(mutation, acts_on)


@qf.hookimpl
def register_algorithms() -> dict[str, qf.Algorithm]:
    peers = (
        _peers.DE(), _peers.PSO(), _peers.GA(), _peers.CMAES(), _peers.NSGA2(), _peers.NSGA3(),
        _peers.SPEA2(), _peers.MOEAD(), _peers.SMSEMOA(),
    )  # fmt: skip
    return {f"pymoo:{type(peer).__name__.lower()}": peer for peer in peers}


@qf.hookimpl
def register_problems() -> dict[str, qf.ProblemFactory]:
    return _catalogue.PROBLEMS


@qf.hookimpl
def register_suites() -> dict[str, qf.Suite]:
    return _catalogue.SUITES


@qf.hookimpl
def adapt(foreign: Any) -> qf.Algorithm | qf.Problem | qf.Operator | None:
    if isinstance(foreign, _loaded("pymoo.core.mutation", "Mutation")):
        return as_operator(foreign)
    if isinstance(foreign, _loaded("pymoo.core.problem", "Problem")):
        return from_pymoo(foreign)
    if isinstance(foreign, _loaded("qframework_pymoo._algorithm", "Hosted")):
        return qf.get_method(foreign.method)
    if isinstance(foreign, _loaded("pymoo.core.algorithm", "Algorithm")):
        return Configured(foreign)
    return None


def _chance(prob: float) -> float:
    if not 0 <= prob <= 1:
        raise ValueError(f"prob must be a chance from 0 to 1, not {prob!r}.")
    return prob


def _share(scale: float) -> float:
    if not 0 < scale < math.inf:
        raise ValueError(
            f"scale must be a positive share of the range, such as 0.1, not {scale!r}."
        )
    return scale


def _loaded(module: str, name: str) -> Any:
    """A class, or else no class: there is no instance of one that was never imported."""
    return getattr(sys.modules.get(module), name, ())
