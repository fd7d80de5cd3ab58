"""Our operators and samplers inside pymoo, and pymoo's mutations inside our methods."""

import pickle

import numpy as np
import pytest
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core import mixed, variable
from pymoo.core.mutation import Mutation
from pymoo.core.population import Population
from pymoo.core.problem import ElementwiseProblem, Problem
from pymoo.operators.mutation.bitflip import BitflipMutation
from pymoo.operators.mutation.inversion import InversionMutation
from pymoo.operators.mutation.pm import PM
from pymoo.operators.mutation.rm import ChoiceRandomMutation
from pymoo.operators.sampling.rnd import PermutationRandomSampling
from pymoo.optimize import minimize
from scipy import stats

import qframework as qf
from qframework_pymoo import as_crossover, as_mutation, as_operator, as_sampling

WIDE = Problem(2, xl=np.array([-500.0, 10]), xu=np.array([500.0, 12]))


class Target(Problem):
    """The distance from 0, 1, 2 and so on. It keeps every population."""

    def __init__(self, low, high, vtype):
        super().__init__(6, xl=low, xu=high, vtype=vtype)
        self.seen = []

    def _evaluate(self, X, out, *args, **kwargs):
        self.seen.append(X)
        out["F"] = np.abs(X - np.arange(6)).sum(axis=1)


def mutated(mutation, problem, X):
    return mutation(problem, Population.new(X=X), random_state=np.random.default_rng(1)).get("X")


def test_a_mutation_is_our_operator_on_pymoos_random_numbers():
    X = np.array([[0, 11.9]] * 50)
    wanted = qf.get_operator("gaussian", epsilon=0.3).apply(X, np.random.default_rng(1))
    got = mutated(as_mutation("gaussian", epsilon=0.3), WIDE, X)
    assert np.array_equal(got, wanted.clip(WIDE.xl, WIDE.xu))
    assert np.array_equal(mutated(as_mutation("gaussian", prob=0), WIDE, X), X)


@pytest.mark.parametrize(
    "mutation",
    [as_mutation("gaussian", epsilon=0.01, unit_cube=True), as_mutation("harmonic", scale=0.01)],
)
def test_steps_can_be_shares_of_each_range(mutation):
    steps = mutated(mutation, WIDE, np.array([[0, 11.0]] * 2000))
    assert steps.std(axis=0) == pytest.approx([10, 0.02], rel=0.1)


def test_each_parent_has_a_child_with_the_others_as_mates():
    parents = Population.new(X=np.array([[1.0, 11], [20, 11], [300, 11]]))
    crossover = as_crossover("differential", weight=1, dither=0, prob=1)
    children = crossover(WIDE, parents, parents=[[0, 1, 2]]).get("X")
    assert children[:, 0].tolist() == [1 + 20 - 300, 20 + 300 - 1, 300 + 1 - 20]


def test_a_sampling_has_its_samplers_distribution():
    def draws(sampling, problem=WIDE):
        return sampling(problem, 2000, random_state=np.random.default_rng(1)).get("X")[:, 0]

    assert stats.kstest(draws(as_sampling("free")), stats.uniform(-500, 1000).cdf).pvalue > 0.001
    near = draws(as_sampling("delta", centre=[100, 11], scale=0.01))
    assert stats.kstest(near, stats.laplace(100, 10).cdf).pvalue > 0.001
    counts = np.bincount(draws(as_sampling("free"), Target(0, 2, int)))
    assert stats.chisquare(counts).pvalue > 0.001


@pytest.mark.parametrize(
    ("low", "high", "vtype", "sampling", "crossover", "mutation"),
    [
        (-1, 7, float, as_sampling("delta"), "sbx", "polynomial"),
        (-1, 7, float, as_sampling("free"), "uniform", "delta"),
        (-1, 7, int, as_sampling("harmonic"), "line", "step"),
        (0, 1, bool, as_sampling("free"), "uniform", "flip"),
        (0, 5, int, PermutationRandomSampling(), "order", "swap"),
    ],
)
def test_pymoos_ga_improves_on_valid_points(low, high, vtype, sampling, crossover, mutation):
    parts = {"crossover": as_crossover(crossover), "mutation": as_mutation(mutation)}
    algorithm = GA(pop_size=6, sampling=sampling, **pickle.loads(pickle.dumps(parts)))
    problem = Target(low, high, vtype)
    result = minimize(problem, algorithm, ("n_gen", 12), seed=1)
    X = np.concatenate(problem.seen)
    assert X.dtype == vtype
    assert low <= X.min() < X.max() <= high
    assert mutation != "swap" or (np.sort(X) == np.arange(6)).all()
    assert result.F[0] < np.abs(problem.seen[0] - np.arange(6)).sum(axis=1).min()
    assert np.array_equal(result.X, minimize(problem, algorithm, ("n_gen", 12), seed=1).X)


