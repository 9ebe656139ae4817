"""Exact sampling in time linear in the edges.

An edge of probability p is the event that a Poisson variable of mean -ln(1 - p) is not zero. So
each node makes Poisson proposals at a slightly higher rate that factorises, keeps each with the
ratio of the two rates, and drops repeats. Nodes are known by their place in sorted order, and a
pair belongs to its earlier node. A node's proposals go to destinations: blocks, or cells of far
blocks under one bound on distance. Where z is large, pairs are drawn directly.

Each step is its own pass over a batch, so that cache misses overlap.
"""

import math
from typing import NamedTuple

import numpy as np

from fcbm.arrays import Array, Floats, Ints
from fcbm.core.gravity_kernels import Law, Tree, decay_at, far_rate, push_children, squared_gap
from fcbm.core.jit import helper, lean_kernel, subroutine, wide

BATCH = 1024
NEEDS_ROOM = -1
_DIRECT = 0.5  # the largest z that is left to proposals
_LINEAR = 300.0  # logs beyond this are not turned into x and y
_WASTE = 6.0  # rejected proposals that cost as much as splitting a cell
_ONE_BY_ONE = 0.2  # the p above which trying each pair beats skipping
_CELL = -1


class Plan(NamedTuple):
    start: Ints  # by block
    order: Ints  # by node, as are the next three
    log_x: Floats
    x: Floats
    alias: Ints  # the chance to stay, over `bits` bits of a biased jump to the alias
    bits: int
    shares: Floats
    row_start: Ints  # by block: its listed pairs with later blocks
    partner: Ints
    y: Floats
    log_y: Floats
    clipped: bool


class Far(NamedTuple):
    """Leaves are the blocks by group, then tile, so that a cell's blocks of a group are a range."""

    law: Law
    tree: Tree
    ceiling: float  # 0 when there are no far pairs
    first_leaf: Ints  # by tile and group
    before: Floats  # by leaf: the weight of the leaves before it
    guide: Ints  # by `guide_scale` × weight: a leaf to search on from
    guide_scale: float
    leaves: Ints  # column, row, first node, size, block


class Workspace(NamedTuple):
    where: Ints  # by destination: block or _CELL, first node or leaf, size, squared gap
    rates: Floats  # by destination: y, ln y, Σx, top z, doubt
    chance: Floats  # the alias table over destinations
    other: Ints
    queue: Ints
    stack: Ints
    uniform: Floats  # by proposal, as are the rest
    fraction: Floats
    source: Ints
    target: Ints
    destination: Ints
    leaf: Ints
    distant: Ints
    seen: Ints
    edges: Ints


@subroutine
def _fill(state: Array, out: Floats, size: int) -> None:
    """Uniform numbers in [0, 1), from xoshiro256+."""
    a, b, c, d = state[0], state[1], state[2], state[3]
    for k in range(size):
        out[k] = np.int64((a + d) >> np.uint64(11)) * 2.0**-53
        shifted, c, d = b << np.uint64(17), c ^ a, d ^ b
        a, b, c, d = a ^ d, b ^ c, c ^ shifted, d << np.uint64(45) | d >> np.uint64(19)
    state[0], state[1], state[2], state[3] = a, b, c, d


@helper
def _uniform(state: Array) -> float:
    a, b, c, d = state[0], state[1], state[2] ^ state[0], state[3] ^ state[1]
    value = np.int64((a + state[3]) >> np.uint64(11)) * 2.0**-53
    state[0], state[1], state[2] = a ^ d, b ^ c, c ^ (b << np.uint64(17))
    state[3] = d << np.uint64(45) | d >> np.uint64(19)
    return float(value)


@helper
def _poisson(state: Array, mean: float) -> int:
    count = 0
    while mean > 0:
        part = min(mean, 64.0)
        mean -= part
        term, left, k = math.exp(-part), _uniform(state), 0
        while left >= term and k < 400:
            left -= term
            k += 1
            term *= part / k
        count += k
    return count


@subroutine
def _build_alias(chance: Floats, other: Ints, queue: Ints, size: int, total: float) -> None:
    """Vose's method. `chance` comes in as weights that add up to `total`."""
    small, large = 0, size
    for k in range(size):
        chance[k] = chance[k] / total * size
        other[k] = queue[small] = queue[large - 1] = k
        small, large = small + (chance[k] < 1), large - (chance[k] >= 1)
    while small > 0 and large < size:
        poor, rich = queue[small - 1], queue[large]
        other[poor] = queue[small - 1] = rich
        chance[rich] -= 1 - chance[poor]
        spent = chance[rich] < 1
        small, large = small - 1 + spent, large + spent


