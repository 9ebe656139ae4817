"""Age tables with a row for each age or band."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fcbm.base.arrays import Floats
from fcbm.errors import InputError, warn
from fcbm.io.ages.columns import age_column, holds_figures, names_age, upper_end_column
from fcbm.io.ages.counts import COUNT_WORD, Candidates, column_option
from fcbm.io.ages.entries import Entry, age_table, by_first_age
from fcbm.io.ages.labels import Band, parse_age_band
from fcbm.io.ages.sequence import follow_on, read_labels
from fcbm.io.ages.wide import series_of
from fcbm.io.selection.conditions import distinct, is_label_column
from fcbm.io.selection.request import Selection, UndecidedError
from fcbm.io.selection.rows import RowFilter
from fcbm.io.selection.series import TOTAL, has_word, sex_of, words
from fcbm.io.tables.numbers import NUMBER, matches
from fcbm.io.tables.sections import filled_down, lone_cells, with_sections
from fcbm.io.tables.stacked import JOINT
from fcbm.io.tables.table import Table, fold, listed
from fcbm.spatial.ages import MAX_AGE, AgeTable

_ROWS_COMPARED = 50_000  # to see which columns add up to which


@dataclass(frozen=True)
class LongTable:
    """`keys` are the column of ages, and that of their upper ends if there is one."""

    table: Table
    keys: list[int]

    @classmethod
    def of(cls, table: Table) -> "LongTable":
        age = age_column(table)
        if age is None:
            raise InputError(
                f"{table.path} has no ages: no column holds years or bands such as 0-4, and the "
                f"columns ({listed(table.names)}) are not named after bands. Give a table with an "
                "age and a number of people in each row."
            )
        table, age = _in_one_block(table, age)
        table = _with_headings(table, age)
        upper = upper_end_column(table, age)
        return cls(table, [age] if upper is None else [age, upper])

    def read(self, selection: Selection) -> AgeTable:
        counts = self._counts(selection)
        if unused := follow_on(self.table.names):
            selection.doubts.append(
                f"{selection.path}: ages were read down column {self.keys[0] + 1}, but they also "
                f"head columns ({listed(unused, 3)}). Keep them in one direction only."
            )

        def by_age(rows: Table) -> Floats:
            return np.asarray(sum(self._by_age(rows, col) for col in counts))

        rows = _without_remarks(self.table, self.keys[0], counts)
        rows, source = RowFilter(selection, self.keys, counts, by_age).narrow(rows)
        labels = rows.cells(self.keys[0]).to_pylist()
        _refuse_codes(rows, self.keys[0], labels)
        if len(self.keys) > 1:
            labels = list(map(_joined, labels, rows.cells(self.keys[1]).to_pylist()))
        figures = np.array([rows.figures(col) for col in counts])
        entries = []
        for label, band in zip(
            names := list(dict.fromkeys(labels)), read_labels(names), strict=True
        ):
            own = np.flatnonzero(np.array(labels, object) == label)  # one row for each sex
            count = figures[:, own].min() if (figures[:, own] < 0).any() else figures[:, own].sum()
            entries.append(Entry(label, band, float(count), rows.place(int(own[0]))))
        return age_table(entries, source, lambda series: _of_everybody(series, selection))

    def _by_age(self, rows: Table, col: int) -> Floats:
        labels, codes = distinct(rows, self.keys[0])
        figures = np.nan_to_num(rows.figures(col, lenient=True))
        people = np.bincount(codes, figures, len(labels)).astype(np.float64)
        return by_first_age([self._bands[label] for label in labels], people)

    @cached_property
    def _bands(self) -> dict[str, Band | None]:
        labels = distinct(self.table, self.keys[0])[0]
        return dict(zip(labels, read_labels(labels), strict=True))

    @cached_property
    def _candidates(self) -> Candidates:
        """Every column, since the user may pick any."""
        every = range(len(self.table.names))
        figures = np.zeros((len(every), MAX_AGE + 1))
        sample = self.table.take(slice(None, None, 1 + len(self.table) // _ROWS_COMPARED))
        for col in self._plausible:
            figures[col] = self._by_age(sample, col)
        return Candidates(self.table.names, figures, [col + 1 for col in every])

    @cached_property
    def _plausible(self) -> list[int]:
        table, names = self.table, self.table.names
        found = [c for c in range(len(names)) if c not in self.keys and holds_figures(table, c)]
        found = [col for col in found if "id" not in words(names[col])]

        def same_at_all_ages(col: int) -> bool:
            named = sex_of(names[col]) or any(has_word(names[col], p) for p in (COUNT_WORD, TOTAL))
            return not named and 20 * int(np.count_nonzero(np.diff(distinct(table, col)[1]))) < len(
                table
            )

        doubts: tuple[Callable[[int], object], ...] = (
            lambda col: not names[col] or names_age(names[col].split(JOINT)[-1]),
            lambda col: table.is_numeric(col) and is_label_column(table, col),
            same_at_all_ages,
        )
        for unlikely in doubts:
            found = [col for col in found if not unlikely(col)] or found
        return found

    def _counts(self, selection: Selection) -> list[int]:
        """The columns to add up."""
        table, candidates = self.table, self._candidates
        counts: list[int] = []
        for name in selection.columns:
            several = [col for col in candidates.named(name) if col in self._plausible]
            try:
                counts.append(table.column(name, "column", flag="ages_column"))
            except InputError:
                if not several:
                    raise
                counts += candidates.chosen(selection, several)
            if counts[-1] in self.keys:
                raise InputError(
                    f"{table.path}: column {name!r} holds the ages. Give {column_option()} the one "
                    "that counts people."
                )
        if not counts and not self._plausible:
            raise InputError(
                f"{table.path} has ages but no column that counts people. Its columns are "
                f"{listed(table.names)}. Add the number of people of each age."
            )
        counts = list(dict.fromkeys(counts)) or candidates.chosen(selection, self._plausible)
        candidates.check(selection, counts)
        return counts


def _of_everybody(series: list[list[Entry]], selection: Selection) -> list[list[Entry]]:
    """Labels may name a sex beside the ages, as in "Population ages 0-4, female"."""
    candidates = series_of(series)
    try:
        chosen = candidates.chosen(selection, list(range(len(series))))
    except UndecidedError:
        raise InputError(
            f"{series[1][0].place}: {series[1][0].label!r} is for the same ages as "
            f"{series[0][0].label!r}, and so on down the table. Keep the rows of one of them."
        ) from None
    candidates.check(selection, chosen)
    return [series[index] for index in chosen]


def _in_one_block(table: Table, age: int) -> tuple[Table, int]:
    """Printed tables go on to the older ages in a second set of the same columns."""
    starts = [col for col, name in enumerate(table.names) if name == table.names[age]]
    width = len(table.names) - starts[-1]
    ages = [set(read_labels(distinct(table, col)[0])) - {None} for col in starts]
    alike = len({tuple(table.names[col : col + width]) for col in starts}) == 1
    if len(starts) > 1 and width > 1 and alike and all(ages) and ages[0].isdisjoint(ages[1]):
        return table.blocks_stacked(starts, width), 0
    return table, age


def _with_headings(table: Table, age: int) -> Table:
    """With the labels that stand once above or beside their rows, if ages repeat under them."""
    labels, codes = distinct(table, age)
    is_age = np.array([band is not None for band in read_labels(labels)])[codes]
    if len(set(codes[is_age])) == is_age.sum():
        return table
    headings = lone_cells(table)
    headings &= ~np.array([parse_age_band(label) is not None for label in labels])[codes]
    first = int(is_age.argmax())
    above = np.flatnonzero(codes == codes[first]) - 1
    named = first > 0 and not is_age[above].any() and len(set(codes[above])) == len(above) > 1
    if not headings.any() and age == 0 and named:
        # Each heading has its section's total beside it.
        table, is_age = table.take(slice(first - 1, None)), is_age[first - 1 :]
        headings = ~is_age & np.append(is_age[1:], False)
    return filled_down(with_sections(table, headings), range(age))


def _refuse_codes(table: Table, age: int, labels: list[str]) -> None:
    """Numbered groups would be read as a population of small children."""
    name = table.names[age]
    numbers = sorted({int(label) for label in labels if label.isdecimal()} - {999})
    if not numbers or any(parse_age_band(label) for label in labels if not label.isdecimal()):
        return
    counting = numbers[0] <= 1 and numbers == list(range(numbers[0], numbers[-1] + 1))
    if not counting or numbers[-1] > 25:
        return
    found = f"{table.path}: column {name or age + 1} runs from {numbers[0]} to {numbers[-1]}"
    if re.search("gr|band|cl|cat|code", fold(name)):
        raise InputError(
            f"{found}, so it numbers the groups and does not give their ages. Write the bands as "
            "0-4, 5-9, or name the column 'age' if these are years."
        )
    if numbers[0] == 1:
        warn(f"{found}, and was read as years. If it numbers groups, write them as 0-4, 5-9.")


def _without_remarks(table: Table, age: int, counts: list[int]) -> Table:
    """Without headings, which have neither an age nor a figure, and without summary figures."""
    labels = table.cells(age)
    digits, figures = (
        np.any([matches(table.cells(col), pattern) for col in counts], axis=0)
        for pattern in ("[0-9]", NUMBER)
    )
    kept = matches(labels, "[0-9]") | np.where(matches(labels, "."), digits, figures)
    return table.take(kept & ~matches(labels, r"(?i)\b(?:median|mean|average|ratio)\b"))


def _joined(lower: str, upper: str) -> str:
    if not lower.isdecimal() or int(lower) > MAX_AGE:
        return lower
    return f"{lower}-{upper}" if upper.isdecimal() else f"{lower}+"
