"""A long table, which has a row for each place and age band."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fcbm.base.arrays import Floats
from fcbm.base.words import fold
from fcbm.errors import warn
from fcbm.io.population.positions import RowPositions
from fcbm.io.roles.age_columns import bands_in, holds_bands, names_age, refuse_label
from fcbm.io.roles.bands import Band
from fcbm.io.roles.counts import is_no_count
from fcbm.io.roles.covers import describe, finest_cover, in_order, with_open_end
from fcbm.io.roles.request import Request
from fcbm.io.roles.wholes import TOTAL
from fcbm.io.tables.table import Table, listed


class AgeRows(NamedTuple):
    """Each row of `people` has its figure in one band. Totals and subtotals get nobody."""

    column: int
    breaks: tuple[int, ...]
    people: Floats


def read_age_rows(
    request: Request, table: Table, total: Floats, positions: RowPositions, used: set[int]
) -> AgeRows | None:
    if (found := request.given(table, "age")) is None:
        found = _age_column(request, table, positions, used | set(positions.columns))
    if not request.use(table, "age", *found):
        return None
    labels, parsed, codes = bands_in(table, col := found[0])
    if not (bands := [band for band in parsed if band]):
        raise refuse_label(table, col, 0)
    single = all(upper == lower + 1 for lower, upper in bands)
    lower_ends = (0, 1) in bands and all(lower < 2 or lower % 5 == 0 for lower, _ in bands)
    if lower_ends or not single:
        meant = with_open_end(bands)
        bands = _without_subtotals(in_order(meant.values()), table.path.name)
        parsed = [band and meant[band] for band in parsed]
    elif len(labels) > 1 and min(bands)[0] >= 15 and np.median(total) >= 20:
        warn(
            f"{table.path.name}: all the people of a row are given the age in its column "
            f"{table.names[col]}. If that is their mean age, give "
            f"{request.option('age', '')}."
        )
    breaks = tuple(sorted({end for band in bands for end in band if end is not None}))
    people = np.zeros((len(table), len(breaks)))
    for index, band in enumerate(parsed):
        if band in bands and band:
            people[codes == index, breaks.index(band[0])] = total[codes == index]
    sums = np.bincount(codes, total)
    for index, label in enumerate(labels):
        is_total = np.isclose(sums[index], people.sum(), 0.01) or TOTAL.fullmatch(fold(label))
        if not (parsed[index] or is_total or label == "999" or not sums[index]):
            raise refuse_label(table, col, index)
    return AgeRows(col, breaks, people)


def _age_column(
    request: Request, table: Table, positions: RowPositions, used: set[int]
) -> list[int]:
    """The column that is named for ages, or else one that splits places into bands from birth."""
    free = [c for c, name in enumerate(table.names) if c not in used and not is_no_count(name)]
    for col in free:
        name = table.names[col]
        worded = names_age(name) and (fold(name) == "age" or not table.is_numeric(col))
        if worded and holds_bands(table, col):
            return [col]
    texts = [col for col in free if not table.is_numeric(col)]
    if not texts or 2 * len(np.unique(positions.x + np.pi * positions.y)) > len(table):
        return []  # with a row for each place, bands are classes of size or the like
    for col in (col for col in texts if holds_bands(table, col)):
        bands = [band for band in bands_in(table, col)[1] if band]
        if len(bands) > 2 and min(b[0] for b in bands) == 0 and any(b[1] is None for b in bands):
            warn(
                f"{table.path.name}: column {table.names[col]} was taken for age bands. If it is, "
                f"{request.option('age', table.called(col))} says so, and an empty name that it is "
                "not."
            )
            return [col]
    return []


def _without_subtotals(bands: list[Band], source: str) -> list[Band]:
    if all(a[1] is not None and a[1] <= b[0] for a, b in pairwise(bands)):
        return bands
    cover = finest_cover(bands, source)
    ends = {None, *(end for band in cover for end in band)}
    if unused := [describe(band) for band in bands if not ends.issuperset(band)]:
        warn(
            f"{source}: the rows for ages {listed(unused)} overlap other bands, and were not used."
        )
    return cover
