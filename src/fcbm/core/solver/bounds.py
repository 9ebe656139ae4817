"""What the nearest model must miss by, found by counting and with no fit.

A pair of blocks holds no more edges than it has pairs of nodes. And if the first s nodes of each
block are called its hubs, a pair of blocks holds at most s_I s_J edges between hubs. The others
must end at lesser nodes, which may not want so many. Any choice of hubs gives a bound.
"""

from typing import NamedTuple

import numpy as np

from fcbm.base.arrays import Floats, Ints
from fcbm.core.blocks.grouping import members, offsets
from fcbm.core.blocks.pairs import Pairs
from fcbm.core.blocks.targets import BlockTotals, Targets, top_shares
from fcbm.core.solver.peeling import capacities

_CROWDED = 0.5  # edges asked of two blocks' first nodes; with fewer, neither limit is near
_CHOICES = 16  # of how many classes are hubs, in geometric steps
_ROUNDS = 6
_ROUNDING = 1e-9  # of all degrees


class Bound(NamedTuple):
    overfull: float  # the miss that comes of too few pairs of nodes
    crowding: float  # and that of too few hubs
    block: int = -1  # whose hubs are the most crowded

    @property
    def miss(self) -> float:
        return self.overfull + self.crowding


def least_miss(targets: Targets, listed: BlockTotals, enough: float, scale: float = 1.0) -> Bound:
    """With all degrees and totals scaled. Once the miss is over `enough`, no more is sought."""
    return _Crowded(targets, listed, scale).bound(enough)


class _Crowded:
    """The pairs of blocks that may be asked for too much."""

    def __init__(self, targets: Targets, listed: BlockTotals, scale: float) -> None:
        classes, pairs, edges = targets.classes, listed.pairs, listed.edges * scale
        top = top_shares(classes, targets.degree)
        own = pairs.first == pairs.second
        crowded = (edges * pairs.products(top) > _CROWDED) | (own & (top > 0.5)[pairs.first])
        ends = np.stack([pairs.first[crowded], pairs.second[crowded]])
        involved = np.bincount(ends.ravel(), minlength=pairs.n_blocks) > 0
        self._blocks = np.flatnonzero(involved)
        self._pairs = Pairs(len(self._blocks), *(np.cumsum(involved, dtype=np.int32) - 1)[ends])
        self._edges, self._own = edges[crowded], own[crowded]
        self._total = scale * float(targets.row_totals.sum()) or 1.0

        # For each choice and block: the number of hubs, and the degrees of the other nodes.
        rows = members(classes.start, self._blocks)
        lengths = np.diff(classes.start)[self._blocks]
        start = offsets(lengths)
        count = classes.count(rows) * (targets.degree[rows] > 0)
        nodes, degrees = (np.append(0, np.cumsum(v)) for v in (count, count * targets.degree[rows]))
        taken = np.ceil(lengths ** np.linspace(0, 1, _CHOICES)[:, None] - _ROUNDING).astype(int)
        cut = start[:-1] + np.unique(np.minimum(taken, lengths), axis=0)
        self._hubs = nodes[cut] - nodes[start[:-1]]
        self._lesser = scale * (degrees[start[1:]] - degrees[cut])

    def bound(self, enough: float) -> Bound:
        if not len(self._blocks):
            return Bound(0.0, 0.0)
        pairs, asked = self._pairs, self._edges
        edges = np.minimum(asked, capacities(pairs, self._hubs[-1]))
        overfull = self._share(pairs.matrix_sum(asked - edges))
        if overfull > enough:
            return Bound(overfull, 0.0)

        # Each block takes its best choice, given those of the others. That only adds to the bound.
        every, choice = np.arange(pairs.n_blocks), np.full(pairs.n_blocks, -1)
        for _ in range(_ROUNDS):
            chosen = self._hubs[choice, every]
            spills = np.array([self._spill_by_block(edges, hubs, chosen) for hubs in self._hubs])
            gains = spills - self._lesser
            choice, before = gains.argmax(axis=0), choice
            if (self._hubs[choice, every] == self._hubs[before, every]).all():
                break
        hubs = self._hubs[choice, every]
        spill = self._spill(edges, hubs[pairs.first], hubs[pairs.second]).sum()
        # What the lesser nodes get too much, the hubs lack.
        crowding = self._share(2 * (spill - self._lesser[choice, every].sum()))
        return Bound(overfull, crowding, int(self._blocks[gains.max(axis=0).argmax()]))

    def _share(self, miss: float) -> float:
        return float(miss / self._total) if miss > _ROUNDING * self._total else 0.0

    def _spill(self, edges: Floats, one: Floats, other: Floats) -> Floats:
        """The ends of each pair's edges that must fall on lesser nodes, given its blocks' hubs."""
        size, other_size = self._hubs[-1][self._pairs.first], self._hubs[-1][self._pairs.second]
        with_two_hubs = one * (other - self._own)
        with_any_hub = one * other_size + other * size - one * (other + self._own)
        ends = np.maximum(edges - with_two_hubs, 0) + np.maximum(edges - with_any_hub, 0)
        return np.asarray(ends / (1 + self._own))

    def _spill_by_block(self, edges: Floats, hubs: Floats, others: Floats) -> Floats:
        """Over each block's pairs, were it alone to change from `others` to `hubs`."""
        first, second, own = self._pairs.first, self._pairs.second, self._own
        as_first = self._spill(edges, hubs[first], np.where(own, hubs[second], others[second]))
        as_second = self._spill(edges, others[first], hubs[second]) * ~own
        return _totals(first, as_first, len(hubs)) + _totals(second, as_second, len(hubs))


def _totals(blocks: Ints, values: Floats, n_blocks: int) -> Floats:
    return np.asarray(np.bincount(blocks, values, n_blocks), float)
