"""The CEC 2013 niching problems, against the figures of the official suite."""

import pytest

import qframework as qf
from qframework.indicators import peak_ratio

# From the suite's own code (github.com/mikeagn/CEC2013): the peak's height, the optima, the radius.
CEC2013 = [
    (200, 2, 0.01), (1, 5, 0.01), (1, 1, 0.01), (200, 4, 0.01), (1.031628453489877, 2, 0.5),
    (186.7309088310239, 18, 0.5), (1, 36, 0.2), (2709.093505572820, 81, 0.5), (1, 216, 0.2),
    (-2, 12, 0.01), *((0, count, 0.01) for count in (6, 8, 6, 6, 8, 6, 8, 6, 8, 8)),
]  # fmt: skip


@pytest.mark.parametrize("number", range(1, 21))
def test_cec2013_matches_the_official_suite(number):
    pytest.importorskip("ioh")
    problem, (height, count, radius) = qf.get_problem(f"cec2013:f{number}"), CEC2013[number - 1]
    X = problem.optima
    assert (len(X), problem.radius) == (count, radius)
    assert problem.optimum == pytest.approx(-height, abs=2e-7 if number == 3 else 1e-10)
    assert ((problem.lower <= X) & (problem.upper >= X)).all()
    assert peak_ratio(X, problem(X), optimum=-height, count=count, radius=radius) == 1
