"""Age tables, long or wide."""

import re
from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import pyarrow.compute as pc

from fcbm.io.ages.entries import check_ages
from fcbm.io.ages.header import find_header
from fcbm.io.ages.long import LongTable
from fcbm.io.ages.wide import WideTable
from fcbm.io.roles.age_columns import are_rising_ages
from fcbm.io.roles.bands import parse_age_band
from fcbm.io.roles.counts import doubt_one_sex
from fcbm.io.roles.remedies import read_or_advise
from fcbm.io.roles.request import Columns, Reader, Request
from fcbm.io.roles.where import Where, conditions
from fcbm.io.roles.wholes import spells_a_sex
from fcbm.io.tables.frames import Source
from fcbm.io.tables.source import open_source
from fcbm.io.tables.table import Table
from fcbm.spatial.ages import AgeTable

# Their content tells these roles, and not their names.
_READER = Reader(
    dict.fromkeys(("age", "last_age", "count", "oldest"), ()),
    {
        "where": ("where", "ages_where"),
        "columns": ("columns", "ages_columns"),
        "count": ("column", "ages_column"),
    },
)


def read_ages(
    path: Source,
    *,
    where: Where = None,
    column: str | int | Iterable[str | int] | None = None,
    columns: Columns = None,
    country: str | None = None,
    encoding: str | None = None,
) -> AgeTable:
    """Read the number of people by age from a file, or from a table in memory.

    Args:
        path: a table with a row for each age or band, or with a column for each: delimited text, a
            spreadsheet, Parquet, or a pandas, polars or pyarrow table.
        where: picks one place, year or sheet: "Abano Terme", "year=2020", a list of such, or a
            dict.
        column: the column that counts people, by name or by number from 1, if several could. Those
            in a list are added up.
        columns: the column of each role that is not found by itself, as in {"age": "band", "count":
            "n"}.
        country: picks that country if the file holds several places, and is ignored otherwise.
        encoding: the code page of a file that is not Unicode. By default it is guessed.
    """
    named, source = _READER.named(columns, count=column), open_source(path, encoding)
    return read_or_advise(_read, Request(_READER, source, conditions(where), named, country))


def _read(request: Request) -> AgeTable:
    roles = [request.columns.get(role) for role in _READER.roles if role != "count"]
    layout = request.source.once(repr((request.layer, roles)), lambda: _layout(request))
    ages = layout.read(request)
    if len(request.source.layers) > 1 and spells_a_sex(request.layer or ""):
        doubt_one_sex(request, f"sheet {request.layer!r}")
    elif spells_a_sex(layout.table.title):
        doubt_one_sex(request, "by its title, the table")
    check_ages(ages, request)
    return ages


def _layout(request: Request) -> LongTable | WideTable:
    read = partial(request.source.table, request.layer, keep_total=True)
    table = read(find_header=find_header)
    if not table.has_header and _first_row_is_ages(table):
        table = read(header=True)
    if _is_eurostat_tsv(table):
        table = _unpacked(table if table.has_header else read(header=True))
    return WideTable.of(table.with_rows(), request) or LongTable.of(table, request)


def _is_eurostat_tsv(table: Table) -> bool:
    first = [table.names[0], *table.cells(0)[:1].to_pylist()]
    return any(re.fullmatch(r"(?i)\w+(?:,\w+)+\\time\w*", cell) for cell in first)


def _unpacked(table: Table) -> Table:
    """Eurostat joins the labels in the first column."""
    names = table.names[0].partition("\\")[0].split(",")
    labels = pc.split_pattern(table.cells(0), ",")
    whole = pc.equal(pc.list_value_length(labels), len(names)).to_numpy(zero_copy_only=False)
    if not whole.all():
        raise table.fault(~whole, 0, f"must start with {','.join(names)}.")
    columns = [pc.list_element(labels, index) for index in range(len(names))]
    columns += map(table.cells, table.every[1:])
    return replace(table, names=names + table.names[1:], _columns=columns)


def _first_row_is_ages(table: Table) -> bool:
    cells = table.row(0) if len(table) else []
    ages = [cell for cell in cells if parse_age_band(cell)]
    return len(ages) > 3 and are_rising_ages(ages) and len(ages) > len(cells) / 2