@lean_kernel
def build_node_aliases(
    plan: Plan, low: int, high: int, chance: Floats, other: Ints, queue: Ints
) -> None:
    scale = 2.0 ** (62 - plan.bits)
    for block in range(low, high):
        first, size = plan.start[block], plan.start[block + 1] - plan.start[block]
        for k in range(size):
            chance[k] = plan.x[first + k]
        _build_alias(chance, other, queue, size, plan.shares[block, 0])
        for k in range(size):
            stay = int(min(max(chance[k], 0.0), 1.0) * scale)
            plan.alias[first + k] = stay << plan.bits | other[k] - k + (1 << plan.bits - 1) - 1


@helper
def _add_block(plan: Plan, work: Workspace, k: int, block: int, y: float, log_y: float) -> None:
    work.where[k, 0], work.where[k, 1] = block, plan.start[block]
    work.where[k, 2] = plan.start[block + 1] - plan.start[block]
    work.rates[k, 0], work.rates[k, 1], work.rates[k, 2] = y, log_y, plan.shares[block, 0]


@subroutine
def _list_destinations(plan: Plan, far: Far, work: Workspace, block: int) -> int:
    size, listed, end = wide(0), plan.row_start[block], plan.row_start[block + 1]
    for pair in range(listed, end):
        if plan.y[pair] > 0:
            _add_block(plan, work, size, wide(plan.partner[pair]), plan.y[pair], plan.log_y[pair])
            size += 1
    if far.ceiling == 0:
        return size
    law, tree, stack = far.law, far.tree, work.stack
    tile, group, n_tiles = law.tile[block], law.group[block], len(law.column)
    stack[0, 0], stack[0, 1], depth = len(tree.first_cell) - 2, 0, wide(1)
    while depth:
        depth -= 1
        level, index = stack[depth, 0], stack[depth, 1]
        low, high = index << 2 * level, min((index + 1) << 2 * level, n_tiles)
        if high <= tile + 1:
            continue
        while listed < end and plan.partner[listed] < tree.first_block[low]:
            listed += 1
        if level == 0:
            for other in range(tree.first_block[low], tree.first_block[high]):
                if listed < end and plan.partner[listed] == other:
                    listed += 1
                    continue
                y = far_rate(law, plan.shares, plan.clipped, block, other)
                _add_block(plan, work, size, other, y, 0.0)
                size += y > 0
            continue
        if low <= tile or (listed < end and plan.partner[listed] < tree.first_block[high]):
            depth = push_children(tree, stack, depth, level, index)
            continue
        cell = tree.first_cell[level] + index
        gap = squared_gap(law, tree, tile, cell)
        pull, proposals, before = law.weight[block] * decay_at(law, gap), 0.0, size
        for h in range(len(law.affinity)):
            first, last = far.first_leaf[low, h], far.first_leaf[high, h]
            rate = pull * law.affinity[group, h] * (far.before[last] - far.before[first])
            if rate > 0:
                work.where[size, 0], work.where[size, 1] = _CELL, first
                work.where[size, 2], work.where[size, 3] = last - first, gap
                work.rates[size, 2] = rate * _far_boost(far) / plan.shares[block, 0] / far.ceiling
                work.rates[size, 0], work.rates[size, 1] = far.ceiling, 0.0
                proposals += rate
                size += 1
        width = tree.box[cell, 1] - tree.box[cell, 0] + tree.box[cell, 3] - tree.box[cell, 2]
        if proposals * min(0.3 * law.beta * width / math.sqrt(gap), 1.0) > _WASTE:
            size, depth = before, push_children(tree, stack, depth, level, index)
    return size


@helper
def _far_boost(far: Far) -> float:
    """More than y / K of any far pair."""
    return 1 + 2 * far.ceiling


@helper
def _odds(plan: Plan, i: int, x_j: float, log_x_j: float, y: float, log_y: float) -> float:
    return plan.x[i] * y * x_j if log_y < _LINEAR else math.exp(plan.log_x[i] + log_x_j + log_y)


@subroutine
def _weigh_destinations(
    plan: Plan, work: Workspace, size: int, top: int
) -> tuple[float, int, bool]:
    """Set up proposals for the nodes from `top` on. Those to draw directly are left in `queue`.

    Returns the rate of `top`, the number of direct destinations, and whether lighter nodes would
    gain from a table of their own.
    """
    total = doubted = 0.0
    for k in range(size):
        z = _odds(plan, top, 1.0, 0.0, work.rates[k, 0], work.rates[k, 1])
        rate = z * work.rates[k, 2] if z <= _DIRECT else 0.0
        if plan.clipped and z <= _DIRECT:
            rate /= 1 - z
        # Proposals are kept without a closer look, but for this share.
        doubt = min(z, 1.0) if plan.clipped else min(z, 1.0) / 2
        work.rates[k, 3], work.rates[k, 4], work.chance[k] = z, doubt, rate
        total, doubted = total + rate, doubted + rate * doubt
    if total > 0:
        _build_alias(work.chance, work.other, work.queue, size, total)
    direct = 0
    for k in range(size):
        work.queue[direct] = k
        direct += work.rates[k, 3] > _DIRECT
    return total, direct, direct > 0 or doubted > 0.03 * total


