import json
import math
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

import fcbm
from fcbm.nulls.results import summarise

CLUB = nx.karate_club_graph()
nx.set_edge_attributes(CLUB, 1, "weight")


@pytest.fixture(scope="module")
def model():
    return fcbm.fit_graph(CLUB, "club")


def figures(result):
    return result.observed, result.mean, result.std, result.z_score, result.p_value


@pytest.mark.parametrize(
    ("observed", "values", "expected"),
    [
        (9, [1, 2, 3], (9, 2, 1, 7, 2 / 4)),
        (1, range(1, 10), (1, 5, 7.5**0.5, -4 / 7.5**0.5, 4 / 10)),
        (2, [1, 2, 3], (2, 2, 1, 0, 1)),
        (0.3, [0.1 + 0.2] * 50 + [0.3], (0.3, 0.3, 0, None, 1)),
        (5, [0.1] * 99, (5, 0.1, 0, None, 2 / 100)),
        (5, [1], (5, 1, None, None, 1)),
        (math.nan, [1, 2, 3], (None, 2, 1, None, None)),
        (9, [1, None, 2, math.nan, 3, math.inf], (9, 2, 1, 7, 2 / 4)),
        (1, [None], (1, None, None, None, None)),
    ],
)
def test_summaries_count_ties_and_never_hold_nan(observed, values, expected):
    result = summarise(observed, values, "swaps")
    assert figures(result) == pytest.approx(expected)
    assert len(result.values) + result.undefined == len(values)
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["p_value"] == result.p_value


def test_sampled_triangles_have_the_mean_that_the_probabilities_give(model):
    with pytest.warns(fcbm.FCBMWarning, match="can call chance significant.*null='swaps'"):
        results = fcbm.compare(model, CLUB, samples=1000, null="model", rng=1)
    assert results["triangles"].null == "model"
    assert list(results) == ["triangles", "transitivity", "assortativity"]
    nodes, found = np.arange(34), results["triangles"]
    p = model.probability(nodes[:, None], nodes)
    assert found.observed == 45
    assert abs(found.mean - np.trace(p @ p @ p) / 6) < 4.5 * found.std / 1000**0.5


def test_p_values_of_the_models_own_samples_are_seldom_small(model):
    p_values = [
        fcbm.compare(model, model.sample(rng=seed), "assortativity", samples=19, rng=seed + 1000)[
            "assortativity"
        ].p_value
        for seed in range(150)
    ]
    # The graph is the lowest or the highest of 20 with chance 0.1.
    assert min(p_values) == 0.1
    assert abs(p_values.count(0.1) - 15) < 4 * (150 * 0.1 * 0.9) ** 0.5


def test_a_function_sees_the_same_attributes_on_the_graph_and_its_samples(model):
    graph = CLUB.copy()
    nx.set_node_attributes(graph, {node: node % 2 for node in graph}, "side")

    def within(name):
        return lambda network: np.equal(*network.attributes[name][network.edges].T).sum()

    statistics = {name: within(name) for name in ("block", "club", "side")}
    results = fcbm.compare(model, graph, statistics, samples=200, rng=2)
    assert figures(results["block"]) == figures(results["club"])
    assert results["club"].observed == 67
    assert set(results["club"].values) == {67}
    assert results["side"].observed == sum(a % 2 == b % 2 for a, b in CLUB.edges)


def test_statistics_are_named_and_share_their_samples(model):
    def size(network):
        return network.edges.prod(axis=1).sum()

    listed = ["triangles", size, lambda network: 1, lambda network: math.nan]
    with pytest.warns(fcbm.FCBMWarning, match="'statistic_2' is not defined on 5 of 5 samples"):
        results = fcbm.compare(model, CLUB, listed, samples=5, rng=3, threads=1)
    assert list(results) == ["triangles", "size", "statistic", "statistic_2"]
    assert figures(results["statistic_2"]) == (None,) * 5
    alone = fcbm.compare(model, CLUB, size, samples=5, rng=3, threads=2)
    assert alone["size"].values.tolist() == results["size"].values.tolist()
    assert len(set(alone["size"].values)) > 1


def test_a_graph_that_is_its_models_only_sample_is_no_surprise():
    graph = nx.complete_graph(5)
    with pytest.warns(fcbm.FCBMWarning, match="can tell nothing: the graph is complete"):
        results = fcbm.compare(fcbm.fit_graph(graph), graph, samples=10, rng=1)
    assert figures(results["triangles"]) == (10, 10, 0, None, 1)
    assert figures(results["assortativity"]) == (None,) * 5


