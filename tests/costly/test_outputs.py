"""With `outputs=`, one run of a simulation gives its objectives, its limits and all the rest."""

import csv
import math
import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import qframework as qf
from qframework._cli import main
from support import CALLS, Spy

BEAM = {"width": (1, 4), "height": (1, 4)}
LIGHTEST = {"mass": "minimize", "stress": (None, 25)}
TRADE_OFF = {"mass": "minimize", "stiffness": "maximize", "stress": (None, 25)}
GOALS = {"minimize": LIGHTEST, "find_optima": LIGHTEST, "pareto": TRADE_OFF}
RUN = {"bounds": BEAM, "outputs": LIGHTEST, "max_evals": 40, "seed": 1}


def beam(design):
    width, height = design["width"], design["height"]
    return {
        "note": f"=beam {width:.3f}",
        "mass": width * height,
        "stress": 600 / (width * height**2),
        "stiffness": width * height**3,
    }


def designs(result):
    """The answer's points, each with its outputs."""
    if result.job == "minimize":
        return [(result.x, result.outputs)]
    return list(zip(result.X, result.outputs, strict=True))


def assert_outputs_are_true(result):
    assert designs(result)
    for design, outputs in designs(result):
        assert outputs == beam(design)


def test_the_lightest_beam_is_found_with_one_call_for_each_point():
    spy = Spy(beam)
    result = qf.minimize(spy, **RUN | {"max_evals": 100})
    assert len(spy.points) == result.nfev == 100
    assert result.x == pytest.approx({"width": 1.5, "height": 4})
    assert result.outputs == beam(result.x)
    assert (result.fun, result.outputs["stress"]) == pytest.approx((6, 25))
    assert pickle.loads(pickle.dumps(result)).goals == LIGHTEST | {"stress": (-math.inf, 25)}
    assert "=beam" in repr(result)


@pytest.mark.parametrize("method", ["auto", "SLSQP"])
@pytest.mark.parametrize(
    ("goals", "best"),
    [
        ({"stiffness": "maximize", "mass": (None, 6)}, 96),
        ({"stiffness": "minimize", "mass": (8, 12)}, 32),
        ({"stiffness": "maximize", "mass": (8, 8)}, 128),
    ],
)
def test_senses_and_limits_of_each_kind(method, goals, best):
    keywords = {"outputs": goals, "max_evals": 150, "x0": {"width": 2, "height": 2}}
    result = qf.minimize(beam, method=method, **RUN | keywords)
    assert result.fun == result.outputs["stiffness"] == pytest.approx(best, rel=1e-3)


def test_limits_join_other_constraints_and_a_gradient():
    result = qf.minimize(
        lambda design: (beam(design), [design["height"], design["width"]]),
        jac=True,
        constraints={"type": "ineq", "fun": lambda design: 3 - design["height"]},
        **RUN | {"history": "full", "max_evals": 100},
    )
    assert result.fun == pytest.approx(8)
    table = result.history.table()
    assert list(table) == ["evaluation", *BEAM, "mass", "stress", "note", "stiffness", "g1"]
    assert table["g1"] == pytest.approx(np.subtract(table["height"], 3))


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("job", CALLS)
def test_every_point_of_an_answer_has_its_outputs_also_after_a_resume(job, tmp_path):
    run = RUN | {"outputs": GOALS[job], "max_evals": 120, "checkpoint": tmp_path / "run.db"}
    CALLS[job](beam, **run, callback=lambda intermediate_result: intermediate_result.nfev > 30)
    for result in (CALLS[job](beam, **run), qf.load(run["checkpoint"])):
        assert_outputs_are_true(result)
    assert result.history.outputs == [beam(design) for design in result.history.X]
    assert_outputs_are_true(CALLS[job](beam, **run | {"max_evals": 150}))
    with pytest.raises(ValueError, match="another problem: its outputs"):
        CALLS[job](beam, **run | {"outputs": GOALS[job] | {"stress": (None, 30)}})


def test_a_front_keeps_the_callers_signs_and_its_outputs_in_a_run_too_long_to_remember(monkeypatch):
    monkeypatch.setattr("qframework._loop.record.FOR_A_SEARCH", 1)
    monkeypatch.setattr("qframework._loop.memory._FEWEST_POINTS", 200)
    front = qf.pareto(beam, **RUN | {"outputs": TRADE_OFF, "max_evals": 1200, "max_points": 20})
    assert_outputs_are_true(front)
    assert front.F.tolist() == [[row["mass"], row["stiffness"]] for row in front.outputs]
    assert front.F[-1] == pytest.approx([16, 256], rel=1e-3)


