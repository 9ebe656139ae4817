"""The tables of a run of networks. Each can be pickled, and so sent to a cluster."""

from dataclasses import dataclass
from typing import Protocol

from fcbm.base.arrays import Floats
from fcbm.base.random_kernels import sample_key
from fcbm.core.blocks.attributes import Attributes
from fcbm.core.drawing import Drawing
from fcbm.graphs.edges import Edges
from fcbm.nulls.swaps import Swaps
from fcbm.store.edge_files import edge_columns, edge_table
from fcbm.store.node_files import ROWS_PER_PART, node_rows
from fcbm.store.table_parts import Columns, FileTable

CHUNKS_PER_PART = 8


class EdgeSource(Protocol):
    """Each sample is drawn in `n_parts` parts, in any order and on any thread."""

    @property
    def n_parts(self) -> int: ...

    def table(self, sample: int, format: str) -> FileTable: ...

    def prepare(self, threads: int) -> None:
        """Build what all parts need. One thread calls this, before any part is drawn."""

    def part(self, sample: int, index: int) -> list[Edges]: ...


@dataclass(frozen=True, eq=False)
class EdgeTables:
    """A source's samples, as tables to be written."""

    source: EdgeSource
    samples: int
    format: str

    @property
    def n_parts(self) -> int:
        return self.source.n_parts

    def tables(self, sample: int) -> list[FileTable]:
        return [self.source.table(sample, self.format)]

    def prepare(self, threads: int) -> None:
        self.source.prepare(threads)

    def part(self, sample: int, index: int) -> list[Columns]:
        return [edge_columns(self.tables(sample)[0], self.source.part(sample, index))]


@dataclass(frozen=True, eq=False)
class NodeTable:
    table: FileTable
    attributes: Attributes
    degrees: Floats
    samples: int = 1

    @property
    def n_parts(self) -> int:
        return -(-len(self.degrees) // ROWS_PER_PART)

    def tables(self, sample: int) -> list[FileTable]:
        return [self.table]

    def prepare(self, threads: int) -> None:
        pass

    def part(self, sample: int, index: int) -> list[Columns]:
        return [node_rows(self.attributes, self.degrees, index)]


def key_of(seed: int, sample: int) -> list[int]:
    """Of a run's sample. numpy pads seeds with zeros, so sample 0's is that of `seed` itself."""
    return sample_key([seed, sample])


@dataclass(frozen=True, eq=False)
class ModelSource:
    """Sample k is `model.sample(rng=[seed, k])`, or its `evolve`. A part is a run of chunks."""

    drawing: Drawing
    seed: int

    @property
    def _chunks_per_part(self) -> int:
        return CHUNKS_PER_PART if self.drawing.days is None else 1  # spells come in larger chunks

    @property
    def n_parts(self) -> int:
        return -(-self.drawing.n_chunks // self._chunks_per_part)

    def table(self, sample: int, format: str) -> FileTable:
        drawing = self.drawing
        return edge_table(
            sample, format, drawing.days is not None, drawing.layer_names, drawing.kind
        )

    def prepare(self, threads: int) -> None:
        self.drawing.prepare(threads)

    def part(self, sample: int, index: int) -> list[Edges]:
        key, count = key_of(self.seed, sample), self._chunks_per_part
        chunks = range(self.drawing.n_chunks)[index * count :][:count]
        return [self.drawing.chunk(key, chunk) for chunk in chunks]


@dataclass(frozen=True, eq=False)
class SwapSource:
    """The graphs of a test by swaps."""

    swaps: Swaps
    n_parts: int = 1

    def table(self, sample: int, format: str) -> FileTable:
        return edge_table(sample, format, False, (), self.swaps.kind)

    def prepare(self, threads: int) -> None:
        pass

    def part(self, sample: int, index: int) -> list[Edges]:
        return [self.swaps.sample(sample)]
