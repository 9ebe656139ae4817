"""Tables held in memory by pandas, polars or pyarrow. The first two are never imported here."""

import os
import re
from pathlib import Path
from typing import Any, Protocol, TypeAlias

import pyarrow as pa
import pyarrow.compute as pc

from fcbm.errors import InputError

_KINDS = ("DataFrame", "LazyFrame", "Series", "Table", "RecordBatch")
_LIBRARIES = ("pandas", "polars", "pyarrow")
# What pandas, pyarrow and polars call the columns of a table that has no header.
_NUMBERED = (("", 0), ("f", 0), ("column_", 0), ("column_", 1))
_UNNAMED = re.compile(r"Unnamed: \d+(?:_level_\d+)?|__UNNAMED__\d+|_duplicated_\d+")
_LARGEST_EXACT = 2**53


class Frame(Protocol):
    """A table of pandas, geopandas, polars or pyarrow."""

    @property
    def shape(self) -> tuple[int, ...]: ...


class LazyFrame(Protocol):
    """A query of polars."""

    def collect(self) -> object: ...


Source: TypeAlias = str | os.PathLike[str] | Frame | LazyFrame


def _library(source: object) -> str | None:
    kinds = ((kind.__module__.partition(".")[0], kind.__name__) for kind in type(source).__mro__)
    return next((home for home, name in kinds if home in _LIBRARIES and name in _KINDS), None)


def is_frame(source: object) -> bool:
    return _library(source) is not None


def source_path(source: object) -> Path:
    """A file's path, or what messages call a frame: "the pandas table"."""
    if isinstance(source, str | os.PathLike):
        return Path(source)
    if not is_frame(source):
        raise InputError(
            f"Cannot read an object of type {type(source).__name__}. Give the path of a file, or "
            "a pandas, polars or pyarrow table."
        )
    return Path(f"the {_library(source)} table")


def frame_columns(frame: Any) -> tuple[list[str], list[Any]]:
    """The names (none if the columns are only numbered), and the columns as pyarrow arrays."""
    if _library(frame) == "pandas":
        names, columns = _from_pandas(frame)
    else:
        if _library(frame) == "polars":
            frame = frame.to_frame() if hasattr(frame, "to_frame") else frame
            frame = frame.lazy().collect().to_arrow()
        names, columns = frame.schema.names, frame.columns
    if not columns:
        raise InputError(f"{source_path(frame)} is empty: it has no columns.")
    names = ["" if _UNNAMED.fullmatch(name) else name.strip() for name in names]
    numbered = ([f"{stem}{first + c}" for c in range(len(names))] for stem, first in _NUMBERED)
    return [] if names in numbered else names, list(map(plain_column, columns))


def without_counters(names: list[str]) -> list[str]:
    """The names as the file had them: pandas calls a second "Men" "Men.1"."""
    stems = [re.sub(r"(?:\.|_duplicated_)\d+$", "", name) for name in names]
    return [stem if stem in names[:col] else names[col] for col, stem in enumerate(stems)]


def plain_column(column: Any) -> Any:
    """One array: categories as their values, text trimmed, NaN as null, and 7.0 as 7."""
    if pa.types.is_dictionary(column.type):
        chunks = column.chunks if isinstance(column, pa.ChunkedArray) else [column]
        decoded = [plain_column(chunk.dictionary).take(chunk.indices) for chunk in chunks]
        column = pa.chunked_array(decoded or [pa.nulls(0)])
    if str(column.type) in ("string", "large_string", "string_view", "null"):
        column = pc.utf8_trim_whitespace(pc.fill_null(column.cast(pa.large_string()), ""))
    elif pa.types.is_floating(column.type):
        column = column.cast(pa.float64())
        column = pc.if_else(pc.is_nan(column), None, column)
        exact = pc.less(pc.abs(column), float(_LARGEST_EXACT))
        if pc.all(pc.and_(exact, pc.equal(pc.floor(column), column))).as_py():
            column = column.cast(pa.int64())
    return column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column


def _from_pandas(frame: Any) -> tuple[list[str], list[Any]]:
    if frame.ndim == 1:
        frame = frame.to_frame("value" if frame.name is None else frame.name)
    index = frame.index
    levels = [level for level in range(index.nlevels) if _is_data(frame, level)]
    names = [_name(name) for name in (*(index.names[level] for level in levels), *frame.columns)]
    columns = [index.get_level_values(level) for level in levels]
    columns += [frame.iloc[:, col] for col in range(frame.shape[1])]
    return names, list(map(_from_series, columns))


def _is_data(frame: Any, level: int) -> bool:
    """Whether a level of the index says more than where each row once stood."""
    labels = frame.index.get_level_values(level)
    if labels.name is not None:
        return labels.name not in list(frame.columns)
    if labels.dtype.kind not in "iu":
        return True
    if list(labels) == list(range(len(labels))):
        return False
    square = frame.shape[1] == len(labels) and set(map(str, labels)) == set(map(str, frame.columns))
    return bool(square or frame.shape[1] == 1)


def _name(label: object) -> str:
    parts = map(as_text, label if isinstance(label, tuple) else [label])
    return " ".join(part for part in parts if part and not _UNNAMED.fullmatch(part))


def _from_series(series: Any) -> Any:
    try:
        column = pa.array(series, from_pandas=True)
        kind = getattr(column.type, "value_type", column.type)
        if not isinstance(kind, pa.BaseExtensionType) and not pa.types.is_struct(kind):
            return column
    except (pa.ArrowException, TypeError, ValueError, OverflowError):
        pass
    # Numbers mixed with text, the intervals of pandas.cut, and shapes.
    cells = zip(series, series.isna(), strict=True)
    return pa.array(["" if absent else as_text(cell) for cell, absent in cells], pa.large_string())


def as_text(value: object) -> str:
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if value is None else str(value)
