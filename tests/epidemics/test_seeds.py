"""Who is infected first, and what a graph's nodes are called."""

from itertools import pairwise

import networkx as nx
import numpy as np
import pyarrow.csv
import pyarrow.parquet as pq
import pytest
from remedies import follow, follow_command

import fcbm
from fcbm.cli.main import run

SURE = {"rate": 1e6, "infectious": "fixed:1"}


def seeds_of(result, column):
    return sorted(row[column] for row in result.infections.to_pylist() if row["layer"] == "seed")


@pytest.mark.parametrize(("seeds", "start"), [(20, None), (1, (0, 0))])
def test_every_run_has_as_many_seeds_as_were_asked(seeds, start):
    model = fcbm.fit_spatial(fcbm.disk_city(40, radius=1500, rng=1), mean_degree=1, slack=2, rng=1)
    options = {"seeds": seeds, "start": start, "immune": {"all": 0.5}, "runs": 200}
    result = fcbm.spread(model, rate=0, rng=1, **options)
    assert (result.attack_rate == seeds / 40).all()
    assert min(result.daily["susceptible"].to_pylist()) >= 0


def test_seeds_are_never_of_an_age_that_is_wholly_immune():
    network = fcbm.Network(40, [[0, 1]], {"age": np.arange(40) * 2})
    immune = {"0-39": 0.5, "40+": 1}
    result = fcbm.spread(network, rate=0, seeds=10, immune=immune, runs=100, rng=1)
    assert len(result.infections) == 1000 and max(seeds_of(result, "id")) < 20


@pytest.mark.parametrize(
    ("graph", "seeds", "labels"),
    [
        (nx.path_graph("abcd"), ["d", "b"], ["b", "d"]),
        (nx.path_graph("abcd"), "c", ["c"]),
        (nx.path_graph("abcd"), "a, c", ["a", "c"]),
        (nx.path_graph("abcd"), [2], ["c"]),
        (nx.path_graph(["a,b", "a", "b"]), "a,b", ["a,b"]),
        (nx.path_graph([30, 20, 10]), np.array([10, 30]), [10, 30]),
        (nx.path_graph([2, 0, 1]), ["2"], [2]),
        (nx.grid_2d_graph(2, 2), [(1, 0)], ["(1, 0)"]),
    ],
)
def test_labels_are_taken_as_seeds(graph, seeds, labels):
    assert seeds_of(fcbm.spread(graph, seeds=seeds, **SURE), "label") == labels


def test_an_integer_that_is_also_another_nodes_label_stays_a_position_with_a_warning():
    graph = nx.path_graph([2, 0, 1])
    with pytest.warns(fcbm.FCBMWarning, match=r"labelled '1'.*seeds=\['2'\]"):
        result = fcbm.spread(graph, seeds=[2], **SURE)
    assert (seeds_of(result, "id"), seeds_of(result, "label")) == ([2], [1])
    with pytest.raises(fcbm.InputError, match=r"'z', which is no node.*labels such as '2'"):
        fcbm.spread(graph, seeds=["z"])


@pytest.mark.parametrize("format", ["parquet", "csv"])
def test_a_graphs_file_gets_its_labels_back(format, tmp_path):
    names = ["=1+1", 'say "hi"', "Smith, J", "two\nlines", "é", "apart", "alone"]
    graph = nx.Graph([*pairwise(names[:5]), names[5:]])
    nx.write_graphml(graph, tmp_path / "g.graphml")
    flags = f"--rate 1e6 --infectious 1 --runs 2 --format {format} --out {tmp_path}/out".split()
    assert run(["spread", str(tmp_path / "g.graphml"), "--seeds", "=1+1", *flags]) == 0
    lines = pyarrow.csv.ParseOptions(newlines_in_values=True)
    nodes, infections = (
        pq.read_table(path) if format == "parquet" else pyarrow.csv.read_csv(path, None, lines)
        for path in (tmp_path / "out" / f"{name}.{format}" for name in ("nodes", "infections"))
    )
    names[0] = "'=1+1" if format == "csv" else "=1+1"
    assert nodes["label"].to_pylist() == names and nodes["id"].to_pylist() == list(range(7))
    assert infections["label"].to_pylist() == names[:5] * 2
    assert infections["id"].to_pylist() == list(range(5)) * 2


def test_the_remedies_of_reading_a_graph_work_for_spread(tmp_path):
    rows = [f"{k % 7},{(k + 1) % 7},{(k + 3) % 7}" for k in range(7)]
    (path := tmp_path / "ties.csv").write_text("\n".join(["one,two,three", *rows]))
    flags = ["--rate", "0.1", "--seeds", "1", "--no-report", "--out", tmp_path / "out"]
    assert "--columns" in follow_command("spread", path, *flags)[0]
    assert len(follow(fcbm.spread, path, rate=0.1, seeds=1).infections)
    (path := tmp_path / "visits.csv").write_text("person,venue\n1,1\n2,1\n2,2\n")
    assert len(fcbm.spread(path, two_mode=True, seeds=1, **SURE).infections) == 4
    with pytest.raises(fcbm.InputError, match="two_mode is for a graph's file"):
        fcbm.spread(nx.path_graph(3), two_mode=True)
