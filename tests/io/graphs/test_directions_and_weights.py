"""Directions and weights come back as they were written, in every format."""

import json
import re

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
from scipy import sparse

from fcbm.cli.main import run
from fcbm.errors import FCBMWarning, InputError
from fcbm.io.graphs import read_graph, read_observed
from fcbm.options.graph import GraphOptions

N = 12
BOTH = {"directed": True, "weights": True}


def ties(network):
    """By the labels of its ends, the weight of each edge."""
    ends = map(tuple, network.attributes["label"][network.edges].tolist())
    weights = np.ones(len(network.edges)) if network.weights is None else network.weights
    return {"".join(pair): weight for pair, weight in zip(ends, weights.tolist(), strict=True)}


def random_graph(directed):
    graph = nx.gnm_random_graph(N, 40, seed=3, directed=directed)
    for k, (_, _, data) in enumerate(graph.edges(data=True)):
        data["weight"] = k / 4 + 0.5
    return graph


def by_igraph(kind, **options):
    def write(graph, path):
        other = igraph.Graph(N, list(graph.edges), graph.is_directed())
        other.es["weight"] = [weight for *_, weight in graph.edges(data="weight")]
        if kind in ("ncol", "lgl"):
            other.vs["name"] = list(map(str, graph))
        other.write(str(path), kind, **options)

    return write


def as_json(convert):
    return lambda graph, path: path.write_text(json.dumps(convert(graph)))


def matrix(graph):
    return nx.to_scipy_sparse_array(graph)


WRITERS = {
    "nx.gml": nx.write_gml,
    "nx.graphml": nx.write_graphml,
    "nx.gexf": nx.write_gexf,
    "nx.net": nx.write_pajek,
    "dicts.txt": nx.write_edgelist,
    "weighted.txt": nx.write_weighted_edgelist,
    "links.json": as_json(lambda graph: nx.node_link_data(graph, edges="links")),
    "cytoscape.json": as_json(nx.cytoscape_data),
    "edges.csv": lambda graph, path: nx.to_pandas_edgelist(graph).to_csv(path),
    "edges.parquet": lambda graph, path: nx.to_pandas_edgelist(graph).to_parquet(path),
    "matrix.csv": lambda graph, path: nx.to_pandas_adjacency(graph).to_csv(path),
    "commas.csv": lambda g, path: nx.to_pandas_adjacency(g).to_csv(path, sep=";", decimal=","),
    "matrix.txt": lambda graph, path: np.savetxt(path, matrix(graph).toarray()),
    "ig.gml": by_igraph("gml"),
    "ig.graphml": by_igraph("graphml"),
    "ig.net": by_igraph("pajek"),
    "ig.ncol": by_igraph("ncol"),
    "ig.lgl": by_igraph("lgl"),
    "ig.leda": by_igraph("leda", names=None),
    "sparse.mtx": lambda graph, path: scipy.io.mmwrite(path, matrix(graph)),
    "dense.mtx": lambda graph, path: scipy.io.mmwrite(path, matrix(graph).toarray()),
    "matrix.mat": lambda graph, path: scipy.io.savemat(path, {"A": matrix(graph)}),
    "matrix.npz": lambda graph, path: sparse.save_npz(path, matrix(graph)),
    "matrix.npy": lambda graph, path: np.save(path, matrix(graph).toarray()),
    "pairs.npy": lambda graph, path: np.save(path, list(graph.edges(data="weight"))),
}


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("name", WRITERS)
def test_round_trip(tmp_path, name, directed):
    graph = random_graph(directed)
    WRITERS[name](graph, tmp_path / name)
    network = read_graph(tmp_path / name, directed=directed, weights=True)
    expected = sorted(graph.edges(data="weight"))
    assert network.directed is directed
    assert network.edges.tolist() == [[one, other] for one, other, _ in expected]
    assert network.weights.tolist() == [weight for *_, weight in expected]


@pytest.mark.parametrize("name", WRITERS)
def test_the_warning_names_weights_that_work_and_opposite_arcs_add_up(tmp_path, name):
    graph, path = random_graph(directed=True), tmp_path / name
    WRITERS[name](graph, path)
    with pytest.warns(FCBMWarning, match="give directed=True and weights=") as caught:
        plain = read_graph(path)
    weights = re.search(r"weights='(\w+)'", str(caught[0].message))[1]
    network = read_graph(path, directed=False, weights=weights)
    assert (network.to_scipy() != matrix(graph) + matrix(graph).T).nnz == 0
    assert (network.edges == plain.edges).all()
    assert read_graph(path, directed=False, weights=False).weights is None


