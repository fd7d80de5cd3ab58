"""Makes a drawn call as a user would, by its route and in as many sittings as it has."""

import contextlib
import itertools
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np

import qframework as qf
from combinations.model import Model, PressedCtrlC, SimulationError

WORKERS = 3


class Sitting(NamedTuple):
    """One call of the library. A run that resumes from a checkpoint has two."""

    result: qf.Result
    max_evals: int
    #: The points that the objective had been given by its end, in all sittings.
    seen: list
    #: What `qf.load` then read from the checkpoint, if there is one.
    loaded: qf.Result | None


def run(model: Model):
    """Yield each sitting as it ends."""
    call = model.call
    budgets = [call.max_evals] * (2 if call.checkpoint else 1)
    if call.checkpoint == "longer":
        budgets[0] = max(call.max_evals // 2, 1)
    if call.checkpoint == "interrupted" and call.route in ("call", "ask", "ask one", "ask ahead"):
        model.interrupt_at = call.max_evals // 2
    drive = ask_and_tell if call.route.startswith("ask") else call_once
    with tempfile.TemporaryDirectory() as folder:
        keywords = shared_keywords(model)
        if call.checkpoint:
            keywords["checkpoint"] = Path(folder, "run.db")
        for budget in budgets:
            result = drive(model, {**keywords, "max_evals": budget})
            model.interrupt_at = None
            loaded = qf.load(keywords["checkpoint"]) if call.checkpoint else None
            yield Sitting(result, budget, list(model.seen), loaded)
            if result.stop == "outage":  # a resume gets back the budget of those points
                model.seen = [x for x in model.seen if not model.fails(x)]


def shared_keywords(model):
    """Those that the three calls and Optimizer all take."""
    call = model.call
    keywords = {"method": call.method, "bounds": model.bounds, "seed": call.seed}
    keywords |= call.plain_keywords()
    if call.global_only and call.method == "auto":
        keywords["options"] = {"global_only": True}
    if model.x0 is not None:
        keywords["x0"] = model.x0
    if call.constraints:
        keywords["constraints"] = [
            condition.declared
            for condition in model.conditions
            if not any(condition is limit for limit in model.limited.values())
        ]
    if call.outputs:
        keywords["outputs"] = model.goals()
    elif call.maximize:
        keywords["maximize"] = (model.signs < 0).tolist() if call.job == "pareto" else True
    if call.stop_at:
        count = itertools.count(1)
        keywords["callback"] = lambda intermediate_result: next(count) == call.stop_at
    if call.evaluated:
        told = [model.returned(x, model.exact(x)) for x in model.earlier]
        keywords["evaluated"] = earlier_points(model), told
    return keywords


def earlier_points(model):
    """A list, or a table with the last variable in its first column."""
    if model.call.seed % 3 or model.alone:
        return model.earlier
    columns = list(zip(*map(model.entries, model.earlier), strict=True))
    names = model.names if model.call.named else [f"x[{i}]" for i in range(len(columns))]
    return dict(zip(names[::-1], columns[::-1], strict=True))


def call_once(model, keywords):
    call, fun = model.call, model.objective
    if call.failure == "exception":
        keywords["on_error"] = "skip"
    if call.checkpoint:
        keywords["recheck"] = rechecks(call)
    if call.jac == "function":
        keywords["jac"] = model.gradient
    if call.jac == "returned":
        fun, keywords["jac"] = lambda x: (model.objective(x), model.gradient(x)), True
    elif takes_batches(model):
        fun, keywords["vectorized"] = lambda X: [model.objective(x) for x in X], "rows"
    with ThreadPoolExecutor(WORKERS) as threads:
        if call.route != "call":
            keywords |= {"workers": threads, "asynchronous": call.route == "asynchronous"}
        try:
            return getattr(qf, call.job)(fun, **keywords)
        except qf.Interrupted as interruption:
            if not isinstance(interruption.__context__, PressedCtrlC):
                raise
            return interruption.result


def rechecks(call):
    """Whether a resumed run may evaluate recorded points again, which is outside the budget."""
    return bool(call.checkpoint) and call.seed % 2 == 1 and not call.route.startswith("ask")


def takes_batches(model):
    call = model.call
    numbers = all(kind.slope for kind in model.kinds) and not call.named
    one_at_a_time = call.constraints or call.failure == "exception" or call.checkpoint
    return call.vectorized and numbers and not one_at_a_time


def ask_and_tell(model, keywords):
    call = model.call
    if call.route == "ask ahead":
        keywords["workers"] = WORKERS
    keywords["recheck"] = call.seed % 2 == 1  # it evaluates only the constraints
    with qf.Optimizer(job=call.job, n_obj=len(model.signs), **keywords) as optimizer:
        with contextlib.suppress(PressedCtrlC):
            if call.route == "ask":
                tell_batches(model, optimizer)
            else:
                tell_singly(model, optimizer, WORKERS if call.route == "ask ahead" else 1)
        return optimizer.result()


def tell_batches(model, optimizer):
    call = model.call
    while not optimizer.done:
        X = optimizer.ask()
        optimizer.tell(X, [measure(model, x) for x in X])
        # With a real variable, a random point is nearly sure to be new.
        if call.volunteers and "real" in call.variables and not optimizer.done:
            volunteer(model, optimizer)


def volunteer(model, optimizer):
    if model.rng.random() < 0.2:
        x = model.sample()
        # The model and the run have one seed, so the run may have drawn this very point.
        if model.identity(x) not in map(model.identity, model.seen):
            optimizer.tell([x], [measure(model, x)])


def tell_singly(model, optimizer, most_out):
    """Keep up to `most_out` points out, and tell them in a shuffled order."""
    out, order, idle = [], np.random.default_rng(model.call.seed), 0
    while not optimizer.done or (out and optimizer.result().stop == "running"):
        out.extend(optimizer.ask(most_out - len(out)))
        idle = 0 if out else idle + 1
        assert idle < 5, "ask gives no point, though none is out and the run is not done"
        if out:
            x = out.pop(order.integers(len(out)))
            optimizer.tell([x], [measure(model, x)])


def measure(model, x):
    try:
        return model.objective(x)
    except SimulationError:
        return model.returned(x, model.exact(x))
