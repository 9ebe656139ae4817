"""The one reader of tables: delimited text, spreadsheets, Parquet and data frames."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from fcbm.errors import InputError
from fcbm.io.tables.cells import Table, is_typed_number, listed
from fcbm.io.tables.columns import to_columns
from fcbm.io.tables.delimited import ROWS, Rows, split
from fcbm.io.tables.frames import (
    Source,
    frame_columns,
    is_frame,
    plain_column,
    source_path,
    without_counters,
)
from fcbm.io.tables.packed import read_parquet
from fcbm.io.tables.stacked import FindHeader
from fcbm.io.tables.text import decode, fold, read_bytes
from fcbm.io.tables.workbooks import Workbook, is_workbook

__all__ = ["Source", "Table", "fold", "is_frame", "listed", "read_table", "source_path"]

_TOTAL = "(?:grand)?tota+l[ei]?|summ?e?|insgesamt|gesamt"


def read_table(
    path: Source,
    *,
    header: bool | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    keep_total: bool = False,
    hashtags: bool = False,
    ragged: bool = False,
    find_header: FindHeader | None = None,
) -> Table:
    """Read a table, leaving out titles, comments, blank rows and closing notes.

    `header` says whether the first row names the columns; by default that is detected. The format
    is told from the content, not from the file's name. A last row that is labelled as a total and
    adds up the others is left out too, unless `keep_total`. With `hashtags`, rows such as
    "#rain,ann" are data. With `ragged`, a row of text may have more cells than the others.
    `find_header` lets a header have several rows.
    """
    if is_frame(path):
        table = _from_frame(path, header, find_header)
    else:
        table = _read(source_path(path), header, sheet, encoding, hashtags, ragged, find_header)
    return table.take(slice(-1)) if not keep_total and _ends_in_total(table) else table


def _ends_in_total(table: Table) -> bool:
    if len(table) < 3:
        return False
    last, columns = table.take([-1]), range(len(table.names))
    if not any(re.fullmatch(_TOTAL, fold(last.cells(col)[0].as_py())) for col in columns):
        return False
    figures = (table.numbers(col, "counts") for col in columns if table.is_numeric(col))
    return any(v[-1] != 0 and np.isclose(np.nansum(v[:-1]), v[-1], rtol=1e-4) for v in figures)


def _read(
    path: Path,
    header: bool | None,
    sheet: str | None,
    encoding: str | None,
    hashtags: bool,
    ragged: bool,
    find_header: FindHeader | None,
) -> Table:
    if is_workbook(path):
        book = Workbook(path)
        sheet = _choose_sheet(book, sheet)
        table = _from_rows(book.rows(sheet), path, header, find_header)
        return replace(table, _unit=f"sheet {sheet}, row")
    if sheet is not None:
        raise InputError(f"{path} is not a spreadsheet, so it has no sheet {sheet!r}.")
    if path.is_file() and read_bytes(path, 5) == b"PAR1\x15":
        return _from_parquet(path, path)
    content = read_bytes(path)
    if content.startswith(b"PAR1") and b"\0" in content:
        return _from_parquet(content, path)
    text, guess = decode(content, path, encoding)
    del content
    rows = replace(split(text, path, hashtags), ragged=ragged)
    return replace(_from_rows(rows, path, header, find_header), _guessed_encoding=guess)


def _choose_sheet(book: Workbook, sheet: str | None) -> str:
    if sheet in book.sheets:
        return str(sheet)
    found = book.tables() if sheet is None else [s for s in book.sheets if fold(s) == fold(sheet)]
    if len(found) == 1:
        return found[0]
    if sheet is None:
        raise InputError(
            f"{book.path} has a table on each of {len(found)} sheets: {listed(found)}. Save the "
            "one you mean as a file of its own."
        )
    raise InputError(f"{book.path} has no sheet {sheet!r}. Its sheets are {listed(book.sheets)}.")


def _from_parquet(source: bytes | Path, path: Path) -> Table:
    try:
        table = read_parquet(source, path)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{path} is a damaged Parquet file ({error}). Fetch it again.") from None
    columns = list(map(plain_column, table.columns))
    return Table(path, table.column_names, True, columns, np.arange(len(table)) + 1, ",", "row")


def _from_frame(frame: Source, header: bool | None, find_header: FindHeader | None) -> Table:
    path = source_path(frame)
    names, columns = frame_columns(frame)
    numbered = [str(col + 1) for col in range(len(columns))]
    lines = np.arange(len(columns[0])) + 1
    table = Table(path, names or numbered, bool(names), columns, lines, ",", "row")

    def as_rows(part: Table) -> list[list[str]]:
        body = zip(*(part.cells(col).to_pylist() for col in range(len(columns))), strict=True)
        head = [without_counters(names)] if names else []
        return head + list(map(list, body))

    # A sheet that was loaded with its titles has its header, or more of it, further down.
    unparsed = not names or not all(names[1:])
    unparsed &= not any(is_typed_number(c) and not c[:1].null_count for c in columns)
    if find_header and (found := find_header(as_rows(table.take(np.arange(min(len(table), 200)))))):
        unparsed = found.stop > bool(names)
    if not len(table) or not (unparsed or header not in (None, bool(names))):
        return table
    cells = pa.array(as_rows(table), ROWS)
    rows = Rows(cells, np.arange(len(cells)) + (not names), ",")
    return replace(_from_rows(rows, path, header, find_header), _unit="row")


def _from_rows(
    rows: Rows, path: Path, header: bool | None, find_header: FindHeader | None
) -> Table:
    names, columns, lines, title = to_columns(rows, path, header, find_header)
    numbered = [str(col + 1) for col in range(len(columns))]
    return Table(path, names or numbered, bool(names), columns, lines, rows.separator, title=title)
