"""Tables go in by name, and every table that a run writes can go in again."""

import csv
import dataclasses
import enum
import io

import numpy as np
import pandas as pd
import pytest

import qframework as qf
from qframework._cli import main

KILN = {"heat": (0, 300), "hours": qf.Integer(0, 300)}
FIRINGS = [{"heat": 200.5, "hours": 3}, {"heat": 90.0, "hours": 40}, {"heat": 7.0, "hours": 12}]
SHEET = pd.DataFrame(FIRINGS, index=[7, 2, 5]).assign(cost=[1.0, 2.0, 3.0]).iloc[:, ::-1]

TABLES = {
    "frame": lambda t: t,
    "nullable types": lambda t: t.convert_dtypes(),
    "text": lambda t: t.astype(str),
    "dict of dicts": lambda t: t.to_dict(),
    "dict of lists": lambda t: t.to_dict("list"),
    "dict of series": lambda t: t.to_dict("series"),
    "dict of rows": lambda t: t.to_dict("index"),
    "dicts": lambda t: t.to_dict("records"),
    "series": lambda t: [row for _, row in t.iterrows()],
    "iterrows": lambda t: t.iterrows(),
    "itertuples": lambda t: t.itertuples(),
    "record array": lambda t: t.to_records(),
    "records": lambda t: list(t.to_records(index=False)),
    "DictReader": lambda t: csv.DictReader(io.StringIO(t.to_csv())),
}
ROWS = {
    "series": lambda t: t.iloc[0],
    "frame": lambda t: t.iloc[:1],
    "named tuple": lambda t: next(t.itertuples()),
    "record": lambda t: t.to_records()[0],
}


def taken_in(bounds, *data, told=False, **keywords):
    """The history of a run that has been given `data` and nothing else."""
    evaluated = None if told else data
    lab = qf.Optimizer("random", bounds, evaluated=evaluated, history="full", seed=1, **keywords)
    if told:
        lab.tell(*data)
    return lab.result().history


@pytest.mark.parametrize("told", [False, True])
@pytest.mark.parametrize("form", TABLES)
def test_every_form_of_table_is_read_by_name(form, told):
    history = taken_in(KILN, TABLES[form](SHEET), SHEET.cost, told=told)
    assert (history.X, history.F.tolist()) == (FIRINGS, [1, 2, 3])


@pytest.mark.parametrize("form", ROWS)
def test_every_form_of_row_is_read_by_name(form):
    row = ROWS[form](SHEET)
    assert qf.minimize(lambda p: 0, row, bounds=KILN, max_evals=1).x == FIRINGS[0]
    assert FIRINGS[:1] == taken_in(KILN, row, 1).X == taken_in(KILN, row, 1, told=True).X


@pytest.mark.parametrize("form", [form for form in TABLES if form != "itertuples"])
def test_unnamed_variables_go_by_the_headings_that_we_write(form):
    table = SHEET.rename(columns={"heat": "x[0]", "hours": "x[1]"})
    X = taken_in(list(KILN.values()), TABLES[form](table), [1, 2, 3]).X
    assert X.tolist() == [list(row.values()) for row in FIRINGS]


def test_unnamed_variables_go_by_position_under_other_headings():
    table, box = SHEET[["hours", "heat"]], [(0, 300)] * 2
    assert taken_in(box, table, SHEET.cost).X.tolist() == table.to_numpy().tolist()
    assert qf.minimize(np.sum, table.iloc[0], bounds=box, max_evals=1).x.tolist() == [3, 200.5]


def test_one_column_serves_one_variable():
    assert taken_in([(0, 300)], SHEET.heat, SHEET.cost).X.tolist() == [[200.5], [90], [7]]
    assert taken_in({"heat": (0, 300)}, SHEET.heat, SHEET.cost).X[1] == {"heat": 90}


@pytest.mark.parametrize(
    ("X", "F", "words"),
    [
        (pd.Series([200.0, 3.0]), 1, "no column 'heat'"),
        (SHEET.rename(columns={"heat": "Heat"}).itertuples(), [1, 2, 3], "'heat'.*'Heat'"),
        (SHEET.rename(columns={"cost": "heat"}), [1, 2, 3], "2 columns 'heat'"),
        ({"heat": SHEET.heat, "hours": SHEET.hours[::-1]}, [1, 2, 3], "labelled differently"),
        (SHEET.sort_index(), SHEET.cost, "different orders"),
        (
            SHEET.assign(heat=["200", "90,5", "7"]),
            [1, 2, 3],
            "'90,5' for 'heat'.*\nThat is in row 1",
        ),
    ],
)
def test_a_table_that_could_be_misread_is_refused(X, F, words):
    with pytest.raises(ValueError, match=words):
        taken_in(KILN, X, F)


