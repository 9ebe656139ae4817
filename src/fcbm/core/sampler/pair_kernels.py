"""The odds of any pair of nodes, and whether the ring makes it a close tie.

Each node has a uniform position on a ring, which is a hash of its id. A pair is close if twice its
distance along the ring is below c p, for the close ties' share c.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from fcbm.base.arrays import Floats, Ints, record
from fcbm.base.intrinsics import prefetch, select
from fcbm.base.jit import helper, lean_kernel, unsigned, wide
from fcbm.base.random_kernels import hashed
from fcbm.core.blocks.gravity_kernels import GravityLaw, far_rate, squared_distance
from fcbm.core.sampler.proposal_kernels import LINEAR
from fcbm.core.sampler.tables import CERTAIN_ODDS, BlockRows, FarPairs

PERSON = record(x="f8", block="u4", id="i4")  # together, for one cache miss
_AHEAD = 16  # pairs between fetching a node and using it


class Odds(NamedTuple):
    """What it takes to find any pair's z."""

    people: Any
    log_x: Floats
    rows: BlockRows
    reach: Ints  # by block: the squared distance of its farthest listed partner
    far: FarPairs
    law: GravityLaw


class Ring(NamedTuple):
    key: Any  # uint64; it decides every position
    share: float
    clipped: bool


@helper
def _first_at_least(values: Ints, low: int, size: int, wanted: int) -> int:
    """Binary search, in which only the number of steps is left to branch on."""
    while size > 1:
        half = size >> 1
        low += select(values[unsigned(low + half - 1)] < wanted, half, wide(0))
        size -= half
    return low


@lean_kernel
def fill_odds(tables: Odds, pairs: Ints, z: Floats) -> None:
    """`pairs` come in as places in sorted order, and leave as ids."""
    people, log_x, rows, reach, far, law = tables
    has_far_pairs = far.ceiling > 0
    for n in range(len(pairs)):
        coming = min(n + _AHEAD, len(pairs) - 1)
        prefetch(people, pairs[coming, 0])
        prefetch(people, pairs[coming, 1])
        i, j = unsigned(pairs[n, 0]), unsigned(pairs[n, 1])
        pairs[n, 0], pairs[n, 1] = people[i].id, people[j].id
        product = people[i].x * people[j].x
        block = wide(min(people[i].block, people[j].block))
        other = wide(max(people[i].block, people[j].block))
        if (
            not has_far_pairs
            or squared_distance(law, law.tile[block], law.tile[other]) <= reach[block]
        ):
            low, high = rows.row_start[block], rows.row_start[block + 1]
            pair = _first_at_least(rows.partner, low, high - low, other)
            if low < high and rows.partner[pair] == other:
                if rows.log_y[pair] < LINEAR:
                    z[n] = product * rows.y[pair]
                else:
                    z[n] = math.exp(log_x[i] + log_x[j] + rows.log_y[pair])
                continue
        is_far = has_far_pairs and block != other
        z[n] = product * far_rate(law, far.shares, far.first_order, block, other) if is_far else 0.0


@helper
def true_odds(z: float, clipped: bool) -> float:
    """p / (1 - p)."""
    if clipped:
        return z / (1 - z) if z < 1 else CERTAIN_ODDS
    return min(z, CERTAIN_ODDS)


@helper
def is_close(ring: Ring, i: int, j: int, odds: float) -> bool:
    apart = np.int64(hashed(ring.key, wide(i)) - hashed(ring.key, wide(j)))  # it wraps round
    return bool(abs(float(apart)) * 2.0**-63 * (1 + odds) < ring.share * odds)


@lean_kernel
def keep_close(ring: Ring, pairs: Ints, z: Floats) -> int:
    """Move the close pairs to the front, smaller id first, and return their number."""
    kept = 0
    for n in range(len(pairs)):
        i, j = pairs[n, 0], pairs[n, 1]
        pairs[kept, 0], pairs[kept, 1] = min(i, j), max(i, j)
        kept += is_close(ring, i, j, true_odds(z[n], ring.clipped))
    return kept
