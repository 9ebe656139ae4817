"""The arcs that could infect at some rates."""

import numpy as np
from oracle import arc_kernels as kernels


def draw_arcs(layers, peak_rates, infectious, rng):
    """In order of their source. Each layer is its pairs, and the two days of each spell."""
    parts = []
    for layer, (edges, start, end) in enumerate(layers):
        key, possible = rng.integers(2**64, dtype=np.uint64), np.empty(2 * len(edges) + 1, np.int64)
        count = kernels.list_possible(
            key, edges, start, end, peak_rates[layer], infectious, possible
        )
        arcs, rows = np.empty(count, kernels.ARC), possible[:count] >> 1
        kernels.write_found(key, edges, start, possible[:count], arcs)
        arcs["layer"], arcs["start"], arcs["end"] = layer, start[rows], end[rows]
        parts.append(arcs)
    arcs = np.concatenate(parts)
    return arcs[np.argsort(arcs["source"], kind="stable")]
