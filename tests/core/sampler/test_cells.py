"""Far ties on a map wide enough for cells of every size, against the totals that were asked."""

import warnings

import maps
import numpy as np
import pytest
import twin
from scipy import stats

import fcbm
from fcbm.core.model import internals
from fcbm.core.sampler import independent
from fcbm.core.sampler.independent import Sampler

DRAWS = 50


@pytest.fixture(scope="module")
def people():
    """Its tiles have from 15 to over 1,000 people."""
    rng = np.random.default_rng(1)
    cells = np.unique(rng.integers(0, 70, (420, 2)), axis=0)
    return maps.population_on(*cells.T, (15 + rng.lognormal(4.5, 1, len(cells))).astype(int), rng)


def fitted(people, weighting="pairs", beta=1, mean_degree=8):
    options = {"weighting": weighting, "beta": beta, "mean_degree": mean_degree}
    with warnings.catch_warnings(action="ignore"):
        model = fcbm.fit_spatial(people, rng=1, **options)
    assert internals(model).parameters.far_gravity
    mixing = twin.spatial_mixing(people, model.blocks, maps.italian_totals(people), beta, weighting)
    return model, mixing * (mean_degree * len(people) / mixing.sum())


def totals_match(sampler, people, blocks, k_table):
    """By distance, by ages, and by the sizes of both blocks. Poisson bounds are a little wide."""
    chunks = range(sampler.n_chunks)
    edges = np.concatenate([sampler.chunk([seed], c) for seed in range(DRAWS) for c in chunks])
    n, (_, first, sizes) = len(k_table), np.unique(blocks, return_index=True, return_counts=True)
    drawn = np.bincount(blocks[edges] @ [n, 1], minlength=n * n)
    x, y = people.tiles.column[people.tile[first]], people.tiles.row[people.tile[first]]
    rings = np.hypot(x[:, None] - x, y[:, None] - y).astype(int) // 3
    for kind in (rings, people.age_group[first], np.log2(sizes).astype(int), x // 8):
        if kind.ndim == 1:
            kind = np.maximum(kind[:, None], kind) * 100 + np.minimum(kind[:, None], kind)
        asked = np.bincount(kind.ravel(), k_table.ravel()) * DRAWS / 2
        enough = asked > 100
        z = (np.bincount(kind.ravel(), drawn) - asked)[enough] / np.sqrt(asked[enough])
        if stats.chi2.sf(z @ z, len(z)) < 1e-5 or np.abs(z).max() > stats.norm.isf(5e-6 / len(z)):
            return False
    return True


@pytest.mark.parametrize(
    ("weighting", "beta", "mean_degree"),
    [
        pytest.param("pairs", 1, 8, marks=pytest.mark.verify),
        pytest.param("pairs", 1.7, 8, marks=pytest.mark.verify),
        ("blocks", 0.5, 1),
    ],
)
def test_far_ties_fall_where_they_were_asked_for(people, weighting, beta, mean_degree):
    model, k_table = fitted(people, weighting, beta, mean_degree)
    sampler = Sampler(internals(model).parameters, 2)
    assert (len(sampler._cells.strands) > 4) == (weighting == "blocks")
    assert totals_match(sampler, people, model.blocks, k_table)


@pytest.mark.verify
def test_that_fails_if_cells_are_taken_to_be_one_tile_narrower(people):
    model, k_table = fitted(people)
    sampler = Sampler(internals(model).parameters, 2)
    tree = sampler._cells.tree
    tree["right"] -= tree["right"] > tree["left"]
    tree["top"] -= tree["top"] > tree["bottom"]
    assert not totals_match(sampler, people, model.blocks, k_table)


@pytest.mark.verify
def test_no_far_tie_is_drawn_twice_and_each_person_gets_their_share(people):
    model, _ = fitted(people, mean_degree=40)
    network = model.sample(rng=1)
    assert len(np.unique(network.edges @ np.array([len(people), 1]))) == len(network.edges)
    z = (network.degrees() - model.expected_degrees()) / np.sqrt(model.degree_variances())
    assert z.var() == pytest.approx(1, abs=4.5 * np.sqrt(2.2 / len(z)))


def test_what_a_country_does_to_save_memory_changes_nothing(people, monkeypatch):
    def drawn():
        model = fcbm.fit_spatial(people, fitness="pareto:2.5", rng=generator)
        return model.with_ties(tie_days=5).evolve(2, rng=1), model.sample(rng=1), generator.random()

    generator = np.random.default_rng(1)
    history, network, following = drawn()
    monkeypatch.setattr(independent, "_MOST_WITH_X", 0)
    monkeypatch.setattr("fcbm.spatial.fitting._MOST_KEPT", 0)
    generator = np.random.default_rng(1)
    lean_history, lean, lean_following = drawn()
    np.testing.assert_array_equal(lean.edges, network.edges)
    np.testing.assert_array_equal(lean_history.edges, history.edges)
    for name in ("fitness", "block"):
        np.testing.assert_array_equal(lean.attributes[name], network.attributes[name])
    assert lean_following == following


def test_misses_that_a_country_measures_again_are_those_of_its_model(people, monkeypatch):
    monkeypatch.setattr("fcbm.core.solver.iteration._MOST_MIXED", 0)
    model = fcbm.fit_spatial(people, rng=1, tol=1e-3)
    inside = internals(model)
    summed = inside.parameters.by_id(inside.degree_moments[0])
    assert model.report.degree_error > 1e-6
    np.testing.assert_allclose(model.expected_degrees(), summed, rtol=1e-7)
