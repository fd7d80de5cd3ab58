"""The examples on real work, at a small budget."""

import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import qframework as qf
from victims import wait_until

EXAMPLES = Path(__file__).parent.parent / "examples"


def example(name):
    return runpy.run_path(str(EXAMPLES / f"{name}.py"))


def test_the_ode_fit_recovers_the_rates(tmp_path):
    ode = example("fit_ode")
    result = ode["fit"](1500, seed=0, checkpoint=tmp_path / "fit.db")
    assert result.x == pytest.approx(ode["TRUE_RATES"], rel=0.05)
    for name, rate in ode["TRUE_RATES"].items():
        assert abs(result.x[name] - rate) < 3 * result.standard_errors[name] < 0.1 * rate


def test_the_switch_has_three_stable_states_and_two_saddles():
    switch = example("equilibria")
    found = sorted(switch["equilibria"](3000, seed=0), key=tuple)
    assert [switch["is_stable"](levels) for levels in found] == [True, False, True, False, True]
    np.testing.assert_allclose(found, np.flip(found), atol=1e-5)  # the genes are alike
    np.testing.assert_allclose(found[2], 1, atol=1e-5)


def test_the_truss_front_is_feasible_and_near_the_exact_one():
    front = example("truss")["designs"](3000, seed=0)
    volume, stress = front.F.T
    assert len(volume) > 50
    assert 9e4 < stress.max() <= 1e5
    # With both bars fully stressed, volume × stress = 100 (4 + depth²) / depth: 400 at depth 2.
    assert (volume * stress).min() >= 400 - 1e-9
    assert np.median(volume * stress) < 410


def test_the_schedule_beats_the_order_of_due_dates():
    line = example("schedule")
    best, jobs, cost = line["schedule"](1500, seed=0), line["JOBS"], line["cost"]
    by_date = sorted(jobs, key=lambda name: jobs[name].due)
    assert sorted(best.x["order"]) == sorted(jobs)
    assert best.fun < min(cost({"order": by_date, "speed": s}) for s in np.linspace(0.8, 1.5, 71))


@pytest.mark.unshifted
@pytest.mark.filterwarnings("error::UserWarning")
def test_the_external_program_runs_once_a_point_and_a_kill_loses_no_output(tmp_path):
    script, runs = example("external_program"), tmp_path / "beam_runs"
    first = subprocess.Popen([sys.executable, EXAMPLES / "external_program.py"], cwd=tmp_path)
    try:
        wait_until(lambda: len(list(runs.glob("*/beam.out"))) >= 12)
    finally:
        first.kill()
        first.wait()
    before = qf.load(runs / "beam.db")
    assert (before.stop, before.nfev >= 10) == ("running", True)

    result = script["lightest_beam"](runs)
    history = qf.load(runs / "beam.db").history
    assert all(outputs in history.outputs for outputs in before.history.outputs)
    assert len(history.outputs) == 80
    assert len(list(runs.glob("*/beam.in"))) <= 80 + 2  # each worker had one design in hand
    for design, outputs in zip(history.X, history.outputs, strict=True):
        folder = runs / outputs["folder"]
        assert f"root = {design['root']}\n" in (folder / "beam.in").read_text()
        report = (folder / "beam.out").read_text().splitlines()
        assert report == [f"{name} = {outputs[name]}" for name in [*script["OUTPUTS"], "hot_spot"]]
    assert result.outputs == history.outputs[history.X.index(result.x)]
    assert result.success
    assert result.outputs["stress"] <= 160 + 1e-6
