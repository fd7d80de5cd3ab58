"""The export in COCO's format."""

import re

import numpy as np
import pytest

import qframework as qf
from qframework._cli import main
from support import BOX


def runs_in(path):
    """Each run's rows of evaluations, constraint evaluations, error and two values."""
    blocks = re.split(r"^%.*\n", path.read_text(), flags=re.MULTILINE)[1:]
    return [np.loadtxt(block.splitlines(), ndmin=2) for block in blocks]


def test_each_run_is_exported_with_its_own_errors(tmp_path, no_report, capsys):
    methods, out = {"it's, a/b": "qpso"}, tmp_path / "study"
    study = qf.compare(methods, "bbob:f8,bbob:f3", dim=2, runs=2, max_evals=300, out=out)
    assert main(["show", str(out), "--coco", str(tmp_path / "coco")]) == 0
    folder = tmp_path / "coco" / "it-s-a-b"
    assert str(folder) in capsys.readouterr().out

    header, comment, index = (folder / "bbobexp_f8.info").read_text().splitlines()
    assert "funcId = 8, DIM = 2, Precision = 1.000e-08, algId = 'it-s-a-b'" in header
    assert comment.startswith("%")
    name, *summaries = index.split(", ")
    for row, summary, data in zip(study.runs[:2], summaries, runs_in(folder / name), strict=True):
        assert summary == f"{row['instance']}:300|{row['error']:.1e}"
        assert data[0, 0] == 1
        assert data[-1] == pytest.approx([300, 0, row["error"], row["fun"], row["fun"]])
        problem = qf.get_problem("bbob:f8", 2, row["instance"])
        alone = qf.minimize(problem, method="qpso", seed=row["seed"], max_evals=300, history="full")
        best = np.minimum.accumulate(alone.history.F) - problem.optimum
        assert data[:, 2] == pytest.approx(best[data[:, 0].astype(int) - 1])


def test_a_failed_run_spends_its_budget_and_an_unknown_optimum_is_named(tmp_path):
    problems = {"broken": (lambda x: 1 / 0, BOX), "own": (lambda x: 7 + x @ x, BOX)}
    [folder] = qf.compare("random", problems, runs=2, max_evals=50).write_coco(tmp_path)
    failed, _ = runs_in(next(folder.glob("data_f1/*.dat")))
    assert failed[:, [0, 2]].tolist() == [[1, 3e21], [50, 3e21]]
    assert min(run[-1, 2] for run in runs_in(next(folder.glob("data_f2/*.tdat")))) == 0
    assert "own,the best value found" in (tmp_path / "functions.csv").read_text()


def test_an_export_replaces_an_earlier_one_and_nothing_else(tmp_path):
    small = {"dim": 2, "runs": 1, "max_evals": 5}
    qf.compare("random", "sphere,levy", **small).write_coco(tmp_path / "coco")
    study = qf.compare("random", "levy", **small)
    [folder] = study.write_coco(tmp_path / "coco")
    assert [path.name for path in folder.glob("*.info")] == ["bbobexp_f1.info"]
    with pytest.raises(ValueError, match="new or empty folder"):
        study.write_coco(tmp_path)


def test_a_study_of_fronts_is_refused(tmp_path):
    with pytest.raises(ValueError, match="job is pareto"):
        qf.compare("random", "zdt1", runs=1, max_evals=10).write_coco(tmp_path)
