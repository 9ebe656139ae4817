"""Nodes in block order, heaviest first, with equal nodes merged into classes."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fcbm.base.arrays import Array, Floats, Ints, mostly_zeros
from fcbm.base.jit import lean_kernel
from fcbm.base.threads import over_ranges, parallel_map

_PIECE, _SHORTEST_SPAN, _MOST_SPANS = 2**23, 2**18, 8
_SHORT_RUN = 24  # runs this short are left to insertion sort


def offsets(sizes: Ints) -> Ints:
    """Where each run starts, and the last one ends."""
    start = np.zeros(len(sizes) + 1, np.int64)
    np.cumsum(sizes, out=start[1:])
    return start


def members(start: Ints, blocks: Ints) -> Ints:
    """The positions that belong to `blocks`, block after block."""
    sizes = start[blocks + 1] - start[blocks]
    packed = offsets(sizes)
    return np.arange(packed[-1]) + np.repeat(start[blocks] - packed[:-1], sizes)


@dataclass(frozen=True, eq=False)
class NodeClasses:
    """Block I has the classes `start[I]:start[I + 1]`. Class c is a node and its `twins[c]`.

    Twins are counted in place of nodes because zeros that are never written take no memory.
    """

    start: Ints
    twins: Floats
    sizes: Floats  # the nodes of each block

    @property
    def n_blocks(self) -> int:
        return len(self.start) - 1

    def __len__(self) -> int:
        return len(self.twins)

    def count(self, chosen: Array | slice = slice(None)) -> Floats:
        """The nodes of those classes."""
        return self.twins[chosen] + 1

    def block_sums(self, values: Floats, threads: int = 1) -> Floats:
        """Σ over each block's nodes of a value given by class."""
        sums, start = np.empty(self.n_blocks), self.start
        over_ranges(
            lambda a, b: _block_sums(start[a:], self.twins, values, sums[a:b]),
            self.n_blocks,
            start // 4,
            threads,
        )
        return sums

    def multiply(self, values: Floats, factors: Floats, threads: int) -> None:
        """Values given by class, in place, by a factor for each block."""
        start = self.start

        def multiply_some(low: int, high: int) -> None:
            own = np.repeat(factors[low:high], np.diff(start[low : high + 1]))
            values[start[low] : start[high]] *= own

        over_ranges(multiply_some, self.n_blocks, start // 4, threads)

    def by_class(self, values: Array) -> Array:
        """A value given by block, for each class."""
        return np.repeat(values, np.diff(self.start))

    def by_node(self, values: Floats, n_nodes: int) -> Floats:
        """A value given by class, for each node in sorted order."""
        return (
            values if len(values) == n_nodes else np.repeat(values, self.count().astype(np.int64))
        )


@dataclass(frozen=True, eq=False)
class SortedNodes:
    """Block I has the nodes `order[start[I]:start[I + 1]]`, heaviest first, then by id."""

    order: Ints
    start: Ints

    def blocks(self) -> Ints:
        """By id; -1 for an id that `order` lacks."""
        blocks, sizes = np.full(len(self.order), -1, np.int32), np.diff(self.start)
        blocks[self.order] = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)
        return blocks