@helper
def _emit(plan: Plan, work: Workspace, made: int, i: int, j: int) -> None:
    one, other = plan.order[i], plan.order[j]
    work.edges[made, 0], work.edges[made, 1] = min(one, other), max(one, other)


@helper
def _probability(plan: Plan, i: int, j: int, y: float, log_y: float) -> float:
    z = min(_odds(plan, i, plan.x[j], plan.log_x[j], y, log_y), 1e100)
    return min(z, 1.0) if plan.clipped else z / (1 + z)


@subroutine
def _draw_directly(plan: Plan, work: Workspace, state: Array, i: int, k: int, made: int) -> int:
    """Walk down a block, skipping geometrically once p is small (Miller and Hagberg 2011)."""
    j, end = max(work.where[k, 1], i + 1), work.where[k, 1] + work.where[k, 2]
    y, log_y, bound = work.rates[k, 0], work.rates[k, 1], 1.0
    while j < end and bound > 0:
        if made == len(work.edges):
            return NEEDS_ROOM
        if bound < _ONE_BY_ONE:
            skip = math.log(1 - _uniform(state)) / math.log1p(-bound)
            if not skip < end - j:
                break
            j += int(skip)
        else:
            bound = 1.0
        p = _probability(plan, i, j, y, log_y)
        _emit(plan, work, made, i, j)
        made += _uniform(state) * bound < p
        bound, j = p, j + 1
    return made


@subroutine
def _enter_cells(
    plan: Plan, far: Far, work: Workspace, state: Array, block: int, distant: int
) -> None:
    """Take each proposal to a cell on to a block, and reject it down to that block's rate."""
    law, boost, uniform = far.law, _far_boost(far), work.uniform
    _fill(state, uniform, distant)
    for n in range(distant):
        k = work.destination[work.distant[n]]
        first, size = work.where[k, 1], work.where[k, 2]
        uniform[n] = far.before[first] + uniform[n] * (far.before[first + size] - far.before[first])
        work.leaf[work.distant[n]] = max(far.guide[int(uniform[n] * far.guide_scale)], first)
    for n in range(distant):  # the likely step, with no branch
        leaf = work.leaf[work.distant[n]]
        work.leaf[work.distant[n]] = leaf + (far.before[leaf + 1] <= uniform[n])
    for n in range(distant):
        proposal = work.distant[n]
        k, leaf = work.destination[proposal], work.leaf[proposal]
        last = work.where[k, 1] + work.where[k, 2] - 1
        while leaf < last and far.before[leaf + 1] <= uniform[n]:
            leaf += 1
        work.leaf[proposal] = min(leaf, last)
    column, row = law.column[law.tile[block]], law.row[law.tile[block]]
    for n in range(distant):
        proposal = work.distant[n]
        leaf = work.leaf[proposal]
        across, up = far.leaves[leaf, 0] - column, far.leaves[leaf, 1] - row
        uniform[n] = (across * across + up * up) / work.where[work.destination[proposal], 3]
        place = work.fraction[proposal] * far.leaves[leaf, 3]
        work.target[proposal] = far.leaves[leaf, 2] + int(place)
        work.fraction[proposal] = place - int(place)
    for n in range(distant):
        proposal, stretch, u = work.distant[n], uniform[n], _uniform(state) * boost
        # 1 - b (s - 1) ≤ s^-b ≤ 1 / (1 + b (1 - 1/s)) settles most without a power.
        if u < 0.999 - 0.5 * law.beta * (stretch - 1):
            continue
        if u * (1 + 0.5 * law.beta * (1 - 1 / stretch)) < boost * 1.001:
            leaf, k = work.leaf[proposal], work.destination[proposal]
            other = wide(far.leaves[leaf, 4])
            bound = law.weight[block] * law.affinity[law.group[block], law.group[other]]
            bound *= decay_at(law, work.where[k, 3]) * (far.before[leaf + 1] - far.before[leaf])
            y = far_rate(law, plan.shares, plan.clipped, block, other)
            if u * bound < y * plan.shares[block, 0] * plan.shares[other, 0]:
                continue
        work.source[proposal] = len(plan.x)  # no target lies beyond, so it will be dropped


