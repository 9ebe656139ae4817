"""Where the nodes of one block send their proposals: to single blocks, and to far cells.

A cell is proposed to at the rate of its nearest point and its heaviest block, with a destination
for each strand. Most proposals are sure to be kept wherever in it they land, and are not looked at.
"""

import math
from typing import Any

import numpy as np

from fcbm.base.arrays import Ints
from fcbm.base.intrinsics import select
from fcbm.base.jit import helper, subroutine, wide
from fcbm.base.random_kernels import State, as_uniform, draw
from fcbm.core.blocks.gravity_kernels import GravityLaw, decay_at, far_rate
from fcbm.core.sampler.tables import IN_CELL, BlockRows, Cells, Choices, FarPairs

_WASTE = 3.0  # rejected proposals, for each strand, that cost as much as splitting a cell
_ROUNDING = 1e-12  # quick bounds leave this much room, and the exact rate settles what falls in it
_CACHED_SLOT = np.uint32(0)  # what a lost proposal fetches


@helper
def _boost(odds: float) -> float:
    """More than y / K of any far pair of blocks whose odds are no larger."""
    return 1 + 2 * odds


@helper
def _fall(law: GravityLaw, near: float, far: float) -> float:
    """What is left of the rate, from one squared distance to a longer one."""
    return math.sqrt(near / far) if law.beta == 1 else float((near / far) ** (law.beta / 2))


@subroutine
def list_destinations(
    rows: BlockRows,
    far: FarPairs,
    law: GravityLaw,
    cells: Cells,
    choices: Choices,
    block: int,
    to_all: bool,
) -> int:
    """The listed blocks, then the far ones: in cells, split while that saves proposals.

    The far ones are those of later tiles, or of all others if `to_all`. Returns their number.
    """
    destinations, rates = choices.destinations, choices.rates
    listed, listed_end = rows.row_start[block], rows.row_start[block + 1]
    size = wide(0)
    for pair in range(listed, listed_end):
        rates[size].block = rows.partner[pair]
        rates[size].y = rows.y[pair]
        rates[size].log_y = rows.log_y[pair]
        size += rows.y[pair] > 0

    index = wide(0)
    while index < len(cells.tree):
        cell = cells.tree[index]
        while listed < listed_end and rows.partner[listed] < cell.first_block:
            listed += 1
        holds_listed = listed < listed_end and rows.partner[listed] < cell.end_block
        if cell.first_block <= block < cell.end_block:
            index += 1  # the pairs within a tile are all listed
        elif cell.first_block < block and not to_all:
            index = wide(cell.after)
        elif not holds_listed:
            grown = _add_cell(far, law, cells, destinations, rates, size, block, index)
            index = index + 1 if grown < 0 else wide(cell.after)
            size = max(size, grown)
        else:
            for other in range(cell.first_block, cell.end_block if cell.is_tile else 0):
                if listed < listed_end and rows.partner[listed] == other:
                    listed += 1
                    continue
                rates[size].block = other
                rates[size].y = far_rate(law, far.shares, far.first_order, block, wide(other))
                rates[size].log_y = 0.0  # only its size matters: y is within range
                size += rates[size].y > 0
            index += 1

    for k in range(size):
        entry, rate = destinations[k], rates[k]
        if rate.block == IN_CELL:
            entry.place = rows.start[-1] + entry.first
        else:
            entry.first, entry.place = cells.first_slot[rate.block], rows.start[rate.block]
            entry.size = rows.start[rate.block + 1] - entry.place
            rate.mass, rate.sure = far.shares[rate.block, 0], 1.0
    return size


