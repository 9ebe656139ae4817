"""Block totals that follow from distance, and so need no n × n table."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fcbm.base.arrays import Array, Floats, Ints
from fcbm.base.limits import peak_bytes, require_memory
from fcbm.base.threads import in_order
from fcbm.core.blocks.gravity_kernels import STACK_SIZE, GravityLaw, TileTree, list_near
from fcbm.core.blocks.grouping import offsets
from fcbm.core.blocks.pairs import Pairs
from fcbm.errors import option

_TABULATED = 2**16
_BLOCKS_PER_CHUNK = 512


def decay(squared: Ints, beta: float) -> Floats:
    """d^-β from the squared distance in tiles: d is twice the distance, and 1 inside a tile."""
    return np.asarray(np.maximum(4.0 * squared, 1.0) ** (-beta / 2))


@dataclass(frozen=True, eq=False)
class Gravity:
    """K_IJ = weight_I weight_J affinity_gh d^-β for I ≠ J, and K_II = own_I.

    Block I is group `group[I]` of the tile at `column[tile[I]]`, `row[tile[I]]`; all four are
    int32. Blocks are in tile order, and every tile has one.
    """

    column: Ints
    row: Ints
    tile: Ints
    group: Ints
    weight: Floats
    own: Floats
    affinity: Floats
    beta: float

    @property
    def n_blocks(self) -> int:
        return len(self.tile)

    @cached_property
    def law(self) -> GravityLaw:
        longest = int(np.ptp(self.column)) ** 2 + int(np.ptp(self.row)) ** 2
        table = decay(np.arange(min(longest + 1, _TABULATED)), self.beta)
        place = (self.column, self.row, self.tile, self.group)
        return GravityLaw(*place, self.weight, self.affinity, float(self.beta), table)

    @cached_property
    def tree(self) -> TileTree:
        lowest = self.over_cells(np.minimum, np.stack([self.column, self.row], axis=1))
        highest = self.over_cells(np.maximum, np.stack([self.column, self.row], axis=1))
        sizes = [len(self.column)]
        while sizes[-1] > 1:
            sizes.append((sizes[-1] + 3) // 4)
        box = np.stack([lowest, highest], axis=2).reshape(-1, 4)
        return TileTree(offsets(np.array(sizes)), box, offsets(np.bincount(self.tile)))

    @staticmethod
    def over_cells(combine: np.ufunc, by_tile: Array) -> Array:
        """Rows given by tile, combined for every cell of the tree."""
        levels = [by_tile]
        while len(levels[-1]) > 1:
            levels.append(combine.reduceat(levels[-1], np.arange(0, len(levels[-1]), 4)))
        return np.concatenate(levels)

    def by_tile_and_group(self, values: Floats) -> Floats:
        table = np.zeros((len(self.column), len(self.affinity)))
        table[self.tile, self.group] = values
        return table

    def raised(self, power: float) -> "Gravity":
        """The law whose off-diagonal totals are K^power."""
        return replace(
            self, weight=self.weight**power, affinity=self.affinity**power, beta=self.beta * power
        )

    def squared_distances(self, one: Ints, other: Ints) -> Ints:
        """Between blocks, in tiles."""
        here, there = self.tile[one], self.tile[other]
        across = self.column[here].astype(np.int64) - self.column[there]
        up = self.row[here].astype(np.int64) - self.row[there]
        return np.asarray(across * across + up * up)

    def between(self, one: Ints, other: Ints) -> Floats:
        """K for block indices that broadcast."""
        pull = self.weight[one] * self.weight[other]
        pull = pull * self.affinity[self.group[one], self.group[other]]
        pull *= decay(self.squared_distances(one, other), self.beta)
        return np.where(one == other, self.own[one], pull)

    def near_pairs(
        self, share: Floats, floor: float, n_people: int, threads: int
    ) -> tuple[Pairs, Floats]:
        """The pairs in one tile or with K_IJ share_I share_J > `floor`, and their K."""
        reach = self.by_tile_and_group(self.weight * share)
        peak = np.stack([(reach * row).max(axis=1) for row in self.affinity], axis=1)
        peak = np.ascontiguousarray(self.over_cells(np.maximum, peak).T)
        law, tree, n = self.law, self.tree, self.n_blocks
        sizes = np.zeros(n, np.int64)

        def list_some(low: int) -> list[tuple[Ints, Floats]]:
            high = min(low + _BLOCKS_PER_CHUNK, n)
            parts: list[tuple[Ints, Floats]] = []
            while low < high:
                second, edges = np.empty(n + 2**17, np.int32), np.empty(n + 2**17)
                out = (second, edges, sizes, np.empty((STACK_SIZE, 2), np.int64))
                low, found = list_near(law, tree, self.own, share, peak, floor, low, high, *out)
                parts.append((second[:found].copy(), edges[:found].copy()))
            return parts

        starts = range(0, n, _BLOCKS_PER_CHUNK)
        found: list[tuple[Ints, Floats]] = []
        listed = 0
        for parts in in_order(list_some, starts, threads) if starts[1:] else [list_some(0)]:
            found += parts
            listed += sum(len(part[0]) for part in parts)
            require_memory(
                peak_bytes(n_people, listed),
                f"Over {listed:,} pairs of blocks are tied closely enough to be held one by one, "
                "which",
                f"Use larger tiles, fewer age groups or edges, or {option('weighting', 'pairs')}.",
            )
        first = np.repeat(np.arange(n, dtype=np.int32), sizes)
        second = np.concatenate([part[0] for part in found])
        return Pairs(n, first, second), np.concatenate([part[1] for part in found])
