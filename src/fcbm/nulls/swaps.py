"""Graphs with exactly an observed graph's degrees and block totals.

The graph is swapped to a hub, and each sample is swapped from the hub with as many tries. The
graph and the samples are then exchangeable under the null, so a p-value is valid however little
the swaps mix (Besag and Clifford 1989).
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fcbm.base.arrays import Ints, Seed
from fcbm.base.limits import require_memory
from fcbm.base.random_kernels import sample_key, stream
from fcbm.core.blocks.grouping import offsets
from fcbm.core.blocks.weights import WeightPool
from fcbm.errors import InputError, option
from fcbm.graphs.edges import EdgeKind, Edges, edge_keys, lone_and_mutual, simple_edges
from fcbm.graphs.network import Network
from fcbm.nulls import swap_kernels as kernels
from fcbm.nulls.swap_kernels import StubLayout, Wiring
from fcbm.options.graph import TRIES

_OUT, _IN, _MUTUAL = range(3)  # the ports of a directed node
_WEIGHTS = 2**31  # a stream that no walk has
_LEAST_TRIES = 10_000  # a small graph can afford to mix well
_TRIES_AT_ONCE = 2**22  # between returns to Python
_CELLS_PER_EDGE = 32  # so that one absent edge in 32 needs a search
_BYTES_PER_EDGE = 120  # for each thread, and once more for the hub
_HARDLY_ANY = 0.01  # of the tries: at this share, two edges in three never move
_HARDLY_MOVED = 0.1  # of the edges between two blocks: a block this empty accepts `_HARDLY_ANY`
_TELLING_EDGES = 20  # between two blocks; fewer may well stay in place by chance
_MOST_NAMED = 3


class Swaps:
    """The samples of one test. `tries` must depend on nothing that swaps move."""

    def __init__(
        self,
        network: Network,
        blocks: Ints,
        rng: Seed,
        threads: int = 1,
        *,
        tries: int = TRIES,
        keep_mutual: bool = False,
    ) -> None:
        n_edges = len(network.edges)
        if keep_mutual and not network.directed:
            raise InputError(
                f"{option('keep_mutual', True)} is for a directed graph. Give "
                f"{option('directed', True)} with the graph, or leave it out."
            )
        require_memory(
            _BYTES_PER_EDGE * n_edges * (threads + 1.0),
            f"Swapping {n_edges:,} edges on {threads} threads",
            "Use fewer threads, or a smaller graph.",
        )
        self.tries = max(tries * n_edges, _LEAST_TRIES) if n_edges else 0
        self._key = sample_key(rng)
        self.kind = EdgeKind(network.directed, network.weights is not None)
        self._blocks, self._weights = blocks, WeightPool.of(network, blocks)
        self._layout, self._hub = _wire(network, blocks, keep_mutual)
        self.accepted = self._swap(self._hub, walk=0)

    def sample(self, number: int) -> Edges:
        """In sorted order, as the observed graph's are: no statistic can tell them by that."""
        # numpy copies records a field at a time, and plain bytes all at once.
        wiring = Wiring(*(part.view(np.uint8).copy().view(part.dtype) for part in self._hub))
        self._swap(wiring, walk=1 + number)
        table = Edges(self._edges(wiring), directed=self.kind.directed)
        if not self._weights:
            return table
        rng = np.random.default_rng(stream(self._key, _WEIGHTS, number))
        return replace(table, weight=self._weights.dealt(table.pairs, rng))

    def _edges(self, wiring: Wiring) -> Ints:
        owner, neighbour, bits = (
            wiring.stubs["owner"],
            wiring.stubs["neighbour"],
            self._layout.port_bits,
        )
        kept = np.flatnonzero(owner & (1 << bits) - 1 != _IN if bits else owner < neighbour)
        return simple_edges(owner[kept] >> bits, neighbour[kept] >> bits, self.kind.directed)

    def _swap(self, wiring: Wiring, walk: int) -> int:
        scratch, accepted = np.empty(kernels.BATCH, kernels.TRY), 0
        for done in range(0, self.tries, _TRIES_AT_ONCE):
            tries = min(_TRIES_AT_ONCE, self.tries - done)
            seed = stream(self._key, walk, done)
            accepted += kernels.swap(self._layout, wiring, seed, tries, scratch)
        return accepted

    def doubt(self, network: Network, block_names: Sequence[str]) -> str | None:
        """Why the test of `network` can tell little or nothing, in whole or in part, if so."""
        if self.accepted > _HARDLY_ANY * self.tries:
            return self._doubt_of_blocks(network, block_names)
        is_tied = network.degrees() > 0
        tied_nodes, ways = np.count_nonzero(is_tied), 1 if network.directed else 2
        if not self.tries:
            cause = "the graph has no edges."
        elif ways * len(network.edges) == tied_nodes * (tied_nodes - 1):
            cause = (
                "the graph is complete, so no other has its degrees. Keep only its stronger ties."
            )
        elif len(np.unique(self._blocks[is_tied])) == tied_nodes:
            cause = "each node is a block of its own, which fixes every edge. Use fewer blocks."
        else:
            cause = (
                f"{self.accepted:,} of {self.tries:,} swaps were accepted, as the degrees and "
                "block totals leave the edges hardly any freedom. A large p-value here is no "
                "sign of chance."
            )
        return f"The test can tell {'little' if self.accepted else 'nothing'}: {cause}"

    def _doubt_of_blocks(self, network: Network, names: Sequence[str]) -> str | None:
        """Name the blocks, and pairs of blocks, where the hub still has the graph's edges."""
        ends, directed = self._edges(self._hub), network.directed
        keys, observed = (edge_keys(own, directed) for own in (ends, network.edges))
        is_new, blocks = (
            np.isin(keys, observed, assume_unique=True, invert=True),
            self._blocks[ends],
        )
        _, example, pair, edges = np.unique(
            edge_keys(blocks, directed),
            return_index=True,
            return_inverse=True,
            return_counts=True,
        )
        moved = np.bincount(pair[is_new], minlength=len(edges))
        stuck = np.flatnonzero((edges >= _TELLING_EDGES) & (moved <= _HARDLY_MOVED * edges))
        if not len(stuck):
            return None
        places = []
        for k in sorted(stuck, key=lambda k: -edges[k])[:_MOST_NAMED]:
            one, other = blocks[example[k]] if directed else sorted(blocks[example[k]])
            place = f"within block {names[one]!r}"
            if one != other:
                place = f"between blocks {names[one]!r} and {names[other]!r}"
            places.append(f"{place} ({moved[k]:,} of {edges[k]:,} moved)")
        if len(stuck) > _MOST_NAMED:
            places.append(f"and in {len(stuck) - _MOST_NAMED:,} more such places")
        return (
            f"The test can tell little about the edges {', '.join(places)}. The degrees and block "
            "totals leave them hardly any freedom, so a large p-value is no sign of chance there. "
            "To test them, keep only the stronger ties, or use fewer blocks."
        )


