"""A long table, which has a row for each place and age band."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fcbm.base.arrays import Floats
from fcbm.errors import option, warn
from fcbm.io.ages.bands import describe, finest_cover, not_an_age
from fcbm.io.ages.columns import holds_bands, names_age
from fcbm.io.ages.labels import Band, parse_age_band
from fcbm.io.ages.sequence import follow_on
from fcbm.io.population.band_names import meanings
from fcbm.io.population.count_column import is_no_count
from fcbm.io.population.positions import RowPositions
from fcbm.io.selection import TOTAL, distinct
from fcbm.io.tables.table import Table, fold, listed


class AgeRows(NamedTuple):
    """Each row of `people` has its figure in one band. Totals and subtotals get nobody."""

    column: int
    breaks: tuple[int, ...]
    people: Floats


def read_age_rows(
    table: Table, total: Floats, positions: RowPositions, used: set[int]
) -> AgeRows | None:
    if (col := _age_column(table, positions, used | set(positions.columns))) is None:
        return None
    labels, codes = distinct(table, col)
    parsed = bands_of(labels)
    bands = [band for band in parsed if band]
    if not bands:
        raise not_an_age(table.place(0), labels[0])
    single = all(upper == lower + 1 for lower, upper in bands)
    lower_ends = (0, 1) in bands and all(lower < 2 or lower % 5 == 0 for lower, _ in bands)
    if lower_ends or not single:
        meant = meanings(bands)
        bands = _without_subtotals(list(set(meant.values())), table.path.name)
        parsed = [band and meant[band] for band in parsed]
    elif len(labels) > 1 and min(bands)[0] >= 15 and np.median(total) >= 20:
        warn(
            f"{table.path.name}: all the people of a row are given the age in its column "
            f"{table.names[col]}. If that is their mean age, remove the column, or give "
            f"{option('ages')}."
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
            raise not_an_age(table.place(int((codes == index).argmax())), label)
    return AgeRows(col, breaks, people)


def bands_of(labels: list[str]) -> list[Band | None]:
    """Labels in unknown words are bands only where they follow on from one another."""
    bands = [parse_age_band(label) for label in labels]
    run = {} if all(bands) else follow_on(labels)
    return [band or run.get(label) for label, band in zip(labels, bands, strict=True)]


def _age_column(table: Table, positions: RowPositions, used: set[int]) -> int | None:
    """The column that is named for ages, or else one that splits places into bands from birth."""
    free = [c for c, name in enumerate(table.names) if c not in used and not is_no_count(name)]
    for col in free:
        name = table.names[col]
        worded = names_age(name) and (fold(name) == "age" or not table.is_numeric(col))
        if worded and holds_bands(table, col):
            return col
    texts = [col for col in free if not table.is_numeric(col)]
    if not texts or 2 * len(np.unique(positions.x + np.pi * positions.y)) > len(table):
        return None  # with a row for each place, bands are classes of size or the like
    for col in (col for col in texts if holds_bands(table, col)):
        bands = [band for band in bands_of(distinct(table, col)[0][:200]) if band]
        if len(bands) > 2 and min(b[0] for b in bands) == 0 and any(b[1] is None for b in bands):
            warn(
                f"{table.path.name}: column {table.names[col]} was taken for age bands. Name it "
                "'age' to say so, or remove it if it is something else."
            )
            return col
    return None


def _without_subtotals(bands: list[Band], source: str) -> list[Band]:
    bands.sort(key=lambda band: (band[0], band[1] or 1000))
    if all(a[1] is not None and a[1] <= b[0] for a, b in pairwise(bands)):
        return bands
    cover = finest_cover(bands, source)
    ends = {None, *(end for band in cover for end in band)}
    if unused := [describe(band) for band in bands if not ends.issuperset(band)]:
        warn(
            f"{source}: the rows for ages {listed(unused)} overlap other bands, and were not used. "
            "Give each band a column to have them taken from one another."
        )
    return cover
