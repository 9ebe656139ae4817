"""The passes that turn a batch of proposals into edges.

Each step is its own pass, so that memory is fetched while other work goes on, and none branches
on a random draw: a pass writes every result, and moves on past only those that it keeps.
"""

import math
from typing import Any

import numpy as np

from fcbm.base.arrays import Floats, Ints
from fcbm.base.intrinsics import scaled, select
from fcbm.base.jit import helper, lean_kernel, subroutine, wide
from fcbm.base.random_kernels import State, as_bits, as_uniform, build_alias, draw
from fcbm.core.blocks.gravity_kernels import GravityLaw, far_rate
from fcbm.core.sampler.tables import (
    IN_CELL,
    THINNED_OUT,
    BlockRows,
    Cells,
    FarPairs,
    Nodes,
    Senders,
)

LINEAR = 300.0  # logs beyond this are not turned into x and y
_ID_BITS = 32
_ID_MASK = 2**_ID_BITS - 1
_NO_KEY = -1
# Knuth's multiplier, 2^16 over the golden ratio, scatters the targets of one sender. Its lowest
# bits mix least, and are shifted out.
_SCATTER, _WEAK_BITS = 40503, 4


@helper
def x_of(nodes: Nodes, place: int) -> float:
    return float(nodes.x[place]) if len(nodes.x) else math.exp(nodes.log_x[place])


@lean_kernel
def fill_slots(
    nodes: Nodes, start: Ints, first_slot: Ints, masses: Floats, low: int, high: int,
    chance: Floats, other: Ints, queue: Ints,
) -> None:  # fmt: skip
    """Build the alias table, by x, of each block from `low` to `high`."""
    no_jump = wide(nodes.jump_mask) // 2
    for block in range(low, high):
        first = start[block]
        size = start[block + 1] - first
        for k in range(size):
            chance[k] = x_of(nodes, first + k)
        build_alias(chance, other, queue, size, masses[block])
        for k in range(size):
            slot = nodes.slots[first_slot[block] + k]
            jump = np.uint64(no_jump + other[k] - k)
            slot.stay = as_bits(chance[k]) & ~nodes.jump_mask | jump
            slot.own = nodes.label[first + k]
            slot.other = nodes.label[first + other[k]]


@helper
def odds(product: float, log_product: float, rate: Any) -> float:
    """z, from x_i x_j and its log."""
    return product * rate.y if rate.log_y < LINEAR else math.exp(log_product + rate.log_y)


@subroutine
def propose(destinations: Any, proposals: Any, doubted: Ints, state: State) -> tuple[State, int]:
    """Give each proposal a destination and a slot there. List and count the `doubted`."""
    n_doubted = np.uint64(0)
    for n in range(len(proposals)):
        proposal = proposals[n]
        state, bits = draw(state)
        k, fraction = scaled(bits, np.uint32(len(destinations)))
        k = select(fraction < destinations[k].stay, k, destinations[k].other)
        proposal.destination = k
        destination = destinations[k]

        state, bits = draw(state)
        offset, proposal.fraction = scaled(bits, destination.size)
        proposal.slot, proposal.place = destination.first + offset, destination.place + offset

        state, bits = draw(state)
        proposal.doubted, proposal.lost = bits < destination.doubt, False
        doubted[n_doubted] = n
        n_doubted += np.uint64(proposal.doubted)
    return state, wide(n_doubted)


@subroutine
def fetch(slots: Any, proposals: Any, fetched: Any) -> None:
    """In a loop this short the cache misses overlap, and none is dropped, as prefetches are."""
    for n in range(len(proposals)):
        fetched[n] = slots[proposals[n].slot]


