"""A file that cannot be used is named, and left as it is."""

import contextlib
import errno
import shutil
import sqlite3
from pathlib import Path

import numpy as np
import pytest

import qframework as qf
from qframework._journal.store import Store
from support import BOX, Spy, assert_same_run, bowl, solve

FIXTURES = Path(__file__).parent.parent / "fixtures"


@pytest.fixture
def path(tmp_path):
    solve("qpso", "minimize", checkpoint=tmp_path / "run.db")
    return tmp_path / "run.db"


@contextlib.contextmanager
def refused(path, words, kind=ValueError):
    before = {file: file.read_bytes() for file in path.parent.iterdir()}
    with pytest.raises(kind, match=words):
        yield
    assert {file: file.read_bytes() for file in path.parent.iterdir()} == before


def execute(path, statement):
    with contextlib.closing(sqlite3.connect(path)) as db, db:
        db.execute(statement)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"method": "spso"}, "another method.*qpso.*spso"),
        ({"options": {"pop_size": 9}}, "another method.*pop_size"),
        ({"method": "mhqea", "job": "pareto"}, "another problem: its job"),
        ({"bounds": [(-2, 3), (-1, 5)]}, "another problem: its bounds"),
        ({"integrality": [True, False]}, "another problem: its bounds"),
        ({"constraints": {"type": "ineq", "fun": sum}}, "another problem.*constraints"),
        ({"fun": lambda x: np.abs(x).sum()}, "another problem: at its best point"),
        ({"seed": 2}, "its seed was 1, and here is 2"),
        ({"x0": [0, 0]}, "its x0"),
    ],
)
def test_another_run_is_refused(path, change, words):
    with refused(path, words):
        solve(**{"method": "qpso", "job": "minimize", **change}, checkpoint=path)


def test_other_args_are_another_problem(tmp_path):
    path, fun = tmp_path / "run.db", lambda x, data: ((x - data) ** 2).sum()
    solve("qpso", "minimize", fun, args=(np.ones(2),), checkpoint=path)
    with refused(path, "another problem"):
        solve("qpso", "minimize", fun, args=(np.zeros(2),), checkpoint=path)


def test_a_rewritten_objective_with_the_same_values_is_accepted(path):
    spy = Spy(lambda x: np.square(x - 0.7).sum())
    assert_same_run(solve("qpso", "minimize"), solve("qpso", "minimize", spy, checkpoint=path))
    assert len(spy.points) == 2


def flip_a_value(path):
    data = bytearray(path.read_bytes())
    # One of them may lie across two pages.
    data[max(data.find(x.tobytes()) for x in qf.load(path).history.X[150:152])] ^= 1
    path.write_bytes(data)


def other_database(path):
    path.unlink()
    execute(path, "CREATE TABLE customers (name)")


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (flip_a_value, "damaged.*checksum"),
        (lambda path: path.write_bytes(path.read_bytes()[:9000]), "damaged"),
        (lambda path: execute(path, "DELETE FROM groups"), "damaged: 0 of 300"),
        (lambda path: execute(path, "DROP TABLE notes"), "damaged"),
        (lambda path: execute(path, "PRAGMA user_version = 4"), "format 4.*Upgrade"),
        (lambda path: path.write_text("x,y\n1,2\n" * 50), "not a qframework journal"),
        (lambda path: path.write_text("\n"), "not a qframework journal"),
        (other_database, "not a qframework journal"),
    ],
)
def test_a_file_that_is_no_sound_journal_is_refused(path, spoil, words):
    spoil(path)
    with refused(path, words):
        solve("qpso", "minimize", checkpoint=path)
    with refused(path, words):
        qf.load(path)


def test_paths_that_cannot_hold_a_journal(tmp_path):
    with pytest.raises(ValueError, match="not a file"):
        solve("qpso", "minimize", checkpoint=tmp_path)
    with pytest.raises(TypeError, match="path of a file"):
        solve("qpso", "minimize", checkpoint=True)
    with pytest.raises(FileNotFoundError, match="no journal"):
        qf.load(tmp_path / "absent.db")
    assert not list(tmp_path.iterdir())


def test_an_empty_file_and_a_new_folder_are_taken(tmp_path):
    (tmp_path / "empty").touch()
    for path in (tmp_path / "empty", tmp_path / "new" / "50% é?#.db"):
        assert_same_run(solve("qpso", "minimize", checkpoint=str(path)), qf.load(path))


def test_a_second_writer_waits_for_the_first_to_close(tmp_path):
    path = tmp_path / "run.db"
    with qf.Optimizer("qpso", BOX, checkpoint=path) as first:
        with pytest.raises(BlockingIOError, match="in use"):
            qf.Optimizer("qpso", BOX, checkpoint=path)
        first.tell(first.ask()[:3], [3, 1, 2])
        assert qf.load(path).fun == 1
    with qf.Optimizer("qpso", BOX, checkpoint=path) as second:
        assert len(second.ask()) == 17


