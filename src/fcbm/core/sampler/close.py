"""How the search for close ties is laid out for a model: its levels, cells and chunks.

An envelope that factorises bounds most pairs' z: the law of distance on a map, and a product of
block weights elsewhere. It is searched level by level, each for one range of distance. The pairs of
blocks that rise above it make a last level, in which each block is a cell.
"""

import itertools
import math
import threading
from bisect import bisect_right
from collections.abc import Callable, Hashable, Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any, Generic, TypeVar

import numpy as np

from fcbm.base.arrays import Bools, Floats, Ints
from fcbm.base.vectors import WIDTH
from fcbm.core.blocks.gravity import Gravity
from fcbm.core.blocks.grouping import offsets
from fcbm.core.blocks.targets import ratio
from fcbm.core.sampler import ring_kernels as kernels
from fcbm.core.sampler.independent import DEGREE_PER_CHUNK, nodes_per_chunk
from fcbm.core.sampler.pair_kernels import Odds, Ring, fill_odds, keep_close
from fcbm.core.sampler.ring_kernels import NO_CELL, Level, RingTable
from fcbm.core.sampler.tables import NEEDS_ROOM
from fcbm.core.sums.parameters import Parameters

_HEADROOM = 1.1  # of the envelope over K: y passes K by about the pair's mean z
_LEVEL_RATIO = 4  # of one level's longest distance to its shortest
_MOST_CLASSES = 8
_CERTAIN_LOG2 = 300.0  # a rate that makes even the lightest two nodes candidates
_WEAKEST_ROW = 2.0**-20  # of the affinities; times the lightest weight, it is still a float32
_WINDOW_COST = 0.4  # of looking at one window, in candidates checked
_TABLE_BYTES_PER_NODE = 26
_KEPT_BYTES = 2**27  # of tables, so that small networks can be drawn side by side
T = TypeVar("T")


