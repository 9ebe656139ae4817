"""Swaps of edge ends, which keep every degree and every block total.

Each *port* owns a fixed run of stubs, one for each of its edges, and each block of ports a fixed
run of those. A swap only changes which stubs are paired. An undirected node is one port. A directed
one has a port for its arcs out and one for those in, and may have a third for its mutual ties.
"""

from typing import Any, NamedTuple

import numpy as np

from fcbm.base.arrays import Array, Ints, record
from fcbm.base.intrinsics import prefetch, scaled
from fcbm.base.jit import helper, lean_kernel, unsigned
from fcbm.base.random_kernels import GOLDEN, State, draw

BATCH = 64  # tries whose memory is fetched together
_SILVER = np.uint64(0x6A09E667F3BCC909)  # 2^64 (√2 - 1), whose multiples spread as GOLDEN's do

# `twin` is the stub at the edge's other end, which `neighbour` owns.
STUB = record(owner="u4", neighbour="u4", twin="u4", block="u4")
RUN = record(first="u4", size="u4")
TRY = record(one="u4", other="u4")


class StubLayout(NamedTuple):
    """What no swap changes: the runs of stubs."""

    of_port: Any
    of_block: Any
    port_bits: int  # the low bits of a port, which tell it from its node's others
    shared_bits: int  # ports that differ only in these may have one tie with a partner, in all


class Wiring(NamedTuple):
    """One graph. `tally` counts the edges by hash, so a zero proves that an edge is absent."""

    stubs: Any
    tally: Ints  # uint8; with many cells to an edge, none comes near 256


@helper
def _cell(layout: StubLayout, tally: Ints, a: int, b: int) -> int:
    """A hash of the pair. Its sum and its product tell it, whichever node comes first."""
    one, other = np.uint64(a >> layout.shared_bits), np.uint64(b >> layout.shared_bits)
    bits = one * other * GOLDEN + (one + other) * _SILVER
    return unsigned((bits >> np.uint64(32)) * np.uint64(len(tally)) >> np.uint64(32))


@lean_kernel
def count_edges(layout: StubLayout, wiring: Wiring) -> None:
    """Fill an empty `tally`."""
    for stub in wiring.stubs:
        if stub.owner < stub.neighbour:
            wiring.tally[_cell(layout, wiring.tally, stub.owner, stub.neighbour)] += 1


@helper
def _are_tied(layout: StubLayout, stubs: Any, a: int, b: int) -> bool:
    """Search the runs of the port that has the shorter one, and of those that share with it."""
    shared = layout.shared_bits
    if layout.of_port[a].size > layout.of_port[b].size:
        a, b = b, a
    lowest, other_lowest = unsigned(a >> shared << shared), unsigned(b >> shared << shared)
    for run in layout.of_port[lowest : lowest + (1 << shared)]:
        for k in range(run.first, run.first + run.size):
            if unsigned(stubs[unsigned(k)].neighbour - other_lowest) < unsigned(1 << shared):
                return True
    return False


@helper
def _choose(layout: StubLayout, wiring: Wiring, tries: Any, state: State) -> State:
    """Any stub, and any stub of its block. Each pass fetches what the next one reads."""
    stubs, tally = wiring
    for chosen in tries:
        state, bits = draw(state)
        chosen.one = scaled(bits, unsigned(len(stubs)))[0]
        prefetch(stubs, chosen.one)
    for chosen in tries:
        state, bits = draw(state)
        block = layout.of_block[stubs[chosen.one].block]
        chosen.other = block.first + scaled(bits, block.size)[0]
        prefetch(stubs, chosen.other)
    for chosen in tries:
        one, other = stubs[chosen.one], stubs[chosen.other]
        prefetch(stubs, one.twin)
        prefetch(stubs, other.twin)
        prefetch(tally, _cell(layout, tally, one.owner, one.neighbour))
        prefetch(tally, _cell(layout, tally, other.owner, other.neighbour))
        prefetch(tally, _cell(layout, tally, one.owner, other.neighbour))
        prefetch(tally, _cell(layout, tally, other.owner, one.neighbour))
    return state


@helper
def _join(stubs: Any, one: int, other: int) -> None:
    stubs[one].twin, stubs[one].neighbour = other, stubs[other].owner
    stubs[other].twin, stubs[other].neighbour = one, stubs[one].owner


@helper
def _try_swap(layout: StubLayout, wiring: Wiring, one: int, other: int) -> bool:
    """Turn the edges a-b and c-d into a-d and c-b, unless that makes a loop or a repeat."""
    stubs, tally = wiring
    a, b = stubs[one].owner, stubs[one].neighbour
    c, d = stubs[other].owner, stubs[other].neighbour
    if (a ^ d) >> layout.port_bits == 0 or (c ^ b) >> layout.port_bits == 0:
        return False
    new_one, new_other = _cell(layout, tally, a, d), _cell(layout, tally, c, b)
    if tally[new_one] and _are_tied(layout, stubs, a, d):
        return False
    if tally[new_other] and _are_tied(layout, stubs, c, b):
        return False
    tally[_cell(layout, tally, a, b)] -= 1
    tally[_cell(layout, tally, c, d)] -= 1
    tally[new_one] += 1
    tally[new_other] += 1
    at_b, at_d = stubs[one].twin, stubs[other].twin
    _join(stubs, one, at_d)
    _join(stubs, other, at_b)
    return True


@lean_kernel
def swap(layout: StubLayout, wiring: Wiring, seed: Array, tries: int, scratch: Any) -> int:
    """Make so many `tries`, and return how many were accepted. `scratch` holds a batch."""
    state = (seed[0], seed[1], seed[2], seed[3])
    accepted = 0
    for done in range(0, tries, BATCH):
        batch = scratch[: min(BATCH, tries - done)]
        state = _choose(layout, wiring, batch, state)
        for chosen in batch:
            accepted += _try_swap(layout, wiring, chosen.one, chosen.other)
    return accepted
