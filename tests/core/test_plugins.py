"""Finding plugins, and keeping a faulty one from the rest."""

import sys
import textwrap

import numpy as np
import pytest

import qframework as qf
from qframework._plugins import carrying, registry
from support import assert_same_run, solve

OFFER = """
    import qframework as qf

    @qf.hookimpl
    def register_algorithms():
        return {{"{name}": qf.get_method("random")}}
"""


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Installs a module as a distribution with an entry point, for a registry not yet loaded."""

    def install(module, source):
        (tmp_path / f"{module}.py").write_text(textwrap.dedent(source))
        info = tmp_path / f"{module}-1.dist-info"
        info.mkdir()
        (info / "METADATA").write_text(f"Name: {module}\nVersion: 1\n")
        (info / "entry_points.txt").write_text(f"[qframework]\nextra = {module}\n")
        monkeypatch.syspath_prepend(tmp_path)

    monkeypatch.setattr(registry, "_registry", None)
    yield install
    for file in tmp_path.glob("*.py"):
        sys.modules.pop(file.stem, None)


def test_a_plugin_loads_on_first_need(install):
    install("zz_sound", "QFRAMEWORK_API = 1\n" + textwrap.dedent(OFFER.format(name="Mine")))
    assert "zz_sound" not in sys.modules
    assert solve("MINE", "minimize").method == "mine"


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("import absent_library", "absent_library"),
        ("raise SystemExit(1)", "SystemExit"),
        ("QFRAMEWORK_API = 2", "interface 2.*Upgrade"),
        (OFFER.replace("algorithms", "algoritms"), "Did you mean 'register_algorithms'"),
        (OFFER.replace("@qf.hookimpl", ""), "not marked"),
        (OFFER.replace("algorithms()", "algorithms(registry)"), "registry"),
        (OFFER.replace('qf.get_method("random")', "len"), "Give a qframework.Algorithm"),
    ],
)
def test_a_faulty_plugin_is_named_and_stops_no_other(install, source, words):
    install("aa_faulty", source.format(name="faulty"))
    with pytest.warns(qf.PluginWarning, match=rf"(?s)aa_faulty.*{words}"):
        assert solve("qpso", "minimize").success
    with pytest.raises(ValueError, match="did not load: aa_faulty"):
        qf.get_method("faulty")


def test_a_name_claimed_twice_is_reported_and_unusable(install):
    install("zz_one", OFFER.format(name="twin"))
    install("zz_two", OFFER.format(name="Twin"))
    with pytest.warns(qf.PluginWarning, match="zz_one and zz_two"):
        assert solve("qpso", "minimize").success
    with pytest.raises(ValueError, match="zz_one and zz_two"):
        solve("twin", "minimize")


def test_an_observer_sees_the_start_each_batch_and_the_end():
    events = []

    class Observer:
        @qf.hookimpl
        def run_started(self, run):
            events.append(run.method)

        @qf.hookimpl
        def batch_evaluated(self, X, values):
            events.append((X.shape, values.F.shape))

        @qf.hookimpl
        def run_finished(self, result):
            events.append(result.stop)

    qf.register(Observer())
    try:
        solve("qpso", "minimize", max_evals=30)
    finally:
        qf.unregister(Observer())
    solve("qpso", "minimize")
    assert events == ["qpso", ((20, 2), (20,)), ((10, 2), (10,)), "budget"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("module", ["aa_early", "zz_late"])
def test_an_installed_plugin_takes_a_built_in_name(install, module):
    install(module, OFFER.format(name="cmaes"))
    assert qf.get_method("CMAES") == qf.get_method("random")
    assert type(qf.get_method("qframework:cmaes")).__name__ == "CMAES"


@pytest.fixture
def taking():
    """Registers things under the given hook, in a registry of the test's own."""

    def taking(hook, things):
        plugin = type("Taker", (), {hook: qf.hookimpl(lambda self: things)})()
        qf.register(plugin)
        return plugin

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(registry, "_registry", None)
        yield taking


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("hook", "get", "name", "other"),
    [
        ("register_algorithms", qf.get_method, "shade", "qpso"),
        ("register_samplers", qf.get_sampler, "delta", "free"),
        ("register_operators", qf.get_operator, "swap", "gaussian"),
        ("register_suites", qf.get_suite, "real", "classic"),
    ],
)
def test_a_built_in_yields_its_name_until_the_plugin_goes(taking, hook, get, name, other):
    built_in, mine = get(name), get(other)
    plugin = taking(hook, {name: mine})
    assert (get(name), get(f"qframework:{name}")) == (mine, built_in)
    qf.unregister(plugin)
    assert get(name) == get(f"qframework:{name}") == built_in


def test_a_built_in_suite_keeps_its_problems_here_and_on_a_worker(taking):
    mine = qf.Problem(np.sum, [(0, 1)], name="mine", vectorized=False)
    taking("register_problems", {"tour": lambda dim, instance: mine})
    parcels = carrying.pack_registered()
    for _ in range(2):
        assert qf.get_problem("tour").name == "mine"
        assert "qframework:tour" in qf.get_suite("discrete").problems
        assert "tour" not in qf.get_suite("discrete").problems
        assert qf.get_problem("qframework:tour").dim > 1
        registry._registry = None  # as on a new worker. `taking` puts the real one back.
        carrying.unpack_registered(parcels)


class Forbidden(qf.Operator):
    def apply(self, *arguments, **keywords):
        raise LookupError("the plugin's operator")


@pytest.mark.parametrize("job", ["minimize", "pareto"])
@pytest.mark.parametrize("workers", [None, 8])
def test_auto_keeps_to_its_own_operators(taking, job, workers):
    def run():
        def fun(p):
            cost = np.abs(np.diff(p["order"])).sum() + p["n"] + p["x"]
            return cost if job == "minimize" else (cost, p["order"][0] - p["x"])

        bounds = {"order": qf.Permutation(6), "n": qf.Integer(0, 5), "x": (0, 1)}
        optimizer = qf.Optimizer(
            "auto", bounds, job=job, workers=workers, max_evals=300, seed=1, history="full"
        )
        while not optimizer.done:
            points = optimizer.ask(workers)
            optimizer.tell(points, [fun(point) for point in points])
        return optimizer.result().history.F

    before = run()
    taking("register_operators", dict.fromkeys(qf.names("operator"), Forbidden()))
    np.testing.assert_array_equal(run(), before)


def test_a_built_in_method_uses_a_taken_name_only_if_the_caller_gives_it(taking):
    before = solve("mqpso", "minimize")
    taking("register_operators", {"gaussian": Forbidden(), "step": Forbidden()})
    assert_same_run(solve("mqpso", "minimize"), before)
    with pytest.raises(LookupError, match="the plugin's operator"):
        solve("mqpso", "minimize", options={"mean_disturbance": "step"})
