import random
from dataclasses import replace

import numpy as np
import pytest
import twin

import fcbm
from fcbm.core.model import internals
from fcbm.core.sampler.independent import Sampler

DRAWS = 6000


def uneven_model(method="exact"):
    """Its probabilities run from nearly 0 to over 0.99."""
    rng = np.random.default_rng(3)
    blocks, strength = rng.integers(0, 3, 60), np.exp(rng.normal(-1.2, 2.2, 60))
    z = (
        np.outer(strength, strength)
        * np.array([[2, 0.3, 0.05], [0.3, 1, 0], [0.05, 0, 3]])[np.ix_(blocks, blocks)]
    )
    p = z / (1 + z) * (1 - np.eye(60))
    return fcbm.fit_degrees(p.sum(1), blocks, twin.block_totals(p, blocks, 3), method=method)


@pytest.mark.parametrize("method", ["exact", pytest.param("sparse", marks=pytest.mark.verify)])
def test_pair_frequencies_match(method):
    model = uneven_model(method)
    p = twin.matrix(model)
    assert p.max() > 0.99
    assert twin.frequencies_match(twin.edge_counts(model, DRAWS, 1), p, DRAWS)


@pytest.mark.parametrize("method", [pytest.param("exact", marks=pytest.mark.verify), "sparse"])
def test_pair_frequencies_match_where_all_edges_come_from_proposals(method):
    model = fcbm.fit_degrees(np.linspace(4, 17, 80), method=method)
    p = twin.matrix(model)
    assert 0.2 < p.max() < 0.35
    assert twin.frequencies_match(twin.edge_counts(model, DRAWS, 2), p, DRAWS)


def test_the_frequency_test_fails_for_slightly_wrong_samplers():
    model = fcbm.fit_degrees(np.linspace(4, 17, 80))
    p = twin.matrix(model)
    shifted = replace(internals(model).parameters, log_y=internals(model).parameters.log_y + 0.01)
    one_per_cent_off = fcbm.Model(replace(internals(model), parameters=shifted), model.report)
    assert not twin.frequencies_match(twin.edge_counts(one_per_cent_off, DRAWS, 2), p, DRAWS)
    unthinned = np.random.default_rng(1).binomial(DRAWS, -np.expm1(-p / (1 - p)))
    assert not twin.frequencies_match(unthinned, p, DRAWS)


def test_edges_are_independent():
    model, rng = uneven_model(), np.random.default_rng(4)
    degrees = np.array([model.sample(rng=rng).degrees() for _ in range(DRAWS)])
    # The edge count is nearly normal, so its sample variance has a relative spread of √(2/n).
    variance = model.degree_variances().sum() / 2
    assert (degrees.sum(1) / 2).var() == pytest.approx(variance, rel=4.5 * np.sqrt(2 / DRAWS))


def test_the_diagonal_counts_each_edge_twice():
    blocks = np.repeat([0, 1], 10)
    model = fcbm.fit_degrees([2.5] * 10 + [0.5] * 10, blocks, [[20, 5], [5, 0]])
    counts = twin.edge_counts(model, DRAWS, 5) / DRAWS
    assert counts[:10, :10].sum() == pytest.approx(10, abs=4.5 * np.sqrt(10 / DRAWS))
    assert counts[:10, 10:].sum() == pytest.approx(5, abs=4.5 * np.sqrt(5 / DRAWS))
    assert counts[10:, 10:].sum() == 0


@pytest.fixture(scope="module")
def two_large_blocks():
    rng = np.random.default_rng(1)
    blocks = rng.permutation(np.repeat([0, 1], 50_000))
    return blocks, [[3, 1], [1, 5]], rng.lognormal(0, 0.7, len(blocks))


@pytest.mark.verify
def test_blocks_of_50_000_get_their_edges(two_large_blocks):
    model = fcbm.fit(*two_large_blocks, mean_degree=20)
    np.testing.assert_allclose(model.expected_block_edges(), [[6e5, 2e5], [2e5, 1e6]], rtol=1e-8)
    network = model.sample(rng=1)
    drawn, asked = np.bincount(model.blocks[network.edges].sum(axis=1)), np.array([3e5, 2e5, 5e5])
    assert (np.abs(drawn - asked) < 4.5 * np.sqrt(asked)).all()
    assert len(np.unique(network.edges @ np.array([100_000, 1]))) == len(network.edges)
    z = (network.degrees() - model.expected_degrees()) / np.sqrt(model.degree_variances())
    assert z.var() == pytest.approx(1, abs=4.5 * np.sqrt(2.2 / len(z)))


def test_a_seed_gives_the_same_edges_however_the_work_is_split(two_large_blocks, tmp_path):
    model = fcbm.fit(*two_large_blocks, mean_degree=20, threads=1)
    edges = model.sample(rng=7, threads=1).edges
    fcbm.save(model, tmp_path / "model")
    refitted = fcbm.fit(*two_large_blocks, mean_degree=20, threads=3)
    for same in (model, refitted, fcbm.load(tmp_path / "model")):
        np.testing.assert_array_equal(same.sample(rng=7, threads=5).edges, edges)
    pieces = list(model.iter_edges(rng=7))
    assert len(pieces) > 5
    np.testing.assert_array_equal(np.concatenate(pieces), edges)
    assert not np.array_equal(model.sample(rng=8).edges[:100], edges[:100])


def test_a_chunk_that_outgrows_its_workspace_is_drawn_the_same():
    model = fcbm.fit_degrees(np.r_[2500.0, np.full(3000, 20.0)])
    cramped = Sampler(internals(model).parameters, 1)
    cramped.expected_edges = 0
    np.testing.assert_array_equal(
        cramped.chunk([1], 0), Sampler(internals(model).parameters, 1).chunk([1], 0)
    )


def test_global_random_state_is_untouched():
    def states():
        return random.getstate(), np.random.get_state()[1].tolist(), np.random.get_state()[2]  # noqa: NPY002

    before = states()
    fcbm.fit_spatial(fcbm.disk_city(3000, radius=500)).sample()
    assert states() == before


def test_a_network_too_large_for_memory_is_refused():
    model = fcbm.fit(np.zeros(2_000_000, int), [[1]], density=0.9)
    with pytest.raises(fcbm.InputError, match=r"1,799,999,100,000 edges.*14\.4 TB.*iter_edges"):
        model.sample()
