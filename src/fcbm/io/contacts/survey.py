"""Contact surveys in the layout of socialcontactdata.org: a folder of linked tables."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from fcbm.base.arrays import Array, Bools, Floats, Ints
from fcbm.base.words import fold
from fcbm.errors import InputError, option, warn
from fcbm.io.contacts.survey_files import survey_files
from fcbm.io.roles.bands import read_labels
from fcbm.io.roles.request import Columns, Reader
from fcbm.io.roles.where import Condition, Where, conditions, naming_country, rows_meeting
from fcbm.io.tables.numbers import is_missing, is_number
from fcbm.io.tables.source import open_source
from fcbm.io.tables.table import Table, listed
from fcbm.spatial.ages import MAX_AGE
from fcbm.spatial.survey import Diaries

_OPEN_BAND_YEARS = 20  # that an age such as 65+ is taken to span
# One table may have 7 where another has 7.0, and R writes 100000 as 1e+05.
_RESPELT_ID = re.compile(r"\d+\.0+|\de\+\d\d")
# The layout's own names of its columns are the roles.
_AGES = [
    f"{who}_age{kind}" for who in ("part", "cnt") for kind in ("", "_exact", "_est_min", "_est_max")
]
_READER = Reader(
    dict.fromkeys(("part_id", "hh_id", "sday_id", "cont_id", "country", *_AGES), ()), {}
)


@dataclass(frozen=True)
class _Column:
    """A column of any table, lined up with the diaries or the contacts by `rows` (-1: no row)."""

    table: Table
    col: int
    rows: Ints

    def spread(self, values: Array, absent: object) -> Array:
        return np.asarray(np.append(values, np.array([absent]))[self.rows])

    def numbers(self) -> Floats:
        return self.spread(self.table.numbers(self.col), np.nan)

    def meeting(self, asked: list[Condition]) -> Bools:
        return self.spread(rows_meeting(self.table, self.col, asked, option("where")), False)

    def refuse(self, bad: Bools, why: str) -> None:
        if bad.any():
            raise self.table.fault(int(self.rows[bad.argmax()]), self.col, why)


@dataclass(frozen=True)
class _Records:
    """A main table, and the tables that add columns to it, each through a key."""

    main: Table
    sides: list[tuple[Table, str]]

    def find(self, *names: str) -> _Column | None:
        if (col := self.main.find(*names)) is not None:
            return _Column(self.main, col, np.arange(len(self.main)))
        for table, key in self.sides:
            if (col := table.find(*names)) is not None:
                keys = [key, "sday_id"] if _both_have("sday_id", self.main, table) else [key]
                return _Column(table, col, _link(self.main, table, keys))
        return None

    def names(self) -> list[str]:
        return [name for table in (self.main, *(t for t, _ in self.sides)) for name in table.names]


def read_survey(
    folder: Path,
    *,
    country: str | None = None,
    where: Where = None,
    columns: Columns = None,
    weigh: Iterable[str] = (),
    encoding: str | None = None,
) -> Diaries:
    """The diaries that match. A condition on a contact's column picks contacts, not diaries."""
    role_of = {fold(str(name)): role for role, name in _READER.named(columns).items()}
    tables = {}
    for kind, path in survey_files(folder).items():
        table = open_source(path, encoding).table(header=True)
        tables[kind] = replace(table, names=[role_of.get(fold(n), n) for n in table.names])
    people, contacts, owner = _linked(tables)
    chosen = np.ones(len(people.main), bool)
    counted = owner >= 0
    if country is not None:
        chosen &= _in_country(people, country, folder)
    wanted: dict[str, list[Condition]] = {}
    for condition in conditions(where):
        if condition.column is None:
            raise InputError(
                f"The condition {condition.value!r} names no column. Give it as COLUMN=VALUE, with "
                f"one of {listed(dict.fromkeys(people.names() + contacts.names()), 60)}."
            )
        wanted.setdefault(fold(condition.column), []).append(condition)
    for asked in wanted.values():
        if column := people.find(name := str(asked[0].column)):
            chosen &= column.meeting(asked)
        elif column := contacts.find(name):
            counted &= column.meeting(asked)
        else:
            raise _no_column(folder, name, "where", people.names() + contacts.names())
    if not chosen.any():
        raise InputError(f"No participant in {folder} meets all the conditions. Give fewer.")
    counted &= chosen[owner]

    weight, weekend = _weights(people, weigh, folder)
    ages, contact_ages = _ages(people, "part")[:, chosen], _ages(contacts, "cnt")[:, counted]
    return Diaries(
        age=ages[0],
        weight=weight[chosen],
        contact_diary=(np.cumsum(chosen) - 1)[owner[counted]],
        contact_age=contact_ages[0],
        source=str(folder),
        weekend=None if weekend is None else weekend[chosen],
        age_range=ages[1:],
        contact_age_range=contact_ages[1:],
    )


def _both_have(name: str, *tables: Table) -> bool:
    return all(table.find(name) is not None for table in tables)


def _keys(table: Table, names: list[str]) -> list[tuple[str, ...]]:
    columns = []
    for name in names:
        if (col := table.find(name)) is None:
            raise _lacking(table, name, f"column {name}, which links the survey's tables")
        labels, codes = table.distinct(col)
        plain = [str(int(float(s))) if _RESPELT_ID.fullmatch(s) else s for s in labels]
        columns.append(np.array(plain, object)[codes])
    return list(zip(*columns, strict=True))