class CloseSearch:
    """Finds the close ties of any ring, a chunk at a time."""

    def __init__(self, parameters: Parameters, tables: Odds) -> None:
        self._tables, people = tables, tables.people
        sizes, mass = np.diff(parameters.nodes.start), tables.far.shares[:, 0]
        envelope = _envelope(parameters, sizes, mass)
        pairs, rows = parameters.pairs, tables.rows
        with np.errstate(divide="ignore"):
            bound = np.log(_under(envelope, pairs.first, pairs.second) / pairs.products(mass))
        above = parameters.log_y > bound
        levels = list(_envelope_levels(envelope, sizes, mass, people))
        # Those above are the last level's alone.
        rest = rows._replace(y=np.where(above, 0.0, rows.y), log_y=np.where(above, 0.0, rows.log_y))
        self._levels = [(level, tables._replace(rows=rest)) for level in levels]
        if above.any():
            self._levels.append((_block_level(parameters, above, sizes, mass, people), tables))
        step = nodes_per_chunk(parameters) * max(len(levels), 1)
        self._chunks = [
            (index, low, min(low + step, _size(level)))
            for index, (level, _) in enumerate(self._levels)
            for low in range(0, _size(level), step)
        ]
        self._room = min(2 * DEGREE_PER_CHUNK, int(3 * parameters.expected_edges))
        kept = max(2, _KEPT_BYTES // (_TABLE_BYTES_PER_NODE * len(people)))
        self._table = _BuiltOnce(self._build_table, min(kept, 64))

    @property
    def n_chunks(self) -> int:
        return len(self._chunks)

    def _build_table(self, key: Any, index: int) -> RingTable:
        level = self._levels[index][0]
        size = _size(level) + WIDTH
        table = RingTable(
            bucket_start=np.zeros(level.lists["n_buckets"].sum() + 2, np.uint32),
            place=np.zeros(size, np.uint32),
            angle=np.zeros(size, np.uint32),
            weight=np.zeros(size, np.float32),
            column=np.zeros(size, np.float32),
            row=np.zeros(size, np.float32),
            group=np.zeros(size, np.uint8),
        )
        kernels.fill_table(self._tables.people, level, key, table)
        return table

    def chunk(self, ring: Ring, chunk: int) -> Ints:
        index, low, high = self._chunks[chunk]
        (level, tables), table = self._levels[index], self._table(ring.key, index)
        first_list = bisect_right(level.lists["first"], low) - 1
        scratch = np.empty(kernels.HITS, kernels.HIT), np.empty(kernels.HITS * WIDTH, np.float32)
        room, found = self._room + 2 * kernels.HITS * WIDTH, NEEDS_ROOM
        while found == NEEDS_ROOM:
            pairs = np.empty((room, 2), np.int32)
            found = kernels.search(level, table, ring.share, first_list, low, high, *scratch, pairs)
            room *= 4
        pairs, z = pairs[:found], np.empty(found)
        fill_odds(tables, pairs, z)
        return pairs[: keep_close(ring, pairs, z)].copy()


def _size(level: Level) -> int:
    return int(level.lists[-1]["first"] + level.lists[-1]["size"])


def _under(envelope: Gravity, one: Ints, other: Ints) -> Floats:
    """The envelope's K, which follows the one law inside a block too."""
    inside = envelope.weight**2 * envelope.affinity.diagonal()[envelope.group]
    return replace(envelope, own=inside).between(one, other)


def _envelope(parameters: Parameters, sizes: Ints, mass: Floats) -> Gravity:
    if gravity := parameters.gravity:
        return replace(gravity, affinity=gravity.affinity * _HEADROOM)
    pairs = parameters.pairs
    edges = np.minimum(parameters.y, 1e100) * pairs.products(mass)
    weight = pairs.row_sums(np.minimum(edges, pairs.products(sizes * 1.0)))
    # A higher envelope costs candidates, and saves the windows of the pairs that it covers.
    heights = ratio(edges, pairs.products(weight))
    order = np.argsort(-heights)
    windows = offsets(np.minimum(sizes[pairs.first], sizes[pairs.second])[order])
    heights = np.append(heights[order], 0.0)
    height = heights[np.argmin(heights * weight.sum() ** 2 / 2 + _WINDOW_COST * windows)]
    origin, alike = np.zeros(1, np.int32), np.zeros(len(sizes), np.int32)
    affinity = np.full((1, 1), height * (1 + 1e-6))  # so that rounding lifts no pair above it
    return Gravity(origin, origin, alike, alike, weight, weight, affinity, 0.0)


def _envelope_levels(envelope: Gravity, sizes: Ints, mass: Floats, people: Any) -> Iterator[Level]:
    """A tile with itself; then distances up to 4 tiles, up to 16, and so on."""
    if not envelope.affinity.any():
        return
    mean_weight = envelope.weight.sum() / sizes.sum()
    strongest = envelope.affinity.max()
    log2_rate = math.log2(strongest) + 2 * math.log2(mean_weight)
    column, row = envelope.column[envelope.tile], envelope.row[envelope.tile]
    sites = np.zeros(len(sizes), kernels.SITE)
    sites["column"], sites["row"], sites["group"] = 2 * column, 2 * row, envelope.group
    sites["scale"] = envelope.weight / mass / mean_weight
    span, nearest = max(column.max(), row.max()) + 1, 0
    for side in (_LEVEL_RATIO**power for power in itertools.count()):
        is_last = 2 * side >= span or not envelope.beta
        if is_last:  # one cell holds every block
            column, row = np.zeros_like(column), np.zeros_like(row)
        cells, start, others = _cells(column // side, row // side, side)
        sites["cell"] = cells
        neighbours = np.zeros(len(others), kernels.NEIGHBOUR)
        neighbours["cell"], neighbours["log2_rate"], neighbours["mutual"] = others, log2_rate, True
        level = _level(people, sites.copy(), start, neighbours, envelope.affinity / strongest)
        yield level._replace(
            nearest=(2.0 * nearest) ** 2,
            too_far=math.inf if is_last else (2.0 * side) ** 2,
            half_beta=envelope.beta / 2,
        )
        if is_last:
            return
        nearest = side


def _cells(column: Ints, row: Ints, side: int) -> tuple[Ints, Ints, Ints]:
    """Each block's cell; and the cells around each, itself included, as starts and a list."""
    stride = int(row.max()) + 2  # a spare row, so that no step wraps round
    keys, cells = np.unique(column.astype(np.int64) * stride + row, return_inverse=True)
    steps = [0] if side == 1 else [a * stride + b for a in (-1, 0, 1) for b in (-1, 0, 1)]
    wanted = keys[:, None] + np.array(steps)
    others = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    exists = keys[others] == wanted
    return cells, offsets(exists.sum(axis=1)), others[exists]


def _block_level(
    parameters: Parameters, above: Bools, sizes: Ints, mass: Floats, people: Any
) -> Level:
    """The smaller block of each pair searches the larger."""
    first, second = parameters.pairs.first[above], parameters.pairs.second[above]
    swap = sizes[first] > sizes[second]
    sender, target = np.where(swap, second, first), np.where(swap, first, second)
    involved = np.unique(np.concatenate([first, second]))
    sites = np.zeros(len(sizes), kernels.SITE)
    sites["cell"], sites["scale"] = NO_CELL, sizes / mass
    sites["cell"][involved] = np.arange(len(involved))
    scales = sites["scale"][sender] * sites["scale"][target]
    log2_rate = parameters.log_y[above] / math.log(2) - np.log2(scales)
    neighbours = np.zeros(len(sender), kernels.NEIGHBOUR)
    neighbours["cell"], neighbours["mutual"] = sites["cell"][target], sender == target
    neighbours["log2_rate"] = np.minimum(log2_rate, _CERTAIN_LOG2)
    start = offsets(np.bincount(sites["cell"][sender], minlength=len(involved)))
    neighbours = neighbours[np.argsort(sender, kind="stable")]
    return _level(people, sites, start, neighbours, np.ones((1, 1)))


def _level(people: Any, sites: Any, start: Ints, neighbours: Any, affinity: Floats) -> Level:
    """With no bounds on distance, and no decay."""
    heaviest = max(sites["scale"][sites["cell"] != NO_CELL].max(), 1.0)  # as the top x is 1
    n_classes = min(int(math.log(heaviest, kernels.CLASS_RATIO)) + 1, _MOST_CLASSES)
    lists = np.zeros((len(start) - 1) * n_classes, kernels.LIST)
    kernels.measure_lists(people, sites, n_classes, lists)
    lists["first"] = offsets(lists["size"])[:-1]
    lists["n_buckets"] = -(-lists["size"] // kernels.NODES_PER_BUCKET)
    lists["first_bucket"] = offsets(lists["n_buckets"])[:-1]
    by_row = np.maximum(affinity.max(axis=1), _WEAKEST_ROW)
    with np.errstate(divide="ignore"):
        shortfall = np.log2(affinity / by_row[:, None]).astype(np.float32)
    return Level(sites, lists, n_classes, start, neighbours, 0.0, math.inf, 0.0, by_row, shortfall)


class _BuiltOnce(Generic[T]):
    """`build`, with its last `size` results kept. A thread waits for one that is being built."""

    def __init__(self, build: Callable[..., T], size: int) -> None:
        self._build, self._lock = build, threading.Lock()
        self._slot: Callable[..., tuple[threading.Lock, list[T]]]
        self._slot = lru_cache(size)(lambda *arguments: (threading.Lock(), []))

    def __call__(self, *arguments: Hashable) -> T:
        with self._lock:
            building, result = self._slot(*arguments)
        with building:
            if not result:
                result.append(self._build(*arguments))
        return result[0]
