"""Graphs with two kinds of node."""

from pathlib import Path

import networkx as nx
import numpy as np
import pytest

from fcbm.errors import FCBMWarning, InputError, command_line_wording
from fcbm.graphs.network import TwoModeNetwork
from fcbm.io.graphs import read_graph

pytestmark = pytest.mark.filterwarnings("ignore:The graph in .* has (directions|weights)")

FILES = Path(__file__).parent / "files"


def sizes(network):
    """The nodes of each side, and the edges, of a sound two-mode graph."""
    side, block = network.attributes["side"], network.attributes["block"]
    assert isinstance(network, TwoModeNetwork)
    assert (side[network.edges[:, 0]] != side[network.edges[:, 1]]).all()
    assert set(block[side == "L"]).isdisjoint(block[side == "R"])
    return (side == "L").sum(), (side == "R").sum(), len(network.edges)


@pytest.mark.parametrize(
    ("name", "expected", "label"),
    [("two-mode.csv", (24, 15, 96), "reader1"), ("user-item.csv", (8, 10, 31), "L1")],
)
def test_an_undeclared_list_draws_a_warning_whose_option_settles_it(name, expected, label):
    with command_line_wording(), pytest.warns(FCBMWarning, match="--two-mode"):
        read_graph(FILES / name)
    network = read_graph(FILES / name, two_mode=True)
    assert sizes(network) == expected
    assert network.attributes["label"][0] == label


@pytest.mark.parametrize("write", [nx.write_gml, nx.write_graphml, nx.write_gexf])
def test_declared_nodes_take_their_sides_from_the_file(tmp_path, write):
    women = nx.davis_southern_women_graph()
    women.graph.clear()
    write(women, tmp_path / "g")
    assert sizes(read_graph(tmp_path / "g", two_mode=True)) == (18, 14, 89)
    write(nx.cycle_graph(5), tmp_path / "g")
    with pytest.raises(InputError, match="odd length"):
        read_graph(tmp_path / "g", two_mode=True)


WOMEN = list(nx.davis_southern_women_graph().edges)


def test_either_kind_may_come_first_in_a_row(write):
    rows = ("\t".join(edge[:: 1 if at % 2 else -1]) for at, edge in enumerate(WOMEN))
    path = write("\n".join(rows))
    with pytest.warns(FCBMWarning, match="two_mode=True"):
        read_graph(path)
    assert sorted(sizes(read_graph(path, two_mode=True))) == [14, 18, 89]


def test_the_adjacency_matrix_of_two_kinds_is_not_doubled(tmp_path):
    np.savetxt(tmp_path / "a", nx.to_numpy_array(nx.davis_southern_women_graph()), "%d")
    assert sizes(read_graph(tmp_path / "a", two_mode=True)) == (18, 14, 89)


def test_a_square_incidence_matrix_is_declared(write):
    assert sizes(read_graph(write("1 0 1\n1 1 0\n0 0 1\n"), two_mode=True)) == (3, 3, 5)


def test_numbered_kinds_are_noticed_without_a_header(write):
    pairs = np.argwhere(np.random.default_rng(1).random((20, 40)) < 0.25) + 1
    path = write("".join(f"{user}\t{item}\n" for user, item in pairs))
    with pytest.warns(FCBMWarning, match="two_mode=True"):
        read_graph(path)
    assert sizes(read_graph(path, two_mode=True)) == (20, 40, len(pairs))


@pytest.mark.parametrize("header", ["", "from,to", "sender,receiver", "boss,worker", "page,link"])
@pytest.mark.parametrize(
    "graph",
    [
        nx.balanced_tree(3, 3),
        nx.star_graph(30),
        nx.path_graph(30),
        nx.karate_club_graph(),
        nx.barabasi_albert_graph(40, 2, seed=1),
        nx.gnm_random_graph(30, 90, seed=1, directed=True),
    ],
    ids=["tree", "star", "path", "karate", "hubs", "arcs"],
)
def test_ordinary_graphs_draw_no_warning(write, header, graph):
    path = write("\n".join([header, *(f"{a},{b}" for a, b in graph.edges)]))
    assert read_graph(path).n_nodes == len(graph)


@pytest.mark.parametrize(
    ("blocks", "expected"),
    [
        ("ann,p\nbo,q\nx,r\ny,r\n", ["p", "q", "r", "r"]),
        ("ann,p\nbo,q\nx,p\ny,p\n", ["L:p", "L:q", "R:p", "R:p"]),
        ("ann,p\nbo,q\ncy,q\n", ["p", "q", "R", "R", "q"]),
    ],
)
def test_no_block_holds_both_kinds(write, blocks, expected):
    table = write("node,block\n" + blocks, "b")
    network = read_graph(write("ann x\nbo x\nbo y\n"), blocks=table, two_mode=True)
    assert network.attributes["block"].tolist() == expected
    assert sizes(network) == (len(expected) - 2, 2, 3)


def test_blocks_for_ids_that_collide_name_their_side(write):
    edges = write("1 1\n2 1\n2 2\n")
    with pytest.raises(InputError, match="it has '1' where the graph has 'L1'"):
        read_graph(edges, blocks=write("1 p\n2 q\n", "b"), two_mode=True)
    network = read_graph(edges, blocks=write("L1 p\nL2 q\n", "b"), two_mode=True)
    assert network.attributes["block"].tolist() == ["p", "q", "R", "R"]


def test_sides_that_a_file_leaves_open_are_told(tmp_path):
    graph = nx.Graph([(0, 1), (1, 2), (3, 4)])
    nx.write_gml(graph, tmp_path / "g")
    with pytest.warns(FCBMWarning, match="2 parts.*attribute"):
        read_graph(tmp_path / "g", two_mode=True)
    nx.set_node_attributes(graph, dict(enumerate("abaab")), "kind")
    nx.write_gml(graph, tmp_path / "g")
    assert read_graph(tmp_path / "g", two_mode=True).attributes["side"].tolist() == list("LRLLR")