def sort_nodes(
    blocks: Ints, n_blocks: int, weight: Floats, threads: int
) -> tuple[SortedNodes, Floats]:
    """The nodes in order, and their non-negative `weight` in that order."""
    order, ordered = np.empty(len(blocks), np.int32), np.empty(len(blocks))
    # Each thread deals a span of the nodes, to its own share of every block's places.
    n_spans = min(threads, _MOST_SPANS, -(-len(blocks) // _SHORTEST_SPAN))
    bounds = np.linspace(0, len(blocks), max(n_spans, 1) + 1).astype(np.int64).tolist()
    sizes = np.zeros((len(bounds) - 1, n_blocks), np.int64)

    def each_span(work: Callable[[int, int, int], None]) -> None:
        # In pieces, to return to Python now and then.
        for done in range(0, bounds[1] + 1, _PIECE):

            def piece(span: int, done: int = done) -> None:
                low = bounds[span] + done
                work(span, low, min(low + _PIECE, bounds[span + 1]))

            parallel_map(piece, range(len(sizes)), len(sizes))

    each_span(lambda span, low, high: _count_blocks(blocks, low, high, sizes[span]))
    start = offsets(sizes.sum(axis=0))
    free = start[:-1] + np.cumsum(sizes, axis=0) - sizes
    each_span(lambda span, a, b: _deal_to_blocks(blocks, weight, a, b, free[span], order, ordered))
    # Non-negative floats sort as their bits do.
    bits = ordered.view(np.int64)

    def sort_some(low: int, high: int) -> None:
        largest = np.diff(start[low : high + 1]).max(initial=0)
        ends, pending, spare = np.empty((3, largest + 2), np.int64)
        _sort_blocks(
            start, low, high, bits, order, ends, pending, spare, np.empty(largest, np.int32)
        )

    over_ranges(sort_some, n_blocks, 2 * start, threads)
    return SortedNodes(order, start), ordered


def merge_equal(start: Ints, ordered: Floats) -> tuple[NodeClasses, Floats]:
    """The classes of nodes that share a block and a value, and each class's value."""
    opens = np.ones(len(ordered) + 1, bool)
    np.not_equal(ordered[1:], ordered[:-1], out=opens[1:-1])
    opens[start] = True
    sizes = np.diff(start) * 1.0
    if opens.all():
        return NodeClasses(start, mostly_zeros(len(ordered)), sizes), ordered
    first = np.flatnonzero(opens)
    return NodeClasses(np.searchsorted(first, start), np.diff(first) - 1.0, sizes), ordered[
        opens[:-1]
    ]


@lean_kernel
def _block_sums(start: Ints, twins: Floats, values: Floats, sums: Floats) -> None:
    for block in range(len(sums)):
        total = lost = 0.0
        for index in range(start[block], start[block + 1]):
            term = (1 + twins[index]) * values[index]
            grown = total + term
            lost += term - (grown - total)  # a block may have millions of terms
            total = grown
        sums[block] = total + lost


@lean_kernel
def _count_blocks(blocks: Ints, low: int, high: int, sizes: Ints) -> None:
    for node in range(low, high):
        sizes[blocks[node]] += 1


@lean_kernel
def _deal_to_blocks(
    blocks: Ints, weight: Floats, low: int, high: int, free: Ints, order: Ints, ordered: Floats
) -> None:
    for node in range(low, high):
        place = free[blocks[node]]
        free[blocks[node]] = place + 1
        order[place] = node
        ordered[place] = abs(weight[node])  # -0.0 has other bits than 0.0


@lean_kernel
def _sort_blocks(
    start: Ints, first: int, last: int, key: Ints, order: Ints,
    ends: Ints, pending: Ints, spare_key: Ints, spare_order: Ints,
) -> None:  # fmt: skip
    """A stable, descending bucket sort of each block, which is linear for smooth weights."""
    for block in range(first, last):
        pending[0], pending[1], depth = start[block], start[block + 1], 2
        while depth:
            depth -= 2
            low, high = pending[depth], pending[depth + 1]
            size = high - low
            if size <= _SHORT_RUN:
                continue
            top = bottom = key[low]
            for k in range(size):
                spare_key[k], spare_order[k], ends[k + 1] = key[low + k], order[low + k], 0
                top, bottom = max(top, key[low + k]), min(bottom, key[low + k])
            if top == bottom:
                continue
            scale = (size - 1) / (top - bottom)
            ends[0] = low
            for k in range(size):
                ends[int((top - spare_key[k]) * scale) + 1] += 1
            for bucket in range(size):
                ends[bucket + 1] += ends[bucket]
                if ends[bucket + 1] - ends[bucket] > _SHORT_RUN:
                    pending[depth], pending[depth + 1] = ends[bucket], ends[bucket + 1]
                    depth += 2
            for k in range(size):
                bucket = int((top - spare_key[k]) * scale)
                key[ends[bucket]], order[ends[bucket]] = spare_key[k], spare_order[k]
                ends[bucket] += 1
        for k in range(start[block] + 1, start[block + 1]):
            moved_key, moved, place = key[k], order[k], k
            while place > start[block] and key[place - 1] < moved_key:
                key[place], order[place] = key[place - 1], order[place - 1]
                place -= 1
            key[place], order[place] = moved_key, moved
