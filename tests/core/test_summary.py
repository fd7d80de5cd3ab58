"""A result explains itself: its summary, its table, its compromise and their figures."""

import copy
import csv
import pickle
from html.parser import HTMLParser

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import qframework as qf

WEIGHTS, CENTRE = np.array([4.0, 100, 0, 1, 20]), np.array([1.0, -2, 0.5, 3, -1])
BOX = [(-5, 5)] * 5
HOSTILE = ["<script>alert(1)</script>", "=1+1", "$a$ & b"]


def hs71(x):
    return x[0] * x[3] * x[:3].sum() + x[2]


HS71 = {
    "x0": [1, 5, 5, 1],
    "bounds": [(1, 5)] * 4,
    "constraints": [
        NonlinearConstraint(np.prod, 25, np.inf),
        NonlinearConstraint(lambda x: x @ x, 40, 40),
        LinearConstraint(np.ones(4), 0, 30),
    ],
}


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize("method", ["auto", "SLSQP", "scipy:slsqp"])
@pytest.mark.parametrize("sign", [1, -1])
def test_multipliers_are_those_of_hock_and_schittkowskis_problem_71(method, sign):
    result = qf.minimize(
        lambda x: sign * hs71(x), **HS71, method=method, maximize=sign < 0, max_evals=200, seed=1
    )
    tables = result.summary().tables
    constraints = tables["Constraints"]
    assert constraints["state"] == ["binds", "binds", "slack"]
    # Ipopt's manual gives 0.552294 and 0.161469 for this problem.
    wanted = [sign * 0.552294, -sign * 0.161469]
    for given, known in zip(constraints["multiplier"], wanted, strict=False):
        stops_short = given is None and method != "auto"
        assert stops_short or given == pytest.approx(known, rel=0.01)
    assert constraints["multiplier"][2] is None
    assert (constraints["lower"], constraints["upper"]) == ([25, 40, 0], [None, 40, 30])
    assert list(result.constraints.values()) == pytest.approx([25, 40, result.x.sum()], rel=1e-5)
    assert tables["Variables"]["note"] == ["on its lower bound", "", "", ""]


def test_no_multiplier_is_given_away_from_an_optimum():
    result = qf.minimize(hs71, **HS71, max_evals=12, seed=1)
    assert result.summary().tables["Constraints"]["multiplier"] == [None] * 3


def test_repeated_constraints_have_no_multipliers_of_their_own():
    twice = NonlinearConstraint(lambda x: [x @ x, 2 * x @ x], -np.inf, [1, 2])
    result = qf.minimize(np.sum, bounds=[(-2, 2)] * 2, constraints=twice, max_evals=200, seed=1)
    summary = result.summary()
    assert summary.tables["Constraints"]["name"] == ["constraints[0][0]", "constraints[0][1]"]
    assert summary.tables["Constraints"]["multiplier"] == [None, None]
    assert "cannot tell" in " ".join(summary.split())


def test_a_broken_constraint_is_named():
    never = {"type": "ineq", "fun": lambda x: x[0] - 9}
    result = qf.minimize(np.sum, bounds=[(0, 1)] * 2, constraints=never, max_evals=60, seed=1)
    assert result.summary().startswith("The answer is not feasible.")
    assert result.summary().tables["Constraints"]["state"] == ["broken"]
    assert result.constraints == {"constraints[0]": pytest.approx(-8)}


@pytest.mark.parametrize("power", [1, 2, 4])
@pytest.mark.parametrize(("method", "budget"), [("auto", 800), ("qpso", 4000)])
def test_effects_are_the_changes_over_a_tenth_of_the_range(power, method, budget):
    def fun(x):
        return 7 + WEIGHTS @ np.abs(x - CENTRE) ** power

    summary = qf.minimize(fun, bounds=BOX, method=method, max_evals=budget, seed=2).summary()
    variables = summary.tables["Variables"]
    assert [effect or 0 for effect in variables["effect"]] == pytest.approx(WEIGHTS, rel=0.1)
    assert ["no effect" in note for note in variables["note"]] == list(WEIGHTS == 0)
    assert "x[1] and x[4] matter most, in that order." in summary
    assert "valley" not in summary


