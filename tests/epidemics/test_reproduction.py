"""R0 against theory, and against the onset of large outbreaks."""

import re
from contextlib import nullcontext
from functools import cache

import networkx as nx
import numpy as np
import pytest
from scipy import optimize, sparse
from scipy.sparse.linalg import eigs

import fcbm


def rate_for(source, r0, infectious="fixed:5", **options):
    return fcbm.spread(source, r0=r0, infectious=infectious, seeds=1, rng=1, **options).rate


def simple(n_nodes, pairs):
    pairs = np.sort(pairs, axis=1)
    return fcbm.Network(n_nodes, np.unique(pairs[pairs[:, 0] < pairs[:, 1]], axis=0))


def non_backtracking_eigenvalue(network):
    """By the Ihara-Bass formula."""
    adjacency = network.to_scipy()
    others = sparse.diags(adjacency.sum(axis=1) - 1)
    matrix = sparse.bmat([[adjacency, -others], [sparse.eye(network.n_nodes), None]])
    return eigs(matrix.tocsr(), 1, which="LR", v0=np.ones(2 * network.n_nodes))[0][0].real


@cache
def regular(n_nodes=100_000):
    order = [np.random.default_rng(seed).permutation(n_nodes) for seed in range(4)]
    return simple(n_nodes, np.vstack([np.c_[ring, np.roll(ring, 1)] for ring in order]))


@cache
def venues():
    chosen = np.random.default_rng(1).random((5000, 250)).argsort(axis=1)[:, :3]
    return simple(5250, np.c_[np.repeat(np.arange(5000), 3), 5000 + chosen.ravel()])


