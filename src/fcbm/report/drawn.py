"""What a run's first network is like, from one pass over its table."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np

from fcbm.base.arrays import Array, Floats, Ints
from fcbm.base.threads import in_background, in_order
from fcbm.core.model import Model, internals
from fcbm.graphs.network import Network
from fcbm.graphs.statistics import reciprocity, triangles
from fcbm.report import distances
from fcbm.report.edge_kernels import RUN, count_degrees, join, tally
from fcbm.report.groups import Groups

TALLIED_EDGES = 4_000_000
JOINED_EDGES = 25_000_000
CORRELATED_EDGES = 500_000
TRIANGLE_EDGES = 1_500_000
_TRIANGLE_PATHS = 4e8  # of two edges; the count takes at most a step for each
_PIECE = 2**22


@dataclass(frozen=True)
class Sampling:
    """Every `tally_step`th edge is counted by group and distance, and every `correlation_step`th
    for the assortativity. Triangles are counted among a random `node_share` of the nodes.
    Components cannot be told from a sample, and are found only where `joins`."""

    joins: bool
    tally_step: int
    correlation_step: int
    node_share: float

    @classmethod
    def for_size(cls, n_edges: int, expected_degrees: Floats) -> "Sampling":
        edges = max(n_edges, 1)
        paths = float(np.einsum("i,i", expected_degrees, expected_degrees)) / 2
        # Triangles are rare in a large network, so the sample grows with it.
        share = min(
            math.sqrt(max(TRIANGLE_EDGES / edges, 1 / 128)),
            math.cbrt(max(_TRIANGLE_PATHS, edges) / max(paths, 1)),
        )
        return cls(
            n_edges <= JOINED_EDGES,
            math.ceil(edges / TALLIED_EDGES),
            math.ceil(edges / CORRELATED_EDGES),
            min(math.ceil(256 * share) / 256, 1.0),
        )


@dataclass(frozen=True)
class Structure:
    """A figure that is undefined, or was left out, is None."""

    components: int | None
    largest_component: int | None
    triangles_seen: int
    triangles: float
    transitivity: float | None
    assortativity: float | None
    reciprocity: float | None


@dataclass(frozen=True, eq=False)
class Drawn:
    """Figures from a sample are scaled to the whole network."""

    n_edges: int
    sampling: Sampling
    degree_counts: Ints
    block_degrees: Floats
    by_groups: Ints  # as `expected_block_edges` is
    by_distance: Ints
    structure: Callable[[], Structure]  # no plot needs it, so it is worked out beside them


class DrawnTally:
    """Takes the edges of a network of `model`, a batch at a time."""

    def __init__(self, model: Model, groups: Groups) -> None:
        inside, n = internals(model), model.n_nodes
        self._blocks, self._n_edges = model.blocks.astype(np.int32, copy=False), 0
        expected = round(inside.layer.expected_edges)
        self._sampling = sampling = Sampling.for_size(expected, inside.mean_degrees)
        self._directed = model.directed
        lots = np.random.default_rng(0).integers(256, size=n, dtype=np.uint8)
        self._nodes = (lots < round(256 * sampling.node_share)).astype(np.uint32)
        self._parent = np.arange(n if sampling.joins else 0, dtype=np.int32)
        self._places = places = np.zeros((model.n_blocks, 3), np.int32)
        places[:, 0] = groups.of_block
        if gravity := inside.gravity:
            places[:, 1], places[:, 2] = gravity.column[gravity.tile], gravity.row[gravity.tile]
        self._by_groups = np.zeros((len(groups.labels),) * 2, np.int64)
        self._by_distance = np.zeros(distances.ring_count(gravity) if gravity else 1, np.int64)
        self._induced = [np.empty((0, 2), np.int32)]  # the edges between marked nodes
        self._correlated = [np.empty((0, 2), np.int32)]

    def _every(self, step: int, *columns: Ints) -> list[Ints]:
        return [column[-self._n_edges % step :: step] for column in columns]

    def add(self, rows: Mapping[str, Array]) -> None:
        ends, sampling = (_frozen(rows["source"]), _frozen(rows["target"])), self._sampling
        one, other = map(self._blocks.take, self._every(sampling.tally_step, *ends))
        tally(one, other, self._places, self._by_groups, self._by_distance)
        self._correlated.append(np.stack(self._every(sampling.correlation_step, *ends), axis=1))
        both_marked = np.empty(len(ends[0]), np.uint8)
        count_degrees(*ends, self._nodes, both_marked)
        kept = np.flatnonzero(both_marked.view(bool))
        self._induced.append(np.stack([column[kept] for column in ends], axis=1))
        if sampling.joins:
            join(*ends, self._parent, np.empty(RUN, np.int64))
        self._n_edges += len(both_marked)

    def totals(self, threads: int) -> Drawn:
        """Once all edges are in."""
        sampling, degrees = self._sampling, self._nodes
        marked = np.flatnonzero(degrees.astype(np.uint8) & 1)
        degrees >>= 1
        counts, by_block = _degree_totals(degrees, self._blocks, len(self._places), threads)

        def structure() -> Structure:
            induced = np.concatenate(self._induced)
            components, largest = _components(self._parent) if sampling.joins else (None, None)
            if self._directed:
                returned = reciprocity(Network(len(degrees), induced, directed=True))
                return Structure(components, largest, 0, 0.0, None, None, returned)
            seen = _triangles_among(marked, len(degrees), induced)
            closed, k = seen / sampling.node_share**3, np.arange(len(counts), dtype=float)
            paths = float((counts * k * (k - 1)).sum()) / 2
            share = min(3 * closed / paths, 1.0) if paths else None
            correlation = _correlation(degrees[np.concatenate(self._correlated)])
            return Structure(components, largest, seen, closed, share, correlation, None)

        return Drawn(
            self._n_edges,
            sampling,
            counts,
            by_block,
            (self._by_groups + (0 if self._directed else self._by_groups.T)) * sampling.tally_step,
            self._by_distance * sampling.tally_step,
            cache(in_background(structure, threads)),
        )


def compile_kernels() -> None:
    """Fill numba's cache, by measuring no edges."""
    none, places = np.empty(0, np.int32), np.zeros((1, 3), np.int32)
    ends, counts = (_frozen(none), _frozen(none)), np.zeros(1, np.int64)
    tally(none, none, places, counts[None], counts)
    count_degrees(*ends, none.astype(np.uint32), none.astype(np.uint8))
    join(*ends, none, counts)
    triangles(Network(2, np.array([[0, 1]], np.int32)))