def test_effects_of_many_coupled_variables_come_from_the_probes():
    weights = np.linspace(1, 30, 30)
    result = qf.minimize(
        lambda x: 1 + weights @ (x - 1) ** 2 + (x.sum() - 30) ** 2, np.zeros(30),
        bounds=[(-5, 5)] * 30, tol=1e-9, seed=1,
    )  # fmt: skip
    assert result.summary().tables["Variables"]["effect"] == pytest.approx(weights + 1, rel=0.06)


def test_effects_of_each_kind_of_variable():
    bounds = {
        "rate": qf.Real(1e-6, 1e4, log=True), "layers": qf.Integer(0, 20), "fixed": (2, 2),
        "kind": qf.Choice(["a", "b", "c"]), "angle": qf.Real(0, 10, periodic=True),
    }  # fmt: skip

    def fun(p):
        turn = (p["angle"] + 5) % 10 - 5
        cost = {"a": 0, "b": 10, "c": 30}[p["kind"]]
        return (np.log10(p["rate"]) + 3) ** 2 + (p["layers"] - 7) ** 2 + cost + 9 * turn**2

    variables = (
        qf.minimize(fun, bounds=bounds, max_evals=1500, seed=1).summary().tables["Variables"]
    )
    assert variables["effect"] == [1, 4, None, 20, 9]
    assert variables["note"] == ["", "", "fixed", "", ""]


def test_a_flat_valley_is_named_and_separate_minima_are_not():
    box = dict.fromkeys("abc", (0.5, 5))
    valley = qf.minimize(
        lambda p: (p["a"] * p["c"] - 3) ** 2 + (p["b"] - 2) ** 2, bounds=box, seed=1
    )
    assert "flat valley: a and c can move together" in valley.summary()
    twins = qf.minimize(
        lambda x: (x @ x - 2) ** 2 + (x[0] - x[1]) ** 2, bounds=[(-9, 9)] * 2, seed=1
    )
    assert "valley" not in twins.summary()


def test_a_short_run_says_what_it_cannot_tell():
    summary = qf.minimize(lambda x: np.sin(9 * x).sum(), bounds=BOX, max_evals=4, seed=1).summary()
    assert summary.tables["Variables"]["effect"] == [None] * 5
    assert "cannot tell which variables matter" in summary
    assert "No test of ours has confirmed" in summary


def test_whether_the_run_was_still_improving():
    def valley(x):
        return 1 + 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2

    early, late = (qf.minimize(valley, [-1.2, 1], max_evals=n, seed=1) for n in (60, 1000))
    assert "still improving" in early.summary()
    assert "still improving" not in late.summary()
    assert "A test confirmed" in late.summary()


def test_failures_are_told_and_nothing_is_evaluated():
    calls = []

    def fun(x):
        calls.append(x)
        return {}["cost"] if x[0] > 0.5 else x @ x

    with pytest.warns(UserWarning, match="KeyError"):
        result = qf.minimize(fun, [0.9, 0.9], bounds=[(-1, 1)] * 2, max_evals=40, on_error="skip")
    assert "KeyError: 'cost'" in result.summary()
    assert result.summary().tables["Failures"]["evaluations"] == [result.failures["exception"]]
    result.plot_variables()
    assert len(calls) == result.nfev


def test_an_outage_is_not_taken_for_a_run_that_has_settled():
    calls = []

    def fun(x):
        calls.append(x)
        return x @ x if len(calls) < 9 else 1 / 0

    with pytest.warns(UserWarning, match="ZeroDivisionError"):
        result = qf.minimize(fun, bounds=BOX, max_evals=200, on_error="skip", seed=1)
    assert "cannot tell whether it was still improving" in result.summary()


