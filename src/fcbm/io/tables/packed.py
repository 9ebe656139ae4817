"""Packed files. One that would not fit in memory is refused before it fills it."""

import bz2
import gzip
import lzma
import re
import struct
import zipfile
import zlib
from collections.abc import Callable, Iterator
from io import BufferedIOBase, BytesIO
from pathlib import Path
from typing import TypeAlias

import pyarrow as pa

from fcbm.base import limits
from fcbm.errors import InputError

_Opener: TypeAlias = Callable[[BytesIO], BufferedIOBase]

_OPENERS: list[tuple[bytes, _Opener]] = [
    (rb"\x1f\x8b", gzip.open),
    (rb"BZh\d1AY&SY", bz2.open),
    (rb"\xfd7zXZ", lzma.open),
]
# Reading holds at least this many copies of what was unpacked.
_TEXT_COPIES, _ARRAY_COPIES = 4, 2
_SAMPLE = 2**27  # bytes unpacked before the size of the whole is estimated from them
_PIECE = 2**22
_PARQUET_ROWS = 256
_PARQUET_WIDTHS = {"BOOLEAN": 1 / 8, "INT64": 8, "DOUBLE": 8, "INT96": 8}  # the others take 4
_MATLAB_HEADER, _MATLAB_PACKED = 128, 15


def _require_room(path: Path, size: float, copies: int, or_else: str = "") -> None:
    limits.require_memory(
        size * copies,
        f"{path} unpacks to about {limits.in_units(size)}. Reading it",
        f"Use a smaller part, or a machine with more memory.{or_else}",
    )


class _Trickle(BytesIO):
    """Gives a little at a time, so that its position shows how much has been unpacked."""

    def __init__(self, content: bytes) -> None:
        super().__init__(content)
        self._step = max(32, len(content) // 4096)

    def read(self, size: int | None = -1, /) -> bytes:
        return super().read(size if size is None else min(size, self._step))


def unpack(content: bytes, path: Path) -> bytes:
    """`content`, unpacked if it is gzip, bzip2 or xz. None of them states its size reliably."""
    opener = next((opener for mark, opener in _OPENERS if re.match(mark, content)), None)
    if opener is None:
        return content
    packed, whole = _Trickle(content), BytesIO()
    or_else = " That size is an estimate: if the file is smaller, unpack it and give the result."
    for piece in _pieces(opener, packed, path):
        whole.write(piece)
        share_read = packed.tell() / len(content) if whole.tell() >= _SAMPLE else 1
        _require_room(path, whole.tell() / share_read, _TEXT_COPIES, or_else)
    return whole.getvalue()


def _pieces(opener: _Opener, packed: BytesIO, path: Path) -> Iterator[bytes]:
    try:
        with opener(packed) as stream:
            while piece := stream.read(_PIECE):
                yield piece
    except (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"{path} cannot be unpacked ({error}). Fetch it again.") from None


def check_archive(source: bytes | Path, path: Path) -> None:
    """Refuse a zip or MATLAB file that holds too much. Anything else is left to its reader."""
    if isinstance(source, bytes) and source.startswith(b"MATLAB"):
        _require_room(path, _matlab_size(source), _ARRAY_COPIES)
        return
    try:
        with zipfile.ZipFile(BytesIO(source) if isinstance(source, bytes) else source) as archive:
            size = sum(member.file_size for member in archive.infolist())
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError):
        return
    _require_room(path, size, _ARRAY_COPIES)


def _matlab_size(content: bytes) -> int:
    """Each variable starts with its type and its length, and a packed one does so again inside."""
    tag = struct.Struct("<II" if content[126:_MATLAB_HEADER] == b"IM" else ">II")
    total, position = 0, _MATLAB_HEADER
    try:
        while position < len(content):
            kind, length = tag.unpack_from(content, position)
            position += tag.size
            if kind == _MATLAB_PACKED:
                start = content[position : position + min(length, 1024)]
                total += tag.unpack(zlib.decompressobj().decompress(start, tag.size))[1]
            position += length
    except (struct.error, zlib.error):
        pass  # scipy says what is wrong
    return total


def read_parquet(content: bytes, path: Path) -> pa.Table:
    try:
        return _read_parquet(content, path)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{path} is a damaged Parquet file ({error}). Fetch it again.") from None


def _read_parquet(content: bytes, path: Path) -> pa.Table:
    import pyarrow.parquet as pq

    with pq.ParquetFile(pa.BufferReader(content)) as file:
        about = file.metadata
        groups = map(about.row_group, range(about.num_row_groups))
        chunks = (group.column(col) for group in groups for col in range(group.num_columns))
        # A run of equal values is stored once, so the stated size may be far too small.
        size = sum(
            max(c.total_uncompressed_size, c.num_values * _PARQUET_WIDTHS.get(c.physical_type, 4))
            for c in chunks
        )
        _require_room(path, size, _ARRAY_COPIES)
        # So is a text that recurs, and only the rows show how long those are.
        size = rows = 0
        for batch in file.iter_batches(_PARQUET_ROWS):
            size, rows = size + batch.nbytes, rows + len(batch)
            estimate = size * about.num_rows / max(rows, 1)
            if size >= _SAMPLE or rows == about.num_rows:
                _require_room(path, estimate, _ARRAY_COPIES)
            if estimate * _ARRAY_COPIES <= limits.memory_size():
                break
        return file.read()