def test_a_full_disk_gives_an_error_with_the_result(tmp_path, monkeypatch):
    def small_disk(self, *args, prepare=Store.prepare, **keywords):
        prepare(self, *args, **keywords)
        self._db.execute("PRAGMA max_page_count = 8")  # SQLite then fails as on a full disk

    path, spy = tmp_path / "run.db", Spy(bowl("minimize"))
    with monkeypatch.context() as patch:
        patch.setattr(Store, "prepare", small_disk)
        with pytest.raises(OSError, match=r"cannot be written.*full") as caught:
            solve("qpso", "minimize", spy, max_evals=2000, checkpoint=path)
    assert caught.value.errno == errno.ENOSPC
    assert (caught.value.result.nfev, caught.value.result.fun) == (len(spy.values), min(spy.values))
    resumed = solve("qpso", "minimize", spy, max_evals=2000, checkpoint=path)
    assert_same_run(solve("qpso", "minimize", max_evals=2000), resumed)


# The files of format 1 are never rewritten: every release must open them.
@pytest.mark.filterwarnings("ignore:The replay")
def test_format_1_of_a_cut_run_opens_whole_and_continues(tmp_path):
    path = shutil.copy(FIXTURES / "journal-format-1-minimize.db", tmp_path)
    stored = qf.load(path)
    assert (stored.nfev, stored.seed, stored.method, stored.stop) == (46, 1, "qpso", "interrupted")
    np.testing.assert_allclose(stored.history.F, bowl("minimize")(stored.history.X.T))
    result = solve("qpso", "minimize", max_evals=100, checkpoint=path)
    np.testing.assert_array_equal(qf.load(path).history.X[:46], stored.history.X)
    assert result.nfev == 100


def test_format_1_of_a_front_with_names_constraints_and_failures_opens_whole(tmp_path):
    stored = qf.load(shutil.copy(FIXTURES / "journal-format-1-pareto.db", tmp_path))
    assert stored.nfev == len(stored.history.X) == 60
    lost = [p["kind"] == "broken" for p in stored.history.X]
    assert stored.failures == {"exception": sum(lost)}
    for point, F, G in zip(stored.history.X, stored.history.F, stored.history.G, strict=True):
        expected = [point["rate"], point["n"] / point["rate"], 2 - point["n"]]
        np.testing.assert_allclose([*F, *G], np.nan if point["kind"] == "broken" else expected)
    assert len(stored.X) > 3
    assert all(p["n"] >= 2 and p["kind"] != "broken" for p in stored.X)


@pytest.mark.unshifted
def test_format_2_with_earlier_data_and_points_out_opens_whole_and_continues(tmp_path):
    path = shutil.copy(FIXTURES / "journal-format-2-workers.db", tmp_path)
    stored = qf.load(path)
    assert (stored.nfev, stored.method, stored.fun) == (9, "qpso", 0.0)
    assert all(sorted(point["order"]) == [0, 1, 2] for point in stored.history.X)
    bounds = {"rate": qf.Real(0, 1, step=0.05), "order": qf.Permutation(3)}
    with qf.Optimizer("qpso", bounds, workers=4, max_evals=30, checkpoint=path) as optimizer:
        while not optimizer.done:
            points = optimizer.ask()
            optimizer.tell(points, [point["rate"] + point["order"][0] for point in points])
        assert (optimizer.result().nfev, optimizer.result().fun) == (30, 0.0)


def test_format_3_with_named_outputs_opens_whole(tmp_path):
    stored = qf.load(shutil.copy(FIXTURES / "journal-format-3-outputs.db", tmp_path))
    assert stored.nfev == 12
    for point, outputs in zip(stored.history.X, stored.history.outputs, strict=True):
        assert outputs == {"mass": point["t"], "stress": 1 / point["t"], "mesh": "fine"}
    assert stored.goals == {"mass": "minimize", "stress": (-np.inf, 2)}


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("bare", [False, True])
def test_notes_are_strict_json_and_bare_nans_still_open(tmp_path, monkeypatch, bare):
    path, F = tmp_path / "run.db", [np.nan, np.inf, 0.1 + 0.2]
    keywords = {"checkpoint": path, "evaluated": ([[0, 0], [1, 1], [2, 2]], F), "max_evals": 20}
    with monkeypatch.context() as patch:
        if bare:  # as earlier releases wrote them
            patch.setattr("qframework._journal.store.plain", lambda note: note)
        first = solve("qpso", "minimize", **keywords)
    with contextlib.closing(sqlite3.connect(path)) as db:
        invalid = db.execute("SELECT name FROM notes WHERE NOT json_valid(json)").fetchall()
    assert invalid == [("earlier",)] * bare
    np.testing.assert_array_equal(qf.load(path).history.F[:3], F)
    assert_same_run(first, solve("qpso", "minimize", **keywords))


@pytest.mark.unshifted
@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("version", [1, 2])
def test_a_releases_journal_is_upgraded_and_ends_as_an_unbroken_run(tmp_path, version):
    """Each release wrote one of these files, and was interrupted after 33 evaluations."""

    def format_of(path):
        with contextlib.closing(sqlite3.connect(path)) as db:
            return db.execute("PRAGMA user_version").fetchone()[0]

    path = shutil.copy(FIXTURES / f"journal-format-{version}-interrupted.db", tmp_path)
    assert (qf.load(path).nfev, format_of(path)) == (33, version)
    spy = Spy(bowl("minimize"))
    resumed = solve("qpso", "minimize", spy, max_evals=100, checkpoint=path, recheck=False)
    assert (len(spy.points), format_of(path)) == (67, 3)
    assert_same_run(resumed, solve("qpso", "minimize", max_evals=100))
    assert_same_run(resumed, qf.load(path))
