"""`make tables`: every generated block of the manual has a command, and the runner resumes."""

import importlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

BENCHMARKS = Path(__file__).parents[1] / "benchmarks"
WRITER = """
import pathlib, sys
from common import write_block

name = sys.argv[1]
if pathlib.Path(f"{name}.broken").exists():
    sys.exit("It broke.")
with open("calls.txt", "a") as calls:
    print(*sys.argv[1:], file=calls)
write_block("page.md", name, f"new {name}")
"""
TABLE_LIST = """
TABLES = [
    script("first", "writer.py first", on("page.md", "first")),
    script("second", "writer.py second", on("page.md", "second"), alone=True),
    script("third", "writer.py third {GRAPHS}", on("page.md", "third"), data="GRAPHS"),
]
"""


def block(name, text="old"):
    return f"<!-- {name} -->\n{text}\n<!-- /{name} -->\n"


class Project:
    """The real runner, in a folder with one page and three tiny tables."""

    def __init__(self, root):
        self.scripts, self.page = root / "benchmarks", root / "docs" / "page.md"
        for folder in ("benchmarks", "docs", "qframework", "plugins", "adapters"):
            (root / folder).mkdir()
        for name in ("tables", "table_list", "common", "cache", "studies"):
            shutil.copy(BENCHMARKS / f"{name}.py", self.scripts)
        with (self.scripts / "table_list.py").open("a") as table_list:
            table_list.write(TABLE_LIST)
        (self.scripts / "writer.py").write_text(WRITER)
        (root / "README.md").touch()
        self.page.write_text(block("first") + block("second") + block("third"))

    def make(self, *arguments, **variables):
        """The exit status, the output, and the calls of the writer."""
        calls = self.scripts / "calls.txt"
        calls.write_text("")
        command = [sys.executable, self.scripts / "tables.py", *arguments]
        done = subprocess.run(command, capture_output=True, text=True, env=os.environ | variables)
        return done.returncode, done.stdout + done.stderr, calls.read_text().splitlines()


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)


def test_every_block_of_the_manual_has_a_command(monkeypatch):
    monkeypatch.syspath_prepend(BENCHMARKS)
    tables = importlib.import_module("tables")
    assert tables.mismatches(tables.TABLES, tables.manual_pages()) == []
    assert all((BENCHMARKS / table.source).exists() for table in tables.TABLES)


def test_a_block_without_a_command_stops_it_before_any_run(project):
    project.page.write_text(project.page.read_text() + block("orphan"))
    status, output, calls = project.make()
    assert status == 1 and calls == []
    assert "No command writes the block 'orphan' of page.md" in output


def test_it_goes_on_past_a_failure_and_then_makes_only_what_is_missing(project):
    broken = project.scripts / "first.broken"
    broken.touch()
    status, output, calls = project.make()
    assert status == 1 and calls == ["second"]
    assert "first: FAILED" in output and "It broke." in output
    broken.unlink()
    status, _, calls = project.make()
    assert status == 0 and calls == ["first"]
    assert block("first", "new first") + block("second", "new second") in project.page.read_text()


def test_a_table_is_made_again_if_the_product_or_its_block_has_changed(project, tmp_path):
    project.make()
    project.page.write_text(project.page.read_text().replace("new second", "edited"))
    assert project.make()[2] == ["second"]
    (tmp_path / "plugins" / "method.py").write_text("changed = True")
    assert project.make()[2] == ["first", "second"]


def test_a_table_of_outside_data_is_skipped_aloud_unless_its_folder_is_given(project):
    status, output, calls = project.make("third")
    assert status == 0 and calls == [] and "third: SKIPPED" in output and "GRAPHS=" in output
    assert project.make("third", GRAPHS="/some folder")[2] == ["third /some folder"]


def test_a_smoke_run_writes_nothing_and_counts_for_nothing(project):
    before = project.page.read_text()
    assert project.make("--smoke")[2] == ["first", "second"]
    assert project.page.read_text() == before
    assert project.make()[2] == ["first", "second"]


def test_an_interrupted_table_keeps_its_finished_runs(project):
    (project.scripts / "runs.py").write_text(
        "from cache import our_runs\n\n\n"
        "def run(seed):\n    print('ran', seed)\n\n\n"
        "our_runs(run, [(1,)])\n"
    )
    command = [sys.executable, project.scripts / "runs.py"]
    outputs = [subprocess.check_output(command, text=True) for _ in range(2)]
    assert outputs == ["ran 1\n", ""]