@pytest.mark.parametrize("route", ["processes", "asynchronous", "cache", "noisy", True, "rows"])
def test_outputs_take_every_route(route):
    def beams(columns):
        rows = [
            beam(dict(zip(columns, x, strict=True))) for x in zip(*columns.values(), strict=True)
        ]
        return pd.DataFrame(rows) if route == "rows" else pd.DataFrame(rows).to_dict("list")

    with ThreadPoolExecutor(2) as threads:
        keywords = {
            "processes": {"workers": 2},
            "asynchronous": {"workers": threads, "asynchronous": True},
            "cache": {"cache": True},
            "noisy": {"noisy": True},
        }.get(route, {"vectorized": route})
        fun = beams if "vectorized" in keywords else beam
        result = qf.minimize(fun, **RUN, **keywords, history="full")
    assert_outputs_are_true(result)
    assert result.history.outputs == [beam(design) for design in result.history.X]


def test_other_outputs_are_copied_as_plain_values_that_a_checkpoint_keeps(tmp_path):
    buffer = np.zeros(2)

    def simulate(x):
        buffer[:] = x[0]
        return {"cost": x[:1], "field": buffer, "file": Path("out"), "ok": np.True_, "t": "nan"}

    run = {"bounds": [(0, 1)], "outputs": {"cost": "maximize"}, "checkpoint": tmp_path / "run.db"}
    result = qf.minimize(simulate, **run, method="random", max_evals=9)
    kept = {"cost": result.fun, "field": [result.fun] * 2, "file": "out", "ok": True, "t": "nan"}
    assert result.outputs == qf.load(run["checkpoint"]).outputs == kept


@pytest.mark.filterwarnings("ignore:An evaluation raised")
def test_a_failed_point_needs_no_other_keys_and_keeps_those_that_it_has():
    def simulate(design):
        if design["width"] > 3:
            return {"mass": np.nan, "note": "diverged"}
        if design["width"] > 2.5:
            raise ArithmeticError
        return beam(design) if design["width"] > 1.5 else np.inf

    result = qf.minimize(simulate, method="random", **RUN, on_error="skip", history="full")
    table = pd.DataFrame(result.history.table())
    assert table["mass"].isna().tolist() == (~table["width"].between(1.5, 2.5)).tolist()
    assert (table["note"] == "diverged").tolist() == (table["width"] > 3).tolist()
    assert sum(result.failures.values()) == table["stress"].isna().sum()


@pytest.mark.parametrize(
    ("returned", "words"),
    [
        ({"mass": 1, "stres": 2}, "has no 'stress'.*'stres'"),
        ({"mass": "12 kg", "stress": 2}, "'12 kg' for 'mass'"),
        ({"mass": 1, "stress": [2, 3]}, r"\[2, 3\] for 'stress'"),
        ({"mass": None, "stress": 2}, "None for 'mass'"),
        ({"mass": 1j, "stress": 2}, "for 'mass'"),
        ({"mass": np.complex128(1j), "stress": 2}, "for 'mass'"),
        (1.5, r"a dict with the keys \['mass', 'stress'\]"),
    ],
)
def test_a_wrong_return_is_named_and_never_skipped(returned, words):
    with pytest.raises(ValueError, match=words):
        qf.minimize(lambda design: returned, **RUN, on_error="skip")


@pytest.mark.parametrize(
    ("job", "keywords", "words"),
    [
        ("minimize", {"outputs": None}, "outputs="),
        ("minimize", {"outputs": ["mass"]}, "must be a dict"),
        ("minimize", {"outputs": {"mass": "min"}}, "'mass'.*\"minimize\""),
        ("minimize", {"outputs": {"stress": (0, 1)}}, "no objective"),
        ("minimize", {"outputs": LIGHTEST | {"stress": (2, 1)}}, "No number.*'stress'"),
        ("minimize", {"outputs": LIGHTEST | {"stress": (np.nan, 1)}}, "No number.*'stress'"),
        ("minimize", {"outputs": TRADE_OFF}, "Use qf.pareto"),
        ("pareto", {}, "use qf.minimize"),
        ("minimize", {"maximize": True}, "Drop maximize"),
        ("minimize", {"fun": qf.get_problem("sphere", dim=2)}, "is a Problem"),
        ("minimize", {"evaluated": ([{"width": 1, "height": 1}], [2.0])}, "asks for a dict"),
        ("minimize", {"evaluated": ([{"width": 1, "height": 1}], [{"mass": 2}])}, "no 'stress'"),
    ],
)
def test_a_call_that_does_not_fit_its_outputs_is_refused(job, keywords, words):
    with pytest.raises((TypeError, ValueError), match=words):
        CALLS[job](**{"fun": beam} | RUN | keywords)


