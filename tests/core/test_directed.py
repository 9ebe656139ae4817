"""The directed model, against a plain dense solve that shares no code with it."""

import copy
import itertools
import json
import pickle
import subprocess

import networkx as nx
import numpy as np
import pytest
from scipy import special, stats

import fcbm
from fcbm import InputError


def digraph(adjacency, **more):
    return fcbm.Network(len(adjacency), np.argwhere(adjacency), directed=True, **more)


def chance_digraph(n_nodes, degree, rng, spread=0.7):
    x, w = rng.lognormal(0, spread, (2, n_nodes))
    z = np.outer(x * degree / x.sum(), w / w.mean())
    return (rng.random(z.shape) < z / (1 + z)) & ~np.eye(n_nodes, dtype=bool)


def chances(model):
    return model.probability(np.arange(model.n_nodes)[:, None], np.arange(model.n_nodes))


def dense_solve(adjacency, blocks):
    """Damped Newton on the logistic regression of the arcs on their source, target and blocks."""
    n, size = len(blocks), blocks.max() + 1
    i, j = np.nonzero(~np.eye(n, dtype=bool))
    design = np.hstack([np.eye(n)[i], np.eye(n)[j], np.eye(size**2)[blocks[i] * size + blocks[j]]])
    logs = np.zeros(len(i))
    for _ in range(120):
        p = special.expit(logs)
        hessian = design.T * (p * (1 - p)) @ design + 1e-13 * np.eye(design.shape[1])
        step = design @ np.linalg.solve(hessian, design.T @ (adjacency[i, j] - p))
        logs += step / max(1, np.abs(step).max() / 2)
    found = np.zeros((n, n))
    found[i, j] = special.expit(logs)
    return found


def assert_meets_targets(model, adjacency, blocks):
    p, member = chances(model), np.eye(model.n_blocks)[np.unique(blocks, return_inverse=True)[1]]
    assert not p.diagonal().any()
    for total in (
        lambda a: a.sum(axis=1),
        lambda a: a.sum(axis=0),
        lambda a: member.T @ a @ member,
    ):
        np.testing.assert_allclose(total(p), total(adjacency * 1.0), rtol=1.01e-8, atol=1e-12)
    assert max(model.report.degree_error, model.report.block_error) <= 1e-8


@pytest.mark.parametrize(("degree", "n_blocks"), [(3, 1), (4, 3), (18, 2), (5, 12)])
def test_chances_are_those_of_a_dense_solve(degree, n_blocks):
    adjacency, blocks = (
        chance_digraph(30, degree, np.random.default_rng(1)),
        np.arange(30) % n_blocks,
    )
    model = fcbm.fit_graph(digraph(adjacency), blocks)
    assert_meets_targets(model, adjacency, blocks)
    np.testing.assert_allclose(chances(model), dense_solve(adjacency, blocks), atol=1e-6)


def test_every_small_digraph_has_a_fit_under_every_partition():
    for arcs in itertools.product([False, True], repeat=6):
        adjacency = np.zeros((3, 3), bool)
        adjacency[~np.eye(3, dtype=bool)] = arcs
        for blocks in ([0, 0, 0], [0, 0, 1], [0, 1, 2]):
            assert_meets_targets(fcbm.fit_graph(digraph(adjacency), blocks), adjacency, blocks)


