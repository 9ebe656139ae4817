"""Predictions against sampled networks, at the accuracy that docs/predictions.md states."""

import maps
import numpy as np
import pytest
import twin
from scipy import sparse, stats
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import eigs

import fcbm
from fcbm.core.solver import solve as solver
from fcbm.graphs.statistics import transitivity

SAMPLES = 10


@pytest.fixture(scope="module", params=["lognormal:0.5", "exponential", "pareto:2.5"])
def city(request):
    model = fcbm.fit_spatial(fcbm.disk_city(rng=1), fitness=request.param, rng=1)
    return model, [model.sample(rng=seed) for seed in range(SAMPLES)]


def distance(chances, values):
    drawn = np.bincount(values, minlength=len(chances)) / len(values)
    return (np.abs(drawn[: len(chances)] - chances).sum() + drawn[len(chances) :].sum()) / 2


def non_backtracking_radius(network):
    """By the Ihara-Bass identity."""
    identity = sparse.eye_array(network.n_nodes)
    behind = identity - sparse.diags_array(network.degrees() * 1.0)
    matrix = sparse.block_array([[network.to_scipy(), behind], [identity, None]])
    return eigs(matrix, 1, which="LR", v0=np.ones(matrix.shape[0]), tol=1e-6)[0][0].real


def test_degree_and_excess_degree_distributions(city):
    model, networks = city
    degrees = [network.degrees() for network in networks]
    assert distance(model.degree_distribution(), np.concatenate(degrees)) < 0.02
    others = [d[network.edges.ravel()] - 1 for d, network in zip(degrees, networks, strict=True)]
    excess, others = model.excess_degree_distribution(), np.concatenate(others)
    assert distance(excess, others) < 0.05
    assert excess @ np.arange(len(excess)) == pytest.approx(others.mean(), rel=0.05)


def test_transitivity(city):
    model, networks = city
    assert model.transitivity() == pytest.approx(
        np.mean(list(map(transitivity, networks))), rel=0.05
    )


def test_threshold(city):
    model, networks = city
    drawn = np.mean([1 / non_backtracking_radius(network) for network in networks[:4]])
    assert model.epidemic_threshold() == pytest.approx(drawn, rel=0.05)


def test_the_threshold_is_where_a_giant_outbreak_appears_in_a_tight_minority():
    blocks = np.repeat([0, 1], [40_000, 160_000])
    model = fcbm.fit(blocks, [[20, 0.2], [0.2, 20]], mean_degree=8)
    network, threshold = model.sample(rng=1), model.epidemic_threshold()
    degrees = model.expected_degrees()
    assert threshold < 0.7 * degrees.sum() / (degrees @ degrees)  # what ignoring blocks would say

    def largest_outbreak(chance):
        kept = network.edges[np.random.default_rng(1).random(len(network.edges)) < chance]
        pieces = connected_components(fcbm.Network(network.n_nodes, kept).to_scipy())[1]
        return np.bincount(pieces).max()

    # At the threshold the largest piece has about n^(2/3) nodes.
    assert (
        largest_outbreak(0.85 * threshold)
        < 40_000 ** (2 / 3)
        < largest_outbreak(1.15 * threshold) / 4
    )


@pytest.mark.verify
def test_structure_with_a_far_field_matches_the_full_matrix(monkeypatch):
    monkeypatch.setattr(solver, "FEW_BLOCKS", 0)
    model = fcbm.fit_spatial(maps.archipelago(), mean_degree=3, rng=1)
    p = twin.matrix(model)
    paths = (p.sum(1) ** 2 - (p * p).sum(1)).sum()
    assert model.transitivity() == pytest.approx((p @ p * p).sum() / paths, rel=0.02)
    growth = 1 / model.epidemic_threshold()
    largest = np.linalg.eigvalsh(p - np.diag((p * p).sum(1)) / growth)[-1]
    assert growth == pytest.approx(largest, rel=0.01)


def test_a_random_graph_has_its_textbook_figures():
    model = fcbm.fit(np.zeros(5001, int), [[1]], mean_degree=10)
    chances = model.degree_distribution()
    np.testing.assert_allclose(chances, stats.poisson.pmf(np.arange(len(chances)), 10), atol=1e-12)
    np.testing.assert_allclose(model.excess_degree_distribution(), chances[:-1], atol=1e-12)
    assert model.transitivity() == pytest.approx(10 / 5000, rel=1e-3)
    assert model.epidemic_threshold() == pytest.approx(1 / 10, rel=1e-3)
    assert model.degree_distribution("simple")[10] == 1


def test_the_papers_estimates_are_its_formulas_for_any_density():
    law, sizes, means = stats.gamma(5, scale=3), np.array([3000, 1000]), np.array([10, 40])
    blocks = np.repeat([0, 1], sizes)
    model = fcbm.fit(blocks, np.diag(sizes * means), law.rvs(4000, 1), mean_degree=17.5)

    def density(k, mean):
        return law.pdf(k * law.mean() / mean) * law.mean() / mean

    simple, per_block = (model.degree_distribution(e, fitness=law) for e in ("simple", "per_block"))
    k = np.arange(len(simple))
    # A bin's mass differs from the density at its middle by a 24th of the curvature.
    np.testing.assert_allclose(simple, density(k, 17.5), atol=2e-4)
    np.testing.assert_allclose(per_block, 0.75 * density(k, 10) + 0.25 * density(k, 40), atol=6e-4)
    with pytest.raises(fcbm.InputError, match="finite, positive mean"):
        model.degree_distribution("simple", fitness="pareto:1")


def test_no_prediction_is_nan_where_nothing_can_spread():
    empty, matching = fcbm.fit_degrees([0, 0]), fcbm.fit_degrees([1, 1])
    assert empty.degree_distribution()[0] == empty.degree_distribution("per_block")[0] == 1
    assert empty.transitivity() == matching.transitivity() == 0
    assert empty.epidemic_threshold() == np.inf
    assert matching.epidemic_threshold() >= 1
    with pytest.raises(fcbm.InputError, match="no edges"):
        empty.excess_degree_distribution()
