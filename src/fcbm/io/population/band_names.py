"""The age bands in the names of a table's columns, sorted into series."""

import re
from collections import defaultdict
from collections.abc import Iterable
from difflib import SequenceMatcher
from typing import TypeAlias

from fcbm.base.words import fold
from fcbm.io.roles.bands import Band, parse_age_band
from fcbm.io.roles.counts import PEOPLE, is_no_count
from fcbm.io.roles.covers import LOWEST_OPEN_BAND, with_open_end
from fcbm.io.roles.wholes import TOTAL, sex_of
from fcbm.io.tables.table import Table

# The columns to add for each band. Their names share a stem: the words that are no part of an age.
BandColumns: TypeAlias = dict[Band, list[int]]
Stem: TypeAlias = tuple[str, ...]

SHARES: Stem = ("pct",)
_SHARE = re.compile(
    r"(?i)%|(?<![a-z])(?:pct|perc(?:ent(?:age)?)?|share|proportion|anteil)(?![a-z])"
)
_EVERYBODY = re.compile(rf"{PEOPLE.pattern}|{TOTAL.pattern}|aantal|anzahl|count|n|a|p|b|bef")
_WORD_OR_YEAR = re.compile(r"([^\W\d_]+|(?<!\d)(?:19|20)\d\d(?!\d))")


def age_series(table: Table, among: Iterable[int]) -> dict[Stem, BandColumns]:
    """Columns by age, under their stems. The empty stem is everybody's."""
    found: dict[Stem, BandColumns] = {}
    names = {col: table.names[col] for col in among if table.has_header}
    for col, name in _unpacked(names).items():
        if parsed := _band_in_name(name):
            band, stem = parsed
            if stem and not table.holds_figures(col):
                continue
            while band in found.get(stem, {}):
                stem = (*stem, "again")
            found.setdefault(stem, {})[band] = [col]
    _adopt_ends(found, table.names)
    if () in found and ("again",) in found:  # neither has the better claim
        found["first",] = found.pop(())
    men, women = found.get(("m",), {}), found.get(("f",), {})
    both = {band: men[band] + women[band] for band in men if band in women}
    found[()] = both | found.get((), {})
    return {stem: meant for stem, series in found.items() if (meant := _as_meant(series))}


def _unpacked(names: dict[int, str]) -> dict[int, str]:
    """With a dash in the names of a run such as P20_POP0014, P20_POP1564 and P20_POP65P."""
    packed: dict[str, dict[int, re.Match[str]]] = defaultdict(dict)
    for col, name in names.items():
        if found := re.fullmatch(r"(.*\D)(\d?\d)(\d\d|\D+)", name):
            packed[found[1]][col] = found
    for prefix, run in packed.items():
        ranges = [found for found in run.values() if found[3].isdecimal()]
        ends = {int(found[3]) + 1 for found in ranges if int(found[2]) < int(found[3])}
        if ends & {int(found[2]) for found in ranges}:
            words = re.sub(r"\d", "", prefix)
            for col, found in run.items():
                dash = "-" if found in ranges else ""
                names[col] = f"{words}{found[2]}{dash}{found[3]}"
    return names


def _adopt_ends(found: dict[Stem, BandColumns], names: list[str]) -> None:
    """One age among unknown words is an open band, if it stands at an end of a series."""
    for stem, lone in list(found.items()):
        for (age, upper), (col,) in list(lone.items()) if stem and len(lone) < 3 else []:
            homes = []
            for series in found.values() if upper == age + 1 else []:
                ranges = {band: cols for band, cols in series.items() if band[1] != band[0] + 1}
                if not ranges or series is lone:
                    continue
                last = max(band[1] or 1000 for band in series)
                ends: list[Band] = [(age, None)] if age == last >= LOWEST_OPEN_BAND else []
                if 1 < age == min(band[0] for band in series):
                    ends.append((0, age))
                name = names[next(reversed(ranges.values()))[0]]
                likeness = SequenceMatcher(None, name, names[col]).ratio()
                homes += [(likeness, series, band) for band in ends]
            if homes:
                _, series, band = max(homes, key=lambda home: home[0])
                series[band] = lone.pop((age, upper))


def _band_in_name(name: str) -> tuple[Band, Stem] | None:
    if is_no_count(bare := _SHARE.sub(" ", name)) or not re.search(r"\d", name):
        return None
    if bare != name:
        parsed = _band_in_name(bare.strip(" _"))
        return parsed and (parsed[0], (*SHARES, *parsed[1]))
    # Eurostat's Y_1564, and the Zensus's a65undaelter.
    name = re.sub(r"(?i)^(y|age)_?(\d\d)(\d\d)$", r"\2-\3", name)
    name = re.sub(r"(?i)und_?ae?lter", "+", name)
    if band := parse_age_band(name):
        return band, ()
    parts = _WORD_OR_YEAR.split(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))
    digits = [index for index in range(0, len(parts), 2) if re.search(r"\d", parts[index])]
    if not digits:
        return None
    # The fewest words are taken off the two ends, so that "under" and "over" stay.
    starts, stops = range(0, digits[0] + 1, 2), range(digits[-1] + 1, len(parts) + 1, 2)
    for start, stop in sorted(((a, b) for a in starts for b in stops), key=lambda s: s[0] - s[1]):
        if band := parse_age_band("".join(parts[start:stop]).strip(" _-:,;.")):
            outside = map(fold, parts[1:start:2] + parts[stop::2])
            stem = (sex_of(word)[:1] or word for word in outside)
            return band, tuple(word for word in stem if not _EVERYBODY.fullmatch(word))
    return None


def _as_meant(series: BandColumns) -> BandColumns:
    """Without lone numbers that are no ages, as in POP10 and POP20, or P1 to P140."""
    single = sorted(band for band in series if band[1] == band[0] + 1)
    bands = [band for band in series if band not in single]
    ends = {0, *(upper for _, upper in bands)} - {lower for lower, _ in bands}
    by_year = len(single) >= 4 and single[0][0] == 0
    bands += [band for band in single if by_year or (bands and band[0] in ends)]
    meant = with_open_end(bands) if bands else {}
    return {meant[band]: series[band] for band in bands}