@pytest.mark.parametrize("trials", [25, pytest.param(600, marks=pytest.mark.verify)])
def test_so_do_awkward_ones(trials):
    rng = np.random.default_rng(trials)
    for _ in range(trials):
        n = int(rng.choice([4, 5, 7, 12, 40]))
        adjacency = chance_digraph(n, n * rng.choice([0.1, 0.5, 3]), rng, rng.choice([0.3, 1, 3]))
        adjacency = np.triu(adjacency) if rng.random() < 0.2 else adjacency
        blocks = rng.integers(rng.choice([1, 2, n // 2, n]), size=n)
        assert_meets_targets(fcbm.fit_graph(digraph(adjacency), blocks), adjacency, blocks)


def test_the_departments_of_email(data):
    folder = data("networks/email-Eu-core")
    blocks = folder / "email-Eu-core-department-labels.txt"
    graph = fcbm.read_graph(folder / "email-Eu-core.txt", blocks=blocks, directed=True)
    model = fcbm.fit_graph(graph)
    assert (len(graph.edges), model.n_blocks) == (25_571 - 642, 42)
    assert_meets_targets(model, graph.to_scipy().toarray(), model.blocks)


GRAPH_TOOL = """
import json, sys, numpy as np
from graph_tool.generation import solve_sbm_fugacities
blocks, table, out, into = map(np.array, json.load(sys.stdin))
y, x, w = solve_sbm_fugacities(blocks, table * 1.0, out * 1.0, into * 1.0, epsilon=1e-12)
print(json.dumps((np.outer(x, w) * y.toarray()[np.ix_(blocks, blocks)]).tolist()))
"""


@pytest.mark.verify
def test_chances_are_graph_tools():
    adjacency, blocks = chance_digraph(80, 10, np.random.default_rng(2), 0.3), np.arange(80) % 3
    # graph-tool's directed fit gives loops a chance, whatever it is told. Here they can have none.
    adjacency[blocks[:, None] == blocks] = False
    member = np.eye(3)[blocks]
    problem = blocks, member.T @ adjacency @ member, adjacency.sum(axis=1), adjacency.sum(axis=0)
    words, given = (
        ["/usr/bin/python3", "-W", "ignore", "-c", GRAPH_TOOL],
        [own.tolist() for own in problem],
    )
    try:
        done = subprocess.run(words, input=json.dumps(given), capture_output=True, text=True)
    except FileNotFoundError:
        pytest.skip("there is no system Python")
    if "ModuleNotFoundError" in done.stderr:
        pytest.skip("the system Python has no graph-tool")
    z = np.array(json.loads(done.stdout))
    np.testing.assert_allclose(
        chances(fcbm.fit_graph(digraph(adjacency), blocks)), z / (1 + z), atol=1e-5
    )


@pytest.fixture(scope="module")
def fitted():
    rng, blocks = np.random.default_rng(3), np.arange(14) % 3
    adjacency = chance_digraph(14, 9, rng, 1)
    source, target = np.nonzero(adjacency)
    weights = 100 * blocks[source] + 10 * blocks[target] + rng.integers(2, size=len(source))
    graph = digraph(adjacency, weights=weights)
    return graph, fcbm.fit_graph(graph, blocks), blocks


@pytest.mark.parametrize("method", ["exact", "sparse"])
def test_its_figures_are_sums_over_its_arcs(fitted, method):
    graph, _, blocks = fitted
    model = fcbm.fit_graph(graph, blocks, method=method)
    p, member = chances(model), np.eye(3)[blocks]
    for figure, table in ((model.expected_degrees, p), (model.degree_variances, p * (1 - p))):
        np.testing.assert_allclose(figure("out"), table.sum(axis=1), atol=1e-9)
        np.testing.assert_allclose(figure("in"), table.sum(axis=0), atol=1e-9)
        np.testing.assert_allclose(figure(), table.sum(axis=0) + table.sum(axis=1), atol=1e-9)
    np.testing.assert_allclose(model.expected_block_edges(), member.T @ p @ member, atol=1e-9)
    assert model.entropy() == pytest.approx(stats.bernoulli(p).entropy().sum())
    sample = model.sample(rng=1)
    present = np.zeros(p.shape, int)
    present[*sample.edges.T] = 1
    assert model.log_likelihood(sample) == pytest.approx(stats.bernoulli(p).logpmf(present).sum())


def test_arcs_come_as_often_as_they_should_each_with_a_weight_of_its_blocks(fitted):
    graph, model, blocks = fitted
    samples = [model.sample(rng=seed) for seed in range(4000)]
    edges, weights = (
        np.concatenate([getattr(s, name) for s in samples]) for name in ("edges", "weights")
    )
    counts, p = np.zeros((14, 14)), chances(model)
    np.add.at(counts, tuple(edges.T), 1)
    tails = np.minimum(stats.binom.cdf(counts, 4000, p), stats.binom.sf(counts - 1, 4000, p))
    assert tails.min() > 1e-3 / p.size
    free = (p > 0.01) & (p < 0.99)
    assert (
        stats.chi2.sf(
            ((counts - 4000 * p)[free] ** 2 / (4000 * p * (1 - p))[free]).sum(), free.sum()
        )
        > 1e-3
    )
    np.testing.assert_array_equal(weights // 10, blocks[edges] @ [10, 1])
    assert (weights % 10).mean() == pytest.approx(
        (graph.weights % 10).mean(), abs=4 * 0.5 / len(weights) ** 0.5
    )


def test_it_is_saved_and_sent_whole(fitted, tmp_path):
    graph, model, _ = fitted
    fcbm.save(model, tmp_path / "model.npz")
    fcbm.write_samples(model, tmp_path / "run", seed=5, format="csv")
    first = model.sample(rng=5)
    copies = fcbm.load(tmp_path / "model.npz"), pickle.loads(pickle.dumps(model)), copy.copy(model)
    for again in (*(own.sample(rng=5) for own in copies), fcbm.read_network(tmp_path / "run")):
        assert again.directed
        np.testing.assert_array_equal(again.edges, first.edges)
        np.testing.assert_array_equal(again.weights, first.weights)
    assert f"{len(graph.edges)} expected weighted arcs" in repr(copies[0])


@pytest.mark.parametrize(
    "method",
    [
        "degree_distribution",
        "excess_degree_distribution",
        "transitivity",
        "epidemic_threshold",
        "with_ties",
    ],
)
def test_what_has_no_directed_meaning_is_refused(fitted, method):
    with pytest.raises(InputError, match=f"{method}.. is for undirected"):
        getattr(fitted[1], method)()


def test_without_the_options_a_graph_folds_and_the_warning_names_them():
    graph = nx.DiGraph([(0, 1, {"weight": 2}), (1, 0, {"weight": 3}), (1, 2, {"weight": 1})])
    with pytest.warns(fcbm.FCBMWarning, match="directed=True and weights='weight'"):
        assert not fcbm.fit_graph(graph).directed
    with pytest.warns(fcbm.FCBMWarning, match="has weights, which.*give weights='weight' to"):
        assert fcbm.fit_graph(graph, directed=True).directed
    assert fcbm.fit_graph(graph, directed=False, weights=False).sample(rng=1).weights is None
    assert set(fcbm.fit_graph(graph, directed=False, weights="weight").sample(rng=1).weights) <= {
        1,
        5,
    }
