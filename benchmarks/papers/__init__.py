"""The papers' tables. Each module has ``section(workers)``, which gives its part of the page."""

import functools
import importlib
import os

import joblib

import qframework as qf
from cache import kept
from common import CACHE, digest, write_block

#: For each paper, the plugins whose methods its tables run. Each has a method of its own name.
PLUGINS = {
    "qpso": ("qpso",),
    "mfpoa": ("mfpoa", "mqhoa", "qpso"),
    "pmqhoa": ("mqhoa",),
    "smqea": ("smqea",),
    "mhqea": ("mhqea",),
}


@functools.cache
def version(paper):
    """It changes with the paper's script and plugins, and with the outcome of a short run of each.

    The short runs show whether a change elsewhere, as in the run loop, matters to these methods.
    """
    plugins = PLUGINS[paper]
    source = digest(f"benchmarks/papers/{paper}.py", *(f"plugins/qframework_{p}" for p in plugins))
    short = {"max_evals": 3000, "seed": 1}
    if paper == "mhqea":
        ends = qf.pareto(qf.get_problem("zdt1"), method="mhqea", **short).F.tolist()
    else:
        problem = qf.get_problem("rastrigin", 10)
        ends = [qf.minimize(problem, method=method, **short).x.tolist() for method in plugins]
    return joblib.hash((source, ends))[:12]


def spread(function, tasks, workers):
    """``function(*task)`` for each task, kept until the version of its paper changes."""
    paper = function.__module__.removeprefix("papers.")
    return kept(function, tasks, CACHE / "papers" / f"{paper}-{version(paper)}", workers)


def write(paper):
    section = importlib.import_module(f"papers.{paper}").section
    write_block("papers.md", paper, section(os.cpu_count()))
