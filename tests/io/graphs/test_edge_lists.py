"""Edge lists and block files."""

import gzip

import numpy as np
import pytest

from fcbm.errors import FCBMWarning, InputError, command_line_wording
from fcbm.io.graphs import read_graph, read_observed

pytestmark = pytest.mark.filterwarnings("ignore:The graph in .* has (directions|weights)")


def pairs(network):
    return {"-".join(sorted(pair)) for pair in network.attributes["label"][network.edges]}


def blocks_of(network):
    return dict(zip(network.attributes["label"], network.attributes["block"], strict=True))


@pytest.mark.parametrize(
    "text",
    [
        "1 2\n2 3\n3 1\n3 4\n",
        "1\t2\r\n2\t3\r\n\r\n3\t1\r\n3\t4",
        "# Directed graph\n# FromNodeId\tToNodeId\n1\t2\n2\t3\n3\t1\n3\t4\n",
        "% sym unweighted\n% 4 4 4\n1 2\n2 3\n3 1\n3 4\n",
        "source,target\n1,2\n2,3\n3,1\n3,4\n",
        "Friends in 2020\n\nSource;Target;Weight\n1;2;0,5\n2;3;1,5\n3;1;2\n3;4;1\n",
        "time,from,to\n1,1,2\n2,2,3\n3,3,1\n4,3,4\n",
        "id,node_1,node_2,age_1,age_2\n1,1,2,5,6\n2,2,3,6,7\n3,3,1,7,5\n4,3,4,7,5\n",
        "source_class,source_id,target_class,target_id\na,1,a,2\na,2,b,3\nb,3,a,1\nb,3,a,4\n",
        ",mentor,pupil\n0,1,2\n1,2,3\n2,3,1\n3,3,4\n",
        "mentor,pupil,weight\n1,2,1\n2,3,2\n3,1,3\n3,4,4\n",
        "1 2 0.5\n2 3 1.5\n3 1 2\n3 4 1\n",
        "1 2 7 1600\n2 3 7 1601\n3 1 9 1602\n3 4 1 1603\n",
        "1 2 2\n2 3 3\n3 1 4\n3 4 1\n",
        "1 2  1\t1600\n2 3  1\t1601\n3 1  1\t1602\n3 4  1\t1603\n",
        "% sym positive\n1 2 3\n2 3 1\n3 1 2\n3 4 2\n",
        "9 9 4\n1 2\n2 3\n3 1\n3 4\n",
        "".join(f"{t} 1 2\n{t} 2 3\n{t} 3 1\n{t} 3 4\n" for t in range(20, 120, 20)),
        "1 2 x x\n2 3 x y\n3 1 y x\n3 4 y y\n",
        "1 2 {}\n2 3 {'weight': 4}\n3 1 {'weight': 2, 'kind': 'a b'}\n3 4 {}\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_usual_layouts_give_one_graph(write, text, encoding):
    network = read_graph(write(text, encoding=encoding))
    assert network.attributes["label"].tolist() == ["1", "2", "3", "4"]
    assert pairs(network) == {"1-2", "2-3", "1-3", "3-4"}


@pytest.mark.parametrize("seed", range(40))
def test_random_edge_lists_read_back_whole(write, seed):
    rng = np.random.default_rng(seed)
    separator = rng.choice([" ", "\t", ",", ";", "|"])
    style = rng.choice(["{}", "{:04}", "n{}", "user{}@example.org", "é{}"])
    labels = [style.format(node) for node in rng.permutation(200)[:20]]
    rows = [[labels[a], labels[b]] for a, b in rng.integers(0, 20, (80, 2))]
    expected = {"-".join(sorted(row)) for row in rows if row[0] != row[1]}
    header = [["source", "target", "weight"], ["From", "To", "n"], ["u", "v", "w"]][seed % 3]
    if weighted := rng.random() < 0.5:
        rows = [[*row, str(rng.integers(1, 6))] for row in rows]
    lines = ([header[: 2 + weighted]] if seed % 2 else []) + rows
    observed = read_observed(write("\n".join(map(separator.join, lines))))
    folded = observed.folded
    assert pairs(observed.network) == expected
    assert folded.records == 80 == folded.edges + folded.loops + folded.repeats + folded.directions


def test_what_is_folded_is_counted(write):
    path = write("from,to,weight,day\na,b,1,1\nb,a,2,1\na,b,1,2\nc,c,1,2\nb,c,,3\n")
    assert read_observed(path).folded.describe() == (
        "5 edges listed under 'from' and 'to', 2 simple edges kept: 1 loop dropped; 1 repeat "
        "merged; 1 pair listed in both directions merged; 4 weights ignored; column day not used."
    )


def test_labels_survive_exactly(write):
    labels = ["007", "7", "NA", "=1+1", "Smith, Jo", "1e3", "Zoë", "98765432109876543210"]
    rows = "".join(f'"{a}","{b}"\n' for a, b in zip(labels, labels[1:] + labels[:1], strict=True))
    assert read_graph(write("source,target\n" + rows)).attributes["label"].tolist() == labels


def test_whole_number_labels_are_in_numeric_order(write):
    network = read_graph(
        write("10 9\n9 007\n7 10\n"), blocks=write("8 a\n10 b\n9 c\n7 a\n007 b", "b")
    )
    assert list(blocks_of(network).items()) == list(
        zip(["007", "7", "8", "9", "10"], "baacb", strict=True)
    )
    assert pairs(network) == {"10-9", "007-9", "10-7"}


def test_a_packed_file_is_unpacked(tmp_path):
    (tmp_path / "e.txt.gz").write_bytes(gzip.compress(b"1 2\n2 3\n"))
    assert pairs(read_graph(tmp_path / "e.txt.gz")) == {"1-2", "2-3"}


@pytest.mark.parametrize("columns", ["2,3", " 2, 3", (2, 3), ["who", "WHOM"], "who,3"])
def test_columns_go_by_name_or_number(write, columns):
    path = write("t,who,whom\n1,1,2\n2,2,3\n3,3,1\n")
    assert pairs(read_graph(path, columns=columns)) == {"1-2", "2-3", "1-3"}


def test_a_first_row_that_may_be_a_header_is_pointed_out(write):
    path = write("mentor,pupil\nann,bo\nbo,cy\ncy,ann\n")
    with command_line_wording(), pytest.warns(FCBMWarning, match=r"line 1.*--header.*--no-header"):
        assert read_graph(path).n_nodes == 5
    assert read_graph(path, header=False).n_nodes == 5
    assert read_graph(path, header=True).n_nodes == 3
    assert read_graph(path, columns="mentor,pupil").n_nodes == 3


def test_a_first_row_of_counts_is_not_taken_for_an_edge(write):
    path = write("4 5\n0 1\n1 2\n2 3\n0 2\n1 3\n")
    with pytest.raises(InputError, match=r"numbers of nodes and edges.*header=True"):
        read_graph(path)
    assert read_graph(path, header=True).n_nodes == 4


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("source,target,weight\na,b,1\nb,c,0\n", "line 3: this edge has the weight 0"),
        ("0,1\n" + "".join(f"{n},{n + 1}\n" for n in range(1, 20)), "header that pandas gives"),
        ("hero1,hero2\nann,bo\ncy,di\ned,flo\n", "may be a header"),
        ("1 2 3\n2 3 1\n3 1 8\n4 1 9\n3 4 7\n", "2 and 3 would do too"),
        ("1,2.0\n2,3.0\n3,1.0\n", "both '2' and '2.0'"),
        ("1E+00,2\n2E+00,3\n3E+00,1\n", "both '1' and '1E"),
        ("1,2\n1.23457E+11,2\n", "line 2.*a spreadsheet has rounded"),
        ("1,2\n2,3\n3,4\n4,5\nTotal,99\n", "line 5: 'Total' was read as a node"),
    ],
)
def test_doubtful_content_draws_a_warning(write, text, message):
    with pytest.warns(FCBMWarning, match=message):
        read_graph(write(text))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("20 1 2\n20 2 3\n40 3 1\n", {}, r"not clear.*columns=\(2, 3\)"),
        ("0 1 2\n1 2 0\n2 0 1\n1 0 2\n", {}, "not clear"),
        ("0 0 1\n1 0 2\n2 1 3\n3 1 4\n4 2 5\n", {}, "not clear"),
        ("a likes b\nb knows c\nc likes a\n", {}, r"columns=\(1, 3\)"),
        ("0,0,1,4\n1,0,2,5\n2,1,2,3\n3,2,3,3\n4,1,3,9\n", {}, r"columns=\(2, 3\)"),
        (",b,1\na,c,2\nb,c,2\n", {}, "line 1: an empty cell in .* no end"),
        ("4 3\na b\nb c\nc d\n", {}, "numbers of nodes and edges"),
        ("(0, 1)\n(1, 2)\n", {}, "half of something in brackets"),
        ("(0, 0) (0, 1) {}\n(0, 0) (1, 0) {}\n", {}, "half of something in brackets"),
        ("LEDA.GRAPH\nstring\nvoid\n-2\n", {}, "LEDA"),
        ("source,target,from,to\na,b,1,2\nb,c,2,3\n", {}, "not clear"),
        ("source,target\na,b\nb,\nc,a\n", {}, "line 3: an empty cell in .* no end"),
        ("source,target\n1,2\n2,NA\n3,1\n", {}, "line 3: 'NA' in .* no end"),
        ("source,target\n", {}, "no edges"),
        ("", {}, "empty"),
        ("1\n2\n3\n", {}, "one column"),
        ("1 2\n2 3\n", {"columns": "1"}, "two columns"),
        ("1 2\n2 3\n", {"columns": "1,1"}, "one column twice"),
        ("1 2\n2 3\n", {"columns": "0,1"}, "no column '0'"),
        ("1 2\n2 3\n", {"blocks": "club"}, "neither a file nor"),
        ("1 2\n2 3\n", {"block_column": 2}, "column of a block file"),
        ('{"nodes": [], "links": []}', {}, "JSON"),
        ("graph G {\na -- b\n}\n", {}, "DOT"),
    ],
)
def test_unclear_or_bad_edge_lists_are_refused(write, text, options, message):
    with pytest.raises(InputError, match=message):
        read_graph(write(text), **options)


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("ann red\nbo blue\ncy red\ndi blue\n", None),
        ("node,team\nann,red\nbo,blue\ncy,red\ndi,blue\nann,red\n", None),
        ("Group;Name\nred;ann\nblue;bo\nred;cy\nblue;di\n", None),
        (",node,team\n0,ann,red\n1,bo,blue\n2,cy,red\n3,di,blue\n", None),
        ("id,sex,block\nann,f,red\nbo,m,blue\ncy,m,red\ndi,f,blue\n", None),
        ("pupil,colour\nann,red\nbo,blue\ncy,red\ndi,blue\n", "colour"),
        (",0\nann,red\nbo,blue\ncy,red\ndi,blue\n", None),
        ("0,1\nann,red\nbo,blue\ncy,red\ndi,blue\n", None),
        ('"","x"\nann,red\nbo,blue\ncy,red\ndi,blue\n', None),
        (",pupil,colour\n0,ann,red\n1,bo,blue\n2,cy,red\n3,di,blue\n", None),
        ("ann\tf\tred\nbo\tm\tblue\ncy\tm\tred\ndi\tf\tblue\n", 3),
    ],
)
def test_block_files_add_their_isolated_nodes(write, text, column):
    blocks = write(text, "blocks.txt")
    observed = read_observed(write("ann bo\nbo cy\n"), blocks=str(blocks), block_column=column)
    assert blocks_of(observed.network) == {"ann": "red", "bo": "blue", "cy": "red", "di": "blue"}
    assert observed.network.degrees().tolist() == [1, 2, 1, 0]
    assert observed.notes[1].startswith(f"Blocks: {blocks.name}, with ")