def test_values_are_read_by_their_headings_and_an_empty_cell_is_a_failure():
    F = pd.DataFrame({"f2": ["4", "5", ""], "f1": [1, 2, 3]})
    history = taken_in(KILN, FIRINGS, F, n_obj=2)
    np.testing.assert_array_equal(history.F, [[1, 4], [2, 5], [3, np.nan]])
    columns = SHEET.to_dict()
    assert taken_in(KILN, columns, columns["cost"]).F.tolist() == [1, 2, 3]


def test_an_array_holds_the_options_of_a_choice_of_numbers():
    X = taken_in([qf.Choice([1, 2, 4]), (0, 1)], np.array([[1, 0.5], [4, 0.5]]), [1, 2]).X
    assert X == [[1, 0.5], [4, 0.5]]


def test_a_start_with_names_needs_no_bounds():
    result = qf.minimize(lambda p: (p["a"] - 3) ** 2 + p["b"] ** 2, {"a": 1, "b": 2}, max_evals=200)
    assert result.x == pytest.approx({"a": 3, "b": 0}, abs=1e-4)
    for bounds in (KILN, {"n": qf.Integer(0, 1)}, [qf.Real(0, 1)]):
        with pytest.raises(ValueError, match="looks like bounds"):
            qf.minimize(np.sum, bounds)


class Glaze(enum.Enum):
    MATT, GLOSS, RAW = range(3)


@dataclasses.dataclass(frozen=True)
class Shelf:
    width: int
    depth: int


AWKWARD = {
    "-flag": qf.Choice(["-O2", "+x", "=1", "a,b", 'say "c"', " d"]),
    "penalty": qf.Choice([None, "none", "l2"]),
    "depth": qf.Choice([None, 3, 5]),
    "share": qf.Choice(["auto", 1, 0.1 + 0.2, 2.5]),
    "code": qf.Choice(["007", "1e3", "2.50"]),
    "region": qf.Choice(["NA", "EU"]),
    "switch": qf.Choice([True, False, None]),
    "word": qf.Choice(["true", "false"]),
    "layers": qf.Choice([(8,), (8, 4), ()]),
    "glaze": qf.Choice(Glaze),
    "shape": qf.Choice([np.sin, abs, lambda x: x, lambda x: -x]),
    "shelf": qf.Choice([Shelf(1, 2), Shelf(2, 1)]),
    "tour": qf.Permutation(30),
    "jobs": qf.Permutation(["-cut", "weld, then", None, "it's"]),
    "coats": qf.Permutation(Glaze),
    "shelves": qf.Permutation([Shelf(1, 2), Shelf(2, 1)]),
    "f": qf.Integer(-5, 5),
    "evaluation": qf.Real(-1, 1, step=0.25),
}
SPACES = {
    "named": AWKWARD,
    "listed": list(AWKWARD.values()),
    "numbered ordering": qf.Permutation(5),
    "ordering": qf.Permutation(["-cut", "007", None, 2]),
}


def with_the_csv_module(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    return {name: [row[name] for row in rows] for name in rows[0]}


@pytest.mark.parametrize("space", SPACES)
def test_every_table_that_a_run_writes_reads_back(space, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bounds, values = SPACES[space], iter([3.0, np.nan, *range(5, 19)])
    run = qf.minimize(
        lambda x: next(values), bounds=bounds, method="random", max_evals=16, seed=1,
        history="full", checkpoint="run.db",
    )  # fmt: skip
    written, f = run.history.table(), "f_" if space == "named" else "f"
    pd.DataFrame(written).to_csv("pandas.csv")
    assert main(["show", "run.db", "--table", "all.csv", "--answer", "best.csv"]) == 0
    tables = [written, pd.DataFrame(written), pd.DataFrame(qf.load("run.db").history.table())]
    for name in ("pandas.csv", "all.csv", "best.csv"):
        tables += [pd.read_csv(name), pd.read_csv(name).convert_dtypes(), with_the_csv_module(name)]
    for table in tables:
        again, count = taken_in(bounds, table, table[f]).table(), len(table[f])
        for name in written.keys() - {"evaluation_" if space == "named" else "evaluation"}:
            np.testing.assert_equal(again[name], written[name][:count], err_msg=name)


@pytest.mark.parametrize("options", [[None, "NA"], ["1.1", "1.10"]])
def test_options_that_a_reader_has_merged_are_refused_with_the_remedy(options):
    bounds, text = {"v": qf.Choice(options)}, f"v,f\n{options[0]},1\n{options[1]},2\n"
    with pytest.raises(ValueError, match=r"may stand for any of.*dtype=str"):
        taken_in(bounds, pd.read_csv(io.StringIO(text)), [1, 2])
    table = pd.read_csv(io.StringIO(text), dtype=str, keep_default_na=False)
    assert taken_in(bounds, table, table.f).table()["v"] == options
