import re
import warnings

import maps
import numpy as np
import pytest
import twin
from scipy import stats

import fcbm
from fcbm.core.model import internals

NAPLES = "population/naples/naples-population.tif"


def targets(people, model, beta=1, weighting="pairs", mean_degree=25):
    mixing = twin.spatial_mixing(people, model.blocks, maps.italian_totals(people), beta, weighting)
    fitness = internals(model).attributes["fitness"]
    return twin.fcbm_targets(model.blocks, mixing, fitness, mean_degree * len(people))


@pytest.mark.parametrize(
    ("profile", "fitness", "beta"),
    [
        ("uniform", "lognormal:0.5", 1),
        ("increasing", "pareto:2.5", 0.5),
        ("decreasing", "exponential", 1.5),
    ],
)
def test_a_disk_city_meets_its_targets(profile, fitness, beta):
    people = fcbm.disk_city(2000, radius=1000, profile=profile, rng=1)
    model = fcbm.fit_spatial(people, fitness=fitness, beta=beta, rng=1)
    twin.assert_meets(model, *targets(people, model, beta))


def test_the_papers_weighting_on_blocks_large_enough_for_it():
    people = fcbm.disk_city(2000, radius=750, rng=1)
    model = fcbm.fit_spatial(people, weighting="blocks", mean_degree=10, rng=1)
    twin.assert_meets(model, *targets(people, model, weighting="blocks", mean_degree=10))


@pytest.mark.parametrize(
    ("spec", "law"),
    [
        ("lognormal:0.7", stats.lognorm(0.7)),
        ("Pareto: 3", stats.pareto(3)),
        ("exponential", stats.expon()),
        (stats.gamma(4), stats.gamma(4)),
    ],
)
def test_fitness_follows_its_distribution(spec, law):
    model = fcbm.fit_spatial(fcbm.disk_city(20_000, tile=2500, rng=1), fitness=spec, rng=2)
    assert stats.kstest(model.sample(rng=1).attributes["fitness"], law.cdf).pvalue > 1e-4


@pytest.mark.parametrize(
    "spec", ["lognormal", "pareto:0", "pareto:x", "normal:1", "constant:2", ""]
)
def test_a_bad_fitness_spec_lists_the_good_ones(spec):
    with pytest.raises(fcbm.InputError, match="lognormal:SIGMA"):
        fcbm.fit_spatial(fcbm.disk_city(50, rng=1), fitness=spec)


def test_density_replaces_the_default_mean_degree():
    people = fcbm.disk_city(1001, rng=1)
    assert fcbm.fit_spatial(
        people, density=0.004, rng=1
    ).expected_degrees().mean() == pytest.approx(4)
    with pytest.raises(fcbm.InputError, match="exactly one"):
        fcbm.fit_spatial(people, density=0.004, mean_degree=4)


def test_people_of_no_fitness_stay_alone():
    people = fcbm.disk_city(2000, radius=700, tile=700, rng=1)
    fitness = (np.arange(2000) % 7 != 0) * 1.0
    model = fcbm.fit_spatial(people, fitness=fitness)
    twin.assert_meets(model, *targets(people, model))
    assert not model.sample(rng=1).degrees()[::7].any()


@pytest.fixture(scope="module")
def naples(data):
    return fcbm.read_population(data(NAPLES), rng=1)


def assert_counts(drawn, asked):
    """Each count is a sum of independent edges, so its variance is below its mean."""
    assert (np.abs(drawn - asked) <= 5 * np.sqrt(asked) + 3 * (asked > 0)).all()


