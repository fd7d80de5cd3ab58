"""Every generated block of the manual, with the command that writes it, in the order of making."""

from typing import NamedTuple

from common import MINIMIZE_PAGE, OPTIMA_PAGE, PARETO_PAGE


class Table(NamedTuple):
    name: str
    #: Its file or folder in benchmarks/, and what follows `python` in its command.
    source: str
    arguments: tuple[str, ...]
    #: The blocks that it writes, each as a page of docs/ and a name.
    blocks: list[tuple[str, str]]
    #: Further arguments for a run at a tiny size, or None if it has no such size.
    smoke: tuple[str, ...] | None = ()
    #: It runs with nothing beside it, since it measures time, uses every core or reads blocks.
    alone: bool = False
    reads: tuple[tuple[str, str], ...] = ()
    #: The environment variable that gives its folder of outside data, as {NAME} in `arguments`.
    data: str | None = None


def on(page, *names):
    return [(page, name) for name in names]


def call(name, expression, blocks, **more):
    """A table that a call of a function writes."""
    module = expression.partition(".")[0]
    source = module if module == "papers" else f"{module}.py"
    return Table(name, source, ("-c", f"import {module}; {expression}"), blocks, **more)


def script(name, command, blocks, smoke="", **more):
    """A table that a script writes."""
    words = tuple(command.split())
    return Table(name, words[0], words, blocks, tuple(smoke.split()), **more)


def paper(name, *other_blocks):
    blocks = [("papers.md", name), *other_blocks]
    return call(name, f"papers.write({name!r})", blocks, smoke=None, alone=True)


_HEADLINE_SOURCES = [
    call("real", "real.write_real()", on(MINIMIZE_PAGE, "real")),
    call("bbob", "bbob.write()", on(MINIMIZE_PAGE, "bbob")),
    call("engineering", "fronts.write_engineering()", on(PARETO_PAGE, "engineering")),
    call("real-optima", "niching_real.write()", on(OPTIMA_PAGE, "real-optima-held-out")),
]
TABLES = [
    *_HEADLINE_SOURCES,
    call(
        "headline", "headline.write()", on("../README.md", "headline"), alone=True,
        reads=tuple(block for table in _HEADLINE_SOURCES for block in table.blocks),
    ),
    call("cec2013", "niching.write_cec2013()", on(OPTIMA_PAGE, "cec2013")),
    call("cec2022", "real.write_cec2022()", on(MINIMIZE_PAGE, "cec2022")),
    call("counts", "niching.write_counts()", on(OPTIMA_PAGE, "counts")),
    call("synthetic", "fronts.write_synthetic()", on(PARETO_PAGE, "synthetic")),
    call("own-end", "bbob.write_own_end()", on(MINIMIZE_PAGE, "bbob-own-end")),
    call("constrained", "constrained.write()", on(MINIMIZE_PAGE, "constrained")),
    call("cutest-budgets", "cutest.write_budgets()", on(MINIMIZE_PAGE, "cutest-budgets")),
    call("cutest-converged", "cutest.write_converged()", on(MINIMIZE_PAGE, "cutest-converged")),
    call("discrete", "discrete.write('auto')", on("discrete.md", "auto")),
    call("pbo", "discrete.write('pbo')", on("discrete.md", "pbo")),
    call("binary-qea", "discrete.write('qea')", on("discrete.md", "qea")),
    call("noisy", "noisy.write()", on("noise.md", "noisy")),
    call("many-workers", "many_workers.write()", on("costly.md", "many-workers")),
    call("small-budgets", "small_budgets.write()", on("methods/bayes.md", "small-budgets")),
    call("false-minima", "false_minima.write()", on(OPTIMA_PAGE, "false-minima")),
    script("verdicts", "verdicts.py --write", on(MINIMIZE_PAGE, "verdicts"), "--problems 10"),
    script(
        "known-constraints",
        "known_constraints.py --write",
        on("constraints.md", "known-constraints"),
        "--runs 1",
    ),
    script("cliffs", "cliffs.py --write", on(MINIMIZE_PAGE, "cliffs"), "--runs 1 --only none,"),
    script("gradients", "gradients.py --write", on(MINIMIZE_PAGE, "gradients")),
    script("scipy-suite", "scipy_suite.py --write", on("scipy.md", "scipy-suite"), "test_tnc"),
    script("scipy-auto", "scipy_suite.py --auto --write", on("scipy.md", "scipy-auto"), "test_tnc"),
    script(
        "fits", "fits.py --write", on("methods/auto-fits.md", "more-wild", "many-minima"),
        "--runs 1",
    ),
    script("fit-scipy-suite", "fit_scipy_suite.py --write", on("fits.md", "fit-scipy-suite")),
    call("fit-accuracy", "fit_accuracy.write()", on("fits.md", "fit-accuracy"), alone=True),
    call("speed", "speed.write()", on("benchmarks.md", "speed"), alone=True),
    call("speed-fronts", "speed_fronts.write()", on("benchmarks.md", "speed-fronts"), alone=True),
    call("speed-pmqhoa", "speed_pmqhoa.write()", on("benchmarks.md", "speed-pmqhoa"), alone=True),
    call("costly", "costly.write()", on("benchmarks.md", "costly"), alone=True),
    script("qubo-peers", "ising.py peers --write", on("qubo.md", "peers")),
    script("qubo-methods", "ising.py methods --write", on("qubo.md", "methods")),
    script("gset", "ising.py gset {GSET} --write", on("qubo.md", "gset"), alone=True, data="GSET"),
    paper("smqea", *on("methods/smqea.md", "bias", "short-budget")),
    paper("pmqhoa", *on("methods/mqhoa.md", "variables", "moved-grid")),
    paper("mhqea", *on("methods/mhqea.md", "bias")),
    paper("mfpoa", *on("methods/mfpoa.md", "bias", "short-budget"), ("methods/mqhoa.md", "bias")),
    paper("qpso"),
]  # fmt: skip
