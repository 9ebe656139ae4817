"""Each way out that a graph reader's message offers, taken as it is printed."""

import re
import tarfile
from contextlib import suppress
from itertools import permutations

import networkx as nx
import numpy as np
import pytest
import scipy.io
from remedies import follow, follow_command, suggested_keywords, with_remedy

from fcbm.errors import FCBMWarning, InputError
from fcbm.io.graphs import read_graph

pytestmark = pytest.mark.filterwarnings("ignore:The graph in .* has (directions|weights)")

KITE = [[0, 1], [0, 2], [1, 2], [2, 3]]
EDGES = "1 2\n1 3\n2 3\n3 4\n"
BLOCKS = "id,name,born,sex,team\n1,a,1.5,NA,x\n2,b,2.5,f,x\n3,c,3.5,f,y\n4,d,4.5,f,y\n"


def refusal(*arguments, **options):
    with pytest.raises(InputError) as caught:
        read_graph(*arguments, **options)
    return str(caught.value)


def warning(*arguments, **options):
    with pytest.warns(FCBMWarning) as caught, suppress(InputError):
        read_graph(*arguments, **options)
    return str(caught[0].message)


@pytest.mark.parametrize(
    "text",
    [
        "20 1 2\n20 1 3\n40 2 3\n40 3 4\n",
        "a likes b\na knows c\nb likes c\nc likes d\n",
        "day,who,how,whom\n1,a,mail,b\n1,a,call,c\n2,b,mail,c\n2,c,mail,d\n",
    ],
)
def test_suggested_columns_give_the_graph(write, text):
    assert follow(read_graph, write(text)).edges.tolist() == KITE


def test_the_command_takes_its_own_suggestions(write, tmp_path):
    graph, blocks = write("20 1 2\n20 1 3\n40 2 3\n40 3 4\n"), write(BLOCKS, "b.csv")
    words, _ = follow_command("randomize", graph, "--blocks", blocks, "--out", tmp_path / "run")
    assert words[-4:] == ["--columns", "2,3", "--block-column", "team"]


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("source,target,from,to\na,b,1,2\na,c,2,3\nb,c,3,4\nc,d,4,5\n", "source,target"),
        ("a,b,c\n1,2,3\n1,3,4\n2,3,1\n3,4,2\n", "a,b"),
        ("a\tb\na\tc\tlate\nb\tc\nc\td\n", "1,2"),
    ],
)
def test_where_no_pair_stands_out_none_is_suggested(write, text, columns):
    message = refusal(write(text))
    assert "columns=" in message
    assert not suggested_keywords(message, read_graph)
    assert read_graph(write(text), columns=columns).edges.tolist() == KITE


def test_a_pair_that_fails_the_checks_is_not_suggested(write):
    path = write("".join(f"{a} met {b}\n" for a, b in permutations("abcde", 2)))
    assert not suggested_keywords(refusal(path), read_graph)


def test_a_file_renamed_as_advised_is_an_adjacency_list(write):
    text = "a b\nc a b\nd c\n"
    assert "ends in .adjlist" in refusal(write(text))
    assert read_graph(write(text, "a.adjlist")).edges.tolist() == KITE


@pytest.mark.parametrize(
    ("text", "nodes"), [("4 5\n0 1\n1 2\n2 3\n0 2\n1 3\n", 4), ("4 3\na b\nb c\nc d\n", 4)]
)
def test_either_answer_about_a_first_row_of_counts_is_taken(write, text, nodes):
    message = refusal(write(text))
    assert with_remedy(message, read_graph, write(text)).n_nodes == nodes
    assert "header=False" in message
    assert read_graph(write(text), header=False).n_nodes == nodes + 2


def test_a_suggested_column_of_blocks_groups_every_node(write):
    network = follow(read_graph, write(EDGES), blocks=write(BLOCKS, "b.csv"))
    assert network.attributes["block"].tolist() == list("xxyy")


def test_no_column_of_blocks_is_suggested_unless_one_would_do(write):
    blocks = write("id,name,year\n1,a,9\n2,b,9\n3,c,9\n4,d,9\n", "b.csv")
    message = refusal(write(EDGES), blocks=blocks)
    assert "name (4 values" in message
    assert not suggested_keywords(message, read_graph)


