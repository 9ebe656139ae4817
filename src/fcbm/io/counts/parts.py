"""Several rows for one date: which of them are parts of the count that is asked for."""

import re
from itertools import pairwise

import numpy as np

from fcbm.base.arrays import Floats, Ints
from fcbm.base.words import fold, has_word
from fcbm.errors import InputError, warn
from fcbm.io.counts.entries import Entries, holds_dates
from fcbm.io.counts.request import CountsRequest
from fcbm.io.roles.age_columns import bands_in, names_age
from fcbm.io.roles.request import Question
from fcbm.io.roles.rows import several
from fcbm.io.roles.where import EVERY, rows_meeting
from fcbm.io.roles.wholes import SEX, TOTAL, Series, sex_of
from fcbm.io.tables.table import Table, listed
from fcbm.options.values import YEARS

_PLACE = re.compile(
    r"region.*|provin.*|state|count(?:y|ry)|countries.*|district|canton|kanton|commune|comune|"
    r"municip.*|city|area.*|place|location|.*kreis|.*land|dep(?:art.*)?|hospital|admin|gemeente.*|nuts|"
    r"reg|prefecture|governorate|fips"
)
_CLOCK = re.compile(r"\d\d?:\d\d.*|https?:.*|")
_FEWEST_DATES, _NEARLY_ALL = 3, 0.9
_UNKNOWN_SEX, _SMALLER_SEX = 0.05, 0.1  # shares of a total, at most and at least


def parts_of(request: CountsRequest, table: Table, entries: Entries) -> tuple[Entries, Ints]:
    """The entries to add up, and for each the part that it is of, such as an age in a province."""
    others = [col for col in table.every if col not in entries.columns]
    conditions = request.conditions_by_column(whole := request.whole(), others)
    asked = list(conditions)
    by_age = [col for col in others if names_age(table.names[col])]
    by_sex = [col for col in others if has_word(table.names[col], SEX)]
    places = [col for col in others if has_word(table.names[col], _PLACE)]
    labelled = [
        col
        for col in others
        if table.holds_labels(col) and not all(map(_CLOCK.fullmatch, table.distinct(col)[0]))
    ]
    if is_list := "count" not in request.used:  # of cases, which each count whatever they are
        labelled = []
    _refuse_mixed_periods(table, labelled, entries)
    for col in by_age[:1]:
        picked = rows_meeting(whole, col, conditions[col], "") if col in asked else slice(None)
        (labels, codes), ages = table.distinct(col), _of_its_ages(request, whole.take(picked), col)
        entries = entries.take(np.isin(labels, ages)[codes[entries.row]])
        if not len(entries.row):
            raise InputError(f"{table.path} has no row of those ages there. Give other ages.")
    part = np.zeros(len(table), np.int64)
    for col in dict.fromkeys([*asked, *by_age, *by_sex, *places, *labelled, *others]):
        labels, codes = table.distinct(col)
        is_known = col in asked + by_age + by_sex + places + labelled
        if not is_known and (is_list or not _are_codes(entries, codes)):
            continue
        finer = np.unique(part * len(labels) + codes, return_inverse=True)[1]
        if _cells(entries, finer) == _cells(entries, part):
            continue
        part, present = finer, np.unique(codes[entries.row]).tolist()
        if is_list:
            totals = []
        elif not (totals := [k for k in present if TOTAL.fullmatch(fold(labels[k]))]):
            totals = _both_sexes(table, col, entries) if col in by_sex else []
        if totals:
            entries = entries.take(codes[entries.row] == totals[0])
        elif holds_dates(table, col):
            if col not in asked:
                raise _other_dates(table, col, entries)
        elif col not in by_age + by_sex:
            if not is_list:
                _refuse_nested(table, col, entries)
            if col not in asked + places:
                likely = [labels[k] for k in present if labels[k]]
                likely.sort(key=lambda label: fold(request.series.outcome) not in fold(label))
                raise several(table, col, likely, adds=True)
            if not set(asked) & {col, *places}:
                _tell_of_places(request, table, col)
    return entries, np.unique(part[entries.row], return_inverse=True)[1]


def _cells(entries: Entries, part: Ints) -> int:
    return len(np.unique(entries.last + 1j * part[entries.row]))


def _are_codes(entries: Entries, codes: Ints) -> bool:
    """Whether a column's numbers each come back on nearly every date, as no figures would."""
    dates, kinds = len(np.unique(entries.last)), len(np.unique(codes[entries.row]))
    least = _NEARLY_ALL * dates * kinds
    return dates >= _FEWEST_DATES and len(entries.row) >= least and _cells(entries, codes) >= least


def _by_label(table: Table, col: int, entries: Entries) -> Floats:
    """A row for each label, and a column for each date."""
    (labels, codes), days = table.distinct(col), np.unique(entries.last, return_inverse=True)[1]
    figures = np.zeros((len(labels), days.max() + 1))
    np.add.at(figures, (codes[entries.row], days), np.nan_to_num(entries.value))
    return figures


def _both_sexes(table: Table, col: int, entries: Entries) -> list[int]:
    """A code such as 0 may be their total or an unknown sex. Only the figures tell."""
    figures = _by_label(table, col, entries)
    sums = figures.sum(axis=1)
    top = int(sums.argmax())
    gap = np.abs(2 * figures[top] - figures.sum(axis=0)).sum()
    is_total = gap <= _UNKNOWN_SEX * sums[top] and (sums > _SMALLER_SEX * sums[top]).sum() > 2
    return [top] if is_total and not sex_of(table.distinct(col)[0][top]) else []


