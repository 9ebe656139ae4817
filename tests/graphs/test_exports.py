import copy
import pickle
import sys

import networkx as nx
import numpy as np
import pytest

import fcbm
from fcbm.errors import FCBMError, InputError
from fcbm.graphs.network import Network

PAIRS = {(0, 1), (1, 2), (0, 3)}


@pytest.fixture
def network():
    """Node 4, the last, is isolated."""
    return Network(
        5,
        np.array([[1, 2], [0, 3], [0, 1]], np.int32),
        {
            "age": np.array([0, 17, 34, 61, 90], np.int16),
            "x": np.linspace(0, 1, 5),
            "label": np.array(["007", "7", "b", "c", "d"]),
        },
    )


def test_repr_is_one_short_line(network):
    assert repr(network) == "Network(5 nodes, 3 edges; age, x, label)"


def test_networkx_keeps_nodes_edges_and_attributes(network, tmp_path):
    graph = network.to_networkx()
    assert list(graph) == [0, 1, 2, 3, 4]
    assert {tuple(sorted(edge)) for edge in graph.edges} == PAIRS
    assert {type(end) for edge in graph.edges for end in edge} == {int}
    nx.write_graphml(graph, tmp_path / "g.graphml")
    again = nx.read_graphml(tmp_path / "g.graphml")
    assert again.nodes["4"] == {"age": 90, "x": 1.0, "label": "d"}


def test_igraph_keeps_nodes_edges_and_attributes(network):
    graph = network.to_igraph()
    assert not graph.is_directed()
    assert set(graph.get_edgelist()) == PAIRS
    assert graph.degree() == network.degrees().tolist() == [2, 2, 1, 1, 0]
    assert graph.vs["label"] == ["007", "7", "b", "c", "d"]


def test_scipy_is_the_symmetric_adjacency(network):
    expected = nx.to_numpy_array(network.to_networkx())
    assert expected.sum() == 6
    np.testing.assert_array_equal(network.to_scipy().toarray(), expected)


def test_a_network_without_edges_keeps_its_nodes():
    network = Network(3, np.empty((0, 2), np.int32))
    assert len(network.to_networkx()) == network.to_igraph().vcount() == 3
    assert network.to_scipy().shape == (3, 3)


def test_starsim_spreads_along_the_edges_alone_with_the_nodes_ages(network):
    ss = pytest.importorskip("starsim")
    disease = ss.SIR(
        beta=ss.perday(50),
        init_prev=ss.bernoulli(p=lambda self, sim, uids: (uids == 2).astype(float)),
        dur_inf=ss.constant(ss.days(100)),
        p_death=0,
    )
    exported = pickle.loads(pickle.dumps(copy.deepcopy(network.to_starsim())))
    sim = ss.Sim(
        n_agents=5, networks=exported, diseases=disease, dt=ss.days(1), dur=ss.days(9), verbose=0
    )
    sim.init()
    assert sim.people.age.values.tolist() == pytest.approx([0, 17, 34, 61, 90], abs=1e-8)
    sim.run()
    kept = sim.networks.fcbm
    assert set(kept.results.n_edges.values) == {3}
    assert set(zip(kept.p1.tolist(), kept.p2.tolist(), strict=True)) == PAIRS
    # The baby, node 0, catches it and passes it on.
    assert sim.diseases.sir.susceptible.values.tolist() == [False, False, False, False, True]
    assert kept.node_attributes["label"][0] == "007"


def test_starsim_runs_with_births_and_deaths():
    ss = pytest.importorskip("starsim")
    ring = np.sort(np.column_stack([np.arange(300), np.roll(np.arange(300), 1)]), axis=1)
    network = Network(300, ring, {"age": np.full(300, 40.0)})
    sim = ss.Sim(
        people=ss.People(300), networks=network.to_starsim(), demographics=True, dur=10, verbose=0
    ).run()
    people, kept = sim.people, sim.networks.fcbm
    born = people.auids >= 300
    assert born.any() and people.age.values[born].max() < 12 < 40 < people.age.values[~born].min()
    assert 0 < len(kept) < 300
    assert people.alive[kept.p1].all() and people.alive[kept.p2].all()


def test_starsim_refuses_another_number_of_agents(network):
    ss = pytest.importorskip("starsim")
    with pytest.raises(InputError, match=r"5 people.* 8 agents.*n_agents=5"):
        ss.Sim(n_agents=8, networks=network.to_starsim(), verbose=0).init()


def test_a_missing_starsim_is_named(network, monkeypatch):
    monkeypatch.setitem(sys.modules, "starsim", None)
    monkeypatch.delitem(sys.modules, "fcbm.graphs.starsim_network", raising=False)
    with pytest.raises(ImportError, match="pip install starsim") as caught:
        network.to_starsim()
    assert isinstance(caught.value, FCBMError)


@pytest.fixture(scope="module")
def city():
    return fcbm.fit_layers(fcbm.disk_city(1500, radius=400, rng=1), tie_days=2, rng=1)


def test_edges_name_the_first_layer_that_has_them(city):
    network = city.sample(rng=1)
    expected = {
        tuple(pair): name
        for name, layer in reversed(network.layers.items())
        for pair in layer.edges.tolist()
    }
    assert len(expected) == len(network.edges) < sum(len(n.edges) for n in network.layers.values())
    assert {
        (min(a, b), max(a, b)): name for a, b, name in network.to_networkx().edges(data="layer")
    } == expected
    assert {edge.tuple: edge["layer"] for edge in network.to_igraph().es} == expected


def test_starsim_takes_a_rate_for_each_layer(city):
    import starsim as ss

    network = city.sample(rng=1)
    beta = dict.fromkeys(network.layers, 0) | {"home": ss.perday(50)}
    sir = ss.SIR(beta=beta, init_prev=0.05, dur_inf=ss.days(5), p_death=0)
    sim = ss.Sim(
        n_agents=1500,
        networks=network.to_starsim(),
        diseases=sir,
        dt=ss.days(1),
        dur=ss.days(9),
        verbose=0,
    ).run()
    assert list(sim.networks) == list(network.layers)
    household, infected = network.attributes["household"], ~sim.diseases.sir.susceptible.values
    assert set(np.bincount(household, infected) / np.bincount(household)) == {0, 1}


@pytest.mark.parametrize("step", [0.5, pytest.param(2, marks=pytest.mark.verify)])
def test_starsim_sees_the_ties_of_each_moment(city, step, tmp_path):
    import starsim as ss

    history, seen = city.evolve(8, rng=1), []

    def look(sim):
        edges = sim.networks.community.edges
        seen.append(set(zip(edges.p1.tolist(), edges.p2.tolist(), strict=True)))

    options = {"n_agents": 1500, "diseases": ss.SIS(), "dt": ss.days(step), "verbose": 0}
    ss.Sim(networks=history.to_starsim(), analyzers=look, dur=ss.days(8), **options).run()
    days = np.arange(0, 8 + step, step)
    assert seen == [
        set(map(tuple, history.layers["community"].at(day).edges.tolist())) for day in days
    ]
    ss.Sim(networks=history.to_starsim(), dur=ss.days(8), **options).run().save(tmp_path / "sim")
    with pytest.raises(fcbm.InputError, match=r"the history has 8.*evolve\(20\)"):
        ss.Sim(networks=history.to_starsim(), dur=ss.days(20), **options).run()
