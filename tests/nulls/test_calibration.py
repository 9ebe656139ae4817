"""p-values where the truth is known: graphs drawn by chance, with numpy alone."""

import json
import shutil
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from scipy import io, sparse, stats

import fcbm
from fcbm.cli.main import run

GRAPHS, NODES, MEAN_DEGREE = 150, 300, 8
SAMPLES = 39  # with these, p ≤ 0.05 has a chance of 5%, or less where values tie
FEWEST, MOST = stats.binom.ppf([1e-3, 1 - 1e-4], GRAPHS, 0.05)
ONE_MODE = ["triangles", "transitivity", "assortativity", "four_cycles"]
KINDS = {
    "even degrees": (lambda rng: np.ones(NODES), [[1]], ONE_MODE),
    "heavy tails": (lambda rng: 1 + rng.pareto(1.8, NODES), [[1]], ONE_MODE),
    "several blocks": (lambda rng: rng.lognormal(0, 0.6, NODES), 1 + 5 * np.eye(4), ONE_MODE),
    "two modes": (lambda rng: rng.lognormal(0, 0.6, NODES), 1 - np.eye(2), ONE_MODE[2:]),
}


def chance_results(kind, null):
    weights, mixing, names = KINDS[kind]
    rng = np.random.default_rng(1)
    blocks = np.arange(NODES) % len(mixing)
    for _ in range(GRAPHS):
        x = weights(rng)
        z = np.outer(x, x) * np.asarray(mixing)[np.ix_(blocks, blocks)]
        z *= MEAN_DEGREE * NODES / z.sum()
        upper = np.triu(rng.random(z.shape) < z / (1 + z), 1)
        graph = sparse.csr_array(upper | upper.T)
        model = fcbm.fit_graph(graph, blocks, threads=1)
        yield fcbm.compare(model, graph, names, samples=SAMPLES, null=null, rng=rng, threads=1)


@pytest.mark.verify
@pytest.mark.parametrize("kind", KINDS)
def test_chance_is_called_significant_one_time_in_twenty(kind):
    results = list(chance_results(kind, "auto"))
    for name in results[0]:
        assert sum(result[name].p_value <= 0.05 for result in results) <= MOST, name
        # A z-score against 39 samples has a variance of about 1.08.
        assert abs(np.mean([result[name].z_score for result in results])) < 4.5 / GRAPHS**0.5, name
    assert sum(result["assortativity"].p_value <= 0.05 for result in results) >= FEWEST


@pytest.mark.verify
@pytest.mark.filterwarnings("ignore:Samples of a model with a graph's own degrees")
@pytest.mark.parametrize("kind", ["even degrees", "several blocks", "two modes"])
def test_the_fitted_models_samples_fail_that_check(kind):
    results = list(chance_results(kind, "model"))
    assert max(sum(r[name].p_value <= 0.05 for r in results) for name in results[0]) > MOST


@pytest.mark.verify
@pytest.mark.filterwarnings("ignore:The test can tell little")
def test_blocks_that_were_found_on_the_graph_itself_make_chance_significant():
    graphs, found, known = 40, 0, 0
    for seed in range(graphs):
        graph = nx.gnp_random_graph(NODES, MEAN_DEGREE / NODES, seed=seed)
        with pytest.warns(fcbm.FCBMWarning, match="community detection"):
            detected = fcbm.fit_graph(graph, nx.community.louvain_communities(graph, seed=seed))
        unrelated = fcbm.fit_graph(graph, np.random.default_rng(seed).permutation(detected.blocks))
        p_values = [
            fcbm.compare(model, graph, "triangles", samples=SAMPLES, rng=seed)["triangles"].p_value
            for model in (detected, unrelated)
        ]
        found += p_values[0] <= 0.05
        known += p_values[1] <= 0.05
    assert known <= stats.binom.ppf(1 - 1e-4, graphs, 0.05) < found


@pytest.mark.verify
@pytest.mark.filterwarnings("ignore:.*close ties")
def test_close_ties_are_a_valid_null_only_if_they_come_from_elsewhere():
    graphs, names = 100, ["triangles", "assortativity"]
    source = fcbm.fit_degrees([MEAN_DEGREE] * NODES).with_ties(transitivity=0.2)
    called = np.zeros((2, len(names)), int)
    for seed in range(graphs):
        graph = source.sample(rng=[1, seed])
        for row, model in enumerate((source, fcbm.fit_graph(graph).with_ties(transitivity=0.2))):
            results = fcbm.compare(model, graph, names, samples=SAMPLES, rng=[2, seed])
            called[row] += [results[name].p_value <= 0.05 for name in names]
    assert called[0].max() <= stats.binom.ppf(1 - 1e-4, graphs, 0.05) < called[1].max()


