import re

import igraph
import networkx as nx
import numpy as np
import pytest
import twin
from scipy import io, sparse

import fcbm

SCHOOL = "sociopatterns_primaryschool/"
# File, options, simple edges, and the log-likelihood where a reference is known.
REAL = [
    ("polblogs/polblogs.gml", {"blocks": "value"}, 16_715, -47516.247780),
    ("football/football.gml", {"blocks": "value"}, 613, -1081.380401),
    ("football/football_616_edges.gml", {"blocks": "value"}, 613, None),
    (
        "email-Eu-core/email-Eu-core.txt",
        {"blocks": "email-Eu-core/email-Eu-core-department-labels.txt"},
        16_064,
        -36620.568553,
    ),
    (
        SCHOOL + "primaryschool.csv",
        {"blocks": SCHOOL + "metadata_primaryschool.txt", "columns": "2,3", "block_column": 2},
        8_317,
        -10494.168537,
    ),
    (SCHOOL + "sp_data_school_day_1_g.gexf", {"blocks": "classname"}, 5_899, None),
]


def assert_fits(adjacency, blocks):
    model = fcbm.fit_graph(sparse.csr_array(adjacency), blocks)
    p = twin.assert_meets(model, *twin.graph_targets(adjacency, model.blocks))
    assert model.report.slack_used == 0
    return model, p


@pytest.mark.filterwarnings("ignore:The graph in .*(polblogs|email).* has directions")
@pytest.mark.parametrize(("name", "options", "n_edges", "log_likelihood"), REAL)
def test_real_graphs_fit(data, name, options, n_edges, log_likelihood):
    if "/" in options["blocks"]:
        options = options | {"blocks": data("networks/" + options["blocks"])}
    graph = fcbm.read_graph(data("networks/" + name), **options)
    model = fcbm.fit_graph(graph)
    assert len(graph.edges) == n_edges
    twin.assert_meets(model, *twin.graph_targets(graph.to_scipy().toarray(), model.blocks))
    if log_likelihood:
        assert model.log_likelihood(graph) == pytest.approx(log_likelihood, abs=1e-6)


def test_reed98_fits_through_scipy(data):
    content = io.loadmat(data("networks/facebook100/Reed98.mat"))
    model, _ = assert_fits(content["A"].toarray(), content["local_info"][:, 4])
    assert model.expected_degrees().sum() / 2 == pytest.approx(18_812)
    assert model.log_likelihood(content["A"]) == pytest.approx(-61633.375538, abs=1e-6)


def test_facebook_pages_fit(data):
    graph = fcbm.read_graph(
        data("networks/facebook_pages/facebook_edges.csv"),
        blocks=data("networks/facebook_pages/facebook_target.csv"),
        block_column="page_type",
    )
    model, degrees = fcbm.fit_graph(graph), graph.degrees()
    assert (len(graph.edges), model.n_blocks) == (170_823, 4)
    # Nodes of one block and degree have one row of p, so a row of each kind covers them all.
    _, rows, count = np.unique(degrees * 4 + model.blocks, return_index=True, return_counts=True)
    p = model.probability(rows[:, None], np.arange(model.n_nodes))
    np.testing.assert_allclose(p.sum(1), degrees[rows], rtol=1e-8)
    member = np.eye(4)[model.blocks]
    totals = (member[rows].T * count) @ p @ member
    np.testing.assert_allclose(totals, member.T @ (graph.to_scipy() @ member), rtol=1e-8)


def test_karate_keeps_its_labels_and_likelihood():
    club = nx.karate_club_graph()
    nx.set_edge_attributes(club, 1, "weight")
    model = fcbm.fit_graph(club, "club")
    assert model.log_likelihood(club) == pytest.approx(-129.227288, abs=1e-6)
    assert model.sample(rng=1).to_networkx().nodes[33]["club"] == "Officer"


def threshold_graph(n):
    return (np.add.outer(np.arange(n), np.arange(n)) >= n - 1) * (1 - np.eye(n))


