"""Columns that hold ages, and the band of each of their rows."""

import re
from itertools import pairwise

from fcbm.base.arrays import Ints
from fcbm.base.words import has_word
from fcbm.io.roles.bands import (
    Band,
    follow_on,
    is_date,
    parse_age_band,
    parse_size_band,
    read_labels,
)
from fcbm.io.tables.table import CellError, Table

# The names of a column with each person's age, the surest first.
AGE_OF_A_PERSON = ("age", "age(?:in)?years|agep|yearsold|eta|edad|idade|alter|ika|leeftijd|hv105")
AGE_WORD = re.compile(r"ages?|age(?:gr|band|class|cat|range).*|eta|edad|idade|alter.*|ika|wiek")


def names_age(name: str) -> bool:
    return has_word(name, AGE_WORD)


def holds_ages(table: Table, col: int) -> bool:
    """Whether most of a column's different values are ages or bands."""
    labels = [label for label in table.distinct(col)[0][:500] if label]
    ages = sum(parse_age_band(label) is not None for label in labels)
    share = 0.4 if names_age(table.names[col]) or not table.holds_figures(col) else 0.6
    return ages > 0 and ages >= share * len(labels)


def holds_bands(table: Table, col: int) -> bool:
    """As `holds_ages`, but also in words that are not known."""
    if holds_ages(table, col):
        return True
    labels = table.distinct(col)[0][:500]
    if table.holds_figures(col):
        return False
    return bool(follow_on(labels)) or (names_age(table.names[col]) and any(read_labels(labels)))


def are_rising_ages(labels: list[str]) -> bool:
    bands = [parse_age_band(label) for label in labels]
    lowers = [band[0] for band in bands if band]
    return len(lowers) == len(labels) > 1 and all(a < b for a, b in pairwise(lowers))


def upper_end(table: Table, col: int) -> list[int]:
    """The next column, where ranges are written as a first and a last age or size."""
    if col + 1 == len(table.names) or len(table.names) < 3 or not table.is_numeric(col):
        return []
    pairs = list(zip(table.distinct(col)[0][1:], table.distinct(col + 1)[0], strict=False))
    bands = ((parse_size_band(start), parse_size_band(end_before)) for start, end_before in pairs)
    return [col + 1] if pairs and all(a and b and a[0] - b[0] in (0, 1) for a, b in bands) else []


def not_an_age(place: str, label: str, column: str | int | None = None) -> CellError:
    """Rows with that label in this `column` may be left out."""
    if is_date(label):
        return CellError(
            f"{place}: {label!r} is a date, not an age. Spreadsheets turn bands such as 5-9 into "
            "dates, so use the file as it was published."
        )
    finding = f"{place}: {label!r} is not an age or an age band, such as 7, 5-9 or 85+."
    return CellError(finding, [] if column is None else [f"{column}!={label}"])


def bands_in(table: Table, col: int) -> tuple[list[str], list[Band | None], Ints]:
    """A column's labels, their bands, and each row's index into them.

    Labels in unknown words are bands only where they follow on from one another.
    """
    labels, codes = table.distinct(col)
    bands = [parse_age_band(re.sub(r"^(\d+)[.,]\d+$", r"\1", label)) for label in labels]
    run = {} if all(bands) else follow_on(labels)
    bands = [band or run.get(label) for label, band in zip(labels, bands, strict=True)]
    return labels, bands, codes


def refuse_label(table: Table, col: int, index: int) -> CellError:
    labels, codes = table.distinct(col)
    return not_an_age(table.place(codes == index), labels[index], table.called(col))
