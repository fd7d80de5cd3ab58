"""Reading the weights of a QUBO, an Ising model or a graph, in each form that users hold them."""

from collections.abc import Hashable, Iterable, Mapping
from itertools import chain
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from qframework._limits import MOST_VARIABLES, check_weights
from qframework._space.labels import labelled_row
from qframework._types import Array

Labels = list[Hashable]


class Weights(NamedTuple):
    #: Square, in compressed sparse rows, and shared with nobody.
    matrix: Any
    labels: Labels | None


def read_matrix(given: Any, what: str, labels: Iterable[Hashable] | None) -> Weights:
    """A matrix, a data frame or a dict of pairs. `labels` names the rows, or sets their order."""
    names = None if labels is None else _distinct(labels, "labels")
    if isinstance(given, Mapping) and not sparse.issparse(given):
        matrix, names = _from_pairs(given, what, names)
    elif hasattr(given, "columns") and hasattr(given, "loc"):
        matrix, names = _from_frame(given, what, names)
    else:
        matrix = _from_matrix(given, what)
    if names is not None and len(names) != matrix.shape[0]:
        raise ValueError(
            f"{what} has {matrix.shape[0]} rows, but there are {len(names)} labels. Give one label "
            "for each variable."
        )
    if not np.isfinite(matrix.data).all():
        entries = matrix.tocoo()
        k = int(np.isfinite(entries.data).argmin())
        i, j = (int(index[k]) for index in entries.coords)
        pair = (i, j) if names is None else (names[i], names[j])
        raise ValueError(f"{what} has {entries.data[k]} at {pair}. Give finite numbers.")
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return Weights(matrix, names)


def read_ising(h: Any, J: Any, labels: Iterable[Hashable] | None) -> tuple[Array, Weights]:
    """The linear terms in the order of the matrix, and the matrix."""
    named = labelled_row(h)
    keys = None if named is None else _distinct((key for key, _ in named), "h")
    values = _numbers(() if h is None else h if named is None else [v for _, v in named], "h")
    if values.ndim != 1:
        raise ValueError(f"h has shape {values.shape}. Give one number for each spin, then J.")
    if not np.isfinite(values).all():
        k = int(np.isfinite(values).argmin())
        raise ValueError(f"h has {values[k]} at {keys[k] if keys else k!r}. Give finite numbers.")
    if isinstance(J, Mapping) and not sparse.issparse(J) and labels is None:
        labels = _in_order(chain(keys or range(len(values)), *_pairs(J, "J")))
        if keys is None and len(values) and labels != list(range(len(labels))):
            raise ValueError("J names its spins, but h does not. Give h as a dict.")
    matrix, names = read_matrix(J, "J", labels)
    n = matrix.shape[0]
    if keys is None:
        if h is not None and len(values) != n:
            raise ValueError(
                f"h has {len(values)} entries, but J has {n} spins. Give one for each, or None."
            )
        return np.zeros(n) if h is None else values, Weights(matrix, names)
    if names is None and len(keys) == n and set(keys) != set(range(n)):
        names = keys
    linear = np.zeros(n)
    linear[_places(keys, range(n) if names is None else names, "h")] = values
    return linear, Weights(matrix, names)


def from_dimod(model: Any, vartype: str) -> tuple[dict[Any, float], dict[Any, float], float]:
    """The linear terms, the quadratic terms and the offset of a BinaryQuadraticModel."""
    if not hasattr(model, "adj") or not hasattr(model, "to_ising"):
        raise TypeError(
            f"Of dimod's models only a BinaryQuadraticModel can be read, not a "
            f"{type(model).__name__}. Give its objective as one, and a LinearConstraint."
        )
    model = model.change_vartype(vartype, inplace=False)
    return dict(model.linear), {(u, v): w for u, v, w in model.iter_quadratic()}, model.offset


def is_dimod(given: Any) -> bool:
    return any(kind.__module__.partition(".")[0] == "dimod" for kind in type(given).__mro__)


def from_networkx(graph: Any) -> dict[Any, float]:
    """Every edge once, with parallel and opposite ones summed, and every node."""
    edges = {(node, node): 0.0 for node in graph}
    for u, v, weight in graph.edges(data="weight", default=1):
        pair = (v, u) if (v, u) in edges else (u, v)
        edges[pair] = edges.get(pair, 0) + weight
    return edges


