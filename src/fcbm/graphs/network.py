"""One simple undirected graph."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from fcbm.base.arrays import Array, Ints
from fcbm.graphs import exports
from fcbm.graphs.edges import Edges, pair_keys, simple_edges

if TYPE_CHECKING:
    import igraph
    import networkx
    import scipy.sparse
    import starsim


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """Nodes 0..n_nodes-1, and `edges` of shape (E, 2): each edge once, smaller id first.

    `attributes` holds an array per name, with a value per node. A network in `layers` has a
    network on the same nodes for each, and `edges` has each pair of any of them once.

    >>> network = Network(4, np.array([[0, 1], [1, 2]]))
    >>> network.degrees().tolist()
    [1, 2, 1, 0]
    """

    n_nodes: int
    edges: Ints
    attributes: Mapping[str, Array] = field(default_factory=dict)
    layers: Mapping[str, "Network"] = field(default_factory=dict)

    def __repr__(self) -> str:
        names = f"; {', '.join(self.attributes)}" if self.attributes else ""
        layers = f" in {', '.join(self.layers)}" if self.layers else ""
        return f"Network({self.n_nodes:,} nodes, {len(self.edges):,} edges{layers}{names})"

    def degrees(self) -> Ints:
        """The number of edges at each node."""
        return np.bincount(self.edges.ravel(), minlength=self.n_nodes)

    def _by_first_layer(self) -> dict[str | None, Ints]:
        parts: dict[str | None, Ints] = {} if self.layers else {None: self.edges}
        seen = np.empty(0, np.int64)
        for name, layer in self.layers.items():
            keys = pair_keys(layer.edges[:, 0], layer.edges[:, 1])
            parts[name] = layer.edges[~np.isin(keys, seen)]
            seen = np.concatenate([seen, keys])
        return parts

    def to_networkx(self) -> "networkx.Graph":
        """A `networkx.Graph` on the nodes 0..n_nodes-1, with their attributes.

        In a network of layers, each edge's `layer` names the first that has it.
        """
        return exports.to_networkx(self.n_nodes, self._by_first_layer(), self.attributes)

    def to_igraph(self) -> "igraph.Graph":
        """An undirected `igraph.Graph`, with the attributes that `to_networkx` gives."""
        return exports.to_igraph(self.n_nodes, self._by_first_layer(), self.attributes)

    def to_scipy(self) -> "scipy.sparse.csr_array":
        """The symmetric adjacency matrix, with 1.0 at both ends of each edge."""
        return exports.to_scipy(self.n_nodes, self.edges)

    def to_starsim(self, *, name: str = "fcbm") -> "starsim.Network | list[starsim.Network]":
        """A fixed network for `starsim.Sim(n_agents=network.n_nodes, networks=...)`.

        Agent i is node i, and takes its `age` where the nodes have one. `name` is the network's
        key in the simulation. A network of layers gives a list, with one named after each.
        `covasim.Sim` takes the same, and gives each layer its own weight and factors.
        """
        if self.layers:
            return [layer.to_starsim(name=name) for name, layer in self.layers.items()]
        fixed = exports.with_starsim("starsim_network").FixedNetwork
        return fixed(self.n_nodes, self.edges, self.attributes, name)


def network_of(n_nodes: int, table: Edges, attributes: Mapping[str, Array]) -> Network:
    if not table.layers:
        return Network(n_nodes, table.pairs, attributes)
    layers = {name: network_of(n_nodes, own, attributes) for name, own in table.by_layer().items()}
    return Network(n_nodes, simple_edges(*table.pairs.T), attributes, layers)


class PartitionedNetwork(Network):
    """A graph that was read together with its blocks, which `fit_graph` then uses unasked."""


class TwoModeNetwork(PartitionedNetwork):
    """A graph that was declared to have two kinds of node. No block holds both kinds."""
