"""Tables in memory give what their files give."""

from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow.csv
import pytest

from fcbm.errors import InputError
from fcbm.io.graphs import read_graph, read_observed
from fcbm.options.graph import GraphOptions

pytestmark = pytest.mark.filterwarnings("ignore:The graph in .* has (directions|weights)")

FILES = Path(__file__).parent / "files"
LOADERS = {"pandas": pd.read_csv, "polars": pl.read_csv, "pyarrow": pyarrow.csv.read_csv}


def content(observed):
    network = observed.network
    attributes = {name: values.tolist() for name, values in network.attributes.items()}
    return type(network), network.edges.tolist(), attributes, observed.folded


@pytest.mark.parametrize("library", LOADERS)
@pytest.mark.parametrize(
    "name", ["dyads.csv", "hashtags.csv", "incidence.csv", "matrix-with-ids.csv", "user-item.csv"]
)
def test_a_frame_gives_what_its_file_gives(library, name):
    two_mode = name == "user-item.csv"
    from_frame = read_observed(LOADERS[library](FILES / name), GraphOptions(two_mode=two_mode))
    assert content(from_frame) == content(
        read_observed(FILES / name, GraphOptions(two_mode=two_mode))
    )


@pytest.mark.parametrize("library", LOADERS)
def test_blocks_may_be_a_frame(write, library):
    edges = write("from,to\n1,2\n2,3\n")
    blocks = write("id,sex,team\n3,f,x\n1,m,y\n2,f,x\n4,f,y\n", "b.csv")
    frames = read_observed(LOADERS[library](edges), blocks=LOADERS[library](blocks), block_column=3)
    assert content(frames) == content(read_observed(edges, blocks=blocks, block_column="team"))
    assert frames.network.attributes["block"].tolist() == ["y", "x", "x", "y"]


@pytest.mark.parametrize("graph", [nx.karate_club_graph(), nx.les_miserables_graph()], ids="kl")
@pytest.mark.parametrize("export", [nx.to_pandas_adjacency, nx.to_pandas_edgelist])
def test_the_frames_of_networkx(graph, export):
    teams = pd.Series({node: str(len(str(node)) % 2) for node in sorted(graph, reverse=True)})
    network = read_graph(export(graph), blocks=teams)
    labels = network.attributes["label"]
    assert set(map(frozenset, labels[network.edges])) == {
        frozenset(map(str, edge)) for edge in graph.edges
    }
    assert network.attributes["block"].tolist() == [str(len(label) % 2) for label in labels]


def test_a_crosstab_of_numbered_users_and_items():
    ratings = pd.read_csv(FILES / "user-item.csv")
    network = read_graph(pd.crosstab(ratings["user"], ratings["item"]))
    assert (network.n_nodes, len(network.edges)) == (18, 31)


@pytest.mark.parametrize("thing", [None, 7, b"a.csv", [(1, 2)], {"a": [1]}, np.eye(3), nx.Graph()])
def test_anything_else_is_named(write, thing):
    with pytest.raises(InputError, match=type(thing).__name__):
        read_graph(thing)
    if thing is not None:
        with pytest.raises(InputError, match=type(thing).__name__):
            read_graph(write("1 2\n2 3\n"), blocks=thing)
