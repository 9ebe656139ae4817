"""Swaps of arcs and of weights, and the statistics of directed graphs."""

import itertools
import json
from collections import Counter

import networkx as nx
import numpy as np
import pyarrow.parquet as pq
import pytest
from scipy import stats

import fcbm
from fcbm import InputError
from fcbm.cli.main import run
from fcbm.graphs import statistics
from fcbm.nulls.swaps import Swaps

GRAPHS, NODES, SAMPLES = 150, 120, 39
FEWEST, MOST = stats.binom.ppf([1e-3, 1 - 1e-5], GRAPHS, 0.05)


def digraph(arcs, n_nodes, **more):
    return fcbm.Network(n_nodes, np.array(sorted(arcs)).reshape(-1, 2), directed=True, **more)


def kept_by_swaps(arcs, blocks, keep_mutual):
    """Each node's arcs out and in, and those between blocks; by kind, if mutual ties are kept."""
    kinds = [(a, b, keep_mutual and (b, a) in arcs) for a, b in arcs]
    keys = ([("out", a, m), ("in", b, m), (blocks[a], blocks[b], m)] for a, b, m in kinds)
    return Counter(itertools.chain.from_iterable(keys))


def reachable(start, blocks, keep_mutual):
    """By exchanging the targets of two arcs, or of two mutual ties, in any way that keeps all
    that."""
    found, waiting, kept = {start}, [start], kept_by_swaps(start, blocks, keep_mutual)
    while waiting:
        arcs = waiting.pop()
        for (a, b), (c, d) in itertools.combinations(arcs, 2):
            old, new = {(a, b), (c, d)}, {(a, d), (c, b)}
            if keep_mutual and ((b, a) in arcs) != ((d, c) in arcs):
                continue
            if keep_mutual and (b, a) in arcs:
                old, new = (own | {arc[::-1] for arc in own} for own in (old, new))
            other = frozenset(arcs - old | new)
            is_sound = a != d and c != b and kept_by_swaps(other, blocks, keep_mutual) == kept
            if is_sound and other not in found:
                found.add(other)
                waiting.append(other)
    return found


@pytest.mark.parametrize("keep_mutual", [False, True])
@pytest.mark.parametrize("blocks", [[0] * 7, [0, 0, 0, 0, 1, 1, 1]], ids=["one block", "two"])
def test_swaps_visit_all_that_they_can_reach_equally_often(blocks, keep_mutual):
    start = frozenset(
        [(0, 1), (1, 0), (2, 3), (3, 2), (0, 4), (5, 2), (3, 6), *keep_mutual * [(1, 5), (4, 6)]]
    )
    graphs = reachable(start, blocks, keep_mutual)
    swaps = Swaps(digraph(start, 7), np.array(blocks), 1, keep_mutual=keep_mutual)
    swaps.tries = 300
    seen = Counter(
        frozenset(map(tuple, swaps.sample(k).pairs.tolist()))
        for k in range(16 * max(len(graphs), 100))
    )
    assert len(graphs) > 5 and set(seen) == graphs
    assert stats.chisquare(list(seen.values())).pvalue > 1e-3


def chance_graphs(pull):
    """Pairs are independent. A `pull` above 1 makes ties mutual, as only `keep_mutual` expects."""
    rng, blocks = np.random.default_rng(1), np.arange(NODES) % 3
    for _ in range(GRAPHS):
        x, w = 1 + rng.pareto(2.5, NODES), rng.lognormal(0, 0.6, NODES)
        z = np.outer(x, w) * np.array([[4, 1, 2], [0.5, 3, 1], [1, 1, 5]])[np.ix_(blocks, blocks)]
        z *= 7 * NODES / z.sum()
        odds = np.stack([np.ones_like(z), z, z.T, pull * z * z.T]).cumsum(axis=0)
        state = np.triu((rng.random(z.shape) * odds[-1] > odds).sum(axis=0), 1)
        arcs = np.argwhere((state & 1) | (state >> 1).T)
        weights = rng.gamma(1 + blocks[arcs[:, 0]], 1 + 3 * (blocks[arcs[:, 1]] == 0))
        yield fcbm.Network(NODES, arcs, directed=True, weights=weights), blocks, rng


def heaviest_node(network):
    return np.bincount(network.edges[:, 0], network.weights).max()


def weight_returned(network):
    return network.to_scipy().minimum(network.to_scipy().T).sum()


@pytest.mark.verify
@pytest.mark.parametrize(("pull", "keep_mutual"), [(1, False), (1, True), (8, True)])
def test_chance_is_called_significant_one_time_in_twenty(pull, keep_mutual):
    names = [
        "reciprocity",
        "triads",
        "transitivity",
        "assortativity",
        heaviest_node,
        weight_returned,
    ]
    p_values = []
    for graph, blocks, rng in chance_graphs(pull):
        model = fcbm.fit_graph(graph, blocks, threads=1)
        found = fcbm.compare(
            model, graph, names, samples=SAMPLES, keep_mutual=keep_mutual, rng=rng, threads=1
        )
        p_values.append(np.hstack([result.p_value for result in found.values()]))
    significant = (np.array(p_values) <= 0.05).sum(axis=0)
    assert significant.max() <= MOST and significant[-4:].min() >= FEWEST


