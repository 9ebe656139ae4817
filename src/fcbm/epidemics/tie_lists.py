"""Each person's ties in a list of their own, made once from a stream of edges."""

import threading
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from fcbm.base.arrays import Floats, Ints
from fcbm.base.intrinsics import prefetch
from fcbm.base.jit import helper, lean_kernel, wide
from fcbm.base.limits import memory_size, require_memory
from fcbm.base.threads import in_order
from fcbm.epidemics.contacts import Contacts, ContactSummary, Piece
from fcbm.graphs.edges import Edges

_AHEAD = 16  # rows between fetching a list's place and using it
_MOST_HELD = 2**30  # bytes of edges; a longer stream is drawn or read twice
_MOST_NARROW = 2**31  # ties that are expected, and so surely fewer than 2^32


class TieLists(NamedTuple):
    """The ties of a person in a layer are those of `ties_of`."""

    first: Ints
    other: Ints  # by tie, as are the next three
    start: Floats  # empty, as is the next, where all ties last
    end: Floats
    weight: Floats  # empty where they have none
    top_weight: float
    n_layers: int
    longest: int  # of any list
    from_onset: bool  # spells count from the day on which their owner becomes infectious


@helper
def ties_of(lists: TieLists, person: int, layer: int) -> tuple[int, int]:
    place = wide(person) * lists.n_layers + layer
    return wide(lists.first[np.uint64(place)]), wide(lists.first[np.uint64(place + 1)])


@helper
def all_ties(lists: TieLists, person: int) -> tuple[int, int]:
    return ties_of(lists, person, wide(0))[0], ties_of(lists, person, lists.n_layers - 1)[1]


@helper
def layer_of(lists: TieLists, person: int, tie: int) -> int:
    layer = 0
    for other in range(lists.n_layers - 1):
        layer += ties_of(lists, person, other)[1] <= tie
    return layer


@helper
def spell_of(lists: TieLists, tie: int, onset: float) -> tuple[float, float]:
    """The days between which a tie is there."""
    if not len(lists.start):
        return -np.inf, np.inf
    origin = onset if lists.from_onset else 0.0
    return origin + lists.start[tie], origin + lists.end[tie]


@helper
def weight_of(lists: TieLists, tie: int) -> float:
    return float(lists.weight[np.uint64(tie)]) if len(lists.weight) else 1.0


def bytes_of_lists(contacts: ContactSummary, period: float = 0) -> float:
    """Ties that turn over are listed for so many days."""
    ties = 2 * (sum(contacts.edges.values()) + contacts.new_spells * (contacts.days or period))
    per_list, per_tie = (8, 12) if contacts.has_spells else (4, 4)
    per_tie += 4 if contacts.kind.weighted else 0
    return per_list * contacts.n_nodes * len(contacts.layers) + per_tie * ties


class SharedLists:
    """Those of the networks that runs take in turn, built once for all runs and threads."""

    def __init__(self, contacts: Contacts) -> None:
        self.contacts, summary = contacts, contacts.summary
        fit = summary.networks * bytes_of_lists(summary) < memory_size() / 4
        self.are_kept = not summary.turns_over and (summary.networks == 1 or fit)
        self._kept: dict[int, TieLists] = {}
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[object, ...]:
        """Lists are quicker made again than sent."""
        return SharedLists, (self.contacts,)

    def prepare(self, threads: int) -> None:
        self.contacts.prepare(threads)
        if self.are_kept:
            self.of(0, threads)

    def of(self, run: int, threads: int) -> TieLists:
        summary = self.contacts.summary
        network, what = run % summary.networks, f"The ties of {summary.n_nodes:,} people"

        def build() -> TieLists:
            require_memory(bytes_of_lists(summary), what, "Use a smaller network.")
            self.contacts.prepare(threads)
            pieces = partial(self.contacts.pieces, network, np.empty(0, np.float32))
            return list_ties(pieces, summary, threads)

        if not self.are_kept:
            return build()
        with self._lock:
            if network not in self._kept:
                self._kept[network] = build()
            return self._kept[network]


def list_ties(
    pieces: Callable[[], Iterable[Piece]], contacts: ContactSummary, threads: int
) -> TieLists:
    """`pieces` gives the same ones whenever it is called. A list is in the order of its edges."""

    def loaded() -> Iterator[tuple[int, Edges]]:
        def load(piece: Piece) -> tuple[int, Edges]:
            return piece.layer, piece.load()

        return in_order(load, pieces(), threads) if threads > 1 else map(load, pieces())

    n_layers = len(contacts.layers)
    is_narrow = not contacts.has_spells and 2 * sum(contacts.edges.values()) < _MOST_NARROW
    # List k is counted at k + 2. Filling moves its start, at k + 1, up to its end.
    places: Ints = np.zeros(contacts.n_nodes * n_layers + 2, np.uint32 if is_narrow else np.int64)
    held, size, top_weight = [], 0, 0.0 if contacts.kind.weighted else 1.0
    for layer, table in loaded():
        _count(table.pairs, table.directed, n_layers, places[2 + layer :])
        size += table.pairs.nbytes + 2 * table.start.nbytes + table.weight.nbytes
        top_weight = max(top_weight, float(np.float32(table.weight.max(initial=0))))
        held.append((layer, table))
        if size > _MOST_HELD:
            held.clear()
    longest = int(places.max())
    n_ties = int(np.cumsum(places, out=places)[-1])
    start, end = np.empty((2, n_ties if contacts.has_spells else 0), np.float32)
    other = np.empty(n_ties, np.uint32)
    weight = np.empty(n_ties if contacts.kind.weighted else 0, np.float32)
    lists = TieLists(
        places[:-1], other, start, end, weight, top_weight, n_layers, longest, contacts.turns_over
    )
    for layer, table in held if size <= _MOST_HELD else loaded():
        _fill(
            table.pairs,
            table.start,
            table.end,
            table.weight.astype(np.float32),
            table.directed,
            places[1 + layer :],
            lists,
        )
    return lists


@lean_kernel
def _count(edges: Ints, one_way: bool, stride: int, counts: Ints) -> None:
    for row in range(len(edges)):
        coming = min(row + _AHEAD, len(edges) - 1)
        for side in range(1 if one_way else 2):
            prefetch(counts, edges[coming, side] * stride)
            counts[np.uint64(edges[row, side] * stride)] += 1


@lean_kernel
def _fill(
    edges: Ints,
    start: Floats,
    end: Floats,
    weight: Floats,
    one_way: bool,
    free: Ints,
    lists: TieLists,
) -> None:
    last, stride = len(edges) - 1, lists.n_layers
    for row in range(len(edges)):
        for side in range(1 if one_way else 2):
            prefetch(free, edges[min(row + 2 * _AHEAD, last), side] * stride)
            coming = free[np.uint64(edges[min(row + _AHEAD, last), side] * stride)]
            prefetch(lists.other, coming)
            if len(lists.start):
                prefetch(lists.start, coming)
                prefetch(lists.end, coming)
            place = np.uint64(edges[row, side] * stride)
            tie = np.uint64(free[place])
            free[place] += 1
            lists.other[tie] = edges[row, 1 - side]
            if len(lists.weight):
                lists.weight[tie] = weight[row] if len(weight) else 1.0
            if len(lists.start):
                lists.start[tie] = start[row] if len(start) else 0.0
                lists.end[tie] = end[row] if len(start) else np.inf