def test_row_numbers_are_not_taken_for_the_nodes(write):
    blocks = write(",id,team\n0,2,x\n1,0,y\n2,1,y\n", "b.csv")
    assert blocks_of(read_graph(write("0 1\n1 2\n"), blocks=blocks)) == {
        "0": "y",
        "1": "y",
        "2": "x",
    }


def test_an_accent_matches_however_it_is_composed(write):
    network = read_graph(write("Zoë bo\n"), blocks=write("Zoe\u0308 1\nbo 2\n", "b"))
    assert blocks_of(network) == {"Zoë": "1", "bo": "2"}


def test_a_bare_list_of_blocks_follows_the_nodes_numbers(write):
    network = read_graph(write("3 1\n1 2\n"), blocks=write("5\n5\n8\n", "b"))
    assert blocks_of(network) == {"1": "5", "2": "5", "3": "8"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 a\n2 a\n", "Node '3' has no block"),
        ("1 a\n2 a\n03 b\n", "it has '03' where the graph has '3'"),
        ("node,block\n1,a\n2,\n3,b\n", "line 3: node '2' has no block"),
        ("node,block\n1,5\n2,NA\n3,6\n", "line 3: node '2' has no block"),
        ("1 a\n2 a\n3 b\n2 b\n", "line 4: node '2' is put in block 'b', but line 2"),
        ("id,sex,team\n1,f,a\n2,m,a\n3,f,b\n", "sex .2 values.*team.*block_column="),
        ("node,sex,team\n", "no rows"),
        ("5\n6\n", "2 blocks, and the graph has 3 nodes"),
    ],
)
def test_bad_block_files_are_refused(write, text, message):
    with pytest.raises(InputError, match=message):
        read_graph(write("1 2\n2 3\n"), blocks=write(text, "blocks.txt"))


