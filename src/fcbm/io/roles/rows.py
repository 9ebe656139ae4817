"""Narrowing a table to the rows of one place, year and setting."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from fcbm.base.arrays import Bools, Floats, Ints
from fcbm.base.words import fold, has_word
from fcbm.errors import InputError
from fcbm.io.roles.bands import YEAR
from fcbm.io.roles.counts import announce_sexes, doubt_one_sex
from fcbm.io.roles.request import LISTING, Question, Request
from fcbm.io.roles.where import EVERY, naming_country, nearest, rows_holding, rows_meeting
from fcbm.io.roles.wholes import SEX, TOTAL, Series, sex_of, spells_a_sex
from fcbm.io.tables.table import CellError, Table, listed

EDITION = "year|anno|annee|jahr|ano|vuosi|wave|round|date|time|period|hour|month|scenario|variant"
_MOST_SEXES = 5  # labels, with a total and those who are neither or unknown
_LONGEST_NAME = 20  # of a column, that is worth typing beside a value


def source_name(request: Request, picked: list[str]) -> str:
    sheet = [request.layer] if sum(request.source.layers.values()) > 1 else []
    return request.path.name + (f" ({listed(sheet + picked)})" if sheet + picked else "")


def doubt_rows_of_one_sex(request: Request, table: Table, columns: list[int]) -> None:
    for col in columns:
        label = table.cells(col)[0].as_py()
        if _names_a_sex(table.names[col], label) and len(table.distinct(col)[0]) == 1:
            doubt_one_sex(request, f"{table.names[col]}={label}")


def several(table: Table, col: int, likely: list[str], *, adds: bool) -> Question:
    """A column parts the rows into several tables. With `adds`, they may be parts of a whole."""
    labels, name = table.distinct(col)[0], table.called(col)
    is_edition = col in table.matching(EDITION) or all(map(YEAR.search, labels))
    is_long = len(str(name)) > _LONGEST_NAME
    return Question(
        f"{table.path} holds {len(labels):,} tables, told apart by column {name!r}: "
        f"{listed(dict.fromkeys(likely + labels))}.",
        "where",
        (label if is_long and "=" not in label else f"{name}={label}" for label in likely),
        parts=f"{name}={EVERY}" if adds and not is_edition else None,
    )


@dataclass(frozen=True)
class RowFilter:
    """`keys` are the columns of ages or sizes, and `figures` those of people or contacts.

    `by_age` gives the people in some rows by the age at which their band starts. With it, the sexes
    are told by their figures and are kept together. Only figures that `add` up can be pooled.
    """

    request: Request
    keys: list[int]
    figures: list[int]
    by_age: Callable[[Table], Floats] | None = None
    add: bool = True

    def narrow(self, table: Table, *, one_row_each: bool = True) -> tuple[Table, list[str]]:
        """The chosen rows, and the values that chose them.

        With `one_row_each` no two of them have the same keys, unless they are to be added up.
        """
        listings = self.request.listings(table)
        request = self.request.without(listings)
        keys, picked, where = list(self.keys), [], request.option("where")
        others = [col for col in table.every if col not in keys + self.figures]
        for col, asked in request.conditions_by_column(table, others).items():
            rows = rows_meeting(table, col, asked, where)
            values = table.take(rows).distinct(col)[0]
            if any(condition.keeps for condition in asked):
                has_total = any(TOTAL.fullmatch(fold(value)) for value in values)
                if len(values) > 1 and (has_total or not self.add):
                    raise InputError(f"Give {where} only one of {listed(values)}.")
                if len(values) == 1 and self._is_one_sex(table, col, rows):
                    doubt_one_sex(request, f"{table.names[col]}={values[0]}")
                keys.append(col)
            table = table.take(rows)
            picked.append(
                " + ".join(c.value if c.keeps and c.value != EVERY else str(c) for c in asked)
            )
        doubt_rows_of_one_sex(request, table, [col for col in others if col not in keys])
        while splitting := self._splitting(table, keys, others):
            named = {c: naming_country(table.distinct(c)[0], request.country) for c in splitting}
            if country := next(((col, labels[0]) for col, labels in named.items() if labels), None):
                table = table.take(rows_holding(table, *country))
                picked.append(country[1])
                continue
            col, whole = next(((c, w) for c in splitting if (w := self._sexes(table, c))), (-1, []))
            if not whole:
                raise self._question(table, splitting[0])
            labels, codes = table.distinct(col)
            if not SEX.fullmatch(fold(table.names[col])):
                announce_sexes([labels[i] for i in whole], table.path, where)
            if not any(map(sex_of, labels)):
                picked.append(" + ".join(labels[i] for i in whole))
            table, keys = table.take(np.isin(codes, whole)), [*keys, col]
        if one_row_each and (listed_again := self._listings(table, keys)):
            if not listings:
                raise self._which_listing(listed_again, picked)
            table = table.take(rows_meeting(listed_again, -1, listings, where))
        return table, picked + list(map(str, listings))

    def _series(self, table: Table, col: int) -> Series | None:
        """The people under each of a column's labels, if those are few enough to be sexes."""
        labels, codes = table.distinct(col)
        if not self.by_age or not 1 < len(labels) <= _MOST_SEXES:
            return None
        figures = [self.by_age(table.take(codes == i)) for i in range(len(labels))]
        return Series(labels, np.array(figures), by_age=True)

    def _sexes(self, table: Table, col: int) -> list[int]:
        """If a column tells the sexes apart, the labels that make everybody."""
        if not (series := self._series(table, col)):
            return []
        labels, named = series.names, SEX.fullmatch(fold(table.names[col]))
        worded = [i for i, label in enumerate(labels) if sex_of(label)]
        both = sorted(sex_of(labels[i]) for i in worded) == ["female", "male"]
        for total, parts in series.totals.items():
            halves = series.are_halves(parts)
            if (named or both or (halves and len(labels) == 3)) and total not in worded:
                return [total]
        stated = [i for i, label in enumerate(labels) if has_word(label, TOTAL)]
        if both and len(stated) == 1 and (named or len(labels) == 3):
            return stated
        if stated or not (len(labels) == 2 or (named and both)):
            return []
        return list(range(len(labels))) if named or series.wholes() == [[0, 1]] else []

    def _is_one_sex(self, table: Table, col: int, rows: Bools) -> bool:
        (labels, codes), series = table.distinct(col), self._series(table, col)
        index, whole = int(codes[rows.argmax()]), self._sexes(table, col)
        if not series or not whole:
            place = len(labels) > _MOST_SEXES  # such as Malé
            return not place and _names_a_sex(table.names[col], labels[index])
        parts = [i for i in range(len(labels)) if [i] != whole]
        worded = SEX.fullmatch(fold(table.names[col])) or any(map(sex_of, labels))
        return index in parts and bool(worded or series.age_like_sexes(parts))

    def _splitting(self, table: Table, keys: list[int], others: list[int]) -> list[int]:
        """The columns that tell apart rows of the same ages: names, then codes, then flags."""
        count = combined(table, keys).max(initial=-1) + 1
        if count == len(table):
            return []
        labels = {col: table.distinct(col)[0] for col in others}

        def may_split(col: int) -> bool:
            """A count or a row's number may tell rows apart, but it is no way to pick them."""
            parts, own = combined(table, [*keys, col]).max() + 1, labels[col]
            if table.holds_labels(col) or all(map(YEAR.fullmatch, own)):
                return bool(parts > count)
            is_code = all(map(str.isdecimal, own)) and (bool(keys) or col < min(self.figures))
            is_counter = is_code and len(own) == len(table) == int(own[-1]) - int(own[0]) + 1
            return is_code and not is_counter and bool(count < parts >= 0.8 * count * len(own))

        def is_flag(col: int) -> bool:
            short = max(map(len, labels[col])) <= 3 and col > max(self.figures, default=0)
            return short or "" in labels[col]

        return sorted(filter(may_split, others), key=lambda c: (is_flag(c), table.is_numeric(c)))

    def _question(self, table: Table, col: int) -> Question:
        series, labels = self._series(table, col), table.distinct(col)[0]
        sums = [labels[total] for total in series.totals] if series else []
        wholes = [label for label in labels if label in sums or TOTAL.fullmatch(fold(label))]
        likely = wholes + [label for label in nearest(self.request.country, labels) if label]
        is_one_sex = series and series.are_halves(list(range(len(labels))))
        return several(table, col, [] if is_one_sex else likely, adds=self.add and not wholes)

    def _listings(self, table: Table, keys: list[int]) -> Table | None:
        """With a last column that counts how often each row's keys have come, if any come again."""
        key = combined(table, keys)
        times, order = np.bincount(key), np.argsort(key, kind="stable")
        if times.max() == 1:
            return None
        turn = np.empty(len(key), np.int64)
        turn[order] = np.arange(len(key)) - np.repeat(np.cumsum(times) - times, times) + 1
        if times.min() < times.max():
            row = int((turn > 1).argmax())
            finding = f"this row repeats line {table.line(key == key[row])}"
            raise CellError(f"{table.place(row)}: {finding}, and no column tells the two apart.")
        return table.with_column(LISTING, pa.array(turn))

    def _which_listing(self, table: Table, picked: list[str]) -> Question:
        (labels, codes), series = table.distinct(-1), self._series(table, -1)
        sums = f" ({' and '.join(f'{n:,.0f}' for n in series.sums)} people)" if series else ""
        lines = listed(table.line(codes == index) for index in range(len(labels)))
        return Question(
            f"{table.path} lists {listed(picked) or 'its rows'} "
            f"{'twice' if len(labels) == 2 else f'{len(labels)} times'}{sums}, from lines {lines}.",
            "where",
            (f"{LISTING}={label}" for label in labels),
            "Pick the first, or another by its number, as in",
        )


def _names_a_sex(column: str, label: str) -> bool:
    if has_word(column, SEX):
        return bool(sex_of(label))
    return spells_a_sex(label) and len(label.split()) <= 2


def combined(table: Table, columns: list[int]) -> Ints:
    """A number from 0 for each row, which is the same where all these columns are."""
    key = np.zeros(len(table), np.int64)
    for col in columns:
        labels, codes = table.distinct(col)
        key = np.unique(key * len(labels) + codes, return_inverse=True)[1]
    return key
