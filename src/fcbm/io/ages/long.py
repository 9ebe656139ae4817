"""Age tables with a row for each age or band."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fcbm.base.arrays import Floats
from fcbm.base.words import fold, has_word, words
from fcbm.errors import InputError, warn
from fcbm.io.ages.entries import Entry, age_table, by_first_age, series_of
from fcbm.io.roles import counts
from fcbm.io.roles.age_columns import are_rising_ages, holds_bands, names_age, upper_end
from fcbm.io.roles.bands import Band, follow_on, parse_age_band, read_labels
from fcbm.io.roles.request import NAME_IT, Question, Request
from fcbm.io.roles.rows import EDITION, RowFilter
from fcbm.io.roles.wholes import TOTAL, Series, sex_of
from fcbm.io.tables.numbers import NUMBER, matches
from fcbm.io.tables.sections import filled_down, lone_cells, with_sections
from fcbm.io.tables.stacked import JOINT
from fcbm.io.tables.table import CellError, Table, listed
from fcbm.spatial.ages import MAX_AGE, AgeTable

_ROWS_COMPARED = 50_000  # to see which columns add up to which
_SUMMARY = (
    r"(?i)\b(?:m[eé]di(?:an\w*|[ao])|mean|average|moyen(?:ne)?|ratio|ind(?:ex|ice)|expectancy)\b|"
    "durchschnitt|gemiddeld|средн|медиан|平均|中位|평균|중위"
)


@dataclass(frozen=True)
class LongTable:
    """`keys` are the column of ages, and that of their upper ends if there is one."""

    table: Table
    keys: list[int]

    @classmethod
    def of(cls, table: Table, request: Request) -> "LongTable":
        age = next(iter(request.given(table, "age") or ()), _age_column(table))
        if age is None:
            raise Question(
                f"{table.path} has no ages: no column holds years or bands such as 0-4, and the "
                f"columns ({listed(table.names)}) are not named after bands.",
                "age",
                advice="If one has the ages, name it with {}.",
            )
        table, age = _in_one_block(table, age)
        table = _with_headings(table, age)
        return cls(table, [age, *(request.given(table, "last_age") or upper_end(table, age))])

    def read(self, request: Request) -> AgeTable:
        request.use(self.table, "age", *self.keys)
        counts = request.use(self.table, "count", *self._counts(request))
        if (unused := follow_on(self.table.names)) and "age" not in request.columns:
            warn(
                f"{request.path}: ages were read down column {self.keys[0] + 1}, but they also "
                f"head columns ({listed(unused, 3)}). If that is right, "
                f"{request.option('age', self.table.called(self.keys[0]))} says so."
            )

        def by_age(rows: Table) -> Floats:
            return np.asarray(sum(self._by_age(rows, col) for col in counts))

        rows = _without_remarks(self.table, self.keys[0], counts)
        rows, picked = RowFilter(request, self.keys, counts, by_age).narrow(rows)
        labels = rows.cells(self.keys[0]).to_pylist()
        if "age" not in request.columns:
            _refuse_codes(rows, self.keys[0], labels)
        if len(self.keys) > 1:
            labels = list(map(_joined, labels, rows.cells(self.keys[1]).to_pylist()))
        figures = np.array([rows.figures(col) for col in counts])
        entries, column = [], rows.called(self.keys[0])
        names = list(dict.fromkeys(labels))
        for label, band in zip(names, read_labels(names), strict=True):
            own = np.flatnonzero(np.array(labels, object) == label)  # one row for each sex
            count = figures[:, own].min() if (figures[:, own] < 0).any() else figures[:, own].sum()
            entries.append(Entry(label, band, float(count), rows.place(int(own[0])), column))
        return age_table(entries, request, rows, picked, lambda each: _of_everybody(each, request))

    def _by_age(self, rows: Table, col: int) -> Floats:
        labels, codes = rows.distinct(self.keys[0])
        figures = np.nan_to_num(rows.figures(col, lenient=True))
        people = np.bincount(codes, figures, len(labels)).astype(np.float64)
        return by_first_age([self._bands[label] for label in labels], people)

    @cached_property
    def _bands(self) -> dict[str, Band | None]:
        labels = self.table.distinct(self.keys[0])[0]
        return dict(zip(labels, read_labels(labels), strict=True))

    @cached_property
    def _series(self) -> Series:
        """Every column, since the user may pick any."""
        figures = np.zeros((len(self.table.names), MAX_AGE + 1))
        sample = self.table.take(slice(None, None, 1 + len(self.table) // _ROWS_COMPARED))
        for col in self._plausible:
            figures[col] = self._by_age(sample, col)
        return Series(self.table.names, figures, by_age=True)

    @cached_property
    def _plausible(self) -> list[int]:
        table, names = self.table, self.table.names
        found = [col for col in table.every if col not in self.keys and table.holds_figures(col)]
        years = [col for col in table.matching(EDITION) if not re.search(r"\d", names[col])]
        found = [col for col in found if "id" not in words(names[col]) and col not in years]

        def same_at_all_ages(col: int) -> bool:
            name, changes = names[col], int(np.count_nonzero(np.diff(table.distinct(col)[1])))
            is_named = sex_of(name) or has_word(name, counts.COUNT_WORD) or has_word(name, TOTAL)
            return not is_named and 20 * changes < len(table)

        doubts: tuple[Callable[[int], object], ...] = (
            lambda col: names_age(names[col].split(JOINT)[-1]),
            lambda col: table.is_numeric(col) and table.holds_labels(col),
            same_at_all_ages,
            lambda col: not names[col],
        )
        for unlikely in doubts:
            found = [col for col in found if not unlikely(col)] or found
        return found

    def _counts(self, request: Request) -> list[int]:
        """The columns to add up."""
        table, choice = self.table, counts.CountChoice(request, self._series)
        found: list[int] = []
        for name in counts.asked(request):
            try:
                found += request.answered("count", name).given(table, "count") or []
            except InputError:
                if not (several := [c for c in choice.named(name) if c in self._plausible]):
                    raise
                found += choice.among(several)
            if set(found) & set(self.keys):
                raise InputError(
                    f"{table.path}: column {name!r} holds the ages. Give {request.option('count')} "
                    "the one that counts people."
                )
        if not found and not self._plausible:
            finding = f"{table.path} has ages but no column that counts people."
            raise Question(f"{finding} {table.described()}.", "count", advice=NAME_IT)
        return choice.checked(list(dict.fromkeys(found)) or choice.among(self._plausible))


def _of_everybody(series: list[list[Entry]], request: Request) -> list[list[Entry]]:
    """Labels may name a sex beside the ages, as in "Population ages 0-4, female"."""
    choice = counts.CountChoice(request, series_of(series))
    try:
        chosen = choice.among(list(range(len(series))))
    except Question:
        raise CellError(
            f"{series[1][0].place}: {series[1][0].label!r} is for the same ages as "
            f"{series[0][0].label!r}, and so on down the table."
        ) from None
    return [series[index] for index in choice.checked(chosen)]


def _age_column(table: Table) -> int | None:
    """The column of a long table that gives each row's age."""
    found = [col for col in table.every if holds_bands(table, col)]
    named = [col for col in found if names_age(table.names[col])]
    named = [col for col in named if col == 0 or not re.search(r"\d", table.names[col])]
    banded = [col for col in found if not table.is_numeric(col)]
    for choices in ([col for col in named if col in banded], named, banded):
        if choices:
            return max(choices, key=lambda col: len(table.distinct(col)[0]))
    # Bare numbers are ages if they rise from childhood. A row index does too, but comes first.
    ages = {col: list(filter(parse_age_band, table.distinct(col)[0])) for col in found}
    rising = [c for c, own in ages.items() if are_rising_ages(own) or are_rising_ages(own[::-1])]
    from_birth = [col for col in rising if (0, 1) in map(parse_age_band, ages[col])]
    return min(rising, key=lambda c: (not table.names[c], c not in from_birth), default=None)


