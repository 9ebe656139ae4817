import itertools
import pickle

import numpy as np
import pytest
import twin
from scipy import sparse

import fcbm

MIXING = np.array([[4.0, 1, 0.5, 0], [1, 3, 1, 0.02], [0.5, 1, 2, 0.01], [0, 0.02, 0.01, 0]])


def shuffled_blocks(rng, sizes=(150, 120, 90, 1)):
    return rng.permutation(np.repeat(np.arange(len(sizes)), sizes))


CASES = {
    "sparse": lambda rng: (MIXING, rng.lognormal(0, 0.5, 361), 6),
    "dense": lambda rng: (
        np.outer(*[[150, 120, 90, 1]] * 2) * (1 - np.diag([0, 0, 0, 1])),
        rng.uniform(1, 2, 361),
        180,
    ),
    "heavy tail": lambda rng: (MIXING, 1 + rng.pareto(1.8, 361), 6),
    "wide range": lambda rng: (MIXING, 10 ** rng.uniform(-9, 0, 361), 1),
    "ties": lambda rng: (MIXING, rng.integers(1, 5, 361) * 1.0, 20),
    "equal": lambda rng: (MIXING, np.ones(361), 20),
}


def case(name, **options):
    rng = np.random.default_rng(1)
    blocks = shuffled_blocks(rng)
    mixing, fitness, mean_degree = CASES[name](rng)
    model = fcbm.fit(blocks, mixing, fitness, mean_degree=mean_degree, **options)
    return model, *twin.fcbm_targets(blocks, mixing, fitness, mean_degree * len(blocks))


@pytest.mark.parametrize("name", CASES)
def test_exact_fit_meets_every_target_and_equals_the_twin(name):
    model, degrees, k_table = case(name)
    p = twin.assert_meets(model, degrees, k_table)
    np.testing.assert_allclose(p, twin.solve(degrees, model.blocks, k_table), rtol=1e-7)
    report = model.report
    assert report.degree_error == pytest.approx(np.abs(p.sum(1) / degrees - 1).max(), abs=1e-11)
    assert report.block_error <= 1e-8
    assert (report.method, report.slack_used) == ("exact", 0)


@pytest.mark.parametrize("name", CASES)
def test_sparse_method_is_the_papers_formula_and_reports_its_miss(name):
    model, degrees, k_table = case(name, method="sparse")
    p = twin.matrix(model)
    np.testing.assert_allclose(p, twin.sparse_formula(degrees, model.blocks, k_table), rtol=1e-12)
    assert model.report.degree_error == pytest.approx(np.abs(p.sum(1) / degrees - 1).max())
    assert model.report.degree_error > 1e-4


@pytest.mark.parametrize(("name", "method"), list(itertools.product(CASES, ["exact", "sparse"])))
def test_sums_are_those_of_the_probabilities(name, method):
    model = case(name, method=method)[0]
    p = twin.matrix(model)
    np.testing.assert_allclose(model.expected_degrees(), p.sum(1), rtol=1e-11)
    np.testing.assert_allclose(model.degree_variances(), (p * (1 - p)).sum(1), rtol=1e-9)
    totals = twin.block_totals(p, model.blocks, model.n_blocks)
    np.testing.assert_allclose(model.expected_block_edges(), totals, rtol=1e-11)
    assert model.entropy() == pytest.approx(twin.entropy(p), rel=1e-10)
    network = model.sample(rng=1)
    expected = twin.log_likelihood(p, network.to_scipy().toarray())
    assert model.log_likelihood(network) == pytest.approx(expected, rel=1e-10)


def test_a_finer_tolerance_is_met():
    model, degrees, k_table = case("heavy tail", tol=1e-11)
    twin.assert_meets(model, degrees, k_table, tol=1e-11)


def test_density_sparse_mixing_and_scale_are_the_same_model():
    blocks = shuffled_blocks(np.random.default_rng(2))
    one = fcbm.fit(blocks, MIXING, mean_degree=9)
    other = fcbm.fit(blocks, sparse.coo_array(MIXING * 1e30), density=9 / 360)
    np.testing.assert_allclose(twin.matrix(one), twin.matrix(other), rtol=1e-12)


def test_empty_blocks_drop_out():
    model = fcbm.fit([0] * 10 + [2] * 10, np.ones((4, 4)), mean_degree=4)
    expected = np.zeros((4, 4))
    expected[np.ix_([0, 2], [0, 2])] = 20
    np.testing.assert_allclose(model.expected_block_edges(), expected)


