"""Pajek, UCINET, Gephi, METIS, JSON and lists of neighbours."""

import json

import igraph
import networkx as nx
import pytest

from fcbm.errors import FCBMWarning, InputError
from fcbm.io.graphs import read_graph, read_observed

pytestmark = pytest.mark.filterwarnings("ignore:The graph in .* has (directions|weights)")

KITE = [[0, 1], [0, 2], [1, 2], [2, 3]]
PAJEK = '*Vertices 4\n1 "a"\n2 "b"\n3 "c"\n4 "d"\n'
LABELLED = {
    "edges.net": PAJEK + "*Arcs\n*Edges\n1 2\n1 3\n2 3\n3 4",
    "gaps.net": "% note\n*Network kite\n\n" + PAJEK + "\n*Arcs\n1 2 2\n\n*Edges\n1 3\n2 3\n\n3 4\n",
    "lists.net": PAJEK + "*Arcslist\n1 2 3\n3 2 4\n",
    "matrix.net": PAJEK + "*Matrix\n0 1 1 0\n1 0 1 0\n1 1 0 1\n0 0 1 0\n",
    "times.net": PAJEK + "*Edges\n1 2 1 [1-3]\n1 3 1 [2,5-*]\n2 3 1 [4]\n3 4 1 [1]\n",
    "export.dl": "DL\nN=4 NM=2\nFORMAT = FULLMATRIX DIAGONAL PRESENT\nROW LABELS:\na\nb\nc\nd\n"
    "COLUMN LABELS:\na\nb\nc\nd\nLEVEL LABELS:\nTIES\nCOUNTS\nDATA:\n0 1 1 0 1 0 1 0\n"
    "1 1 0 1 0 0 1 0\n0 3 1 0 3 0 2 0\n1 2 0 1 0 0 1 0\n",
    "embedded.dl": "dl n=4\nlabels embedded\ndata:\na b c d\na 0 1 1 0\nb 1 0 1 0\nc 1 1 0 1\n"
    "d 0 0 1 0\n",
    "half.dl": "dl n=4, format=lowerhalf, diagonal=absent\nlabels:\na,b,c,d\ndata:\n1\n1 1\n0 0 1",
    "edges.dl": "dl\nformat = edgelist1\nn = 4\nlabels:\na,b,c,d\ndata:\n1 2 1.0\n1 3 2\n2 3\n3 4\n"
    "1 4 0\n",
    "nodes.dl": "DL n=4\nformat = nodelist1\nlabels embedded:\ndata:\na b c\nc b d\n",
    "a.gdf": "nodedef>name VARCHAR,label VARCHAR\n1,'a'\n2,'b'\n3,'c'\n4,'d'\n"
    "edgedef>node1 VARCHAR,node2 VARCHAR,weight DOUBLE\n1,2,1.0\n1,3,2\n2,3,1\n3,4,1\n",
    "a.vna": '*Node data\nID sex\na f\nb m\n"c" f\nd m\n*Tie data\nfrom to strength\na b 1\na c 1\n'
    "b c 2\nc d 1\n",
    "d3.json": json.dumps(
        {
            "nodes": [{"name": name} for name in "abcd"],
            "links": [{"source": a, "target": b, "value": 2} for a, b in KITE],
        }
    ),
    "neighbours.txt": "a b c\nb c\nc d\nd\n",
    "colons.txt": "a: b c\nb: a c\nc: a b d\nd: c\n",
    "a.adjlist": "a b c\nc b d\n",
    "a.lgl": "# a\nb 5\nc 5\n# c\nb\nd 2\n",
    "survey.csv": "id,sex,friend1,friend2,friend3\na,f,b,c,\nb,m,a,NA,NA\nc,f,b,d,a\nd,m,0,0,0\n",
}
NUMBERED = {
    "bare.net": "*vertices 4\n*edges\n1 2\n1 3\n2 3\n3 4\n",
    "a.graph": "% kite\n4 4\n2 3\n1 3\n1 2 4\n3\n",
    "weights.graph": "4 4 011\n7 2 1 3 5\n7 1 1 3 2\n7 1 5 2 2 4 9\n7 3 9\n",
    "a.col": "c kite\np edge 4 4\ne 1 2\ne 1 3\ne 2 3\ne 3 4\n",
    "a.gw": "LEDA.GRAPH\nstring\nvoid\n-2\n4\n|{1}|\n|{2}|\n|{3}|\n|{4}|\n4\n1 2 0 |{}|\n"
    "1 3 0 |{}|\n2 3 0 |{}|\n3 4 0 |{}|\n",
}


@pytest.mark.parametrize("name", LABELLED | NUMBERED)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_each_format_gives_one_graph(write, name, encoding):
    text = (LABELLED | NUMBERED)[name].replace("\n", "\r\n")
    network = read_graph(write(text, name, encoding))
    assert network.attributes["label"].tolist() == list("abcd" if name in LABELLED else "1234")
    assert network.edges.tolist() == KITE


