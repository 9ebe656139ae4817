"""`read_counts`: the file of one `[[observed]]`, as periods with a count each."""

from datetime import date
from typing import NamedTuple, cast

import numpy as np

from fcbm.base.arrays import Floats, Ints
from fcbm.base.words import counted
from fcbm.errors import InputError, keyword_wording, warn
from fcbm.io.counts import checks, periods
from fcbm.io.counts.entries import Entries, entries_of
from fcbm.io.counts.parts import parts_of
from fcbm.io.counts.periods import Count, in_words
from fcbm.io.counts.request import READER, CountsRequest
from fcbm.io.roles.remedies import read_or_advise
from fcbm.io.roles.where import conditions
from fcbm.io.tables.frames import Source
from fcbm.io.tables.source import open_source
from fcbm.io.tables.table import Table
from fcbm.options.plan import Observed

_MARKS = (-9, -99, -999, -9999)  # for a figure that is not known


class Counts(NamedTuple):
    periods: list[Count]  # in order, and all known. A cumulative count has become new ones.
    account: str


def read_counts(series: Observed, begin: date | None) -> Counts:
    """Days count from `begin`, and may lie before it."""
    with keyword_wording():
        request = CountsRequest(
            READER,
            open_source(cast(Source, series.file), series.encoding),
            conditions(series.where),
            READER.named(series.columns, count=series.column),
            series=series,
            begin=begin,
            date_order=series.date_order,
        )
        return read_or_advise(_read, request)


def _read(request: CountsRequest) -> Counts:
    table, kind = request.table(), request.series.counts
    entries, part = parts_of(request, table, entries_of(request, table))
    is_mark = np.isin(entries.value, _MARKS) if kind == "new" else entries.value < 0
    if kind != "new" or len(set(entries.value[entries.value < 0])) == 1:
        for mark in entries.value[is_mark][:1]:
            warn(f"{table.path} has the figure {mark:g}, which is read as a blank.", is_doubt=False)
        entries.value[is_mark] = np.nan
    checks.require_whole(request, entries.value)
    first, last, values = _added_up(request, table, entries, part)
    if not (is_known := ~np.isnan(values)).any():
        raise InputError(f"{table.path} has only blanks there. Name another column, or other rows.")
    if kind == "cumulative":
        found = periods.of_cumulative(request, last[is_known], values[is_known])
    elif kind == "current":
        found = [Count(day, day, n) for day, n in zip(last.tolist(), values, strict=True) if n >= 0]
    else:
        if entries.unit == "day":
            last, values, end = periods.without_padding(request, last, values, entries.end)
            first, last = periods.spaced(request, last, end)
        found = _new_counts(request, table, first, last, values)
    figures = [count.value for count in found]
    total = f"at most {max(figures):,.0f}" if kind == "current" else f"{sum(figures):,.0f} in all"
    if blanks := int((~is_known).sum()):
        total += f", and {counted(blanks, 'blank')}"
    by = "" if entries.unit in ("day", "period") else f" by {entries.unit}"
    since, until = (in_words(day, request) for day in (first[0], last[-1]))
    read = table.take(np.unique(entries.row))
    return Counts(
        found, request.account(read, f"{kind} counts{by} from {since} to {until}, {total}")
    )


def _added_up(
    request: CountsRequest, table: Table, entries: Entries, part: Ints
) -> tuple[Ints, Ints, Floats]:
    """The first and last day of each date, and its figure. One blank part makes that blank."""
    kind = request.series.counts
    days, row, day = np.unique(entries.last, return_index=True, return_inverse=True)
    rows, figures = np.zeros((2, part.max() + 1, len(days)))
    np.add.at(rows, (part, day), 1)
    np.add.at(figures, (part, day), entries.value)
    if rows.max() > 1 and "count" in request.used:
        # Some dates of a standing figure are reported twice. All of them are in parts.
        are_parts = kind == "new" or rows[rows > 0].min() > 1
        repeated = entries.row[rows[part, day] > 1]
        remedy = f" If each row is one case, give {request.option('count', '')}."
        is_guess = kind == "new" and "count" not in request.columns
        warn(
            f"{table.place(int(repeated[0]))}: its date has several rows, and no column tells them "
            f"apart. {'They are added up' if are_parts else 'The highest is taken'}."
            + (remedy if is_guess else ""),
            is_doubt=False,
        )
        if not are_parts:
            figures[rows > 0] = np.nan
            with np.errstate(invalid="ignore"):
                np.fmax.at(figures, (part, day), entries.value)
    if kind == "cumulative":  # a part with no row has not changed
        latest = np.maximum.accumulate(np.where(rows > 0, np.arange(len(days)), 0), axis=1)
        figures = np.take_along_axis(figures, latest, axis=1)
    elif kind == "current" and (entries.value == 0).any():  # zeros have rows, so others lack
        figures[(rows == 0) & (rows.cumsum(axis=1) > 0)] = np.nan
    return entries.first[row], days, figures.sum(axis=0)


def _new_counts(
    request: CountsRequest, table: Table, first: Ints, last: Ints, values: Floats
) -> list[Count]:
    for row in np.flatnonzero(first[1:] < last[:-1])[:1]:
        raise InputError(
            f"{table.path} has periods that overlap, as a rolling sum's do, from "
            f"{in_words(first[row + 1], request)}. A fit needs each case counted once."
        )
    first = np.append(
        first[0], np.maximum(first[1:], last[:-1] + 1)
    )  # one may end as the next begins
    checks.doubt_new_counts(request, values, bool((first == last).all()))
    counts = list(map(Count, first.tolist(), last.tolist(), values.tolist()))
    found = periods.without_negatives(request, periods.with_gaps_settled(request, counts))
    if not found:
        raise InputError(f"{table.path} has no count of 0 or more there. Name another column.")
    return found