@subroutine
def _resolve(
    plan: Plan, far: Far, work: Workspace, state: Array,
    block: int, size: int, count: int, most: int, made: int,
) -> int:  # fmt: skip
    """Turn `count` proposals, at most `most` from one node, into edges."""
    source, target, destination, uniform = work.source, work.target, work.destination, work.uniform
    _fill(state, uniform, count)
    _fill(state, work.fraction, count)
    distant = wide(0)
    for n in range(count):
        place = uniform[n] * size
        k = int(place)
        k += (work.other[k] - k) * (place - k >= work.chance[k])
        cell = work.where[k, 0] == _CELL
        place = work.fraction[n] * (1 if cell else work.where[k, 2])
        destination[n], target[n] = k, work.where[k, 1] + int(place)
        work.fraction[n] = place - int(place)
        work.distant[distant] = n
        distant += cell
    if distant:
        _enter_cells(plan, far, work, state, block, distant)

    scale, mask, kept = 2.0 ** (62 - plan.bits), (1 << plan.bits) - 1, wide(0)
    for n in range(count):
        entry = plan.alias[target[n]]
        moves = int(work.fraction[n] * scale) >= entry >> plan.bits
        target[n] += ((entry & mask) - (mask >> 1)) * moves
    for n in range(count):
        i, j = source[n], target[n]
        source[kept], target[kept], destination[kept] = i, j, destination[n]
        work.leaf[kept] = work.leaf[n]
        kept += j > i

    slots = 512
    while slots < 2 * most:
        slots *= 2
    for slot in range(slots):
        work.seen[slot] = -1
    _fill(state, uniform, kept)
    count, kept = kept, wide(0)
    for n in range(count):
        i, j, k = wide(source[n]), wide(target[n]), destination[n]
        if uniform[n] < work.rates[k, 4]:
            y = work.rates[k, 0]
            if work.where[k, 0] == _CELL:
                other = wide(far.leaves[work.leaf[n], 4])
                y = far_rate(far.law, plan.shares, plan.clipped, block, other)
            z = max(_odds(plan, i, plan.x[j], plan.log_x[j], y, work.rates[k, 1]), 1e-300)
            keep = -math.log1p(-z) * (1 - work.rates[k, 3]) if plan.clipped else math.log1p(z)
            if 1 - uniform[n] > keep / z:
                continue
        key, slot = i << 32 | j, (j * 40503 >> 4) & (slots - 1)
        while work.seen[slot] >> 32 == i and work.seen[slot] != key:
            slot = (slot + 1) & (slots - 1)
        source[kept], target[kept] = i, j
        kept += work.seen[slot] != key
        work.seen[slot] = key
    if made + kept > len(work.edges):
        return NEEDS_ROOM
    for n in range(kept):
        _emit(plan, work, made + n, wide(source[n]), wide(target[n]))
    return made + kept


@lean_kernel
def sample_nodes(
    plan: Plan, far: Far, work: Workspace, state: Array, block: int, low: int, high: int
) -> int:
    """Draw the edges that the nodes `low` to `high` own. Returns how many, or NEEDS_ROOM."""
    made, i = wide(0), low
    while i < high:
        while plan.start[block + 1] <= i:
            block += 1
        end, size = min(high, plan.start[block + 1]), _list_destinations(plan, far, work, block)
        while i < end:
            top = plan.log_x[i]
            rate, direct, banded = _weigh_destinations(plan, work, size, i)
            floor, count, most = top - 0.7 if banded else -math.inf, wide(0), wide(0)
            rate_per_x = rate / plan.x[i] if top > -_LINEAR else 0.0
            while i < end and plan.log_x[i] >= floor:
                for k in range(direct):
                    made = _draw_directly(plan, work, state, i, wide(work.queue[k]), made)
                    if made == NEEDS_ROOM:
                        return NEEDS_ROOM
                mean = (
                    rate_per_x * plan.x[i] if rate_per_x else rate * math.exp(plan.log_x[i] - top)
                )
                proposals = _poisson(state, mean)
                if count + proposals > len(work.source):
                    return NEEDS_ROOM
                for n in range(count, count + proposals):
                    work.source[n] = i
                count, most, i = count + proposals, max(most, proposals), i + 1
                if count >= BATCH or (count and (i == end or plan.log_x[i] < floor)):
                    made = _resolve(plan, far, work, state, block, size, count, most, made)
                    if made == NEEDS_ROOM:
                        return NEEDS_ROOM
                    count = most = wide(0)
    return made
