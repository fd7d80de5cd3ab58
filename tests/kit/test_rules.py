"""Each rule catches the plugins that break it, and lets sound ones pass."""

import random
import threading
from dataclasses import dataclass

import numpy as np
import pytest

import qframework as qf
from kit import broken
from qframework.testing import cases, centre_bias
from support import marked

# The plugin, the rule that it breaks, and what the finding must say.
BROKEN = [
    (broken.FlatBatch, "batches", r"yielded shape \(2,\)"),
    (broken.NoGenerator, "batches", "must yield"),
    (broken.NoPoints, "batches", "before it had yielded"),
    (broken.EmptyBatches, "batches", "only empty batches"),
    (broken.Exits, "batches", r"SystemExit at broken.py:\d+"),
    (broken.NotADataclass, "settings", "width is not a field"),
    (broken.OwnInit, "settings", "size is not a field"),
    (broken.Thawed, "settings", "not frozen"),
    (broken.OwnGenerator, "same_seed", "differ"),
    (broken.SeedsNumpy, "no_global_random", "state of np.random"),
    (broken.DrawsFromRandom, "no_global_random", "state of random"),
    (broken.RemembersLastRun, "no_shared_state", "another run"),
    (broken.ResetsItsState, "no_shared_state", "at the same time"),
    (broken.StateOnTheClass, "no_shared_state", "also on a copy"),
    (broken.SetOrder, "replay", "second process: the points differ"),
    (broken.HoldsALock, "replay", "cannot pickle"),
    (broken.Prints, "quiet", "printed 'best"),
    (broken.Warns, "quiet", "still going"),
    (broken.TwoAxes, "one_variable", r"With 1 variable: ValueError at broken.py:\d+"),
    (broken.Roulette, "failed_points", "With NaN at some points"),
    (broken.DividesByGenerations, "any_budget", "max_evals=1: ZeroDivisionError"),
    (broken.NeedsAWholeGeneration, "any_budget", "Nothing was evaluated"),
    (broken.WillNotStop, "batches", "ignored GeneratorExit"),
    (broken.Boltzmann, "constraints", "of the box feasible: ValueError"),
    (broken.NeedsDistinctPoints, "integers", "0 or 1: IndexError"),
    (broken.ClaimsUnbounded, "unbounded", "With no bounds"),
    (broken.ClaimsGradient, "gradient", "never called"),
    (broken.ClaimsTol, "tol", "spent all"),
    (broken.KeepsStaleValues, "kept_points", "never evaluated"),
    (broken.KeepsOtherValues, "kept_points", "whose value is"),
    (broken.TwoObjectivesOnly, "three_objectives", "too many values"),
    (broken.ThinsToRepeats, "thin", "gave 2, of which 1 differ"),
    (broken.ReadsOnlyTheField, "lowest_state", "Minimising, it ended at"),
    (broken.Uphill, "beats_random", "lost 3 of 3"),
    (broken.IgnoresValues, "beats_random", "lost 3 of"),
    (broken.ShrinksToTheCentre, "beats_random", "lost 3 of"),
    (broken.ClaimsBaseline, "baseline", "depend on the values"),
    (broken.CornerBaseline, "baseline", "worst of 20"),
    (broken.OnlyTheBest, "distinct_optima", r"1 point\(s\) for 1 minima"),
    (broken.KeepsEverything, "distinct_optima", r"50000 point\(s\)"),
    (broken.TwoAxesOnly, "shapes", r"With shape \(3,\)"),
    (broken.SinglePrecision, "shapes", "float32"),
    (broken.MovesTheCentres, "inputs_unchanged", "read-only"),
    (broken.IgnoresScale, "follows_scale", "steps of about"),
    (broken.LeastScale, "follows_scale", "first variable moved"),
    (broken.OneSided, "around_centres", "100% of the draws"),
    (broken.OneDrawForAllRows, "around_centres", "all rows are the same"),
    (broken.GlobalWell, "no_global_random", "np.random"),
    (broken.Annealing, "no_shared_state", "another run"),
    (broken.NeedsAGuide, "shapes", "guide of None: TypeError"),
    (broken.Misspelt, "shapes", "Did you mean 'angles'"),
    (broken.ReturnsItsInput, "inputs_unchanged", "shares its memory"),
    (broken.Unclipped, "stays_in_range", "With a guide"),
    (broken.AnglesAsAmplitudes, "stays_in_range", "to 1.57"),
    (broken.RepeatsAnItem, "stays_valid", "it returned the row"),
    (broken.UnseededGate, "same_seed", "differ"),
]


def only(thing, rule, **keywords):
    chosen = [case for case in cases(thing, **keywords) if case.rule == rule]
    assert chosen
    return chosen


def failing(thing):
    """The rules that `thing` breaks, apart from the one that needs a second process."""
    rules = []
    for case in cases(thing):
        try:
            if case.rule != "replay":
                case()
        except AssertionError:
            rules.append(case.rule)
    return rules


