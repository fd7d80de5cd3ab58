"""What the benchmark scripts share."""

import functools
import hashlib
import os
import platform
import re
from collections.abc import Callable, Iterable, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
DOCS, CACHE = ROOT / "docs", ROOT / "benchmarks" / ".cache"
PRODUCT = ("qframework", "plugins", "adapters")
MINIMIZE_PAGE, OPTIMA_PAGE, PARETO_PAGE = (
    f"methods/auto-{job}.md" for job in ("minimize", "optima", "pareto")
)
#: Set by ``make tables SMOKE=1``: each table is made at a tiny size, and printed but not written.
SMOKE = bool(os.environ.get("TABLES_SMOKE"))


def few(cases: Iterable[Any]) -> list[Any]:
    """All the cases, or in a smoke run the first two."""
    return list(cases)[: 2 if SMOKE else None]


@functools.cache
def digest(*paths: str) -> str:
    """It changes with any Python file at or under these paths of the repository."""
    places = [ROOT / path for path in paths]
    files = [file for place in places for file in (place, *sorted(place.rglob("*.py")))]
    # joblib keeps a Python file beside each function's results.
    sources = [file.read_bytes() for file in files if not (file.is_dir() or CACHE in file.parents)]
    return hashlib.sha256(b"\0".join(sources)).hexdigest()[:12]


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def machine(*packages: str) -> str:
    """The hardware and versions that a figure was measured with."""
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    versions = ", ".join(f"{name} {metadata.version(name)}" for name in ("numpy", *packages))
    processor = model[1] if model else platform.machine()
    return f"{processor}, {os.cpu_count()} cores, Python {platform.python_version()}, {versions}"


def split_page(page: str, name: str) -> tuple[str, str, str]:
    """A page of docs/ in three parts: before, between and after the marks of one block."""
    path = DOCS / page
    before, start, rest = path.read_text(encoding="utf-8").partition(f"<!-- {name} -->")
    block, end, after = rest.partition(f"<!-- /{name} -->")
    if not end:
        raise ValueError(f"{path} has no block {name!r}.")
    return before + start, block, end + after


def write_block(page: str, name: str, text: str) -> None:
    """Replace what stands between ``<!-- name -->`` and ``<!-- /name -->`` in a page of docs/."""
    with pages_locked():
        before, _, after = split_page(page, name)
        if SMOKE:
            print(text)
        else:
            (DOCS / page).write_text(f"{before}\n{text}\n{after}", encoding="utf-8")


def pages_locked() -> Any:
    """Tables are made side by side, and several may share a page."""
    from filelock import FileLock

    return FileLock(CACHE / "pages.lock")


def spread(function: Callable[..., Any], tasks: Iterable[tuple], workers: int) -> list[Any]:
    """``function(*task)`` for each task, in order, on so many processes."""
    if workers == 1:
        return [function(*task) for task in tasks]
    from loky import ProcessPoolExecutor

    with ProcessPoolExecutor(workers, env={"OPENBLAS_NUM_THREADS": "1"}) as pool:
        return [future.result() for future in [pool.submit(function, *task) for task in tasks]]
