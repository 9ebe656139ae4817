"""Rows of cells to the named columns of a table."""

from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fcbm.base.arrays import Ints
from fcbm.errors import InputError, warn
from fcbm.io.tables.delimited import Rows
from fcbm.io.tables.layout import Layout, filled, footnotes
from fcbm.io.tables.numbers import Cells, all_numbers, is_number
from fcbm.io.tables.stacked import FindHeader, stacked_names

_MOST_EXTRA_CELLS = 8  # that are kept of a ragged row
_DEEPEST_HEADER = 12
_COUNTING = list(map(str, range(1, 200)))


class UnevenRowsError(InputError):
    pass


def to_columns(
    rows: Rows, path: Path, header: bool | None, find_header: FindHeader | None
) -> tuple[list[str], list[Cells], Ints, str]:
    """The names (none without a header), the columns, the line of each row, and the title."""
    offsets = rows.cells.offsets.to_numpy()
    values = pc.utf8_trim_whitespace(rows.cells.values)
    if find_header:
        values = _without_asides(values, offsets)
    filled_before = np.zeros(len(values) + 1, np.int64)
    np.cumsum(pc.binary_length(values).to_numpy() > 0, out=filled_before[1:])
    kept = np.flatnonzero(np.diff(filled_before[offsets]))
    if not len(kept):
        raise InputError(f"{path} is empty: every cell is blank. Check that it is whole.")

    def some(indices: Ints) -> tuple[list[list[str]], list[int]]:
        cells = [values[offsets[i] : offsets[i + 1]].to_pylist() for i in indices]
        return cells, rows.lines[indices].tolist()

    spaced = rows.separator == " "
    kept = kept if spaced else kept[: len(kept) - footnotes(*some(kept[-400:]))]
    layout = Layout(*some(kept[:200]), spaced=spaced)
    names: list[str] = []
    if find_header and not spaced and (found := find_header(layout.rows)):
        (names, top), start = stacked_names(layout.rows, layout.lines, found), found.stop
    if not names:
        names, start = _header(layout, rows, header, path)
        top = start - bool(names)
    title = " ".join(cell for row in layout.rows[:top] for cell in row if cell)
    kept = kept[start:]
    kept = kept[: len(kept) - layout.closing_notes(*some(kept[-100:]))]

    first, end, lines = offsets[kept], offsets[kept + 1], rows.lines[kept]
    width = len(names) or layout.width
    if not names and layout.spaced and width == 2 and (end - first).max() == 3:
        # An edge list in which only some edges have a weight.
        width += all_numbers(values.take(first[end - first == 3] + 2))
    overfull = filled_before[end] > filled_before[np.minimum(first + width, end)]
    if rows.ragged and overfull.any():
        width = min(int((end - first).max()), width + _MOST_EXTRA_CELLS)
        names = names and names + [""] * (width - len(names))
    elif overfull.any():
        row = int(overfull.argmax())
        raise UnevenRowsError(
            f"{path}, line {lines[row]}: this row has {end[row] - first[row]} cells and the "
            f"{'header has' if names else 'others have'} {width}. A cell may hold the "
            f"separator ({rows.separator or ','!r}) with no quotes around it, so the file is "
            "faulty."
        )
    columns = [
        pc.fill_null(values.take(pa.array(first + col, mask=first + col >= end)), "")
        for col in range(width)
    ]
    return *_without_repeated_header(*_without_margins(names, columns), lines), title


def _without_asides(values: Cells, offsets: Ints) -> Cells:
    """A sheet may have a small table beside its data, and a row that numbers its columns."""
    widths = np.diff(offsets)
    if len(widths) < 4 or widths.min() != widths.max():
        return values
    is_kept = (pc.binary_length(values).to_numpy() > 0).reshape(len(widths), -1)
    used = is_kept.any(axis=0)
    for gap in np.flatnonzero(used[:-1] & ~used[1:]) + 1:
        main, side = is_kept[:, :gap].sum(axis=1) > 1, is_kept[:, gap:].any(axis=1)
        if side.argmax() > main.argmax() and side.sum() < 0.8 * main.sum():
            is_kept[:, gap:] = False
    for index in range(1, min(len(widths), _DEEPEST_HEADER)):
        row = values[offsets[index] : offsets[index + 1]].filter(is_kept[index]).to_pylist()
        is_under_names = (is_kept[:index].sum(axis=1) > len(row) / 2).any()
        counts = len(row) > 3 and [cell.strip("()") for cell in row] == _COUNTING[: len(row)]
        if is_under_names and counts:
            is_kept[index] = False
    return pc.if_else(pa.array(is_kept.ravel()), values, "")


def _header(layout: Layout, rows: Rows, header: bool | None, path: Path) -> tuple[list[str], int]:
    """The names, and the index of the first row of data."""
    start, detected = layout.start()
    row, commented = layout.rows[start], rows.commented_header
    if not detected:
        _warn_of_lone_cells(layout, start, path)
        fits = len(commented) == layout.width and not any(map(is_number, commented))
        if fits and (header is None or (header and any(map(is_number, row)))):
            return commented, start
    if not (detected if header is None else header):
        return [], start
    # R leaves the column of row names unnamed. Between commas, one cell too many is more likely
    # a decimal comma.
    below = layout.rows[start + 1 : start + 4]
    if len(row) == layout.width - 1 and rows.separator != "," and all(r[-1] for r in below):
        row = ["", *row]
    return row, start + 1 + layout.is_units(start + 1)


def _warn_of_lone_cells(layout: Layout, start: int, path: Path) -> None:
    for row, line in zip(layout.rows[:start], layout.lines, strict=False):
        if filled(row) == 1 and " " not in (cell := "".join(row)):
            finding = f"{cell!r} stands alone, and was skipped as a title."
            warn(f"{path}, line {line}: {finding}", is_doubt=False)


def _without_margins(names: list[str], columns: list[Cells]) -> tuple[list[str], list[Cells]]:
    is_filled = [pc.any(pc.not_equal(column, "")).as_py() for column in columns]
    used = [col for col in range(len(columns)) if is_filled[col] or (names and names[col])]
    span = slice(used[0], used[-1] + 1) if used else slice(0)
    return names[span], columns[span]


def _without_repeated_header(
    names: list[str], columns: list[Cells], lines: Ints
) -> tuple[list[str], list[Cells], Ints]:
    """Files that were joined have the header again at each seam."""
    repeat: Any = np.full(len(lines), len(names) > 1 and not all(map(is_number, names)))
    for name, column in zip(names, columns, strict=False):
        if repeat.any():
            repeat &= pc.equal(column, name).to_numpy(zero_copy_only=False)
    if not repeat.any():
        return names, columns, lines
    return names, [column.filter(pa.array(~repeat)) for column in columns], lines[~repeat]
