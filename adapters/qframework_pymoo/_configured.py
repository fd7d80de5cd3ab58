"""A pymoo Algorithm object, as the user configured it, as a method of ours."""

import copy
import functools
import hashlib
import types
from dataclasses import dataclass
from typing import Any

import numpy as np

import qframework as qf
from qframework_pymoo._peers import Peer

# The run sets these, or they do not bear on the search.
_NOT_SETTINGS = ("termination", "seed", "output", "display", "verbose", "save_history")


@dataclass(frozen=True, eq=False, repr=False)
class Configured(Peer):
    algorithm: Any

    own_operators = True

    def __post_init__(self) -> None:
        if self.algorithm.problem is not None:
            raise ValueError(
                f"This {self._name} is set up for a problem already. Give a new one, on which "
                "setup has not been called."
            )
        jobs = _jobs(self.algorithm)
        object.__setattr__(self, "capabilities", qf.Capabilities(jobs=jobs, library="pymoo"))
        object.__setattr__(self, "algorithm", copy.deepcopy(self.algorithm))

    def __repr__(self) -> str:
        return f"<pymoo's {self._name}>"

    @property
    def _name(self) -> str:
        return type(self.algorithm).__name__

    def build(self, run: qf.Run, attempt: int) -> Any:
        return self.algorithm

    def with_options(self, **options: Any) -> "Configured":
        if options:
            raise ValueError(
                f"A pymoo object takes no options here. Give {', '.join(options)} to "
                f"{self._name}(...) itself."
            )
        return self

    def describe(self) -> dict[str, Any]:
        settings = {k: v for k, v in vars(self.algorithm).items() if k not in _NOT_SETTINGS}
        size = settings.get("pop_size")
        return {
            "class": self._name,
            **({"pop_size": size} if isinstance(size, int) else {}),
            "digest": digest(settings, (id(self.algorithm),)),
        }


def digest(settings: dict[str, Any], inside: tuple[int, ...] = ()) -> str:
    """What tells one pymoo object from another, and is the same in every process."""
    return f"h{hashlib.sha256(repr(_contents(settings, inside)).encode()).hexdigest()[:10]}"


def _jobs(algorithm: Any) -> Any:
    """pymoo declares nothing, but what an algorithm would print shows what it is for."""
    from pymoo.operators.survival.rank_and_crowding import RankAndCrowding
    from pymoo.util.display.multi import MultiObjectiveOutput
    from pymoo.util.display.single import SingleObjectiveOutput

    if isinstance(algorithm.output, MultiObjectiveOutput):
        return ("pareto",)
    sorts_fronts = isinstance(getattr(algorithm, "survival", None), RankAndCrowding)
    if isinstance(algorithm.output, SingleObjectiveOutput) and not sorts_fronts:
        return ("minimize",)
    return ("minimize", "pareto")


def _contents(value: Any, inside: tuple[int, ...]) -> Any:
    """All that `value` holds, in a form whose repr has no address and no hash order."""
    if isinstance(value, np.ndarray | np.generic):
        return _contents(value.tolist(), inside)
    if value is None or isinstance(value, str | bytes | int | float | complex | range):
        return value
    if id(value) in inside:
        return "cycle"
    within = functools.partial(_contents, inside=(*inside, id(value)))
    if isinstance(value, list | tuple):
        return [within(item) for item in value]
    if isinstance(value, set | frozenset):
        return sorted(repr(within(item)) for item in value)
    if isinstance(value, dict):
        return sorted(repr(within(item)) for item in value.items())
    if isinstance(value, types.CodeType):
        return [value.co_code, value.co_names, within(value.co_consts)]
    if isinstance(value, types.FunctionType) and "<" in value.__code__.co_qualname:
        # A lambda or an inner function is not known by its name.
        captured = [cell.cell_contents for cell in value.__closure__ or ()]
        return within([value.__code__, value.__defaults__, captured])
    if isinstance(value, functools.partial):
        return within([value.func, value.args, value.keywords])
    if isinstance(value, types.MethodType):
        return within([value.__name__, value.__self__])
    if isinstance(value, np.random.Generator):
        return within(value.bit_generator.state)
    if isinstance(value, type | types.FunctionType | types.ModuleType | np.ufunc):
        return value.__name__
    name = getattr(value, "__name__", type(value).__name__)
    return [name, within(getattr(value, "__dict__", None))]
