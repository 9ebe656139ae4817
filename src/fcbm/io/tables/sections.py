"""Labels that are written once for many rows: headings, and cells merged downwards."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fcbm.base.arrays import Bools
from fcbm.io.tables.table import Table


def lone_cells(table: Table) -> Bools:
    """The rows in which only one cell is filled."""
    return np.asarray(sum(_filled(table, col) for col in table.every) == 1)


def _filled(table: Table, col: int) -> Bools:
    return np.asarray(pc.binary_length(table.cells(col)).to_numpy() > 0)


def with_sections(table: Table, headings: Bools) -> Table:
    """The other rows, with a column for each level of heading above them.

    Two headings in a row open a section and a subsection, and one alone the next subsection.
    """
    if not headings.any():
        return table
    titles = table.take(headings)
    columns = (titles.cells(col).to_pylist() for col in table.every)
    texts = np.array([next(filter(None, row), "") for row in zip(*columns, strict=True)] + [""])
    at = np.flatnonzero(headings)
    data = np.append(np.flatnonzero(~headings), len(table))
    heights = data[np.searchsorted(data, at)] - at  # 1 for a heading directly above data
    for height in range(min(int(heights.max()), 4), 0, -1):
        level = np.append(np.flatnonzero(heights == height), -1)
        latest = np.searchsorted(at[level[:-1]], np.arange(len(table)), "right") - 1
        name = "section" if height == 1 else f"section {height}"
        table = table.with_column(name, pa.array(texts[level[latest]], pa.large_string()))
    return table.take(~headings)


def filled_down(table: Table, columns: range) -> Table:
    """With labels repeated down the blank cells under them, if they are mostly given so."""
    for col in columns:
        cells = table.cells(col)
        given = np.flatnonzero(_filled(table, col))
        if 1 < len(given) <= len(table) / 2 and (np.diff(given) > 1).mean() >= 0.5:
            source = np.zeros(len(table), np.int64)
            source[given] = given
            table = table.with_column(col, cells.take(np.maximum.accumulate(source)))
    return table
