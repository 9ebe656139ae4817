"""The published graphs, read from their files as they are."""

import networkx as nx
import numpy as np
import pytest
import scipy.io

from fcbm.errors import InputError, command_line_wording
from fcbm.graphs.conversion import as_network
from fcbm.graphs.partition import block_indices
from fcbm.io.graphs import read_graph, read_observed

SCHOOL = "networks/sociopatterns_primaryschool/"


def counts(network):
    """Nodes, edges, isolated nodes and blocks."""
    isolated = np.count_nonzero(network.degrees() == 0)
    return network.n_nodes, len(network.edges), isolated, len(block_indices(network, "block")[1])


def test_polblogs(data):
    observed = read_observed(data("networks/polblogs/polblogs.gml"), blocks="value")
    network, folded = observed.network, observed.folded
    assert counts(network) == (1490, 16715, 266, 2)
    assert np.bincount(network.attributes["block"]).tolist() == [758, 732]
    assert network.attributes["label"][0] == "100monkeystyping.com"
    assert network.attributes["source"][0] == "Blogarama"
    assert folded.describe() == (
        "19,090 arcs listed, 16,715 simple edges kept: 3 loops dropped; 65 repeats merged; "
        "2,307 pairs listed in both directions merged; directions ignored."
    )


@pytest.mark.parametrize(("name", "repeats"), [("football", 0), ("football_616_edges", 3)])
def test_football(data, name, repeats):
    observed = read_observed(data(f"networks/football/{name}.gml"), blocks="value")
    assert counts(observed.network) == (115, 613, 0, 12)
    assert observed.folded.repeats == repeats


def test_email(data):
    observed = read_observed(
        data("networks/email-Eu-core/email-Eu-core.txt"),
        blocks=data("networks/email-Eu-core/email-Eu-core-department-labels.txt"),
    )
    assert counts(observed.network) == (1005, 16064, 19, 42)
    assert (observed.folded.records, observed.folded.loops) == (25571, 642)
    assert observed.network.attributes["label"].tolist() == [str(node) for node in range(1005)]


@pytest.mark.verify
def test_primary_school_finds_its_ends_and_asks_for_its_blocks(data):
    path, classes = data(SCHOOL + "primaryschool.csv"), data(SCHOOL + "metadata_primaryschool.txt")
    with command_line_wording(), pytest.raises(InputError, match="--block-column 2"):
        read_graph(path, blocks=classes)
    observed = read_observed(path, blocks=classes, block_column="2")
    assert counts(observed.network) == (242, 8317, 0, 11)
    assert observed.folded.records == 125773


def test_primary_school_day_one(data):
    network = read_graph(data(SCHOOL + "sp_data_school_day_1_g.gexf"), blocks="classname")
    assert counts(network) == (236, 5899, 0, 11)
    assert [network.attributes[name][0] for name in ("label", "gender")] == ["1789", "M"]


@pytest.mark.verify
def test_facebook_pages(data):
    path = data("networks/facebook_pages/facebook_edges.csv")
    pages = data("networks/facebook_pages/facebook_target.csv")
    with pytest.raises(InputError, match="block_column='page_type'"):
        read_graph(path, blocks=pages)
    observed = read_observed(path, blocks=pages, block_column="page_type")
    assert counts(observed.network) == (22470, 170823, 0, 4)
    assert (observed.folded.records, observed.folded.loops) == (171002, 179)
    assert observed.network.degrees().max() == 709


def test_reed_with_its_dormitories(data):
    path = data("networks/facebook100/Reed98.mat")
    network = read_graph(path, blocks="local_info_5")
    content = scipy.io.loadmat(path)
    assert (network.n_nodes, len(network.edges)) == (962, 18812)
    assert (network.edges == as_network(content["A"]).edges).all()
    assert (network.attributes["block"] == content["local_info"][:, 4]).all()


@pytest.mark.parametrize(
    ("name", "arcs"), [("email-Eu-core/email-Eu-core.txt", 24929), ("polblogs/polblogs.gml", 19022)]
)
def test_arcs(data, name, arcs):
    network = read_graph(data(f"networks/{name}"), directed=True)
    assert (network.directed, len(network.edges), network.weights) == (True, arcs, None)


def test_primary_school_durations(data):
    path = data(SCHOOL + "sp_data_school_day_1_g.gexf")
    graph = read_graph(path, weights="duration").to_scipy()
    assert (graph != nx.to_scipy_sparse_array(nx.read_gexf(path), weight="duration")).nnz == 0
    with pytest.raises(InputError, match="one of 'duration', 'count'"):
        read_graph(path, weights=True)


def test_primary_school_contacts_are_counted(data):
    network = read_graph(data(SCHOOL + "primaryschool.csv"), weights="rows")
    assert (len(network.edges), network.weights.sum()) == (8317, 125773)