def _frozen(ids: Ints) -> Ints:
    """numba would compile once for writable arrays, and again for others."""
    view = np.ascontiguousarray(ids, np.int32).view()
    view.flags.writeable = False
    return view


def _triangles_among(ids: Ints, n_nodes: int, edges: Ints) -> int:
    renumbered = np.empty(n_nodes, np.int32)
    renumbered[ids] = np.arange(len(ids))
    return triangles(Network(len(ids), renumbered[edges])) if len(edges) else 0


def _degree_totals(degrees: Ints, blocks: Ints, n_blocks: int, threads: int) -> tuple[Ints, Floats]:
    counts, by_block = np.zeros(int(degrees.max()) + 1, np.int64), np.zeros(n_blocks)

    def totals(low: int) -> tuple[Array, Array]:
        part = slice(low, low + _PIECE)
        return np.bincount(degrees[part]), np.bincount(blocks[part], degrees[part], n_blocks)

    for some_counts, some_by_block in in_order(totals, range(0, len(degrees), _PIECE), threads):
        counts[: len(some_counts)] += some_counts
        by_block += some_by_block
    return counts, by_block


def _components(parent: Ints) -> tuple[int, int]:
    """How many there are, and the size of the largest."""
    sizes = np.zeros(len(parent), np.int32)
    for low in range(0, len(parent), _PIECE):
        roots = parent[low : low + _PIECE]
        while ((above := parent[roots]) != roots).any():
            roots[:] = above
        np.add.at(sizes, roots, np.int32(1))
    return int(np.count_nonzero(sizes)), int(sizes.max())


def _correlation(ends: Ints) -> float | None:
    """Pearson's, between the two columns, with each row taken both ways round."""
    if not len(ends) or ends.min() == ends.max():
        return None
    centred = ends - ends.mean()
    return float((centred[:, 0] * centred[:, 1]).mean() / np.square(centred).mean())
