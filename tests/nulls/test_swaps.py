"""The swaps against a list of all graphs, on graphs small enough to list."""

from collections import Counter
from itertools import permutations

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import fcbm
from fcbm.base.random_kernels import stream
from fcbm.graphs.conversion import as_network
from fcbm.nulls import swap_kernels, swaps
from fcbm.nulls.swaps import Swaps

SMALL = fcbm.Network(
    7, np.array([[0, 1], [0, 2], [0, 4], [0, 5], [1, 2], [1, 6], [3, 4], [3, 5], [5, 6]])
)
PARTITIONS = [np.zeros(7, np.int32), np.array([0, 1, 0, 1, 1, 0, 1], np.int32)]


def as_set(edges):
    return frozenset(map(frozenset, np.asarray(edges).tolist()))


def reachable(edges, blocks):
    seen, waiting = {as_set(edges)}, [as_set(edges)]
    while waiting:
        graph = waiting.pop()
        arcs = [arc for edge in graph for arc in permutations(edge)]
        for (a, b), (c, d) in permutations(arcs, 2):
            new = {frozenset((a, d)), frozenset((c, b))}
            if blocks[a] == blocks[c] and len({a, b, c, d}) == 4 and not new & graph:
                moved = graph - {frozenset((a, b)), frozenset((c, d))} | new
                if moved not in seen:
                    seen.add(moved)
                    waiting.append(moved)
    return seen


def evenness(visits, graphs):
    assert set(visits) == graphs
    return stats.chisquare(list(visits.values())).pvalue


@pytest.mark.parametrize(
    "blocks",
    [pytest.param(PARTITIONS[0], marks=pytest.mark.verify), PARTITIONS[1]],
    ids=["one block", "two blocks"],
)
def test_swaps_visit_the_graphs_that_they_can_reach_equally_often(blocks, monkeypatch):
    monkeypatch.setattr(swaps, "_LEAST_TRIES", 500)
    graphs, sampler = reachable(SMALL.edges, blocks), Swaps(SMALL, blocks, rng=1)
    assert len(graphs) > 15
    visits = Counter(as_set(sampler.sample(k).pairs) for k in range(15_000))
    assert evenness(visits, graphs) > 1e-4


@pytest.mark.verify
def test_a_walk_that_does_not_count_refused_tries_is_told_apart():
    blocks = PARTITIONS[1]
    layout, wiring = swaps._wire(SMALL, blocks, keep_mutual=False)
    scratch, visits = np.empty(swap_kernels.BATCH, swap_kernels.TRY), Counter()
    seeds = iter(np.random.default_rng(1).integers(2**63, size=(10**6, 4), dtype=np.uint64))
    for sample in range(15_000):
        swap_kernels.swap(layout, wiring, stream([1], sample), 100, scratch)
        while not swap_kernels.swap(layout, wiring, next(seeds), 1, scratch):
            pass
        visits[as_set(np.c_[wiring.stubs["owner"], wiring.stubs["neighbour"]])] += 1
    assert evenness(visits, reachable(SMALL.edges, blocks)) < 1e-4


@pytest.mark.parametrize("n_blocks", [1, 3, 40])
@pytest.mark.parametrize(
    "graph", [nx.barabasi_albert_graph(400, 3, seed=1), nx.gnp_random_graph(80, 0.6, seed=1)]
)
def test_degrees_and_block_totals_never_change(graph, n_blocks, monkeypatch):
    monkeypatch.setattr(swaps, "_TRIES_AT_ONCE", 1000)
    network = as_network(graph)
    blocks = np.random.default_rng(1).integers(n_blocks, size=network.n_nodes, dtype=np.int32)
    sampler = Swaps(network, blocks, rng=1)

    def totals(edges):
        return Counter(map(tuple, np.sort(blocks[edges], axis=1).tolist()))

    for sample in range(5):
        edges = sampler.sample(sample).pairs
        assert len(as_set(edges)) == len(edges) and (edges[:, 0] < edges[:, 1]).all()
        assert (np.bincount(edges.ravel(), minlength=network.n_nodes) == network.degrees()).all()
        assert totals(edges) == totals(network.edges)
        assert as_set(edges) != as_set(network.edges)


def test_no_result_depends_on_the_threads():
    graph = nx.barabasi_albert_graph(400, 3, seed=1)
    model = fcbm.fit_graph(graph)
    one, three = (fcbm.compare(model, graph, rng=1, threads=n)["assortativity"] for n in (1, 3))
    assert one.values.tolist() == three.values.tolist()
    assert len(set(one.values)) > 90