def test_a_result_with_no_answer_has_a_summary_and_an_empty_table():
    result = qf.minimize(lambda x: np.nan, bounds={"a": (0, 1)}, max_evals=5)
    assert result.summary().startswith("No answer")
    assert result.table() == {"a": [], "f": []}


def test_a_long_run_keeps_a_bounded_sample():
    def size(budget):
        result = qf.minimize(qf.get_problem("sphere", 5), method="random", max_evals=budget)
        return len(pickle.dumps(result))

    assert size(200_000) < 1.5 * size(10_000)


def test_a_summary_survives_copying_and_a_checkpoint(tmp_path):
    bounds = {"a": (-1, 1), "shape": qf.Choice([lambda a: a * a, np.cos])}
    result = qf.minimize(
        lambda p: p["shape"](p["a"]),
        bounds=bounds,
        max_evals=200,
        seed=1,
        checkpoint=tmp_path / "r",
    )
    result.x["shape"] = "square"  # a lambda cannot be pickled, and nor can the other options
    effects = result.summary().tables["Variables"]["effect"]
    assert effects[0] == 0.04
    for again in (pickle.loads(pickle.dumps(result)), copy.copy(result), qf.load(tmp_path / "r")):
        assert again.summary().tables["Variables"]["effect"] == effects


class _Text(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.texts = set(), []
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)

    def handle_data(self, data):
        self.texts.append(data)


def test_names_and_text_stay_text(tmp_path):
    bounds = {name: qf.Choice(HOSTILE) for name in HOSTILE}
    result = qf.minimize(lambda p: sum(v != "=1+1" for v in p.values()), bounds=bounds, seed=1)
    for shown in (result.summary(), result.table()):
        page = _Text(shown._repr_html_())
        assert "script" not in page.tags
        assert set(HOSTILE) <= set(page.texts)
    result.table().to_csv(tmp_path / "best.csv")
    header, row = csv.reader((tmp_path / "best.csv").read_text().splitlines())
    assert (header[1], row[:3]) == ("'=1+1", ["'=1+1"] * 3)
    result.plot_variables().canvas.draw()


@pytest.fixture(scope="module")
def front():
    above = {"type": "ineq", "fun": lambda p: p["t"] - 0.2}
    return qf.pareto(
        lambda p: (p["t"], -1 / p["t"]), {"t": (0.01, 5)}, maximize=[False, True],
        constraints=above, constraint_tol=0, method="pymoo:nsga2", max_evals=2000, seed=1,
    )  # fmt: skip


def test_a_fronts_table_has_its_points_values_and_constraints(front):
    table = pd.DataFrame(front.table())
    assert list(table) == ["t", "f1", "f2", "constraints[0]"]
    np.testing.assert_array_equal(table[["f1", "f2"]], front.F)
    np.testing.assert_allclose(table["constraints[0]"], table["t"] - 0.2, atol=1e-15)
    assert front.summary().tables["Objectives"]["goal"] == ["minimize", "maximize"]


def test_the_knee_and_the_weights_choose_as_they_should(front):
    knee = front.compromise()
    assert knee.x["t"] == pytest.approx(1, abs=0.1)  # where a hyperbola's slope is -1
    assert "It is the knee" in knee.message
    assert front.X[knee.row] == knee.x
    assert front.compromise([1, 0]).fun[0] == front.F[:, 0].min()
    by_name = front.compromise(pd.Series({"f2": 5, "f1": 1}))
    assert by_name.row == front.compromise([1, 5]).row
    assert by_name.fun[1] > knee.fun[1]


def test_a_front_without_a_knee_gives_its_most_balanced_point():
    arc = qf.pareto(lambda x: (np.sin(x[0]), np.cos(x[0])), [(0, np.pi / 2)], max_evals=300, seed=1)
    assert arc.compromise().x[0] == pytest.approx(np.pi / 4, abs=0.03)
    assert "no knee" in arc.compromise().message


