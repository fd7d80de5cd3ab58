"""Run the same ordinary programs on earlier commits and on today's code, and list what broke.

    python benchmarks/regressions.py 3e38976 a598c92 [--only TEXT]

A program has broken if it now crashes, is refused, or ends much worse. Each runs on one seed, and
on four more if it seems worse, since one run can be unlucky. An earlier commit's outcomes are kept
in benchmarks/.cache until the programs or the libraries change.
"""

import argparse
import hashlib
import io
import json
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
import tomllib
from pathlib import Path
from typing import Any

from common import machine, markdown_table
from ordinary_programs import PROGRAMS

HERE = Path(__file__).resolve().parent
CACHE = HERE / ".cache" / "regressions"
SEEDS = (1, 2, 3, 4, 5)
#: A loss is much worse if it is over FACTOR times the earlier one, by more than NEGLIGIBLE.
FACTOR, NEGLIGIBLE = 3, 1e-3

Outcome = dict[str, Any]


class Version:
    """The code of a commit, or with None of the working tree, and what programs gave on it."""

    def __init__(self, commit: str | None) -> None:
        self.commit = commit and git("rev-parse", f"{commit}^{{commit}}").decode().strip()
        self._outcomes: dict[str, Outcome] = {}
        if self.commit and self._cache.exists():
            self._outcomes = json.loads(self._cache.read_text())

    @property
    def _cache(self) -> Path:
        programs = (HERE / "ordinary_programs.py").read_bytes()
        setting = hashlib.sha256(programs + machine("scipy", "pymoo").encode()).hexdigest()
        return CACHE / f"{self.commit}-{setting[:12]}.json"

    def outcomes(self, names: list[str], seeds: tuple[int, ...]) -> dict[str, list[Outcome]]:
        runs = {name: [f"{seed} {name}" for seed in seeds] for name in names}
        missing = [run for name in names for run in runs[name] if run not in self._outcomes]
        if missing:
            with tempfile.TemporaryDirectory() as folder:
                environment = self._environment(Path(folder))
                while missing:
                    self._outcomes |= run_programs(missing, environment)
                    missing = [run for run in missing if run not in self._outcomes]
            if self.commit:
                CACHE.mkdir(parents=True, exist_ok=True)
                self._cache.write_text(json.dumps(self._outcomes))
        return {name: [self._outcomes[run] for run in runs[name]] for name in names}

    def _environment(self, folder: Path) -> dict[str, str]:
        """The variables under which a process sees this version in place of the installed one."""
        tree = HERE.parent
        if self.commit:
            tree = folder / "tree"
            with tarfile.open(fileobj=io.BytesIO(git("archive", self.commit))) as archive:
                archive.extractall(tree, filter="data")
        # Plugins are found by entry points, and each commit has its own. Of two distributions
        # with one name, Python reads those of the first on the path.
        project = tomllib.loads((tree / "pyproject.toml").read_text())["project"]
        points = [f"{name} = {to}" for name, to in project["entry-points"]["qframework"].items()]
        info = folder / "qframework-0.dist-info"
        info.mkdir()
        (info / "METADATA").write_text("Metadata-Version: 2.1\nName: qframework\nVersion: 0\n")
        (info / "entry_points.txt").write_text("\n".join(["[qframework]", *points]))
        path = os.pathsep.join(map(str, [folder, tree, tree / "plugins", tree / "adapters"]))
        return {**os.environ, "PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1"}


def git(*arguments: str) -> bytes:
    return subprocess.check_output(["git", *arguments], cwd=HERE.parent)


def run_programs(runs: list[str], environment: dict[str, str]) -> dict[str, Outcome]:
    """The outcomes of `runs` in one process, up to the first that brings it down."""
    process = subprocess.run(
        [sys.executable, HERE / "ordinary_programs.py"],
        input="\n".join(runs),
        env=environment,
        stdout=subprocess.PIPE,
        text=True,
    )
    outcomes = [json.loads(line) for line in process.stdout.splitlines()]
    if process.returncode:
        outcomes.append({"error": f"Python ended with status {process.returncode}"})
    return dict(zip(runs, outcomes, strict=False))


def much_worse(before: list[Outcome], now: list[Outcome]) -> bool:
    """Whether the best of today's runs, but for one, is much worse than the earlier median."""
    losses = sorted(outcome.get("loss", float("inf")) for outcome in now)
    return losses[min(1, len(losses) - 1)] > FACTOR * median_loss(before) + NEGLIGIBLE


def median_loss(outcomes: list[Outcome]) -> float:
    return statistics.median(outcome.get("loss", float("inf")) for outcome in outcomes)


def breaks(earlier: Version, today: Version, names: list[str]) -> list[tuple[str, str]]:
    before, now = (version.outcomes(names, SEEDS[:1]) for version in (earlier, today))
    worked = [name for name in names if "error" not in before[name][0]]
    print(f"{len(worked)} of {len(names)} programs ran on {earlier.commit:.7}.", flush=True)
    if not worked:
        raise SystemExit(f"So nothing can be compared. The first gave: {before[names[0]][0]}")
    found = [(name, now[name][0]["error"]) for name in worked if "error" in now[name][0]]
    suspects = [n for n in worked if "loss" in now[n][0] and much_worse(before[n], now[n])]
    before, now = (version.outcomes(suspects, SEEDS) for version in (earlier, today))
    for name in suspects:
        if errors := [outcome["error"] for outcome in now[name] if "error" in outcome]:
            found.append((name, errors[0]))
        elif much_worse(before[name], now[name]):
            old, new = median_loss(before[name]), median_loss(now[name])
            found.append((name, f"worse: the median loss was {old:.2g}, and is {new:.2g}"))
    return found


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("commits", nargs="+", help="the earlier commits")
    parser.add_argument("--only", default="", help="run the programs whose names hold this text")
    arguments = parser.parse_args()
    names = [name for name in PROGRAMS if arguments.only in name]
    if not names:
        parser.error(f"no program has {arguments.only!r} in its name")
    today, broken = Version(None), 0
    for commit in arguments.commits:
        found = breaks(Version(commit), today, names)
        print(markdown_table(["Program", "Today"], found) if found else "None has broken.", "\n")
        broken += len(found)
    return 1 if broken else 0


if __name__ == "__main__":
    sys.exit(main())