TOLD = {
    "dicts": list,
    "frame": pd.DataFrame,
    "series": pd.Series,
    "columns": lambda rows: pd.DataFrame(rows).to_dict("list"),
    "labelled columns": lambda rows: pd.DataFrame(rows).to_dict(),
    "records": lambda rows: pd.DataFrame(rows).to_records(index=False),
}


@pytest.mark.parametrize("form", TOLD)
def test_tell_and_evaluated_read_outputs_by_name(form, tmp_path):
    past = [{"width": 1.5, "height": 4.0}, {"width": 3.0, "height": 3.0}]
    run = RUN | {"outputs": TRADE_OFF, "checkpoint": tmp_path / "lab.db", "workers": 3}
    with qf.Optimizer(**run, evaluated=(past, TOLD[form]([beam(x) for x in past]))) as lab:
        trials = lab.ask(3)
    with qf.Optimizer(**run) as lab:
        lab.tell(trials[:2], TOLD[form]([beam(x) for x in trials[:2]]))
        lab.tell(trials[2], beam(trials[2]))
        lab.tell([], [])
        assert past[0] in lab.result().X
        assert_outputs_are_true(lab.result())
    assert qf.load(run["checkpoint"]).history.outputs == [beam(x) for x in past + trials]


def test_a_refused_tell_takes_nothing():
    lab = qf.Optimizer(**RUN, workers=2)
    trials = pd.DataFrame(lab.ask(2))
    results = pd.DataFrame(map(beam, trials.to_dict("records")))
    for told, words in [
        (results.drop(columns="stress"), "no 'stress'"),
        (results[::-1], "different orders"),
        (results[:1], "for 2 point"),
    ]:
        with pytest.raises(ValueError, match=words):
            lab.tell(trials, told)
    lab.tell(trials, results)
    assert lab.result().nfev == 2


def test_an_output_with_a_variables_name_reads_back_from_the_history():
    run = RUN | {"outputs": {"width": "minimize"}, "history": "full", "max_evals": 5}
    first = qf.minimize(lambda design: {"width": -design["width"]}, **run)
    table = pd.DataFrame(first.history.table())
    lab = qf.Optimizer(**run, evaluated=(table, table))
    assert lab.result().outputs == first.outputs


@pytest.mark.parametrize("job", ["minimize", "pareto"])
def test_the_names_show_in_progress_and_on_the_command_line(job, tmp_path, capsys):
    path, table, answer = (str(tmp_path / name) for name in ("run.db", "all.csv", "best.csv"))
    goals = {"stiffness": "maximize"} | GOALS[job]
    goals |= {"mass": (None, 12)} if job == "minimize" else {}
    result = CALLS[job](beam, **RUN | {"outputs": goals}, checkpoint=path, progress=True)
    stiffest = max(outputs["stiffness"] for _, outputs in designs(result))
    assert f"stiffness {stiffest:.6g}" in capsys.readouterr().err
    main(["show", path, "--table", table, "--answer", answer])
    shown = capsys.readouterr().out
    assert all(words in shown for words in ("maximize stiffness", "stress <= 25", "=beam"))
    with open(answer) as file:
        rows = list(csv.DictReader(file))
    assert [row["note"] for row in rows] == [f"'{o['note']}" for _, o in designs(result)]
    sheet = pd.read_csv(table)
    again = qf.Optimizer(**RUN | {"outputs": goals}, evaluated=(sheet, sheet)).result()
    assert max(outputs["stiffness"] for _, outputs in designs(again)) == pytest.approx(stiffest)
    assert set(designs(again)[0][1]) == {"mass", "stress", "stiffness", "note"}
