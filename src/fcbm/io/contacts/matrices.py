"""Contact matrices: square or long, labelled or bare."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from fcbm.base.arrays import Floats
from fcbm.base.words import fold, has_word
from fcbm.errors import InputError, option, warn
from fcbm.io.contacts.matrix_bands import (
    bands_of,
    bare_breaks,
    heading_band,
    labelled_breaks,
    same_bands,
    unless_indices,
)
from fcbm.io.roles.age_columns import (
    are_rising_ages,
    holds_ages,
    holds_bands,
    names_age,
    not_an_age,
)
from fcbm.io.roles.bands import Band, follow_on, parse_age_band, read_labels
from fcbm.io.roles.covers import describe
from fcbm.io.roles.remedies import read_or_advise
from fcbm.io.roles.request import NAME_IT, Columns, Question, Reader, Request
from fcbm.io.roles.rows import RowFilter, source_name
from fcbm.io.roles.where import Where, conditions
from fcbm.io.roles.wholes import TOTAL, Series
from fcbm.io.tables.frames import Source
from fcbm.io.tables.numbers import is_number
from fcbm.io.tables.sections import filled_down, lone_cells, with_sections
from fcbm.io.tables.source import open_source
from fcbm.io.tables.table import CellError, Table
from fcbm.spatial.ages import band_labels
from fcbm.spatial.contacts import ContactMatrix

_PER_CAPITA = "age (contacts per pair of people)"
_PARTICIPANT = re.compile(r"contactor|part|participants?|respondents?|ego|from|individual|i|row")
_CONTACT = re.compile(r"con?tactee|contact(?:s|ed)?|cnt|cont|alter|to|j|col|column")
_MEAN = re.compile(r"mean|average|contacts|value|rate|m")
_NO_MEAN = re.compile(r"n|lo|hi|low(?:er)?|high|upper|min|max|ci|sd|se|std|var|participants|pop.*")
_FEWEST_CONTACTS = 0.05  # a day, of the band with the most; a rate per pair is far below this
_READER = Reader(
    dict.fromkeys(("participant", "contact", "mean"), ()),
    {"where": ("where", "contacts_where"), "columns": ("columns", "contacts_columns")},
)


def read_contacts(
    path: Source,
    *,
    where: Where = None,
    columns: Columns = None,
    per_pair: bool = False,
    country: str | None = None,
    age_breaks: Iterable[int] | None = None,
    encoding: str | None = None,
) -> ContactMatrix:
    """Read mean contacts by age from a file, or from a table in memory.

    Args:
        path: a square matrix whose rows are the participants, or a row for each pair of bands:
            delimited text, a spreadsheet, Parquet, or a pandas, polars or pyarrow table.
        where: picks one sheet, place or setting: "Italy", "setting=all", a list of such, or a dict.
        columns: for a table with a row for each pair of bands, the column of each role that is not
            found by itself: {"participant": "age", "contact": "age_other", "mean": "m"}.
        per_pair: the figures are contacts per pair of people, so each column is multiplied by its
            people.
        country: picks that country if the file holds several, and is ignored otherwise.
        age_breaks: the bands of a matrix that has no age labels. Without them, 16 rows are
            five-year bands and 80 or more are single years.
        encoding: the code page of a file that is not Unicode. By default it is guessed.
    """
    if (source := open_source(path, encoding)).path.is_dir():
        raise _no_matrix(f"{path} is a folder")
    if age_breaks is not None and not isinstance(age_breaks, str):
        age_breaks = list(age_breaks)
    request = Request(_READER, source, conditions(where), _READER.named(columns), country)
    return read_or_advise(lambda asked: _read(asked, age_breaks, per_pair), request)


def _read(request: Request, age_breaks: Iterable[int] | None, per_pair: bool) -> ContactMatrix:
    table = request.source.table(request.layer, keep_total=True).with_rows()
    if not table.has_header and _first_row_is_labels(table):
        table = request.source.table(request.layer, keep_total=True, header=True)
    if "partid" in map(fold, table.names):
        raise _no_matrix(f"{table.path} holds a survey's records")
    per_pair, pair = per_pair or table.names[0] == _PER_CAPITA, _long_columns(table, request)
    bands, matrix, rows, picked = _long(table, pair, request) if pair else _square(table, request)
    source = source_name(request, picked)
    breaks = labelled_breaks(bands, source) if bands else bare_breaks(matrix, age_breaks, source)
    halves = (matrix[np.triu_indices_from(matrix, 1)], matrix[np.tril_indices_from(matrix, -1)])
    if len(matrix) > 2 and halves[0].any() != halves[1].any():
        warn(
            f"{source} has only zeros on one side of its diagonal, which halves the contacts "
            "between different ages. Check that it is the whole matrix."
        )
    totals = matrix.sum(axis=1)
    # Contacts per person are not symmetric, since the bands differ in size.
    fewest = 1 if len(matrix) > 2 and np.allclose(matrix, matrix.T) else _FEWEST_CONTACTS
    if not per_pair and 0 < totals.max() < fewest:
        warn(
            f"{source} was read as contacts per person, but no age has more than "
            f"{totals.max():.2g} in all. If these are rates per pair of people, give "
            f"{option('per_pair', True, flag='contacts_per_pair')}.",
            is_doubt=False,
        )
    unit = "per pair of people, added over the bands" if per_pair else "contacts a person"
    total = f"{len(breaks)} bands of age, with {totals.min():.3g} to {totals.max():.3g} {unit}"
    account = request.account(rows, total, picked)
    return ContactMatrix(breaks, matrix, source, per_pair=per_pair, account=account)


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
    first = table.row(0)
    if len(table) == len(first) + 1:
        return are_rising_ages(first)
    side = table.cells(0).to_pylist()[1:]
    same = list(map(parse_age_band, first[1:])) == list(map(parse_age_band, side))
    corner = not is_number(first[0]) and parse_age_band(first[0]) is None
    return are_rising_ages(first[1:]) and (corner or (same and len(side) > 3))


def _long_columns(table: Table, request: Request) -> tuple[int, int] | None:
    """The participant's and the contact's column, if there is a row for each pair of bands."""
    one, other = (request.column(table, role) for role in ("participant", "contact"))
    if one is not None and other is not None:
        return one, other
    if len(table) <= len(table.names) and len(table) != 4:
        return None
    names = table.names if table.has_header else []
    if follow_on(names) or sum(parse_age_band(name) is not None for name in names) > 2:
        return None
    bands = {
        col: set(read_labels(labels))
        for col in table.every
        if 1 < len(labels := table.distinct(col)[0]) < len(table) and holds_bands(table, col)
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
    two = table.names[a], table.names[b]
    lean = [2 * has_word(name, _PARTICIPANT) - has_word(name, _CONTACT) for name in two]
    if one is not None or other is not None:
        lean = [int(one == a or other == b), int(one == b or other == a)]
    if lean[0] == lean[1] and table.has_header:
        warn(
            f"{table.path}: column {table.names[a]!r} was taken for the participant's age and "
            f"{table.names[b]!r} for the contact's. If that is right, "
            f"{request.option('participant', table.called(a))} says so.",
            is_doubt=False,
        )
    return (a, b) if lean[0] >= lean[1] else (b, a)


def _long(
    table: Table, pair: tuple[int, int], request: Request
) -> tuple[list[Band], Floats, Table, list[str]]:
    found = [c for c in table.every if c not in pair and table.holds_figures(c)]
    found = [c for c in found if table.names[c] and not table.holds_labels(c)] or found
    means = [col for col in found if has_word(table.names[col], _MEAN)]
    # With a column for each setting, `where` picks a column.
    asked = [c for c in request.where if c.column is None and table.find(c.value) in found][:1]
    named = [table.column(own.value, "") for own in asked] or request.given(table, "mean")
    found = named or (means if len(means) == 1 else found)
    if not found:
        finding = f"{table.path} has no column of mean contacts beside the two of ages."
        raise Question(finding, "mean", advice=NAME_IT)
    if len(found) > 1:
        finding = f"{len(found)} columns that may hold the mean contacts: {table.listed(found)}."
        raise Question(f"{table.path} has {finding}", "where", _likely_means(table, found))
    for role, col in zip(_READER.roles, (*pair, value := found[0]), strict=True):
        request.use(table, role, col)
    table, picked = RowFilter(request.without(asked), list(pair), [value], add=False).narrow(table)
    source = source_name(request, picked)
    rows, columns = (bands_of(table, col) for col in pair)
    bands = same_bands(rows, columns, source)
    index = {band: i for i, band in enumerate(bands)}
    cells = np.array([index[g] * len(bands) + index[h] for g, h in zip(rows, columns, strict=True)])
    times = np.bincount(cells, minlength=len(bands) ** 2)
    if (times != 1).any():
        g, h = divmod(int((times != 1).argmax()), len(bands))
        raise CellError(
            f"{source} has {times[times != 1][0]} rows for ages {describe(bands[g])} with "
            f"{describe(bands[h])}, and each pair of bands needs one."
        )
    matrix = _contacts_in(table, value)[np.argsort(cells)].reshape(len(bands), -1)
    return unless_indices(bands), matrix, table, picked


def _likely_means(table: Table, columns: list[int]) -> list[str]:
    """The names of the total over settings, or else of any column but the bounds of an estimate."""
    figures = np.nan_to_num([table.figures(col, lenient=True) for col in columns])
    names = [table.names[col] for col in columns]
    stated = [name for name in names if has_word(name, TOTAL)]
    others = [name for name in names if not has_word(name, _NO_MEAN)]
    return [names[total] for total in Series(names, figures).totals] + stated + others


def _square(table: Table, request: Request) -> tuple[list[Band], Floats, Table, list[str]]:
    columns = [col for col in table.every if not TOTAL.fullmatch(fold(table.names[col]))]
    texts = [c for c in columns if not table.holds_figures(c)]
    side = next((c for c in texts if holds_bands(table, c)), None)
    heads = {c: own for c in columns if table.has_header and (own := heading_band(table.names[c]))}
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
    narrowing = RowFilter(request, [] if side is None else [side], figures, add=False)
    table, picked = narrowing.narrow(table, one_row_each=side is not None)
    source = source_name(request, picked)
    if len(figures) != len(table):
        for col in columns:
            if len(heads) > 1 and figures[0] < col and col not in heads:
                raise not_an_age(f"{table.path}, header", table.names[col])
        raise InputError(
            f"{source} is not a contact matrix: it has {len(table):,} rows and {len(figures)} "
            "columns of numbers. Give a square table, or a row for each pair of age bands."
        )
    matrix = np.array([_contacts_in(table, col) for col in figures]).T
    request.used["contacts"] = f"{table.called(figures[0])} to {table.called(figures[-1])}"
    top = [heads[col] for col in figures] if len(heads) > 1 else []
    left = bands_of(table, side) if side is not None else []
    top, left = (unless_indices(bands) for bands in (top, left))
    if not top and not left:
        return [], matrix, table, picked
    top, left = top or left, left or top
    corner = table.names[side] if side is not None else ""
    if corner != _PER_CAPITA and _heads_contacts(corner):
        warn(
            f"{source}: the rows are headed {corner!r}, but were read as the participants' ages. "
            "If they are the contacts' ages, give its transpose as a data frame.",
            is_doubt=False,
        )
    bands = same_bands(left, top, source)
    if len(bands) != len(matrix):
        raise CellError(f"{source} has the same age band twice.")
    order = np.ix_(*([ends.index(band) for band in bands] for ends in (left, top)))
    return bands, matrix[order], table, picked


def _heads_contacts(corner: str) -> bool:
    """Whether the corner cell calls the rows contacts. It may go on to name the columns."""
    rows = re.split(r"\\| / ", corner)[0]
    about_ages = names_age(rows) or fold(rows) in ("contact", "contactee")
    return about_ages and has_word(rows, _CONTACT) and not has_word(rows, _PARTICIPANT)


def _contacts_in(table: Table, col: int) -> Floats:
    values = table.numbers(col, "small")
    if (bad := ~np.isfinite(values) | (values < 0)).any():
        raise table.fault(bad, col, "is no mean number of contacts.")
    return values