def test_arcs_of_an_adjacency_list_and_of_dimacs(tmp_path):
    graph = random_graph(directed=True)
    nx.write_adjlist(graph, tmp_path / "graph.adjlist")
    by_igraph("dimacs", source=0, target=1, capacity="weight")(graph, tmp_path / "flow")
    arcs = sorted(map(list, graph.edges))
    assert read_graph(tmp_path / "graph.adjlist", directed=True).edges.tolist() == arcs
    assert (read_graph(tmp_path / "flow", **BOTH).to_scipy() != matrix(graph)).nnz == 0


NODES = '<node id="1"/><node id="2"/><node id="3"/>'
MIXED = {
    "arcs-first.net": "*Vertices 3\n*Arcs\n3 2 5\n*Edges\n1 2\n",
    "edges-first.net": "*Vertices 3\n*Edges\n1 2 1\n*Arcs\n3 2 5\n",
    "matrix.net": "*Vertices 3\n*Matrix\n0 0 0\n0 0 0\n0 5 0\n*Edgeslist\n2 1\n",
    "wrapped.net": "*Vertices 3\n*Matrix\n0 1 0 1\n0 0 0 5 0\n",
    "mixed.graphml": '<graphml><key id="k" for="edge" attr.name="weight" attr.type="int">'
    f'<default>1</default></key><graph edgedefault="directed">{NODES}'
    '<edge source="1" target="2" directed="false"/>'
    '<edge source="3" target="2"><data key="k">5</data></edge></graph></graphml>',
    "mutual.gexf": f'<gexf><graph defaultedgetype="mutual">{NODES}<edge source="1" target="2"/>'
    '<edge source="3" target="2" type="directed" weight="5"/></graph></gexf>',
    "mixed.gexf": f'<gexf><graph defaultedgetype="directed">{NODES}<edge source="1" target="2" '
    'type="undirected"/><edge source="3" target="2" weight="5"/></graph></gexf>',
    "mixed.gdf": "nodedef>name\n1\n2\n3\nedgedef>node1,node2,directed BOOLEAN,weight\n"
    "1,2,false,1\n3,2,true,5\n",
    "mixed.dimacs": "p sp 3 2\na 3 2 5\ne 1 2 1\n",
    "arcs.vna": "*node data\nid\n1\n2\n3\n*tie data\nfrom to talks\n1 2 1\n2 1 1\n3 2 5\n",
    "arcs.dl": "dl n=3 format=edgelist1\ndata:\n1 2\n2 1 1\n3 2 5\n",
    "full.dl": "dl n=3\ndata:\n0 1 0\n1 0 0\n0 5 0\n",
    "konect": "% asym posweighted\n1 2 1 99\n2 1 1 99\n3 2 5 99\n",
    "d3.json": '{"nodes": [{"id": 1}, {"id": 2}, {"id": 3}], "links": [{"source": 1, "target": 2, '
    '"value": 1}, {"source": 2, "target": 1, "value": 1}, {"source": 3, "target": 2, "value": 5}]}',
}


@pytest.mark.parametrize("name", MIXED)
def test_an_undirected_edge_goes_both_ways(write, name):
    observed = read_observed(write(MIXED[name], name), GraphOptions(**BOTH))
    assert ties(observed.network) == {"12": 1, "21": 1, "32": 5}
    assert observed.folded.records + observed.folded.turned == 3


SYMMETRIC = {
    "full.csv": ",1,2,3\n1,0,2,0\n2,2,0,5\n3,0,5,0\n",
    "half.mtx": "%%MatrixMarket matrix coordinate real symmetric\n3 3 2\n2 1 2\n3 2 5\n",
    "whole.mtx": "%%MatrixMarket matrix coordinate real symmetric\n3 3 4\n2 1 2\n3 2 5\n1 2 2\n"
    "2 3 5\n",
    "half.dl": "dl n=3 format=lowerhalf\ndata:\n0\n2 0\n0 5 0\n",
    "matrix.net": "*Vertices 3\n*Matrix\n0 2 0\n2 0 5\n0 5 0\n",
    "twice.lgl": "# 1\n2 2\n# 2\n1 2\n3 5\n# 3\n2 5\n",
}


@pytest.mark.parametrize("name", SYMMETRIC)
def test_a_symmetric_matrix_has_each_edge_once_and_each_arc_both_ways(write, name):
    path = write(SYMMETRIC[name], name)
    assert ties(read_graph(path, weights=True)) == {"12": 2, "23": 5}
    assert ties(read_graph(path, **BOTH)) == {"12": 2, "21": 2, "23": 5, "32": 5}


def test_neighbour_lists_count_each_edge_once(write):
    assert ties(read_graph(write("1 2\n2 1 3\n3 2\n", "g.adjlist"), weights="rows"))["12"] == 1
    metis = write("3 2 1\n2 2\n1 2 3 5\n2 5\n")
    assert ties(read_graph(metis, weights=True)) == {"12": 2, "23": 5}


