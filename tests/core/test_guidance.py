"""Messages that point the right way, and what `help` shows."""

import doctest
import inspect
import math
import pydoc
import re
from importlib import metadata

import pytest

import qframework as qf
from qframework_scipy import as_method
from support import CALLS, solve


@pytest.mark.parametrize(
    ("job", "keywords", "words"),
    [
        ("minimize", {"fun": lambda x: x - 1}, "sum of their squares"),
        ("find_optima", {"fun": lambda X: X - 1, "vectorized": True}, "sum of their squares"),
        ("minimize", {"fun": lambda x: (x @ x, 2 * x)}, "jac=True"),
        ("minimize", {"maxiter": 9}, r"max_evals=N.*options=\{'maxiter'"),
        ("pareto", {"n_gen": 9}, "max_evals=N"),
        ("find_optima", {"tol": 1e-6}, "Only minimize"),
        ("minimize", {"check_point": "a"}, "Did you mean 'checkpoint'"),
        ("find_optima", {"options": {"zzz": 1}}, "global_only"),
    ],
)
def test_a_mistake_gets_its_remedy(job, keywords, words):
    with pytest.raises((TypeError, ValueError), match=words):
        solve("auto", job, **keywords)


@pytest.mark.parametrize("job", ["minimize", "pareto"])
def test_every_option_that_an_error_offers_is_taken(job):
    with pytest.raises(ValueError, match="Choose from") as caught:
        solve("auto", job, options={"zzz": 1})
    offered = re.findall(r"\w+", str(caught.value).partition("Choose from")[2])
    assert "maxiter" in offered
    for option in offered:
        solve("auto", job, options={option: 1 if option.startswith("max") else 0.0}, max_evals=2)
    assert "global_only" not in offered


def test_a_missing_field_says_where_to_get_it():
    result = solve("auto", "minimize", max_evals=5)
    with pytest.raises(AttributeError, match=r"hess_inv.*method='BFGS'"):
        _ = result.hess_inv
    with pytest.raises(KeyError, match="method='BFGS'"):
        result["jac"]
    with pytest.raises(AttributeError, match="Its points are X"):
        _ = solve("auto", "pareto", max_evals=5).x
    assert (hasattr(result, "jac"), result.get("jac")) == (False, None)


def test_an_exception_at_a_probe_names_both_remedies():
    with pytest.raises(ValueError, match=r"math domain|expected a positive") as caught:
        solve("random", "minimize", lambda x: math.log(x[0]))
    assert re.search(r"bounds.*on_error='skip'", " ".join(caught.value.__notes__))


@pytest.mark.parametrize("call", CALLS.values())
def test_help_describes_each_keyword(call):
    heads = re.findall(r"^(\w[\w, ]*) : ", inspect.getdoc(call), re.MULTILINE)
    assert ", ".join(heads).split(", ") == list(inspect.signature(call).parameters)
    assert "on_error='raise'" in pydoc.render_doc(call)


@pytest.mark.parametrize("thing", [*CALLS.values(), qf.Result, as_method])
def test_the_examples_run(thing):
    runner = doctest.DocTestRunner()
    for example in doctest.DocTestFinder(recurse=False).find(thing):
        runner.run(example)
    assert runner.tries
    assert not runner.failures


@pytest.mark.parametrize("job", CALLS)
def test_a_result_declares_its_fields(job):
    assert solve("auto", job, max_evals=5).keys() <= qf.Result.__annotations__.keys()


def test_the_version_is_the_distributions():
    assert qf.__version__ == metadata.version("qframework")
