"""Directions and weights on their way in from other libraries, and out again."""

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

import fcbm
from fcbm import InputError
from fcbm.graphs.conversion import as_network

ARCS, WEIGHTS = [[0, 1], [1, 0], [1, 3], [3, 2]], [2.0, 0.5, 7.0, 1.0]
GRAPH = fcbm.Network(4, np.array(ARCS), directed=True, weights=np.array(WEIGHTS))


def edges_of(network):
    return network.edges.tolist(), None if network.weights is None else network.weights.tolist()


@pytest.mark.parametrize("export", ["to_networkx", "to_igraph", "to_scipy"])
def test_there_and_back(export):
    assert edges_of(as_network(getattr(GRAPH, export)(), True, "weight")) == (ARCS, WEIGHTS)
    folded = as_network(getattr(GRAPH, export)(), None, True)
    assert edges_of(folded) == ([[0, 1], [1, 3], [2, 3]], [2.5, 7, 1]) and not folded.directed
    assert edges_of(as_network(getattr(folded, export)(), None, True)) == edges_of(folded)


def test_degrees_by_direction():
    assert [GRAPH.degrees(mode).tolist() for mode in ("out", "in", "all")] == [
        [1, 2, 0, 1],
        [1, 1, 1, 1],
        [2, 3, 1, 2],
    ]
    assert "4 weighted arcs" in repr(GRAPH)


def test_repeats_add_up_or_are_counted():
    graph = nx.MultiDiGraph([("a", "b", {"n": 2}), ("a", "b", {"n": 3}), ("b", "b", {"n": 9})])
    assert edges_of(as_network(graph, True, "n")) == ([[0, 1]], [5])
    assert edges_of(as_network(graph, True, "rows")) == ([[0, 1]], [2])
    with pytest.raises(InputError, match="one of 'n', 'rows'"):
        as_network(graph, True, "N")


@pytest.mark.parametrize("bad", [-1, None, "3", float("nan"), float("inf")])
def test_a_bad_weight_is_refused_with_its_edge(bad):
    graph = nx.Graph(
        [("a", "b", {"weight": 1}), ("b", "c", {} if bad is None else {"weight": bad})]
    )
    with pytest.raises(InputError, match=r"The edge \('b', 'c'\) has"):
        fcbm.fit_graph(graph, weights="weight")
    with pytest.raises(InputError, match="Edge 1 has"):
        fcbm.spread(fcbm.Network(3, np.array([[0, 1], [1, 2]]), weights=[1, bad]), rate=1, seeds=1)


def test_an_undirected_graph_has_no_directions_to_keep():
    with pytest.raises(InputError, match="no directions to keep"):
        fcbm.fit_graph(nx.path_graph(3), directed=True)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, sparse.coo_matrix])
def test_a_rectangular_matrix_is_a_two_mode_graph(form):
    women = nx.davis_southern_women_graph()
    matrix = form(nx.bipartite.biadjacency_matrix(women, women.graph["top"]).toarray())
    model = fcbm.fit_graph(matrix)
    assert model.expected_block_edges().round().tolist() == [[0, 89], [89, 0]]
    assert fcbm.compare(model, matrix, rng=1)["four_cycles"].observed == 341


def test_pairs_of_ids_are_not_taken_for_a_matrix():
    with pytest.raises(InputError, match="wrap pairs of ids"):
        fcbm.fit_graph(np.array([[0, 1], [1, 2], [2, 3], [3, 4]]))


def test_starsim_infects_along_arcs_by_their_weights():
    ss = pytest.importorskip("starsim")
    arcs = np.array([[0, 1], [2, 0], [1, 3], [1, 4]])
    network = fcbm.Network(5, arcs, directed=True, weights=np.array([1, 1, 0, 1.0]))
    first = ss.bernoulli(p=lambda self, sim, uids: 1.0 * (uids == 0))
    sir = ss.SIR(beta=ss.probperday(1), init_prev=first, p_death=0, dur_inf=ss.days(9))
    sim = ss.Sim(
        n_agents=5, networks=network.to_starsim(), diseases=sir, dt="day", dur=ss.days(6), verbose=0
    )
    assert sim.run().diseases.sir.susceptible.uids.tolist() == [2, 3]
