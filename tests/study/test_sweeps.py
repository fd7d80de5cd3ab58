"""Parts and sweeps in a method's name, and what a method records."""

import csv
from dataclasses import dataclass
from typing import Any

import numpy as np
import pytest

import qframework as qf
from qframework._study.methods import read_methods
from qframework._study.sweeps import Sweep, find_sweeps

SMALL = {"problems": "sphere", "dim": 2, "runs": 2, "max_evals": 200}


def labels(methods):
    return [method.label for method in read_methods(methods)]


def test_a_swept_part_runs_as_the_same_part_given_as_an_object():
    study = qf.compare("qpso(mean_disturbance=gaussian(epsilon=0.1|2))", **SMALL)
    for row, epsilon in zip(study.runs, [0.1, 0.1, 2, 2], strict=True):
        assert row["method"] == f"qpso(mean_disturbance=gaussian(epsilon={epsilon}))"
        method = qf.get_method(
            "qpso", mean_disturbance=qf.get_operator("gaussian", epsilon=epsilon)
        )
        problem = qf.get_problem("sphere", 2, row["instance"])
        assert (
            row["fun"] == qf.minimize(problem, method=method, seed=row["seed"], max_evals=200).fun
        )


def test_a_sweep_enters_every_combination_under_a_name_that_reads_back():
    swept = read_methods(
        "qpso(sampler=delta|harmonic(), best_disturbance=None|gaussian(epsilon=1|2)),"
        "annealing(moves=[swap(near=true|false), flip])"
    )
    assert len({repr(method.algorithm) for method in swept}) == 2 * 3 + 2
    assert swept[-1].algorithm.moves == (qf.get_operator("swap"), "flip")
    again = read_methods([method.spec for method in swept])
    assert [(m.label, m.algorithm) for m in again] == [(m.label, m.algorithm) for m in swept]


def test_a_label_is_followed_by_the_settings_that_differ():
    wanted = ["mine(pop_size=5)", "mine(pop_size=9)"]
    assert labels("mine=qpso(alpha_end=0.4, pop_size=5|9)") == wanted
    assert labels({"mine": ("qpso(pop_size=5|9)", {"alpha_end": 0.4})}) == wanted


@dataclass(frozen=True)
class Wrapper(qf.Algorithm):
    inner: Any = None

    def search(self, run):
        yield from self.inner.search(run)


def test_a_setting_without_an_annotation_takes_a_method_with_parts_of_its_own():
    [method] = read_methods(f"{__name__}:Wrapper(inner=qpso(sampler=free()))")
    assert method.algorithm.inner == qf.get_method("qpso", sampler=qf.get_sampler("free"))


@pytest.mark.parametrize(
    ("spec", "phrase"),
    [
        ("qpso(pop_size=[10, 20])", r"write pop_size=10\|20"),
        ("qpso(pop_size=10|1)", "at least 2"),
        ("qpso(pop_size=10|)", "Cannot read the options"),
        ("qpso(mean_disturbance=gausian(epsilon=1))", "Did you mean 'gaussian'"),
        ("qpso(mean_disturbance=gaussian(epsilom=1))", "Did you mean 'epsilon'"),
        ("qpso(mean_disturbance=gaussian(0.1))", "Cannot read the options"),
        ("qpso(sampler=gaussian(epsilon=1))", "Unknown sampler 'gaussian'"),
        (f"qpso({', '.join(f's{i}=1|2|3|4' for i in range(30))})", "above the limit of 200"),
    ],
)
def test_a_wrong_sweep_is_refused_in_words(spec, phrase):
    with pytest.raises(ValueError, match=phrase):
        read_methods(spec)


def test_sweeps_are_found_among_methods_that_were_entered_one_by_one():
    specs = {
        "a": "qpso(best_disturbance=gaussian(epsilon=1), pop_size=5)",
        "b": "qpso(best_disturbance=gaussian(epsilon=2), pop_size=5)",
        "c": "qpso(best_disturbance=gaussian(epsilon=2), pop_size=9)",
        "other": "spso(pop_size=7)",
        "object": None,
    }
    assert find_sweeps(specs) == [
        Sweep(
            "qpso",
            "best_disturbance.epsilon",
            {"best_disturbance=gaussian, pop_size=5": {"a": 1, "b": 2}},
        ),
        Sweep("qpso", "pop_size", {"best_disturbance=gaussian(epsilon=2)": {"b": 5, "c": 9}}),
    ]


def test_a_study_keeps_what_a_method_records_with_the_evaluations_by_then(tmp_path, no_report):
    qf.compare("qpso(record_diversity=true),random", **SMALL, out=tmp_path)
    study = qf.Study(tmp_path)
    run, kept = study.runs[0], [row for row in study.records if row["run"] == 1]
    method = qf.get_method("qpso", record_diversity=True)
    alone = qf.minimize(
        qf.get_problem("sphere", 2, 1), method=method, seed=run["seed"], max_evals=200
    )
    assert [row["value"] for row in kept] == alone.history.diversity.tolist()
    assert [row["nfev"] for row in kept] == list(range(20, 201, 20))
    with open(tmp_path / "records.csv", newline="") as file:
        written = [float(row["value"]) for row in csv.DictReader(file)]
    assert written == [row["value"] for row in study.records]


class Diarist(qf.Algorithm):
    def search(self, run):
        while True:
            run.record("step", run.nfev)
            run.record("points", np.zeros(2000))
            run.record("=phase", "=early")
            run.record("gap", np.inf)
            yield run.uniform(1)


def test_long_series_are_thinned_and_any_value_is_kept(tmp_path):
    records = qf.compare(Diarist(), "sphere", dim=2, runs=1, max_evals=300, out=tmp_path).records
    steps = [row for row in records if row["name"] == "step"]
    assert len(steps) == 200
    assert (steps[0]["nfev"], steps[-1]["nfev"]) == (0, 300)
    assert all(row["value"] == row["nfev"] for row in steps)
    assert sum(row["name"] == "points" for row in records) == 5
    assert {row["value"] for row in records if row["name"] == "gap"} == {np.inf}
    assert "'=phase,0,'=early" in (tmp_path / "records.csv").read_text()
