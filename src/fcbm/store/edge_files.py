"""What an edge table is called, and what it holds."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from fcbm.base.arrays import Array
from fcbm.graphs.edges import PLAIN, EdgeKind, Edges
from fcbm.store.table_parts import Columns, FileTable

_SPELL_BYTES = {"parquet": 8, "csv": 22}  # for its two days
_LAYER_BYTES = {"parquet": 0, "csv": 10}


def edges_name(sample: int, format: str) -> str:
    return f"edges-{sample}.{format}"


def edge_table(
    sample: int, format: str, has_days: bool, layers: Sequence[str], kind: EdgeKind = PLAIN
) -> FileTable:
    types = {"source": "int32", "target": "int32"}
    if has_days:
        types |= {"start": "float32", "end": "float32"}
    if kind.weighted:
        types["weight"] = "float64"
    if layers:
        types["layer"] = "string"
    return FileTable(edges_name(sample, format), types, {"layer": layers})


def edge_columns(table: FileTable, chunks: list[Edges]) -> Columns:
    def layer(chunk: Edges) -> Array:
        indices = np.array(list(map(table.labels["layer"].index, chunk.layers)), np.int8)
        return np.repeat(indices, list(chunk.layers.values()))

    pieces: dict[str, Callable[[Edges], Array]] = {
        "source": lambda chunk: chunk.pairs[:, 0],
        "target": lambda chunk: chunk.pairs[:, 1],
        "start": lambda chunk: chunk.start,
        "end": lambda chunk: chunk.end,
        "weight": lambda chunk: chunk.weight,
        "layer": layer,
    }
    return {name: np.concatenate(list(map(pieces[name], chunks))) for name in table.types}


def edges_by_layer(columns: Columns, directed: bool = False) -> Iterator[tuple[int, Edges]]:
    """The inverse, for each layer that has rows."""
    pairs = np.stack([columns["source"], columns["target"]], axis=1)
    start, end, weight = (
        columns.get(name, np.empty(0, np.float32)) for name in ("start", "end", "weight")
    )
    edges = Edges(pairs, start, end, weight, directed)
    layer = columns.get("layer", np.zeros(1, np.uint8))
    if (first := int(layer.min())) == (last := int(layer.max())):
        yield first, edges
    else:
        yield from ((k, edges.rows(np.flatnonzero(layer == k))) for k in range(first, last + 1))


def bytes_per_row(n_nodes: int, format: str, has_days: bool, has_layers: bool) -> float:
    """A little more than it takes."""
    ends = 2 * len(str(n_nodes)) + 2 if format == "csv" else (n_nodes.bit_length() + 2) / 5
    days = _SPELL_BYTES[format] if has_days else 0
    return ends + days + (_LAYER_BYTES[format] if has_layers else 0)
