"""Ranges as publishers spell them: bands of age and classes of size, in cells and in headers.

A label in words that are not known is read beside the others, from its digits and its place.
"""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import TypeAlias

from fcbm.io.tables.numbers import is_number
from fcbm.spatial.ages import MAX_AGE

Band: TypeAlias = tuple[int, int | None]  # the lower end, and the exclusive upper end if any

YEAR = re.compile(r"(?<!\d)(?:1[89]|2[01])\d\d(?!\d)")

# Words that say nothing about where the band lies.
_FILLER = re.compile(
    r"\b(?:ages?d?|agegroup|agegrp|group|band|years?|yrs?|yo|y|old|of|the|ann[oi]|eta|ans?|anos?|"
    r"edad|idade|jahren?|jahr|jahrige|alter|jaar|ar|vuotta|v|ika|lat|pop|population|popolazione|people|"
    r"persons?|residents?|from|von|da|dai|de|di|and|or|e|et|und|oder|ou|o|en|og|och)\b"
)
_TO = r"(?:-+|to|a|al|ai|bis|tot|t|till|through|thru|\.\.|:)?"
_ABOVE = (
    r"(?:\+|plus|p|over|older|above|more|up|upwards|oltre|piu|mas|mais|mehr|alter|ouder|meer|"
    r"inf|w|-|\+ over)"
)
_BELOW = r"(?:<|lt|under|below|less than|younger than|unter|meno|moins|menos|menores|alle|u)"
_OVER = "over|above|oltre|plus|mas|yli|uber"
_FROM, _UP_TO = "ge|ab", "le|fino|bis|hasta|ate"
_BOUND_WORD = re.compile(
    rf"{_TO}|{_ABOVE}|{_BELOW}|{_OVER}|{_FROM}|{_UP_TO}|gt|than|fewer|less|least|at|up"
)
_NUMERALS = ("one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten")
_EAST_ASIAN = {"以上|이상": "+", "[歳岁歲才세]": "", r"(\d+) *(?:未満|未满|미만)": r"<\1"}
_THOUSANDS = re.compile(r"(?<=\d)[,. '’](?=\d{3}(?!\d))")
_CLAUSE = re.compile(r"!!| \| |[:;]|,(?= *[^\W\d])")
_FOOTNOTE = re.compile(r"(?:\(\d{1,2}\)|\[[^\d\]]*\d*\]|(?<![,;]) \d\))$")
_ORDINAL = re.compile(r"(\d{1,3})(?:[.)] |_| - )(.*\d.*)")
MONTHS = re.compile(r"(?<![a-z])(?:month|week|days?\b|mes(?:es|[ei])?\b|mois|monat|woche|dias?\b)")
_NOT_YEARS = re.compile(rf"{MONTHS.pattern}|\d[.,]\d|\d{{4}}")


@lru_cache(maxsize=4096)
def parse_age_band(text: str) -> Band | None:
    """None if it is no band of ages.

    "0-4", "0 to 4", "[0,5)" and "pop_0_4" all give (0, 5), "75+" gives (75, None), and a single
    age, "7" or "age7", gives (7, 8).
    """
    text = plain_label(text)
    text = re.sub(r"^age(?: ?\(.*?\))?:|; measures: value$", "", text).strip()  # Nomis
    band = _interval(text) or _phrase(text)
    if band is None:
        return None
    lower, upper = band
    if lower > MAX_AGE or (upper is not None and upper <= lower):
        return None
    if upper is not None and upper > MAX_AGE:  # 85-999, but not 0-2020
        return (lower, None) if upper <= 1000 else None
    return band


def parse_size_band(text: str) -> Band | None:
    """As `parse_age_band`, whatever is counted. Here "over 5" starts at 6."""
    if is_date(text):
        return None
    text = re.sub(r"-(?=[^\W\d])", " ", _THOUSANDS.sub("", plain_label(text)))
    text = re.sub(r"[^\W\d_]+", lambda found: _in_a_size(found[0]), text)
    text = re.sub(rf"^ *(?:>(?!=)|more than|{_OVER}) *(?=\d)", "gt ", text.strip())
    text = text.replace("at least", ">=").replace("fewer than", "<")
    return _interval(text) or _phrase(text, longest=7)


def _in_a_size(word: str) -> str:
    if word in _NUMERALS:
        return str(_NUMERALS.index(word) + 1)
    return word if _BOUND_WORD.fullmatch(word) else ""


