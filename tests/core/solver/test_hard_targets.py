"""Targets on or beyond the boundary, in problems large enough to be split or refused early."""

import re
import warnings
from functools import partial

import maps
import numpy as np
import pytest
import twin

import fcbm
from fcbm.core.model import internals
from fcbm.core.solver import dual, solve
from fcbm.core.solver.bounds import least_miss


@pytest.fixture
def products(monkeypatch):
    """The classes in each product with the Hessian."""
    sizes, times = [], dual.Dual._hessian_times

    def counted(self, *arguments):
        sizes.append(len(self.count))
        return times(self, *arguments)

    monkeypatch.setattr(dual.Dual, "_hessian_times", counted)
    return sizes


def test_stars_among_many_blocks_are_solved_alone_and_exactly(products):
    rng = np.random.default_rng(1)
    blocks = np.arange(1500) // 10
    weight = rng.pareto(1.5, 1500) + 1
    adjacency = rng.random((1500, 1500)) < np.outer(weight, weight) / weight.sum() * 3
    for hub in range(0, 100, 10):
        adjacency[hub + 1 : hub + 10], adjacency[:, hub + 1 : hub + 10] = False, False
        adjacency[hub, hub + 1 : hub + 10] = True
    adjacency = np.triu(adjacency, 1)
    degrees, k_table = twin.graph_targets((adjacency | adjacency.T) * 1.0, blocks)
    model = fcbm.fit_graph(fcbm.Network(1500, np.argwhere(adjacency)), blocks)
    twin.assert_meets(model, degrees, k_table)
    # Were every block solved at every step, its twenty steps would take more than this.
    assert 0 < sum(products) < 20 * max(products)


@pytest.mark.parametrize(
    ("name", "value"), [("density", 0.2), ("density", 1), ("mean_degree", 1800)]
)
def test_too_many_edges_are_refused_unsolved_with_a_value_that_fits(name, value, monkeypatch):
    people, seen = fcbm.disk_city(2000, radius=1200, rng=1), []
    fit, conclude = partial(fcbm.fit_spatial, people, rng=1, slack=0.001), solve._conclude
    monkeypatch.setattr(solve, "_conclude", lambda *a: seen.append(a[-1]) or conclude(*a))
    with pytest.raises(fcbm.InfeasibleError, match="or more") as refusal:
        fit(**{name: value})
    assert all(settings.is_trial for settings in seen)
    offer = float(re.search(rf"would fit with {name}=(\S+)\. ", str(refusal.value))[1])
    with warnings.catch_warnings(action="ignore"):
        assert fit(**{name: offer}).report.slack_used <= 0.001
    with pytest.raises(fcbm.InfeasibleError):
        fit(**{name: 3 * offer})


@pytest.mark.parametrize("options", [{"weighting": "blocks"}, {"fitness": "lognormal:2.4"}])
def test_the_slack_of_an_early_refusal_gives_a_model_that_misses_by_at_least_its_bound(options):
    people = fcbm.disk_city(1000, radius=1300, rng=1)
    with pytest.raises(fcbm.InfeasibleError, match=r"slack=2\.$") as refusal:
        fcbm.fit_spatial(people, rng=1, slack=0.001, **options)
    bound = float(re.search(r"by (\S+) or more", str(refusal.value))[1])
    with pytest.warns(fcbm.FCBMWarning, match="impossible"):
        miss = fcbm.fit_spatial(people, rng=1, slack=2, **options).report.slack_used
    assert 0.001 < bound <= float(f"{miss:.2g}")


@pytest.mark.verify
def test_no_bound_passes_the_least_miss_that_a_linear_program_finds(monkeypatch):
    class CapturedError(Exception):
        pass

    def capture(targets, settings):
        raise CapturedError(least_miss(targets, targets.mixing, np.inf))

    monkeypatch.setattr("fcbm.core.fitting.solve", capture)
    rng, shares = np.random.default_rng(1), []
    for _ in range(150):
        blocks = np.arange(12) % rng.integers(1, 4)
        adjacency = np.triu(rng.random((12, 12)) < rng.uniform(0.1, 0.6), 1)
        real, k_table = twin.graph_targets((adjacency | adjacency.T) * 1.0, blocks)
        degrees = rng.lognormal(0, rng.uniform(0.1, 2), 12)
        degrees *= (np.bincount(blocks, real) / np.bincount(blocks, degrees))[blocks]
        with pytest.raises(CapturedError) as captured:
            fcbm.fit_degrees(degrees, blocks, k_table)
        bound = captured.value.args[0].miss * degrees.sum()
        least = twin.least_miss(degrees, blocks, k_table)
        assert bound <= least + 1e-6
        shares += [bound / least] if least > 1e-6 else []
    assert len(shares) > 50 and np.median(shares) > 0.5


def test_a_vanishing_mean_degree_is_met_or_named():
    people = fcbm.disk_city(1000, rng=1)
    model = fcbm.fit_spatial(people, mean_degree=1e-240, rng=1)
    assert model.expected_degrees().mean() == pytest.approx(1e-240, rel=1e-8, abs=0)
    with pytest.raises(fcbm.InputError, match=r"too small to compute with.*mean_degree=0\."):
        fcbm.fit_spatial(people, mean_degree=1e-300)
    assert not len(fcbm.fit_spatial(people, mean_degree=0).sample().edges)


def test_hubs_in_large_blocks_need_few_products(products):
    """Each block has far more classes than its factor has rows."""
    rng = np.random.default_rng(2)
    blocks, strength = np.repeat(np.arange(4), 120), np.exp(rng.normal(-4, 4, 480))
    z = np.outer(strength, strength) * (0.2 + np.eye(4))[np.ix_(blocks, blocks)]
    p = z / (1 + z) * (1 - np.eye(480))
    model = fcbm.fit_degrees(p.sum(1), blocks, twin.block_totals(p, blocks, 4))
    np.testing.assert_allclose(twin.matrix(model), p, rtol=1e-5)
    assert len(products) < 10 * model.report.iterations


def test_a_map_whose_pairs_are_mostly_heavy_keeps_no_far_field():
    people = fcbm.disk_city(2500, tile=350, rng=1)
    model = fcbm.fit_spatial(people, beta=0, density=0.03, rng=1)
    assert model.n_blocks > solve.FEW_BLOCKS and not internals(model).parameters.far_gravity
    fitness = model.sample(rng=1).attributes["fitness"]
    mixing = twin.spatial_mixing(people, model.blocks, maps.italian_totals(people), 0, "pairs")
    twin.assert_meets(model, *twin.fcbm_targets(model.blocks, mixing, fitness, 0.03 * 2500 * 2499))


@pytest.mark.verify
def test_a_complete_city_gets_its_nearest_model_in_few_products(products):
    """Its multipliers leave the range of a float, where a sum by subtraction goes wrong."""
    with pytest.warns(fcbm.FCBMWarning, match="impossible"):
        model = fcbm.fit_spatial(fcbm.disk_city(1500, radius=900, rng=1), density=1, slack=2, rng=1)
    assert len(products) < 10 * model.report.iterations
    np.testing.assert_allclose(model.expected_degrees(), twin.matrix(model).sum(1), rtol=1e-9)
