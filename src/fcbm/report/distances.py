"""Edges and pairs of people, by distance. Ring r holds the distances that round to r tiles."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fcbm.base.arrays import Floats
from fcbm.core.blocks.gravity import Gravity
from fcbm.core.blocks.lengths import TieLengths, tie_lengths


@dataclass(frozen=True, eq=False)
class ByDistance:
    """The edges asked for in each ring, and the pairs of people there.

    They are exact if `tile_step` is 1, and otherwise scaled up from every `tile_step`th tile.
    """

    edges: Floats
    pairs: Floats
    tile_step: int


def ring_count(gravity: Gravity) -> int:
    return round(math.hypot(np.ptp(gravity.column), np.ptp(gravity.row))) + 1


def by_distance(gravity: Gravity, asked: TieLengths, block_sizes: Floats) -> ByDistance:
    # The pairs of people are the edges of a law in which all are tied.
    everyone = replace(
        gravity,
        weight=block_sizes,
        own=block_sizes * (block_sizes - 1),
        affinity=np.ones_like(gravity.affinity),
        beta=0.0,
    )
    pairs = tie_lengths(everyone, block_sizes.sum()).by_ring(ring_count(gravity)).round()
    return ByDistance(asked.by_ring(len(pairs)) * (pairs > 0), pairs, asked.tile_step)