def test_many_blocks_need_no_table():
    n = 40_000
    ring = sparse.diags_array([1.0, 2.0, 1.0], offsets=[-1, 0, 1], shape=(n, n))
    fitness = np.random.default_rng(1).uniform(1, 1.5, 6 * n)
    model = fcbm.fit(np.repeat(np.arange(n), 6), ring, fitness, mean_degree=3)
    assert model.expected_degrees().mean() == pytest.approx(3, rel=1e-9)
    assert model.probability(0, 12) == 0
    with pytest.raises(fcbm.InputError, match=r"40,000 blocks would take 12\.8 GB"):
        model.expected_block_edges()


def test_a_model_without_edges():
    for model in fcbm.fit_degrees([0, 0, 0]), fcbm.fit([0, 0, 0], [[1]], density=0):
        assert model.sample(rng=1).edges.shape == (0, 2)
        assert not model.expected_degrees().any()
        assert model.entropy() == model.log_likelihood(model.sample(rng=1)) == 0


def test_graphs_that_cannot_be_drawn_have_no_likelihood():
    complete, path = fcbm.fit_degrees([2, 2, 2, 0]), fcbm.Network(4, np.array([[0, 1], [1, 2]]))
    assert complete.log_likelihood(path) == -np.inf
    assert complete.log_likelihood(complete.sample(rng=1)) == 0
    assert fcbm.fit_degrees([1, 1, 0, 1]).log_likelihood(path) == -np.inf


def test_a_model_cannot_be_changed_through_its_inputs_or_outputs():
    blocks, fitness = np.zeros(20, np.int32), np.linspace(1, 2, 20)
    model = fcbm.fit(blocks, [[1]], fitness, mean_degree=3)
    before = pickle.loads(pickle.dumps(model))
    blocks[:], fitness[:] = 7, 7
    model.expected_degrees()[:] = model.sample(rng=1).attributes["fitness"][:] = 0
    with pytest.raises(ValueError, match="read-only"):
        model.blocks[0] = 1
    with pytest.raises(AttributeError):
        model.report = None
    np.testing.assert_allclose(model.expected_degrees(), before.expected_degrees(), rtol=1e-13)
    assert model.sample(rng=1).attributes["fitness"][0] == 1
    assert not model.blocks.any()


def test_probability_broadcasts_and_checks_its_nodes():
    model = fcbm.fit_degrees([1, 1, 1, 1])
    assert np.ndim(model.probability(0, 1)) == 0
    assert model.probability([[0], [1]], [0, 1, 2]).shape == (2, 3)
    assert model.probability(2, 2) == 0
    for node, message in (4, "no node 4"), (-1, "no node -1"), (0.5, "whole numbers"):
        with pytest.raises(fcbm.InputError, match=message):
            model.probability(0, node)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fcbm.fit([0, 0], [[1]]), "exactly one"),
        (lambda: fcbm.fit([0, 0], [[1]], density=0.1, mean_degree=1), "exactly one"),
        (lambda: fcbm.fit([0, 0], [[1]], density=1.5), "from 0 to 1"),
        (lambda: fcbm.fit([0, 1], [[1]], density=0.5), "Node 1 is in block 1"),
        (lambda: fcbm.fit([0, 0.5], np.ones((2, 2)), density=0.5), "Node 1 is in block 0.5"),
        (lambda: fcbm.fit(["a", "b"], [[1]], density=0.5), "not labels"),
        (lambda: fcbm.fit([0, 0], [[0]], density=0.5), "mixing is zero"),
        (lambda: fcbm.fit([0, 0], [[1, 2]], density=0.5), "square"),
        (lambda: fcbm.fit([0, 0], [[np.nan]], density=0.5), r"mixing\[0, 0\] is nan"),
        (lambda: fcbm.fit([0, 0], [[1]], [1], density=0.5), "each of the 2 nodes"),
        (lambda: fcbm.fit_degrees([]), "at least one"),
        (lambda: fcbm.fit_degrees([1, 1], [0, 0]), "needs block_edges"),
        (lambda: fcbm.fit_degrees([1, 1], method="fast"), "exact, sparse"),
        (lambda: fcbm.fit_degrees([1, 1], tol=0), "tol=0"),
        (lambda: fcbm.fit_degrees([1, 1], slack=-1), "slack=-1"),
        (lambda: fcbm.fit_degrees([1, 1], threads=0), "threads=0"),
        (lambda: fcbm.fit_degrees([1, 1]).sample(rng=-1), "no seed"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(fcbm.InputError, match=message):
        call()
