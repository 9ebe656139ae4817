"""Small files in the layouts of published ones that were once misread or refused."""

from pathlib import Path

import pytest

from fcbm.errors import FCBMWarning, InputError
from fcbm.graphs.network import TwoModeNetwork
from fcbm.io.graphs import read_graph, read_observed

pytestmark = pytest.mark.filterwarnings("ignore:The graph in .* has (directions|weights)")

FILES = Path(__file__).parent / "files"
SEVEN = [[0, 1], [0, 2], [1, 2], [2, 3], [3, 4], [3, 5], [4, 5], [5, 6]]


@pytest.mark.parametrize(
    "name",
    ["dyads.csv", "matrix-with-ids.csv", "no-banner.mtx", "adjacency.npz", "layout-edges.csv"],
)
def test_one_graph_in_five_layouts(name):
    network = read_graph(FILES / name)
    assert (network.n_nodes, network.edges.tolist()) == (7, SEVEN)


@pytest.mark.parametrize(
    ("name", "options", "nodes", "edges"),
    [
        ("incidence.csv", {}, 9, 10),
        ("hashtags.csv", {}, 8, 7),
        ("ragged.tsv", {}, 5, 6),
        ("ragged.tsv", {"columns": "1,2"}, 5, 6),
        ("dyads.csv", {"columns": "ego,alter"}, 7, 8),
        ("lists.net", {}, 5, 6),
        ("matrix.dl", {}, 4, 4),
        ("metis.graph", {}, 6, 7),
        ("empty-id.graphml", {}, 4, 3),
    ],
)
def test_nodes_and_edges(name, options, nodes, edges):
    network = read_graph(FILES / name, **options)
    assert (network.n_nodes, len(network.edges)) == (nodes, edges)
    assert isinstance(network, TwoModeNetwork) == (name == "incidence.csv")


@pytest.mark.parametrize(
    ("name", "nodes", "edges"), [("two-mode.csv", 39, 96), ("user-item.csv", 10, 23)]
)
def test_undeclared_two_mode_lists_are_read_as_before(name, nodes, edges):
    with pytest.warns(FCBMWarning, match="two_mode=True"):
        network = read_graph(FILES / name)
    assert (network.n_nodes, len(network.edges)) == (nodes, edges)


def test_a_drawing_gives_no_blocks():
    with pytest.raises(InputError, match=r"no column of blocks.*_pos.*coordinates"):
        read_graph(FILES / "layout-edges.csv", blocks=FILES / "layout-nodes.csv")


def test_the_summary_tells_how_the_file_was_taken():
    dyads, incidence = (read_observed(FILES / n).folded for n in ("dyads.csv", "incidence.csv"))
    assert "33 further rows with no tie in column help_tie left out" in dyads.describe()
    assert "between 5 nodes of one kind and 4 of another" in incidence.describe()
