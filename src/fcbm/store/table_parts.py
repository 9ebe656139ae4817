"""The parts of a table, as bytes that can be laid end to end."""

import re
import zlib
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from fcbm.base.arrays import Array
from fcbm.store.arrow import arrow_numbers, labelled
from fcbm.store.checksums import Checksum, SummingFile
from fcbm.store.parquet_footer import INTEGERS, MAGIC, footer
from fcbm.store.spreadsheet_text import guard

_STRUCTURAL = re.compile(r'[,"\r\n]')  # in CSV
_GROUP_ROWS = 2**22  # a longer part is several row groups
_WORTH_A_KERNEL = 2**18  # rows; a small run is spared its compilation

Columns: TypeAlias = Mapping[str, Array]


class FileTable(NamedTuple):
    name: str  # of its file, which ends in its format
    types: Mapping[str, str]  # by column: int32, int64, float32, float64, date32 or string
    labels: Mapping[str, Sequence[str]] = {}  # a string column is given as indices into its own
    repeated: Sequence[str] = ()  # columns of floats that have few values
    lookups: Mapping[str, pa.Array] = {}  # columns that are given as row numbers into these

    @property
    def by_dictionary(self) -> list[str]:
        return [*self.repeated, *(name for name, kind in self.types.items() if kind == "string")]

    @property
    def format(self) -> str:
        return self.name.rpartition(".")[2]

    def written(self, texts: Iterable[str]) -> list[str]:
        """Labels or names of columns, as the file has them."""
        return list(map(guard, texts) if self.format == "csv" else texts)

    @property
    def needs_quotes(self) -> bool:
        texts = (text for labels in self.labels.values() for text in labels)
        return bool(self.lookups) or any(map(_STRUCTURAL.search, texts))

    def part_name(self, index: int) -> str:
        """Where the table is a folder."""
        return f"{self.name}/part-{index:06d}.{self.format}"


class Record(NamedTuple):
    """What a journal holds of a part."""

    rows: int
    sizes: list[int]  # in bytes: of each Parquet column chunk, a dictionary apart; or of CSV text
    crc32: int


class Part(NamedTuple):
    record: Record
    data: memoryview


def part_files(path: Path) -> list[Path]:
    """The table itself, or the parts of one that is a folder."""
    return sorted(path.glob(f"part-*{path.suffix}")) if path.is_dir() else [path]


def _column(table: FileTable, name: str, values: Array) -> pa.Array:
    if name in table.lookups:
        return table.lookups[name].take(arrow_numbers(values))
    if table.types[name] == "string":
        return labelled(values, table.written(table.labels[name]))
    if table.types[name] == "date32":
        return arrow_numbers(np.asarray(values, np.int32)).view(pa.date32())
    return arrow_numbers(np.asarray(values, table.types[name]))


def as_arrow(table: FileTable, columns: Columns) -> pa.Table:
    arrays = [_column(table, name, columns[name]) for name in table.types]
    fields = [pa.field(n, a.type, nullable=False) for n, a in zip(table.types, arrays, strict=True)]
    return pa.Table.from_arrays(arrays, schema=pa.schema(fields))


def encode(table: FileTable, columns: Columns) -> Part:
    if not len(rows := as_arrow(table, columns)):
        return Part(Record(0, [], 0), memoryview(b""))
    if table.format == "csv":
        data, sizes = _text(rows, quoted=table.needs_quotes)
    elif _WORTH_A_KERNEL <= len(rows) <= _GROUP_ROWS:
        data, sizes = _pages_with_own_integers(table, columns, rows)
    else:
        data, sizes = _pages(table, rows)
    return Part(Record(len(rows), sizes, zlib.crc32(data)), data)


def _text(rows: pa.Table, quoted: bool) -> tuple[memoryview, list[int]]:
    sink = pa.BufferOutputStream()
    style = "needed" if quoted else "none"
    pyarrow.csv.write_csv(
        rows, sink, pyarrow.csv.WriteOptions(include_header=False, quoting_style=style)
    )
    data = memoryview(sink.getvalue())
    return data, [len(data)]


def _pages_with_own_integers(
    table: FileTable, columns: Columns, rows: pa.Table
) -> tuple[memoryview, list[int]]:
    """One row group, whose int32 columns are packed here, and the others by pyarrow."""
    from fcbm.store.delta_pages import integer_pages

    pieces, sizes = [], []
    for name, kind in table.types.items():
        if kind == "int32":
            pages = integer_pages(np.asarray(columns[name], np.int32))
            pieces += pages
            sizes.append(sum(map(len, pages)))
        else:
            data, own = _pages(table, rows.select([name]))
            pieces.append(data)
            sizes += own
    return memoryview(b"".join(pieces)), sizes


def _pages(table: FileTable, rows: pa.Table) -> tuple[memoryview, list[int]]:
    sink = pa.BufferOutputStream()
    integers = [name for name in rows.column_names if table.types[name] in INTEGERS]
    pyarrow.parquet.write_table(
        rows,
        sink,
        row_group_size=_GROUP_ROWS,
        compression="none",
        use_dictionary=table.by_dictionary,
        column_encoding=dict.fromkeys(integers, "DELTA_BINARY_PACKED"),
        write_statistics=False,
        store_schema=False,
        write_batch_size=2**14,
    )
    whole = sink.getvalue()
    metadata = pyarrow.parquet.read_metadata(pa.BufferReader(whole))
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    chunks = [group.column(k) for group in groups for k in range(rows.num_columns)]
    view, firsts, sizes = memoryview(whole), [], []
    for chunk in chunks:
        starts = [chunk.data_page_offset]
        if chunk.has_dictionary_page:
            starts.insert(0, chunk.dictionary_page_offset)
        firsts += starts
        sizes += np.diff([*starts, starts[0] + chunk.total_compressed_size]).tolist()
    if firsts[-1] == firsts[0] + sum(sizes[:-1]):
        return view[firsts[0] : firsts[0] + sum(sizes)], sizes
    # Some versions put a column's metadata after it.
    return memoryview(b"".join(view[a : a + n] for a, n in zip(firsts, sizes, strict=True))), sizes


def opening(table: FileTable) -> bytes:
    if table.format == "parquet":
        return MAGIC
    names = table.written(table.types)
    quoted = ('"' + n.replace('"', '""') + '"' if _STRUCTURAL.search(n) else n for n in names)
    return ",".join(quoted).encode() + b"\n"


def closing(table: FileTable, records: list[Record]) -> bytes:
    if table.format != "parquet":
        return b""
    row_groups = []
    for rows, sizes, _ in records:
        firsts = range(0, rows, _GROUP_ROWS)
        for index, first in enumerate(firsts):
            each = len(sizes) // len(firsts)
            row_groups.append((min(rows - first, _GROUP_ROWS), sizes[index * each :][:each]))
    return footer(table.types, table.by_dictionary, row_groups)


def write_alone(table: FileTable, part: Part, path: Path) -> Checksum:
    """A part as a file of its own."""
    with SummingFile(path) as file:
        for data in (opening(table), part.data, closing(table, [part.record])):
            file.write(data)
    return file.checksum
