"""GML, GraphML, GEXF and Matrix Market, as libraries write them and as people break them."""

import igraph
import networkx as nx
import numpy as np
import pytest
import scipy.io
from scipy import sparse

from fcbm.errors import FCBMWarning, InputError
from fcbm.io.graphs import read_graph, read_observed

pytestmark = pytest.mark.filterwarnings("ignore:The graph in .* has (directions|weights)")

LABELS = ["007", "7", 'Zoë & "Bo" [1]', "#4 <b>", "alone"]
WRITERS = {
    "gml": nx.write_gml,
    "graphml": nx.write_graphml,
    "gexf": nx.write_gexf,
    "igraph-graphml": lambda graph, path: igraph.Graph.from_networkx(
        graph, vertex_attr_hashable="name"
    ).write_graphml(str(path)),
}


@pytest.fixture(params=WRITERS)
def written(request, tmp_path):
    graph = nx.MultiDiGraph()
    for index, label in enumerate(LABELS):
        graph.add_node(label, team=f"0{index % 2}", age=20 + index, height=1.5)
    for a, b in (0, 1), (1, 0), (1, 2), (1, 2), (3, 3), (3, 2):
        graph.add_edge(LABELS[a], LABELS[b], weight=2.5)
    WRITERS[request.param](graph, tmp_path / "graph.dat")
    return tmp_path / "graph.dat"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_what_the_libraries_write_is_read_whole(written, encoding):
    written.write_bytes(written.read_text("utf-8").replace("\n", "\r\n").encode(encoding))
    observed = read_observed(written, blocks="team")
    network, folded = observed.network, observed.folded
    assert network.edges.tolist() == [[0, 1], [1, 2], [2, 3]]
    assert network.attributes["label"].tolist() == LABELS
    assert network.attributes["block"].tolist() == ["00", "01", "00", "01", "00"]
    assert network.attributes["age"].tolist() == [20, 21, 22, 23, 24]
    assert network.attributes["height"].tolist() == [1.5] * 5
    assert (folded.loops, folded.repeats, folded.directions, folded.weights) == (1, 1, 1, 6)
    assert folded.directed


def test_a_file_cut_short_anywhere_is_refused(written):
    content = written.read_bytes().rstrip()
    for size in range(12, len(content), 37):
        written.write_bytes(content[:size])
        with pytest.raises(InputError):
            read_graph(written)


def gml(tmp_path, nodes, edges="edge [ source 1 target 2 ]"):
    (tmp_path / "g.gml").write_text(f"graph [\n{nodes}\n{edges}\n]")
    return tmp_path / "g.gml"


def test_labels_that_repeat_are_an_attribute_and_the_ids_name_the_nodes(tmp_path):
    path = gml(tmp_path, 'node [ id 1 label "x" block 5 ] node [ id 2 label "x" block 6 ]')
    network = read_graph(path, blocks="label")
    assert network.attributes["label"].tolist() == ["1", "2"]
    assert network.attributes["block"].tolist() == ["x", "x"]
    assert read_graph(path, blocks="block").attributes["block"].tolist() == [5, 6]
    assert set(read_graph(path).attributes) == {"label", "original_label", "original_block"}


@pytest.mark.parametrize("text", ["1 p\n2 q\n3 q\n", "b q\na p\n3 q\n"])
def test_a_block_file_may_use_ids_or_labels(tmp_path, text):
    (tmp_path / "b").write_text(text)
    path = gml(tmp_path, 'node [ id 1 label "a" age 4 ] node [ id 2 label "b" age 5 ]')
    attributes = read_graph(path, blocks=tmp_path / "b").attributes
    assert attributes["label"].tolist() == ["a", "b", "3"]
    assert attributes["block"].tolist() == ["p", "q", "q"]
    assert attributes["age"].tolist() == [4, 5, None]


def test_a_block_file_that_fits_both_ids_and_labels_is_asked_about(tmp_path):
    path, blocks = gml(tmp_path, 'node [ id 1 label "2" ] node [ id 2 label "1" ]'), tmp_path / "b"
    blocks.write_text("1 p\n2 q\n")
    with pytest.raises(InputError, match=r"two ways.*'node'.*'node_id'"):
        read_graph(path, blocks=blocks)
    for role, expected in ("node_id", ["p", "q"]), ("node", ["q", "p"]):
        network = read_graph(path, blocks=blocks, blocks_columns={role: 1})
        assert network.attributes["block"].tolist() == expected
    for header, expected in ("id", ["p", "q"]), ("label", ["q", "p"]):
        blocks.write_text(f"{header} block\n1 p\n2 q\n")
        assert read_graph(path, blocks=blocks).attributes["block"].tolist() == expected


