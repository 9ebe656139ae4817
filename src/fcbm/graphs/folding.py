"""Warnings that a graph's directions or weights were dropped, with the ways to keep them."""

import sys
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from fcbm.base.arrays import Floats
from fcbm.errors import option, warn
from fcbm.graphs.conversion import Weights
from fcbm.graphs.network import Network


def as_weights(values: Iterable[object]) -> Floats:
    """Edges' weights as numbers: 1 for one that is missing, and NaN for one that is no number."""

    def number(value: object) -> float:
        try:
            return 1.0 if value is None else float(value)  # type: ignore[arg-type]
        except (TypeError, ValueError, OverflowError):
            return np.nan

    return np.fromiter(map(number, values), float)


def describe_folding(
    graph: str, *, directed: bool, weighted: bool, keeps_arcs: bool = False
) -> str:
    """A sentence on what `graph` loses, for one that has directions, weights or both."""
    lost, edge = [], "an arc leads from one to the other" if keeps_arcs else "an edge joins them"
    if directed:
        lost.append("directions")
        edge += " either way"
    if weighted:
        lost.append("weights")
        edge += ", whatever its weight"
    return (
        f"{graph} has {' and '.join(lost)}, which are dropped: two nodes count as tied if {edge}."
    )


def keeping(*, directed: bool, weights: str | None) -> str:
    """The options that keep them."""
    options = [option("directed", True)] if directed else []
    return " and ".join([*options, option("weights", weights)] if weights else options)


class _Remedies(NamedTuple):
    """Statements that make a library's graph plain."""

    directions: str
    weights: str
    zeros: str


_NETWORKX = _Remedies(
    directions="graph = graph.to_undirected()",
    weights="networkx.set_edge_attributes(graph, 1, 'weight')",
    zeros="graph.remove_edges_from([(a, b) for a, b, w in graph.edges(data='weight') if w == 0])",
)
_IGRAPH = _Remedies(
    directions="graph = graph.as_undirected()",
    weights="graph.es['weight'] = 1",
    zeros="graph.delete_edges(weight_eq=0)",
)
_SCIPY = _Remedies(
    directions="matrix = (abs(matrix) + abs(matrix).T) > 0",
    weights="matrix = matrix != 0",
    zeros="",  # a zero in a matrix is no edge
)
_NETWORK = _Remedies(
    directions="graph = fcbm.Network(graph.n_nodes, graph.edges, graph.attributes)",
    weights="",  # a network's own are never dropped unasked
    zeros="",
)


def warn_of_folding(
    graph: object, kept: Network, directed: bool | None = None, weights: Weights = None
) -> None:
    """Say so, in one warning, if `kept` lacks directions or weights that were not declined."""
    values: Floats
    if isinstance(graph, Network):
        remedies, has_arcs, values = _NETWORK, graph.directed, np.ones(0)
    elif (networkx := sys.modules.get("networkx")) and isinstance(graph, networkx.Graph):
        remedies, has_arcs = _NETWORKX, graph.is_directed()
        values = as_weights(weight for _, _, weight in graph.edges(data="weight"))
    elif (igraph := sys.modules.get("igraph")) and isinstance(graph, igraph.Graph):
        remedies, has_arcs = _IGRAPH, graph.is_directed()
        values = as_weights(graph.es["weight"] if graph.is_weighted() else [])
    else:
        from scipy import sparse

        matrix = sparse.csr_array(graph)
        present, entries, is_square = matrix != 0, matrix.tocoo(), len(set(matrix.shape)) == 1
        remedies, has_arcs = _SCIPY, is_square and (present != present.T).nnz > 0
        values = entries.data[
            (entries.data != 0) & ((entries.row != entries.col) | (not is_square))
        ]
    loses_arcs = has_arcs and not kept.directed and directed is None
    loses_weights = bool((values != 1).any()) and kept.weights is None and weights is None
    if not (loses_arcs or loses_weights):
        return
    message = describe_folding(
        "The graph", directed=loses_arcs, weighted=loses_weights, keeps_arcs=kept.directed
    )
    if loses_weights and (zeros := np.count_nonzero(values == 0)):
        message += (
            f" That includes the edges of weight 0 ({zeros:,} in all). If 0 means no tie, first "
            f"run `{remedies.zeros}`."
        )
    steps = [remedies.directions] if loses_arcs else []
    if loses_weights:
        steps.append(remedies.weights)
    options = keeping(directed=loses_arcs, weights="weight" if loses_weights else None)
    warn(
        f"{message} To keep them, give {options} to fit_graph or spread. If plain ties are what "
        f"you mean, run `{'; '.join(steps)}`."
    )
