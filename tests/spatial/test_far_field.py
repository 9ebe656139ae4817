"""The path that a whole country takes, on maps small enough for the twin."""

import warnings

import maps
import numpy as np
import pytest
import twin

import fcbm
from fcbm.core.blocks import convolution
from fcbm.core.blocks.convolution import Convolution
from fcbm.core.model import internals
from fcbm.core.solver import iteration
from fcbm.core.solver import solve as solver


@pytest.fixture(autouse=True)
def _a_far_field_and_its_fft_even_on_small_maps(monkeypatch):
    monkeypatch.setattr(solver, "FEW_BLOCKS", 0)
    monkeypatch.setattr(convolution, "_FFT_COST", 0)
    monkeypatch.setattr(convolution, "_FFT_SETUP", 0)


def far_share(model):
    n = model.n_blocks
    return 1 - len(internals(model).parameters.pairs) / (n * (n + 1) / 2)


def fitted(people, weighting="pairs", beta=1, fitness="lognormal:0.5", mean_degree=2, **options):
    model = fcbm.fit_spatial(
        people,
        mean_degree=mean_degree,
        beta=beta,
        fitness=fitness,
        weighting=weighting,
        rng=1,
        **options,
    )
    mixing = twin.spatial_mixing(people, model.blocks, maps.italian_totals(people), beta, weighting)
    drawn = model.sample(rng=1).attributes["fitness"]
    return model, *twin.fcbm_targets(model.blocks, mixing, drawn, mean_degree * len(people))


@pytest.mark.parametrize(
    ("beta", "fitness", "sea", "by_fft"),
    [
        (1, "lognormal:0.5", 12, True),
        pytest.param(0.5, "pareto:2.5", 12, True, marks=pytest.mark.verify),
        pytest.param(1, "pareto:2.5", 12, True, marks=pytest.mark.verify),
        pytest.param(2, "lognormal:0.2", 12, True, marks=pytest.mark.verify),
        pytest.param(1, "constant", 12, True, marks=pytest.mark.verify),
        (1, "lognormal:0.5", 100_000, False),
    ],
)
def test_probabilities_agree_with_the_twin(beta, fitness, sea, by_fft):
    model, degrees, k_table = fitted(
        maps.archipelago(sea=sea, tiles=200), beta=beta, fitness=fitness, mean_degree=1
    )
    assert far_share(model) > 0.7
    assert Convolution(internals(model).gravity, 1).uses_fft == by_fft
    p = twin.assert_meets(model, degrees, k_table)
    np.testing.assert_allclose(p, twin.solve(degrees, model.blocks, k_table), rtol=1e-7)


@pytest.mark.parametrize("method", ["exact", pytest.param("sparse", marks=pytest.mark.verify)])
def test_a_model_behaves_the_same_with_a_far_field(method, tmp_path):
    model, degrees, k_table = fitted(maps.archipelago(), fitness="pareto:2.5", method=method)
    fcbm.save(model, tmp_path / "model.npz")
    loaded, p = fcbm.load(tmp_path / "model.npz"), twin.matrix(model)
    if method == "sparse":
        np.testing.assert_allclose(
            p, twin.sparse_formula(degrees, model.blocks, k_table), rtol=1e-9
        )
    for same in (model, loaded):
        np.testing.assert_allclose(same.expected_degrees(), p.sum(1), rtol=1e-9)
    np.testing.assert_allclose(model.degree_variances(), (p * (1 - p)).sum(1), rtol=1e-8)
    totals = twin.block_totals(p, model.blocks, model.n_blocks)
    np.testing.assert_allclose(model.expected_block_edges(), totals, rtol=1e-9)
    assert model.entropy() == pytest.approx(twin.entropy(p), rel=1e-9)
    network = model.sample(rng=3)
    expected = twin.log_likelihood(p, network.to_scipy().toarray())
    assert model.log_likelihood(network) == pytest.approx(expected, rel=1e-9)
    np.testing.assert_array_equal(loaded.sample(rng=3).edges, network.edges)


def test_a_steep_law_on_a_lonely_tile_is_summed_without_the_fft_rounding():
    people = maps.archipelago(sea=150)
    model, degrees, k_table = fitted(people, beta=6, fitness="constant", mean_degree=1)
    assert degrees.min() < 1e-9
    twin.assert_meets(model, degrees, k_table)


def test_newtons_method_may_take_the_map_region_by_region(monkeypatch):
    monkeypatch.setattr(iteration, "_MOST_GUARDED", 100)
    monkeypatch.setattr(iteration.Iteration, "_laggards", lambda self, behind, previous: behind)
    model, degrees, k_table = fitted(maps.archipelago(), fitness="pareto:2.5")
    assert model.report.iterations > 20
    twin.assert_meets(model, degrees, k_table)


def test_more_pairs_are_listed_when_a_hub_outgrows_its_share():
    people = maps.archipelago()
    fitness = np.ones(len(people))
    fitness[np.flatnonzero(people.tile == np.bincount(people.tile).argmax())[0]] = 15
    model, degrees, k_table = fitted(people, fitness=fitness, mean_degree=6)
    p, listed = twin.assert_meets(model, degrees, k_table), internals(model).parameters.pairs
    far = listed.find(model.blocks[:, None], model.blocks) < 0
    assert (p / (1 - p))[far].max() <= 1.05 * internals(model).parameters.far_ceiling


@pytest.mark.parametrize(
    ("beta", "method", "weighting", "ceiling"),
    [
        pytest.param(1, "exact", "pairs", None, marks=pytest.mark.verify),
        pytest.param(2, "exact", "balanced", None, marks=pytest.mark.verify),
        pytest.param(0.5, "sparse", "pairs", None, marks=pytest.mark.verify),
        (1, "exact", "pairs", 0.09),  # so that a fault in thinning far proposals would show
    ],
)
def test_pair_frequencies_match(beta, method, weighting, ceiling, monkeypatch):
    if ceiling:
        monkeypatch.setattr(solver, "largest_far_odds", lambda tol: ceiling)
    people, draws = maps.archipelago(tiles=150), 3000
    options = {"tol": 1e-3, "mean_degree": 5} if ceiling else {"mean_degree": 1}
    with warnings.catch_warnings(action="ignore"):  # slack changes p, not how it is sampled
        model = fitted(people, weighting, beta, "pareto:3", method=method, **options)[0]
    assert far_share(model) > 0.6
    blocks, gravity = model.blocks, internals(model).gravity
    rings = np.log2(1 + gravity.squared_distances(blocks[:, None], blocks)).astype(int)
    later_block = np.maximum(blocks[:, None], blocks)
    far = internals(model).parameters.pairs.find(blocks[:, None], blocks) < 0
    counts = twin.edge_counts(model, draws, seed=1)
    assert twin.frequencies_match(counts, twin.matrix(model), draws, rings, later_block, far * 1)


def test_the_dropped_terms_shrink_with_the_tolerance():
    model, degrees, k_table = fitted(maps.archipelago(), mean_degree=0.5, tol=1e-11)
    assert far_share(model) > 0.5
    twin.assert_meets(model, degrees, k_table, tol=1e-11)