def test_mixed_variables_take_operators_by_kind():
    class Mixed(ElementwiseProblem):
        def _evaluate(self, x, out, *args, **kwargs):
            out["F"] = abs(x["r"] - 1) + abs(x["n"] - 7) + x["b"]

    kinds = variable.Real, variable.Integer, variable.Binary
    variables = {"r": kinds[0](bounds=(0, 5)), "n": kinds[1](bounds=(3, 9)), "b": kinds[2]()}
    mating = mixed.MixedVariableMating(
        crossover=dict(zip(kinds, map(as_crossover, ["sbx", "sbx", "uniform"]), strict=True)),
        mutation=dict(zip(kinds, map(as_mutation, ["delta", "step", "flip"]), strict=True)),
        eliminate_duplicates=mixed.MixedVariableDuplicateElimination(),
    )
    algorithm = mixed.MixedVariableGA(pop_size=10, mating=mating)
    best = minimize(Mixed(vars=variables), algorithm, ("n_gen", 10), seed=1).X
    assert (best["n"], best["b"]) == (7, False)
    with pytest.raises(ValueError, match="by kind"):
        as_sampling("free")(Mixed(vars=variables), 3)


@pytest.mark.parametrize(
    ("use", "phrase"),
    [
        (lambda: as_mutation("rotation"), "qubits"),
        (lambda: as_mutation("gaussian", scale=1), "Unknown GaussianDisturbance option 'scale'"),
        (lambda: as_crossover("sbx", prob=2), "from 0 to 1"),
        (lambda: as_sampling("free", scale=0), "positive share"),
        (lambda: as_sampling("free", centre=[0, 0])(WIDE, 3), "within the problem's bounds"),
        (lambda: as_sampling("free")(Problem(2), 3), "xl and xu"),
        (lambda: mutated(as_mutation("flip"), WIDE, np.ones((3, 2))), "whole numbers"),
        (lambda: mutated(as_mutation("swap"), WIDE, np.ones((3, 2))), "acts on orderings"),
        (lambda: as_operator(PM(), acts_on="bits"), "must be one of"),
        (lambda: as_operator(PM()).apply(np.full((1, 2), 3.0), None), r"within\(run.lower"),
    ],
)
def test_a_part_that_does_not_fit_is_refused(use, phrase):
    with pytest.raises(ValueError, match=phrase):
        use()


def test_pymoos_mutation_steps_as_it_does_in_pymoo():
    X = np.array([[0, 11.0]] * 1000)
    ours = qf.get_operator(PM(eta=5)).within(WIDE.xl, WIDE.xu).apply(X, np.random.default_rng(2))
    assert stats.ks_2samp(ours[:, 0], mutated(PM(eta=5), WIDE, X)[:, 0]).pvalue > 0.001


class GlobalJump(Mutation):
    def _do(self, problem, X, **kwargs):
        assert (problem.xl[0], problem.xu[0]) == (-5, 9)
        return X + np.random.normal(size=X.shape)  # noqa: NPY002


def test_a_users_mutation_sees_the_runs_box_and_follows_its_seed():
    def run(**options):
        bounds = [(-5, 9)] * 2
        return qf.minimize(
            sum, bounds=bounds, method="qpso", options=options, max_evals=100, seed=1
        ).fun

    assert run(mean_disturbance=GlobalJump()) == run(mean_disturbance=GlobalJump()) != run()


@pytest.mark.parametrize(
    ("bounds", "mutation"),
    [
        ([(0, 1)] * 4, PM()),
        ([qf.Integer(0, 1)] * 4, BitflipMutation()),
        ([qf.Integer(0, 4)] * 4, ChoiceRandomMutation()),
        (qf.Permutation(4), InversionMutation()),
    ],
)
def test_annealing_moves_by_pymoos_mutation_for_each_kind_of_variable(
    bounds, mutation, monkeypatch
):
    made, evaluated, mutate = [], [], type(mutation)._do

    def noted(*arguments, **keywords):
        X = mutate(*arguments, **keywords)
        made.extend(np.array(X, float).round(9).tolist())
        return X

    def distance(x):
        evaluated.append(np.array(x, float).round(9).tolist())
        return np.abs(np.array(x) - [3, 0, 1, 2]).sum()

    monkeypatch.setattr(type(mutation), "_do", noted)
    method = qf.get_method("annealing", moves=[mutation])
    qf.minimize(distance, bounds=bounds, method=method, max_evals=8, seed=1)
    assert all(x in made for x in evaluated[1:4])


def test_a_study_tells_two_settings_of_a_mutation_apart():
    first, again, other = (
        qf.get_method("qpso", mean_disturbance=PM(eta=eta)).describe() for eta in (5, 5, 6)
    )
    assert first == again != other