def test_doubtful_block_files_draw_a_warning(write):
    edges = write("ann bo\nbo cy\n")
    with pytest.warns(FCBMWarning, match="'colour' was read as a header"):
        network = read_graph(edges, blocks=write("pupil,colour\nann,red\nbo,red\ncy,blue\n", "b"))
    assert network.n_nodes == 3
    with pytest.warns(FCBMWarning, match="both 'red' and 'Red'"):
        read_graph(edges, blocks=write("node,block\nann,red\nbo,Red\ncy,red\n", "b"))
    with pytest.warns(FCBMWarning, match="'NA' was read as the name of a block"):
        network = read_graph(edges, blocks=write("node,block\nann,EU\nbo,NA\ncy,EU\n", "b"))
    assert blocks_of(network)["bo"] == "NA"


@pytest.mark.parametrize(
    "header",
    ["0,1", "X1,X2", "Column1,Column2", "Gene A,Gene B", "von,nach", "SOURCE_FORUM,TARGET_FORUM"],
)
def test_headers_above_words_are_not_edges(write, header):
    assert pairs(read_graph(write(f"{header}\nann,bo\nbo,cy\n"))) == {"ann-bo", "bo-cy"}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("gene1,gene2\ngene3,gene4\n", {"gene1-gene2", "gene3-gene4"}),
        ("BRCA1,BRCA2\nATM,TP53\n", {"BRCA1-BRCA2", "ATM-TP53"}),
        ("0.5 a b\n0.7 b c\n0.9 c a\n", {"a-b", "b-c", "a-c"}),
        ('"","V1","V2"\n"1","a","b"\n"2","b","c"\n', {"a-b", "b-c"}),
    ],
)
def test_words_are_found_as_ends(write, text, expected):
    assert pairs(read_graph(write(text))) == expected


def test_the_sides_of_a_bipartite_konect_file_stay_apart(write):
    with pytest.warns(FCBMWarning, match="bipartite"):
        network = read_graph(write("% bip unweighted\n1 1\n1 2\n2 1\n"), blocks="side")
    assert pairs(network) == {"L1-R1", "L1-R2", "L2-R1"}
    assert blocks_of(network) == {"L1": "L", "L2": "L", "R1": "R", "R2": "R"}


@pytest.mark.parametrize(
    "text",
    [
        "Id,Label,block\n0,2,x\n1,0,y\n2,1,y\n",
        "# index, name, block, _pos\n0,2,x,p\n1,0,y,q\n2,1,y,r\n",
        "0,1\n0,x\n1,y\n2,y\n",
        ",0\n0,x\n1,y\n2,y\n",
    ],
)
def test_node_tables_go_by_the_numbers_that_the_edges_use(write, text):
    network = read_graph(write("0 1\n1 2\n"), blocks=write(text, "b.csv"))
    assert blocks_of(network) == {"0": "x", "1": "y", "2": "y"}