@pytest.mark.parametrize(
    ("graph", "options", "message"),
    [
        (nx.path_graph(3), {}, "3 nodes and the model has 34"),
        (CLUB, {"samples": 0}, "samples=0"),
        (CLUB, {"statistics": "diameter"}, "'diameter' is not a statistic.*'triangles'"),
        (CLUB, {"statistics": []}, "empty"),
        (CLUB, {"statistics": repr}, "'repr' returned a str"),
        (CLUB, {"statistics": lambda n: np.unique(n.edges[:, 0])}, "the shape .* on another"),
        (CLUB, {"null": "rewire"}, "Choose from auto, swaps, model"),
    ],
)
def test_bad_comparisons_are_refused(model, graph, options, message):
    with pytest.raises(fcbm.InputError, match=message):
        fcbm.compare(model, graph, **options)


def test_a_graph_in_another_order_draws_a_warning(model):
    turned = nx.Graph()
    turned.add_nodes_from(reversed(list(CLUB)))
    turned.add_edges_from(CLUB.edges)
    with pytest.warns(fcbm.FCBMWarning, match="Node 0 is 33 in the graph and 0 in the model"):
        fcbm.compare(model, turned, lambda network: network.degrees()[0], samples=2)
    assert fcbm.compare(model, turned, samples=2)["triangles"].observed == 45


def test_a_bad_seed_is_an_input_error(model):
    with pytest.raises(fcbm.InputError, match="no seed"):
        fcbm.compare(model, CLUB, rng=-1)


@pytest.mark.parametrize("options", [{}, {"method": "sparse"}, {"tol": 0.05}], ids=str)
def test_any_fit_of_the_graph_itself_is_tested_by_swaps(options, tmp_path):
    fcbm.save(fcbm.fit_graph(CLUB, "club", **options), tmp_path / "model.npz")
    assert fcbm.compare(fcbm.load(tmp_path / "model.npz"), CLUB)["triangles"].null == "swaps"


def test_another_order_of_the_nodes_does_not_bring_back_the_biased_test(model):
    turned = nx.Graph()
    turned.add_nodes_from(reversed(list(CLUB)))
    turned.add_edges_from(CLUB.edges)
    assert fcbm.compare(model, turned, samples=2)["triangles"].null == "swaps"
    matrix = nx.to_scipy_sparse_array(turned)
    assert fcbm.compare(fcbm.fit_graph(CLUB), matrix, samples=2)["triangles"].null == "swaps"
    with pytest.warns(fcbm.FCBMWarning, match="in another order or with other block totals"):
        assert fcbm.compare(model, matrix, samples=2)["triangles"].null == "model"


def test_a_model_from_elsewhere_is_tested_by_its_samples_unless_swaps_are_asked_for(model):
    other = model.sample(rng=1)
    results = [
        fcbm.compare(model, other, lambda network: len(network.edges), null=null, rng=1)
        for null in ("auto", "swaps")
    ]
    by_model, by_swaps = (result["statistic"] for result in results)
    assert (by_model.null, by_swaps.null) == ("model", "swaps")
    assert by_model.std > 0 == by_swaps.std


@pytest.mark.parametrize(
    ("graph", "blocks", "message"),
    [
        (CLUB, list(CLUB), "nothing: each node is a block of its own"),
        (nx.star_graph(20), None, "nothing: 0 of 10,000 swaps were accepted"),
        (nx.complement(nx.cycle_graph(60)), None, r"little: \d+ of 17,100 swaps"),
        (nx.empty_graph(3), None, "nothing: the graph has no edges"),
    ],
)
def test_a_test_that_cannot_tell_says_so(graph, blocks, message):
    with pytest.warns(fcbm.FCBMWarning, match=f"The test can tell {message}"):
        fcbm.compare(fcbm.fit_graph(graph, blocks), graph, samples=3, rng=1)


def test_each_entry_of_an_array_has_the_result_that_it_has_alone(model):
    def rich_club(network):
        return nx.rich_club_coefficient(network.to_networkx(), normalized=False)

    statistics = {
        "mapping": rich_club,
        "array": lambda network: [*rich_club(network).values(), None],
        "table": lambda network: np.reshape(list(rich_club(network).values())[:8], (2, 4)),
        "alone": lambda network: rich_club(network)[5],
    }
    with pytest.warns(fcbm.FCBMWarning, match="'array' is not defined in 1 of .* 30 of 30"):
        results = fcbm.compare(model, CLUB, statistics, samples=30, rng=1)
    alone, array = results["alone"], results["array"]
    assert alone.std > 0
    for entry in (results["mapping"][5], array[5], results["table"][1, 1], results["table"][1][1]):
        assert (figures(entry), entry.null) == (figures(alone), "swaps")
    assert [figure[5] for figure in figures(array)] == list(figures(alone))
    assert [entry.p_value for entry in array][:-1] == array.p_value[:-1].tolist()
    assert array.values.shape == (30, len(array))
    assert (figures(array[-1]), array.undefined[-1]) == ((None,) * 5, 30)
    assert json.loads(json.dumps(array.to_dict(), allow_nan=False))["p_value"][-1] is None


