"""Renews the manual's generated blocks. `make tables` runs it.

    python benchmarks/tables.py [NAME ...] [--skip NAME ...] [--smoke] [--list]

With no name it makes every table that is not yet of the present code, so the same command goes on
after an interruption. A table that is named is always made. --smoke makes each table at a tiny
size and writes nothing.
"""

import argparse
import hashlib
import itertools
import os
import re
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

from common import CACHE, DOCS, PRODUCT, ROOT, digest, pages_locked, split_page
from table_list import TABLES

#: Helpers whose change makes every table stale, as a change to the product does.
SHARED = tuple(f"benchmarks/{name}.py" for name in ("common", "cache", "studies"))
BLOCK_END = re.compile(r"^<!-- /(\S+) -->$", re.MULTILINE)


def mismatches(tables, pages):
    """The blocks of these pages that no table writes, and the blocks that no page has."""
    written = {(DOCS / page).resolve() / name for t in tables for page, name in t.blocks}
    present = {
        page.resolve() / name
        for page in pages
        for name in BLOCK_END.findall(page.read_text(encoding="utf-8"))
    }
    unwritten = [
        f"No command writes the block {block.name!r} of {block.parent.name}. Add one to "
        "benchmarks/table_list.py."
        for block in sorted(present - written)
    ]
    return unwritten + [
        f"benchmarks/table_list.py names a block {block.name!r} that {block.parent.name} lacks."
        for block in sorted(written - present)
    ]


def manual_pages():
    return [ROOT / "README.md", *DOCS.rglob("*.md")]


def stamp(table):
    """A file that exists if the table's blocks are as the present code last wrote them."""
    with pages_locked():
        texts = [split_page(*block)[1] for block in (*table.blocks, *table.reads)]
    code = digest(*PRODUCT, *SHARED, f"benchmarks/{table.source}")
    state = repr((code, table.arguments, texts))
    return CACHE / "done" / f"{table.name}-{hashlib.sha256(state.encode()).hexdigest()[:12]}"


def make(table, smoke, again):
    """Make one table in a process of its own, and say whether all went well."""
    if table.data and not os.environ.get(table.data):
        print(f"{table.name}: SKIPPED, since it needs outside data. Give {table.data}=FOLDER.")
        return True
    if smoke and table.smoke is None:
        print(f"{table.name}: SKIPPED, since it has no tiny size.")
        return True
    if not (smoke or again) and stamp(table).exists():
        print(f"{table.name}: up to date")
        return True
    folders = {table.data: os.path.abspath(os.environ[table.data])} if table.data else {}
    arguments = [word.format_map(folders) for word in table.arguments]
    settings = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "TABLES_SMOKE": "1" * smoke}
    log, started = CACHE / "logs" / f"{table.name}.txt", time.monotonic()
    with log.open("w") as output:
        failed = subprocess.call(
            [sys.executable, *arguments, *(table.smoke if smoke else ())],
            cwd=ROOT / "benchmarks",
            env=os.environ | settings,
            stdout=output,
            stderr=output,
        )
    if failed:
        last_lines = log.read_text(errors="replace").splitlines()[-8:]
        print(f"{table.name}: FAILED. {log} ends with:", *last_lines, sep="\n    ")
        return False
    if not smoke:
        stamp(table).touch()
    print(f"{table.name}: made in {time.monotonic() - started:.0f} s")
    return True


def make_all(tables, smoke, again):
    """The names of the tables that failed. One runs on each core, unless it must run alone."""
    for folder in ("done", "logs"):
        (CACHE / folder).mkdir(parents=True, exist_ok=True)
    outcomes = []
    for alone, group in itertools.groupby(tables, lambda table: table.alone):
        with ThreadPoolExecutor(1 if alone else os.cpu_count()) as pool:
            outcomes += pool.map(lambda table: make(table, smoke, again), group)
    return [table.name for table, ok in zip(tables, outcomes, strict=True) if not ok]


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*", metavar="NAME")
    parser.add_argument("--skip", nargs="*", default=[], metavar="NAME")
    parser.add_argument("--smoke", action="store_true")
    parser.add_argument("--list", action="store_true", help="show each table's name and pages")
    options = parser.parse_args()
    if unknown := {*options.names, *options.skip} - {table.name for table in TABLES}:
        parser.error(f"There is no table {min(unknown)!r}. --list shows the names.")
    if faults := mismatches(TABLES, manual_pages()):
        sys.exit("\n".join(faults))
    if options.list:
        for table in TABLES:
            print(f"{table.name:20}", *dict.fromkeys(page for page, _ in table.blocks))
        return
    wanted = set(options.names or (table.name for table in TABLES)) - set(options.skip)
    chosen = [table for table in TABLES if table.name in wanted]
    sys.stdout.reconfigure(line_buffering=True)
    if failed := make_all(chosen, options.smoke, again=bool(options.names)):
        sys.exit(f"These tables failed, and are as they were: {', '.join(failed)}.")


if __name__ == "__main__":
    main()