def _in_one_block(table: Table, age: int) -> tuple[Table, int]:
    """Printed tables go on to the older ages in a second set of the same columns."""
    starts = [col for col, name in enumerate(table.names) if name == table.names[age]]
    width = len(table.names) - starts[-1]
    ages = [set(read_labels(table.distinct(col)[0])) - {None} for col in starts]
    alike = len({tuple(table.names[col : col + width]) for col in starts}) == 1
    if len(starts) > 1 and width > 1 and alike and all(ages) and ages[0].isdisjoint(ages[1]):
        return table.blocks_stacked(starts, width), 0
    return table, age


def _with_headings(table: Table, age: int) -> Table:
    """With the labels that stand once above or beside their rows, if ages repeat under them."""
    labels, codes = table.distinct(age)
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
        finding = f"{found}, so it numbers the groups and does not give their ages."
        raise Question(finding, "age", advice="Name a column of bands, or of years, with {}.")
    if numbers[0] == 1:
        warn(f"{found}, and was read as years. If it numbers groups, use a column of their bands.")


def _without_remarks(table: Table, age: int, counts: list[int]) -> Table:
    """Without headings, which have neither an age nor a figure, and without summary figures."""
    labels = table.cells(age)
    digits = np.any([matches(table.cells(col), "[0-9]") for col in counts], axis=0)
    figures = np.any([matches(table.cells(col), NUMBER) for col in counts], axis=0)
    kept = matches(labels, "[0-9]") | np.where(matches(labels, "."), digits, figures)
    return table.take(kept & ~matches(labels, _SUMMARY))


def _joined(lower: str, upper: str) -> str:
    if not lower.isdecimal() or int(lower) > MAX_AGE:
        return lower
    return f"{lower}-{upper}" if upper.isdecimal() else f"{lower}+"
