"""The ways to ask for a model that need no map."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from fcbm.base import array_checks, checks
from fcbm.base.arrays import SparseMatrix
from fcbm.base.threads import thread_count
from fcbm.core.blocks.attributes import Attributes
from fcbm.core.blocks.pairs import Pairs
from fcbm.core.blocks.targets import (
    BlockTotals,
    MessageTerms,
    Targets,
    count_block_edges,
    targets_from_weights,
)
from fcbm.core.blocks.weights import WeightPool
from fcbm.core.internals import DirectedInternals, Internals
from fcbm.core.model import Model
from fcbm.core.solver.directed import solve_directed
from fcbm.core.solver.solve import SolverSettings, solve
from fcbm.errors import InputError, option
from fcbm.graphs.conversion import Graph, Weights, as_network
from fcbm.graphs.folding import warn_of_folding
from fcbm.graphs.network import PartitionedNetwork, TwoModeNetwork
from fcbm.graphs.partition import Partition, block_indices, warn_of_clustering
from fcbm.graphs.two_mode import split_by_side
from fcbm.options.city import FINEST_TOL, METHODS


def solver_settings(method: str, tol: float, slack: float, threads: int | None) -> SolverSettings:
    return SolverSettings(
        checks.choice("method", method, METHODS),
        checks.number("tol", tol, FINEST_TOL, 0.1),
        checks.number("slack", slack, 0),
        thread_count(threads),
    )


def fit_targets(targets: Targets, settings: SolverSettings, attributes: Attributes) -> Model:
    found = solve(targets, settings)
    return Model(Internals(found.parameters, attributes, found.degrees()), found.report)


def fewer_edges(density: float | None) -> str:
    return f"Lower {option('mean_degree' if density is None else 'density').rstrip('=')}"


def density_option(density: float | None, total_degree: float, n_nodes: int) -> tuple[str, float]:
    return ("mean_degree", total_degree / n_nodes) if density is None else ("density", density)


def fit(
    blocks: ArrayLike,
    mixing: ArrayLike | SparseMatrix,
    fitness: ArrayLike | None = None,
    *,
    density: float | None = None,
    mean_degree: float | None = None,
    method: str = "exact",
    tol: float = 1e-8,
    slack: float = 0.0,
    threads: int | None = None,
) -> Model:
    """The Fitness-Corrected Block Model (Bernaschi et al.).

    Block totals are K = p C(N, 2) Δ, with Δ scaled to sum to 2, and each block's row of K is
    shared among its nodes in proportion to their fitness. Empty blocks drop out of Δ.

    Args:
        blocks: an index 0..n-1 for each node, in any order.
        mixing: Δ, symmetric and at any scale; dense or scipy sparse.
        fitness: a number, 0 or more, for each node. Equal by default.
        density, mean_degree: give exactly one.
        method: "exact", or "sparse" for the paper's p_ij = min(1, K_IJ s_i s_j).
        tol: the largest relative error of any degree or block total; 1e-11 at the least.
        slack: the largest miss to accept if the targets are impossible.
        threads: all cores by default, within any CPU quota. The result does not depend on it.

    >>> model = fcbm.fit([0] * 50 + [1] * 50, [[3, 1], [1, 3]], mean_degree=4)
    >>> model.expected_block_edges().round().tolist()
    [[150.0, 50.0], [50.0, 150.0]]
    """
    settings = solver_settings(method, tol, slack, threads)
    n_blocks, first, second, share = array_checks.symmetric_entries("mixing", mixing)
    index = array_checks.block_indices(blocks, n_blocks, "mixing")
    total = checks.total_degree(len(index), density, mean_degree)
    weight = np.ones(len(index)) if fitness is None else fitness
    weight = array_checks.per_node("fitness", weight, len(index))
    inhabited = np.bincount(index, minlength=n_blocks) > 0
    keep = inhabited[first] & inhabited[second] & (total > 0)
    pairs, share = Pairs(n_blocks, first[keep], second[keep]), share[keep]
    if total > 0 and not len(share):
        raise InputError("mixing is zero for all blocks that have nodes. Give some pair a share.")
    share /= share.max(initial=0)
    edges = share * (total / (pairs.matrix_sum(share) or 1.0))
    wording = MessageTerms(
        weight="fitness",
        too_many_edges=f"{fewer_edges(density)} or that entry of mixing",
        no_pairs="Set that entry of mixing to 0",
        uneven_degrees="Make the fitness less uneven",
        dial=density_option(density, total, len(index)),
    )
    targets = targets_from_weights(
        index, weight, BlockTotals(pairs, edges), pairs.row_sums(edges), wording, settings.threads
    )
    return fit_targets(targets, settings, Attributes(index, {"fitness": weight.copy()}))


def fit_degrees(
    degrees: ArrayLike,
    blocks: ArrayLike | None = None,
    block_edges: ArrayLike | SparseMatrix | None = None,
    *,
    method: str = "exact",
    tol: float = 1e-8,
    slack: float = 0.0,
    threads: int | None = None,
) -> Model:
    """The degree-corrected block model (Fronczak et al. 2013) of expected `degrees`.

    `block_edges` is K: the edges between blocks, with internal ones counted twice, so that each
    row adds up to its block's degrees. With neither `blocks` nor `block_edges`, this is the
    configuration model. The other options are those of `fit`.

    >>> fcbm.fit_degrees([3, 1, 1, 1]).sample(rng=1).degrees().tolist()
    [3, 1, 1, 1]
    """
    settings = solver_settings(method, tol, slack, threads)
    degree = array_checks.per_node("degrees", degrees)
    if blocks is None and block_edges is None:
        block_edges = [[degree.sum()]]
    elif block_edges is None:
        raise InputError(
            "blocks needs block_edges, the edges between them. Give both, or neither for the "
            "configuration model. fit_graph counts them on an observed graph."
        )
    n_blocks, first, second, edges = array_checks.symmetric_entries("block_edges", block_edges)
    if blocks is not None:
        index = array_checks.block_indices(blocks, n_blocks, "block_edges")
    elif n_blocks == 1:
        index = np.zeros(len(degree), np.int32)
    else:
        raise InputError(f"block_edges has {n_blocks} rows. Say which node is where with blocks.")
    if len(index) != len(degree):
        raise InputError(
            f"There are {len(degree):,} degrees and {len(index):,} entries in blocks. Give one of "
            "each for every node."
        )
    listed = BlockTotals(Pairs(n_blocks, first, second), edges)
    rows = listed.pairs.row_sums(edges)
    targets = targets_from_weights(
        index, degree, listed, rows, MessageTerms(), settings.threads, are_degrees=True
    )
    return fit_targets(targets, settings, Attributes(index))


def fit_graph(
    graph: Graph,
    blocks: Partition | None = None,
    *,
    directed: bool | None = None,
    weights: Weights = None,
    method: str = "exact",
    tol: float = 1e-8,
    slack: float = 0.0,
    threads: int | None = None,
) -> Model:
    """The degree-corrected null model of an observed graph. There always is one.

    A `Network` keeps its own directions and weights. Those of any other graph are dropped unless
    they are asked for, with a warning unless they are given as False.

    Args:
        graph: a networkx or igraph graph, a matrix or a `Network`; node i is its i-th node. A
            matrix that is not square is a two-mode graph.
        blocks: a label for each node, or the name of an attribute. By default there is one block,
            or those that `read_graph` was given. For `compare`, the blocks must not have been
            found from the graph's own edges, so a library's clustering draws a warning.
        directed: True keeps each in-degree, each out-degree and the arcs between blocks.
        weights: an attribute of the edges, or True for a matrix. Each sampled edge then draws a
            weight from those of its pair of blocks.

    The other options are those of `fit`.

    >>> import networkx
    >>> club = networkx.karate_club_graph()
    >>> networkx.set_edge_attributes(club, 1, "weight")
    >>> round(fcbm.fit_graph(club, "club").log_likelihood(club), 4)
    -129.2273
    """
    settings = solver_settings(method, tol, slack, threads)._replace(known_possible=True)
    network = as_network(graph, directed, weights)
    if not network.n_nodes:
        raise InputError("The graph has no nodes. Give one with at least one.")
    warn_of_folding(graph, network, directed, weights)
    if blocks is None and isinstance(network, PartitionedNetwork):
        blocks = "block"
    if isinstance(blocks, Iterator):  # it is read twice
        blocks = list(blocks)
    index, labels = block_indices(network, blocks)
    if len(labels) > 1:
        warn_of_clustering(blocks)
    if isinstance(network, TwoModeNetwork):
        index, labels = split_by_side(index, labels, network.attributes["side"])
    index, n_blocks = index.astype(np.int32), len(labels)
    names = [name for name in network.attributes if name not in ("block", "block_label")]
    by_node = {name: np.array(network.attributes[name]) for name in names}
    by_block = {} if blocks is None else {"block_label": np.array(labels)}
    attributes = Attributes(index, by_node, by_block)
    pool = WeightPool.of(network, index, weights if isinstance(weights, str) else "weight")
    if network.directed:
        found = solve_directed(network.edges, index, n_blocks, settings)
    else:
        totals = count_block_edges(network.edges, index, n_blocks)
        degrees, rows = network.degrees().astype(np.float64), totals.pairs.row_sums(totals.edges)
        targets = targets_from_weights(
            index, degrees, totals, rows, MessageTerms(), settings.threads, are_degrees=True
        )
        found = solve(targets, settings)
    kind = DirectedInternals if network.directed else Internals
    return Model(kind(found.parameters, attributes, found.degrees(), weights=pool), found.report)
