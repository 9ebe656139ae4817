"""Contact matrices: square or long, labelled or bare."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from fcbm.base.arrays import Floats
from fcbm.errors import InputError, warn
from fcbm.io.ages.bands import describe, not_an_age
from fcbm.io.ages.columns import (
    are_rising_ages,
    has_word,
    holds_ages,
    holds_bands,
    holds_figures,
    names_age,
)
from fcbm.io.ages.labels import Band, parse_age_band
from fcbm.io.ages.sequence import follow_on, read_labels
from fcbm.io.contacts.matrix_bands import (
    bands_of,
    bare_breaks,
    heading_band,
    labelled_breaks,
    same_bands,
    unless_indices,
)
from fcbm.io.selection import TOTAL, Where, conditions, distinct
from fcbm.io.selection.conditions import is_label_column
from fcbm.io.selection.remedies import read_or_advise
from fcbm.io.selection.request import Selection, UndecidedError
from fcbm.io.selection.rows import RowFilter
from fcbm.io.selection.series import totals
from fcbm.io.tables.numbers import is_number
from fcbm.io.tables.sections import filled_down, lone_cells, with_sections
from fcbm.io.tables.table import Source, Table, fold, is_frame, listed, source_path
from fcbm.spatial.ages import band_labels
from fcbm.spatial.contacts import ContactMatrix

_PER_CAPITA = "age (contacts per pair of people)"
_PARTICIPANT = re.compile(r"contactor|part|participants?|respondents?|ego|from|individual|i|row")
_CONTACT = re.compile(r"con?tactee|contact(?:s|ed)?|cnt|cont|alter|to|j|col|column")
_MEAN = re.compile(r"mean|average|contacts|value|rate|m")
_NO_MEAN = re.compile(r"n|lo|hi|low(?:er)?|high|upper|min|max|ci|sd|se|std|var|participants|pop.*")


def read_contacts(
    path: Source,
    *,
    where: Where = None,
    country: str | None = None,
    age_breaks: Iterable[int] | None = None,
    encoding: str | None = None,
) -> ContactMatrix:
    """Read mean contacts by age from a file, or from a table in memory.

    Parameters
    ----------
    path
        A square matrix whose rows are the participants, or a row for each pair of bands:
        delimited text, a spreadsheet, Parquet, or a pandas, polars or pyarrow table.
    where
        Picks one sheet, place or setting: "Italy", "setting=all", a list of such, or a dict.
    country
        Picks that country if the file holds several, and is ignored otherwise.
    age_breaks
        The bands of a matrix that has no age labels. Without them, 16 rows are five-year bands
        and 80 or more are single years.
    encoding
        The code page of a file that is not Unicode. By default it is guessed.
    """
    if not is_frame(path) and source_path(path).is_dir():
        raise _no_matrix(f"{path} is a folder")
    if age_breaks is not None and not isinstance(age_breaks, str):
        age_breaks = list(age_breaks)
    selection = Selection(path, conditions(where), country, encoding, "contacts_where")
    return read_or_advise(lambda asked: _read(asked, age_breaks), selection)


def _read(selection: Selection, age_breaks: Iterable[int] | None) -> ContactMatrix:
    sheet, _ = selection.sheet()
    table = selection.once(("table", sheet), lambda: selection.read(sheet))
    if not table.has_header and _first_row_is_labels(table):
        table = selection.read(sheet, header=True)
    if not len(table):
        raise InputError(f"{table.path} has a header but no rows. Check that it is whole.")
    if table.names[0] == _PER_CAPITA:
        raise InputError(
            f"{table.path} holds contacts per pair of people, and contacts per person are needed. "
            "Make it again without --per-capita."
        )
    if "partid" in map(fold, table.names):
        raise _no_matrix(f"{table.path} holds a survey's records")
    pair = _long_columns(table)
    labels, matrix, source = _long(table, pair, selection) if pair else _square(table, selection)
    breaks = (
        labelled_breaks(labels, source) if labels else bare_breaks(len(matrix), age_breaks, source)
    )
    halves = (matrix[np.triu_indices_from(matrix, 1)], matrix[np.tril_indices_from(matrix, -1)])
    if len(matrix) > 2 and halves[0].any() != halves[1].any():
        selection.doubts.append(
            f"{source} has only zeros on one side of its diagonal, which halves the contacts "
            "between different ages. Give both sides."
        )
    return ContactMatrix(breaks, matrix, source)


def write_contacts(contacts: ContactMatrix, path: Path, *, per_capita: bool = False) -> None:
    labels = band_labels(contacts.breaks)
    rows = [[_PER_CAPITA if per_capita else "age", *labels]]
    for label, values in zip(labels, contacts.matrix.tolist(), strict=True):
        # A fourth decimal keeps 1.125 from being taken for a thousand and more.
        rows.append([label, *(re.sub(r"(\.\d{3})$", r"\g<1>0", repr(value)) for value in values)])
    unfinished = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            unfinished.write_text("".join(",".join(row) + "\n" for row in rows), "utf-8")
            unfinished.replace(path)
        finally:
            unfinished.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place.") from None


def _no_matrix(found: str) -> InputError:
    return InputError(
        f"{found}, and a contact matrix is needed. To make one from a survey, run: "
        "fcbm contacts FOLDER --out contacts.csv"
    )


def _first_row_is_labels(table: Table) -> bool:
    """A header of bare ages, such as 0,5,10, looks like data until the shape is considered."""
    if len(table) < 3:
        return False
    first = [table.cells(col)[0].as_py() for col in range(len(table.names))]
    if len(table) == len(first) + 1:
        return are_rising_ages(first)
    side = table.cells(0).to_pylist()[1:]
    same = list(map(parse_age_band, first[1:])) == list(map(parse_age_band, side))
    corner = not is_number(first[0]) and parse_age_band(first[0]) is None
    return are_rising_ages(first[1:]) and (corner or (same and len(side) > 3))


def _long_columns(table: Table) -> tuple[int, int] | None:
    """The participant's and the contact's column, if there is a row for each pair of bands."""
    if len(table) <= len(table.names) and len(table) != 4:
        return None
    names = table.names if table.has_header else []
    if follow_on(names) or sum(parse_age_band(name) is not None for name in names) > 2:
        return None
    bands = {
        col: set(read_labels(labels))
        for col in range(len(table.names))
        if 1 < len(labels := distinct(table, col)[0]) < len(table) and holds_bands(table, col)
    }
    named = [col for col in bands if names_age(table.names[col]) or not table.is_numeric(col)]
    pairs = [(a, b) for a in bands for b in bands if a < b and bands[a] == bands[b]]
    if len(named) == 2:
        pairs = [(named[0], named[1])]
    elif not table.has_header and len(table) == len(table.names):
        return None
    if not pairs:
        return None
    a, b = pairs[0]
    lean = [
        2 * has_word(name, _PARTICIPANT) - has_word(name, _CONTACT)
        for name in (table.names[a], table.names[b])
    ]
    if lean[0] == lean[1] and table.has_header:
        warn(
            f"{table.path}: column {table.names[a]!r} was taken for the participant's age and "
            f"{table.names[b]!r} for the contact's. Name them participant and contact to be sure."
        )
    return (a, b) if lean[0] >= lean[1] else (b, a)


def _long(
    table: Table, pair: tuple[int, int], selection: Selection
) -> tuple[list[Band], Floats, str]:
    found = [c for c in range(len(table.names)) if c not in pair and holds_figures(table, c)]
    found = [c for c in found if table.names[c] and not is_label_column(table, c)] or found
    asked = [w for w in selection.wanted if w[0] is None and table.find(w[1]) in found]
    if asked:  # a column for each setting
        value = table.column(asked[0][1], "where")
    else:
        means = [col for col in found if has_word(table.names[col], _MEAN)]
        found = means if len(means) == 1 else found
        if not found:
            raise InputError(
                f"{table.path} has no column of mean contacts beside the two of ages. Add it."
            )
        if len(found) > 1:
            names = [table.names[col] for col in found]
            raise UndecidedError(
                f"{table.path} has {len(found)} columns that may hold the mean contacts: "
                f"{listed(names)}.",
                [selection.adding((None, name)) for name in _likely_means(table, found)],
                f"Pick one with {selection.option()}.",
            )
        value = found[0]
    table, source = RowFilter(selection, list(pair), [value], used=asked[:1]).narrow(table)
    rows, columns = (bands_of(table, col) for col in pair)
    bands = same_bands(rows, columns, source)
    index = {band: i for i, band in enumerate(bands)}
    cells = np.array([index[g] * len(bands) + index[h] for g, h in zip(rows, columns, strict=True)])
    times = np.bincount(cells, minlength=len(bands) ** 2)
    if (times != 1).any():
        g, h = divmod(int((times != 1).argmax()), len(bands))
        raise InputError(
            f"{source} has {times[times != 1][0]} rows for ages {describe(bands[g])} with "
            f"{describe(bands[h])}. Give each pair of bands one row, with 0 if they do not meet."
        )
    matrix = _contacts_in(table, value)[np.argsort(cells)].reshape(len(bands), -1)
    return unless_indices(bands), matrix, source


def _likely_means(table: Table, columns: list[int]) -> list[str]:
    """The names of the total over settings, or else of any column but the bounds of an estimate."""
    figures = np.nan_to_num([table.figures(col, lenient=True) for col in columns])
    names = [table.names[col] for col in columns]
    stated = [name for name in names if has_word(name, TOTAL)]
    others = [name for name in names if not has_word(name, _NO_MEAN)]
    return [names[total] for total in totals(figures)] + stated + others


def _square(table: Table, selection: Selection) -> tuple[list[Band], Floats, str]:
    every = range(len(table.names))
    columns = [c for c in every if not (table.has_header and TOTAL.fullmatch(fold(table.names[c])))]
    texts = [c for c in columns if not holds_figures(table, c)]
    side = next((c for c in texts if holds_bands(table, c)), None)
    heads = {
        c: band for c in columns if table.has_header and (band := heading_band(table.names[c]))
    }
    if in_a_run := follow_on([table.names[c] for c in columns if c != side]):
        heads = {c: in_a_run[table.names[c]] for c in columns if table.names[c] in in_a_run} | heads
    figures = list(heads) if len(heads) > 1 else [c for c in columns if c not in texts]
    if side is None and figures and (figures[0] > 0 or len(figures) == len(table) + 1):
        numbers = figures[:1] if len(figures) == len(table) + 1 else reversed(range(figures[0]))
        side = next((c for c in numbers if holds_ages(table, c) and c not in heads), None)
    figures = [c for c in figures if c != side]
    if side is not None:
        sums = [bool(TOTAL.fullmatch(fold(label))) for label in table.cells(side).to_pylist()]
        table = table.take(~np.array(sums))
        ageless = np.array([band is None for band in read_labels(table.cells(side).to_pylist())])
        table = filled_down(with_sections(table, lone_cells(table) & ageless), range(side))
    narrowing = RowFilter(selection, [] if side is None else [side], figures)
    table, source = narrowing.narrow(table, one_row_each=side is not None)
    if len(figures) != len(table):
        for col in every:
            if len(heads) > 1 and figures[0] < col and col in columns and col not in heads:
                raise not_an_age(f"{table.path}, header", table.names[col])
        raise InputError(
            f"{source} is not a contact matrix: it has {len(table):,} rows and {len(figures)} "
            "columns of numbers. Give a square table, or a row for each pair of age bands."
        )
    matrix = np.array([_contacts_in(table, col) for col in figures]).T
    top = [heads[col] for col in figures] if len(heads) > 1 else []
    left = bands_of(table, side) if side is not None else []
    top, left = (unless_indices(bands) for bands in (top, left))
    if not top and not left:
        return [], matrix, source
    top, left = top or left, left or top
    corner = table.names[side] if side is not None else ""
    if _heads_contacts(corner):
        warn(
            f"{source}: the rows are headed {corner!r}, but were read as the participants' ages. "
            "If they are the contacts' ages, transpose the matrix."
        )
    bands = same_bands(left, top, source)
    if len(bands) != len(matrix):
        raise InputError(f"{source} has the same age band twice. Give each one row and one column.")
    return bands, matrix[np.ix_(*([ends.index(b) for b in bands] for ends in (left, top)))], source


def _heads_contacts(corner: str) -> bool:
    """Whether the corner cell calls the rows contacts. It may go on to name the columns."""
    rows = re.split(r"\\| / ", corner)[0]
    about_ages = names_age(rows) or fold(rows) in ("contact", "contactee")
    return about_ages and has_word(rows, _CONTACT) and not has_word(rows, _PARTICIPANT)


def _contacts_in(table: Table, col: int) -> Floats:
    values = table.numbers(col, "small")
    bad = ~np.isfinite(values) | (values < 0)
    if bad.any():
        row = int(bad.argmax())
        found = "has no figure" if np.isnan(values[row]) else f"is {values[row]:g}"
        raise InputError(
            f"{table.place(row)}: column {table.names[col]} {found}. Give the mean number of "
            "contacts, or 0."
        )
    return values