@subroutine
def land(
    fetched: Any, jump_mask: Any, proposals: Any, candidates: Any, doubted: Ints,
    first: int, owns_after: int,
) -> tuple[int, int]:  # fmt: skip
    """Find the node j of each proposal of the senders from `first` on, and keep those they own.

    Sender i owns the j after `owns_after` + i. Returns the numbers kept and `doubted`.
    """
    no_jump = wide(jump_mask) // 2
    i = first - 1
    kept = n_doubted = np.uint64(0)
    for n in range(len(proposals)):
        proposal, candidate = proposals[n], candidates[kept]
        i += proposal.opens
        proposal.opens = 0
        slot = fetched[n]
        stays = proposal.fraction < slot.stay & ~jump_mask
        jump = wide(slot.stay & jump_mask) - no_jump
        j = wide(proposal.place) + select(stays, wide(0), jump)
        candidate.key = i << _ID_BITS | j
        candidate.target = select(stays, slot.own, slot.other)
        candidate.proposal = n
        owned = np.uint64((j > owns_after + i) & (not proposal.lost))
        doubted[n_doubted] = kept
        n_doubted += owned & np.uint64(proposal.doubted)
        kept += owned
    return wide(kept), wide(n_doubted)


@subroutine
def thin(
    senders: Senders, nodes: Nodes, rows: BlockRows, far: FarPairs, law: GravityLaw, cells: Cells,
    destinations: Any, rates: Any, proposals: Any, candidates: Any, doubted: Ints,
    block: int, state: State,
) -> State:  # fmt: skip
    """Reject, among the doubted candidates, the share of all that the rate was too high by."""
    for n in doubted:
        candidate = candidates[n]
        i, j = candidate.key >> _ID_BITS, candidate.key & _ID_MASK
        proposal = proposals[candidate.proposal]
        destination, rate = destinations[proposal.destination], rates[proposal.destination]
        if rate.block == IN_CELL:
            leaf = cells.leaves[proposal.leaf]
            other = wide(leaf.block)
            first, size = rows.start[other], rows.start[other + 1] - rows.start[other]
            j += first - (rows.start[-1] + leaf.first)  # from its stand-in place to its own
            y = far_rate(law, far.shares, far.first_order, block, other)
            z = senders.x[i] * x_of(nodes, j) * y
            proposed = rate.y * rate.mass * size / destination.size
            true_share, luck = y * far.shares[other, 0] / proposed, proposal.luck
        else:
            z = odds(senders.x[i] * x_of(nodes, j), senders.log_x[i] + nodes.log_x[j], rate)
            true_share = 1.0
            state, luck = draw(state)
        # Clipped pairs were proposed at z / (1 - odds), since -ln(1 - z) is above z.
        hazard = -math.log1p(-z) * (1 - rate.odds) if senders.clipped else math.log1p(z)
        doubt = as_uniform(luck) * as_uniform(destination.doubt)
        if doubt * z < z - true_share * hazard:
            candidate.target = THINNED_OUT
    return state


@subroutine
def emit(labels: Ints, candidates: Any, seen: Ints, edges: Ints, made: int) -> int:
    """Write each candidate's edge once. The length of `seen` is a power of two."""
    filled = np.uint64(made)
    wrap = np.uint64(len(seen) - 1)
    one = np.uint64(1)
    for index in range(len(seen)):
        seen[index] = _NO_KEY
    for n in range(len(candidates)):
        key, target = candidates[n].key, candidates[n].target
        place = np.uint64(key * _SCATTER >> _WEAK_BITS) & wrap
        # Senders come in order, so only another target of this one has to be stepped over. Such a
        # key differs from ours, and only in its low half.
        while np.uint64((seen[place] ^ key) - 1) < np.uint64(_ID_MASK):
            place = (place + one) & wrap
        is_new = (seen[place] != key) & (target != THINNED_OUT)
        seen[place] = select(is_new, key, seen[place])
        source = labels[np.uint64(key >> _ID_BITS)]
        edges[filled] = min(source, target)
        edges[filled + one] = max(source, target)
        filled += np.uint64(2 * is_new)
    return wide(filled)
