"""A source, opened once: delimited text, a spreadsheet, Parquet, a data frame or a map's file."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING, Literal, TypeVar, cast

import numpy as np
import pyarrow as pa

from fcbm.base.words import fold
from fcbm.errors import InputError, option
from fcbm.io.tables import shapes
from fcbm.io.tables.columns import to_columns
from fcbm.io.tables.delimited import ROWS, Rows, split
from fcbm.io.tables.files import main_files, map_kind
from fcbm.io.tables.frames import (
    Source,
    as_text,
    frame_columns,
    is_frame,
    plain_column,
    source_path,
    without_counters,
)
from fcbm.io.tables.packed import check_archive, read_parquet
from fcbm.io.tables.stacked import FindHeader
from fcbm.io.tables.table import Table, is_typed_number
from fcbm.io.tables.text import decode, read_bytes

if TYPE_CHECKING:
    from python_calamine import CalamineWorkbook

Kept = TypeVar("Kept")
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_TOTAL = "(?:grand)?tota+l[ei]?|summ?e?|insgesamt|gesamt"


@dataclass(frozen=True, eq=False)
class Opened:
    """With `hashtags`, rows such as "#rain,ann" are data. `files` are those of a set of rasters."""

    given: Source
    path: Path  # for a frame, only what messages call it
    kind: Literal["frame", "file", "raster", "vector"]
    encoding: str | None = None
    hashtags: bool = False
    files: list[Path] = field(default_factory=list)
    _kept: dict[object, object] = field(default_factory=dict)

    def once(self, key: object, make: Callable[[], Kept]) -> Kept:
        """Work that need not be done again for each remedy that is tried."""
        if key not in self._kept:
            self._kept[key] = make()
        return cast(Kept, self._kept[key])

    @cached_property
    def content(self) -> bytes:
        return b"" if self.kind == "frame" else read_bytes(self.path)

    @cached_property
    def decoded(self) -> tuple[str, str | None]:
        """The text, and its code page if that was a guess."""
        return decode(self.content, self.path, self.encoding)

    @cached_property
    def layers(self) -> dict[str, bool]:
        """Its sheets or layers, each with whether it holds data, as against a cover or notes."""
        if self.kind == "vector":
            return shapes.vector_layers(self._vectors, self.path)
        if self.kind != "file" or not self.content.startswith(_WORKBOOKS):
            return {}
        from python_calamine import SheetVisibleEnum

        seen = (s.name for s in self._book.sheets_metadata if s.visible == SheetVisibleEnum.Visible)
        tops = {name: self._book.get_sheet_by_name(name).to_python(nrows=200) for name in seen}
        full = {name: [len(r) - r.count("") > 1 for r in rows] for name, rows in tops.items()}
        found = {name: sum(rows) > 1 for name, rows in full.items() if rows}
        if not found:
            raise InputError(f"{self.path} is empty: no sheet holds anything. Fetch it again.")
        return found

    @cached_property
    def _vectors(self) -> bytes | Path:
        source = self.content if self.path.suffix.lower() == ".gz" else self.path  # as Kontur's
        check_archive(source, self.path)
        return source

    @cached_property
    def _book(self) -> "CalamineWorkbook":
        from python_calamine import CalamineError, CalamineWorkbook

        check_archive(self.content, self.path)
        try:
            return CalamineWorkbook.from_filelike(BytesIO(self.content))
        except CalamineError as error:
            raise InputError(
                f"{self.path} cannot be read as a spreadsheet ({error}). If it is a zip archive, "
                "unpack it; otherwise fetch it again, with no password."
            ) from None

    def table(
        self,
        layer: str | None = None,
        *,
        header: bool | None = None,
        keep_total: bool = False,
        ragged: bool = False,
        find_header: FindHeader | None = None,
    ) -> Table:
        """A table, without titles, comments, blank rows and closing notes.

        `header` says whether the first row names the columns; by default that is detected. A last
        row that is labelled as a total and adds up the others is left out too, unless `keep_total`.
        With `ragged`, a row of text may have more cells than the others. `find_header` lets a
        header have several rows.
        """
        how = layer or next(iter(self.layers), None), header, ragged, find_header
        table = self.once(how, lambda: self._table(*how))
        return table.take(slice(-1)) if not keep_total and _ends_in_total(table) else table

    def _table(
        self, layer: str | None, header: bool | None, ragged: bool, find_header: FindHeader | None
    ) -> Table:
        path = self.path
        if self.kind == "raster":
            raise InputError(
                f"{path} is a raster, and a vector file or a table is needed here. A raster can "
                "only be the population."
            )
        if self.kind == "vector":
            return shapes.vector_table(self._vectors, path, layer, self.encoding)
        if self.kind == "frame":
            return shapes.frame_table(self.given, path) or _from_frame(self, header, find_header)
        if layer:
            table = _from_rows(self._sheet(layer), path, header, find_header)
            return replace(table, _unit=f"sheet {layer}, row")
        if self.content.startswith(b"PAR1") and b"\0" in self.content:
            arrow = read_parquet(self.content, path)
            columns = list(map(plain_column, arrow.columns))
            return shapes.frame_table(arrow, path) or Table.of(path, arrow.column_names, columns)
        rows = self.once("rows", lambda: split(self.decoded[0], path, self.hashtags))
        table = _from_rows(replace(rows, ragged=ragged), path, header, find_header)
        is_shapes = len(table.names) == 1 and shapes.shape_columns(table)
        if is_shapes and not shapes.shape_columns(table.take(slice(1))):
            table = _from_rows(rows, path, True, None)  # no figures give away a header over shapes
        return replace(table, _guessed_encoding=self.decoded[1])

    def _sheet(self, name: str) -> Rows:
        found = self._book.get_sheet_by_name(name)
        values, first_line = found.to_python(), (found.start or (0, 0))[0] + 1
        cells = pa.array([[as_text(value) for value in row] for row in values], ROWS)
        # True fractions are spelled with a point here, as in a comma-separated file.
        fractions = any(isinstance(v, float) and v % 1 for row in values for v in row)
        return Rows(cells, np.arange(len(values)) + first_line, "," if fractions else None)


def open_source(
    given: Source, encoding: str | None = None, *, maps: bool = False, hashtags: bool = False
) -> Opened:
    """With `maps`, it may be a raster or a vector file, or a folder or a pattern of those."""
    if not isinstance(encoding, str | None):
        raise InputError(f"{option('encoding')} takes the name of a code page, not {encoding!r}.")
    path = source_path(given)
    if is_frame(given) or not maps:
        return Opened(given, path, "frame" if is_frame(given) else "file", encoding, hashtags)
    files = main_files(path)
    shown = files[0] if len(files) == 1 else path
    return Opened(given, shown, map_kind(files[0]) or "file", encoding, hashtags, files)


def _ends_in_total(table: Table) -> bool:
    if len(table) < 3:
        return False
    if not any(re.fullmatch(_TOTAL, fold(cell)) for cell in table.take([-1]).row(0)):
        return False
    figures = (table.numbers(col, "counts") for col in table.every if table.is_numeric(col))
    return any(v[-1] != 0 and np.isclose(np.nansum(v[:-1]), v[-1], rtol=1e-4) for v in figures)


def _from_frame(source: Opened, header: bool | None, find_header: FindHeader | None) -> Table:
    names, columns = frame_columns(source.given)
    table = Table.of(source.path, names, columns)

    def as_rows(part: Table) -> list[list[str]]:
        body = zip(*(part.cells(col).to_pylist() for col in part.every), strict=True)
        head = [without_counters(names)] if names else []
        return head + list(map(list, body))

    # A sheet that was loaded with its titles has its header, or more of it, further down.
    unparsed = not names or not all(names[1:])
    unparsed &= not any(is_typed_number(c) and not c[:1].null_count for c in columns)
    if find_header and (found := find_header(as_rows(table.take(slice(200))))):
        unparsed = found.stop > bool(names)
    if not len(table) or not (unparsed or header not in (None, bool(names))):
        return table
    cells = pa.array(as_rows(table), ROWS)
    rows = Rows(cells, np.arange(len(cells)) + (not names), ",")
    return replace(_from_rows(rows, source.path, header, find_header), _unit="row")


def _from_rows(
    rows: Rows, path: Path, header: bool | None, find_header: FindHeader | None
) -> Table:
    names, columns, lines, title = to_columns(rows, path, header, find_header)
    table = Table.of(path, names, columns)
    return replace(table, _lines=lines, _separator=rows.separator, _unit="line", title=title)
