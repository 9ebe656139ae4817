"""From ties to arcs: the directions of ties along which infection could pass.

Each tie must deliver an Exp(1) dose, which is a hash of the run and of the pair. Most are more than
a whole infectious period delivers, and those ties end here. Both directions share the dose,
since only the one from the person infected first is ever tried.
"""

import math
from typing import Any

import numpy as np

from fcbm.base.arrays import Floats, Ints, record
from fcbm.base.intrinsics import prefetch
from fcbm.base.jit import helper, lean_kernel, unsigned, wide
from fcbm.base.random_kernels import as_uniform, hashed

FOUND = record(source="u4", target="u4", dose="f4")
ARC = record(target="u4", dose="f4", layer="u4")
SPAN = record(start="f4", end="f4")
# Arcs `first_arc` up to the next person's are a person's own. `day` is that of their infection.
PERSON = record(day="f8", first_arc="i8", latent="f4", infectious="f4", infector="i4", layer="i4")
_AHEAD = 24  # rows between fetching a person and using them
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
    key: Any, edges: Ints, start: Floats, end: Floats, one_way: bool,
    peak_rate: float, infectious: Floats, possible: Ints,
) -> int:  # fmt: skip
    """List 2 × row + side for each end that might deliver its dose. Returns their number."""
    found = np.uint64(0)
    rate = peak_rate * _ROUNDING
    for row in range(len(edges)):
        coming = min(row + _AHEAD, len(edges) - 1)
        prefetch(infectious, edges[coming, 0])
        prefetch(infectious, edges[coming, 1])
        quantile = _quantile(key, edges, start, row)  # the dose is above it, and needs a log
        lasts = end[row] - start[row] if len(start) else np.float32(np.inf)
        for side in range(2):
            possible[found] = 2 * row + side
            most = rate * min(infectious[unsigned(edges[row, side])], lasts)
            found += np.uint64((quantile < most) & (side == 0 or not one_way))
    return wide(found)


@lean_kernel
def write_found(key: Any, edges: Ints, start: Floats, possible: Ints, found: Any) -> None:
    for n in range(len(possible)):
        row, side = wide(possible[n] >> 1), wide(possible[n] & 1)
        found[n].source = edges[row, side]
        found[n].target = edges[row, 1 - side]
        found[n].dose = -math.log1p(-_quantile(key, edges, start, row))


@lean_kernel
def count_arcs(found: Any, counts: Ints) -> None:
    for n in range(len(found)):
        prefetch(counts, found[min(n + _AHEAD, len(found) - 1)].source)
        counts[found[n].source] += 1


@lean_kernel
def deal_arcs(
    found: Any, found_spans: Any, layer: int, ends: Ints, arcs: Any, spans: Any, places: Ints
) -> None:
    """Fill each person's arcs from their end down, so that `ends` become their starts.

    Arcs that have no `found_spans` last for good.
    """
    for n in range(len(found)):
        prefetch(ends, found[min(n + _AHEAD, len(found) - 1)].source)
        ends[found[n].source] -= 1
        places[n] = ends[found[n].source]
    for n in range(len(found)):
        prefetch(arcs, places[min(n + _AHEAD, len(found) - 1)])
        arc = arcs[places[n]]
        arc.target, arc.dose, arc.layer = found[n].target, found[n].dose, layer
        if len(spans):
            span = spans[places[n]]
            span.start = found_spans[n].start if len(found_spans) else 0.0
            span.end = found_spans[n].end if len(found_spans) else np.inf


@lean_kernel
def enter_people(first_arc: Ints, latent: Floats, infectious: Floats, people: Any) -> None:
    """Nobody is infected yet. One more entry ends the last person's arcs."""
    for i in range(len(latent)):
        person = people[i]
        person.day, person.first_arc = np.inf, first_arc[i]
        person.latent, person.infectious = latent[i], infectious[i]
    people[len(latent)].first_arc = first_arc[len(latent)]
