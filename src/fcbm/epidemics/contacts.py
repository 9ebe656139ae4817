"""The ties that each run of an epidemic goes along, as a stream."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from fcbm.base.arrays import Floats, Ints
from fcbm.base.random_kernels import sample_key
from fcbm.graphs.conversion import checked_edges
from fcbm.graphs.history import History
from fcbm.graphs.network import Network
from fcbm.layers.drawing import Chunk, Drawing, undated

ONE_LAYER = ("ties",)  # the name of a network's ties where it has no layers
_ROWS = 2**18


class Piece(NamedTuple):
    """`load` is called on any thread. In a piece that is `one_way`, only the first end infects."""

    load: Callable[[], Chunk]
    one_way: bool = False


class Facts(NamedTuple):
    n_nodes: int
    edges: dict[str, float]  # at one time, by layer, roughly
    days: float | None = None  # that a history covers
    turns_over: bool = False  # spells are drawn for each infectious period, from its start
    networks: int = 1  # that the runs take in turn

    @property
    def layers(self) -> tuple[str, ...]:
        return tuple(self.edges)

    @property
    def has_spells(self) -> bool:
        return self.turns_over or self.days is not None


class Contacts(Protocol):
    """It can be pickled, and so sent to a cluster's workers."""

    @property
    def facts(self) -> Facts: ...

    def prepare(self, threads: int) -> None: ...

    def pieces(self, run: int, infectious: Floats) -> Iterator[Piece]: ...


@dataclass(frozen=True, eq=False)
class HeldContacts:
    """A network or a history in memory, on which all runs go."""

    facts: Facts
    chunks: Sequence[Chunk]

    @classmethod
    def of(cls, whole: Network | History) -> "HeldContacts":
        layers: Mapping[str, Network | History] = whole.layers or dict.fromkeys(ONE_LAYER, whole)
        chunks, edges = [], {}
        for index, (name, layer) in enumerate(layers.items()):
            pairs: Ints = np.require(
                checked_edges(replace(layer, n_nodes=whole.n_nodes)), np.int32, ["C", "W"]
            )
            if isinstance(layer, History):
                start, end = (
                    np.require(d, np.float32, ["C", "W"]) for d in (layer.start, layer.end)
                )
                chunks.append(Chunk(pairs, start, end, index))
                edges[name] = float(np.count_nonzero(start == 0))
            else:
                chunks.append(undated(pairs, index))
                edges[name] = float(len(pairs))
        return cls(Facts(whole.n_nodes, edges, getattr(whole, "days", None)), chunks)

    def prepare(self, threads: int) -> None:
        pass

    def pieces(self, run: int, infectious: Floats) -> Iterator[Piece]:
        for chunk in self.chunks:
            yield from pieces_of(chunk)


def pieces_of(chunk: Chunk) -> Iterator[Piece]:
    def rows(low: int) -> Chunk:
        some = slice(low, low + _ROWS)
        return Chunk(chunk.edges[some], chunk.start[some], chunk.end[some], chunk.layer)

    return (Piece(partial(rows, low)) for low in range(0, len(chunk.edges), _ROWS))


@dataclass(frozen=True, eq=False)
class DrawnContacts:
    """A model's. Run k goes on the network of `sample(rng=[seed, k % networks])`.

    Of a pair, only the direction from the one infected first ever matters. So ties that turn over
    are drawn for each person's infectious period alone, and no history is kept.
    """

    drawing: Drawing
    seed: int
    networks: int

    @property
    def facts(self) -> Facts:
        edges, model = self.drawing.expected_edges(), self.drawing.model
        turns_over = model.ties.tie_days is not None and "community" in edges
        named = edges if self.drawing.layers else dict.fromkeys(ONE_LAYER, edges["community"])
        return Facts(model.parameters.n_nodes, named, None, turns_over, self.networks)

    def prepare(self, threads: int) -> None:
        if not self.facts.turns_over:
            return self.drawing.prepare(threads)
        self.drawing.model.tied_sampler(threads)
        if self.drawing.settings:
            self.drawing.settings.prepare(threads)
        return None

    def pieces(self, run: int, infectious: Floats) -> Iterator[Piece]:
        drawing, key = self.drawing, sample_key([self.seed, run % self.networks])
        lasting = list(range(drawing.n_chunks))
        if self.facts.turns_over:
            sampler, first = drawing.model.tied_sampler(1), drawing.n_setting_chunks
            del lasting[first : first + sampler.n_loose_chunks]

            def spells(span: slice) -> Chunk:
                found = sampler.spells_from(key, run, span, infectious)
                return Chunk(*found, len(self.facts.layers) - 1)

            for span in sampler.spans_for(float(infectious.mean())):
                yield Piece(partial(spells, span), one_way=True)
        yield from (Piece(partial(drawing.chunk, key, index)) for index in lasting)