@pytest.mark.parametrize(
    ("nodes", "options", "message"),
    [
        ("node [ id 1 ]", {}, "line 3: this edge ends at '2'"),
        ("node [ id 1 ] node [ id 1 ]", {}, "line 2: two nodes have the id '1'"),
        ('node [ label "a" ]', {}, "no id"),
        ("node [ id ]", {}, "'id' has no value"),
        ("node [ id 1 v 1 ] node [ id 2 ]", {"blocks": "v"}, "Node '2' has no block"),
        ("node [ id 1 v 1 v 2 ] node [ id 2 v 1 ]", {"blocks": "v"}, "several values"),
        ("node [ id 1 v 1 ] node [ id 2 v 1 ]", {"blocks": "w"}, "which are v"),
        ("node [ id 1 ] node [ id 2 ]", {"columns": "1,2"}, "is for edge lists"),
        ("] graph [", {}, "second graph"),
    ],
)
def test_bad_gml_is_refused(tmp_path, nodes, options, message):
    with pytest.raises(InputError, match=message):
        read_graph(gml(tmp_path, nodes), **options)


def test_graphml_defaults_nested_graphs_and_a_declared_encoding(tmp_path):
    (tmp_path / "g.xml").write_bytes(
        """<?xml version="1.0" encoding="windows-1250"?><graphml>
        <key id="c" for="node" attr.name="city"><default>Łódź</default></key>
        <graph edgedefault="undirected"><edge source="a" target="c"/><edge source="c" target="a"/>
        <node id="a"><graph><node id="b"/></graph><data key="c">Roma</data></node><node id="c"/>
        </graph></graphml>""".encode("cp1250")
    )
    observed = read_observed(tmp_path / "g.xml", blocks="City")
    assert observed.network.attributes["block"].tolist() == ["Roma", "Łódź", "Łódź"]
    assert observed.network.edges.tolist() == [[0, 2]]
    assert (observed.folded.repeats, observed.folded.directions) == (1, 0)


def test_a_guessed_code_page_is_shown(tmp_path):
    (tmp_path / "g.gml").write_bytes('graph [ node [ id 1 label "José" ] ]'.encode("cp1252"))
    with pytest.warns(FCBMWarning, match=r"cp1252.*José"):
        assert read_graph(tmp_path / "g.gml").attributes["label"].tolist() == ["José"]


BANNER = "%%MatrixMarket matrix coordinate pattern general\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("<!DOCTYPE html><html><p>Not found<br></html>", "<html>, so it is neither"),
        ('<!DOCTYPE graphml [<!ENTITY a "b">]><graphml/>', "entity 'a'"),
        ("<graphml><graph><hyperedge/></graph></graphml>", "hyperedge"),
        ("<graphml><graph/><graph/></graphml>", "second graph"),
        ("<gexf><graph/></gexf>", "no nodes"),
        ('\n<gexf>\n<node id="a&b"/></gexf>', "line 3: the XML is broken"),
        (BANNER.replace("general", "symmetric") + "2 3 1\n1 2\n", "2 rows and 3 columns"),
        (BANNER + "3 3 2\n1 2\n", "2 entries are announced, and 1 follow"),
        (BANNER + "% note\n3 3 2\n1 2\n0 2\n", "line 5: rows and columns are numbered from 1"),
        (BANNER + "3 3 3\n1 2\n2 x\n1 3\n", "line 4: '2 x'"),
        (BANNER + "9000000000000 9000000000000 0\n", "memory"),
        ("%%MatrixMarket vector\n", "first line"),
    ],
)
def test_bad_xml_and_matrix_market_are_refused(tmp_path, text, message):
    (tmp_path / "graph").write_text(text)
    with pytest.raises(InputError, match=message):
        read_graph(tmp_path / "graph")


@pytest.mark.parametrize("layout", [np.asarray, sparse.coo_array])
@pytest.mark.parametrize("symmetry", ["general", "symmetric", "skew-symmetric"])
def test_matrix_market_as_scipy_writes_it(tmp_path, layout, symmetry):
    upper = np.triu(np.random.default_rng(3).integers(0, 3, (7, 7)), 1) * 0.5
    upper[:, -1] = 0
    matrix = upper + {"general": 0, "symmetric": 1, "skew-symmetric": -1}[symmetry] * upper.T
    scipy.io.mmwrite(tmp_path / "a.mtx", layout(matrix), symmetry=symmetry)
    network = read_graph(tmp_path / "a.mtx")
    assert network.edges.tolist() == np.argwhere(upper).tolist()
    assert network.attributes["label"].tolist() == list("1234567")


def test_an_explicit_zero_in_matrix_market_is_no_edge(tmp_path):
    (tmp_path / "a.mtx").write_text(
        "%MatrixMarket matrix coordinate real symmetric\n3 3 2\n2 1 0\n3 1 -4e0\n"
    )
    assert read_graph(tmp_path / "a.mtx").edges.tolist() == [[0, 2]]


def test_igraph_names_label_the_nodes_of_its_gml(tmp_path):
    igraph.Graph.TupleList([("ann", "bo"), ("bo", "cy")]).write_gml(str(tmp_path / "g.gml"))
    assert read_graph(tmp_path / "g.gml").attributes["label"].tolist() == ["ann", "bo", "cy"]
