"""One simple undirected graph."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from fcbm.arrays import Array, Ints


@dataclass(frozen=True, eq=False)
class Network:
    """Nodes 0..n_nodes-1, and `edges` of shape (E, 2): each edge once, smaller id first.

    `attributes` holds an array per name, with a value per node.
    """

    n_nodes: int
    edges: Ints
    attributes: Mapping[str, Array] = field(default_factory=dict)

    def degrees(self) -> Ints:
        return np.bincount(self.edges.ravel(), minlength=self.n_nodes)
