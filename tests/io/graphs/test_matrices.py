"""Adjacency and incidence matrices, in tables and in files of arrays."""

import csv

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
from scipy import sparse

from fcbm.errors import FCBMWarning, InputError
from fcbm.graphs.network import TwoModeNetwork
from fcbm.io.graphs import read_graph, read_observed

pytestmark = pytest.mark.filterwarnings("ignore:The graph in .* has (directions|weights)")

WEIGHTS = nx.to_numpy_array(nx.karate_club_graph(), dtype=int)[:12, :12]
TIES = (WEIGHTS > 0).astype(int)
EDGES = np.argwhere(np.triu(TIES)).tolist()
VISITS = np.array([[5, 0, 1, 0], [0, 2, 9, 0], [3, 1, 0, 1], [0, 0, 4, 1], [7, 0, 0, 0]])
VISITED = (np.argwhere(VISITS) + np.array([0, 5])).tolist()
NAMES = [f"Mr. {letter}" for letter in "ABCDEFGHIJKL"]

CELLS = {
    "binary": TIES,
    "weights": WEIGHTS,
    "fractions": WEIGHTS / 7,
    "one half": np.triu(WEIGHTS),
    "booleans": TIES > 0,
    "blanks": np.where(TIES, "x", ""),
    "no diagonal": np.where(np.eye(12), "NA", TIES),
}
LAYOUTS = {
    "pandas": {},
    "gephi": {"sep": ";", "decimal": ","},
    "named corner": {"index_label": "id"},
    "write.table": {"index_label": False, "sep": " ", "quoting": csv.QUOTE_NONNUMERIC},
    "header only": {"index": False},
    "row names only": {"header": False, "sep": "\t"},
}


@pytest.mark.parametrize("cells", CELLS)
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("labels", [NAMES, range(12), range(101, 149, 4)], ids=["a", "0", "101"])
def test_labelled_adjacency_tables(write, cells, layout, labels):
    text = pd.DataFrame(CELLS[cells], labels, labels).to_csv(**LAYOUTS[layout])
    network = read_graph(write(text))
    assert network.edges.tolist() == EDGES
    assert network.attributes["label"].tolist() == list(map(str, labels))


@pytest.mark.parametrize("style", ["%d", "%.18e"])
@pytest.mark.parametrize("matrix", [TIES, WEIGHTS, np.tril(TIES)], ids=["ties", "weights", "half"])
def test_bare_adjacency_tables(tmp_path, matrix, style):
    np.savetxt(tmp_path / "a", matrix, style)
    assert read_graph(tmp_path / "a").edges.tolist() == EDGES


@pytest.mark.parametrize(
    "text",
    [
        ",c,a,b\na,0,0,1\nb,1,1,0\nc,0,0,1\n",
        ",b,c\na,1,0\nb,0,1\n",
        "name,age,a,b,c\na,31,0,1,0\nb,45,1,0,1\nc,28,0,1,0\n",
        "name,sex,a,b,c,Total\na,f,0,1,0,1\nb,m,1,0,1,2\nc,f,0,1,0,1\n",
        '"","V1","V2","V3"\n"a",0,1,0\n"b",1,0,1\n"c",0,1,0\n',
        "Who likes whom\n\n,a,b,c\na,-,1,0\nb,1,-,1\nc,0,1,-\n",
        ",a,b,c\na,0\nb,1,0\nc,0,1,0\n",
    ],
)
def test_columns_are_matched_to_rows_by_their_labels(write, text):
    network = read_graph(write(text))
    assert network.attributes["label"].tolist() == ["a", "b", "c"]
    assert network.edges.tolist() == [[0, 1], [1, 2]]


def test_a_node_without_a_row_is_kept(write):
    network = read_graph(write("from,a,b,c,d\na,0,1,1,0\nb,0,0,1,0\nc,1,0,0,1\n"))
    assert network.edges.tolist() == [[0, 1], [0, 2], [1, 2], [2, 3]]


def test_names_that_r_has_rewritten_still_match(write):
    frame = pd.DataFrame(np.triu(TIES), NAMES, [name.replace(" ", ".") for name in NAMES])
    assert read_graph(write(frame.to_csv())).edges.tolist() == EDGES


def test_a_matrix_in_a_spreadsheet(tmp_path):
    pd.DataFrame(WEIGHTS, NAMES, NAMES).to_excel(tmp_path / "a.xlsx")
    assert read_graph(tmp_path / "a.xlsx").edges.tolist() == EDGES


@pytest.mark.parametrize("rows", [["sage", "mint", "rose", "flax", "lily"], range(1, 6)])
@pytest.mark.parametrize("columns", [["moth", "wasp", "bee", "fly"], range(1, 5)])
@pytest.mark.parametrize("cells", [VISITS > 0, np.where(VISITS, "1", "")], ids=["bool", "blank"])
def test_incidence_tables_are_two_mode_unasked(write, rows, columns, cells):
    network = read_graph(write(pd.DataFrame(cells, rows, columns).to_csv()))
    assert isinstance(network, TwoModeNetwork)
    assert network.edges.tolist() == VISITED


def test_a_square_table_of_unlike_labels_is_two_mode(write):
    frame = pd.DataFrame(VISITS[:4], ["sage", "mint", "rose", "flax"], list("wxyz"))
    assert read_graph(write(frame.to_csv())).attributes["side"].tolist() == list("LLLLRRRR")