@cache
def power_law(exponent, least=2, n_nodes=20_000):
    degrees = (least * (np.arange(1, n_nodes + 1) / n_nodes) ** (-1 / (exponent - 1))).astype(int)
    stubs = np.random.default_rng(1).permutation(np.repeat(np.arange(n_nodes), degrees))
    return simple(n_nodes, stubs[: len(stubs) // 2 * 2].reshape(-1, 2))


def unweighted(graph):
    return simple(len(graph), np.array(graph.edges))


FEW_LOOPS = {
    "a small town": lambda: regular(500),
    "two modes": venues,
    "uneven degrees": lambda: power_law(4.5, least=4),
    "a hamlet": lambda: unweighted(nx.karate_club_graph()),
}


@pytest.mark.parametrize(
    "r0",
    [
        pytest.param(1e-300, marks=pytest.mark.verify),
        pytest.param(0.5, marks=pytest.mark.verify),
        2,
    ],
)
@pytest.mark.parametrize("kind", FEW_LOOPS)
def test_r0_is_the_chance_of_a_tie_times_the_non_backtracking_eigenvalue(kind, r0):
    network = FEW_LOOPS[kind]()
    chance = -np.expm1(-5 * rate_for(network, r0))
    assert chance * non_backtracking_eigenvalue(network) / r0 == pytest.approx(1, abs=0.02)


@pytest.mark.verify
@pytest.mark.parametrize("r0", [0.8, 2])
def test_among_hubs_short_loops_keep_r0_a_little_under_the_eigenvalue(r0):
    network = power_law(2.2)
    chance = -np.expm1(-5 * rate_for(network, r0))
    assert 0.85 < r0 / (chance * non_backtracking_eigenvalue(network)) < 1


@pytest.mark.verify
def test_the_facebook_pages(data):
    pages = fcbm.read_graph(data("networks/facebook_pages/facebook_edges.csv"))
    assert rate_for(pages, 2) == pytest.approx(0.0042, rel=0.05)


@pytest.mark.verify
def test_on_two_modes_outbreaks_are_large_only_above_one():
    def attack(r0):
        return fcbm.spread(venues(), r0=r0, infectious="fixed:5", runs=20, rng=1).attack_rate.mean()

    assert attack(0.5) < 0.01 and attack(2) > 0.1


@pytest.mark.parametrize(
    "r0",
    [pytest.param(0.6, marks=pytest.mark.verify), 1.5, pytest.param(3, marks=pytest.mark.verify)],
)
@pytest.mark.parametrize(
    "period", ["exponential:6", pytest.param("fixed:6", marks=pytest.mark.verify)]
)
def test_on_a_regular_graph_it_is_the_chance_of_a_tie_times_the_other_ties(r0, period):
    rate = rate_for(regular(), r0, period)
    chance = 1 - (np.exp(-6 * rate) if period == "fixed:6" else 1 / (1 + 6 * rate))
    assert 7 * chance == pytest.approx(r0, rel=0.01)


def test_it_heeds_triangles():
    """Each node is in three triangles, so a case starts two more, and those saturate."""
    n, rng = 150_000, np.random.default_rng(1)
    trios = np.vstack([rng.permutation(n).reshape(-1, 3) for _ in range(3)])
    network = fcbm.Network(n, trios[:, [[0, 1], [1, 2], [0, 2]]].reshape(-1, 2))
    t = -np.expm1(-rate_for(network, 1.6, "fixed:1"))
    # A triangle gives 2t cases in one generation, and 2t²(1 - t) in the next.
    growth = optimize.brentq(lambda r: 2 * (2 * t / r + 2 * t * t * (1 - t) / r**2) - 1, 0.1, 10)
    assert growth == pytest.approx(1.6, rel=0.01)
    assert 5 * t != pytest.approx(1.6, rel=0.025)  # what a tree of the same degrees would give


def test_a_pair_that_is_tied_in_two_layers_is_infected_once():
    once = regular(20_000)
    twice = fcbm.Network(once.n_nodes, once.edges, {}, {"a": once, "b": once})
    rate = rate_for(twice, 3, layer_weights={"a": 3})
    assert 7 * -np.expm1(-4 * 5 * rate) == pytest.approx(3, rel=0.01)


@pytest.mark.parametrize("kind", [pytest.param("model", marks=pytest.mark.verify), "history"])
def test_under_quick_turnover_it_is_that_of_mass_action(kind):
    model = fcbm.fit_degrees(np.full(30_000, 2.0)).with_ties(tie_days=0.2)
    source = model if kind == "model" else model.evolve(6, rng=1)
    with pytest.warns(fcbm.FCBMWarning) if kind == "history" else nullcontext():
        rate = fcbm.spread(source, r0=1.5, infectious="fixed:5", rng=1).rate
    # Each of the 2 × 5 / 0.2 ties passes it on with the chance r D / (1 + r D).
    assert 2 * 5 * rate / (1 + 0.2 * rate) == pytest.approx(1.5, rel=0.015)


def layered(size, layers):
    people = fcbm.disk_city(size, radius=6 * size**0.5, rng=1)
    return fcbm.fit_layers(people, layers=layers, rng=1).sample(rng=1)


@pytest.mark.verify
def test_the_rate_always_rises_with_r0():
    town = layered(3000, "home,school,work")
    rates = [rate_for(town, r0, "exponential:6") for r0 in (0.01, 1, 2.3, 2.4, 2.401, 2.5, 2.6, 4)]
    assert (np.diff(rates) > 0).all()


@pytest.mark.verify
@pytest.mark.parametrize("weights", [None, {"home": 5}], ids=str)
def test_large_outbreaks_in_a_layered_city_begin_at_one(weights):
    city, seeds = layered(100_000, "all"), 50

    def cases(r0):
        options = {"seeds": seeds, "runs": 20, "layer_weights": weights, "rng": 1}
        return fcbm.spread(city, r0=r0, **options).attack_rate.mean() * city.n_nodes

    # Below the threshold, a seed infects at most 1 / (1 - R0) people, itself included.
    assert cases(0.9) < seeds / (1 - 0.9)
    # At the threshold, so many seeds would infect some √(2 N seeds) people at the most.
    assert cases(1.15) > np.sqrt(2 * city.n_nodes * seeds)


def test_an_r0_out_of_reach_is_refused_with_one_that_works():
    ring = nx.random_regular_graph(3, 5000, seed=1)
    with pytest.raises(fcbm.InputError, match=r"out of reach.*only (2|1\.9\d)-fold") as error:
        fcbm.spread(ring, r0=5)
    assert fcbm.spread(ring, r0=float(re.search(r"Give r0=(\S+) or", str(error.value))[1])).rate > 0
    for graph in (nx.empty_graph(20), nx.star_graph(20)):
        with pytest.raises(fcbm.InputError, match=r"out of reach.*Give a rate"):
            fcbm.spread(graph)
