"""The table of nodes. One of plain numbers is encoded in parts, and any other by pyarrow alone."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from fcbm.base import progress
from fcbm.base.arrays import Array, Floats
from fcbm.core.blocks.attributes import Attributes
from fcbm.store.arrow import arrow_numbers, labelled
from fcbm.store.checksums import Checksum, SummingFile
from fcbm.store.spreadsheet_text import guard
from fcbm.store.table_parts import Columns, FileTable

ROWS_PER_PART = 2**19
_NUMBERS = ("int32", "int64", "float32", "float64")
_OWN_COLUMNS = ("id", "expected_degree")
_ALL_DIFFERENT = ("id", "expected_degree", "fitness", "label")


def nodes_name(format: str) -> str:
    return f"nodes.{format}"


def _arrow(values: Array) -> pa.Array:
    if values.dtype.kind in "iuf" and values.ndim == 1:
        return arrow_numbers(values)
    items = values.tolist()
    kinds = {type(item) for item in items} - {type(None)}
    if kinds in ({bool}, {float}) or (kinds == {int} and max(abs(i or 0) for i in items) < 2**63):
        return pa.array(items)
    return pa.array([None if item is None else str(item) for item in items], pa.string())


def label_column(labels: Array, format: str) -> pa.Array:
    """As whole numbers if all are, and otherwise as text. `format` is that of their file."""
    column = _arrow(labels)
    if pa.types.is_integer(column.type) and not column.null_count and column.type != pa.uint64():
        return column.cast(pa.int64())
    texts = map(str, labels.tolist())
    return pa.array(list(map(guard, texts) if format == "csv" else texts), pa.string())


def _stored_name(name: str) -> str:
    return f"original_{name}" if name in _OWN_COLUMNS else name


def node_rows(attributes: Attributes, degrees: Floats, part: int) -> Columns:
    """A labelled attribute comes as its indices."""
    rows = slice(part * ROWS_PER_PART, min((part + 1) * ROWS_PER_PART, len(degrees)))
    columns: dict[str, Array] = {
        "id": np.arange(rows.start, rows.stop, dtype=np.int32),
        "block": attributes.blocks[rows],
        "expected_degree": degrees[rows],
    }
    places = columns["block"].astype(np.intp)  # once, and not in every look-up
    for name, values in attributes.by_block.items():
        columns[_stored_name(name)] = values.take(places, axis=0)
    columns |= {_stored_name(name): values[rows] for name, values in attributes.by_node.items()}
    order = dict.fromkeys(["id", "block", "expected_degree", *map(_stored_name, attributes)])
    return {name: columns[name] for name in order}


def table_in_parts(attributes: Attributes, format: str) -> FileTable | None:
    """None where the nodes need `write_nodes`."""
    first = node_rows(attributes, np.zeros(1), 0)
    types = {name: values.dtype.name if values.ndim == 1 else "" for name, values in first.items()}
    labelled = dict.fromkeys(attributes.labels, "string")
    plain = all(kind in _NUMBERS for name, kind in types.items() if name not in labelled)
    if format != "parquet" or not plain:
        return None
    floats = [name for name, kind in types.items() if kind.startswith("float")]
    repeated = [name for name in floats if name not in _ALL_DIFFERENT]
    return FileTable(nodes_name(format), types | labelled, attributes.labels, repeated)


def _tables(attributes: Attributes, degrees: Floats) -> Iterator[pa.Table]:
    # Mixed values need one type for the whole column.
    mixed = [name for name in attributes if _is_mixed(attributes, name)]
    whole = {_stored_name(name): _arrow(attributes[name]) for name in mixed}
    for part, low in enumerate(range(0, len(degrees), ROWS_PER_PART)):
        columns = {}
        for name, values in node_rows(attributes, degrees, part).items():
            if name in attributes.labels:
                columns[name] = labelled(values, attributes.labels[name])
            else:
                columns[name] = (
                    whole[name][low:][: len(values)] if name in whole else _arrow(values)
                )
        yield pa.table(columns)


def _is_mixed(attributes: Attributes, name: str) -> bool:
    return name not in attributes.labels and attributes.part(name, slice(0)).dtype.kind not in "iuf"


def column_types(attributes: Attributes) -> dict[str, str]:
    """What a CSV file cannot say of itself."""
    schema = next(_tables(attributes, np.zeros(1))).schema
    return {field.name: str(getattr(field.type, "value_type", field.type)) for field in schema}


def _guarded(table: pa.Table) -> pa.Table:
    columns = [
        pa.array([text and guard(text) for text in column.to_pylist()], pa.string())
        if column.type == pa.string()
        else column
        for column in table.columns
    ]
    return pa.table(columns, names=list(map(guard, table.column_names)))


def write_nodes(attributes: Attributes, degrees: Floats, path: Path, format: str) -> Checksum:
    writer = None
    with (
        progress.step("Writing nodes", len(degrees)) as advance,
        SummingFile(path) as file,
    ):
        try:
            for table in _tables(attributes, degrees):
                table = _guarded(table) if format == "csv" else table
                writer = writer or _writer(file, table.schema, format)
                writer.write_table(table)
                advance(len(table))
        finally:
            if writer:
                writer.close()
    return file.checksum


def write_graph_nodes(attributes: Mapping[str, Array], path: Path, format: str) -> Checksum:
    """Of a graph that has no model: each `id`, with its label and its other attributes."""
    columns = {_stored_name(name): _arrow(np.asarray(v)) for name, v in attributes.items()}
    table = pa.table({"id": np.arange(len(columns["label"]), dtype=np.int32)} | columns)
    return write_small_table(table, path, format)


def write_small_table(table: pa.Table, path: Path, format: str) -> Checksum:
    table = _guarded(table) if format == "csv" else table
    with SummingFile(path) as file, _writer(file, table.schema, format) as writer:
        writer.write_table(table)
    return file.checksum


def _writer(
    file: SummingFile, schema: pa.Schema, format: str
) -> pyarrow.csv.CSVWriter | pyarrow.parquet.ParquetWriter:
    if format == "csv":
        return pyarrow.csv.CSVWriter(file, schema)
    repeated = [name for name in schema.names if name not in _ALL_DIFFERENT]
    return pyarrow.parquet.ParquetWriter(
        file,
        schema,
        compression="none",
        use_dictionary=repeated,
        column_encoding={"id": "DELTA_BINARY_PACKED"},
        write_statistics=["id"],
        store_schema=False,
        write_batch_size=2**14,
    )
