import pickle
import re

import networkx as nx
import numpy as np
import pytest
import tied
import twin

import fcbm
from fcbm.base.random_kernels import sample_key
from fcbm.core.model import internals
from fcbm.core.predictions.clustering import Triples
from fcbm.core.sampler import close, independent
from fcbm.graphs.statistics import transitivity

DRAWS = 4000


def ring_positions(key, n_nodes):
    """SplitMix64, from its published constants."""
    bits = key + np.arange(n_nodes, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ bits >> np.uint64(shift)) * np.uint64(factor)
    return (bits ^ bits >> np.uint64(31)) / 2.0**64


@pytest.mark.parametrize("share", [0.3, pytest.param(1.0, marks=pytest.mark.verify)])
@pytest.mark.parametrize(
    "kind", [pytest.param(k, marks=[] if k == "city" else [pytest.mark.verify]) for k in tied.KINDS]
)
def test_the_search_finds_exactly_the_pairs_that_the_twin_finds(kind, share, monkeypatch):
    monkeypatch.setattr(independent, "DEGREE_PER_CHUNK", 1000)
    monkeypatch.setattr(close, "DEGREE_PER_CHUNK", 0)  # so that some chunks outgrow their room
    model = tied.with_share(tied.KINDS[kind](), share)
    sampler, p = internals(model).layer.tied_sampler(1), twin.matrix(model)
    for key in map(sample_key, range(3)):
        position = ring_positions(sampler.ring(key).key, model.n_nodes)
        gap = np.abs(position[:, None] - position)
        expected = np.argwhere(np.triu(2 * np.minimum(gap, 1 - gap) < share * p, 1))
        chunks = range(sampler.n_loose_chunks, sampler.n_chunks)
        found = np.concatenate([sampler.chunk(key, index) for index in chunks])
        assert sorted(found.tolist()) == expected.tolist() != []


@pytest.mark.parametrize(
    ("model", "draws"),
    [
        (tied.uneven, DRAWS),
        pytest.param(lambda: tied.uneven("sparse"), DRAWS, marks=pytest.mark.verify),
        pytest.param(tied.far, 1000, marks=pytest.mark.verify),
    ],
    ids=["exact", "sparse", "far field"],
)
def test_pair_frequencies_match(model, draws):
    p = twin.matrix(model())
    counts = twin.edge_counts(tied.with_share(model(), 0.6), draws, 1)
    assert twin.frequencies_match(counts, p, draws)


def test_the_frequency_test_fails_where_loose_ties_are_simply_thinned():
    """The tempting (1 - c) p for the loose ties, in place of the odds (1 - c) z."""
    p, share = twin.matrix(tied.uneven()), 0.05
    wrong = 1 - (1 - share * p) * (1 - (1 - share) * p)
    counts = np.random.default_rng(1).binomial(DRAWS, wrong)
    assert not twin.frequencies_match(counts, p, DRAWS)


def test_degrees_scatter_as_they_do_with_independent_ties():
    model, rng = tied.with_share(tied.uneven(), 0.8), np.random.default_rng(2)
    degrees = np.array([model.sample(rng=rng, threads=1).degrees() for _ in range(DRAWS)])
    p = twin.matrix(model)
    variance, fourth = ((p * (1 - p) * factor).sum(axis=1) for factor in (1, 1 - 6 * p * (1 - p)))
    np.testing.assert_allclose(model.degree_variances(), variance, rtol=1e-8)
    found = np.square(degrees - p.sum(axis=1)).mean(axis=0)
    assert (np.abs(found - variance) < 4.5 * np.sqrt((2 * variance**2 + fourth) / DRAWS)).all()


@pytest.mark.parametrize("p", [(0.1, 0.2, 0.25), (0.9, 0.05, 0.3), (0.95, 0.9, 0.99), (1, 1, 0.5)])
def test_the_chance_of_a_triangle_is_that_of_three_points_on_a_ring(p):
    share, grid = 0.9, (np.arange(2000) + 0.5) / 2000
    closed = 1.0
    for chance, gap in zip(p, (grid[:, None], grid, np.abs(grid[:, None] - grid)), strict=True):
        loose = (1 - share) * chance / (1 - share * chance)
        closed = closed * np.where(2 * np.minimum(gap, 1 - gap) < share * chance, 1, loose)
    predicted = Triples(np.array(p, float)[:, None], np.ones(1)).transitivity(share)
    assert predicted == pytest.approx(closed.mean(), rel=0.01)


@pytest.mark.parametrize(
    "asked",
    [
        pytest.param(0.05, marks=pytest.mark.verify),
        0.2,
        pytest.param(0.35, marks=pytest.mark.verify),
    ],
)
def test_the_disk_has_the_transitivity_asked(asked):
    model = fcbm.fit_spatial(fcbm.disk_city(rng=1), rng=1).with_ties(transitivity=asked)
    assert model.transitivity() == pytest.approx(asked, rel=1e-6)
    drawn = model.sample(rng=1).to_igraph().transitivity_undirected()
    assert drawn == pytest.approx(asked, rel=0.05)


def test_so_has_a_model_with_no_map():
    network = tied.many_blocks().with_ties(transitivity=0.15).sample(rng=1)
    assert nx.transitivity(network.to_networkx()) == pytest.approx(0.15, rel=0.05)


@pytest.mark.verify
def test_so_has_naples(data):
    people = fcbm.read_population(data("population/naples/naples-population.tif"), rng=1)
    network = fcbm.fit_spatial(people, rng=1).with_ties(transitivity=0.2).sample(rng=1)
    assert transitivity(network) == pytest.approx(0.2, rel=0.05)


@pytest.mark.parametrize(
    "asked",
    [
        pytest.param(-1, marks=pytest.mark.verify),
        pytest.param(0, marks=pytest.mark.verify),
        0.9,
        pytest.param(2, marks=pytest.mark.verify),
    ],
)
def test_a_transitivity_out_of_reach_is_refused_with_a_range_that_works(asked):
    model = tied.many_blocks()
    with pytest.raises(fcbm.InputError, match="out of this model's reach") as error:
        model.with_ties(transitivity=asked)
    for end in map(float, re.search(r"from (\S+), .* to (\S+),", str(error.value)).groups()):
        assert model.with_ties(transitivity=end).transitivity() == pytest.approx(end, rel=1e-5)


def test_models_that_close_ties_cannot_change_say_so():
    with pytest.raises(fcbm.InputError, match="cannot change"):
        fcbm.fit_degrees([0, 0, 0]).with_ties(transitivity=0.2)


def test_methods_for_independent_edges_refuse_or_warn():
    model = tied.with_share(tied.uneven(), 0.5)
    for method in (model.entropy, lambda: model.log_likelihood(model.sample(rng=1))):
        with pytest.raises(fcbm.InputError, match="needs independent edges"):
            method()
    with pytest.warns(fcbm.FCBMWarning, match="independent ties that last"):
        assert model.epidemic_threshold() == pytest.approx(tied.uneven().epidemic_threshold())


def test_one_seed_gives_one_network_however_it_is_drawn(tmp_path):
    people = fcbm.disk_city(40_000, radius=6000, rng=1)
    model = fcbm.fit_spatial(people, rng=1).with_ties(transitivity=0.2)
    edges = model.sample(rng=3, threads=1).edges
    fcbm.save(model, tmp_path / "model.npz")
    for same in (model, fcbm.load(tmp_path / "model.npz"), pickle.loads(pickle.dumps(model))):
        np.testing.assert_array_equal(
            np.concatenate(list(same.iter_edges(rng=3, threads=3))), edges
        )
