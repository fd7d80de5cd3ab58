"""`compare`: from methods and problems to the runs that are missing, and on to a Study."""

import contextlib
import math
import os
import sys
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from pathlib import Path

from qframework._interfaces.peers import import_peer
from qframework._interfaces.problem import Suite
from qframework._journal.recheck import read_recheck
from qframework._limits import check_runs
from qframework._loop.plan import real_number, whole_number
from qframework._plugins.lookup import MethodLike, ProblemLike
from qframework._plugins.registry import registry
from qframework._study.budgets import read_dims, read_max_cpu, read_max_evals
from qframework._study.cases import Case, Request
from qframework._study.clashes import merged
from qframework._study.folder import Manifest, held_problems, new_manifest, open_folder
from qframework._study.methods import Method, find_control, read_methods
from qframework._study.problems import read_problems, settle_job
from qframework._study.recheck import check_problems
from qframework._study.study import Study
from qframework._study.trial import Key, Task, Trial, one_blas_thread, run_seed
from qframework._study.workers import Runner, choose_runner
from qframework._types import BoundsLike, DaskClient, Job, Vectorized


def compare(
    methods: MethodLike | Iterable[object],
    problems: ProblemLike | Suite | Callable[..., object] | Iterable[object] = "classic",
    *,
    runs: int = 15,
    max_evals: int | str | None = None,
    max_cpu: float | str | None = None,
    seed: int = 1,
    workers: int | Executor | DaskClient | None = None,
    out: str | os.PathLike[str] | None = None,
    control: str | None = None,
    recheck: bool | int = True,
    dim: int | Iterable[int] | None = None,
    shift: bool = True,
    bias: bool = False,
    precision: float = 1e-8,
    job: Job | None = None,
    bounds: BoundsLike | None = None,
    vectorized: Vectorized = False,
    progress: bool | None = None,
) -> Study:
    """Run each method `runs` times on each problem, with the same budgets, seeds and instances.

    Parameters
    ----------
    methods : list or dict
        Names, Algorithms, pymoo algorithms or (method, options) pairs: a list, or a dict by label.
        ``"file.py:name"`` and ``"module:name"`` point to your own, here and in `problems`.
        ``"qpso(pop_size=20|40|80)"`` is a sweep, which enters one method for each value.
    problems : str, list or dict, default "classic"
        Names of suites or problems, Problems, pymoo problems, (function, bounds) pairs or functions
        ``(dim, instance)`` that make a Problem: a list, or a dict by label.
    runs : int, default 15
        For each method and problem.
    max_evals : int or str, optional
        For each run. ``"1000D"`` means 1,000 for each variable. Without it, the problem's own
        budget, or else 10,000 per variable.
    max_cpu : float or str, optional
        In place of `max_evals`: the CPU seconds of each run, for the method and the objective
        together. ``"0.5D"`` means half a second for each variable.
    seed : int, default 1
        Each run's seed follows from it, the problem's name and the run's number.
    workers : int, Executor or Dask Client, optional
        Where the runs are made. A number means processes, and -1 one for each core.
    out : str or path, optional
        A folder for each run as it finishes, the tables and the report. The same call again does
        only what is missing.
    control : str, optional
        The label of your own method. It adds what a paper prints: means with tests against this
        method, a critical-difference diagram, box plots, and each figure as a PDF and an SVG file.
    recheck : bool or int, default True
        Before adding to a folder, evaluate each problem's best and worst recorded point again, and
        refuse a problem that has changed. False for none, or a number of points.
    dim : int or list of int, optional
        The size of the problems that are given by name. With several, each problem that can change
        its size is entered once for each.
    shift : bool, default True
        Whether each run moves their optimum.
    bias : bool, default False
        Repeat each run with the optimum unmoved, to show which methods favour the centre.
    precision : float, default 1e-8
        An error up to this counts as zero, and as a success.
    job : {"minimize", "find_optima", "pareto"}, optional
        Needed only where neither the problems nor the methods settle it.
    bounds : sequence, scipy.optimize.Bounds or dict, optional
        For problems that are plain functions.
    vectorized : bool or "rows", default False
        The same, as for `minimize`.
    progress : bool, optional
        Whether to show a bar. By default, on a terminal.

    Returns
    -------
    Study
        The runs with their statistics. Print it for the verdict and the main tables.

    Examples
    --------
    >>> study = qf.compare(["random", "qpso(pop_size=10)"], "sphere", dim=3, runs=5, max_evals=500)
    >>> study.ranks
    {'qpso(pop_size=10)': 1.0, 'random': 2.0}
    """
    runs, seed = whole_number("runs", runs), whole_number("seed", seed, 0)
    if not 0 < real_number("precision", precision) < math.inf:
        raise ValueError(f"precision must be a positive number such as 1e-8, not {precision!r}.")
    if out is not None and not os.fspath(out):
        raise ValueError("out is empty. Give a folder, or leave it out.")
    if max_evals is not None and max_cpu is not None:
        raise ValueError("A study has one kind of budget. Give max_evals or max_cpu, not both.")
    dims = read_dims(dim)
    request = Request(
        dim=dims[0] if dims else None,
        dims=dims if len(dims) > 1 else (),
        max_evals=read_max_evals(max_evals),
        max_cpu=read_max_cpu(max_cpu),
        shift=bool(shift),
        bounds=bounds,
        vectorized=vectorized,
    )
    rechecked = read_recheck(recheck)
    entrants = read_methods(methods)
    _check_installed(entrants)
    check_runs(runs, len(entrants), 1)  # before any problem is built
    cases = settle_job(read_problems(problems, request), [m.algorithm for m in entrants], job)
    check_runs(runs, len(entrants), len(cases))
    path = None if out is None else Path(out).expanduser()
    if path is not None and (held := held_problems(path)):
        cases = [case.as_held(held) for case in cases]
    for case in cases:
        case.check(entrants)
    tasks = _tasks(entrants, cases, runs, seed, _for_bias(cases) if bias else set())
    runner = choose_runner(workers, entrants, cases)
    manifest = new_manifest(
        job=cases[0].job,
        seed=seed,
        precision=float(precision),
        methods={method.label: method.describe() for method in entrants},
        problems={case.label: case.describe() for case in cases},
    )
    if path is None:
        _name_control(manifest, control)
        trials: dict[Key, Trial] = {}
        _run_missing(tasks, trials, runner, lambda trial: None, progress)
        return Study._of(manifest, trials, None)

    with open_folder(path) as folder:
        if folder.manifest is not None:
            finished = [trial for trial in folder.trials.values() if trial.status != "failed"]
            manifest = merged(folder.manifest, manifest, finished, path)
            check_problems(cases, finished, path, rechecked)
        _name_control(manifest, control)
        folder.begin(manifest)
        try:
            _run_missing(tasks, folder.trials, runner, folder.add, progress)
        except BaseException as error:
            saved = len(folder.trials)
            error.add_note(f"{path} holds {saved} finished runs. Run the same again to go on.")
            raise
        study = Study._of(manifest, folder.trials, path)
        study.write(path)
    return study


