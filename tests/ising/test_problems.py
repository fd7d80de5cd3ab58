"""QUBO, Ising and max_cut: their values, their labels, and what they refuse."""

import itertools
import pickle

import dimod
import networkx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.optimize import LinearConstraint

import qframework as qf
from qframework import _limits
from qframework._cli import main

Q = np.random.default_rng(0).normal(size=(4, 4))
BITS = np.array(list(itertools.product([0, 1], repeat=4)))
SPINS = 2 * BITS - 1
NAMES = ["d", ("b", 1), 7, "a"]


def pairs(matrix, names):
    return {(names[i], names[j]): weight for (i, j), weight in np.ndenumerate(matrix)}


@pytest.mark.parametrize(
    "form",
    [
        np.array, np.ndarray.tolist, sparse.csr_matrix, sparse.coo_array, sparse.dok_array,
        pd.DataFrame, lambda Q: pd.DataFrame(Q)[::-1], lambda Q: pairs(Q, NAMES),
        lambda Q: dict(reversed(pairs(Q, range(4)).items())),
    ],
)  # fmt: skip
def test_every_entry_counts_as_given(form):
    h = np.arange(4.0)
    np.testing.assert_allclose(qf.QUBO(form(Q), offset=2)(BITS), [x @ Q @ x + 2 for x in BITS])
    labels = qf.QUBO(form(Q)).labels
    problem = qf.Ising(dict(zip(labels, h, strict=True)), form(Q))
    np.testing.assert_allclose(problem(SPINS), [h @ s + s @ Q @ s for s in SPINS])


def test_narrow_integers_do_not_overflow():
    matrix = sparse.coo_array((np.full(3, 100, np.int8), ([0, 0, 0], [1, 1, 1])), shape=(2, 2))
    assert qf.QUBO(matrix)([1, 1]) == 300


def test_the_callers_matrix_is_neither_changed_nor_followed():
    matrix = sparse.csr_array(Q)
    problem = qf.QUBO(matrix)
    qf.minimize(problem, maximize=True)
    assert (matrix.toarray() == Q).all()
    matrix.data[:] = 0
    assert problem(np.ones(4)) == pytest.approx(Q.sum())


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
@pytest.mark.parametrize(("kind", "own"), [(qf.QUBO, "BINARY"), (qf.Ising, "SPIN")])
def test_a_dimod_model_keeps_its_labels_and_energies(kind, own, vartype):
    model = dimod.BQM({"z": 1, "lone": -0.5}, {("z", ("p", 2)): -3, ("z", 5): 2}, 4, vartype)
    result = qf.minimize(kind(model))
    assert result.fun == dimod.ExactSolver().sample(model).first.energy
    assert result.fun == model.change_vartype(own, inplace=False).energy(result.x)


def test_labels_go_in_and_come_back(tmp_path):
    problem = qf.Ising(None, Q, labels=NAMES)
    x0 = dict.fromkeys(NAMES[::-1], 1) | {7: -1}
    result = qf.minimize(problem, x0, history="full", checkpoint=tmp_path / "run.db")
    assert result.history.X[0] == x0
    assert list(result.x) == NAMES and problem(result.x) == result.fun == problem(SPINS).min()
    assert qf.load(tmp_path / "run.db").x == result.x
    assert pickle.loads(pickle.dumps(problem))(result.x) == result.fun
    assert "('b', 1)" in result.summary()
    assert len(result.history.table()) > len(NAMES)


@pytest.mark.parametrize("call", [qf.minimize, qf.find_optima])
def test_labels_that_are_not_text_are_shown(call, tmp_path, capsys):
    idle = {(("idle", k), ("idle", k)): 0 for k in range(2)}
    result = call(qf.QUBO(pairs(Q, NAMES) | idle), checkpoint=tmp_path / "run.db")
    main(["show", str(tmp_path / "run.db")])
    assert "('b', 1)" in result.summary() and "('b', 1)" in capsys.readouterr().out
    assert len(result.plot_variables([7, ("b", 1)]).axes) >= 2