def test_an_edge_list_with_every_pair_both_ways_is_doubled_with_a_warning(write):
    path = write("a b 2\nb a 2\nb c 5\nc b 5\n")
    with pytest.warns(FCBMWarning, match="each weight is doubled"):
        assert ties(read_graph(path, weights=True)) == {"ab": 4, "bc": 10}
    assert ties(read_graph(path, weights=True, directed=False)) == {"ab": 4, "bc": 10}
    with pytest.warns(FCBMWarning, match="has directions, which"):
        read_graph(write("a b 2\nb a 3\nb c 5\nc b 5\n"), weights=True)


@pytest.mark.parametrize(
    "text",
    [
        "graph [ node [ id 1 ] node [ id 2 ] edge [ source 1 target 2 ] ]",
        f'<gexf><graph>{NODES}<edge source="1" target="2"/></graph></gexf>',
        '{"directed": false, "nodes": [{"id": 1}, {"id": 2}], '
        '"links": [{"source": 1, "target": 2}]}',
        "*Vertices 2\n*Edges\n1 2\n",
        "% sym unweighted\n1 2\n2 3\n",
        "p edge 2 1\ne 1 2\n",
        ">>graph6<<A_",
    ],
)
def test_an_undirected_file_has_no_directions_to_keep(write, text):
    with pytest.raises(InputError, match=r"undirected.*Leave out directed=True"):
        read_graph(write(text), directed=True)


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("to,from\nb,a\nc,b\n", None),
        ("day,recipient,sender\n1,b,a\n2,c,b\n", None),
        ("to_station,from_station,n\nb,a,1\nc,b,1\n", None),
        ("x,y,n\nb,a,1\nc,b,1\n", {"target": "x", "source": "y"}),
        ("from,to\nb,a\nc,b\n", "to,from"),
    ],
)
def test_arcs_go_from_the_source_to_the_target(write, text, columns):
    assert set(ties(read_graph(write(text), directed=True, columns=columns))) == {"ab", "bc"}


@pytest.mark.parametrize(
    ("text", "weights"),
    [
        ("1 2 3\n2 3 1\n1 3 2\n", True),
        ("1 2 3\n2 3 1\n1 3 2\n", "3"),
        ("3 1 2\n1 2 3\n1.5 1 3\n0.5 1 3\n", 1),
        ("minutes,x,y\n3,1,2\n1,2,3\n2,1,3\n", "Minutes"),
        ("1 2 {'hours': 3}\n2 3 {'hours': 1}\n1 3 {'kind': 'a', 'hours': 2}\n", "hours"),
        ("from,to,rows\n1,2,3\n2,3,1\n1,3,2\n", "rows"),
    ],
)
def test_the_weights_are_never_taken_for_an_end(write, text, weights):
    assert ties(read_graph(write(text), weights=weights)) == {"12": 3, "13": 2, "23": 1}


@pytest.mark.parametrize(
    ("text", "weights", "message"),
    [
        ("from,to,n\na,b,1\n", "to", "column to holds an end"),
        ("from,to,n,day\na,b,1,2\n", True, "one of 'n', 'day', or 'rows'"),
        ("from,to,n\na,b,1\n", 0, "no '0'"),
        ("a b\nb c\n", True, "weights='rows'"),
        ("a b\nb c\n", [1, 2], "not list"),
        (SYMMETRIC["full.csv"], "n", "one of 'weight'"),
        ("a b 1\nb c 2\nc d many\n", True, "line 3: 'many'"),
        ("a b 1e30\na b 1e30\n", True, "add up to more"),
        (",a,b,c\na,0,2,0\nb,2,0,-5\nc,0,5,0\n", True, "line 3, row b, column c: .* -5"),
        (",a,b,c\na,0,2,0\nb,2,0,1e999\nc,0,5,0\n", True, "line 3: '1e999' is too large"),
        ("*Vertices 3\n*Arcslist\n1 2 3\n*Arcs\n\n2 3 -1\n", True, "line 6: .*-1"),
        ("*Vertices 3\n*Arcs\n1 2 3\n2 3 nan\n", True, "line 4"),
        ("dl n=3 format=edgelist1\ndata:\n1 2\n3 2 -5\n", True, "row 3, column 2"),
        (SYMMETRIC["half.mtx"].replace(" 5", " inf"), True, "line 4, row 3, column 2: .* inf"),
        (SYMMETRIC["half.mtx"].replace("symm", "skew-symm"), True, "half are negative"),
        ("p sp 3 2\na 3 2 5\na 1 2\n", True, "line 3: this edge has no 'weight'"),
        (MIXED["mixed.graphml"].replace(">5<", ">high<"), True, "line 1: .* 'high'"),
        (MIXED["d3.json"].replace("5", "null"), "value", "record 3: this edge has no 'value'"),
    ],
)
def test_refusals(write, text, weights, message):
    with pytest.raises(InputError, match=message):
        read_graph(write(text), weights=weights)