def _check_installed(methods: list[Method]) -> None:
    """Say now that a peer's library is missing, and not in each of its runs."""
    for method in methods:
        library = method.algorithm.capabilities.library
        if library and registry().is_built_in(method.algorithm):
            import_peer(library)


def _name_control(manifest: Manifest, control: str | None) -> None:
    if control is not None:
        manifest["control"] = find_control(control, manifest["methods"])


def _for_bias(cases: list[Case]) -> set[str]:
    if cases[0].job == "find_optima":
        raise ValueError("bias compares errors, which find_optima does not have. Leave it out.")
    if labels := {case.label for case in cases if case.has_unshifted_form()}:
        return labels
    raise ValueError(
        "bias needs problems that are shifted and have an unshifted form, such as the suite "
        "classic. Leave it out, or add one."
    )


def _tasks(
    methods: list[Method], cases: list[Case], runs: int, seed: int, twinned: set[str]
) -> list[Task]:
    """Run by run, so that a study that is cut short is as complete for one method as another."""
    return [
        Task(
            Key(method.label, case.label, run, unshifted),
            0 if unshifted else case.instance(run),
            run_seed(seed, case.family, run),
        )
        for run in range(1, runs + 1)
        for case in cases
        for unshifted in ((False, True) if case.label in twinned else (False,))
        for method in methods
    ]


def _run_missing(
    tasks: list[Task],
    trials: dict[Key, Trial],
    runner: Runner,
    save: Callable[[Trial], None],
    progress: bool | None,
) -> None:
    """A run that failed counts as missing, since its cause may have been mended."""
    missing = [t for t in tasks if t.key not in trials or trials[t.key].status == "failed"]
    with contextlib.ExitStack() as cleanup:
        bar = None
        if missing and (sys.stderr and sys.stderr.isatty() if progress is None else progress):
            from tqdm import tqdm

            done = len(tasks) - len(missing)
            bar = tqdm(total=len(tasks), initial=done, unit="run", smoothing=0, leave=False)
            cleanup.callback(bar.close)
        cleanup.enter_context(one_blas_thread())  # threads that overlap would not restore it
        for trial in cleanup.enter_context(contextlib.closing(runner(missing))):
            save(trial)
            trials[trial.key] = trial
            if bar is not None:
                bar.update()
