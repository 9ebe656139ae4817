"""Each person's ties in a list of their own, made from a stream of edges."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from fcbm.base.arrays import Floats, Ints
from fcbm.base.intrinsics import prefetch
from fcbm.base.jit import lean_kernel, unsigned
from fcbm.base.threads import in_order
from fcbm.epidemics.contacts import Piece
from fcbm.graphs.edges import Edges

_AHEAD = 16  # rows between fetching a list's place and using it
_MOST_HELD = 2**29  # bytes of edges; a longer stream is drawn or read twice


class TieLists(NamedTuple):
    """Person i has the ties `first[i]` up to `first[i + 1]`."""

    first: Ints
    other: Ints  # by tie, as are the rest
    layer: Ints
    start: Floats  # empty, as is the next, where all ties last
    end: Floats


def list_ties(
    pieces: Callable[[], Iterable[Piece]], n_nodes: int, has_spells: bool, threads: int
) -> TieLists:
    """`pieces` gives the same ones whenever it is called."""

    def loaded() -> Iterator[tuple[int, Edges]]:
        return in_order(lambda piece: (piece.layer, piece.load()), pieces(), threads)

    # Person i is counted at i + 2. Filling moves their start, at i + 1, up to their end.
    places = np.zeros(n_nodes + 2, np.int64)
    held, size = [], 0
    for layer, table in loaded():
        _count(table.pairs, table.directed, places[2:])
        size += table.pairs.nbytes + 2 * table.start.nbytes
        held.append((layer, table))
        if size > _MOST_HELD:
            held.clear()
    n_ties = int(np.cumsum(places, out=places)[-1])
    start, end = np.empty((2, n_ties if has_spells else 0), np.float32)
    lists = TieLists(
        places[:-1], np.empty(n_ties, np.uint32), np.empty(n_ties, np.uint8), start, end
    )
    for layer, table in held if size <= _MOST_HELD else loaded():
        _fill(table.pairs, table.start, table.end, table.directed, layer, places[1:], lists)
    return lists


@lean_kernel
def _count(edges: Ints, one_way: bool, counts: Ints) -> None:
    for side in range(1 if one_way else 2):
        for row in range(len(edges)):
            prefetch(counts, edges[min(row + _AHEAD, len(edges) - 1), side])
            counts[unsigned(edges[row, side])] += 1


@lean_kernel
def _fill(
    edges: Ints, start: Floats, end: Floats, one_way: bool, layer: int, free: Ints, lists: TieLists
) -> None:
    last = len(edges) - 1
    for side in range(1 if one_way else 2):
        for row in range(len(edges)):
            prefetch(free, edges[min(row + 2 * _AHEAD, last), side])
            coming = free[unsigned(edges[min(row + _AHEAD, last), side])]
            prefetch(lists.other, coming)
            prefetch(lists.layer, coming)
            person = unsigned(edges[row, side])
            tie = free[person]
            free[person] += 1
            lists.other[tie] = edges[row, 1 - side]
            lists.layer[tie] = layer
            if len(lists.start):
                lists.start[tie] = start[row] if len(start) else 0.0
                lists.end[tie] = end[row] if len(start) else np.inf