@helper
def _add_cell(
    far: FarPairs, law: GravityLaw, cells: Cells, destinations: Any, rates: Any,
    size: int, block: int, index: int,
) -> int:  # fmt: skip
    """List a cell's runs, and return the new size; or -1 if the cell is better split."""
    cell, runs, strands = cells.tree[index], cells.runs[index], cells.strands
    tile, affinity = law.tile[block], law.affinity[law.group[block]]
    least_across, most_across = _span(law.column[tile], cell.left, cell.right)
    least_up, most_up = _span(law.row[tile], cell.bottom, cell.top)
    gap = max(least_across * least_across + least_up * least_up, 1)
    farthest = most_across * most_across + most_up * most_up
    pull = law.weight[block] * decay_at(law, gap)

    proposals = 0.0
    for k in range(len(strands)):
        proposals += pull * affinity[strands[k].group] * runs[k].most * runs[k].size
    rejected = min(law.beta * (farthest - gap) / (2 * (farthest + gap)), 1.0)  # roughly
    if proposals * rejected > _WASTE * len(strands) and not cell.is_tile:
        return wide(-1)

    fall, per_x = _fall(law, float(gap), float(farthest)), pull / far.shares[block, 0]
    for k in range(len(strands)):
        entry, rate, run = destinations[size], rates[size], runs[k]
        per_weight = per_x * affinity[strands[k].group]
        # Here y bounds each pair's odds, and the mass makes up the rest of the rate.
        rate.y = min(per_weight * strands[k].peak * _boost(far.ceiling), far.ceiling)
        rate.log_y = 0.0
        rate.mass = per_weight * run.most * run.size * _boost(rate.y) / rate.y
        rate.sure = fall * run.least / (run.most * _boost(rate.y))
        rate.block, rate.gap, rate.most = IN_CELL, gap, run.most
        entry.first, entry.size = run.first, run.size
        size += rate.mass > 0
    return size


@helper
def _span(point: int, low: int, high: int) -> tuple[int, int]:
    """The least and the greatest distance from a point to an interval."""
    return max(wide(low - point), wide(point - high), 0), max(wide(point - low), wide(high - point))


@subroutine
def judge_in_cells(
    law: GravityLaw, cells: Cells, destinations: Any, rates: Any, proposals: Any, doubted: Ints,
    block: int, state: State,
) -> State:  # fmt: skip
    """Settle what the place and weight of a proposal's block can. The rest stay doubted."""
    _find_leaves(cells, proposals, doubted)
    tile = law.tile[block]
    column, row = law.column[tile], law.row[tile]
    for n in doubted:
        proposal = proposals[n]
        rate, leaf = rates[proposal.destination], cells.leaves[proposal.leaf]
        if rate.block != IN_CELL:
            continue
        across, up = wide(leaf.column - column), wide(leaf.row - row)
        squared = float(across * across + up * up)
        # The chance to be kept is at most this, and short of it by the pair's small odds.
        at_most = _fall(law, rate.gap, squared) * leaf.per_person / rate.most
        at_least = at_most * (1 - rate.odds - 2 * rate.y)
        state, proposal.luck = draw(state)
        doubt = as_uniform(destinations[proposal.destination].doubt)
        needed = 1 - as_uniform(proposal.luck) * doubt
        proposal.doubted = needed >= at_least - _ROUNDING
        proposal.lost = needed > at_most + _ROUNDING
        proposal.slot = select(proposal.lost, _CACHED_SLOT, proposal.slot)
    return state


@helper
def _find_leaves(cells: Cells, proposals: Any, doubted: Ints) -> None:
    """Each look-up that misses the cache has a short loop of its own, so that misses overlap."""
    leaves, shift, one = cells.leaves, np.uint64(cells.guide_shift), np.uint64(1)
    for n in doubted:
        proposals[n].leaf = cells.guide[np.uint64(proposals[n].slot) >> shift]
    for n in doubted:
        at = np.uint64(proposals[n].leaf)
        proposals[n].leaf = at + np.uint64(leaves[at + one].first <= proposals[n].slot)
    for n in doubted:  # more than that one step is rare
        while leaves[np.uint64(proposals[n].leaf) + one].first <= proposals[n].slot:
            proposals[n].leaf += one