BOUNDARY = {
    "star": nx.star_graph(30),
    "complete": nx.complete_graph(9),
    "empty": nx.empty_graph(5),
    "one node": nx.empty_graph(1),
    "bipartite": nx.complete_bipartite_graph(4, 7),
    "wheel": nx.wheel_graph(12),
    "lollipop and loners": nx.disjoint_union(nx.lollipop_graph(8, 5), nx.empty_graph(3)),
    "threshold": nx.from_numpy_array(threshold_graph(40)),
    "threshold beyond the range of a float": nx.from_numpy_array(threshold_graph(150)),
}


@pytest.mark.parametrize("name", BOUNDARY)
@pytest.mark.parametrize("partition", ["one", "alternate", "quarters", "singletons"])
def test_boundary_cases_fit_and_sample(name, partition):
    adjacency = nx.to_numpy_array(BOUNDARY[name])
    nodes = np.arange(len(adjacency))
    blocks = {"one": nodes * 0, "alternate": nodes % 3, "quarters": nodes // 4, "singletons": nodes}
    model, p = assert_fits(adjacency, blocks[partition])
    drawn = model.sample(rng=1).to_scipy().toarray()
    assert drawn[p > 1 - 1e-6].all()
    assert not drawn[p < 1e-9].any()
    assert np.isfinite(model.degree_variances()).all()


@pytest.mark.parametrize("seed", range(120))
def test_random_graphs_of_every_density_fit_under_random_partitions(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 50))
    strength = rng.normal(size=n) * rng.choice([0, 1, 3, 10])
    log_odds = np.add.outer(strength, strength) + 3 * rng.normal()
    upper = np.triu(rng.logistic(size=(n, n)) < log_odds, 1)
    adjacency = (upper | upper.T) * 1.0
    n_blocks = rng.integers(1, max(n // rng.choice([1, 2, 5, 10]), 1) + 1)
    model, p = assert_fits(adjacency, rng.integers(0, n_blocks, n))
    assert model.entropy() == pytest.approx(twin.entropy(p), abs=1e-7)
    likelihood = model.log_likelihood(sparse.csr_array(adjacency))
    assert likelihood == pytest.approx(twin.log_likelihood(p, adjacency), abs=1e-7)


def test_a_sample_is_one_block_unless_its_blocks_are_named():
    network = fcbm.fit([0] * 20 + [1] * 20, np.eye(2), mean_degree=4).sample(rng=1)
    assert (fcbm.fit_graph(network).n_blocks, fcbm.fit_graph(network, "block").n_blocks) == (1, 2)


def test_the_likelihood_of_a_graph_in_another_order_draws_a_warning():
    club = nx.relabel_nodes(nx.karate_club_graph(), lambda node: f"n{node}")
    nx.set_edge_attributes(club, 1, "weight")
    backwards = nx.Graph()
    backwards.add_nodes_from(reversed(list(club)))
    backwards.add_edges_from(club.edges)
    with pytest.warns(fcbm.FCBMWarning, match="Node 0 is n33 in the graph and n0 in the model"):
        fcbm.fit_graph(club).log_likelihood(backwards)


def test_degrees_may_come_as_graph_libraries_give_them():
    club = nx.karate_club_graph()
    degrees = dict(club.degree)
    column = np.array(list(degrees.values()))[:, None]
    for given in (degrees.values(), iter(degrees.values()), column):
        np.testing.assert_allclose(fcbm.fit_degrees(given).expected_degrees(), column[:, 0])
    with pytest.raises(fcbm.InputError, match="Give its values as a list"):
        fcbm.fit_degrees(degrees)


ARCS = [(0, 1), (1, 0), (1, 2), (2, 3)]


def weighted_graph(library, directed, weights):
    arcs = ARCS if directed else ARCS[1:]
    weights = weights[-len(arcs) :]
    if library == "igraph":
        return igraph.Graph(arcs, directed=directed, edge_attrs={"weight": weights})
    if library == "multigraph":
        graph = nx.MultiDiGraph() if directed else nx.MultiGraph()
    else:
        graph = nx.DiGraph() if directed else nx.Graph()
    graph.add_nodes_from(range(4))
    graph.add_weighted_edges_from((*arc, w) for arc, w in zip(arcs, weights, strict=True))
    return nx.to_scipy_sparse_array(graph) if library == "scipy" else graph


def mended(graph, warning):
    """The graph after each statement that the warning quotes."""
    names = {"graph": graph, "matrix": graph, "networkx": nx}
    for statement in re.findall("`(.*?)`", str(warning.message)):
        exec(statement, names)
    return names["matrix" if sparse.issparse(graph) else "graph"]


@pytest.mark.parametrize("library", ["networkx", "multigraph", "igraph", "scipy"])
@pytest.mark.parametrize(
    ("directed", "weights", "lost"),
    [
        (True, [1, 1, 1, 1.0], "directions"),
        (False, [1, 1, 1, 0.5], "weights"),
        (True, [1, -1, 1, 2], "directions and weights"),
    ],
)
def test_what_is_folded_draws_one_warning_whose_remedy_ends_it(library, directed, weights, lost):
    graph = weighted_graph(library, directed, weights)
    with pytest.warns(fcbm.FCBMWarning, match=f"has {lost}, which are dropped") as caught:
        folded = fcbm.fit_graph(graph)
        likelihood = folded.log_likelihood(graph)
        fcbm.compare(folded, graph, "triangles", samples=2, rng=1)
    assert len(caught) == 3
    plain = mended(graph, caught[0])
    assert folded.log_likelihood(plain) == likelihood
    for model in (folded, fcbm.fit_graph(plain)):
        np.testing.assert_allclose(model.expected_degrees(), [1, 2, 2, 1], rtol=1e-6)


@pytest.mark.parametrize("library", ["networkx", "multigraph", "igraph"])
def test_edges_of_weight_zero_are_counted_and_can_be_removed(library):
    graph = weighted_graph(library, False, [0, 3, 0])
    with pytest.warns(fcbm.FCBMWarning, match=r"weight 0 \(2 in all\)") as caught:
        fcbm.fit_graph(graph)
    model = fcbm.fit_graph(mended(graph, caught[0]))
    np.testing.assert_allclose(model.expected_degrees(), [0, 1, 1, 0])


@pytest.mark.parametrize("library", ["networkx", "igraph"])
def test_weights_that_are_one_or_missing_are_plain_ties_and_text_is_not(library):
    assert fcbm.fit_graph(weighted_graph(library, False, [1.0, None, True])).n_nodes == 4
    with pytest.warns(fcbm.FCBMWarning, match="has weights"):
        fcbm.fit_graph(weighted_graph(library, False, [1, "strong", [1, 2]]))


@pytest.mark.parametrize(
    "detect",
    [
        lambda graph: nx.community.louvain_communities(graph, seed=1),
        lambda graph: nx.community.asyn_lpa_communities(graph, seed=1),
        lambda graph: next(nx.community.girvan_newman(graph)),
        nx.community.greedy_modularity_communities,
        nx.community.label_propagation_communities,
        lambda graph: igraph.Graph.from_networkx(graph).community_fastgreedy().as_clustering(),
    ],
    ids=["list", "generator", "tuple", "frozen sets", "values", "igraph"],
)
def test_a_librarys_clustering_draws_a_warning_and_the_same_blocks_as_labels_do_not(detect):
    graph = nx.barbell_graph(5, 0)
    with pytest.warns(fcbm.FCBMWarning, match="community detection.*p-values are wrong") as caught:
        found = fcbm.fit_graph(graph, detect(graph))
    remedy = re.search("`(.*)`", str(caught[0].message))[1]
    known = fcbm.fit_graph(graph, eval(remedy, {"blocks": detect(graph)}))
    assert found.n_blocks > 1
    assert known.blocks.tolist() == found.blocks.tolist()