WRITERS = {
    "nx.net": nx.write_pajek,
    "nx.txt": nx.write_adjlist,
    "nx.g6": nx.write_graph6,
    "nx.s6": nx.write_sparse6,
    "nx.json": lambda graph, path: path.write_text(json.dumps(nx.node_link_data(graph))),
    "nx.cyjs": lambda graph, path: path.write_text(json.dumps(nx.cytoscape_data(graph))),
    "ig.net": lambda graph, path: igraph.Graph.from_networkx(graph).write_pajek(str(path)),
}


@pytest.mark.parametrize("name", WRITERS)
def test_what_the_libraries_write_is_read_whole(tmp_path, name):
    graph = nx.karate_club_graph()
    graph.add_node(34, club="none")
    WRITERS[name](graph, tmp_path / name)
    network = read_graph(tmp_path / name)
    assert network.n_nodes == 35
    assert network.edges.tolist() == sorted(map(list, graph.edges))


def test_metis_keeps_its_isolated_nodes(write):
    assert read_graph(write("5 2\n\n3\n2 4\n3\n\n")).degrees().tolist() == [0, 1, 2, 1, 0]


@pytest.mark.parametrize(
    "text",
    [
        "*Vertices 5 2\n*Edges\n1 3\n2 4\n5 2\n",
        "*Vertices 5 2\n*Matrix\n1 0 0\n0 1 1\n",
        "dl nr=2, nc=3\ndata:\n1 0 0\n0 1 1\n",
        "dl nr=2 nc=3 format=edgelist2\ndata:\n1 1\n2 2\n2 3\n",
        "dl nr=2 nc=3 format=nodelist2\nlabels embedded\ndata:\nann x\nbo y z\n",
    ],
)
def test_two_mode_headers_give_the_sides(write, text):
    network = read_graph(write(text))
    assert network.attributes["block"].tolist() == list("LLRRR")
    assert network.edges.tolist() == [[0, 2], [1, 3], [1, 4]]


def test_a_square_two_mode_dl_file_keeps_its_sides(write):
    network = read_graph(write("dl nr=2 nc=2 format=edgelist2\ndata:\n1 2\n2 1\n"))
    assert network.attributes["label"].tolist() == ["L1", "L2", "R1", "R2"]


def test_pajek_partitions_are_blocks(write):
    network, partition = LABELLED["edges.net"] + "\n", "*Vertices 4\n1\n1\n2\n2\n"
    project = write(f"*Network kite\n{network}\n*Partition teams\n{partition}", "a.paj")
    assert read_graph(project, blocks="teams").attributes["block"].tolist() == list("1122")
    apart = read_observed(write(network), blocks=write(partition, "a.clu"))
    assert apart.network.attributes["block"].tolist() == list("1122")


def test_pajek_relations_are_merged_aloud_or_chosen(write):
    path = write(PAJEK + '*Arcs :1 "likes"\n1 2\n1 3\n*Arcs :2 "shuns"\n2 3\n3 4\n')
    with pytest.warns(FCBMWarning, match="likes, shuns, which were merged.*relation="):
        assert read_graph(path).edges.tolist() == KITE
    assert read_graph(path, relation="likes").edges.tolist() == KITE[:2]
    assert read_graph(path, relation=2).edges.tolist() == KITE[2:]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("*Vertices 3\n1\n1\n2\n", "as a partition is"),
        ("*Vertices 2\n*Edges\n1 3\n", r"vertex ID \(3\)"),
        ("*Vertices 3\n\n\n*Edges\n1 2\n2 x\n", "near line 6"),
        ("*Vertices 3\n*Arcs\n1 2\n1: 2 3\n", "near line"),
        ("*Vertices 3\n*Matrix\n0 1 0\n1 0\n", "should have 9 entries"),
        ("*Vertices 3 1\n*Edges\n2 3\n", "yet 2 is tied to 3"),
        ("*Vertices 9000000000000\n*Edges\n", "memory"),
        ("dl n=3\ndata:\n0 1 0\n1 0 1\n", "9 values are announced, and 6 follow"),
        ("dl n=2 format=edgelist1\ndata:\n1 3\n", "'3' is not one of the 2 nodes"),
        ("dl n=2\nlabels:\na b c\ndata:\n0 1 1 0\n", "announces 2 labels and lists 3"),
        ("dl n=2 format=blockmatrix\ndata:\n", "format blockmatrix"),
        ("dl n=2\n0 1 1 0\n", "without 'data:'"),
        ('{"nodes": [{"id": "a"}], "links": [{"source": "a", "target": "b"}]}', "record 1.*'b'"),
        ('{"nodes": [', "broken JSON"),
        ("[[1, 2], [2, 3]]", "JSON without"),
        ("1 ann\n2 bo\n#\n1 2\n", "Trivial Graph Format"),
        ("0\n1 0\n0 1 0\n0 0 1 0\n1 0 0 0 0\n0 0 1 0 0 0\n", "one column"),
        ("RDX3\nX\n", "R data"),
    ],
)
def test_bad_files_are_refused(write, text, message):
    with pytest.raises(InputError, match=message):
        read_graph(write(text))