def is_date(label: str) -> bool:
    months = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec|gen|mag|set|ott|mai|okt"
    pattern = rf"\d+[-/.]\d+[-/.]\d+.*|\d+\W+(?:{months})\.?|(?:{months})\W+\d+"
    return re.fullmatch(pattern, label.lower()) is not None


def plain_label(text: str) -> str:
    """In lower case, with ASCII digits and dashes, and without accents or raised footnote marks."""
    text = re.sub("[⁰¹²³⁴-⁹]+[⁾)]?", "", text).replace("≥", ">=").replace("≤", "<=")
    for pattern, plain in () if text.isascii() else _EAST_ASIAN.items():
        text = re.sub(pattern, plain, text)
    text = unicodedata.normalize("NFKD", text).casefold()
    text = "".join(char for char in text if not unicodedata.combining(char)).strip(" '*")
    return re.sub(r"\d", lambda digit: str(int(digit[0])), re.sub("[‐‑‒–—−~〜]", "-", text))


def _interval(text: str) -> Band | None:
    found = re.fullmatch(r"([\[(])\s*(\d+)\s*[,;]\s*(\d+|\+?(?:inf|infinity|∞)?)\s*([\])\[])", text)
    if found is None:
        return None
    lower = int(found[2]) + (found[1] == "(")
    return lower, int(found[3]) + (found[4] == "]") if found[3].isdecimal() else None


def _phrase(text: str, longest: int = 4) -> Band | None:
    if re.fullmatch(r"\d{1,4}(?:[.,]\d*)?(?:e[-+]?\d\d?)?", text):
        age = float(text.replace(",", "."))
        return (int(age), int(age) + 1) if age.is_integer() else None
    if re.search(rf"\d[.,]\d|^-|\d{{{longest + 1}}}", text):
        return None
    text = re.sub(r"(und|oder) alter", "+", text)
    text = re.sub(r"-(?=jahrige|years?)", " ", text)
    text = " ".join(re.findall(r"\d+|[^\W\d_]+|[<>]=?|\.\.|[^\s_.()]", text))
    text = " ".join(_FILLER.sub(" ", text).split())
    if text.isdecimal():
        return int(text), int(text) + 1
    if found := re.fullmatch(rf"(\d+) (?:{_TO} )?{_BELOW} (\d+)", text):
        return int(found[1]), int(found[2])
    if found := re.fullmatch(rf"(\d+) (?:{_TO} )?(\d+)", text):
        return int(found[1]), int(found[2]) + 1
    if found := re.fullmatch(rf"(\d+) {_ABOVE}", text):
        return int(found[1]), None
    if found := re.fullmatch(rf"(?:>=?|{_FROM}|{_OVER}) (\d+)", text):
        return int(found[1]), None  # publishers write "over 80" after 70-79
    if found := re.fullmatch(r"gt (\d+)", text):
        return int(found[1]) + 1, None
    if found := re.fullmatch(rf"{_BELOW} (\d+)", text):
        return 0, int(found[1])
    if found := re.fullmatch(rf"(?:<=|up to|fino a|{_UP_TO}) (\d+)|(\d+) under", text):
        return 0, int(found[1] or found[2]) + 1
    return None


def spelled_band(label: str) -> Band | None:
    """The band that a label, or a clause of it, gives in words that are known."""
    bare = _FOOTNOTE.sub("", label)
    label = bare if re.search(r"\d", bare) else label
    clauses = _CLAUSE.split(label)[::-1]
    clauses.sort(key=lambda clause: is_number(clause.strip()))  # a bare number may be a code
    undated = [text for clause in clauses if not is_number(text := YEAR.sub("", clause).strip())]
    return next(filter(None, map(parse_age_band, [label, *clauses, *undated])), None)