def test_a_file_that_is_named_like_an_attribute(write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    nx.write_gml(nx.karate_club_graph(), "g.gml")
    write("".join(f"{node} {node % 3}\n" for node in range(34)), "club")
    network = follow(read_graph, "g.gml", blocks="club")
    assert network.attributes["block"][:4].tolist() == list("0120")


@pytest.mark.parametrize("header", ["from,to,weight\n", "from,to,label\n", ""])
def test_zeros_are_left_out_as_the_warning_offers(write, header):
    path = write(header + "a,b,1\na,c,1\nb,c,1\nc,d,1\nd,e,0\ne,a,0\n")
    assert with_remedy(warning(path), read_graph, path).edges.tolist() == KITE


def several_relations(tmp_path):
    kite, line = nx.to_numpy_array(nx.Graph(KITE), dtype=int), np.eye(4, k=1, dtype=int)
    scipy.io.savemat(tmp_path / "a.mat", {"work": line, "kin": kite})
    np.savez(tmp_path / "a.npz", work=line, kin=kite)
    cells = " ".join(map(str, np.ravel([line, kite])))
    (tmp_path / "a.dl").write_text(f"dl n=4 nm=2\nmatrix labels:\nwork kin\ndata:\n{cells}")
    rows = (f"{a},{b},{line[a, b]},{kite[a, b]}\n" for a, b in permutations(range(4), 2))
    (tmp_path / "a.csv").write_text("ego,alter,work,kin\n" + "".join(rows))
    network = "*Network {}\n*Vertices 4\n*Edges\n{}"
    (tmp_path / "a.paj").write_text(network.format("work", "1 2\n") + network.format("kin", EDGES))


@pytest.mark.parametrize("name", ["a.mat", "a.npz", "a.dl", "a.csv", "a.paj"])
def test_several_relations_are_listed_and_any_can_be_chosen(tmp_path, name):
    several_relations(tmp_path)
    message = refusal(tmp_path / name)
    assert all(part in message for part in ("work (", "kin (", "relation="))
    assert not suggested_keywords(message, read_graph)
    assert read_graph(tmp_path / name, relation="kin").edges.tolist() == KITE
    assert "'play'" in refusal(tmp_path / name, relation="play")


@pytest.mark.parametrize(
    ("text", "nodes"),
    [
        ("% bip unweighted\n1 1\n1 2\n2 1\n", 4),
        ("w,x,y,z\n1,0,1,0\n0,0,1,1\n1,0,0,0\n0,1,0,1\n", 8),
        (",4,7,8\n4,1,0,0\n5,0,1,0\n9,1,1,0\n2,0,1,1\n", 7),
        (
            "".join(
                f"{9 + n},{3 + n % 5}" + ",0" * n + ",2" + ",0" * (11 - n) + "\n" for n in range(12)
            ),
            26,
        ),
    ],
    ids=["konect", "square", "shared ids", "dense columns"],
)
def test_two_mode_settles_each_warning_that_offers_it(write, text, nodes):
    message = warning(write(text))
    assert with_remedy(message, read_graph, write(text)).n_nodes == nodes


@pytest.mark.parametrize(
    "options",
    [
        {"columns": "1,2"},
        {"header": True},
        {"relation": 1},
        {"block_column": 2},
        {"two_mode": True},
    ],
)
def test_an_option_that_is_to_be_left_out(tmp_path, options):
    nx.write_gml(nx.Graph(KITE), tmp_path / "g")
    message = refusal(tmp_path / "g", **options)
    assert f"{next(iter(options))}=" in message
    assert "leave" in message.lower()
    assert read_graph(tmp_path / "g").edges.tolist() == KITE


def test_an_archive_is_read_once_it_is_unpacked(write, tmp_path):
    with tarfile.open(tmp_path / "a.tar.bz2", "w:bz2") as archive:
        archive.add(write(EDGES), "out.graph")
    assert "Unpack it" in refusal(tmp_path / "a.tar.bz2")
    with tarfile.open(tmp_path / "a.tar.bz2") as archive:
        (tmp_path / "out.graph").write_bytes(archive.extractfile("out.graph").read())
    assert read_graph(tmp_path / "out.graph").edges.tolist() == KITE


@pytest.mark.parametrize(
    ("text", "advice", "old", "new"),
    [
        ("*Vertices 4 1\n*Edges\n" + EDGES, "declared to be of one kind", "4 1", "4"),
        ("dl n=4 format=el1\n" + EDGES, "without 'data:'", "el1", "el1\ndata:"),
        ("dl format=el1\ndata:\n" + EDGES, "must give n", "dl", "dl n=4"),
        ("dl n=4 format=el1 labels: a b c d e\ndata:\n" + EDGES, "lack its quotes", "d e", '"d e"'),
        ("from,to\na,b\na,c\nb,c\nc,Li, Jo\n", "no quotes", "Li, Jo", '"Li, Jo"'),
        (
            ",,x,x,y,y\n,,a,b,c,d\nx,a,0,1,1,0\nx,b,1,0,1,0\ny,c,1,1,0,1\ny,d,0,0,1,0\n",
            "one row and one column of names",
            "^,,x.*\n,|^[xy],",
            "",
        ),
        (
            "a,b,c,d\n0,1,1,0\n1,0,1,0\n1,1,0,1\n0,O,1,0\n",
            "line 5: 'O' stands in a matrix",
            "O",
            "0",
        ),
        ("(1,2)\n(1,3)\n(2,3)\n(3,4)\n", "brackets are not read", "[()]", ""),
        ("from,to\n1,2\n1,3\n2,3\n3,4\n5,\n", "where='to!='", "5,\n", ""),
        (
            "%%MatrixMarket matrix coordinate pattern symmetric\n4 5 4\n" + EDGES,
            "cannot be symmetric",
            "4 5 4",
            "4 4 4",
        ),
    ],
)
def test_the_fault_that_is_named_is_the_only_one(write, text, advice, old, new):
    assert advice in refusal(write(text))
    mended = re.sub(old, new, text, flags=re.MULTILINE)
    assert read_graph(write(mended)).edges.tolist() == KITE