@pytest.mark.parametrize(
    ("weights", "words"),
    [
        ({"f1": 1, "f3": 1}, "Unknown objective 'f3'"),
        ({"f1": 1}, "none for 'f2'"),
        *((bad, "Give a number of 0 or more") for bad in ([1], [0, 0], [1, -1], [1, np.nan], "ab")),
    ],
)
def test_bad_weights_are_refused(front, weights, words):
    with pytest.raises(ValueError, match=words):
        front.compromise(weights)


def test_only_a_front_has_a_compromise():
    with pytest.raises(ValueError, match="for a Pareto front"):
        qf.minimize(np.sum, bounds=BOX, max_evals=5).compromise()


@pytest.mark.parametrize("budget", [150, 200])
def test_asking_for_one_point_leaves_a_checkpoints_front(tmp_path, budget):
    def call(**keywords):
        path = tmp_path / "front.db"
        return qf.pareto(lambda x: (x[0], 1 - x[0]), [(0, 1)], checkpoint=path, seed=1, **keywords)

    whole = call(max_evals=150)
    assert len(call(max_evals=budget, max_points=1).F) == 1
    assert len(qf.load(tmp_path / "front.db").F) >= len(whole.F) > 50


def test_the_trade_offs_bring_out_the_compromise_and_each_best():
    front = qf.pareto(qf.get_problem("dtlz2"), method="random", max_evals=500, seed=1)
    weights = [3, 1, 1]
    ax = front.plot_trade_offs(weights)
    labels = " ".join(text.get_text() for text in ax.get_legend().get_texts())
    assert f"Row {front.compromise(weights).row}: the compromise" in labels
    assert all(f"best f{i}" in labels for i in (1, 2, 3))
    assert len(ax.collections[0].get_segments()) == len(front.F)


def test_each_variable_has_a_panel_with_the_evaluated_points():
    result = qf.minimize(np.sum, bounds=BOX, max_evals=30, history="full", seed=1)
    assert [ax.get_xlabel() for ax in result.plot_variables().axes] == [f"x[{i}]" for i in range(5)]
    (ax,) = result.plot_variables([3]).axes
    drawn = np.column_stack([result.history.X[:, 3], result.history.F])
    np.testing.assert_array_equal(ax.collections[0].get_offsets(), drawn)
    with pytest.raises(ValueError, match="Unknown variable"):
        result.plot_variables(["y"])


def test_named_outputs_name_everything(tmp_path):
    def can(p):
        area = np.pi * p["r"] ** 2
        return {
            "metal": 2 * area + 2 * np.pi * p["r"] * p["h"],
            "volume": area * p["h"],
            "log": "ok",
        }

    result = qf.minimize(
        can, bounds={"r": (1, 10), "h": (1, 30)}, max_evals=150, seed=1, checkpoint=tmp_path / "r",
        outputs={"metal": "minimize", "volume": (330, 900)},
    )  # fmt: skip
    for shown in (result, qf.load(tmp_path / "r")):
        constraints = shown.summary().tables["Constraints"]
        assert (constraints["name"], constraints["upper"]) == (["volume"], [900])
        # The least metal grows as the volume to the power 2/3.
        assert constraints["multiplier"] == pytest.approx([2 / 3 * result.fun / 330], rel=0.01)
        assert list(shown.table()) == ["r", "h", "metal", "volume", "log"]
        assert shown.plot().get_ylabel() == "Best metal"


def test_the_points_of_a_runaway_search_do_not_spoil_the_effects():
    class Runaway(qf.Algorithm):
        capabilities = qf.Capabilities(unbounded=True)

        def search(self, run):
            yield np.zeros((1, 2))
            yield run.rng.uniform(-1, 1, (40, 2))
            yield run.rng.uniform(-1, 1, (40, 2)) * np.logspace(4, 70, 40)[:, None]

    result = qf.minimize(lambda x: min([100, 400] @ x**2, 1e30), [0, 0], method=Runaway(), seed=1)
    assert result.summary().tables["Variables"]["effect"] == pytest.approx([1, 4])
