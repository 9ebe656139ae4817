"""Several rows for one date: which of them are parts of the count that is asked for."""

import re
from itertools import pairwise

import numpy as np

from fcbm.base.arrays import Ints
from fcbm.base.words import fold, has_word
from fcbm.errors import InputError, warn
from fcbm.io.counts.entries import Entries
from fcbm.io.counts.request import CountsRequest
from fcbm.io.roles.age_columns import bands_in, names_age
from fcbm.io.roles.request import Question
from fcbm.io.roles.rows import several
from fcbm.io.roles.where import EVERY, rows_meeting
from fcbm.io.roles.wholes import SEX, TOTAL, Series
from fcbm.io.tables.table import Table, listed
from fcbm.options.values import YEARS

_PLACE = re.compile(
    r"region.*|provin.*|state|count(?:y|ry)|countries.*|district|canton|kanton|commune|comune|"
    r"municip.*|city|area.*|place|location|.*kreis|.*land|dep(?:art.*)?|hospital|admin|gemeente.*|nuts"
)
_CLOCK = re.compile(r"\d\d?:\d\d.*|https?:.*|")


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
    for col in by_age[:1]:
        picked = rows_meeting(whole, col, conditions[col], "") if col in asked else slice(None)
        (labels, codes), ages = table.distinct(col), _of_its_ages(request, whole.take(picked), col)
        entries = entries.take(np.isin(labels, ages)[codes[entries.row]])
        if not len(entries.row):
            raise InputError(f"{table.path} has no row of those ages there. Give other ages.")
    part = np.zeros(len(table), np.int64)
    for col in dict.fromkeys([*asked, *by_age, *by_sex, *places, *labelled]):
        labels, codes = table.distinct(col)
        finer = np.unique(part * len(labels) + codes, return_inverse=True)[1]
        if _cells(entries, finer) == _cells(entries, part):
            continue
        part, present = finer, np.unique(codes[entries.row]).tolist()
        if totals := [k for k in present if TOTAL.fullmatch(fold(labels[k]))]:
            entries = entries.take(codes[entries.row] == totals[0])
        elif col not in by_age + by_sex:
            _refuse_nested(table, col, entries)
            if col not in asked + places:
                raise several(table, col, [labels[k] for k in present if labels[k]], adds=True)
            if not set(asked) & {col, *places}:
                _tell_of_places(request, table, col)
    return entries, np.unique(part[entries.row], return_inverse=True)[1]


def _cells(entries: Entries, part: Ints) -> int:
    return len(np.unique(entries.last + 1j * part[entries.row]))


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
    (labels, codes), days = table.distinct(col), np.unique(entries.last, return_inverse=True)[1]
    figures = np.zeros((len(labels), days.max() + 1))
    np.add.at(figures, (codes[entries.row], days), np.nan_to_num(entries.value))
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
    return dict(zip(labels, years, strict=True))


def _of_its_ages(request: CountsRequest, table: Table, col: int) -> list[str]:
    """Among the table's labels, those of the people whom `ages` names. They must all be there."""
    picked, ages = _years(table, col), request.series.ages
    wanted = {year for band in ages.bands for year in band}
    in_file = {year for years in _years(request.whole(), col).values() for year in years}
    kept = {label: years for label, years in picked.items() if years and wanted.issuperset(years)}
    has_total = any(TOTAL.fullmatch(fold(label)) for label in picked)
    if not in_file or (ages.are_everybody and has_total):
        return list(picked)
    if {year for years in kept.values() for year in years} != wanted & in_file or not kept:
        bands = sorted(filter(None, picked.values()), key=min)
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
