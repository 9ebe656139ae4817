"""The ties of a null model that keeps a graph's directions or its weights."""

import numpy as np

from fcbm.base.random_kernels import stream
from fcbm.core.blocks.weights import WeightPool
from fcbm.core.sampler.block_layer import BlockLayer
from fcbm.core.sampler.ties import Ties
from fcbm.core.sums.parameters import Parameters
from fcbm.graphs.edges import Edges

_WEIGHTS = 2**31  # a stream that no chunk of edges has


class GraphLayer(BlockLayer):
    """With `loops`, which is how many they expect, the parameters are of senders and receivers."""

    def __init__(
        self, parameters: Parameters, ties: Ties, loops: float | None, weights: WeightPool | None
    ) -> None:
        super().__init__(parameters, ties)
        self._loops, self._weights = loops, weights
        self.expected_edges = max(parameters.expected_edges - (loops or 0), 0.0)

    def chunk(self, key: list[int], index: int, days: float | None) -> Edges:
        pairs, directed = super().chunk(key, index, days).pairs, self._loops is not None
        if directed:
            pairs[:, 1] -= self._parameters.n_nodes // 2
            pairs = np.compress(pairs[:, 0] != pairs[:, 1], pairs, axis=0)
        if not self._weights:
            return Edges(pairs, directed=directed)
        rng = np.random.default_rng(stream(key, _WEIGHTS, index))
        return Edges(pairs, weight=self._weights.drawn(pairs, rng), directed=directed)

    def __reduce__(self) -> tuple[object, ...]:
        return GraphLayer, (self._parameters.stripped(), self.ties, self._loops, self._weights)
