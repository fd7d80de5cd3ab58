"""Rules for all: what a plugin does follows from its settings, its seed and its input alone."""

import dataclasses
import itertools
import random
import time
from typing import Any

import numpy as np

from qframework._introspection import annotations
from qframework.testing._exercises import outputs, same
from qframework.testing._rule import Broken, Subject, rule
from qframework.testing._second_process import repeat_elsewhere
from qframework.testing._watch import current_watch, trying


@rule("Put @dataclass(frozen=True) on the class, and make each setting an annotated field.")
def settings(subject: Subject) -> None:
    """Settings are the fields of a frozen dataclass, where options and journals find them."""
    thing: Any = subject.thing
    fields = getattr(thing, "__dataclass_fields__", {})
    if fields and not thing.__dataclass_params__.frozen:
        raise Broken(f"{type(thing).__name__} is not frozen.")
    annotated = [
        name
        for base in type(thing).__mro__
        for name, hint in annotations(base).items()
        if "ClassVar" not in str(hint) and name != "capabilities"
    ]
    # A dataclass may derive attributes from its fields. Any other class has none to derive from.
    held = [] if dataclasses.is_dataclass(thing) else list(vars(thing))
    hidden = [name for name in annotated + held if name not in fields and not name.startswith("_")]
    if hidden:
        raise Broken(f"{hidden[0]} is not a field of {type(thing).__name__}.")


@rule("Draw from run.rng, or from the rng given, and seed any other generator from it.")
def same_seed(subject: Subject) -> str | None:
    """The same seed gives the same points."""
    first = list(outputs(subject.fresh()))
    if not same(first, list(outputs(subject.fresh()))):
        raise Broken("Two tries with seed 1 differ.")
    if same(first, list(outputs(subject.fresh(), seed=2))):
        return "Another seed gives the same points too."
    return None


@rule("Replace np.random.* and random.* by run.rng, or by the rng given.")
def no_global_random(subject: Subject) -> None:
    """The global generators of numpy and of `random` are neither drawn from nor seeded."""
    before = _global_states()
    for _ in itertools.chain(outputs(subject.fresh()), [None]):
        for name, state in _global_states().items():
            if state != before[name]:
                raise Broken(f"The state of {name} has changed.")


@rule("Keep all that changes in local variables, not on self, the class or the module.")
def no_shared_state(subject: Subject) -> None:
    """One object serves many runs, in turn or at once, and none affects another."""
    alone, shared = list(outputs(subject.fresh())), subject.fresh()
    if not same(alone, list(outputs(subject.fresh()))):
        raise Broken("A second try differs from the first, also on a copy of the object.")
    # The other run starts first, and has another size, to spoil whatever is set up on first use.
    steps = itertools.zip_longest(outputs(shared, seed=2, dim=4), outputs(shared))
    if not same(alone, [mine for _, mine in steps if mine is not None]):
        raise Broken("The points change when the object serves another run at the same time.")
    if not same(alone, list(outputs(shared))):
        raise Broken("The points change when the object has been used before.")


@rule(
    "Define the class in a script or an importable module, with settings that can be pickled. Let "
    "nothing depend on the clock, on id() or hash(), or on the order of a set."
)
def replay(subject: Subject) -> None:
    """Another process gets the same points from the same values. Resume and workers need it."""
    started = time.monotonic()
    here = list(outputs(subject.fresh()))
    allowance = current_watch().timeout + 10 * (time.monotonic() - started)
    with trying("In a second process"):
        repeat_elsewhere(subject, here, allowance)


@rule("Take out the print, or mend the cause of the warning. run.record keeps a trace.")
def quiet(subject: Subject) -> None:
    """Nothing is printed, and an ordinary run gives no warning."""
    list(outputs(subject.fresh()))
    if printed := current_watch().printed.getvalue():
        raise Broken(f"It printed {printed[:60]!r}.")
    require_no_warning()


def require_no_warning() -> None:
    for warning in current_watch().warned:
        # Python hides these from users, and they often come from a library's import.
        hidden = (DeprecationWarning, PendingDeprecationWarning, ImportWarning, ResourceWarning)
        if not issubclass(warning.category, hidden):
            where = f"{warning.filename}:{warning.lineno}"
            raise Broken(f"{warning.category.__name__} at {where}: {warning.message}")


def _global_states() -> dict[str, Any]:
    state: Any = np.random.get_state()  # noqa: NPY002
    return {"np.random": (state[1].tobytes(), *state[2:]), "random": random.getstate()}


RULES = [settings, same_seed, no_global_random, no_shared_state, replay, quiet]
