"""Draw a model's edges in fixed chunks, each from its own seed, so that no split changes them."""

import threading
from collections.abc import Iterator

import numpy as np

from fcbm.arrays import Floats, Ints, Seed
from fcbm.core import sampler_kernels as kernels
from fcbm.core.checks import generator
from fcbm.core.gravity import Gravity
from fcbm.core.gravity_kernels import STACK_SIZE, Law, Tree
from fcbm.core.grouping import offsets
from fcbm.core.parameters import Parameters
from fcbm.core.sampler_kernels import NEEDS_ROOM, Far, Plan, Workspace
from fcbm.core.threads import in_order, over_ranges

DEGREE_PER_CHUNK = 2**18


def sample_key(rng: Seed) -> list[int]:
    """The entropy from which one network's chunks take their seeds."""
    return list(generator(rng).integers(2**63, size=3).tolist())


class Sampler:
    """The tables that sampling needs, built once for a model."""

    def __init__(self, parameters: Parameters, threads: int) -> None:
        p, start = parameters, parameters.nodes.start
        self.expected_edges = p.expected_edges
        x, shares = p.x_and_shares(threads)
        largest = int(np.diff(start).max())
        row_start = np.searchsorted(p.pairs.first, np.arange(p.n_blocks + 1, dtype=np.int32))
        by_node = (p.nodes.order, p.log_x, x, np.empty(p.n_nodes, np.int64))
        by_pair = (p.pairs.second, p.y, p.log_y)
        bits = largest.bit_length() + 1
        self._plan = plan = Plan(start, *by_node, bits, shares, row_start, *by_pair, p.clipped)

        def build_aliases(low: int, high: int) -> None:
            chance, (other, queue) = np.empty(largest), np.empty((2, largest), np.int32)
            kernels.build_node_aliases(plan, low, high, chance, other, queue)

        over_ranges(build_aliases, p.n_blocks, start, threads)
        # The odds of a far pair pass K's by a little.
        self._far = _far_tables(p.far_gravity, 1.05 * p.far_ceiling, start)
        self._chunk_nodes = nodes_per_chunk(p)
        self.n_chunks = chunk_count(p)
        self._local = threading.local()

    def chunk(self, key: list[int], index: int) -> Ints:
        """The edges of one chunk of the network that `key` stands for."""
        plan, low = self._plan, index * self._chunk_nodes
        high = min(low + self._chunk_nodes, len(plan.x))
        block = int(plan.start.searchsorted(low, side="right")) - 1
        seed = np.random.SeedSequence(key, spawn_key=(index,))
        room = min(2 * DEGREE_PER_CHUNK, int(2 * self.expected_edges) + 2 * kernels.BATCH)
        work = getattr(self._local, "work", None) or _workspace(len(plan.shares), room)
        while True:
            state = seed.generate_state(4, np.uint64)
            made = kernels.sample_nodes(plan, self._far, work, state, block, low, high)
            if made != NEEDS_ROOM:
                self._local.work = work
                return work.edges[:made].copy()
            work = _workspace(len(plan.shares), 4 * len(work.edges))

    def chunks(self, key: list[int], threads: int, indices: range | None = None) -> Iterator[Ints]:
        indices = range(self.n_chunks) if indices is None else indices
        if self.n_chunks == 1:
            return (self.chunk(key, index) for index in indices)
        return in_order(lambda index: self.chunk(key, index), indices, threads)

    def edges(self, key: list[int], threads: int) -> Ints:
        if self.n_chunks == 1:
            return self.chunk(key, 0)
        room = int(self.expected_edges + 8 * np.sqrt(self.expected_edges))
        edges, made = np.empty((room, 2), np.int32), 0
        for chunk in self.chunks(key, threads):
            if made + len(chunk) > len(edges):
                edges = np.concatenate([edges[:made], chunk])
            edges[made : made + len(chunk)] = chunk
            made += len(chunk)
        return edges[:made]


def nodes_per_chunk(parameters: Parameters) -> int:
    mean_degree = 2 * parameters.expected_edges / parameters.n_nodes
    return max(int(DEGREE_PER_CHUNK / (mean_degree + 1)), 1)


def chunk_count(parameters: Parameters) -> int:
    return -(-parameters.n_nodes // nodes_per_chunk(parameters))


def _workspace(n_blocks: int, room: int) -> Workspace:
    """Only the pages that a chunk touches take memory."""
    where, rates = np.empty((n_blocks + 1, 4), np.int64), np.empty((n_blocks + 1, 5))
    chance, (other, queue) = np.empty(n_blocks + 1), np.empty((2, n_blocks + 1), np.int32)
    by_destination = (where, rates, chance, other, queue, np.empty((STACK_SIZE, 2), np.int64))
    # Rows that start a cache line apart do not contend for the same cache sets.
    floats: Floats = np.empty((2, room + 24))
    uniform, fraction = floats
    source, target, destination, leaf, distant = np.empty((5, room + 24 * 7), np.int32)[:, :room]
    return Workspace(
        *by_destination,
        *(uniform, fraction, source, target, destination, leaf, distant),
        *(np.empty(4 * room, np.int64), np.empty((room, 2), np.int32)),
    )


def _far_tables(gravity: Gravity | None, ceiling: float, start: Ints) -> Far:
    if gravity is None:
        ints, table, floats = np.zeros(1, np.int32), np.zeros((1, 1), np.int32), np.zeros(1)
        law = Law(ints, ints, ints, ints, floats, np.zeros((1, 1)), 0.0, floats)
        return Far(law, Tree(start, table, start), 0.0, table, floats, ints, 0.0, table)
    block = np.argsort(gravity.group.astype(np.uint8), kind="stable")
    present = gravity.by_tile_and_group(np.ones(gravity.n_blocks)).astype(np.int32)
    first_leaf = np.zeros((len(present) + 1, present.shape[1]), np.int32)
    np.cumsum(present, axis=0, out=first_leaf[1:])
    first_leaf += offsets(first_leaf[-1])[:-1].astype(np.int32)
    before = np.append(0.0, np.cumsum(gravity.weight[block]))
    scale = 2 * gravity.n_blocks / before[-1]
    buckets = np.bincount((before[:-1] * scale).astype(np.int64), minlength=2 * len(block) + 1)
    guide = np.maximum(offsets(buckets) - 1, 0).astype(np.int32)
    tile = gravity.tile[block]
    columns = [gravity.column[tile], gravity.row[tile], start[block], np.diff(start)[block], block]
    leaves = np.stack(columns, axis=1).astype(np.int32)
    return Far(gravity.law, gravity.tree, ceiling, first_leaf, before, guide, scale, leaves)
