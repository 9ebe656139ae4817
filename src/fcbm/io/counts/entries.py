"""The figures of a table, long or with a column a day, each with its row and its days."""

import re
from typing import NamedTuple

import numpy as np

from fcbm.base.arrays import Array, Floats, Ints
from fcbm.base.words import fold
from fcbm.errors import InputError
from fcbm.io.counts.dates import (
    Days,
    lacks_a_year,
    looks_dated,
    names_a_month,
    names_a_week,
    read_days,
)
from fcbm.io.counts.request import MONTH, WEEK, CountsRequest
from fcbm.io.roles.age_columns import names_age
from fcbm.io.roles.request import Question
from fcbm.io.tables.table import Table

_FEWEST_DAYS = 3  # in a header
_SAMPLE = 50  # labels
_BEFORE_A_DATE = re.compile(r"^[^\W\d]+[\W_]*(?=\d)")  # as R's X in X1.22.20


class Entries(NamedTuple):
    row: Ints
    first: Ints
    last: Ints
    value: Floats  # NaN for a blank
    unit: str  # of the days; "day" may yet prove to be one of each week
    end: str  # "first" or "last", if the name says which of a period's days is given
    columns: list[int]  # that were read

    def take(self, some: Array) -> "Entries":
        return Entries(
            self.row[some], self.first[some], self.last[some], self.value[some], *self[4:]
        )


def entries_of(request: CountsRequest, table: Table) -> Entries:
    bare = [name if looks_dated(name) else _BEFORE_A_DATE.sub("", name) for name in table.names]
    daily = [col for col in table.every if looks_dated(bare[col])]
    if request.columns.keys() & {"date", "first", "last"}:
        return _long(request, table)
    if len(daily) < _FEWEST_DAYS:
        return _by_week_or_month(request, table) or _long(request, table)
    stems = {table.names[col].removesuffix(bare[col]) for col in daily}
    if len(stems) > 1:
        stem = fold(str(request.columns.get("count", "")))
        daily = [col for col in daily if fold(table.names[col].removesuffix(bare[col])) == stem]
        if not daily:
            finding = f"{table.path} has a column a day for each of {', '.join(sorted(stems))}."
            raise Question(finding, "count", sorted(stems))
    stem = table.names[daily[0]].removesuffix(bare[daily[0]])
    return _wide(request, table, daily, [bare[col] for col in daily], stem)


def _by_week_or_month(request: CountsRequest, table: Table) -> Entries | None:
    """Columns such as "Week 10" or "March", whose year may be in each row."""
    weeks = [col for col in table.every if names_a_week(table.names[col])]
    columns = weeks or [col for col in table.every if names_a_month(table.names[col])]
    if len(columns) < _FEWEST_DAYS or any(holds_dates(table, col) for col in table.every):
        return None
    if (year := request.column(table, "year")) is None and not weeks:
        return None
    return _wide(request, table, columns, [table.names[col] for col in columns], "", year)


def _wide(
    request: CountsRequest,
    table: Table,
    columns: list[int],
    labels: list[str],
    stem: str,
    year: int | None = None,
) -> Entries:
    if fold(asked := str(request.columns.get("count", stem))) != fold(stem):
        raise InputError(
            f"{table.path} has a column for each date, so {asked!r} can be none of them. Leave "
            "out column, and pick rows with where."
        )
    years, codes = ([""], np.zeros(len(table), int)) if year is None else table.distinct(year)
    dated = [f"{own} {label}".strip() for label in labels for own in years]
    days = read_days(dated, "week" if names_a_week(labels[0]) else "", request)
    rows = np.tile(np.arange(len(table)), len(columns))
    which = np.repeat(np.arange(len(columns)), len(table)) * len(years) + codes[rows]
    values = np.concatenate([table.figures(col) for col in columns])
    is_dated = np.array([span is not None for span in days.spans])[which]
    for k in which[~is_dated & (np.nan_to_num(values) != 0)][:1]:  # not an empty 53rd week
        raise InputError(f"{table.path} has a column for {dated[k]!r}, which is no date.")
    request.used["count"] = f"a column for each {days.unit}"
    first, last = np.array([span or (0, 0) for span in days.spans])[which].T
    used = columns if year is None else [*columns, year]
    return Entries(rows, first, last, values, days.unit, "", used).take(is_dated)


