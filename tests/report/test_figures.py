"""The figures behind the plots, against direct counts."""

from dataclasses import replace

import igraph
import numpy as np
import pytest
import twin
from maps import archipelago, population_on

import fcbm
from fcbm.core.blocks import lengths
from fcbm.core.blocks.gravity import Gravity
from fcbm.core.model import internals
from fcbm.report import distances, drawn, maps
from fcbm.report.asked import measure_asked
from fcbm.report.first_table import FirstTable
from fcbm.report.groups import MOST_BLOCKS, block_sizes, groups_of
from fcbm.store.run_file import read_run


def measure(folder, model, threads):
    return FirstTable(model, None).measure(folder, read_run(folder), threads)


def measured(model, folder, threads=2, **options):
    fcbm.write_samples(model, folder, seed=1, **options)
    found = measure(folder, model, threads)
    return found, fcbm.read_network(folder)


def rings_between(attributes, one, other):
    x, y = attributes["x"], attributes["y"]
    return np.rint(np.hypot(x[one] - x[other], y[one] - y[other]) / 500).astype(int)


def both_ways(groups, edges, size):
    table = np.zeros((size, size), int)
    np.add.at(table, tuple(groups[edges].T), 1)
    return table + table.T


@pytest.fixture(scope="module")
def islands():
    """Sparse enough to fall into many components."""
    return fcbm.fit_spatial(archipelago(), mean_degree=3, beta=1.5, rng=1)


@pytest.fixture(scope="module")
def town():
    return fcbm.fit_spatial(fcbm.disk_city(20_000, rng=1), mean_degree=60, rng=1)


@pytest.mark.parametrize(("format", "threads"), [("parquet", 2), ("csv", 1)])
def test_drawn_figures_equal_direct_counts(islands, tmp_path, format, threads):
    found, network = measured(islands, tmp_path, threads, format=format)
    graph, attributes = igraph.Graph(network.n_nodes, network.edges.tolist()), network.attributes
    sizes, structure = graph.connected_components().sizes(), found.structure()
    assert len(sizes) > 100
    assert (structure.components, structure.largest_component) == (len(sizes), max(sizes))
    assert structure.triangles == len(graph.list_triangles()) > 0
    assert structure.transitivity == pytest.approx(graph.transitivity_undirected())
    assert structure.assortativity == pytest.approx(graph.assortativity_degree())
    assert found.degree_counts.tolist() == np.bincount(graph.degree()).tolist()
    assert (found.block_degrees == np.bincount(islands.blocks, graph.degree())).all()
    assert (found.by_groups == both_ways(attributes["age_group"], network.edges, 4)).all()
    rings = rings_between(attributes, *network.edges.T)
    assert (found.by_distance == np.bincount(rings, minlength=len(found.by_distance))).all()


def test_a_table_in_parts_gives_the_same_figures(islands, tmp_path):
    whole, _ = measured(islands, tmp_path, format="csv")
    table = tmp_path / "edges-0.csv"
    header, *lines = table.read_text().splitlines(keepends=True)
    table.unlink()
    table.mkdir()
    for index, some in enumerate([lines[:1000], [], lines[1000:]]):
        (table / f"part-{index:06d}.csv").write_text("".join([header, *some]))
    parts = measure(tmp_path, islands, 2)
    assert parts.structure() == whole.structure()
    assert (parts.by_distance == whole.by_distance).all()


def test_samples_stand_for_the_whole_network(town, tmp_path, monkeypatch):
    monkeypatch.setattr(drawn, "TALLIED_EDGES", 50_000)
    monkeypatch.setattr(drawn, "TRIANGLE_EDGES", 150_000)
    monkeypatch.setattr(drawn, "JOINED_EDGES", 100_000)
    found, network = measured(town, tmp_path)
    sampling, structure = found.sampling, found.structure()
    assert sampling.tally_step > 10 and sampling.correlation_step > 1 and sampling.node_share < 0.6
    assert structure.components is None
    assert (found.degree_counts == np.bincount(network.degrees())).all()

    # A count of c that is scaled up from one edge in k has a variance of about k c.
    rings = rings_between(network.attributes, *network.edges.T)
    for estimate, count in [
        (found.by_groups, both_ways(network.attributes["age_group"], network.edges, 4)),
        (found.by_distance, np.bincount(rings, minlength=len(found.by_distance))),
    ]:
        assert (abs(estimate - count) <= 5 * np.sqrt(2 * sampling.tally_step * count)).all()

    graph = igraph.Graph(network.n_nodes, network.edges)
    spread = np.sqrt(sampling.correlation_step / len(network.edges))
    assert structure.assortativity == pytest.approx(graph.assortativity_degree(), abs=5 * spread)
    # Triangles that share a node are sampled together, and that makes most of the variance.
    k = network.degrees()
    at_node = np.array(graph.transitivity_local_undirected(mode="zero")) * k * (k - 1) / 2
    share, total = sampling.node_share, at_node.sum() / 3
    variance = np.square(at_node).sum() * (1 / share - 1) + total / share**3
    assert structure.triangles == pytest.approx(total, abs=5 * np.sqrt(variance))