def save_pieces(path, matrix):
    held = sparse.csr_array(matrix)
    parts = {f"adj_{name}": getattr(held, name) for name in ("data", "indices", "indptr", "shape")}
    np.savez(path, **parts, notes=np.array([{}]))


SAVERS = {
    "a.mtx": lambda path, matrix: scipy.io.mmwrite(path, sparse.coo_array(matrix)),
    "dense.mtx": scipy.io.mmwrite,
    "a.npz": lambda path, matrix: sparse.save_npz(path, sparse.csc_array(matrix)),
    "dense.npz": np.savez_compressed,
    "pieces.npz": save_pieces,
    "a.npy": np.save,
    "a.mat": lambda path, matrix: scipy.io.savemat(path, {"A": sparse.csc_array(matrix * 1.0)}),
    "struct.mat": lambda path, matrix: scipy.io.savemat(path, {"Problem": {"A": matrix, "id": 3}}),
}


@pytest.mark.parametrize("name", SAVERS)
@pytest.mark.parametrize(("matrix", "edges"), [(WEIGHTS, EDGES), (VISITS, VISITED)], ids=["1", "2"])
def test_files_of_arrays(tmp_path, name, matrix, edges):
    SAVERS[name](tmp_path / name, matrix)
    network = read_graph(tmp_path / name)
    assert network.edges.tolist() == edges
    assert isinstance(network, TwoModeNetwork) == (matrix is VISITS)


@pytest.mark.parametrize("name", ["a.npz", "pieces.npz", "a.npy", "a.mat"])
def test_files_of_arrays_cut_short_are_refused(tmp_path, name):
    SAVERS[name](tmp_path / name, WEIGHTS)
    content = (tmp_path / name).read_bytes()
    for size in range(60, len(content) - 30, 97):
        (tmp_path / name).write_bytes(content[:size])
        with pytest.raises(InputError):
            read_graph(tmp_path / name)


@pytest.mark.parametrize("pairs", [np.array(EDGES), np.array(EDGES).T], ids=["rows", "columns"])
def test_an_array_of_pairs_is_no_incidence_matrix(tmp_path, pairs):
    np.savez(tmp_path / "a.npz", edge_index=pairs, features=np.ones((12, 5)))
    assert read_graph(tmp_path / "a.npz").edges.tolist() == EDGES


def test_other_arrays_describe_the_nodes(tmp_path):
    facts = {"team": np.arange(12) % 2, "info": np.arange(24).reshape(12, 2) // 12}
    scipy.io.savemat(tmp_path / "a.mat", {"A": TIES, **facts})
    assert read_graph(tmp_path / "a.mat", blocks="team").attributes["block"].tolist() == [0, 1] * 6
    assert read_graph(tmp_path / "a.mat").attributes["info_2"].tolist() == [0] * 6 + [1] * 6


@pytest.mark.parametrize("name", ["a.txt", "a.mtx"])
def test_a_rectangular_size_line_marks_an_incidence_matrix(write, name):
    entries = "".join(f"{row} {column}\n" for row, column in np.argwhere(VISITS) + 1)
    assert read_graph(write("% visits\n5 4 10\n" + entries, name)).edges.tolist() == VISITED


@pytest.mark.parametrize(
    ("text", "name", "message"),
    [
        ("7 7 8\n2 1\n3 1\n", "a.mtx", "8 entries are announced, and 2 follow"),
        ("MATLAB 7.3 MAT-file", "a.mat", "format 7.3"),
    ],
)
def test_bad_matrices_are_refused(write, text, name, message):
    with pytest.raises(InputError, match=message):
        read_graph(write(text, name))


def test_missing_entries_are_told(write):
    with pytest.warns(FCBMWarning, match=r"missing entries \(1 in all\)"):
        network = read_graph(write(",a,b,c\na,0,1,NA\nb,1,0,1\nc,0,1,0\n"))
    assert network.edges.tolist() == [[0, 1], [1, 2]]


def test_a_matrix_that_has_lost_rows_is_not_passed_off_as_two_mode(tmp_path):
    np.savetxt(tmp_path / "a", TIES[:9], "%d")
    with pytest.warns(FCBMWarning, match="9 rows and 12 columns.*whole"):
        read_graph(tmp_path / "a")


def test_a_first_line_that_gives_the_size_is_no_row(tmp_path):
    np.savetxt(tmp_path / "a", TIES, "%d", header="12 12", comments="")
    assert read_graph(tmp_path / "a").edges.tolist() == EDGES


def test_an_incidence_table_may_describe_its_rows(write):
    frame = pd.DataFrame(TIES[:, 7:], NAMES, list("vwxyz")).assign(sex=list("fm" * 6))
    observed = read_observed(write(frame.to_csv(index_label="name")))
    assert (
        observed.network.edges.tolist() == (np.argwhere(TIES[:, 7:]) + np.array([0, 12])).tolist()
    )
    assert observed.folded.unused_columns == ("sex",)


def test_two_columns_of_counts_beside_names(write):
    network = read_graph(write(",moth,wasp\nsage,3,1\nmint,0,2\nrose,5,0\n"))
    assert network.edges.tolist() == [[0, 3], [0, 4], [1, 4], [2, 3]]
