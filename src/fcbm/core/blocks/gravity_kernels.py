"""K_IJ = weight_I weight_J affinity_gh d^-β between blocks on a grid, and a tree over its tiles."""

import math
from typing import NamedTuple

from fcbm.base.arrays import Floats, Ints
from fcbm.base.jit import helper, lean_kernel, wide
from fcbm.core.blocks.pairs import Adjacency

STACK_SIZE = 64  # three waiting siblings on each of at most 17 levels


class GravityLaw(NamedTuple):
    column: Ints  # by tile, as is the next
    row: Ints
    tile: Ints  # by block, as are the next two
    group: Ints
    weight: Floats
    affinity: Floats
    beta: float
    decay: Floats  # d^-β by squared distance in tiles, for the short ones


class TileTree(NamedTuple):
    """Cell c of level l covers the tiles c 4^l to (c + 1) 4^l - 1, and is `first_cell[l] + c`."""

    first_cell: Ints
    box: Ints  # by cell: least and greatest column, least and greatest row
    first_block: Ints  # by tile


@helper
def decay_at(law: GravityLaw, squared: int) -> float:
    if squared < len(law.decay):
        return float(law.decay[squared])
    if law.beta == 1:  # a root is several times as quick as a power
        return 0.5 / math.sqrt(squared)
    return float((4.0 * squared) ** (-0.5 * law.beta))


@helper
def squared_distance(law: GravityLaw, one: int, other: int) -> int:
    across, up = law.column[one] - law.column[other], law.row[one] - law.row[other]
    return int(across * across + up * up)


@helper
def squared_gap(law: GravityLaw, box: Ints, tile: int, cell: int) -> int:
    """A lower bound on the squared distance from `tile` to the other tiles of `cell`."""
    column, row = law.column[tile], law.row[tile]
    across = max(box[cell, 0] - column, column - box[cell, 1], 0)
    up = max(box[cell, 2] - row, row - box[cell, 3], 0)
    return int(max(across * across + up * up, 1))


@helper
def push_children(first_cell: Ints, stack: Ints, depth: int, level: int, index: int) -> int:
    """Stack a cell's children so that they come off in order. Returns the new depth."""
    siblings = first_cell[level] - first_cell[level - 1]
    for child in range(min(4 * index + 4, siblings) - 1, 4 * index - 1, -1):
        stack[depth, 0], stack[depth, 1] = level - 1, child
        depth += 1
    return depth


@lean_kernel
def list_near(
    law: GravityLaw, tree: TileTree, own: Floats, share: Floats, peak: Floats, floor: float,
    low: int, high: int, second: Ints, edges: Floats, sizes: Ints, stack: Ints,
) -> tuple[int, int]:  # fmt: skip
    """List each J ≥ I that shares I's tile or has K_IJ share_I share_J > `floor`, where K > 0.

    `peak[g, cell]` is the largest affinity_gh weight_J share_J in a cell. Stops at the first
    block that might not fit in `second`, and returns that block and the number of pairs.
    """
    found = 0
    for block in range(low, high):
        if found + len(own) - block > len(second):
            return block, found
        before, tile, group = found, law.tile[block], law.group[block]
        if own[block] > 0:
            second[found], edges[found] = block, own[block]
            found += 1
        stack[0, 0], stack[0, 1], depth = len(tree.first_cell) - 2, 0, wide(1)
        while depth:
            depth -= 1
            level, index = stack[depth, 0], stack[depth, 1]
            if (index + 1) << (2 * level) <= tile:
                continue
            cell, home = tree.first_cell[level] + index, tile >> (2 * level) == index
            pull = law.weight[block]
            if not home:
                pull *= decay_at(law, squared_gap(law, tree.box, wide(tile), cell))
                if pull * share[block] * peak[group, cell] <= floor:
                    continue
            if level:
                depth = push_children(tree.first_cell, stack, depth, level, index)
                continue
            for other in range(
                max(tree.first_block[index], block + 1), tree.first_block[index + 1]
            ):
                wanted = pull * law.affinity[group, law.group[other]] * law.weight[other]
                if wanted > 0 and (home or wanted * share[block] * share[other] > floor):
                    second[found], edges[found] = other, wanted
                    found += 1
        sizes[block] = found - before
    return high, found


@helper
def edges_between(law: GravityLaw, block: int, other: int) -> float:
    affinity = law.affinity[law.group[block], law.group[other]]
    decay = decay_at(law, squared_distance(law, law.tile[block], law.tile[other]))
    return float(law.weight[block] * decay * affinity * law.weight[other])


@lean_kernel
def sum_directly(
    law: GravityLaw, listed: Adjacency, unlisted: bool, blocks: Ints, features: Floats, sums: Floats
) -> None:
    """Add Σ K_IJ features_J over the unlisted J in other tiles, or subtract it over the listed."""
    for block in blocks:
        k, end = listed.start[block], listed.start[block + 1]
        for step in range(len(features) if unlisted else end - k):
            other = step if unlisted else wide(listed.partner[k + step])
            if unlisted and k < end and listed.partner[k] == other:
                k += 1
            elif law.tile[other] != law.tile[block]:
                edges = edges_between(law, wide(block), other) * (1.0 if unlisted else -1.0)
                for feature in range(features.shape[1]):
                    sums[block, feature] += edges * features[other, feature]


@helper
def far_rate(law: GravityLaw, shares: Floats, clipped: bool, block: int, other: int) -> float:
    """The y of a far pair; `far_field` has the series, and `share_moments` makes `shares`."""
    k = edges_between(law, block, other)
    if not clipped:
        a2, a3 = shares[block, 1] * shares[other, 1], shares[block, 2] * shares[other, 2]
        fourth = 5 * a2 * (a2 * a2 - a3) + shares[block, 3] * shares[other, 3]
        k *= 1 + k * (a2 + k * (2 * a2 * a2 - a3 + k * fourth))
    return float(k / (shares[block, 0] * shares[other, 0]))


@lean_kernel
def far_rates(
    law: GravityLaw, shares: Floats, clipped: bool, one: Ints, other: Ints, y: Floats
) -> None:
    for k in range(len(y)):
        y[k] = far_rate(law, shares, clipped, wide(one[k]), wide(other[k]))
