"""From labelled figures to an age table, and the checks on what was read."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from fcbm.base.arrays import Floats
from fcbm.base.words import fold, has_word
from fcbm.errors import InputError, warn
from fcbm.io.roles.age_columns import not_an_age
from fcbm.io.roles.bands import MONTHS, Band, is_date, plain_label, spelled_band
from fcbm.io.roles.counts import NO_COUNT
from fcbm.io.roles.covers import check_lower_ends, describe, finest_cover, resolve_ends
from fcbm.io.roles.request import Request
from fcbm.io.roles.rows import source_name
from fcbm.io.roles.wholes import TOTAL, Series, sex_of
from fcbm.io.tables.table import CellError, Table, listed
from fcbm.spatial.ages import MAX_AGE, AgeTable

_UNKNOWN = re.compile(
    r"(?:age)?(?:unk|unknown|notstated|notspecified|unspecified|missing|nonindicata|unbekannt|"
    r"inconnu|desconocida|ignorada)(?:age)?"
)
_YEARS_IN_MONTHS = 5  # as surveys of children's health count them


@dataclass(frozen=True)
class Entry:
    """One figure of a table. Its label is in the `column` of ages, or else heads column `col`."""

    label: str
    band: Band | None
    count: float
    place: str
    column: str | int | None = None
    col: int = 0


def by_first_age(bands: Iterable[Band | None], counts: Floats) -> Floats:
    """People by the age at which their band starts, for comparing series of figures."""
    lowers = np.array([band[0] if band else MAX_AGE + 1 for band in bands], np.int64)
    return np.bincount(lowers, np.nan_to_num(counts), MAX_AGE + 2)[:-1].astype(np.float64)


def series_of(series: list[list[Entry]]) -> Series:
    """Each series is named by the words that all its labels share."""
    names = []
    for entries in series:
        terms = [re.findall(r"[^\W\d_]+|\d+|%", entry.label) for entry in entries]
        names.append(" ".join(term for term in terms[0] if all(term in other for other in terms)))
    figures = [by_first_age((e.band for e in s), np.array([e.count for e in s])) for s in series]
    return Series(names, np.array(figures), by_age=True)


def age_table(
    entries: list[Entry],
    request: Request,
    rows: Table,
    picked: list[str],
    choose: Callable[[list[list[Entry]]], list[list[Entry]]],
) -> AgeTable:
    """Where each band has several figures, `choose` gives the series that are to be added up."""
    entries, source = _placed(_with_months_added(entries)), source_name(request, picked)
    meant = resolve_ends(entry.band for entry in entries if entry.band)
    check_lower_ends(meant, source)
    found: dict[Band, list[Entry]] = {}
    for entry in entries:
        if entry.band:
            found.setdefault(meant[entry.band], []).append(entry)
        elif is_date(entry.label):
            raise not_an_age(entry.place, entry.label)
    if not found:
        raise InputError(f"{source}: none of the chosen rows has an age. Pick others.")
    bands = finest_cover([*_with_figures(found), *_missing_years(list(found), source)], source)
    people = dict.fromkeys(bands, 0.0)
    for series in choose(_series([found[band] for band in bands if band in found])):
        for entry in series:
            if not 0 <= entry.count < np.inf:
                has = "no figure" if np.isnan(entry.count) else f"{entry.count:g} people"
                raise CellError(f"{entry.place}: ages {entry.label} have {has}.")
            people[meant[entry.band or bands[0]]] += entry.count
    breaks, counts = [lower for lower, _ in bands], list(people.values())
    end = bands[-1][1]
    _check_other_rows([entry for entry in entries if not entry.band], sum(counts), end is None)
    if end is not None and end <= MAX_AGE and _ends_for_good(bands, counts):
        breaks, counts = [*breaks, end], [*counts, 0]
    total = f"{sum(counts):,.10g} people in {len(bands)} bands of age"
    return AgeTable(breaks, counts, source, account=request.account(rows, total, picked))


def _with_months_added(entries: list[Entry]) -> list[Entry]:
    """Months and weeks are parts of the first years, which may have rows of their own."""
    months = [e for e in entries if not e.band and MONTHS.search(plain_label(e.label))]
    rest = [entry for entry in entries if entry not in months]
    youngest = min((entry.band[0] for entry in rest if entry.band), default=1)
    if not months or not youngest:
        return rest
    # Together they count everyone below the first band in years.
    band, count = (0, min(youngest, _YEARS_IN_MONTHS)), sum(entry.count for entry in months)
    return [replace(months[0], label=describe(band), band=band, count=count), *rest]


def _with_figures(found: dict[Band, list[Entry]]) -> list[Band]:
    """A table of several years lists every band that any has, with no figure in the others."""
    known = [band for band, own in found.items() if not all(np.isnan(e.count) for e in own)]

    def is_within(band: Band, other: Band) -> bool:
        return other[0] <= band[0] and (band[1] or 1000) <= (other[1] or 1000)

    return [band for band in found if band in known or not any(is_within(band, k) for k in known)]


def _placed(entries: list[Entry]) -> list[Entry]:
    """With the bands that only their place gives away."""
    bands = {row: entry.band for row, entry in enumerate(entries) if entry.band}
    end = max((upper or 0 for _, upper in bands.values()), default=0)
    # Eurostat's Y_OPEN holds everyone beyond the last single year.
    placed = [replace(e, band=(end, None)) if fold(e.label) == "yopen" else e for e in entries]
    if len(bands) < 3:
        return placed
    row = min(bands)
    first, (lower, upper) = entries[row], bands[row]
    rest = sum(entries[other].count for other in bands) - first.count
    if len(bands) > 3 and not spelled_band(first.label) and np.isclose(first.count, rest, 1e-3):
        placed[row] = replace(first, band=None)  # "15 and over" on top, and not "under 15"
    elif row and lower == 1 and upper:
        yearly, above = first.count / (upper - 1), entries[row - 1]
        if yearly / 2 < above.count < 2 * yearly and not has_word(above.label, TOTAL):
            placed[row - 1] = replace(above, band=(0, 1))  # "under one year" has no digit
    return placed


def _series(bands: list[list[Entry]]) -> list[list[Entry]]:
    """The first figure of every band is one series, the second another, and so on."""
    fewest = min(bands, key=len)
    sexes = {sex_of(entry.label) for entry in fewest}
    # Some bands are given again, as a share or for a part of the people.
    signs: tuple[Callable[[str], object], ...] = (
        lambda s: not NO_COUNT.search(s),
        lambda s: sex_of(s) in sexes,
        spelled_band,
    )
    for likely in signs:
        kept = ([entry for entry in entries if likely(entry.label)] for entries in bands)
        bands = [k if len(k) >= len(fewest) else all_ for k, all_ in zip(kept, bands, strict=True)]
    if len(most := max(bands, key=len)) > len(fewest):
        raise CellError(
            f"{most[-1].place}: {listed(repr(entry.label) for entry in most)} are all for the same "
            f"ages, and other ages have fewer figures, such as {fewest[0].label!r}."
        )
    ordered = [sorted(entries, key=lambda entry: sex_of(entry.label)) for entries in bands]
    return [list(series) for series in zip(*ordered, strict=True)]


def _missing_years(bands: list[Band], source: str) -> list[Band]:
    """Tables by single year leave out the ages that nobody has."""
    years = sorted(lower for lower, upper in bands if upper == lower + 1)
    if len(years) < 0.8 * len(bands):
        return []
    years += [lower for lower, upper in bands if upper is None and lower > years[-1]][:1]
    covered = {age for lower, upper in bands if upper for age in range(lower, upper)}
    absent = [age for a, b in pairwise(years) for age in range(a + 1, b) if age not in covered]
    if absent and absent[0] < 90:
        finding = f"{source} has no row for ages {listed(absent)}"
        warn(f"{finding}, so nobody is given those ages.", is_doubt=False)
    return [(age, age + 1) for age in absent]


def _ends_for_good(bands: list[Band], counts: list[float]) -> bool:
    """Whether a last label without a plus is closed (15-19), or stands for all older ages (84)."""
    lower, upper = bands[-1]
    if upper != lower + 1:
        return True
    by_year = len(bands) > 1 and describe(bands[-2]) == str(lower - 1)
    return by_year and lower < 80 and counts[-1] <= 2 * max(counts[-6:-1])


def _check_other_rows(entries: list[Entry], people: float, open_ended: bool) -> None:
    """Rows without an age are totals, or are left out. Past a closed band they may be the old."""
    entries = [entry for entry in entries if not np.isnan(entry.count)]
    everybody = people + sum(entry.count for entry in entries)
    stated, others = [], []
    for entry in entries:
        adds_up = np.isclose(entry.count, [people, everybody - entry.count], rtol=0.005).any()
        if adds_up or entry.label == "999" or has_word(entry.label, TOTAL):
            stated.append(entry)
        elif not open_ended and not _UNKNOWN.fullmatch(fold(entry.label)):
            raise not_an_age(entry.place, entry.label, entry.column)
        elif entry.count > 0 and (entry.count % 1 == 0 or people % 1):  # or it is no count
            others.append(entry)
    ageless = sum(entry.count for entry in others)
    if others and not np.isclose(ageless, people, rtol=0.005):  # as men and women would be
        warn(
            f"{others[0].place}: {ageless:,.0f} people of unknown age were left out, under "
            f"{listed((repr(entry.label) for entry in others), 3)}.",
            is_doubt=False,
        )
    sums = [entry.count for entry in stated]
    wholes = [[people], [people + ageless]]
    if stated and not np.isclose([*sums, sum(sums)], wholes, rtol=0.01).any():
        warn(
            f"{stated[-1].place} gives a total of {sums[-1]:,.10g}, but the ages add up to "
            f"{people:,.10g}. Check that no ages are missing.",
            is_doubt=False,
        )


def check_ages(ages: AgeTable, request: Request) -> None:
    """Warn if a result is unlike any whole population."""
    lowers = np.array(ages.breaks)
    peopled = lowers[ages.counts > 0]
    picked = bool(request.where or request.columns)
    oldest = ages.breaks[-1] if not ages.counts[-1] and lowers[-2] == peopled[-1] else MAX_AGE
    aged = ages.counts[lowers >= 80].sum() / ages.counts.sum()
    # Zeros that a table spells out are meant, unless they come of picking the wrong figures.
    if len(peopled) == 1 and (picked or len(lowers) < 3):
        found = f"everybody is in one age band, from {peopled[0]}"
    elif lowers[0] > 0 or (picked and peopled[0] >= 5):
        found = f"nobody is under {peopled[0]}"
    elif oldest < 60:
        found = f"nobody is {oldest} or older"
    elif aged > 1 / 3:
        found = f"{aged:.0%} of the people are 80 or older"
    else:
        return
    warn(
        f"{ages.source}: {found}. If that is wrong, check that the table is whole, or pick other "
        f"figures with {request.option('where')} or {request.option('count')}."
    )