def _link(table: Table, other: Table, names: list[str]) -> Ints:
    """For each row of `table`, the row of `other` with the same keys, or -1."""
    index: dict[tuple[str, ...], int] = {}
    for row, key in enumerate(_keys(other, names)):
        if not is_missing(key[0]) and index.setdefault(key, row) != row:
            raise InputError(
                f"{other.place(row)}: {names[0]} {key[0]} is also on line "
                f"{other.line(index[key])}. Check that the tables are of one survey."
            )
    return np.array([index.get(key, -1) for key in _keys(table, names)], np.int64)


def _linked(tables: dict[str, Table]) -> tuple[_Records, _Records, Ints]:
    """The diaries, the contacts, and each contact's diary."""
    participants, contacts = tables["participant_common"], tables["contact_common"]
    keys = {"sday": "part_id", "participant_extra": "part_id", "hh_common": "hh_id"}
    keys["hh_extra"] = "hh_id"
    people = _Records(participants, [(tables[k], key) for k, key in keys.items() if k in tables])
    link = ["part_id"]
    days = tables.get("sday")
    if days is not None and len(set(_keys(days, link))) < len(days):
        if not _both_have("sday_id", days, contacts):
            what = f"id of the day, and {days.path} has several days for one participant"
            raise _lacking(contacts, "sday_id", what)
        rows = _link(days, participants, link)
        days = days.take(rows >= 0)
        people = replace(people, main=participants.take(rows[rows >= 0]).beside(days))
        link = ["part_id", "sday_id"]
    owner = _link(contacts, people.main, link)
    if (owner < 0).all():
        raise InputError(
            f"No part_id of {contacts.path} is in {participants.path}. Check that both are whole "
            "and belong to one survey."
        )
    if (owner < 0).any():
        warn(
            f"{(owner < 0).sum():,} contacts belong to no participant and were left out; the first "
            f"is in {contacts.place(owner < 0)}."
        )
    extra = [(tables["contact_extra"], "cont_id")] if "contact_extra" in tables else []
    return people, _Records(contacts, extra), owner


def _lacking(table: Table, role: str, what: str) -> InputError:
    remedy = f"Name it with {option('columns', f'{role}=COLUMN')}."
    return InputError(f"{table.path} has no {what}. {table.described()}. {remedy}")


def _no_column(folder: Path, name: str, option_name: str, names: list[str]) -> InputError:
    return InputError(
        f"The survey in {folder} has no column {name!r} for {option(option_name)}. Choose from "
        f"{listed(dict.fromkeys(names), 60)}."
    )


def _in_country(people: _Records, country: str, folder: Path) -> Bools:
    if (column := people.find("country")) is None:
        finding = f"The survey in {folder} has no country column (usually in hh_common)."
        raise InputError(f"{finding} Leave out {option('country')}.")
    labels = naming_country(column.table.distinct(column.col)[0], country) or [country]
    return column.meeting([Condition("country", label) for label in labels])


def _ages(records: _Records, prefix: str) -> Floats:
    """Three rows: the exact age or else the middle of the range, rounded down, and its ends."""
    exact = records.find(f"{prefix}_age_exact", f"{prefix}_age")
    low, high = (records.find(f"{prefix}_age_est_{end}") for end in ("min", "max"))
    if exact is None and (low is None or high is None):
        needs = f"{prefix}_age_exact or {prefix}_age, or {prefix}_age_est_min and _max"
        raise _lacking(records.main, f"{prefix}_age", f"ages: it needs {needs}")
    ages = _years(exact) if exact else np.full((3, len(records.main)), np.nan)
    if low and high:
        first, last = _years(low)[0], _years(high)[0]
        ages = np.where(np.isnan(ages[0]), [np.floor((first + last) / 2), first, last], ages)
    return ages


def _years(column: _Column) -> Floats:
    """As `_ages`, from one column. An answer without a digit is an unknown age."""
    if column.table.is_numeric(column.col):
        years = np.array([column.numbers()] * 3)
    else:
        labels, codes = column.table.distinct(column.col)
        known = np.full((len(labels), 3), -1.0)
        for index, (label, band) in enumerate(zip(labels, read_labels(labels), strict=True)):
            if band:
                lower, upper = band
                last = upper - 1 if upper else lower + _OPEN_BAND_YEARS
                known[index] = (lower + last) // 2 if upper else lower, lower, last
            elif is_number(label):
                known[index] = column.table.take(codes == index).numbers(column.col, "small")[0]
            elif not re.search(r"\d", label):
                known[index] = np.nan
        years = np.array([column.spread(ends[codes], np.nan) for ends in known.T])
        given = (labels[i] for i in np.flatnonzero(np.isnan(known[:, 0])))
        if answers := [label for label in given if not is_missing(label)]:
            warn(
                f"{column.table.path}: {listed(map(repr, answers), 5)} in column "
                f"{column.table.names[column.col]} counts as an unknown age."
            )
    bad = (years[0] < 0) | (years[0] > MAX_AGE)
    remedy = f"If it marks an unknown one, leave those rows out with {option('where')}."
    column.refuse(bad, f"is no age. {remedy}")
    return years


def _weights(people: _Records, weigh: Iterable[str], folder: Path) -> tuple[Floats, Floats | None]:
    weight, weekend = np.ones(len(people.main)), None
    for name in weigh:
        if (column := people.find(name)) is None:
            raise _no_column(folder, name, "weigh", people.names())
        values = column.numbers()
        if np.isnan(values).all():
            finding = f"{column.table.path} gives no participant's {name}."
            raise InputError(f"{finding} Leave out {option('weigh', name)}.")
        if fold(name) == "dayofweek":
            column.refuse((values < 0) | (values > 7), "is no day: they run from 0 (Sunday) to 6.")
            weekend = np.where(np.isnan(values), np.nan, np.isin(values, (0, 6, 7)))
        else:
            column.refuse(values < 0, "is negative, and no weight.")
            weight = weight * values
    return weight, weekend