def randomize(graph, out, *flags):
    assert run(["randomize", str(graph), "--seed", "1", "--out", str(out), *flags]) == 0
    return json.loads((out / "run.json").read_bytes())


def test_a_chance_graph_that_the_models_samples_called_significant(tmp_path):
    facts = randomize(Path(__file__).with_name("pure-chance.txt"), tmp_path, "--no-report")
    triangles = facts["statistics"]["triangles"]
    assert triangles["observed"] == 692
    # 100 samples of spread 24, about the mean of several thousand swapped graphs
    assert abs(triangles["mean"] - 693) < 4.5 * 24 / 10
    assert min(statistic["p_value"] for statistic in facts["statistics"].values()) > 0.05


@pytest.mark.verify
def test_friends_at_a_college_are_more_clustered_than_chance(data):
    content = io.loadmat(data("networks/facebook100/Reed98.mat"))
    model = fcbm.fit_graph(content["A"], content["local_info"][:, 4])
    result = fcbm.compare(model, content["A"], samples=49, rng=1)["triangles"]
    assert (result.null, result.p_value) == ("swaps", 0.04)
    assert result.z_score > 10


def test_so_are_the_pupils_of_a_school(data):
    path = data("networks/sociopatterns_primaryschool/sp_data_school_day_1_g.gexf")
    school = fcbm.read_graph(path, blocks="classname")
    with pytest.warns(fcbm.FCBMWarning, match="little about the edges within block '1B'"):
        result = fcbm.compare(fcbm.fit_graph(school), school, samples=49, rng=1)["triangles"]
    assert (result.null, result.p_value) == ("swaps", 0.04)
    assert result.z_score > 10


def test_two_modes_are_tested_by_four_cycles_and_stay_apart(tmp_path):
    members = np.argwhere(np.random.default_rng(1).random((30, 12)) < 0.3)
    np.savetxt(tmp_path / "members.csv", members, "%d", ",")
    flags = ["--two-mode", "--exact-degrees"]
    facts = randomize(tmp_path / "members.csv", tmp_path / "run", *flags)
    assert list(facts["statistics"]) == ["four_cycles", "assortativity"]
    network = fcbm.read_network(tmp_path / "run")
    assert len(network.edges) == len(members)
    assert np.not_equal(*network.attributes["side"][network.edges].T).all()


def test_a_test_that_cannot_tell_says_so_on_the_page_too(tmp_path, capsys):
    (tmp_path / "star.txt").write_text("".join(f"0 {leaf}\n" for leaf in range(1, 9)))
    randomize(tmp_path / "star.txt", tmp_path / "run")
    assert "The test can tell nothing" in capsys.readouterr().err
    assert "The test can tell nothing" in (tmp_path / "run" / "report.html").read_text("utf-8")


def test_a_stuck_block_and_an_undefined_statistic_reach_the_record_and_the_page(tmp_path, capsys):
    graph = nx.disjoint_union(nx.complete_graph(8), nx.random_regular_graph(7, 100, seed=1))
    nx.set_node_attributes(graph, dict(enumerate(["core"] * 8 + ["rest"] * 100)), "kind")
    nx.set_edge_attributes(graph, 2, "weight")
    nx.write_gml(graph, tmp_path / "graph.gml")
    facts = randomize(tmp_path / "graph.gml", tmp_path / "run", "--blocks", "kind")
    printed = capsys.readouterr()
    page = (tmp_path / "run" / "report.html").read_text("utf-8")
    for text in (facts["swaps"]["doubt"], " ".join(printed.err.split()), page):
        assert "(0 of 28 moved)" in text
        assert "is not defined on 100 of 100 samples" in text
    assert "within block 'core'" in facts["swaps"]["doubt"]
    assert "378 weights ignored" in printed.out and "give --weights weight" in printed.err


def test_the_report_of_an_earlier_release_disowns_its_p_values(tmp_path, capsys):
    folder = shutil.copytree(Path(__file__).parents[1] / "stored/v1/graph", tmp_path / "run")
    assert run(["report", str(folder)]) == 0
    for text in (capsys.readouterr().err, (folder / "report.html").read_text("utf-8")):
        assert "faulty test of fcbm 0.1.0" in text
        assert "--samples 2 --format csv --out graph --overwrite" in text
