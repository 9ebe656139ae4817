"""What a fit is asked for: a degree for each node and a total for each pair of blocks."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fcbm.base.arrays import Array, Floats, Ints
from fcbm.core.blocks.gravity import Gravity
from fcbm.core.blocks.grouping import NodeClasses, SortedNodes, merge_equal, sort_nodes
from fcbm.core.blocks.pairs import Pairs
from fcbm.errors import option


class BlockTotals(NamedTuple):
    """K at the pairs where it is positive. K_II counts each internal edge twice."""

    pairs: Pairs
    edges: Floats


@dataclass(frozen=True)
class MessageTerms:
    """How messages name things, and what they advise, for one way of asking."""

    block: Callable[[int], str] = "block {}".format
    node: Callable[[int], str] = "node {}".format
    nodes: str = "nodes"
    weight: str = "degree"
    too_many_edges: str = f"Ask for fewer in {option('block_edges')}"
    no_pairs: str = f"Set that entry of {option('block_edges')} to 0"
    uneven_degrees: str = "Make the degrees less uneven"
    dial: tuple[str, float] | None = None  # the option that scales all degrees, and its value
    spell: Callable[[str, float], str] = option  # that option with a value, as it is typed


@dataclass(frozen=True, eq=False)
class Targets:
    nodes: SortedNodes
    classes: NodeClasses
    degree: Floats  # by class
    mixing: BlockTotals | Gravity
    row_totals: Floats  # Σ_J K_IJ
    wording: MessageTerms

    def scaled(self, factor: float) -> "Targets":
        """With every degree and block total multiplied."""
        mixing = self.mixing
        if isinstance(mixing, BlockTotals):
            mixing = BlockTotals(mixing.pairs, mixing.edges * factor)
        else:
            mixing = replace(mixing, own=mixing.own * factor, affinity=mixing.affinity * factor)
        rows = self.row_totals * factor
        return replace(self, degree=self.degree * factor, mixing=mixing, row_totals=rows)


def targets_from_weights(
    blocks: Ints,
    weight: Floats,
    mixing: BlockTotals | Gravity,
    row_totals: Floats,
    wording: MessageTerms,
    threads: int,
    *,
    are_degrees: bool = False,
) -> Targets:
    """Share each block's row total among its nodes by `weight`, unless those `are_degrees`."""
    nodes, ordered = sort_nodes(blocks, len(row_totals), weight, threads)
    classes, degree = merge_equal(nodes.start, ordered)
    if not are_degrees:
        classes.multiply(degree, ratio(row_totals, classes.block_sums(degree, threads)), threads)
    return Targets(nodes, classes, degree, mixing, row_totals, wording)


def count_block_edges(edges: Ints, blocks: Ints, n_blocks: int) -> BlockTotals:
    """The K of an observed graph."""
    one, other = blocks.take(edges[:, 0]), blocks.take(edges[:, 1])
    keys = np.minimum(one, other).astype(np.int64) * n_blocks + np.maximum(one, other)
    keys, counts = np.unique(keys, return_counts=True)
    pairs = Pairs(n_blocks, *(part.astype(np.int32) for part in np.divmod(keys, n_blocks)))
    return BlockTotals(pairs, counts * (1.0 + (pairs.first == pairs.second)))


def ratio(top: Array, bottom: Array) -> Floats:
    """top / bottom, and 0 where bottom is 0."""
    return np.divide(top, bottom, out=np.zeros(len(top)), where=bottom > 0)


def top_shares(classes: NodeClasses, degree: Floats, threads: int = 1) -> Floats:
    """The share of each block's degree that its first node has."""
    if not len(degree):
        return np.zeros(classes.n_blocks)
    first = degree[np.minimum(classes.start[:-1], len(degree) - 1)]
    return ratio(first, classes.block_sums(degree, threads))
