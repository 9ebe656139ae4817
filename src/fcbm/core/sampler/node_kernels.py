"""Exact sampling in time linear in the edges.

An edge of probability p is the event that a Poisson variable of mean -ln(1 - p) is not zero. So
each node makes Poisson proposals at a slightly higher rate that factorises, keeps each with the
ratio of the two rates, and drops repeats. Nodes are known by their place in sorted order, and a
pair belongs to its earlier node, its sender. Where z is large, pairs are drawn directly.
"""

import math
from typing import Any

from fcbm.base.arrays import Array, Ints
from fcbm.base.jit import helper, lean_kernel, subroutine, wide
from fcbm.base.random_kernels import State, as_bits, as_uniform, build_alias, draw, poisson
from fcbm.core.blocks.gravity_kernels import GravityLaw
from fcbm.core.sampler.destination_kernels import judge_in_cells, list_destinations
from fcbm.core.sampler.proposal_kernels import (
    LINEAR,
    emit,
    fetch,
    land,
    odds,
    propose,
    thin,
    x_of,
)
from fcbm.core.sampler.tables import (
    BATCH,
    CERTAIN_ODDS,
    LARGEST_PROPOSED,
    NEEDS_ROOM,
    Batch,
    BlockRows,
    Cells,
    Choices,
    FarPairs,
    Nodes,
    Senders,
)

_ONE_BY_ONE = 0.2  # the p above which trying each pair beats skipping
_BAND = 0.7  # in ln x: the senders that share a table of destinations, where one will not do
_TOO_DOUBTFUL = 0.01  # the share of doubted proposals that makes a table for each band pay
_SMALLEST_HASH_TABLE = 1024
_HASH_ROOM = 4  # places for each proposal of the busiest sender
_BEFORE_ALL = -(2**32)  # a place that stays below 0 when a sender's number is added


@lean_kernel
def sample_nodes(
    senders: Senders, nodes: Nodes, rows: BlockRows, far: FarPairs, law: GravityLaw, cells: Cells,
    choices: Choices, batch: Batch, seed: Array, block: int,
) -> int:  # fmt: skip
    """Draw the edges that `senders` own, the first of whom is in `block`.

    For each block, list where its proposals go. For each band of its senders, weigh those
    destinations. For each batch of the band, count the proposals, and turn them into edges.
    Returns the numbers written to `batch.edges`, two for each edge, or NEEDS_ROOM.
    """
    state = (seed[0], seed[1], seed[2], seed[3])
    owns_after = _BEFORE_ALL if senders.to_all else senders.low
    made = i = wide(0)
    while i < len(senders.x):
        while rows.start[block + 1] <= senders.low + i:
            block += 1
        block_end = min(len(senders.x), rows.start[block + 1] - senders.low)
        size = list_destinations(rows, far, law, cells, choices, block, senders.to_all)
        destinations, rates = choices.destinations[:size], choices.rates
        while i < block_end:
            top = i
            rate, n_direct, banded = _weigh(choices, size, senders.log_x[top], senders.clipped)
            band_end = _band_end(senders, top, block_end) if banded else block_end
            while i < band_end:
                first = i
                state, i, count, most, made = _open_batch(
                    senders, nodes, destinations, rates, choices.queue[:n_direct], batch,
                    rate, top, first, band_end, owns_after, state, made,
                )  # fmt: skip
                if made == NEEDS_ROOM:
                    return NEEDS_ROOM
                proposals, candidates = batch.proposals[:count], batch.candidates
                state, n_doubted = propose(destinations, proposals, batch.doubted, state)
                if len(cells.tree):
                    doubted = batch.doubted[:n_doubted]
                    state = judge_in_cells(
                        law, cells, destinations, rates, proposals, doubted, block, state
                    )
                fetch(nodes.slots, proposals, batch.fetched)
                kept, n_doubted = land(
                    batch.fetched, nodes.jump_mask, proposals, candidates, batch.doubted,
                    first, owns_after,
                )  # fmt: skip
                state = thin(
                    senders, nodes, rows, far, law, cells, destinations, rates,
                    proposals, candidates, batch.doubted[:n_doubted], block, state,
                )  # fmt: skip
                seen = batch.seen[: _hash_table_size(most)]
                made = emit(senders.label, candidates[:kept], seen, batch.edges, made)
    return made