def test_a_graph_that_looks_two_mode_draws_a_warning_until_its_sides_are_blocks():
    women = nx.davis_southern_women_graph()
    with pytest.warns(fcbm.FCBMWarning, match="looks two-mode"):
        fcbm.compare(fcbm.fit_graph(women), women, samples=2)
    sided = fcbm.compare(fcbm.fit_graph(women, "bipartite"), women, ["triangles", "four_cycles"])
    assert (sided["triangles"].mean, sided["four_cycles"].observed) == (0, 341)
    tree = nx.balanced_tree(2, 6)
    assert fcbm.compare(fcbm.fit_graph(tree), tree, samples=2)["triangles"].observed == 0


def test_close_ties_are_in_the_null_unless_swaps_are_asked_for():
    graph = nx.gnp_random_graph(300, 0.03, seed=1)
    plain = fcbm.fit_graph(graph)
    close = plain.with_ties(transitivity=0.2)
    with pytest.warns(fcbm.FCBMWarning, match="close ties.*can call chance significant"):
        result = fcbm.compare(close, graph, "transitivity", rng=1)["transitivity"]
    assert result.null == "model"
    assert abs(result.mean - 0.2) < result.std  # ten standard errors, as 0.2 is a prediction
    with pytest.warns(fcbm.FCBMWarning, match="close ties play no part"):
        swapped = fcbm.compare(close, graph, null="swaps", rng=1)["triangles"]
    assert figures(swapped) == figures(fcbm.compare(plain, graph, rng=1)["triangles"])
    assert fcbm.compare(close, close.sample(rng=1), samples=2)["triangles"].null == "model"


def test_ties_that_only_turn_over_are_still_tested_by_swaps(model):
    assert fcbm.compare(model.with_ties(tie_days=3), CLUB, samples=2)["triangles"].null == "swaps"


@pytest.fixture(scope="module")
def city():
    return fcbm.fit_layers(fcbm.disk_city(1500, rng=1), rng=1)


def test_a_function_finds_the_layers_of_the_graph_and_of_each_sample(city):
    graph = city.sample(rng=1)

    def sizes(network):
        assert all("age" in layer.attributes for layer in network.layers.values())
        return {name: len(layer.edges) for name, layer in network.layers.items()}

    result = fcbm.compare(city, graph, sizes, samples=5, rng=2)["sizes"]
    assert dict(zip(result.keys, result.observed, strict=True)) == sizes(graph)
    assert set(result["home"].values) == {len(graph.layers["home"].edges)}
    assert result["community"].std > 0


@pytest.mark.parametrize("case", ["swaps", "plain model", "plain graph", "other layers"])
def test_layers_that_one_side_lacks_are_dropped_from_both_with_a_warning(city, case):
    graph = city.sample(rng=1)
    model, graph = {
        "swaps": (fcbm.fit_graph(graph), graph),
        "plain model": (city.community, graph),
        "plain graph": (city, replace(graph, layers={})),
        "other layers": (city, replace(graph, layers={"all": graph})),
    }[case]
    with pytest.warns(fcbm.FCBMWarning, match="both are tested as one layer"):
        result = fcbm.compare(model, graph, lambda n: len(n.layers), samples=2)["statistic"]
    assert {result.observed, *result.values} == {0}


def test_samples_that_are_left_out_are_counted_in_a_warning(model):
    def rare(network):
        return 1 if [0, 1] in network.edges.tolist() else None

    with pytest.warns(fcbm.FCBMWarning) as caught:
        results = fcbm.compare(model, CLUB, [rare, lambda n: [rare(n), 1]], rng=1)
    (message,), count = [str(warning.message) for warning in caught], results["rare"].undefined
    assert 0 < count < 100
    assert f"'rare' is not defined on {count} of 100 samples" in message
    assert f"in 1 of its 2 entries, on up to {count} of 100 samples" in message


@pytest.mark.parametrize(
    ("dense", "blocks", "place"),
    [
        (nx.complement(nx.cycle_graph(40)), "a" * 40, "within block 'a'"),
        (nx.complete_bipartite_graph(9, 9), "a" * 9 + "b" * 9, "between blocks 'a' and 'b'"),
    ],
)
def test_a_dense_block_does_not_hide_behind_the_others_swaps(dense, blocks, place):
    graph = nx.disjoint_union(dense, nx.gnp_random_graph(300, 0.03, seed=1))
    with pytest.warns(fcbm.FCBMWarning, match=rf"edges {place} \(\d+ of {dense.size()} moved\)\. "):
        fcbm.compare(fcbm.fit_graph(graph, list(blocks + "z" * 300)), graph, samples=2, rng=1)
    assert fcbm.compare(fcbm.fit_graph(graph), graph, samples=2, rng=1)["triangles"].null == "swaps"


def test_a_block_that_is_dense_but_mixes_draws_no_warning():
    graph = nx.stochastic_block_model([40, 200], [[0.7, 0.01], [0.01, 0.04]], seed=1)
    assert fcbm.compare(fcbm.fit_graph(graph, "block"), graph, rng=1)["triangles"].std > 0