def _long(request: CountsRequest, table: Table) -> Entries:
    roles = _date_columns(request, table)
    read = {role: _days(request, table, columns) for role, columns in roles.items()}
    (first, _, unit), (_, last, _) = next(iter(read.values())), list(read.values())[-1]
    used = [col for columns in roles.values() for col in columns]
    if (late := first > last).any():
        raise table.fault(late, used[0], "is after the last day of its row.", skippable=True)
    counted = _count_columns(request, table, used)
    values = sum(map(table.figures, counted)) if counted else np.ones(len(table))
    end = next(iter(roles)) if len(roles) == 1 and "date" not in roles else ""
    unit = "period" if len(roles) > 1 else unit
    return Entries(
        np.arange(len(table)), first, last, np.asarray(values), unit, end, used + counted
    )


def _date_columns(request: CountsRequest, table: Table) -> dict[str, list[int]]:
    """Either `date`, or one or both of `first` and `last`. Several columns make one date."""
    given = {role: request.given(table, role) for role in ("date", "first", "last")}
    roles = {role: columns for role, columns in given.items() if columns}
    if not roles:
        dated = [col for col in table.every if holds_dates(table, col)]
        dated = [col for col in dated if len(table.distinct(col)[0]) > 1] or dated
        for role in given:
            if named := [c for c in table.matching(request.reader.roles[role][0]) if c in dated]:
                roles[role] = [col for col in named if "" not in table.distinct(col)[0]] or named
        if roles.keys() >= {"first", "last"}:
            roles.pop("date", None)
        elif "date" in roles or not roles:
            roles = {"date": roles.get("date", dated)}
        roles = {role: [_sole_date(request, table, role, own)] for role, own in roles.items()}
        for role, columns in roles.items():
            request.use(table, role, *columns)
    columns = next(iter(roles.values()))
    if len(columns) == 1 and not holds_dates(table, columns[0]):  # the number of a week or a day
        year, months = request.column(table, "year"), table.matching(MONTH)[:1]
        if year is not None and any(map(lacks_a_year, table.distinct(columns[0])[0][:_SAMPLE])):
            columns.append(year)
        elif year is not None and columns[0] in table.matching(f"{WEEK}|{MONTH}"):
            columns[:0] = [year]
        elif year is not None and months:
            columns[:0] = [year, *months]
        elif columns == months and max(map(len, table.distinct(months[0])[0])) < 3:
            raise request.lacking(table, "year", "the year of its months", ())
    return roles


def _sole_date(request: CountsRequest, table: Table, role: str, dated: list[int]) -> int:
    if len(dated) > 1 and not table.are_alike(dated):
        finding = f"{table.path} has several columns of dates: {table.listed(dated)}."
        raise Question(finding, role, map(table.called, dated))
    if dated:
        return dated[0]
    if (col := request.column(table, "date")) is None:
        raise request.lacking(table, "date", "the date", ())
    return col


def holds_dates(table: Table, col: int) -> bool:
    labels = [label for label in table.distinct(col)[0][:_SAMPLE] if label]
    return 2 * sum(map(looks_dated, labels)) > len(labels)


def _days(request: CountsRequest, table: Table, columns: list[int]) -> tuple[Ints, Ints, str]:
    labels, codes = table.distinct(columns[0])
    for col in columns[1:]:
        more, own = table.distinct(col)
        pairs, codes = np.unique(codes * len(more) + own, return_inverse=True)
        labels = [f"{labels[pair // len(more)]}-{more[pair % len(more)]}" for pair in pairs]
    days: Days = read_days(labels, table.names[columns[-1]], request)
    if (bad := np.array([span is None for span in days.spans])[codes]).any():
        order = " in that order" if request.date_order else ""
        raise table.fault(bad, columns[-1], f"is no date{order}, week or day.", skippable=True)
    first, last = np.array(days.spans)[codes].T
    return first, last, days.unit


def _count_columns(request: CountsRequest, table: Table, used: list[int]) -> list[int]:
    """None if each row is one case."""
    if (given := request.given(table, "count")) is not None:
        return given
    free = [
        col
        for col in table.every
        if table.holds_figures(col)
        and not (col in used or table.holds_labels(col) or names_age(table.names[col]))
    ]
    named = [col for col in free if fold(request.series.outcome) in fold(table.names[col])]
    if len(named or free) == 1:
        return request.use(table, "count", *(named or free))
    question = request.lacking(table, "count", "the counts", named or free)
    if not free or (not named and len(table) > 2 * len(table.distinct(used[0])[0])):
        question.advice += f" If each row is one case, give {request.option('count', '')}."
    raise question