def test_mutual_ties_explain_the_triads_only_if_they_are_kept():
    graph, blocks, _ = next(chance_graphs(8))
    model = fcbm.fit_graph(graph, blocks)
    plain, kept = (fcbm.compare(model, graph, keep_mutual=keep, rng=1) for keep in (False, True))
    assert list(plain) == ["reciprocity", *kept] and plain["triads"].null == "swaps"
    assert min(plain["reciprocity"].z_score, plain["triads"]["201"].z_score) > 8
    assert np.nanmax(np.abs(kept["triads"].z_score)) < 4.5


@pytest.mark.parametrize("directed", [True, False])
def test_weights_stay_in_their_pair_of_blocks_and_reach_a_statistic(directed):
    graph, blocks, _ = next(chance_graphs(1))
    graph = graph.to_networkx() if directed else graph.to_networkx().to_undirected()
    for *_, data in graph.edges(data=True):
        data["minutes"] = data.pop("weight")
    seen = []

    def note(network):
        ends = blocks[network.edges] if directed else np.sort(blocks[network.edges])
        seen.append(
            (sorted(zip(map(tuple, ends), network.weights, strict=True)), heaviest_node(network))
        )
        return 0

    fcbm.compare(
        fcbm.fit_graph(graph, blocks, directed=directed, weights="minutes"),
        graph,
        note,
        samples=5,
        rng=1,
    )
    assert (
        all(weights == seen[0][0] for weights, _ in seen) and len({most for _, most in seen}) == 6
    )
    assert sum(weight for _, weight in seen[0][0]) == pytest.approx(graph.size("minutes"))


@pytest.mark.parametrize("density", [0, 0.02, 0.3, 0.9])
def test_statistics_are_igraphs(density):
    graph = digraph(nx.gnp_random_graph(60, density, 1, directed=True).edges, 60)
    graph = fcbm.Network(60, graph.edges.astype(int), directed=True)
    theirs, ours = graph.to_igraph(), statistics.triads(graph)
    assert (
        ours
        == {name: theirs.triad_census()[name] for name in ours}
        == nx.triadic_census(graph.to_networkx())
    )
    if density:
        assert statistics.reciprocity(graph) == pytest.approx(theirs.reciprocity())
        assert statistics.assortativity(graph) == pytest.approx(theirs.assortativity_degree())
        assert statistics.transitivity(graph) == pytest.approx(theirs.transitivity_undirected())


def test_what_needs_directions_says_so():
    club = nx.Graph(nx.karate_club_graph().edges)
    for keywords in ({"statistics": "triads"}, {"keep_mutual": True}):
        with pytest.raises(InputError, match="directed=True"):
            fcbm.compare(fcbm.fit_graph(club), club, **keywords)
    with pytest.raises(InputError, match="tries=0"):
        fcbm.compare(fcbm.fit_graph(club), club, tries=0)


@pytest.mark.parametrize(
    "exact", [[], ["--exact-degrees", "--keep-mutual"]], ids=["model", "swaps"]
)
def test_the_command_carries_both_to_its_files_and_on_to_an_outbreak(
    tmp_path, monkeypatch, capsys, exact
):
    monkeypatch.chdir(tmp_path)
    graph, blocks, _ = next(chance_graphs(8))
    rows = (f"{a},{b},{w!r}" for (a, b), w in zip(graph.edges, graph.weights.tolist(), strict=True))
    (tmp_path / "mail.csv").write_text("\n".join(["source,target,letters", *rows]))
    (tmp_path / "teams.csv").write_text(
        "\n".join(["node,team", *map("{},{}".format, range(NODES), blocks)])
    )
    line = "randomize mail.csv --blocks teams.csv --directed --weights letters --tries 20"
    assert run([*line.split(), *exact, "--seed", "1", "--out", "null"]) == 0
    assert "triads 030T" in capsys.readouterr().out
    record, sample = json.loads((tmp_path / "null/run.json").read_text()), fcbm.read_network("null")
    assert (record["format_version"], record["swaps"]["tries"]) == (3, 20 * len(graph.edges))
    assert pq.read_schema("null/edges-0.parquet").names == ["source", "target", "weight"]
    assert sample.directed and set(sample.weights) <= set(graph.weights)
    if exact:
        np.testing.assert_array_equal(sample.degrees("in"), graph.degrees("in"))
        assert statistics.reciprocity(sample) == statistics.reciprocity(graph)
    assert run(["report", "null"]) == 0
    page = (tmp_path / "null/report.html").read_text()
    assert all(part in page for part in ("arcs drawn", "Reciprocity", "Weight by block"))
    stored, held = (fcbm.spread(source, rate=0.02, runs=3, rng=1) for source in ("null", sample))
    assert stored.daily == held.daily
    assert (
        run(
            [
                "spread",
                "mail.csv",
                "--directed",
                "--weights",
                "letters",
                "--no-report",
                "--out",
                "ill",
            ]
        )
        == 0
    )
    assert "per arc, unit of its weight and day" in capsys.readouterr().out
