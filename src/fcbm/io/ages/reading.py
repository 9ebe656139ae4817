"""Age tables, long or wide."""

import re
from collections.abc import Iterable
from dataclasses import replace

import pyarrow.compute as pc

from fcbm.errors import InputError
from fcbm.io.ages.columns import are_rising_ages
from fcbm.io.ages.entries import doubts
from fcbm.io.ages.header import find_header
from fcbm.io.ages.labels import parse_age_band
from fcbm.io.ages.long import LongTable
from fcbm.io.ages.wide import WideTable
from fcbm.io.selection import Where, conditions
from fcbm.io.selection.remedies import read_or_advise
from fcbm.io.selection.request import Selection
from fcbm.io.selection.series import spells_a_sex
from fcbm.io.tables.table import Source, Table
from fcbm.spatial.ages import AgeTable


def read_ages(
    path: Source,
    *,
    where: Where = None,
    column: str | int | Iterable[str | int] | None = None,
    country: str | None = None,
    encoding: str | None = None,
) -> AgeTable:
    """Read the number of people by age from a file, or from a table in memory.

    Parameters
    ----------
    path
        A table with a row for each age or band, or with a column for each: delimited text, a
        spreadsheet, Parquet, or a pandas, polars or pyarrow table.
    where
        Picks one place, year or sheet: "Abano Terme", "year=2020", a list of such, or a dict.
    column
        The column that counts people, by name or by number from 1, if several could. Those in a
        list are added up.
    country
        Picks that country if the file holds several places, and is ignored otherwise.
    encoding
        The code page of a file that is not Unicode. By default it is guessed.
    """
    wanted = conditions(where)
    if isinstance(column, Iterable) and not isinstance(column, str):
        columns = tuple(column)
    else:
        columns = () if column is None else (column,)
    return read_or_advise(_read, Selection(path, wanted, country, encoding, "ages_where", columns))


def _read(selection: Selection) -> AgeTable:
    sheet, _ = selection.sheet()
    layout = selection.once(("layout", sheet), lambda: _layout(selection, sheet))
    ages = layout.read(selection)
    if spells_a_sex(layout.table.title) and not selection.doubts:
        selection.doubt_one_sex("by its title, the table")
    selection.doubts.extend(doubts(ages, selection))
    return ages


def _layout(selection: Selection, sheet: str | None) -> LongTable | WideTable:
    table = selection.read(sheet, find_header=find_header)
    if not table.has_header and _first_row_is_ages(table):
        table = selection.read(sheet, header=True)
    if _is_eurostat_tsv(table):
        table = _unpacked(table if table.has_header else selection.read(sheet, header=True))
    if not len(table):
        raise InputError(f"{table.path} has a header but no rows. Check that it is whole.")
    return WideTable.of(table) or LongTable.of(table)


def _is_eurostat_tsv(table: Table) -> bool:
    first = [table.names[0], *table.cells(0)[:1].to_pylist()]
    return any(re.fullmatch(r"(?i)\w+(?:,\w+)+\\time\w*", cell) for cell in first)


def _unpacked(table: Table) -> Table:
    """Eurostat joins the labels in the first column, and puts flags after figures: "1800 p"."""
    names = table.names[0].partition("\\")[0].split(",")
    labels = pc.split_pattern(table.cells(0), ",")
    whole = pc.equal(pc.list_value_length(labels), len(names)).to_numpy(zero_copy_only=False)
    if not whole.all():
        raise InputError(f"{table.place(int(whole.argmin()))} must start with {','.join(names)}.")
    columns = [pc.list_element(labels, index) for index in range(len(names))]
    for col in range(1, len(table.names)):
        columns.append(pc.replace_substring_regex(table.cells(col), r"^:.*| [a-z]+$", ""))
    return replace(table, names=names + table.names[1:], _columns=columns)


def _first_row_is_ages(table: Table) -> bool:
    cells = [table.cells(col)[0].as_py() for col in range(len(table.names))] if len(table) else []
    ages = [cell for cell in cells if parse_age_band(cell)]
    return len(ages) > 3 and are_rising_ages(ages) and len(ages) > len(cells) / 2
