"""A study in the format of COCO's bbob logger, which cocopp and IOHinspector read.

Each method has a folder. In it, each function has an .info file that lists its runs in each
dimension, and .dat and .tdat files give each run's best error against its evaluations.
"""

import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from qframework._study.analysis import Analysis
from qframework._study.folder import replace_file
from qframework._study.outcomes import Contest
from qframework._study.output.file_names import file_names
from qframework._study.output.rows import as_csv
from qframework._study.trial import Trial

# COCO's own stand-in for infinity. It wants a line for the first evaluation of every run.
_NO_VALUE = 3e21
_KEY = "functions.csv"
_NUMBERED = re.compile(r"(?P<suite>.+):f(?P<number>[1-9]\d*)")
_COLUMNS = (
    "% f evaluations | g evaluations | best noise-free fitness - Fopt ({optimum:.12e}) + sum g_i+ "
    "| measured fitness | best measured fitness or single-digit g-values"
)


def write_coco(analysis: Analysis, folder: Path) -> list[Path]:
    """Return each method's folder."""
    _check(analysis)
    if folder.is_file() or (any(folder.glob("[!.]*")) and not (folder / _KEY).is_file()):
        raise ValueError(f"{folder} holds something else. Export to a new or empty folder.")
    numbers = _function_numbers(analysis.contests)
    key = [
        {
            "function": numbers[contest.label],
            "dim": contest.definition["dim"],
            "problem": contest.label,
            "errors_above": "the optimum" if contest.known else "the best value found",
        }
        for contest in analysis.contests
    ]
    folder.mkdir(parents=True, exist_ok=True)
    replace_file(folder / _KEY, as_csv(key))
    folders = [folder / name for name in file_names(analysis.methods)]
    for method, own in zip(analysis.methods, folders, strict=True):
        _write_method(own, method, analysis.contests, numbers)
    return folders


def _check(analysis: Analysis) -> None:
    if analysis.job != "minimize":
        raise ValueError(
            f"COCO's format holds one best value per run, but this study's job is {analysis.job}. "
            "Its results are in runs.csv."
        )
    if not analysis.contests:
        raise ValueError("No run has finished yet, so there is nothing to export.")
    if any("max_cpu" in contest.definition for contest in analysis.contests):
        raise ValueError(
            "COCO's format counts evaluations, but this study noted its progress in CPU seconds. "
            "Run it with max_evals in place of max_cpu."
        )


def _function_numbers(contests: list[Contest]) -> dict[str, int]:
    """The suite's own numbers, as in bbob:f7, if all come from one. Otherwise 1, 2 and so on."""
    names = {c.label: c.entry["name"] or c.entry.get("family", c.label) for c in contests}
    if len({(names[c.label], c.definition["dim"]) for c in contests}) < len(contests):
        # One problem was entered twice, and COCO would pool its runs.
        return {label: number for number, label in enumerate(names, 1)}
    numbered = {label: m for label, name in names.items() if (m := _NUMBERED.fullmatch(name))}
    if len(numbered) == len(names) and len({m["suite"] for m in numbered.values()}) == 1:
        return {label: int(match["number"]) for label, match in numbered.items()}
    in_order = list(dict.fromkeys(names.values()))
    return {label: in_order.index(name) + 1 for label, name in names.items()}


def _write_method(
    folder: Path, method: str, contests: list[Contest], numbers: dict[str, int]
) -> None:
    for earlier in folder.glob("bbobexp_f*.info"):  # so that two exports never mix
        earlier.unlink()
    entries = defaultdict(list)
    for contest in contests:
        if method in contest.samples:
            number = numbers[contest.label]
            entries[number].append(_write_runs(folder, method, contest, number))
    for number, own in entries.items():
        replace_file(folder / f"bbobexp_f{number}.info", "".join(own))


def _write_runs(folder: Path, method: str, contest: Contest, number: int) -> str:
    """Write one method's data on one problem, and return their entry for the .info file."""
    dim = contest.definition["dim"]
    data = f"data_f{number}/bbobexp_f{number}_DIM{dim}.dat"
    lines, summaries = [], []
    for trial in contest.samples[method].trials:
        optimum, steps = _optimum(contest, trial), _steps(contest, trial)
        lines.append(_COLUMNS.format(optimum=optimum))
        lines += [f"{n} 0 {e:+.9e} {e + optimum:+.9e} {e + optimum:+.9e}" for n, e in steps]
        summaries.append(f"{max(trial.instance, 1)}:{steps[-1][0]}|{steps[-1][1]:.1e}")
    (folder / data).parent.mkdir(parents=True, exist_ok=True)
    for suffix in (".dat", ".tdat"):
        replace_file((folder / data).with_suffix(suffix), "\n".join(lines) + "\n")
    # The readers evaluate the header's values, so the method goes by its folder's plain name.
    return (
        f"suite = 'bbob', funcId = {number}, DIM = {dim}, Precision = 1.000e-08, "
        f"algId = '{folder.name}', coco_version = '', logger = 'bbob', data_format = 'bbob-new2'\n"
        "% Exported from a qframework study. functions.csv names the problems.\n"
        f"{data}, {', '.join(summaries)}\n"
    )


def _optimum(contest: Contest, trial: Trial) -> float:
    """That of the run's own instance, or the best value found if none is known."""
    if contest.known and trial.status == "ok":
        return float(trial.measures["fun"]) - float(trial.measures["error"])
    return contest.definition["optimum"] or contest.offset


def _steps(contest: Contest, trial: Trial) -> list[tuple[int, float]]:
    """Evaluations and the best error by then, from the first evaluation to the last."""
    # A run that raised counts as having spent its budget in vain.
    spent = trial.nfev or contest.definition["max_evals"]
    errors = {1: _NO_VALUE}
    for nfev, score in trial.curve if trial.status == "ok" else ():
        errors[min(nfev, spent)] = float(np.clip(float(score) - contest.offset, 0, _NO_VALUE))
    errors.setdefault(spent, min(errors.values()))
    return list(errors.items())