def _from_matrix(given: Any, what: str) -> Any:
    if not sparse.issparse(given):
        given = _numbers(given, what)
    if given.ndim != 2 or given.shape[0] != given.shape[1]:
        raise ValueError(
            f"{what} has shape {given.shape}. Give a square matrix, with a row and a column for "
            "each variable, or a dict of pairs."
        )
    _check_count(given.shape[0], what)
    check_weights(given.nnz if sparse.issparse(given) else int(np.count_nonzero(given)), what)
    entries = sparse.coo_array(given)
    # As floats before repeated entries are added up, which could overflow a narrow integer.
    return sparse.csr_array((_numbers(entries.data, what), entries.coords), shape=given.shape)


def _from_frame(frame: Any, what: str, labels: Labels | None) -> tuple[Any, Labels]:
    columns = _distinct(frame.columns, what)
    if len(frame.index) != len(columns) or set(frame.index) != set(labels or columns):
        raise ValueError(
            f"{what} is read by name, but its rows are {list(frame.index)!r:.100} and its columns "
            f"{columns!r:.100}. Give both the labels of the variables, or pass {what}.to_numpy()."
        )
    labels = labels or columns
    order = np.ix_(_places(labels, frame.index, "labels"), _places(labels, columns, "labels"))
    return _from_matrix(frame.to_numpy()[order], what), labels


def _from_pairs(given: Mapping[Any, Any], what: str, labels: Labels | None) -> tuple[Any, Labels]:
    ends = list(chain.from_iterable(_pairs(given, what)))
    labels = _in_order(ends) if labels is None else labels
    _check_count(len(labels), what)
    rows, columns = _places(ends, labels, what).reshape(-1, 2).T
    weights = _numbers(list(given.values()), what)
    if weights.ndim != 1:
        raise ValueError(f"{what} has several numbers for a pair. Give each pair one weight.")
    return sparse.csr_array((weights, (rows, columns)), shape=(len(labels),) * 2), labels


def _pairs(given: Mapping[Any, Any], what: str) -> Iterable[tuple[Hashable, Hashable]]:
    for key in given:
        if not isinstance(key, tuple) or len(key) != 2:
            raise ValueError(
                f"{what} has the key {key!r}. Each key must be a pair of variables, such as "
                "('a', 'b'). In a QUBO, ('a', 'a') holds a linear term."
            )
    return given


def _in_order(labels: Iterable[Hashable]) -> Labels:
    """Whole numbers by size, as the columns of a constraint have them. Others as they come."""
    distinct: list[Any] = list(dict.fromkeys(labels))
    return sorted(distinct) if all(isinstance(x, Integral) for x in distinct) else distinct


def _distinct(labels: Iterable[Hashable], what: str) -> Labels:
    listed = [label.item() if isinstance(label, np.generic) else label for label in labels]
    places = {label: place for place, label in enumerate(listed)}
    if len(places) < len(listed):
        twice = next(label for place, label in enumerate(listed) if places[label] != place)
        raise ValueError(f"{what} has the label {twice!r} twice. Give each variable its own.")
    return listed


def _places(wanted: Labels, among: Iterable[Hashable], what: str) -> Any:
    places = {label: place for place, label in enumerate(among)}
    try:
        return np.fromiter(map(places.__getitem__, wanted), np.intp, len(wanted))
    except KeyError as error:
        raise ValueError(
            f"{what} names {error.args[0]!r}, which is not among the variables "
            f"{list(places)!r:.100}. Use the same labels throughout."
        ) from None


def _numbers(given: Any, what: str) -> Array:
    try:
        if not np.iscomplexobj(given):
            return np.ma.filled(np.ma.array(given, float, copy=True), np.nan).view(np.ndarray)
    except (TypeError, ValueError, OverflowError):
        pass
    raise ValueError(f"{what} must hold real numbers, in rows of one length, not {given!r:.80}.")


def _check_count(count: int, what: str) -> None:
    if not count:
        raise ValueError(f"{what} is empty. Give at least one variable.")
    if count > MOST_VARIABLES:
        raise ValueError(
            f"{what} has {count:,} variables, and the limit is {MOST_VARIABLES:,}. Split the "
            "problem, or fix some variables and leave them out."
        )
