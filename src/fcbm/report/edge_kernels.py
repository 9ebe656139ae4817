"""One pass over a batch of edges. No kernel here checks bounds: the reader has checked the ids."""

import numpy as np

from fcbm.arrays import Ints
from fcbm.core.jit import lean_kernel

DEGREE, PARENT = 0, 1  # side by side, so that a node costs one cache miss
_RUN = 2048  # edges whose nodes stay in the cache from one loop to the next


@lean_kernel
def count_and_join(source: Ints, target: Ints, nodes: Ints) -> None:
    """Add to the degrees, and merge the components. A parent's id is never above its child's."""
    for low in range(0, len(source), _RUN):
        high = low + _RUN if low + _RUN < len(source) else len(source)
        # With no branch in this loop, its cache misses overlap.
        for k in range(low, high):
            nodes[np.uint32(source[k]), DEGREE] += 1
            nodes[np.uint32(target[k]), DEGREE] += 1
        for k in range(low, high):
            a, b = nodes[np.uint32(source[k]), PARENT], nodes[np.uint32(target[k]), PARENT]
            if a == b:
                continue
            while nodes[a, PARENT] != a:
                nodes[a, PARENT] = a = nodes[nodes[a, PARENT], PARENT]
            while nodes[b, PARENT] != b:
                nodes[b, PARENT] = b = nodes[nodes[b, PARENT], PARENT]
            root = a if a < b else b
            nodes[a, PARENT] = nodes[b, PARENT] = root
            nodes[source[k], PARENT] = nodes[target[k], PARENT] = root


@lean_kernel
def tally(
    source: Ints, target: Ints, blocks: Ints, places: Ints, by_groups: Ints, by_distance: Ints
) -> None:
    """Count edges by their ends' groups, and by their length rounded to whole tiles.

    A row of `places` is a block's group, column and row.
    """
    for k in range(len(source)):
        one, other = blocks[source[k]], blocks[target[k]]
        by_groups[places[one, 0], places[other, 0]] += 1
        across, up = places[one, 1] - places[other, 1], places[one, 2] - places[other, 2]
        by_distance[int(np.sqrt(across * across + up * up) + 0.5)] += 1