@pytest.mark.verify
def test_naples_mixes_by_age_and_distance_as_asked(naples):
    model = fcbm.fit_spatial(naples, rng=1)
    degrees, k_table = targets(naples, model)
    assert model.n_nodes == 944_102
    some = np.r_[np.argsort(degrees)[[0, -1]], np.arange(0, model.n_nodes, 190_000)]
    summed = model.probability(some[:, None], np.arange(model.n_nodes)).sum(axis=1)
    np.testing.assert_allclose(summed, degrees[some], rtol=1e-8)

    first = np.unique(model.blocks, return_index=True)[1]
    group, tile = naples.age_group[first].astype(int), naples.tile[first]
    x, y = naples.tiles.x[tile], naples.tiles.y[tile]
    ring = (np.hypot(x[:, None] - x, y[:, None] - y) // 500).astype(int)
    ages = np.maximum.outer(group, group) * 4 + np.minimum.outer(group, group)
    one, other = model.blocks[model.sample(rng=1).edges.T]
    for kind in (ring, ages):
        asked = np.bincount(kind.ravel(), k_table.ravel()) / 2
        assert_counts(np.bincount(kind[one, other], minlength=len(asked)), asked)


def test_balanced_gives_every_block_the_mean_degree_of_its_age_group(naples):
    model = fcbm.fit_spatial(naples, weighting="balanced", rng=1)
    contacts, group = maps.italian_totals(naples), naples.age_group
    contacts *= 25 * len(naples) / contacts.sum()
    by_block = np.bincount(model.blocks, model.expected_degrees()) / np.bincount(model.blocks)
    by_age = contacts.sum(axis=1) / np.bincount(group)
    np.testing.assert_allclose(by_block[model.blocks], by_age[group], rtol=1e-8)
    block_group = group[np.unique(model.blocks, return_index=True)[1]]
    totals = twin.block_totals(model.expected_block_edges(), block_group, 4)
    np.testing.assert_allclose(totals, contacts, rtol=1e-8)


@pytest.mark.verify
def test_aruba_runs_under_the_default_slack_and_reports_any_miss(data):
    path, misses = data("population/aruba_worldpop/abw_ppp_2020_UNadj_constrained.tif"), []
    for seed in range(20):
        people = fcbm.read_population(path, rng=seed)
        with warnings.catch_warnings(record=True, action="always") as caught:
            model = fcbm.fit_spatial(people, beta=2, fitness="exponential", rng=seed)
        misses.append(model.report.slack_used)
        assert ["impossible" in str(w.message) for w in caught] == [True] * (misses[-1] > 0)
        degrees = targets(people, model, beta=2)[0]
        errors = np.abs(model.expected_degrees() - degrees)
        assert errors.sum() / degrees.sum() == pytest.approx(misses[-1], abs=1e-9)
        assert (errors > 1e-8 * degrees).sum() <= (50 if misses[-1] else 0)
    assert 0 < max(misses) <= 0.001


def test_the_papers_weighting_is_refused_whatever_the_seed():
    for seed in range(20):
        with pytest.raises(fcbm.InfeasibleError):
            fcbm.fit_spatial(fcbm.disk_city(rng=seed), weighting="blocks", rng=seed)


def test_the_papers_weighting_is_refused_on_its_own_city_and_runs_with_the_offered_slack():
    people = fcbm.disk_city(rng=1)
    cause = r"block of ages .* in tile \d+ .* asked for [\d.]+ (internal )?edges"
    with pytest.raises(fcbm.InfeasibleError, match=cause) as refusal:
        fcbm.fit_spatial(people, weighting="blocks", rng=1)
    slack = float(re.search(r"slack=(\S+)\.$", str(refusal.value))[1])
    with pytest.warns(fcbm.FCBMWarning, match="impossible"):
        model = fcbm.fit_spatial(people, weighting="blocks", rng=1, slack=slack)
    assert 0.001 < model.report.slack_used <= slack
    assert model.expected_degrees().mean() == pytest.approx(25, rel=slack)


@pytest.mark.parametrize("seed", range(0, 60, 5))
def test_a_map_of_hamlets_that_is_far_from_possible_settles_in_few_steps(seed):
    people = maps.archipelago(20, tiles=100)
    with pytest.warns(fcbm.FCBMWarning, match="impossible"):
        model = fcbm.fit_spatial(people, mean_degree=14, fitness="lognormal:1", slack=2, rng=seed)
    assert model.report.iterations < 400  # where Newton's method gives up
    # Some blocks are asked for more edges than they have pairs, so no fitness can meet the targets.
    k_table, sizes = targets(people, model, mean_degree=14)[1], np.bincount(model.blocks)
    excess = np.maximum(k_table - np.outer(sizes, sizes) + np.diag(sizes), 0).sum()
    assert 0 < excess / k_table.sum() <= model.report.slack_used
