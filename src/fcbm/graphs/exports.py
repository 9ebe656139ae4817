"""A network in the types of other libraries. Each library is imported when it is asked for."""

from collections.abc import Mapping
from importlib import import_module
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from fcbm.base.arrays import Ints
from fcbm.base.limits import require_memory
from fcbm.errors import FCBMError

if TYPE_CHECKING:
    from fcbm.graphs.network import Network

ByLayer: TypeAlias = Mapping[str | None, Ints]  # the edges of a plain network are under None

_BATCH = 2**16  # edges turned into Python objects at a time


class MissingLibraryError(FCBMError, ImportError):
    """An export needs a library that is not installed."""


def to_networkx(network: "Network", layers: ByLayer) -> Any:
    import networkx as nx

    n_nodes, n_edges = network.n_nodes, sum(map(len, layers.values()))
    require_memory(
        150 * n_edges + 500 * n_nodes,
        f"A networkx graph of {n_edges:,} edges",
        "Use to_scipy() or to_igraph(), which are several times smaller.",
    )
    graph = nx.DiGraph() if network.directed else nx.Graph()
    graph.add_nodes_from(range(n_nodes))
    for name, values in network.attributes.items():
        # networkx has no mark for a missing value, and its writers refuse None.
        known = {node: value for node, value in enumerate(values.tolist()) if value is not None}
        nx.set_node_attributes(graph, known, name)
    ids = np.array(list(graph), object)  # one int object a node, rather than two an edge
    for layer, edges in layers.items():
        named = {} if layer is None else {"layer": layer}
        for low in range(0, len(edges), _BATCH):
            pairs = ids[edges[(rows := slice(low, low + _BATCH))]].tolist()
            if network.weights is None:
                graph.add_edges_from(pairs, **named)
            else:
                weights = np.asarray(network.weights)[rows].tolist()
                graph.add_weighted_edges_from((*p, w) for p, w in zip(pairs, weights, strict=True))
    return graph


def to_igraph(network: "Network", layers: ByLayer) -> Any:
    import igraph

    edges = np.concatenate(list(layers.values()))
    graph = igraph.Graph(
        int(network.n_nodes),
        np.ascontiguousarray(edges) if len(edges) else [],
        directed=bool(network.directed),
    )
    if network.weights is not None:
        graph.es["weight"] = np.asarray(network.weights).tolist()
    if None not in layers:
        graph.es["layer"] = [name for name, own in layers.items() for _ in range(len(own))]
    for name, values in network.attributes.items():
        graph.vs[name] = values.tolist()
    return graph


def to_scipy(network: "Network") -> Any:
    from scipy import sparse

    first, second = network.edges[:, 0], network.edges[:, 1]
    values = np.ones(len(first)) if network.weights is None else np.asarray(network.weights, float)
    if not network.directed:
        first, second = np.concatenate([first, second]), np.concatenate([second, first])
        values = np.tile(values, 2)
    return sparse.csr_array((values, (first, second)), shape=(network.n_nodes,) * 2)


def with_starsim(module: str) -> Any:
    """One of this folder's modules that import Starsim."""
    try:
        return import_module(f"fcbm.graphs.{module}")
    except ModuleNotFoundError as error:
        if error.name != "starsim":
            raise
        raise MissingLibraryError(
            "to_starsim() needs Starsim, which is not installed. Run: pip install starsim"
        ) from None
