"""Draw a model's edges in fixed chunks, each from its own seed, so that no split changes them."""

from functools import cached_property

import numpy as np

from fcbm.base.arrays import Array, Floats, Ints
from fcbm.base.random_kernels import stream
from fcbm.base.threads import over_ranges
from fcbm.core.blocks.gravity_kernels import GravityLaw
from fcbm.core.blocks.grouping import SortedNodes
from fcbm.core.blocks.pairs import Pairs
from fcbm.core.sampler import tables
from fcbm.core.sampler.cells import cells_of, no_cells
from fcbm.core.sampler.node_kernels import sample_nodes
from fcbm.core.sampler.proposal_kernels import fill_slots
from fcbm.core.sampler.tables import (
    NEEDS_ROOM,
    Batch,
    BlockRows,
    Cells,
    Choices,
    FarPairs,
    Nodes,
    Senders,
)
from fcbm.core.sums.parameters import Parameters

DEGREE_PER_CHUNK = 2**18
_MOST_WITH_X = 2**24  # nodes; a larger model saves the memory, and takes x from its log
_CEILING_MARGIN = 1.05  # the fit's ceiling holds for K, and y passes K a little


class Sampler:
    """The tables that sampling needs, built once for a model.

    Edges hold the nodes' ids, or their places in sorted order if `by_place`.
    """

    def __init__(self, parameters: Parameters, threads: int, *, by_place: bool = False) -> None:
        self.parameters, self.expected_edges = parameters, parameters.expected_edges
        self.n_chunks, self._chunk_nodes = chunk_count(parameters), nodes_per_chunk(parameters)
        x, shares = parameters.x_and_shares(threads, parameters.n_nodes <= _MOST_WITH_X)
        places = np.arange(parameters.n_nodes, dtype=np.int32) if by_place else None
        labels = parameters.nodes.order if places is None else places
        masses = shares[:, 0].copy()
        self.far, self.law, self._cells = _far_tables(parameters, shares, masses)
        self.nodes = _nodes(parameters, labels, x, masses, self._cells.first_slot, threads)
        pairs, blocks = parameters.pairs, np.arange(parameters.n_blocks + 1, dtype=np.int32)
        row_start = np.searchsorted(pairs.first, blocks)
        self.rows = BlockRows(
            parameters.nodes.start, row_start, pairs.second, parameters.y, parameters.log_y
        )
        self._idle: list[tuple[Choices, Batch]] = []

    @cached_property
    def _whole_rows(self) -> BlockRows:
        """With each listed pair in the rows of both its blocks."""
        row_start, partner, pair = self.parameters.pairs.adjacency
        size, rows = row_start[-1], self.rows
        partner, pair = partner[:size].astype(np.int32), pair[:size]
        return BlockRows(rows.start, row_start, partner, rows.y[pair], rows.log_y[pair])

    def span(self, index: int) -> slice:
        """The places of a chunk's senders."""
        low = index * self._chunk_nodes
        return slice(low, min(low + self._chunk_nodes, self.parameters.n_nodes))

    def x(self, span: slice) -> Floats:
        return self.nodes.x[span] if len(self.nodes.x) else np.exp(self.nodes.log_x[span])

    def chunk(self, key: list[int], index: int) -> Ints:
        """The edges of one chunk of the network that `key` stands for."""
        span, nodes = self.span(index), self.nodes
        own = (nodes.label[span], nodes.log_x[span], self.x(span))
        senders = Senders(span.start, *own, clipped=self.parameters.clipped, to_all=False)
        return self.draw(senders, stream(key, index))

    def draw(self, senders: Senders, seed: Array) -> Ints:
        """The edges that `senders` own."""
        rows = self._whole_rows if senders.to_all else self.rows
        block = int(rows.start.searchsorted(senders.low, side="right")) - 1
        model = (self.nodes, rows, self.far, self.law, self._cells)
        try:
            choices, batch = self._idle.pop()
        except IndexError:
            room = min(2 * DEGREE_PER_CHUNK, int(3 * self.expected_edges) + 4 * tables.BATCH)
            choices, batch = _choices(self.parameters.n_blocks), _batch(room)
        while (made := sample_nodes(senders, *model, choices, batch, seed, block)) == NEEDS_ROOM:
            batch = _batch(4 * len(batch.proposals))
        edges = batch.edges[:made].reshape(-1, 2).copy()
        self._idle.append((choices, batch))
        return edges


def compile_kernels() -> None:
    """Fill numba's cache, by sampling a model of one node."""
    none = np.empty(0, np.int32)
    nodes = SortedNodes(np.zeros(1, np.int32), np.arange(2, dtype=np.int64))
    lone = Parameters(nodes, np.zeros(1), Pairs(1, none, none), np.empty(0), False, 0.0)
    Sampler(lone, 1).chunk([0], 0)


def nodes_per_chunk(parameters: Parameters) -> int:
    mean_degree = 2 * parameters.expected_edges / parameters.n_nodes
    return max(int(DEGREE_PER_CHUNK / (mean_degree + 1)), 1)


def chunk_count(parameters: Parameters) -> int:
    return -(-parameters.n_nodes // nodes_per_chunk(parameters))


def _nodes(
    parameters: Parameters, labels: Ints, x: Floats, masses: Floats, first_slot: Ints, threads: int
) -> Nodes:
    start = parameters.nodes.start
    largest = int(np.diff(start).max())
    jump_mask = 2 ** (largest.bit_length() + 1) - 1
    slots = np.empty(parameters.n_nodes, tables.SLOT)
    nodes = Nodes(labels, parameters.log_x, x, slots, np.uint64(jump_mask))

    def fill(low: int, high: int) -> None:
        chance, (other, queue) = np.empty(largest), np.empty((2, largest), np.uint32)
        fill_slots(nodes, start, first_slot, masses, low, high, chance, other, queue)

    over_ranges(fill, parameters.n_blocks, start, threads)
    return nodes


def _choices(n_blocks: int) -> Choices:
    size = n_blocks + 1
    return Choices(
        destinations=np.empty(size, tables.DESTINATION),
        rates=np.empty(size, tables.RATE),
        chance=np.empty(size),
        other=np.empty(size, np.uint32),
        queue=np.empty(size, np.uint32),
    )


def _batch(room: int) -> Batch:
    """With `room` for so many edges. Only the pages that a chunk touches take memory."""
    return Batch(
        proposals=np.zeros(room + 1, tables.PROPOSAL),
        fetched=np.empty(room + 1, tables.SLOT),
        candidates=np.empty(room + 1, tables.CANDIDATE),
        doubted=np.empty(room + 1, np.uint32),
        seen=np.empty(8 * room, np.int64),
        edges=np.empty(2 * room, np.int32),
    )


def _far_tables(
    parameters: Parameters, shares: Floats, masses: Floats
) -> tuple[FarPairs, GravityLaw, Cells]:
    gravity, start = parameters.far_gravity, parameters.nodes.start
    if gravity is None:
        ints, floats = np.zeros(1, np.int32), np.zeros(1)
        no_law = GravityLaw(ints, ints, ints, ints, floats, shares, 0.0, floats)
        return FarPairs(0.0, parameters.clipped, shares), no_law, no_cells(start)
    ceiling = _CEILING_MARGIN * parameters.far_ceiling + 2 * parameters.far_ceiling**2
    return (
        FarPairs(ceiling, parameters.clipped, shares),
        gravity.law,
        cells_of(gravity, start, masses),
    )