@subroutine
def _weigh(choices: Choices, size: int, top: float, clipped: bool) -> tuple[float, int, bool]:
    """Set up proposals for senders with ln x ≤ `top`, and queue the destinations to draw directly.

    Returns the rate at `top`, the number of direct destinations, and whether lighter senders
    would gain from a table of their own.
    """
    destinations, rates, chance = choices.destinations, choices.rates, choices.chance
    total = doubted = 0.0
    x = math.exp(top)
    for k in range(size):
        rates[k].odds = z = odds(x, top, rates[k])
        # At most this share of the proposals is too many: z - ln(1 + z) < z² / 2.
        doubt = min(z, LARGEST_PROPOSED) / (1 if clipped else 2)
        destinations[k].doubt = as_bits(doubt + (1 - doubt) * (1 - rates[k].sure))
        rate = z * rates[k].mass if z <= LARGEST_PROPOSED else 0.0
        chance[k] = rate = rate / (1 - doubt) if clipped else rate
        total += rate
        doubted += rate * doubt
    if total > 0:
        build_alias(chance, choices.other, choices.queue, size, total)
    n_direct = wide(0)
    for k in range(size):
        destinations[k].stay = as_bits(chance[k])
        destinations[k].other = choices.other[k]
        choices.queue[n_direct] = k
        n_direct += rates[k].odds > LARGEST_PROPOSED
    return total, n_direct, n_direct > 0 or doubted > _TOO_DOUBTFUL * total


@helper
def _band_end(senders: Senders, top: int, block_end: int) -> int:
    end = top + 1
    while end < block_end and senders.log_x[end] >= senders.log_x[top] - _BAND:
        end += 1
    return end


@helper
def _hash_table_size(most_proposals: int) -> int:
    size = wide(_SMALLEST_HASH_TABLE)
    while size < _HASH_ROOM * most_proposals:
        size *= 2
    return size


@subroutine
def _open_batch(
    senders: Senders, nodes: Nodes, destinations: Any, rates: Any, direct: Ints, batch: Batch,
    top_rate: float, top: int, first: int, band_end: int, owns_after: int, state: State, made: int,
) -> tuple[State, int, int, int, int]:  # fmt: skip
    """From sender `first` on, draw direct edges and count proposals, until a batch is full.

    Returns the next sender, the proposals in all, the most that one sender made, and `made`.
    """
    proposals = batch.proposals
    in_range = senders.log_x[top] > -LINEAR
    per_x = top_rate / senders.x[top] if in_range else 0.0
    i = first
    count = most = wide(0)
    while i < min(band_end, first + BATCH) and count < BATCH:
        for k in direct:
            state, made = _draw_directly(
                senders, nodes, destinations[k], rates[k], i, owns_after + i + 1,
                batch.edges, state, made,
            )  # fmt: skip
        if in_range:
            rate = per_x * senders.x[i]
        else:
            rate = top_rate * math.exp(senders.log_x[i] - senders.log_x[top])
        state, drawn = poisson(state, rate)
        proposals[count].opens += 1
        count += drawn
        most = max(most, drawn)
        i += 1
        if made == NEEDS_ROOM or count >= len(proposals) or made + 2 * count > len(batch.edges):
            return state, i, count, most, NEEDS_ROOM
    proposals[count].opens = 0  # senders at the end that made no proposal
    return state, i, count, most, made


@subroutine
def _draw_directly(
    senders: Senders, nodes: Nodes, destination: Any, rate: Any, i: int, first_owned: int,
    edges: Ints, state: State, made: int,
) -> tuple[State, int]:  # fmt: skip
    """Walk down a block, skipping geometrically once p is small (Miller and Hagberg 2011)."""
    j = max(destination.place, first_owned)
    end = destination.place + destination.size
    bound = 1.0  # on p from here on, since x falls
    while j < end and bound > 0:
        if not 0 <= made < len(edges):
            return state, NEEDS_ROOM
        if bound < _ONE_BY_ONE:
            state, bits = draw(state)
            skip = math.log(1 - as_uniform(bits)) / math.log1p(-bound)
            if not skip < end - j:
                break
            j += int(skip)
        else:
            bound = 1.0
        z = odds(senders.x[i] * x_of(nodes, j), senders.log_x[i] + nodes.log_x[j], rate)
        z = min(z, CERTAIN_ODDS)
        p = min(z, 1.0) if senders.clipped else z / (1 + z)
        edges[made] = min(senders.label[i], nodes.label[j])
        edges[made + 1] = max(senders.label[i], nodes.label[j])
        state, bits = draw(state)
        made += 2 * (as_uniform(bits) * bound < p)
        bound = p
        j += 1
    return state, made
