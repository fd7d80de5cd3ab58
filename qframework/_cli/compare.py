"""``qframework compare``: `qf.compare` from a shell."""

import argparse
import contextlib
from collections.abc import Callable, Iterator
from typing import Any

import qframework as qf
from qframework._types import JOBS

_EXAMPLE = """example:
  qframework compare --methods qpso,mfpoa,pymoo:de,scipy:differential_evolution \\
      --suite classic --dim 10 --runs 15 --max-evals 10000 --out study
  qframework compare --methods auto,pymoo:nsga2,mine.py:Method --suite pymoo:mw,mine.py:problem

The exit status is 1 if every run failed, and 2 for wrong arguments."""


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "compare",
        help="compare methods on the same problems, budgets and seeds",
        description="Compare methods on the same problems, budgets and seeds.",
        epilog=_EXAMPLE,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    add = parser.add_argument
    add(
        "--methods", required=True, action="append", metavar="A,B",
        help="names from `qframework list`, file.py:name or module:name; with options and a label "
        "as in 'big=qpso(pop_size=40)'; a sweep as in 'qpso(pop_size=20|40|80)'",
    )  # fmt: skip
    add(
        "--suite", "--problems", action="append", metavar="A,B",
        help="suites, problems such as pymoo:mw1, file.py:name or module:name (default: classic)",
    )  # fmt: skip
    add(
        "--dim", type=_sizes, metavar="D", help="variables of the scalable problems, as 10 or 10,20"
    )
    add("--runs", type=_whole, default=15, metavar="N", help="per method and problem (default: 15)")
    budget = parser.add_mutually_exclusive_group().add_argument
    budget(
        "--max-evals", type=_or_per_variable(_whole), metavar="N",
        help="per run, or as 1000D per variable (default: the problem's own, or 10000D)",
    )  # fmt: skip
    budget(
        "--max-cpu", type=_or_per_variable(float), metavar="SECONDS",
        help="CPU time per run, or as 0.5D per variable",
    )  # fmt: skip
    add("--seed", type=_whole, default=1, metavar="N", help="of the whole study (default: 1)")
    add("--out", metavar="DIR", help="for the runs, tables and report; the same again resumes")
    add("--control", metavar="NAME", help="your own method, for a paper's tables and figures")
    add(
        "--no-recheck", action="store_true",
        help="resume without evaluating recorded points again to see if a problem has changed",
    )  # fmt: skip
    where = parser.add_mutually_exclusive_group().add_argument
    where("--workers", type=_whole, metavar="N", help="processes, or -1 for all cores")
    where("--scheduler", metavar="ADDRESS", help="of a Dask cluster, such as tcp://host:8786")
    add("--no-shift", action="store_true", help="leave each optimum where its source has it")
    add("--bias", action="store_true", help="also run unshifted, to show a bias to the centre")
    add(
        "--precision", type=float, default=1e-8, metavar="ERROR",
        help="an error up to this is a success (default: 1e-8)",
    )  # fmt: skip
    add("--job", choices=JOBS, help="if not the one that the problems were made for")


def run(arguments: argparse.Namespace) -> int:
    with _workers(arguments) as workers:
        study = qf.compare(
            ",".join(arguments.methods),
            ",".join(arguments.suite or ["classic"]),
            runs=arguments.runs,
            max_evals=arguments.max_evals,
            max_cpu=arguments.max_cpu,
            seed=arguments.seed,
            workers=workers,
            out=arguments.out,
            control=arguments.control,
            recheck=not arguments.no_recheck,
            dim=arguments.dim,
            shift=not arguments.no_shift,
            bias=arguments.bias,
            precision=arguments.precision,
            job=arguments.job,
        )
    print(study)
    if study.path is None:
        print("\nNothing was saved. Add --out DIR for the report, the tables and each run.")
    else:
        made = ("runs.csv", "records.csv", "tables.md", "tables.tex", "figures")
        beside = ", ".join(name for name in made if (study.path / name).exists())
        print(f"\nReport: {study.path / 'report.html'}\nBeside it: {beside}")
    return int(all(row["status"] == "failed" for row in study.runs))


def _whole(text: str) -> int:
    """Also as 1e4 or 10_000."""
    with contextlib.suppress(ValueError):
        return int(text)
    with contextlib.suppress(ValueError):
        if float(text).is_integer():
            return int(float(text))
    raise argparse.ArgumentTypeError(f"{text!r} is not a whole number")


def _sizes(text: str) -> list[int]:
    return [_whole(part) for part in text.split(",")]


def _or_per_variable(read_number: Callable[[str], float]) -> Callable[[str], float | str]:
    def number(text: str) -> float | str:  # argparse's messages use this name
        return text if text.endswith(("D", "d")) else read_number(text)

    return number


@contextlib.contextmanager
def _workers(arguments: argparse.Namespace) -> Iterator[Any]:
    if arguments.scheduler is None:
        yield arguments.workers
        return
    try:
        from distributed import Client
    except ImportError:
        raise ImportError('--scheduler needs Dask: pip install "dask[distributed]".') from None
    try:
        client = Client(arguments.scheduler, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise ValueError(
            f"No Dask scheduler answers at {arguments.scheduler!r}: {error}. Give the address "
            "that `dask scheduler` prints."
        ) from None
    with client:
        yield client
