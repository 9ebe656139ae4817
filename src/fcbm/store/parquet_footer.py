"""The footer of a table whose row groups were encoded apart.

pyarrow cannot append to a Parquet file, nor encode one on several threads. So each row group
is encoded apart, the pages are laid end to end, and this indexes them. With pyarrow's own
writer, a whole run of Germany takes about a fifth longer. Field numbers are those of
parquet.thrift, written in Thrift's compact protocol.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import TypeAlias

MAGIC = b"PAR1"
INTEGERS = ("int32", "int64", "date32")

_Value: TypeAlias = tuple[int, bytes]  # a compact type, and the encoded value
_I32, _I64, _BINARY, _LIST, _STRUCT = 5, 6, 8, 9, 12
_REQUIRED, _UNCOMPRESSED, _DATA_PAGE = 0, 0, 0
_PLAIN, _RLE, _DELTA_BINARY_PACKED, _RLE_DICTIONARY = 0, 3, 5, 8
_TYPES = {"int32": 1, "int64": 2, "float32": 4, "float64": 5, "string": 6, "date32": 1}
_CONVERTED_TYPES = {"string": 0, "date32": 6}
_ENCODINGS = {
    **dict.fromkeys(INTEGERS, (_DELTA_BINARY_PACKED,)),
    **dict.fromkeys(("float32", "float64"), (_PLAIN,)),
}
_BY_DICTIONARY = (_PLAIN, _RLE_DICTIONARY)
_ROW_NUMBER = "id"  # a first column of this name counts the rows, as int32


def _varint(number: int) -> bytes:
    encoded = bytearray()
    while number >= 0x80:
        encoded.append(number & 0x7F | 0x80)
        number >>= 7
    return bytes([*encoded, number])


def _i32(number: int) -> _Value:
    return _I32, _varint(2 * number)


def _i64(number: int) -> _Value:
    return _I64, _varint(2 * number)


def _bytes(data: bytes) -> _Value:
    return _BINARY, _varint(len(data)) + data


def _text(text: str) -> _Value:
    return _bytes(text.encode())


def _list(kind: int, items: Sequence[_Value]) -> _Value:
    size = bytes([min(len(items), 15) << 4 | kind]) + (
        _varint(len(items)) if len(items) >= 15 else b""
    )
    return _LIST, size + b"".join(encoded for _, encoded in items)


def _struct(fields: dict[int, _Value]) -> _Value:
    encoded, previous = b"", 0
    for number, (kind, value) in fields.items():
        encoded += bytes([number - previous << 4 | kind]) + value
        previous = number
    return _STRUCT, encoded + b"\0"


def integer_page_header(rows: int, size: int) -> bytes:
    """What precedes `size` bytes of DELTA_BINARY_PACKED values."""
    values = {1: _i32(rows), 2: _i32(_DELTA_BINARY_PACKED), 3: _i32(_RLE), 4: _i32(_RLE)}
    return _struct({1: _i32(_DATA_PAGE), 2: _i32(size), 3: _i32(size), 5: _struct(values)})[1]


def _range_of_rows(first: int, rows: int) -> _Value:
    """With these statistics, a reader that filters by row number skips the other row groups."""
    least, most = (_bytes(row.to_bytes(4, "little")) for row in (first, first + rows - 1))
    return _struct({3: _i64(0), 5: most, 6: least})


def footer(
    types: Mapping[str, str],
    by_dictionary: Collection[str],
    row_groups: Sequence[tuple[int, Sequence[int]]],
) -> bytes:
    """For row groups, given as their rows and each column's bytes, that follow `MAGIC`.

    A column that is `by_dictionary` has two sizes: its dictionary's, and then the rest's.
    """
    offset, total, groups = len(MAGIC), 0, []
    is_numbered = next(iter(types.items())) == (_ROW_NUMBER, "int32")
    for rows, sizes in row_groups:
        columns: list[_Value] = []
        left = iter(sizes)
        for name, kind in types.items():
            dictionary = next(left) if name in by_dictionary else 0
            encodings = _BY_DICTIONARY if dictionary else _ENCODINGS[kind]
            size = dictionary + next(left)
            details = {
                1: _i32(_TYPES[kind]),
                2: _list(_I32, [_i32(_RLE), *map(_i32, encodings)]),
                3: _list(_BINARY, [_text(name)]),
                4: _i32(_UNCOMPRESSED),
                5: _i64(rows),
                6: _i64(size),
                7: _i64(size),
                9: _i64(offset + dictionary),
            }
            details |= {11: _i64(offset)} if dictionary else {}
            details |= {12: _range_of_rows(total, rows)} if is_numbered and not columns else {}
            columns.append(_struct({2: _i64(0), 3: _struct(details)}))
            offset += size
        groups.append(_struct({1: _list(_STRUCT, columns), 2: _i64(sum(sizes)), 3: _i64(rows)}))
        total += rows
    schema = [_struct({4: _text("schema"), 5: _i32(len(types))})]
    for name, kind in types.items():
        meaning = {6: _i32(_CONVERTED_TYPES[kind])} if kind in _CONVERTED_TYPES else {}
        schema.append(
            _struct({1: _i32(_TYPES[kind]), 3: _i32(_REQUIRED), 4: _text(name), **meaning})
        )
    natural_order = _struct({1: _struct({})})
    _, encoded = _struct(
        {
            1: _i32(2),
            2: _list(_STRUCT, schema),
            3: _i64(total),
            4: _list(_STRUCT, groups),
            6: _text("fcbm version 1"),
            **({7: _list(_STRUCT, [natural_order] * len(types))} if is_numbered else {}),
        }
    )
    return encoded + len(encoded).to_bytes(4, "little") + MAGIC
