"""From ties to arcs: the directions of ties along which infection could pass.

Each tie must deliver an Exp(1) dose, which is a hash of the run and of the pair. Most are more than
a whole infectious period delivers, and those ties end here. Both directions share the dose,
since only the one from the person infected first is ever tried.
"""

import math
from typing import Any

import numpy as np

from fcbm.base.arrays import Floats, Ints, record
from fcbm.base.jit import helper, lean_kernel, unsigned, wide
from fcbm.base.random_kernels import as_uniform, hashed

ARC = record(source="u4", target="u4", dose="f4", layer="u4", start="f4", end="f4")
# Arcs `first_arc` up to the next person's are a person's own. `day` is that of their infection.
PERSON = record(day="f8", first_arc="i8", latent="f4", infectious="f4", layer="i4")
_ROUNDING = 1 + 1e-6  # doses are stored as float32


@helper
def _quantile(key: Any, edges: Ints, start: Floats, row: int) -> float:
    """Of the row's dose. Each later spell of a pair has its own."""
    i, j = wide(edges[row, 0]), wide(edges[row, 1])
    bits = hashed(key, min(i, j) << 32 | max(i, j))
    if len(start) and start[row]:
        bits = hashed(bits, wide(np.float32(start[row]).view(np.int32)))
    return as_uniform(bits)


@lean_kernel
def list_possible(
    key: Any, edges: Ints, start: Floats, end: Floats,
    peak_rate: float, infectious: Floats, possible: Ints,
) -> int:  # fmt: skip
    """List 2 × row + side for each end that might deliver its dose. Returns their number."""
    found = np.uint64(0)
    rate = peak_rate * _ROUNDING
    for row in range(len(edges)):
        quantile = _quantile(key, edges, start, row)  # the dose is above it, and needs a log
        lasts = end[row] - start[row] if len(start) else np.float32(np.inf)
        for side in range(2):
            possible[found] = 2 * row + side
            most = rate * min(infectious[unsigned(edges[row, side])], lasts)
            found += np.uint64(quantile < most)
    return wide(found)


@lean_kernel
def write_found(key: Any, edges: Ints, start: Floats, possible: Ints, found: Any) -> None:
    for n in range(len(possible)):
        row, side = wide(possible[n] >> 1), wide(possible[n] & 1)
        found[n].source = edges[row, side]
        found[n].target = edges[row, 1 - side]
        found[n].dose = -math.log1p(-_quantile(key, edges, start, row))