def read_labels(labels: Sequence[str]) -> list[Band | None]:
    """The band of each label. Two numbers are a range, and one is known by its place."""
    labels = _without_ordinals(_without_prefixes(labels))
    bands = {label: spelled_band(label) for label in labels}
    packed = any(re.search(r"(?<!\d)00[01][1-9](?!\d)", label) for label in bands)
    numbers = {label: _numbers(label, packed) for label, band in bands.items() if band is None}
    bands |= {label: (ends[0], ends[1] + 1) for label, ends in numbers.items() if len(ends) == 2}
    alone = {label: ends[0] for label, ends in numbers.items() if len(ends) == 1}
    ages_worded = defaultdict(set)
    for label, age in alone.items():
        ages_worded[_wording(label)].add(age)
    usual = max(3, max(map(len, ages_worded.values()), default=0) / 2)
    years = (label for label in alone if len(ages_worded[_wording(label)]) >= usual)
    bands |= {label: (alone[label], alone[label] + 1) for label in years}
    taken = {band[0] for band in bands.values() if band}
    starts = taken | set(alone.values())
    for label, age in alone.items():
        if bands[label] is not None:
            continue
        first = label == next(other for other in alone if alone[other] == age)
        youngest = age == min(starts) > 0 and len(ages_worded[_wording(label)]) < 3
        if youngest and (first or (age > 1 and taken & {age, age + 1})):
            bands[label] = (0, age + (age > 1 and age not in taken and age + 1 in starts))
        else:
            bands[label] = (age, age + 1 if age + 1 in starts and age not in taken else None)
    return [bands[label] for label in labels]


def _without_prefixes(labels: Sequence[str]) -> Sequence[str]:
    """A date before the ages in many labels, as in "2024년03월_계_5~9세", is no age."""
    parts = [re.fullmatch(r"(\d{4}\D?\d\d?\D+|\D*\d+年\D*)(\d.*)", label) for label in labels]
    shared = Counter(found[1] for found in parts if found)
    bare = {found[0]: found[2] for found in parts if found and shared[found[1]] > 2}
    return [bare.get(label, label) for label in labels]


def _without_ordinals(labels: Sequence[str]) -> Sequence[str]:
    """In "1. 0-4, 2. 5-9" the first numbers only count the bands."""
    found = {label: match for label in labels if (match := _ORDINAL.fullmatch(label))}
    ranges = sum(len(re.findall(r"\d+", match[2])) == 2 for match in found.values())
    counting = all(int(b[1]) == int(a[1]) + 1 for a, b in pairwise(found.values()))
    if ranges < 2 or not counting:
        return labels
    return [found[label][2] if label in found else label for label in labels]


def _wording(label: str) -> str:
    return re.sub(r"\d+", "0", label)


def _numbers(label: str, packed: bool) -> tuple[int, ...]:
    """A label's one age, or its two ends. With `packed`, P20_POP0014 is ages 0 to 14."""
    if is_number(label) or is_date(label):
        return ()
    text = plain_label(_FOOTNOTE.sub("", label))
    if packed:
        text = re.sub(r"(?<!\d)(\d\d)(\d\d)(?!\d)", r"\1-\2", re.sub(r"^[a-z]\d\d_", "", text))
    clauses = [clause for clause in _CLAUSE.split(YEAR.sub("", text)) if re.search(r"\d", clause)]
    if not clauses or _NOT_YEARS.search(clauses[-1]):
        return ()
    # Beside a range with a dash, other numbers are codes or footnotes.
    dashed = re.search(r"(\d+)[^\d-]{0,3}-\D{0,2}(\d+)", clauses[-1])
    ages = [int(age) for age in (dashed.groups() if dashed else re.findall(r"\d+", clauses[-1]))]
    ages = ages[:2] if len(ages) > 1 and ages[0] < ages[1] else ages[:1]
    return tuple(ages) if ages[-1] <= MAX_AGE else ()


def follow_on(labels: Sequence[str]) -> dict[str, Band]:
    """Those labels that form a run of ages, as words with numbers in them do not by chance."""
    bands = {s: band for s, band in zip(labels, read_labels(labels), strict=True) if band}
    worded = {band for label, band in bands.items() if not is_number(label)}
    wide = [(band, upper) for band in worded if (upper := band[1] or 0) > band[0] + 1]
    links = {(a, b) for a, upper in wide for b in worded if upper - b[0] in (0, 1)}
    spelled = set(map(spelled_band, bands))
    if len({a for a, _ in links}) > 1 or any(a in spelled and b in spelled for a, b in links):
        ends = {band for link in links for band in link}
        return {label: band for label, band in bands.items() if band in ends or band[0] == 0}
    years = list(dict.fromkeys(lower for lower, upper in bands.values() if upper == lower + 1))
    years = years[years.index(0) :] if 0 in years else []
    run = next((n for n, (a, b) in enumerate(pairwise(years), 1) if a > b), len(years))
    regular = {b - a for a, b in pairwise(years[:run])} <= {1, 4, 5, 10}
    long_enough = run >= 3 if len(worded) >= run else run >= 6 and regular
    return bands if long_enough and years[run - 1] >= 59 else {}
