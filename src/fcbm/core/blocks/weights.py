"""An observed graph's weights, which are exchangeable within each pair of blocks."""

from dataclasses import dataclass

import numpy as np

from fcbm.base.arrays import Floats, Ints
from fcbm.graphs.edges import edge_keys
from fcbm.graphs.network import Network


@dataclass(frozen=True, eq=False)
class WeightPool:
    """The pair of blocks `keys[k]` has the weights `values[start[k]:start[k + 1]]`."""

    name: str  # of the attribute that they came from
    directed: bool
    blocks: Ints  # by node
    keys: Ints
    start: Ints
    values: Floats

    @classmethod
    def of(cls, network: Network, blocks: Ints, name: str = "weight") -> "WeightPool | None":
        if network.weights is None:
            return None
        of_edge = edge_keys(blocks[network.edges], network.directed)
        order = np.lexsort((network.weights, of_edge))
        keys, start = np.unique(of_edge[order], return_index=True)
        start = np.append(start, len(order))
        return cls(name, network.directed, blocks, keys, start, network.weights[order])

    def _pair_of(self, edges: Ints) -> Ints:
        return np.searchsorted(self.keys, edge_keys(self.blocks[edges], self.directed))

    def drawn(self, edges: Ints, rng: np.random.Generator) -> Floats:
        """For each edge, any weight of its pair of blocks."""
        pair = self._pair_of(edges)
        return self.values[rng.integers(self.start[pair], self.start[pair + 1])]

    def dealt(self, edges: Ints, rng: np.random.Generator) -> Floats:
        """Each weight once, to edges that have the graph's block totals."""
        shuffled, weights = rng.permutation(len(edges)), np.empty(len(edges))
        weights[shuffled[np.argsort(self._pair_of(edges)[shuffled], kind="stable")]] = self.values
        return weights