def _other_dates(table: Table, col: int, entries: Entries) -> Question:
    """Editions repeat the counts, and the last has every date. Dates of onset share them out."""
    (labels, codes), name = table.distinct(col), table.called(col)
    figures = _by_label(table, col, entries)
    fullest = max(range(len(labels)), key=lambda k: (figures[k].sum(), k))
    covered = len(np.unique(entries.last[codes[entries.row] == fullest]))
    finding = f"{table.path} has several rows a date, told apart by the dates in column {name!r}."
    if covered >= _NEARLY_ALL * figures.shape[1]:
        words = "They seem to be editions. Pick the fullest with"
        return Question(finding, "where", [f"{name}={labels[fullest]}"], words)
    words = "If each case is in one row only, add them up with"
    advice = f"{words} {{}}, as {name}={EVERY}."
    return Question(finding, "where", [f"{name}={EVERY}"], words, advice)


def _refuse_mixed_periods(table: Table, labelled: list[int], entries: Entries) -> None:
    """As weeks are listed beside the months and years that hold them."""
    spans = np.unique(entries.first + 1j * entries.last)
    if (spans.real[1:] < spans.imag[:-1]).any():
        for col in labelled:
            labels, codes = table.distinct(col)
            if 1 < len(labels) < len(spans) / 2:
                by_rows = np.argsort(-np.bincount(codes), kind="stable")
                finding = f"{table.path} has periods that overlap, of the kinds {listed(labels)}."
                raise Question(
                    finding, "where", (f"{table.called(col)}={labels[k]}" for k in by_rows)
                )


def _tell_of_places(request: CountsRequest, table: Table, col: int) -> None:
    name, labels = table.called(col), table.distinct(col)[0]
    warn(
        f"{table.path}: the rows of {len(labels):,} places are added up: {listed(labels, 12)}. For "
        f"one of them give {request.option('where', f'{name}={max(labels, key=bool)}')}, and for "
        f"all {request.option('where', f'{name}={EVERY}')}.",
        is_doubt=False,
    )


def _refuse_nested(table: Table, col: int, entries: Entries) -> None:
    """As a country is listed beside its regions."""
    labels, figures = table.distinct(col)[0], _by_label(table, col, entries)
    for total, parts in Series(labels, figures).totals.items():
        if np.count_nonzero(figures[parts].sum(axis=1)) > 1:
            raise Question(
                f"{table.path} has {labels[total]!r} beside its parts, "
                f"{listed((labels[k] for k in parts), 6)}.",
                "where",
                [f"{table.called(col)}={labels[total]}"],
            )


def _years(table: Table, col: int) -> dict[str, range]:
    """By label. One that is no band, such as a total or an unknown age, has none."""
    labels, bands, _ = bands_in(table, col)
    years = (range(band[0], band[1] or YEARS) if band else range(0) for band in bands)
    found = dict(zip(labels, years, strict=True))
    single = {label: own.start for label, own in found.items() if len(own) == 1}
    # Santé publique France names ten years by their last, the oldest by 90, and all by 0.
    if len(single) > 3 and all(age % 10 == 9 or age in (0, 90) for age in single.values()):
        found |= {k: range(n // 10 * 10, n + 1 if n % 10 else YEARS) for k, n in single.items()}
    return found


def _of_its_ages(request: CountsRequest, table: Table, col: int) -> list[str]:
    """Among the table's labels, those of the people whom `ages` names. They must all be there."""
    every, ages = _years(request.whole(), col), request.series.ages
    picked = {label: every[label] for label in table.distinct(col)[0]}
    if ages.are_everybody and (whole := [k for k in picked if len(picked[k]) == YEARS]):
        return whole[:1]
    wanted = {year for band in ages.bands for year in band}
    in_file = {year for years in every.values() for year in years}
    kept = {label: years for label, years in picked.items() if years and wanted.issuperset(years)}
    has_total = any(TOTAL.fullmatch(fold(label)) for label in picked)
    if not in_file or (ages.are_everybody and has_total):
        return list(picked)
    if {year for years in kept.values() for year in years} != wanted & in_file or not kept:
        bands = sorted((b for b in picked.values() if 0 < len(b) < YEARS), key=min)
        named = [f"{b[0]}+" if b.stop == YEARS else f"{b[0]}-{b[-1]}" for b in bands]
        raise InputError(
            f"{table.path}: the rows that are picked have the ages {listed(picked)}, and the "
            f"series is of the ages {', '.join(ages.labels)}. Give ages that whole rows make up"
            + (f", as in {request.option('ages', named)}." if named else ", or pick other rows.")
        )
    for (one, years), (other, later) in pairwise(sorted(kept.items(), key=lambda b: b[1].start)):
        if later.start < years.stop - 1:
            widest = max(one, other, key=lambda label: len(kept[label]))
            finding = f"{table.path} has the ages {one} and {other}, which overlap."
            raise Question(
                finding, "where", [f"{table.called(col)}!={widest}"], "Leave one out, as in"
            )
    return list(picked if ages.are_everybody else kept)
