"""Graphs with exactly an observed graph's degrees and block totals.

The graph is swapped to a hub, and each sample is swapped from the hub with as many tries. The
graph and the samples are then exchangeable under the null, so a p-value is valid however little
the swaps mix (Besag and Clifford 1989).
"""

from collections.abc import Sequence

import numpy as np

from fcbm.base.arrays import Ints, Seed
from fcbm.base.limits import require_memory
from fcbm.base.random_kernels import sample_key, stream
from fcbm.core.blocks.grouping import offsets
from fcbm.graphs.edges import pair_keys, simple_edges
from fcbm.graphs.network import Network
from fcbm.nulls import swap_kernels as kernels
from fcbm.nulls.swap_kernels import StubLayout, Wiring

_TRIES_PER_EDGE = 10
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

    def __init__(self, network: Network, blocks: Ints, rng: Seed, threads: int = 1) -> None:
        n_edges = len(network.edges)
        require_memory(
            _BYTES_PER_EDGE * n_edges * (threads + 1.0),
            f"Swapping {n_edges:,} edges on {threads} threads",
            "Use fewer threads, or a smaller graph.",
        )
        self.tries = max(_TRIES_PER_EDGE * n_edges, _LEAST_TRIES) if n_edges else 0
        self._key = sample_key(rng)
        self._layout, self._hub = _wire(network, blocks)
        self.accepted = self._swap(self._hub, walk=0)

    def edges(self, sample: int) -> Ints:
        """In sorted order, as the observed graph's are: no statistic can tell them by that."""
        # numpy copies records a field at a time, and plain bytes all at once.
        wiring = Wiring(*(part.view(np.uint8).copy().view(part.dtype) for part in self._hub))
        self._swap(wiring, walk=1 + sample)
        owner, neighbour = wiring.stubs["owner"], wiring.stubs["neighbour"]
        once = np.flatnonzero(owner < neighbour)
        return simple_edges(owner[once], neighbour[once])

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
        tied_nodes = np.count_nonzero(self._layout.of_node["size"])
        if not self.tries:
            cause = "the graph has no edges."
        elif len(self._hub.stubs) == tied_nodes * (tied_nodes - 1):
            cause = (
                "the graph is complete, so no other has its degrees. Keep only its stronger ties."
            )
        elif np.count_nonzero(self._layout.of_block["size"]) == tied_nodes:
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
        stubs = self._hub.stubs
        ends = stubs[stubs["owner"] < stubs["neighbour"]]
        is_new = np.isin(
            pair_keys(ends["owner"], ends["neighbour"]),
            pair_keys(*network.edges.T),
            assume_unique=True,
            invert=True,
        )
        blocks = ends["block"], stubs["block"][ends["twin"]]
        _, example, pair, edges = np.unique(
            pair_keys(*blocks), return_index=True, return_inverse=True, return_counts=True
        )
        moved = np.bincount(pair[is_new], minlength=len(edges))
        stuck = np.flatnonzero((edges >= _TELLING_EDGES) & (moved <= _HARDLY_MOVED * edges))
        if not len(stuck):
            return None
        places = []
        for k in sorted(stuck, key=lambda k: -edges[k])[:_MOST_NAMED]:
            one, other = sorted(end[example[k]] for end in blocks)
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


def _wire(network: Network, blocks: Ints) -> tuple[StubLayout, Wiring]:
    ends = network.edges.ravel()  # the two ends of edge e are 2e and 2e + 1
    end_of_stub = np.lexsort((ends, blocks[ends]))
    stub_of_end = np.empty(len(ends), np.uint32)
    stub_of_end[end_of_stub] = np.arange(len(ends))
    stubs = np.empty(len(ends), kernels.STUB)
    stubs["owner"] = ends[end_of_stub]
    stubs["neighbour"] = ends[end_of_stub ^ 1]
    stubs["twin"] = stub_of_end[end_of_stub ^ 1]
    stubs["block"] = blocks[stubs["owner"]]
    wiring = Wiring(stubs, np.zeros(min(_CELLS_PER_EDGE * len(network.edges), 2**32 - 1), np.uint8))
    kernels.count_edges(wiring)

    by_block = np.argsort(blocks, kind="stable")
    of_node = np.empty(network.n_nodes, kernels.RUN)
    of_node[by_block] = _runs(network.degrees()[by_block])
    return StubLayout(of_node, _runs(np.bincount(stubs["block"]))), wiring


def _runs(sizes: Ints) -> np.ndarray:
    runs = np.empty(len(sizes), kernels.RUN)
    runs["first"], runs["size"] = offsets(sizes)[:-1], sizes
    return runs