def full_square():
    column, row = np.divmod(np.arange(400), 20)
    rng = np.random.default_rng(1)
    return population_on(column, row, rng.integers(1, 5, 400), rng)


@pytest.mark.parametrize(
    ("people", "weighting"),
    [
        (full_square(), "pairs"),
        pytest.param(full_square(), "balanced", marks=pytest.mark.verify),
        (archipelago(sea=900, tiles=150), "pairs"),
    ],
    ids=["by FFT", "balanced", "directly"],
)
def test_asked_figures_equal_the_sum_of_all_probabilities(people, weighting):
    model = fcbm.fit_spatial(people, mean_degree=6, weighting=weighting, rng=1)
    asked, p = measure_asked(model), twin.matrix(model)
    assert asked.by_groups == pytest.approx(twin.block_totals(p, people.age_group, 4), rel=1e-6)
    one, other = np.triu_indices(len(p), 1)
    rings, found = rings_between(internals(model).attributes, one, other), asked.by_distance
    edges = np.bincount(rings, p[one, other], len(found.edges))
    assert found.edges == pytest.approx(edges, rel=1e-6)
    assert (found.pairs == np.bincount(rings, minlength=len(found.pairs))).all()


def test_a_sample_of_tiles_is_scaled_up(monkeypatch):
    column, row = np.divmod(np.random.default_rng(1).choice(5000**2, 2000, replace=False), 5000)
    tile, group, ones = np.arange(2000), np.zeros(2000, int), np.ones(2000)
    gravity = Gravity(column, row, tile, group, ones, 0 * ones, np.ones((1, 1)), 1.0)
    whole = distances.by_distance(gravity, lengths.tie_lengths(gravity, 1), ones)
    monkeypatch.setattr(lengths, "LARGEST_JOB", 1e6)
    found = distances.by_distance(gravity, lengths.tie_lengths(gravity, 1), ones)
    assert (whole.tile_step, found.tile_step) == (1, 4)
    rows = gravity.between(tile[:, None], tile).sum(axis=1) / 2
    assert whole.edges.sum() == pytest.approx(rows.sum())
    assert found.edges.sum() == pytest.approx(rows.sum(), abs=5 * 4 * np.sqrt(500) * rows.std())


def test_dense_degrees_are_binomial():
    from scipy.stats import binom

    model = fcbm.fit_degrees([20.0] * 41)
    shares = measure_asked(model).degree_shares
    assert shares == pytest.approx(binom.pmf(np.arange(len(shares)), 40, 0.5), abs=1e-7)


@pytest.mark.parametrize("labelled", [False, True])
def test_many_blocks_are_merged_and_no_edge_is_lost(tmp_path, labelled):
    blocks = np.repeat(np.arange(120), np.arange(120) % 7 + 4)
    model = fcbm.fit(blocks, np.eye(120) + 0.1, mean_degree=3)
    if labelled:
        model = fcbm.fit_graph(model.sample(rng=1), [f"b{block}" for block in blocks])
    groups = groups_of(model)
    of_node = groups.of_block[model.blocks]
    assert len(groups.labels) == MOST_BLOCKS and "120" in groups.note
    expected = twin.block_totals(twin.matrix(model), of_node, MOST_BLOCKS)
    assert measure_asked(model).by_groups == pytest.approx(expected)
    found, network = measured(model, tmp_path)
    assert (found.by_groups == both_ways(of_node, network.edges, MOST_BLOCKS)).all()
    if labelled:
        assert set(network.attributes["block_label"][of_node == 0]) == {groups.labels[0]}


def test_maps_put_each_tile_in_its_place(islands):
    gravity, sizes = internals(islands).gravity, block_sizes(islands)
    degrees = np.bincount(islands.blocks, islands.expected_degrees())
    grid, tile = maps.raster(gravity, 500, sizes, degrees), internals(islands).attributes["tile"]
    place = (gravity.row, gravity.column)
    assert (grid.people[place] == np.bincount(tile)).all()
    means = np.bincount(tile, islands.expected_degrees()) / np.bincount(tile)
    assert grid.mean_degree[place] == pytest.approx(means)
    assert np.isfinite(grid.people).sum() == len(gravity.row)

    wide = maps.raster(replace(gravity, column=gravity.column * 1000), 500, sizes, degrees)
    assert max(wide.people.shape) <= maps.MOST_CELLS
    tiles = np.zeros(wide.people.shape)
    np.add.at(
        tiles, (gravity.row // wide.grid.merged, gravity.column * 1000 // wide.grid.merged), 1
    )
    assert np.nansum(wide.people * tiles) == pytest.approx(islands.n_nodes)
