"""The ties that each run of an epidemic goes along, as a stream."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple, Protocol

import numpy as np

from fcbm.base.arrays import Floats
from fcbm.base.random_kernels import sample_key
from fcbm.core.drawing import Drawing
from fcbm.core.sampler.block_layer import BlockLayer
from fcbm.graphs.edges import PLAIN, EdgeKind, Edges
from fcbm.graphs.history import History, tables_of
from fcbm.graphs.network import Network

_ROWS = 2**18


class Piece(NamedTuple):
    """Some edges of one layer. `load` is called on any thread."""

    layer: int
    load: Callable[[], Edges]


class ContactSummary(NamedTuple):
    n_nodes: int
    edges: Mapping[str, float]  # at one time, by layer, roughly
    days: float | None = None  # that a history covers
    turns_over: bool = False  # spells are drawn for each infectious period, from its start
    networks: int = 1  # that the runs take in turn
    new_spells: float = 0  # that begin in a day
    kind: EdgeKind = PLAIN

    @property
    def layers(self) -> tuple[str, ...]:
        return tuple(self.edges)

    @property
    def has_spells(self) -> bool:
        return self.turns_over or self.days is not None


class Contacts(Protocol):
    """It can be pickled, and so sent to a cluster's workers."""

    @property
    def summary(self) -> ContactSummary: ...

    def prepare(self, threads: int) -> None: ...

    def pieces(self, run: int, infectious: Floats) -> Iterator[Piece]: ...


class HeldContacts:
    """A network or a history in memory, on which all runs go."""

    def __init__(self, graph: Network | History) -> None:
        self._tables = tables_of(graph)
        edges = {name: float(len(table.on(0))) for name, table in self._tables.items()}
        days = graph.days if isinstance(graph, History) else None
        later = sum(map(len, self._tables.values())) - sum(edges.values())
        tables = self._tables.values()
        kind = EdgeKind(any(own.directed for own in tables), any(len(own.weight) for own in tables))
        self.summary = ContactSummary(
            graph.n_nodes, edges, days, new_spells=later / (days or 1), kind=kind
        )

    def prepare(self, threads: int) -> None:
        pass

    def pieces(self, run: int, infectious: Floats) -> Iterator[Piece]:
        for layer, table in enumerate(self._tables.values()):
            yield from pieces_of(layer, table)


def pieces_of(layer: int, table: Edges) -> Iterator[Piece]:
    def rows(low: int) -> Edges:
        """In the one set of types that the kernels are compiled for."""
        some = table.rows(slice(low, low + _ROWS))
        start, end = (np.require(days, np.float32, ["C", "W"]) for days in (some.start, some.end))
        return replace(
            some, pairs=np.require(some.pairs, np.int32, ["C", "W"]), start=start, end=end
        )

    return (Piece(layer, partial(rows, low)) for low in range(0, len(table), _ROWS))


@dataclass(frozen=True, eq=False)
class DrawnContacts:
    """A model's. Run k goes on the network of `sample(rng=[seed, k % networks])`.

    Of a pair, only the direction from the one infected first ever matters. So ties that turn over
    are drawn for each person's infectious period alone, and no history is kept.
    """

    drawing: Drawing
    seed: int
    networks: int

    @cached_property
    def summary(self) -> ContactSummary:
        turns_over = any(layer.ties.tie_days for layer in self.drawing.layers.values())
        edges = self.drawing.expected_edges()
        new = replace(self.drawing, days=1).expected_rows() - sum(edges.values())
        return ContactSummary(
            self.drawing.n_nodes, edges, None, turns_over, self.networks, new, self.drawing.kind
        )

    def prepare(self, threads: int) -> None:
        for layer in self.drawing.layers.values():
            layer.prepare(layer.ties.tie_days, threads)

    def pieces(self, run: int, infectious: Floats) -> Iterator[Piece]:
        key = sample_key([self.seed, run % self.networks])
        for index, layer in enumerate(self.drawing.layers.values()):
            if isinstance(layer, BlockLayer) and layer.ties.tie_days:
                sampler = layer.tied_sampler(1)
                for span in sampler.spans_for(float(infectious.mean())):
                    yield Piece(index, partial(sampler.spells_from, key, run, span, infectious))
                lasting = range(sampler.n_loose_chunks, sampler.n_chunks)
            else:
                lasting = range(layer.n_chunks(None))
            yield from (Piece(index, partial(layer.chunk, key, chunk, None)) for chunk in lasting)
