"""`read_graph` says so when it drops a file's directions or weights, and only then."""

import networkx as nx
import numpy as np
import pytest

from fcbm.cli.main import run
from fcbm.errors import FCBMWarning
from fcbm.io.graphs import read_graph

KITE = [[0, 1], [0, 2], [1, 2], [2, 3]]
WEIGHTED = {
    "edges.csv": "source,target,weight\n1,2,1\n1,3,W\n2,3,1\n3,4,1\n",
    "flagged.csv": "from,to,link,weight\n1,2,1,1\n1,3,1,W\n2,3,1,1\n3,4,1,1\n1,4,0,1\n",
    "dicts.txt": "1 2 {'weight': 1}\n1 3 {'weight': W}\n2 3 {}\n3 4 {'kind': 2}\n",
    "matrix.csv": ",a,b,c,d\na,0,1,W,0\nb,1,0,1,0\nc,W,1,0,1\nd,0,0,1,0\n",
    "pajek.net": "*Vertices 4\n*Edges\n1 2 1\n1 3 W\n2 3 1\n3 4 1\n",
    "metis.graph": "4 4 1\n2 1 3 W\n1 1 3 1\n1 W 2 1 4 1\n3 1\n",
    "dimacs.col": "p edge 4 4\ne 1 2 1\ne 1 3 W\ne 2 3 1\ne 3 4 1\n",
    "gephi.gdf": "nodedef>name\n1\n2\n3\n4\nedgedef>node1,node2,weight\n"
    "1,2,1.0\n1,3,W\n2,3,1\n3,4,1\n",
}
DIRECTED = {
    "some-both-ways.txt": "1 2\n2 1\n1 3\n2 3\n3 4\n",
    "konect.txt": "% asym unweighted\n1 2\n1 3\n2 3\n3 4\n",
    "matrix.csv": ",a,b,c,d\na,0,1,0,0\nb,0,0,1,0\nc,1,0,0,1\nd,0,0,0,0\n",
    "pajek.net": "*Vertices 4\n*Arcs\n1 2\n1 3\n2 3\n3 4\n",
}
PLAIN = {
    "once.txt": "1 2\n3 1\n2 3\n3 4\n",
    "all-both-ways.txt": "1 2\n2 1\n1 3\n3 1\n2 3\n3 2\n3 4\n4 3\n",
    "half.csv": ",a,b,c,d\na,0,1,1,0\nb,0,0,1,0\nc,0,0,0,1\nd,0,0,0,0\n",
}


def only_warning(path):
    with pytest.warns(FCBMWarning) as caught:
        assert read_graph(path).edges.tolist() == KITE
    (warning,) = caught
    return str(warning.message)


@pytest.mark.parametrize("name", WEIGHTED)
def test_weights_draw_a_warning_unless_all_are_one(write, name):
    assert "has weights, which" in only_warning(write(WEIGHTED[name].replace("W", "7"), name))
    assert read_graph(write(WEIGHTED[name].replace("W", "1"), name)).edges.tolist() == KITE


@pytest.mark.parametrize("name", DIRECTED)
def test_directions_draw_a_warning(write, name):
    assert "has directions, which" in only_warning(write(DIRECTED[name], name))


@pytest.mark.parametrize("name", PLAIN)
def test_plain_ties_draw_none(write, name):
    assert read_graph(write(PLAIN[name], name)).edges.tolist() == KITE


@pytest.mark.parametrize("writer", [nx.write_gml, nx.write_graphml, nx.write_gexf])
def test_one_warning_tells_of_directions_weights_and_zeros(tmp_path, writer):
    graph = nx.DiGraph(KITE)
    nx.set_edge_attributes(graph, {(0, 1): 0.0, (0, 2): 0.0, (1, 2): 3.0}, "weight")
    writer(graph, tmp_path / "graph")
    message = only_warning(tmp_path / "graph")
    assert "weight 0 (2 in all)" in message
    assert "has directions and weights" in message
    writer(nx.Graph(KITE), tmp_path / "graph")
    assert read_graph(tmp_path / "graph").edges.tolist() == KITE


def test_zeros_beside_an_array_of_pairs_are_counted(tmp_path):
    np.save(tmp_path / "pairs.npy", np.c_[KITE, [1, 0, 2, 1]])
    assert "weight 0 (1 in all)" in only_warning(tmp_path / "pairs.npy")


def test_randomize_warns_of_what_it_folds(write, tmp_path, capsys):
    path = write(WEIGHTED["edges.csv"].replace("W", "0"))
    assert run(["randomize", str(path), "--no-report", "--out", str(tmp_path / "run")]) == 0
    printed = " ".join("".join(capsys.readouterr()).split())
    assert "weight 0 (1 in all)" in printed
    assert "4 weights ignored" in printed
    assert "To keep them, give --weights" in printed
