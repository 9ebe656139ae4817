"""Whether a model was fitted to the very graph that it is to test."""

import numpy as np

from fcbm.base.arrays import Floats, Ints
from fcbm.core.blocks.targets import count_block_edges, ratio
from fcbm.core.model import Model, internals
from fcbm.graphs.network import Network

_ROUNDING = 1e-6


def _modes(model: Model) -> tuple[str, ...]:
    return ("out", "in") if model.directed else ("all",)


def has_totals_of(model: Model, network: Network) -> bool:
    """Whether the model's targets were the network's degrees and block totals, node for node."""
    inside, report = internals(model), model.report
    if inside.parameters.clipped:
        (degrees, listed_edges), error = _sparse_targets(model), _ROUNDING
    elif report.slack_used:  # no graph's totals are impossible
        return False
    else:
        degrees, listed_edges = (
            np.concatenate([model.expected_degrees(m) for m in _modes(model)]),
            None,
        )
        error = max(report.degree_error, report.block_error) + _ROUNDING
    ends = inside.as_fitted(network.edges)
    if not np.allclose(
        degrees, np.bincount(ends.ravel(), minlength=len(degrees)), error, _ROUNDING
    ):
        return False
    if listed_edges is None:  # this costs a sweep, and the degrees settle most cases
        listed_edges = inside.listed_edges()
    pairs, edges = count_block_edges(ends, inside.fitted_blocks, inside.parameters.n_blocks)
    # These pairs use up the degrees, so no other can have edges.
    index = inside.parameters.pairs.find(pairs.first, pairs.second)
    return bool((index >= 0).all() and np.allclose(listed_edges[index], edges, error))


def _sparse_targets(model: Model) -> tuple[Floats, Floats]:
    """The sparse method misses its targets, but has K_IJ = y_IJ Σx(I) Σx(J) and k_i ∝ x_i."""
    parameters, blocks = internals(model).parameters, internals(model).fitted_blocks
    x = parameters.by_id(np.exp(parameters.log_x))
    mass = np.bincount(blocks, x, parameters.n_blocks).astype(float)
    edges = parameters.y * parameters.pairs.products(mass)
    return x * ratio(parameters.pairs.row_sums(edges), mass)[blocks], edges


def blocks_if_own(model: Model, network: Network, order: Ints | None) -> Ints | None:
    """Each node's block, if the model has the graph's totals. Its node i may be `order[i]`."""
    orders = [np.arange(model.n_nodes), *([] if order is None else [order])]
    if model.n_blocks == 1:  # nodes of one degree are then all alike
        ranks = np.argsort(np.lexsort([network.degrees(mode) for mode in _modes(model)]))
        expected = [model.expected_degrees(mode).round() for mode in _modes(model)]
        orders.append(np.lexsort(expected)[ranks])
    for ids in orders:
        if has_totals_of(model, Network(network.n_nodes, ids[network.edges])):
            return model.blocks.take(ids)
    return None


def has_degrees_of(model: Model, network: Network) -> bool:
    """In any order."""
    return np.allclose(np.sort(model.expected_degrees()), np.sort(network.degrees()), _ROUNDING)