@pytest.mark.parametrize(("plugin", "rule", "finding"), BROKEN)
def test_a_failure_names_the_rule_the_finding_and_the_remedy(plugin, rule, finding):
    words = (
        rf"^{plugin.__name__} \(\w+\) breaks the rule {rule}: .+\nFound: .*{finding}.*\nRemedy: ."
    )
    for case in only(plugin, rule):
        with pytest.raises(AssertionError, match=words):
            case()


def test_a_crash_late_in_a_run_is_not_taken_for_slow_progress():
    with pytest.raises(AssertionError, match=r"ValueError.*\nRemedy: Mend this error"):
        only(broken.FailsLate, "beats_random")[0]()


def test_every_rule_has_a_broken_plugin():
    everything = cases(*qf.names(), *qf.names("sampler"), *qf.names("operator"))
    assert {case.rule for case in everything} <= {rule for _, rule, _ in BROKEN}


@pytest.mark.parametrize("case", marked(cases(broken.Sound, broken.Well, broken.Gate)))
def test_the_plugins_that_the_broken_ones_derive_from_pass(case):
    case()


@pytest.mark.parametrize(
    ("plugin", "rule"),
    [
        (broken.SeedsNumpy, "no_global_random"),
        (broken.ResetsItsState, "no_shared_state"),
        (broken.Prints, "quiet"),
        (broken.TwoAxes, "one_variable"),
        (broken.MovesTheCentres, "inputs_unchanged"),
    ],
)
def test_one_fault_breaks_one_rule(plugin, rule):
    assert failing(plugin) == [rule]


def test_what_cannot_run_is_blamed_for_that_alone():
    for case in cases(broken.FlatBatch):
        with pytest.raises(AssertionError, match="breaks the rule batches"):
            case()


@pytest.mark.parametrize(
    ("plugin", "rule"),
    [
        (broken.Spins, "batches"),
        (broken.Blocks, "batches"),
        (broken.WaitsForAValue, "failed_points"),
    ],
)
def test_a_hang_is_a_failure_that_names_the_line(plugin, rule):
    before = set(threading.enumerate())
    (case,) = only(plugin, rule, timeout=1)
    with pytest.raises(
        AssertionError, match=r"With .*no answer for 1 s at broken.py:\d+.\n.*timeout"
    ):
        case()
    for thread in set(threading.enumerate()) - before if plugin is not broken.Blocks else ():
        thread.join(30)
        assert not thread.is_alive()


def test_rules_follow_from_what_is_declared():
    def rules(**declared):
        plugin = type("Declared", (broken.Sound,), {"capabilities": qf.Capabilities(**declared)})
        return {(case.role, case.rule) for case in cases(plugin)}

    plain = rules()
    assert plain - rules(constraints=False) == {("minimize", "constraints")}
    assert plain - rules(integers=False) == {("minimize", "integers")}
    for capability in ("unbounded", "gradient", "tol"):
        assert rules(**{capability: True}) - plain == {("minimize", capability)}
    assert {role for role, _ in rules(jobs=("pareto", "find_optima"))} == {"pareto", "find_optima"}


def test_a_plugin_that_ignores_the_seed_passes_with_a_remark():
    assert "Another seed" in only(broken.Gate, "same_seed")[0]()
    assert only(broken.Well, "same_seed")[0]() is None


def test_the_kit_leaves_no_trace_of_a_careless_plugin(capfd):
    before = np.random.get_state()[1].tolist(), random.getstate()  # noqa: NPY002
    for plugin in (broken.SeedsNumpy, broken.DrawsFromRandom, broken.Prints, broken.Warns):
        only(plugin, "batches")[0]()
    assert (np.random.get_state()[1].tolist(), random.getstate()) == before  # noqa: NPY002
    assert capfd.readouterr() == ("", "")


def test_centre_bias_tells_a_pull_to_the_centre_from_none():
    class Drifts(broken.Sound):
        def search(self, run):
            X = run.uniform(10)
            while True:
                X = 0.9 * X[(yield X).argmin()] * run.rng.uniform(0.5, 1.5, X.shape)

    assert centre_bias(Drifts) > 1000
    assert 1 / 3 < centre_bias(broken.Sound) < 3
    with pytest.raises(AssertionError, match="cannot be measured"):
        centre_bias(broken.NoPoints)


@pytest.mark.unshifted
def test_replay_knows_the_names_that_this_process_has_registered():
    @dataclass(frozen=True)
    class Local(broken.Well):
        pass

    class Plugin:
        @qf.hookimpl
        def register_samplers(self):
            return {"local_well": Local()}

    qf.register(Plugin())
    try:
        only(qf.get_method("qpso", sampler="local_well"), "replay")[0]()
    finally:
        qf.unregister(Plugin())


@pytest.mark.parametrize(
    ("things", "error", "words"),
    [
        ((), ValueError, "nothing to check"),
        (("qpsoo",), ValueError, "Did you mean 'qpso'"),
        (("harmonik",), ValueError, "Did you mean 'harmonic'"),
        ((42,), TypeError, "not 42"),
    ],
)
def test_what_cannot_be_checked_is_refused(things, error, words):
    with pytest.raises(error, match=words):
        cases(*things)
