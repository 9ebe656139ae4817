"""The people in each row of a table of places."""

from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from fcbm.base.arrays import Bools, Floats
from fcbm.errors import option, warn
from fcbm.io.ages.bands import describe
from fcbm.io.population.age_rows import read_age_rows
from fcbm.io.population.band_columns import AgeColumns, read_series, series_by_sums
from fcbm.io.population.band_names import Series, Stem, age_series
from fcbm.io.population.choices import ChoiceError
from fcbm.io.population.codes import NodataCheck, is_nodata, negative_counts, whole_codes
from fcbm.io.population.count_column import (
    could_count,
    count_columns,
    density_column,
    given_columns,
    review_columns,
)
from fcbm.io.population.figures import WITHHELD, known_figures, raw_figures
from fcbm.io.population.local_ages import fill_ages
from fcbm.io.population.positions import RowPositions
from fcbm.io.population.request import PopulationRequest
from fcbm.io.tables.numbers import matches
from fcbm.io.tables.table import Table, listed


@dataclass(frozen=True, eq=False)
class Counts:
    """`people` has a row for each row of the table, and a column for each of the `breaks`."""

    people: Floats
    columns: set[int]
    note: str
    breaks: tuple[int, ...] | None = None
    age_note: str = ""


def read_counts(table: Table, positions: RowPositions, request: PopulationRequest) -> Counts:
    figures = cache(partial(known_figures, table, nodata=request.nodata))
    free = [col for col in range(len(table.names)) if col not in positions.columns]
    chosen = given_columns(table, request.column)
    series = age_series(table, free)
    if age_columns := _columns_of(series) & set(chosen):  # the other bands are not their ages
        series = age_series(table, chosen)
    age_columns |= _columns_of({stem: s for stem, s in series.items() if len(s) > 1})
    free = [col for col in free if col not in age_columns]

    ages = read_series(series[()], figures) if len(series.get((), ())) > 1 else None
    if request.per_km2 and not chosen:
        chosen = density_column(table, free)
    if not chosen and ages is None and not any(could_count(table, col) for col in free):
        ages = series_by_sums(series, figures, None)
        if ages:
            names = [table.names[col] for col in ages.columns]
            warn(
                f"{table.path.name}: the columns {listed(names, 6)} were taken for everybody by "
                "age. If they are, add a column 'population' with their sum."
            )
    by_age, all_ages = (ages.total, ages.complete) if ages else (None, False)
    chosen = chosen or count_columns(table, free, figures, by_age, all_ages)
    review_columns(table, chosen, free, request.per_km2)

    if chosen:
        total = np.sum([_people(table, col, request) for col in chosen], axis=0)
        note = f"People: column {' + '.join(table.names[c] for c in chosen)} of {table.path.name}"
        blank = int(np.isnan(raw_figures(table, chosen[0])).sum())
        note += f"; {blank:,} rows give no count, and get nobody." if blank else "."
        ages = ages or series_by_sums(series, figures, total)
    else:
        assert ages is not None
        total = _sum_of_bands(table, ages, request)
        first, last = table.names[ages.columns[0]], table.names[ages.columns[-1]]
        note = f"People: the sum of {first} to {last} of {table.path.name}."
    used = age_columns | set(chosen)
    if ages is None and (rows := read_age_rows(table, total, positions, used)):
        age_note = f"Ages: by tile, from column {table.names[rows.column]}."
        return Counts(rows.people, used | {rows.column}, note, rows.breaks, age_note)
    if request.own_ages:
        _warn_of_unused(table, series, ages, chosen)
    if ages is None or (chosen and not request.own_ages):
        return Counts(total[:, None], used, note)
    return _by_column(table, ages, total, used, note)


def _columns_of(found: dict[Stem, Series]) -> set[int]:
    return {col for series in found.values() for columns in series.values() for col in columns}


def _warn_of_unused(
    table: Table, found: dict[Stem, Series], ages: AgeColumns | None, chosen: list[int]
) -> None:
    if ages is not None:
        unused, why = ages.unused, "they overlap other bands. Remove one or the other"
    else:
        # Figures that leave out the young, such as workers by age, are nobody's pyramid.
        likely = {
            stem: series
            for stem, series in found.items()
            if (not stem or len(series) > 1)
            and any(lower == 0 or (not stem and upper is None) for lower, upper in series)
        }
        unused = sorted(_columns_of(likely))
        why = f"they do not give everybody's ages. Give a table of those with {option('ages')}"
        if set(unused) & set(chosen):
            why = f"its people get all ages. Give theirs with {option('ages')}"
    if unused:
        names = listed((table.names[col] for col in unused), 6)
        warn(f"{table.path.name}: the ages in {names} were not used, since {why}.")


def _people(table: Table, col: int, request: PopulationRequest) -> Floats:
    values, name = raw_figures(table, col), table.names[col]
    if (blank := np.isnan(values)).any():
        marked: Bools = blank & matches(table.cells(col), WITHHELD)
        if marked.any():
            row = int(marked.argmax())
            warn(
                f"{table.place(row)}: {table.cells(col)[row].as_py()!r} in column {name} is a "
                f"withheld count. Such rows get nobody ({marked.sum():,} in all)."
            )
    values = np.where(is_nodata(values, request.nodata), 0, values)
    if (negative := values < 0).any():
        place = f"{table.place(int(negative.argmax()))}, column {name}"
        raise negative_counts(values, place, request.nodata)
    watch = NodataCheck(f"Column {name} of {table.path}", request.nodata)
    watch.see(values)
    watch.check()
    return values


def _sum_of_bands(table: Table, ages: AgeColumns, request: PopulationRequest) -> Floats:
    """With no total beside them, a code in the bands would be added up as people."""
    each = np.stack([_people(table, col, request) for col in ages.columns], axis=1)
    same = each[(each == each[:, :1]).all(axis=1), 0]
    codes, times = np.unique(same[same >= 9], return_counts=True)
    if each.shape[1] > 2 and len(codes) and set(f"{codes[times.argmax()]:g}") == {"9"}:
        code = int(codes[times.argmax()])
        raise ChoiceError(
            f"{table.path}: in {times.max():,} rows every age band is {code}, which looks like a "
            f"code. If the file has a column of totals, name it with {option('column')}.",
            "nodata",
            {whole_codes(*request.nodata, code): "To leave these rows empty, give"},
            "To leave these rows empty, give the code with {}.",
        )
    return ages.total


def _by_column(table: Table, ages: AgeColumns, total: Floats, used: set[int], note: str) -> Counts:
    inhabited, span = total > 0, f"{describe(ages.bands[0])} to {describe(ages.bands[-1])}"
    filled = fill_ages(ages.bands, ages.values[inhabited], total[inhabited])
    if filled is None:
        if inhabited.any():
            warn(
                f"{table.path.name}: the age columns {span} add up to {ages.total.sum():,.0f}, "
                f"against {total.sum():,.0f} people, so they were not used."
            )
        return Counts(total[:, None], used, note)
    people = np.zeros((len(total), len(filled.breaks)))
    people[inhabited] = filled.people
    age_note = f"Ages: by tile, from the columns for {span}"
    if filled.suppressed.any():
        age_note += (
            f"; in {filled.suppressed.sum():,} of the file's rows "
            f"({total[inhabited][filled.suppressed].sum():,.0f} people) they are suppressed, and "
            "its overall ages stand in"
        )
    return Counts(people, used, note, filled.breaks, age_note + ".")
