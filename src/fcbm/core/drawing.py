"""A model is people and named layers. This is the one way in which any is drawn."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Protocol

from fcbm.base.arrays import Seed
from fcbm.base.limits import require_memory
from fcbm.base.random_kernels import sample_key
from fcbm.base.threads import in_order, thread_count
from fcbm.core.blocks.attributes import Attributes
from fcbm.core.sampler.ties import Ties, checked_days, require_room_for_spells
from fcbm.graphs.edges import ONE_LAYER, PLAIN, EdgeKind, Edges
from fcbm.graphs.history import History, history_of
from fcbm.graphs.network import Network, network_of

# Bytes for an edge and for a node, and the way out, for a plain network and for one in layers.
_PLAIN = 8, 60, "Take it piece by piece with iter_edges()"
_IN_LAYERS = 32, 100, "Stream it to disk with write_samples"


class Layer(Protocol):
    """One kind of tie, in numbered chunks: of a network, or of a history of so many `days`."""

    @property
    def expected_edges(self) -> float: ...

    @property
    def ties(self) -> Ties: ...

    def n_chunks(self, days: float | None) -> int:
        """At least one."""

    def prepare(self, days: float | None, threads: int) -> None:
        """Build what all chunks need."""

    def chunk(self, key: list[int], index: int, days: float | None) -> Edges:
        """It depends on `key` alone, and any thread may ask for it."""


@dataclass(frozen=True, eq=False)
class Drawing:
    """All layers' chunks in one row. It holds no people, and so is light to send to a cluster."""

    n_nodes: int
    layers: Mapping[str, Layer]
    days: float | None = None
    kind: EdgeKind = PLAIN

    @property
    def layer_names(self) -> list[str]:
        """None for a plain model."""
        return [name for name in self.layers if name != ONE_LAYER]

    def expected_edges(self) -> dict[str, float]:
        return {name: layer.expected_edges for name, layer in self.layers.items()}

    def expected_rows(self) -> float:
        return sum(
            layer.expected_edges * layer.ties.spells_per_edge(self.days or 0.0)
            for layer in self.layers.values()
        )

    @cached_property
    def _chunks(self) -> list[tuple[str, int]]:
        counts = {name: layer.n_chunks(self.days) for name, layer in self.layers.items()}
        return [(name, index) for name, count in counts.items() for index in range(count)]

    @property
    def n_chunks(self) -> int:
        return len(self._chunks)

    def prepare(self, threads: int) -> None:
        for layer in self.layers.values():
            layer.prepare(self.days, threads)

    def chunk(self, key: list[int], index: int) -> Edges:
        """Call `prepare` first."""
        name, own = self._chunks[index]
        return self.layers[name].chunk(key, own, self.days).named(name)

    def chunks(self, rng: Seed, threads: int | None) -> Iterator[Edges]:
        workers, draw = thread_count(threads), partial(self.chunk, sample_key(rng))
        self.prepare(workers)
        if workers == 1 or self.n_chunks == 1:
            return map(draw, range(self.n_chunks))
        return in_order(draw, range(self.n_chunks), workers)

    def table(self, rng: Seed, threads: int | None) -> Edges:
        return Edges.joined(self.chunks(rng, threads), self.expected_rows())


class NetworkModel(ABC):
    """What `Model` and `LayeredModel` have in common."""

    @property
    @abstractmethod
    def _people(self) -> Attributes: ...

    @property
    @abstractmethod
    def _layers(self) -> Mapping[str, Layer]: ...

    @property
    def _kind(self) -> EdgeKind:
        return PLAIN

    @property
    def n_nodes(self) -> int:
        """The number of nodes, whose ids run from 0."""
        return len(self._people.blocks)

    def sample(self, *, rng: Seed = None, threads: int | None = None) -> Network:
        """Draw one network. Its edges are int32, and depend on `rng` alone.

        If the model has layers, the network's `layers` are networks too, and its `edges` have each
        pair once.
        """
        drawing = drawing_of(self)
        per_edge, per_node, remedy = _IN_LAYERS if drawing.layer_names else _PLAIN
        edges = drawing.expected_rows()
        require_memory(
            per_edge * edges + per_node * self.n_nodes,
            f"A network of {edges:,.0f} edges",
            f"{remedy}, or ask for fewer edges.",
        )
        return network_of(self.n_nodes, drawing.table(rng, threads), self._people, drawing.kind)

    def evolve(self, days: float, *, rng: Seed = None, threads: int | None = None) -> History:
        """Start from `sample(rng=rng)`, and let its ties turn over for so many `days`.

        The network at any instant is an exact sample. The model needs `tie_days`. Of layers, only
        the community's ties turn over.
        """
        drawing = drawing_of(self, days, is_history=True)
        edges = sum(drawing.expected_edges().values())
        require_room_for_spells(edges, drawing.expected_rows(), float(days))
        return history_of(self.n_nodes, drawing.table(rng, threads), float(days), self._people)


def people_of(model: NetworkModel) -> Attributes:
    return model._people


def drawing_of(model: NetworkModel, days: float | None = None, is_history: bool = False) -> Drawing:
    """Of its networks, or of its histories of so many `days`."""
    layers = model._layers
    if is_history or days is not None:
        changing = (layer.ties for layer in layers.values() if layer.ties.tie_days)
        days = checked_days(days, next(changing, Ties()))
    return Drawing(model.n_nodes, layers, days, model._kind)
