"""Narrowing a table to the rows of one place, year and setting."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fcbm.base.arrays import Bools, Floats, Ints
from fcbm.errors import InputError
from fcbm.io.selection.conditions import (
    Condition,
    distinct,
    is_label_column,
    naming_country,
    nearest,
    rows_holding,
)
from fcbm.io.selection.request import Selection, UndecidedError
from fcbm.io.selection.series import (
    TOTAL,
    age_like_sexes,
    announce_sexes,
    has_word,
    may_be_sexes,
    sex_of,
    spells_a_sex,
    totals,
    wholes,
)
from fcbm.io.tables.table import Table, fold, listed

_SEX_COLUMN = ("sex", "gender", "sesso", "sexe", "sexo")
_MOST_SEXES = 5  # labels, with a total and those who are neither or unknown


@dataclass(frozen=True)
class RowFilter:
    """`keys` are the columns of ages, and `figures` those of people or contacts.

    `by_age` gives the people in some rows by the age at which their band starts. With it, the sexes
    are told by their figures and are kept together. Conditions that are `used` pick no rows.
    """

    selection: Selection
    keys: list[int]
    figures: list[int]
    by_age: Callable[[Table], Floats] | None = None
    used: Sequence[Condition] = ()

    def narrow(self, table: Table, *, one_row_each: bool = True) -> tuple[Table, str]:
        """The chosen rows, and a name for them.

        With `one_row_each` no two of them have the same ages, unless they are to be added up.
        """
        keys = list(self.keys)
        others = [col for col in range(len(table.names)) if col not in keys + self.figures]
        sheet, _ = self.selection.sheet()
        picked = [sheet] if sheet else []
        for col, values in self._wanted(table, others).items():
            rows = np.any([self._matching(table, [col], value)[1] for value in values], axis=0)
            with_total = any(TOTAL.fullmatch(fold(value)) for value in values)
            if len(values) > 1 and (with_total or not self.by_age):
                raise InputError(f"Give {self.selection.option()} only one of {listed(values)}.")
            if len(values) == 1 and self._is_one_sex(table, col, rows):
                self.selection.doubt_one_sex(f"{table.names[col]}={values[0]}")
            table, keys = table.take(rows), [*keys, col]
            picked.append(" + ".join(values))
        for col in (col for col in others if col not in keys):
            labels = distinct(table, col)[0]
            if len(labels) == 1 and _names_a_sex(table.names[col], labels[0]):
                self.selection.doubt_one_sex(f"{table.names[col]}={labels[0]}")
        while splitting := self._splitting(table, keys, others):
            if country := self._country(table, splitting):
                table = table.take(rows_holding(table, *country))
                picked.append(country[1])
                continue
            col, whole = next(((c, w) for c in splitting if (w := self._sexes(table, c))), (-1, []))
            if not whole:
                raise self._question(table, splitting[0])
            labels, codes = distinct(table, col)
            if fold(table.names[col]) not in _SEX_COLUMN:
                announce_sexes([labels[i] for i in whole], table.path, self.selection.option())
            if not any(map(sex_of, labels)):
                picked.append(" + ".join(labels[i] for i in whole))
            table, keys = table.take(np.isin(codes, whole)), [*keys, col]
        if one_row_each:
            self._refuse_repeats(table, keys)
        return table, table.path.name + (f" ({', '.join(picked)})" if picked else "")

    def _wanted(self, table: Table, others: list[int]) -> dict[int, list[str]]:
        """The values asked of each column."""
        found: dict[int, dict[str, str]] = {}
        conditions = [each for each in self.selection.sheet()[1] if each not in self.used]
        placed = {value for column, value in conditions if column is not None}
        left = table
        for column, value in conditions:
            if column is not None:
                col = table.column(column, "where", flag=self.selection.flag)
            elif value in placed:
                continue
            else:
                held = left is not table and any(
                    rows_holding(left, col, value).any() for col in others
                )
                col = self._matching(left if held else table, others, value)[0]
            left = left.take(rows_holding(left, col, value))
            found.setdefault(col, {}).setdefault(fold(value), value)
        return {col: list(values.values()) for col, values in found.items()}

    def _matching(self, table: Table, columns: list[int], value: str) -> tuple[int, Bools]:
        """The one of `columns` that holds `value`, and the rows in which it does."""
        found = {col: rows for col in columns if (rows := rows_holding(table, col, value)).any()}
        found = {col: rows for col, rows in found.items() if is_label_column(table, col)} or found
        where = self.selection.option()
        if not found:
            shown = [col for col in columns if len(columns) == 1 or is_label_column(table, col)]
            choices = [label for col in shown for label in distinct(table, col)[0] if label]
            if not choices:
                raise InputError(
                    f"{table.path} holds one table only, with no {value!r} to pick. "
                    f"Leave out {where}."
                )
            raise InputError(
                f"{table.path} has no row with {value}. "
                f"Give {where} one of: {listed(nearest(value, choices))}."
            )
        first, rows = next(iter(found.items()))
        if any((other != rows).any() for other in found.values()):
            rest = tuple(other for other in self.selection.wanted if other != (None, value))
            without = replace(self.selection, wanted=rest)
            raise UndecidedError(
                f"{table.path} has {value!r} in the columns "
                f"{listed(table.names[col] for col in found)}.",
                [without.adding((_name(table, col), value)) for col in found],
                f"Give {where} the column too, as COLUMN=VALUE.",
            )
        return first, rows

    def _series(self, table: Table, col: int) -> tuple[list[str], Floats | None]:
        """A column's labels, and the people under each if they are few enough to be sexes."""
        labels, codes = distinct(table, col)
        if not self.by_age or not 1 < len(labels) <= _MOST_SEXES:
            return labels, None
        return labels, np.array([self.by_age(table.take(codes == i)) for i in range(len(labels))])

    def _sexes(self, table: Table, col: int) -> list[int]:
        """If a column tells the sexes apart, the labels that make everybody."""
        labels, figures = self._series(table, col)
        if figures is None:
            return []
        named = fold(table.names[col]) in _SEX_COLUMN
        worded = [i for i, label in enumerate(labels) if sex_of(label)]
        both = sorted(sex_of(labels[i]) for i in worded) == ["female", "male"]
        for total, parts in totals(figures).items():
            halves = may_be_sexes([labels[i] for i in parts], figures[list(parts)])
            if (named or both or (halves and len(labels) == 3)) and total not in worded:
                return [total]
        stated = [i for i, label in enumerate(labels) if has_word(label, TOTAL)]
        if both and len(stated) == 1 and (named or len(labels) == 3):
            return stated
        if stated or not (len(labels) == 2 or (named and both)):
            return []
        return list(range(len(labels))) if named or wholes(labels, figures) == [[0, 1]] else []

    def _is_one_sex(self, table: Table, col: int, rows: Bools) -> bool:
        labels, figures = self._series(table, col)
        index = int(distinct(table, col)[1][rows.argmax()])
        whole = self._sexes(table, col)
        if figures is None or not whole:
            place = len(labels) > _MOST_SEXES  # such as Malé
            return not place and _names_a_sex(table.names[col], labels[index])
        parts = [i for i in range(len(labels)) if [i] != whole]
        worded = fold(table.names[col]) in _SEX_COLUMN or any(map(sex_of, labels))
        return index in parts and (worded or age_like_sexes(figures[parts]))

    def _splitting(self, table: Table, keys: list[int], others: list[int]) -> list[int]:
        """The columns that tell apart rows of the same ages: names, then codes, then flags."""
        count = _combined(table, keys).max(initial=-1) + 1
        if count == len(table):
            return []
        labels = {col: distinct(table, col)[0] for col in others}
        found = [
            col
            for col in others
            if (is_label_column(table, col) or 1 < len(labels[col]) <= 2 * len(table) / count)
            and _combined(table, [*keys, col]).max() + 1 > count
        ]

        def is_flag(col: int) -> bool:
            short = max(map(len, labels[col])) <= 3 and col > max(self.figures, default=0)
            return short or "" in labels[col]

        return sorted(found, key=lambda col: (is_flag(col), table.is_numeric(col)))

    def _country(self, table: Table, splitting: list[int]) -> tuple[int, str] | None:
        country = self.selection.country
        for col in splitting if country else []:
            if named := naming_country(distinct(table, col)[0], str(country)):
                return col, named[0]
        return None

    def _question(self, table: Table, col: int) -> UndecidedError:
        country, where = self.selection.country, self.selection.option()
        labels, figures = self._series(table, col)
        sums = [] if figures is None else [labels[total] for total in totals(figures)]
        sexes = figures is not None and may_be_sexes(labels, figures)
        labels, name = nearest(country, labels), _name(table, col)
        likely = sorted(labels, key=lambda s: not (s in sums or TOTAL.fullmatch(fold(s))))
        return UndecidedError(
            f"{table.path} holds {len(labels):,} tables, told apart by column {name!r}: "
            f"{listed(labels)}.",
            [
                self.selection.adding((name if len(name) <= 20 or "=" in label else None, label))
                for label in likely[: 0 if sexes else 20]
                if label
            ],
            f"Pick one with {where}" + (", or repeat it to add them up." if self.by_age else "."),
        )

    def _refuse_repeats(self, table: Table, keys: list[int]) -> None:
        key = _combined(table, keys)
        _, first = np.unique(key, return_index=True)
        if len(first) < len(table):
            row = int(np.setdiff1d(np.arange(len(table)), first)[0])
            earlier = table.line(int((key == key[row]).argmax()))
            raise InputError(
                f"{table.place(row)}: these ages already have figures on line {earlier}, and no "
                "column tells the two apart. Remove one of them."
            )


def _name(table: Table, col: int) -> str:
    """What a condition can call a column."""
    name = table.names[col]
    return name if name and table.names.count(name) == 1 and "=" not in name else str(col + 1)


def _names_a_sex(column: str, label: str) -> bool:
    if fold(column) in _SEX_COLUMN:
        return bool(sex_of(label))
    return spells_a_sex(label) and len(label.split()) <= 2


def _combined(table: Table, columns: list[int]) -> Ints:
    key = np.zeros(len(table), np.int64)
    for col in columns:
        labels, codes = distinct(table, col)
        key = np.unique(key * len(labels) + codes, return_inverse=True)[1]
    return key