def _ports(network: Network, keep_mutual: bool) -> tuple[Ints, int]:
    """The two that each edge joins, and the `port_bits`. A mutual tie that is kept is one edge."""
    edges = network.edges.astype(np.int64)
    if not keep_mutual:
        return (edges << 1 | [_OUT, _IN], 1) if network.directed else (edges, 0)
    lone, mutual = lone_and_mutual(edges)
    return np.concatenate([lone << 2 | [_OUT, _IN], mutual << 2 | _MUTUAL]), 2


def _wire(network: Network, blocks: Ints, keep_mutual: bool) -> tuple[StubLayout, Wiring]:
    edges, bits = _ports(network, keep_mutual)
    ends = edges.ravel()  # the two ends of edge e are 2e and 2e + 1
    block_of = (blocks.astype(np.int64)[:, None] << bits | np.arange(1 << bits)).ravel()
    end_of_stub = np.lexsort((ends, block_of[ends]))
    stub_of_end = np.empty(len(ends), np.uint32)
    stub_of_end[end_of_stub] = np.arange(len(ends))
    stubs = np.empty(len(ends), kernels.STUB)
    stubs["owner"] = ends[end_of_stub]
    stubs["neighbour"] = ends[end_of_stub ^ 1]
    stubs["twin"] = stub_of_end[end_of_stub ^ 1]
    stubs["block"] = block_of[stubs["owner"]]

    by_block, of_port = np.argsort(block_of, kind="stable"), np.empty(len(block_of), kernels.RUN)
    of_port[by_block] = _runs(np.bincount(ends, minlength=len(block_of))[by_block])
    layout = StubLayout(
        of_port, _runs(np.bincount(stubs["block"])), bits, bits if keep_mutual else 0
    )
    wiring = Wiring(stubs, np.zeros(min(_CELLS_PER_EDGE * len(edges), 2**32 - 1), np.uint8))
    kernels.count_edges(layout, wiring)
    return layout, wiring


def _runs(sizes: Ints) -> np.ndarray:
    runs = np.empty(len(sizes), kernels.RUN)
    runs["first"], runs["size"] = offsets(sizes)[:-1], sizes
    return runs
