"""Outbreaks go along arcs only, at rates in proportion to the weights."""

import networkx as nx
import numpy as np
import pytest
from scipy import sparse, stats
from scipy.sparse.linalg import eigs

import fcbm


def weighted_graph(n_nodes, degree, directed, spread=1.0):
    rng = np.random.default_rng(1)
    x = rng.lognormal(0, 0.5, n_nodes)
    ends = rng.choice(n_nodes, (n_nodes * degree // (2 - directed), 2), p=x / x.sum())
    ends = np.unique(ends if directed else np.sort(ends), axis=0)
    ends = ends[ends[:, 0] != ends[:, 1]]
    return fcbm.Network(
        n_nodes, ends, directed=directed, weights=rng.lognormal(0, spread, len(ends))
    )


def test_each_arc_infects_one_way_with_its_own_chance():
    weights, runs = np.array([0, 0.01, 0.5, 3, 1e6]), 20_000
    arcs = np.array([(0, 1), (0, 2), (0, 3), (0, 4), (5, 0)])
    star = fcbm.Network(6, arcs, directed=True, weights=weights)
    halved = {"kind": "isolation", "after": "infection", "keeps": {"all": 0.5}}
    for measures, rate in (([], 0.1), ([halved], 0.2)):
        found = fcbm.spread(
            star,
            study={"measures": measures},
            rate=rate,
            infectious=4,
            seeds=[0],
            runs=runs,
            rng=1,
            infections=True,
        )
        counts = np.bincount(found.infections["id"], minlength=6)[1:]
        low, high = stats.binom.interval(1 - 1e-4, runs, [*-np.expm1(-0.4 * weights[:4]), 0])
        assert ((low <= counts) & (counts <= high)).all()


@pytest.mark.parametrize("runs", [400, pytest.param(6000, marks=pytest.mark.verify)])
@pytest.mark.parametrize("directed", [True, False])
def test_outbreaks_agree_with_eon(directed, runs):
    eon, graph = pytest.importorskip("EoN"), weighted_graph(120, 4, directed).to_networkx()
    rng, seeds = np.random.default_rng(2), [0, 1, 2]
    theirs = [
        eon.fast_SIR(
            graph, 0.06, 0.2, initial_infecteds=seeds, transmission_weight="weight", rng=rng
        )
        for _ in range(runs)
    ]
    ours = fcbm.spread(
        graph,
        directed=directed,
        weights="weight",
        rate=0.06,
        infectious="exponential:5",
        seeds=seeds,
        runs=5 * runs,
        rng=3,
    )
    cases = ours.infections.to_pandas()
    early = [120 - susceptible[np.searchsorted(day, 8) - 1] for day, susceptible, *_ in theirs]
    assert stats.ks_2samp(ours.attack_rate, [own[3][-1] / 120 for own in theirs]).pvalue > 1e-3
    assert stats.ks_2samp(cases[cases["day"] < 8].groupby("run").size(), early).pvalue > 1e-3


@pytest.mark.parametrize("scale", [1, 1e-9])
def test_r0_is_the_eigenvalue_of_the_arcs_chances(scale):
    """Which it is where few arcs are returned, and few close a loop."""
    graph = weighted_graph(20_000, 6, True)
    graph = fcbm.Network(20_000, graph.edges, directed=True, weights=scale * graph.weights)
    rate = fcbm.spread(graph, r0=1.6, infectious=5, rng=1).rate
    chances = sparse.csr_array((-np.expm1(-5 * rate * graph.weights), graph.edges.T), (20_000,) * 2)
    assert eigs(chances, 1)[0].real[0] == pytest.approx(1.6, rel=0.03)


def test_r0_heeds_weights_without_directions():
    graph = weighted_graph(20_000, 6, False)
    rate = fcbm.spread(graph, r0=1.6, infectious=5, rng=1).rate
    source, target = np.concatenate([graph.edges, graph.edges[:, ::-1]]).T
    chance, back = (
        np.tile(-np.expm1(-5 * rate * graph.weights), 2),
        np.roll(np.arange(len(source)), len(graph.edges)),
    )
    flow = np.ones(len(source))
    for _ in range(40):  # along paths that never turn back
        flow = chance * (np.bincount(target, flow / flow.sum())[source] - flow[back] / flow.sum())
    assert flow.sum() == pytest.approx(1.6, rel=0.03)


def test_a_graph_with_no_way_round_has_no_r0():
    with pytest.raises(fcbm.InputError, match="out of reach"):
        fcbm.spread(nx.path_graph(8, nx.DiGraph), directed=True, r0=2, seeds=1)