@pytest.mark.parametrize("cell", ["-1", "", "NA", "inf", "1e31", "many"])
def test_a_faulty_weight_can_be_left_out(write, cell):
    path = write(f"from,to,weight\na,b,2\nb,c,{cell}\nc,d,0\nb,d,4\n")
    with pytest.raises(InputError, match=re.escape(f"where='weight!={cell}'")) as caught:
        read_graph(path, weights=True)
    assert "line 3" in str(caught.value)
    network = read_graph(path, weights=True, where=f"weight!={cell}")
    assert ties(network) == {"ab": 2, "cd": 0, "bd": 4}
    with pytest.warns(FCBMWarning, match="Not all of the weights can be kept"):
        read_graph(path)


def test_weights_follow_their_rows(write):
    text = "from,to,asked,n,year\n9,3,1,2,1\n3,1,0,,1\n1,9,1,7,1\n9,3,1,4,1\n1,3,1,8,2\n"
    blocks = write("node,block\n1,x\n3,x\n9,y\n2,y\n", "blocks.csv")
    options = {"where": "year=1", "relation": "asked", "directed": True, "weights": "n"}
    assert ties(read_graph(write(text), blocks=blocks, **options)) == {"19": 7, "93": 6}
    assert read_observed(write(text), GraphOptions(**options)).folded.describe() == (
        "3 arcs listed under 'from' and 'to', 2 simple arcs kept: 1 further row with no tie in "
        "column asked left out; 1 repeat added up; weights kept from 'n', with a total of 13; "
        "column year not used."
    )


def test_a_comparison_picks_no_rows(write):
    path = write("from,to,year,age\na,b,2011,<5\nb,c,2009,5+\n")
    with pytest.raises(InputError, match="is a comparison"):
        read_graph(path, where="year>2010")
    assert len(read_graph(path, where="<5").edges) == 1


def test_the_flags(write, tmp_path, capsys):
    path = write("a b 2\nb a 3\nb c 5\nc a 1\nc d 1\nd e 2\n")
    flags = ["--directed", "--weights", "3", "--no-report", "--out", str(tmp_path / "run")]
    assert run(["randomize", str(path), *flags]) == 0
    printed = " ".join("".join(capsys.readouterr()).split())
    assert "6 simple arcs kept: weights kept from column 3, with a total of 14." in printed


def test_two_modes(write):
    ratings = pd.DataFrame({"user": [2, 1, 1], "item": [1, 1, 2], "stars": [4.5, 0, 2]})
    network = read_graph(ratings, two_mode=True, weights="stars")
    assert ties(network) == {"L2R1": 4.5, "L1R1": 0, "L1R2": 2}
    visits = read_graph(write(",x,y,z\na,1,2,3\nb,2,1,1\n"), weights=True)
    assert ties(visits) == {"ax": 1, "ay": 2, "az": 3, "bx": 2, "by": 1, "bz": 1}


@pytest.mark.parametrize("option", ["directed", "weights"])
def test_relations_differ_by_what_is_kept(tmp_path, option):
    one, path = matrix(random_graph(directed=True)), tmp_path / "two.mat"
    scipy.io.savemat(path, {"A": one, "B": 2 * one.T})
    declined = {"directed": False, "weights": False}
    read_graph(path, **declined)
    with pytest.raises(InputError, match="holds 2 graphs"):
        read_graph(path, **declined | {option: True})
    assert (read_graph(path, relation="B", **BOTH).to_scipy() != 2 * one.T).nnz == 0


def test_an_array_beside_the_pairs(tmp_path):
    np.savez(tmp_path / "g.npz", edge_index=[[0, 1, 2, 3], [1, 2, 0, 2]], hours=[1, 2, 3, 4])
    network = read_graph(tmp_path / "g.npz", directed=True, weights="hours")
    assert ties(network) == {"01": 1, "12": 2, "20": 3, "32": 4}


def test_a_tournament_is_not_doubted_as_complete(write):
    assert len(read_graph(write("a b\na c\nd a\nb c\nb d\nc d\n"), directed=True).edges) == 6


def test_many_bad_weights_get_a_remedy_that_works(tmp_path):
    path = tmp_path / "signed.csv"
    path.write_text("source,target,trust\n" + "".join(f"a{k},a{k + 1},-{k}.5\n" for k in range(30)))
    with pytest.raises(InputError, match=r"line 2.*weights=False.*right one with weights="):
        read_graph(path, weights="trust")
    assert len(read_graph(path, weights=False).edges) == 30
