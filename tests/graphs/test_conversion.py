import igraph
import networkx as nx
import numpy as np
import pytest
from scipy import sparse

from fcbm.errors import InputError
from fcbm.graphs.conversion import as_network
from fcbm.graphs.network import Network
from fcbm.graphs.partition import block_indices


@pytest.mark.parametrize("seed", range(5))
def test_every_kind_of_graph_folds_to_the_same_network(seed):
    arcs = np.random.default_rng(seed).integers(0, 12, (60, 2))
    expected = sorted({(min(a, b), max(a, b)) for a, b in arcs.tolist() if a != b})
    graphs = [
        Network(13, arcs),
        Network(13, arcs.astype(np.uint8)),
        Network(13, arcs.tolist()),
        igraph.Graph(13, arcs.tolist(), directed=True),
        sparse.coo_array((np.full(60, 0.5), arcs.T), shape=(13, 13)),
        sparse.csr_matrix((np.ones(60), arcs.T), shape=(13, 13)),
    ]
    for kind in nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph:
        for names in range(13), range(12, -1, -1), [("n", i) for i in range(13)]:
            graphs.append(graph := kind())
            graph.add_nodes_from(names)
            graph.add_edges_from(((names[a], names[b]) for a, b in arcs), weight=3)
    for graph in graphs:
        network = as_network(graph)
        assert network.n_nodes == 13
        assert list(map(tuple, network.edges.tolist())) == expected


def test_a_subgraph_view_has_only_its_own_nodes():
    network = as_network(nx.path_graph(6).subgraph([2, 3, 5]))
    assert network.attributes["label"][network.edges].tolist() == [[2, 3]]


def test_explicit_zeros_are_no_edges():
    matrix = sparse.csr_array(([0.0, -2.0], ([0, 2], [1, 1])), shape=(3, 3))
    assert as_network(matrix).edges.tolist() == [[1, 2]]
    assert matrix.nnz == 2


def test_labels_and_attributes_keep_their_types():
    graph = nx.Graph([("007", 7), (7, (1, 2))])
    graph.nodes[7]["size"] = 3
    network = as_network(graph)
    assert network.attributes["label"].tolist() == ["007", 7, (1, 2)]
    assert network.attributes["size"].tolist() == [None, 3, None]


def test_a_class_called_label_is_not_lost_to_the_node_names():
    graph = nx.path_graph("abc")
    nx.set_node_attributes(graph, {"a": "x", "b": "y", "c": "x"}, "label")
    for source in graph, igraph.Graph.from_networkx(graph, vertex_attr_hashable="name"):
        network = as_network(source)
        assert network.attributes["label"].tolist() == ["a", "b", "c"]
        assert block_indices(network, "label")[0].tolist() == [0, 1, 0]


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        (np.eye(3), "not ndarray.*csr_array"),
        ("graph.gml", "read_graph"),
        (sparse.csr_array([[0, np.nan], [0, 0]]), "NaN in row 0, column 1"),
        (Network(3, np.array([[0, 3]])), "Edge 0 joins nodes 0 and 3"),
        (Network(3, np.array([[0, 1], [-1, 2]])), "Edge 1"),
        (Network(3, np.array([[0.5, 1]])), "must be integers"),
        (Network(3, [[0, 1], [2]]), "pairs"),
        (Network(-1, []), "whole number"),
        (Network(3, [], {"age": [1, 2]}), "'age' has 2 values for 3 nodes"),
    ],
)
def test_what_is_no_graph_is_refused(graph, message):
    with pytest.raises(InputError, match=message):
        as_network(graph)


PATH = as_network(nx.path_graph("abcd"))


@pytest.mark.parametrize(
    ("blocks", "indices", "names"),
    [
        (None, [0, 0, 0, 0], ["0"]),
        (np.array([10, 9, -1, 9]), [2, 1, 0, 1], ["-1", "9", "10"]),
        ([10.0, 9, 2.5, 9.0], [2, 1, 0, 1], ["2.5", "9", "10"]),
        (["10", "9", "x", "09"], [2, 1, 3, 0], ["09", "9", "10", "x"]),
        ({"d": "u", "c": "v", "b": "u", "a": "v", "z": "w"}, [1, 0, 1, 0], ["u", "v"]),
        ([(0, 1), (0, 0), (0, 1), (0, 0)], [1, 0, 1, 0], ["(0, 0)", "(0, 1)"]),
    ],
)
def test_blocks_are_numbered_in_the_order_of_their_labels(blocks, indices, names):
    found = block_indices(PATH, blocks)
    assert (found[0].tolist(), found[1]) == (indices, names)


@pytest.mark.parametrize(
    ("blocks", "message"),
    [
        ([1, None, 1, 1], "Node 'b' has no block"),
        (np.array([1, 1, np.nan, np.nan]), "Nodes 'c', 'd' have no block"),
        (np.ma.masked_equal([0, 1, 1, 1], 0), "Node 'a' has no block"),
        (["x", "x", "", "x"], "Node 'c' has no block"),
        ({"a": 1, "b": 1, "c": 2}, "Node 'd' has no block"),
        ("club", "'club' is not an attribute.*'label'"),
        ([1, 2], "2 labels for 4 nodes"),
        ([1, "1", 2, 2], "both as a number and as text"),
        ([[1], [2], [3], [4]], "If each item lists"),
        ([{"a", "b"}, {"b", "c", "d"}], "'b' is in sets 0 and 1"),
        ([{"a", "b"}, {"c"}], "Node 'd' has no block"),
        (np.zeros((4, 2)), "shape"),
        (3, "not int"),
    ],
)
def test_bad_blocks_are_refused(blocks, message):
    with pytest.raises(InputError, match=message):
        block_indices(PATH, blocks)


def test_a_series_goes_by_its_index_and_is_refused_where_that_is_unclear():
    pd = pytest.importorskip("pandas")
    assert block_indices(PATH, pd.Series([1, 1, 1, 2], list("dcba")))[0].tolist() == [1, 0, 0, 0]
    assert block_indices(PATH, pd.Series([1, 1, 1, 2]))[0].tolist() == [0, 0, 0, 1]
    with pytest.raises(InputError, match="Node 'b' has no block"):
        block_indices(PATH, pd.Series([1, None, 1, 2], dtype="Int64"))
    with pytest.raises(InputError, match="to_dict"):
        block_indices(as_network(nx.path_graph([2, 0, 1])), pd.Series(["x", "y", "y"]))


@pytest.mark.parametrize(
    "blocks",
    [
        [{"c", "a"}, {"b", "d"}],
        [("d", "y"), ("a", "x"), ("b", "y"), ("c", "x")],
        {"a": 0, "b": 1, "c": 0, "d": 1}.items(),
        [("x", 1), ("x", 2), ("x", 1), ("x", 2)],
        igraph.VertexClustering(igraph.Graph(4), [0, 1, 0, 1]),
    ],
)
def test_partitions_are_taken_as_graph_libraries_give_them(blocks):
    assert block_indices(PATH, blocks)[0].tolist() == [0, 1, 0, 1]
