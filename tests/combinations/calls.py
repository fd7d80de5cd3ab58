"""A whole call as plain data, and the strategy that draws one.

To add a keyword, give `Call` a field with the values to draw. `running.py` passes a field marked
`keyword` on as it is, and is the place to build anything more from the others.
"""

from dataclasses import dataclass, field, fields, replace
from random import Random

from hypothesis import strategies as st

import qframework as qf
from combinations.kinds import CONTINUOUS, KINDS, OPEN_ENDED, UNORDERED, WHOLE
from combinations.model import CONSTRAINTS, FAILURES, SHAPES

JOBS = ("minimize", "find_optima", "pareto")
BUDGETS = (*range(1, 13), 15, 20, 25, 30, 40, 50, 60, 75, 90, 120, 160, 220, 300, 450, 700, 1200)
MOST_FOR_BAYES = 25


def drawn(default, *others, percent=25, jobs=JOBS, keyword=False):
    """A field that takes one of `others` in about `percent` of the calls of `jobs`."""
    about = {"others": others, "percent": percent, "jobs": jobs, "keyword": keyword}
    return field(default=default, metadata=about)


@dataclass(frozen=True, repr=False)
class Call:
    job: str = "minimize"
    method: str = "auto"
    variables: tuple = ("real",)
    constraints: tuple = ()
    max_evals: int = 40
    #: Of the run, and of the problem's own numbers.
    seed: int = 0

    # The problem
    named: bool = drawn(False, True, percent=35)
    #: A lone ordering is the whole of `bounds`, and bounds that are all missing are left out.
    bare_bounds: bool = drawn(False, True, percent=50)
    shape: str = drawn("bowl", *SHAPES, percent=70)
    units: float = drawn(1.0, 1e-9, 1e9, percent=15)
    n_obj: int = drawn(2, 3, 4, jobs=["pareto"])
    fails: str | None = drawn(None, *FAILURES)
    failure: str = drawn("nan", "inf", "exception", percent=40)
    maximize: bool | str = drawn(False, True, "first")
    #: The objective returns a dict. With "limits", so does it the constraints that can be outputs.
    outputs: str | None = drawn(None, "kept", "limits", "limits")
    #: The inequalities that are no outputs have scipy's keep_feasible.
    keep_feasible: bool = drawn(False, True, percent=30)

    # What the caller knows already
    x0: str | None = drawn(None, "anywhere", "feasible", "best", percent=35)
    evaluated: int = drawn(0, 1, 2, 5, 30, percent=20)
    #: The earlier data also hold x0 or the best point, and one row twice.
    overlapping: bool = drawn(False, True, percent=40)
    jac: str | None = drawn(None, "function", "returned", percent=15, jobs=["minimize"])

    # How the run is driven
    route: str = drawn("call", "threads", "asynchronous", "ask", "ask one", "ask ahead", percent=40)
    vectorized: bool = drawn(False, True, percent=10)
    #: Between batches, the caller also tells points that were never asked for.
    volunteers: bool = drawn(False, True, percent=40)
    #: The callback ends the run at this call of it.
    stop_at: int | None = drawn(None, 1, 3, 20, 10**6, percent=12)
    checkpoint: str | None = drawn(None, "again", "longer", "interrupted", percent=20)
    repeated: bool = drawn(False, True, percent=35)

    # Keywords that are passed as they are
    noisy: bool = drawn(False, True, percent=15, jobs=["minimize"], keyword=True)
    cache: bool = drawn(False, True, percent=20, keyword=True)
    tol: float | None = drawn(None, 1e-2, 1e-8, percent=15, jobs=["minimize"], keyword=True)
    target: float | None = drawn(None, 0.05, percent=8, jobs=JOBS[:2], keyword=True)
    constraint_tol: float | None = drawn(None, 0.0, 1e-2, percent=15, keyword=True)
    history: str = drawn("best", "full", keyword=True)
    max_points: int = drawn(100, 1, 2, 7, jobs=["pareto"], keyword=True)

    #: The one option of auto.
    global_only: bool = drawn(False, True, percent=35, jobs=["find_optima"])

    def changed(self):
        """The fields that differ from their defaults."""
        return [entry for entry in fields(self) if getattr(self, entry.name) != entry.default]

    def plain_keywords(self):
        return {f.name: getattr(self, f.name) for f in self.changed() if f.metadata.get("keyword")}

    def simpler(self):
        """Calls that each lack one thing that this one has."""
        for entry in self.changed():
            yield replace(self, **{entry.name: entry.default})
        for name in ("variables", "constraints"):
            items = getattr(self, name)
            for place in range(len(items) if len(items) > 1 else 0):
                yield replace(self, **{name: items[:place] + items[place + 1 :]})

    def __repr__(self):
        return f"Call({', '.join(f'{f.name}={getattr(self, f.name)!r}' for f in self.changed())})"


def draw_variables(random, job):
    # The solvers choose their path by the family of a space, so each family must come up often.
    bounded = CONTINUOUS | WHOLE | UNORDERED
    families = [(["real"], 3), (["real"], 12), (["integer"], 2), (["integer", "bit"], 8)]
    families += [
        (kinds, 4) for kinds in (CONTINUOUS, WHOLE, UNORDERED, CONTINUOUS | WHOLE, bounded)
    ]
    if job == "minimize":
        families += [(["free"], 3), (OPEN_ENDED, 4), (KINDS, 4)]
    return several(random, *random.choice(families))


def several(random, names, most):
    return tuple(random.choices(list(names), k=random.randint(1, most)))


def draw_call(random, job=None):
    job = job or random.choice(["minimize", *JOBS])
    chosen = {
        "job": job,
        "variables": draw_variables(random, job),
        "max_evals": random.choice(BUDGETS),
        "seed": random.randrange(1000),
    }
    if random.random() < 0.5:
        chosen["constraints"] = several(random, CONSTRAINTS, 3)
    if random.random() < 0.2:
        for_functions = [name for name in qf.names() if not qf.get_method(name).capabilities.matrix]
        able = [name for name in for_functions if job in qf.get_method(name).capabilities.jobs]
        chosen["method"] = random.choice(able)
    for entry in fields(Call):
        if (
            job in entry.metadata.get("jobs", ())
            and random.randrange(100) < entry.metadata["percent"]
        ):
            chosen[entry.name] = random.choice(entry.metadata["others"])
    if chosen.get("noisy") and random.random() < 0.9:  # the pair is refused
        chosen.pop("cache", None)
    if chosen.get("method") == "bayes":  # each of its steps takes milliseconds
        chosen["max_evals"] = min(chosen["max_evals"], MOST_FOR_BAYES)
    return Call(**chosen)


def calls(job):
    """The strategy, in which hypothesis supplies only the entropy.

    Left to draw each field, it follows most calls with near copies, and mixes in constants from
    whatever source is loaded, so that the calls would change with the order of the tests.
    """
    return st.binary(min_size=11, max_size=11).map(lambda entropy: draw_call(Random(entropy), job))