@pytest.mark.parametrize("method", ["random", "qpso", "binary_qea"])
def test_any_method_evaluates_them(method):
    for problem, states in ((qf.QUBO(Q), BITS), (qf.Ising(None, pairs(Q, NAMES)), SPINS)):
        assert (
            qf.minimize(problem, method=method, max_evals=400, seed=1).fun == problem(states).min()
        )


TRIANGLE = np.array([[0, 1, 3], [0, 0, 2], [0, 0, 0]])


@pytest.mark.parametrize(
    "W",
    [
        TRIANGLE, TRIANGLE.T, TRIANGLE + TRIANGLE.T + np.eye(3), sparse.csr_array(TRIANGLE),
        {(0, 1): 1, (2, 0): 3, (1, 2): 2, (2, 1): 2}, networkx.from_numpy_array(TRIANGLE),
        networkx.MultiGraph([(0, 1), (1, 2), (2, 1), (0, 2, {"weight": 3})]),
    ],
)  # fmt: skip
def test_each_edge_of_a_cut_counts_once(W):
    sides = [[1, 1, 1], [1, -1, -1], [1, -1, 1], [1, 1, -1]]
    assert qf.max_cut(W)(sides).tolist() == [0, -4, -3, -5]


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: qf.QUBO(np.ones((2, 3))), r"shape \(2, 3\).*square"),
        (lambda: qf.QUBO([1, 2]), "square"),
        (lambda: qf.QUBO([[1, 2], [3]]), "real numbers"),
        (lambda: qf.QUBO([[1j]]), "real numbers"),
        (lambda: qf.QUBO(sparse.csr_array([[1j]])), "real numbers"),
        (lambda: qf.QUBO([[0, np.nan], [0, 0]]), r"nan at \(0, 1\)"),
        (lambda: qf.QUBO(np.ma.masked_equal([[1, 2], [3, 4]], 3)), r"nan at \(1, 0\)"),
        (lambda: qf.QUBO({("a", "b"): np.inf}), r"inf at \('a', 'b'\)"),
        (lambda: qf.QUBO({"a": 1}), "must be a pair"),
        (lambda: qf.QUBO({}), "empty"),
        (lambda: qf.QUBO([[1e200]]), "above the limit"),
        (lambda: qf.QUBO(Q, offset=np.nan), "offset"),
        (lambda: qf.QUBO(Q, labels="abc"), "4 rows, but there are 3 labels"),
        (lambda: qf.QUBO(Q, labels="abca"), "'a' twice"),
        (lambda: qf.QUBO(pd.DataFrame(Q, columns=list("abcd"))), "read by name"),
        (lambda: qf.QUBO(sparse.coo_array((10**9, 10**9))), "limit is 500,000"),
        (lambda: qf.QUBO(Q, constraints=LinearConstraint(np.ones(3), 1, 1)), "4 columns"),
        (lambda: qf.QUBO(dimod.ConstrainedQuadraticModel()), "BinaryQuadraticModel"),
        (lambda: qf.Ising([1, 2, 3], Q), "h has 3 entries, but J has 4"),
        (lambda: qf.Ising([1, 2], {(0, 2): 1}), "h has 2 entries, but J has 3"),
        (lambda: qf.Ising([1, 2], {("a", "b"): 1}), "Give h as a dict"),
        (lambda: qf.Ising({"e": 1}, Q, labels="abcd"), "h names 'e'"),
        (lambda: qf.Ising([0, np.nan, 0, 0], Q), "h has nan at 1"),
        (lambda: qf.Ising(Q), r"Ising\(None, J\)"),
        (lambda: qf.max_cut([[0, 1], [2, 0]]), r"edge \(0, 1\) the weights 1.0 and 2.0"),
        (lambda: qf.minimize(qf.QUBO(Q), bounds=[(0, 1)] * 4), "its own variables"),
        (lambda: qf.minimize(qf.QUBO(Q), args=(1,)), "takes no args"),
    ],
)
def test_bad_input_is_refused_in_words(make, words):
    with pytest.raises((ValueError, TypeError), match=words):
        make()


def test_too_many_weights_are_refused(monkeypatch):
    monkeypatch.setattr(_limits, "MOST_WEIGHTS", 15)
    with pytest.raises(ValueError, match="16 entries that are not zero"):
        qf.QUBO(Q)
