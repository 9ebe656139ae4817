"""The age bands of a contact matrix, from its labels or from its size."""

import re
from collections.abc import Iterable

from fcbm.base.arrays import Floats
from fcbm.errors import InputError, option
from fcbm.io.roles.age_columns import refuse_label
from fcbm.io.roles.bands import Band, parse_age_band, read_labels
from fcbm.io.roles.covers import check_lower_ends, describe, finest_cover, in_order, resolve_ends
from fcbm.io.tables.table import CellError, Table, listed
from fcbm.spatial.ages import check_age_breaks, rising_ages


def heading_band(name: str) -> Band | None:
    """The band that heads a column. R puts an X before 0.4 and 75., and V1 is only a number."""
    if found := re.fullmatch(r"X\.?(\d+)\.(\d*)\.?", name):
        if name.startswith("X."):
            return int(found[1]), int(found[2]) if found[2] else None
        return int(found[1]), int(found[2]) + 1 if found[2] else None
    return parse_age_band(re.sub(r"^[Xx](?=\d+$)|^(?i:contact|cnt)[ _.]*", "", name))


def bands_of(table: Table, col: int) -> list[Band]:
    labels, codes = table.distinct(col)
    if None in (bands := read_labels(labels)):
        raise refuse_label(table, col, bands.index(None))
    return [band for code in codes if (band := bands[code])]


def same_bands(rows: list[Band], columns: list[Band], source: str) -> list[Band]:
    if odd := in_order(set(rows) ^ set(columns)):
        raise CellError(
            f"{source}: participants and contacts are in different age bands (only one side has "
            f"{listed(map(describe, odd), 6)})."
        )
    return in_order(rows)


def unless_indices(bands: list[Band]) -> list[Band]:
    """No labels, if they only number the rows: 1, 2, 3 or 0, 1, 2."""
    first = bands[0][0] if bands else 0
    counting = first <= 1 and bands == [(first + i, first + i + 1) for i in range(len(bands))]
    return [] if counting else bands


def labelled_breaks(bands: list[Band], source: str) -> tuple[int, ...]:
    check_lower_ends(bands, source)
    meant = list(resolve_ends(bands).values())
    if len(cover := finest_cover(meant, source)) != len(bands):
        extra = next(band for band in meant if band not in cover)
        raise CellError(f"{source}: the age band {describe(extra)} overlaps another.")
    return tuple(lower for lower, _ in cover)


def bare_breaks(matrix: Floats, age_breaks: Iterable[int] | None, source: str) -> tuple[int, ...]:
    size = len(matrix)
    if age_breaks is not None:
        given = rising_ages(age_breaks, option("age_breaks").rstrip("="))
        for breaks in (given, check_age_breaks(given)):
            if len(breaks) == size:
                return breaks
    if size == 16:
        return tuple(range(0, 80, 5))
    if 80 <= size <= 121:
        return tuple(range(size))
    raise InputError(
        f"{source} is {size} by {size} and has no age labels. Give the lower ends of its "
        f"{size} bands with {option('age_breaks')}."
    )
