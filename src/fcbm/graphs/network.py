"""One simple graph."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from fcbm.base import checks
from fcbm.base.arrays import Array, Floats, Ints
from fcbm.errors import InputError
from fcbm.graphs import exports
from fcbm.graphs.edges import PLAIN, EdgeKind, Edges, checked_weights, pair_keys, simple_edges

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

    The edges of a `directed` network are arcs, as (source, target). `weights` has a number for
    each edge, or is None.

    >>> network = Network(4, np.array([[0, 1], [1, 2]]))
    >>> network.degrees().tolist()
    [1, 2, 1, 0]
    """

    n_nodes: int
    edges: Ints
    attributes: Mapping[str, Array] = field(default_factory=dict)
    layers: Mapping[str, "Network"] = field(default_factory=dict)
    directed: bool = False
    weights: Floats | None = None

    def __post_init__(self) -> None:
        if self.layers and (self.directed or self.weights is not None):
            raise InputError(
                "A Network in layers takes no directions or weights. Give it one layer."
            )

    def __repr__(self) -> str:
        names = f"; {', '.join(self.attributes)}" if self.attributes else ""
        layers = f" in {', '.join(self.layers)}" if self.layers else ""
        kind = "arcs" if self.directed else "edges"
        kind = kind if self.weights is None else f"weighted {kind}"
        return f"Network({self.n_nodes:,} nodes, {len(self.edges):,} {kind}{layers}{names})"

    def degrees(self, mode: str = "all") -> Ints:
        """The number of edges at each node. Of arcs, `mode` may ask for those "out" or "in"."""
        ends = self.edges[:, ends_counted(mode, self.directed)]
        return np.bincount(ends.ravel(), minlength=self.n_nodes)

    def _by_first_layer(self) -> dict[str | None, Ints]:
        parts: dict[str | None, Ints] = {} if self.layers else {None: self.edges}
        seen = np.empty(0, np.int64)
        for name, layer in self.layers.items():
            keys = pair_keys(layer.edges[:, 0], layer.edges[:, 1])
            parts[name] = layer.edges[~np.isin(keys, seen)]
            seen = np.concatenate([seen, keys])
        return parts

    def to_networkx(self) -> "networkx.Graph":
        """A `networkx.Graph` or `DiGraph` on the nodes 0..n_nodes-1, with their attributes.

        Each edge has any `weight`. In a network of layers, its `layer` names the first that has it.
        """
        return exports.to_networkx(self, self._by_first_layer())

    def to_igraph(self) -> "igraph.Graph":
        """An `igraph.Graph`, with the directions and attributes that `to_networkx` gives."""
        return exports.to_igraph(self, self._by_first_layer())

    def to_scipy(self) -> "scipy.sparse.csr_array":
        """The adjacency matrix, of weights or of 1.0. A row has the arcs out of a node."""
        return exports.to_scipy(self)

    def to_starsim(self, *, name: str = "fcbm") -> "starsim.Network | list[starsim.Network]":
        """A fixed network for `starsim.Sim(n_agents=network.n_nodes, networks=...)`.

        Agent i is node i, and takes its `age` where the nodes have one. `name` is the network's
        key in the simulation. A network of layers gives a list, with one named after each.
        `covasim.Sim` takes the same, and gives each layer its own weight and factors.
        An edge's `beta` is its weight, and an arc infects one way only.
        """
        if self.layers:
            return [layer.to_starsim(name=name) for name, layer in self.layers.items()]
        fixed = exports.with_starsim("starsim_network").FixedNetwork
        return fixed(self.n_nodes, self.edges, self.attributes, name, self.directed, self.weights)


def without_directions(network: Network) -> Network:
    """Two nodes are tied if an arc joins them either way."""
    return Network(network.n_nodes, simple_edges(*network.edges.T)) if network.directed else network


def ends_counted(mode: str, directed: bool) -> slice:
    """Of an edge's source and target, those that a degree of this `mode` counts."""
    ends = {"all": slice(None), "out": slice(1), "in": slice(1, 2)}
    checks.choice("mode", mode, ends)
    return ends[mode if directed else "all"]


def network_of(
    n_nodes: int, table: Edges, attributes: Mapping[str, Array], kind: EdgeKind = PLAIN
) -> Network:
    if not table.layers:
        weights = table.weight.astype(float, copy=False) if kind.weighted else None
        return Network(n_nodes, table.pairs, attributes, directed=kind.directed, weights=weights)
    layers = {name: network_of(n_nodes, own, attributes) for name, own in table.by_layer().items()}
    return Network(n_nodes, simple_edges(*table.pairs.T), attributes, layers)


def table_of(network: Network) -> Edges:
    """The edges of a user's network, checked."""
    table = Edges(network.edges, directed=bool(network.directed)).checked(network.n_nodes)
    if network.weights is None:
        return table
    if np.shape(network.weights) != (len(table),):
        raise InputError(
            f"A Network of {len(table):,} edges has weights of shape {np.shape(network.weights)}. "
            "Give one for each edge."
        )
    return replace(table, weight=checked_weights(network.weights, "Edge {}".format))


class PartitionedNetwork(Network):
    """A graph that was read together with its blocks, which `fit_graph` then uses unasked."""


class TwoModeNetwork(PartitionedNetwork):
    """A graph that was declared to have two kinds of node. No block holds both kinds."""
