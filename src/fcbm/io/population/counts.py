"""The people in each row of a table of places."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from fcbm.base.arrays import Floats
from fcbm.base.words import fold, has_word
from fcbm.errors import option, warn
from fcbm.io.population.age_rows import read_age_rows
from fcbm.io.population.band_columns import AgeColumns, read_series, series_by_sums
from fcbm.io.population.band_names import BandColumns, Stem, age_series
from fcbm.io.population.codes import NodataCheck, is_nodata, negative_counts, whole_codes
from fcbm.io.population.density import density_advice, names_density, warn_of_other_units
from fcbm.io.population.local_ages import fill_ages
from fcbm.io.population.positions import RowPositions
from fcbm.io.population.request import PopulationRequest
from fcbm.io.roles.age_columns import names_age
from fcbm.io.roles.counts import CountChoice, is_no_count, names_everybody, names_people
from fcbm.io.roles.covers import describe
from fcbm.io.roles.request import Question
from fcbm.io.roles.wholes import Series, agreement
from fcbm.io.tables.numbers import WITHHELD, matches
from fcbm.io.tables.table import Table, listed

_LABEL = re.compile(
    r"(?:[fog]|object|grid|cell|geo)?id|fips|(?:state|county)fp|tractce|"
    r"index|codes?|cod|codice|year|anno|jahr|date|time|period|zip|"
    r"postcode|row|col|column|x|y|lon|lat|longitude|latitude|left|right|top|bottom|unnamed|sex"
)
_ROWS_COMPARED = 2000  # to see which columns add up to which


@dataclass(frozen=True, eq=False)
class Counts:
    """`people` has a row for each row of the table, and a column for each of the `breaks`."""

    people: Floats
    columns: set[int]
    note: str
    breaks: tuple[int, ...] | None = None
    age_note: str = ""


def read_counts(table: Table, positions: RowPositions, request: PopulationRequest) -> Counts:
    @cache
    def figures(col: int) -> Floats:
        values = table.figures(col, None)
        return np.where(is_nodata(values, request.codes) | (values < 0), np.nan, values)

    free = [col for col in table.every if col not in positions.columns]
    chosen = request.given(table, "count") or []
    series = age_series(table, free)
    if age_columns := _columns_of(series) & set(chosen):  # the other bands are not their ages
        series = age_series(table, chosen)
    age_columns |= _columns_of({stem: s for stem, s in series.items() if len(s) > 1})
    free = [col for col in free if col not in age_columns]

    ages = read_series(series[()], figures) if len(series.get((), ())) > 1 else None
    if not chosen and ages is None and not _candidates(table, free, request.per_km2):
        ages = series_by_sums(series, figures, None)
        if ages:
            names = [table.names[col] for col in ages.columns]
            warn(
                f"{table.path.name}: the columns {listed(names, 6)} were taken for everybody by "
                f"age. If a column has their sum, name it with {option('column')}."
            )
    chosen, note = _count_columns(request, table, free, chosen, ages, figures), ""
    if request.use(table, "count", *chosen):
        total = np.sum([_people(table, col, request) for col in chosen], axis=0)
        if blank := int(np.isnan(table.figures(chosen[0], None)).sum()):
            note = f"; {blank:,} rows give no count, and get nobody"
        ages = ages or series_by_sums(series, figures, total)
    else:
        assert ages is not None
        total = _sum_of_bands(table, ages, request)
        request.used["count"] = f"{table.names[ages.columns[0]]} to {table.names[ages.columns[-1]]}"
    used = age_columns | set(chosen)
    if ages is None and (rows := read_age_rows(request, table, total, positions, used)):
        age_note = f"Ages: by tile, from column {table.names[rows.column]}."
        return Counts(rows.people, used | {rows.column}, note, rows.breaks, age_note)
    if request.own_ages:
        _warn_of_unused(table, series, ages, chosen)
    if ages is None or (chosen and not request.own_ages):
        return Counts(total[:, None], used, note)
    return _by_column(table, ages, total, used, note)


def _candidates(table: Table, free: list[int], per_km2: bool) -> list[int]:
    """Those whose names say that they count everybody, or else those that could."""
    names, numeric = table.names, [col for col in free if table.holds_figures(col)]
    # A column that is mostly blank or starred is still the count, if its name says so.
    named = [col for col in free if names_everybody(names[col]) and names_people(names[col])]
    ruled_out = (is_no_count, names_age, lambda name: not fold(name) or has_word(name, _LABEL))
    return (
        [col for col in numeric if per_km2 and names_density(names[col])]
        or [col for col in named if col in numeric]
        or named
        or [col for col in numeric if names_everybody(names[col])]
        or [col for col in numeric if not any(test(names[col]) for test in ruled_out)]
    )


def _count_columns(
    request: PopulationRequest,
    table: Table,
    free: list[int],
    chosen: list[int],
    ages: AgeColumns | None,
    figures: Callable[[int], Floats],
) -> list[int]:
    """The column that counts people, or one for each sex, or none if the `ages` must serve."""
    among, names = chosen or _candidates(table, free, request.per_km2), table.names
    is_sure = bool(among) and (names_everybody(names[among[0]]) or names_density(names[among[0]]))
    if not chosen and ages and not is_sure:
        numeric = filter(table.is_numeric, among)
        agreeing = [col for col in numeric if agreement(figures(col), ages.total) > 0.25]
        if agreeing or ages.complete or not among:
            return agreeing[:1]
    if not among:
        raise _no_count(table, [col for col in free if table.holds_figures(col)])
    if not (is_sure and table.are_alike(among)) or len(chosen) > 1:
        sample = table.take(slice(None, None, len(table) // _ROWS_COMPARED + 1))
        values = np.zeros((len(names), len(sample)))
        numeric = filter(sample.is_numeric, {*free, *among})
        for col in (col for col in numeric if not has_word(names[col], _LABEL)):
            values[col] = np.maximum(np.nan_to_num(sample.numbers(col, "counts")), 0)
        choice = CountChoice(request, Series(names, values))
        chosen = choice.checked(chosen or choice.among(among))
    for name in (names[col] for col in chosen or among[:1]):
        if request.per_km2:
            warn_of_other_units(f"Column {name}", [name])
        elif is_no_count(name):
            warn(
                f"Column {name} looks like a density or a share. It is read as people per row."
                + (f" {density_advice([name])}" if names_density(name) else "")
            )
    return chosen or among[:1]


def _no_count(table: Table, figures: list[int]) -> Question:
    rates = [table.names[col] for col in figures if is_no_count(table.names[col])]
    return Question(
        f"{table.path} has no column that looks like a number of people. {table.described()}"
        + (f", and {listed(rates)} must be a density or another measure." if rates else "."),
        "per_km2",
        [True] if any(map(names_density, rates)) else [],
        "If it gives people per km², give",
        f"Name the count with {option('column')}; if each row is one person, read the file "
        "with --people (read_people in Python).",
    )


def _columns_of(found: dict[Stem, BandColumns]) -> set[int]:
    return {col for series in found.values() for columns in series.values() for col in columns}


def _warn_of_unused(
    table: Table, found: dict[Stem, BandColumns], ages: AgeColumns | None, chosen: list[int]
) -> None:
    if ages is not None:
        unused, why = ages.unused, "they overlap other bands"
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
    values, name = table.figures(col, None), table.names[col]
    if np.isnan(values).any() and (marked := matches(table.cells(col), WITHHELD)).any():
        row = int(marked.argmax())
        warn(
            f"{table.place(row)}: {table.cells(col)[row].as_py()!r} in column {name} is a "
            f"withheld count. Such rows get nobody ({marked.sum():,} in all)."
        )
    values = np.where(is_nodata(values, request.codes), 0, values)
    if (negative := values < 0).any():
        place = f"{table.place(negative)}, column {name}"
        raise negative_counts(values, place, request.codes)
    watch = NodataCheck(f"Column {name} of {table.path}", request.codes)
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
        raise Question(
            f"{table.path}: in {times.max():,} rows every age band is {code}, which looks like a "
            f"code. If the file has a column of totals, name it with {option('column')}.",
            "nodata",
            [whole_codes(*request.codes, code)],
            "To leave these rows empty, give",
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
